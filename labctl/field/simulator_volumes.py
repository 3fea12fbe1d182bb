"""The PP volumes that a survey would record over a simulator's grid, at normal incidence."""

from contextlib import ExitStack

import numpy as np

from labctl.field.output import OutputFolder, no_progress
from labctl.field.simulator import SimulatorMaps
from labctl.field.surveys import SectionPair
from labctl.field.volume_writer import volume_writer
from labctl.field.volumes import Positions, blocks
from labctl.rockphysics.checks import Array, refuse
from labctl.seismic.synthetic import column_reflections, ricker_traces
from labctl.seismic.traces import TimeAxis
from labctl.trace import Progress

_INTERVALS = (2e-3, 1e-3, 5e-4, 2.5e-4, 1e-4, 5e-5, 1e-5)
_PER_PERIOD = 16
_MARGIN = 2
"""The periods of the wavelet that a trace holds above the reservoir and below it."""
_NAMES = ("base", "monitor", "difference")


class SyntheticSurvey:
    """A trace for each column: inline j, crossline i.

    The cap fills all that is above the grid, and its inactive cells. With no `[cap]`, the
    reservoir's mean baseline rock stands in.
    """

    def __init__(self, maps: SimulatorMaps) -> None:
        self._maps, grid, scenario = maps, maps.case.grid, maps.scenario
        self._frequency = scenario.seismic.frequency
        cap, below = scenario.cap, scenario.base or scenario.cap
        self._vp = cap.vp if cap else float(np.nanmean(maps.vp[0]))
        self._density = cap.density if cap else float(np.nanmean(maps.density[0]))
        self._below = below.vp * below.density if below else self._vp * self._density
        self._cells = np.full((grid.shape[2], grid.x.size), -1, np.int32)
        self._cells.flat[grid.active] = np.arange(grid.active.size)
        self._thickness, top = self._stacked()
        self._start = 2 * top / self._vp
        self.axis = self._axis()

    def _stacked(self) -> tuple[Array, Array]:
        """Each cell's thickness, and the depth of each column's top. Gaps are from the depths."""
        grid, active = self._maps.case.grid, self._cells >= 0
        thickness = np.where(active, grid.thickness[self._cells], 0)
        if grid.depth is None:
            return thickness, np.where(active.any(axis=0), 0, np.nan)
        tops = np.where(active, grid.depth[self._cells] - thickness / 2, np.nan)
        bottoms = np.fmax.accumulate(tops + thickness, axis=0)
        gaps = np.fmax(tops[1:] - bottoms[:-1], 0)
        thickness[:-1] = np.where(active[:-1], thickness[:-1], gaps)
        return thickness, np.fmin.reduce(tops, axis=0)

    def _axis(self) -> TimeAxis:
        dt = next((dt for dt in _INTERVALS if dt * self._frequency <= 1 / _PER_PERIOD), None)
        refuse(dt is None, "SEG-Y cannot sample a wavelet of {:g} Hz", self._frequency)
        assert dt is not None
        slowest = np.append(np.nan_to_num(self._maps.vp.min(axis=0), nan=self._vp), self._vp)
        ends = self._start + (2 * self._thickness / slowest[self._cells]).sum(axis=0)
        margin = _MARGIN / self._frequency
        start = np.floor((np.nanmin(self._start) - margin) * 100) / 100
        if self._maps.case.grid.depth is None:
            self._start, ends, start = self._start - start, ends - start, 0.0
        return TimeAxis(float(start), dt, int((np.nanmax(ends) + margin - start) / dt) + 2)

    def traces(self, columns: slice | Array) -> list[Array]:
        """The baseline and the monitor. A column with no active cell is NaN."""
        cells, start = self._cells[:, columns], self._start[columns]
        beneath = np.cumsum(cells[::-1] >= 0, axis=0)[::-1] == 0
        pair = []
        for vps, densities in zip(self._maps.vp, self._maps.density, strict=True):
            rock = (cells >= 0) & np.isfinite(vps[cells])
            vp = np.where(rock, vps[cells], self._vp)
            density = np.where(rock, densities[cells], self._density)
            times, sizes = column_reflections(
                np.nan_to_num(start, nan=self.axis.start),
                self._thickness[:, columns],
                vp,
                np.where(beneath, self._below / vp, density),
                self._vp * self._density,
                self._below,
            )
            traces = ricker_traces(times, sizes, self.axis, self._frequency)
            pair.append(np.where(np.isnan(start)[:, None], np.nan, traces))
        return pair

    def write(self, out: OutputFolder, progress: Progress = no_progress) -> None:
        (i, j), grid = self._maps.indices, self._maps.case.grid
        positions, names = Positions(j, i, grid.x, grid.y), [s.name for s in self._maps.case.states]
        with ExitStack() as stack:
            puts = []
            for name, state in zip(_NAMES, [*names, "monitor minus baseline"], strict=True):
                title = f"Synthetic PP at 0 degrees, {self._frequency:g} Hz Ricker: {state}."
                writer = volume_writer(out.file(f"{name}.sgy"), positions, self.axis, title)
                puts.append(stack.enter_context(writer))
            for columns in blocks(i.size, 2 * self.axis.count + grid.shape[2]):
                progress("Writing the synthetic volumes", columns.start, i.size)
                base, monitor = self.traces(columns)
                for put, traces in zip(puts, (base, monitor, monitor - base), strict=True):
                    put(columns, traces)

    def section(self) -> SectionPair:
        """The row of columns through the largest change in P impedance."""
        (i, j), change = self._maps.indices, self._maps.zones[-1].changes
        row = j[np.nan_to_num(np.abs(change["p_impedance_change_percent"])).argmax()]
        columns = np.flatnonzero(j == row)
        base, monitor = self.traces(columns)
        top = self._start[columns]
        bottom = top + self._maps.zones[-1].states["base_pp_time_ms"][columns] / 1e3
        return SectionPair(f"j = {row}", "i", i[columns], self.axis, base, monitor, (top, bottom))
