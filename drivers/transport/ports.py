"""Bytes in and out of pyserial and pyvisa, with their failures as `LinkError`."""

import select
import socket
import sys
import time
import warnings
from collections.abc import Callable
from contextlib import suppress
from typing import Any, Protocol

from drivers.errors import LinkError, SetupError
from drivers.transport.settings import LIBRARY, LinkSettings, serial_name, visa_name
from drivers.transport.vicp import VicpPort, vicp_host

_LONGEST_LINE = 8192
_CHUNK = 1 << 17  # a VISA timeout covers one read, so a long block is read in pieces

if sys.platform == "win32":
    _PORT_ERRORS: tuple[type[Exception], ...] = (OSError,)
else:
    import termios

    _PORT_ERRORS: tuple[type[Exception], ...] = (OSError, termios.error)  # which is no OSError

_OPENING_ERRORS: tuple[type[Exception], ...] = (*_PORT_ERRORS, ValueError)


class Port(Protocol):
    """A read that times out returns less than was asked for."""

    def write(self, data: bytes) -> None: ...

    def read(self, count: int, timeout: float) -> bytes: ...

    def read_until(self, end: bytes, timeout: float) -> bytes: ...

    def discard(self) -> bytes:
        """Drop what has arrived unasked, and return it."""

    def close(self) -> None: ...


def open_port(address: str, settings: LinkSettings) -> Port:
    if address.startswith(LIBRARY):
        from drivers.transport.library import LibraryPort

        return LibraryPort()
    if settings.backend == "@py" and (host := vicp_host(address)):
        return VicpPort(host, settings.timeout)
    name = serial_name(address)
    return VisaPort(visa_name(address), settings) if name is None else SerialPort(name, settings)


def _dropped(error: Exception) -> LinkError:
    return LinkError(f"the link dropped ({error})", "check the cable and the instrument's power")


class SerialPort:
    """A serial port, or one behind a network server, opened by pyserial."""

    def __init__(self, name: str, settings: LinkSettings) -> None:
        import serial

        networked = name.lower().startswith("socket://")
        try:
            self._serial: Any = serial.serial_for_url(
                name,
                baudrate=settings.baud,
                bytesize=settings.data_bits,
                parity=settings.parity[0].upper(),
                stopbits=settings.stop_bits,
                xonxoff=settings.flow_control == "xonxoff",
                rtscts=settings.flow_control == "rtscts",
                # Changing the timeout reprograms a real port, so it stays short and fixed.
                timeout=0 if networked else 0.02,
                write_timeout=None if name.lower().startswith("rfc") else settings.timeout,
                exclusive=True,
            )
        except _OPENING_ERRORS as error:
            raise LinkError(f"cannot open the port ({error})", _opening_hint(name, error)) from None
        self._socket: socket.socket | None = vars(self._serial)["_socket"] if networked else None
        if self._socket is not None:
            self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._byte_time = 12 / settings.baud
        self._buffer = bytearray()
        self._may_echo, self.echoed = settings.echo, False
        self._sent = b""

    def write(self, data: bytes) -> None:
        try:
            if self._socket is None:
                self._serial.write(data)
            else:  # pyserial's own write and read each cost a further system call
                self._socket.sendall(data)
        except _PORT_ERRORS as error:
            raise _dropped(error) from None
        if self._may_echo:
            self._sent += data

    def read(self, count: int, timeout: float) -> bytes:
        if self._skip_echo(timeout):
            self._fill(lambda: len(self._buffer) >= count, timeout)
        return self._take(count)

    def read_until(self, end: bytes, timeout: float) -> bytes:
        if self._skip_echo(timeout):
            self._fill(lambda: end in self._buffer or len(self._buffer) > _LONGEST_LINE, timeout)
        return self._take(self._buffer.find(end) + 1 or len(self._buffer))

    def discard(self) -> bytes:
        if self.echoed:  # the copy of a command that had no reply may still be on its way
            self._skip_echo(0.05)
        self._sent = b""
        self._buffer += self._receive(0.0)
        return self._take(len(self._buffer))

    def close(self) -> None:
        with suppress(*_PORT_ERRORS):
            if self._socket is not None:  # pyserial's own close sleeps for 0.3 s
                self._serial.is_open = False
                self._socket.close()
            self._serial.close()

    def _skip_echo(self, timeout: float) -> bool:
        """Drop the copy of the last request, if the line echoes. False if the line is silent."""
        sent, self._sent, buffer = self._sent, b"", self._buffer
        # A Modbus write of one value is answered with a copy of itself, echo or no echo.
        if not sent or (not self.echoed and len(sent) == 8 and sent[1] in (5, 6)):
            return True
        self._fill(lambda: len(buffer) >= len(sent) or not sent.startswith(buffer), timeout)
        if not buffer:
            return False
        self.echoed = buffer.startswith(sent)
        if self.echoed:
            del buffer[: len(sent)]
        return True

    def _fill(self, enough: Callable[[], bool], timeout: float) -> None:
        """Wait `timeout`, plus the time that the bytes received need on the line."""
        start = last = time.monotonic()
        while not enough():
            deadline = min(last, start + len(self._buffer) * self._byte_time) + timeout
            left = deadline - time.monotonic()
            if data := self._receive(max(left, 0.0)):
                self._buffer += data
                last = time.monotonic()
            elif left <= 0:
                return

    def _receive(self, wait: float) -> bytes:
        try:
            if self._socket is None:
                return bytes(self._serial.read(self._serial.in_waiting or int(wait > 0)))
            if not select.select([self._socket], [], [], wait)[0]:
                return b""
            if data := self._socket.recv(_LONGEST_LINE):
                return data
            raise ConnectionResetError("closed by the other end")
        except _PORT_ERRORS as error:
            raise _dropped(error) from None

    def _take(self, count: int) -> bytes:
        data = bytes(self._buffer[:count])
        del self._buffer[:count]
        return data


