"""SEG-Y, through segyio: labctl's own export, with its stretched time, and anyone else's."""

import re
import struct
from dataclasses import replace
from typing import Any

from labctl.errors import InputError
from labctl.readers.model import (
    ARBITRARY,
    CHANNEL_LIMIT,
    COUNTS,
    Channel,
    Contents,
    Request,
    make_channel,
    require_within_limits,
)
from labctl.trace import WAVES

LIBRARY = "segyio"
_FORMATS = (1, 2, 3, 5, 6, 8, 9, 10, 11, 12, 16)
_STRETCH = re.compile(r"TIME IN THIS FILE = TRUE TIME X (\d+)")

# Trace header bytes that labctl's export gives a meaning of its own.
STEP, WAVE, CONFINING, PORE, FIRST_BREAK = 9, 13, 73, 77, 81
AXIAL, TEMPERATURE, LENGTH, MARKS, TRUE_START = 41, 45, 85, 49, 233
UNIT = 203
VOLTS = 2
"""The standard's code for the unit."""
HAS_AXIAL, CLIPPED, IN_COUNTS = 1, 2, 4
"""The bits of `MARKS`."""


def _byte_order(head: bytes) -> str | None:
    if len(head) < 3600 + 240:
        return None
    codes = {"big": head[3224:3226], "little": head[3224:3226][::-1]}
    return next((order for order, code in codes.items() if int.from_bytes(code) in _FORMATS), None)


def matches(head: bytes) -> bool:
    """It has no signature: a page of text or of nothing, and then a known type of sample."""
    page = head[:3200].strip(b"\0")
    legible = (sum(map(str.isprintable, page.decode(code))) for code in ("cp037", "latin-1"))
    if _byte_order(head) is None or max(legible) < 0.9 * len(page):
        return False
    return head[3300:3500].count(0) > 150 and any(head[3216:3222])


def read(request: Request) -> Contents:
    import segyio

    with request.path.open("rb") as stream:
        head = stream.read(3600 + 240)
    order = _byte_order(head)
    with segyio.open(str(request.path), ignore_geometry=True, endian=order) as file:
        count, length = file.tracecount, len(file.samples)
        request.found.append(f"{count} traces of {length} samples")
        if count > CHANNEL_LIMIT:
            raise InputError(f"has more than the limit of {CHANNEL_LIMIT} traces")
        require_within_limits(count * length)
        # The standard's 16 bits are read as signed, which a long interval overflows.
        interval = (file.bin[3217] or file.header[0][117]) % 65536 * 1e-6
        stretch = _STRETCH.search(head[:3200].decode("cp037"))
        if stretch and int(stretch[1]):
            if count < file.bin[3213]:
                raise InputError(f"is cut off: it has {count} of its {file.bin[3213]} traces")
            step = interval / int(stretch[1])
            return "labctl-segy", [_own(file, at, step) for at in range(count)]
        return "segy", [_other(file, at, interval, request) for at in range(count)]


def _own(file: Any, at: int, step: float) -> Channel:
    header = file.header[at]
    marks, wave = header[MARKS], header[WAVE]
    if not 1 <= wave <= len(WAVES):
        raise InputError(f"is damaged: trace {at + 1} names no wave")
    (start,) = struct.unpack_from(">d", header.buf, TRUE_START - 1)
    labels = {"step": header[STEP], "wave": WAVES[wave - 1]}
    labels |= {"confining": header[CONFINING] * 1e3, "pore": header[PORE] * 1e3}
    labels |= {"axial": header[AXIAL] * 1e3} if marks & HAS_AXIAL else {}
    labels |= {"temperature": header[TEMPERATURE] / 1e3} if header[TEMPERATURE] else {}
    unit = "V" if header[UNIT] == VOLTS else COUNTS if marks & IN_COUNTS else ARBITRARY
    values = file.trace[at][: max(header[LENGTH], 0) or None]
    channel = make_channel(str(at + 1), unit, values, start, step, bool(marks & CLIPPED))
    return replace(channel, labels=labels)


def _other(file: Any, at: int, interval: float, request: Request) -> Channel:
    """Whole microseconds are too coarse for ultrasound, so a lab may have stretched time."""
    header, step = file.header[at], request.sample_interval or interval
    if not step:
        raise InputError("states no sample interval; give it with --sample-interval")
    scalar = header[215] or 1
    start = header[109] * 1e-3 * (scalar if scalar > 0 else -1 / scalar)
    if request.sample_interval is None:
        request.note(
            f"its stated step of {interval * 1e6:g} us is used; if its time is stretched, "
            "give the true step with --sample-interval"
        )
    elif start and interval and request.start_time is None:
        request.note("its delay is scaled as its step is; --start-time sets it")
        start *= step / interval
    start = start if request.start_time is None else request.start_time
    values = file.trace[at]
    unit = {VOLTS: "V", 3: "mV"}.get(
        header[UNIT], ARBITRARY if values.dtype.kind == "f" else COUNTS
    )
    return make_channel(str(at + 1), unit, values, start, step)
