"""An emulated Siglent SDS1204X HD."""

import struct
from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np

from drivers.mock.scope import RecordFrame, ScopeEmulator, quantised
from drivers.mock.scpi import Call, block
from drivers.mock.scpi_values import Flag, Kind, Number, QuotedText, Refusal, Word, nearest_step

_CHANNELS = ("C1", "C2", "C3", "C4")
_SECONDS = [float(f"{step}e{power}") for power in range(-10, 4) for step in (1, 2, 5)][1:]
_MOST = 500_000


class SiglentEmulator(ScopeEmulator):
    """An emulated Siglent SDS scope.

    It has no error queue: a bad setting changes nothing, and a bad query gets no reply.
    """

    transports = ("socket", "vxi11")
    switches: ClassVar[Mapping[str, tuple[Any, ...]]] = {
        "delay_sign": ("centre", "negated"),
        "external_name": ("EX", "EXT"),
        "block_length": ("bytes", "samples"),
        "codes_per_div": (7680, 30, 480),
        "least_depth": ("10k", "20k"),
        "arming": ("slow", "at_once"),
        "closing_bytes": (2, 1),
        "long_reads": (False, True),
    }
    identity = "Siglent Technologies,SDS1204X HD,SDS10000000000,1.1.3.3"

    def declare(self) -> None:
        self._slow_polls = 0
        self.setting("CHDR", "header", Word("OFF", "SHORT", "LONG"), "OFF")
        self.channel_switch("CHANnel#:SWITch")
        self.setting("CHANnel#:VISible", "visible", Flag(), True)
        self.probe_setting("CHANnel#:PROBe", Number(1e-3, 1e4), 10.0)
        self.command("CHANnel#:PROBe", self._set_probe, self.commands[-1].ask)
        self.front_end("CHANnel#:SCALe", "scale", self.scale_kind(5e-4, 10), 1.0)
        self.front_end("CHANnel#:OFFSet", "offset", Number(-400, 400), 0.0)
        self.front_end("CHANnel#:COUPling", "coupling", Word("AC", "DC", "GND"), "DC")
        self.front_end("CHANnel#:INVert", "invert", Flag(), False)
        self.setting("CHANnel#:IMPedance", "impedance", Word("ONEMeg", "FIFTy"), "ONEMeg")
        self.front_end("TIMebase:SCALe", "seconds", Number(1e-9, 1e3, nearest_step(1, 2, 5)), 5e-6)
        self.front_end("TIMebase:DELay", "delay", Number(-500, 500), 0.0)
        self.setting("TIMebase:REFerence", "reference", Word("DELay", "POSition"), "DELay")
        self.front_end("TIMebase:REFerence:POSition", "place", Number(0, 100, whole=True), 50)
        self._declare_acquisition()
        self._declare_transfer()

    def _declare_acquisition(self) -> None:
        self.front_end("TRIGger:TYPE", "type", Word("EDGE", "PULSE", "SLOPe"), "EDGE")
        self.front_end("TRIGger:EDGE:SOURce", "source", QuotedText(), "CH1")
        self.command("TRIGger:EDGE:SOURce", self._set_source, self._ask_source)
        slopes = Word("RISing", "FALLing", "ALTernate")
        self.front_end("TRIGger:EDGE:SLOPe", "slope", slopes, "RISing")
        self.front_end("TRIGger:EDGE:LEVel", "level", self._level_kind, 0.0)
        self.setting("TRIGger:MODE", "sweep", Word("AUTO", "NORMal", "SINGle"), "AUTO", self._run)
        self.action("TRIGger:RUN", self._run)
        self.action("TRIGger:STOP", self.stop)
        self.command("TRIGger:STATus", ask=lambda _: self._status())
        self.front_end("ACQuire:TYPE", "mode", Word("NORMal", "PEAK"), "NORMal")
        self.front_end("ACQuire:MDEPth", "depth", QuotedText(), "100k")
        self.command("ACQuire:MDEPth", self._set_depth, lambda _: self.values["depth"])
        self.command("ACQuire:POINts", ask=lambda _: f"{self.held_frame(1).points:.5E}")
        self.command("ACQuire:SRATe", ask=lambda _: self.real(1 / self.held_frame(1).dt))

    def _declare_transfer(self) -> None:
        self.setting("WAVeform:SOURce", "data source", Word(*_CHANNELS), "C1")
        self.setting("WAVeform:WIDTh", "width", Word("BYTE", "WORD"), "BYTE")
        self.setting("WAVeform:STARt", "start", Number(0, 1e8, whole=True), 0)
        self.setting("WAVeform:POINt", "count", Number(0, 1e8, whole=True), 0)
        self.setting("WAVeform:INTerval", "stride", Number(1, 1e8, whole=True), 1)
        self.command("WAVeform:MAXPoint", ask=lambda _: str(_MOST))
        self.command("WAVeform:PREamble", ask=lambda _: block(self._descriptor(), 9))
        self.command("WAVeform:DATA", ask=lambda _: self._data())

    def _set_probe(self, call: Call) -> None:
        if len(call.args) != 2 or not Word("VALue").find(call.args[0]):
            raise Refusal(-224)
        self.change_probe(call.n, self.parse(Number(1e-3, 1e4), call.args[1]))

    def _set_source(self, call: Call) -> None:
        external = self.switch["external_name"]
        name = self.parse(Word(*_CHANNELS, external, f"{external}5"), call.arg)
        self.values["source"] = name.replace("C", "CH")
        self.restart()

    def _ask_source(self, _: Call) -> str:
        return str(self.values["source"].replace("CH", "C"))

    def _level_kind(self, _: int) -> Number:
        if n := self.source_channel():
            centre, reach = -self.values[f"offset{n}"], 4.1 * self.values[f"scale{n}"]
            return Number(centre - reach, centre + reach)
        reach = 3.05 if self.values["source"].endswith("5") else 0.61
        return Number(-reach, reach)

    def _set_depth(self, call: Call) -> None:
        digit = self.switch["least_depth"][0]
        choices = {f"{digit}{rest}".upper(): digit + rest for rest in ("0k", "00k", "M", "0M")}
        self.values["depth"] = choices[self.parse(Word(*choices), call.arg)]
        self.restart()

    def show(self, kind: Kind, value: Any) -> str:
        return ("OFF", "ON")[value] if isinstance(kind, Flag) else super().show(kind, value)

    def word(self, keyword: str) -> str:
        return keyword

    def real(self, value: float) -> str:
        return f"{value + 0:.5E}"

    def integer(self, value: int) -> str:
        return str(value)

    def _run(self, *_: object) -> None:
        single = self.values["sweep"] == "SINGle"
        self._slow_polls = 3 * (single and self.switch["arming"] == "slow")
        self.start(1 if single else None)

    def stop(self) -> None:
        self._slow_polls = 0
        super().stop()

    def must_wait(self, header: str) -> bool:
        if not self._slow_polls:
            self.count_triggers()
        return False

    def _status(self) -> str:
        if self._slow_polls:  # not yet armed, and still holding the old record
            self._slow_polls -= 1
            self.restart()
            return "Stop"
        if not self.running:
            return "Stop"
        if self.single or not self.trigger_rate():
            return "Ready"
        return "Trig'd" if self.pulse_rate() else "Auto"

    def frame(self, n: int) -> RecordFrame:
        v = self.values
        span = 10 * v["seconds"]
        depth = float(v["depth"].replace("k", "e3").replace("M", "e6"))
        points = max(round(min(depth, span * 2e9)), 20)
        delay = v["delay"] * (1 if self.switch["delay_sign"] == "centre" else -1)
        t0 = delay - span * v["place"] / 100
        return RecordFrame(t0, span / points, points, v[f"scale{n}"], -v[f"offset{n}"], 1)

    def _descriptor(self) -> bytes:
        v = self.values
        n = int(v["data source"][-1])
        frame, probe = self.held_frame(n), v[f"probe{n}"]
        descriptor = bytearray(b"WAVEDESC".ljust(346, b"\0"))
        codes = self.switch["codes_per_div"]
        struct.pack_into("<3f", descriptor, 156, frame.scale / probe, -frame.centre / probe, codes)
        struct.pack_into("<hxxfd", descriptor, 172, 12, frame.dt, v["delay"])
        struct.pack_into("<hxxf", descriptor, 324, _SECONDS.index(v["seconds"]), probe)
        return bytes(descriptor)

    def _data(self) -> bytes:
        v = self.values
        divisions = self.record(int(v["data source"][-1])).divisions
        divisions = divisions[v["start"] :: v["stride"]][: min(v["count"] or _MOST, _MOST)]
        codes = np.clip(quantised(divisions, 16, 7680), -32768, 32752)
        words = v["width"] == "WORD"
        data: bytes = (codes.astype("<i2") if words else (codes // 256).astype("i1")).tobytes()
        stated = codes.size if self.switch["block_length"] == "samples" else len(data)
        return b"#9%09d" % stated + data + b"\n" * int(self.switch["closing_bytes"] - 1)
