"""Loading and unloading legs of a logged stress, and the slope of a strain along them."""

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from labctl.analysis.strain import noise_of
from labctl.analysis.uncertainty import Array

Rows = NDArray[np.intp]

_BINS = 16
_LEAST_COVER = 0.5
"""The share of a window of stress that the readings must span to give its slope."""
_FINEST_TURN = 0.005


class Leg(NamedTuple):
    """Rows of a log over which the stress moves one way."""

    rows: Rows
    rising: bool


class Slope(NamedTuple):
    """A value and its standard deviation."""

    value: float
    sd: float


def legs_of(stress: Array, rows: Rows, least: float = 0.0) -> list[Leg]:
    """Split `rows` wherever the stress turns back by more than its noise, and more than `least`."""
    values = stress[rows]
    if len(rows) < 2:
        return []
    turn = max(10 * noise_of(values), _FINEST_TURN * float(np.ptp(values)), least)
    corners, direction, low, high = [0], 0, 0, 0
    listed = values.tolist()
    for index, value in enumerate(listed):
        low, high = index if value < listed[low] else low, index if value > listed[high] else high
        if direction >= 0 and value < listed[high] - turn:
            corners += [high] * bool(direction)
            direction, low = -1, index
        elif direction <= 0 and value > listed[low] + turn:
            corners += [low] * bool(direction)
            direction, high = 1, index
    if not direction:
        return []
    ends = pairwise([*corners, len(rows) - 1])
    return [Leg(rows[a : b + 1], listed[b] > listed[a]) for a, b in ends if b > a]


def first_loading(stress: Array, legs: Sequence[Leg], reached: float = -math.inf) -> list[Rows]:
    """The part of each rising leg that passes every stress before it, from `reached` on."""
    pieces = []
    for leg in legs:
        values = stress[leg.rows]
        if leg.rising and values.max() > reached:
            # Start from the last reading at the old maximum, which a sparse log needs.
            start = int(np.argmax(values > reached))
            start -= bool(start and values[start - 1] > reached - 0.02 * np.ptp(values))
            pieces.append(leg.rows[start:])
        reached = max(reached, float(values.max()))
    return pieces


def slope_between(
    stress: Array, strain: Array, pieces: Sequence[Rows], low: float, high: float
) -> Slope | None:
    """The change of `strain` with `stress` within a window, or None if too little of it is seen.

    Each piece is fitted on its own, so that what the plug did between them does not count.
    """
    spans, slopes, sds = [], [], []
    for rows in pieces:
        known = rows[np.isfinite(stress[rows] + strain[rows])]
        if len(known) < 2:
            continue
        x, y = stress[known], strain[known]
        start, end = max(low, float(x.min())), min(high, float(x.max()))
        if end - start > 0.02 * (high - low) and (found := _fit(x, y, start, end)):
            spans.append(end - start)
            slopes.append(found.value)
            sds.append(found.sd)
    if sum(spans) < _LEAST_COVER * (high - low):
        return None
    weights = np.array(spans) / sum(spans)
    return Slope(float(weights @ slopes), float(np.linalg.norm(weights * sds)))


def _fit(x: Array, y: Array, start: float, end: float) -> Slope | None:
    """A line through equal steps of stress, so that a long hold weighs no more than a ramp."""
    width = (end - start) / _BINS
    _, index, counts = np.unique(
        np.floor((x - start) / width), return_inverse=True, return_counts=True
    )
    if len(counts) < 2:
        return None
    xs, ys = (np.bincount(index, values) / counts for values in (x, y))
    grid = start + width * (np.arange(_BINS) + 0.5)
    slope = float(np.polyfit(grid - grid.mean(), np.interp(grid, xs, ys), 1)[0])
    inside = (xs >= start) & (xs <= end)
    if (count := np.count_nonzero(inside)) >= 6:
        scaled = (xs[inside] - grid.mean()) / (end - start)
        residuals = ys[inside] - np.polyval(np.polyfit(scaled, ys[inside], 2), scaled)
        # Neighbouring errors are alike (stick and slip, creep), so half of the points count.
        scatter = math.sqrt(2 * float(residuals @ residuals) / (count - 3))
        return Slope(slope, scatter / math.sqrt(count) / float(np.std(xs[inside])))
    # With few readings, the doubt is how much the slope changes from one interval to the next.
    secants = np.diff(ys) / np.diff(xs)
    near = np.argsort(np.abs((xs[1:] + xs[:-1]) / 2 - grid.mean()))[: max(count, 3)]
    return Slope(slope, float(np.std(secants[near])) if len(near) > 1 else math.nan)


def windows(low: float, high: float, count: int) -> list[tuple[float, float]]:
    """At least about `count` windows with round ends, which together cover low to high."""
    rough = (high - low) / count
    if not rough > 0:
        return []
    power = 10.0 ** math.floor(math.log10(rough))
    width = power * max(size for size in (1, 2, 5) if size * power <= rough * (1 + 1e-9))
    first, last = math.floor(max(low, 0.0) / width), math.ceil(high / width)
    return [(n * width, (n + 1) * width) for n in range(first, last)]


def stretches(mask: NDArray[np.bool_]) -> list[Rows]:
    """Each unbroken run of True."""
    rows = np.flatnonzero(mask)
    return [part for part in np.split(rows, np.flatnonzero(np.diff(rows) > 1) + 1) if len(part)]


def steady_parts(values: Array, rows: Rows, tolerance: float) -> list[Rows]:
    """Split `rows` each time that `values` has moved by more than `tolerance`."""
    cuts, listed = [], values[rows].tolist()
    level = listed[0]
    for index, value in enumerate(listed):
        if abs(value - level) > tolerance:
            cuts.append(index)
            level = value
    return np.split(rows, cuts)
