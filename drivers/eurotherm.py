"""Eurotherm 2400, 3200 and 3500 temperature controllers, over Modbus RTU."""

import math
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Annotated, Any, Literal

from pydantic import Field

from drivers.assumptions import NO_ECHO, Assumption
from drivers.checks import confirm, shown, within
from drivers.errors import BadReading, SettingRefused, SetupError, WrongInstrument
from drivers.roles import HeaterStatus
from drivers.transport.link import Link
from drivers.transport.modbus import Modbus, to_float, to_words
from drivers.transport.settings import LinkSettings

_PV, _TARGET, _OUTPUT, _WORKING, _RAMP, _STATUS, _RAMP_OFF = 1, 2, 3, 5, 35, 75, 78
_HIGH_LIMIT, _LOW_LIMIT, _MODEL, _MANUAL, _REMOTE, _UNITS, _RAMP_UNIT = (
    111, 112, 122, 273, 276, 516, 531,
)  # fmt: skip
_DECIMALS, _RESOLUTION = 525, 12550
_SENSOR_BREAK, _OUT_OF_RANGE = 1 << 5, 1 << 10
_FAULTS = {1 << 6: "loop break", 1 << 7: "heater failure"}
_RAMP_SECONDS = {2400: (1, 60, 3600), 3200: (60, 3600, 1)}
_SCALES = {"C": (1.0, 273.15), "F": (5 / 9, 459.67), "K": (1.0, 0.0)}
_SECONDS = {"s": 1, "min": 60, "h": 3600}
_NAMES = {
    _PV: "temperature",
    _STATUS: "status word",
    _HIGH_LIMIT: "set-point high limit",
    _LOW_LIMIT: "set-point low limit",
    _MANUAL: "auto/manual switch",
    _UNITS: "display unit",
}
_COLD = 273.15


