"""Reading a VSP: its traces, with each one's receiver depth, source offset and component."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from labctl.errors import InputError
from labctl.field.volumes import HeaderBytes, Volume, scaled
from labctl.readers.table import read_table
from labctl.rockphysics.checks import Array
from labctl.seismic.traces import TimeAxis

MOST_SAMPLES = 30_000_000
COMPONENTS = ("z", "h1", "h2", "p")
"""Vertical, the two horizontals, and a hydrophone's pressure."""
_BY_CODE = {11: "p", 12: "z", 13: "h2", 14: "h1", 15: "z", 16: "h2", 17: "h1", 2: "dead", 3: "dead"}
_SPELLINGS = {
    "v": "z", "vertical": "z", "x": "h1", "y": "h2", "inline": "h1", "crossline": "h2",
    "radial": "h1", "transverse": "h2", "hydrophone": "p", "pressure": "p",
}  # fmt: skip
_FIELDS = {"offset": (37, "i4"), "group_x": (81, "i4"), "group_y": (85, "i4")}
_FIELDS |= {"source_x": (73, "i4"), "source_y": (77, "i4"), "xy_scalar": (71, "i2")}


@dataclass(frozen=True, kw_only=True)
class VspLayout:
    """What takes the place of a VSP's trace headers."""

    table: Path | None = None
    """With a row for each trace: any of depth, offset and component."""
    depth_byte: int = 41
    offset: float | None = None
    order: Sequence[str] | None = None
    """The components, in the order in which they repeat down the file."""


@dataclass(frozen=True, eq=False)
class VspTraces:
    """The traces of a well survey. Lengths are in m."""

    path: Path
    axis: TimeAxis
    traces: Array
    depth: Array
    offset: Array
    component: Array
    """One of `COMPONENTS`, "dead", or "" where the file does not say."""


def read_vsp(path: Path, layout: VspLayout) -> VspTraces:
    volume = Volume(path, HeaderBytes(depth=layout.depth_byte), _FIELDS)
    count = len(volume)
    if count * volume.axis.count > MOST_SAMPLES:
        raise InputError(f"{path}: is over the limit of {MOST_SAMPLES} samples for one VSP")
    given = _read_geometry(layout.table, count, path) if layout.table else {}
    if layout.offset is not None:
        given["offset"] = np.full(count, layout.offset)
    if layout.order:
        given["component"] = np.resize(layout.order, count)
    if (depth := given.get("depth")) is None:
        depth = volume.depth
    if not depth.any() or (depth < 0).any():
        cause = "lie both above and below the datum" if depth.any() else "are all zero"
        raise InputError(
            f"{path}: the receiver depths in bytes {layout.depth_byte}-{layout.depth_byte + 3} "
            f"{cause}; give --depth-byte, or a table with --geometry"
        )
    codes = np.array([_BY_CODE.get(code, "") for code in volume.header["kind"].tolist()])
    offset = given["offset"] if "offset" in given else _offsets(volume)
    traces = volume.read(np.arange(count)).astype(float)
    traces[~np.isfinite(traces).all(axis=1) | volume.dead] = 0
    return VspTraces(path, volume.axis, traces, depth, offset, given.get("component", codes))


def _offsets(volume: Volume) -> Array:
    """From bytes 37-40, or else from the coordinates. East of the well is positive, or north."""
    header = volume.header
    if header["offset"].any():
        return header["offset"] * volume.metres
    source, group = (header[f"{end}_x"] + 1j * header[f"{end}_y"] for end in ("source", "group"))
    line = source - group
    farthest = line[np.abs(line).argmax()]
    ahead = (line.real if abs(farthest.real) >= abs(farthest.imag) else line.imag) >= 0
    apart = scaled(np.where(ahead, 1, -1) * np.abs(line), header["xy_scalar"]) * volume.metres
    # One end with map coordinates and the other with none says nothing of the offset.
    return apart if (source.any() and group.any()) or np.abs(apart).max() < 20_000 else 0 * apart


def _read_geometry(path: Path, count: int, survey: Path) -> dict[str, Array]:
    table = read_table(path, expect=("depth", "offset", "component"))
    if len(table) != count:
        raise InputError(f"{path}: has {len(table)} rows for the {count} traces of {survey}")
    found: dict[str, Array] = {}
    for key, names in (("depth", ("depth", "tvd", "receiver_depth")), ("offset", ("offset",))):
        if column := table.find(*names):
            found[key] = table.quantity(column, "length", required=True)
    if column := table.find("component"):
        words = [_SPELLINGS.get(word.lower(), word.lower()) for word in table.text(column)]
        for row in (row for row, word in enumerate(words) if word not in COMPONENTS):
            raise InputError(f"{table.place(row, column)}: a component is z, h1, h2 or p")
        found["component"] = np.array(words)
    if not found:
        table.require("depth")
    if column := table.find("trace"):
        numbers = table.numbers(column, required=True)
        if np.unique(numbers).size < count:
            raise InputError(f"{path}: a trace is given twice")
        found = {key: values[np.argsort(numbers)] for key, values in found.items()}
    return found
