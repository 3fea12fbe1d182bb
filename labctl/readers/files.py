"""Choosing the reader for a file, and the trace within it."""

from collections import Counter
from collections.abc import Callable
from dataclasses import replace
from os import PathLike
from pathlib import Path

import numpy as np

from labctl.config.text import decode, read_bytes
from labctl.errors import InputError
from labctl.readers import (
    arrays,
    grid,
    keysight_bin,
    labview,
    lecroy,
    tek_isf,
    tek_wfm,
    text,
    workbook,
)
from labctl.readers.choosing import named_channel, signal_channels
from labctl.readers.model import (
    CHANNEL_LIMIT,
    SIZE_LIMIT,
    Channel,
    Contents,
    Request,
    ScopeFile,
)
from labctl.readers.table import located
from labctl.readers.table_layout import as_text
from labctl.trace import Trace
from labctl.units import unit_name

_BINARY = (tek_wfm, keysight_bin, lecroy, tek_isf, arrays)
_UNREAD = {
    (b"\xa5\xa5", b"\xa1\xa5", b"\x01\xff\xff\xff", b"RG01", b"RG03"): "a Rigol binary file",
    (b"LLWFM", b":LLWFM"): "a Tektronix TDS 500/700 waveform",
    (b"\x89HDF",): "an HDF5 file",
    (b"MATLAB",): "a MATLAB file",
    (b"TDSm",): "a TDMS file",
    (b"\x89PNG", b"\xff\xd8\xff", b"GIF8"): "a picture",
}


def read_file(
    path: str | PathLike[str], time_unit: str | None = None, *, sample_interval: float | None = None
) -> ScopeFile:
    """Read every analog channel of a saved file.

    `time_unit` ("us") and `sample_interval` (seconds) serve where the file does not state them.
    """
    path = Path(path)
    if sample_interval is not None and not sample_interval > 0:
        raise InputError("the sample interval must be above zero")
    request = Request(time_unit and unit_name(time_unit, "time"), sample_interval)
    # The start alone settles the format, so a long file of something else is refused quickly.
    head = read_bytes(path, SIZE_LIMIT, grid.HEAD)
    whole = len(head) < grid.HEAD
    try:
        reader = _reader(head, whole)
    except InputError as error:
        raise located(path, error) from None
    data = head if whole else read_bytes(path, SIZE_LIMIT)
    try:
        with np.errstate(all="ignore"):
            kind, channels = reader(data, request)
            _check(channels, request)
    except InputError as error:
        raise located(path, error) from None
    except MemoryError:
        raise InputError(f"{path}: is too large for this computer's memory") from None
    return ScopeFile(path, kind, _distinct(channels), tuple(request.notes))


def _reader(head: bytes, whole: bool) -> Callable[[bytes, Request], Contents]:
    if not head.strip():
        raise InputError("is empty")
    if head.startswith(b"PK\x03\x04") and b".npy" not in head[:1000]:
        return _read_workbook
    for module in _BINARY:
        if module.matches(head):
            return module.read  # type: ignore[no-any-return]
    for marks, what in _UNREAD.items():
        if head.startswith(marks):
            raise InputError(f"is {what}, which labctl does not read; save the trace as CSV")
    start = decode(head[:4096])
    if start.rstrip("\0").count("\0") > 8 or start.startswith("\0"):
        raise InputError("is not text, and is in no binary scope format that is known")
    if labview.matches(start):
        return lambda data, request: labview.read(_text(data), request)
    if not whole:
        grid.sniff(decode(head).split("\n")[:-1] or [""])
    return lambda data, request: text.read(_text(data), request)


def _read_workbook(data: bytes, request: Request) -> Contents:
    """A trace that was opened in a spreadsheet and saved from there."""
    filled = [(name, rows) for name, rows in workbook.sheets(data) if rows]
    if not filled:
        raise InputError("is empty")
    name, rows = max(filled, key=lambda sheet: len(sheet[1]))
    if len(filled) > 1:
        request.note(f"only the longest sheet, '{name}', is read")
    lines = [""] * rows[-1][0]
    for number, cells in rows:
        lines[number - 1] = "\t".join(" ".join(as_text(cell).split()) for cell in cells)
    return "xlsx", text.read("\n".join(lines) + "\n", request)[1]


def _text(data: bytes) -> str:
    return decode(data).rstrip("\0")  # Some scopes pad a file to a whole sector.


def _check(channels: list[Channel], request: Request) -> None:
    if not channels:
        raise InputError("holds no analog waveform")
    if len(channels) > CHANNEL_LIMIT:
        raise InputError(f"has more than the limit of {CHANNEL_LIMIT} channels")
    for channel in channels:
        if len(channel.segments) > 1 and len(channel.trace.volts):
            request.note(f"{len(channel.segments)} segments are stacked; --segment takes one")


def _distinct(channels: list[Channel]) -> tuple[Channel, ...]:
    uses = Counter(channel.name for channel in channels)
    return tuple(
        replace(channel, name=f"{channel.name} {number}") if uses[channel.name] > 1 else channel
        for number, channel in enumerate(channels, 1)
    )


def narrowed(file: ScopeFile, channel: str | None, segment: int | None) -> ScopeFile:
    """The file with only the channel, and only the segment (from 1), that are asked for."""
    channels, notes = file.channels, file.notes
    try:
        if channel is not None:
            channels = (named_channel(channels, channel),)
        if segment is not None:
            if not 1 <= segment <= (count := min(len(c.segments) for c in channels)):
                raise InputError(f"has no segment {segment}: its last is {count}")
            channels = tuple(replace(c, segments=(c.segments[segment - 1],)) for c in channels)
            notes = tuple(note for note in notes if "--segment" not in note)
    except InputError as error:
        raise located(file.path, error) from None
    return replace(file, channels=channels, notes=notes)


def choose_channel(file: ScopeFile) -> tuple[Channel, list[str]]:
    """The channel that holds the received signal, with a note if there was a choice."""
    chosen, *others = signal_channels(file.channels)
    if len(file.channels) == 1:
        return chosen, []
    doubt = f", but {', '.join(other.name for other in others)} could be too" if others else ""
    return chosen, [f"channel {chosen.name} is taken as the signal{doubt}; --channel sets it"]


def read_trace(
    path: str | PathLike[str],
    channel: str | None = None,
    time_unit: str | None = None,
    *,
    sample_interval: float | None = None,
    segment: int | None = None,
    warn: Callable[[str], None] | None = None,
) -> Trace:
    """Read one trace: the named `channel`, or else the one that holds the received signal.

    Segments are stacked, unless `segment` (from 1) takes one. What had to be inferred goes to
    `warn`, and stays in the trace's `settings["notes"]`.
    """
    file = read_file(path, time_unit, sample_interval=sample_interval)
    trace = chosen_trace(narrowed(file, channel, segment))
    if warn:
        for note in trace.settings["notes"]:
            warn(f"{path}: {note}")
    return trace


def chosen_trace(file: ScopeFile) -> Trace:
    """The file's signal, with where it came from as its settings."""
    chosen, choice = choose_channel(file)
    source = {"file": file.path.name, "format": file.format, "channel": chosen.name}
    further = {"unit": chosen.unit, "notes": [*file.notes, *choice]}
    return replace(chosen.trace, settings=source | further)
