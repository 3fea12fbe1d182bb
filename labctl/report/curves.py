"""Velocities, moduli and splitting against pressure, for one run or several."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from numpy.typing import NDArray

from labctl.analysis import Results
from labctl.analysis.uncertainty import Array
from labctl.report.style import COLOURS, MARKERS, WAVE_COLOURS, figure, plain
from labctl.units import from_si

_DOUBTFUL = "#777777"
_LEGEND_WIDTH = 115
_CROWDED = 150
"""Steps from which markers are drawn small."""


class Panel(NamedTuple):
    label: str
    columns: dict[str, str]
    """Each column of the results that is drawn, and its name in the legend."""
    scale: float = 1.0


VELOCITIES = (
    Panel("Vp (m/s)", {"vp_m_s": "P"}),
    Panel("Vs (m/s)", {"vs1_m_s": "S1", "vs2_m_s": "S2"}),
)
MODULI = (
    Panel("Bulk modulus K (GPa)", {"bulk_gpa": ""}),
    Panel("Shear modulus μ (GPa)", {"shear_gpa": ""}),
    Panel("Lamé's λ (GPa)", {"lambda_gpa": ""}),
    Panel("Young's modulus E (GPa)", {"young_gpa": ""}),
    Panel("Poisson's ratio", {"poisson": ""}),
    Panel("Vp/Vs", {"vp_vs": ""}),
)
SPLITTING = (
    Panel("Splitting, (fast − slow) / fast (%)", {"splitting": ""}, 100.0),
    Panel("S2 after S1 (µs)", {"shear_delay_us": ""}),
)
_COLUMN_COLOURS = {f"v{wave}_m_s": colour for wave, colour in WAVE_COLOURS.items()}


class Abscissa(NamedTuple):
    name: str
    column: str
    unit: str
    scale: float = 1.0

    @property
    def label(self) -> str:
        return f"{self.name.capitalize()} ({self.unit})"

    def values(self, results: Results) -> Array:
        return results.column(self.column) * self.scale


def pressure_axis(name: str, column: str, unit: str) -> Abscissa:
    return Abscissa(name, column, unit, from_si(1e6, unit, "pressure"))


@dataclass(frozen=True)
class Series:
    """The steps of one run with one pore fluid."""

    label: str
    results: Results
    steps: NDArray[np.bool_]


def series_of(results: Results, label: str = "") -> list[Series]:
    fluids = np.array([row["fluid"] for row in results.rows], dtype=object)
    return [
        Series(f"{label} ({fluid})" if label else fluid, results, fluids == fluid)
        for fluid in dict.fromkeys(fluids)
    ]


def other_axes(results: Results, unit: str) -> list[Abscissa]:
    """What else was varied enough to be worth a plot of its own."""

    def span(column: str) -> float:
        values = results.column(column)
        return float(np.ptp(known)) if len(known := values[np.isfinite(values)]) else 0.0

    still = np.all(
        [abs(np.diff(results.column(f"{n}_mpa"))) < 0.1 for n in ("confining", "pore")], 0
    )
    varied = {
        pressure_axis("pore pressure", "pore_mpa", unit): span("pore_mpa") > 2,
        pressure_axis("axial stress", "axial_mpa", unit): span("axial_mpa") > 2,
        Abscissa("temperature", "temperature_c", "°C"): span("temperature_c") > 5,
        Abscissa("time", "elapsed_s", "h", 1 / 3600): bool(span("elapsed_s") and still.sum() > 2),
    }
    return [axis for axis, worthwhile in varied.items() if worthwhile]


def draw_curves(series: Sequence[Series], panels: Sequence[Panel], x: Abscissa) -> Figure | None:
    """One plot for each panel that has values, or None if none has."""
    filled = [
        panel
        for panel in panels
        if any(np.isfinite(s.results.column(c)).any() for s in series for c in panel.columns)
    ]
    if not filled:
        return None
    rows = (len(filled) + 1) // 2
    drawing = figure(7.6, 0.7 + (2.7 if rows == 1 else 2.3) * rows)
    keys: dict[str, dict[str, Any]] = {}
    for position, panel in enumerate(filled, start=1):
        axes = drawing.add_subplot(rows, min(len(filled), 2), position)
        axes.set(xlabel=x.label, ylabel=panel.label)
        axes.ticklabel_format(useOffset=False)
        for number, one in enumerate(series):
            for place, (column, name) in enumerate(panel.columns.items()):
                colour = COLOURS[number % len(COLOURS)]
                if len(series) == 1:
                    colour = _COLUMN_COLOURS.get(column, colour)
                marker = MARKERS[(place + 2 * number) % len(MARKERS)]
                style = {"color": colour, "marker": marker}
                drawn = _draw(axes, one, column, panel.scale, x, style)
                wave = name if len(panel.columns) > 1 or len(series) == 1 else ""
                label = " ".join([one.label * (len(series) > 1), wave]).strip()
                if drawn and label and not (wave == "S1" and one.label in keys):
                    keys[label] = style | {"linestyle": ""}
                keys |= drawn
        keys |= _draw_doubtful(axes, series, panel, x)
    _legend(drawing, keys)
    return drawing


def _draw(
    axes: Axes, series: Series, column: str, scale: float, x: Abscissa, style: dict[str, Any]
) -> dict[str, dict[str, Any]]:
    """Draw one column, and return the entries that the legend needs for it."""
    results = series.results
    across, values = x.values(results), results.column(column) * scale
    errors = results.column(f"{column}_sd") * scale
    sure = series.steps & results.trusted(column)
    size = 2 if len(values) > _CROWDED else 4
    stage = np.array([row["stage"] for row in results.rows], dtype=object)
    keys: dict[str, dict[str, Any]] = {}
    for name, branch in (("loading", results.loading), ("unloading", ~results.loading)):
        if not (shown := sure & branch).any():
            continue
        look: dict[str, Any] = {} if name == "loading" else {"linestyle": "--", "mfc": "white"}
        # A line joins two steps only where one followed the other in the same stage.
        to = np.flatnonzero(shown[1:] & sure[:-1] & (stage[1:] == stage[:-1])) + 1
        joined = _segments(across[to - 1], across[to]), _segments(values[to - 1], values[to])
        axes.plot(*joined, color=style["color"], lw=0.8, linestyle=look.get("linestyle", "-"))
        at, value, error = across[shown], values[shown], errors[shown]
        bars = _segments(at, at), _segments(value - error, value + error)
        axes.plot(*bars, color=style["color"], lw=0.7, alpha=0.6)
        dots: dict[str, Any] = style | look | {"linestyle": ""}
        axes.plot(at, value, ms=size, mew=0.8, zorder=3, **dots)
        keys[name] = {"color": "black", "marker": "o"} | look
    return keys


def _draw_doubtful(
    axes: Axes, series: Sequence[Series], panel: Panel, x: Abscissa
) -> dict[str, dict[str, Any]]:
    """Values from ambiguous picks. A wild one stands at the edge, and does not set the scale."""
    across, values = np.concatenate(
        [
            np.array([x.values(one.results), one.results.column(column) * panel.scale])[
                :, one.steps & ~one.results.trusted(column)
            ]
            for one in series
            for column in panel.columns
        ],
        axis=1,
    )
    low, high = axes.get_ylim() if axes.lines else (-np.inf, np.inf)
    low, high = low - (high - low) / 2, high + (high - low) / 2
    keys: dict[str, dict[str, Any]] = {}
    for name, marker, chosen in (
        ("ambiguous", "x", (values >= low) & (values <= high)),
        ("ambiguous, off scale", "1", values < low),
        ("ambiguous, off scale", "2", values > high),
    ):
        if chosen.any():
            keys[name] = {"color": _DOUBTFUL, "marker": marker, "linestyle": ""}
            axes.plot(across[chosen], np.clip(values[chosen], low, high), ms=5, **keys[name])
    return keys


def _segments(starts: Array, ends: Array) -> Array:
    """Coordinates of separate strokes, drawn as one line with gaps."""
    return np.column_stack([starts, ends, np.full(len(starts), np.nan)]).ravel()


def _legend(drawing: Figure, keys: dict[str, dict[str, Any]]) -> None:
    order = sorted(keys, key=lambda key: key.startswith(("loading", "unloading", "ambiguous")))
    handles = [Line2D([], [], ms=4, lw=0.8, **keys[key]) for key in order]
    labels = [plain(key) for key in order]
    widths = [len(label) + 11 for label in labels]

    def width(columns: int) -> int:
        """In characters. Each column is as wide as its longest label."""
        return sum(max(part) for part in np.array_split(widths, columns))

    columns = next((n for n in range(len(labels), 1, -1) if width(n) <= _LEGEND_WIDTH), 1)
    drawing.legend(handles, labels, loc="outside upper center", ncols=columns, handlelength=2.6)
