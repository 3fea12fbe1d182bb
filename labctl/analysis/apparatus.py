"""What the bench adds to strains and to the pore pump's volume, measured on a metal standard."""

import math
from collections.abc import Mapping

import numpy as np

from labctl.analysis.density import is_dry
from labctl.analysis.holds import PUMP, find_holds, uptake
from labctl.analysis.pore_volume import fluid_compliance
from labctl.analysis.run_channels import RunReadings
from labctl.analysis.strain import UNLOADED, gauge_length, loads_of, without_spikes
from labctl.analysis.uncertainty import Array
from labctl.analysis.zero_times import DENSITIES, MATERIALS
from labctl.config.apparatus import PORE_PUMP, ApparatusEffect
from labctl.config.sample import Sample
from labctl.errors import InputError
from labctl.quantities import STRAINS

_METAL_ERROR = 0.02
"""The relative sd of a standard's handbook moduli."""
_AT = {"confining": 100e6, "pore": 100e6, "axial": 100e3}
"""The load for which each effect is written, in Pa or N."""
_CURVED = 0.05


def measure_apparatus(
    readings: RunReadings, standard: Sample, material: str
) -> tuple[list[ApparatusEffect], list[str]]:
    """The effects that this run on a standard shows, and warnings."""
    loads = loads_of(readings.series, standard)
    effects: list[ApparatusEffect] = []
    warnings: list[str] = []
    for strain in STRAINS:
        for name in readings.measuring(strain):
            quantity = readings.channels[name].quantity
            size = gauge_length(strain, quantity, standard)
            if math.isnan(size) or (standard.diameter is None and loads["axial"].any()):
                raise InputError("the standard's sample file needs its diameter")
            own = {load: size * slope for load, slope in _metal(material, strain).items()}
            values = without_spikes(readings.series.values[name])
            effects += _strain_effects(name, str(quantity), values, loads, own, warnings)
    return [*effects, *_pump_effects(readings, standard.fluid)], warnings


def _metal(material: str, strain: str) -> dict[str, float]:
    """The standard's own strain for each pascal of confining pressure and of axial stress."""
    (vp, vs), density = MATERIALS[material], DENSITIES[material]
    shear, bulk = density * vs**2, density * (vp**2 - 4 / 3 * vs**2)
    along, across = 1 / (9 * bulk) + 1 / (3 * shear), 1 / (9 * bulk) - 1 / (6 * shear)
    if strain == "volumetric_strain":
        return {"confining": 1 / bulk, "axial": along + 2 * across}
    return {"confining": 1 / (3 * bulk), "axial": along if strain == "axial_strain" else across}


def _strain_effects(
    name: str,
    quantity: str,
    values: Array,
    loads: Mapping[str, Array],
    metal: Mapping[str, float],
    warnings: list[str],
) -> list[ApparatusEffect]:
    known = np.isfinite(values + loads["confining"] + loads["axial"])
    moved = [load for load in metal if known.any() and np.ptp(loads[load][known]) > 4 * UNLOADED]
    if not moved or np.count_nonzero(known) < len(moved) + 2:
        return []
    design = np.column_stack([*(loads[load][known] / 1e6 for load in moved), known[known]])
    if np.linalg.cond(design / np.abs(design).max(axis=0)) > 100:
        raise InputError("confining and axial load must be changed one at a time on the standard")
    solver = np.linalg.pinv(design)
    fitted = solver @ values[known]
    misfit = float(np.std(values[known] - design @ fitted))
    if misfit > _CURVED * np.ptp(values[known]):
        warnings.append(f"{name} is far from linear on the standard; check its seating.")
    effects = []
    for load, slope in zip(moved, fitted, strict=False):
        # The misfit is mostly curvature, which no number of readings averages away.
        sd = math.hypot(2 * misfit / np.ptp(loads[load][known]), _METAL_ERROR * metal[load])
        per_pascal = 1.0
        if load == "axial":
            per_pascal = float(np.nanmax(loads["force"]) / np.nanmax(loads["axial"]))
        excess = slope / 1e6 - metal[load]
        effects.append(_effect(name, quantity, load, excess / per_pascal, sd / per_pascal))
    return effects


def _pump_effects(readings: RunReadings, fluid: str) -> list[ApparatusEffect]:
    holds = [hold for hold in find_holds(readings.series) if hold.pore.value > UNLOADED]
    if PUMP not in readings.series.values or (found := uptake(holds)) is None:
        return []
    squeezed, swollen = found
    volume = float(np.mean([hold.volume.value for hold in holds]))
    middle = (min(h.pore.value for h in holds) + max(h.pore.value for h in holds)) / 2
    compliance = fluid_compliance("water" if is_dry(fluid) else fluid, middle)
    held = {"pump_volume": volume, "fluid_modulus": 1 / compliance if compliance > 0 else None}
    return [
        _effect(PORE_PUMP, "volume", "confining", *squeezed),
        _effect(PORE_PUMP, "volume", "pore", *swollen).model_copy(update=held),
    ]


def _effect(name: str, quantity: str, load: str, slope: float, sd: float) -> ApparatusEffect:
    at = _AT[load]
    return ApparatusEffect.model_construct(
        None, channel=name, quantity=quantity, load=load, at=at, reads=slope * at, sd=sd * at
    )
