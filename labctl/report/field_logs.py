"""The plot of a fluid substitution along a log."""

import numpy as np
from matplotlib.figure import Figure

from labctl.field.substitution import IMPOSSIBLE, LogSubstitution
from labctl.report.field_sections import draw_wiggles
from labctl.report.style import COLOURS, figure


def substitution_figure(found: LogSubstitution) -> Figure:
    """The logs before and after, over the gathers before and after and their difference."""
    drawing = figure(11, 8)
    upper, lower = drawing.subfigures(2, squeeze=False).flat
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
    for part, (wave, (old, new)) in zip(
        lower.subfigures(1, 2, squeeze=False).flat, found.gathers.items(), strict=True
    ):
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
