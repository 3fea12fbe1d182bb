"""One emulated Tektronix scope for each dialect."""

import math
from collections.abc import Mapping
from typing import Any, ClassVar

from drivers.mock.scope import RecordFrame, significant
from drivers.mock.scpi import Call
from drivers.mock.scpi_values import Flag, Number, Word, nearest, nearest_step
from drivers.mock.tektronix_base import CHANNELS, TektronixEmulator

_PREFIXES = {-9: "n", -6: "u", -3: "m", 3: "k"}
_SECONDS = Number(1e-9, 1000, nearest_step(1, 2, 4))
_FORMAT = ("BYT_Nr", "BIT_Nr", "ENCdg", "BN_Fmt", "BYT_Or")
_SCALING = ("XUNit", "XINcr", "XZEro", "PT_Off", "YUNit", "YMUlt", "YOFf", "YZEro")


class Tds2000(TektronixEmulator):
    """Always 2500 points, and 8 bits even when averaged."""

    preamble_root = "WFMPre"
    field_order = (
        *_FORMAT, "NR_Pt", "WFId", "PT_Fmt", "XINcr", "PT_Off", "XZEro", "XUNit",
        "YMUlt", "YZEro", "YOFf", "YUNit",
    )  # fmt: skip
    trigger_root = "TRIGger:MAIn"
    average_step = 256
    switches: ClassVar[Mapping[str, tuple[Any, ...]]] = {
        "acquisition_count": ("triggers", "sequences"),
        "clip_code": (127, 125),
    }
    identity = "TEKTRONIX,TDS 2024C,C000000,CF:91.1CT FV:v24.26"

    def declare(self) -> None:
        super().declare()
        self.channel_switch("SELect:CH#")
        self.probe_setting("CH#:PRObe", Number(1, 1000, nearest(1, 10, 20, 50, 100, 500, 1000)), 10)
        for name in ("SCAle", "VOLts"):
            self.front_end(f"CH#:{name}", "scale", self.scale_kind(2e-3, 5, significant), 1.0)
        self.front_end("CH#:BANdwidth", "bandwidth", Word("ON", "OFF"), "OFF")
        self.front_end("CH#:POSition", "position", Number(-1000, 1000), 0.0)
        seconds = Number(2.5e-9, 50, nearest_step(1, 2.5, 5))
        for name in ("SCAle", "SECdiv"):
            self.front_end(f"HORizontal[:MAIn]:{name}", "seconds", seconds, 5e-6)
        self.front_end("HORizontal[:MAIn]:POSition", "centre", Number(-50, 50), 0.0)
        self.command("HORizontal:RECOrdlength", ask=lambda _: "2500")
        sources = Word(*CHANNELS, "EXT", "EXT5", "LINE")
        self.front_end("TRIGger:MAIn:EDGE:SOUrce", "source", sources, "CH1")
        self.front_end("TRIGger:MAIn:LEVel", "level", self._level_kind, 0.0)
        counts = Number(4, 128, nearest(4, 16, 64, 128), whole=True)
        self.setting("ACQuire:NUMAVg", "averages", counts, 16, self.rearm)
        self.setting("RS232:TRANsmit:TERMinator", "ending", Word("LF", "CR", "CRLf", "LFCr"), "LF")

    def _level_kind(self, _: int) -> Number:
        n = self.source_channel()
        top = 8 * self.values[f"scale{n}"] if n else 8.0 if self.values["source"] == "EXT5" else 1.6
        return Number(-top, top)

    def frame(self, n: int) -> RecordFrame:
        v = self.values
        scale, seconds = v[f"scale{n}"], v["seconds"]
        t0, centre = v["centre"] - 5 * seconds, -v[f"position{n}"] * scale
        return RecordFrame(t0, seconds / 250, 2500, scale, centre, self.averages())

    def axes(self, frame: RecordFrame, first: int) -> tuple[float, int, float, float]:
        return frame.t0 + first * frame.dt, 0, 0.0, -frame.centre / frame.scale

    def real(self, value: float) -> str:
        digits, power = f"{value + 0:.9E}".split("E")
        return f"{float(digits)}E{int(power)}"

    def label(self, frame: RecordFrame) -> str:
        return f"{self.real(frame.scale)} V/div, {self.real(frame.dt * 250)} s/div"


