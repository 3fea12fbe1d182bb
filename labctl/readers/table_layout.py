"""Finding a table in a file: its delimiter, its header under any titles, and its rows."""

import csv
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice

from labctl.errors import InputError
from labctl.readers import delimited
from labctl.readers.delimited import fold, is_number, name_and_unit
from labctl.readers.workbook import Cell, Row
from labctl.units import is_unit

COLUMN_LIMIT = 2000
_HEAD_ROWS = 120
_TOTALS = {"total", "totals", "sum", "grand_total", "average", "mean"}
_RULE = re.compile(r"[-=_*:+| ]*[-=_*]{3}[-=_*:+| ]*|```\w*")


@dataclass(frozen=True)
class Column:
    """One column of a table, as its header describes it."""

    index: int
    header: str
    """As written, with the unit from a row of units added in brackets."""
    name: str
    """In lower case, with underscores and without the unit."""
    unit: str | None


@dataclass(frozen=True)
class Header:
    """The row of a table that names its columns."""

    columns: tuple[Column, ...]
    line: int
    """The last line of the header; 0 if the file has none."""
    fit: tuple[int, ...]
    """For choosing among delimiters and sheets: more is better."""


def text_rows(text: str, delimiter: str, first_line: int = 1) -> Iterator[Row]:
    """The rows that hold anything, each with the line it starts on."""
    lines = (line for chunk in delimited.chunks(text) for line in re.findall(r".*\n|.+", chunk))
    if delimiter == delimited.SPACES:
        for number, line in enumerate(lines, first_line):
            if cells := delimited.split(line, delimiter):
                yield number, list(cells)
        return
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    number = first_line
    try:
        for cells in reader:
            stripped: list[Cell] = [cell.strip() for cell in cells]
            if any(stripped):
                yield number, stripped
            number = first_line + reader.line_num
    except csv.Error:
        raise InputError(f"line {number}: a cell is too long, or a quote is not closed") from None


def find_text_header(text: str, expect: Sequence[str]) -> tuple[str, Header]:
    """The delimiter and the header of a table in text."""
    head = text[:300_000]
    stated = re.match(r'"?sep=(.)"?\s*\n', head, re.IGNORECASE)
    usable = stated is not None and stated[1] in delimited.DELIMITERS
    found, failure = [], InputError("holds no table")
    for delimiter in [stated[1]] if stated and usable else ["\t", ";", ",", "|", delimited.SPACES]:
        try:
            rows = islice(text_rows(head, delimiter), bool(stated), None)
            found.append((delimiter, find_header(rows, expect)))
        except InputError as error:
            failure = error
    if not found:
        raise failure
    # Names hold spaces, so those part the cells only of a header that nothing else parts.
    parted = {h.line for d, h in found if d != delimited.SPACES and all(h.fit[1:3])}
    found = [(d, h) for d, h in found if d != delimited.SPACES or h.line not in parted - {0}]
    return max(found, key=lambda pair: pair[1].fit)


