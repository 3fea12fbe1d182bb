"""Plots of a vertical seismic profile."""

import numpy as np
from matplotlib.figure import Figure

from labctl.field.vsp import VspResult
from labctl.field.walkaway import WAVES, Walkaway
from labctl.report.field_maps import limits
from labctl.report.field_sections import draw_section, draw_wiggles
from labctl.report.style import COLOURS, figure

_REPEATS = 5
"""A corridor stack is drawn this many times over, as is usual, to read like a section."""
_SURVEYS = (("baseline", "", COLOURS[0]), ("monitor", "monitor_", COLOURS[1]))


def time_depth_figure(result: VspResult) -> Figure:
    """Time and velocity against depth and, with a monitor, its delay and amplitude."""
    table, depth, layers = result.time_depth, result.depth, result.velocities
    drawing = figure(5.5 * len(result.surveys), 5.5)
    panels = drawing.subplots(1, 2 * len(result.surveys), sharey=True)
    panels[0].plot(table["time_ms"], depth, ".", markersize=3)
    panels[0].set(
        xlabel="Vertical one-way time (ms)", ylabel="Depth (m)", ylim=(depth[-1] * 1.02, 0)
    )
    edges = np.append(layers["top_m"], layers["bottom_m"][-1])
    for name, prefix, colour in _SURVEYS[: len(result.surveys)]:
        panels[1].plot(table[f"{prefix}interval_velocity_m_s"], depth, ".", color=colour, ms=2)
        speeds = np.repeat(layers[f"{prefix}velocity_m_s"], 2)
        panels[1].plot(speeds, np.repeat(edges, 2)[1:-1], color=colour, label=name)
    panels[1].plot(table["average_velocity_m_s"], depth, "--", color="black", label="average")
    panels[1].set_xlabel("Interval velocity (m/s)")
    panels[1].legend(loc="upper right")
    changes = {"delay_ms": ("Monitor's delay (ms)", 0), "amplitude_ratio": ("Amplitude ratio", 1)}
    for axes, (key, (label, none)) in zip(panels[2:], changes.items(), strict=False):
        axes.axvline(none, color="black", linewidth=0.8)
        axes.plot(table[key], depth, ".", color=COLOURS[1], markersize=3)
        axes.set_xlabel(label)
    return drawing


def wavefield_figure(result: VspResult) -> Figure:
    """The baseline as recorded, split in two and in two-way time, with the corridor stacks."""
    base, depth, time = result.surveys[0], result.depth, result.axis.times * 1e3
    drawing = figure(11, 8)
    upper, lower = drawing.subfigures(2, squeeze=False).flat
    panels, size = upper.subplots(1, 3, sharey=True), base.breaks.amplitude[:, None]
    fields = (("Recorded, with the picks", base.recorded, 0.4), ("Downgoing", base.down, 0.4))
    for axes, (title, traces, clip) in zip(
        panels, (*fields, ("Upgoing, × 2", base.up, 0.2)), strict=True
    ):
        draw_section(axes, traces / size, depth, time, "RdBu", (-clip, clip))
        axes.set(title=title, xlabel="Depth (m)")
    panels[0].plot(depth, result.time_depth["peak_ms"], color="#ffd700", linewidth=0.8)
    panels[0].set_ylabel("Time (ms)")
    names = [name for name in ("base", "monitor", "difference") if name in result.stacks]
    section, *stacks = lower.subplots(
        1, 1 + len(names), sharey=True, width_ratios=[4] + [1] * len(names)
    )
    two_way, peak = result.two_way_axis.times * 1e3, np.abs(base.stack).max() or 1
    for axes, name in zip(stacks, names, strict=True):
        repeated = np.tile(result.stacks[name], (_REPEATS, 1))
        draw_wiggles(axes, repeated, np.arange(_REPEATS), two_way, 1.2 / peak)
        axes.set(title=f"Corridor: {name}", xticks=[], xlim=(-1.5, _REPEATS + 0.5))
    draw_section(section, base.two_way, depth, two_way, "RdBu", (-peak, peak))
    for edge in result.corridor:
        section.plot(depth, 1e3 * (2 * base.times[0] + edge), "--", color="black", linewidth=0.8)
    section.set(title="Upgoing in two-way time, with the corridor", xlabel="Depth (m)")
    section.set(
        ylabel="Two-way time (ms)",
        ylim=(2e3 * np.nanmax(base.times[0]) + 1.5e3 * result.corridor[1], 0),
    )
    return drawing


def walkaway_figure(found: Walkaway) -> Figure:
    """One receiver's rotated traces, amplitude against angle, and the two images."""
    table, time = found.table, found.axis.times * 1e3
    drawing = figure(11, 7.5)
    upper, lower = drawing.subplots(2, 3)
    depth = np.sort(table["depth_m"])[len(table["depth_m"]) // 2]
    rows = table["depth_m"] == depth
    clip = 0.04 * np.abs(found.rotated["vertical"][rows]).max()
    for axes, (name, traces) in zip(upper, found.rotated.items(), strict=True):
        draw_section(axes, traces[rows], table["offset_m"][rows], time, "RdBu", (-clip, clip))
        axes.set(title=f"{name.capitalize()}, at {depth:g} m", xlabel="Offset (m)")
    upper[0].set_ylabel("Time (ms)")
    lower[0].axhline(0, color="black", linewidth=0.8)
    scale = limits(np.array(list(found.images.values())), True)
    for index, wave in enumerate(WAVES):
        style = {"color": COLOURS[index], "markersize": 4, "label": wave.upper()}
        lower[0].plot(table[f"{wave}_angle_deg"], table[f"{wave}_amplitude"], "os"[index], **style)
        end = table["offset_m"][rows][-1], table[f"{wave}_time_ms"][rows][-1]
        upper[index].annotate(wave.upper(), end, (-20, -16), textcoords="offset points")
        axes = lower[index + 1]
        draw_section(axes, found.images[wave], found.distance, found.depth, "RdBu", scale)
        axes.set(
            title=f"{wave.upper()} image", xlabel="Distance from the well (m)", ylabel="Depth (m)"
        )
    lower[0].set(title=f"Reflector at {found.reflector:g} m", xlabel="Angle of incidence (°)")
    lower[0].set_ylabel("Reflection coefficient")
    lower[0].legend()
    return drawing
