"""Reading traces between their samples, filtering them, and finding their peaks."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from labctl.rockphysics.checks import Array, refuse

REACH = 5
"""A peak is interpolated from this many samples on each side."""
_TAPS = np.arange(-3, 5)
_PHASES = 2048


@dataclass(frozen=True)
class TimeAxis:
    """Evenly spaced times, in s."""

    start: float
    dt: float
    count: int

    @property
    def times(self) -> Array:
        return self.start + self.dt * np.arange(self.count)

    @property
    def end(self) -> float:
        return self.start + self.dt * (self.count - 1)

    def span(self, start: float, end: float) -> tuple[int, int]:
        """The first sample in a window and the number of them, which may lie off the axis."""
        first = int(np.ceil((start - self.start) / self.dt - 1e-6))
        return first, int(np.floor((end - self.start) / self.dt + 1e-6)) - first + 1

    def __str__(self) -> str:
        return f"{self.count} samples of {self.dt * 1e3:g} ms from {self.start * 1e3:g} ms"


def cut(traces: Array, first: Array | int, count: int) -> Array:
    """`count` samples from sample `first`, which may differ by trace. Zero beyond the record."""
    before = max(0, -int(np.min(first)))
    after = max(0, int(np.max(first)) + count - traces.shape[1])
    if before or after:
        traces = np.pad(traces, ((0, 0), (before, after)))
    if np.ndim(first) == 0:
        return traces[:, first + before : first + before + count]
    windows = sliding_window_view(traces, count, axis=1)
    return np.asarray(windows[np.arange(len(traces)), first + before])


@cache
def _tap_weights() -> Array:
    """Lagrange's weights for eight samples, at each fraction of the way between the middle two."""
    at = np.linspace(0, 1, _PHASES + 1)
    return np.array([np.prod([(at - m) / (n - m) for m in _TAPS if m != n], axis=0) for n in _TAPS])


def sample_at(traces: Array, positions: Array) -> Array:
    """Each trace at its own row of positions, in samples. Zero beyond the record."""
    pad, count = len(_TAPS), traces.shape[1]
    inside = np.clip(np.nan_to_num(positions, nan=-pad), _TAPS[0] - 2, count - _TAPS[0])
    whole = np.floor(inside).astype(np.intp)
    phase = np.rint((inside - whole) * _PHASES).astype(np.intp)
    padded = np.pad(traces, ((0, 0), (pad, pad))).ravel()
    index = whole + pad + (count + 2 * pad) * np.arange(len(traces))[:, None]
    result = np.zeros(index.shape, traces.dtype)
    for tap, weights in zip(_TAPS, _tap_weights().astype(traces.dtype), strict=True):
        result += weights[phase] * padded[index + tap]
    return result


def delayed(traces: Array, samples: Array, count: int | None = None) -> Array:
    """Each trace moved later by its own number of samples, exactly for a band-limited one."""
    count = count or traces.shape[1]
    size = 1 << int(max(count, traces.shape[1]) + np.abs(samples).max() + 16).bit_length()
    turn = np.exp(-2j * np.pi * np.fft.rfftfreq(size) * samples[:, None])
    return np.fft.irfft(np.fft.rfft(traces, size) * turn)[:, :count]


def band_pass(traces: Array, dt: float, corners: Sequence[float]) -> Array:
    """A zero-phase filter that rises, stays at one and falls between four frequencies."""
    rising = len(corners) == 4 and corners[0] >= 0 and list(corners) == sorted(corners)
    refuse(not rising or corners[0] == corners[-1], "a band is four frequencies in rising order")
    size = 1 << (2 * traces.shape[1] - 1).bit_length()
    gain = np.interp(np.fft.rfftfreq(size, dt), corners, [0, 1, 1, 0])
    return np.fft.irfft(np.fft.rfft(traces, size) * gain)[:, : traces.shape[1]]


@cache
def _polynomials() -> Array:
    """From the samples around a point to the factors of their polynomial, its slope and bend."""
    factors = np.linalg.inv(np.vander(np.arange(-REACH, REACH + 1.0), increasing=True))
    derive = np.diag(np.arange(1.0, len(factors)), 1)
    return np.array([factors, derive @ factors, derive @ derive @ factors])


def refine_peak(curves: Array, index: Array) -> tuple[Array, Array]:
    """The position and height of each curve's maximum near sample `index`, between samples."""
    factors = _polynomials() @ cut(curves, index - REACH, 2 * REACH + 1).T.astype(float)
    offset = np.zeros(len(curves))
    height, slope, bend = factors[:, 0]
    with np.errstate(divide="ignore", invalid="ignore"):
        for _ in range(3):
            offset = np.clip(offset - slope / bend, -1, 1)
            powers = np.vander(offset, 2 * REACH + 1, increasing=True)
            height, slope, bend = np.einsum("kpn,np->kn", factors, powers)
    return index + offset, height


def local_maxima(traces: Array) -> Array:
    """True at each sample that is above zero and above its neighbours."""
    middle = traces[:, 1:-1]
    found = (middle > traces[:, :-2]) & (middle >= traces[:, 2:]) & (middle > 0)
    return np.pad(found, ((0, 0), (1, 1)))


def nearest_peak(traces: Array, positions: Array, reach: float) -> Array:
    """The peak nearest to each position, all in samples. NaN where none is within `reach`."""
    distance = np.abs(np.arange(traces.shape[1]) - positions[:, None])
    # A ripple beside a strong event is not a reflection.
    strongest = np.where(distance <= reach, traces, 0).max(axis=1, keepdims=True)
    usable = local_maxima(traces) & (distance <= reach) & (traces >= 0.2 * strongest)
    index = np.where(usable, distance, np.inf).argmin(axis=1)
    return np.where(usable.any(axis=1), refine_peak(traces, index)[0], np.nan)
