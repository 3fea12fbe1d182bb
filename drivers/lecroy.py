"""Teledyne LeCroy oscilloscopes (WaveSurfer, WaveRunner, HDO, WavePro). The host averages."""

import math
import re
import struct
from typing import Any

import numpy as np

from drivers.assumptions import Assumption
from drivers.errors import BadReading, SettingRefused, WrongInstrument
from drivers.roles import ScopeSetup, Waveform
from drivers.scope import DELAY_SIGN, ScpiScope, scaled, step_up, sync_scale
from drivers.transport.link import Link
from drivers.transport.scpi import Scpi
from drivers.transport.settings import LinkSettings

_DESCRIPTOR = 346
_NEW_RECORD = 1


class LeCroy(ScpiScope):
    """The language is not SCPI: there is no tree, so each command goes in a message of its own."""

    link_defaults = LinkSettings(timeout=5.0)
    assumptions = DELAY_SIGN | {
        "external_name": Assumption("EX", "the external trigger input is called EX"),
        "reply_units": Assumption(False, "with headers off, numbers come without their unit"),
        "byte_order": Assumption("as_asked", "COMM_ORDER sets the order of the bytes"),
        "offset_sign": Assumption("minus", "the screen's centre is minus the offset"),
        "inr_clears": Assumption(True, "reading INR? clears it"),
        "edge_points": Assumption("good", "every point of a record is good"),
        "averaging_control": Assumption(True, "a channel's own averaging can be read by VBS"),
        "block_name": Assumption("short", "a block comes after its short name and a comma"),
    }

    def __init__(self, link: Link) -> None:
        super().__init__(Scpi(link, ".*", "a LeCroy scope"))
        other_language = re.match("T3DSO|WJ|WAVEJET|WAVEACE", self._scpi.model)
        if "LECROY" not in self.identity.upper() or other_language:
            raise WrongInstrument(
                f"{link.address} is {self.identity!r}, not a LeCroy of a known series",
                "T3DSO, WaveJet and WaveAce models speak other languages",
            )
        self._offset_sign = -1
        self._centre = 0.0

    def _send(self, *commands: str) -> None:
        for command in commands:
            self._scpi.write(command)

    def _number(self, query: str) -> float:
        reply = self._scpi.query(query)
        bare = re.sub(r"(?i)(?<=\d)\s*(V|S|SAMPLE)$", "", reply)
        if query.endswith(("VDIV?", "TDIV?")):
            self._observed["reply_units"] = bare != reply
        return self._scpi.parse(bare)

    def _configure(self, setup: ScopeSetup) -> dict[str, Any]:
        scpi = self._scpi
        self._send("CHDR OFF", "TRMD STOP")
        self._errors()
        source = self._trigger_on(setup)
        scale = min(max(step_up(setup.range / 4), 1e-3 * setup.probe), 10 * setup.probe)
        scale, offset = self._set_channel(
            setup.channel, setup.probe, setup.coupling, scale, setup.offset
        )
        slope = "POS" if setup.trigger_slope == "rising" else "NEG"
        self._send(f"{source}:TRSL {slope}", f"{source}:TRLV {setup.trigger_level:.6g}")
        self._send(f"MSIZ {step_up(max(setup.points, 1000), (1, 2.5, 5)):.0f}")
        self._check_errors("being set up")
        self._expect("trigger slope", slope, scpi.query(f"{source}:TRSL?"))
        self._stop_averaging(setup.channel)
        self._centre, level = offset, self._number(f"{source}:TRLV?")
        return {"volts_per_div": scale, **self._vertical(setup, 4 * scale, offset, level)}

    def _trigger_on(self, setup: ScopeSetup) -> str:
        sources = [f"C{setup.trigger}"]
        if setup.trigger == "external":
            known = self._observed.get("external_name")
            sources = [known] if known else ["EX", "EXT"]
        elif setup.trigger != setup.channel:
            self._set_channel(setup.trigger, 1.0, "dc", sync_scale(setup), 0.0)
        for source in sources:
            self._send(f"TRSE EDGE,SR,{source},HT,OFF")
            refused, reply = self._errors(), self._scpi.query("TRSE?")
            if not refused and re.match(rf"EDGE,SR,{source}\b", reply.replace(" ", "").upper()):
                if setup.trigger == "external":
                    self._observed["external_name"] = source
                return source
        raise SettingRefused(
            f"the scope does not trigger on {' or '.join(sources)}: its trigger reads {reply!r}",
            "cable the pulser's sync to a channel, and trigger on that",
        )

    def _set_channel(
        self, number: int, probe: float, coupling: str, scale: float, centre: float
    ) -> tuple[float, float]:
        """Always at 1 MΩ: 50 Ω would load a crystal, and a pulser could burn it."""
        channel, word = f"C{number}", "A1M" if coupling == "ac" else "D1M"
        self._send(f"{channel}:TRA ON")
        if self._errors():
            raise SettingRefused(f"the {self._scpi.model} has no channel {number}")
        offset = self._offset_sign * centre + 0
        settings = f"ATTN {probe:g}", f"CPL {word}", f"VDIV {scale:.6g}", f"OFST {offset:.6g}"
        self._send(*(f"{channel}:{setting}" for setting in settings))
        self._expect(f"{channel} coupling", word, self._scpi.query(f"{channel}:CPL?"))
        self._expect(f"{channel} probe", probe, str(self._number(f"{channel}:ATTN?")))
        found = self._number(f"{channel}:VDIV?"), self._number(f"{channel}:OFST?")
        return found[0], self._offset_sign * found[1] + 0

    def _stop_averaging(self, channel: int) -> None:
        """Some models lack this setting. The descriptor's count of sweeps is checked anyway."""
        name = f"app.Acquisition.C{channel}.AverageSweeps"
        self._send(f"VBS '{name} = 1'")
        self._observed["averaging_control"] = self._scpi.query(f"VBS? 'return = {name}'") == "1"
        self._errors()

    def _set_time_base(self, scale: float, centre: float) -> tuple[float, float]:
        self._send(f"TDIV {scale:.6g}", f"TRDL {0 - centre:.6g}")
        return self._number("TDIV?"), 0 - self._number("TRDL?")

    def _batch(self, averages: int) -> int:
        return 1

    def _capture(self, setup: ScopeSetup, averages: int) -> Waveform:
        self._send("TRMD STOP")  # arming a scope that is armed would force a trigger
        if self._has_news() and self._has_news():  # reading should have cleared it
            self._observed["inr_clears"] = False
            self._send("*CLS")
            if self._has_news():
                raise BadReading("the scope's INR? does not clear, so a new record cannot be told")
        else:
            self._observed.setdefault("inr_clears", True)
        self._send("TRMD SINGLE")
        self._scpi.query("TRMD?")
        self._wait(self._has_news, setup, 1, "TRMD STOP")
        return self._fetch(setup.channel)

    def _has_news(self) -> bool:
        return bool(int(self._number("INR?")) & _NEW_RECORD)

    def _acquire(self, setup: ScopeSetup) -> Waveform:
        record = super()._acquire(setup)
        if self._observed.get("offset_sign") == "plus" and self._offset_sign < 0:
            self._offset_sign = 1
            record = super()._acquire(setup)
        return record

    def _fetch(self, channel: int) -> Waveform:
        scpi = self._scpi
        self._send("CHDR OFF", "CFMT DEF9,WORD,BIN", "CORD LO", "WFSU SP,0,NP,0,FP,0")
        descriptor = scpi.block(f"C{channel}:WF? DESC", named=True)
        if len(descriptor) < _DESCRIPTOR or not descriptor.startswith(b"WAVEDESC"):
            raise scpi.garbled(descriptor[:40].decode("latin-1"))
        name = scpi.block_name
        self._observed["block_name"] = "long" if b":" in name else "short" if name else "none"
        order = "<" if any(descriptor[34:36]) else ">"
        self._observed["byte_order"] = "as_asked" if order == "<" else "high_first"

        def field(kind: str, at: int) -> Any:
            return struct.unpack_from(order + kind, descriptor, at)[0]

        points, first, last, segments, sweeps = (field("i", at) for at in (116, 124, 128, 144, 148))
        gain, offset, top, bottom, dt = (field("f", at) for at in (156, 160, 164, 168, 176))
        if points <= 0 or not gain > 0:
            raise BadReading(f"the scope holds no record of channel {channel}")
        if segments > 1 or sweeps > 1:
            raise SettingRefused(
                f"the scope's record has {segments} segments and {sweeps} sweeps",
                f"turn sequence mode off, and set the averaging of C{channel} to 1 sweep",
            )
        data, width = scpi.block(f"C{channel}:WF? DAT1", named=True), 1 + field("h", 32)
        again = scpi.block(f"C{channel}:WF? DESC", named=True)
        if len(data) != points * width or again != descriptor or not 0 <= first < last < points:
            raise scpi.garbled(f"{len(data)} bytes for {points} points, or a changed descriptor")
        self._observed["edge_points"] = "good" if last - first == points - 1 else "rubbish"
        if abs(self._centre) > 0.02 * gain * (top - bottom):
            as_set = math.isclose(-offset, self._centre, rel_tol=0.1)
            self._observed["offset_sign"] = "minus" if as_set and self._offset_sign < 0 else "plus"
        codes = np.frombuffer(data, f"{order}i{width}")[first : last + 1]
        clipped = bool(codes.max() >= top or codes.min() <= bottom)
        dt = float(f"{dt:.7g}")  # it travels in single precision
        volts = scaled(codes, 0.0, gain, -offset)
        return self._record(volts, field("d", 180) + first * dt, dt, clipped)

    def _errors(self) -> list[str]:
        codes = {query: int(self._number(query)) for query in ("CMR?", "EXR?")}
        return [f"{query} gives {code}" for query, code in codes.items() if code]

    def _check_errors(self, doing: str) -> None:
        if errors := self._errors():
            model = self._scpi.model
            raise SettingRefused(f"the {model} complained while {doing}: {', '.join(errors)}")
