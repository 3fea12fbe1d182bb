"""A short table for a reader: plain headings, and each value rounded to its sd."""

import html
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

from labctl.analysis.headings import AMBIGUOUS_MARK, heading, proper_name, rounded
from labctl.units import from_si, to_si

if TYPE_CHECKING:
    from labctl.analysis.results import Results

# What can be asked for in another unit: its dimension, and its unit and ending in results.csv.
QUANTITIES = {
    "pressure": ("pressure", "MPa", "_mpa"),
    "modulus": ("pressure", "GPa", "_gpa"),
    "velocity": ("velocity", "m/s", "_m_s"),
    "time": ("time", "us", "_us"),
    "temperature": ("temperature", "C", "_c"),
    "length": ("length", "mm", "_mm"),
    "density": ("density", "kg/m3", "_kg_m3"),
}
_SHORT_HEADINGS = {
    "confining_mpa": "Pc (MPa)",
    "pore_mpa": "Pp (MPa)",
    "differential_mpa": "Pd (MPa)",
    "axial_mpa": "Axial (MPa)",
    "temperature_c": "T (°C)",
    "bulk_gpa": "K (GPa)",
    "shear_gpa": "μ (GPa)",
    "young_gpa": "E (GPa)",
}
_PRINTED_UNITS = {"us": "µs", "C": "°C", "F": "°F", "kg/m3": "kg/m³", "g/cm3": "g/cm³"}
_STATES = ("confining_mpa", "pore_mpa", "differential_mpa", "axial_mpa", "temperature_c")
_VALUES = ("vp_m_s", "vs1_m_s", "vs2_m_s", "bulk_gpa", "shear_gpa", "poisson", "qp", "qs1", "qs2")
_MOST_IN_A_NOTEBOOK = 40


class Entry(NamedTuple):
    """One cell of a short table. A number is already rounded and written out."""

    text: str
    sd: str = ""
    number: bool = False
    ambiguous: bool = False

    def __str__(self) -> str:
        return self.text + f" ± {self.sd}" * bool(self.sd) + f" {AMBIGUOUS_MARK}" * self.ambiguous


@dataclass(frozen=True)
class ShortTable:
    """A table ready to be printed, with the caption that explains it."""

    caption: str
    head: Sequence[str]
    rows: Sequence[Sequence[Entry]]

    @property
    def note(self) -> str:
        marked = any(entry.ambiguous for row in self.rows for entry in row)
        mark = f" A value marked {AMBIGUOUS_MARK} rests on an ambiguous pick."
        return "Each ± is one standard deviation." + mark * marked

    def to_html(self) -> str:
        """For a notebook: a long table shows only its two ends."""

        def line(cells: Sequence[object], tag: str) -> str:
            return f"<tr>{''.join(f'<{tag}>{html.escape(str(c))}</{tag}>' for c in cells)}</tr>"

        lines = [line(row, "td") for row in self.rows]
        if len(lines) > _MOST_IN_A_NOTEBOOK:
            half = _MOST_IN_A_NOTEBOOK // 2
            lines[half:-half] = [line(["…"] * len(self.head), "td")]
        return (
            f"<table><caption>{html.escape(f'{self.caption} {self.note}')}</caption>"
            f"<thead>{line(self.head, 'th')}</thead><tbody>{''.join(lines)}</tbody></table>"
        )


def short_table(
    caption: str,
    rows: Sequence[Mapping[str, Any]],
    columns: Sequence[str],
    units: Mapping[str, str] | None = None,
) -> ShortTable:
    """Those of `columns` that have a value. A row's `ambiguous` lists the columns to mark."""
    shown = [name for name in columns if any(row.get(name) not in (None, "") for row in rows)]
    built = [_column(name, rows, units or {}) for name in shown]
    cells = list(zip(*(entries for _, entries in built), strict=True))
    return ShortTable(caption, [title for title, _ in built], cells)


def run_table(results: "Results", units: Mapping[str, str] | None = None) -> ShortTable:
    """The main results of a run. Conditions that play no part in it are left out."""

    def largest(name: str) -> float:
        return max((abs(row.get(name) or 0.0) for row in results.rows), default=0.0)

    values = [name for name in _VALUES if largest(name)] or ["tp_us", "ts1_us", "ts2_us"]
    sure = {name: results.trusted(name) for name in values}
    rows = [
        {**row, "ambiguous": [name for name in values if not sure[name][index]]}
        for index, row in enumerate(results.rows)
    ]
    states = [name for name in _STATES if largest(name) > 0.05]
    if "pore_mpa" not in states:
        states = [name for name in states if name != "differential_mpa"]
    fluids = list(dict.fromkeys(row["fluid"] for row in rows))
    labels = [f"{heading(key)}: {value}" for key, value in results.sample.labels.items()]
    about = [results.sample.name, *(map(proper_name, fluids) if len(fluids) == 1 else ()), *labels]
    columns = ["step", *["fluid"] * (len(fluids) > 1), *states, *values]
    return short_table(f"{'; '.join(about)}.", rows, columns, units)


def _column(
    name: str, rows: Sequence[Mapping[str, Any]], units: Mapping[str, str]
) -> tuple[str, list[Entry]]:
    title, scale, offset = _SHORT_HEADINGS.get(name, heading(name)), 1.0, 0.0
    for quantity, (dimension, stored, ending) in QUANTITIES.items():
        if name.endswith(ending) and title != name and units.get(quantity, stored) != stored:
            unit = units[quantity]
            offset, one = (from_si(to_si(x, stored, dimension), unit, dimension) for x in (0, 1))
            scale = one - offset
            title = f"{title.rpartition(' (')[0]} ({_PRINTED_UNITS.get(unit, unit)})"
    entries = []
    for row in rows:
        value, sd = row.get(name), row.get(f"{name}_sd")
        if value is None or isinstance(value, str):
            entries.append(Entry(proper_name(value or "") if name == "fluid" else value or ""))
        elif name in _STATES:
            places = 1 if name == "temperature_c" else max(0, 2 - math.floor(math.log10(scale)))
            entries.append(Entry(f"{value * scale + offset:z.{places}f}", number=True))
        elif not isinstance(sd, float):
            entries.append(Entry(f"{value * scale:z.10g}", number=True))
        else:
            texts = rounded(value * scale, sd * scale)
            entries.append(Entry(*texts, number=True, ambiguous=name in row.get("ambiguous", ())))
    return title, entries
