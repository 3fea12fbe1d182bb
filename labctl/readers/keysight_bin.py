"""Keysight and Agilent BIN, from InfiniiVision and Infiniium scopes, and Rigol's copy of it."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from labctl.errors import InputError
from labctl.readers.binary import PEAK_DETECT, Bytes
from labctl.readers.model import (
    SEGMENT_LIMIT,
    Channel,
    Contents,
    Request,
    make_channel,
    require_time,
)

_UNITS = {1: "V", 2: "s", 4: "A", 5: "dB", 6: "Hz"}
_VOLTS, _MAXIMA, _MINIMA = 1, 2, 3
_SHORTEST_HEADER = 128


def matches(head: bytes) -> bool:
    return head[:2] in (b"AG", b"RG") and head[2:4].isdigit() and b"\0" in head[4:16]


def read(data: bytes, request: Request) -> Contents:
    file, rigol = Bytes(data), data.startswith(b"RG")
    # Version 3 states the sizes of the file and of each buffer in 64 bits.
    size_code, position = ("q", 16) if data[2:4] == b"03" else ("i", 12)
    count = file.integer(position - 4)
    if not 0 < count <= SEGMENT_LIMIT:
        raise InputError(f"is damaged: it says that it holds {count} waveforms")
    found: dict[str, list[Channel]] = {}
    for index in range(count):
        header = position
        buffers, position = _buffers(file, header, size_code)
        segment = file.integer(header + 136) if file.integer(header) >= 140 else 0
        label = file.text(header + 112, 16)
        if not buffers:
            continue  # Digital lines, or a histogram.
        if _UNITS.get(file.integer(header + 48)) == "Hz":
            request.note(f"'{label}' is a spectrum, and is left out")
            continue
        require_time(_UNITS.get(file.integer(header + 48), "s"))
        if _MAXIMA in buffers and _MINIMA in buffers and _VOLTS not in buffers:
            volts = (buffers[_MAXIMA].astype(np.float64) + buffers[_MINIMA]) / 2
            request.note(PEAK_DETECT)
        else:
            volts = buffers[min(buffers)]
        unit = _UNITS.get(file.integer(header + 52))
        t0, dt = file.double(header + 40), file.double(header + 32)
        t0 = -t0 if rigol else t0  # Rigol stores how long before the trigger the record starts.
        channel = make_channel(label or str(index + 1), unit, volts, t0, dt)
        found.setdefault(label if segment and (label or not rigol) else f"\0{index}", []).append(
            channel
        )
    if rigol and data[position:].strip(b"\0"):
        raise InputError("holds more than its header describes, as some MSO5000 firmware writes")
    channels = [
        replace(parts[0], segments=tuple(part.segments[0] for part in parts))
        for parts in found.values()
    ]
    return "rigol-bin" if rigol else "keysight-bin", channels


def _buffers(file: Bytes, header: int, size_code: str) -> tuple[dict[int, NDArray[Any]], int]:
    """The analog buffers of one waveform by their type, and where the next waveform starts."""
    length, count, points = (file.integer(header + at) for at in (0, 8, 12))
    if length < _SHORTEST_HEADER or not 0 <= count <= 16:
        raise InputError(f"is damaged: the waveform at byte {header} has an impossible header")
    buffers, position = {}, header + length
    for _ in range(count):
        kind, width = file.integer(position + 4, "h"), file.integer(position + 6, "h")
        length, size = file.integer(position), file.integer(position + 8, size_code)
        if length < 12:
            raise InputError(f"is damaged: the buffer at byte {position} has an impossible header")
        file.require(position + length, size, "the samples")
        if kind in (_VOLTS, _MAXIMA, _MINIMA):
            if width != 4 or points * width > size:
                raise InputError(f"is damaged: {points} samples do not fit in {size} bytes")
            buffers[kind] = file.samples(position + length, points, "f4")
        position += length + size
    return buffers, position
