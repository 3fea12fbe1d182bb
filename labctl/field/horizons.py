"""A picked horizon: its times at points on the ground, with NaN for a gap."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from labctl.errors import InputError
from labctl.field.volumes import Positions
from labctl.rockphysics.checks import Array

_SAME_POINT = 0.1
"""Points closer than this share of their spacing are one."""


@dataclass(frozen=True, eq=False)
class Horizon:
    """The times of one reflection, in s."""

    path: Path
    x: Array
    y: Array
    time: Array
    column: Array | None = None
    row: Array | None = None
    """With `column`, the point's place on its grid."""
    numbered: bool = False
    """Whether `row` and `column` are a survey's inline and crossline."""

    @cached_property
    def _tree(self) -> Any:
        from scipy.spatial import KDTree

        return KDTree(np.column_stack([self.x, self.y]))

    @cached_property
    def spacing(self) -> float:
        """The usual distance from a point to its nearest neighbour."""
        some = self._tree.data[:: 1 + len(self.x) // 2000]
        return float(np.median(self._tree.query(some, k=2)[0][:, 1])) if len(self.x) > 1 else 1.0

    def rows_at(self, x: Array, y: Array, reach: float | None = None) -> Array:
        """The horizon's point at each of these, or −1."""
        if len(x) == len(self.x) and np.array_equal(x, self.x) and np.array_equal(y, self.y):
            return np.arange(len(x))
        reach = reach or max(_SAME_POINT * self.spacing, 1e-6)
        rows = self._tree.query(np.column_stack([x, y]), distance_upper_bound=reach)[1]
        return np.where(rows < len(self.x), rows, -1)

    def time_of(self, rows: Array) -> Array:
        return np.append(self.time, np.nan)[rows]

    def interpolated(self, x: Array, y: Array) -> Array:
        """Times on the plane through the three points around each of these. Gaps stay gaps."""
        from scipy.interpolate import LinearNDInterpolator
        from scipy.spatial import QhullError

        times = self.time_of(own := self.rows_at(x, y))
        reach = float(np.median(self._tree.query(self._tree.data[:2000], k=5)[0][:, -1]))
        between = (own < 0) & (self.rows_at(x, y, 0.75 * min(reach, 3 * self.spacing)) >= 0)
        if between.any():
            centre = self._tree.data.mean(axis=0)
            try:
                surface = LinearNDInterpolator(self._tree.data - centre, self.time)
            except QhullError:
                times[between] = self.time_of(self.rows_at(x, y, self.spacing))[between]
            else:
                times[between] = surface(x[between] - centre[0], y[between] - centre[1])
        return times

    def at_traces(self, traces: Positions, volume: Path) -> Array:
        """The time at each trace: by inline and crossline if the horizon has them."""
        if self.numbered:
            times = self.time_of(self.rows_by_number(traces))
        else:
            times = self.interpolated(traces.x, traces.y)
        if np.isnan(times).all():
            by = "inline and crossline" if self.numbered else "x and y"
            raise InputError(f"{self.path}: has no time at any trace of {volume}, by {by}")
        return times

    def rows_by_number(self, traces: Positions) -> Array:
        """The horizon's point at each trace's inline and crossline, or −1."""
        assert self.row is not None and self.column is not None
        keys = Positions(self.row, self.column, self.x, self.y).keys
        order = np.argsort(keys)
        rows = order[np.minimum(np.searchsorted(keys[order], traces.keys), len(keys) - 1)]
        return np.where(keys[rows] == traces.keys, rows, -1)
