"""Sweeps as a lab would record them, drawn from the solved impulse responses.

Each step stretches the time in the rock, and has its own loss and coupling. The loss is that of an
absorption band, which is causal: no motion comes before the stated arrival time.
"""

from dataclasses import dataclass

import numpy as np

from benchmarks.fullwave.families import BODIES, FAMILIES, Family, body_of, draw, response
from benchmarks.fullwave.solver import Body
from labctl.trace import Trace, Wave
from tests.picking.shots import crosstalk

TOLERANCE = 1 / 3
"""In periods of the received pulse. A pick that slips by one lobe is off by about 0.5."""
_PER_PERIOD = 32
_HIGHEST = 5
"""Times the centre frequency."""


@dataclass(frozen=True)
class Known:
    """A trace with its true first break."""

    trace: Trace
    time: float
    tolerance: float
    snr_db: float
    """The largest swing of the wave's first cycle and a half, over the rms of the noise."""


@dataclass(frozen=True)
class SimulatedSweep:
    """One specimen's steps, with what its lab knows of it."""

    family: str
    length: float
    zero_times: dict[Wave, float]
    steps: dict[Wave, list[Known]]


def _wavelet(s: np.ndarray, bench: str, random: np.random.Generator) -> np.ndarray:
    """The drive and both transducers, at complex frequencies in units of their resonance."""
    if bench == "laser":
        rise = 1 / (1 + s * draw(random, (0.3, 1.0))) ** 3 / (1 + s / 2.5) ** 3
        return rise / (s + draw(random, (0.01, 0.3))) if random.random() < 0.8 else rise
    width = 2 * np.pi * draw(random, (0.7, 1.4))
    sine = (1 - np.exp(-s * width)) / (s**2 + (2 * np.pi / width) ** 2)
    drives = [sine, 1 / (s + 0.8), (1 - np.exp(-s * width / 2)) / s, 1 / (s + 0.05)]
    drive = drives[random.choice(4, p=[0.8, 0, 0, 0.2] if bench == "bender" else [0.25] * 4)]
    ringing = (0.8, 3.0) if bench == "bender" else (0.5, 2.0)
    sender, receiver = (s**2 + s / draw(random, ringing) + f**2 for f in (1, 1.1))
    displacement = random.random() < 0.25
    return drive * s * (s / (s + 0.2) if displacement else s) / (sender * receiver * (1 + s / 4))


def _through(
    body: Body, order: int, s: np.ndarray, period: float, stretch: float, q: float
) -> np.ndarray:
    """The plug's response at `s`. `period` is the centre period in the solver's units."""
    times, values = response(body, order)
    fade = np.minimum((times[-1] - times) / (0.1 * times[-1]), 1)
    used = times > 0.9 * body.arrival(0)
    in_rock = (times[used] - body.delay(order)) * stretch
    slowness = s * (1 + np.log((s + 2) / (s + 0.05)) / (np.pi * q)) * 2 * np.pi / period
    # The times are evenly spaced, so each column is the one before it times a constant.
    terms = np.repeat(np.exp(-slowness * (in_rock[1] - in_rock[0]))[:, None], len(in_rock), axis=1)
    terms[:, 0] = np.exp(-slowness * in_rock[0])
    late = body.delay(order) + body.blur(order)  # So that little of the Gaussian precedes time 0.
    return (
        np.cumprod(terms, axis=1) @ (values * fade)[used] * np.exp(-s * 2 * np.pi * late / period)
    )


class _Specimen:
    """A body with a wavelet. Times are in centre periods."""

    def __init__(self, body: Body, family: Family, random: np.random.Generator) -> None:
        self.body, cycles = body, draw(random, family.wavelengths)
        self.period = body.length * body.vp_vs / cycles
        self.q = max(draw(random, family.q), cycles / 0.6)
        self.span = 2 * body.arrival(1) / self.period
        self._size = _PER_PERIOD * int(1.3 * self.span + 6)
        frequencies = np.fft.rfftfreq(self._size, 1 / _PER_PERIOD)
        self.times = np.arange(self._size) / _PER_PERIOD
        self._damping = 6 / self.times[-1]  # Keeps what wraps round the transform out of sight.
        self._s = 1j * frequencies[frequencies < _HIGHEST] + self._damping / (2 * np.pi)
        taper = np.cos(np.pi / 2 * np.clip(self._s.imag / _HIGHEST * 2 - 1, 0, 1)) ** 2
        self._wavelet = _wavelet(self._s, family.bench, random) * taper

    def wave(self, order: int, stretch: float, q: float) -> tuple[np.ndarray, float]:
        """A waveform whose first cycle and a half peak at 1, and its arrival time."""
        body = self.body
        spectrum = self._wavelet * _through(body, order, self._s, self.period, stretch, q)
        volts = np.fft.irfft(spectrum, self._size) * np.exp(self._damping * self.times)
        time = (
            body.delay(order) + (body.arrival(order) - body.delay(order)) * stretch
        ) / self.period
        volts[self.times < min(time, body.arrival(0) * stretch / self.period) - 0.5] = 0
        return volts / np.abs(volts[(self.times > time) & (self.times < time + 1.5)]).max(), time


def _period(volts: np.ndarray, time: float) -> float:
    """Of the received pulse: from its rms frequency over the first two centre periods."""
    pulse = volts[round(time * _PER_PERIOD) :][: 2 * _PER_PERIOD]
    return min(float(2 * np.pi * pulse.std() / np.diff(pulse).std() / _PER_PERIOD), 1.5)


