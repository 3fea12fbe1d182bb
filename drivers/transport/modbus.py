"""Modbus RTU by minimalmodbus, over a `Link`."""

import struct
from collections.abc import Callable
from typing import Any, TypeVar

import minimalmodbus

from drivers.errors import LinkError, SettingRefused
from drivers.transport.link import Link

T = TypeVar("T")


class _ModbusLine:
    """A link as minimalmodbus wants to see a serial port. It reads one whole frame."""

    is_open = True

    def __init__(self, link: Link) -> None:
        self._link = link
        self.port = link.address
        self.baudrate = link.settings.baud
        self._loopback = link.address.startswith("socket://127.0.0.1:")
        self.marker: bytes | None = None
        self.clean = True

    def open(self) -> None:
        """The link opens itself."""

    def close(self) -> None:
        """The session closes the link."""

    def skip_silence(self) -> None:
        """minimalmodbus sleeps between frames, which loopback has no need of."""
        if self._loopback:
            getattr(minimalmodbus, "_latest_read_times", {}).pop(self.port, None)

    def write(self, data: bytes) -> None:
        self._link.write(data)

    def read(self, size: int) -> bytes:
        frame = self._link.read(5)  # the length of a refusal, and less than any other reply
        if len(frame) < 5:
            return frame
        self.clean = self.marker is None or frame.startswith(self.marker)
        for _ in range(0 if self.clean else 1024):
            if not (byte := self._link.read(1)):
                return frame
            frame = frame[1:] + byte
            if self.marker and frame.startswith(self.marker):
                break
        return frame if frame[1] & 0x80 else frame + self._link.read(size - 5)


class Modbus:
    """One Modbus RTU device on a link.

    `markers` are two reads, as (function, first, count), whose replies look like no others.
    """

    def __init__(
        self, link: Link, unit: int, markers: tuple[tuple[int, int, int], ...], hint: str
    ) -> None:
        self._link = link
        self._unit = unit
        self._markers = markers
        self._hint = (
            f"check the unit id ({unit}), the baud rate ({link.settings.baud}),"
            f" the parity ({link.settings.parity}) and the cable, and {hint}"
        )
        self._line = _ModbusLine(link)
        port: Any = self._line
        self._client = minimalmodbus.Instrument(port, unit)
        self._client.clear_buffers_before_each_transaction = False

    def read(self, function: int, first: int, count: int) -> list[int]:
        """Coils (function 1), inputs (2), holding registers (3) or input registers (4)."""
        return self._exchange(lambda: self._read(function, first, count), f"read {first}")

    def write(self, first: int, *words: int) -> None:
        """Function 16."""
        self._exchange(lambda: self._client.write_registers(first, list(words)), f"write {first}")

    def write_word(self, register: int, word: int) -> None:
        """Function 6."""
        self._exchange(
            lambda: self._client.write_register(register, word, functioncode=6),
            f"write {register}",
        )

    def set_coil(self, coil: int) -> None:
        self._exchange(lambda: self._client.write_bit(coil, 1), f"set coil {coil}")

    def _read(self, function: int, first: int, count: int) -> list[int]:
        read = self._client.read_bits if function < 3 else self._client.read_registers
        return list(read(first, count, functioncode=function))

    def _exchange(self, work: Callable[[], T], doing: str) -> T:
        try:
            return self._link.exchange(
                lambda: self._checked(work), self._resync, unit=self._unit, tries=3, hint=self._hint
            )
        except minimalmodbus.SlaveReportedException as error:
            raise SettingRefused(
                f"{self._link.address}: unit {self._unit} refused to {doing} ({error})",
                "check the model's name and options",
            ) from None

    def _resync(self, marker: int) -> bool:
        function, first, count = self._markers[marker]
        size = (count + 7) // 8 if function < 3 else 2 * count
        self._line.marker = bytes([self._unit, function, size])
        try:
            self._checked(lambda: self._read(function, first, count))
        finally:
            self._line.marker = None
        return self._line.clean

    def _checked(self, work: Callable[[], T]) -> T:
        self._line.skip_silence()
        try:
            return work()
        except minimalmodbus.NoResponseError:
            raise LinkError("no reply") from None
        except (minimalmodbus.MasterReportedException, minimalmodbus.SlaveDeviceBusyError) as error:
            raise LinkError(f"bad reply ({str(error)[:60]})") from None


def to_float(high: int, low: int) -> float:
    return float(struct.unpack(">f", struct.pack(">HH", high, low))[0])


def to_words(value: float) -> tuple[int, int]:
    """The high and the low word."""
    high, low = struct.unpack(">HH", struct.pack(">f", value))
    return high, low
