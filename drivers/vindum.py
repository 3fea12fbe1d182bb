"""Vindum VP metering pumps, over Modbus RTU. The two cylinders run as a pair."""

import math
from collections.abc import Callable, Mapping
from functools import partial
from typing import Annotated, Any, Literal

from pydantic import Field

from drivers.assumptions import NO_ECHO, Assumption
from drivers.checks import (
    ML_PER_MIN,
    PSI,
    PumpLimits,
    check_zeroable,
    confirm,
    confirm_flow,
    plausible_pressure,
)
from drivers.errors import BadReading, SettingRefused, SetupError, WrongInstrument
from drivers.roles import PumpFault, PumpRating, PumpStatus
from drivers.transport.link import Link
from drivers.transport.modbus import Modbus, to_float, to_words
from drivers.transport.settings import LinkSettings

_COILS, _STATES, _HOLDING, _INPUTS = 1, 2, 3, 4
_MODE, _SET_RATE, _MAX_RATE, _SET_PRESSURE, _MAX_PRESSURE, _SAFETY, _UNITS = 2, 5, 9, 11, 15, 21, 29
_ZERO, _START, _STOP_BOTH, _CLEAR_ERRORS = 13, 15, 21, 30
_PAIRED, _DELIVER_RATE, _PRESSURE_BOTH_WAYS = 16, 17, 21
_PRESSURE_UNITS = (PSI, 1e5, 1e3, 1e6)
_RATE_UNITS = (ML_PER_MIN, ML_PER_MIN / 60)
_RESULTS = {
    (7, 82, 301): "it must be stopped first",
    (12, 14, 232, 233, 234, 317): "the pistons must first be brought near mid-stroke, in VPware",
    (20, 23): "it has an uncleared error",
    (46, 311): "the maximum pressure is too high",
    (302, 303, 313, 314): "the rate is out of range",
    (304, 312): "the safety pressure is above the maximum pressure",
    (336,): "it does not know the mode",
}
_ALREADY_RUNNING = (21, 24)
_PISTONS, _MID_STROKE = 20, range(160, 481)

Positive = Annotated[float, Field(gt=0)]


def _can_start(pistons: list[int]) -> bool:
    return all(place in _MID_STROKE for place in pistons)


