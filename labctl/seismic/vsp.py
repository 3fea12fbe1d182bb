"""A zero-offset vertical seismic profile: first breaks, wavefields and the corridor stack.

Traces are in order of depth. Picks and lengths are in samples.
"""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from labctl.rockphysics.checks import Array
from labctl.rockphysics.seismic import ricker
from labctl.seismic.shifts import margin, window_shift
from labctl.seismic.traces import (
    band_pass,
    cut,
    delayed,
    local_maxima,
    nearest_peak,
    refine_peak,
    sample_at,
)

MEDIAN_TRACES = 13
_WHITENING = 1e-4
_MEDIAN_TO_PEAK = 1.043
"""A Ricker wavelet's median frequency, by power, over its peak frequency."""
_FIRST_SHARE = 0.5
"""The direct wave is the first peak above this share of the trace's largest."""
_LEAST_SIGNAL = 6
"""A first break is at least this many times the trace's median absolute value."""


@dataclass(frozen=True, eq=False)
class FirstBreaks:
    """The direct wave's main peak, and the zero crossing and trough after it. NaN for none."""

    peak: Array
    crossing: Array
    trough: Array
    amplitude: Array


@dataclass(frozen=True, eq=False)
class Wavefields:
    """A VSP split in two, at the recorded times."""

    down: Array
    up: Array


def polarity(traces: Array) -> float:
    """1 if most traces' largest swing is positive, else −1."""
    return 1.0 if np.sum(np.sign(traces.max(axis=1) + traces.min(axis=1))) >= 0 else -1.0


def dominant_period(traces: Array) -> float:
    """The period, in samples, of the Ricker wavelet with the traces' median frequency."""
    size = 1 << (4 * traces.shape[1]).bit_length()
    level = traces - np.median(traces, axis=1, keepdims=True)
    peak = np.abs(level).max(axis=1, keepdims=True)
    power = np.mean(np.abs(np.fft.rfft(level / np.where(peak > 0, peak, 1), size)) ** 2, axis=0)
    signal = np.cumsum(np.maximum(power - np.median(power), 0))
    return float(_MEDIAN_TO_PEAK * size / max(1, int(np.searchsorted(signal, signal[-1] / 2))))


def denoised(traces: Array, period: float) -> Array:
    """Without the frequencies far above the wavelet's. The ends are mirrored, so as not to ring."""
    room = min(int(2 * period), traces.shape[1] - 1)
    padded = np.pad(traces, ((0, 0), (room, room)), mode="reflect", reflect_type="odd")
    return band_pass(padded, 1, (0, 0, 2.6 / period, 4 / period))[:, room:-room]


def find_direct_wave(traces: Array, depth: Array, period: float) -> Array:
    """The first strong peak of each trace. One out of line with its neighbours is sought again."""
    strong = local_maxima(traces) & (traces >= _FIRST_SHARE * traces.max(axis=1, keepdims=True))
    first = np.where(strong.any(axis=1), strong.argmax(axis=1), np.nan)
    trend = np.full(len(first), np.nan)
    known = np.flatnonzero(np.isfinite(first))
    for row in range(len(first) if known.size else 0):
        near = known[np.argsort(np.abs(known - row), kind="stable")[:9]]
        slope = _median_slope(depth[near], first[near]) if near.size > 1 else 0
        trend[row] = np.median(first[near] + slope * (depth[row] - depth[near]))
    return np.where(np.abs(first - trend) <= period / 2, first, nearest_peak(traces, trend, period))


def _median_slope(x: Array, y: Array) -> float:
    """Siegel's repeated median, which a minority of wild points cannot move."""
    others = ~np.eye(len(x), dtype=bool)
    slopes = (y - y[:, None])[others] / (x - x[:, None])[others]
    return float(np.median(np.median(slopes.reshape(len(x), -1), axis=1)))


def follow(base: Array, own: Array, period: float) -> Array:
    """Where to seek a monitor's direct wave: at the baseline's pick, plus the usual delay there.

    The delay is a running median of that to the monitor's `own` first strong peaks, so that a
    static of more than half a period does not put the picks on another lobe.
    """
    known = np.flatnonzero(np.isfinite(own - base))
    if not known.size:
        return own
    usual = running_median((own - base)[known, None], 9)[:, 0]
    start = base + np.interp(np.arange(len(base)), known, usual)
    return np.where(np.isfinite(start), start, own)


