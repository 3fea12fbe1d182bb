"""The virtual rock: what it remembers of its loading, and how fast waves cross it."""

import math
import warnings
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

from labctl import rockphysics
from labctl.errors import InputError
from labctl.trace import Wave
from labctl.units import ROOM_TEMPERATURE
from labctl.virtual.fluids import PoreFluid, pore_fluid
from labctl.virtual.plug import Plug

_SWEEP = 2.0
"""The pore volumes of a new fluid that displace all of the old."""
_MINERAL_SHEAR_RATIO = 0.8


class Speeds(NamedTuple):
    """The velocities along the plug of P and of the two shear waves, and the bulk density."""

    p: float
    fast: float
    slow: float
    density: float


@dataclass
class RockState:
    """What the rock keeps from its past: its pore fluids and its loading."""

    fluid: str
    former_fluid: str
    swept: float = 1.0
    """The share of the pores that `fluid` has taken from `former_fluid`."""
    peak: float = 0.0
    """The highest effective pressure so far."""
    crept: float = 0.0
    """The load, as far as the slow part of the rock has followed it."""


class VirtualRock:
    """A virtual plug as it responds to pressure, temperature and pore fluid."""

    def __init__(self, plug: Plug, memory: RockState | None = None) -> None:
        self.plug = plug
        self.memory = memory or RockState(plug.fluid, plug.fluid)

    def _load(self, confining: float, pore: float) -> float:
        effective = max(confining - self.plug.stress_coefficient * pore, 0.0)
        return effective + self.plug.hysteresis * max(self.memory.peak - effective, 0.0)

    def bear(self, dt: float, confining: float, pore: float) -> None:
        """Let `dt` pass under these pressures. `pore` is the mean over the core."""
        plug, memory = self.plug, self.memory
        memory.peak = max(memory.peak, confining - plug.stress_coefficient * pore)
        gap = self._load(confining, pore) - memory.crept
        memory.crept -= gap * math.expm1(-dt / plug.creep_time)

    def flush(self, fluid: str, volume: float) -> None:
        memory = self.memory
        if not self.plug.pore_volume:
            return
        if fluid != memory.fluid:
            former = memory.fluid if memory.swept > 0.5 else memory.former_fluid
            memory.fluid, memory.former_fluid, memory.swept = fluid, former, 0.0
        memory.swept = min(memory.swept + volume / (_SWEEP * self.plug.pore_volume), 1.0)

    def speeds(
        self,
        confining: float,
        pore: float,
        temperature: float,
        settled: bool = False,
        axial: float = 0.0,
    ) -> Speeds:
        """Now, or once the rock has finished creeping. `axial` is the stress above confining.

        A wave is stiffened by the stresses along its path and along its particle motion. So P
        feels all of an axial load, and S half of it.
        """
        plug, memory = self.plug, self.memory
        load = self._load(confining, pore)
        if not settled:
            load += plug.creep * (memory.crept - load)
        # Rounded far below what a pick resolves, so that the shots of an average share one answer.
        state = round(pore, -3), round(temperature, 2)
        fluids = memory.fluid, memory.former_fluid, round(memory.swept, 4)
        for_p, for_s = (
            _speeds(plug, round((load + share * max(axial, 0.0)) / 500) * 500.0, *state, *fluids)
            for share in (1.0, 0.5)
        )
        return for_s._replace(p=for_p.p)

    def by_wave(self, speeds: Speeds) -> dict[Wave, float]:
        """Each shear crystal is given the wave that it is more nearly aligned with."""
        if math.cos(self.plug.fast_direction) ** 2 >= 0.5:
            return {"p": speeds.p, "s1": speeds.fast, "s2": speeds.slow}
        return {"p": speeds.p, "s1": speeds.slow, "s2": speeds.fast}


@lru_cache(maxsize=8)
def _speeds(
    plug: Plug, load: float, pore: float, temperature: float, new: str, old: str, swept: float
) -> Speeds:
    def named(name: str) -> PoreFluid:
        return pore_fluid(
            name, pore, temperature, plug.fluid_density if name == plug.fluid else None
        )

    fluid = named(new)
    if swept < 1:
        # Two fluids lie in patches while one displaces the other, so their moduli average.
        pairs = zip(fluid, named(old), strict=True)
        fluid = PoreFluid(*(swept * a + (1 - swept) * b for a, b in pairs))
    open_share = math.exp(-load / plug.closing_pressure)
    warming = max(temperature - ROOM_TEMPERATURE, 0.0)
    with warnings.catch_warnings(action="ignore", category=rockphysics.RangeWarning):
        dry = _dry_frame(plug, open_share, max(1 - plug.thermal_softening * warming, 0.1))
        frame, extra = _saturated(plug, dry, fluid)
    density = (1 - plug.porosity) * plug.grain_density + plug.porosity * fluid.density
    along = rockphysics.phase_velocities(frame, density=density, angle=plug.orientation)
    p = math.sqrt(along.vp**2 + 4 / 3 * extra / density)
    slow, fast = sorted(math.sqrt(v**2 + extra / density) for v in (along.vsv, along.vsh))
    return Speeds(p, fast, slow, density)


def _dry_frame(plug: Plug, open_share: float, thermal: float) -> rockphysics.Stiffness:
    """Hudson's aligned cracks in a frame that may be layered. `open_share` is 1 with no load."""
    loss = plug.softening * open_share
    bulk, shear = (thermal * (1 - loss) * m for m in (plug.dry_bulk, plug.dry_shear))
    cracks = plug.crack_density * (1 - plug.crack_closure * (1 - open_share))
    try:
        c = rockphysics.hudson(bulk=bulk, shear=shear, crack_density=cracks)
    except ValueError:
        # The second-order term fails in a frame whose Poisson's ratio is near a half.
        c = rockphysics.hudson(bulk=bulk, shear=shear, crack_density=0.0)
    if not (plug.epsilon or plug.gamma or plug.delta):
        return c
    # Soft pores lie along the layers, so waves along the layers lose only half as much to them.
    along_layers = (1 - loss / 2) / (1 - loss)
    c11, c66 = (
        along_layers * (1 + 2 * excess) * stiffness
        for excess, stiffness in ((plug.epsilon, c.c11), (plug.gamma, c.c66))
    )
    squared = (c.c13 + c.c44) ** 2 + 2 * plug.delta * c.c33 * (c.c33 - c.c44)
    if squared < 0:
        raise InputError("virtual.rock.delta: no solid with these moduli has so low a delta")
    return rockphysics.Stiffness(c11=c11, c33=c.c33, c13=squared**0.5 - c.c44, c44=c.c44, c66=c66)


def _saturated(
    plug: Plug, frame: rockphysics.Stiffness, fluid: PoreFluid
) -> tuple[rockphysics.Stiffness, float]:
    """By Brown and Korringa, with the shear modulus that a viscous filling adds."""
    mineral, porosity, shear = plug.mineral_modulus, plug.porosity, float(frame.c66)
    if fluid.bulk and porosity:
        filling = min(fluid.bulk, 0.9 * mineral)
        frame = rockphysics.brown_korringa(
            frame, k_mineral=mineral, k_fluid=filling, porosity=porosity
        )
    extra = 0.0
    if fluid.shear and porosity:
        # Gassmann's equation written for shear (Ciz and Shapiro 2007).
        grain = max(_MINERAL_SHEAR_RATIO * mineral, 1.1 * max(shear / (1 - porosity), fluid.shear))
        filled = rockphysics.gassmann(
            k_dry=shear, k_mineral=grain, k_fluid=fluid.shear, porosity=porosity
        )
        extra = float(filled) - shear
    return frame, extra
