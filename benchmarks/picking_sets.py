"""Recordings with known first breaks, real and simulated, in one form."""

import csv
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from functools import cache
from pathlib import Path

import numpy as np

from labctl.config.virtual import SignalConfig
from labctl.picking import Pick, PickerSettings, pick_sweep, pick_trace
from labctl.picking.aic import windowed_aic
from labctl.picking.scoring import KnownTime
from labctl.readers import read_trace
from labctl.trace import Trace, Wave
from labctl.virtual.plug import PRESETS
from labctl.virtual.rock import Speeds
from labctl.virtual.waveforms import Heads, WaveformInputs, spike
from tests.picking.shots import plain_record, random_plug, record
from tests.picking.trials import empty_trace
from transducer_sim import Burst, default_head

_BEREA_HEADS = {"p": 4.8e-6, "s1": 6.4e-6, "s2": 6.1e-6}
REAL = {
    "berea-unconfined": (0.0513, _BEREA_HEADS),
    "graz-cement": (0.04996, {"p": 0.0, "s1": 0.0}),
    "nm11-4a": (0.05255, {"p": 0.0, "s1": 0.0}),
    "berea": (0.0508, _BEREA_HEADS),
    "nm11-4b": (0.0404, {"p": 3.5e-6, "s1": 5.99e-6, "s2": 5.99e-6}),
}
"""Length and zero times. The first three have a reference.csv."""

Picks = dict[Wave, list[Pick | None]]


@dataclass(frozen=True)
class Labelled:
    """A sweep, and the truth about some of its traces."""

    name: str
    traces: dict[Wave, list[Trace]]
    length: float
    zero_times: dict[Wave, float]
    known: dict[tuple[Wave, int], KnownTime]
    snr_db: dict[tuple[Wave, int], float] = field(default_factory=dict)
    p_time: float | None = None
    """For a lone S trace: when its P would have come."""

    def with_each(self, change: Callable[[Trace], Trace]) -> "Labelled":
        return replace(self, traces={w: list(map(change, own)) for w, own in self.traces.items()})

    def as_run(self, settings: PickerSettings) -> Picks:
        zeros = self.zero_times
        return pick_sweep(self.traces, length=self.length, zero_times=zeros, settings=settings)

    def by_wave(self, settings: PickerSettings) -> Picks:
        return {w: pick_sweep({w: own}, settings=settings)[w] for w, own in self.traces.items()}

    def separately(self, settings: PickerSettings) -> Picks:
        return {
            wave: [pick_trace(trace, wave, settings=settings) for trace in own]
            for wave, own in self.traces.items()
        }

    def by_aic(self, settings: PickerSettings) -> Picks:
        return windowed_aic(self.traces, length=self.length, zero_times=self.zero_times)


MODES: dict[str, Callable[[Labelled, PickerSettings], Picks]] = {
    "as a run": Labelled.as_run,
    "one wave's files": Labelled.by_wave,
    "--separate": Labelled.separately,
    "windowed AIC": Labelled.by_aic,
}


def _rows(path: Path) -> list[dict[str, str]]:
    with path.open(encoding="utf-8") as file:
        return list(csv.DictReader(file))


@cache
def real_set(shared: Path, name: str) -> Labelled:
    folder, traces = shared / "data" / name, {}
    for row in _rows(folder / "index.csv"):
        traces.setdefault(row["wave"], []).append(read_trace(folder / row["file"]))
    if name == "berea":
        rows = _rows(folder / "onsets.csv")
        labels = [(w, r["step"], r[f"t{w}_us"], 0.3) for r in rows for w in traces]
    elif name == "nm11-4b":
        rows = [
            r for r in _rows(folder / "lab-picks.csv") if r["wave"] == "p" or int(r["step"]) < 15
        ]
        labels = [(r["wave"], r["step"], r["time_us"], 0.6) for r in rows]
    else:
        rows = _rows(folder / "reference.csv")
        labels = [(r["wave"], r["step"], r["time_us"], r["tolerance_us"] or 0) for r in rows]
    known = {
        (wave, int(step) - 1): KnownTime(float(time) * 1e-6 if time else None, float(within) * 1e-6)
        for wave, step, time, within in labels
    }
    return Labelled(name, traces, *REAL[name], known)


