"""A stand-in for the ps5000a library with a PicoScope 5444D behind it."""

import ctypes
import json
from collections.abc import Callable, Mapping
from ctypes import c_char_p, c_float, c_int16, c_int32, c_uint32, c_void_p
from typing import Any, ClassVar

import numpy as np

from drivers.mock.base import Emulator, Now, take_line
from drivers.mock.plant import InputSignal, SampleSignal
from drivers.mock.scope import SYNC_VOLTS, Channel, Probe
from drivers.transport.library import LibraryCaller

_RANGES = (0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1, 2, 5, 10, 20)
_BITS = (8, 12, 14, 15, 16)
_HANDLE, _EXT, _MEMORY = 16384, 4, 128_000_000
_OK, _NOT_FOUND, _BAD_HANDLE, _BAD_PARAMETER, _BAD_TIMEBASE, _BAD_RANGE, _BAD_CHANNEL = (
    0, 0x03, 0x0C, 0x0D, 0x0E, 0x0F, 0x10,
)  # fmt: skip
_TOO_MANY_SAMPLES, _NO_SAMPLES = 0x1D, 0x25
_POWER = {"mains": _OK, "usb": 0x11A, "usb2": 0x11E}
# Each function's arguments after the handle, as in the maker's header.
PROTOTYPES: dict[str, tuple[Any, ...]] = {
    "ChangePowerSource": (c_uint32,),
    "CloseUnit": (),
    "GetTimebase2": (c_uint32, c_int32, c_void_p, c_void_p, c_uint32),
    "GetUnitInfo": (c_void_p, c_int16, c_void_p, c_uint32),
    "GetValuesBulk": (c_void_p, c_uint32, c_uint32, c_uint32, c_int32, c_void_p),
    "IsReady": (c_void_p,),
    "MaximumValue": (c_void_p,),
    "MemorySegments": (c_uint32, c_void_p),
    "RunBlock": (c_int32, c_int32, c_uint32, c_void_p, c_uint32, c_void_p, c_void_p),
    "SetChannel": (c_int32, c_int16, c_int32, c_int32, c_float),
    "SetDataBuffer": (c_int32, c_void_p, c_int32, c_uint32, c_int32),
    "SetNoOfCaptures": (c_uint32,),
    "SetSimpleTrigger": (c_int16, c_int32, c_int16, c_int32, c_uint32, c_int16),
    "Stop": (),
}


def _put(address: int | None, kind: Any, value: float) -> None:
    if address:
        kind.from_address(address).value = value