class VindumPump:
    """The pump does not report its ratings: `max_pressure` and `max_flow` are the nameplate's.

    Its own maximum pressure, set in VPware, is never changed, and bounds the rating.
    """

    role = "pump"
    manual = False
    link_defaults = LinkSettings(timeout=1.0, baud=38400, echo=True)
    assumptions: Mapping[str, Assumption] = {
        "echo": NO_ECHO,
        "word_order": Assumption("high", "a number's high word comes first"),
        "paired_start": Assumption("both", "starting one cylinder of a pair starts both"),
        "refusal": Assumption("result", "a refused command shows only in input 0"),
        "rounding": Assumption("psi", "a pressure setting is rounded down to whole psi"),
        "found_units": Assumption("psi", "the pump is set to psi"),
        "pistons": Assumption("middle", "the pistons rest near enough to mid-stroke to start"),
    }

    def __init__(
        self,
        link: Link,
        *,
        unit: Annotated[int, Field(ge=1, le=247)] = 1,
        word_order: Literal["auto", "high", "low"] = "auto",
        max_pressure: Positive | None = None,
        max_flow: Positive | None = None,
    ) -> None:
        markers = ((_COILS, 0, 4), (_COILS, 0, 14))
        self._bus = Modbus(link, unit, markers, "that Modbus is enabled in VPware")
        self._link, self._clock = link, link.clock
        self._name = f"the Vindum pump at {link.address}"
        holding = self._bus.read(_HOLDING, 0, 31)
        self._high_first = self._word_order(holding, word_order)
        self._observed: dict[str, Any] = {
            "word_order": "high" if self._high_first else "low",
            "found_units": ("psi", "bar", "kPa", "MPa")[holding[_UNITS]],
        }
        top = self._float(holding, _MAX_PRESSURE) * self._units(holding[_UNITS:])[0]
        self.rating = PumpRating(
            max_pressure=min(top, max_pressure or top), max_flow=max_flow, volume=None
        )
        self._limits = PumpLimits(self.rating)
        self.identity = f"Vindum pump of type {self._bus.read(_INPUTS, 19, 1)[0]}, unit {unit}"

    def _word_order(self, holding: list[int], chosen: str) -> bool:
        """Sources differ on it. Only the right one makes sense of the maximum pressure."""
        words, unit = holding[_MAX_PRESSURE : _MAX_PRESSURE + 2], self._units(holding[_UNITS:])[0]
        readings = {"high": to_float(*words), "low": to_float(*reversed(words))}
        fitting = [order for order, value in readings.items() if 1e5 <= value * unit <= 2.5e8]
        if chosen == "auto" and len(fitting) == 1:
            chosen = fitting[0]
        if chosen not in fitting:
            raise SetupError(
                f"the maximum pressure of {self._name} reads {readings['high']:.6g} with the high"
                f" word first, and {readings['low']:.6g} with the low word first",
                "set word_order to the one that VPware shows",
            )
        return chosen == "high"

    def _units(self, codes: list[int] | None = None) -> tuple[float, float]:
        """The selected units, in SI. VPware can change them at any time."""
        pressure, rate = codes or self._bus.read(_HOLDING, _UNITS, 2)
        if pressure >= len(_PRESSURE_UNITS) or rate >= len(_RATE_UNITS):
            raise WrongInstrument(f"{self._name} reports unknown units ({pressure}, {rate})")
        return _PRESSURE_UNITS[pressure], _RATE_UNITS[rate]

    def _ordered(self, words: list[int], at: int = 0) -> tuple[int, int]:
        return (words[at], words[at + 1]) if self._high_first else (words[at + 1], words[at])

    def _float(self, words: list[int], at: int = 0) -> float:
        value = to_float(*self._ordered(words, at))
        if not math.isfinite(value):
            raise BadReading(f"{self._name} sent {value} for a number")
        return value

    def status(self) -> PumpStatus:
        holding = self._bus.read(_HOLDING, 0, 31)
        inputs = self._bus.read(_INPUTS, 0, 35)
        states = self._bus.read(_STATES, 0, 6)
        pressure_unit, rate_unit = self._units(holding[_UNITS:])
        # The outlet's values read 0 unless the cylinders are paired.
        at = (5, 11) if holding[_MODE] >= _PAIRED else (3, 9) if states[1] > states[0] else (1, 7)
        pressure, rate = (self._float(inputs, register) for register in at)
        fault = self._fault(inputs)
        if fault == "sensor":
            raise BadReading(f"{self._name} has lost a pressure sensor", "check the sensor's cable")
        return PumpStatus(
            pressure=plausible_pressure(pressure * pressure_unit, self.rating),
            flow=rate * rate_unit,
            volume=None,
            state="running" if any(states[:2]) else "stopped",
            fault=fault,
        )

    def _fault(self, inputs: list[int]) -> PumpFault | None:
        a, b, pump, latched_a, latched_b = (self._ordered(inputs, n)[1] for n in range(23, 33, 2))
        cylinders = a | b | latched_a | latched_b
        if (a | b) & 0x80 or pump & 0x8:
            return "sensor"
        if cylinders & 0x8:
            return "over_pressure"
        return "motor" if cylinders & 0x13 or pump & 0x7 else None

    def setpoint(self) -> float:
        holding = self._bus.read(_HOLDING, 0, 31)
        return self._float(holding, _SET_PRESSURE) * self._units(holding[_UNITS:])[0]

    def preflight(self) -> list[str]:
        pistons = self._pistons()
        if not self._running() and not _can_start(pistons):
            raise SettingRefused(
                f"the pistons of {self._name} stand at {pistons[0]} and {pistons[1]} of 640, too"
                " far from mid-stroke to start as a pair",
                "bring them near 320 in VPware",
            )
        return []

    def _pistons(self) -> list[int]:
        return self._bus.read(_INPUTS, _PISTONS, 2)

    def observe(self) -> Mapping[str, Any]:
        if not self._running():
            self._observed["pistons"] = "middle" if _can_start(self._pistons()) else "end"
        return self._observed | {"echo": self._link.echoes()}

    def take_control(self) -> None:
        """The pump has no local mode."""

    def set_limits(self, max_pressure: float, max_flow: float) -> None:
        self._limits.check_new(max_pressure, max_flow)
        pressure_unit, rate_unit = self._units()
        self._set((_SAFETY, _SAFETY + 2), "pressure limit", max_pressure, pressure_unit, "MPa")
        if self._float(self._bus.read(_HOLDING, _SET_RATE, 2)) * rate_unit > max_flow:
            self._set((_SET_RATE, _SET_RATE + 2), "flow", max_flow, rate_unit, "mL/min")
        self._set((_MAX_RATE,), "flow limit", max_flow, rate_unit, "mL/min")
        self._limits.pressure = max_pressure

    def set_pressure(self, pressure: float) -> None:
        self._limits.check_pressure(pressure)
        running = self._enter(_PRESSURE_BOTH_WAYS)
        both = (_SET_PRESSURE, _SET_PRESSURE + 2)
        self._set(both, "set-point", pressure, self._units()[0], "MPa")
        if not running:
            self._start()

    def set_flow(self, flow: float) -> None:
        self._limits.check_flow(flow)
        running = self._enter(_DELIVER_RATE)
        self._set((_SET_RATE, _SET_RATE + 2), "flow", flow, self._units()[1], "mL/min")
        if not running:
            self._start()

    def refill(self, flow: float) -> None:
        raise SettingRefused(f"{self._name} refills itself as it runs")

    def stop(self) -> None:
        with self._link.turn(urgent=True):
            self._bus.set_coil(_STOP_BOTH)
        for _ in range(10):
            if not self._running():
                return
            self._clock.sleep(0.1)
        raise SettingRefused(f"{self._name} does not stop", "use its emergency stop")

    def zero(self) -> None:
        check_zeroable(self._name, self.status(), self.rating)
        for coil in (_ZERO, _ZERO + 1):
            self._command(partial(self._bus.set_coil, coil), "to zero its sensor")
        confirm(f"the zero of {self._name}", 0.0, self.status().pressure, 3 * PSI, "MPa")

    def _running(self) -> bool:
        return any(self._bus.read(_STATES, 0, 6)[:2])

    def _enter(self, mode: int) -> bool:
        """Put both cylinders in `mode`, and return whether they are still running."""
        if self._bus.read(_HOLDING, _MODE, 2) == [mode, mode]:
            return self._running()
        self.stop()
        for register, pause in ((_MODE, 2.0), (_MODE + 1, 0.0)):
            self._command(partial(self._bus.write, register, mode), f"mode {mode}")
            self._clock.sleep(pause)
        if (found := self._bus.read(_HOLDING, _MODE, 2)) != [mode, mode]:
            raise SettingRefused(f"{self._name} was set to mode {mode} but reads {found}")
        return False

    def _start(self) -> None:
        self._bus.set_coil(_CLEAR_ERRORS)
        for coil in (_START, _START + 2):
            code = self._command(partial(self._bus.set_coil, coil), "to start", _ALREADY_RUNNING)
        self._observed["paired_start"] = "both" if code else "each"

    def _set(self, at: tuple[int, ...], what: str, value: float, size: float, unit: str) -> None:
        for register in at:
            words = to_words(value / size)
            ordered = words if self._high_first else words[::-1]
            self._command(partial(self._bus.write, register, *ordered), f"the {what}")
            found = self._float(self._bus.read(_HOLDING, register, 2)) * size
            if unit == "MPa":
                confirm(f"the {what} of {self._name}", value, found, 1.01 * PSI, unit)
                if 0.1 < value / PSI % 1 < 0.9:
                    self._observed["rounding"] = "psi" if value - found > 0.05 * PSI else "none"
            else:
                confirm_flow(f"the {what} of {self._name}", value, found)

    def _command(self, send: Callable[[], None], what: str, harmless: tuple[int, ...] = ()) -> int:
        """A refused command may be acknowledged like any other; input 0 tells. Return that."""
        refusal = None
        try:
            send()
        except SettingRefused as error:
            refusal = error
        code = self._bus.read(_INPUTS, 0, 1)[0]
        if code:
            self._observed["refusal"] = "exception" if refusal else "result"
        elif refusal:
            raise refusal
        if code and code not in harmless:
            why = next((text for codes, text in _RESULTS.items() if code in codes), "")
            raise SettingRefused(f"{self._name} refused {what} with code {code}", why)
        return code
