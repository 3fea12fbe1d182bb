"""Choosing the reader for a file, from its first bytes."""

from collections.abc import Callable
from functools import cache
from importlib.metadata import entry_points

from labctl.config.text import decode, read_bytes
from labctl.errors import InputError
from labctl.readers import (
    arrays,
    grid,
    hdf5,
    isolated,
    keysight_bin,
    labview,
    lecroy,
    matlab,
    rigol_wfm,
    segy,
    tdms,
    tek_isf,
    tek_wfm,
    text,
    wav,
)
from labctl.readers.model import SIZE_LIMIT, Channel, Contents, FormatReader, Request

ENTRY_POINTS = "labctl.readers"
_BINARY: tuple[FormatReader, ...] = (tek_wfm, keysight_bin, lecroy, tek_isf, arrays)
# Those with a weak signature, or none, come last.
_THROUGH_LIBRARIES = (tdms, wav, matlab, hdf5, rigol_wfm, segy)
_UNREAD = {
    (b"LLWFM", b":LLWFM"): "a Tektronix TDS 500/700 waveform",
    (b"SPB",): "an OWON binary file",
    (b"%WDF",): "a Yokogawa WDF file",
    (b"TDSh",): "the index of a TDMS file",
    (b"\xd0\xcf\x11\xe0",): "an old or encrypted workbook",
    (b"\x1f\x8b",): "compressed with gzip",
    (b"\x89PNG", b"\xff\xd8\xff", b"GIF8"): "a picture",
}


def read_contents(head: bytes, request: Request) -> Contents:
    """Read the file at `request.path`. Its `head` alone settles the format, so that a long file
    of something else is refused quickly."""

    def data() -> bytes:
        return head if len(head) < grid.HEAD else read_bytes(request.path, SIZE_LIMIT)

    if not head or head.isspace():
        raise InputError("is empty")
    for name, plug_in in _plug_ins().items():
        if isinstance(plug_in, str):
            request.note(f"the reader '{name}' fails to load, and is not used: {plug_in}")
        elif contents := _through_plug_in(name, plug_in, head, data, request):
            return contents
    if reader := next((reader for reader in _BINARY if reader.matches(head)), None):
        return reader.read(data(), request)
    if module := next((module for module in _THROUGH_LIBRARIES if module.matches(head)), None):
        return isolated.read(module, request)
    if head.startswith(b"PK\x03\x04"):
        return text.read_workbook(data(), request)
    return _read_text(head, data, request)


def _read_text(head: bytes, data: Callable[[], bytes], request: Request) -> Contents:
    for marks, what in _UNREAD.items():
        if head.startswith(marks):
            raise InputError(f"is {what}, which labctl does not read; save the trace as CSV")
    start = decode(head[:4096])
    if start.rstrip("\0").count("\0") > 8 or start.startswith("\0"):
        request.found.append(f"first bytes: {head[:16].hex(' ')}")
        raise InputError("is not text, and is in no binary scope format that is known")
    is_lvm = labview.matches(start)
    if len(head) == grid.HEAD and not is_lvm:
        lines = decode(head[-50_000:] if head.isascii() else head).split("\n")
        grid.sniff(lines[:-1] or lines, 2000)
    # Some scopes pad a file to a whole sector.
    return (labview.read if is_lvm else text.read)(decode(data()).rstrip("\0"), request)


@cache
def _plug_ins() -> dict[str, FormatReader | str]:
    """Each installed reader, or why it fails to load."""
    found: dict[str, FormatReader | str] = {}
    for entry in entry_points(group=ENTRY_POINTS):
        try:
            found[entry.name] = entry.load()
        except Exception as error:  # Someone else's fault must not stop every file.
            found[entry.name] = f"{type(error).__name__}: {error}"[:200]
    return found


def _through_plug_in(
    name: str, reader: FormatReader, head: bytes, data: Callable[[], bytes], request: Request
) -> Contents | None:
    try:
        if not reader.matches(head):
            return None
    except Exception as error:
        request.note(f"the reader '{name}' failed, and is not used: {error!r}"[:200])
        return None
    try:
        kind, channels = reader.read(data(), request)
        if not all(isinstance(channel, Channel) for channel in channels):
            raise TypeError("its channels do not come from make_channel")
    except InputError:
        raise
    except Exception as error:
        raise InputError(f"the reader '{name}' failed: {error!r}"[:300]) from None
    return str(kind), list(channels)
