"""Tektronix reference waveforms: WFM versions 1 to 3, in either byte order, with FastFrame."""

import numpy as np

from labctl.errors import InputError
from labctl.readers.binary import PEAK_DETECT, Bytes, at_full_scale, midpoints
from labctl.readers.model import SEGMENT_LIMIT, Contents, Request, make_channel, require_time

# Where the vertical axis, the time axis and the curve's offsets are described.
_OFFSETS = {b"001": (166, 478, 800), b"002": (168, 480, 802), b"003": (168, 488, 818)}
_SAMPLE_TYPES = ("i2", "i4", "u4", "u8", "f4", "f8", "u1", "i1")
_NOT_WAVEFORMS = {5: "a waveform database", 6: "digital channels"}
_MIN_MAX = 1


def matches(head: bytes) -> bool:
    return head[:2] in (b"\x0f\x0f", b"\xf0\xf0") and head[2:7] == b":WFM#"


def read(data: bytes, request: Request) -> Contents:
    file = Bytes(data, "<" if data[0] == 0x0F else ">")
    file.require(0, 820, "the header")
    if (version := data[7:10]) not in _OFFSETS:
        raise InputError(f"is WFM version {version.decode('latin-1')!r}; 1, 2 and 3 are read")
    vertical, horizontal, curve = _OFFSETS[version]
    if other := _NOT_WAVEFORMS.get(file.integer(122)):
        raise InputError(f"holds {other}, not an analog waveform")
    if b"IQ_centerFrequency" in data[-4096:]:
        raise InputError("holds I/Q pairs, not an analog waveform")
    require_time(file.text(horizontal + 20, 20))
    code, width = file.integer(vertical + 72), data[15]
    if not 0 <= code < len(_SAMPLE_TYPES) or int(_SAMPLE_TYPES[code][1]) != width:
        raise InputError(f"is damaged: sample type {code} does not go with {width} bytes a sample")

    # Each frame has padding on both sides of its record, for the scope's interpolation.
    start, end, padded_end, buffer_end = (file.integer(curve + at, "I") for at in (4, 8, 12, 16))
    frames = file.integer(72, "I") + 1
    stride = max(padded_end, buffer_end) if frames > 1 else end
    if not start < end <= stride or start % width or stride % width:
        raise InputError(f"is damaged: its record runs from byte {start} to {end} of {stride}")
    if frames > SEGMENT_LIMIT and frames * stride <= len(data):
        raise InputError(f"has more than the limit of {SEGMENT_LIMIT} segments")
    raw = file.samples(file.integer(16), frames * stride // width, _SAMPLE_TYPES[code])
    raw = raw.reshape(frames, -1)[:, start // width : end // width]
    # The trigger falls between samples. Each frame's header says where, as a fraction of one.
    places = [curve - 30, *range(curve + 24, curve + 24 * frames, 24)]
    fractions = np.array([file.double(at) for at in places])
    if not (np.abs(fractions) <= 1).all():
        request.note("the trigger's place between samples is not valid, and is left out")
        fractions[:] = 0
    if frames > 1 and version != b"001" and file.integer(154, "H"):
        raw = raw[:-1]  # The scope's own average or envelope of the other frames.

    volts = raw.astype(np.float64) * file.double(vertical) + file.double(vertical + 8)
    dt = file.double(horizontal)
    t0 = (file.double(horizontal + 8) + dt * fractions[: len(raw)]).tolist()
    if file.integer(vertical + 76) == _MIN_MAX:
        volts, dt = midpoints(volts), 2 * dt
        request.note(PEAK_DETECT)
    name, unit = file.text(40, 32) or "1", file.text(vertical + 20, 20)
    return "tek-wfm", [make_channel(name, unit, volts, t0, dt, at_full_scale(raw))]
