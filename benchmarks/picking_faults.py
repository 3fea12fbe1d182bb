"""Faults to lay on a sweep with known first breaks, for the picker's fit and its ablation."""

from dataclasses import replace

import numpy as np

from benchmarks.picking_sets import Labelled
from labctl.picking.scoring import KnownTime
from labctl.trace import Trace


def with_late_crosstalk(sweep: Labelled) -> Labelled:
    """With a burst that never moves, half way to the soonest P."""
    known = sweep.known["p", 0]
    start = min(k.time for (wave, _), k in sweep.known.items() if wave == "p") / 2

    def spoiled(trace: Trace) -> Trace:
        cycles = np.maximum(trace.times - start, 0) / known.tolerance / 1.5
        burst = 0.2 * np.ptp(trace.volts) * np.sin(2 * np.pi * cycles) * np.exp(-2 * cycles)
        return replace(trace, volts=trace.volts + burst)

    return sweep.with_each(spoiled)


def with_long_crosstalk(sweep: Labelled, seed: int) -> Labelled:
    """With a drive that lasts, or an amplifier that rings, for up to half of the soonest time."""
    random, soonest = np.random.default_rng(seed), min(sweep.known.values(), key=_known_time)
    lasts = _known_time(soonest) * random.uniform(0.05, 0.5)
    period, size = 3 * soonest.tolerance * random.uniform(0.4, 2), 10 ** random.uniform(-1, 1)
    burst = random.random() < 0.5

    def spoiled(trace: Trace) -> Trace:
        since = np.maximum(trace.times, 0) / lasts
        cycles = max(round(lasts / period), 1)
        fade = since < 1 if burst else np.exp(-3 * since)
        swing = size * np.ptp(trace.volts) / 2 * np.sin(2 * np.pi * cycles * since) * fade
        return replace(trace, volts=trace.volts + swing)

    return sweep.with_each(spoiled)


def with_reverberation(sweep: Labelled, seed: int) -> Labelled:
    """P is weak: far louder waves follow it, and ring to the end of a long record."""
    if (known := sweep.known.get(("p", 0))) is None:
        return sweep
    random = np.random.default_rng(seed)
    period = 3 * known.tolerance * random.uniform(0.8, 2)
    start = max(_known_time(known) * random.uniform(1.5, 2.2), _known_time(known) + 3 * period)
    size, end = 10 ** random.uniform(0.3, 1.8), start * random.uniform(1.5, 6)

    def spoiled(trace: Trace) -> Trace:
        if trace.end < start:
            return trace
        more = min(max(int((end - trace.end) / trace.dt), 0), 20_000)
        trace = replace(trace, volts=np.pad(trace.volts, (0, more), "edge"))
        cycles = np.arange(0, 3, trace.dt / period)
        wavelet = cycles * np.exp(-3 * cycles) * np.sin(2 * np.pi * cycles)
        kicks = random.normal(size=len(trace.volts)) * (trace.times > start)
        coda = np.convolve(kicks, wavelet)[: len(kicks)]
        swing = np.ptp(trace.volts[np.abs(trace.times - known.time) < 2 * period])
        return replace(trace, volts=trace.volts + size * swing * coda / (np.ptp(coda) or 1))

    return replace(sweep, traces=sweep.traces | {"p": list(map(spoiled, sweep.traces["p"]))})


def _known_time(known: KnownTime) -> float:
    return known.time or np.inf


def poorer(sweep: Labelled, seed: int) -> Labelled:
    """As a poorer bench would have recorded it: each trace noisier, clipped or more coarsely."""
    random = np.random.default_rng(seed)

    def spoiled(trace: Trace) -> Trace:
        volts, kind = trace.volts - np.median(trace.volts), random.integers(3)
        top = np.abs(volts[trace.times > 10e-6]).max()
        if kind == 0:
            return replace(trace, volts=volts + random.normal(0, top / 60, len(volts)))
        if kind == 1:
            rail = top * random.uniform(0.15, 0.6)
            return replace(trace, volts=volts.clip(-rail, rail))
        return Trace(-volts[::2], trace.t0, 2 * trace.dt)

    return sweep.with_each(spoiled)


def with_lost_p(sweep: Labelled) -> Labelled:
    """The P traces show nothing until a wave that comes after S."""
    late = [
        replace(trace, t0=trace.t0 + 1.2 * sweep.known["s1", i].time - sweep.known["p", i].time)
        for i, trace in enumerate(sweep.traces["p"])
    ]
    return replace(sweep, traces=sweep.traces | {"p": late})
