"""An emulated Teledyne ISCO controller with up to three syringe pumps."""

import re
from collections.abc import Callable, Mapping, Sequence
from typing import Annotated, Any, ClassVar, Literal

from pydantic import Field

from drivers.checks import ML, ML_PER_MIN, PSI
from drivers.isco import VIRTUAL_MODEL, Model, model_name
from drivers.mock.base import Emulator, Now, take_line
from drivers.mock.plant import Cylinder, run_closed

# psi, mL/min, mL
_RATINGS = {
    "65D": (20000, 25, 68),
    "100DM": (10000, 25, 103),
    "100DX": (10000, 50, 103),
    "260D": (7500, 107, 266),
    "500D": (3750, 204, 507),
    "1000D": (2000, 408, 1015),
    "65x": (20000, 25, 68),
    "260x": (9500, 107, 266),
    "500x": (5000, 204, 507),
    "1000x": (2000, 408, 1015),
}
_PRESSURE_UNITS = {"PSI": PSI, "BAR": 1e5, "KPA": 1e3, "ATM": 101325.0}
_FLOW_UNITS = {"ML/MIN": 1.0, "ML/HR": 1 / 60, "UL/MIN": 1e-3, "UL/HR": 1e-3 / 60}
_PROBLEMS = {
    "empty": ("E", "CYLINDER EMPTY"),
    "full": ("B", "CYLINDER FULL"),
    "over_pressure": ("O", "OVER PRESSURE"),
    "under_pressure": ("U", "UNDER PRESSURE"),
    "motor": ("M", "MOTOR FAILURE"),
    "sensor": ("N", "NO TRANSDUCER"),
}
_FRAME = re.compile(rb"(\d)[RBE](?: |\d([0-9A-F]{2})(.*))([0-9A-F]{2})")
_QUERY = re.compile(r"((?:SET|MAX|MIN)?(?:PRESS|FLOW)|MFLOW|RLIMIT|VOL|STATUS|RANGE)([A-D])")
_SETTING = re.compile(
    r"(?:(PRESS|FLOW|REFILL)([A-D]?)|(MAXPRESS|MINPRESS|MFLOW|MAXFLOW)([A-D]))=(.*)"
)
_ACTION = re.compile(r"(CONSTPRESS|CONSTFLOW|RUN|STOP|REFILL|ZERO)([A-D]?)")
_CONTROL_BYTES = bytes(range(0x20))


class _Problem(Exception):
    """The controller refuses a command, for this reason."""


