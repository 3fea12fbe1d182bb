"""Matching a monitor survey to its baseline, and measuring what is left between them."""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from labctl.rockphysics.checks import Array, refuse
from labctl.seismic.shifts import window_shift

WHITENING = 1e-4
ATTRIBUTES = (
    "nrms_percent",
    "shift_ms",
    "correlation",
    "signed_nrms_percent",
    "difference_rms",
    "base_rms",
    "monitor_rms",
    "rms_change",
    "rms_change_percent",
    "peak_change",
    "positive_sum_change",
    "negative_sum_change",
)


def normal_equations(base: Array, monitor: Array) -> tuple[Array, Array]:
    """For each trace, XᵀX and Xᵀb of the filter from monitor to baseline.

    `monitor` is longer than `base` by half the filter on each side.
    """
    lagged = np.ascontiguousarray(sliding_window_view(monitor, base.shape[1], axis=1), float)
    return lagged @ lagged.swapaxes(1, 2), np.vecdot(lagged, base[:, None, :])


def solve_filter(matrix: Array, target: Array) -> Array:
    """The least-squares filter of each set of `normal_equations`. NaN where there is no signal."""
    points = matrix.shape[-1]
    power = np.trace(matrix, axis1=-2, axis2=-1) / points
    live = (power > 0) & np.isfinite(power) & np.isfinite(target).all(axis=-1) & target.any(axis=-1)
    damped = matrix + WHITENING * power[..., None, None] * np.eye(points)
    damped = np.where(live[..., None, None], damped, np.eye(points))
    return np.where(live[..., None], np.linalg.solve(damped, target[..., None])[..., 0], np.nan)


def apply_filter(monitor: Array, weights: Array) -> Array:
    """Filter traces with one filter from `solve_filter`, or with one each."""
    half, count = weights.shape[-1] // 2, monitor.shape[1]
    windows = sliding_window_view(np.pad(monitor, ((0, 0), (half, half))), count, axis=1)
    each = np.broadcast_to(weights.astype(monitor.dtype), windows.shape[:2])
    return np.asarray(np.einsum("tk,tkn->tn", each, windows))


def attributes(base: Array, monitor: Array, dt: float) -> dict[str, Array]:
    """The `ATTRIBUTES` of a window, each monitor minus baseline. NaN where a trace is dead.

    `monitor` has the margin that `window_shift` needs.
    """
    count = base.shape[1]
    extra = (monitor.shape[1] - count) // 2
    same = monitor[:, extra : extra + count]
    with np.errstate(invalid="ignore", divide="ignore", over="ignore"):
        old, new = _measures(base), _measures(same)
        change = same - base
        apart = np.sqrt(np.vecdot(change, change).astype(float) / count)
        shift, correlation = window_shift(base, monitor)
        rms, peak, positive, negative = new - old
        values = (
            200 * apart / (old[0] + new[0]),
            np.where(apart == 0, 0, shift) * dt * 1e3,
            np.where(apart == 0, 1, correlation),
            200 * rms / (old[0] + new[0]),
            apart,
            old[0],
            new[0],
            rms,
            100 * rms / old[0],
            peak,
            positive,
            negative,
        )
    live = (old[0] > 0) & (new[0] > 0) & np.isfinite(apart)
    return {name: np.where(live, x, np.nan) for name, x in zip(ATTRIBUTES, values, strict=True)}


def _measures(traces: Array) -> Array:
    """Rows of rms, largest absolute value, and sums of the positive and the negative samples."""
    size, ones = np.abs(traces), np.ones(traces.shape[1], traces.dtype)
    total, absolute = np.vecdot(traces, ones), np.vecdot(size, ones)
    rms = np.sqrt(np.vecdot(traces, traces) / traces.shape[1])
    return np.array([rms, size.max(axis=1), (total + absolute) / 2, (total - absolute) / 2], float)


@dataclass(frozen=True)
class MapFit:
    """How well a predicted map matches an observed one."""

    similarity: float
    """Σab/√(Σa²Σb²): 1 for the same pattern, at any strength."""
    misfit: float
    """The rms of their difference, in the maps' unit."""


def map_fit(observed: Array, predicted: Array) -> MapFit:
    """Compare two maps at the points where both have a value."""
    both = np.isfinite(observed + predicted)
    refuse(not both.any(), "the maps have no point in common")
    a, b = observed[both], predicted[both]
    size = np.sqrt((a @ a) * (b @ b))
    return MapFit(float(a @ b / size) if size else np.nan, float(np.sqrt(np.mean((a - b) ** 2))))
