"""Rows of results, as a chart of velocity and as a table."""

import itertools
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from textual.content import Content

from labctl.trace import WAVES, Wave
from labctl.tui.canvas import Floats
from labctl.tui.chart import Chart, Series
from labctl.tui.wording import PressureUnit, fixed, time_axis

Row = Mapping[str, Any]

_LEGEND = {"▲": "loading", "▽": "unloading", "?": "ambiguous"}
_BRIEF_LEGEND = {"▲": "up", "▽": "down", "?": "doubt"}
_SHAPES = ("▲▽", "●○", "■□", "★☆", "▶▷", "◀◁")
_AXES = {
    "differential_mpa": ("Pd", 0.3),
    "temperature_c": ("°C", 3.0),
    "axial_mpa": ("Ax", 0.3),
    "pore_mpa": ("Pp", 0.3),
    "confining_mpa": ("Pc", 0.3),
    "elapsed_s": ("time", 0.0),
}
"""The columns that velocity can be drawn against: a label, and the least span that is no noise."""
_TABULATED: dict[str, tuple[int, Sequence[Wave]]] = {
    "vp_m_s": (0, ["p"]),
    "vs1_m_s": (0, ["s1"]),
    "vs2_m_s": (0, ["s2"]),
    "bulk_gpa": (2, WAVES),
    "shear_gpa": (2, ["s1", "s2"]),
}
"""The table's columns: the decimals of each, and the waves that it rests on."""


def wave_flags(row: Row, wave: Wave) -> list[str]:
    if not row.get("flags"):
        return []
    flags = str(row["flags"]).split(";")
    return [flag.removeprefix(f"{wave}:") for flag in flags if flag.startswith(f"{wave}:")]


def pascals(row: Row, name: str) -> float | None:
    """The row's confining, pore or differential pressure."""
    value = row.get(f"{name}_mpa")
    return value * 1e6 if isinstance(value, int | float) else None


def _column(rows: Sequence[Row], name: str) -> Floats:
    return np.array([row.get(name) for row in rows], dtype=np.float64)


def _groups(rows: Sequence[Row]) -> dict[tuple[Any, Any], str]:
    """The markers of each stage and fluid, for loading and for unloading."""
    found = dict.fromkeys((row.get("stage"), row.get("fluid")) for row in rows)
    return {group: _SHAPES[index % len(_SHAPES)] for index, group in enumerate(found)}


def group_legend(rows: Sequence[Row]) -> list[str]:
    """Such as "●○ flood, brine". A fluid is named only if the run has more than one."""
    groups = _groups(rows)
    fluids = len({fluid for _, fluid in groups}) > 1
    return [
        f"{shapes} {', '.join(str(part) for part in (stage, fluids and fluid) if part)}"
        for (stage, fluid), shapes in groups.items()
    ]


def usual_axis(rows: Sequence[Row]) -> str:
    """The quantity that changes between the most steps; time, if none does."""
    changes = {
        name: np.count_nonzero(np.abs(np.diff(_column(rows, name))) > noise)
        for name, (_, noise) in _AXES.items()
        if name != "elapsed_s"
    }
    if any(changes.values()):
        return max(changes, key=changes.__getitem__)
    spans = {name: _column(rows, name) for name in _AXES}
    known = {name: values[np.isfinite(values)] for name, values in spans.items()}
    varying = (name for name, v in known.items() if v.size and np.ptp(v) > _AXES[name][1])
    return next(varying, "differential_mpa")


def next_axis(rows: Sequence[Row], axis: str | None) -> str:
    """The one after `axis`, of those that the rows have values for."""
    now = axis or usual_axis(rows)
    names = [name for name in _AXES if name == now or np.any(_column(rows, name) > 0) or not rows]
    return names[(names.index(now) + 1) % len(names)]


def _along(rows: Sequence[Row], axis: str, unit: PressureUnit) -> tuple[Floats, str]:
    values, label = _column(rows, axis), _AXES[axis][0]
    if axis == "elapsed_s":
        return time_axis(np.nan_to_num(values))
    if axis.endswith("_mpa"):
        return unit.values(values * 1e6), f"{label} {unit.name}"
    return values, label


def show_velocities(
    chart: Chart,
    rows: Sequence[Row],
    waves: Sequence[Wave],
    unit: PressureUnit,
    chosen: int | None = None,
    axis: str | None = None,
) -> None:
    """Draw velocities, or for a run with no zero times, the times of the first breaks.

    Each stage has markers of its own, and no line joins two fluids.
    """
    timed_only = bool(rows) and all(row.get(f"v{w}_m_s") is None for row in rows for w in waves)
    kind = waves[0] if len(waves) == 1 else "s"
    title = f"{kind.upper()} first break, µs" if timed_only else f"V{kind}, m/s"
    x, x_unit = _along(rows, axis or usual_axis(rows), unit)
    groups, series, shown = _groups(rows), [], set()
    shapes = [
        groups[row.get("stage"), row.get("fluid")][row.get("path") == "unloading"] for row in rows
    ]
    changes = [n for n in range(1, len(rows)) if rows[n].get("fluid") != rows[n - 1].get("fluid")]
    for wave in waves:
        values = _column(rows, f"t{wave}_us" if timed_only else f"v{wave}_m_s")
        markers = ["?" if is_ambiguous(r, wave) else s for r, s in zip(rows, shapes, strict=True)]
        shown.update(markers)
        for first, end in itertools.pairwise([0, *changes, len(rows)]):
            name = wave.upper() if len(waves) > 1 and end == len(rows) else ""
            series.append(Series(name, x[first:end], values[first:end], wave, markers[first:end]))
        if chosen is not None:
            here = slice(chosen, chosen + 1)
            series.append(Series("", x[here], values[here], "mark", ["◆"]))
    legend = _LEGEND if chart.size.width > 38 else _BRIEF_LEGEND
    shown |= {"▲▽"[row.get("path") == "unloading"] for row in rows}
    chart.border_subtitle = " ".join(f"{m} {word}" for m, word in legend.items() if m in shown)
    chart.plot(title, x_unit, series, "Nothing is measured yet")


def is_ambiguous(row: Row, *waves: Wave) -> bool:
    return any("ambiguous" in wave_flags(row, wave) for wave in waves)


def results_table(rows: Sequence[Row], unit: PressureUnit, chosen: int | None) -> Content:
    lines = [
        Content.styled(f" Step {'Pd ' + unit.name:>7} Vp m/s    Vs1    Vs2  K GPa  μ GPa", "bold")
    ]
    for index, row in enumerate(rows):
        numbers = [
            fixed(row.get(key), decimals)
            + "?" * (row.get(key) is not None and is_ambiguous(row, *waves))
            for key, (decimals, waves) in _TABULATED.items()
        ]
        line = (
            f"{'▶' if index == chosen else ' '}{row['step']!s:>4}"
            f" {unit.number(pascals(row, 'differential')):>7}"
            + "".join(f"{number:>7}" for number in numbers)
            + (" !" if row.get("flags") else "")
        )
        lines.append(Content.styled(line, "reverse" if index == chosen else ""))
    return Content("\n").join(lines)
