"""Gassmann's prediction from a dry run, drawn beside the dry curve and what was measured."""

from dataclasses import replace

import numpy as np

from labctl.analysis import Results
from labctl.analysis.headings import heading, proper_name
from labctl.field.comparison import GassmannComparison
from labctl.report.curves import BranchSeries, abscissa
from labctl.report.plot import BLACK, ERROR_BARS, GREY, Curve, Plot, Subplot
from labctl.units import from_si

_QUANTITIES = {"vp": ("vp_m_s", 1.0), "vs": ("vs_m_s", 1.0), "bulk": ("bulk_gpa", 1e-9)}


def gassmann_plot(found: GassmannComparison, dry: Results, unit: str) -> Plot:
    """Each fluid has its own marker: filled as measured, and open as predicted."""
    axis, fluids = abscissa("differential_mpa", unit), np.array(found.fluids, dtype=object)
    pressure = from_si(found.differential, unit, "pressure")
    looks = {}
    for style, fluid in enumerate(dict.fromkeys(found.fluids), start=1):
        names = [f"step {number}" for number in found.steps[fluids == fluid]]
        looks[fluid] = Curve("", pressure[fluids == fluid], [], style=style, names=names)
    subplots = []
    for name, (column, scale) in _QUANTITIES.items():
        curves = [curve for one in _dry_series(dry) for curve in one.curves(column, axis)]
        for fluid, look in looks.items():
            for kind, values, sds in (
                ("measured", found.measured, found.measured_sd),
                ("Gassmann", found.predicted, found.predicted_sd),
            ):
                y, sd = (getattr(each, name)[fluids == fluid] * scale for each in (values, sds))
                label = f"{proper_name(fluid)}, {kind}"
                curves.append(replace(look, label=label, y=y, y_sd=sd, hollow=kind != "measured"))
        subplots.append(Subplot(axis.label, heading(column), curves))

    excess = 100 * (found.measured.vp / found.predicted.vp - 1)
    sd = 100 * np.hypot(found.measured_sd.vp, found.predicted_sd.vp) / found.predicted.vp
    ends = [pressure.min(), pressure.max()]
    curves = [Curve("", ends, [0, 0], markers=False, line="solid", colour=GREY)]
    for fluid, look in looks.items():
        label, at = f"{proper_name(fluid)}, measured", fluids == fluid
        curves.append(replace(look, label=label, y=excess[at], y_sd=sd[at]))
    subplots.append(Subplot(axis.label, "Vp, measured less Gassmann (%)", curves))
    return Plot("gassmann", f"{_misfit(found)} {ERROR_BARS}", subplots)


def _dry_series(dry: Results) -> list[BranchSeries]:
    series = []
    for branch in (branch for branch in dry.branches if branch.fluid == "dry"):
        look = Curve(f"dry, {branch.direction.replace('_', ' ')}", [], [], colour=BLACK)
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
