"""Drives, and the way from a frequency response to a causal waveform."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from transducer_sim.axis import Axis, laplace
from transducer_sim.checks import require_positive, require_size
from transducer_sim.twoport import Array

_WRAP_AROUND = 1e-6
_SMOOTHING_SAMPLES = 1.8


def _gate(s: Array, width: float) -> Array:
    """The Laplace transform of one volt from time zero to `width`."""
    safe = np.where(s == 0, 1, s)
    return np.where(s == 0, width, -np.expm1(-safe * width) / safe)


@dataclass(frozen=True)
class Spike:
    """A fast edge to `amplitude` volts, and an exponential decay. Both times are time constants."""

    amplitude: float = 100.0
    decay: float = 200e-9
    rise: float = 10e-9

    def __post_init__(self) -> None:
        require_positive(decay=self.decay, rise=self.rise)

    @property
    def duration(self) -> float:
        return 5 * (self.rise + self.decay)

    def spectrum(self, frequencies: ArrayLike) -> Array:
        """Of (1 − exp(−t/rise))·exp(−t/decay), scaled to peak at `amplitude`. In V·s."""
        s, ratio = Axis(frequencies).s, self.rise / self.decay
        peak = (ratio / (1 + ratio)) ** ratio / (1 + ratio)
        slow = s + 1 / self.decay
        return np.asarray(self.amplitude / peak / (slow * (1 + slow * self.rise)))


@dataclass(frozen=True)
class Square:
    """One pulse of `amplitude` volts, `width` long, whose edges have the time constant `rise`."""

    width: float
    amplitude: float = 100.0
    rise: float = 10e-9

    def __post_init__(self) -> None:
        require_positive(width=self.width)
        require_size(rise=self.rise)

    @property
    def duration(self) -> float:
        return self.width + 5 * self.rise

    def spectrum(self, frequencies: ArrayLike) -> Array:
        s = Axis(frequencies).s
        return np.asarray(self.amplitude * _gate(s, self.width) / (1 + s * self.rise))


@dataclass(frozen=True)
class Burst:
    """A tone burst that drives a head.

    `cycles` of a sine that starts from zero and peaks at `amplitude` volts.
    """

    frequency: float
    cycles: float = 1.0
    amplitude: float = 100.0

    def __post_init__(self) -> None:
        require_positive(frequency=self.frequency, cycles=self.cycles)

    @property
    def duration(self) -> float:
        return self.cycles / self.frequency

    def spectrum(self, frequencies: ArrayLike) -> Array:
        f = Axis(frequencies).hertz
        up, down = (_gate(laplace(f + sign * self.frequency), self.duration) for sign in (-1, 1))
        return np.asarray(self.amplitude * (up - down) / 2j)


Drive: TypeAlias = Spike | Square | Burst


@dataclass(frozen=True)
class TimeGrid:
    """The time and frequency axes of a simulation.

    `samples` times from zero, `dt` apart, and the frequencies that give a waveform on them.

    A plain inverse FFT folds late ringing back to before the first break. These frequencies are
    complex: they damp the signal so that what folds back is a millionth of its size, and
    `waveform` undoes the damping. The result is the true signal smoothed by a Gaussian whose
    standard deviation is 1.8 samples, so take 50 samples a period or more.
    """

    dt: float
    samples: int

    def __post_init__(self) -> None:
        require_positive(dt=self.dt, samples=self.samples)

    @cached_property
    def times(self) -> Array:
        return np.arange(self.samples) * self.dt

    @cached_property
    def _length(self) -> int:
        """At least twice the samples, and a length that the FFT is quick at."""
        least = 2 * self.samples + 32
        return min(odd << math.ceil(math.log2(least / odd)) for odd in (1, 3, 5, 9, 15))

    @property
    def _damping(self) -> float:
        return -math.log(_WRAP_AROUND) / (self._length * self.dt)

    @cached_property
    def frequencies(self) -> Array:
        return np.fft.rfftfreq(self._length, self.dt) - 1j * self._damping / (2 * np.pi)

    @cached_property
    def _smoothing(self) -> Array:
        return np.asarray(
            np.exp((laplace(self.frequencies) * _SMOOTHING_SAMPLES * self.dt) ** 2 / 2)
        )

    def spectrum(self, signal: ArrayLike) -> Array:
        """The spectrum of any drive, sampled from time zero."""
        values = np.asarray(signal)[: self.samples]
        damped = values * np.exp(-self._damping * self.times[: len(values)])
        return np.asarray(np.fft.rfft(damped, self._length) * self.dt)

    def waveform(self, spectrum: Array) -> Array:
        """The signal at `times` whose spectrum at `frequencies` is given."""
        damped = np.fft.irfft(spectrum * self._smoothing, self._length)[: self.samples]
        return np.asarray(damped * np.exp(self._damping * self.times) / self.dt)
