"""An emulated Eurotherm temperature controller."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, ClassVar, Literal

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
from drivers.mock.plant import Oven

_FLOATS = 0x8000
_TEMPERATURES = (1, 2, 5, 24, 25, 26, 111, 112, 289)
_TENTHS = (3, 4, 35)
_READ_ONLY = (1, 4, 5, 75, 122, 289, 516, 525, 12550)
_CHOICES = {15: 2, 78: 2, 273: 2, 276: 2, 531: 3}
_RAMP_SECONDS = {2400: (1, 60, 3600), 3200: (60, 3600, 1), 3500: (60,)}
_SCALES = {"C": (1.0, 273.15), "F": (5 / 9, 459.67), "K": (1.0, 0.0)}
_SECONDS = {"s": 1, "min": 60, "h": 3600}
_MISSING = {"limits": (111, 112), "manual": (273,), "status": (75,), "units": (516,)}
_REMOTE_PATIENCE = 5.0


class EurothermEmulator(ModbusEmulator):
    """An emulated Eurotherm temperature controller.

    `stored_writes` counts changes to the set-points, which wear a real controller's memory.
    """

    functions = (3, 4, 6, 16)
    kept = ("_settings",)
    switches: ClassVar[Mapping[str, tuple[Any, ...]]] = {
        "missing": ("nothing", "floats", "limits", "manual", "status", "units"),
        "ramp_unit": ("min", "s", "h"),
        "decimals": (1, 0, 2),
        "resolution": ("full", "integer"),
        "display_unit": ("C", "F", "K"),
        "echo": (False, True),
    }

    def __init__(
        self,
        now: Now = None,
        *,
        unit: Unit = 1,
        series: Literal[2400, 3200, 3500] = 2400,
        decimals: Literal[0, 1, 2] = 1,
        resolution: Literal["full", "integer"] = "full",
        display_unit: Literal["C", "F", "K"] = "C",
    ) -> None:
        super().__init__(now, unit)
        self.oven = Oven()
        self.stored_writes = 0
        self._series = series
        self._decimals = decimals if resolution == "full" else 0
        self._size, self._zero = _SCALES[display_unit]
        self._remote_written = -math.inf
        room = self._shown(self.oven.room)
        registers = {3: 0, 15: 0, 24: room, 25: room, 35: 0, 273: 0}
        registers |= {111: self._shown(673.15), 112: self._shown(273.15)}
        if series == 3500:
            registers |= {78: 0}
        else:
            registers |= {26: room, 276: 0, 516: list(_SCALES).index(display_unit), 525: decimals}
            registers |= {531: _RAMP_SECONDS[series].index(60)}
        if series == 2400:
            registers |= {122: 0x2480, 12550: resolution == "integer"}
        self._settings = {str(register): float(value) for register, value in registers.items()}

    def apply_switches(self) -> None:
        seconds = _SECONDS[self.switch["ramp_unit"]]
        if self._series != 3500:
            self._settings["531"] = _RAMP_SECONDS[self._series].index(seconds)

    def advance(self, seconds: float) -> None:
        self.oven.advance(seconds)

    def _shown(self, kelvin: float) -> float:
        return kelvin / self._size - self._zero

    def _get(self, register: int) -> float:
        return self._settings.get(str(register), 0.0)

    def _remote_failed(self) -> bool:
        late = self.now() - self._remote_written > _REMOTE_PATIENCE
        return self._series == 3200 and bool(self._get(276)) and late

    def _command_oven(self) -> None:
        remote = self._get(276) and not self._remote_failed()
        target = self._get(26 if remote else 24 + int(self._get(15)))
        seconds = _RAMP_SECONDS[self._series][int(self._get(531))]
        seconds = _SECONDS[self.switch["ramp_unit"]] if self._series == 3500 else seconds
        oven = self.oven
        oven.setpoint = (min(target, self._get(111)) + self._zero) * self._size
        oven.ramp = 0.0 if self._get(78) else self._get(35) * self._size / seconds
        if not oven.ramp:
            oven.working = oven.setpoint

    def _table(self) -> dict[int, float]:
        oven, manual = self.oven, bool(self._get(273))
        if self._remote_failed():
            self._command_oven()
        broken = self.trouble.broken_sensor
        reading = self._shown(
            self.trouble.readings.get("A", 3000.0 if broken else oven.temperature)
        )
        demand = min(max((oven.working - oven.room) / 4, 0.0), 100.0)
        failed = not (oven.powered or manual)
        live = {
            1: reading,
            2: self._get(24 + int(self._get(15))),
            4: self._get(3) if manual else demand,
            5: self._shown(oven.working),
            75: manual << 4 | broken << 5 | failed << 7 | self._remote_failed() << 14,
        }
        if self._series == 3500:
            live[289] = reading
        table = {int(register): value for register, value in self._settings.items()} | live
        absent = _MISSING.get(self.switch["missing"], ())
        return {register: value for register, value in table.items() if register not in absent}

    def _factor(self, register: int) -> int:
        if register in _TEMPERATURES:
            return int(10**self._decimals)
        return 10 if register in _TENTHS else 1

    def read(self, function: int, first: int, count: int) -> Sequence[int]:
        table = self._table()
        if first >= _FLOATS:
            start = (first - _FLOATS) // 2
            if first % 2 or count % 2 or start not in table or self.switch["missing"] == "floats":
                raise ModbusRefusal(BAD_ADDRESS)
            values = (table.get(at, math.nan) for at in range(start, start + count // 2))
            return [word for value in values for word in float_words(value)]
        if first not in table:
            raise ModbusRefusal(BAD_ADDRESS)
        return [
            min(max(round(table[at] * self._factor(at)), -32767), 32767) % 65536
            if at in table
            else 0x8000
            for at in range(first, first + count)
        ]

    def write(self, function: int, first: int, words: Sequence[int]) -> None:
        values: dict[int, float]
        if first >= _FLOATS:
            if function == 6 or first % 2 or len(words) % 2:
                raise ModbusRefusal(BAD_ADDRESS)
            start = (first - _FLOATS) // 2
            values = {
                start + n // 2: words_float(words[n : n + 2]) for n in range(0, len(words), 2)
            }
        else:
            signed = (word - 65536 * (word >= 32768) for word in words)
            values = {at: word / self._factor(at) for at, word in enumerate(signed, first)}
        table = self._table()
        for register, value in values.items():
            if register in table:
                self._set(register, value)
            elif function == 6:  # function 16 reports success, and discards the value
                raise ModbusRefusal(BAD_ADDRESS)

    def _set(self, register: int, value: float) -> None:
        register = 24 + int(self._get(15)) if register == 2 else register
        low, high = {3: (0, 100), 35: (0, 3000)}.get(register, (-300.0, 3000.0))
        if register in (24, 25, 26):
            low, high = self._get(112) - 1e-3, self._get(111) + 1e-3
        bad_choice = register in _CHOICES and value not in range(_CHOICES[register])
        if register in _READ_ONLY or bad_choice or not low <= value <= high:
            raise ModbusRefusal(BAD_VALUE)
        self.stored_writes += register in (24, 25)
        if register in (26, 276):
            self._remote_written = self.now()
        was_manual = self._get(273)
        self._settings[str(register)] = value
        if self._get(273) or was_manual:  # in manual, only a full cut of the output is modelled
            self.oven.powered = not self._get(273)
        self._command_oven()
