"""A core's conductance, by steady flow or by the decay of a pressure step, and so Darcy's k.

Conductance is flow over pressure drop, in m³/s per Pa. Permeability is that times viscosity and
length, over the area.
"""

import math
from collections.abc import Sequence

import numpy as np

from labctl.analysis.holds import PUMP, line_through, window
from labctl.analysis.load_path import Slope
from labctl.analysis.uncertainty import Array
from labctl.store.series import TimeSeries

RESOLVED = 0.05
"""The relative sd up to which a permeability counts as resolved: 10% at two standard deviations."""
_CELLS = 16
_POINTS = 240
_RESERVOIR_ERROR = 0.02
_STORAGE_ERROR = 0.08
"""Creep, and the heat of compression, pass for some of the core's storage."""
_ANY_STORAGE = math.log(10)
"""The core's storage is the reservoir's to within about this, as a logarithm."""
_GAIN_ERROR = 0.005
_STEADY = 0.01
"""Of the step in pressure."""
_DRIFT_TERM = 3 * 3600.0
"""The room's drift needs one more term of a polynomial for each such time."""
_UNEVEN = 0.03
"""No core is uniform, so the far end may start to follow early or late by this share of its lag."""
_ROOM_FLOW = 2e-4 * 1e-6 / 60
"""What the room's temperature usually moves in and out of a pump."""


def steady_conductance(
    series: TimeSeries,
    spells: Sequence[tuple[float, float]],
    shut: tuple[float, float],
    downstream: str | None,
) -> Slope | None:
    """From spells of flow at two or more rates. `downstream` names a gauge at the outlet.

    Only differences between the spells count. So a gauge's zero, the regulator's true setting and
    a steady drift all drop out. A weep grows with pressure, and does not: it is measured in the
    spell `shut`, before the outlet was opened.
    """
    halves = [
        [_flow_and_drop(series, start + a * (end - start), start + b * (end - start), downstream)
         for start, end in spells]
        for a, b in ((0.5, 0.75), (0.75, 1.0))
    ]  # fmt: skip
    if len(spells) < 2 or any(point is None for half in halves for point in half):
        return None
    early, late = np.array(halves, dtype=np.float64)
    (flow, flow_sd), (drop, drop_sd) = ((early + late) / 2).transpose(1, 2, 0)
    if not np.ptp(drop) > 0 or not np.ptp(flow) > 0:
        return None
    centred = drop - drop.mean()
    weights = centred / (centred @ centred)
    value = float(weights @ flow)
    noise = np.linalg.norm(weights * np.hypot(flow_sd, value * drop_sd)) / math.sqrt(2)
    # Flow that is still changing has not become steady, or is drifting with the room.
    moving = (late[:, 0, 0] - early[:, 0, 0]) - value * (late[:, 1, 0] - early[:, 1, 0])
    unsteady = 2 * np.linalg.norm(weights * moving)
    bent = line_through(drop, flow)[1].sd if len(spells) > 2 else 0.0
    blank = _flow_and_drop(series, (shut[0] + shut[1]) / 2, shut[1], None)
    if blank is None or not blank[1].value > 0:
        return None
    # What the pump delivered then may also have been the room cooling.
    weep = blank[0].value / blank[1].value
    doubt = math.hypot(blank[0].sd, _ROOM_FLOW) / blank[1].value
    value -= max(weep, 0.0)
    return Slope(value, math.hypot(noise, unsteady, bent, doubt, weep / 2)) if value > 0 else None


def _flow_and_drop(
    series: TimeSeries, start: float, end: float, downstream: str | None
) -> tuple[Slope, Slope] | None:
    part = window(series, start, end)
    if not {PUMP, "pore"} <= part.values.keys():
        return None
    drop = part.values["pore"] - part.values.get(downstream or "", 0.0)
    known = np.isfinite(drop + part.values[PUMP])
    if np.count_nonzero(known) < 4:
        return None
    seconds = part.seconds[known]
    flow = line_through(seconds, -part.values[PUMP][known])[1]
    return flow, line_through(seconds, drop[known])[0]


