"""Velocities, moduli, splitting and Q against what was varied, for one run or several."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from labctl.analysis import Results
from labctl.analysis.branches import CONSTANT, Branch, fluid_key, span
from labctl.analysis.headings import heading, proper_name
from labctl.analysis.uncertainty import Array
from labctl.report.plot import ERROR_BARS, Curve, Dashes, Plot, Subplot
from labctl.units import from_si

_MOST_STAGES = 12
"""Of one fluid. With more, the stages' names are left out and only directions are told apart."""
_SCALED = {
    "splitting": ("Splitting (%)", 100.0),
    **{f"inverse_q{wave}": (f"1000/Q{wave}", 1000.0) for wave in ("p", "s1", "s2")},
}
_FIGURES = {
    "Velocities": ("vp_m_s", "vs1_m_s", "vs2_m_s"),
    "Moduli": ("bulk_gpa", "shear_gpa", "lambda_gpa", "young_gpa", "poisson", "vp_vs"),
    "Splitting": ("splitting", "shear_delay_us"),
    "Attenuation": ("qp", "qs1", "qs2", "inverse_qp", "inverse_qs1", "inverse_qs2"),
}
_OTHER_AXES = "axial_mpa", "pore_mpa", "temperature_c", "elapsed_s"
_ALSO_AGAINST = {
    "Velocities": _OTHER_AXES,
    "Moduli": _OTHER_AXES[:3],
    "Splitting": _OTHER_AXES[:1],
    "Attenuation": _OTHER_AXES,
}
_FEWER = {"Moduli": ("bulk_gpa", "shear_gpa", "poisson")}
"""The subplots of a figure against anything but its main axis."""


class Abscissa(NamedTuple):
    """A column of the results as the x axis of a figure."""

    name: str
    column: str
    unit: str = ""
    scale: float = 1.0

    @property
    def label(self) -> str:
        return self.name.capitalize() + f" ({self.unit})" * bool(self.unit)

    def values(self, results: Results) -> Array:
        return np.asarray(results.column(self.column) * self.scale, dtype=np.float64)


def abscissa(column: str, unit: str) -> Abscissa:
    """`unit` is that of pressures."""
    per_mpa = from_si(1e6, unit, "pressure")
    return {
        "differential_mpa": Abscissa("differential pressure", column, unit, per_mpa),
        "pore_mpa": Abscissa("pore pressure", column, unit, per_mpa),
        "axial_mpa": Abscissa("axial stress", column, unit, per_mpa),
        "temperature_c": Abscissa("temperature", column, "°C"),
        "elapsed_s": Abscissa("time", column, "h", 1 / 3600),
        "step": Abscissa("step", column),
    }[column]


@dataclass(frozen=True)
class BranchSeries:
    """One branch of one run, with the look that it has in every figure."""

    results: Results
    branch: Branch
    look: Curve
    """An empty curve, which has the label, marker and line."""

    def curves(
        self, column: str, x: Abscissa, scale: float = 1.0, among: ArrayLike = True
    ) -> list[Curve]:
        """Its points, and a line that joins the steps that followed one another.

        `among` is true at the steps that the figure shows, so that no line ends at nothing.
        """
        results, steps = self.results, self.branch.steps
        if column not in results.rows[0]:
            return []
        across, values = x.values(results), results.column(column) * scale
        sure = results.trusted(column)
        joined = np.where(self.branch.with_turn & sure & np.asarray(among), values, np.nan)
        points = replace(
            self.look,
            x=across[steps],
            y=values[steps],
            y_sd=results.column(f"{column}_sd")[steps] * scale,
            ambiguous=~sure[steps],
            names=[f"step {number:.0f}" for number in results.column("step")[steps]],
            through=(across, joined),
        )
        return [points]


def series_of(runs: Mapping[str, Results], name_fluid: bool = False) -> list[BranchSeries]:
    """A marker's shape and colour stand for the run and fluid, and its filling for the stage.

    With one run and one fluid, shape and colour stand for the stage, and the labels leave the
    fluid out unless `name_fluid` is set.
    """
    groups: dict[tuple[str, str], list[Branch]] = {}
    for label, results in runs.items():
        for branch in results.branches:
            groups.setdefault((label, fluid_key(branch.fluid)), []).append(branch)
    series: list[BranchSeries] = []
    alike = {fluid for _, fluid in groups}
    for number, ((run, _), found) in enumerate(groups.items()):
        branches = found if len(found) <= _MOST_STAGES else _by_direction(found)
        stages = list(dict.fromkeys(branch.stage for branch in branches))
        directions = [branch.direction for branch in branches]
        patterns = 0
        for index, branch in enumerate(branches):
            down = branch.direction.endswith("unloading")
            line: Dashes = "dotted" if branch.direction == CONSTANT else "solid"
            look = Curve("", [], [], style=number, hollow=down, line="dashed" if down else line)
            if len(groups) == 1:
                look = replace(look, style=stages.index(branch.stage))
            if (len(groups) > 1 and branch.direction not in ("loading", "unloading")) or any(
                (other.look.style, other.look.hollow, other.look.pattern) == (look.style, down, 0)
                for other in series[len(series) - index :]
            ):
                patterns += 1
                look = replace(look, pattern=patterns, hollow=False)
            fluid = branch.fluid if len(groups) > 1 or name_fluid else ""
            parts = _label(branch, fluid, len(stages) > 1, len(set(directions)) > 1, branches)
            label = ", ".join(filter(None, parts)) or proper_name(branch.fluid)
            if len(runs) > 1:
                label = run if label == "dry" and len(alike) == 1 else f"{run} ({label})"
            series.append(BranchSeries(runs[run], branch, replace(look, label=label)))
    return series


