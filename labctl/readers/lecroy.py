"""LeCroy TRC: the WAVEDESC templates 1 and 2, in either byte order, with sequences."""

from dataclasses import dataclass

import numpy as np

from labctl.errors import InputError
from labctl.readers.binary import PEAK_DETECT, Bytes, at_full_scale
from labctl.readers.model import Contents, Request, make_channel, require_time

_MARK = b"WAVEDESC"
_EXTREMA = 6


@dataclass(frozen=True)
class _DescriptorOffsets:
    """Offsets from the start of the descriptor."""

    block_lengths: tuple[int, ...]
    """Of all that comes before the samples, in order."""
    trigger_times: int
    array_length: int
    segments: int
    gain: int
    interval: int
    units: int
    record_type: int


_VERSION_1 = _DescriptorOffsets((36, 40, 44), 44, 48, 108, 120, 134, 154, 270)
_VERSION_2 = _DescriptorOffsets((36, 40, 44, 48, 52, 56), 48, 60, 144, 156, 176, 196, 316)


def matches(head: bytes) -> bool:
    return _MARK + b"\0" in head[:80]


def read(data: bytes, request: Request) -> Contents:
    base = data.index(_MARK)
    file = Bytes(data, "<" if data[base + 34 : base + 35] == b"\x01" else ">")
    old = file.text(base + 16, 16).startswith("LECROY_1")
    template = _VERSION_1 if old else _VERSION_2
    if (width := file.integer(base + 32, "h") + 1) not in (1, 2):
        raise InputError("is damaged: its samples are neither bytes nor words")
    require_time(file.text(base + template.units + 48, 48))

    lengths = {at: file.integer(base + at) for at in template.block_lengths}
    if min(lengths.values()) < 0 or lengths[36] < template.record_type:
        raise InputError("is damaged: its descriptor gives a block an impossible length")
    start, size = base + sum(lengths.values()), file.integer(base + template.array_length)
    raw = file.samples(start, size // width, f"i{width}")
    codes = raw.astype(np.float64)
    extrema = file.integer(base + template.record_type, "h") == _EXTREMA
    if extrema and file.integer(base + template.array_length + 4) == size:
        codes = (codes + file.samples(start + size, len(raw), f"i{width}")) / 2
        request.note(PEAK_DETECT)
    volts = codes * file.single(base + template.gain) - file.single(base + template.gain + 4)

    dt = file.single(base + template.interval)
    starts = [file.double(base + template.interval + 4)]
    if (segments := file.integer(base + template.segments)) > 1:
        if len(raw) % segments:
            raise InputError(f"is damaged: {len(raw)} samples are not {segments} equal segments")
        volts = volts.reshape(segments, -1)
        if lengths[template.trigger_times] >= 16 * segments:
            # For each segment: the time of its trigger, then of its first sample from that trigger.
            table = base + sum(n for at, n in lengths.items() if at < template.trigger_times)
            starts = file.samples(table, 2 * segments, "f8")[1::2].tolist()
    if not old and (file.integer(base + 136) > 1 or file.integer(base + 132) > 0):
        request.note("only part of the scope's record was transferred; check the time axis")

    source = -1 if old else file.integer(base + 344, "h")
    name = f"C{source + 1}" if 0 <= source < 8 else "1"
    unit = file.text(base + template.units, 48)
    return "lecroy-trc", [make_channel(name, unit, volts, starts, dt, at_full_scale(raw))]
