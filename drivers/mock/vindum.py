"""An emulated Vindum VP pump. Its two cylinders stand behind it as one that never runs out."""

import math
from collections.abc import Mapping, Sequence
from typing import Annotated, Any, ClassVar, Literal

from pydantic import Field

from drivers.checks import ML, ML_PER_MIN, PSI
from drivers.mock.base import Now
from drivers.mock.modbus import (
    BAD_ADDRESS,
    BAD_VALUE,
    ModbusEmulator,
    ModbusRefusal,
    Unit,
    float_words,
    words_float,
)
from drivers.mock.plant import Cylinder, run_closed

_PRESSURE_UNITS = (PSI, 1e5, 1e3, 1e6)
_RATE_UNITS = (ML_PER_MIN, ML_PER_MIN / 60)
_RATES, _PRESSURES = (5, 7, 9), (11, 13, 15, 21, 23)
_WORDS = {0: (1, 2), 1: (1, 2), 29: range(4), 30: range(2)}
# Whether a mode holds a pressure, can deliver, and can receive.
_MODES = {
    1: (False, True, True),
    2: (True, True, True),
    3: (False, True, False),
    4: (True, True, False),
    5: (False, False, True),
    7: (True, False, True),
    16: (False, True, True),
    17: (False, True, False),
    18: (True, True, False),
    19: (False, False, True),
    20: (True, False, True),
    21: (True, True, True),
    22: (True, True, True),
}


