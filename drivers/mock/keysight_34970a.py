"""An emulated Keysight 34970A with switch cards, on RS-232."""

import re
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any, ClassVar, Literal

from drivers.mock.base import Now
from drivers.mock.scpi import Call, ScpiEmulator
from drivers.mock.scpi_values import Flag, QuotedText, Refusal

_RF_CHANNELS = (11, 12, 13, 14, 21, 22, 23, 24)
_CHANNELS = {
    "34903A": tuple(range(1, 21)),
    "34904A": tuple(10 * row + column for row in range(1, 5) for column in range(1, 9)),
    "34905A": _RF_CHANNELS,
    "34906A": _RF_CHANNELS,
}
_SWITCHING = 0.005

Cards = Mapping[Literal[1, 2, 3], Literal["34903A", "34904A", "34905A", "34906A"]]


class Keysight34970AEmulator(ScpiEmulator):
    """The mainframe, with a 34903A in slot 1 unless told otherwise."""

    serial = True
    transports = ("socket", "pty", "vxi11")
    switches: ClassVar[Mapping[str, tuple[Any, ...]]] = {
        "line_end": ("crlf", "lf"),
        "signed_states": (False, True),
    }
    ending = b"\r\n"
    queue_length = 10
    kept = ("_closed",)

    def __init__(self, now: Now = None, *, cards: Cards | None = None) -> None:
        super().__init__(now, "HEWLETT-PACKARD,34970A,0,13-2-2")
        self._cards: dict[int, str] = {1: "34903A"}
        if cards is not None:
            self._cards = {int(slot): card for slot, card in cards.items()}
        self._closed: list[int] = []
        self._moving_until = 0.0
        self.command("SYSTem:ERRor", ask=self.next_error)
        self.command("SYSTem:CTYPe", ask=self._card_type)
        self.command("SYSTem:CPON", self._power_on)
        self.command("SYSTem:VERSion", ask=lambda _: "1994.0")
        for name in ("REMote", "LOCal", "RWLock"):
            self.action(f"SYSTem:{name}", lambda: None)
        self.action("SYSTem:PRESet", self.reset)
        self.setting("DISPlay[:STATe]", "screen", Flag(), True)
        self.setting("DISPlay:TEXT", "text", QuotedText(), "")
        self.command("ROUTe:CLOSe", self._close, partial(self._states, True))
        self.command("ROUTe:OPEN", self._open, partial(self._states, False))
        self.command("ROUTe:CLOSe:EXCLusive", self._close_alone)
        self.command("ROUTe:DONE", ask=lambda _: "1")
        self.reset()

    @classmethod
    def options_for(cls, drivers: Sequence[Mapping[str, Any]]) -> dict[str, Any]:
        used = sorted({relay for route in drivers[0].get("routes", {}).values() for relay in route})
        cards = {n // 100: "34905A" if "park" in drivers[0] else "34903A" for n in used}
        return {"cards": cards | {n // 100: "34904A" for n in used if n % 100 > 24}}

    def apply_switches(self) -> None:
        self.ending = b"\n" if self.switch.get("line_end") == "lf" else b"\r\n"

    @property
    def closed(self) -> set[int]:
        return set(self._closed)

    def split(self, buffer: bytearray) -> bytes | None:
        del buffer[: buffer.partition(b"\n")[0].rfind(b"\x03") + 1]  # Ctrl-C is a device clear
        return super().split(buffer)

    def must_wait(self, header: str) -> bool:
        waits = header.endswith(("DONE?", "*OPC?", "*WAI"))
        return waits and self.real_time and self.now() < self._moving_until

    def reset(self) -> None:
        super().reset()
        for slot in self._cards:
            self._reset_card(slot)

    def _is_rf(self, slot: int) -> bool:
        return _CHANNELS.get(self._cards.get(slot, "")) is _RF_CHANNELS

    def _move(self, closed: set[int]) -> None:
        self._closed = sorted(closed)
        self._moving_until = self.now() + _SWITCHING

    def _reset_card(self, slot: int) -> None:
        resting = {100 * slot + 11, 100 * slot + 21} if self._is_rf(slot) else set()
        self._move({channel for channel in self._closed if channel // 100 != slot} | resting)

    def _slot(self, text: str) -> int:
        if text not in ("100", "200", "300"):
            raise Refusal(111, "Channel list: slot number out of range")
        return int(text[0])

    def _card_type(self, call: Call) -> str:
        card = self._cards.get(self._slot(call.arg))
        return f"HEWLETT-PACKARD,{card},0,1.0" if card else "HEWLETT-PACKARD,0,0,0"

    def _power_on(self, call: Call) -> None:
        for slot in self._cards if call.arg.upper() == "ALL" else [self._slot(call.arg)]:
            self._reset_card(slot)

    def _listed(self, call: Call) -> list[int]:
        text = "".join(call.arg.split())
        if not re.fullmatch(r"\(@\d{1,4}(:\d{1,4})?(,\d{1,4}(:\d{1,4})?)*\)", text):
            raise Refusal(-102, "Syntax error")
        legal = sorted(
            100 * slot + c for slot, card in self._cards.items() for c in _CHANNELS[card]
        )
        channels = []
        for item in text[2:-1].split(","):
            ends = [int(end) for end in item.split(":")]
            if any(end // 100 not in self._cards for end in ends):
                raise Refusal(111, "Channel list: slot number out of range")
            if any(end not in legal for end in ends):
                raise Refusal(112, "Channel list: channel number out of range")
            channels += [channel for channel in legal if min(ends) <= channel <= max(ends)]
        return channels

    def _connect(self, channel: int) -> None:
        rf = self._is_rf(channel // 100)
        self._move({c for c in self._closed if not (rf and c // 10 == channel // 10)} | {channel})

    def _close(self, call: Call) -> None:
        for channel in self._listed(call):
            self._connect(channel)

    def _close_alone(self, call: Call) -> None:
        for channel in self._listed(call):
            if not self._is_rf(channel // 100):
                self._reset_card(channel // 100)
            self._connect(channel)

    def _open(self, call: Call) -> None:
        channels = self._listed(call)
        if any(self._is_rf(channel // 100) for channel in channels):
            raise Refusal(-221)
        self._move(self.closed - set(channels))

    def _states(self, closed: bool, call: Call) -> str:
        sign = "+" if self.switch.get("signed_states") else ""
        return ",".join(f"{sign}{int((c in self._closed) == closed)}" for c in self._listed(call))


Keysight34970A = Keysight34970AEmulator
