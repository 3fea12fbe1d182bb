"""Plots for `labctl model`: phase velocities, reflections, gathers and scenarios."""

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from labctl import rockphysics
from labctl.field.cells import CellResults
from labctl.field.scenario import ScenarioResults
from labctl.report.style import COLOURS, MARKERS, figure, plain
from labctl.rockphysics.anisotropy import PhaseVelocities
from labctl.rockphysics.checks import Array
from labctl.rockphysics.seismic import Gather

_ANGLE = "Angle of incidence (°)"
_MOST_DOTS = 20_000


def _colour(index: int) -> str:
    return COLOURS[index % len(COLOURS)]


def _panels(count: int, across: int, width: float, height: float) -> tuple[Figure, list[Axes]]:
    across = min(across, count)
    down = -(-count // across)
    drawing = figure(width * across, height * down)
    return drawing, [drawing.add_subplot(down, across, n + 1) for n in range(count)]


def phase_figure(degrees: Array, speeds: PhaseVelocities) -> Figure:
    drawing, (fast, slow) = _panels(2, 2, 4, 3.2)
    fast.plot(degrees, speeds.vp)
    slow.plot(degrees, speeds.vsh, color=COLOURS[1], label="SH")
    slow.plot(degrees, speeds.vsv, "--", color=COLOURS[2], label="SV")
    for axes, label in ((fast, "Vp (m/s)"), (slow, "Vs (m/s)")):
        axes.set(xlabel="Angle from the symmetry axis (°)", ylabel=label, xlim=(0, 90))
    slow.legend()
    return drawing


def avo_figure(degrees: Array, pp: Mapping[str, Array], ps: Mapping[str, Array]) -> Figure:
    """The first curve of each wave is the exact one, and sets the scale."""
    drawing, panels = _panels(2, 2, 4, 3.2)
    for axes, wave, curves in zip(panels, ("PP", "PS"), (pp, ps), strict=True):
        for (label, values), line in zip(curves.items(), ("-", "--", ":"), strict=False):
            axes.plot(degrees, values, line, label=label)
        axes.set(xlabel=_ANGLE, ylabel=f"{wave} reflection coefficient")
        axes.legend()
    return drawing


def gather_figure(gather: Gather, wave: str) -> Figure:
    drawing, (axes,) = _panels(1, 1, 6, 5.5)
    degrees, time = np.degrees(gather.angles), gather.time * 1e3
    spacing = (np.ptp(degrees) or 1) / max(degrees.size - 1, 1)
    peak = np.abs(gather.traces).max()
    for angle, trace in zip(degrees, gather.traces, strict=True):
        wiggle = angle + 0.9 * spacing * trace / (peak or 1)
        axes.plot(wiggle, time, color="black", linewidth=0.7)
        axes.fill_betweenx(time, angle, np.maximum(wiggle, angle), color=COLOURS[0], linewidth=0)
    axes.set(xlabel=_ANGLE, ylabel=f"{wave.upper()} time (ms)", ylim=(time[-1] or 1, 0))
    axes.set_title(f"{wave.upper()} gather; the largest amplitude is {peak:.3f}")
    return drawing


def crossplot_figure(near: Array, far: Array, depth: Array, degrees: Sequence[float]) -> Figure:
    drawing, (axes,) = _panels(1, 1, 6, 4.5)
    every = slice(None, None, 1 + near.size // _MOST_DOTS)
    size = 40 if near.size < 50 else 6
    dots = axes.scatter(near[every], far[every], size, depth[every], rasterized=size < 40, zorder=2)
    drawing.colorbar(dots, label="Depth (m)").ax.invert_yaxis()
    names = [f"P-to-S elastic impedance at {angle:g}° (SI)" for angle in degrees]
    axes.set(xlabel=names[0], ylabel=names[1])
    return drawing


def scenario_figure(results: ScenarioResults) -> Figure:
    """The change in velocity, impedance and time, and each state's reflections."""
    bars = {
        "Change in velocity (%)": {"Vp": "vp_change_percent", "Vs": "vs_change_percent"},
        "Change in impedance (%)": {
            "P": "p_impedance_change_percent",
            "S": "s_impedance_change_percent",
        },
    }
    if "pp_shift_ms" in results.rows[0]:
        bars["Delay through the reservoir (ms)"] = {"PP": "pp_shift_ms", "PS": "ps_shift_ms"}
    cap = results.scenario.cap
    count = len(bars) + 2 * (cap is not None) + bool(results.gathers)
    drawing, panels = _panels(count, 3, 3.8, max(3.2, 0.3 * len(results.rows)))
    drawing.suptitle(plain(results.scenario.name))
    names = [plain(row["state"][:40]) for row in results.rows]
    for axes, (title, keys) in zip(panels, bars.items(), strict=False):
        for offset, shade, (label, key) in zip(
            (-0.2, 0.2), ("#333333", "#aaaaaa"), keys.items(), strict=True
        ):
            values = np.array([row[key] for row in results.rows], dtype=float)
            axes.barh(np.arange(len(names)) + offset, values, 0.38, color=shade, label=label)
        axes.set_yticks(range(len(names)), names if axes is panels[0] else [""] * len(names))
        axes.axvline(0, color="black", linewidth=0.8)
        axes.set(xlabel=title, ylim=(len(names) - 0.5, -0.6), axisbelow=True)
        axes.legend(ncols=2, loc="lower center", bbox_to_anchor=(0.5, 0.98))
    if cap is not None:
        _draw_reflections(results, cap.medium, panels[len(bars) :], names)
        drawing.legend(loc="outside lower center", handles=panels[len(bars)].lines, ncols=3)
    return drawing


def _draw_reflections(
    results: ScenarioResults, cap: rockphysics.Medium, panels: Sequence[Axes], names: Sequence[str]
) -> None:
    angles = np.linspace(0, results.scenario.seismic.far_angle, 61)
    for index, (name, rock) in enumerate(zip(names, results.rocks, strict=True)):
        exact, colour = rockphysics.zoeppritz(cap, rock, angle=angles), _colour(index)
        marks = {"marker": MARKERS[index % len(MARKERS)], "markevery": 15, "markersize": 4}
        for axes, values, wave in ((panels[0], exact.pp, "PP"), (panels[1], exact.ps, "PS")):
            axes.plot(np.degrees(angles), values.real, color=colour, label=name)[0].set(**marks)
            axes.set(xlabel=_ANGLE, ylabel=f"{wave} reflection from the top")
        if results.gathers:
            gather = results.gathers[index]
            panels[2].plot(gather.traces[0], gather.time * 1e3, color=colour)
    if results.gathers:
        label = f"Synthetic at 0°, {results.scenario.seismic.frequency:g} Hz"
        panels[2].set(xlabel=label, ylabel="Time from the top (ms)")
        panels[2].invert_yaxis()


def cells_figure(results: CellResults) -> Figure:
    """How the cells' changes are spread."""
    labels = {
        "vp_change_percent": "Change in Vp (%)",
        "vs_change_percent": "Change in Vs (%)",
        "p_impedance_change_percent": "Change in P impedance (%)",
        "s_impedance_change_percent": "Change in S impedance (%)",
        "rpp_change": "Change in PP reflection at 0°",
        "pp_shift_ms": "PP delay through the cell (ms)",
    }
    shown = [key for key in labels if key in results.columns]
    drawing, panels = _panels(len(shown), 3, 3.4, 2.8)
    for axes, key in zip(panels, shown, strict=True):
        values = results.columns[key]
        axes.hist(np.round(values[np.isfinite(values)], 8), bins=40)
        axes.set(xlabel=labels[key], ylabel="Cells", axisbelow=True)
    return drawing
