"""The heater as the controller knows it, and its faults. Its own controller does the ramping."""

from collections.abc import Iterator

from drivers.errors import BadReading, InstrumentError
from drivers.roles import Heater, HeaterStatus
from labctl.control.faults import alarm
from labctl.control.limits import Envelope
from labctl.events import Alarm, temperature_text
from labctl.units import ROOM_TEMPERATURE, ZERO_CELSIUS

HEATER_PATIENCE = 1800.0
RUNAWAY = 10.0
"""Kelvin from where the heater should be."""

_DEAD_TIME = 600.0
_FAST_COOLING = 300.0
_PLAUSIBLE = (ZERO_CELSIUS - 50, ZERO_CELSIUS + 700)


class Oven:
    """An automatic heater is read and commanded by the watch; a hand-set one by the engine."""

    def __init__(self, heater: Heater, envelope: Envelope) -> None:
        self.heater, self._envelope = heater, envelope
        self.by_hand = heater.manual
        self.status: HeaterStatus | None = None
        self.error: InstrumentError | None = None
        self.setpoint: float | None = None
        """What labctl last asked for. None if it has not, or has cut the heat."""

    @property
    def fresh(self) -> bool:
        return self.status is not None and self.error is None

    @property
    def temperature(self) -> float | None:
        return self.status.temperature if self.status else None

    @property
    def on(self) -> bool:
        """labctl has set it, or it was found set to above the room's temperature."""
        found = self.status is not None and self.status.setpoint > ROOM_TEMPERATURE + 5
        return self.setpoint is not None or found

    @property
    def arrived(self) -> bool:
        if self.setpoint is None or self.status is None:
            return self.setpoint is None
        return abs(self.status.temperature - self.setpoint) <= self._envelope.temperature_tolerance

    def read(self) -> None:
        try:
            status = self.heater.status()
            if not _PLAUSIBLE[0] <= status.temperature <= _PLAUSIBLE[1]:
                raise BadReading(f"it reads {status.temperature - ZERO_CELSIUS:.5g} C")
        except InstrumentError as error:
            self.error = error
        else:
            self.status, self.error = status, None

    def command(self, temperature: float) -> None:
        limit = self._envelope.temperature.value
        if temperature != self.setpoint:
            if limit < float("inf"):
                self.heater.set_limit(limit)
            self.heater.set_temperature(min(temperature, limit), self._envelope.temperature_rate)
            self.setpoint = temperature

    def freeze(self) -> None:
        """End a ramp where it has got to, also one that an earlier process left going."""
        status = self.status
        if status is None or self.by_hand:
            return
        goal = status.setpoint if self.setpoint is None else self.setpoint
        heating_or_ours = goal > status.working_setpoint or self.setpoint is not None
        if heating_or_ours and abs(goal - status.working_setpoint) > 0.5:
            self.command(status.working_setpoint)

    def off(self) -> None:
        self.heater.off()
        self.setpoint = None
        if not self.by_hand:
            self.read()  # Or a hold would freeze the ramp that was just cut, and so heat again.


class HeatDetector:
    def __init__(self, oven: Oven, envelope: Envelope) -> None:
        self._oven, self._envelope = oven, envelope
        self._before: tuple[float, float] | None = None
        self._mark: tuple[float, float] | None = None
        self._coolest = float("inf")
        self.warming = 0.0

    def reset(self) -> None:
        self._mark, self._coolest = None, float("inf")

    def note_cut(self) -> None:
        """The vessel will now cool, at a rate that has yet to be seen."""
        self.warming = max(
            self.warming,
            ((self._oven.temperature or ROOM_TEMPERATURE) - ROOM_TEMPERATURE) / _FAST_COOLING,
        )

    def look(self, now: float) -> Iterator[Alarm]:
        oven, limits, status = self._oven, self._envelope, self._oven.status
        if status is None or not oven.fresh:
            return
        temperature, said = status.temperature, temperature_text(status.temperature)
        self._follow(now, temperature)
        self._coolest = max(min(self._coolest, temperature), status.working_setpoint)
        if temperature > limits.temperature.value + limits.temperature_tolerance:
            most = temperature_text(limits.temperature.value)
            yield alarm("over_temperature", "heater", f"it is {said}, above the limit of {most}")
        if oven.by_hand or oven.setpoint is None:
            return
        if temperature > self._coolest + RUNAWAY:
            yield alarm("over_temperature", "heater", f"the heater is running away, at {said}")
        elif status.fault:
            yield alarm("heater", "heater", f"the heater's controller reports: {status.fault}")
        elif self._stuck(now, temperature, oven.setpoint):
            goal = temperature_text(oven.setpoint)
            yield alarm("heater", "heater", f"the temperature is {said}, and not nearing {goal}")

    def _follow(self, now: float, temperature: float) -> None:
        if self._before is not None and now - self._before[0] >= 10:
            passed = now - self._before[0]
            rate = abs(temperature - self._before[1]) / passed
            self.warming = max(rate, self.warming * 0.5 ** (passed / 600))
            self._before = None
        self._before = self._before or (now, temperature)
        if not self._oven.arrived:
            self.warming = max(self.warming, self._envelope.temperature_rate)

    def _stuck(self, now: float, temperature: float, setpoint: float) -> bool:
        sign = 1 if setpoint > temperature else -1
        least = min(0.2, self._envelope.temperature_rate * HEATER_PATIENCE / 4)
        if self._mark is None or self._oven.arrived or sign * (temperature - self._mark[1]) > least:
            self._mark = (now, temperature)
        # With the set-point at rest, a fall shows a failed heater long before patience runs out.
        fallen = sign > 0 and temperature < self._mark[1] - RUNAWAY
        # A sensor that has stuck or fallen out leaves the heater at full power.
        status = self._oven.status
        far = status is not None and status.working_setpoint > temperature + RUNAWAY
        return fallen or now - self._mark[0] > (_DEAD_TIME if far else HEATER_PATIENCE)