class IscoController(Emulator):
    """An emulated ISCO controller with its pumps.

    It starts under its keypad's control, with the motors stopped and the cylinders half full.

    Without `stop_all`, `STOPALL` is acknowledged and ignored, as on some real controllers.
    """

    serial = True
    kept = ("remote", "pressure_unit", "flow_unit", "_limits")
    switches: ClassVar[Mapping[str, tuple[Any, ...]]] = {
        "min_psi": (0, 10),
        "below_minimum": ("refuse", "clamp"),
        "minimum_query": ("answered", "refused", "zero"),
        "unit_case": ("upper", "mixed"),
        "unit_suffix": (False, True),
        "setpoint_key": ("PRESS", "SETPRESS"),
        "trailing_comma": (False, True),
        "pressure_decimals": (1, 0, 3),
        "status_key": ("", "G&"),
        "status_words": ("short", "long"),
        "range_units": ("psi", "selected"),
        "found_units": ("PSI", "BAR", "KPA"),
        "units_reply": ("ack", "text"),
        "counts_per_psi": ("by_model", 5, 2.5),
        "while_running": ("accept", "refuse"),
        "stop_all": (True, False),
        "echo": (False, True),
    }

    @classmethod
    def options_for(cls, drivers: Sequence[Mapping[str, Any]]) -> dict[str, Any]:
        pumps = {
            d.get("pump", "A"): model_name(d.get("pump_model", VIRTUAL_MODEL)) for d in drivers
        }
        return {"pumps": pumps, "unit": drivers[0].get("unit", 6)}

    def __init__(
        self,
        now: Now = None,
        *,
        pumps: Mapping[Literal["A", "B", "C"], Model] | None = None,
        unit: Annotated[int, Field(ge=1, le=7)] = 6,
        stop_all: bool = True,
    ) -> None:
        super().__init__(now)
        self._models: dict[str, str] = {"A": "260D", "B": "260D"}
        if pumps is not None:
            self._models = {str(letter): model for letter, model in sorted(pumps.items())}
        self._unit = unit
        self.switch["stop_all"] = stop_all
        self.remote = False
        self.pressure_unit = "PSI"
        self.flow_unit = "ML/MIN"
        self.cylinders = {letter: _cylinder(model) for letter, model in self._models.items()}
        self._limits: dict[str, float] = {}
        for letter, cylinder in self.cylinders.items():
            self._limits |= {f"MINPRESS{letter}": 0.0, f"MAXFLOW{letter}": cylinder.rated_flow}

    def apply_switches(self) -> None:
        self.pressure_unit = self.switch["found_units"]
        self.flow_unit = "ML/MIN" if self.pressure_unit == "PSI" else "ML/HR"
        for letter in self.cylinders:
            self._limits[f"MINPRESS{letter}"] = self.switch["min_psi"] * PSI

    def is_poll(self, request: bytes) -> bool:
        return request[5:7] == b"G&"

    def set_remote(self, remote: bool) -> None:
        self.remote = remote
        for cylinder in self.cylinders.values():
            cylinder.stop()

    def advance(self, seconds: float) -> None:
        for cylinder in self.cylinders.values():
            run_closed(cylinder, seconds)

    def split(self, buffer: bytearray) -> bytes | None:
        return take_line(buffer, b"\r")

    def answer(self, request: bytes) -> bytes:
        frame = request.translate(None, _CONTROL_BYTES)
        found = _FRAME.fullmatch(frame)
        if not found or int(found[1]) != self._unit or (sum(frame[:-2]) + int(found[4], 16)) % 256:
            return b""
        if found[2] and (int(found[2], 16) or 256) != len(found[3]):
            return b""
        if self.trouble.busy > 0:
            self.trouble.busy -= 1
            return _framed("B ")
        try:
            message = self._obey(found[3].decode("latin-1").replace(" ", "")) if found[2] else ""
        except _Problem as problem:
            message = f"PROBLEM={problem}"
        return _framed(f"R{frame[2]:c}{len(message) % 256:02X}{message}" if message else "R ")

    def _obey(self, command: str) -> str:
        if (reply := self._report(command)) is not None:
            return reply
        change = self._change(command)
        if not self.remote and command not in ("REMOTE", "LOCAL"):
            raise _Problem("LOCAL MODE")
        change()
        if command.startswith("UNITSA=") and self.switch["units_reply"] == "text":
            return self._report("UNITSA") or ""
        return ""

    def _pump(self, letter: str) -> Cylinder:
        if (letter or "A") not in self.cylinders:
            raise _Problem("NO PUMP")
        return self.cylinders[letter or "A"]

    def _report(self, command: str) -> str | None:
        if command in ("G", "G&"):
            return self._everything(long=command == "G&")
        if command == "IDENTIFY":
            models = (f"MODEL {model} PUMP, REV F" for model in self._models.values())
            return f"SERIES=1240-021, {', '.join(models)}"
        if command == "UNITSA":
            return f"PRESSURE UNITS={self._unit_of('PRESS')},FLOW UNITS={self._unit_of('FLOW')}"
        if re.fullmatch("RSVP[B-D]?", command):
            if command != "RSVP":
                self._pump(command[4:])
            return "READY"
        if re.fullmatch("LIMITS[B-D]?", command):
            names = ("MAXPRESS", "MINPRESS", "MAXFLOW")
            return ",".join(self._query(name, command[6:] or "A") for name in names)
        found = _QUERY.fullmatch(command)
        return self._query(found[1], found[2]) if found else None

    def _query(self, name: str, letter: str) -> str:
        pump = self._pump(letter)
        if name == "RANGE":
            return self._ratings(letter)
        if name == "MINPRESS" and self.switch["minimum_query"] == "refused":
            raise _Problem("INVALID COMMAND")
        if name == "STATUS":
            state = "STOP" if not pump.running else "REFILL" if pump.mode == "refill" else "RUN"
            if self.switch["status_words"] == "long":
                state = f" {'REMOTE' if self.remote else 'LOCAL'}, {state}"
            return f"STATUS={state}" + (
                f" PROBLEM={_PROBLEMS[pump.fault][1]}" if pump.fault else ""
            )
        values = {
            "PRESS": self._reading(letter),
            "SETPRESS": pump.setpoint,
            "MAXPRESS": pump.max_pressure,
            "FLOW": pump.flow,
            "SETFLOW": pump.flow_setpoint,
            "MFLOW": pump.flow_limit,
            "RLIMIT": pump.refill_rate,
            "VOL": pump.volume,
        }
        if (value := values.get(name, self._limits.get(name + letter))) is None:
            raise _Problem("INVALID COMMAND")
        if name == "MINPRESS" and self.switch["minimum_query"] == "zero":
            value = 0.0
        key = {"MFLOW": "FLOW"}.get(name, name)
        if self.switch["setpoint_key"] == "PRESS":
            key = key.removeprefix("SET")
        number, places = value / self._size(name), 3
        if "PRESS" in name and self.pressure_unit in ("PSI", "KPA"):
            places = self.switch["pressure_decimals"]
        elif name in ("SETFLOW", "MFLOW") and 0 < number < 0.01:
            places = 6
        unit = self._unit_of(name) * self.switch["unit_suffix"]
        return f"{key}{letter}={number:6.{places}f} {unit}{',' * self.switch['trailing_comma']}"

    def _ratings(self, letter: str) -> str:
        psi, flow, volume = map(float, _RATINGS[self._models[letter]])
        units = ["PSI", "ML/MIN", "ML"]
        if self.switch["range_units"] == "selected":
            psi, flow = psi * PSI / self._size("PRESS"), flow / _FLOW_UNITS[self.flow_unit]
            units[:2] = self.pressure_unit, self.flow_unit
        p, q, v = (f" {unit}" * self.switch["unit_suffix"] for unit in units)
        return f"PRESSURE={psi:g}{p},FLOW={flow:g}{q},REFILL={flow:g}{q},VOLUME={volume:g}{v}"

    def _unit_of(self, name: str) -> str:
        unit = self.pressure_unit if "PRESS" in name else "ML" if name == "VOL" else self.flow_unit
        return unit.lower().replace("kpa", "kPa") if self.switch["unit_case"] == "mixed" else unit

    def _size(self, name: str) -> float:
        if "PRESS" in name:
            return _PRESSURE_UNITS[self.pressure_unit]
        return ML if name == "VOL" else _FLOW_UNITS[self.flow_unit] * ML_PER_MIN

    def _reading(self, letter: str) -> float:
        return self.trouble.readings.get(letter, self.cylinders[letter].pressure)

    def counts_per_psi(self, letter: str) -> float:
        """The scale of the status string. It is in doubt only for the 20000 psi models."""
        model, chosen = self._models[letter], self.switch["counts_per_psi"]
        if model.startswith("65") and chosen != "by_model":
            return float(chosen)
        return 2.5 if model == "65D" else 5.0

    def _everything(self, long: bool) -> str:
        pressures, details = [], []
        for letter in "ABC":
            if (pump := self.cylinders.get(letter)) is None:
                pressures.append(" 00000")
                details.append(f" {0:010},{0:010},S,{'LR'[self.remote]},N")
                continue
            scale = self.counts_per_psi(letter)
            counts = min(max(round(self._reading(letter) / PSI * scale), -99999), 99999)
            state = "S" if not pump.running else "F" if pump.mode == "refill" else "R"
            fault = "sensor" if self.trouble.broken_sensor else pump.fault
            pressures.append(f"{counts: 06}")
            details.append(
                f"{round(pump.flow / ML_PER_MIN * 1e7): 011},{round(pump.volume / ML * 1e6):010},"
                f"{state},{'LR'[self.remote]},{_PROBLEMS[fault][0] if fault else '-'}"
            )
        system = [details[0].partition(",")[0], pressures[0], "00000000"]
        fields = [*pressures, *[" 07500"] * 5, "11111111", *(details + system if long else [])]
        return f"{self.switch['status_key']}={','.join(fields)},"

    def _change(self, command: str) -> Callable[[], object]:
        """What a command would do. It is parsed first: a bad one is refused as such in any mode."""
        if command in ("REMOTE", "LOCAL"):
            return lambda: self.set_remote(command == "REMOTE")
        if command in ("CLEAR", "RUNALL", "STOPALL"):
            return lambda: self._act_on_all(command)
        if command.startswith("UNITSA="):
            return lambda: self._set_unit(command[7:])
        if action := _ACTION.fullmatch(command):
            return lambda: self._act(action[1], self._pump(action[2]))
        if found := _SETTING.fullmatch(command):
            return lambda: self._set(found[1] or found[3], found[2] or found[4] or "A", found[5])
        raise _Problem("INVALID COMMAND")

    def _set_unit(self, unit: str) -> None:
        if unit in _PRESSURE_UNITS:
            self.pressure_unit = unit
        elif unit in _FLOW_UNITS:
            self.flow_unit = unit
        else:
            raise _Problem("INVALID OPERAND")

    def _act_on_all(self, command: str) -> None:
        for pump in self.cylinders.values():
            if command != "STOPALL" or self.switch["stop_all"]:
                self._act("RUN" if command == "RUNALL" else "STOP", pump)
            if command == "CLEAR":
                pump.setpoint = pump.flow_setpoint = 0.0

    def _act(self, action: str, pump: Cylinder) -> None:
        if action == "STOP":
            pump.stop()
        elif pump.running and self.switch["while_running"] == "refuse":
            raise _Problem("PUMP RUNNING")
        elif action == "ZERO":
            pump.zero()
        elif action.startswith("CONST"):
            if pump.mode == "refill":
                pump.stop()
            pump.mode = "pressure" if action == "CONSTPRESS" else "flow"
        else:
            pump.mode = "refill" if action == "REFILL" else pump.mode
            if action == "RUN" and pump.mode == "refill":
                pump.mode = "pressure"
            pump.start()

    def _set(self, name: str, letter: str, text: str) -> None:
        pump = self._pump(letter)
        field, top = {
            "PRESS": ("setpoint", pump.max_pressure),
            "MAXPRESS": ("max_pressure", pump.rated_pressure),
            "MINPRESS": ("", pump.rated_pressure),
            "FLOW": ("flow_setpoint", self._limits[f"MAXFLOW{letter}"]),
            "MFLOW": ("flow_limit", pump.rated_flow),
            "MAXFLOW": ("", pump.rated_flow),
            "REFILL": ("refill_rate", pump.rated_flow),
        }[name]
        if not re.fullmatch(r"\+?(\d+\.?\d*|\.\d+)", text):
            raise _Problem("INVALID OPERAND")
        if (value := float(text) * self._size(name)) > top * (1 + 1e-9):
            raise _Problem("INVALID OPERAND")
        if name == "PRESS" and value < (least := self._limits[f"MINPRESS{letter}"]) * (1 - 1e-9):
            if self.switch["below_minimum"] == "refuse":
                raise _Problem("INVALID OPERAND")
            value = least
        if field:
            setattr(pump, field, value)
        else:
            self._limits[name + letter] = value


def _framed(body: str) -> bytes:
    return body.encode() + b"%02X\r" % (-sum(body.encode()) % 256)


def _cylinder(model: str) -> Cylinder:
    psi, flow, volume = _RATINGS[model]
    return Cylinder(
        capacity=volume * ML,
        volume=volume * ML / 2,
        rated_pressure=psi * PSI,
        max_pressure=psi * PSI,
        rated_flow=flow * ML_PER_MIN,
        flow_limit=flow * ML_PER_MIN,
        refill_rate=flow * ML_PER_MIN,
    )