class _Modern(TektronixEmulator):
    """What the DPO and the MSO share."""

    def declare_modern(self, lengths: Number, counts: Number) -> None:
        for name in ("SCAle", "VOLts"):
            self.front_end(f"CH#:{name}", "scale", self.scale_kind(1e-3, 10, significant), 0.1)
        self.front_end("CH#:OFFSet", "offset", self._offset_kind, 0.0)
        self.front_end("HORizontal[:MAIn]:SCAle", "seconds", _SECONDS, 4e-6)
        self.front_end("HORizontal:DELay:MODe", "delayed", Flag(), True)
        self.front_end("HORizontal:DELay:TIMe", "centre", Number(-50, 5000), 0.0)
        self.front_end("HORizontal:POSition", "trigger place", Number(0, 100), 50.0)
        self.setting("HORizontal:RECOrdlength", "points", lengths, 10_000, self.new_length)
        self.command("HORizontal:SAMPLERate", ask=lambda _: self.real(1 / self.frame(1).dt))
        self.front_end("TRIGger:A:LEVel:CH#", "level", Number(-50, 50), 0.0)
        self.setting("ACQuire:NUMAVg", "averages", counts, 16, self.rearm)
        self.setting("DATa:STOP", "stop", Number(1, 1e9, whole=True), 1000)

    def _offset_kind(self, n: int) -> Number:
        probe = self.values[f"probe{n}"]
        top = probe * (1 if self.values[f"scale{n}"] / probe < 0.1 else 10)
        return Number(-top, top)

    def trigger_level(self) -> float:
        return float(self.values[f"level{self.source_channel() or ''}"])

    def frame(self, n: int) -> RecordFrame:
        v = self.values
        span, scale = 10 * v["seconds"], v[f"scale{n}"]
        t0 = v["centre"] - span / 2 if v["delayed"] else -span * v["trigger place"] / 100
        centre = v[f"offset{n}"] - v[f"position{n}"] * scale
        return RecordFrame(t0, span / v["points"], v["points"], scale, centre, self.averages())

    def real(self, value: float) -> str:
        if not value:
            return "0.0E+0"
        digits, power = _engineering(value)
        text = f"{digits:.9f}"
        return text[:-5] + text[-5:].rstrip("0") + (f"E{power:+d}" if power else "")

    def label(self, frame: RecordFrame) -> str:
        scales = map(_engineering, (frame.scale, frame.dt * frame.points / 10))
        volts, seconds = (f"{digits:#.4g}{_PREFIXES.get(power, '')}" for digits, power in scales)
        return f"{volts}V/div, {seconds}s/div"


def _engineering(value: float) -> tuple[float, int]:
    power = 3 * math.floor(math.log10(abs(value) * (1 + 1e-12)) / 3)
    return value / 10.0**power, power


class Dpo3000(_Modern):
    """Its record has one of a few lengths, and always spans the screen."""

    identity = "TEKTRONIX,DPO3034,C000000,CF:91.1CT FV:v2.40"
    field_order = (*_FORMAT, "WFId", "NR_Pt", "PT_Fmt", *_SCALING)

    def declare(self) -> None:
        super().declare()
        self.channel_switch("SELect:CH#")
        self.setting("CH#:PRObe:GAIN", "probe", Number(1e-4, 1e3), 1.0)
        self.command("CH#:PRObe:GAIN", self._set_gain, self._gain)
        self.declare_modern(
            Number(1000, 5e6, nearest(1e3, 1e4, 1e5, 1e6, 5e6), whole=True),
            Number(2, 512, nearest(*(2**n for n in range(1, 10))), whole=True),
        )
        self.setting("CH#:TERmination", "ohms", Number(50, 1e6), 1e6)
        self.command("CH#:TERmination", self._terminate, self._ohms)
        self.front_end("TRIGger:A:EDGE:SOUrce", "source", Word(*CHANNELS, "AUX", "LINE"), "CH1")
        self.front_end("TRIGger:A:LEVel:AUXin", "level", Number(-8, 8), 1.4)
        self.command("TRIGger:A:LEVel", self._set_level, lambda _: self.real(self.trigger_level()))

    def _gain(self, call: Call) -> str:
        return self.real(1 / self.values[f"probe{call.n}"])

    def _set_gain(self, call: Call) -> None:
        self.change_probe(call.n, 1 / self.parse(Number(1e-4, 1e3), call.arg))

    def _ohms(self, call: Call) -> str:
        return self.real(self.values[f"ohms{call.n}"])

    def _terminate(self, call: Call) -> None:
        named = {"FIFty": "50", "MEG": "1E6"}.get(Word("FIFty", "MEG").find(call.arg, True) or "")
        kind = Number(50, 1e6, nearest(50, 1e6))
        self.values[f"ohms{call.n}"] = self.parse(kind, named or call.arg)

    def _set_level(self, call: Call) -> None:
        self.values[f"level{self.source_channel() or ''}"] = self.parse(Number(-8, 8), call.arg)

    def axes(self, frame: RecordFrame, first: int) -> tuple[float, int, float, float]:
        position = self.values[f"position{self.values['data source'][-1]}"]
        y_zero = round(frame.centre + position * frame.scale, 12)
        return frame.t0 + first * frame.dt, 0, y_zero, position


