"""Reading the pumps, the heater and the sensors. Nothing here changes an instrument."""

import math
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

from drivers.roles import Heater, Pump
from labctl.bench.channels import read_channels
from labctl.bench.rig import Rig
from labctl.control.by_hand import HandOperated
from labctl.control.failures import failure_of
from labctl.safety.limits import HEATER, Axis
from labctl.safety.messages import Failure, HeaterPoll, HeaterReading, PumpPoll, PumpReading
from labctl.safety.state import AxisState, SafetyState

_JUMP = 2e6
"""A change between two readings that is checked by a third."""
_SILENT_RETRY = 20.0


def _pump_reading(pump: Pump) -> PumpReading:
    now = pump.status()
    return PumpReading(float(now.pressure), now.flow, now.volume, now.state, now.remote, now.fault)


def _heater_reading(heater: Heater) -> HeaterReading:
    now = heater.status()
    return HeaterReading(float(now.temperature), now.setpoint, now.working_setpoint, now.fault)


class Poller:
    """Reads the pumps, the heater and the sensors for the supervisor.

    `by_hand` holds the instruments that a person reads, by name.
    """

    def __init__(self, rig: Rig, answered: Callable[[], object]) -> None:
        self._rig = rig
        reads: dict[str, Callable[[], Any]] = {
            axis: partial(_pump_reading, pump) for axis, pump in rig.pumps.items() if pump.manual
        }
        if rig.heater is not None and rig.heater.manual:
            reads[HEATER] = partial(_heater_reading, rig.heater)
        self.by_hand: Mapping[str, HandOperated[Any]] = {
            name: HandOperated(name, read, rig.clock, answered) for name, read in reads.items()
        }
        self._silent: dict[str, float] = {}
        """When each instrument that did not answer was last tried."""

    def pumps(self, state: SafetyState, urgent: bool) -> PumpPoll:
        """While it is `urgent`, a silent sensor is seldom tried, since each try costs a timeout."""
        time = self._rig.clock.now()
        pumps = {axis: self._pump(axis, line) for axis, line in state.axes.items()}
        return PumpPoll(time, pumps, self._channels(time, urgent))

    def _pump(self, axis: Axis, line: AxisState) -> PumpReading | Failure | None:
        if axis in self.by_hand:
            return self.by_hand[axis].reading()
        pump = self._rig.pumps[axis]
        try:
            reading = _pump_reading(pump)
            if line.reading is None and reading.state == "running":
                return reading._replace(setpoint=pump.setpoint())
            if line.reading and abs(reading.pressure - line.zero - line.reading.pressure) > _JUMP:
                return _pump_reading(pump)  # One wild reading must not vent the pores.
        except Exception as error:
            return failure_of(error)
        return reading

    def _channels(self, time: float, urgent: bool) -> dict[str, float | Failure]:
        config = self._rig.config
        polled: dict[str, float | Failure] = {}
        for name, sensor in self._rig.sensors.items():
            if sensor.manual or self._is_spared(f"sensors.{name}", time, urgent):
                continue
            try:
                read = read_channels({name: sensor}, config.sensors, config.channels)
                values, faults = read.values, read.faults
            except Exception as error:
                own = (key for key, channel in config.channels.items() if channel.sensor == name)
                values, faults = {}, dict.fromkeys(own, repr(error))
            self._note(f"sensors.{name}", time, silent=not values)
            polled |= {**values, **{key: Failure("link", why) for key, why in faults.items()}}
        return polled

    def heater(self, urgent: bool) -> HeaterPoll | None:
        heater, time = self._rig.heater, self._rig.clock.now()
        if heater is None or self._is_spared(HEATER, time, urgent):
            return None
        if HEATER in self.by_hand:
            return HeaterPoll(time, self.by_hand[HEATER].reading())
        try:
            reading: HeaterReading | Failure = _heater_reading(heater)
        except Exception as error:
            reading = failure_of(error)
        self._note(HEATER, time, silent=isinstance(reading, Failure) and reading.kind == "link")
        return HeaterPoll(time, reading)

    def _is_spared(self, name: str, time: float, urgent: bool) -> bool:
        return urgent and time < self._silent.get(name, -math.inf) + _SILENT_RETRY

    def _note(self, name: str, time: float, silent: bool) -> None:
        self._silent[name] = time if silent else -math.inf
