"""Values at points on the ground, and the regular grid on which they are drawn and exported."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from labctl.atomic import replacing
from labctl.field.columns import number_lines, useful_decimals
from labctl.field.output import OutputFolder
from labctl.rockphysics.checks import Array

IRAP_NULL = 9999900.0
IRAP_MARK = -996
_OFF_GRID = 0.1
"""How far, in cells, a point may lie from its node on a regular grid."""
_MOST_NODES = 4_000_000
_IRAP_BLOCK = 60_000


@dataclass(frozen=True, eq=False)
class MapGrid:
    """A regular, perhaps rotated grid, and which of a list of points each node shows."""

    origin: tuple[float, float]
    steps: tuple[float, float]
    rotation: float
    """Of the first axis, anticlockwise from east."""
    index: Array
    """As (rows, columns); −1 where there is no point."""
    labels: tuple[str, str] = ("x", "y")

    def image(self, values: Array) -> Array:
        return np.append(values, values.dtype.type(np.nan))[self.index]


def grid_of(x: Array, y: Array, column: Array | None = None, row: Array | None = None) -> MapGrid:
    """The points' own grid, found from their line numbers or coordinates.

    Points that lie on no regular grid are shown by a fine one whose nodes take the nearest point.
    """
    if column is not None and row is not None:
        (u, du), (v, dv) = _counted(column), _counted(row)
        if (u.max() + 1.0) * (v.max() + 1.0) <= max(_MOST_NODES, 4 * len(x)):
            if not (np.ptp(x) or np.ptp(y)):
                origin = float(column.min()), float(row.min())
                return MapGrid(origin, (du, dv), 0.0, _index(u, v), ("crossline", "inline"))
            if grid := _regular(x, y, u, v):
                return grid
    (across, u), (up, v) = (np.unique(each.round(2), return_inverse=True) for each in (x, y))
    small = len(across) * len(up) <= 4 * len(x)
    return (small and _regular(x, y, u, v)) or _nearest(x, y)


def _counted(numbers: Array) -> tuple[Array, int]:
    """Line numbers as counts from zero, and their increment."""
    offsets = np.rint(numbers - numbers.min().astype(float)).astype(np.int64)
    step = int(np.gcd.reduce(offsets)) or 1
    return offsets // step, step


def _index(u: Array, v: Array) -> Array:
    index = np.full((v.max() + 1, u.max() + 1), -1, np.int32)
    index[v, u] = np.arange(len(u))
    return index


def _regular(x: Array, y: Array, u: Array, v: Array) -> MapGrid | None:
    some = np.unique(np.linspace(0, len(x) - 1, 5003).astype(int))
    terms = np.column_stack([np.ones(len(some)), u[some], v[some]])
    origin, along, up = np.linalg.lstsq(terms, x[some] + 1j * y[some])[0]
    if not u.max():
        along = -1j * up if v.max() else 1 + 0j
    if not v.max():
        up = 1j * along
    if not (along and up):
        return None
    height = (up / along).imag * abs(along)
    up = 1j * along / abs(along) * height
    off = max(
        np.abs(origin.real + along.real * u + up.real * v - x).max(),
        np.abs(origin.imag + along.imag * u + up.imag * v - y).max(),
    )
    if off >= _OFF_GRID * min(abs(along), abs(height)):
        return None
    index = _index(u, v)
    if height < 0:
        origin, index = origin + up * v.max(), index[::-1]
    turn = round(float(np.angle(along)), 9)
    return MapGrid((origin.real, origin.imag), (abs(along), abs(height)), turn, index)


def _nearest(x: Array, y: Array) -> MapGrid:
    from scipy.spatial import KDTree

    points = np.column_stack([x, y])
    tree = KDTree(points)
    gaps = tree.query(points[:: 1 + len(x) // 5000], k=min(5, len(x)))[0].reshape(
        -1, min(5, len(x))
    )
    spacing = float(np.median(gaps[:, min(1, len(x) - 1)])) or 1.0
    step = max(spacing / 2, (np.ptp(x) + np.ptp(y)) / np.sqrt(_MOST_NODES))
    across, up = (np.arange(each.min(), each.max() + step / 2, step) for each in (x, y))
    reach = 0.71 * max(float(np.median(gaps[:, -1])), step)
    index = tree.query(np.stack(np.meshgrid(across, up), -1), distance_upper_bound=reach)[1]
    return MapGrid((across[0], up[0]), (step, step), 0.0, np.where(index < len(x), index, -1))


def write_irap(path: Path, grid: MapGrid, values: Array) -> None:
    """Save one map as Irap Classic ASCII."""
    (rows, columns), (x, y), (dx, dy) = grid.index.shape, grid.origin, grid.steps
    header = (
        f"{IRAP_MARK} {rows} {dx:.6f} {dy:.6f}\n"
        f"{x:.6f} {x + dx * (columns - 1):.6f} {y:.6f} {y + dy * (rows - 1):.6f}\n"
        f"{columns} {np.degrees(grid.rotation) % 360:.6f} {x:.6f} {y:.6f}\n"
        "0 0 0 0 0 0 0\n"
    )
    nodes, decimals = grid.image(values).ravel(), useful_decimals(values)
    with replacing(path) as file:
        file.write(header.encode())
        for start in range(0, nodes.size, _IRAP_BLOCK):
            file.write(number_lines(nodes[start : start + _IRAP_BLOCK], decimals, b"9999900.0"))


def write_iraps(
    out: OutputFolder, grid: MapGrid, maps: Mapping[str, Array], prefix: str = ""
) -> None:
    for name, values in maps.items():
        write_irap(out.file(f"irap/{prefix}{name}.irap"), grid, values)


def summarise(maps: Mapping[str, Array], names: Iterable[str]) -> list[dict[str, object]]:
    """The least, mean and greatest value of those of these maps that there are."""
    known = {name: maps[name][np.isfinite(maps[name])] for name in names if name in maps}
    return [
        {"map": name, "min": x.min(), "mean": x.mean(dtype=float), "max": x.max()}
        for name, x in known.items()
        if x.size
    ]
