"""What an address means, and the settings of a link."""

import re
from dataclasses import dataclass
from typing import Literal

from drivers.errors import SetupError

LIBRARY = "ps5000a://"
"""Starts the address of an instrument that is reached through its maker's library."""

_EXAMPLES = "write it like TCPIP::192.168.1.20::INSTR, COM3, /dev/ttyUSB0 or socket://host:4001"


@dataclass(frozen=True, kw_only=True)
class LinkSettings:
    """How to talk over a link. All but `timeout` and `backend` are for serial lines."""

    timeout: float = 3.0
    """Real seconds to wait for a reply."""
    baud: int = 9600
    data_bits: Literal[7, 8] = 8
    parity: Literal["none", "even", "odd"] = "none"
    stop_bits: Literal[1, 2] = 1
    flow_control: Literal["none", "xonxoff", "rtscts"] = "none"
    echo: bool = False
    """Drop a copy of the request if one comes back, as it does from some RS-485 adapters."""
    backend: str = "@py"
    """The VISA library: "@py" is pyvisa-py, "@ivi" the maker's."""

    def __post_init__(self) -> None:
        if not 0 < self.timeout <= 600:
            raise SetupError(f"timeout must be above 0 and at most 600 s, not {self.timeout:g}")
        if not 50 <= self.baud <= 4_000_000:
            raise SetupError(f"{self.baud} is not a baud rate")

    @property
    def byte_time(self) -> float:
        """The seconds that one byte takes on a serial line."""
        return (1 + self.data_bits + (self.parity != "none") + self.stop_bits) / self.baud


def serial_name(address: str) -> str | None:
    """The port as pyserial names it, or None if the address is for VISA."""
    if visa := re.fullmatch(r"(?i)ASRL(.+?)(::INSTR)?", address):
        address = f"COM{visa[1]}" if visa[1].isdecimal() else visa[1]
    if com := re.fullmatch(r"(?i)(?:\\\\\.\\)?(COM\d+):?", address):
        return com[1].upper()
    return address if re.match(r"(?i)/|(socket|rfc2217)://", address) else None


def visa_name(address: str) -> str:
    """VISA ignores letter case, but pyvisa wants the interface and the class in capitals."""
    return re.sub(r"(?i)^[a-z]+(?=\d*::)|::(instr|socket)$", lambda word: word[0].upper(), address)


def check_address(address: str, settings: LinkSettings) -> None:
    if not address or not address.isprintable():
        raise SetupError(f"{address!r} is not an address", _EXAMPLES)
    name = serial_name(address)
    if name is None and settings.backend == "@py":  # the makers' libraries also take aliases
        from pyvisa import rname

        try:
            parsed = rname.parse_resource_name(visa_name(address))
        except (ValueError, LookupError):
            raise SetupError(f"{address!r} is not an address", _EXAMPLES) from None
        if isinstance(parsed, rname.TCPIPSocket):
            _check_port(address, parsed.port)
    elif name is not None and (url := re.match(r"\w+://([^?]*)", name)):
        _check_port(address, url[1].rpartition(":")[2])


def _check_port(address: str, port: str) -> None:
    if not (re.fullmatch(r"\d{1,5}", port) and 0 < int(port) < 65536):
        raise SetupError(f"{address!r} needs a port number from 1 to 65535", _EXAMPLES)
