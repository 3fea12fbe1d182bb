"""Rigol DS1000Z and MSO1000Z oscilloscopes. They cannot promise a fresh average: the host does."""

import math
import re
from functools import partial
from typing import Annotated, Any

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from drivers.assumptions import Assumption
from drivers.errors import BadReading, LinkError, SettingRefused
from drivers.roles import ScopeSetup, Waveform
from drivers.scope import ARMING, DELAY_SIGN, ScpiScope, no_trigger, scaled, step_up, sync_scale
from drivers.transport.link import Link
from drivers.transport.scpi import Scpi
from drivers.transport.settings import LinkSettings

_CHUNK = 250_000
_DEPTHS = (12_000, 120_000, 1_200_000, 12_000_000)
_OLD_STATUS_WAIT = 0.15
"""Old firmware drops one status query a shot, which must not cost a whole timeout each time."""
_STATES = ("TD", "WAIT", "RUN", "AUTO", "STOP")


class RigolDS1000Z(ScpiScope):
    """A Rigol DS1000Z or MSO1000Z scope.

    `delay` is a pause in seconds after each setting; old firmware wants 0.3.
    """

    link_defaults = LinkSettings(timeout=5.0)
    default_trigger = 4
    """Four-channel models have no external input."""
    assumptions = (
        ARMING
        | DELAY_SIGN
        | {
            "sync_shares_memory": Assumption(True, "the sync's channel takes half the memory"),
            "old_firmware": Assumption(False, "the firmware is later than 00.04.02"),
        }
    )
    _models, _expected = r"(DS|MSO)1\d\d[24]Z.*", "a Rigol DS1000Z"
    _divisions = 12
    _edge = ":TRIG:EDG"
    _format = "BYTE"

    def __init__(self, link: Link, *, delay: Annotated[float, Field(ge=0, le=5)] = 0.0) -> None:
        super().__init__(Scpi(link, self._models, self._expected))
        self._channels = 2 if re.search(r"2Z|DHO\d\d2", self._scpi.model) else 4
        self._delay = delay
        self._depth = 0
        if "old_firmware" in self.assumptions:
            self._observed["old_firmware"] = self.identity.split(",")[3] < "00.04.03"

    def _set(self, *commands: str) -> None:
        """One command to a message, each confirmed: old firmware drops what comes too fast."""
        for command in commands:
            self._scpi.write(command)
            if self._scpi.number("*OPC?") != 1:
                raise self._scpi.garbled(f"not 1 after {command}")
            if self._delay:
                self._scpi.link.clock.sleep(self._delay)

    def _configure(self, setup: ScopeSetup) -> dict[str, Any]:
        scpi, channel = self._scpi, f":CHAN{setup.channel}"
        used = self._inputs(setup)
        source = "EXT" if setup.trigger == "external" else f"CHAN{setup.trigger}"
        self._set("*CLS", ":TRIG:SWE NORM", ":RUN")
        self._set(*(f":CHAN{n}:DISP {int(n in used)}" for n in range(1, self._channels + 1)))
        if len(used) == 2:
            sync = ("PROB 1", "COUP DC", f"SCAL {sync_scale(setup):g}", "OFFS 0")
            self._set(*(f":{source}:{setting}" for setting in sync))
        depths = self._depths(setup)
        self._depth = depths[0]
        exact: dict[str, str | float] = {
            f"{channel}:DISP": 1,
            f"{channel}:PROB": setup.probe,
            f"{channel}:COUP": setup.coupling.upper(),
            ":ACQ:TYPE": "NORM",
            ":ACQ:MDEP": self._depth,
            ":TRIG:MODE": "EDGE",
            f"{self._edge}:SOUR": source,
            f"{self._edge}:SLOP": "POS" if setup.trigger_slope == "rising" else "NEG",
        }
        scale = min(max(step_up(setup.range / 4), 1e-3 * setup.probe), 10 * setup.probe)
        near = {
            f"{channel}:SCAL": scale,
            f"{channel}:OFFS": 0 - setup.offset,  # the screen's centre is minus the offset
            f"{self._edge}:LEV": setup.trigger_level,
        }
        self._set(*(f"{header} {_text(value)}" for header, value in (exact | near).items()))
        if len(depths) > 1 and scpi.link.revision > 1:
            shared = scpi.query(":ACQ:MDEP?") == str(depths[0])
            self._observed["sync_shares_memory"] = shared
            if not shared:
                return self._configure(setup)
        self._check_errors("being set up")
        for header, wanted in exact.items():
            self._expect(header, wanted, scpi.query(f"{header}?"))
        scale, offset, level = (scpi.number(f"{header}?") for header in near)
        return {"volts_per_div": scale, **self._vertical(setup, 4 * scale, 0 - offset, level)}

    def _depths(self, setup: ScopeSetup) -> list[int]:
        """The memory depth to ask for, and another if it is not yet known which the scope takes."""
        shared = self._observed.get("sync_shares_memory")
        sharing = 1 if shared is False else len(self._inputs(setup))
        whole = next((n for n in _DEPTHS if 2 * n // sharing >= setup.points), _DEPTHS[-1])
        return [whole // sharing, *[whole] * (sharing > 1 and shared is None)]

    def _inputs(self, setup: ScopeSetup) -> set[int]:
        if setup.trigger == "external" and self._channels == 4:
            raise SettingRefused(
                f"the {self._scpi.model} has no external trigger input",
                "cable the pulser's sync to a channel, and trigger on that",
            )
        used = {setup.channel} if setup.trigger == "external" else {setup.channel, setup.trigger}
        if max(used) > self._channels:
            raise SettingRefused(f"the {self._scpi.model} has no channel {max(used)}")
        return used

    def _set_time_base(self, scale: float, centre: float) -> tuple[float, float]:
        self._set(f":TIM:MAIN:SCAL {scale:.6g}", f":TIM:MAIN:OFFS {centre:.6g}")
        return self._scpi.number(":TIM:MAIN:SCAL?"), self._scpi.number(":TIM:MAIN:OFFS?")

    def _batch(self, averages: int) -> int:
        return 1

    def _stopped(self) -> bool:
        wait = _OLD_STATUS_WAIT if self._observed.get("old_firmware") else None
        try:
            state = self._scpi.query(":TRIG:STAT?", timeout=wait)
        except LinkError:  # just after :RUN it may go unanswered
            state = self._scpi.query(":TRIG:STAT?")
        if state not in _STATES:
            raise self._scpi.garbled(state)
        return state == "STOP"

    def _capture(self, setup: ScopeSetup, averages: int) -> Waveform:
        # Sent to a stopped scope, :SINGle leaves it at STOP for a while, with the old record.
        self._set(":TRIG:SWE NORM", ":RUN")
        for _ in range(40):
            if not self._stopped():
                break
            self._scpi.link.clock.sleep(0.05)
        else:
            raise no_trigger(setup)
        self._set(":SING")
        download = partial(self._download, setup.channel, self._depth)
        if self._scpi.link.revision > 1:
            return self._single(setup, self._stopped, download, ":STOP")
        self._wait(self._stopped, setup, 1, ":STOP")
        return download()

    def _fitting(self, record: Waveform, scale: float, channel: int) -> Waveform:
        """Its memory often outlasts the screen. The step has been checked against the rate."""
        if record.dt * record.volts.size < 0.99 * scale * self._divisions:
            return super()._fitting(record, scale, channel)
        return record

    def _fetch(self, channel: int) -> Waveform:
        if not self._scpi.number(f":CHAN{channel}:DISP?"):
            raise SettingRefused(f"channel {channel} of the scope is off")
        depth = self._scpi.query(":ACQ:MDEP?")
        if depth == "AUTO" or not self._stopped():
            raise SettingRefused("the scope must be stopped, with a memory depth other than Auto")
        return self._download(channel, int(self._scpi.parse(depth)))

    def _download(self, channel: int, depth: int) -> Waveform:
        """The count comes from the memory depth: the preamble's may be only the window's."""
        scpi = self._scpi
        width = 1 if self._format == "BYTE" else 2
        chunk = _CHUNK // width
        self._set(f":WAV:SOUR CHAN{channel}", ":WAV:MODE RAW", f":WAV:FORM {self._format}")
        self._set(":WAV:STAR 1", f":WAV:STOP {min(depth, chunk)}")
        dt, t0, _, gain, y_origin, y_reference = self._preamble(width - 1)
        if not (gain > 0 and math.isclose(dt * scpi.number(":ACQ:SRAT?"), 1, rel_tol=1e-3)):
            raise BadReading(f"the scope's step of {dt:g} s does not fit its sample rate")
        parts = []
        for first in range(0, depth, chunk):
            last = min(first + chunk, depth)
            if first:
                self._set(f":WAV:STOP {last}", f":WAV:STAR {first + 1}")
            parts.append(scpi.block(":WAV:DATA?"))
            if len(parts[-1]) != (last - first) * width:
                raise scpi.garbled(f"{len(parts[-1])} bytes for {last - first} points")
        volts, clipped = self._decode(b"".join(parts), y_origin + y_reference, gain)
        return self._record(volts, t0, dt, clipped)

    def _preamble(self, form: int) -> list[float]:
        """The six fields that scale a record. Text has no checksum, so it is read twice."""
        scpi = self._scpi
        preamble = scpi.query(":WAV:PRE?")
        fields = [scpi.parse(field) for field in preamble.split(",")]
        if len(fields) != 10 or fields[:2] != [form, 2] or scpi.query(":WAV:PRE?") != preamble:
            raise scpi.garbled(preamble)
        return fields[4:]

    def _decode(self, data: bytes, zero: float, gain: float) -> tuple[NDArray[Any], bool]:
        """The volts, and whether they clip."""
        codes = np.frombuffer(data, np.uint8)
        return scaled(codes, zero, gain, 0.0), bool(codes.min() == 0 or codes.max() == 255)

    def _time_error(self, setup: ScopeSetup) -> float:
        """Where memory is longer than the screen, the preamble may give the screen's start."""
        if setup.trigger == "external" or setup.trigger == setup.channel:
            return 0.0
        return self._sync_error(self._download(setup.trigger, self._depth), setup)

    def _check_errors(self, doing: str) -> None:
        self._scpi.check_errors(doing, ":SYSTem:ERRor?")


def _text(value: str | float) -> str:
    return value if isinstance(value, str) else f"{value:.9g}"
