"""What reaches the scope: the heads' response through the rock, and all that spoils it."""

import math
from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

import transducer_sim
from labctl.config.virtual import SignalConfig
from labctl.trace import WAVES, Wave
from labctl.units import ZERO_CELSIUS
from labctl.virtual.coda import Copies, coda, conversions
from labctl.virtual.plug import Plug
from labctl.virtual.rock import Speeds
from transducer_sim import Head, Layer, Material, PitchCatch
from transducer_sim.media import Wave as Kind
from transducer_sim.signals import Drive

Volts = NDArray[np.float64]

_SAMPLES_PER_PERIOD = 50
_MOST_SAMPLES = 1 << 17
_COUPLING = 0.5
"""What is left after the beam has spread and crossed two well seated faces."""
_SEATING_PRESSURE = 5e6
_CROSSTALK_DECAY = 0.3
"""In periods of the crystal."""


class WaveformInputs(NamedTuple):
    """All that a clean waveform depends on."""

    wave: Wave
    drive: Drive
    plug: Plug
    speeds: Speeds
    confining: float
    temperature: float


@lru_cache(maxsize=12)
def _solved(head: Head, temperature: float | None, kind: Kind, dt: float, count: int) -> PitchCatch:
    return PitchCatch(head if temperature is None else head.at(temperature), kind, dt, count)


def _rock(shot: WaveformInputs, kind: Kind, velocity: float, frequency: float) -> Layer | None:
    """With constant Q, speed rises with frequency. `velocity` is that of a pulse: the group's."""
    plug = shot.plug
    q = plug.qp if kind == "p" else plug.qs
    phase = velocity * (1 - math.atan(1 / q) / math.pi)
    material = Material(shot.speeds.density, phase, phase, q, q, frequency)
    return Layer(material, plug.length) if plug.length else None