def full_wave(
    tuned: bool, seeds: range, steps: tuple[int, ...], split: bool = False
) -> Iterator[Labelled]:
    """Sweeps from the tuned or the untuned families. Their lengths cycle through `steps`."""
    from benchmarks.fullwave.families import FAMILIES
    from benchmarks.fullwave.recordings import simulate

    for name in (name for name, family in FAMILIES.items() if family.tuned == tuned):
        for seed in seeds:
            sweep = simulate(name, seed, steps[seed % len(steps)], split)
            each = {(w, i): k for w, own in sweep.steps.items() for i, k in enumerate(own)}
            yield Labelled(
                name,
                {wave: [k.trace for k in own] for wave, own in sweep.steps.items()},
                sweep.length,
                sweep.zero_times,
                {key: KnownTime(k.time, k.tolerance) for key, k in each.items()},
                {key: k.snr_db for key, k in each.items()},
            )


def simple_traces(count: int, seed: int) -> Iterator[Labelled]:
    """Single traces with no coda: KLM heads on a plug or face to face, and closed-form pulses."""
    random = np.random.default_rng(seed)
    for number in range(count):
        kind, wave = (("p", "p"), ("s", "s1"))[number % 2]
        if random.random() < 0.35:
            trace, time, p_time, period = plain_record(kind, random)
            name, length, zeros = "plain", 0.02, {"p": 0.0, "s1": 0.0}
        else:
            plug = random_plug(random)
            plug = replace(plug, length=0) if random.random() < 0.2 else plug
            trace, time = record(plug, kind, random.uniform(10, 50), random, random.uniform(0, 0.3))
            name, length, p_time, period = "KLM", plug.length, plug.wave("p")[1], 1 / plug.frequency
            zeros = {"p": plug.zero_time("p"), "s1": plug.zero_time("s")}
        known = {(wave, 0): KnownTime(time, period / 3)}
        yield Labelled(name, {wave: [trace]}, length, zeros, known, p_time=p_time)


def rig_traces(count: int, seed: int) -> Iterator[Labelled]:
    """Long single records from the virtual rig, of rocks and standards: these have echoes."""
    random = np.random.default_rng(seed)
    for number in range(count):
        wave, frequency = ("p", "s1")[number % 2], random.choice([250e3, 500e3, 1e6])
        vp, length = random.uniform(2300, 6300), random.uniform(0.02, 0.1) * (number % 10 > 1)
        vs, q = vp / random.uniform(1.5, 2.2), 10 ** random.uniform(1.5, 3.7)
        plug = replace(PRESETS["sandstone"], length=length, qp=q, qs=q, porosity=0.2 * (q < 500))
        spoilers = {"noise": 10 ** random.uniform(-3.3, -1.6), "coda": random.uniform(0, 0.8)}
        config = SignalConfig.model_construct(precursor=random.uniform(0, 0.3), **spoilers)
        head, drive = (
            default_head(frequency),
            (Burst(frequency, amplitude=10), spike(20, frequency)),
        )
        speeds = Speeds(vp, vs, vs, random.uniform(1200, 7800))
        shot = WaveformInputs(wave, drive[random.integers(2)], plug, speeds, 60e6, 293.0)
        zeros = {"p": 2 * head.delay("p"), "s1": 2 * head.delay("s")}
        times = {"p": zeros["p"] + length / vp, "s1": zeros["s1"] + length / vs}
        dt = times[wave] * random.uniform(1.5, 3) / 2500
        volts = Heads(head, False, config, number).record([shot], 100.0, -200 * dt, dt, 2700, 64)
        known = {(wave, 0): KnownTime(times[wave], 1 / frequency / 3)}
        traces = {wave: [Trace(volts, -200 * dt, dt)]}
        yield Labelled("rig", traces, length, zeros, known, p_time=times["p"])


def empty_traces(count: int, seed: int) -> Iterator[Labelled]:
    """Noise, with or without crosstalk."""
    random = np.random.default_rng(seed)
    for number in range(count):
        trace = empty_trace(("noise", "crosstalk")[number % 2], random)
        yield Labelled("empty", {"p": [trace]}, 0.0, {}, {("p", 0): KnownTime(None, 0.0)})


def bare_heads(count: int, seed: int) -> Iterator[Labelled]:
    """S between heads with thin caps, where its precursor is only a few cycles ahead."""
    random, times = np.random.default_rng(seed), np.arange(2000) * 10e-9
    for _ in range(count):
        onsets = 4.8e-6 + np.array([0, random.uniform(1.3e-6, 4e-6)])
        cycles = np.maximum(times[:, None] - onsets, 0) / 1e-6
        pulses = (
            cycles ** random.uniform(0.5, 2.5) * np.exp(-1.5 * cycles) * np.sin(2 * np.pi * cycles)
        )
        volts = pulses @ [random.uniform(0.05, 0.3), 1] + random.normal(0, 5e-4, len(times))
        known = {("s1", 0): KnownTime(onsets[1], 1e-6 / 3)}
        yield Labelled("bare heads", {"s1": [Trace(volts, 0.0, 10e-9)]}, 0.0, {}, known)
