"""A trace made ready for picking: resampled and smoothed to suit its own period."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from labctl.picking import repair
from labctl.trace import Trace

Array = NDArray[np.float64]

_FEWEST_SAMPLES = 16
_SAMPLES_PER_PERIOD = 24
_SMOOTHING = 1 / 16
"""The sd of the Gaussian filter, in periods. It keeps 93% of the pulse's height."""
_BAND = 2e3, 12e6
"""Hz. Where the period is looked for: a wide margin around the heads that benches use."""
_CROSSTALK_FADES = 10e-6
_COARSEST = 0.3
"""A record whose steps are this share of its span has too few levels to hold a wave."""
_FINEST = 1e-4
"""Of the largest swing. Nothing smaller is taken for an arrival, even in a record with no noise."""


@dataclass(frozen=True, eq=False)
class Resampled:
    """Samples at 24 to 48 a period. Sample `i` lies at `t0 + i * dt` seconds."""

    values: Array
    clipped: NDArray[np.bool_]
    t0: float
    dt: float
    period: float
    floor: float
    """The least that the noise in `smooth` can be: the record's white noise, or its resolution."""
    source_dt: float
    volts: float
    """Per unit of `values`."""
    recorded: Array
    """The samples of which `values` are block means, or else `values` itself."""

    @property
    def cycle(self) -> int:
        """Samples in a period."""
        return round(self.period / self.dt)

    @cached_property
    def smooth(self) -> Array:
        return gaussian(self.values, _SMOOTHING * self.period / self.dt)

    @cached_property
    def railed(self) -> NDArray[np.bool_]:
        """The samples of `smooth` that clipping has bent."""
        if not self.clipped.any():
            return self.clipped
        return np.asarray(np.convolve(self.clipped, np.ones(5))[2:-2] > 0)

    @property
    def noise_span(self) -> float:
        """The time that one independent sample of noise in `smooth` stands for."""
        return _noise_span(self.period, self.source_dt)

    @cached_property
    def times(self) -> Array:
        return self.t0 + self.dt * np.arange(len(self.values), dtype=np.float64)

    def index(self, time: float) -> int:
        """Of the nearest sample in the record."""
        return min(max(round((time - self.t0) / self.dt), 0), len(self.values) - 1)

    def time(self, index: float) -> float:
        return float(self.t0 + self.dt * index)