class _Scope:
    """One channel's settings and faults, which stay the same through a sweep."""

    def __init__(
        self, bench: str, period: float, first: float, end: float, random: np.random.Generator
    ) -> None:
        """`first` is the soonest P, and `end` the end of the record, both in seconds."""
        self._random = random
        start = random.choice([-0.1 * end, 0.0, 0.6 * first], p=[0.6, 0.25, 0.15])
        self.times = times = np.arange(
            start, end, max(period / draw(random, (12, 200)), end / 9000)
        )
        self.noise = 10 ** (-random.uniform(14, 55) / 20)
        self._colour = np.hanning(2 + int(period / (times[1] - times[0]) * random.uniform(0, 0.3)))
        self._coloured = random.random() < 0.4 and len(self._colour) > 3
        if bench == "bender":
            width = min(period * draw(random, (0.7, 1.4)), 0.7 * first)
            spill = np.sin(2 * np.pi * times / width) * (times < width)
            spill = (spill + random.uniform(-0.3, 0.3) * np.exp(-times.clip(0) / width)) * (
                times > 0
            )
        else:
            late = min(random.choice([0, 0, 1.3e-6]), 0.15 * first)
            spill = crosstalk(times - late, random)
            if random.random() < 0.3:
                spill -= np.interp(times - min(period / 2, 0.2 * first), times, spill)
        self._fixed = spill * draw(random, (0.03, 5)) * (random.random() < 0.75)
        self._drift = draw(random, (0.01, 0.5)) * (random.random() < 0.5)
        self._rail = random.choice([draw(random, (0.4, 1)), 1.5, 30], p=[0.15, 0.7, 0.15])
        self._levels = random.choice([127, 2047])

    def record(self, volts: np.ndarray, top: float) -> tuple[Trace, float]:
        """The trace and the rms of its noise. `top` is the largest swing of the sweep."""
        random, times = self._random, self.times
        noise = random.normal(size=len(times))
        if self._coloured:
            noise = np.convolve(noise, self._colour, "same")
        wander = np.sin(random.uniform(1, 5) * times / times[-1] + random.uniform(0, 7))
        volts = volts + self._fixed + self._drift * wander + self.noise * noise / noise.std()
        step = self._rail * top / self._levels
        counts = np.clip(np.round(volts / step), -self._levels, self._levels)
        trace = Trace(counts * step, float(times[0]), float(times[1] - times[0]))
        return trace, float(np.hypot(self.noise, step / np.sqrt(12)))


def simulate(name: str, seed: int, steps: int = 5, split: bool = False) -> SimulatedSweep:
    """A sweep of one family. Speeds wander up and down, so there is no trend to lean on.

    `split` adds an S2 that is up to 6% slower, with a precursor and a channel of its own.
    """
    family, random = FAMILIES[name], np.random.default_rng([seed, list(FAMILIES).index(name)])
    body, vp = body_of(name, seed % BODIES)
    length, specimen = draw(random, family.length), _Specimen(body, family, random)
    period = specimen.period * length / body.length / vp
    pace = draw(random, (0.003, 0.05))
    slower = np.exp(np.cumsum(random.normal(0, pace, steps)))
    stretches = slower, slower * np.exp(np.cumsum(random.normal(0, pace / 2, steps)))
    shear: dict[Wave, tuple[float, float]] = {}
    for wave in ("s1", "s2") if split else ("s1",):
        slow = 1 + draw(random, (0.003, 0.06)) if wave == "s2" else 1
        shear[wave] = slow, draw(random, family.leak) * random.choice([-1, 1])
    clean: dict[Wave, list[tuple[np.ndarray, float]]] = {wave: [] for wave in ("p", *shear)}
    for step in range(steps):
        q = specimen.q / slower[step] ** 3
        p, tp = specimen.wave(0, stretches[0][step], q)
        clean["p"].append((p * (random.choice([-1, 1]) if family.bench == "laser" else 1), tp))
        if family.bench != "laser":
            for wave, (slow, leak) in shear.items():
                s, ts = specimen.wave(1, slow * stretches[1][step], q)
                clean[wave].append((s + leak * p / np.abs(p).max(), ts))
    gains = np.exp(np.cumsum(random.normal(0, 0.2, steps))) * random.choice([-1, 1])
    known: dict[Wave, list[Known]] = {}
    for wave in {"laser": ["p"], "bender": ["s1"]}.get(family.bench, clean):
        last = max(time for _, time in clean[wave])
        end = min(max(last * draw(random, (1.3, 4)), last + 3), specimen.span) * period
        scope = _Scope(family.bench, period, min(t for _, t in clean["p"]) * period, end, random)
        waves = [
            gain * np.interp(scope.times, specimen.times * period, volts)
            for gain, (volts, _) in zip(gains, clean[wave], strict=True)
        ]
        known[wave] = []
        for volts, gain, (exact, time) in zip(waves, gains, clean[wave], strict=True):
            trace, noise = scope.record(volts, np.abs(waves).max())
            tolerance = TOLERANCE * _period(exact, time) * period
            known[wave].append(
                Known(trace, time * period, tolerance, 20 * np.log10(abs(gain) / noise))
            )
    calibrated = random.random() < 0.75
    zeros = [calibrated * body.delay(order) / specimen.period * period for order in (0, 1)]
    return SimulatedSweep(name, length, {"p": zeros[0], "s1": zeros[1], "s2": zeros[1]}, known)
