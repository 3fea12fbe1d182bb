"""Keller Series 30 and 40 pressure transmitters (33X, 35X and kin), over Modbus RTU."""

import math
from collections.abc import Mapping
from types import MappingProxyType
from typing import Annotated, Literal

from pydantic import Field

from drivers.errors import SettingRefused, SetupError, WrongInstrument
from drivers.sensor import SensorReadings
from drivers.transport.link import Link
from drivers.transport.modbus import Modbus, to_float
from drivers.transport.settings import LinkSettings

_P1, _SERIAL_NUMBER, _SENSOR_TYPE = 0x0002, 0x0202, 0x0209
_INPUTS = {
    "p1": (_P1, "pressure"),
    "p2": (0x0004, "pressure"),
    "t": (0x0006, "temperature"),
    "tob1": (0x0008, "temperature"),
}
_ONE_WORD, _FOUR_WORDS = (3, 0x0014, 1), (3, 0x0100, 4)
"""Reads whose replies differ in length from a float's, to get back in step after a timeout."""
_BAR, _ATMOSPHERE, _ZERO_CELSIUS = 1e5, 101_325.0, 273.15
_READS_IN_OPEN_AIR = {"PR": 0.0, "PA": _ATMOSPHERE - _BAR, "PAA": _ATMOSPHERE}


class Keller:
    """A digital gauge. It is only ever read: nothing is sent that could change its zero.

    `reference` is the type on its label. PR reads from the air, PA from 1 bar absolute and PAA
    from vacuum. Left out, the gauge is asked; firmware before 12.28 always answers PR.
    """

    role = "sensor"
    manual = False
    link_defaults = LinkSettings(timeout=1.0, echo=True)
    default_inputs: Mapping[str, str] = MappingProxyType({"p1": "pressure"})

    def __init__(
        self,
        link: Link,
        *,
        unit: Annotated[int, Field(ge=1, le=247)] = 1,
        reference: Literal["PR", "PA", "PAA"] | None = None,
    ) -> None:
        hint = "that A and B are not swapped"
        self._bus = Modbus(link, unit, (_ONE_WORD, _ONE_WORD), hint)
        self._name = f"the Keller gauge at {link.address}"
        if number := self._optional(_SERIAL_NUMBER, 2):  # so it also allows reads of four words
            self._bus = Modbus(link, unit, (_ONE_WORD, _FOUR_WORDS), hint)
        kind = reference or self._reference()
        self._in_open_air = _READS_IN_OPEN_AIR[kind]
        serial = f", serial number {number[0] << 16 | number[1]}" if number else ""
        self.identity = f"Keller {kind} gauge, unit {unit}{serial}"

    def _optional(self, register: int, count: int) -> list[int]:
        """Old firmware has the measured values and nothing else."""
        try:
            return self._bus.read(3, register, count)
        except SettingRefused:
            return []

    def _reference(self) -> str:
        code = [*self._optional(_SENSOR_TYPE, 1), 0][0] & 0xF
        if code >= len(_READS_IN_OPEN_AIR):
            raise WrongInstrument(
                f"{self._name} gives the unknown sensor type {code}",
                'set the option reference to "PR", "PA" or "PAA", as on its label',
            )
        return list(_READS_IN_OPEN_AIR)[code]

    @staticmethod
    def check_inputs(inputs: Mapping[str, str]) -> None:
        for name, signal in inputs.items():
            if name not in _INPUTS:
                raise SetupError(f"a Keller gauge has no input {name!r}", "use p1, p2, t or tob1")
            if signal != _INPUTS[name][1]:
                raise SetupError(f"a Keller gauge's {name} is a {_INPUTS[name][1]}, not {signal}")

    def read(self, inputs: Mapping[str, str]) -> SensorReadings:
        self.check_inputs(inputs)
        values, faults = {}, {}
        for name, signal in inputs.items():
            words = self._optional(_INPUTS[name][0], 2)
            value = to_float(*words) if words else math.nan
            if math.isnan(value):
                faults[name] = "the sensor is dead, absent or out of its range"
            elif math.isinf(value):
                faults[name] = f"{'above' if value > 0 else 'below'} the sensor's range"
            elif signal == "pressure":
                values[name] = value * _BAR - self._in_open_air
            else:
                values[name] = value + _ZERO_CELSIUS
        return SensorReadings(values=values, faults=faults)