class Recording:
    """One trace, with what is worked out once whatever the period."""

    def __init__(self, trace: Trace) -> None:
        self.trace = trace
        self.volts = repair.finite(trace.volts)
        self.span = self._resolution = 0.0
        self.clipped = np.zeros(len(self.volts), dtype=np.bool_)
        if len(self.volts) >= _FEWEST_SAMPLES and trace.dt > 0:
            self.volts = repair.without_glitches(self.volts)
            self.span = float(np.ptp(self.volts))
        if self.span:
            volts = (self.volts - self.volts.mean()) / self.span
            step = repair.resolution(volts)
            self.span *= step < _COARSEST
            # With too little noise to dither them, the scope's steps survive any smoothing.
            undithered = np.count_nonzero(volts[1:] == volts[:-1]) > len(volts) / 2
            self._resolution = step * undithered
            self.clipped = repair.on_rails(volts, step)
            self.volts = repair.with_crests(volts, self.clipped) if self.clipped.any() else volts

    @property
    def blank(self) -> bool:
        return not self.span

    @property
    def finest(self) -> float:
        """The smallest swing that can be told from nothing, as a share of the span."""
        return max(self._resolution / 4, _FINEST)

    def dominant_period(self) -> float:
        """Of the octave with most energy above the noise, discounting the trigger's crosstalk."""
        factor = max(1, min(int(1 / (2 * _BAND[1] * self.trace.dt)), len(self.volts) // 256))
        values, dt = block_means(self.volts, factor), self.trace.dt * factor
        count = len(values)
        ramp = np.linspace(-1, 1, count)
        values = values - values.mean() - ramp * (values @ ramp) / (ramp @ ramp)
        times = self.trace.t0 + dt * np.arange(count)
        late = np.clip(times / min(_CROSSTALK_FADES, max(times[-1], dt)), 0, 1) ** 2
        taper = np.clip(10 * (1 - np.abs(ramp)), 0, 1)
        size = 1 << (count - 1).bit_length()
        power = np.abs(np.fft.rfft(values * late * taper, size)) ** 2
        total = np.cumsum(power - 3 * np.median(power))
        lowest = min(max(2.0 * size / count, size * dt * _BAND[0]), size / 8)
        centres = np.exp(np.arange(np.log(lowest), np.log(size / 3), 0.1))
        bins = np.arange(len(total))
        energy = np.interp(centres * 1.3, bins, total) - np.interp(centres / 1.3, bins, total)
        return float(size * dt / centres[np.argmax(energy * centres)])

    def signal(self, period: float) -> Resampled:
        trace, volts, clipped = self.trace, self.volts, self.clipped
        period = min(max(period, 3 * trace.dt), trace.dt * len(volts) / 2)
        per_period = period / trace.dt
        t0, dt = trace.t0, trace.dt
        if per_period >= _SAMPLES_PER_PERIOD:
            factor = int(per_period / _SAMPLES_PER_PERIOD)
            volts = block_means(volts, factor)
            clipped = block_means(clipped.astype(np.float64), factor) > 0
            t0, dt = t0 + dt * (factor - 1) / 2, dt * factor
            white = white_noise(volts) ** 2 * dt
        else:
            factor = int(np.ceil(_SAMPLES_PER_PERIOD / per_period))
            white = white_noise(volts) ** 2 * dt
            volts = cubic(volts, np.arange((len(volts) - 1) * factor + 1) / factor)
            clipped, dt = np.repeat(clipped, factor)[: len(volts)], dt / factor
        noise = np.sqrt(white / _noise_span(period, trace.dt))
        floor = max(noise, self.finest)
        fine = self.volts if dt > trace.dt else volts
        return Resampled(volts, clipped, t0, dt, period, float(floor), trace.dt, self.span, fine)


def _noise_span(period: float, dt: float) -> float:
    return float(np.hypot(2 * np.sqrt(np.pi) * _SMOOTHING * period, dt))


def block_means(values: Array, size: int) -> Array:
    if size == 1:
        return values
    return np.asarray(values[: len(values) // size * size].reshape(-1, size) @ np.ones(size) / size)


def white_noise(values: Array) -> float:
    """From fourth differences, which a well-sampled wave hardly reaches."""
    rough = np.abs(np.diff(values, 4))
    middle = len(rough) // 2
    return float(np.partition(rough, middle)[middle] / (0.6745 * np.sqrt(70)))


def gaussian(values: Array, sd: float) -> Array:
    reach = min(int(3 * sd) + 1, len(values) - 1)
    kernel = np.exp(-0.5 * (np.arange(-reach, reach + 1) / sd) ** 2)
    return smoothed(values, kernel / kernel.sum())


def smoothed(values: Array, kernel: Array) -> Array:
    """With a kernel of odd length, and the record mirrored at its ends."""
    reach = len(kernel) // 2
    padded = np.concatenate([values[reach:0:-1], values, values[-2 : -reach - 2 : -1]])
    return np.convolve(padded, kernel, "valid")


def cubic(values: Array, positions: Array) -> Array:
    """Catmull-Rom interpolation at fractional indices, level beyond the ends."""
    positions = np.minimum(np.maximum(positions, 0), len(values) - 1)
    whole = positions.astype(np.intp)
    x = positions - whole
    a, b, c, d = (values.take(whole + k, mode="clip") for k in (-1, 0, 1, 2))
    bend = 2 * a - 5 * b + 4 * c - d + x * (3 * (b - c) + d - a)
    return np.asarray(b + 0.5 * x * (c - a + x * bend))


def vertex(values: Array, index: int) -> float:
    """The fractional index of the extreme of the parabola through three samples."""
    if not 0 < index < len(values) - 1:
        return float(index)
    before, at, after = values[index - 1 : index + 2].tolist()
    bend = before - 2 * at + after
    return index + min(max(0.5 * (before - after) / bend, -0.5), 0.5) if bend else float(index)


def summits(values: Array) -> NDArray[np.intp]:
    """The indices of the local maxima."""
    return np.flatnonzero((values[1:-1] > values[:-2]) & (values[1:-1] >= values[2:])) + 1
