"""The result of one flow test, from its notes and the readings that it spans."""

import math
from collections.abc import Sequence

import numpy as np

from labctl.analysis import permeability, pore_volume
from labctl.analysis.density import fluid_of
from labctl.analysis.holds import window
from labctl.analysis.load_path import Slope
from labctl.config.apparatus import ApparatusEffect
from labctl.config.sample import Sample
from labctl.errors import InputError
from labctl.rockphysics.viscosity import named_viscosity
from labctl.store.series import TimeSeries
from labctl.store.step import StepRecord
from labctl.units import ROOM_PRESSURE, ROOM_TEMPERATURE, from_si

_VISCOSITY_ERROR = 0.02
_THINNING = 0.024
"""The share of its viscosity that water loses with each kelvin."""


def is_resolved(kind: str, found: Slope) -> bool:
    limit = pore_volume.RESOLVED if kind == "skempton" else permeability.RESOLVED
    return found.sd <= limit * found.value


def result_of(
    series: TimeSeries, record: StepRecord, sample: Sample, apparatus: Sequence[ApparatusEffect]
) -> Slope | None:
    """Skempton's B, or the permeability in mD. None if the readings do not tell."""
    fluid, test = fluid_of(sample, record), record.test
    series = window(series, float(test["start_s"]), float(test["end_s"]))
    if not {"confining", "pore"} <= series.values.keys():
        return None
    if not np.isfinite(pores := series.values["pore"]).any():
        return None
    if test["kind"] == "skempton":
        return pore_volume.skempton(series, _spells(test["spells_s"]), apparatus, fluid)
    if sample.diameter is None:
        raise InputError("the sample file gives no diameter")
    gauge = str(test["gauge"]) if "gauge" in test else None
    temperature, spread = _temperature(series, record)
    inlet, outlet = float(np.nanmax(pores)), record.conditions.pore
    mean = (inlet + outlet) / 2
    if test["kind"] == "steady_flow":
        [shut] = _spells(test["shut_s"])
        found = permeability.steady_conductance(series, _spells(test["spells_s"]), shut, gauge)
        swelling = pore_volume.swelling(fluid, inlet, mean, temperature)
    else:
        found = permeability.decay_conductance(series, str(gauge), float(test["reservoir_m3_pa"]))
        swelling = pore_volume.swelling(fluid, mean, mean, temperature)
    if found is None:
        return None
    viscosity = float(
        test.get("viscosity_pa_s") or named_viscosity(fluid, mean + ROOM_PRESSURE, temperature)
    )
    area = math.pi * sample.diameter**2 / 4
    darcy = from_si(found.value * swelling * viscosity * sample.length / area, "mD", "permeability")
    in_viscosity = math.hypot(_VISCOSITY_ERROR, _THINNING * spread)
    errors = found.sd / found.value, in_viscosity, 2 * sample.diameter_sd / sample.diameter
    return Slope(darcy, darcy * math.hypot(*errors))


def _temperature(series: TimeSeries, record: StepRecord) -> tuple[float, float]:
    """Its mean and sd during the test. A decay's rate is mostly set in its first half."""
    seconds = series.seconds
    logged = series.values.get("temperature", np.full(len(seconds), np.nan))
    if not (known := np.isfinite(logged)).any():
        return record.conditions.temperature or ROOM_TEMPERATURE, 0.0
    share = 0.5 if record.test["kind"] == "pressure_decay" else 1.0
    times = seconds[0] + np.linspace(0.0, share * np.ptp(seconds), 50)
    during = np.interp(times, seconds[known], logged[known])
    return float(during.mean()), float(during.std())


def _spells(text: str | float) -> list[tuple[float, float]]:
    times = [float(word) for word in str(text).split()]
    return list(zip(times[::2], times[1::2], strict=True))