def _label(
    branch: Branch, fluid: str, stages: bool, directions: bool, all_of_fluid: Sequence[Branch]
) -> list[str]:
    """What tells a branch from the others: its fluid, its stage and its direction."""
    stage = (branch.stage or "") if stages else ""
    shared = sum(other.stage == branch.stage for other in all_of_fluid) > 1
    unnamed = re.fullmatch(r"(stage \d+.*)?", stage)
    direction = branch.direction.replace("_", " ") if directions and (shared or unnamed) else ""
    if fluid and fluid.casefold().split()[0] in stage.casefold().replace(",", " ").split():
        fluid = ""
    return [proper_name(fluid), proper_name(stage), direction.replace(CONSTANT, "held")]


def _by_direction(branches: Sequence[Branch]) -> list[Branch]:
    merged: dict[str, Branch] = {}
    for branch in branches:
        first = merged.get(branch.direction, branch)
        steps, with_turn = first.steps | branch.steps, first.with_turn | branch.with_turn
        merged[branch.direction] = replace(first, stages=(), steps=steps, with_turn=with_turn)
    return list(merged.values())


def has_pressure(results: Results) -> bool:
    """False for a plug on the bench top."""
    return bool((np.abs(results.column("confining_mpa")) > 0.1).any())


def curve_plots(runs: Mapping[str, Results], unit: str) -> Iterator[tuple[str, Plot]]:
    """Each figure with the title of its section. A figure may be empty."""
    series = series_of(runs)
    main, *others = _axes(runs, series, unit)
    apart = {axis: [one for one in series if _varies(one, axis.column)] for axis in others if axis}
    # Held stages would be piles of markers here, and have figures of their own.
    held = [one for some in apart.values() for one in some if one.branch.direction == CONSTANT]
    moving = [one for one in series if all(one is not other for other in held)] or series
    rest = " Stages that hold it constant are not in this figure." * (len(moving) < len(series))
    for title, columns in _FIGURES.items():
        if main is None:
            subplots = [_side_by_side(series, column) for column in columns]
            caption = f"{title} of each run. {ERROR_BARS}"
            height = 30.0 + 12 * len(series)
            yield title, Plot(title.lower(), caption, subplots, height=height)
            continue
        caption = f"{title} against {main.name}.{rest} {ERROR_BARS}"
        yield title, _plot(title.lower(), caption, moving, columns, main)
        for axis, some in apart.items():
            if axis.column not in _ALSO_AGAINST[title]:
                continue
            caption = f"{title} against {axis.name}, in the stages that vary it. {ERROR_BARS}"
            name = f"{title.lower()}-against-{axis.name.replace(' ', '-')}"
            yield title, _plot(name, caption, some, _FEWER.get(title, columns), axis)


def _plot(
    name: str, caption: str, series: Sequence[BranchSeries], columns: Sequence[str], x: Abscissa
) -> Plot:
    height = 165.0 if len(series) > 3 else 130.0
    return Plot(name, caption, [_against(series, column, x) for column in columns], height=height)


def _varies(series: BranchSeries, column: str) -> bool:
    branch = series.branch
    if column == "elapsed_s":
        return branch.varied == column and branch.steps.sum() > 2
    least = {"temperature_c": 5.0, "differential_mpa": 0.3}.get(column, 2.0)
    return span(series.results.column(column)[branch.with_turn]) > least


def _axes(
    runs: Mapping[str, Results], series: Sequence[BranchSeries], unit: str
) -> list[Abscissa | None]:
    """The main x axis, and what else was varied. None sets runs with no such axis side by side."""
    varied = [column for column in _OTHER_AXES if any(_varies(one, column) for one in series)]
    differential = np.concatenate([r.column("differential_mpa") for r in runs.values()])
    if span(differential) > 0.3 or (not varied and any(map(has_pressure, runs.values()))):
        varied.insert(0, "differential_mpa")
    if not varied and len(runs) > 1:
        return [None]
    return [abscissa(column, unit) for column in varied or ["step"]]


def _against(series: Sequence[BranchSeries], column: str, x: Abscissa) -> Subplot:
    label, scale = _SCALED.get(column, (heading(column), 1.0))
    curves = []
    for one in series:
        shown = np.any([other.branch.steps for other in series if other.results is one.results], 0)
        curves += one.curves(column, x, scale, shown)
    return Subplot(x.label, label, curves)


def _side_by_side(series: Sequence[BranchSeries], column: str) -> Subplot:
    """One line of the subplot for each run."""
    label, scale = _SCALED.get(column, (heading(column), 1.0))
    curves = []
    for level, one in enumerate(series):
        for points in one.curves(column, Abscissa("step", "step"), scale):
            at = np.full(np.size(points.x), level)
            turned = replace(points, x=points.y, x_sd=points.y_sd, y=at, y_sd=None)
            curves.append(replace(turned, line="", through=None, in_legend=False))
    ticks = {float(level): one.look.label[-32:] for level, one in enumerate(series)}
    return Subplot(label, "", curves, y_down=True, y_ticks=ticks)