def find_header(all_rows: Iterable[Row], expect: Sequence[str]) -> Header:
    """The row with most of the expected names, or else the one above the first row of data."""
    rows = [row for row in islice(all_rows, _HEAD_ROWS) if not _is_rule(row[1])]
    if not rows:
        raise InputError("is empty")
    if any(len(cells) > COLUMN_LIMIT for _, cells in rows):
        raise InputError(f"has more than the limit of {COLUMN_LIMIT} columns")
    wanted = {fold(name) for name in expect}
    hits = [len(wanted & _names(cells)) if wanted else 0 for _, cells in rows]
    widths = [_width(cells) for _, cells in rows]
    lower = widths[len(widths) // 2 :]
    usual = max(lower, key=lambda width: (lower.count(width), width))
    at = _header_row(rows, hits, widths, usual)
    if at < 0:
        headers, line = [str(index + 1) for index in range(usual)], rows[0][0] - 1
        body = rows
    else:
        headers, line = [as_text(cell) for cell in rows[at][1][: widths[at]]], rows[at][0]
        body = rows[at + 1 :]
        if body and _is_units(body[0][1]):
            units = [as_text(cell).strip("()[]- ") for cell in body[0][1]] + [""] * len(headers)
            headers = [
                header if unit in ("", name_and_unit(header)[1]) else f"{header} ({unit})"
                for header, unit in zip(headers, units, strict=False)
            ]
            line, body = body[0][0], body[1:]
    columns = tuple(_column(index, header) for index, header in enumerate(headers))
    even = all(_width(cells) <= len(columns) for _, cells in body[:20])
    numbers = sum(_numeric(cell) for _, cells in body[:20] for cell in cells[: len(columns)])
    return Header(columns, line, (max(hits), len(columns) > 1, even, numbers))


def _header_row(rows: Sequence[Row], hits: list[int], widths: list[int], usual: int) -> int:
    if max(hits):
        return max(range(len(rows)), key=lambda at: (hits[at], widths[at] >= usual, -at))
    wide = [at for at, width in enumerate(widths) if width >= usual]
    for position, at in enumerate(wide):
        cells = rows[at][1]
        if any(map(_numeric, cells)) and not is_comment(cells):
            following = [rows[n][1] for n in wide[position + 1 : position + 12]]
            if any(not any(map(_numeric, row)) for row in following[:-1]):
                continue  # Settings above the header, such as "gain,20".
            above = [n for n in wide[:position] if not _is_units(rows[n][1]) or n == wide[0]]
            return above[-1] if above else -1
    return wide[0]


def _column(index: int, header: str) -> Column:
    name, unit = name_and_unit(header)
    return Column(index, header, fold(name), unit)


def _names(cells: Sequence[Cell]) -> set[str]:
    words = [cell for cell in cells if isinstance(cell, str) and not is_number(cell)]
    return {fold(name) for word in words for name in (word[:200], name_and_unit(word)[0])}


def _numeric(cell: Cell) -> bool:
    return not isinstance(cell, str) or is_number(cell)


def _width(cells: Sequence[Cell]) -> int:
    return max((index + 1 for index, cell in enumerate(cells) if cell != ""), default=0)


def _is_units(cells: Sequence[Cell]) -> bool:
    if any(map(_numeric, cells)):
        return False
    words = [word for cell in cells if (word := str(cell).strip("- "))]
    units = [word[0] in "([%" or is_unit(word) for word in words]
    return sum(units) * 2 >= len(words)


def _is_rule(cells: Sequence[Cell]) -> bool:
    first = cells[0]
    if not isinstance(first, str) or first[:1].isalnum():
        return False
    return _RULE.fullmatch("".join(map(str, cells))[:200]) is not None and any(
        len(str(cell)) > 2 for cell in cells
    )


def is_comment(cells: Sequence[Cell]) -> bool:
    """A line that starts with `#`, unless that is a spreadsheet's error, such as `#N/A`."""
    first = cells[0]
    return (
        isinstance(first, str) and first[:1] == "#" and not re.fullmatch(r"#[A-Z/0]+[!?A]", first)
    )


def data_rows(rows: Iterable[Row], columns: Sequence[Column]) -> Iterator[Row]:
    """Rows as wide as the header, without comments, rules, repeated headers and totals."""
    width, headers = len(columns), [column.header for column in columns]
    labelled = None  # Whether the first column holds labels such as "#3".
    for number, cells in rows:
        first = cells[0]
        if labelled is None and len(cells) >= width:
            labelled = re.fullmatch(r"#\d+", str(first)) is not None
        if isinstance(first, str) and not first[:1].isdigit():
            skipped = (is_comment(cells) and not labelled) or _is_rule(cells)
            closing = fold(first) == "end" and _width(cells) == 1 < width
            if skipped or closing or cells[:width] == headers or fold(first) in _TOTALS:
                continue
        if len(cells) > width and _width(cells) > width:
            raise InputError(
                f"line {number}: has {_width(cells)} cells under {width} headers; "
                "is there a decimal comma, or the delimiter, in a cell without quotes?"
            )
        yield number, cells if len(cells) >= width else [*cells, *[""] * (width - len(cells))]


def as_text(cell: Cell) -> str:
    return cell if isinstance(cell, str) else f"{cell:.15g}"
