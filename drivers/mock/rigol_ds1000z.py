"""An emulated Rigol DS1104Z: four channels, and no external trigger input."""

from collections.abc import Mapping
from functools import partial
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from drivers.mock.base import Now, Reply
from drivers.mock.plant import InputSignal
from drivers.mock.scope import MEASURES, Channel, Probe, RecordFrame, ScopeEmulator
from drivers.mock.scpi import Call, block
from drivers.mock.scpi_values import Flag, Number, Refusal, Word, nearest, nearest_step

_CHANNELS = tuple(f"CHANnel{n}" for n in range(1, 5))
_DEPTHS = (12_000, 120_000, 1_200_000, 12_000_000)
_CHUNKS = {"BYTE": 250_000, "WORD": 125_000, "ASCii": 15_625}
_MODES = ("NORMal", "MAXimum", "RAW")
_PREAMBLE = ("XINCrement", "XORigin", "XREFerence", "YINCrement", "YORigin", "YREFerence")
_SCREEN = 1200
_UNKNOWN = "Undefined header; command cannot be found"


class RigolDS1000ZEmulator(ScopeEmulator):
    """An emulated Rigol DS1000Z scope.

    `old_firmware` gives the window as the preamble's count, the screen's start as its origin
    even in RAW, `command error` with no line end, and no answer to a status query after `:RUN`.
    """

    queue_length = 16
    no_error = '0,"No error"'
    units = False
    switches: ClassVar[Mapping[str, tuple[Any, ...]]] = {
        "arming": ("at_once", "slow"),
        "delay_sign": ("centre", "negated"),
        "sync_shares_memory": (True, False),
        "old_firmware": (False, True),
    }
    identity = "RIGOL TECHNOLOGIES,DS1104Z,DS1ZA000000000,00.04.04.SP4"
    divisions = 12
    edge = "EDGe"

    def __init__(
        self,
        now: Now = None,
        *,
        signal: InputSignal | None = None,
        sync_channel: Channel | None = None,
        probe: Probe = 1.0,
        old_firmware: bool = False,
    ) -> None:
        if old_firmware:
            self.identity = self.identity.replace("04.04", "04.02")
        self._old = old_firmware
        super().__init__(now, signal=signal, sync_channel=sync_channel, probe=probe)

    def declare(self) -> None:
        self._slow_polls = 0
        self._just_started = False
        self._unknown = False
        self.command("SYSTem:ERRor[:NEXT]", ask=self.next_error)
        self.setting("SYSTem:LOCKed", "lock", Flag(), False)
        self._declare_front_end()
        self._declare_acquisition()
        self._declare_transfer()
        self.declare_measures()
        self.command("MEASure:ITEM", ask=self._item)

    def _item(self, call: Call) -> str:
        name = self.parse(Word(*MEASURES), Call(1, call.args[:1]).arg)
        sources = [self.parse(Word(*_CHANNELS), arg) for arg in call.args[1:]]
        return self.measure(name, int((sources or [self.values["measured"]])[0][-1]))

    def _declare_front_end(self) -> None:
        self.channel_switch("CHANnel#:DISPlay")
        self.probe_setting("CHANnel#:PROBe", Number(0.01, 1000, nearest_step(1, 2, 5)), 10.0)
        volts = self.scale_kind(1e-3, 10, nearest_step(1, 2, 5))
        self.front_end("CHANnel#:SCALe", "scale", volts, 1.0)
        self.command("CHANnel#:RANGe", ask=lambda c: self.real(8 * self.values[f"scale{c.n}"]))
        self.front_end("CHANnel#:OFFSet", "offset", self._offset_kind, 0.0)
        self.front_end("CHANnel#:COUPling", "coupling", Word("AC", "DC", "GND"), "DC")
        self.front_end("CHANnel#:BWLimit", "bandwidth", Word("20M", "OFF"), "OFF")
        self.front_end("CHANnel#:INVert", "invert", Flag(), False)
        self.setting("CHANnel#:VERNier", "vernier", Flag(), False)
        self.setting("CHANnel#:UNITs", "unit", Word("VOLTage", "AMPere", "WATT"), "VOLTage")
        seconds = Number(5e-9, 50, nearest_step(1, 2, 5))
        self.front_end("TIMebase[:MAIN]:SCALe", "seconds", seconds, 5e-6)
        self.front_end("TIMebase[:MAIN]:OFFSet", "centre", Number(-500, 500), 0.0)
        self.front_end("TIMebase:MODE", "time mode", Word("MAIN", "XY", "ROLL"), "MAIN")
        types = Word("EDGE", "PULSe", "SLOPe", "VIDeo", "PATTern")
        self.front_end("TRIGger:MODE", "type", types, "EDGE")
        self.front_end("TRIGger:COUPling", "trigger coupling", Word("AC", "DC"), "DC")
        self.front_end("TRIGger:HOLDoff", "holdoff", Number(16e-9, 10), 16e-9)
        self.front_end(f"TRIGger:{self.edge}:SOURce", "source", Word(*_CHANNELS, "AC"), "CHANnel1")
        slopes = Word("POSitive", "NEGative", "RFALl")
        self.front_end(f"TRIGger:{self.edge}:SLOPe", "slope", slopes, "POSitive")
        self.front_end(f"TRIGger:{self.edge}:LEVel", "level", self._level_kind, 0.0)
        for kind in ("PULSe", "VIDeo"):
            self.front_end(f"TRIGger:{kind}:LEVel", f"{kind} level", self._level_kind, 0.0)

    def _declare_acquisition(self) -> None:
        sweeps = Word("AUTO", "NORMal", "SINGle")
        self.setting("TRIGger:SWEep", "sweep", sweeps, "AUTO", self._sweep_changed)
        self.command("TRIGger:STATus", ask=lambda _: self._status())
        self.action("RUN", self._run)
        self.action("STOP", self.stop)
        self.action("SINGle", self._single)
        self.action("TFORce", lambda: setattr(self, "triggers", self.triggers + 1))
        self.action("CLEar", self.restart)
        self.action("AUToscale", self._run)
        types = Word("NORMal", "AVERages", "PEAK", "HRESolution")
        self.front_end("ACQuire:TYPE", "mode", types, "NORMal")
        counts = Number(2, 1024, nearest(*(2**n for n in range(1, 11))), whole=True)
        self.front_end("ACQuire:AVERages", "averages", counts, 2)
        self.setting("ACQuire:MDEPth", "depth", Number(0, _DEPTHS[-1]), 0)
        self.command("ACQuire:MDEPth", self._set_depth, self._ask_depth)
        self.command("ACQuire:SRATe", ask=lambda _: self.real(1 / self.held_frame(1).dt))

    def _declare_transfer(self) -> None:
        self.setting("WAVeform:SOURce", "data source", Word(*_CHANNELS), "CHANnel1")
        self.setting("WAVeform:MODE", "read", Word(*_MODES), "NORMal")
        self.setting("WAVeform:FORMat", "format", Word(*_CHUNKS), "BYTE")
        self.setting("WAVeform:STARt", "start", self._window_kind, 1)
        self.setting("WAVeform:STOP", "stop", self._window_kind, _SCREEN)
        self.command("WAVeform:POINts", self._set_points, self._window_length)
        self.command("WAVeform:PREamble", ask=lambda _: ",".join(self._preamble()))
        for at, name in enumerate(_PREAMBLE, 4):
            self.command(f"WAVeform:{name}", ask=partial(self._field, at))
        self.command("WAVeform:DATA", ask=lambda _: self._data())

    def _offset_kind(self, n: int) -> Number:
        probe = self.values[f"probe{n}"]
        top = probe * (2 if self.values[f"scale{n}"] / probe < 0.5 else 100)
        return Number(-top, top)

    def _level_kind(self, _: int) -> Number:
        n = self.source_channel() or 1
        centre, reach = -self.values[f"offset{n}"], 5 * self.values[f"scale{n}"]
        return Number(centre - reach, centre + reach)

    def _window_kind(self, _: int) -> Number:
        return Number(1, self._sent()[0].points, whole=True)

    def _window_length(self, _: Call) -> str:
        return str(min(self.values["stop"], self._sent()[0].points) - self.values["start"] + 1)

    def _set_points(self, call: Call) -> None:
        self.values |= {"start": 1, "stop": self.parse(self._window_kind(1), call.arg)}

    def out_of_range(self, name: str, above: bool) -> None:
        raise Refusal(-220, "Parameter error")

    def complain(self, code: int, text: str = "") -> None:
        self._unknown |= code in (-113, -114)
        if code in (-113, -114):
            super().complain(-113, _UNKNOWN)
        else:
            super().complain(*((code, text) if text else (-220, "Parameter error")))

    def respond(self, request: bytes) -> Reply:
        self._unknown = False
        reply = yield from super().respond(request)
        dropped = self._old and self._just_started and b"STAT" in request.upper()
        self._just_started &= not dropped
        return b"command error" if self._old and self._unknown else b"" if dropped else reply

    def real(self, value: float) -> str:
        return f"{value + 0:.6e}"

    def integer(self, value: int) -> str:
        return str(value)

    def must_wait(self, header: str) -> bool:
        if not self._slow_polls:
            self.count_triggers()
        return False

    def _sweep_changed(self, *_: object) -> None:
        if self.running:
            self.start(1 if self.values["sweep"] == "SINGle" else None)

    def _run(self) -> None:
        self._slow_polls, self._just_started = 0, True
        self.start(1 if self.values["sweep"] == "SINGle" else None)

    def _single(self) -> None:
        self._slow_polls = 0 if self.running and self.switch["arming"] == "at_once" else 3
        self.values["sweep"] = "SINGle"
        self.start(1)

    def stop(self) -> None:
        self._slow_polls = 0
        super().stop()

    def _status(self) -> str:
        if self._slow_polls:  # not yet armed, and still holding the old record
            self._slow_polls -= 1
            self.restart()
            return "STOP"
        if not self.running:
            return "STOP"
        if self.single or not self.trigger_rate():
            return "WAIT"
        return "TD" if self.pulse_rate() else "AUTO"

    def _sharing(self) -> int:
        """Channels share the memory and the converter. The trigger's counts, shown or not."""
        used = {n for n in range(1, 5) if self.values[f"display{n}"] or n == self.source_channel()}
        if not self.switch.get("sync_shares_memory", True):
            used.discard(self.source_channel() or 0)
        return {0: 1, 1: 1, 2: 2}.get(len(used), 4)

    def _depth(self) -> int:
        return int(self.values["depth"]) // self._sharing()

    def _ask_depth(self, _: Call) -> str:
        return str(self._depth() or "AUTO")

    def _centre(self) -> float:
        return float(self.values["centre"] * (1 if self.switch["delay_sign"] == "centre" else -1))

    def _set_depth(self, call: Call) -> None:
        auto = call.arg.upper() == "AUTO"
        depth = 0 if auto else self.parse(Number(1, 1e8, whole=True), call.arg) * self._sharing()
        if not self.running:
            raise Refusal(-200, "Execution error")
        if depth not in (0, *_DEPTHS):
            raise Refusal(-220, "Parameter error")
        self.values["depth"] = depth

    def frame(self, n: int) -> RecordFrame:
        """At the top rate, memory extends beyond the screen. It never holds an average."""
        v = self.values
        points = self._depth() or _DEPTHS[0] // self._sharing()
        dt = max(12 * v["seconds"] / points, 1e-9 * self._sharing())
        return RecordFrame(
            self._centre() - points * dt / 2, dt, points, v[f"scale{n}"], -v[f"offset{n}"], 1
        )

    def _sent(self) -> tuple[RecordFrame, float, int]:
        """The frame that is read, its volts per code, and its reference code."""
        v = self.values
        frame = self.held_frame(int(v["data source"][-1]))
        if v["read"] != "NORMal" and not (self.running and not self._slow_polls):
            return frame, *self._coding(frame.scale, raw=True)
        start, dt = self._centre() - self.divisions / 2 * v["seconds"], v["seconds"] / 100
        return RecordFrame(
            start, dt, 100 * self.divisions, frame.scale, frame.centre, 1
        ), *self._coding(frame.scale, raw=False)

    def _coding(self, scale: float, raw: bool) -> tuple[float, int]:
        """The volts per code, and the reference code."""
        return (scale / 25 * 1.046875, 122) if raw else (scale / 25, 127)

    def _packed(self, codes: NDArray[Any]) -> bytes:
        kind = "u1" if self.values["format"] == "BYTE" else "<u2"
        return bytes(np.clip(codes, 0, 255).astype(kind).data)

    def _preamble(self) -> list[str]:
        v = self.values
        frame, gain, reference = self._sent()
        points = v["stop"] - v["start"] + 1 if self._old else frame.points
        count = v["averages"] if v["mode"] == "AVERages" else 1
        origin = self._centre() - 6 * v["seconds"] if self._old else frame.t0
        return [
            *map(str, (list(_CHUNKS).index(v["format"]), _MODES.index(v["read"]), points, count)),
            self.real(frame.dt),
            self.real(origin),
            "0",
            self.real(gain),
            str(round(-frame.centre / gain)),
            str(reference),
        ]

    def _field(self, at: int, _: Call) -> str:
        return self._preamble()[at]

    def _data(self) -> bytes:
        v = self.values
        n = int(v["data source"][-1])
        frame, gain, reference = self._sent()
        first, last = v["start"] - 1, min(v["stop"], frame.points)
        if not 0 < last - first <= _CHUNKS[v["format"]] or (
            v["read"] == "RAW" and self.running and not self._slow_polls
        ):
            self.complain(-220)
            return block(b"", 9)
        record = self.record(n)
        held = record.frame
        if frame == held:
            divisions = record.divisions[first:last]
        else:
            at = (frame.t0 + frame.dt * np.arange(first, last) - held.t0) / held.dt
            divisions = np.interp(at, np.arange(held.points), record.divisions)
        volts = divisions * held.scale + held.centre
        zero = reference + round(-frame.centre / gain)
        codes = np.rint(volts / gain) + zero
        if not v[f"display{n}"]:  # a channel that is off sends a well-formed block of rubbish
            codes = np.arange(first, last) * 37 % 251
        if v["format"] == "ASCii":
            return block(
                ",".join(map(self.real, (np.clip(codes, 0, 255) - zero) * gain)).encode(), 9
            )
        return block(self._packed(codes), 9)
