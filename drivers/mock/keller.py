"""An emulated Keller Series 30 pressure transmitter, on Modbus RTU."""

import math
from collections.abc import Callable, Sequence
from typing import Annotated, Literal

from pydantic import Field

from drivers.mock.base import Now
from drivers.mock.modbus import (
    BAD_ADDRESS,
    BAD_VALUE,
    ModbusEmulator,
    ModbusRefusal,
    Unit,
    crc,
    float_words,
)

_ANY_UNIT = 250
_ATMOSPHERE = 1.01325
_ZEROS = {"PR": 0.0, "PA": _ATMOSPHERE - 1, "PAA": _ATMOSPHERE}
"""What each type reads in open air, in bar."""
_LONGEST_READ = {"5.50": 2, "12.28": 4}


class KellerGauge(ModbusEmulator):
    """An emulated Keller pressure gauge.

    `signal(input)` is the truth at "p1" (Pa above the air) and "tob1" (K).
    """

    functions = (3,)

    def __init__(
        self,
        now: Now = None,
        *,
        unit: Unit = 1,
        reference: Literal["PR", "PA", "PAA"] = "PR",
        max_pressure: Annotated[float, Field(gt=0)] = 100e6,
        firmware: Literal["5.50", "12.28"] = "12.28",
        echo: bool = False,
    ) -> None:
        super().__init__(now, unit)
        self._reference, self._range = reference, max_pressure / 1e5
        self._firmware, self._echo = firmware, echo
        self.signal: Callable[[str], float] = lambda name: 0.0 if name == "p1" else 295.15

    def answer(self, request: bytes) -> bytes:
        asked = request
        if request[0] == _ANY_UNIT and crc(request[:-2]) == request[-2:]:
            asked = _framed(self._unit, request)
        reply = super().answer(asked)
        return request * self._echo + (reply and _framed(request[0], reply))

    def _pressure(self) -> float:
        if self.trouble.broken_sensor:
            return math.nan
        bar = self.trouble.readings.get("p1", self.signal("p1")) / 1e5 + _ZEROS[self._reference]
        return math.copysign(math.inf, bar) if abs(bar) > 1.1 * self._range else bar

    def read(self, function: int, first: int, count: int) -> Sequence[int]:
        if count > _LONGEST_READ[self._firmware]:
            raise ModbusRefusal(BAD_VALUE)
        pressure, celsius = self._pressure(), self.signal("tob1") - 273.15
        floats = {0x0000: math.nan, 0x0002: pressure, 0x0004: math.nan, 0x0006: math.nan}
        floats[0x0008] = celsius
        words = {0x0011: _hundredths(pressure), 0x0014: _hundredths(celsius)}
        if self._firmware == "5.50":
            if not math.isfinite(value := floats.get(first, 0.0)):
                raise ModbusRefusal(BAD_ADDRESS if math.isnan(value) else BAD_VALUE)
        else:
            floats |= {0x0100: pressure, 0x0102: celsius, 0x03A0: 0.0, 0x03A2: self._range}
            words |= {0x0202: 1, 0x0203: 57_921, 0x020D: self._unit, 0x020E: 0x0514}
            words |= {0x0209: list(_ZEROS).index(self._reference), 0x020F: 0x0C1C}
            words[0x020C] = 2 * (not math.isfinite(pressure))
        for start, value in floats.items():
            words[start], words[start + 1] = float_words(value)
        if first - 1 in floats or any(first + n not in words for n in range(count)):
            raise ModbusRefusal(BAD_ADDRESS)
        return [words[first + n] for n in range(count)]

    def write(self, function: int, first: int, words: Sequence[int]) -> None:
        raise ModbusRefusal(BAD_ADDRESS)


def _framed(unit: int, frame: bytes) -> bytes:
    body = bytes([unit]) + frame[1:-2]
    return body + crc(body)


def _hundredths(value: float) -> int:
    """A 16-bit register, which stops at 327."""
    return 0x7FFF if math.isnan(value) else round(max(min(value, 327.0), -327.0) * 100) & 0xFFFF
