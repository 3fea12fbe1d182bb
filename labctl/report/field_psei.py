"""The sections and the crossplot of a PSEI inversion."""

import numpy as np
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure

from labctl.field.psei import StackInversion
from labctl.report.field_maps import limits
from labctl.report.field_sections import draw_section
from labctl.report.style import COLOURS, figure, plain
from labctl.seismic.psei import UNKNOWN_BEYOND

_MOST_DOTS = 20_000


def _class_colours(count: int) -> list[str]:
    """Grey for unknown, and then a colour for each state."""
    palette = [COLOURS[index] for index in (5, 4, 1, 2, 3, 0, 6)]
    return ["#777777", *(palette[index % len(palette)] for index in range(count))]


def psei_figure(inversion: StackInversion) -> Figure:
    """Vs, density and state along the middle inline."""
    rows, at, classes = inversion.middle_line(), inversion.positions, inversion.settings.classes
    found, time = inversion.invert(rows), inversion.axis.times * 1e3
    label, places = ("Crossline", at.crossline) if np.ptp(at.crossline) else ("Inline", at.inline)
    drawing = figure(11 if classes else 8, 4.2)
    panels = drawing.subplots(1, 2 + bool(classes), sharey=True)
    for axes, key, title in zip(
        panels, ("vs", "density"), ("Vs (m/s)", "Density (kg/m³)"), strict=False
    ):
        scale = limits(found[key], False)
        drawing.colorbar(draw_section(axes, found[key], places[rows], time, "viridis", scale))
        axes.set(title=title, xlabel=label)
    if classes:
        colours = ListedColormap(_class_colours(len(classes)))
        image = draw_section(
            panels[2], found["class"], places[rows], time, colours, (-0.5, len(classes) + 0.5)
        )
        names = ["unknown", *(plain(each.name[:24]) for each in classes)]
        drawing.colorbar(image).set_ticks(range(len(names)), labels=names)
        panels[2].set(title="State", xlabel=label)
    panels[0].set_ylabel("PS time (ms)")
    return drawing


def psei_crossplot(inversion: StackInversion) -> Figure:
    """Far against near PSEI, with the ellipse that holds 99% of each state."""
    found = {key: x.ravel() for key, x in inversion.invert(inversion.sampled).items()}
    every, classes = (
        slice(None, None, 1 + found["vs"].size // _MOST_DOTS),
        inversion.settings.classes,
    )
    drawing = figure(6.5, 4.8)
    axes, colours = drawing.add_subplot(), _class_colours(len(classes))
    labels = found.get("class", np.zeros(found["vs"].size))[every]
    for number, name in enumerate(
        ["unknown" if classes else None, *(plain(x.name) for x in classes)]
    ):
        near, far = (found[key][every][labels == number] for key in ("psei-near", "psei-far"))
        axes.plot(near, far, ".", color=colours[number], markersize=4, label=name)
    turn = np.linspace(0, 2 * np.pi, 100)
    circle = np.sqrt(UNKNOWN_BEYOND) * np.array([np.cos(turn), np.sin(turn)])
    for each, colour in zip(classes, colours[1:], strict=True):
        spread = np.linalg.cholesky(each.covariance + inversion.covariance.mean(axis=0))
        axes.plot(
            *np.exp(inversion.exponents @ (each.mean[:, None] + spread @ circle)), color=colour
        )
        axes.plot(*np.exp(inversion.exponents @ each.mean), "k+", markersize=9)
    near, far = np.degrees(np.abs(inversion.settings.angles))
    axes.set(xlabel=f"Near PSEI, {near:.3g}° (SI)", ylabel=f"Far PSEI, {far:.3g}° (SI)")
    if classes:
        axes.legend(markerscale=3)
    return drawing
