"""Writing SEG-Y revision 1 with IEEE floats, on a full grid of inlines and crosslines.

Other programs need a full, sorted grid to open a file without options, so traces are put in that
order as they come, and a place with no trace gets a dead one.
"""

import struct
import textwrap
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from itertools import pairwise
from pathlib import Path

import numpy as np

from labctl import __version__
from labctl.atomic import replacing
from labctl.errors import InputError
from labctl.field.volumes import FILE_HEADER, TRACE_HEADER, HeaderField, Positions, blocks
from labctl.rockphysics.checks import Array
from labctl.seismic.traces import TimeAxis

Put = Callable[[slice, Array], None]
"""Writes the traces at a run of the positions."""

_INT16 = 32767
_LIVE, _DEAD = 1, 2
_EMPTIEST = 20
"""A grid with this many places to a trace is a crooked line, and is written as one."""
_LAYOUT = (
    "INLINE IN BYTES 189-192, CROSSLINE IN 193-196. THE SOURCE FILE'S ARE IN 9-12 AND 21-24. "
    "X AND Y IN 181-188, SCALAR IN 71-72. A TRACE WITH 2 IN BYTES 29-30 IS A GAP."
)


def line_of(count: int, x: Array | None = None) -> Positions:
    """Positions for traces that lie side by side, as a gather's or a VSP's do."""
    zeros = np.zeros(count)
    return Positions(np.ones(count, int), np.arange(1, count + 1), zeros if x is None else x, zeros)


def write_volume(
    path: Path,
    traces: Array,
    axis: TimeAxis,
    title: str,
    positions: Positions | None = None,
    more: Mapping[HeaderField, Array] | None = None,
) -> None:
    """Write traces that are all in memory."""
    with volume_writer(path, positions or line_of(len(traces)), axis, title, more) as put:
        put(slice(0, len(traces)), traces)


@contextmanager
def volume_writer(
    path: Path,
    positions: Positions,
    axis: TimeAxis,
    title: str,
    more: Mapping[HeaderField, Array] | None = None,
) -> Iterator[Put]:
    """Yield `put(rows, traces)`. The file appears when the block ends. NaN marks a dead trace."""
    inlines, row = np.unique(positions.inline, return_inverse=True)
    crosslines, column = np.unique(positions.crossline, return_inverse=True)
    slots = row * len(crosslines) + column
    if len(inlines) * len(crosslines) > _EMPTIEST * len(positions) + 100:
        slots = np.arange(len(positions))
        inlines, crosslines = np.ones(1, int), slots + 1
    largest = max(np.abs(positions.x).max(), np.abs(positions.y).max())
    per_unit = next((n for n in (100, 10) if largest * n < 2**31), 1)
    own: dict[HeaderField, Array] = {
        (9, "i4"): positions.inline,
        (21, "i4"): positions.crossline,
        (181, "i4"): np.rint(positions.x * per_unit),
        (185, "i4"): np.rint(positions.y * per_unit),
        **(more or {}),
    }
    common = {(71, "i2"): -per_unit, (89, "i2"): 1, **_sampling(path, axis)}

    with replacing(path) as file:

        def write(places: Array, traces: Array, fields: Mapping[HeaderField, Array]) -> None:
            live = np.asarray(np.isfinite(traces).all(axis=1))
            numbers = {(1, "i4"): places + 1, (5, "i4"): places + 1}
            numbers[189, "i4"] = inlines[places // len(crosslines)]
            numbers[193, "i4"] = crosslines[places % len(crosslines)]
            numbers[29, "i2"] = np.where(live, _LIVE, _DEAD)
            raw = np.zeros((len(places), TRACE_HEADER + 4 * axis.count), np.uint8)
            for (byte, kind), values in {**common, **numbers, **fields}.items():
                raw[:, byte - 1 : byte - 1 + int(kind[1])].view(f">{kind}")[:, 0] = values
            raw[:, TRACE_HEADER:].view(">f4")[:] = np.where(live[:, None], traces, 0)
            breaks = [0, *(np.flatnonzero(np.diff(places) != 1) + 1).tolist(), len(places)]
            for start, stop in pairwise(breaks):
                file.seek(FILE_HEADER + int(places[start]) * raw.shape[1])
                file.write(raw[start:stop].data)

        file.write(_textual_header(title) + _binary_header(axis))
        empty = np.setdiff1d(np.arange(len(inlines) * len(crosslines)), slots)
        for block in blocks(len(empty), axis.count):
            gaps = np.full((block.stop - block.start, axis.count), np.nan)
            write(empty[block], gaps, _grid_coordinates(own, slots, empty[block], len(crosslines)))
        yield lambda rows, traces: write(slots[rows], traces, {k: v[rows] for k, v in own.items()})


def _grid_coordinates(
    own: Mapping[HeaderField, Array], slots: Array, empty: Array, width: int
) -> dict[HeaderField, Array]:
    """The x and y of empty places, from the plane through those of the traces."""
    some = slice(None, None, 1 + len(slots) // 5000)

    def terms(places: Array) -> Array:
        return np.column_stack([np.ones(len(places)), *np.divmod(places, width)])

    fields = [(181, "i4"), (185, "i4")]
    planes = {key: np.linalg.lstsq(terms(slots[some]), own[key][some])[0] for key in fields}
    return {key: np.rint(terms(empty) @ plane) for key, plane in planes.items()}


def _sampling(path: Path, axis: TimeAxis) -> dict[HeaderField, int]:
    interval, start = axis.dt * 1e6, axis.start * 1e3
    if axis.count > 0xFFFF or not 1 <= interval <= _INT16 or abs(start) > _INT16:
        raise InputError(f"{path}: SEG-Y cannot hold {axis}")
    scales = [n for n in (1, 10, 100, 1000) if abs(start) * n <= _INT16]
    per_ms = next((n for n in scales if abs(start * n - round(start * n)) < 1e-6), scales[-1])
    fields = {(115, "u2"): axis.count, (117, "u2"): round(interval)}
    return fields | {(109, "i2"): round(start * per_ms), (215, "i2"): -per_ms if per_ms > 1 else 1}


def _binary_header(axis: TimeAxis) -> bytes:
    header = bytearray(400)
    fields = {3213: 1, 3217: round(axis.dt * 1e6), 3221: axis.count, 3225: 5, 3227: 1, 3229: 4}
    for byte, value in (fields | {3255: 1, 3501: 0x0100, 3503: 1}).items():
        struct.pack_into(">H", header, byte - 3201, value)
    return bytes(header)


def _textual_header(title: str) -> bytes:
    parts = (f"WRITTEN BY LABCTL {__version__}", title.upper()[:2000], _LAYOUT)
    lines = [line for part in parts for line in textwrap.wrap(part, 76)][:38]
    lines += [""] * (38 - len(lines)) + ["SEG Y REV1", "END TEXTUAL HEADER"]
    cards = "".join(f"C{number:2d} {line:76}" for number, line in enumerate(lines, 1))
    return cards.encode("cp037", errors="replace")
