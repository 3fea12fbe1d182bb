"""An emulated Teledyne LeCroy WaveSurfer 3024."""

import re
import struct
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any, ClassVar

import numpy as np

from drivers.mock.scope import RecordFrame, ScopeEmulator, quantised, significant
from drivers.mock.scpi import Call, ScpiCommand, block
from drivers.mock.scpi_values import Number, QuotedText, Refusal, Word, nearest_step

_LONG = {
    "COMM_HEADER": "CHDR", "COMM_FORMAT": "CFMT", "COMM_ORDER": "CORD", "TRACE": "TRA",
    "VOLT_DIV": "VDIV", "OFFSET": "OFST", "COUPLING": "CPL", "ATTENUATION": "ATTN",
    "TIME_DIV": "TDIV", "TRIG_DELAY": "TRDL", "MEMORY_SIZE": "MSIZ", "TRIG_SELECT": "TRSE",
    "TRIG_LEVEL": "TRLV", "TRIG_SLOPE": "TRSL", "TRIG_COUPLING": "TRCP", "TRIG_MODE": "TRMD",
    "WAVEFORM_SETUP": "WFSU", "WAVEFORM": "WF", "ARM_ACQUISITION": "ARM", "BANDWIDTH_LIMIT": "BWL",
}  # fmt: skip
_UNITS = {"VDIV": "V", "OFST": "V", "TRLV": "V", "TDIV": "S", "TRDL": "S"}
_COUPLINGS = {"A1M": "AC", "D1M": "DC", "D50": "DC", "GND": "GND"}
_PER_DIVISION, _TOP, _BOTTOM = 7168, 30464, -30720


