"""The virtual rock: what it remembers of its loading, and how fast waves cross it."""

import math
import warnings
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

from labctl import rockphysics
from labctl.trace import Wave
from labctl.units import ROOM_TEMPERATURE
from labctl.virtual.fluids import PoreFluid, pore_fluid
from labctl.virtual.plug import Plug

_SWEEP = 2.0
"""The pore volumes of a new fluid that displace all of the old."""
_MINERAL_SHEAR_RATIO = 0.8


class Speeds(NamedTuple):
    p: float
    fast: float
    slow: float
    density: float


@dataclass
class Memory:
    fluid: str
    former_fluid: str
    swept: float = 1.0
    """The share of the pores that `fluid` has taken from `former_fluid`."""
    peak: float = 0.0
    """The highest effective pressure so far."""
    crept: float = 0.0
    """The load, as far as the slow part of the rock has followed it."""


class Rock:
    def __init__(self, plug: Plug, memory: Memory | None = None) -> None:
        self.plug = plug
        self.memory = memory or Memory(plug.fluid, plug.fluid)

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
        self, confining: float, pore: float, temperature: float, settled: bool = False
    ) -> Speeds:
        """Now, or once the rock has finished creeping."""
        plug, memory = self.plug, self.memory
        load = self._load(confining, pore)
        if not settled:
            load += plug.creep * (memory.crept - load)
        # Rounded far below what a pick resolves, so that the shots of an average share one answer.
        state = round(load / 500) * 500.0, round(pore, -3), round(temperature, 2)
        return _speeds(plug, *state, memory.fluid, memory.former_fluid, round(memory.swept, 4))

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
    law = rockphysics.ExponentialLaw(limit=1.0, deficit=plug.softening, scale=plug.closing_pressure)
    warming = max(temperature - ROOM_TEMPERATURE, 0.0)
    share = float(law(load)) * max(1 - plug.thermal_softening * warming, 0.1)
    with warnings.catch_warnings(action="ignore", category=rockphysics.RangeWarning):
        moduli = _moduli(plug, share * plug.dry_bulk, share * plug.dry_shear, fluid)
    density = (1 - plug.porosity) * plug.grain_density + plug.porosity * fluid.density
    p, fast, slow = (math.sqrt(modulus / density) for modulus in moduli)
    return Speeds(p, fast, slow, density)


def _moduli(plug: Plug, bulk: float, shear: float, fluid: PoreFluid) -> tuple[float, float, float]:
    """For P, fast S and slow S, along one set of cracks: Hudson, then Brown and Korringa."""
    try:
        frame = rockphysics.hudson(bulk=bulk, shear=shear, crack_density=plug.crack_density)
    except ValueError:
        # The second-order term fails in a frame whose Poisson's ratio is near a half.
        frame = rockphysics.hudson(bulk=bulk, shear=shear, crack_density=0.0)
    mineral, porosity = plug.mineral_modulus, plug.porosity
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
    return float(frame.c11) + 4 / 3 * extra, float(frame.c66) + extra, float(frame.c44) + extra
