"""A monitor survey against its baseline: from two SEG-Y files to maps of what changed."""

from contextlib import ExitStack
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from labctl.errors import InputError
from labctl.field.columns import write_numbers
from labctl.field.horizons import Horizon
from labctl.field.maps import MapGrid, grid_of, write_iraps
from labctl.field.output import OutputFolder, no_progress
from labctl.field.pairing import TracePairs
from labctl.field.volume_writer import volume_writer
from labctl.field.volumes import Volume, blocks
from labctl.rockphysics.checks import Array, caution
from labctl.rockphysics.seismic import nrms
from labctl.seismic import difference, shifts
from labctl.seismic.traces import TimeAxis, cut
from labctl.trace import Progress

FEWEST_SAMPLES = 5
_DESIGN_TRACES = 2000
"""A survey's one filter is designed on this many traces, spread evenly."""
_SECTION_TRACES = 400
_VOLUMES = {
    "difference": "Monitor minus baseline, after any cross-equalisation and warping.",
    "monitor-matched": "The monitor after cross-equalisation and warping.",
    "shift": "How much later the monitor is, in ms, at each time of the baseline.",
}


@dataclass(frozen=True, kw_only=True)
class Matching:
    """What is done to a monitor before it is subtracted. Times are in s."""

    design_window: tuple[float, float] | None = None
    """Where the cross-equalisation filter is designed. None is no filter."""
    filter_points: int = 41
    per_trace: bool = False
    warp_window: float | None = None
    """The length of the sliding window. None is no warping."""
    most_shift: float = 0.02

    def most_samples(self, axis: TimeAxis) -> int:
        return int(np.clip(np.ceil(self.most_shift / axis.dt - 1e-9), 1, axis.count))

    def sliding_shift(self, base: Array, monitor: Array, axis: TimeAxis) -> Array:
        """In samples."""
        assert self.warp_window is not None
        length = min(round(self.warp_window / axis.dt) + 1, axis.count)
        if length < 2 * FEWEST_SAMPLES:
            raise InputError(f"--warp-window holds fewer than {2 * FEWEST_SAMPLES} samples")
        return shifts.sliding_shift(base, monitor, length, self.most_samples(axis))


@dataclass(frozen=True, eq=False)
class SampleWindow:
    """The samples that are compared: as many on each trace, from each one's own first."""

    first: Array
    count: int
    valid: Array
    """False where the horizon has a gap, or takes the window off the record."""

    def start(self, rows: slice | Array, origin: int = 0) -> Array | int:
        """One number where all these traces start together."""
        first = self.first[rows] - origin
        return first if np.ptp(first) else int(first[0])


def sample_window(
    flag: str, times: tuple[float, float], axis: TimeAxis, count: int, hung: Array | None = None
) -> SampleWindow:
    """A window on `count` traces: at fixed times, or at times counted from those of `hung`."""
    shown = f"{flag} {times[0] * 1e3:g} to {times[1] * 1e3:g} ms"
    if times[0] >= times[1]:
        raise InputError(f"{shown}: its start is not before its end")
    if hung is None:
        first, length = axis.span(max(times[0], axis.start), min(times[1], axis.end))
        starts, valid = np.broadcast_to(first, count), np.broadcast_to(True, count)
        beyond = times[0] < axis.start - 1.5 * axis.dt or times[1] > axis.end + 1.5 * axis.dt
        caution(beyond and length >= FEWEST_SAMPLES, f"{shown} is cut to the record")
    else:
        length = round((times[1] - times[0]) / axis.dt) + 1
        exact = np.rint((hung + times[0] - axis.start) / axis.dt)
        valid = (exact >= 0) & (exact + length <= axis.count)
        starts = np.where(valid, exact, exact[valid][0] if valid.any() else 0).astype(int)
        off = ~valid & np.isfinite(hung)
        caution(off & valid.any(), f"{shown} runs off the record, which leaves a gap")
    if length < FEWEST_SAMPLES or not valid.any():
        raise InputError(f"{shown} holds fewer than {FEWEST_SAMPLES} of the record's {axis}")
    return SampleWindow(starts, length, valid)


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
        hung = horizon and horizon.at_traces(pairs.positions, base.path)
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
        with ExitStack() as stack, np.errstate(invalid="ignore", over="ignore"):
            puts = {
                name: stack.enter_context(
                    volume_writer(
                        volumes.file(f"{name}.sgy"), self._pairs.positions, self._axis, text
                    )
                )
                for name, text in list(_VOLUMES.items())[: 1 + changed + warping]
                if volumes
            }
            for rows in blocks(count, self._axis.count * max(weight, 1)):
                progress("Comparing the surveys", rows.start, count)
                found, traces = self._block(rows, whole=changed or bool(puts))
                for name, values in found.items():
                    maps[name][rows] = np.where(self._window.valid[rows], values, np.nan)
                for name, put in puts.items():
                    put(rows, traces[name])
            self._check(maps)
        return SurveyDifference(self._pairs, maps)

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


def design_window(
    matching: Matching, axis: TimeAxis, count: int, hung: Array | None = None
) -> SampleWindow:
    """The window of `--equalise`, which must be well over the filter's length."""
    assert matching.design_window is not None
    window = sample_window("--equalise", matching.design_window, axis, count, hung)
    needed = matching.filter_points * (2 if matching.per_trace or count == 1 else 1)
    if window.count < needed:
        raise InputError(
            f"--equalise holds {window.count} samples, and a filter of {matching.filter_points} "
            f"points needs {needed}; widen it, or lower --filter-points"
        )
    return window


def equations(
    window: SampleWindow, rows: slice | Array, points: int, base: Array, monitor: Array
) -> tuple[Array, Array]:
    """The normal equations of each trace's matching filter, in the design window."""
    first = window.start(rows)
    wider = cut(monitor, first - points // 2, window.count + points - 1)
    return difference.normal_equations(cut(base, first, window.count), wider)
