"""Maps for `labctl field`: each on its own grid, north up, with gaps in grey."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from matplotlib.transforms import Affine2D

from labctl.field.maps import MapGrid
from labctl.report.style import figure, plain
from labctl.rockphysics.checks import Array

if TYPE_CHECKING:
    from labctl.field.ranking import Ranking

GAP = "#c8c8c8"
_MOST_PIXELS = 500
_MOST_CASES = 5
_WIDTH, _HEIGHT = 4.1, 3.1
TIMELAPSE = {
    "nrms_percent": "NRMS (%)",
    "shift_ms": "Time shift (ms)",
    "rms_change_percent": "Change in rms amplitude (%)",
    "difference_rms": "Rms of the difference",
}
SIMULATOR = {
    "pore_change_mpa": "Change in pore pressure (MPa)",
    "p_impedance_change_percent": "Change in P impedance (%)",
    "vp_vs1_change_percent": "Change in Vp/Vs1 (%)",
    "pp_shift_ms": "PP delay below the zone (ms)",
    "monitor_splitting_percent": "Shear-wave splitting, monitor (%)",
}
VP_VS = {
    "pp_isochron_ms": "PP isochron (ms)",
    "ps_isochron_ms": "PS isochron (ms)",
    "vp_vs": "Vp/Vs",
    "vp_vs_sd": "Standard deviation of Vp/Vs",
    "target_vp_vs": "Vp/Vs of the target",
    "vp_vs_change": "Change in Vp/Vs",
    "target_vp_vs_change": "Change in the target's Vp/Vs",
}


@dataclass(frozen=True, eq=False)
class MapPanel:
    """One map. A signed one is white at zero, red below it and blue above."""

    title: str
    values: Array
    signed: bool
    limits: tuple[float, float] | None = None


def limits(values: Array, signed: bool) -> tuple[float, float]:
    """A colour scale that a few wild values cannot stretch."""
    known = values[np.isfinite(values)]
    if not known.size:
        return -1.0, 1.0
    low, high = map(float, np.percentile(known[:: 1 + known.size // 50_000], [0.2, 99.8]))
    if low == high:
        low, high = float(known.min()), float(known.max())
    if signed:
        return (-size, size) if (size := max(-low, high)) else (-1.0, 1.0)
    room = max(1e-3 * abs(high) - (high - low), 0) / 2 if high else float(low == 0)
    return low - room, high + room


def chosen(maps: Mapping[str, Array], titles: Mapping[str, str]) -> list[MapPanel]:
    """The panels of those `titles` that there is a map for."""
    return [
        MapPanel(title, maps[name], "change" in name or "shift" in name)
        for name, title in titles.items()
        if name in maps
    ]


def simulator_panels(maps: Mapping[str, Array], brief: bool) -> list[MapPanel]:
    """The saturation that rose most, and then what a survey sees: all of it, or the main part."""
    fluids = [name for name in maps if name.startswith("s_")]
    risen = max(fluids, key=lambda name: np.nansum(maps[name]))
    titles = {risen: f"Change in saturation of {risen[2:-7].replace('co2', 'CO₂')}"} | SIMULATOR
    return chosen(maps, titles)[: 3 if brief else None]


def maps_figure(grid: MapGrid, panels: Sequence[MapPanel], title: str = "") -> Figure:
    """The panels are placed by hand: an automatic layout would take longer than the maps did."""
    across = 2 if len(panels) in (2, 4) else min(len(panels), 3)
    down = -(-len(panels) // across)
    width, height = _WIDTH * across + 0.3, _HEIGHT * down + 0.35 + 0.3 * bool(title)
    drawing = figure(width, height, automatic=False)
    if title:
        drawing.text(0.5, 1 - 0.12 / height, plain(title), ha="center", va="top", size=11)
    for number, panel in enumerate(panels):
        row, column = divmod(number, across)
        left, bottom = 0.95 + _WIDTH * column, 0.6 + _HEIGHT * (down - 1 - row)
        axes = drawing.add_axes((left / width, bottom / height, 2.5 / width, 2.5 / height))
        axes.set_title(plain(panel.title), y=1.0)
        if min(grid.index.shape) == 1:
            _draw_profile(axes, grid, panel)
        else:
            bar = drawing.add_axes(
                ((left + 2.58) / width, bottom / height, 0.1 / width, 2.5 / height)
            )
            _draw_map(axes, bar, grid, panel)
            axes.set(
                xlabel=grid.labels[0] * (row == down - 1), ylabel=grid.labels[1] * (not column)
            )
    return drawing


def _draw_profile(axes: Axes, grid: MapGrid, panel: MapPanel) -> None:
    values, along = grid.image(panel.values).ravel(), int(grid.index.shape[1] == 1)
    places = grid.steps[along] * np.arange(values.size)
    numbered = grid.labels != ("x", "y")
    axes.plot(places + grid.origin[along] * numbered, values, ".-", markersize=3)
    axes.set_xlabel(grid.labels[along] if numbered else "Distance along the line")


def _draw_map(axes: Axes, bar: Axes, grid: MapGrid, panel: MapPanel) -> None:
    (rows, columns), (dx, dy) = grid.index.shape, grid.steps
    every = [slice(None, None, 1 + count // _MOST_PIXELS) for count in (rows, columns)]
    extent = (-dx / 2, dx * (columns - 0.5), -dy / 2, dy * (rows - 0.5))
    placed = Affine2D().rotate(grid.rotation).translate(*grid.origin)
    low, high = panel.limits or limits(panel.values, panel.signed)
    image = axes.imshow(
        grid.image(panel.values)[tuple(every)],
        cmap=colormaps["RdBu" if panel.signed else "viridis"].with_extremes(bad=GAP),
        vmin=low,
        vmax=high,
        origin="lower",
        extent=extent,
        interpolation="nearest",
        transform=placed + axes.transData,
    )
    x, y = placed.transform([(a, b) for a in extent[:2] for b in extent[2:]]).T
    axes.plot(x[[0, 1, 3, 2, 0]], y[[0, 1, 3, 2, 0]], color="#888888", linewidth=0.5)
    axes.set(xlim=(x.min(), x.max()), ylim=(y.min(), y.max()))
    axes.set_aspect("equal" if 0.1 < np.ptp(x) / np.ptp(y) < 10 else "auto")
    axes.grid(False)
    axes.ticklabel_format(style="plain", useOffset=False)
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_locator(MaxNLocator(3, integer=True))
    axes.tick_params(labelsize=8)
    axes.figure.colorbar(image, bar, ticks=MaxNLocator(5), format="%.4g")
    bar.grid(False)


def ranking_figure(ranking: "Ranking") -> Figure:
    """The observed map beside the best cases, all on its colour scale."""
    signed = "change" in ranking.column or "shift" in ranking.column
    scale = limits(ranking.observed, signed)
    panels = [MapPanel(f"Observed {ranking.column}", ranking.observed, signed, scale)]
    for case in ranking.cases[:_MOST_CASES]:
        fit = f"similarity {case.fit.similarity:.2f}, misfit {case.fit.misfit:.3g}"
        panels.append(MapPanel(f"{case.name[-18:]}: {fit}", case.values, signed, scale))
    return maps_figure(ranking.grid, panels)