class PicoScopeEmulator(Emulator):
    """An emulated PicoScope, which stands in for the maker's library.

    `library` has the library's functions, as C functions under their own names.

    On a link, it takes the calls that `drivers.transport.library` writes.
    """

    serial = True
    transports = ("socket",)
    switches: ClassVar[Mapping[str, tuple[Any, ...]]] = {
        "power": ("mains", "usb", "usb2"),
        "external_input": (True, False),
        "trigger_sample": ("after", "before"),
        "offset_sign": ("added", "subtracted"),
        "overflow_bits": (True, False),
    }

    def __init__(
        self,
        now: Now = None,
        *,
        signal: InputSignal | None = None,
        sync_channel: Channel | None = None,
        probe: Probe = 1.0,
    ) -> None:
        super().__init__(now)
        self.signal = signal or SampleSignal()
        self.running = False
        self._sync_channel, self._probe = sync_channel, probe
        self._random = np.random.default_rng(0)
        self._open = self._powered = False
        self._reset(0)
        functions = {f"ps5000a{name}": self._exported(name) for name in PROTOTYPES}
        opening = ctypes.CFUNCTYPE(c_uint32, c_void_p, c_char_p, c_int32)(self._open_unit)
        self.library = type("ps5000a", (), functions | {"ps5000aOpenUnit": opening})
        self._caller = LibraryCaller(self.library, "ps5000a")

    def _exported(self, name: str) -> Any:
        snake = "".join(f"_{c.lower()}" if c.isupper() else c for c in name)
        work: Callable[..., int] = getattr(self, snake)

        def function(handle: int, *arguments: Any) -> int:
            if not self._open or handle != _HANDLE:
                return _BAD_HANDLE
            if not self._powered and name not in ("ChangePowerSource", "CloseUnit"):
                return _POWER[self.switch["power"]]
            return work(*arguments)

        return ctypes.CFUNCTYPE(c_uint32, c_int16, *PROTOTYPES[name])(function)

    def split(self, buffer: bytearray) -> bytes | None:
        return take_line(buffer, b"\n")

    def answer(self, request: bytes) -> bytes:
        try:
            if all(_is_safe(*each) for each in json.loads(request)):
                return self._caller.answer(request)
        except (ValueError, TypeError, LookupError, AttributeError, ctypes.ArgumentError):
            pass
        return b""

    def _reset(self, resolution: int) -> None:
        self._bits = _BITS[resolution]
        self._channels: dict[int, tuple[int, float, float]] = dict.fromkeys(range(4), (1, 5.0, 0.0))
        self._trigger: tuple[int, float, int] | None = None
        self._segments = self._captures = 1
        self._buffers: dict[tuple[int, int], tuple[int, int]] = {}
        self._block: tuple[int, int, float] | None = None
        self._triggers, self._since, self._free_running = 0.0, 0.0, False

    def _open_unit(self, handle: int, serial: bytes | None, resolution: int) -> int:
        if serial not in (None, b"EM000/0001") or resolution not in range(len(_BITS)):
            return _NOT_FOUND
        self._reset(resolution)
        self._open, self._powered = True, self.switch["power"] == "mains"
        _put(handle, c_int16, _HANDLE)
        return _POWER[self.switch["power"]]

    def _change_power_source(self, status: int) -> int:
        self._powered = status == _POWER[self.switch["power"]]
        self._channels = {n: setting for n, setting in self._channels.items() if n < 2}
        return _OK if self._powered else _BAD_PARAMETER

    def _close_unit(self) -> int:
        self._open = self.running = False
        return _OK

    def _get_unit_info(self, text: int, size: int, needed: int, what: int) -> int:
        info = {3: b"5444D", 4: b"EM000/0001"}.get(what, b"") + b"\0"
        ctypes.memmove(text, info, max(min(size, len(info)), 0))
        _put(needed, c_int16, len(info))
        return _OK

    def _set_channel(self, n: int, on: int, coupling: int, code: int, offset: float) -> int:
        if n not in range(4 if self.switch["power"] == "mains" else 2):
            return _BAD_CHANNEL
        if code not in range(len(_RANGES)):
            return _BAD_RANGE
        self._channels.pop(n, None)
        if on:
            sign = 1 if self.switch["offset_sign"] == "added" else -1
            self._channels[n] = coupling, _RANGES[code], sign * offset
        return _OK

    def _top(self) -> int:
        return 32512 if self._bits == 8 else 32767

    def _maximum_value(self, value: int) -> int:
        _put(value, c_int16, self._top())
        return _OK

    def _interval(self, n: int) -> float | None:
        """In ns. The channels share the converters, so each more of them costs the top rate."""
        sharing = {0: 0, 1: 0, 2: 1}.get(len(self._channels), 2)
        least = {8: sharing, 12: 1 + sharing, 14: 3, 15: 3, 16: 4}[self._bits]
        if n < least or len(self._channels) > {15: 2, 16: 1}.get(self._bits, 4):
            return None
        if self._bits in (12, 16):
            return 2.0**n if n <= 3 else 16.0 * (n - 3)
        return 2.0**n if n < 3 else 8.0 * (n - 2)

    def _get_timebase2(self, n: int, samples: int, interval: int, most: int, segment: int) -> int:
        if (nanoseconds := self._interval(n)) is None:
            return _BAD_TIMEBASE
        _put(interval, c_float, nanoseconds)
        _put(most, c_int32, _MEMORY // self._segments)
        return _TOO_MANY_SAMPLES if samples > _MEMORY // self._segments else _OK

    def _set_simple_trigger(
        self, on: int, source: int, level: int, direction: int, delay: int, auto_ms: int
    ) -> int:
        if source not in self._channels and not (source == _EXT and self.switch["external_input"]):
            return _BAD_CHANNEL
        full = 5 / 32767 if source == _EXT else self._channels[source][1] / self._top()
        self._trigger = (source, level * full, auto_ms) if on else None
        return _OK

    def _memory_segments(self, count: int, most: int) -> int:
        self._segments, self._buffers = max(count, 1), {}
        _put(most, c_int32, _MEMORY // self._segments)
        return _OK

    def _set_no_of_captures(self, count: int) -> int:
        self._captures = count
        return _OK if 0 < count <= self._segments else _BAD_PARAMETER

    def _run_block(self, before: int, after: int, timebase: int, *_: object) -> int:
        if (nanoseconds := self._interval(timebase)) is None:
            return _BAD_TIMEBASE
        if not 0 < before + after <= _MEMORY // self._segments:
            return _TOO_MANY_SAMPLES
        self._block = before, after, nanoseconds / 1e9
        self.running, self._triggers, self._since = True, 0.0, self.now()
        return _OK

    def _is_ready(self, ready: int) -> int:
        if self.running:
            source, level, auto_ms = self._trigger or (_EXT, -1.0, 1)
            wired = source == _EXT or self._sync_channel in (None, source + 1)
            seen = wired and -0.1 < level < SYNC_VOLTS and not self.trouble.no_trigger
            rate = self.signal.pulse_rate() * seen
            self._free_running = not rate
            self._triggers += (rate or (1e3 / auto_ms if auto_ms else 0)) * (
                self.now() - self._since
            )
            self._since, self.running = self.now(), self._triggers < self._captures
        _put(ready, c_int16, self._triggers >= self._captures)
        return _OK

    def _stop(self) -> int:
        self.running = False
        return _OK

    def _set_data_buffer(self, n: int, buffer: int, length: int, segment: int, mode: int) -> int:
        self._buffers[n, segment] = buffer, length
        return _OK if n in self._channels and segment < self._segments else _BAD_PARAMETER

    def _get_values_bulk(
        self, count: int, first: int, last: int, ratio: int, mode: int, overflow: int
    ) -> int:
        if self._block is None or self._triggers < self._captures or last >= self._captures:
            return _NO_SAMPLES
        size = min(c_uint32.from_address(count).value, self._block[0] + self._block[1])
        wanted = [(n, s) for n in {n for n, _ in self._buffers} for s in range(first, last + 1)]
        buffers, self._buffers = self._buffers, {}
        if not wanted or any(buffers.get(each, (0, -1))[1] < size for each in wanted):
            return _BAD_PARAMETER
        # Triggers fall in each quarter of a sample in turn, which keeps the signal cheap to draw.
        shift = self._random.random() / 4
        flags = dict.fromkeys(range(first, last + 1), 0)
        for n, segment in wanted:
            phase = shift + (4 * (segment - first) // len(flags)) / 4
            codes, over = self._codes(n, size, phase if len(flags) > 3 else 4 * shift)
            ctypes.memmove(buffers[n, segment][0], codes, len(codes))
            flags[segment] |= (over and self.switch["overflow_bits"]) << n
        for segment, bits in flags.items():
            _put(overflow and overflow + 2 * (segment - first), c_int16, bits)
        _put(count, c_uint32, size)
        return _OK

    def _codes(self, n: int, size: int, phase: float) -> tuple[bytes, bool]:
        assert self._block is not None
        before, after, dt = self._block
        t0 = (phase - before - (self.switch["trigger_sample"] == "before")) * dt
        t0 -= self._free_running * (1e-3 + after * dt)
        coupling, full, offset = self._channels[n]
        volts = self.signal.record(n + 1, t0, dt, size, 1) / self._probe
        volts = volts + (offset if coupling else offset - volts.mean())
        step, top = 2 ** (16 - self._bits), self._top()
        codes = np.rint(volts * (top / full / step)) * step
        return np.clip(codes, -top, top).astype(np.int16).tobytes(), bool(np.abs(codes).max() > top)


def _is_safe(name: str, *arguments: Any) -> bool:
    """Whether a call from the link writes only into memory that the call itself brings."""
    if name in ("ping", "read"):
        return True
    kinds = (c_void_p, c_char_p, c_int32) if name == "OpenUnit" else (c_int16, *PROTOTYPES[name])
    pointers = [a for kind, a in zip(kinds, arguments, strict=True) if kind is c_void_p]
    if name == "SetDataBuffer":
        return bool(pointers[0][:2] == ["int16", "array"] and pointers[0][2] >= arguments[3])
    if name == "GetUnitInfo" and not pointers[0][2] >= arguments[2]:
        return False
    if name == "GetValuesBulk" and not (pointers[0] and pointers[1][2] > arguments[3]):
        return False
    return all(pointer is None or isinstance(pointer, list) for pointer in pointers)
