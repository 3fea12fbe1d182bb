"""Real sweeps, remade as other benches would have recorded them.

The picker is fitted to the recordings, and to none of these faults on them.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np
from scipy.signal import butter, sosfilt, sosfiltfilt

from benchmarks.common import SHARED
from benchmarks.picking_sets import Labelled, real_set
from labctl.picking.scoring import KnownTime
from labctl.trace import Trace

_STEPS = {"berea": range(10, 60, 6), "berea-unconfined": range(7, 29, 3)}
_SLOWER = 30
"""Brings a sandstone's times to those of sand between bender elements."""

Added = Callable[[np.ndarray], np.ndarray]


def _some_steps(name: str) -> Labelled:
    sweep, steps = real_set(SHARED, name), _STEPS[name]
    known = {(w, steps.index(i)): own for (w, i), own in sweep.known.items() if i in steps}
    return replace(
        sweep, traces={w: [own[i] for i in steps] for w, own in sweep.traces.items()}, known=known
    )


def _unit(trace: Trace) -> np.ndarray:
    """With a largest swing of 1 after the crosstalk."""
    volts = trace.volts - np.median(trace.volts)
    return volts / np.abs(volts[trace.times > 0.1 * trace.end]).max()


def _with(sweep: Labelled, added: Added) -> Labelled:
    return sweep.with_each(lambda trace: replace(trace, volts=_unit(trace) + added(trace.times)))


def _filtered(sweep: Labelled, apply: Callable, order: int, band: object, kind: str) -> Labelled:
    def change(trace: Trace) -> Trace:
        stages = butter(order, band, kind, fs=1 / trace.dt, output="sos")
        return replace(trace, volts=apply(stages, _unit(trace)))

    return sweep.with_each(change)


def _weak_p(sweep: Labelled, share: float) -> Labelled:
    """The P trace made smaller, with the S wave of the same step behind it."""
    traces = []
    shear = _filtered(sweep, sosfilt, 4, 2e6, "low").traces["s2"]
    for index, (p, s) in enumerate(zip(sweep.traces["p"], shear, strict=True)):
        begun = np.clip((p.times - sweep.known["s2", index].time) / 1e-6 + 1, 0, 1)
        traces.append(replace(p, volts=share * _unit(p) + begun * s.volts))
    return replace(sweep, traces=sweep.traces | {"p": traces})


def _slower(sweep: Labelled) -> Labelled:
    """Without the pulser's own crosstalk, which would now come late."""

    def change(trace: Trace) -> Trace:
        quiet = np.resize(
            trace.volts[(trace.times > 11e-6) & (trace.times < 14e-6)], len(trace.volts)
        )
        volts = np.where(trace.times < 9e-6, quiet, trace.volts)
        return Trace(volts, trace.t0 * _SLOWER, trace.dt * _SLOWER)

    known = {
        key: KnownTime(own.time and own.time * _SLOWER, own.tolerance * _SLOWER)
        for key, own in sweep.known.items()
    }
    zeros = {wave: time * _SLOWER for wave, time in sweep.zero_times.items()}
    return replace(sweep.with_each(change), length=2 * sweep.length, zero_times=zeros, known=known)


def _faults(sweep: Labelled) -> Iterator[tuple[str, Labelled]]:
    random = np.random.default_rng(0)

    def wave(times: np.ndarray, period: float) -> np.ndarray:
        return np.sin(2 * np.pi * times / period)

    def fading(times: np.ndarray, lasts: float) -> np.ndarray:
        return np.exp(-times.clip(0) / lasts) * (times > 0)

    def spikes(times: np.ndarray) -> np.ndarray:
        struck = random.random(len(times)) < 3 / len(times)
        return np.convolve(struck, [0.1, 0.3, -0.25, 0.1, -0.04], "same")

    added: dict[str, Added] = {
        "slow hum": lambda t: 0.5 * wave(t + random.uniform(0, 1), 70e-6),
        "hum in the band": lambda t: 0.02 * wave(t + random.uniform(0, 1), 1.9e-6),
        "noise of 3%": lambda t: random.normal(0, 0.03, len(t)),
        "spikes": spikes,
        "an amplifier that recovers": lambda t: 4 * fading(t, 6e-6),
        "an amplifier that rings": lambda t: 3 * fading(t, 2.5e-6) * wave(t, 1.3e-6),
        "a burst of noise at the trigger": lambda t: (
            random.normal(0, 0.5, len(t)) * fading(t, 2e-6)
        ),
    }
    yield from ((name, _with(sweep, own)) for name, own in added.items())
    yield "displacement", _filtered(sweep, sosfilt, 1, 30e3, "low")
    yield "a zero-phase filter", _filtered(sweep, sosfiltfilt, 4, [50e3, 2.5e6], "band")
    yield "every fifth sample", sweep.with_each(lambda t: Trace(t.volts[::5], t.t0, 5 * t.dt))
    yield from ((f"a P of {share:.0%} of S", _weak_p(sweep, share)) for share in (0.1, 0.02))
    slow = _slower(sweep)
    yield "slow, with a sine's crosstalk", _with(slow, lambda t: 3 * wave(t.clip(0, 6e-5), 6e-5))
    yield "slow, with a step's crosstalk", _with(slow, lambda t: 2 * fading(t, 1e-4))


def remade_sweeps() -> Iterator[tuple[str, list[Labelled]]]:
    """Each fault's name, with both Berea sweeps."""
    for pairs in zip(*(_faults(_some_steps(name)) for name in _STEPS), strict=True):
        yield pairs[0][0], [sweep for _, sweep in pairs]
