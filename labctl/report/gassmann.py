"""Gassmann's prediction from a dry run, drawn beside the dry curve and what was measured."""

from dataclasses import replace

import numpy as np

from labctl.analysis import Results
from labctl.analysis.headings import heading, proper_name
from labctl.field.comparison import GassmannComparison
from labctl.report.curves import BranchSeries, abscissa, series_of
from labctl.report.plot import BLACK, GREY, Curve, Plot, Subplot
from labctl.units import from_si

_QUANTITIES = {"vp": ("vp_m_s", 1.0), "vs": ("vs_m_s", 1.0), "bulk": ("bulk_gpa", 1e-9)}


def gassmann_plot(found: GassmannComparison, dry: Results, saturated: Results, unit: str) -> Plot:
    """A row of subplots for each fluid, each with the dry curve. Each stage has its own marker."""
    axis, fluids = abscissa("differential_mpa", unit), np.array(found.fluids, dtype=object)
    pressure, subplots = from_si(found.differential, unit, "pressure"), []
    names = np.array([f"step {number}" for number in found.steps])
    stages = [
        (
            replace(one.look, line=""),
            np.isin(found.steps, saturated.column("step")[one.branch.steps]),
        )
        for one in series_of({"": saturated}, name_fluid=True)
    ]
    dash = Curve("Gassmann's prediction", [], [], marker="dash", colour=BLACK)
    for fluid in dict.fromkeys(found.fluids):
        own = fluids == fluid
        shown = [(dash, own, found.predicted, found.predicted_sd)]
        shown += [
            (look, at & own, found.measured, found.measured_sd)
            for look, at in stages
            if (at & own).any()
        ]
        for name, (column, scale) in _QUANTITIES.items():
            curves = [_as_band(c) for one in _dry_series(dry) for c in one.curves(column, axis)]
            for look, at, values, sds in shown:
                y, sd = (getattr(each, name)[at] * scale for each in (values, sds))
                curves.append(replace(look, x=pressure[at], y=y, y_sd=sd, names=names[at].tolist()))
            subplots.append(Subplot(axis.label, heading(column), curves))
    caption = f"{_misfit(found)} Ambiguous picks are left out. Bars and bands are one sd."
    return Plot("gassmann", caption, subplots, height=150.0)


def _as_band(curve: Curve) -> Curve:
    """A dry curve without markers, which would compete with those of the saturated steps."""
    y, sd = np.where(curve.doubted, np.nan, curve.numbers(curve.y)), curve.numbers(curve.y_sd)
    if not curve.line or np.isfinite(y).sum() < 2:
        return curve
    return replace(curve, markers=False, y_sd=None, band=(y - sd, y + sd))


def _dry_series(dry: Results) -> list[BranchSeries]:
    series = []
    for branch in (branch for branch in dry.branches if branch.fluid == "dry"):
        look = Curve(f"dry, {branch.direction.replace('_', ' ')}", [], [], colour=GREY)
        if branch.direction in ("loading", "unloading"):
            down = branch.direction == "unloading"
            look = replace(look, hollow=down, line="dashed" if down else "solid")
        else:
            look = replace(look, pattern=1)
        series.append(BranchSeries(dry, branch, look))
    return series


def _misfit(found: GassmannComparison) -> str:
    """Such as "Measured less predicted, on average: brine Vp +1.2%, Vs +0.4%."."""
    fluids, parts = np.array(found.fluids, dtype=object), []
    for fluid in dict.fromkeys(found.fluids):
        means = []
        for name in ("vp", "vs"):
            ratio = (getattr(found.measured, name) / getattr(found.predicted, name))[
                fluids == fluid
            ]
            if np.isfinite(ratio).any():
                means.append(f"{name.capitalize()} {np.nanmean(ratio) - 1:+z.1%}")
        parts += [f"{proper_name(fluid)}, {', '.join(means)}"] * bool(means)
    return f"Measured less predicted, on average: {'; '.join(parts) or 'not known'}."
