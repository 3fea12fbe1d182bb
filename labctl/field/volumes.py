"""Reading SEG-Y a block of traces at a time, so that a file of any size needs little memory.

segyio checks the file's layout and decodes IBM floats. The traces themselves are read in blocks,
which is several times quicker than one by one.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path

import numpy as np

from labctl.config.text import read_bytes
from labctl.errors import InputError
from labctl.extras import require
from labctl.field.output import no_progress
from labctl.rockphysics.checks import Array
from labctl.seismic.traces import TimeAxis
from labctl.trace import Progress

TRACE_HEADER = 240
FILE_HEADER = 3600
_BLOCK_SAMPLES = 500_000
_IBM = 1
_FORMATS = {
    _IBM: "u4", 2: "i4", 3: "i2", 5: "f4", 6: "f8", 8: "i1", 9: "i8", 10: "u4", 11: "u2", 12: "u8",
    16: "u1",
}  # fmt: skip
_FOOT = 0.3048

HeaderField = tuple[int, str]
"""The first byte, as the standard counts from 1, and the numpy type."""
_ALWAYS: dict[str, HeaderField] = {
    "x": (181, "i4"),
    "y": (185, "i4"),
    "source_x": (73, "i4"),
    "source_y": (77, "i4"),
    "xy_scalar": (71, "i2"),
    "kind": (29, "i2"),
    "delay": (109, "i2"),
    "time_scalar": (215, "i2"),
}
_DEPTH: dict[str, HeaderField] = {"depth": (41, "i4"), "depth_scalar": (69, "i2")}


@dataclass(frozen=True)
class HeaderBytes:
    """Where a trace header holds its position. Each is the first of four bytes."""

    inline: int = 189
    crossline: int = 193
    x: int = 181
    y: int = 185
    depth: int = 41


@dataclass(frozen=True, eq=False)
class Positions:
    """Where each trace or map point lies. `x` and `y` are in the survey's own unit."""

    inline: Array
    crossline: Array
    x: Array
    y: Array

    def __len__(self) -> int:
        return len(self.x)

    def take(self, rows: Array) -> "Positions":
        return Positions(self.inline[rows], self.crossline[rows], self.x[rows], self.y[rows])

    @property
    def has_coordinates(self) -> bool:
        return bool(np.ptp(self.x) or np.ptp(self.y))

    @property
    def keys(self) -> Array:
        """One number for each pair of inline and crossline, in their order."""
        return np.asarray((self.inline.astype(np.int64) << 32) + self.crossline)

    def place(self, row: int) -> str:
        return f"inline {self.inline[row]}, crossline {self.crossline[row]}"


def scaled(values: Array, scalar: Array) -> Array:
    """Apply a SEG-Y scalar: a positive one multiplies, a negative one divides, and 0 is 1."""
    size = np.maximum(np.abs(scalar.astype(float)), 1)
    return np.asarray(np.where(scalar < 0, values / size, values * size))