def _opening_hint(name: str, error: Exception) -> str:
    text = str(error).lower()
    if "://" in name:
        return "check the host and port, and that the serial server is on"
    if any(word in text for word in ("access is denied", "permissionerror", "busy", "lock")):
        return "the port is in use: close the other program that has it open"
    if "permission denied" in text:
        return "add your user to the port's group (dialout or uucp) and log in again"
    return "check the port's name and the cable; 'python -m serial.tools.list_ports' lists ports"


class _WatchedSocket(socket.socket):
    """A socket that raises an error once its peer has closed it.

    pyvisa-py takes a closed connection for silence, and spins until its timeout.
    """

    def recv(self, size: int, flags: int = 0, /) -> bytes:
        if data := super().recv(size, flags):
            return data
        raise ConnectionResetError("closed by the instrument")

    def exactly(self, count: int, timeout: float) -> bytes:
        """`count` bytes with no copy, or none if they pause for `timeout`."""
        self.settimeout(timeout)
        try:
            with self.makefile("rb", buffering=1) as stream:  # it reads nothing ahead
                data = stream.read(count)
        except TimeoutError:
            return b""
        finally:
            self.settimeout(None)
        if len(data) < count:
            raise ConnectionResetError("closed by the instrument")
        return data


class VisaPort:
    """A VISA resource, opened by pyvisa."""

    def __init__(self, address: str, settings: LinkSettings) -> None:
        import pyvisa

        try:
            with warnings.catch_warnings():  # about GPIB, wherever gpib-ctypes finds no card
                warnings.filterwarnings("ignore", "GPIB library not found")
                manager = pyvisa.ResourceManager(settings.backend)
        except (OSError, ValueError, pyvisa.Error) as error:
            raise SetupError(
                f"cannot load the VISA back end {settings.backend!r} ({_first_line(error)})",
                'install the maker\'s VISA library, or set backend = "@py"',
            ) from None
        self._state: tuple[bytes, float] | None = None
        self._resource: Any = None
        self._socket_session: Any = None
        self._chunk = _CHUNK
        self._surplus = b""
        try:
            wait = round(settings.timeout * 1000)
            self._resource = manager.open_resource(address, open_timeout=wait, timeout=wait)
            if self._resource.resource_name.endswith("SOCKET"):
                self._tune_socket()
            else:
                self._tune_messages()
                with suppress(pyvisa.VisaIOError, NotImplementedError):
                    self._resource.clear()  # drops a late reply, and ends a blocked command
        except Exception as error:  # the back ends raise anything, bare Exception included
            self.close()
            raise LinkError(
                f"cannot connect ({_first_line(error)})", _visa_hint(address, settings)
            ) from None

    def _tune_socket(self) -> None:
        from pyvisa.constants import ResourceAttribute

        session = getattr(self._resource.visalib, "sessions", {}).get(self._resource.session)
        plain = getattr(session, "interface", None)
        if session is None or not isinstance(plain, socket.socket):
            self._resource.set_visa_attribute(ResourceAttribute.tcpip_nodelay, True)
            return
        # pyvisa-py neither notices a refused connection nor applies the NODELAY attribute.
        if plain.getsockopt(socket.SOL_SOCKET, socket.SO_ERROR):
            raise ConnectionError("nothing accepts a connection there")
        plain.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        session.interface = _WatchedSocket(fileno=plain.detach())
        self._socket_session = session

    def _tune_messages(self) -> None:
        """Work around pyvisa-py's VXI-11 and HiSLIP. The makers' libraries need none of this."""
        session = getattr(self._resource.visalib, "sessions", {}).get(self._resource.session)
        # It uses up one timeout over all the pieces of a read, so a read is kept to one piece.
        self._chunk = min(getattr(session, "max_recv_size", 0) or _CHUNK, _CHUNK)
        client = getattr(session, "interface", None)
        if client is not None and isinstance(plain := getattr(client, "sock", None), socket.socket):
            plain.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            client.sock = _WatchedSocket(fileno=plain.detach())

    def write(self, data: bytes) -> None:
        self._surplus = b""
        try:
            self._resource.write_raw(data)
        except Exception as error:
            raise _dropped(error) from None

    def read(self, count: int, timeout: float) -> bytes:
        # pyvisa-py copies a block five times. If it holds nothing back, its socket is read here.
        if getattr(self._socket_session, "_pending_buffer", None) == b"":
            try:
                return bytes(self._socket_session.interface.exactly(count, timeout))
            except OSError as error:
                raise _dropped(error) from None
        parts, have = [self._surplus], len(self._surplus)
        while have < count and (part := self._read(min(count - have, self._chunk), b"", timeout)):
            parts.append(part)
            have += len(part)
        data = b"".join(parts)
        self._surplus = data[count:]  # some scopes send more than was asked for
        return data[:count]

    def read_until(self, end: bytes, timeout: float) -> bytes:
        data = self._surplus
        if end not in data:
            data += self._read(_LONGEST_LINE, end, timeout)
        line, found, self._surplus = data.partition(end)
        return line + found

    def discard(self) -> bytes:
        return b""  # a VISA link is reopened instead

    def close(self) -> None:
        with suppress(Exception):
            self._resource.close()

    def _read(self, count: int, end: bytes, timeout: float) -> bytes:
        from pyvisa.constants import StatusCode

        resource = self._resource
        try:
            if self._state != (end, timeout):
                resource.read_termination = end.decode() or None
                resource.timeout = max(timeout * 1000, 1)
                self._state = end, timeout
            with resource.ignore_warning(
                StatusCode.success_max_count_read, StatusCode.success_device_not_present
            ):
                return bytes(resource.visalib.read(resource.session, count)[0])
        except Exception as error:
            if getattr(error, "error_code", None) == StatusCode.error_timeout:
                return b""
            raise _dropped(error) from None


def _first_line(error: Exception) -> str:
    return str(error).strip().partition("\n")[0] or type(error).__name__


def _visa_hint(address: str, settings: LinkSettings) -> str:
    if address.upper().startswith("TCPIP"):
        return "check the host and port, that LAN control is on, and that no other program uses it"
    if settings.backend == "@py":
        return 'USB and GPIB need a VISA back end: install the maker\'s and set backend = "@ivi"'
    return "check the address in the VISA library's own tool, and that no other program uses it"
