"""Porosity and densities from the plug's size and masses, and from the fluid in its pores."""

import warnings
from collections.abc import Sequence

import numpy as np

from labctl import rockphysics
from labctl.analysis.uncertainty import Array, Input, Values, propagate
from labctl.config.sample import DRY, Sample
from labctl.errors import InputError
from labctl.rockphysics.named import parse_fluid
from labctl.rockphysics.saturations import split_mixture
from labctl.store.step import StepRecord
from labctl.units import ROOM_PRESSURE, ROOM_TEMPERATURE, USUAL_VENTED

_FLUID_ERROR = 0.01
_DISAGREEMENT = 0.05
_ROCK = 800.0, 8500.0
"""kg/m3, from diatomite to a steel standard."""
_MOST_FILLING = 500.0


def plug_properties(sample: Sample) -> dict[str, tuple[float, float]]:
    """Porosity, dry density and grain density, each with its sd, as far as they are known."""
    inputs, _ = density_inputs(sample, [])
    per_plug = {name: given for name, given in inputs.items() if np.ndim(given.value) == 0}
    found = propagate(lambda x: _plug(sample, x), per_plug, 1)
    return {
        name: (float(found[name].value[0]), float(found[name].sd[0]))
        for name in ("porosity", "dry_density_kg_m3", "grain_density_kg_m3")
        if np.isfinite(found[name].value[0])
    }


def plug_doubts(sample: Sample) -> list[str]:
    """Where the plug's size, masses and density do not agree, or are not a rock's."""
    doubts = []
    cylinder = sample.volume
    if cylinder and sample.saturated_mass and sample.submerged_mass:
        weighed = (sample.saturated_mass - sample.submerged_mass) / sample.weighing_fluid_density
        if abs(weighed / cylinder - 1) > _DISAGREEMENT:
            doubts.append(
                f"The plug's volume is {weighed * 1e6:.3g} mL by its masses, which is used, but "
                f"{cylinder * 1e6:.3g} mL by its size."
            )
    by_mass = plug_properties(sample.model_copy(update={"density": None})).get("dry_density_kg_m3")
    if by_mass and not _ROCK[0] < by_mass[0] < _ROCK[1]:
        doubts.append(f"The dry density is {by_mass[0]:.0f} kg/m3; check the masses and the size.")
    elif by_mass and sample.density:
        most = by_mass[0] + (0.0 if is_dry(sample.fluid) else _MOST_FILLING)
        if not by_mass[0] * (1 - _DISAGREEMENT) < sample.density < most * (1 + _DISAGREEMENT):
            doubts.append(
                f"The stated density of {sample.density:.0f} kg/m3 is used, but the masses give "
                f"{by_mass[0]:.0f} kg/m3 dry."
            )
    return doubts


def fluid_of(sample: Sample, record: StepRecord) -> str:
    return (record.fluid or sample.fluid).strip()


def is_dry(fluid: str) -> bool:
    return fluid.strip().lower() in (DRY, "none", "")


def rests_on_temperature(sample: Sample, fluid: str) -> bool:
    """Whether the bulk density, with this fluid in the pores, depends on the temperature."""
    mounted = _same(fluid, sample.fluid)
    if sample.fluid_cell:
        return not (mounted and (sample.density or sample.fluid_density))
    weighed = sample.dry_mass is not None and sample.saturated_mass is not None
    stated = mounted and sample.fluid_density is not None
    return not is_dry(fluid) and not stated and (sample.porosity is not None or weighed)


def unknown_fluid(sample: Sample, name: str) -> str | None:
    """A warning if labctl can give this pore fluid no density."""
    if is_dry(name) or (sample.fluid_density is not None and _same(name, sample.fluid)):
        return None
    try:
        for _, part in split_mixture(name) or [(1.0, name)]:
            parse_fluid(part)
    except InputError as error:
        return f"{error}. Its steps will have velocities, but may lack density and moduli."
    return None


