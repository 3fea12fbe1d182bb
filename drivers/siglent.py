"""Siglent SDS oscilloscopes with the newer command tree. The host averages."""

import math
import struct
from collections.abc import Mapping
from typing import Any

import numpy as np

from drivers.assumptions import Assumption
from drivers.errors import BadReading, SettingRefused
from drivers.roles import ScopeSetup, Waveform
from drivers.scope import ScpiScope, scaled, step_up, sync_edge, sync_scale
from drivers.transport.link import Link
from drivers.transport.scpi import Scpi
from drivers.transport.settings import LinkSettings

_MODELS = r"SDS([128]\d{2,3}X-?HD|2\d{3}X(PLUS|\+)|5\d{3}X|6\d{3}).*"
_STATES = ("ARM", "READY", "STOP", "AUTO", "TRIG'D", "FSTOP", "ROLL")
_DEPTHS = {"10k": 1e4, "20k": 2e4, "100k": 1e5, "200k": 2e5, "1M": 1e6, "2M": 2e6}
_DESCRIPTOR = 346


class SiglentSds(ScpiScope):
    """Sources disagree on the sign of the delay, so the trigger stays at the screen's centre.

    The scope has no error queue: every setting is read back.
    """

    link_defaults = LinkSettings(timeout=5.0)
    assumptions: Mapping[str, Assumption] = {
        "arming": Assumption("slow", "it still says Stop for a moment after it is armed"),
        "external_name": Assumption("EX", "the external trigger input is called EX"),
        "delay_sign": Assumption("centre", "the delay is the time at the screen's centre"),
        "block_length": Assumption("bytes", "a block of words states its length in bytes"),
        "codes_per_div": Assumption(7680, "the descriptor gives 7680 codes a division for words"),
        "least_depth": Assumption("10k", "the least memory depth is 10k"),
        "closing_bytes": Assumption(2, "two line feeds follow a block of data"),
    }

    def __init__(self, link: Link) -> None:
        expected = "a Siglent SDS800X HD, 1000X HD, 2000X Plus or HD, 5000X or 6000"
        super().__init__(Scpi(link, _MODELS, expected))
        self._setup: ScopeSetup | None = None

    def _set(self, header: str, value: str | float, query: str = "") -> str:
        """Send one setting, and return it as read back."""
        self._scpi.write(f"{header} {value if isinstance(value, str) else f'{value:.6g}'}")
        return self._scpi.query(f"{query or header}?")

    def _configure(self, setup: ScopeSetup) -> dict[str, Any]:
        self._setup = setup
        for command in ("CHDR OFF", ":TIM:REF DEL", ":TIM:REF:POS 50"):
            self._scpi.write(command)
        if max(setup.channel, 0 if setup.trigger == "external" else setup.trigger) > 4:
            raise SettingRefused(f"the {self._scpi.model} has no channel {setup.channel}")
        if setup.trigger != "external" and setup.trigger != setup.channel:
            self._set_channel(setup.trigger, 1.0, "DC", sync_scale(setup), 0.0)
        scale = min(max(step_up(setup.range / 4), 1e-3 * setup.probe), 10 * setup.probe)
        scale, offset = self._set_channel(
            setup.channel, setup.probe, setup.coupling.upper(), scale, setup.offset
        )
        slope = "RIS" if setup.trigger_slope == "rising" else "FALL"
        words = {":ACQ:TYPE": "NORM", ":TRIG:TYPE": "EDGE", ":TRIG:EDGE:SLOP": slope}
        for header, word in words.items():
            self._expect(header, word, self._set(header, word))
        level = self._trigger_on(setup)
        self._set_depth(setup.points)
        return {"volts_per_div": scale, **self._vertical(setup, 4 * scale, offset, level)}

    def _set_channel(
        self, number: int, probe: float, coupling: str, scale: float, centre: float
    ) -> tuple[float, float]:
        channel, parse = f":CHAN{number}", self._scpi.parse
        self._expect(f"{channel}:SWIT", "ON", self._set(f"{channel}:SWIT", "ON"))
        self._expect(f"{channel}:PROB", probe, self._set(f"{channel}:PROB", f"VAL,{probe:g}"))
        self._expect(f"{channel}:COUP", coupling, self._set(f"{channel}:COUP", coupling))
        scale = parse(self._set(f"{channel}:SCAL", scale))
        return scale, 0 - parse(self._set(f"{channel}:OFFS", 0 - centre))

    def _trigger_on(self, setup: ScopeSetup) -> float:
        """Return the level as read back. The input that divides by five takes higher levels."""
        external = setup.trigger == "external"
        level = None
        for source in ["EX", "EXT", "EX5", "EXT5"] if external else [f"C{setup.trigger}"]:
            if self._set(":TRIG:EDGE:SOUR", source).upper() != source:
                continue
            if external:
                self._observed["external_name"] = source.rstrip("5")
            level = self._scpi.parse(self._set(":TRIG:EDGE:LEV", setup.trigger_level))
            if math.isclose(level, setup.trigger_level, rel_tol=0.05, abs_tol=0.02):
                break
        if level is None:
            raise SettingRefused(
                f"the {self._scpi.model} does not take that trigger input",
                "cable the pulser's sync to a channel, and trigger on that",
            )
        return level

    def _set_depth(self, points: int) -> None:
        """The choices depend on the model and the channels. Half the record is before the pulse."""
        wanted = [name for name, depth in _DEPTHS.items() if depth >= min(2 * points, 1e6)]
        for name in wanted:
            if self._set(":ACQ:MDEP", name).upper() == name.upper():
                return
        found = self._scpi.query(":ACQ:MDEP?")
        raise SettingRefused(f"the scope takes no memory depth of {wanted}: it stays at {found}")

    def _cover_window(self, setup: ScopeSetup) -> tuple[float, float]:
        reach = max(abs(setup.start), abs(setup.end))
        return self._set_time_base(step_up(reach * 1.004 / 5), 0.0)

    def _set_time_base(self, scale: float, centre: float) -> tuple[float, float]:
        parse = self._scpi.parse
        return parse(self._set(":TIM:SCAL", scale)), parse(self._set(":TIM:DEL", centre))

    def _batch(self, averages: int) -> int:
        return 1

    def _stopped(self) -> bool:
        state = self._scpi.query(":TRIG:STAT?")
        if state.upper() not in _STATES:
            raise self._scpi.garbled(state)
        return state.upper().endswith("STOP")

    def _capture(self, setup: ScopeSetup, averages: int) -> Waveform:
        self._scpi.write(":TRIG:STOP")
        self._scpi.write(":TRIG:MODE SING")
        return self._single(
            setup, self._stopped, lambda: self._download(setup.channel), ":TRIG:STOP"
        )

    def _fetch(self, channel: int) -> Waveform:
        if self._scpi.number(":TIM:DEL?"):
            raise SettingRefused("the sign of a Siglent's delay is in doubt", "set the delay to 0")
        return self._download(channel)

    def _download(self, channel: int) -> Waveform:
        """The times are those of a record with no delay."""
        scpi = self._scpi
        for setting in (f"SOUR C{channel}", "WIDT WORD", "INT 1", "STAR 0"):
            scpi.write(f":WAV:{setting}")
        points, most = int(scpi.number(":ACQ:POIN?")), int(scpi.number(":WAV:MAXP?"))
        seconds = scpi.number(":TIM:SCAL?")
        descriptor = scpi.block(":WAV:PRE?", named=True)
        if len(descriptor) < _DESCRIPTOR or most < 1:
            raise scpi.garbled(descriptor[:40].decode("latin-1"))
        scale, offset, codes_per_div = struct.unpack_from("<3f", descriptor, 156)
        (dt,), (probe,) = (struct.unpack_from("<f", descriptor, at) for at in (176, 328))
        if points < 2 or not all(0 < value < math.inf for value in (scale, codes_per_div, probe)):
            raise BadReading(f"the scope holds no record of channel {channel}")
        pieces = [self._piece(at, min(most, points - at)) for at in range(0, points, most)]
        if scpi.block(":WAV:PRE?", named=True)[156:188] != descriptor[156:188]:
            raise scpi.garbled("a changed descriptor")
        # The figure may be for bytes or for the converter's bits. Words fill all sixteen.
        self._observed["codes_per_div"] = round(codes_per_div)
        codes_per_div *= 2.0 ** math.floor(math.log2(8192 / codes_per_div))
        codes = np.frombuffer(b"".join(pieces), "<i2")
        volts = scaled(codes, 0.0, scale * probe / codes_per_div, -offset * probe)
        edge = min(4.1 * codes_per_div, 32512)
        clipped = bool(codes.max() >= edge or codes.min() <= -edge)
        return self._record(volts, -5 * seconds, float(f"{dt:.7g}"), clipped)

    def _piece(self, start: int, count: int) -> bytes:
        def size(stated: int) -> int:
            if stated in (count, 2 * count):
                self._observed["block_length"] = "samples" if stated == count else "bytes"
            return 2 * count if stated == count else stated

        self._scpi.write(f":WAV:STAR {start}")
        self._scpi.write(f":WAV:POIN {count}")
        data = self._scpi.block(":WAV:DATA?", named=True, size=size)
        if len(data) != 2 * count:
            raise self._scpi.garbled(f"{len(data)} bytes for {count} points")
        return data

    def _time_error(self, setup: ScopeSetup) -> float:
        if setup.trigger == "external" or setup.trigger == setup.channel:
            return 0.0
        return self._sync_error(self._download(setup.trigger), setup)

    def observe(self) -> Mapping[str, Any]:
        if self._setup is not None:
            with self._scpi.link.turn():
                self._piece(0, 100)
                self._observed["closing_bytes"] = 1 + len(self._scpi.link.read(1, 0.5))
        least = self._set(":ACQ:MDEP", "10k").lower() == "10k"
        self._observed["least_depth"] = "10k" if least else "20k"
        setup = self._setup
        if setup and setup.trigger != "external" and setup.trigger != setup.channel:
            scale = self._scpi.number(":TIM:SCAL?")
            self._set_time_base(scale, 2 * scale)
            self._capture(setup, 1)
            edge = sync_edge(self._download(setup.trigger), setup)
            self._set_time_base(scale, 0.0)
            if edge is not None:
                self._observed["delay_sign"] = "centre" if edge < 0 else "negated"
        return super().observe()

    def _check_errors(self, doing: str) -> None:
        """There is no error queue."""
