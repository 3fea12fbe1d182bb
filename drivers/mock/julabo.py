"""An emulated Julabo circulator, whose bath heats a vessel."""

import math
import re
from collections.abc import Mapping
from typing import Any, ClassVar, Literal

from drivers.mock.base import Emulator, Now, take_line
from drivers.mock.plant import Oven

_MESSAGES = {
    -3: "EXCESS TEMPERATURE WARNING",
    -5: "WORKING SENSOR ALARM",
    -8: "INVALID COMMAND",
    -9: "COMMAND NOT ALLOWED IN CURRENT OPERATING MODE",
    -10: "VALUE TOO SMALL",
    -11: "VALUE TOO LARGE",
    -14: "EXCESS TEMPERATURE PROTECTOR ALARM",
    -15: "EXTERNAL SENSOR ALARM",
}
_STATES = ("MANUAL STOP", "MANUAL START", "REMOTE STOP", "REMOTE START")
_PAUSE = 0.25


class JulaboEmulator(Emulator):
    """An emulated Julabo circulator.

    `oven` is the vessel, which lags the bath. `cut_out` is the screw's setting in °C.

    It starts under its keypad's control unless `remote` has been chosen in its menu.
    """

    serial = True
    kept = ("_settings",)
    switches: ClassVar[Mapping[str, tuple[Any, ...]]] = {
        "unit_query": (True, False),
        "display_unit": ("C", "F"),
        "selected": (0, 1),
        "probe": (True, False),
        "flow_bytes": (False, True),
        "line_end": ("crlf", "lf"),
        "first_query": ("answered", "lost"),
        "refusal_clears": (True, False),
        "echo": (False, True),
    }

    def __init__(
        self,
        now: Now = None,
        *,
        remote: bool = False,
        cut_out: float = 220.0,
        control: Literal["bath", "external"] = "external",
    ) -> None:
        super().__init__(now)
        self.oven, self.remote = Oven(), remote
        self._cut_out = cut_out + 273.15
        room = self.oven.room
        self._settings = dict.fromkeys(("sp_00", "sp_01", "sp_02"), room)
        self._settings |= {"sp_03": 523.15, "sp_04": 233.15}
        self._settings |= {"mode_01": 0, "mode_04": int(control == "external"), "mode_05": 0}
        self._refusal, self._tripped, self._asked = 0, False, False
        self._heard = self._quiet_until = -math.inf

    @classmethod
    def options_for(cls, drivers: Any) -> dict[str, Any]:
        return {"remote": True, "display_unit": drivers[0].get("display_unit", "C")}

    def apply_switches(self) -> None:
        self._settings["mode_01"] = self.switch["selected"]
        self._settings["mode_04"] *= self.switch["probe"]

    def advance(self, seconds: float) -> None:
        self.oven.advance(seconds)

    def split(self, buffer: bytearray) -> bytes | None:
        return take_line(buffer, b"\r")

    def answer(self, request: bytes) -> bytes:
        name, _, value = request.decode("latin-1").strip().lower().partition(" ")
        now, before = self.now(), self._heard
        first, self._asked, self._heard = not self._asked, True, now
        if now < self._quiet_until or (first and self.switch["first_query"] == "lost"):
            return b""
        if self._bath() > self._cut_out:
            self._tripped, self._settings["mode_05"] = True, 0
            self._drive()
        if name.startswith("out_"):
            # With no reply to wait for, a virtual clock may move on before this is heard.
            self._quiet_until = (now if self.real_time else before) + _PAUSE
            self._refusal = self._obey(name[4:], value)
            self._drive()
            return b""
        if (reply := self._report(name)) is None:
            self._refusal = -8
            return b""
        end = "\r\n" if self.switch["line_end"] == "crlf" else "\n"
        return ("\x13\x11" * int(self.switch["flow_bytes"]) + reply + end).encode()

    def _bath(self) -> float:
        oven = self.oven
        return oven.temperature + 0.8 * (max(oven.working, oven.room) - oven.temperature)

    def _shown(self, kelvin: float) -> str:
        celsius = kelvin - 273.15
        return f"{celsius * 1.8 + 32 if self.switch['display_unit'] == 'F' else celsius:.2f}"

    def _report(self, name: str) -> str | None:
        if name == "version":
            return "JULABO HIGHTECH FL HL/SL VERSION 4.0"
        if name == "status":
            return self._status()
        if name == "in_sp_06":
            return (
                str("CF".index(self.switch["display_unit"])) if self.switch["unit_query"] else None
            )
        if name == "in_pv_02" and (self.trouble.broken_sensor or not self.switch["probe"]):
            return "---.--"
        reading = self.trouble.readings.get
        values = {f"in_{key}": value for key, value in self._settings.items()} | {
            "in_pv_00": reading("A", self._bath()),
            "in_pv_02": reading("A", self.oven.temperature),
            "in_pv_03": self._bath(),
            "in_pv_04": self._cut_out,
        }
        if name == "in_pv_01":
            return f"{min(max(self.oven.working - self.oven.room, 0) / 2, 100):.0f}"
        if name not in values:
            return None
        return str(int(values[name])) if "mode" in name else self._shown(values[name])

    def _status(self) -> str:
        code, settings = self._refusal, self._settings
        self._refusal *= not self.switch["refusal_clears"]
        if self.trouble.broken_sensor:
            code = -15 if settings["mode_04"] else -5
        code = -14 if self._tripped else code or -3 * (self._bath() > settings["sp_03"] + 0.01)
        if code:
            return f"{code:03} {_MESSAGES[code]}"
        state = 2 * self.remote + int(settings["mode_05"])
        return f"{state:02} {_STATES[state]}"

    def _obey(self, name: str, text: str) -> int:
        """Return the code of the refusal, or 0."""
        if name not in self._settings or not re.fullmatch(r"-?\d+(\.\d\d?)?", text):
            return -8
        if not self.remote:
            return 0
        value, low, high = float(text), 0.0, 2.0 if name == "mode_01" else 1.0
        if name.startswith("sp"):
            celsius = (value - 32) / 1.8 if self.switch["display_unit"] == "F" else value
            value, low, high = celsius + 273.15, 233.15, 523.15
        if not low - 0.01 <= value <= high + 0.01:
            return -10 if value < low else -11
        blocked = {"mode_04": not self.switch["probe"], "mode_05": self._tripped}
        if value and blocked.get(name):
            return -9
        self._settings[name] = value
        return 0

    def _drive(self) -> None:
        settings, oven = self._settings, self.oven
        chosen = settings[f"sp_0{int(settings['mode_01'])}"]
        oven.setpoint = oven.working = chosen if settings["mode_05"] else oven.room