def pick_first_breaks(traces: Array, near: Array, period: float) -> FirstBreaks:
    """Pick the peak within half a period of `near`, and what follows it, between samples."""
    peak = nearest_peak(traces, near, period / 2)
    amplitude = sample_at(traces, peak[:, None])[:, 0]
    clear = amplitude > _LEAST_SIGNAL * np.median(np.abs(traces), axis=1)
    start, length = np.nan_to_num(peak).astype(int), int(period) + 3
    after = cut(traces, start, length)
    below = (after < 0).argmax(axis=1)
    fine = (start + below - 1)[:, None] + np.linspace(0, 1, 33)
    values = sample_at(traces, fine)
    step = np.maximum((values < 0).argmax(axis=1), 1)
    rows = np.arange(len(traces))
    high, low = values[rows, step - 1], values[rows, step]
    crossing = fine[rows, step - 1] + high / np.where(high > low, high - low, np.inf) / 32
    troughs = local_maxima(-after)
    trough = refine_peak(-traces, start + troughs.argmax(axis=1))[0]
    return FirstBreaks(
        peak=np.where(clear, peak, np.nan),
        crossing=np.where(clear & (below > 0), crossing, np.nan),
        trough=np.where(clear & troughs.any(axis=1), trough, np.nan),
        amplitude=np.where(clear, amplitude, np.nan),
    )


def running_median(traces: Array, width: int) -> Array:
    """Across `width` neighbours. Near each end the window stops there, and keeps its width."""
    width = min(width, len(traces))
    windows = sliding_window_view(traces, width, axis=0)
    medians = np.array([np.median(window, axis=-1) for window in windows])
    return np.asarray(medians[np.clip(np.arange(len(traces)) - width // 2, 0, len(medians) - 1)])


def separate(traces: Array, breaks: FirstBreaks, width: int = MEDIAN_TRACES) -> Wavefields:
    """Flatten on the picks and balance; the running median is downgoing, and the rest upgoing."""
    count, lead = traces.shape[1], breaks.peak.max() - breaks.peak
    amplitude = breaks.amplitude[:, None]
    flat = delayed(traces / amplitude, lead, count + int(lead.max()) + 1)
    down = delayed(running_median(flat, width), -lead, count) * amplitude
    return Wavefields(down, traces - down)


def delay_between(base: Array, monitor: Array, picks: tuple[Array, Array], period: float) -> Array:
    """How many samples later the monitor's direct wave is, by correlation around the picks."""
    half, extra = int(0.75 * period) + 1, margin(int(period / 4) + 2)
    old, new = (np.rint(np.nan_to_num(each)).astype(int) for each in picks)
    window = cut(base, old - half, 2 * half + 1)
    # The baseline against itself gives the bias of a wavelet that the record's start cuts off.
    shift, bias = (
        window_shift(window, cut(traces, at - half - extra, 2 * (half + extra) + 1))[0]
        for traces, at in ((monitor, new), (base, old))
    )
    return np.where(np.isfinite(picks[0] + picks[1]), new - old + shift - bias, np.nan)


def deconvolve(fields: Wavefields, breaks: FirstBreaks, period: float) -> Array:
    """The upgoing field as U·D*·W/(|D|² + 1e-4·max|D|²), where W is a Ricker wavelet.

    The result is at the recorded times, in units of the direct wave.
    """
    count = fields.up.shape[1]
    size = 1 << (3 * count).bit_length()
    up, down = (np.fft.rfft(each, size) for each in (fields.up, fields.down))
    wanted = np.fft.rfft(ricker(np.fft.fftfreq(size) * size, frequency=1 / period))
    power = np.abs(down) ** 2
    shaped = up * down.conj() * wanted / (power + _WHITENING * power.max(axis=1, keepdims=True))
    turn = np.exp(-2j * np.pi * np.fft.rfftfreq(size) * breaks.peak[:, None])
    return np.fft.irfft(shaped * turn)[:, :count]


def corridor_stack(two_way: Array, first: Array, last: Array) -> tuple[Array, Array]:
    """The mean of the traces from each one's `first` sample to its `last`, and their number."""
    samples = np.arange(two_way.shape[1])
    inside = (samples >= first[:, None]) & (samples <= last[:, None])
    fold = inside.sum(axis=0)
    return (two_way * inside).sum(axis=0) / np.maximum(fold, 1), fold


def vertical_time(time: Array, depth: Array, offset: Array) -> Array:
    """A straight ray's time, times z/√(z² + x²)."""
    slant = np.hypot(depth, offset)
    return np.asarray(time * np.divide(depth, slant, out=np.ones_like(slant), where=slant > 0))


def interval_velocity(depth: Array, times: Array) -> tuple[float, float]:
    """The mean of the velocities fitted to each row of picks, and its sd from their scatter."""
    speeds, errors = [], []
    for row in times:
        if (known := np.isfinite(row)).sum() >= 2:
            z, t = depth[known] - depth[known].mean(), row[known] - row[known].mean()
            if (slowness := z @ t / (z @ z)) > 0:
                freedom = known.sum() - 2 or np.nan
                scatter = np.sqrt(np.sum((t - slowness * z) ** 2) / freedom / (z @ z))
                speeds.append(1 / slowness)
                errors.append(scatter / slowness**2)
    # The three picks share one trace's noise, so their errors are not taken to average out.
    return (float(np.mean(speeds)), float(np.mean(errors))) if speeds else (np.nan, np.nan)
