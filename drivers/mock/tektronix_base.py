"""What Tektronix scopes have in common: headers on replies, events, sequences and `CURVe?`."""

import re
from abc import abstractmethod
from collections.abc import Callable, Mapping, Sequence
from typing import Any, ClassVar

import numpy as np

from drivers.mock.scope import RecordFrame, ScopeEmulator, quantised
from drivers.mock.scpi import Call, ScpiCommand, block
from drivers.mock.scpi_values import Flag, Number, Refusal, Word, short

_ENCODINGS = {
    "ASCIi": ("ASCii", "RP", "MSB"),
    "RIBinary": ("BINary", "RI", "MSB"),
    "RPBinary": ("BINary", "RP", "MSB"),
    "SRIbinary": ("BINary", "RI", "LSB"),
    "SRPbinary": ("BINary", "RP", "LSB"),
}
_ENDINGS = {"LF": b"\n", "CR": b"\r", "CRLf": b"\r\n", "LFCr": b"\n\r"}
_MEASURES = {"PK2pk": "VPP", "MAXImum": "VMAX", "MINImum": "VMIN", "MEAN": "VAVG", "RMS": "VRMS"}
CHANNELS = ("CH1", "CH2", "CH3", "CH4")


class TektronixEmulator(ScopeEmulator):
    """The part that every dialect shares."""

    switches: ClassVar[Mapping[str, tuple[Any, ...]]] = {
        "acquisition_count": ("triggers", "sequences"),
        "clip_code": (127, 125),
        "stale_step": (False, True),
    }
    abbreviations = True
    units = False
    preamble_root = "WFMOutpre"
    field_order: Sequence[str] = ()
    trigger_root = "TRIGger:A"
    average_step = 1
    """The step of 16-bit codes in an average."""

    def declare(self) -> None:
        self._readable: list[tuple[int, str]] = []
        self._completion_wanted = False
        self._stale: tuple[float, float] | None = None
        self._sent_step: float | None = None
        self.setting("HEADer", "header", Flag(), True)
        self.setting("VERBose", "verbose", Flag(), True)
        self.setting("LOCk", "lock", Word("ALL", "NONe"), "NONe")
        self.setting("DESE", "device enable", Number(0, 255, whole=True), 255)
        self.command("UNLock", lambda call: self.values.update(lock="NONe"))
        self.action("FACtory", self.reset)
        self.command("AUTOSet", lambda call: self.parse(Word("EXECute"), call.arg))
        _, model, _, firmware = self.identity.split(",")
        self.command("ID", ask=lambda _: f"TEK/{model},{firmware}")
        self.command("*OPC", lambda _: setattr(self, "_completion_wanted", True), lambda _: "1")
        self.command("BUSY", ask=lambda _: str(int(self._busy())))
        self.command("ALLEv", ask=lambda _: self._events(len(self._readable)))
        self.command("EVMsg", ask=lambda _: self._events(1))
        self.command("EVENT", ask=lambda _: self._events(1).partition(",")[0])
        self.command("EVQty", ask=lambda _: str(len(self._readable)))
        self._declare_acquisition()
        self._declare_transfer()
        self.setting("MEASUrement:IMMed:TYPe", "measure", Word(*_MEASURES), "PK2pk")
        self.setting("MEASUrement:IMMed:SOUrce[1]", "measured", Word(*CHANNELS), "CH1")
        self.command("MEASUrement:IMMed:VALue", ask=lambda _: self._measured())
        self.command("MEASUrement:IMMed:UNIts", ask=lambda _: '"V"')

    def _measured(self) -> str:
        return self.measure(_MEASURES[self.values["measure"]], int(self.values["measured"][-1]))

    def _declare_acquisition(self) -> None:
        root = self.trigger_root
        self.front_end("CH#:COUPling", "coupling", Word("AC", "DC", "GND"), "DC")
        self.front_end("CH#:POSition", "position", Number(-5, 5), 0.0)
        self.front_end("CH#:INVert", "invert", Flag(), False)
        self.command("CH#:YUNit", ask=lambda _: '"V"')
        self.front_end(f"{root}:TYPe", "type", Word("EDGE", "VIDeo", "PULse"), "EDGE")
        self.front_end(f"{root}:MODe", "sweep", Word("AUTO", "NORMal"), "AUTO")
        self.front_end(f"{root}:EDGE:SLOpe", "slope", Word("RISe", "FALL"), "RISe")
        couplings = Word("AC", "DC", "HFRej", "LFRej", "NOISErej")
        self.front_end(f"{root}:EDGE:COUPling", "trigger coupling", couplings, "DC")
        self.command("TRIGger", self._force)
        self.command("TRIGger:STATE", ask=lambda _: self.word(self._trigger_state()))
        stop_after = Word("RUNSTop", "SEQuence")
        self.setting("ACQuire:STOPAfter", "stop after", stop_after, "RUNSTop", self.rearm)
        self.command("ACQuire:STATE", self._set_state, lambda _: str(int(self.running)))
        modes = Word("SAMple", "AVErage", "PEAKdetect", "HIRes")
        self.setting("ACQuire:MODe", "mode", modes, "SAMple", self.rearm)
        self.command("ACQuire:NUMACq", ask=lambda _: str(self._count()))

    def _count(self) -> int:
        if self.switch["acquisition_count"] == "sequences" and self.single:
            return int(self.triggers >= self._needed)
        return int(self.triggers)

    def new_length(self, *_: object) -> None:
        """With `stale_step`, XINCR keeps the value that it last gave for half a second."""
        if self.switch["stale_step"]:
            self._stale = self._sent_step or 4e-9, self.now() + 0.5
        self.restart()

    def _step(self, frame: RecordFrame) -> float:
        stale = self._stale is not None and self.now() < self._stale[1]
        self._sent_step = self._stale[0] if self._stale and stale else frame.dt
        return self._sent_step

    def _declare_transfer(self) -> None:
        self.setting("DATa:ENCdg", "encoding", Word(*_ENCODINGS), "RIBinary")
        self.setting("DATa:SOUrce", "data source", Word(*CHANNELS), "CH1")
        self.setting("DATa:STARt", "start", Number(1, 1e9, whole=True), 1)
        self.setting("DATa:STOP", "stop", Number(1, 1e9, whole=True), 2500)
        self.setting("DATa:WIDth", "width", Number(1, 2, whole=True), 1)
        self.command("DATa:SOUrce:AVAILable", ask=lambda _: self._available())
        self.command("CURVe", ask=lambda _: self._curve())
        self.command("WAVFrm", ask=lambda _: self._waveform())
        self.command("DATa", self._initialise_data)
        for name in self.field_order:
            self.command(
                f"{self.preamble_root}:{name}", self._field_setter(name), self._asker(name)
            )

    def _available(self) -> str:
        return ",".join(f"CH{n}" for n in self._shown()) or "NONE"

    def _initialise_data(self, call: Call) -> None:
        self.parse(Word("INIT"), call.arg)
        names = "encoding", "data source", "start", "stop", "width"
        self.values |= {name: self._defaults[name] for name in names}

    @abstractmethod
    def axes(self, frame: RecordFrame, first: int) -> tuple[float, int, float, float]:
        """XZERO, PT_OFF, YZERO, and YOFF in divisions, for data that start at index `first`."""

    def averages(self) -> int:
        return int(self.values["averages"]) if self.values["mode"] == "AVErage" else 1

    def rearm(self, *_: object) -> None:
        if self.running:
            self._run()

    def _run(self) -> None:
        self.start(self.averages() if self.values["stop after"] == "SEQuence" else None)

    def _set_state(self, call: Call) -> None:
        named = {"RUN": "ON", "STOP": "OFF"}.get(call.arg.upper(), call.arg)
        if self.parse(Flag(), named):
            self._run()
        else:
            self.stop()

    def _force(self, call: Call) -> None:
        self.parse(Word("FORce"), call.arg)
        self.triggers += self.running

    def _busy(self) -> bool:
        return self.running and self.single

    def _trigger_state(self) -> str:
        if not self.running:
            return "SAVe"
        return "TRIGger" if self.pulse_rate() else "AUTO" if self.trigger_rate() else "REAdy"

    def must_wait(self, header: str) -> bool:
        waits = header in ("*OPC?", "*WAI")
        self.count_triggers(skip_wait=waits and not self.real_time)
        if self._completion_wanted and not self._busy():
            self._completion_wanted = False
            self.flag_event(1)
        return waits and self._busy()

    def reset(self) -> None:
        kept = {name: self.values[name] for name in ("header", "verbose")}
        super().reset()
        self.values |= kept

    def out_of_range(self, name: str, above: bool) -> None:
        """A number out of range is replaced by a valid one, without complaint."""

    def complain(self, code: int, text: str = "") -> None:
        super().complain(-113 if code == -114 else code, text)

    def clear_status(self) -> None:
        super().clear_status()
        self._readable = []

    def read_event_status(self) -> int:
        self._readable, self.errors = self.errors, []
        return super().read_event_status()

    def _events(self, count: int) -> str:
        events, self._readable = self._readable[:count], self._readable[count:]
        if events:
            return ",".join(f'{abs(code)},"{text}; "' for code, text in events)
        if self.errors:
            return '1,"No events to report - new events pending *ESR?"'
        return '0,"No events to report - queue empty"'

    def integer(self, value: int) -> str:
        return str(value)

    def word(self, keyword: str) -> str:
        return keyword.upper() if self.values["verbose"] else short(keyword)

    def execute(self, header: str, args: Sequence[str], typed: str) -> str | bytes | None:
        self.ending = _ENDINGS[self.values.get("ending", "LF")]
        try:
            return super().execute(header, args, typed)
        except Refusal as refusal:
            if (
                refusal.code == -113
                and header.endswith("?")
                and (whole := self._branch(header[:-1]))
            ):
                return whole
            raise

    def _header(self, pattern: str, n: int) -> list[str]:
        text = re.sub(r"[][]", "", pattern).replace("#", str(n))
        return [self.word(keyword) for keyword in text.split(":")]

    def query(self, command: ScpiCommand, call: Call) -> str | bytes:
        reply = super().query(command, call)
        if not self.values["header"] or command.pattern[0] == "*" or command.pattern == "WAVFrm":
            return reply
        header = f":{':'.join(self._header(command.pattern, call.n))} "
        return header.encode() + reply if isinstance(reply, bytes) else header + reply

    def _branch(self, header: str) -> str:
        """A query of a branch, such as `WFMPre?` or `SELect?`, answers for all that is under it."""
        parts, last = [], None
        for command in self.commands:
            keywords = re.sub(r"[][]", "", command.pattern).split(":")
            root = ":".join(keywords[: header.count(":") + 1])
            if not command.ask or root == ":".join(keywords) or not (n := self.match(root, header)):
                continue
            for each in range(1, 5) if "#" in command.pattern and "#" not in root else [n]:
                *branch, leaf = self._header(command.pattern, each)
                label = leaf if branch == last else ":".join(["", *branch, leaf])
                value = str(command.ask(Call(each)))
                parts.append(f"{label} {value}" if self.values["header"] else value)
                last = branch
        return ";".join(parts)

    def _source(self) -> int:
        n = int(self.values["data source"][-1])
        if not self.values[f"display{n}"]:
            self.complain(2244, "Source waveform is not active")
            raise Refusal(-420, "Query UNTERMINATED")
        return n

    def _window(self, frame: RecordFrame) -> slice:
        first, last = sorted(min(self.values[end], frame.points) for end in ("start", "stop"))
        return slice(first - 1, last)

    def _asker(self, name: str) -> Callable[[Call], str]:
        return lambda _: self._field(name)

    def _field_setter(self, name: str) -> Callable[[Call], None] | None:
        """Some fields are another way to choose the encoding."""

        def set_width(call: Call) -> None:
            bits = 8 if name == "BIT_Nr" else 1
            self.values["width"] = self.parse(Number(bits, 2 * bits, whole=True), call.arg) // bits

        def set_part(call: Call) -> None:
            at = ("ENCdg", "BN_Fmt", "BYT_Or").index(name)
            parts = list(_ENCODINGS[self.values["encoding"]])
            parts[at] = self.parse(Word(*{each[at] for each in _ENCODINGS.values()}), call.arg)
            found = (encoding for encoding, each in _ENCODINGS.items() if list(each) == parts)
            self.values["encoding"] = next(found, "ASCIi")

        setters = dict.fromkeys(("BYT_Nr", "BIT_Nr"), set_width)
        return (setters | dict.fromkeys(("ENCdg", "BN_Fmt", "BYT_Or"), set_part)).get(name)

    def _field(self, name: str) -> str:
        n, width = self._source(), self.values["width"]
        frame = self.held_frame(n)
        window = self._window(frame)
        form, sign, order = _ENCODINGS[self.values["encoding"]]
        per_division = 25 * 256 ** (width - 1)
        x_zero, trigger_point, y_zero, y_divisions = self.axes(frame, window.start)
        unsigned = 2 ** (8 * width - 1) if (form, sign) == ("BINary", "RP") else 0
        reals = {
            "XINcr": self._step(frame) if name == "XINcr" else 0.0,
            "XZEro": x_zero,
            "YMUlt": frame.scale / per_division,
            "YZEro": y_zero,
            "YOFf": y_divisions * per_division + unsigned,
        }
        counts = {
            "BYT_Nr": width,
            "BIT_Nr": 8 * width,
            "NR_Pt": window.stop - window.start,
            "PT_Off": trigger_point,
        }
        if name in reals | counts:
            return self.real(reals[name]) if name in reals else str(counts[name])
        mode = "Average" if frame.averages > 1 else "Sample"
        return {
            "ENCdg": self.word(form) if self.preamble_root == "WFMOutpre" else short(form),
            "BN_Fmt": sign,
            "ASC_Fmt": self.word("INTEGER"),
            "BYT_Or": order,
            "WFId": f'"Ch{n}, {self.values[f"coupling{n}"]} coupling, {self.label(frame)},'
            f' {frame.points} points, {mode} mode"',
            "PT_Fmt": "Y",
            "PT_ORder": self.word("LINEAr"),
            "XUNit": '"s"',
            "YUNit": '"V"' if self.preamble_root == "WFMOutpre" else '"Volts"',
            "DOMain": self.word("TIMe"),
            "WFMTYPe": "ANALOG",
        }[name]

    @abstractmethod
    def label(self, frame: RecordFrame) -> str:
        """The scales, as the waveform's description gives them."""

    def _curve(self) -> bytes:
        record = self.record(self._source())
        width, window = self.values["width"], self._window(record.frame)
        form, sign, order = _ENCODINGS[self.values["encoding"]]

        def encode() -> bytes:
            step = self.average_step if record.frame.averages > 1 and width == 2 else 256
            top = 32768 if self.switch["clip_code"] == 127 else 32000
            codes = quantised(record.divisions[window], step, 6400)
            codes = np.clip(codes, -top, min(top, 32768 - step))
            codes = codes.astype(np.int32) // (256 if width == 1 else 1)
            if form == "ASCii":
                return ",".join(map(str, codes.tolist())).encode()
            codes += 2 ** (8 * width - 1) if sign == "RP" else 0
            kind = f"{'>' if order == 'MSB' else '<'}{'u' if sign == 'RP' else 'i'}{width}"
            return block(codes.astype(kind).tobytes())

        return self.encoded((record, width, window.start, window.stop, form, sign, order), encode)

    def _waveform(self) -> bytes:
        preamble = self._branch(self.preamble_root.upper())
        header = f":{self.word('CURVe')} " if self.values["header"] else ""
        return f"{preamble};{header}".encode() + self._curve()
