"""A run's steps as the models need them: in SI, by fluid, and without doubtful picks."""

import numpy as np

from labctl import rockphysics
from labctl.analysis import Results, plug_properties
from labctl.analysis.density import is_dry
from labctl.errors import InputError
from labctl.rockphysics.checks import Array
from labctl.units import ROOM_PRESSURE, ROOM_TEMPERATURE, ZERO_CELSIUS

# Name, grain density in kg/m³ and bulk modulus in Pa (The Rock Physics Handbook, appendix).
_MINERALS = (("quartz", 2650, 37e9), ("calcite", 2710, 76.8e9), ("dolomite", 2870, 94.9e9))


def trusted_values(results: Results, column: str) -> Array:
    """A column in its own unit, with NaN where it rests on an ambiguous pick."""
    return np.where(results.trusted(column), results.column(column), np.nan)


def own_sd(results: Results, column: str) -> Array:
    """The part of a column's sd that differs from step to step."""
    variance = results.column(f"{column}_sd") ** 2 - results.shared_sd(column) ** 2
    return np.asarray(np.sqrt(np.maximum(variance, 0)))


def pressure(results: Results, name: str = "differential") -> Array:
    """In Pa. A gauge that reads a little below zero reads zero."""
    return np.asarray(np.maximum(results.column(f"{name}_mpa"), 0) * 1e6)


def effective(results: Results, coefficient: float) -> Array:
    """Pc − n·Pp, in Pa."""
    load = pressure(results, "confining") - coefficient * pressure(results, "pore")
    return np.asarray(np.maximum(load, 0))


def step_numbers(results: Results) -> Array:
    return np.array([row["step"] for row in results.rows], dtype=int)


def by_fluid(results: Results) -> dict[str, Array]:
    """For each pore fluid in order of use, a mask of its steps. No fluid is "dry"."""
    names = ["dry" if is_dry(row["fluid"]) else row["fluid"] for row in results.rows]
    keys = np.array([name.casefold() for name in names], dtype=object)
    spelling = {name.casefold(): name for name in names}
    return {name: keys == key for key, name in spelling.items()}


def by_path(results: Results, holds: Array) -> dict[str, Array]:
    """The loading and the unloading steps among `holds`. The step at the turn is in both."""
    unloading = holds & ~results.loading
    unloading[:-1] |= unloading[1:] & holds[:-1]
    return {"loading": holds & results.loading, "unloading": unloading}


def dry_steps(results: Results) -> Array:
    return by_fluid(results).get("dry", np.zeros(len(results.rows), dtype=bool))


def pore_fluid(results: Results, steps: Array) -> rockphysics.Fluid:
    """The named fluid at the conditions of each of `steps`: nothing if dry, NaN at other steps."""
    absolute = pressure(results, "pore") + ROOM_PRESSURE
    kelvin = np.nan_to_num(results.column("temperature_c") + ZERO_CELSIUS, nan=ROOM_TEMPERATURE)
    density, bulk, shear = np.where(steps, 0.0, np.nan) * np.ones((3, 1))
    for name, holds in by_fluid(results).items():
        if name != "dry" and (at := holds & steps).any():
            fluid = rockphysics.named_fluid(name, absolute[at], kelvin[at])
            density[at], bulk[at], shear[at] = fluid.density, fluid.bulk, fluid.shear
    return rockphysics.Fluid(density=density, bulk=bulk, shear=shear)


def plug_property(name: str, *runs: Results) -> tuple[float, float] | None:
    """One of `plug_properties` with its sd, from the first of the runs that has it."""
    return next(filter(None, (plug_properties(run.sample).get(name) for run in runs)), None)


def mineral_modulus(*runs: Results) -> tuple[float, str | None]:
    """The grains' bulk modulus, and the assumption behind it if no sample file gives it."""
    for run in runs:
        if run.sample.mineral_modulus is not None:
            return run.sample.mineral_modulus, None
    if (grain := plug_property("grain_density_kg_m3", *runs)) is None:
        raise InputError("the mineral is not known: give mineral_modulus in sample.toml")
    name, _, modulus = min(_MINERALS, key=lambda mineral: abs(mineral[1] - grain[0]))
    return modulus, (
        f"The mineral is taken as {name} ({modulus / 1e9:g} GPa), from a grain density of "
        f"{grain[0]:.0f} kg/m3; give mineral_modulus in sample.toml to change that."
    )
