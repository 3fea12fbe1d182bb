"""WAV. It states no volts and no trigger, and its rate is often only for listening."""

import warnings

import numpy as np

from labctl.errors import InputError
from labctl.readers.columns import NO_START
from labctl.readers.model import (
    ARBITRARY,
    COUNTS,
    Contents,
    Request,
    make_channel,
    require_within_limits,
)

LIBRARY = "scipy.io.wavfile"


def matches(head: bytes) -> bool:
    return head[:4] in (b"RIFF", b"RIFX", b"RF64") and head[8:12] == b"WAVE"


def read(request: Request) -> Contents:
    from scipy.io import wavfile

    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        rate, raw = wavfile.read(request.path)
    if any("EOF" in str(warning.message) for warning in caught):
        raise InputError("is cut off: it ends before the length that its header states")
    require_within_limits(raw.size)
    request.found.append(f"{len(raw)} samples, at a stated rate of {rate} Hz")
    if request.sample_interval is None:
        if rate <= 0:
            raise InputError("states no rate; give the step with --sample-interval")
        request.note(
            f"its stated rate of {rate} Hz is used, which may be meant for listening; "
            "--sample-interval sets the true step"
        )
    if request.start_time is None:
        request.note(NO_START)
    step, start = request.sample_interval or 1 / rate, request.start_time or 0.0
    channels = []
    for number, column in enumerate(raw.reshape(len(raw), -1).T, 1):
        values, unit, clipped = column.astype(np.float64), ARBITRARY, False
        if column.dtype.kind != "f":
            # A file is often scaled so that one peak just reaches the end of the range.
            limits, unit = np.iinfo(column.dtype), COUNTS
            pinned = (column <= limits.min + 1) | (column >= limits.max - 255 * (limits.bits > 16))
            clipped = bool((pinned[1:] & pinned[:-1]).any())
            values -= 128 * (column.dtype.kind == "u")
            if limits.bits == 32 and not (column & 0xFF).any():
                values /= 256  # SciPy puts 24 bits at the top of 32.
        channels.append(make_channel(str(number), unit, values, start, step, clipped))
    return "wav", channels
