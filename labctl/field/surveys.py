"""A monitor survey against its baseline: from two SEG-Y files to maps of what changed."""

from contextlib import ExitStack
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from labctl.errors import InputError
from labctl.field.columns import write_numbers
from labctl.field.horizons import Horizon
from labctl.field.maps import MapGrid, grid_of, write_iraps
from labctl.field.matching import Matching, SampleWindow, design_window, equations, sample_window
from labctl.field.output import OutputFolder, no_progress
from labctl.field.pairing import TracePairs
from labctl.field.threads import in_threads
from labctl.field.volume_writer import volume_writer
from labctl.field.volumes import Volume, blocks
from labctl.rockphysics.checks import Array, caution
from labctl.rockphysics.seismic import nrms
from labctl.seismic import difference, shifts
from labctl.seismic.traces import TimeAxis, cut
from labctl.trace import Progress

_DESIGN_TRACES = 2000
"""A survey's one filter is designed on this many traces, spread evenly."""
_SECTION_TRACES = 400
_VOLUMES = {
    "difference": "Monitor minus baseline, after any cross-equalisation and warping.",
    "monitor-matched": "The monitor after cross-equalisation and warping.",
    "shift": "How much later the monitor is, in ms, at each time of the baseline.",
}


@dataclass(frozen=True, eq=False)
class SectionPair:
    """One line through both surveys, for a plot."""

    title: str
    label: str
    places: Array
    axis: TimeAxis
    base: Array
    monitor: Array
    """After matching."""
    window: tuple[Array, Array]


@dataclass(frozen=True, eq=False)
class SurveyDifference:
    """The maps of two surveys' difference, with a value for each pair of traces."""

    pairs: TracePairs
    maps: dict[str, Array]

    @cached_property
    def grid(self) -> MapGrid:
        at = self.pairs.positions
        return grid_of(at.x, at.y, at.crossline, at.inline)

    def write(self, out: OutputFolder) -> None:
        depth = self.pairs.depth
        places = vars(self.pairs.positions) | ({} if depth is None else {"depth_m": depth})
        write_numbers(out.file("maps.csv"), places | self.maps)
        if depth is None:
            write_iraps(out, self.grid, self.maps)


