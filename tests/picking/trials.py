"""The picker on seeded virtual traces, where the answer is known."""

from dataclasses import dataclass, replace

import numpy as np

from labctl.picking import Pick, alford, pick_trace, rotation_splitting, spectral_ratio
from labctl.trace import Trace
from tests.picking.shots import Plug, crosstalk, random_plug, record

EMPTY = ("noise", "flat line", "crosstalk")
_ALUMINIUM = {"vp": 6320.0, "vs": 3130.0, "q": 150_000.0}


@dataclass(frozen=True)
class Trial:
    trace: Trace
    pick: Pick
    onset: float
    period: float
    snr_db: float

    @property
    def error(self) -> float:
        return self.pick.time - self.onset

    @property
    def clipped(self) -> bool:
        """The scope's range cut the arrival."""
        arrival = self.trace.volts[self.trace.times > self.onset]
        return bool(np.abs(arrival).max() >= self.trace.settings["range_v"])


def onset_trials(count: int, seed: int = 0) -> list[Trial]:
    """Single P and S traces, each picked with no help from any other."""
    random, trials = np.random.default_rng(seed), []
    for number in range(count):
        plug, kind, snr_db = random_plug(random), "ps"[number % 2], random.uniform(10, 50)
        trace, onset = record(plug, kind, snr_db, random)
        wave = "p" if kind == "p" else "s1"
        pick = pick_trace(trace, wave, length=plug.length, zero_time=plug.zero_time(kind))
        trials.append(Trial(trace, pick, onset, 1 / plug.frequency, snr_db))
    return trials


def empty_trace(kind: str, random: np.random.Generator) -> Trace:
    """A record with no arrival in it. Half of the noise has been through a receiver's filter."""
    count, dt = int(random.choice([1000, 2500, 10_000])), 10 ** random.uniform(-8.5, -7.3)
    times = -0.1 * count * dt + dt * np.arange(count)
    volts = np.zeros(count)
    if kind != "flat line":
        volts = random.normal(size=count + 200)
        if random.random() < 0.5:
            volts = np.convolve(volts, np.hanning(random.integers(4, 40)), "same")
        volts = volts[100:-100] / volts.std()
    if kind == "crosstalk":
        volts += 10 ** random.uniform(1, 3) * crosstalk(times, random)
    return Trace((volts + random.normal()) * 10 ** random.uniform(-4, 0), times[0], dt)


def share_declined(kind: str, count: int, seed: int = 0) -> float:
    random = np.random.default_rng(seed)
    picks = [pick_trace(empty_trace(kind, random), ("p", "s1")[n % 2]) for n in range(count)]
    return sum(pick.time is None for pick in picks) / count


def _noisy(trace: Trace, volts: np.ndarray, random: np.random.Generator, db: float = 40) -> Trace:
    return replace(trace, volts=volts + random.normal(0, 10 ** (-db / 20), len(volts)))


def direction_error(seed: int, *, four_components: bool) -> float | None:
    """In degrees, for rock with 1 to 8% of splitting. None if no direction is given."""
    random = np.random.default_rng(seed)
    plug = replace(random_plug(random), q=random.uniform(30, 200))
    direction = random.uniform(0, np.pi)
    fast = plug.wave("s")[0]
    slow = plug.wave("s", plug.vs * (1 - random.uniform(0.01, 0.08)))[0]
    precursor = 0.05 * plug.wave("p")[0].volts

    def shot(source: float, receiver: float) -> Trace:
        a, b = source - direction, receiver - direction
        volts = np.cos(a) * np.cos(b) * fast.volts + np.sin(a) * np.sin(b) * slow.volts
        return _noisy(fast, volts + precursor, random)

    if four_components:
        found = alford(*(shot(a, b) for a in (0, np.pi / 2) for b in (0, np.pi / 2)))
    else:
        angles = np.radians(np.arange(0, 180, 22.5)).tolist()
        found = rotation_splitting([shot(a, a) for a in angles], angles)
    if found.direction is None or "ambiguous" in found.flags:
        return None
    return float(abs((np.degrees(found.direction - direction) + 90) % 180 - 90))


def q_error(seed: int, q: float, snr_db: float = 40) -> tuple[float, float] | None:
    """As a share of Q, and in stated sds, against aluminium. None if no Q is given."""
    random = np.random.default_rng(seed)
    plug = replace(random_plug(random), q=q, frequency=float(random.choice([500e3, 750e3, 1e6])))
    kind, wave = (("p", "p"), ("s", "s1"))[seed % 2]
    clean = [one.wave(kind)[0] for one in (plug, replace(plug, **_ALUMINIUM))]
    traces = [_noisy(trace, trace.volts, random, snr_db) for trace in clean]
    picks = [pick_trace(trace, wave) for trace in traces]
    if picks[0].time is None:
        return None
    found = spectral_ratio(*traces, *picks, picks[0].time - plug.zero_time(kind))
    return None if found.q is None else (abs(found.q / q - 1), abs(found.q - q) / found.q_sd)


def long_sweep(steps: int) -> list[Trace]:
    """P traces of 10,000 samples, from a rock that stiffens by a tenth."""
    random, plug = np.random.default_rng(0), Plug()
    times, traces = np.arange(10_000) * 5e-9, []
    for speed in np.linspace(3600, 4000, steps):
        clean = plug.wave("p", speed)[0]
        volts = np.interp(times, clean.times, clean.volts) + crosstalk(times, random)
        traces.append(_noisy(Trace(volts, 0.0, 5e-9), volts, random))
    return traces
