"""Timing in one trace: the first break of a chosen lobe, and the lobes that follow it."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from labctl.picking.flank import fit_break
from labctl.picking.signal import Array, Recording, Resampled, vertex

UNMISTAKABLE = 25.0
"""The clarity at which a trace's own first break outranks detection and correlation."""


class FirstLobe(NamedTuple):
    """A lobe as detection found it, with rough times in seconds."""

    onset: float
    crest: float
    period: float
    sign: float


@dataclass(frozen=True)
class Lobes:
    """The first two half cycles of an arrival, with times in seconds."""

    polarity: int
    trough: float
    peak: float | None
    period: float
    first: float
    """The height of the first lobe."""
    height: float
    """Of the largest of the first three."""
    noise: float
    """The rms of the smoothed record before the arrival."""
    snr: float
    """`height` over the rms of the record before the arrival, as it was recorded."""
    clipped: bool


@dataclass(frozen=True)
class Arrival:
    """A first break, from one trace alone."""

    time: float
    sd: float
    sd_shape: float
    """The part of `sd` that repeated shots have in common."""
    lobes: Lobes

    @property
    def clarity(self) -> float:
        return self.lobes.first / self.lobes.noise


def _scatter(values: Array) -> float:
    """The rms about a straight line."""
    x = np.arange(len(values)) - (len(values) - 1) / 2
    values = values - values.sum() / len(values)
    return float(np.sqrt(max(values @ values - (values @ x) ** 2 / (x @ x), 0) / len(values)))