def density_inputs(
    sample: Sample, records: Sequence[StepRecord]
) -> tuple[dict[str, Input], list[str]]:
    """What `bulk_density` needs, and warnings about the fluids."""
    notes: list[str] = []
    fluids = np.array([fluid_of(sample, record) for record in records], dtype=object)
    states = [record.conditions for record in records]
    pressure = np.array([max(state.pore, 0.0) + ROOM_PRESSURE for state in states])
    if sample.fluid_cell and not any(state.pore > USUAL_VENTED for state in states):
        pressure = np.array([max(state.confining, 0.0) + ROOM_PRESSURE for state in states])
    temperature = np.array([state.temperature or ROOM_TEMPERATURE for state in states])
    in_pores = np.zeros(len(records))
    for name in dict.fromkeys(fluids):
        at = fluids == name
        in_pores[at] = _fluid_density(sample, name, pressure[at], temperature[at], notes)
    room = np.array(ROOM_PRESSURE), np.array(ROOM_TEMPERATURE)

    def measured(value: float | None, sd: float) -> Input:
        return Input(np.nan) if value is None else Input(value, sd)

    return {
        "length": Input(sample.length, sample.length_sd),
        "diameter": measured(sample.diameter, sample.diameter_sd),
        "density": measured(sample.density, sample.density_sd),
        "porosity": measured(sample.porosity, sample.porosity_sd),
        "dry_mass": measured(sample.dry_mass, sample.mass_sd),
        "saturated_mass": measured(sample.saturated_mass, sample.mass_sd),
        "submerged_mass": measured(sample.submerged_mass, sample.mass_sd),
        "mounted_fluid": Input(_fluid_density(sample, sample.fluid, *room, notes)),
        "fluid": Input(in_pores),
        "fluid_scale": Input(1.0, _FLUID_ERROR),
        "fluid_is_mounted": Input([_same(name, sample.fluid) for name in fluids]),
    }, list(dict.fromkeys(notes))


def bulk_density(sample: Sample, x: Values) -> Array:
    """At each step. Without a porosity it is known only while the pores hold the first fluid."""
    if sample.fluid_cell:
        named = np.where(x["fluid"] > 0, x["fluid"] * x["fluid_scale"], np.nan)
        return np.where(
            np.isfinite(x["density"]) & (x["fluid_is_mounted"] > 0), x["density"], named
        )
    plug = _plug(sample, x)
    following = plug["dry_density_kg_m3"] + _filling(plug["porosity"], x["fluid"], x)
    as_mounted = np.where(x["fluid_is_mounted"] > 0, plug["mounted"], np.nan)
    return np.where(np.isfinite(following), following, as_mounted)


def _plug(sample: Sample, x: Values) -> dict[str, Array]:
    liquid = sample.weighing_fluid_density
    volume = np.pi / 4 * x["diameter"] ** 2 * x["length"]
    if sample.saturated_mass is not None and sample.submerged_mass is not None:
        volume = (x["saturated_mass"] - x["submerged_mass"]) / liquid
    porosity = x["porosity"]
    if sample.porosity is None:
        porosity = (x["saturated_mass"] - x["dry_mass"]) / liquid / volume
    filling = _filling(porosity, x["mounted_fluid"], x)
    if sample.density is not None:
        mounted, dry = x["density"], x["density"] - filling
    elif sample.dry_mass is not None:
        dry = x["dry_mass"] / volume
        mounted = dry + filling
    else:
        saturated = x["saturated_mass"] / volume
        dry = saturated - porosity * liquid
        mounted = dry if is_dry(sample.fluid) else saturated
    return {
        "porosity": porosity,
        "dry_density_kg_m3": dry,
        "grain_density_kg_m3": dry / (1 - porosity),
        "mounted": mounted,
    }


def _filling(porosity: Array, fluid: Array, x: Values) -> Array:
    """The mass of pore fluid per bulk volume: nothing in a dry plug, whatever its porosity."""
    return np.where(fluid == 0, 0.0, porosity * fluid * x["fluid_scale"])


def _same(fluid: str, other: str) -> bool:
    return fluid.strip().casefold() == other.strip().casefold()


def _fluid_density(
    sample: Sample, name: str, pressure: Array, temperature: Array, notes: list[str]
) -> Array | float:
    if is_dry(name):
        return 0.0
    if sample.fluid_density is not None and _same(name, sample.fluid):
        return sample.fluid_density
    try:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            density = rockphysics.named_fluid(name, pressure, temperature).density
    except InputError as error:
        notes.append(f"The density of the pore fluid is not known: {error}.")
        return np.nan
    notes.extend(f"Pore fluid '{name}': {warning.message}" for warning in caught)
    return np.asarray(density, dtype=np.float64)
