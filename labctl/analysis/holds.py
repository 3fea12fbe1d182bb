"""The spells in a run's readings during which every pressure was held, and the pump's volume."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from labctl.analysis.load_path import Rows, Slope, steady_parts, stretches
from labctl.analysis.strain import noise_of
from labctl.analysis.uncertainty import Array
from labctl.store.series import TimeSeries

PUMP = "pore_volume"
"""The column of what is left in the pore pump."""
_LEAST_ROWS = 9
_STEADY = 0.02e6


@dataclass(frozen=True)
class PressureHold:
    """A hold, as seen over its last third, when the sample has had longest to follow."""

    start: float
    end: float
    time: float
    """The middle of that last third, to which the rest refers."""
    confining: Slope
    pore: Slope
    volume: Slope
    rate: Slope
    """At which the pump's volume grows. Its sd includes how far that is still changing."""
    exposure: float
    """Pore pressure times time since the first reading. A weep has lost fluid in proportion."""


def window(series: TimeSeries, start: float, end: float) -> TimeSeries:
    rows = (series.seconds >= start) & (series.seconds <= end)
    values = {name: column[rows] for name, column in series.values.items()}
    return TimeSeries(series.seconds[rows], values, series.quantities)


def line_through(x: Array, y: Array) -> tuple[Slope, Slope]:
    """The mean of y and its slope, each with the sd that the scatter gives."""
    x, centre = x - x.mean(), float(y.mean())
    spread = float(x @ x)
    slope = float(x @ (y - centre)) / spread if spread else 0.0
    scatter = float(np.linalg.norm(y - centre - slope * x)) / math.sqrt(max(len(x) - 2, 1))
    slope_sd = scatter / math.sqrt(spread) if spread else math.nan
    return Slope(centre, scatter / math.sqrt(len(x))), Slope(slope, slope_sd)


def find_holds(series: TimeSeries) -> list[PressureHold]:
    """None is found while the pore pump is isolated or unread."""
    if not {"confining", "pore", PUMP} <= series.values.keys():
        return []
    values = series.values
    parts = stretches(np.isfinite(values["confining"] + values["pore"] + values[PUMP]))
    for name in ("confining", "pore", "axial"):
        # A set-point has no noise, so it shows the end of even the smallest move.
        column = values.get(f"{name}_setpoint", values.get(name))
        if column is not None:
            tolerance = 1.0 if f"{name}_setpoint" in values else _STEADY + 6 * noise_of(column)
            known = np.nan_to_num(column)
            parts = [piece for part in parts for piece in steady_parts(known, part, tolerance)]
            parts = [part for part in parts if len(part) >= _LEAST_ROWS]
    return [hold_over(series, part) for part in parts if len(part) >= _LEAST_ROWS]


def holds_during(series: TimeSeries, spells: Sequence[tuple[float, float]]) -> list[PressureHold]:
    """One for each spell, or none at all if the readings of one are missing."""
    if PUMP not in series.values:
        return []
    values, seconds = series.values, series.seconds
    known = np.isfinite(values["confining"] + values["pore"] + values[PUMP])
    parts = [np.flatnonzero(known & (seconds >= a) & (seconds <= b)) for a, b in spells]
    whole = all(len(rows) >= _LEAST_ROWS for rows in parts)
    return [hold_over(series, rows) for rows in parts] if whole else []


def hold_over(series: TimeSeries, rows: Rows) -> PressureHold:
    """The last row is left out, because the next move may have begun in it."""
    seconds, volume = series.seconds, series.values[PUMP]
    third = max(len(rows) // 3, 3)
    middle, last = rows[-2 * third - 1 : -third - 1], rows[-third - 1 : -1]
    level, rate = line_through(seconds[last], volume[last])
    earlier = line_through(seconds[middle], volume[middle])[1]
    confining, pore = (
        line_through(seconds[last], series.values[name][last])[0] for name in ("confining", "pore")
    )
    return PressureHold(
        float(seconds[rows[0]]),
        float(seconds[rows[-1]]),
        float(seconds[last].mean()),
        confining,
        pore,
        level,
        Slope(rate.value, math.hypot(rate.sd, (rate.value - earlier.value) / 2)),
        float(np.mean(_exposure(series)[last])),
    )


def _exposure(series: TimeSeries) -> Array:
    pore = np.nan_to_num(series.values["pore"])
    return np.append(0.0, np.cumsum(np.diff(series.seconds) * (pore[1:] + pore[:-1]) / 2))


def uptake(holds: Sequence[PressureHold]) -> tuple[Slope, Slope] | None:
    """The volume that the pump delivers for each pascal of confining, and of pore pressure.

    The holds must move each pressure up and down again, so that the room's drift and a weep can
    be told from it.
    """
    if len(holds) < 5:
        return None
    columns = np.array([(h.confining.value, h.pore.value, h.time, h.exposure) for h in holds])
    columns -= columns.mean(axis=0)
    times, exposures = columns[:, 2], columns[:, 3]
    mean_pore = float(times @ exposures / (times @ times))
    exposures -= mean_pore * times
    columns = np.column_stack([columns, times**2])
    # With few holds, only a steady drift can be fitted.
    count = min(max(len(holds) - 3, 3), 5)
    scales = np.abs(columns[:, :count]).max(axis=0)
    if scales[:2].min() < _STEADY or not scales.all():
        return None
    design = np.column_stack([columns[:, :count] / scales, np.ones(len(holds))])
    if np.linalg.cond(design) > 100:
        return None
    delivered = -np.array([hold.volume.value for hold in holds])
    solver = np.linalg.pinv(design)
    fitted = solver @ delivered
    by_confining, by_pore, drift, weep, bend = np.append(fitted[:count] / scales, [0.0, 0.0])[:5]
    misfit = float(np.linalg.norm(delivered - design @ fitted)) / math.sqrt(len(holds) - count - 1)
    # What still flows at the end of a hold, beyond the drift, is fluid that has yet to arrive.
    owed = [
        (h.rate.value + drift + weep * (h.pore.value - mean_pore) + 2 * bend * time)
        * (h.end - h.start)
        / 2
        for h, time in zip(holds, times, strict=True)
    ]
    errors = np.array(
        [max(misfit, math.hypot(h.volume.sd, by_pore * h.pore.sd)) for h in holds], dtype=np.float64
    )
    sds = np.hypot(np.linalg.norm(solver[:2] * errors, axis=1), solver[:2] @ owed) / scales[:2]
    return Slope(float(by_confining), float(sds[0])), Slope(float(by_pore), float(sds[1]))
