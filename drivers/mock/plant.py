"""What stands behind the emulators: the signal at the scope, a pump's cylinder, an oven.

A simulation supplies an `InputSignal`, and drives each `Cylinder` and `Oven` through time.
"""

import math
from dataclasses import dataclass
from typing import Literal, Protocol

import numpy as np
from numpy.typing import NDArray

from drivers.roles import PumpFault


class InputSignal(Protocol):
    """What an emulated scope is cabled to."""

    def pulse_rate(self) -> float:
        """Sync pulses per second; 0 when there are none."""

    def record(
        self, channel: int, t0: float, dt: float, count: int, averages: int
    ) -> NDArray[np.float64]:
        """Volts at `t0 + i * dt` after a sync pulse: the mean of `averages` new, noisy shots."""


class SampleSignal:
    """A plausible signal: a 1 MHz arrival at 12 µs, after a little crosstalk from the pulser."""

    def __init__(self, amplitude: float = 0.2, noise: float = 0.002, seed: int = 0) -> None:
        self.amplitude = amplitude
        self.noise = noise
        self.rate = 100.0
        self._random = np.random.default_rng(seed)

    def pulse_rate(self) -> float:
        return self.rate

    def clean(self, times: NDArray[np.float64]) -> NDArray[np.float64]:
        def wavelet(onset: float, rise: float) -> NDArray[np.float64]:
            age = np.clip(times - onset, 0.0, 60 * rise)
            wave: NDArray[np.float64] = np.sin(2e6 * np.pi * age) * np.exp(2 - 2 * age / rise)
            return wave * (age / rise) ** 2

        return self.amplitude * (wavelet(12e-6, 1.25e-6) + 0.1 * wavelet(0.0, 0.25e-6))

    def record(
        self, channel: int, t0: float, dt: float, count: int, averages: int
    ) -> NDArray[np.float64]:
        noise = self._random.normal(0.0, self.noise / math.sqrt(averages), count)
        return self.clean(t0 + dt * np.arange(count, dtype=np.float64)) + noise


@dataclass(kw_only=True)
class Cylinder:
    """One pump's motor, stroke and pressure sensor, in SI.

    The emulator sets the commanded fields. For each time step the hydraulics call `deliver`,
    work out the new pressure, and pass it to `sense`.
    """

    capacity: float | None
    """None for a pump that alternates two cylinders and so never runs out."""
    rated_pressure: float
    rated_flow: float
    volume: float = 0.0
    pressure: float = 0.0
    """As the pump's sensor reads it: the true pressure plus `offset`."""
    offset: float = 0.0
    flow: float = 0.0
    fault: PumpFault | None = None

    running: bool = False
    mode: Literal["pressure", "flow", "refill"] = "pressure"
    setpoint: float = 0.0
    flow_setpoint: float = 0.0
    refill_rate: float = 0.0
    flow_limit: float
    """The cap while holding a pressure."""
    max_pressure: float
    can_deliver: bool = True
    can_receive: bool = True

    def flow_range(self) -> tuple[float, float]:
        """The lowest and highest flow that the motor may give now, stroke aside."""
        if not self.running:
            return 0.0, 0.0
        if self.mode == "pressure":
            return -self.flow_limit * self.can_receive, self.flow_limit * self.can_deliver
        flow = self.flow_setpoint if self.mode == "flow" else -self.refill_rate
        return flow, flow

    def deliver(self, dt: float, needed: float) -> float:
        """Run for `dt`, given the volume `needed` to reach `setpoint`; return the volume pushed."""
        low, high = self.flow_range()
        pushed = min(max(needed, low * dt), high * dt)
        if self.capacity is not None and pushed > self.volume:
            pushed, self.running, self.fault = self.volume, False, "empty"
        elif self.capacity is not None and pushed < self.volume - self.capacity:
            pushed, self.running, self.fault = self.volume - self.capacity, False, "full"
        self.volume -= pushed
        if dt > 0:
            self.flow = pushed / dt if self.running else 0.0
        return pushed

    def sense(self, pressure: float) -> None:
        self.pressure = pressure + self.offset
        if self.running and self.pressure > self.max_pressure:
            self.stop()
            self.fault = "over_pressure"

    def zero(self) -> None:
        """Take the present reading for zero."""
        self.offset -= self.pressure
        self.pressure = 0.0

    def start(self) -> None:
        self.running, self.fault = True, None

    def stop(self) -> None:
        self.running, self.flow = False, 0.0

    def advance_closed(self, dt: float, compliance: float = 2e-13) -> None:
        """Run for `dt` against a closed vessel that takes `compliance` m³ per Pa."""
        pushed = self.deliver(dt, (self.setpoint - self.pressure) * compliance)
        self.sense(max(0.0, self.pressure - self.offset + pushed / compliance))


@dataclass(kw_only=True)
class Oven:
    """A heated vessel under its controller, in K. It cannot be cooled below the room."""

    room: float = 293.15
    lag: float = 120.0
    """The time constant with which `temperature` follows `working`."""
    temperature: float = 293.15
    setpoint: float = 293.15
    working: float = 293.15
    ramp: float = 0.0
    """K/s; 0 is no limit."""
    powered: bool = True
    """False: a failed element or a controller in manual."""

    def advance(self, dt: float) -> None:
        gap = self.setpoint - self.working
        ramping = min(dt, abs(gap) / self.ramp) if self.ramp else 0.0
        start = self.working
        self.working = start + math.copysign(self.ramp * dt, gap) if self.ramp else self.setpoint
        if ramping < dt:
            self.working = self.setpoint
        self._follow(start, self.working, ramping)
        self._follow(self.working, self.working, dt - ramping)

    def _follow(self, start: float, end: float, dt: float) -> None:
        """The exact response of a first-order lag to a linear ramp."""
        if dt <= 0:
            return
        start, end = (max(x, self.room) if self.powered else self.room for x in (start, end))
        trail = (end - start) / dt * self.lag
        left = math.exp(-dt / self.lag)
        self.temperature = end - trail + (self.temperature - start + trail) * left


def run_closed(cylinder: Cylinder, seconds: float) -> None:
    """Run a pump against a closed vessel, in steps short enough for it to trip in time."""
    steps = min(math.ceil(seconds / 0.05), 2000) if cylinder.running else 0
    for _ in range(steps):
        cylinder.advance_closed(seconds / steps)