class Mso5(_Modern):
    """Its time axis hangs on PT_OFF, and its zero of volts on YZERO alone.

    In manual mode the length is always ten times the scale times the sample rate.
    """

    identity = "TEKTRONIX,MSO54,C000000,CF:91.1CT FV:1.34.8.1078"
    switches: ClassVar[Mapping[str, tuple[Any, ...]]] = {
        **TektronixEmulator.switches,
        "rate_changes": ("length", "scale"),
        "rate_steps": ("fine", "coarse"),
    }

    field_order = (
        *_FORMAT[:4], "ASC_Fmt", "BYT_Or", "WFId", "NR_Pt", "PT_Fmt", "PT_ORder", *_SCALING,
        "DOMain", "WFMTYPe",
    )  # fmt: skip

    def declare(self) -> None:
        super().declare()
        for pattern in ("DISplay:GLObal:CH#:STATE", "DISplay:WAVEView1:CH#:STATE", "SELect:CH#"):
            self.channel_switch(pattern)
        self.probe_setting("CH#:PROBEFunc:EXTAtten", Number(1e-3, 1e4), 1.0)
        self.command("CH#:PRObe:GAIN", ask=lambda _: self.real(1.0))
        self.declare_modern(Number(1000, 1e7, whole=True), Number(2, 10240, whole=True))
        self.setting("HORizontal:MODe", "time mode", Word("AUTO", "MANual"), "AUTO")
        for pattern in ("HORizontal:RECOrdlength", "HORizontal:MODe:RECOrdlength"):
            self.command(pattern, self._set_length, lambda _: str(self.values["points"]))
        for pattern in ("HORizontal[:MAIn]:SCAle", "HORizontal:MODe:SCAle"):
            self.command(pattern, self._set_scale, lambda _: self.real(self.values["seconds"]))
        for pattern in ("HORizontal:SAMPLERate", "HORizontal:MODe:SAMPLERate"):
            self.command(pattern, self._set_rate, lambda _: self.real(1 / self.frame(1).dt))
        self.setting("CH#:TERmination", "ohms", Number(50, 1e6, nearest(50, 1e6)), 1e6)
        self.command("CH#:CLIPping", ask=self._clipping)
        sources = Word(*CHANNELS, "AUXiliary", "LINE")
        self.front_end("TRIGger:A:EDGE:SOUrce", "source", sources, "CH1")
        self.front_end("TRIGger:AUXLevel", "level", Number(-5, 5), 1.4)

    def _set_length(self, call: Call) -> None:
        points = self.parse(Number(1000, 1e7, whole=True), call.arg)
        if self.values["time mode"] == "MANual":  # in AUTO the scope chooses, and says nothing
            self._set_record(points, 1 / self.frame(1).dt)

    def _set_record(self, points: float, rate: float) -> None:
        points = min(max(round(points), 1000), 10**7)
        self.values |= {"points": points, "seconds": points / rate / 10}
        self.new_length()

    def _set_scale(self, call: Call) -> None:
        seconds, rate = self.parse(_SECONDS, call.arg), 1 / self.frame(1).dt
        if self.values["time mode"] == "MANual":
            self._set_record(10 * seconds * rate, rate)
        else:
            self.values["seconds"] = seconds
            self.restart()

    def _set_rate(self, call: Call) -> None:
        steps = (
            (1.25, 1.5625, 2.5, 3.125, 5, 6.25) if self.switch["rate_steps"] == "fine" else (1, 2.5)
        )
        rate = self.parse(Number(1, 6.25e9, nearest_step(*steps)), call.arg)
        if self.values["time mode"] == "MANual":
            keeps_scale = self.switch["rate_changes"] == "length"
            points = 10 * self.values["seconds"] * rate if keeps_scale else self.values["points"]
            self._set_record(points, rate)

    def _clipping(self, call: Call) -> str:
        return str(int(abs(self.record(call.n).divisions).max() >= 5.08))

    def axes(self, frame: RecordFrame, first: int) -> tuple[float, int, float, float]:
        trigger_point = math.ceil(-frame.t0 / frame.dt - 1e-6)
        x_zero = round(frame.t0 + trigger_point * frame.dt, 18)
        return x_zero, trigger_point - first, frame.centre, 0.0
