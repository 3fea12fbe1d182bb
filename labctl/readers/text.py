"""Waveforms as text: each maker's header, or any other, above columns of numbers."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from labctl.errors import InputError
from labctl.readers.columns import Layout, SampleColumn, to_channels
from labctl.readers.delimited import SPACES, fold, is_number, name_and_unit, tidy
from labctl.readers.grid import Grid, find_grid
from labctl.readers.model import Contents, Request, require_time
from labctl.units import is_unit, parse_number, parse_quantity

_PLAIN = "text"
_STEP_KEYS = ("sample_interval", "sampling_interval", "xinc", "tinc", "dt", "delta_t", "time_step")
_RATE_KEYS = ("sample_rate", "sampling_rate", "sampling_frequency")
_TIME_UNIT_KEYS = ("horizontal_units", "xunits", "x_units", "x_unit", "time_unit", "time_units")
_UNIT_WORDS = {"sequence", "value", "ampere", "amp", "amps", "a", "watt", "w", "db", "div"}
_TIME_IN_PROSE = re.compile(r"\b(?:time|t)\s?(?:[(\[/_]|in )\s?([^\s()\[\],;]{1,14})", re.I)


@dataclass(frozen=True)
class _Header:
    titles: list[str]
    """The row of column names, whole; empty if there is none."""
    units: list[str]
    settings: dict[str, list[str]]
    """The cells to the right of each name."""

    def first(self, *keys: str) -> str | None:
        values = (cell for key in keys for cell in self.settings.get(key, ()))
        return next(filter(None, values), None)


def read(text: str, request: Request) -> Contents:
    grid = find_grid(text)
    grid.block.require_whole()
    header = _header(grid)
    kind = _format(grid, header)
    numbers = grid.block.read()
    if grid.footer:
        request.note(f"the text after the numbers is left out: {grid.footer[:40]!r}")
    series = {
        column: _series(header, column, SampleColumn(numbers[:, at]))
        for at, column in enumerate(grid.block.columns)
    }
    layout = Layout([], grid.block.place, infinity_is_clipping=kind != _PLAIN)
    _stated_axis(layout, grid, header, kind)
    _check_length(kind, header, len(numbers), request)
    if kind.startswith(("tek", "siglent")):
        _name_from_settings(series, grid, header)
    if kind == "rigol-csv":
        _rigol(series, header, layout)
    if kind == "tek-tds-csv" and fold(header.first("pt_fmt") or "").startswith("env"):
        request.note("peak-detect record: its samples are minima and maxima in turn")
    layout.series = [column for column in series.values() if _is_analog(column, kind)]
    return kind, to_channels(layout, request)


def _header(grid: Grid) -> _Header:
    rows, columns = list(grid.head), grid.block.columns
    if rows and rows[-1][0] in ("#", "%") and grid.block.delimiter == SPACES:
        rows[-1] = rows[-1][1:]
    rows = [row for row in rows if not re.fullmatch(r"[-=_*# ]+", "".join(row))]
    units: list[str] = []
    titles: list[str] = []
    last = [rows[-1][c] for c in columns if c < len(rows[-1])] if rows else []
    # Under a maker's row of channels, the units may be any that a maths channel has.
    corner = [fold(row[0]) for row in rows[-2:]]
    if _is_units(last, len(columns)) or corner[:-1] == ["x_axis"] or corner == ["x", "second"]:
        units = rows.pop()
    if rows and _is_titles(rows[-1], columns, bool(units)):
        titles = rows[-1]
    settings: dict[str, list[str]] = {}
    for row in [*(row[:2] for row in grid.beside if row), *grid.head[:500]]:
        spaced = grid.block.delimiter == SPACES
        settings.setdefault(*_setting([" ".join(row)] if spaced else row))
        if spaced and fold(row[0]) == "segments":
            settings["segments"] = row[1:]
    for cell in titles or units:
        if pair := re.fullmatch(r"(?i)(t0|tinc)\s*=\s*(.+)", cell):
            settings[pair[1].lower()] = [pair[2]]
    return _Header(titles, units, settings)


def _setting(row: Sequence[str]) -> tuple[str, list[str]]:
    """Read `name,value`, `name: value` or `name (unit) = value`."""
    key, *values = row
    if not any(values) and (pair := re.fullmatch(r"([^:=]+)[:=](.+)", key)):
        key, values = pair[1], [pair[2].strip()]
    name, unit = name_and_unit(key.rstrip(":= "))
    return fold(name), [f"{v} {unit}" if unit and is_number(v) else v for v in values]


def _is_units(cells: Sequence[str], count: int) -> bool:
    words = [cell for cell in cells if cell.strip("-")]
    known = [
        re.fullmatch(r"[(\[].*[)\]]", word) or is_unit(word) or fold(word) in _UNIT_WORDS
        for word in words
    ]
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
    return any(worded) and (all(worded[1:]) or fold(name_and_unit(cells[0])[0]) in ("time", "t"))


def _format(grid: Grid, header: _Header) -> str:
    titles, keys = [fold(title) for title in header.titles], header.settings.keys()
    units = [fold(unit) for unit in header.units]
    first = titles[grid.block.columns[0]] if titles else None
    if "second" in units and (first == "source" or "record_length" in keys):
        return "siglent-csv"
    if grid.beside:
        return "tek-tds-csv"
    if first == "time" and "sample_interval" in keys and keys & {"model", "record_length"}:
        return "tek-dpo-csv"
    if first == "x_axis" or {"xinc", "xorg"} <= keys:
        return "keysight-csv"
    channels = len(titles) > 1 and re.match(r"ch_?\d", titles[1]) is not None
    if "increment" in titles or "tinc" in keys:
        return "rigol-csv"
    if channels and (
        re.fullmatch(r"(x(_s|_ch_?\d)?)?", first or "") or re.fullmatch(r"ch\dv", titles[1])
    ):
        return "rigol-csv"
    if "segments" in keys and "LECROY" in grid.head_text[:1000].upper():
        return "lecroy-csv"
    if titles and units and all(unit.startswith("(") for unit in header.units if unit):
        return "picoscope-txt" if grid.block.delimiter == "\t" else "picoscope-csv"
    return _PLAIN


def _series(header: _Header, column: int, series: SampleColumn) -> SampleColumn:
    title = header.titles[column] if header.titles else ""
    unit = header.units[column].strip("()[]- ") if column < len(header.units) else ""
    if unit:
        series.name = title.lstrip("#% ").removesuffix(f" ({unit})")
        series.unit = None if fold(unit) in ("value", "voltage") else unit
    elif suffixed := re.fullmatch(r"(CH\d)(m?V|A)", title):
        series.name, series.unit = suffixed[1], suffixed[2]
    else:
        name, found = name_and_unit(title)
        # "Channel A" and "CH1 P" end in no unit.
        if found and (is_unit(found, "time") or is_unit(found, "voltage") or title[-1] in ")]"):
            series.name, series.unit = name, found
        else:
            series.name = tidy(title).lstrip("#% ")
        if fold(series.name) in ("mv", "millivolts", "uv"):
            series.unit = series.name
    return series


def _is_analog(column: SampleColumn, kind: str) -> bool:
    name = fold(column.name)
    digital = kind != _PLAIN and re.fullmatch(r"d\d+(_d\d+)?|(ch\d_)?dall|ch\d_d\d", name)
    return not (digital or name.endswith("peak_detect"))


def _seconds(text: str | None, dimension: str = "time") -> float | None:
    """A setting such as `4e-06`, `4 us` or `CH1:0.000001`, in SI; None if it is none of those."""
    value = re.sub(r"^\w+:\s*", "", text or "").strip()
    try:
        return parse_number(value) if is_number(value) else parse_quantity(value, dimension)
    except InputError:
        return None


def _stated_axis(layout: Layout, grid: Grid, header: _Header, kind: str) -> None:
    unit = header.first(*_TIME_UNIT_KEYS)
    require_time(unit or "s")
    prose = _TIME_IN_PROSE.findall(tidy(grid.head_text[-2000:]))
    words = [unit or "", *([] if header.titles and header.units else prose[-1:])]
    stated = next((word for word in words if is_unit(word, "time")), None)
    layout.time_unit = stated or (None if kind == _PLAIN else "s")
    step = header.first(*_STEP_KEYS)
    # In a file of no known make, a bare number could be in any unit.
    if kind != _PLAIN or not is_number(step or ""):
        layout.step = _seconds(step)
    rate = header.first(*_RATE_KEYS)
    if layout.step is None and rate and not is_number(rate):
        layout.step = 1 / hertz if (hertz := _seconds(rate, "frequency")) else None
    if kind != _PLAIN or not is_number(header.first("t0") or ""):
        layout.start = _seconds(header.first("xorg", "t0"))
    if kind == "lecroy-csv":
        layout.segments = max(1, int(_seconds(header.first("segments")) or 1))


def _check_length(kind: str, header: _Header, rows: int, request: Request) -> None:
    stated = _seconds(header.first("record_length", "points"))
    if kind == "lecroy-csv" and len(sizes := header.settings["segments"]) > 2:
        stated = (_seconds(sizes[0]) or 0) * (_seconds(sizes[2]) or 0)
    gated = not re.fullmatch(r"0[.,0]*% to 100[.,0]*%|", header.first("gating") or "")
    if kind == _PLAIN or gated or stated is None or rows >= stated - 2:
        return
    cause = f"is cut off: it has {rows} of the {stated:.0f} samples that its header states"
    if kind.startswith(("tek", "lecroy")):
        raise InputError(cause)
    request.note(f"the record {cause}")


def _name_from_settings(series: dict[int, SampleColumn], grid: Grid, header: _Header) -> None:
    """Names and vertical units that stand among the settings, not over the columns."""
    for cells in grid.beside:
        for at, cell in enumerate(cells[:-1]):
            if at + 4 in series and at not in series and cells[at + 1] and not header.titles:
                if fold(cell) == "source":
                    series[at + 4].name = cells[at + 1]
                    series.get(at + 3, SampleColumn(series[at + 4].values)).name = "time"
                elif fold(cell) == "vertical_units":
                    series[at + 4].unit = cells[at + 1]
    if not grid.beside:
        for column, unit in enumerate(header.settings.get("vertical_units", ()), 1):
            if column in series and series[column].unit is None and unit.isalpha():
                series[column].unit = unit


def _rigol(series: dict[int, SampleColumn], header: _Header, layout: Layout) -> None:
    """Times from a start and an increment in the header, and each row's sequence number."""
    titles = [fold(title) for title in header.titles]
    if "increment" not in titles:
        return
    stated = dict(zip(titles, header.units, strict=False))
    layout.start, layout.step = _seconds(stated.get("start")), _seconds(stated.get("increment"))
    if layout.start is None or layout.step is None:
        raise InputError("line 2: the start and the increment are missing")
    if titles[0] == "x" and 0 in series:
        series[0] = SampleColumn(layout.start + series[0].values * layout.step, "time", "s")
    else:
        layout.timed = False