class VindumPumpEmulator(ModbusEmulator):
    """A refused command is acknowledged like any other, and shows only in input 0."""

    functions = (1, 2, 3, 4, 5, 6, 16)
    kept = ("_words", "_values", "_valves", "_started", "_silent")
    switches: ClassVar[Mapping[str, tuple[Any, ...]]] = {
        "word_order": ("high", "low"),
        "paired_start": ("both", "each"),
        "ruling_cylinder": ("A", "B"),
        "refusal": ("result", "exception"),
        "rounding": ("psi", "none"),
        "found_units": ("psi", "bar", "kPa", "MPa"),
        "pistons": ("middle", "end"),
        "echo": (False, True),
    }

    @classmethod
    def options_for(cls, drivers: Sequence[Mapping[str, Any]]) -> dict[str, Any]:
        return {k: v for k, v in super().options_for(drivers).items() if v != "auto"}

    def apply_switches(self) -> None:
        self._words[29] = self.switches["found_units"].index(self.switch["found_units"])

    def __init__(
        self,
        now: Now = None,
        *,
        unit: Unit = 1,
        word_order: Literal["high", "low"] = "high",
        max_pressure: Annotated[float, Field(gt=0)] = 12000 * PSI,
        max_flow: Annotated[float, Field(gt=0)] = 30 * ML_PER_MIN,
    ) -> None:
        super().__init__(now, unit)
        self._order = 1 if word_order == "high" else -1
        self._pump = Cylinder(
            capacity=None,
            rated_pressure=max_pressure,
            max_pressure=max_pressure,
            rated_flow=max_flow,
            flow_limit=max_flow,
        )
        self.cylinders = {"A": self._pump}
        # By holding register: the single words as they are, and the floats in SI.
        self._words = [1, 1, 18, 18] + [0] * 27
        self._values = [0.0] * 31
        self._values[9] = max_flow
        self._values[15] = self._values[21] = self._values[23] = max_pressure
        self._valves = [0] * 5
        self._started = [False, False]
        self._silent = False
        self._result = 0

    def advance(self, seconds: float) -> None:
        run_closed(self._pump, seconds)

    def answer(self, request: bytes) -> bytes:
        return b"" if self._silent else super().answer(request)

    def _size(self, register: int) -> float:
        if register in _RATES:
            return _RATE_UNITS[self._words[30]]
        return _PRESSURE_UNITS[self._words[29]]

    def _pair(self, value: float) -> list[int]:
        return float_words(value)[:: self._order]

    def _running(self) -> list[bool]:
        return [started and self._pump.running for started in self._started]

    def read(self, function: int, first: int, count: int) -> Sequence[int]:
        table: list[int]
        if function == 1:
            table = [*self._valves, *[0] * 23, 1, 0, 0]
        elif function == 2:
            table = [*self._running() * 2, *[self._pump.fault == "over_pressure"] * 2]
        else:
            table = self._holding() if function == 3 else self._inputs()
        if first + count > len(table):
            raise ModbusRefusal(BAD_ADDRESS)
        return table[first : first + count]

    def _holding(self) -> list[int]:
        table = list(self._words)
        for at in (*_RATES, *_PRESSURES):
            table[at : at + 2] = self._pair(self._values[at] / self._size(at))
        return table

    def _inputs(self) -> list[int]:
        pump, paired = self._pump, self._words[2] >= 16
        pressure = self.trouble.readings.get("A", pump.pressure) / self._size(11)
        rate = pump.flow / self._size(5)
        pressures = (pressure, pressure, pressure * paired)
        floats = (*pressures, rate, 0.0, rate * paired, 0.0, 0.0, -pump.volume / ML)
        bits = {"over_pressure": 0x8, "motor": 0x2}.get(pump.fault or "", 0)
        errors = [0, bits | 0x80 * self.trouble.broken_sensor][:: self._order] * 2 + [0, 0]
        words = [word for value in floats for word in self._pair(value)]
        piston = 320 if self.switch["pistons"] == "middle" else 630
        return [self._result, *words, 1, piston, piston, 0, *errors * 2]

    def write(self, function: int, first: int, words: Sequence[int]) -> None:
        if function == 5:
            if words[0] not in (0, 0xFF00):
                raise ModbusRefusal(BAD_VALUE)
            self._result = self._coil(first, bool(words[0]))
        elif first in (*_RATES, *_PRESSURES) and len(words) == 2:
            self._result = self._set_float(first, words_float(words[:: self._order]))
        elif first in (*_WORDS, 2, 3) and len(words) == 1:
            self._result = self._set_word(first, words[0])
        else:  # half of a value, or several in one write
            raise ModbusRefusal(BAD_ADDRESS)
        if not self._result:
            self._command_motor()
        elif self.switch["refusal"] == "exception":
            raise ModbusRefusal(BAD_VALUE)

    def _set_word(self, register: int, word: int) -> int:
        if register < 4 and self._running()[register % 2]:
            return 7 if register < 2 else 82
        if register in (2, 3) and word not in _MODES:
            return 336
        if register in _WORDS and word not in _WORDS[register]:
            raise ModbusRefusal(BAD_VALUE)
        self._words[register] = word
        return 0

    def _set_float(self, register: int, number: float) -> int:
        value = number * self._size(register)
        top, code = {
            9: (self._pump.rated_flow, 313),
            15: (self._pump.rated_pressure, 311),
            5: (self._values[9], 314),
            7: (self._values[9], 314),
        }.get(register, (self._values[15], 304 if register > 20 else 46))
        if not 0 <= value <= top * (1 + 1e-6):
            return code
        whole_psi = math.floor(value / PSI + 1e-3) * PSI
        self._values[register] = (
            whole_psi if register in _PRESSURES and self.switch["rounding"] == "psi" else value
        )
        return 0

    def _coil(self, coil: int, on: bool) -> int:
        if coil > 30:
            raise ModbusRefusal(BAD_ADDRESS)
        if coil < 4 and self._running()[coil // 2]:
            return 301
        if coil < 5:
            self._valves[coil] = int(on)
        elif on and 15 <= coil <= 18:
            return self._start((coil - 15) // 2)
        elif on and coil in (19, 20, 21):
            stopped = (0, 1) if coil == 21 or self._words[2] >= 16 else (coil - 19,)
            self._started = [run and n not in stopped for n, run in enumerate(self._running())]
            if not any(self._started):
                self._pump.stop()
        elif on and coil in (13, 14) and self._pump.pressure > 250 * PSI:
            return 306
        elif on:
            self._housekeep(coil)
        return 0

    def _housekeep(self, coil: int) -> None:
        if coil in (13, 14):
            self._pump.zero()
        elif coil == 25:
            self._pump.volume = 0.0
        elif coil == 29:
            self._silent = True
        elif coil == 30:
            self._pump.fault = None

    def _start(self, n: int) -> int:
        if self._pump.fault:
            return (20, 23)[n]
        if self._running()[n]:
            return (21, 24)[n]
        paired = self._words[2] == self._words[3] >= 16
        if paired and self.switch["pistons"] == "end":
            return 232
        paired &= self.switch["paired_start"] == "both"
        self._started = [run or at == n or paired for at, run in enumerate(self._running())]
        self._pump.start()
        return 0

    def _command_motor(self) -> None:
        pump, n = self._pump, int(self._started == [False, True])
        n = int(n or (all(self._started) and self.switch["ruling_cylinder"] == "B"))
        holds, pump.can_deliver, pump.can_receive = _MODES[self._words[2 + n]]
        forward = pump.can_deliver and (not pump.can_receive or self._words[n] == 1)
        pump.mode = "pressure" if holds else "flow"
        pump.setpoint = self._values[11 + 2 * n]
        pump.flow_setpoint = self._values[5 + 2 * n] * (1 if forward else -1)
        pump.flow_limit = self._values[9]
        pump.max_pressure = self._values[21 + 2 * n]
