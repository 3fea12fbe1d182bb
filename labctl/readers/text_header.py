"""The lines above a block of numbers: titles, units and settings."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

from labctl.readers.delimited import SPACES, fold, is_number, name_and_unit
from labctl.readers.grid import Grid
from labctl.readers.header_keys import HeaderKeys, key_of
from labctl.readers.model import Array
from labctl.readers.roles import SampleColumn, titled
from labctl.units import is_unit

_UNIT_WORDS = {"sequence", "value", "ampere", "amp", "amps", "a", "watt", "w", "db", "div"}
_GROUPED = re.compile(r"([^:=,]{1,80})[:=,] *([1-9]\d{0,2}(?:,\d{3})*,000 ?[^\d,]*)")
"""A setting such as `rate: 50,000,000`, which the commas have cut into cells."""


@dataclass(frozen=True)
class TextHeader:
    """What stands above, or beside, the numbers of a text file."""

    titles: list[str]
    """The row of column names, whole; empty if there is none."""
    units: list[str]
    settings: list[tuple[str, list[str]]]
    """Each name, with the cells to the right of it."""

    @cached_property
    def keys(self) -> HeaderKeys:
        return HeaderKeys((name, _first(cells)) for name, cells in self.settings)

    def row(self, key: str) -> list[str]:
        """All the cells of a setting."""
        return next((cells for name, cells in self.settings if key_of(name) == key), [])

    def column(self, index: int, values: Array) -> SampleColumn:
        """The numbers of a column, under its name and unit."""
        title = self.titles[index] if self.titles else ""
        unit = self.units[index].strip("()[]- ") if index < len(self.units) else ""
        if unit:
            name = title.lstrip("#% ").removesuffix(f" ({unit})")
            return SampleColumn(values, name, None if fold(unit) == "value" else unit)
        if suffixed := re.fullmatch(r"(CH\d)(m?V|A)", title):
            return SampleColumn(values, suffixed[1], suffixed[2])
        return titled(values, title)


def _first(cells: Sequence[str]) -> str:
    """The first value, with its unit if that has the next cell."""
    value, unit, *_ = [*filter(None, cells[:8]), "", ""]
    return f"{value} {unit}" if is_number(value) and is_unit(unit) else value


def read_header(grid: Grid) -> TextHeader:
    rows, columns = list(grid.head), grid.block.columns
    spaced = grid.block.delimiter == SPACES
    if rows and rows[-1][0] in ("#", "%") and spaced:
        rows[-1] = rows[-1][1:]
    rows = [row for row in rows if not re.fullmatch(r"[-=_*# ]*", "".join(row))]
    units: list[str] = []
    titles: list[str] = []
    last = [rows[-1][c] for c in columns if c < len(rows[-1])] if rows else []
    # Under a maker's row of channels, the units may be any that a maths channel has.
    corner = [fold(row[0]) for row in rows[-2:]]
    if _is_units(last, len(columns)) or corner[:-1] == ["x_axis"] or corner == ["x", "second"]:
        units = rows.pop()
    if rows and _is_titles(rows[-1], columns, bool(units)):
        titles = rows[-1]
    lines = [*(row[:2] for row in grid.beside if row), *grid.head[:500]]
    settings = [pair for row in lines for pair in settings_in(row, spaced)]
    return TextHeader(titles, units, settings)


def settings_in(row: Sequence[str], spaced: bool) -> list[tuple[str, list[str]]]:
    """Read `name,value`, `name: value` or `name (unit) = value`, or several of the last two."""
    cells = [" ".join(row[:50])] if spaced else row
    if not spaced and (grouped := _GROUPED.fullmatch(",".join(row[:8]).rstrip(","))):
        return [(grouped[1].strip("#% "), [grouped[2].replace(",", "")])]
    inline = (re.fullmatch(r"([^:=]+)[:=](.+)", cell) for cell in cells[:8] if len(cell) < 500)
    pairs = [(pair[1].strip("#% "), [pair[2].strip()]) for pair in inline if pair]
    if spaced:
        words = [word for word in row[:50] if word not in ("#", "%")]
        at = next((at for at, word in enumerate(words) if is_number(word)), 1)
        return [*pairs, (" ".join(words[:at]), words[at:])]
    return [*pairs, (row[0].strip("#% "), list(row[1:]))]


def _is_units(cells: Sequence[str], count: int) -> bool:
    words = [cell for cell in cells if cell.strip("-")]
    known = (
        re.fullmatch(r"[(\[].*[)\]]", word) or is_unit(word) or fold(word) in _UNIT_WORDS
        for word in words
    )
    # "t,P,S" names waves, though poise and seconds are units.
    return len(words) * 2 >= count and all(known) and bool(words) and "P" not in words


def _is_titles(row: Sequence[str], columns: Sequence[int], above_units: bool) -> bool:
    if len(row) <= columns[-1] or row[columns[-1]].endswith(":"):
        return False
    cells = [row[column] for column in columns]
    worded = [re.search(r"[^\W\d_]", cell) and not is_number(cell) for cell in cells]
    if above_units:
        known = fold(cells[0]) in ("x_axis", "x", "time", "source", "")
        return known or (all(worded) and ":" not in cells[-1])
    if len(cells) == 1 and re.search("[:=]", cells[0]):
        return False
    return any(worded) and (all(worded[1:]) or fold(name_and_unit(cells[0])[0]) in ("time", "t"))
