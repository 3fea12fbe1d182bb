"""Waveforms as text: each maker's header, or any other, above columns of numbers."""

import re

import numpy as np

from labctl.errors import InputError
from labctl.readers import text_makers, text_rows, workbook
from labctl.readers.columns import Layout, to_channels
from labctl.readers.delimited import fold, tidy
from labctl.readers.grid import Grid, find_grid
from labctl.readers.model import Contents, Request, require_time, several_sets
from labctl.readers.roles import SampleColumn
from labctl.readers.table_layout import as_text
from labctl.readers.text_header import TextHeader, read_header
from labctl.readers.text_makers import PLAIN, TextFile
from labctl.trace import is_wave
from labctl.units import is_unit

_TIME_IN_PROSE = re.compile(r"\b(?:time|t)\s?(?:[(\[/_]|in )\s?([^\s()\[\],;]{1,14})", re.I)


def read(text: str, request: Request) -> Contents:
    if text.startswith("# Created by Octave") and text.count("\n# name: ") > 1:
        raise InputError("is Octave's text of several variables; write it with save -v7")
    if stacked := text_makers.hantek_blocks(text, request):
        return stacked
    if layout := text_rows.read(text, request):
        return PLAIN, to_channels(layout, request)
    try:
        grid = find_grid(text)
    except InputError:
        text_makers.refuse_settings_file(text)
        lines = list(filter(str.strip, text[:2000].split("\n")))
        request.saw("first lines", [repr(line[:60]) for line in lines[:4]])
        raise
    header = read_header(grid)
    _describe(grid, header, request)
    grid.block.require_whole()
    kind = text_makers.make_of(grid, header, request)
    numbers = grid.block.read()
    request.found.append(f"{len(numbers)} rows of numbers, from line {grid.block.first_line}")
    if grid.footer:
        request.note(f"the text after the numbers is left out: {grid.footer[:40]!r}")
    series = {c: header.column(c, numbers[:, at]) for at, c in enumerate(grid.block.columns)}
    gaps = set(range(min(series), max(series))) - set(series)
    if kind == PLAIN and 0 < len(gaps) < len(series) / 3:  # A shot that failed keeps its place.
        series |= {c: header.column(c, np.full(len(numbers), np.nan)) for c in gaps}
        series = dict(sorted(series.items()))
    layout = _layout(grid, header, kind)
    text_makers.apply(kind, TextFile(grid, header, series, layout, len(numbers), request))
    layout.series = [column for column in series.values() if _is_analog(column, kind)]
    return kind, to_channels(layout, request)


def read_workbook(data: bytes, request: Request) -> Contents:
    """Traces in a spreadsheet. `--variable` names the sheet."""
    sheets = {name: rows for name, rows in workbook.sheets(data) if rows}
    request.saw("sheets (--variable)", [f"{name} ({len(r)} rows)" for name, r in sheets.items()])
    if not sheets:
        raise InputError("is empty")
    name = max(sheets, key=lambda name: len(sheets[name]))
    if (wanted := request.take("variable")) is not None:
        if not (name := next((name for name in sheets if fold(name) == fold(wanted)), "")):
            raise InputError(f"has no sheet '{wanted[:40]}' with data")
    elif len(waves := list(filter(is_wave, sheets))) > 1:
        raise several_sets("sheets", waves)
    elif len(sheets) > 1:
        request.note(f"only the longest sheet, '{name}', is read; --variable names another")
    lines = [""] * sheets[name][-1][0]
    for number, cells in sheets[name]:
        lines[number - 1] = "\t".join(" ".join(as_text(cell).split()) for cell in cells)
    return "xlsx", read("\n".join(lines) + "\n", request)[1]


def _describe(grid: Grid, header: TextHeader, request: Request) -> None:
    stated = [(name, next(filter(None, cells), "")) for name, cells in header.settings]
    above = {*header.titles[:1], *header.units[:1]}
    request.saw("header", [f"{k} = {v}" for k, v in stated if k and v and k not in above])
    titles = [header.titles[c] if header.titles else "unnamed" for c in grid.block.columns]
    request.saw("columns (--time-column)", [f"{n} {title}" for n, title in enumerate(titles, 1)])


def _layout(grid: Grid, header: TextHeader, kind: str) -> Layout:
    """An instrument writes bare numbers in SI. In a lab's own file they could be in any unit."""
    keys, known = header.keys, kind != PLAIN
    require_time(keys.time_unit or "s")
    prose = _TIME_IN_PROSE.findall(tidy(grid.head_text[-2000:]))
    words = [keys.time_unit, *([] if header.titles and header.units else prose[-1:])]
    unit = next((word for word in words if is_unit(word, "time")), "s" if known else None)
    layout = Layout([], grid.block.place, unit, step=keys.step(known), infinity_is_clipping=known)
    if known:
        layout.start, layout.unit = (
            keys.start(),
            keys.unit if is_unit(keys.unit or "", "voltage") else "V",
        )
    else:
        # Under a scale in volts per division, whole numbers are codes.
        layout.keys = keys
        layout.unit = None if keys.unit == "V" and "verticalscale" in keys else keys.unit
    return layout


def _is_analog(column: SampleColumn, kind: str) -> bool:
    name = fold(column.name)
    digital = kind != PLAIN and re.fullmatch(r"d\d+(_d\d+)?|(ch\d_)?dall|ch\d_d\d", name)
    return not (digital or name.endswith("peak_detect"))