def decay_conductance(series: TimeSeries, downstream: str, reservoir: float) -> Slope | None:
    """From how the closed far end, which stores `reservoir` m³/Pa, follows the pump's pressure.

    The core's own storage slows that too, so the diffusion equation is fitted with it free. The
    shape of the curve says little about the storage. The volume that the pump goes on delivering
    after the step says more, and is fitted as well.
    """
    from scipy.optimize import least_squares

    if not {downstream, "pore", PUMP} <= series.values.keys():
        return None
    columns = [series.values[name] for name in ("pore", downstream, PUMP)]
    known = np.isfinite(np.sum(columns, axis=0))
    if np.count_nonzero(known) < 20:
        return None
    times = series.seconds[known] - series.seconds[known][0]
    seconds, up, down, volume = _thinned(times, *(c[known] - c[known][:5].mean() for c in columns))
    if (step := float(up[-5:].mean())) <= 0 or not seconds[-1] > 0:
        return None
    up, down, taken = up / step, down / step, -volume / (step * reservoir)
    held = np.arange(len(up)) > np.flatnonzero(np.abs(up - 1) > _STEADY).max(initial=0) + 1
    if np.count_nonzero(held) < 15:
        return None
    # The gauges are read at different moments, and a pump moves between two readings.
    moving = np.abs(np.diff(series.values["pore"][known])) > _STEADY * step
    poll = float(np.diff(times)[moving].max(initial=1.0))
    halfway = seconds[np.argmax(down > min(0.5, down.max() / 2))] - seconds[np.argmax(up > 0.5)]
    lag = max(float(halfway), poll)
    leeway = math.hypot(poll, _UNEVEN * lag)
    order = min(2 + round(seconds[-1] / _DRIFT_TERM), 6)
    drifts = np.vander(seconds / seconds[-1], order + 1)

    def misfits(x: Array) -> tuple[Array, Array]:
        far, mean, settling, inside = _response(seconds, up, math.exp(x[0]), math.exp(x[1]))
        far, mean = (np.interp(seconds - x[2] * leeway, seconds, each) for each in (far, mean))
        # The core may not have been at rest, and the room moves the reservoir and the pump.
        by_gauge = down - far * (1 + _GAIN_ERROR * x[3])
        shapes = np.column_stack([drifts[:, 1:], settling])
        sizes = np.linalg.lstsq(shapes, by_gauge)[0]
        by_pump = taken - down - math.exp(x[1]) * (mean + sizes[-1] * inside * settling)
        return by_gauge - shapes @ sizes, _without(by_pump[held], drifts[held])

    def weighted(x: Array) -> Array:
        gauge, pump = misfits(x)
        return np.concatenate([gauge / scales[0], pump / scales[1], x[2:], [x[1] / _ANY_STORAGE]])

    slowest, quickest = math.log(1e-3 / seconds[-1]), math.log(100 / seconds[1])
    bounds = [slowest, math.log(1e-3), -3.0, -5.0], [quickest, 7.0, 3.0, 5.0]
    x, scales = np.clip([math.log(1.5 / lag), 0.0, 0.0, 0.0], *bounds), [0.01, 0.01]
    for _ in range(3):
        fit = least_squares(weighted, x, bounds=bounds)
        x, scales = fit.x, [_effective_sd(each) for each in misfits(fit.x)]
    error = math.sqrt(np.linalg.inv(fit.jac.T @ fit.jac + 1e-9 * np.eye(4))[0, 0])
    rate, share = np.exp(x[:2])
    timing = poll * rate / (1 + share / 2) / 2
    storage = _STORAGE_ERROR * share / (2 + share)
    value = float(rate * reservoir)
    return Slope(value, value * math.hypot(error, timing, storage, _RESERVOIR_ERROR))


def _without(values: Array, shapes: Array) -> Array:
    return np.asarray(values - shapes @ np.linalg.lstsq(shapes, values)[0])


def _effective_sd(residuals: Array) -> float:
    """Larger where neighbouring residuals are alike, since they then count as fewer."""
    power = float(residuals @ residuals) + 1e-18
    alike = max(float(residuals[1:] @ residuals[:-1]) / power, 0.0)
    return math.sqrt(power / len(residuals) * (1 + alike) / max(1 - alike, 0.02))


def _thinned(seconds: Array, *columns: Array) -> tuple[Array, ...]:
    """Means over bins that widen with time, so that the start keeps its detail."""
    bins = np.floor(_POINTS * np.sqrt(seconds / max(seconds[-1], 1e-9)))
    _, index, counts = np.unique(bins, return_inverse=True, return_counts=True)
    return tuple(np.bincount(index, values) / counts for values in (seconds, *columns))


def _response(
    seconds: Array, up: Array, rate: float, share: float
) -> tuple[Array, Array, Array, float]:
    """The far end's and the core's mean pressure as they follow `up`.

    Then come the decay of the slowest mode at the far end, and the core's mean as a share of it.
    `rate` is conductance over the reservoir's storage, and `share` the core's storage over it.
    """
    storage = np.append(np.full(_CELLS, share / _CELLS), 1.0)
    links = rate * _CELLS * np.array([2.0, *[1.0] * (_CELLS - 1), 2.0])
    flows = np.diag(links + np.append(links[1:], 0.0)) - np.diag(links[1:], 1)
    flows -= np.diag(links[1:], -1)
    root = np.sqrt(storage)
    rates, modes = np.linalg.eigh(flows / np.outer(root, root))
    rates = np.maximum(rates, 1e-12)
    shapes = modes / root[:, None] * (root @ modes)
    lags, behind = np.zeros((len(seconds), len(rates))), np.zeros(len(rates))
    for row, (dt, rise) in enumerate(zip(np.diff(seconds), np.diff(up), strict=True), 1):
        fading = np.expm1(-rates * dt)
        lags[row] = behind = behind * (1 + fading) - rise / dt * fading / rates
    far, mean = (up - lags @ weights for weights in (shapes[-1], shapes[:-1].mean(axis=0)))
    return far, mean, np.exp(-rates[0] * seconds), float(shapes[:-1, 0].mean() / shapes[-1, 0])
