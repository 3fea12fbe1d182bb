"""Seismic sections, logs and crossplots for `labctl field`. Time and depth run downwards."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.image import AxesImage
from matplotlib.ticker import MaxNLocator

from labctl.field.psei import StackInversion
from labctl.field.substitution import IMPOSSIBLE, LogSubstitution
from labctl.field.surveys import SectionPair
from labctl.report.field_maps import GAP, limits
from labctl.report.style import COLOURS, figure, plain
from labctl.rockphysics.checks import Array
from labctl.seismic.psei import UNKNOWN_BEYOND

_MOST_DOTS = 20_000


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
    drawing = figure(11, 4.8)
    drawing.set_layout_engine("none")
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


def substitution_figure(found: LogSubstitution) -> Figure:
    """The logs before and after, over the gathers before and after and their difference."""
    drawing = figure(11, 8)
    upper, lower = drawing.subfigures(2)
    tracks, depth = upper.subplots(1, 5, sharey=True), found.log.depth
    labels = {"vp": "Vp (m/s)", "vs": "Vs (m/s)", "density": "Density (kg/m³)", "sw": "Sw"}
    for axes, (key, label) in zip(tracks, labels.items(), strict=False):
        axes.plot(found.before[key], depth, color=COLOURS[0], label="logged")
        axes.plot(found.after[key], depth, color=COLOURS[1], label="substituted", zorder=1.9)
        axes.set_xlabel(label)
    tracks[4].plot(found.porosity, depth, color="black")
    if (skipped := found.flag == IMPOSSIBLE).any():
        tracks[0].plot(found.before["vp"][skipped], depth[skipped], "kx", label="impossible frame")
    tracks[0].set(ylabel="Depth (m)", ylim=(depth.max(), depth.min()))
    tracks[3].set_xlim(-0.05, 1.05)
    tracks[4].set_xlabel("Porosity")
    upper.legend(handles=tracks[0].lines, loc="outside upper center", ncols=3)
    for part, (wave, (old, new)) in zip(lower.subfigures(1, 2), found.gathers.items(), strict=True):
        degrees, panels = np.degrees(old.angles), part.subplots(1, 3, sharey=True)
        gain = (np.ptp(degrees) or 1) / max(degrees.size - 1, 1) / (max(old.peak, new.peak) or 1)
        shown = {
            "logged": old.traces,
            "substituted": new.traces,
            "difference": new.traces - old.traces,
        }
        for axes, (title, traces) in zip(panels, shown.items(), strict=True):
            draw_wiggles(axes, traces, degrees, old.time * 1e3, gain)
            axes.set(title=f"{wave.upper()}, {title}", xlabel="Angle (°)")
        panels[0].set_ylabel(f"{wave.upper()} time from the log's top (ms)")
    return drawing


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