class _View:
    """The record around an arrival, less the baseline that leads up to it."""

    def __init__(self, signal: Resampled, quiet: int, lead: int) -> None:
        cycle = signal.cycle
        quiet = max(quiet, 3)
        lead = min(lead, quiet)
        # A baseline that bends, or holds crosstalk, is straight only over a short stretch. The
        # shorter that is, the likelier it is to be quiet by chance.
        for short, quieter in ((2 * cycle, 2), (cycle, 4)):
            if lead > short:
                whole, near = (_scatter(signal.smooth[quiet - n : quiet]) for n in (lead, short))
                lead = short if whole > quieter * max(near, signal.floor) else lead
        self.signal, self.start = signal, quiet - lead
        part = slice(self.start, quiet + 5 * cycle)
        self.quiet = quiet - self.start
        smooth = signal.smooth[part]
        x = np.arange(len(smooth)) - (self.quiet - 1) / 2
        before, lead_x = smooth[: self.quiet], x[: self.quiet]
        slope = (before @ lead_x) / (lead_x @ lead_x)
        scatter = _scatter(before)
        # Only a slope that stands clear of the scatter is drift; any other is the scatter itself.
        drift = (slope * self.quiet) ** 2
        baseline = before.mean() + x * slope * drift / (drift + (2 * scatter) ** 2 + 1e-30)
        self.smooth, self.values = smooth - baseline, signal.values[part] - baseline
        self.noise = max(float(np.sqrt(np.mean(self.smooth[: self.quiet] ** 2))), signal.floor)
        crossings = np.flatnonzero(np.diff(self.smooth > 0)) + 1
        self.edges = [0, *crossings.tolist(), len(smooth)]
        self.heights: list[float] = np.maximum.reduceat(
            np.abs(self.smooth), self.edges[:-1]
        ).tolist()
        self._cut_at: dict[int, int] = {}

    def recorded(self) -> tuple[Array, int]:
        """`values` before they were averaged in blocks, and the size of a block."""
        signal, count = self.signal, len(self.values)
        factor = max(round(signal.dt / signal.source_dt), 1)
        blocks = signal.recorded[self.start * factor :][: count * factor].reshape(count, factor)
        baseline = signal.values[self.start :][:count] - self.values
        return (blocks - baseline[:, None]).ravel(), factor

    def lobe_at(self, index: int) -> int:
        return min(int(np.searchsorted(self.edges, index, "right")), len(self.heights)) - 1

    def first_lobe(self, flank: slice, sign: float) -> int:
        """The lobe that rises through `flank`. It is trimmed to the cycle from there on."""
        rising = sign * self.smooth[flank] if len(self.smooth[flank]) else np.zeros(1)
        # Detection may suppose a faint lobe before a sharp one, which a quiet record rules out.
        if rising.max() < 3 * self.noise and -rising.min() > UNMISTAKABLE * self.noise:
            rising = -rising
        lobe = self.lobe_at(flank.start + int(rising.argmax()))
        # A ripple before the onset is no part of it, nor is a later wave that rides on a step.
        self.edges[lobe] = min(max(self.edges[lobe], flank.start), self.edges[lobe + 1] - 1)
        self._cut_at[lobe] = self.edges[lobe] + self.signal.cycle
        return lobe

    def crest(self, lobe: int) -> tuple[int, float]:
        """The sample at a lobe's first extreme, and the extreme's fractional index."""
        low, high = self.edges[lobe : lobe + 2]
        high = min(high, self._cut_at.get(lobe, high))
        size = np.abs(self.smooth[low:high])
        # A stronger arrival may follow before the trace has crossed the baseline again.
        reached = np.maximum.accumulate(size)
        fallen = np.flatnonzero(reached - size > np.maximum(0.3 * reached, 5 * self.noise))
        size = size[: fallen[0]] if len(fallen) else size
        top = int(size.argmax())
        flat = np.flatnonzero(self.signal.clipped[self.start + low :][: len(size)])
        return low + top, low + (float(flat.mean()) if len(flat) else vertex(size, top))

    def ringing_onset(self, lobe: int) -> tuple[float, float] | None:
        """Where a lobe starts, with the sd, if it is as long as the next two and they are alike."""
        if lobe + 4 >= len(self.edges) or min(self.heights[lobe + 1 : lobe + 3]) < 6 * self.noise:
            return None
        ends = np.array(self.edges[lobe + 1 : lobe + 4])
        before, after = self.smooth[ends - 1], self.smooth[ends]
        one, two, three = (ends - after / (after - before)).tolist()
        half, uneven = (three - one) / 2, abs(three - 2 * two + one)
        if uneven > 0.2 * half or self.heights[lobe + 2] < 0.4 * self.heights[lobe + 1]:
            return None
        blur = 0.8 * self.noise / min(self.heights[lobe : lobe + 2])
        return one - half, float(np.hypot(half * np.hypot(0.05, blur), uneven))

    def describe(self, lobe: int) -> Lobes:
        signal = self.signal
        top, trough = self.crest(lobe)
        whole = lobe + 2 < len(self.edges) and self.crest(lobe + 1)[0] < len(self.smooth) - 2
        peak = self.crest(lobe + 1)[1] if whole else None
        height = max(self.heights[lobe : lobe + 3])
        end = self.edges[min(lobe + 3, len(self.edges) - 1)]
        # Averaging down to the working rate took this much white noise out.
        rough = np.var((self.values - self.smooth)[: self.quiet])
        raw = np.sqrt(self.noise**2 + rough * max(signal.dt / signal.source_dt, 1))
        return Lobes(
            polarity=1 if self.smooth[top] > 0 else -1,
            trough=signal.time(self.start + trough),
            peak=None if peak is None else signal.time(self.start + peak),
            period=signal.period if peak is None else 2 * (peak - trough) * signal.dt,
            first=abs(float(self.smooth[top])),
            height=height,
            noise=self.noise,
            snr=float(height / raw),
            clipped=bool(signal.clipped[self.start + self.edges[lobe] : self.start + end].any()),
        )


def resample_for(recording: Recording, lobe: FirstLobe) -> tuple[Resampled, Arrival]:
    """The trace at the rate that suits a lobe's pulse, and the pulse's first break."""
    signal = recording.signal(lobe.period)
    arrival = read_arrival(signal, lobe)
    # Noise makes a flank look steeper than it is, and detection's smoothing less steep.
    # A far longer period is none at all: the wave is a step, and its flank is all there is.
    longer = arrival.lobes.period / signal.period
    if longer < 1 / 1.4 or 1.4 < longer < 3:
        signal = recording.signal(signal.period * min(max(longer, 0.6), 1.6))
        arrival = read_arrival(signal, lobe)
    return signal, arrival


