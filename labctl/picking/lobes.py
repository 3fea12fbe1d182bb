"""Detection: every swing of a trace, each at the scale that suits it.

The trace is smoothed and halved again and again. At each level it is cut into flanks, wherever its
slope changes sign or has a dip. A flank that is a few samples wide at its level is a lobe, and any
lobe may be the first motion of a wave.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from labctl.picking.signal import Array, Recording, block_means, white_noise

Indices = NDArray[np.intp]

_SMOOTH = np.array([1, 4, 6, 4, 1]) / 16
_CYCLE = 16
"""Samples in a typical period, at any level."""
_FINE_ENOUGH = 15e-9
"""A long record with a finer step is first averaged to this, which still shows a 10 MHz head."""
_WIDTHS = 2.6, 6.5
"""Of a lobe at its own level, in samples: a little over the octave between two levels."""


class Pyramid:
    """The trace at every level, end to end. Level `n` has one sample for each 2**n of level 0."""

    def __init__(self, recording: Recording) -> None:
        trace = recording.trace
        block = max(min(round(_FINE_ENOUGH / trace.dt), len(trace.volts) // 2000), 1)
        self.t0, self.dt = trace.t0 + trace.dt * (block - 1) / 2, trace.dt * block
        values, levels, swings = block_means(recording.volts, block), list[Array](), list[Array]()
        white = white_noise(values) * np.linalg.norm(_SMOOTH)
        while len(values) >= _CYCLE:
            padded = np.concatenate([values[2:0:-1], values, values[-2:-4:-1]])
            levels.append(smooth := np.convolve(padded, _SMOOTH, "valid"))
            total = np.concatenate([np.full(_CYCLE, smooth[:4].sum() / 4), smooth]).cumsum()
            swings.append(smooth - (total[_CYCLE:] - total[:-_CYCLE]) / _CYCLE)
            values = smooth[::2]
        self.ends = np.cumsum([len(level) for level in levels])
        self.starts = np.append(0, self.ends[:-1])
        self.smooth = np.concatenate(levels)
        self.swing = np.concatenate(swings)
        """`smooth` less its mean over the past period, so that drift is gone."""
        self.floor = np.maximum(white / np.sqrt(2) ** np.arange(len(levels)), recording.finest)
        """By level: the least that the noise can be."""

    def sample(self, times: Array, periods: Array) -> Array:
        """The trace at `times`, each smoothed to suit the period that broadcasts against it."""
        level = np.log2(periods / (_CYCLE * self.dt)).round().clip(0, len(self.ends) - 1)
        start, end = self.starts[level.astype(np.intp)], self.ends[level.astype(np.intp)]
        at = np.clip(start + (times - self.t0) / (self.dt * 2**level), start, end - 1.001)
        whole = at.astype(np.intp)
        before = self.smooth[whole]
        return np.asarray(before + (at - whole) * (self.smooth[whole + 1] - before))


@dataclass(frozen=True)
class LobeTable:
    """One entry for each lobe. Times are in seconds, and sizes in spans of the record."""

    onset: Array
    """Where the tangent to the flank leaves the baseline, less a twentieth of a period."""
    crest: Array
    period: Array
    """Four times the flank's height over its steepest slope."""
    sign: Array
    height: Array
    """Of the flank, from end to end."""
    next_height: Array
    """Of the next flank, if that turns back, and otherwise 0."""
    amplitude: Array
    """Of the crest, from the baseline."""
    contrast: Array
    """`amplitude` over the background."""
    rise: Array
    """The largest swing of the next period and a half, over the background."""
    peak: Array
    """The largest swing of the next period and a half."""
    peak_before: Array
    """The same for the period before."""
    jump: Array
    """The rms of the next period, over that of the period before."""
    lead: Array
    """How many periods the background was measured over."""
    aic: Array
    """How much Akaike's criterion, per sample, favours a change of variance at the onset."""
    kink: Array
    """The rms slope of the next period, over that of the period before."""
    salience: Array
    """`rise`, or less if the lobe is not as far above the record's quietest long stretch."""
    strength: Array
    """`height` over the white noise."""

    def __getitem__(self, which: Indices | NDArray[np.bool_]) -> "LobeTable":
        return LobeTable(*(column[which] for column in vars(self).values()))

    def __len__(self) -> int:
        return len(self.onset)


class _Windows:
    """Statistics of the swing over one window for each lobe, kept within the lobe's level."""

    def __init__(self, pyramid: Pyramid, slope: Array, level: Indices) -> None:
        self.low, self.high = pyramid.starts[level], pyramid.ends[level] - 1
        self._least = pyramid.floor[level] ** 2
        self._size = np.abs(pyramid.swing)
        self._sums = _running(pyramid.swing)
        self._squares = _running(pyramid.swing**2)
        self._slopes = _running(slope**2)

    def _within(self, start: Indices, stop: Indices) -> tuple[Indices, Indices]:
        start = np.minimum(np.maximum(start, self.low), self.high - 1)
        return start, np.minimum(np.maximum(stop, start + 1), self.high)

    def rms(self, start: Indices, stop: Indices) -> Array:
        start, stop = self._within(start, stop)
        power = (self._squares[stop] - self._squares[start]) / (stop - start)
        return np.asarray(np.sqrt(np.maximum(power, self._least)))

    def slope(self, start: Indices, stop: Indices) -> Array:
        """The rms of the smoothed trace's slope."""
        start, stop = self._within(start, stop)
        power = (self._slopes[stop] - self._slopes[start]) / (stop - start)
        return np.asarray(np.sqrt(np.maximum(power, self._least / 4)))

    def moments(self, start: Indices, stop: Indices) -> tuple[Array, Array, Indices]:
        """The mean, the sd and the count."""
        start, stop = self._within(start, stop)
        count = stop - start
        mean = (self._sums[stop] - self._sums[start]) / count
        variance = (self._squares[stop] - self._squares[start]) / count - mean**2
        return mean, np.sqrt(np.maximum(variance, self._least)), count

    def peak(self, start: Indices, stop: Indices) -> Array:
        edges = np.stack(self._within(start, stop), axis=1).ravel()
        return np.asarray(np.maximum.reduceat(self._size, edges)[::2] + 1e-12)


