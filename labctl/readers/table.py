"""A table of named columns with units, from CSV or xlsx as people really save them."""

import math
import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from itertools import islice
from os import PathLike
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from labctl.config.text import decode, read_bytes
from labctl.errors import InputError, suggestion
from labctl.readers import delimited, workbook
from labctl.readers.delimited import could_be_thousands, decimal_mark, fold, tidy, to_number
from labctl.readers.table_layout import (
    Column,
    Header,
    as_text,
    data_rows,
    find_header,
    find_text_header,
    text_rows,
)
from labctl.readers.workbook import Cell, Row
from labctl.units import is_unit, to_si

__all__ = ["Column", "DataTable", "read_table"]

SIZE_LIMIT = 500_000_000
Array = NDArray[np.float64]

_EMPTY = {"", "-", "--", "—", "na", "n/a", "n.a.", "#n/a", "nan", "null", "none"}
_WITH_UNIT = re.compile(r"([-+]?[\d.,' ]*\d\.?(?:[eE][-+]?\d+)?) ?([^\d\s.,+-].{0,19})")


def located(path: Path, error: InputError) -> InputError:
    """The error with the file's name before it."""
    return InputError(f"{path}{',' if str(error).startswith('line ') else ':'} {error}")


def read_table(
    path: str | PathLike[str], expect: Sequence[str] = (), *, sheet: str | None = None
) -> "DataTable":
    """Read a table. Some `expect`ed column names help to find the header, and the sheet."""
    path = Path(path)
    start = read_bytes(path, SIZE_LIMIT, 4096)
    if start.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{path}: is an old or encrypted workbook; save it as xlsx or CSV")
    zipped = start.startswith(b"PK\x03\x04")
    if not zipped and sheet is not None:
        raise InputError(f"{path}: is not a workbook, so --sheet would be ignored")
    if not zipped and "\0\0" in decode(start):
        raise InputError(f"{path}: is not text or xlsx, so it holds no table")
    data = read_bytes(path, SIZE_LIMIT)
    try:
        if zipped:
            return _read_workbook(path, data, expect, sheet)
        text = decode(data)
        del data
        delimiter, header = find_text_header(text, expect)
    except InputError as error:
        raise located(path, error) from None
    offset = 0
    for _ in range(header.line):
        offset = text.find("\n", offset) + 1 or len(text)
    body = text[offset:]
    return DataTable(
        path, header, lambda: text_rows(body, delimiter, header.line + 1), body, delimiter
    )


def _read_workbook(
    path: Path, data: bytes, expect: Sequence[str], sheet: str | None
) -> "DataTable":
    found, names = [], []
    for name, rows in workbook.sheets(data):
        names.append(name)
        if rows and (sheet is None or name.casefold() == sheet.casefold()):
            found.append((find_header(rows, expect), rows))
    if not found:
        known = f"has no sheet '{sheet}' with data; its sheets are {', '.join(names)}"
        raise InputError("is empty" if sheet is None else known)
    header, rows = max(found, key=lambda pair: (*pair[0].fit[:2], pair[0].fit[-1] > 0))
    return DataTable(path, header, lambda: (row for row in rows if row[0] > header.line))


