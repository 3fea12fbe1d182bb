"""The virtual rock's pore fluids. Any name gives an answer, so no rehearsal stops here."""

import warnings
from functools import lru_cache
from typing import NamedTuple

from labctl import rockphysics
from labctl.analysis.density import is_dry
from labctl.errors import InputError
from labctl.rockphysics.viscosity import named_viscosity
from labctl.units import ROOM_PRESSURE, ROOM_TEMPERATURE


class PoreFluid(NamedTuple):
    """The properties of the simulated pore fluid. Density in kg/m³ and moduli in Pa."""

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


class FlowProperties(NamedTuple):
    """A pore fluid as the plumbing sees it, in SI."""

    bulk: float
    viscosity: float
    swelling: float
    """The volume in the core of a unit of volume in the pump."""


@lru_cache(maxsize=4096)
def flow_properties(name: str, pump: float, core: float, temperature: float) -> FlowProperties:
    """Dry pores take water. A gas is made as stiff as a light oil, so that pumps can hold it."""
    name = "water" if is_dry(name) else name
    inside, cold = pore_fluid(name, core, temperature), pore_fluid(name, pump, ROOM_TEMPERATURE)
    try:
        viscosity = named_viscosity(name, core + ROOM_PRESSURE, temperature)
    except InputError:
        viscosity = 5e-3 if "oil" in name.lower() else 1e-3 if inside.bulk > 0.5e9 else 1e-4
    return FlowProperties(max(inside.bulk, 0.2e9), viscosity, cold.density / inside.density)


@lru_cache(maxsize=4096)
def pump_compressibility(name: str, pressure: float) -> float:
    """Of a liquid in the pump's cylinder. A gas is taken for water."""
    bulk = pore_fluid(name, pressure, ROOM_TEMPERATURE).bulk
    return 1 / (bulk if bulk > 0.5e9 else _WATER.bulk)
