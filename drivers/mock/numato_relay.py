"""An emulated Numato USB relay board."""

import re
import string
from collections.abc import Mapping
from typing import Any, ClassVar, Literal

from drivers.mock.base import Emulator, Now, take_line


class NumatoRelayEmulator(Emulator):
    """Boards of up to four relays lack `readall` and `writeall`. Bad commands pass in silence."""

    serial = True
    kept = ("_mask", "_label")
    switches: ClassVar[Mapping[str, tuple[Any, ...]]] = {
        "line_end": ("by_board", "crlf", "lfcr"),
        "bad_command": ("silent", "message"),
        "state_case": ("lower", "upper"),
    }

    def __init__(self, now: Now = None, *, relays: Literal[1, 2, 4, 8, 16, 32, 64] = 8) -> None:
        super().__init__(now)
        self._mask = 0
        self._label = "00000000"
        names = (string.digits + string.ascii_uppercase)[:relays]
        self._names = [f"{n:02}" for n in range(64)] if relays == 64 else list(names)

    @property
    def closed(self) -> set[int]:
        return {n for n in range(len(self._names)) if self._mask >> n & 1}

    def split(self, buffer: bytearray) -> bytes | None:
        return take_line(buffer, b"\r")

    def answer(self, request: bytes) -> bytes:
        command = request.decode("latin-1").strip("\r\n")
        end = "\r\n" if len(self._names) == 64 else "\n\r"
        end = {"crlf": "\r\n", "lfcr": "\n\r"}.get(self.switch["line_end"], end)
        result = self._result(command.split())
        if result in ("on", "off") and self.switch["state_case"] == "upper":
            result = result.upper()
        return f"{command}{end}{result}{end if result else ''}>".encode("latin-1")

    def _result(self, words: list[str]) -> str:
        digits = len(self._names) // 4
        match words:
            case ["ver"]:
                return "00000008"
            case ["id", "get"]:
                return self._label
            case ["id", "set", label] if len(label) == 8:
                self._label = label
            case ["reset"]:
                self._mask = 0
            case ["relay", "read", name] if name in self._names:
                return "on" if self._names.index(name) in self.closed else "off"
            case ["relay", "on", name] if name in self._names:
                self._mask |= 1 << self._names.index(name)
            case ["relay", "off", name] if name in self._names:
                self._mask &= ~(1 << self._names.index(name))
            case ["relay", "readall"] if digits > 1:
                return f"{self._mask:0{digits}X}"
            case ["relay", "writeall", bits] if digits > 1 and re.fullmatch(
                "[0-9a-f]" * digits, bits
            ):
                self._mask = int(bits, 16)
            case _ if self.switch["bad_command"] == "message":
                return "Invalid command"
        return ""
