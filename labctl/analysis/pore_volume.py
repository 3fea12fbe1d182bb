"""What the pore pump's volume tells: the change in pore volume, and Skempton's B.

Fluid that leaves the pump fills the pores, swells the lines, or is squeezed. The lines' share is
measured on a metal standard. A slow leak, or a room that warms, shows as a drift during the holds.
"""

import math
import warnings
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from labctl import rockphysics
from labctl.analysis.density import fluid_of, is_dry
from labctl.analysis.holds import PUMP, PressureHold, find_holds, holds_during, uptake, window
from labctl.analysis.load_path import Slope
from labctl.analysis.uncertainty import Array
from labctl.config.apparatus import PORE_PUMP, ApparatusEffect
from labctl.config.sample import Sample
from labctl.errors import InputError
from labctl.store.series import TimeSeries
from labctl.store.step import StepRecord
from labctl.units import ROOM_PRESSURE, ROOM_TEMPERATURE, USUAL_VENTED

RESOLVED = 0.025
"""The relative sd up to which a result counts as resolved: 5% at two standard deviations."""
_SAME_PRESSURE = 0.05e6
_SAME_TEMPERATURE = 1.0
_DRIFT_ERROR = 0.1
_FLUID_ERROR = 0.03
_GAIN_ERROR = 0.005
"""Between the two pumps' gauges."""
_GAS = 2e-9
"""No liquid is as compressible as this, in 1/Pa."""
_TUBING = 2e-6
"""What the lines usually hold."""
_FLOWED_THROUGH = 0.05
"""No rock that is still whole loses this share of its bulk volume between two steps."""


def fluid_compliance(name: str, pore: float, temperature: float | None = None) -> float:
    """One over the fluid's bulk modulus. NaN for a fluid that labctl does not know."""
    try:
        with warnings.catch_warnings(action="ignore"):
            state = max(pore, 0.0) + ROOM_PRESSURE, temperature or ROOM_TEMPERATURE
            return 1 / float(rockphysics.named_fluid(name, *state).bulk)
    except InputError:
        return math.nan


def swelling(name: str, in_pump: float, in_core: float, temperature: float | None) -> float:
    """The volume in the core of a unit of volume in the pump, which stands in the room."""
    try:
        with warnings.catch_warnings(action="ignore"):
            cold = rockphysics.named_fluid(name, in_pump + ROOM_PRESSURE, ROOM_TEMPERATURE)
            state = in_core + ROOM_PRESSURE, temperature or ROOM_TEMPERATURE
            return float(cold.density / rockphysics.named_fluid(name, *state).density)
    except InputError:
        return 1.0


def plumbing(
    apparatus: Sequence[ApparatusEffect], load: str, pump_volume: float, compliance: float
) -> Slope | None:
    """What the pump and lines take up for each pascal, with this much fluid in the cylinder."""
    effect = next((e for e in apparatus if (e.channel, e.load) == (PORE_PUMP, load)), None)
    if effect is None:
        return None
    if effect.pump_volume is None:
        return Slope(effect.slope, effect.slope_sd)
    if not compliance < _GAS:
        return None  # Then the lines take up far more than they did on the standard.
    then = 1 / effect.fluid_modulus if effect.fluid_modulus else compliance
    more = pump_volume * compliance - effect.pump_volume * then
    errors = effect.slope_sd, _FLUID_ERROR * more, _TUBING * (compliance - then)
    return Slope(effect.slope + more, math.hypot(*errors))


def skempton(
    series: TimeSeries,
    spells: Sequence[tuple[float, float]],
    apparatus: Sequence[ApparatusEffect],
    fluid: str,
) -> Slope | None:
    """B from a test that moved each pressure and brought it back. None if it cannot be told.

    Under confining pressure alone the core gives up a volume a; under pore pressure alone it takes
    in s. Sealed, it would have to keep its fluid, and its pore pressure would rise by B = a / s.
    """
    holds = holds_during(series, spells)
    if (found := uptake(holds)) is None:
        return None
    volume = float(np.mean([hold.volume.value for hold in holds]))
    compliance = fluid_compliance(fluid, holds[0].pore.value)
    lines = plumbing(apparatus, "pore", volume, compliance)
    if lines is None or not math.isfinite(lines.value):
        return None
    squeezed = plumbing(apparatus, "confining", volume, 0.0) or Slope(0.0, 0.0)
    given, taken = squeezed.value - found[0].value, found[1].value - lines.value
    given_sd, taken_sd = math.hypot(found[0].sd, squeezed.sd), math.hypot(found[1].sd, lines.sd)
    if taken <= 2 * taken_sd:
        return None
    ratio = given / taken
    return Slope(ratio, math.hypot(given_sd, ratio * taken_sd, _GAIN_ERROR * given) / taken)