class Heads:
    """Two like heads. `warms` says whether their materials change with temperature."""

    def __init__(self, head: Head, warms: bool, config: SignalConfig, seed: int) -> None:
        self._head, self._warms, self._config = head, warms, config
        self.reseed(seed)
        self.frequency = max(map(head.resonance, head.waves))
        self._dt = 1 / (_SAMPLES_PER_PERIOD * self.frequency)
        self._clean: dict[Wave, tuple[WaveformInputs, Volts, Volts]] = {}
        self._sampled: tuple[object, Volts] = (None, np.zeros(0))

    def reseed(self, seed: int) -> None:
        self._random = np.random.default_rng(seed)

    def record(
        self,
        shots: list[WaveformInputs],
        rate: float,
        t0: float,
        dt: float,
        count: int,
        averages: int,
    ) -> Volts:
        """The mean of `averages` noisy records of all of `shots` at once, fired at `rate`."""
        if self._sampled[0] != (key := (shots, rate, t0, dt, count)):
            times = t0 + dt * np.arange(count)
            volts = np.full(count, self._config.offset)
            for ages, wave in map(self._waveform, shots):
                first, last = math.ceil((t0 - ages[-1]) * rate), math.floor(times[-1] * rate)
                for pulse in range(first, last + 1) if rate else ():
                    volts += np.interp(times - pulse / rate, ages, wave, left=0.0, right=0.0)
            self._sampled = key, volts
        noise = self._random.standard_normal(count, dtype=np.float32)
        return self._sampled[1] + noise * np.float32(self._config.noise / math.sqrt(averages))

    def _waveform(self, shot: WaveformInputs) -> tuple[Volts, Volts]:
        known = self._clean.get(shot.wave)
        if known is None or known[0] != shot:
            known = self._clean[shot.wave] = (shot, *self._synthesise(shot))
        return known[1:]

    def _pair(self, kind: Kind, samples: int, temperature: float) -> PitchCatch:
        degree = round(temperature - ZERO_CELSIUS) + ZERO_CELSIUS if self._warms else None
        return _solved(self._head, degree, kind, self._dt, samples)

    def _samples(self, shot: WaveformInputs) -> int:
        """Enough for twice the time of the arrival, and the ringing after it."""
        head, speed = self._head, shot.speeds.p if shot.wave == "p" else shot.speeds.slow
        arrival = 2 * head.delay("p" if shot.wave == "p" else "s") + shot.plug.length / speed
        span = 2.2 * arrival + shot.drive.duration + 15 / min(map(head.resonance, head.waves))
        return min(1000 * math.ceil(span / self._dt / 1000), _MOST_SAMPLES)

    def _later(
        self, shot: WaveformInputs, kind: Kind, speed: float, share: float, samples: int
    ) -> Volts:
        """A train of impulses: the direct wave's `share`, and then its copies."""
        plug, seed = shot.plug, WAVES.index(shot.wave)
        if not plug.length:
            return np.array([share])
        delays, sizes = coda(plug, shot.speeds, speed, seed)
        copies = Copies(delays, sizes * share)
        if kind == "p" and shot.wave != "p":
            in_heads = 2 * (self._head.delay("s") - self._head.delay("p"))
            pairs = zip(copies, conversions(plug, shot.speeds, in_heads, seed), strict=True)
            copies = Copies(*(np.append(*pair) for pair in pairs))
        loss = np.exp(-np.pi * self.frequency * copies.delays / plug.qs)
        train = Copies(copies.delays, self._config.coda * loss * copies.sizes)
        impulses = train.sampled(self._dt, samples)
        impulses[0] += share
        return impulses

    def _synthesise(self, shot: WaveformInputs) -> tuple[Volts, Volts]:
        plug, speeds, config = shot.plug, shot.speeds, self._config
        samples = self._samples(shot)
        aligned = math.cos(plug.fast_direction) ** 2
        fast = aligned if shot.wave == "s1" else 1 - aligned
        arrivals: list[tuple[Kind, float, float]] = [("p", speeds.p, 1.0)]
        if shot.wave != "p":
            arrivals = [("s", speeds.fast, fast), ("s", speeds.slow, 1 - fast)]
            arrivals.append(("p", speeds.p, config.precursor))
        grid = self._pair(arrivals[0][0], samples, shot.temperature).grid
        s = 2j * np.pi * grid.frequencies
        through = np.zeros_like(s)
        for kind, speed, share in arrivals:
            if (share > 1e-9 or kind == "p") and kind in self._head.waves:
                pair = self._pair(kind, samples, shot.temperature)
                rock = _rock(shot, kind, speed, self._head.resonance(kind))
                later = self._later(shot, kind, speed, share, samples)
                through += pair.transfer(rock) * grid.spectrum(later) / self._dt
        loose = math.exp(-shot.confining / _SEATING_PRESSURE)
        through *= _COUPLING * (1 - 0.6 * loose) * np.exp(-s * config.coupling_delay * loose)
        decay = _CROSSTALK_DECAY / self.frequency
        crosstalk = config.crosstalk * s * decay / (1 + s * decay)
        volts = grid.waveform((through + crosstalk) * shot.drive.spectrum(grid.frequencies))
        fading = np.minimum(np.arange(samples, 0, -1) / (0.05 * samples), 1.0)
        return grid.times, config.gain * volts * fading


class Probe:
    """The scope emulator's `Signal`."""

    def __init__(
        self,
        heads: Heads,
        pulse_rate: Callable[[], float],
        shots: Callable[[int], list[WaveformInputs]],
    ) -> None:
        self._heads, self._pulse_rate, self._shots = heads, pulse_rate, shots

    def pulse_rate(self) -> float:
        return self._pulse_rate()

    def record(self, channel: int, t0: float, dt: float, count: int, averages: int) -> Volts:
        return self._heads.record(self._shots(channel), self._pulse_rate(), t0, dt, count, averages)


def spike(amplitude: float, frequency: float) -> Drive:
    """What a knob-set pulser gives, with its damping set to suit the heads."""
    return transducer_sim.Spike(amplitude, decay=0.2 / frequency)
