"""A trace at every scale, half an octave apart. At each, eight samples are one period."""

import numpy as np
from numpy.typing import NDArray

from labctl.picking.signal import Array, Recording, block_means, cubic, smoothed, white_noise

Indices = NDArray[np.intp]

CYCLE = 8
"""Samples in a period, at any level."""
_PULSE = 1.5
"""The periods over which a pulse's size is measured."""
_SMOOTH = np.array([1, 4, 6, 4, 1]) / 16
_FEWEST = 20
"""Samples of the coarsest level."""
_LONG = 2000
"""Samples. A shorter record gains a level between its samples, and a longer one may be averaged."""
_FINE_ENOUGH = 15e-9
"""A long record with a finer step is first averaged to this, which still shows a 10 MHz head."""


def _running(values: Array) -> Array:
    total = np.zeros(len(values) + 1)
    np.cumsum(values, out=total[1:])
    return total


class Scales:
    """The levels lie end to end, the finest first. A *place* is an index into them."""

    def __init__(self, values: Array, t0: float, dt: float, finest: float) -> None:
        """`finest` is the smallest swing that the record can show."""
        self.t0, self.white, self.finest = t0, white_noise(values), finest
        between = np.arange(0, len(values) - 1, np.sqrt(2))
        levels = [values, np.interp(between, np.arange(len(values)), values)]
        while len(levels[-2]) >= 2 * _FEWEST:
            levels.append(smoothed(levels[-2], _SMOOTH)[::2])
        first = -1 if len(values) < _LONG else 0
        if first:
            levels.insert(0, cubic(values, np.arange(0.0, len(values) - 1, 0.5**0.5)))
        sizes = np.array([len(level) for level in levels])
        self.steps = dt * np.sqrt(2) ** np.arange(first, first + len(levels))
        self.ends = np.cumsum(sizes)
        self.starts = self.ends - sizes
        self.values = np.concatenate(levels)
        # The slope less its mean over the past period: neither drift nor its slope is left.
        slope = np.diff(self.values, prepend=0.0)
        slope[self.starts] = slope[self.starts + 1]
        total = _running(slope)
        usual = np.append(np.zeros(CYCLE), total[CYCLE:-1] - total[: -CYCLE - 1]) / CYCLE
        early = self.starts[:, None] + np.arange(CYCLE)
        usual[early] = slope[early[:, : CYCLE // 2]].mean(axis=1, keepdims=True)
        floor = np.maximum(0.4 * self.white * np.sqrt(np.minimum(dt / self.steps, 1)), finest)
        self.energy = _running((slope - usual) ** 2 + np.repeat(floor**2, sizes))
        """A running sum over the places."""
        part = np.minimum(np.maximum(sizes // 10, 6 * CYCLE), sizes // 3)
        starts = self.starts + (np.linspace(0, 1, 16)[:, None] * (sizes - part)).astype(np.intp)
        parts = self.energy[starts + part] - self.energy[starts]
        self.quietest = np.sqrt(parts.min(axis=0) / part)
        """By level: the rms swing in the quietest part. A coda may fill all but the start."""

    @classmethod
    def after(cls, recording: Recording, start: float) -> "Scales | None":
        """Of the record from a time on, or None if too little is left."""
        trace = recording.trace
        block = max(min(round(_FINE_ENOUGH / trace.dt), len(trace.volts) // _LONG), 1)
        first = int(np.clip(np.ceil((start - trace.t0) / trace.dt), 0, len(trace.volts)))
        values = block_means(recording.volts[first:], block)
        if len(values) < _FEWEST:
            return None
        t0 = trace.t0 + trace.dt * (first + (block - 1) / 2)
        return cls(values, t0, trace.dt * block, recording.finest)

    def sample(self, times: Array, periods: Array) -> Array:
        """The trace at `times`, each smoothed to suit the period that broadcasts against it."""
        level = np.searchsorted(self.steps[1:], periods / (1.2 * CYCLE))
        start, end = self.starts[level], self.ends[level]
        at = np.clip(start + (times - self.t0) / self.steps[level], start, end - 1.001)
        whole = at.astype(np.intp)
        before = self.values[whole]
        return np.asarray(before + (at - whole) * (self.values[whole + 1] - before))


class Places:
    """Some places of a trace, each taken as the onset of a pulse with its level's period."""

    def __init__(self, scales: Scales, index: Indices) -> None:
        self.scales, self.index = scales, index
        self.level = level = np.searchsorted(scales.ends, index, "right")
        self.lead, self.left = index - scales.starts[level], scales.ends[level] - 1 - index
        """The samples of the level before and after each."""
        step = scales.steps[level]
        self.onset, self.period = scales.t0 + self.lead * step, CYCLE * step
        self.size = self.after(_PULSE)
        self.loudness = self.size * np.sqrt(self.onset)
        """Scaled by the root of the time, so that crosstalk counts for little."""
        reach = np.clip(self.lead // 2, CYCLE, 12 * CYCLE)
        # An rms from a short window may be low by chance, and is raised for it.
        self.background = self.before(reach / CYCLE) * (1 + CYCLE / reach)
        self.rise = self.size / self.background

    @property
    def end(self) -> Array:
        """The time by which `size` has been measured."""
        return np.asarray(self.onset + _PULSE * self.period)

    @property
    def past(self) -> Array:
        """The rms swing since a third of the time. A slow drive's crosstalk is over by then."""
        return self.before(np.maximum(2 / 3 * self.onset / self.period, 1))

    def after(self, periods: float) -> Array:
        """The rms swing of the periods that follow."""
        count = np.clip(self.left, 1, round(periods * CYCLE))
        return self._rms(self.index + np.minimum(self.left, 1), count)

    def before(self, periods: float | Array) -> Array:
        """The rms swing of the periods that lead up."""
        count = np.minimum(self.lead + 1, periods * CYCLE).astype(np.intp)
        return self._rms(self.index + 1 - count, count)

    def _rms(self, start: Indices, count: Indices) -> Array:
        energy = self.scales.energy
        return np.asarray(np.sqrt((energy[start + count] - energy[start]) / count + 1e-14))

    def windows(self, offsets: Indices) -> Array:
        """The samples about each place, in units of the finest swing that the record can show.

        What the record lacks is mirrored from what it has.
        """
        lead, left = self.lead[:, None], self.left[:, None]
        early = -np.abs((lead - offsets) % (2 * lead) - lead)
        late = np.maximum(left - np.abs(left - offsets), 0)
        at = self.index[:, None] + np.where(offsets < 0, early, late)
        return np.asarray(self.scales.values[at] / self.scales.finest)
