"""Seismic sections for `labctl field`. Time and depth run downwards."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.figure import Figure
from matplotlib.image import AxesImage
from matplotlib.ticker import MaxNLocator

from labctl.field.surveys import SectionPair
from labctl.report.field_maps import GAP, limits
from labctl.report.style import figure
from labctl.rockphysics.checks import Array


def draw_section(
    axes: Axes, traces: Array, places: Array, down: Array, colours: Any, scale: Sequence[float]
) -> AxesImage:
    """Traces side by side in colour, each as wide as the gap to its neighbours."""
    order = np.argsort(places)
    half = float(np.median(np.diff(places[order]))) / 2 if len(places) > 1 else 0.5
    left, right, step = places.min() - half, places.max() + half, down[1] - down[0]
    columns = int(np.clip(round((right - left) / (2 * half or 1)), 1, 2000))
    centres = left + (np.arange(columns) + 0.5) * (right - left) / columns
    nearest = np.rint(np.interp(centres, places[order], np.arange(len(order)))).astype(int)
    axes.grid(False)
    axes.xaxis.set_major_locator(MaxNLocator(5, integer=True))
    colours = colormaps[colours] if isinstance(colours, str) else colours
    return axes.imshow(
        traces[order[nearest]].T,
        cmap=colours.with_extremes(bad=GAP),
        vmin=scale[0],
        vmax=scale[1],
        aspect="auto",
        interpolation="nearest" if colours.N < 256 else "antialiased",
        extent=(left, right, down[-1] + step / 2, down[0] - step / 2),
    )


def draw_wiggles(axes: Axes, traces: Array, places: Array, down: Array, gain: float) -> None:
    """Traces as wiggles, with their peaks filled."""
    lines, fills = [], []
    for place, trace in zip(places, np.nan_to_num(traces), strict=True):
        lines.append(np.column_stack([place + gain * trace, down]))
        filled = np.pad(place + gain * np.maximum(trace, 0), 1, constant_values=place)
        fills.append(np.column_stack([filled, np.pad(down, 1, mode="edge")]))
    axes.add_collection(PolyCollection(fills, facecolors="black", linewidths=0))
    axes.add_collection(LineCollection(lines, colors="black", linewidths=0.5))
    axes.autoscale_view()
    axes.set_ylim(down[-1], down[0])
    axes.grid(False)


def difference_figure(section: SectionPair, outline: str) -> Figure:
    """Baseline, monitor and their difference. The difference is amplified, and says by how much."""
    drawing = figure(11, 4.8, automatic=False)
    margins = {"left": 0.07, "right": 0.9, "top": 0.87, "wspace": 0.06}
    panels = drawing.subplots(1, 3, sharey=True, gridspec_kw=margins)
    change = section.monitor - section.base
    scale, time = limits(section.base, True), section.axis.times * 1e3
    ratio = scale[1] / limits(change, True)[1] if np.nan_to_num(change).any() else 1
    gain = max(
        [1, *(n * 10**power for power in range(4) for n in (1, 2, 5) if n * 10**power <= ratio)]
    )
    titles = ("Baseline", "Monitor", "Monitor − baseline" + f", × {gain}" * (gain > 1))
    for axes, traces, title in zip(
        panels, (section.base, section.monitor, gain * change), titles, strict=True
    ):
        image = draw_section(axes, traces, section.places, time, "RdBu", scale)
        for edge in section.window:
            axes.plot(section.places, edge * 1e3, "--", color="black", linewidth=0.8)
        axes.set_title(title, y=1.0)
        axes.set_xlabel(section.label)
    panels[0].set_ylabel("Two-way time (ms)")
    drawing.colorbar(
        image, drawing.add_axes((0.915, 0.11, 0.012, 0.76)), label="Amplitude"
    ).ax.grid(False)
    heading = ". ".join(filter(None, (section.title, f"Dashed: {outline}")))
    drawing.text(0.5, 0.97, heading, ha="center", va="top", size=11)
    return drawing