def blocks(count: int, samples: int) -> Iterator[slice]:
    """Runs of traces that are small enough to work on at once."""
    step = max(1, _BLOCK_SAMPLES // samples)
    return (slice(start, min(start + step, count)) for start in range(0, count, step))


class Volume:
    """An open SEG-Y file: its time axis, where its traces lie, and their samples on demand."""

    def __init__(
        self,
        path: Path,
        where: HeaderBytes = HeaderBytes(),
        more: Mapping[str, HeaderField] | None = None,
        progress: Progress = no_progress,
    ) -> None:
        self.path = path
        self._segyio = require("segyio", "Reading SEG-Y")
        samples, dt = self._read_layout()
        fields = _ALWAYS | _DEPTH | {name: (byte, "i4") for name, byte in vars(where).items()}
        header = self._read_headers({**fields, **(more or {})}, samples, progress)
        start = scaled(header["delay"], header["time_scalar"]) / 1e3
        if (other := start != start[0]).any():
            row = int(other.argmax())
            raise InputError(
                f"{path}: trace {row + 1} starts at {start[row] * 1e3:g} ms and the first at "
                f"{start[0] * 1e3:g} ms; all must start at one time"
            )
        self.axis = TimeAxis(float(start[0]), dt, samples)
        names = ("x", "y") if header["x"].any() or header["y"].any() else ("source_x", "source_y")
        x, y = (scaled(header[name], header["xy_scalar"]) for name in names)
        self.positions = Positions(header["inline"], header["crossline"], x, y)
        self.header = {name: header[name] for name in (*_DEPTH, "kind", *(more or ()))}
        self.dead = header["kind"] == 2
        """True for each trace that its header marks as dead."""

    def __len__(self) -> int:
        return self._count

    @property
    def metres(self) -> float:
        """The length of the file's unit of distance."""
        if self._measurement not in (0, 1, 2):
            raise InputError(
                f"{self.path}: has unknown units: bytes 3255-3256 hold {self._measurement}, "
                "where 1 is metres and 2 is feet"
            )
        return _FOOT if self._measurement == 2 else 1.0

    @property
    def depth(self) -> Array:
        """Of each receiver, in m, whether the file holds it as a depth or as an elevation."""
        depth = scaled(self.header["depth"], self.header["depth_scalar"]) * self.metres
        return -depth if np.median(depth) < 0 else depth

    def _read_layout(self) -> tuple[int, float]:
        head = read_bytes(self.path, 1 << 60, FILE_HEADER)
        if len(head) < FILE_HEADER:
            raise InputError(f"{self.path}: is cut off or is not SEG-Y: it has {len(head)} bytes")
        codes = {order: int(np.frombuffer(head, f"{order}u2", 1, 3224)[0]) for order in "><"}
        order = next((order for order, code in codes.items() if code in _FORMATS), None)
        if order is None:
            cause = f"bytes 3225-3226 hold {codes['>']}, which is no sample format labctl reads"
            raise InputError(f"{self.path}: is not SEG-Y: {cause}")
        self._order, self._format = order, codes[order]
        self._sample = np.dtype(order + _FORMATS[self._format])
        self._measurement = int(np.frombuffer(head, f"{order}i2", 1, 3254)[0])
        endian = "big" if order == ">" else "little"
        try:
            with self._segyio.open(self.path, ignore_geometry=True, endian=endian) as file:
                self._count, samples = int(file.tracecount), len(file.samples)
                self._first = FILE_HEADER + 3200 * file.ext_headers
                stated = {file.bin[3217] & 0xFFFF, file.header[0][117] & 0xFFFF} - {0}
        except (RuntimeError, IndexError, OSError, ValueError):
            raise InputError(
                f"{self.path}: is cut off, or its traces differ in length: its "
                f"{self.path.stat().st_size} bytes are not a whole number of traces"
            ) from None
        if len(stated) != 1 or samples < 2:
            found = " and ".join(f"{each} us" for each in sorted(stated)) or "none"
            cause = f"must state one sample interval, and state {found}"
            raise InputError(
                f"{self.path}: its headers {cause if samples > 1 else 'give no samples'}"
            )
        self._size = TRACE_HEADER + samples * self._sample.itemsize
        return samples, stated.pop() / 1e6

    def _read_headers(
        self, fields: Mapping[str, HeaderField], samples: int, progress: Progress
    ) -> dict[str, Array]:
        layout = np.dtype(
            {
                "names": list(fields),
                "formats": [self._order + kind for _, kind in fields.values()],
                "offsets": [byte - 1 for byte, _ in fields.values()],
                "itemsize": self._size,
            }
        )
        found = np.empty(len(self), [(name, kind) for name, (_, kind) in fields.items()])
        for block in blocks(len(self), samples):
            progress(f"Reading the headers of {self.path.name}", block.start, len(self))
            found[block] = self._bytes(np.arange(block.start, block.stop)).view(layout)[:, 0]
        return {name: found[name].copy() for name in fields}

    def _bytes(self, rows: Array) -> Array:
        """These traces as they are on disk. Each run of neighbours takes one read."""
        raw = np.empty((len(rows), self._size), np.uint8)
        breaks = [0, *(np.flatnonzero(np.diff(rows) != 1) + 1).tolist(), len(rows)]
        with self.path.open("rb", buffering=0) as file:
            for start, stop in pairwise(breaks):
                file.seek(self._first + int(rows[start]) * self._size)
                if file.readinto(raw[start:stop].data) != (stop - start) * self._size:
                    raise InputError(f"{self.path}: was cut off while it was being read")
        return raw

    def read(self, rows: Array, first: int = 0, count: int | None = None) -> Array:
        """Some traces, counted from 0, from sample `first`. Zero beyond the record."""
        count = self.axis.count if count is None else count
        low, high = max(first, 0), min(first + count, self.axis.count)
        stored = self._bytes(rows)[:, TRACE_HEADER:].view(self._sample)[:, low:high]
        if self._format == _IBM:
            stored = self._segyio.tools.native(stored.astype(">u4").view(np.float32), copy=False)
        traces = np.empty((len(rows), count), np.float32)
        traces[:, : low - first] = traces[:, high - first :] = 0
        with np.errstate(over="ignore", invalid="ignore"):
            traces[:, low - first : high - first] = stored
        return traces
