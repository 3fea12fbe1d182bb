"""The figures of `labctl model` on a run: pressure laws, trends and crack density."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from labctl.analysis import Results
from labctl.analysis.headings import heading
from labctl.field.core import Cracks
from labctl.field.run_fits import RunFit, RunTrend
from labctl.report.curves import abscissa, series_of
from labctl.report.plot import ERROR_BARS, Curve, Plot, Subplot

_POINTS = 80


def fits_plot(results: Results, fits: Sequence[RunFit], trends: Sequence[RunTrend]) -> Plot:
    """Each branch's points with its law and 95% band, or with its straight line."""
    series = series_of({"": results}, name_fluid=True)
    subplots: dict[tuple[str, str], list[Curve]] = {}
    everything: list[RunFit | RunTrend] = [*fits, *trends]
    for each in everything:
        against = each.against if isinstance(each, RunTrend) else "differential_mpa"
        axis = abscissa(against, "MPa")
        one = next(one for one in series if (one.branch.steps & each.branch.steps).any())
        (points,) = replace(one, branch=each.branch).curves(each.column, axis)
        if isinstance(each, RunTrend):
            x = np.array([each.lowest, each.highest])
            fitted = replace(one.look, x=x * axis.scale, y=each.at(x))
        else:
            x = np.linspace(each.fit.lowest, each.fit.highest, _POINTS)
            fitted = replace(one.look, x=x / 1e6, y=each.fit.law(x), band=each.fit.band(x))
        curves = subplots.setdefault((against, each.column), [])
        curves += [replace(fitted, markers=False), replace(points, line="")]
    return Plot(
        "fits",
        f"Fitted laws with their 95% bands. {ERROR_BARS}",
        [
            Subplot(abscissa(against, "MPa").label, heading(column), curves)
            for (against, column), curves in subplots.items()
        ],
        across=2,
    )


def cracks_plot(cracks: Cracks) -> Plot:
    curve = Curve("cracks", cracks.differential / 1e6, cracks.crack_density, cracks.sd)
    subplot = Subplot(heading("differential_mpa"), "Crack density", [replace(curve, label="")])
    return Plot("cracks", f"Crack density from the splitting. {ERROR_BARS}", [subplot])
