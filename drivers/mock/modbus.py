"""The server's side of Modbus RTU, written apart from the library that the drivers use."""

import struct
from abc import abstractmethod
from collections.abc import Sequence
from typing import Annotated

from pydantic import Field

from drivers.mock.base import Emulator, Now

Unit = Annotated[int, Field(ge=1, le=247)]

BAD_FUNCTION, BAD_ADDRESS, BAD_VALUE = 1, 2, 3
_LONGEST_FRAME = 264


class ModbusRefusal(Exception):
    """An exception reply, with its code."""

    def __init__(self, code: int) -> None:
        self.code = code


def _shifted(byte: int) -> int:
    for _ in range(8):
        byte = byte >> 1 ^ (0xA001 if byte & 1 else 0)
    return byte


_TABLE = [_shifted(byte) for byte in range(256)]


def crc(data: bytes) -> bytes:
    value = 0xFFFF
    for byte in data:
        value = value >> 8 ^ _TABLE[(value ^ byte) & 0xFF]
    return value.to_bytes(2, "little")


def float_words(value: float) -> list[int]:
    """The high word, then the low."""
    return list(struct.unpack(">HH", struct.pack(">f", value)))


def words_float(words: Sequence[int]) -> float:
    return float(struct.unpack(">f", struct.pack(">HH", *words))[0])


def _length(buffer: bytearray, start: int) -> int:
    """The length of the request that would begin at `start`, from its function; 0 for none."""
    function, rest = buffer[start + 1], len(buffer) - start
    if function in (15, 16):
        return 9 + buffer[start + 6] if rest > 6 else 0
    return 8 if 1 <= function <= 6 else rest * (rest <= _LONGEST_FRAME)


class ModbusEmulator(Emulator):
    """A Modbus RTU server. A subclass supplies its registers."""

    serial = True
    functions: tuple[int, ...]

    def __init__(self, now: Now, unit: int) -> None:
        super().__init__(now)
        self._unit = unit

    @abstractmethod
    def read(self, function: int, first: int, count: int) -> Sequence[int]: ...

    @abstractmethod
    def write(self, function: int, first: int, words: Sequence[int]) -> None: ...

    def split(self, buffer: bytearray) -> bytes | None:
        """A stream has no silences between frames, so a sound CRC marks the next one."""
        for start in range(len(buffer) - 3):
            length = _length(buffer, start)
            frame = bytes(buffer[start : start + length])
            if len(frame) == length > 0 and crc(frame[:-2]) == frame[-2:]:
                del buffer[: start + len(frame)]
                return frame
        del buffer[:-_LONGEST_FRAME]
        return None

    def answer(self, request: bytes) -> bytes:
        if len(request) < 4 or crc(request[:-2]) != request[-2:]:
            return b""
        if request[0] not in (0, self._unit):
            return b""
        try:
            body = request[:2] + self._perform(request[1], request[2:-2])
        except ModbusRefusal as refusal:
            body = bytes([request[0], request[1] | 0x80, refusal.code])
        return body + crc(body) if request[0] else b""  # a broadcast is never answered

    def _perform(self, function: int, data: bytes) -> bytes:
        if function not in self.functions:
            raise ModbusRefusal(BAD_FUNCTION)
        first, number = struct.unpack(">HH", data[:4])
        if function in (5, 6):
            self.write(function, first, [number])
            return data
        if not 1 <= number <= 125 or (function == 16 and data[4] != 2 * number):
            raise ModbusRefusal(BAD_VALUE)
        if function == 16:
            self.write(function, first, struct.unpack(f">{number}H", data[5:]))
            return data[:4]
        values = self.read(function, first, number)
        if function < 3:
            bits = sum(bit << at for at, bit in enumerate(values))
            packed = bits.to_bytes((number + 7) // 8, "little")
        else:
            packed = struct.pack(f">{number}H", *values)
        return bytes([len(packed)]) + packed