class LeCroyEmulator(ScopeEmulator):
    """An emulated Teledyne LeCroy scope.

    It starts in AUTO with its headers on. The first point's time moves from shot to shot.
    """

    transports = ("vicp", "vxi11")
    switches: ClassVar[Mapping[str, tuple[Any, ...]]] = {
        "delay_sign": ("centre", "negated"),
        "external_name": ("EX", "EXT"),
        "reply_units": (False, True),
        "byte_order": ("as_asked", "high_first"),
        "offset_sign": ("minus", "plus"),
        "edge_points": ("good", "rubbish"),
        "averaging_control": (True, False),
        "block_name": ("short", "long", "none"),
        "inr_clears": (True, False),
    }
    identity = "LECROY,WS3024,LCRY0000N00000,8.1.1"

    def declare(self) -> None:
        self._random = np.random.default_rng(0)
        self._news, self._last_errors = 0, {"CMR": 0, "EXR": 0}
        self.setting("CHDR", "header", Word("OFF", "SHORT", "LONG"), "SHORT")
        self.setting("CORD", "order", Word("HI", "LO"), "HI")
        self.setting("CFMT", "format", QuotedText(), "DEF9,BYTE,BIN")
        self.command("CFMT", self._set_format, lambda _: self.values["format"])
        for name in self._last_errors:
            self.command(name, ask=self._error_asker(name))
        self.command("VBS", lambda call: None, self._script)
        self._declare_channels()
        self._declare_trigger()
        self._transfer = {"SP": 0, "NP": 0, "FP": 0, "SN": 0}
        self.command("WFSU", self._set_transfer, self._ask_transfer)
        self.command("C#:WF", ask=self._waveform)

    def _declare_channels(self) -> None:
        self.channel_switch("C#:TRA")
        shown = self.commands[-1].do
        self.command("C#:TRA", shown, lambda c: ("OFF", "ON")[self.values[f"display{c.n}"]])
        self.probe_setting("C#:ATTN", Number(0.1, 10_000), 1.0)
        self.front_end("C#:VDIV", "scale", self.scale_kind(1e-3, 10, significant), 0.05)
        self.front_end("C#:OFST", "offset", Number(-400, 400), 0.0)
        self.front_end("C#:CPL", "coupling", Word("AC", "DC", "GND"), "DC")
        self.setting("C#:CPL", "input", Word(*_COUPLINGS), "D1M", self._couple)
        for header in ("BWL", "C#:BWL"):
            self.command(header, ask=lambda _: ",".join(f"C{n},OFF" for n in range(1, 5)))
        self.front_end("TDIV", "seconds", Number(2e-9, 50, nearest_step(1, 2, 5)), 5e-6)
        self.front_end("TRDL", "delay", Number(-500, 500), 0.0)
        self.front_end("MSIZ", "points", Number(500, 1e7, nearest_step(1, 2.5, 5)), 1e5)

    def _couple(self, n: int, old: str) -> None:
        self.values[f"coupling{n}"] = _COUPLINGS[self.values[f"input{n}"]]
        self.restart()

    def _declare_trigger(self) -> None:
        self.front_end("TRSE", "source", QuotedText(), "CH1")
        self.command("TRSE", self._select, lambda _: f"EDGE,SR,{self._source_name()},HT,OFF")
        for root in ("C#", "EX"):
            self.front_end(f"{root}:TRLV", "level", Number(-50, 50), 0.0)
            self.front_end(f"{root}:TRSL", "edge", Word("POS", "NEG"), "POS")
            self.front_end(f"{root}:TRCP", "filter", Word("AC", "DC", "HFREJ", "LFREJ"), "DC")
        self.setting("TRMD", "sweep", Word("AUTO", "NORM", "SINGLE", "STOP"), "AUTO", self._arm)
        self.command("TRMD", self.commands[-1].do, self._mode)
        self.action("ARM", lambda: self._arm(mode="SINGLE"))
        self.action("STOP", lambda: self._arm(mode="STOP"))
        self.action("WAIT", lambda: None)
        self.command("INR", ask=self._read_news)
        self.values["slope"] = self._defaults["slope"] = "POS"

    def _source_name(self) -> str:
        n = self.source_channel()
        return f"C{n}" if n else str(self.switch["external_name"])

    def _select(self, call: Call) -> None:
        words = [word.upper() for word in call.args]
        source = words[2] if words[:2] == ["EDGE", "SR"] and len(words) > 2 else ""
        if not re.fullmatch(f"C[1-4]|{self.switch['external_name']}", source):
            raise Refusal(-224)
        self.values["source"] = source.replace("C", "CH")
        self.restart()

    def trigger_level(self) -> float:
        n = self.source_channel() or ""
        self.values["slope"] = "FALL" if self.values[f"edge{n}"] == "NEG" else "POS"
        return float(self.values[f"level{n}"])

    def _mode(self, _: Call) -> str:
        return str(self.values["sweep"]) if self.running else "STOP"

    def _arm(self, *_: object, mode: str = "") -> None:
        mode = self.values["sweep"] = mode or self.values["sweep"]
        if mode == "STOP":
            self._news |= self.running and not self.single and self.trigger_rate() > 0
            self.stop()
            return
        forced = mode == "SINGLE" and self.running and self.single
        self.start(1 if mode == "SINGLE" else None)
        self.triggers += forced

    def must_wait(self, header: str) -> bool:
        armed = self.running and self.single
        self.count_triggers(skip_wait=header == "WAIT" and not self.real_time)
        self._news |= armed and not self.running
        return header == "WAIT" and self.running and self.single

    def _read_news(self, _: Call) -> str:
        news = self._news | 0x2000 * (self.running and self.single)
        self._news *= not self.switch["inr_clears"]
        return str(news)

    def clear_status(self) -> None:
        super().clear_status()
        self._news, self._last_errors = 0, {"CMR": 0, "EXR": 0}

    def complain(self, code: int, text: str = "") -> None:
        self._last_errors |= {"CMR": 1} if code > -200 else {"EXR": 25}

    def out_of_range(self, name: str, above: bool) -> None:
        """The nearest legal value is taken."""

    def _error_asker(self, name: str) -> Callable[[Call], str]:
        def ask(_: Call) -> str:
            code, self._last_errors[name] = self._last_errors[name], 0
            return str(code)

        return ask

    def _script(self, call: Call) -> str:
        known = self.switch["averaging_control"] and "AVERAGESWEEPS" in call.arg.upper()
        return "1" if known else "Object doesn't support this property or method"

    def execute(self, header: str, args: Sequence[str], typed: str) -> str | bytes | None:
        """There is no tree, so each header stands by itself."""
        root, _, name = typed.upper().rpartition(":")
        name = _LONG.get(name.rstrip("?"), name.rstrip("?")) + "?" * name.endswith("?")
        if root.startswith("EX"):
            root = "EX" if root == self.switch["external_name"] else "UNKNOWN"
        return super().execute(f"{root}:{name}" if root else name, args, typed)

    def query(self, command: ScpiCommand, call: Call) -> str | bytes:
        reply: str | bytes = super().query(command, call)
        name: str = command.pattern.replace("#", str(call.n))
        headed = self.values["header"] != "OFF"
        if isinstance(reply, bytes):
            return (f"{name} ".encode() if headed else b"") + reply
        if (unit := _UNITS.get(name[-4:])) and (headed or self.switch["reply_units"]):
            reply += f" {unit}"
        return f"{name} {reply}" if headed else reply

    def real(self, value: float) -> str:
        return f"{value + 0:.5E}"

    def _set_format(self, call: Call) -> None:
        text = ",".join(call.args).upper()
        if not re.fullmatch("DEF9,(BYTE|WORD),BIN", text):
            raise Refusal(-224)
        self.values["format"] = text

    def _set_transfer(self, call: Call) -> None:
        for name, text in zip(call.args[::2], call.args[1::2], strict=False):
            key = self.parse(Word(*self._transfer), name)
            self._transfer[key] = self.parse(Number(0, 1e8, whole=True), text)

    def _ask_transfer(self, _: Call) -> str:
        return ",".join(f"{name},{value}" for name, value in self._transfer.items())

    def frame(self, n: int) -> RecordFrame:
        v = self.values
        span = 10 * v["seconds"]
        points = max(min(round(v["points"]), round(span * 4e9)), 100)
        centre = v["delay"] * (-1 if self.switch["delay_sign"] == "centre" else 1)
        middle = v[f"offset{n}"] * (-1 if self.switch["offset_sign"] == "minus" else 1)
        return RecordFrame(centre - span / 2, span / points, points + 2, v[f"scale{n}"], middle, 1)

    def jittered(self, frame: RecordFrame) -> RecordFrame:
        return replace(frame, t0=frame.t0 - frame.dt * float(self._random.random()))

    def _waveform(self, call: Call) -> bytes:
        part = self.parse(Word("DESC", "DAT1", "ALL"), call.arg if call.args else "ALL")
        record = self.record(call.n)
        frame, transfer = record.frame, self._transfer
        codes = np.clip(quantised(record.divisions, 256, _PER_DIVISION), _BOTTOM, _TOP)
        rubbish = int(self.switch["edge_points"] == "rubbish")
        if rubbish:
            codes[[0, -1]] = _TOP
        codes = codes[transfer["FP"] :: transfer["SP"] or 1][: transfer["NP"] or None]
        width = 2 if "WORD" in self.values["format"] else 1
        unit = 256 if width == 1 else 1
        low_first = self.values["order"] == "LO" and self.switch["byte_order"] == "as_asked"
        order = "<" if low_first else ">"
        data = (codes / unit).astype(f"{order}i{width}").tobytes()
        descriptor = bytearray(b"WAVEDESC".ljust(16, b"\0") + b"LECROY_2_3".ljust(330, b"\0"))
        gain = frame.scale / _PER_DIVISION * unit
        for kinds, at, *values in (
            ("2hi", 32, width - 1, low_first, 346),
            ("i", 60, len(data)),
            (
                "4i",
                116,
                codes.size * record.acquired,
                codes.size,
                rubbish,
                codes.size - 1 - rubbish,
            ),
            ("2i", 144, 1, 1),
            ("4f", 156, gain, -frame.centre, _TOP / unit, _BOTTOM / unit),
            ("fd", 176, frame.dt, frame.t0),
        ):
            struct.pack_into(order + kinds, descriptor, at, *values)
        content = {"DESC": bytes(descriptor), "DAT1": data, "ALL": bytes(descriptor) + data}[part]
        name = {"short": f"{part},", "long": f"C{call.n}:WF {part},", "none": ""}
        return name[self.switch["block_name"]].encode() + block(content, 9)
