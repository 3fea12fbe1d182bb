"""A slow function of two variables at very many points, from a table that refines itself.

The points' bounding box is halved again and again. A box is accepted once the function is nearly
linear on it, and is then interpolated by a quadratic. A box that holds a phase boundary is never
accepted: it shrinks until so few points are left in it that each is computed exactly.
"""

from collections.abc import Callable

import numpy as np

from labctl.rockphysics.checks import Array

_FEW = 2000
"""Up to this many points are all computed exactly."""
_CROWD = 6
"""A box with no more points than this costs more to tabulate than to compute."""
_STRAIGHT = 4e-3
"""The most that a box's midpoints may depart from a straight line."""
_LEVELS = range(4, 27)


class _NodeValues:
    """The function at the nodes of boxes, each node computed once."""

    def __init__(self, exact: Callable[[Array, Array], Array], x: Array, y: Array) -> None:
        self._exact = exact
        self._low, self._span = (x.min(), y.min()), (np.ptp(x), np.ptp(y))
        self._known: dict[complex, Array] = {}

    def position(self, values: Array, axis: int) -> Array:
        """From 0 up to but not including 1."""
        scaled = (values - self._low[axis]) / (self._span[axis] or 1)
        return np.asarray(np.minimum(scaled, 1 - 1e-15))

    def boxes(self, keys: Array, size: int) -> Array:
        """The values at 3 × 3 nodes of each box, as (quantity, node in x, node in y, box)."""
        half = np.arange(3) / 2
        x = self._low[0] + self._span[0] * (keys // size + half[:, None, None]) / size
        y = self._low[1] + self._span[1] * (keys % size + half[None, :, None]) / size
        nodes, place = np.unique(x + 1j * y, return_inverse=True)
        new = np.array([node for node in nodes.tolist() if node not in self._known])
        self._known.update(zip(new.tolist(), self._exact(new.real, new.imag).T, strict=True))
        values = np.array([self._known[node] for node in nodes.tolist()]).T
        return values[:, place.reshape(3, 3, -1)]


def _is_smooth(nodes: Array) -> Array:
    along_x = nodes[:, 1] - (nodes[:, 0] + nodes[:, 2]) / 2
    along_y = nodes[:, :, 1] - (nodes[:, :, 0] + nodes[:, :, 2]) / 2
    return np.asarray((np.maximum(abs(along_x), abs(along_y)) < _STRAIGHT).all(axis=(0, 1)))


def _quadratic(nodes: Array, box: Array, u: Array, v: Array) -> Array:
    """Interpolate in `box` at (u, v), each from 0 to 1."""
    powers = np.array([[1.0, 0, 0], [-3, 4, -1], [2, -4, 2]])
    rows = []
    for terms in np.einsum("ai,bj,qijn->qabn", powers, powers, nodes):
        a, b, c = (k[0][box] + v * (k[1][box] + v * k[2][box]) for k in terms)
        rows.append(a + u * (b + u * c))
    return np.array(rows)


def _group(keys: Array, limit: int) -> tuple[Array, Array, Array]:
    """As `np.unique` with inverse and counts, without its sort while keys are small."""
    if limit > 4 * keys.size:
        return np.unique(keys, return_inverse=True, return_counts=True)
    counts = np.bincount(keys)
    return np.flatnonzero(counts), (np.cumsum(counts > 0) - 1)[keys], counts[counts > 0]


def interpolated(exact: Callable[[Array, Array], Array], x: Array, y: Array) -> Array:
    """Return `exact(x, y)`, which has a row for each quantity, to within about 0.001."""
    if x.size <= _FEW:
        return exact(x, y)
    table = _NodeValues(exact, x, y)
    result = np.empty((len(exact(x[:1], y[:1])), x.size))
    todo, u, v = np.arange(x.size), table.position(x, 0), table.position(y, 1)
    singles = []
    for size in (2**level for level in _LEVELS):
        column, row = (u * size).astype(np.int64), (v * size).astype(np.int64)
        keys, box, counts = _group(column * size + row, size**2)
        crowded = counts > _CROWD
        accepted = np.zeros_like(crowded)
        if crowded.any():
            nodes = table.boxes(keys[crowded], size)
            accepted[crowded] = _is_smooth(nodes)
            done = np.flatnonzero(accepted[box])
            result[:, todo[done]] = _quadratic(
                nodes,
                (np.cumsum(crowded) - 1)[box[done]],
                u[done] * size - column[done],
                v[done] * size - row[done],
            )
        singles.append(todo[~crowded[box]])
        again = (crowded & ~accepted)[box]
        todo, u, v = todo[again], u[again], v[again]
    rest = np.concatenate([*singles, todo])
    points, place = np.unique(x[rest] + 1j * y[rest], return_inverse=True)
    result[:, rest] = exact(points.real, points.imag)[:, place]
    return result