def _running(values: Array) -> Array:
    total = np.zeros(len(values) + 1)
    np.cumsum(values, out=total[1:])
    return total


def find_lobes(pyramid: Pyramid, ripple: float) -> LobeTable:
    """`ripple` is the share of a pulse's size that counts as background just before it."""
    smooth = pyramid.smooth
    slope = smooth[1:] - smooth[:-1]
    slope[pyramid.ends[:-1] - 1] = 0
    steep = np.abs(slope)
    turns = slope[1:] * slope[:-1] <= 0
    turns[:-1] |= (steep[1:-1] < steep[:-2]) & (steep[1:-1] <= steep[2:]) & ~turns[1:]
    edges = np.concatenate([[0], np.flatnonzero(turns) + 1, [len(slope)]])
    changes = np.append(np.diff(smooth[edges]), 0.0)
    heights = np.abs(changes)
    steepest = np.maximum.reduceat(steep, edges[:-1]) + 1e-30
    width, level = heights[:-1] / steepest, np.searchsorted(pyramid.ends, edges[:-1], "right")
    # A pulse that is sampled coarsely has no finer level to go to.
    natural = (width > np.where(level, _WIDTHS[0], 1.5)) & (width < _WIDTHS[1])
    # A flank that only eases on its way up is a piece of a longer one, which a coarser level has.
    last, following = slope[edges[1:] - 1], slope.take(edges[1:], mode="clip")
    natural &= (last * following < 0) | (np.minimum(abs(last), abs(following)) < steepest / 2)
    kept = np.flatnonzero(natural & (heights[:-1] > 3 * pyramid.floor[level]))
    start, end, level = edges[kept], edges[kept + 1], level[kept]
    height, width = heights[kept], width[kept]
    sign, windows = np.sign(smooth[end] - smooth[start]), _Windows(pyramid, slope, level)
    dt, cycle = pyramid.dt * 2.0**level, (4 * width).round().astype(np.intp)

    middle = start + steep[np.minimum(start[:, None] + np.arange(24), end[:, None] - 1)].argmax(1)
    quiet = np.maximum(start, middle - 3 * cycle // 8) + 1
    # The swing's mean is the drift over half a cycle, by which the past mean lags.
    drift, _, count = windows.moments(quiet - 3 * cycle, quiet)
    first, sums = np.maximum(quiet - cycle - 1, windows.low), _running(smooth)
    baseline = (sums[quiet] - sums[first]) / (quiet - first)
    baseline += (count > 1.5 * cycle) * drift / (_CYCLE / 2) * (middle - (quiet + first) / 2)
    amplitude = sign * (smooth[end] - baseline)
    foot = np.where((amplitude < height) & (amplitude > 0.3 * height), baseline, smooth[start])
    risen = sign * ((smooth[middle] + smooth[middle + 1]) / 2 - foot)
    tangent = np.clip(middle + 0.5 - risen / steepest[kept], start, end)
    onset, at = pyramid.t0 + (tangent - width / 5 - windows.low) * dt, tangent.astype(np.intp)
    amplitude = np.clip(amplitude, 0.05 * height, height)

    # The background reaches half way back to the trigger, or over one period if that was much
    # quieter. An sd from a short window may be low by chance, and is raised for it.
    reach = np.clip((np.abs(onset) / 2 / dt).astype(np.intp), cycle, 12 * cycle)
    _, far, lead = windows.moments(quiet - reach - 1, quiet)
    _, near, count = windows.moments(quiet - 5 * cycle // 4 - 1, quiet)
    background = np.minimum(far * (1 + cycle / (2 * lead)), 1.6 * near * (1 + cycle / (2 * count)))
    peak = windows.peak(at, at + 3 * cycle // 2)
    spans = ((-4, 2), (-4, 0), (0, 2))
    both, before, after = (np.log(windows.rms(at + a * cycle, at + b * cycle)) for a, b in spans)
    third = (windows.high - windows.low) // 3
    stretches = [(windows.low + n * third, windows.low + (n + 1) * third) for n in range(3)]
    stretches.append((np.maximum(quiet - 3 * reach // 2, windows.low), quiet))
    usual = np.min([windows.rms(a, b) * (1 + 2 * cycle / (b - a + 1)) for a, b in stretches], 0)
    return LobeTable(
        onset=onset,
        crest=pyramid.t0 + (end - windows.low) * dt,
        period=4 * width * dt,
        sign=sign,
        height=height,
        next_height=np.maximum(-sign * changes[kept + 1], 0),
        amplitude=amplitude,
        contrast=amplitude / np.hypot(background, ripple * peak),
        rise=peak / background,
        peak=peak,
        peak_before=windows.peak(at - cycle, at),
        jump=windows.rms(at, at + cycle) / windows.rms(at - cycle, at),
        lead=lead / cycle,
        aic=2 * both - (4 * before + 2 * after) / 3,
        kink=windows.slope(at, at + cycle) / windows.slope(at - cycle, at),
        salience=peak / np.maximum(usual, background),
        strength=height / pyramid.floor[level],
    )
