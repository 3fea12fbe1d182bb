"""Seeded virtual traces whose first break is known, for the picker's benchmark and tests.

The waveforms come from the model behind the virtual rig: two KLM heads around a constant-Q plug.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np

from labctl.trace import Trace
from transducer_sim import Burst, PitchCatch, Spike, Square, default_head

FREQUENCIES = 250e3, 500e3, 750e3, 1e6, 2e6
_DENSITY = 2300.0


@cache
def heads(frequency: float, kind: str) -> PitchCatch:
    dt = 1 / (50 * frequency)
    return PitchCatch(default_head(frequency), kind, dt, round((90e-6 + 12 / frequency) / dt))


@dataclass(frozen=True)
class Plug:
    length: float = 0.05
    vp: float = 4000.0
    vs: float = 2300.0
    q: float = 100.0
    frequency: float = 1e6
    drive: str = "burst"

    def wave(self, kind: str, velocity: float | None = None) -> tuple[Trace, float]:
        """A clean trace that peaks at 1 V, and its true first break."""
        pair, f = heads(self.frequency, kind), self.frequency
        speed = velocity or (self.vp if kind == "p" else self.vs)
        rock = pair.sample(self.length, _DENSITY, speed, self.q) if self.length else None
        drives = {"burst": Burst(f), "spike": Spike(decay=0.2 / f), "square": Square(0.5 / f)}
        volts = pair.waveform(drives[self.drive], rock)
        return Trace(volts / np.abs(volts).max(), 0.0, pair.grid.dt), pair.onset(rock)

    def zero_time(self, kind: str) -> float:
        return heads(self.frequency, kind).zero_time


def random_plug(random: np.random.Generator) -> Plug:
    vp = random.uniform(2200, 6000)
    return Plug(
        length=random.uniform(0.025, 0.06),
        vp=vp,
        vs=vp / random.uniform(1.5, 2.1),
        q=float(np.exp(random.uniform(np.log(15), np.log(300)))),
        frequency=float(random.choice(FREQUENCIES)),
        drive=str(random.choice(["burst", "spike", "square"])),
    )


def crosstalk(times: np.ndarray, random: np.random.Generator) -> np.ndarray:
    """The pulser's edge at the trigger: it rings at 1 to 8 MHz, and the amplifier recovers."""
    since = np.maximum(times - random.uniform(-0.3e-6, 0.3e-6), 0)
    ring = np.sin(2 * np.pi * random.uniform(1e6, 8e6) * since)
    ring *= np.exp(-since / random.uniform(0.1e-6, 0.6e-6))
    recovery = (since > 0) * np.exp(-since / random.uniform(0.3e-6, 2e-6))
    return ring + random.uniform(-0.3, 0.3) * recovery


def record(
    plug: Plug, kind: str, snr_db: float, random: np.random.Generator, precursor: float = 0.1
) -> tuple[Trace, float]:
    """As a scope would store it: with crosstalk, offset, drift, noise, 8 bits and some clipping.

    `snr_db` is the pulse's largest swing over the rms of the noise.
    """
    clean, onset = plug.wave(kind)
    volts = clean.volts + (precursor * plug.wave("p")[0].volts if kind == "s" else 0)
    dt = 1 / (plug.frequency * random.choice([20, 25, 50, 100, 200]))
    start = -5e-6 if random.random() < 0.75 else max(plug.wave("p")[1] - 4 / plug.frequency, 0)
    end = min(onset + random.uniform(5, 40) / plug.frequency, clean.end)
    times = np.arange(start, end, dt)
    volts = np.interp(times, clean.times, volts) * random.choice([-1, 1])
    volts += random.uniform(0, 2) * crosstalk(times, random)
    volts += random.uniform(-0.2, 0.2) + random.uniform(-0.1, 0.1) * times / end
    volts += random.normal(0, 10 ** (-snr_db / 20), len(times))
    rail = random.uniform(0.6, 1.0) if random.random() < 0.1 else random.uniform(1.3, 2.5)
    levels = np.clip(np.round(volts / rail * 127), -127, 127)
    step = rail / 127 * 10 ** random.uniform(-3, 1)
    return Trace(levels * step, start, dt, settings={"range_v": 127 * step}), onset


def plain_record(kind: str, random: np.random.Generator) -> tuple[Trace, float, float, float]:
    """A closed-form pulse with no coda. Returns it, its break, the P time and its period.

    P may be a step, or have a far louder pulse behind it, and S a precursor.
    Some records hold echoes.
    """
    period, first = 10 ** random.uniform(-6.2, -5.5), random.uniform(8e-6, 25e-6)
    second = first * random.uniform(1.45, 2.1)
    echo = random.uniform(0.05, 0.8) * (random.random() < 0.4)
    end = second * (random.uniform(3, 6) if echo else 1) + period * random.uniform(4, 25)
    times = np.arange(0, end, max(period / random.uniform(15, 80), end / 8000))
    power, decay = random.choice([0, 0, 1, 2]), random.uniform(0.6, 1.6)

    def pulse(start: float, length: float) -> np.ndarray:
        cycles = np.clip((times - start) / length, 0, None)
        volts = cycles**power * np.exp(-cycles * (1 + power) / decay) * np.sin(2 * np.pi * cycles)
        return volts / (np.abs(volts).max() or 1)

    other = random.random() < 0.5
    if kind == "p":
        behind = min(first + period * random.uniform(2.5, 10), times[-1] - period)
        loud = other * 10 ** random.uniform(-0.5, 2.3)
        since = np.maximum(times - first, 0) / period
        step = -np.expm1(-((since / 0.25) ** 2)) * np.exp(-since / random.uniform(3, 50))
        volts = step if random.random() < 0.3 else pulse(first, period)
        volts = volts + loud * pulse(behind, period * random.uniform(1, 2))
    else:
        volts = pulse(second, period) + other * random.uniform(0.02, 0.5) * pulse(first, period)
    onset = first if kind == "p" else second
    trip = onset * random.choice([2, random.uniform(0.4, 2)])
    volts += sum((-echo) ** n * pulse(onset + n * trip, period) for n in (1, 2, 3))
    volts += random.normal(0, 10 ** random.uniform(-3.5, -1.2), len(times))
    return Trace(volts, 0.0, float(times[1])), onset, first, period
