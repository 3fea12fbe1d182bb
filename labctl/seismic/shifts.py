"""Time shifts between two surveys: in one window, against time, and taken out again."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from labctl.rockphysics.checks import Array
from labctl.seismic.traces import REACH, cut, refine_peak, sample_at

_LEAST_CORRELATION = 0.5
"""A sliding window that correlates less than this says nothing of the shift."""
_QUIET = 1e-6
"""Nor does one with less than this share of the energy of the trace's loudest window."""


def margin(most: int) -> int:
    """The monitor's extra samples on each side of a window, for shifts up to `most` samples."""
    return most + REACH


def window_shift(base: Array, monitor: Array) -> tuple[Array, Array]:
    """How many samples later the monitor is in one window, and its correlation there.

    `monitor` is longer than `base` by a `margin` on each side. The correlation is
    Σw·b·m/√(Σw·b²·Σw·m²) under a triangle w. Since the monitor slides under the triangle, a pure
    shift and gain give exactly 1, and the window's edges do not bias the peak. NaN where a trace
    is empty or the best match lies at the end of the range.
    """
    count = base.shape[1]
    extra = (monitor.shape[1] - count) // 2
    triangle = np.bartlett(count + 2)[1:-1].astype(base.dtype)
    weighted = base * triangle
    product = np.vecdot(sliding_window_view(monitor, count, axis=1), weighted[:, None, :])
    slid = sliding_window_view(np.pad(triangle, 2 * extra), monitor.shape[1])[::-1]
    energy = np.square(monitor) @ np.ascontiguousarray(slid.T)
    scale = np.sqrt(energy) * np.sqrt(np.vecdot(weighted, base))[:, None]
    correlation = product / np.where(scale > 0, scale, np.inf)
    best = correlation[:, REACH:-REACH].argmax(axis=1) + REACH
    position, height = refine_peak(correlation, best)
    found = (height > 0) & (np.abs(position - extra) < extra - REACH + 0.5)
    return np.where(found, position - extra, np.nan), np.where(found, np.minimum(height, 1), np.nan)


def sliding_shift(base: Array, monitor: Array, length: int, most: int) -> Array:
    """The monitor's shift at each sample, from windows of `length` samples a quarter apart.

    Stretches that are silent, or unlike in the two surveys, are bridged. A trace with no usable
    window has no shift.
    """
    count, extra = base.shape[1], margin(most)
    centres = np.arange(0, count + length // 4, max(1, length // 4))
    room = length + extra
    base, monitor = (np.pad(each, ((0, 0), (room, room))) for each in (base, monitor))
    shifts, energies = np.empty((2, len(base), len(centres)))
    for column, first in enumerate(centres - length // 2 + room):
        window = cut(base, first, length)
        shift, correlation = window_shift(window, cut(monitor, first - extra, length + 2 * extra))
        shifts[:, column] = np.where(correlation >= _LEAST_CORRELATION, shift, np.nan)
        energies[:, column] = np.vecdot(window, window)
    usable = np.isfinite(shifts) & (energies > _QUIET * energies.max(axis=1, keepdims=True))
    result, samples = np.zeros((len(base), count)), np.arange(count)
    for row in np.flatnonzero(usable.any(axis=1)):
        result[row] = np.interp(samples, centres[usable[row]], shifts[row, usable[row]])
    return result


def warp(monitor: Array, shift: Array) -> Array:
    """The monitor with its events back at the baseline's times. `shift` is in samples."""
    return sample_at(monitor, np.arange(monitor.shape[1]) + shift)