class SurveyComparison:
    """Two paired surveys, with the window in which they are compared and how they are matched."""

    def __init__(
        self,
        base: Volume,
        monitor: Volume,
        pairs: TracePairs,
        window: tuple[float, float],
        matching: Matching,
        horizon: Horizon | None = None,
    ) -> None:
        self._base, self._monitor, self._pairs, self._matching = base, monitor, pairs, matching
        self._axis, count = base.axis, len(pairs.first)
        hung = horizon.at_traces(pairs.positions, base.path) if horizon else None
        self._window = sample_window("--window", window, self._axis, count, hung)
        self._margin = shifts.margin(matching.most_samples(self._axis))
        self._design: SampleWindow | None = None
        self._filter: Array | None = None
        if matching.design_window:
            self._design = design_window(matching, self._axis, count, hung)
            text = "--equalise reaches into or below --window, so it removes some real change"
            caution(matching.design_window[1] > window[0], text)
            self._filter = None if matching.per_trace else self._survey_filter()

    def _read(self, rows: slice | Array, first: int = 0, count: int | None = None) -> list[Array]:
        sources = (self._base, self._pairs.first), (self._monitor, self._pairs.second)
        traces = [volume.read(order[rows], first, count) for volume, order in sources]
        # Squares of very large or very small amplitudes do not fit in single precision.
        size = np.abs(np.nan_to_num(traces[0][::16])).max()
        return traces if 1e-8 < size < 1e12 else [each.astype(float) for each in traces]

    def _survey_filter(self) -> Array:
        assert self._design is not None
        usable = np.flatnonzero(self._design.valid)
        rows = usable[np.unique(np.linspace(0, len(usable) - 1, _DESIGN_TRACES).astype(int))]
        points = self._matching.filter_points
        matrix, target = np.zeros((points, points)), np.zeros(points)
        for block in blocks(len(rows), self._axis.count * points // 4):
            matrices, targets = equations(
                self._design, rows[block], points, *self._read(rows[block])
            )
            live = np.isfinite(matrices.sum(axis=(1, 2)) + targets.sum(axis=1)) & targets.any(
                axis=1
            )
            matrix, target = matrix + matrices[live].sum(axis=0), target + targets[live].sum(axis=0)
        if np.isnan(weights := difference.solve_filter(matrix, target)).any():
            raise InputError("--equalise: the surveys have no signal in this window")
        return weights

    def _equalised(self, rows: slice | Array, base: Array, monitor: Array) -> Array:
        if self._design is None:
            return monitor
        if (weights := self._filter) is None:
            found = equations(self._design, rows, self._matching.filter_points, base, monitor)
            weights = np.where(
                self._design.valid[rows, None], difference.solve_filter(*found), np.nan
            )
        return difference.apply_filter(monitor, weights)

    def _matched(self, rows: slice | Array, base: Array, raw: Array) -> tuple[Array, Array, Array]:
        """The monitor once equalised, the same once warped, and the warp in samples."""
        monitor = self._equalised(rows, base, raw)
        if self._matching.warp_window is None:
            return monitor, monitor, np.zeros(0)
        shift = self._matching.sliding_shift(base, monitor, self._axis)
        return monitor, shifts.warp(monitor, shift), shift

    def compare(
        self, volumes: OutputFolder | None = None, progress: Progress = no_progress
    ) -> SurveyDifference:
        """Work through the traces. With `volumes`, also write the difference and its steps."""
        count, matching = len(self._pairs.first), self._matching
        warping = matching.warp_window is not None
        changed = warping or self._design is not None
        names = [*difference.ATTRIBUTES, *["unmatched_nrms_percent"] * changed]
        maps = {name: np.empty(count, np.float32) for name in names}
        weight = matching.filter_points // 4 if matching.per_trace else 1
        with ExitStack() as stack:
            puts = {
                name: stack.enter_context(
                    volume_writer(
                        volumes.file(f"{name}.sgy"), self._pairs.positions, self._axis, text
                    )
                )
                for name, text in list(_VOLUMES.items())[: 1 + changed + warping]
                if volumes
            }
            parts = list(blocks(count, self._axis.count * max(weight, 1)))
            results = in_threads(partial(self._block, whole=changed or bool(puts)), parts)
            for rows, (found, traces) in zip(parts, results, strict=True):
                progress("Comparing the surveys", rows.start, count)
                for name, values in found.items():
                    maps[name][rows] = np.where(self._window.valid[rows], values, np.nan)
                for name, put in puts.items():
                    put(rows, traces[name])
            self._check(maps)
        return SurveyDifference(self._pairs, maps)

    @np.errstate(invalid="ignore", over="ignore")
    def _block(self, rows: slice, whole: bool) -> tuple[dict[str, Array], dict[str, Array]]:
        """The attributes of some traces and, if `whole`, their part of each volume."""
        window, extra, dt = self._window, self._margin, self._axis.dt
        origin = 0 if whole else int(window.first[rows].min()) - extra
        length = None if whole else int(np.ptp(window.first[rows])) + window.count + 2 * extra
        base, raw = self._read(rows, origin, length)
        first = window.start(rows, origin)
        old = cut(base, first, window.count)

        def measured(monitor: Array) -> dict[str, Array]:
            return difference.attributes(
                old, cut(monitor, first - extra, window.count + 2 * extra), dt
            )

        if not whole:
            return measured(raw), {}
        equalised, warped, shift = self._matched(rows, base, raw)
        found = measured(warped)
        if warped is not equalised:
            found["shift_ms"] = measured(equalised)["shift_ms"]
        if warped is not raw:
            before = nrms(old, cut(raw, first, window.count))
            found["unmatched_nrms_percent"] = before + 0 * found["nrms_percent"]
        traces = {"difference": warped - base, "monitor-matched": warped}
        return found, traces | {"shift": shift * dt * 1e3}

    def _check(self, maps: dict[str, Array]) -> None:
        dead = np.isnan(maps["nrms_percent"])
        if dead.all():
            both = f"{self._base.path} and {self._monitor.path}"
            raise InputError(f"{both}: no pair of traces has signal in the window")
        caution(dead & self._window.valid, "traces that are dead in the window are left as gaps")
        most = self._matching.most_shift * 1e3
        text = f"no shift within {most:g} ms fits, which leaves a gap in shift_ms; see --max-shift"
        caution(np.isnan(maps["shift_ms"]) & ~dead, text)
        text = "the surveys correlate by less than 0.5, so shift_ms means little there"
        caution(maps["correlation"] < 0.5, text)

    def section(self, found: SurveyDifference) -> SectionPair:
        """The inline with the most difference, or all the receivers of a well."""
        at, depth = self._pairs.positions, self._pairs.depth
        line, along, names = at.inline, at.crossline, ("Inline", "Crossline")
        if not np.ptp(along):
            line, along, names = along, line, names[::-1]
        numbers, index = np.unique(line, return_inverse=True)
        energy = np.bincount(index, np.nan_to_num(found.maps["difference_rms"]))
        rows = np.flatnonzero(line == numbers[energy.argmax()])
        rows = rows[np.argsort(along[rows])][:: 1 + len(rows) // _SECTION_TRACES]
        base, raw = self._read(rows)
        with np.errstate(invalid="ignore", over="ignore"):
            monitor = self._matched(rows, base, raw)[1]
        top = np.where(self._window.valid[rows], self._axis.times[self._window.first[rows]], np.nan)
        window = top, top + (self._window.count - 1) * self._axis.dt
        if depth is not None:
            return SectionPair("", "Depth (m)", depth[rows], self._axis, base, monitor, window)
        title = f"{names[0]} {line[rows[0]]}"
        return SectionPair(title, names[1], along[rows], self._axis, base, monitor, window)