def pore_volume_changes(
    series: TimeSeries,
    records: Sequence[StepRecord],
    sample: Sample,
    apparatus: Sequence[ApparatusEffect],
) -> tuple[Array, Array]:
    """The change since the first step under pore pressure, and its sd. NaN once the count is lost.

    A refill, a flush or a change of temperature loses it, unless the stresses stayed the same.
    """
    change, sd = np.full((2, len(records)), np.nan)
    wet = [
        index
        for index, record in enumerate(records)
        if record.elapsed is not None
        and record.conditions.pore > USUAL_VENTED
        and not is_dry(fluid_of(sample, record))
    ]
    if len(wet) < 2 or not (holds := find_holds(series)):
        return change, sd
    total = np.zeros(4)  # the change, and its errors from drift, the plumbing and the readings
    change[wet[0]] = sd[wet[0]] = 0.0
    for before, after in pairwise(wet):
        first, second = records[before], records[after]
        step = _increment(series, holds, first, second, sample, apparatus)
        if step is None and not _same_stress(first, second):
            break
        total[:3] += 0.0 if step is None else step[:3]
        reading = total[3] if step is None else step[3]
        total[3] = total[3] or reading
        change[after], sd[after] = total[0], math.hypot(*total[1:], reading)
    if np.count_nonzero(np.isfinite(change)) < 2:
        change[:] = sd[:] = np.nan
    return change, sd


def _same_stress(first: StepRecord, second: StepRecord) -> bool:
    a, b = first.conditions, second.conditions
    moved = abs(a.differential - b.differential) + abs((a.axial or 0.0) - (b.axial or 0.0))
    return moved < 2 * _SAME_PRESSURE


def _later_share(between: TimeSeries, start: float, end: float) -> float:
    """How far the later step's drift holds between two steps. A weep follows pore pressure."""
    known = np.isfinite(pore := between.values["pore"])
    seconds = between.seconds[known]
    if abs(end - start) <= _SAME_PRESSURE or len(seconds) < 2 or not np.ptp(seconds):
        return 0.5
    mean = float(np.trapezoid(pore[known], seconds) / np.ptp(seconds))
    return min(max((mean - start) / (end - start), 0.0), 1.0)


def _increment(
    series: TimeSeries,
    holds: Sequence[PressureHold],
    first: StepRecord,
    second: StepRecord,
    sample: Sample,
    apparatus: Sequence[ApparatusEffect],
) -> Array | None:
    """The gain in pore volume between two steps, and its errors in the order of `total`."""
    a, b, fluid = first.conditions, second.conditions, fluid_of(sample, second)
    assert first.elapsed is not None
    assert second.elapsed is not None
    # A flow test is left out, since it ends at the stresses that it began with.
    times = np.array([first.elapsed, float(second.test.get("arrived_s", second.elapsed))])
    between = window(series, *times)
    warmed = abs((b.temperature or 0.0) - (a.temperature or 0.0)) > _SAME_TEMPERATURE
    flowed = fluid != fluid_of(sample, first)
    if (
        warmed
        or flowed
        or np.isnan(between.values[PUMP]).any()
        or np.isnan(ends := series.at(PUMP, times)).any()
    ):
        return None
    near = [min(holds, key=lambda hold: max(hold.start - t, t - hold.end)) for t in times]
    pores = [
        hold.pore if hold.start <= time <= hold.end else Slope(state.pore, _SAME_PRESSURE / 5)
        for hold, time, state in zip(near, times, (a, b), strict=True)
    ]
    later = _later_share(between, a.pore, b.pore)
    drift = ((1 - later) * near[0].rate.value + later * near[1].rate.value) * np.ptp(times)
    drift_sd = math.hypot(near[0].rate.sd, near[1].rate.sd) / 2 * np.ptp(times)
    gain, lines_error = ends[0] - ends[1] + drift, 0.0
    if squeezed := plumbing(apparatus, "confining", ends.mean(), 0.0):
        gain -= squeezed.value * (b.confining - a.confining)
        lines_error += squeezed.sd * (b.confining - a.confining)
    reading = near[1].volume.sd
    if abs(rise := pores[1].value - pores[0].value) > _SAME_PRESSURE:
        mean = (a.pore + b.pore) / 2
        lines = plumbing(apparatus, "pore", ends.mean(), fluid_compliance(fluid, mean))
        squeeze = (sample.pore_volume or math.nan) * fluid_compliance(fluid, mean, b.temperature)
        if lines is None or not math.isfinite(lines.value + squeeze):
            return None
        gain -= (lines.value + squeeze) * rise
        lines_error += math.hypot(lines.sd, 2 * _FLUID_ERROR * squeeze) * rise
        reading = math.hypot(reading, lines.value * pores[1].sd)
    gain *= swelling(fluid, b.pore, b.pore, b.temperature)
    if abs(gain) > _FLOWED_THROUGH * (sample.volume or math.inf):
        return None
    return np.array([gain, math.hypot(drift_sd, _DRIFT_ERROR * drift), lines_error, reading])
