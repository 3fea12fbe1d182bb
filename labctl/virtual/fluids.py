"""The virtual rock's pore fluids. Any name gives an answer, so no rehearsal stops here."""

import warnings
from functools import lru_cache
from typing import NamedTuple

from labctl import rockphysics
from labctl.analysis.density import is_dry
from labctl.errors import InputError
from labctl.units import ROOM_PRESSURE, ROOM_TEMPERATURE


class PoreFluid(NamedTuple):
    """Density in kg/m³ and moduli in Pa."""

    density: float
    bulk: float
    shear: float = 0.0


_WATER = PoreFluid(998.0, 2.2e9)


@lru_cache(maxsize=64)
def pore_fluid(
    name: str, pressure: float, temperature: float, density: float | None = None
) -> PoreFluid:
    """At a gauge pressure. A fluid that labctl does not know is water of the stated `density`."""
    if is_dry(name):
        return PoreFluid(0.0, 0.0)
    try:
        with warnings.catch_warnings(action="ignore", category=rockphysics.RangeWarning):
            known = rockphysics.named_fluid(name, pressure + ROOM_PRESSURE, temperature)
        fluid = PoreFluid(float(known.density), float(known.bulk), float(known.shear))
    except InputError:
        fluid = _WATER
    return fluid if density is None else fluid._replace(density=density)


def flow_properties(name: str) -> tuple[float, float]:
    """The bulk modulus and viscosity that the plumbing sees: typical values, held constant."""
    fluid = _WATER if is_dry(name) else pore_fluid(name, 15e6, ROOM_TEMPERATURE + 40)
    viscosity = 5e-3 if "oil" in name.lower() else 1e-3 if fluid.bulk > 0.5e9 else 1e-4
    return max(fluid.bulk, 0.2e9), viscosity
