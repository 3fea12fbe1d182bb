"""Spectral ratios with the lines fitted to them."""

from collections.abc import Sequence

import numpy as np

from labctl.picking import Attenuation
from labctl.report.plot import Curve, Plot, Subplot

_MOST_LABELS = 12
_MARKERS_ON_A_CURVE = 8


def ratios_plot(labels: Sequence[str], results: Sequence[Attenuation]) -> Plot:
    fitted = [(x, one) for x, one in zip(labels, results, strict=True) if one.t_star is not None]
    curves = []
    for style, (label, result) in enumerate(fitted):
        hertz, ratio = np.array(result.frequencies), np.array(result.log_ratio)
        name = label + ("" if result.q is None else f": Q {result.q:.0f}")
        line, few = np.pi * (result.t_star or 0.0) * hertz, len(fitted) <= _MOST_LABELS
        marked = slice(None, None, max(len(hertz) // _MARKERS_ON_A_CURVE, 1))
        curves += [
            Curve("", hertz / 1e6, line, style=style, markers=False, line="dashed"),
            Curve(
                name,
                hertz[marked] / 1e6,
                ratio[marked],
                style=style,
                markers=few,
                line="solid",
                through=(hertz / 1e6, ratio),
                in_legend=few,
            ),
        ]
    subplot = Subplot("Frequency (MHz)", "ln(reference / sample), less a constant", curves)
    return Plot("spectral-ratios", "Spectral ratios, and the lines fitted to them.", [subplot])
