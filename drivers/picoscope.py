"""PicoScope 5000 series, through the maker's ps5000a library. The host averages."""

import math
from collections.abc import Mapping
from contextlib import suppress
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from drivers.assumptions import Assumption
from drivers.errors import BadReading, InstrumentError, LinkError, SettingRefused
from drivers.roles import ScopeSetup, Waveform
from drivers.scope import check_setup, no_trigger, patience
from drivers.transport.library import Call, call
from drivers.transport.link import Link
from drivers.transport.settings import LIBRARY, LinkSettings

_RANGES = (0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1.0, 2.0, 5.0, 10.0, 20.0)
_BITS = (8, 12, 14, 15, 16)
_POWER = {0x11A: "usb", 0x11E: "usb2"}
_NOT_FOUND, _NOT_RESPONDING, _BAD_TIMEBASE = 0x03, 0x07, 0x0E
_EXT, _EXT_VOLTS, _SYNC_RANGE = 4, 5.0, 8
_FINE_STEP, _FINE_SAMPLES = 8e-9, 50_000
_SAMPLES_AT_A_TIME = 4_000_000
_POLL = 0.05
_SURELY_CLIPPED = 20


class PicoScope:
    """The address is "USB" for the only scope that is plugged in, or a serial number.

    A trigger falls between samples, so they are taken 8 ns apart where the window allows. The
    sign of the analogue offset is in doubt, so an offset is met with a larger range.
    """

    role = "scope"
    manual = False
    own_address = True
    link_defaults = LinkSettings(timeout=30.0)
    assumptions: Mapping[str, Assumption] = {
        "power": Assumption("mains", "the scope has its mains adapter, and so all its channels"),
        "external_input": Assumption(True, "the scope has an EXT input"),
        "overflow_bits": Assumption(True, "the library flags a record that clips"),
    }

    @staticmethod
    def link_address(address: str) -> str:
        """An emulator's address stays as it is."""
        return address if "://" in address else LIBRARY + address * (address.upper() != "USB")

    def __init__(self, link: Link, *, bits: Literal[8, 12, 14, 15, 16] = 12) -> None:
        self._link, self._bits = link, bits
        serial = link.address.removeprefix(LIBRARY) if link.address.startswith(LIBRARY) else ""
        [[status, handle]], _ = call(
            link, ["OpenUnit", ["int16", 0], serial or None, _BITS.index(bits)]
        )
        if status and status not in _POWER:
            raise LinkError(
                f"no PicoScope 5000 {serial} opens (status {status:#x})".replace("  ", " "),
                "check the USB cable and the serial number, and close the PicoScope application",
            )
        self._handle: int | None = handle
        self._observed: dict[str, Any] = {"power": _POWER.get(status, "mains")}
        try:
            if status:
                self._call("ChangePowerSource", status)
            self._model = self._info(3)
            self.identity = f"PicoScope {self._model}, serial {self._info(4)}"
        except InstrumentError:
            self.close()
            raise

    def close(self) -> None:
        handle, self._handle = self._handle, None
        if handle is not None:
            with suppress(InstrumentError):
                call(self._link, ["CloseUnit", handle])

    def observe(self) -> Mapping[str, Any]:
        return dict(self._observed)

    def _info(self, what: int) -> str:
        ask: Call = ["GetUnitInfo", self._handle, ["char", "array", 64, "text"], 64, ["int16", 0]]
        _, text = call(self._link, [*ask, what], ["read", "text"])
        return text.partition(b"\0")[0].decode("latin-1")

    def _try(self, name: str, *arguments: Any) -> list[Any]:
        return call(self._link, [name, self._handle, *arguments])[0][0]

    def _call(self, name: str, *arguments: Any, hint: str = "") -> list[Any]:
        status, *written = self._try(name, *arguments)
        self._require(name, status, hint)
        return written

    def _require(self, name: str, status: int, hint: str = "") -> None:
        if status in (_NOT_FOUND, _NOT_RESPONDING):
            raise LinkError(f"the PicoScope does not answer {name}", "check its USB cable")
        if status:
            raise SettingRefused(f"the PicoScope refused {name} with status {status:#x}", hint)

    def acquire(self, setup: ScopeSetup) -> Waveform:
        check_setup(setup)
        try:
            return self._acquire(setup)
        except LinkError:
            return self._acquire(setup)

    def _acquire(self, setup: ScopeSetup) -> Waveform:
        self._call("Stop")
        full, top = self._configure(setup)
        start = min(setup.start, 0.0)
        timebase, dt = self._timebase(setup.end - start, setup.points)
        before, after = math.ceil(-start / dt), max(math.ceil(setup.end / dt), 1) + 1
        total, taken, clipped = np.zeros(before + after), 0, False
        while taken < setup.averages:
            shots = max(min(setup.averages - taken, _SAMPLES_AT_A_TIME // total.size), 1)
            codes, overflow = self._capture(setup, timebase, before, after, shots)
            at_rail = np.count_nonzero((codes >= top) | (codes <= -top))
            if at_rail > _SURELY_CLIPPED * shots:
                self._observed["overflow_bits"] = overflow
            clipped |= overflow or bool(at_rail)
            total += codes.sum(axis=0, dtype=np.float64)
            taken += shots
        swing = full - abs(setup.offset)
        settings = {
            "model": self._model,
            "channel": setup.channel,
            "bits": self._bits,
            "range_v": swing,
            "offset_v": setup.offset,
            "coupling": setup.coupling,
            "probe": setup.probe,
            "trigger": setup.trigger,
            "trigger_level_v": setup.trigger_level,
            "trigger_slope": setup.trigger_slope,
            "points": total.size,
            "scope_averages": 1,
            "host_averages": taken,
        }
        return Waveform(
            volts=total * (full / top / taken),
            t0=-before * dt,
            dt=dt,
            clipped=clipped,
            range=swing,
            averages=taken,
            settings=settings,
        )

    def _configure(self, setup: ScopeSetup) -> tuple[float, int]:
        """Return the volts at the probe's tip that fill the range, and their code."""
        needed = (setup.range + abs(setup.offset)) / setup.probe
        code = next((n for n, r in enumerate(_RANGES) if r >= needed * (1 - 1e-9)), 10)
        used = {setup.channel: (int(setup.coupling == "dc"), code)}
        if setup.trigger != "external":
            used.setdefault(setup.trigger, (1, _SYNC_RANGE + 2 * (abs(setup.trigger_level) > 4.5)))
        if max(used) > 4:
            raise SettingRefused(f"the PicoScope {self._model} has no channel {max(used)}")
        for n in sorted({1, 2, 3, 4} - used.keys()):
            self._try("SetChannel", n - 1, 0, 1, 10, 0.0)  # refused where there is no such channel
        for n, setting in used.items():
            hint = f"channel {n} is {'ABCD'[n - 1]}; C and D need the scope's mains adapter"
            self._call("SetChannel", n - 1, 1, *setting, 0.0, hint=hint)
        [top] = self._call("MaximumValue", ["int16", 0])
        if setup.trigger == "external":
            source, level = _EXT, setup.trigger_level / _EXT_VOLTS * 32767
        else:
            probe = setup.probe if setup.trigger == setup.channel else 1.0
            source = setup.trigger - 1
            level = setup.trigger_level / probe / _RANGES[used[setup.trigger][1]] * top
        if abs(level) > 32767:
            raise SettingRefused(f"the trigger level of {setup.trigger_level:g} V is out of range")
        direction = 2 if setup.trigger_slope == "rising" else 3
        # The last argument is 0, or the scope would capture noise when no trigger comes.
        [status] = self._try("SetSimpleTrigger", 1, source, round(level), direction, 0, 0)
        if source == _EXT:
            self._observed["external_input"] = not status
        hint = "if it has no EXT input, cable the pulser's sync to a channel and trigger on that"
        self._require("SetSimpleTrigger", status, hint)
        return _RANGES[code] * setup.probe, top

    def _timebase(self, span: float, points: int) -> tuple[int, float]:
        """The formula is only a first guess: the library gives the true interval."""
        wanted = min(span / points, max(_FINE_STEP, span / _FINE_SAMPLES))
        step, fast = (16e-9, 3) if self._bits in (12, 16) else (8e-9, 2)
        guess = int(wanted / step + 1e-6) + fast
        for timebase in range(guess, guess + 8):
            ask = timebase, 1000, ["float", 0], ["int32", 0], 0
            status, nanoseconds, _ = self._try("GetTimebase2", *ask)
            if status != _BAD_TIMEBASE:
                break
        self._require("GetTimebase2", status, "choose fewer bits")
        if not nanoseconds > 0:
            raise BadReading(f"the PicoScope gives {nanoseconds} ns for its timebase {timebase}")
        return timebase, nanoseconds / 1e9

    def _capture(
        self, setup: ScopeSetup, timebase: int, before: int, after: int, shots: int
    ) -> tuple[NDArray[np.int16], bool]:
        """That many triggers in one run: a row of codes for each, and whether any overflowed."""
        count, clock = before + after, self._link.clock
        self._call("MemorySegments", shots, ["int32", 0])
        self._call("SetNoOfCaptures", shots)
        hint = "shorten the window, or ask for fewer points"
        self._call("RunBlock", before, after, timebase, None, 0, None, None, hint=hint)
        clock.sleep(max(1.02 * shots / setup.pulse_rate, _POLL))
        for _ in range(math.ceil(patience(setup, shots) / _POLL)):
            if self._call("IsReady", ["int16", 0])[0]:
                break
            clock.sleep(_POLL)
        else:
            self._call("Stop")
            raise no_trigger(setup)
        names = [f"segment {n}" for n in range(shots)]
        calls: list[Call] = [
            ["SetDataBuffer", self._handle, setup.channel - 1, buffer, count, n, 0]
            for n, buffer in enumerate(["int16", "array", count, name] for name in names)
        ]
        flags = ["int16", "array", shots, "overflow"]
        calls.append(["GetValuesBulk", self._handle, ["uint32", count], 0, shots - 1, 1, 0, flags])
        results, data = call(self._link, *calls, ["read", "overflow", *names])
        for (name, *_), (status, *_) in zip(calls, results, strict=True):
            self._require(name, status)
        if results[-1][1] != count:
            raise BadReading(f"the PicoScope gave {results[-1][1]} samples of {count}")
        words = np.frombuffer(data, np.int16)
        overflow = bool((words[:shots] >> (setup.channel - 1) & 1).any())
        return words[shots:].reshape(shots, count), overflow
