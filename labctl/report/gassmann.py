"""Gassmann's prediction from a dry run, drawn beside what a saturated run measured."""

import numpy as np
from matplotlib.figure import Figure

from labctl.field.comparison import GassmannComparison
from labctl.report.style import COLOURS, figure
from labctl.units import from_si

_PANELS = {"vp": ("Vp (m/s)", 1.0), "vs": ("Vs (m/s)", 1.0), "bulk": ("Bulk modulus (GPa)", 1e-9)}


def draw_gassmann(comparison: GassmannComparison, unit: str) -> Figure:
    drawing = figure(7.6, 3.0)
    pressure = from_si(comparison.differential, unit, "pressure")
    for position, (name, (label, scale)) in enumerate(_PANELS.items(), start=1):
        axes = drawing.add_subplot(1, len(_PANELS), position)
        measured, predicted = (
            getattr(rock, name) * scale for rock in (comparison.measured, comparison.predicted)
        )
        axes.plot(pressure, measured, "o", ms=4, color=COLOURS[0], label="measured")
        axes.plot(pressure, predicted, "+", ms=7, color=COLOURS[1], label="Gassmann's prediction")
        axes.set(xlabel=f"Differential pressure ({unit})", ylabel=label)
        axes.ticklabel_format(useOffset=False)
    drawing.legend(*axes.get_legend_handles_labels(), loc="outside upper center", ncols=2)
    return drawing


def misfit(comparison: GassmannComparison) -> str:
    """Such as "Measured less predicted, on average: Vp +1.2%, Vs +0.4%."."""
    measured, predicted = comparison.measured, comparison.predicted
    vp, vs = (np.nanmean(getattr(measured, v) / getattr(predicted, v)) - 1 for v in ("vp", "vs"))
    return f"Measured less predicted, on average: Vp {vp:+.1%}, Vs {vs:+.1%}."