class DataTable:
    """Columns are read when asked for. Rows count from 0, and leave out empty lines."""

    def __init__(
        self,
        path: Path,
        header: Header,
        rows: Callable[[], Iterator[Row]],
        body: str = "",
        delimiter: str = "",
    ) -> None:
        self.path, self.columns = path, header.columns
        self._source, self._body, self._delimiter = rows, body, delimiter

    def __len__(self) -> int:
        return len(next(iter(self._clean.values()))) if self._clean else len(self._lines)

    def longer_than(self, count: int) -> bool:
        """Whether there are more rows than `count`, without reading beyond them."""
        return next(islice(self._rows(), count, None), None) is not None

    def find(self, *names: str) -> Column | None:
        """The column with the first of these names that the table has."""
        for name in map(fold, names):
            found = [column for column in self.columns if column.name == name] or [
                replace(
                    column, name=name, unit=None if column.header[-1].isalnum() else column.unit
                )
                for column in self.columns
                if column.header and fold(column.header) == name
            ]
            if len(found) > 1:
                both = f"'{found[0].header}' and '{found[1].header}'"
                raise InputError(f"{self.path}: the columns {both} mean the same; keep one")
            if found:
                return found[0]
        return None

    def find_by_unit(self, name: str, dimension: str) -> Column | None:
        """For a name such as T, which only its unit tells from time."""
        named = (column for column in self.columns if column.name == name)
        return next((column for column in named if is_unit(column.unit or "", dimension)), None)

    def require(self, *names: str) -> Column:
        if (column := self.find(*names)) is not None:
            return column
        headers = [column.header[:40] for column in self.columns if column.header]
        hint = suggestion(names[0], headers) or f"; its columns are {', '.join(headers[:12])}"
        raise InputError(f"{self.path}: has no column '{names[0]}'{hint}")

    def place(self, row: int, column: Column | None = None) -> str:
        """Where a row or a cell is, to start a message with."""
        where = f"{self.path}, {'line' if self._delimiter else 'row'} {self._lines[row]}"
        return where if column is None else f"{where}, column '{column.header}'"

    def text(self, column: Column) -> list[str]:
        return [as_text(cell) for cell in self._cells(column)]

    def first_cells(self, column: Column) -> list[str]:
        """Enough of a column to tell what it holds."""
        return [as_text(cells[column.index]) for cells in self._head]

    def numbers(self, column: Column, required: bool = False) -> Array:
        """The numbers as written, with NaN for an empty cell unless every one is `required`."""

        def convert(values: Array, unit: str | None) -> Array:
            if unit is not None and unit != column.unit:
                raise InputError(f"expected a bare number, not one in '{unit}'")
            return values

        return self._read(column, convert, required)

    def quantity(
        self,
        column: Column,
        dimension: str,
        default_unit: str | None = None,
        required: bool = False,
        typical: tuple[float, float] | None = None,
    ) -> Array:
        """The column in SI, from the unit in each cell or else in its header.

        `typical` bounds the column's largest value, and serves only to tell what `1,500` means.
        """

        def convert(values: Array, unit: str | None) -> Array:
            if (unit := unit or default_unit) is None:
                raise InputError(f"has no unit: write the header like '{column.header} (unit)'")
            return np.asarray(to_si(values, unit, dimension))

        return self._read(column, convert, required, typical)

    def fractions(self, column: Column, required: bool = False) -> Array:
        """Fractions from 0 to 1, written as such or in per cent."""

        def convert(values: Array, unit: str | None) -> Array:
            if unit is not None and fold(unit) in ("percent", "pct", "pu", "p_u"):
                unit = "%"
            return values / 100 if unit and "%" in unit else values

        values = self._read(column, convert, required)
        if (outside := np.flatnonzero((values < 0) | (values > 1))).size:
            raise InputError(
                f"{self.place(outside[0], column)}: {values[outside[0]]:g} is not a fraction "
                "from 0 to 1; for per cent, put (%) in the header"
            )
        return values

    def _read(
        self,
        column: Column,
        convert: Callable[[Array, str | None], Array],
        required: bool,
        typical: tuple[float, float] | None = None,
    ) -> Array:
        def converted(values: Array, units: dict[int, str]) -> Array:
            result = np.full(len(values), np.nan)
            groups: dict[str | None, list[int]] = {}
            for row, unit in units.items():
                groups.setdefault(unit, []).append(row)
            bare = ~np.isnan(values)
            bare[list(units)] = False
            by_unit = {unit: np.array(rows) for unit, rows in groups.items()}
            for written, rows in (by_unit | {None: np.flatnonzero(bare)}).items():
                try:
                    if len(rows):
                        with np.errstate(over="ignore"):
                            result[rows] = convert(values[rows], written or column.unit)
                except InputError as error:
                    whole = f"{self.path}, column '{column.header}'"
                    where = self.place(rows[0], column) if written else whole
                    raise InputError(f"{where}: {error}") from None
            return result

        if column.index in self._clean:
            result = converted(self._clean[column.index], {})
        else:
            cells, units = self._split_units(column)
            marks, doubt = self._marks(cells)
            readings = [converted(self._parse(column, cells, mark), units) for mark in marks]
            if len(readings) > 1 and typical:
                readings = [r for r in readings if typical[0] <= np.nanmax(r) <= typical[1]]
            if len(readings) != 1:
                cell = str(cells[doubt])
                raise InputError(
                    f"{self.place(doubt, column)}: '{cell}' is ambiguous: write "
                    f"{re.sub('[.,]', '', cell)} for the whole number, or {cell}0 for the decimal"
                )
            result = readings[0]
        if (bad := np.flatnonzero(~np.isfinite(result) if required else np.isinf(result))).size:
            cause = "is too large" if np.isinf(result[bad[0]]) else "is empty"
            raise InputError(f"{self.place(bad[0], column)}: {cause}")
        return result

    def _split_units(self, column: Column) -> tuple[list[Cell], dict[int, str]]:
        cells, units = self._cells(column), {}
        for row, cell in enumerate(cells):
            if isinstance(cell, str):
                cells[row] = word = tidy(cell).removeprefix("'")
                worded = len(word) < 100 and not delimited.is_number(word)
                if worded and (match := _WITH_UNIT.fullmatch(word)):
                    cells[row], units[row] = match[1], match[2]
        return cells, units

    def _marks(self, cells: Sequence[Cell]) -> tuple[str, int]:
        """The decimal marks that the column may have, and the row that leaves a doubt."""
        words = [cell for cell in cells if isinstance(cell, str)]
        if mark := decimal_mark(words[:5000]) or decimal_mark(words) or self._proven_mark:
            return mark, 0
        for row, cell in enumerate(cells):
            if isinstance(cell, str) and could_be_thousands(cell):
                hundreds = any(re.fullmatch(r"-?\d{3}", word) for word in words)
                if "." in cell:
                    return (".," if hundreds or self._delimiter == ";" else "."), row
                return ("." if hundreds and self._delimiter == "," else ".,"), row
        return ".", 0

    def _parse(self, column: Column, cells: Sequence[Cell], mark: str) -> Array:
        values = np.empty(len(cells))
        for row, cell in enumerate(cells):
            value = to_number(cell, mark) if isinstance(cell, str) else cell
            if value is None and str(cell).lower() not in _EMPTY:
                mixed = delimited.is_number(str(cell))
                cause = "has another decimal mark than the rest" if mixed else "is not a number"
                raise InputError(f"{self.place(row, column)}: '{str(cell)[:40]}' {cause}")
            values[row] = math.nan if value is None else value
        return values

    def _rows(self) -> Iterator[Row]:
        try:
            yield from data_rows(self._source(), self.columns)
        except InputError as error:
            raise located(self.path, error) from None

    def _cells(self, column: Column) -> list[Cell]:
        rows = self._kept_rows if len(self._body) < 3_000_000 else self._rows()
        return [cells[column.index] for _, cells in rows]

    @cached_property
    def _kept_rows(self) -> list[Row]:
        return list(self._rows())

    @cached_property
    def _lines(self) -> list[int]:
        return [number for number, _ in self._rows()]

    @cached_property
    def _head(self) -> list[list[Cell]]:
        return [cells for _, cells in islice(self._rows(), 200)]

    @cached_property
    def _proven_mark(self) -> str | None:
        return decimal_mark(tidy(c) for cells in self._head for c in cells if isinstance(c, str))

    @cached_property
    def _clean(self) -> dict[int, Array]:
        """The columns of a long table that are plain numbers throughout, read all at once."""
        if len(self._body) < 50_000 or not self._head:
            return {}
        mark = self._proven_mark
        numeric = [
            column.index
            for column in self.columns
            if all(delimited.is_number(str(cells[column.index])) for cells in self._head)
        ]
        doubtful = mark is None and self._delimiter != "," and "." in self._body
        if not numeric or doubtful or re.search(r"(?i)total|sum|mean|aver", self._body[-2000:]):
            return {}
        blocks = []
        for chunk in delimited.chunks(self._body):
            block = delimited.clean_block(chunk, self._delimiter, mark or ".", numeric)
            if block is None:
                block = self._untidy_block(chunk, mark, numeric)
            if block is None:
                return {}
            blocks.append(block)
        return {
            index: np.concatenate([block[:, at] for block in blocks])
            for at, index in enumerate(numeric)
        }

    def _untidy_block(self, chunk: str, mark: str | None, numeric: list[int]) -> Array | None:
        """A piece with empty cells or rows, which should not slow down the whole table."""
        if '"' in chunk or "#" in chunk or mark is None:
            return None
        try:
            rows = [
                cells for _, cells in data_rows(text_rows(chunk, self._delimiter), self.columns)
            ]
            words = (str(cells[index]) for cells in rows for index in numeric)
            values = [to_number(word, mark) if word else math.nan for word in words]
        except InputError:
            return None
        return None if None in values else np.array(values).reshape(-1, len(numeric))
