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

    The diffusion equation is fitted with the core's own storage free, as Hsieh and others (1981)
    showed to be needed where the reservoir is small.
    """
    from scipy.optimize import least_squares

    if not {downstream, "pore"} <= series.values.keys():
        return None
    known = np.isfinite(series.values["pore"] + series.values[downstream])
    if np.count_nonzero(known) < 20:
        return None
    seconds = series.seconds[known] - series.seconds[known][0]
    up, down = (series.values[name][known] for name in ("pore", downstream))
    seconds, up, down = _thinned(seconds, up - up[:5].mean(), down - down[:5].mean())
    if (step := float(np.abs(up).max())) == 0 or not seconds[-1] > 0:
        return None
    up, down = up / step, down / step

    def misfit(logs: Array) -> Array:
        follows, free = _response(seconds, up, *np.exp(logs))
        return np.asarray(down - follows - free @ np.linalg.lstsq(free, down - follows)[0])

    lag = max(float(np.trapezoid(np.abs(up - down), seconds)), float(seconds[1]))
    bounds = [math.log(1e-3 / seconds[-1]), math.log(1e-3)], [math.log(100 / seconds[1]), 7.0]
    starts = ([math.log((1 + share / 2) / lag), math.log(share)] for share in (0.2, 5.0))
    fits = [least_squares(misfit, np.clip(start, *bounds), bounds=bounds) for start in starts]
    fit = min(fits, key=lambda found: found.cost)
    rate, share = np.exp(fit.x)
    residuals = fit.fun
    alike = max(float(residuals[1:] @ residuals[:-1] / (residuals @ residuals)), 0.0)
    variance = residuals @ residuals / (len(up) - 6) * (1 + alike) / max(1 - alike, 0.02)
    # The storage is known to within a factor of about ten, even where the curve does not show it.
    information = fit.jac.T @ fit.jac / variance + np.diag([1e-6, 1 / math.log(10) ** 2])
    error = math.sqrt(np.linalg.inv(information)[0, 0])
    # A lag of a few polls cannot be told from the gauges being read at different moments.
    poll = float(np.median(np.diff(series.seconds[known])))
    timing = poll * rate / (1 + share / 2)
    value = float(rate * reservoir)
    return Slope(value, value * math.hypot(error, timing, _RESERVOIR_ERROR))


def _thinned(seconds: Array, *columns: Array) -> tuple[Array, ...]:
    """Means over bins that widen with time, so that the start keeps its detail."""
    bins = np.floor(_POINTS * np.sqrt(seconds / max(seconds[-1], 1e-9)))
    _, index, counts = np.unique(bins, return_inverse=True, return_counts=True)
    return tuple(np.bincount(index, values) / counts for values in (seconds, *columns))


def _response(seconds: Array, up: Array, rate: float, share: float) -> tuple[Array, Array]:
    """The far end's pressure as it follows `up`, and the shapes of what else may move it.

    `rate` is conductance over the reservoir's storage, and `share` the core's storage over it.
    The other shapes are the gauge's zero, a core not yet at rest, and a drifting temperature.
    """
    storage = np.append(np.full(_CELLS, share / _CELLS), 1.0)
    links = rate * _CELLS * np.array([2.0, *[1.0] * (_CELLS - 1), 2.0])
    flows = np.diag(links + np.append(links[1:], 0.0)) - np.diag(links[1:], 1)
    flows -= np.diag(links[1:], -1)
    root = np.sqrt(storage)
    rates, modes = np.linalg.eigh(flows / np.outer(root, root))
    rates = np.maximum(rates, 1e-12)
    weights = modes[-1] * (root @ modes)
    lags, behind = np.zeros((len(seconds), len(rates))), np.zeros(len(rates))
    for row, (dt, rise) in enumerate(zip(np.diff(seconds), np.diff(up), strict=True), 1):
        fading = np.expm1(-rates * dt)
        lags[row] = behind = behind * (1 + fading) - rise / dt * fading / rates
    settling = np.exp(-rates[0] * seconds)
    warming = seconds / seconds[-1]
    return up - lags @ weights, np.column_stack([np.ones(len(seconds)), settling, warming])