def read_arrival(signal: Resampled, lobe: FirstLobe) -> Arrival:
    """Fit the lobe's flank. If the fit strays from the lobe, the rough onset stands."""
    cycle, top = signal.cycle, signal.index(lobe.crest)
    view = _View(signal, signal.index(lobe.onset) - 3 * cycle // 8, 4 * cycle)
    flank = slice(max(signal.index(lobe.onset) - view.start, 0), top - view.start + 1)
    number = view.first_lobe(flank, lobe.sign)
    lobes = view.describe(number)
    coarse = 0.15 * signal.source_dt
    if lobes.first > view.noise / 10 and (fitted := _fit(view, number, lobes)):
        time = signal.time(view.start + fitted[0])
        sharp = lobe.onset < time < lobe.crest and lobes.first > UNMISTAKABLE * view.noise
        near = sharp or abs(time - lobe.onset) < signal.period / 4
        if near and signal.t0 < time < lobes.trough:
            sd = float(np.hypot(fitted[1] * signal.dt, coarse))
            # A very quiet record shows a foot that is flatter than any of the fitted shapes.
            foot = view.values[: signal.index(lobes.trough) - view.start] * lobes.polarity
            # A lobe with no crest fixes the shape so poorly that any clear motion outranks it.
            cut = lobes.peak is None or bool(signal.clipped[signal.index(lobes.trough)])
            if seen := _crossing(foot, max(4 * view.noise, 0 if cut else lobes.first / 100)):
                time = min(max(signal.time(view.start + seen + 1), time - sd * (1 + cut)), time)
            # The fit needs a quiet baseline. In coda the tangent, which does not, is the better.
            time += (lobe.onset - time) / (1 + (lobes.first / view.noise / 8) ** 4)
            return Arrival(time, sd, fitted[2] * signal.dt, lobes)
    rough = signal.period / 8
    return Arrival(lobe.onset, float(np.hypot(rough, coarse)), rough / 2, lobes)


def read_lobes(signal: Resampled, time: float, polarity: int = 0) -> Lobes:
    """The lobes that follow a first break which is already known."""
    cycle, index = signal.cycle, signal.index(time)
    view = _View(signal, index - cycle // 8, 4 * cycle)
    after = view.smooth[index - view.start :][: cycle * 2 // 3]
    strength = polarity * after if polarity else np.abs(after[: cycle // 2])
    return view.describe(view.lobe_at(index - view.start + int(strength.argmax())))


def _fit(view: _View, lobe: int, lobes: Lobes) -> tuple[float, float, float] | None:
    top = view.crest(lobe)[0]
    scale = lobes.polarity / lobes.first
    # Smoothing widens a sharp flank, and a quiet record has no need of it.
    quiet = 40 * view.values[: view.quiet].std() < lobes.first
    flank = (view.values if quiet else view.smooth)[: top + 1] * scale
    low, half, high = (_crossing(flank, level) for level in (0.3, 0.55, 0.8))
    if low is None or half is None or high is None or high - low < 0.01:
        return None
    width = 2 * (high - low)
    noise = view.noise / lobes.first * np.sqrt(view.signal.noise_span / view.signal.dt)
    # Block means would round a sharp foot, so the fit is to the samples as recorded.
    values, factor = view.recorded()
    shift, ringing_onset = (factor - 1) / 2, view.ringing_onset(lobe)
    ringing_onset = ringing_onset and (ringing_onset[0] * factor + shift, ringing_onset[1] * factor)
    middle = (half - 0.05 * width) * factor + shift
    at, sd, shape = fit_break(
        values * scale, middle, width * factor, noise * factor**0.5, ringing_onset
    )
    return (at - shift) / factor, sd / factor, shape / factor


def _crossing(flank: Array, level: float) -> float | None:
    """Where a flank last rises through a level, as a fractional index."""
    below = np.flatnonzero(flank < level)
    if not len(below) or below[-1] == len(flank) - 1:
        return None
    last = int(below[-1])
    return float(last + (level - flank[last]) / (flank[last + 1] - flank[last]))
