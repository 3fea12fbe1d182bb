"""The fluid inside the virtual plug: how it diffuses, and how the frame squeezes it.

The core is a row of cells. Where the pore line reaches both ends, the row is half of the core and
ends at the centre. With a reservoir at the far end, it is the whole core and ends at the reservoir.
A step is implicit, and stable at any length.
"""

import math
from dataclasses import dataclass

from labctl.analysis.density import is_dry
from labctl.virtual.fluids import FlowProperties, flow_properties
from labctl.virtual.rock import VirtualRock
from labctl.virtual.strains import Deformation

CELLS = 5
_NUDGE = 1e4
_PORE_EXPANSION = 5e-4
_RESERVOIR_WARMING = 0.45e6
"""Pa/K, of water that is shut in."""


@dataclass
class CoreFluid:
    """What the fluid keeps from one step of time to the next, besides the cells' pressures."""

    reservoir: float = 0.0
    """The pressure at the far end, where that has a reservoir."""
    squeezed: float = 0.0
    """The pore volume that the frame has lost, as far as the fluid has felt it."""
    dissolved: float = 0.0
    """The share of the trapped gas that has gone into solution."""


class VirtualCore:
    """The simulated pore pressure inside the plug.

    Each step is `begin`, which tells the pore line what the core takes, and then `finish`.
    """

    def __init__(
        self,
        rock: VirtualRock,
        cells: list[float],
        kept: CoreFluid,
        deformation: Deformation,
        reservoir: float | None,
    ) -> None:
        """`reservoir` is the storage at the far end, in m³/Pa."""
        self._rock, self._cells, self._kept = rock, cells, kept
        self._deformation, self._reservoir = deformation, reservoir
        self._terms: list[tuple[float, float]] = []
        self._state: tuple[object, ...] = ()
        self._frame = self._before = self._passing = 0.0
        self.feel(0.0, None, 293.15)

    def feel(self, pore: float, outlet: float | None, temperature: float) -> None:
        """Take up the fluid's properties at these conditions."""
        mean = pore if outlet is None else (pore + min(outlet, pore)) / 2
        state = (
            self._rock.memory.fluid,
            round(pore, -5),
            round(mean, -5),
            round(2 * temperature) / 2,
        )
        if state != self._state:
            plug, self._state = self._rock.plug, state
            self.fluid: FlowProperties = flow_properties(*state)
            mobility = plug.permeability / self.fluid.viscosity / self.fluid.swelling
            self.conductance = mobility * plug.area / max(plug.length, 1e-4)
            """End to end, for volumes as they are in the pump."""

    def expansion(self) -> float:
        """The volume that leaves the pores for each kelvin."""
        dry = is_dry(self._rock.memory.fluid)
        return 0.0 if dry else _PORE_EXPANSION * self._rock.plug.pore_volume

    def squeeze(
        self, confining: float, loading: float, axial: float, slip: float, sealed: bool
    ) -> tuple[float, float]:
        """The core's storage, and the rise in pressure that the frame causes before it drains.

        `loading` is the latest rise in confining pressure. Unless `sealed`, the pores are open.
        """
        plug, kept = self._rock.plug, self._kept
        in_fluid = plug.pore_volume / self.fluid.bulk
        if plug.skempton is not None or not plug.porosity:
            storage = max(in_fluid + plug.pore_volume / plug.dry_bulk, 1e-23)
            return storage, (plug.skempton or 0.0) * loading
        volume, self._before = plug.area * plug.length, sum(self._cells) / CELLS
        nudge = math.copysign(_NUDGE, self._cells[0] - self._before)
        lost, nudged = (
            volume * self._deformation.strains(plug, confining, pore, axial, slip).pore
            for pore in (self._before, self._before + nudge)
        )
        # What this slope gets wrong is made good at the next step.
        self._frame = max((lost - nudged) / nudge, 0.0)
        source, kept.squeezed = (lost - kept.squeezed) * sealed, lost
        storage = in_fluid + self._frame
        return storage / self.fluid.swelling, source / storage

    def begin(
        self, dt: float, storage: float, rise: float, outlet: float | None, room_warming: float
    ) -> tuple[float, float]:
        """At the line's new pressure p, the core will take the volume `taking * p - giving`."""
        cells, each, kept = self._cells, storage / CELLS, self._kept
        # Where both ends are fed, the two halves of the core act side by side.
        link = CELLS * self.conductance * dt * (1 if self._reservoir else 4)
        # From the far end back, each cell becomes `offset + slope * (its nearer neighbour)`.
        taking, giving, self._terms, self._passing = 0.0, 0.0, [], 2 * link
        if self._reservoir:
            far, held = kept.reservoir + _RESERVOIR_WARMING * room_warming, self._reservoir
            if outlet is not None and min(kept.reservoir, cells[-1]) >= outlet:
                far, held = outlet, 1e3
            total = held + self._passing
            self._terms.append((held * far / total, self._passing / total))
            taking, giving = self._passing * held / total, self._passing * held * far / total
        for index in reversed(range(CELLS)):
            passing = link * (2 if index == 0 else 1)
            total = each + taking + passing
            offset = (each * (cells[index] + rise) + giving) / total
            self._terms.append((offset, passing / total))
            taking, giving = passing * (each + taking) / total, passing * offset
        return taking, giving

    def finish(self, pressure: float, outlet: float | None) -> float:
        """Follow the line to its new pressure. Returns the volume that left by the reservoir."""
        found = []
        for offset, slope in reversed(self._terms):
            found.append(pressure := max(offset + slope * pressure, 0.0))
        self._cells[:] = found[:CELLS]
        self._kept.squeezed -= self._frame * (sum(self._cells) / CELLS - self._before)
        if not self._reservoir:
            return 0.0
        if outlet is None or pressure < outlet - 1e-3:
            self._kept.reservoir = pressure
            return 0.0
        self._kept.reservoir = outlet
        return max(self._passing * (self._cells[-1] - outlet), 0.0)
