"""An emulated Keysight InfiniiVision DSO-X 2024A."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from drivers.mock.scope import Record, RecordFrame, ScopeEmulator, quantised
from drivers.mock.scpi import Call, block
from drivers.mock.scpi_values import Flag, Number, QuotedText, Refusal, Word

_CHANNELS = tuple(f"CHANnel{n}" for n in range(1, 5))
_TYPES = ("NORMal", "PEAK", "AVERage", "HRESolution")
_FORMATS = {"BYTE": 0, "WORD": 1, "ASCii": 4}
_PREAMBLE = (
    "FORMat", "TYPE", "POINts", "COUNt", "XINCrement", "XORigin", "XREFerence",
    "YINCrement", "YORigin", "YREFerence",
)  # fmt: skip
_FASTEST = 2e9
_MEASUREMENT_RECORD = 62_500
_FEWEST_SAMPLES = 10_000
_MEMORY = 1_000_000
_ALL = 10**9
_HOLE = -32768


class InfiniiVisionEmulator(ScopeEmulator):
    """An emulated Keysight InfiniiVision scope.

    With `digitize` "continues", an average goes on from the last, if nothing has changed.
    """

    queue_length = 30
    switches: ClassVar[Mapping[str, tuple[Any, ...]]] = {
        "digitize": ("fresh", "continues"),
        "clip_codes": ("aligned", "full"),
        "averaged_points": (62_500, 1000),
        "preamble_count": ("averages", "one"),
    }
    identity = "AGILENT TECHNOLOGIES,DSO-X 2024A,MY00000000,02.43.2018020635"

    def declare(self) -> None:
        self._digitizing = False
        self._armed = False
        self._before: dict[int, Record] = {}
        self._changed = True
        self.command("SYSTem:ERRor[:NEXT]", ask=self.next_error)
        self.action("SYSTem:PRESet", self.reset)
        self.setting("SYSTem:LOCK", "lock", Flag(), False)
        self.command("AUToscale", lambda _: self.start())
        self._declare_channels()
        self._declare_time_and_trigger()
        self._declare_acquisition()
        self._declare_transfer()
        self.declare_measures()

    def _declare_channels(self) -> None:
        self.channel_switch("CHANnel#:DISPlay")
        self.probe_setting("CHANnel#:PROBe", Number(0.001, 10_000), 1.0)
        self.front_end("CHANnel#:SCALe", "scale", self.scale_kind(1e-3, 5), 0.1)
        self._multiple("CHANnel#:RANGe", "scale", 8, self.scale_kind(8e-3, 40))
        self.front_end("CHANnel#:OFFSet", "offset", self._offset_kind, 0.0)
        self.front_end("CHANnel#:COUPling", "coupling", Word("AC", "DC"), "DC")
        self.front_end("CHANnel#:IMPedance", "impedance", Word("ONEMeg"), "ONEMeg")
        self.front_end("CHANnel#:BWLimit", "bandwidth", Flag(), False)
        self.front_end("CHANnel#:INVert", "invert", Flag(), False)
        self.setting("CHANnel#:VERNier", "vernier", Flag(), False)
        self.setting("CHANnel#:UNITs", "unit", Word("VOLT", "AMPere"), "VOLT")
        self.setting("CHANnel#:LABel", "label", QuotedText(), "")
        self.command("VIEW", lambda call: self.values.update({self._display(call): True}))
        self.command("BLANk", lambda call: self.values.update({self._display(call): False}))
        self.command("STATus", ask=lambda call: str(int(self.values[self._display(call)])))
        leaves = "RANG OFFS COUP IMP DISP BWL INV UNIT PROB"
        self.command("CHANnel#", ask=lambda call: self._summary(f"CHAN{call.n}", leaves))

    def _display(self, call: Call) -> str:
        return f"display{self.parse(Word(*_CHANNELS), call.arg)[-1]}"

    def _declare_time_and_trigger(self) -> None:
        self.front_end("TIMebase:MODE", "time mode", Word("MAIN", "WINDow", "XY", "ROLL"), "MAIN")
        self.front_end("TIMebase[:MAIN]:SCALe", "seconds", Number(2e-9, 50), 5e-6)
        self._multiple("TIMebase[:MAIN]:RANGe", "seconds", 10, lambda _: Number(2e-8, 500))
        for name in ("POSition", "DELay"):
            self.front_end(f"TIMebase:{name}", "position", Number(-500, 500), 0.0)
        self.front_end("TIMebase:REFerence", "reference", Word("LEFT", "CENTer", "RIGHt"), "CENTer")
        self.command("TIMebase", ask=lambda _: self._summary("TIM", "MODE REF MAIN:RANG POS"))
        self.front_end("TRIGger:MODE", "type", Word("EDGE", "GLITch", "PATTern", "TV"), "EDGE")
        self.front_end("TRIGger:SWEep", "sweep", Word("AUTO", "NORMal"), "AUTO")
        self.front_end("TRIGger:HOLDoff", "holdoff", Number(4e-8, 10), 4e-8)
        edge = "TRIGger[:EDGE]"
        self.front_end(f"{edge}:SOURce", "source", Word(*_CHANNELS, "EXTernal", "LINE"), "CHANnel1")
        slopes = Word("POSitive", "NEGative", "EITHer", "ALTernate")
        self.front_end(f"{edge}:SLOPe", "slope", slopes, "POSitive")
        self.front_end(f"{edge}:COUPling", "trigger coupling", Word("AC", "DC", "LFReject"), "DC")
        self.front_end(f"{edge}:LEVel", "level", self._level_kind, 0.0)
        self.command(f"{edge}:LEVel", self._set_level, lambda _: self.real(self.values["level"]))
        self.action("TRIGger:FORCe", lambda: setattr(self, "triggers", self.triggers + 1))

    def _declare_acquisition(self) -> None:
        self.front_end("ACQuire:TYPE", "mode", Word(*_TYPES), "NORMal")
        self.front_end("ACQuire:COUNt", "averages", Number(2, 65536, whole=True), 8)
        self.setting("ACQuire:COMPlete", "complete", Number(100, 100, whole=True), 100)
        self.setting("ACQuire:MODE", "memory mode", Word("RTIMe", "SEGMented"), "RTIMe")
        self.command("ACQuire:POINts", ask=lambda _: self.integer(self.frame(1).points))
        self.command("ACQuire:SRATe", ask=lambda _: self.real(1 / self.frame(1).dt))
        self.action("RUN", self.start)
        self.action("STOP", self.stop)
        self.action("SINGle", lambda: self._arm(1))  # one plain shot, also in average mode
        self.command("DIGitize", self._digitize)
        self.command("OPERegister:CONDition", ask=lambda _: self.integer(8 * self.running))
        self.command("TER", ask=lambda _: self._event("triggered"))
        self.command("AER", ask=lambda _: self._event("_armed"))

    def _declare_transfer(self) -> None:
        for at, name in enumerate(_PREAMBLE):
            self.command(f"WAVeform:{name}", ask=partial(self._field, at))
        self.setting("WAVeform:SOURce", "data source", Word(*_CHANNELS), "CHANnel1", self._show)
        self.setting("WAVeform:FORMat", "format", Word(*_FORMATS), "BYTE")
        self.command("WAVeform:TYPE", ask=lambda _: self.word(_TYPES[int(self._preamble()[1])]))
        self.setting("WAVeform:UNSigned", "unsigned", Flag(), True)
        self.setting("WAVeform:BYTeorder", "order", Word("LSBFirst", "MSBFirst"), "MSBFirst")
        self.setting("WAVeform:POINts:MODE", "read", Word("NORMal", "MAXimum", "RAW"), "NORMal")
        self.setting("WAVeform:POINts", "points", Number(100, _ALL, whole=True), 1000)
        self.command("WAVeform:POINts", self._set_points, lambda _: self._preamble()[2])
        self.command("WAVeform:PREamble", ask=lambda _: ",".join(self._preamble()))
        self.command("WAVeform:DATA", ask=lambda _: self._data())

    def _multiple(self, pattern: str, name: str, factor: int, kind: Any) -> None:
        """Another name for a scale: the whole screen."""

        def key(call: Call) -> str:
            return f"{name}{call.n}" if "#" in pattern else name

        def do(call: Call) -> None:
            self.values[key(call)] = self.parse(kind(call.n), call.arg, name) / factor
            self.restart()

        self.command(pattern, do, lambda call: self.real(self.values[key(call)] * factor))

    def _summary(self, root: str, leaves: str) -> str:
        replies = ((leaf, self.execute(f"{root}:{leaf}?", (), "")) for leaf in leaves.split())
        return f":{root}:" + ";".join(f"{leaf} {reply!s}" for leaf, reply in replies)

    def _offset_kind(self, n: int) -> Number:
        probe = self.values[f"probe{n}"]
        top = probe * (2 if self.values[f"scale{n}"] / probe <= 0.2 else 50)
        return Number(-top, top)

    def _level_kind(self, _: int) -> Number:
        n = self.source_channel()
        centre, reach = (self.values[f"offset{n}"], 6 * self.values[f"scale{n}"]) if n else (0, 8)
        return Number(centre - reach, centre + reach)

    def _set_level(self, call: Call) -> None:
        """A second argument names the source. Only the level of the present one is kept."""
        level = self.parse(self._level_kind(1), Call(1, call.args[:1]).arg)
        named = [self.parse(Word(*_CHANNELS, "EXTernal"), arg) for arg in call.args[1:]]
        if named in ([], [self.values["source"]]):
            self.values["level"] = level
            self.restart()

    def out_of_range(self, name: str, above: bool) -> None:
        self.complain(-222)

    def real(self, value: float) -> str:
        digits, power = f"{value + 0:+.8E}".split("E")
        return f"{digits}E{int(power):+04d}"

    def clear_status(self) -> None:
        super().clear_status()
        self.triggered = self._armed = False

    def _event(self, name: str) -> str:
        happened = getattr(self, name)
        setattr(self, name, False)
        return self.integer(int(happened))

    def _show(self, *_: object) -> None:
        self.values[f"display{self.values['data source'][-1]}"] = True

    def _arm(self, triggers: int) -> None:
        self._armed = True
        self.start(triggers)

    def _digitize(self, call: Call) -> None:
        for channel in [self.parse(Word(*_CHANNELS), arg) for arg in call.args]:
            self.values[f"display{channel[-1]}"] = True
        continues = self.switch["digitize"] == "continues" and not self._changed
        self._before = dict(self.records) if continues else {}
        self._arm(self.frame(1).averages)
        self._digitizing, self._changed = True, False

    def restart(self) -> None:
        self._changed = True
        super().restart()

    def must_wait(self, header: str) -> bool:
        self.count_triggers(skip_wait=self._digitizing and not self.real_time)
        if self._digitizing and not self.running:
            for n in self._before.keys() & self.records.keys():
                if self._before[n].divisions.size == self.records[n].divisions.size:
                    self.records[n].divisions += self._before[n].divisions
                    self.records[n].divisions /= 2
        self._digitizing &= self.running
        return self._digitizing

    def abandoned(self) -> None:
        """Hanging up stands in for a device clear, which a raw socket lacks."""
        self.running = self._digitizing = False

    def frame(self, n: int) -> RecordFrame:
        v = self.values
        span = 10 * v["seconds"]
        t0 = v["position"] - span * {"LEFT": 0.1, "CENTer": 0.5, "RIGHt": 0.9}[v["reference"]]
        averages = v["averages"] if v["mode"] == "AVERage" else 1
        most = _MEMORY if averages == 1 else self.switch["averaged_points"]
        points = max(100, min(round(span * _FASTEST), most))
        return RecordFrame(t0, span / points, points, v[f"scale{n}"], v[f"offset{n}"], averages)

    def samples(self, frame: RecordFrame) -> int:
        """Only as many as the transfer's settings would read; a denser read is interpolated."""
        most = _MEASUREMENT_RECORD if self.values["read"] == "NORMal" else _MEMORY
        return min(frame.points, most, max(int(self.values["points"]), _FEWEST_SAMPLES))

    def _offered(self, frame: RecordFrame) -> int:
        raw = self.values["read"] == "RAW"
        if raw and frame.averages > 1:
            return 0
        deep = self.values["read"] != "NORMal" and not self.running
        return frame.points if deep else min(frame.points, _MEASUREMENT_RECORD)

    def _set_points(self, call: Call) -> None:
        if Word("MAXimum").find(call.arg):
            self.values |= {"points": _ALL, "read": "MAXimum"}
            return
        points = self.parse(Number(0, _ALL, whole=True), call.arg)
        if not 100 <= points <= _MEMORY:
            raise Refusal(-222)
        self.values["points"] = points

    def _sent(self, frame: RecordFrame) -> RecordFrame:
        """The frame of the transfer, which spans the screen with fewer points."""
        wanted = min(self._offered(frame), self.values["points"])
        if not wanted:
            return replace(frame, points=0)
        return replace(frame, dt=frame.dt * frame.points / wanted, points=wanted)

    def _preamble(self) -> list[str]:
        v = self.values
        frame = self._sent(self.held_frame(int(v["data source"][-1])))
        levels = 256 if v["format"] == "BYTE" else 65536
        kind = "AVERage" if frame.averages > 1 else v["mode"].replace("AVERage", "NORMal")
        count = frame.averages if self.switch["preamble_count"] == "averages" else 1
        whole = (_FORMATS[v["format"]], _TYPES.index(kind), frame.points, count)
        return [
            *map(self.integer, whole),
            self.real(frame.dt),
            self.real(frame.t0),
            "+0",
            self.real(8 * frame.scale / levels),
            self.real(frame.centre),
            self.integer(levels // 2 if v["unsigned"] else 0),
        ]

    def _field(self, at: int, _: Call) -> str:
        return self._preamble()[at]

    def _data(self) -> bytes:
        v = self.values
        record = self.record(int(v["data source"][-1]))
        frame = self._sent(record.frame)
        doubled = 2 if v["mode"] == "PEAK" else 1

        def encode() -> bytes:
            divisions, held = record.divisions, record.divisions.size
            if held != frame.points:
                at = np.linspace(0, held, frame.points, endpoint=False)
                divisions = np.interp(at, np.arange(held), divisions)
            step = 16 if frame.averages > 1 and v["format"] != "BYTE" else 256
            top = 32768 - (256 if self.switch["clip_codes"] == "aligned" else 1)
            codes = np.clip(quantised(divisions, step, 8192), -top, top)
            codes = codes if record.acquired else np.full(frame.points, _HOLE)
            return block(self._format(np.repeat(codes, doubled), frame), 8)

        return self.encoded(
            (record, frame, doubled, v["format"], v["unsigned"], v["order"]), encode
        )

    def _format(self, codes: NDArray[Any], frame: RecordFrame) -> bytes:
        v = self.values
        if v["format"] == "ASCii":
            volts = np.where(codes == _HOLE, 9.9e37, codes * frame.scale / 8192 + frame.centre)
            return ",".join(f"{value: .6e}" for value in volts.tolist()).encode()
        width = 1 if v["format"] == "BYTE" else 2
        codes = (codes + 32768 * v["unsigned"]) / (256 if width == 1 else 1)
        kind = f"{'>' if v['order'] == 'MSBFirst' else '<'}{'u' if v['unsigned'] else 'i'}{width}"
        return bytes(codes.astype(kind).data)
