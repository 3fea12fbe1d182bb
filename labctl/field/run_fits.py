"""Fits to the branches of a run: laws of differential pressure, and trends where that is held."""

from dataclasses import dataclass

import numpy as np

from labctl import rockphysics
from labctl.analysis import Results
from labctl.analysis.branches import CONSTANT, LOADING, UNLOADING, Branch, span
from labctl.errors import InputError, suggestion
from labctl.field import steps
from labctl.rockphysics.checks import Array, Impossible, caution
from labctl.rockphysics.fitting import Form, distinct_pressures


@dataclass(frozen=True, eq=False)
class RunFit:
    """One column along one branch, against differential pressure. Values are in its unit."""

    column: str
    fluid: str
    path: str
    """Either "loading" or "unloading"."""
    fit: rockphysics.LawFit
    differential: Array
    values: Array
    """The points behind the fit."""
    branch: Branch
    form: Form

    def at(self, pressure: float) -> float:
        """The law's value, with a warning if `pressure` is outside those measured."""
        text = "a law is extrapolated to {:.4g} MPa, beyond the measured pressures"
        inside = 0.95 * self.fit.lowest <= pressure <= 1.05 * self.fit.highest
        caution(not inside, text, pressure / 1e6)
        return float(self.fit.law(pressure))

    def log_factor(self, pressure: float, value: float) -> float:
        """The factor that makes the law pass through a well log's `value` at `pressure`."""
        scaled = rockphysics.scale_to_log(self.fit.law, pressure=pressure, value=value)
        return float(scaled(pressure)) / self.at(pressure)


@dataclass(frozen=True, eq=False)
class RunTrend:
    """A straight line through a stage at constant differential pressure, in the columns' units."""

    column: str
    branch: Branch
    against: str
    """The column that the stage varies: pore pressure, temperature or time."""
    differential_mpa: float
    centre: float
    value: float
    value_sd: float
    """The line at `centre`, which is the mean of `against`."""
    slope: float
    slope_sd: float
    rms: float
    points: int
    lowest: float
    highest: float

    def at(self, x: Array) -> Array:
        return self.value + self.slope * (x - self.centre)


def fit_run(results: Results, column: str = "vp_m_s", form: Form = "exponential") -> list[RunFit]:
    """Fit a column against differential pressure, for each fluid, stage and direction.

    Stages at constant differential pressure are left to `fit_trends`, and steps that rest on an
    ambiguous pick are left out. A saturated branch of three pressures, too few for the exponential
    law, gets the power law. An `InputError` says why if there is no fit.
    """
    values, differential = _measured(results, column), steps.pressure(results)
    sd, shared = steps.own_sd(results, column), results.shared_sd(column)
    fits, left_out = [], []
    cause = "no step has a sure value"
    if np.isfinite(values).any():
        cause = "its differential pressure does not change"
    for branch in results.branches:
        at = branch.with_turn & np.isfinite(values)
        if branch.direction not in (LOADING, UNLOADING) or not at.any():
            continue
        short = branch.fluid != "dry" and distinct_pressures(differential[at]) == 3
        chosen: Form = "power" if short and form == "exponential" else form
        try:
            fit = rockphysics.fit_pressure_law(
                pressure=differential[at],
                values=values[at],
                sd=sd[at],
                shared_sd=shared[at],
                form=chosen,
            )
        except Impossible as error:
            cause, stage = error.cause, f" of '{branch.stage}'" * bool(branch.stage)
            left_out.append(
                f"the {branch.direction} steps{stage}, {branch.fluid}, are not fitted: {cause}"
            )
        else:
            points = differential[at], values[at]
            fits.append(
                RunFit(column, branch.fluid, branch.direction, fit, *points, branch, chosen)
            )
    if not fits:
        raise InputError(f"{results.path}: {column} cannot be fitted: {cause}")
    for text in left_out:
        caution(True, "{}", text)
    return fits


def fit_trends(results: Results, column: str = "vp_m_s") -> list[RunTrend]:
    """A line for each stage at constant differential pressure, against what the stage varies.

    The steps count alike. The errors are their own, or their scatter where that is larger.
    """
    values, own = _measured(results, column), np.nan_to_num(steps.own_sd(results, column))
    trends = []
    for branch in results.branches:
        if branch.direction != CONSTANT or branch.varied is None:
            continue
        x = results.column(branch.varied)
        at = branch.steps & np.isfinite(values + x)
        if span(x[at]) <= 0.1 * span(x[branch.steps]):
            continue
        count, centred, y = int(at.sum()), x[at] - x[at].mean(), values[at]
        slope = float(centred @ y / (centred @ centred))
        residuals = y - y.mean() - slope * centred
        variance = max(np.mean(own[at] ** 2), residuals @ residuals / max(count - 2, 1))
        trends.append(
            RunTrend(
                column=column,
                branch=branch,
                against=branch.varied,
                differential_mpa=float(results.column("differential_mpa")[at].mean()),
                centre=float(x[at].mean()),
                value=float(y.mean()),
                value_sd=float(
                    np.hypot(np.sqrt(variance / count), results.shared_sd(column)[at].mean())
                ),
                slope=slope,
                slope_sd=float(np.sqrt(variance / (centred @ centred))),
                rms=float(np.sqrt(np.mean(residuals**2))),
                points=count,
                lowest=float(x[at].min()),
                highest=float(x[at].max()),
            )
        )
    return trends


def _measured(results: Results, column: str) -> Array:
    if column not in results.estimates:
        hint = suggestion(column, results.estimates)
        raise InputError(f"'{column}' is not a measured column{hint}")
    return steps.trusted_values(results, column)