class Eurotherm:
    """Values travel as floats, so the display's decimal places do not matter.

    `display_unit` is needed for a 3500, which is not known to report it. Nor does it report
    `ramp_unit`, the time in which its ramp rate is counted.
    """

    role = "heater"
    manual = False
    link_defaults = LinkSettings(timeout=1.0, echo=True)
    assumptions: Mapping[str, Assumption] = {
        "echo": NO_ECHO,
        "ramp_unit": Assumption("min", "the ramp rate is in degrees a minute"),
        "display_unit": Assumption("C", "the controller works in °C"),
        "missing": Assumption("nothing", "it has floats, and every register that a run uses"),
        "decimals": Assumption(1, "its display has one decimal place"),
        "resolution": Assumption("full", "its words have the display's decimal places"),
    }

    @classmethod
    def link_defaults_for(cls, options: Mapping[str, Any]) -> LinkSettings:
        return replace(cls.link_defaults, baud=19200 if options.get("series") == 3500 else 9600)

    def __init__(
        self,
        link: Link,
        *,
        unit: Annotated[int, Field(ge=1, le=247)] = 1,
        series: Literal[2400, 3200, 3500] = 2400,
        display_unit: Literal["C", "F", "K"] | None = None,
        ramp_unit: Literal["s", "min", "h"] = "min",
    ) -> None:
        if series == 3500 and display_unit is None:
            raise SetupError("a Eurotherm 3500 needs display_unit", 'set it to "C", "F" or "K"')
        markers = ((4, _PV, 1), (4, _PV, 2))
        self._bus = Modbus(link, unit, markers, "that the port is set to Modbus, not EI-Bisynch")
        self._link = link
        self._series, self._ramp_unit = series, ramp_unit
        self._observed: dict[str, Any] = {}
        self._name = f"the Eurotherm at {link.address}"
        self._limit: float | None = None
        self._check_series()
        self._size, self._zero = _SCALES[self._display_unit(display_unit)]
        self.identity = f"Eurotherm {series} series, unit {unit}"

    def _check_series(self) -> None:
        """The wrong series would misread the ramp's time unit by a factor of 60 or more."""
        try:
            is_2400 = self._word(_MODEL) >> 8 == 0x24
        except SettingRefused:
            is_2400 = False
        if is_2400 != (self._series == 2400):
            raise WrongInstrument(
                f"{self._name} is {'' if is_2400 else 'not '}a 2400",
                "set series to 2400, 3200 or 3500, as on its label",
            )

    def _display_unit(self, stated: str | None) -> str:
        if stated and self._series == 3500:
            return stated
        try:
            found = dict(enumerate(_SCALES)).get(self._word(_UNITS))
        except SettingRefused as error:
            if stated is None:
                raise SettingRefused(error.problem, 'set display_unit to "C", "F" or "K"') from None
            self._observed["missing"] = "units"
            return stated
        self._observed["display_unit"] = found
        if found is None or stated not in (None, found):
            raise WrongInstrument(f"{self._name} shows {found or 'no temperature unit'}")
        return found

    def _word(self, register: int) -> int:
        return self._words(register, register, 1)[0]

    def _words(self, register: int, first: int, count: int) -> list[int]:
        try:
            return self._bus.read(3, first, count)
        except SettingRefused:
            what = _NAMES.get(register, "setting") + " as a float" * (count == 2)
            raise SettingRefused(
                f"{self._name} does not give its {what} (register {register})",
                f"check that it is of the {self._series} series, or use it as a manual heater",
            ) from None

    def preflight(self) -> list[str]:
        for register in (_HIGH_LIMIT, _LOW_LIMIT, _OUTPUT, _RAMP):
            self._read(register)
        for register in (_MANUAL, _RAMP_OFF if self._series == 3500 else _REMOTE):
            self._word(register)
        self._observed.setdefault("missing", "nothing")
        if self._series == 3500:
            return [f"its ramp is taken to be per {self._ramp_unit}, which it cannot be asked"]
        self._ramp_seconds()
        return []

    def observe(self) -> Mapping[str, Any]:
        self.preflight()
        with suppress(SettingRefused):  # only a 2400 is known to have both
            self._observed["decimals"] = self._word(_DECIMALS)
            self._observed["resolution"] = "integer" if self._word(_RESOLUTION) else "full"
        return self._observed | {"echo": self._link.echoes()}

    def _read(self, register: int) -> float:
        value = to_float(*self._words(register, 0x8000 + 2 * register, 2))
        if not math.isfinite(value):
            raise BadReading(f"{self._name} has no value for register {register}")
        return value

    def _kelvin(self, register: int) -> float:
        return (self._read(register) + self._zero) * self._size

    def _store(self, register: int, value: float, tolerance: float) -> float:
        """Write only a change: the controller's memory lasts about 100,000 writes."""
        if abs((found := self._read(register)) - value) <= tolerance:
            return found
        self._bus.write(0x8000 + 2 * register, *to_words(value))
        return self._read(register)

    def _store_kelvin(self, register: int, what: str, kelvin: float) -> None:
        found = self._store(register, kelvin / self._size - self._zero, 0.01)
        confirm(
            f"the {what} of {self._name}", kelvin, (found + self._zero) * self._size, 0.51, "°C"
        )

    def _select(self, register: int, what: str, word: int) -> None:
        if self._word(register) != word:
            self._bus.write_word(register, word)
            confirm(f"the {what} of {self._name}", word, self._word(register), 0)

    def status(self) -> HeaterStatus:
        temperature = self._kelvin(_PV)
        bits = self._word(_STATUS)
        if bits & (_SENSOR_BREAK | _OUT_OF_RANGE) or not 150 < temperature < 1500:
            raise BadReading(
                f"the sensor of {self._name} is broken or out of range"
                f" (it reads {shown(temperature, '°C')})",
                "check the thermocouple and its leads",
            )
        return HeaterStatus(
            temperature=temperature,
            setpoint=self._kelvin(_TARGET),
            working_setpoint=self._kelvin(_WORKING),
            fault=", ".join(text for bit, text in _FAULTS.items() if bits & bit) or None,
        )

    def set_limit(self, max_temperature: float) -> None:
        within("the temperature limit", max_temperature, _COLD, 1500, "°C")
        self._limit = None
        self._store_kelvin(_HIGH_LIMIT, "set-point limit", max_temperature)
        self._limit = max_temperature

    def set_temperature(self, temperature: float, ramp: float | None = None) -> None:
        if self._limit is None:
            raise SettingRefused("the heater has no confirmed limit", "call set_limit() first")
        within("the temperature", temperature, 200, self._limit, "°C")
        if ramp is not None:
            within("the temperature ramp", ramp, 1e-6, 100, "K/s")
        if self._series != 3500:
            self._select(_REMOTE, "remote set-point switch", 0)
        if ramp and self._kelvin(_WORKING) < (now := self.status().temperature) - 5:
            # After off() the ramp would start from far below the vessel.
            self._set_ramp(0.0)
            self._store_kelvin(_TARGET, "set-point", min(now, self._limit))
        self._set_ramp(ramp or 0.0)
        self._store_kelvin(_TARGET, "set-point", temperature)
        self._select(_MANUAL, "auto/manual switch", 0)

    def _ramp_seconds(self) -> int:
        if self._series == 3500:
            return _SECONDS[self._ramp_unit]
        if (code := self._word(_RAMP_UNIT)) >= 3:
            raise SettingRefused(f"{self._name} has an unknown time unit for its ramp ({code})")
        seconds = _RAMP_SECONDS[self._series][code]
        self._observed["ramp_unit"] = next(name for name, s in _SECONDS.items() if s == seconds)
        return seconds

    def _set_ramp(self, ramp: float) -> None:
        if self._series == 3500:
            self._select(_RAMP_OFF, "ramp switch", 0)
        seconds = self._ramp_seconds()
        rate = ramp * seconds / self._size
        found = self._store(_RAMP, rate, 1e-3 * rate)
        if abs(found - rate) > 0.1 * rate:  # a rate that rounds to 0 would mean no limit at all
            raise SettingRefused(
                f"the ramp of {self._name} was set to {rate:.4g} degrees in {seconds} s but reads"
                f" {found:.4g}",
                "choose a longer time unit for the ramp on the controller",
            )

    def off(self) -> None:
        """Manual at no output cuts the heat at once; a cold set-point keeps it off in auto."""
        self._select(_MANUAL, "auto/manual switch", 1)
        confirm(f"the output of {self._name}", 0.0, self._store(_OUTPUT, 0.0, 0.0), 0.05, "%")
        self._store(_RAMP, 0.0, 0.0)
        self._store_kelvin(_TARGET, "set-point", max(_COLD, self._kelvin(_LOW_LIMIT)))
