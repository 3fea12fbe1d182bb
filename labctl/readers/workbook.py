"""The cells of an xlsx workbook."""

import datetime
import io
import warnings
import zipfile
from collections.abc import Iterator
from typing import Any

from labctl.errors import InputError

UNPACKED_LIMIT = 200_000_000
_CELL_LIMIT = 2_000_000

Cell = str | float
Row = tuple[int, list[Cell]]
"""A row's number in the file, and its cells."""


def sheets(data: bytes) -> Iterator[tuple[str, list[Row]]]:
    """The name and rows of each sheet, visible ones first. A formula gives its saved value."""
    import openpyxl

    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            if sum(member.file_size for member in archive.infolist()) > UNPACKED_LIMIT:
                raise InputError(f"unpacks to more than the limit of {UNPACKED_LIMIT / 1e6:g} MB")
            # Counted in the XML first, because building that many cells takes a minute.
            for member in archive.infolist():
                if "worksheets/" in member.filename:
                    _check_size(archive.open(member).read(member.file_size).count(b"</c>"))
        with warnings.catch_warnings(action="ignore"):
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
        for sheet in sorted(book.worksheets, key=lambda sheet: sheet.sheet_state != "visible"):
            with warnings.catch_warnings(action="ignore"):
                rows = _rows(sheet)
            yield sheet.title, rows
    except InputError:
        raise
    except Exception as error:  # openpyxl lets through whatever its zip and XML readers raise.
        cause = " ".join(str(error).split())[:80]
        raise InputError(f"is cut off, damaged or not an xlsx workbook ({cause})") from None


def _check_size(cells: int) -> None:
    if cells > _CELL_LIMIT:
        raise InputError(f"a sheet has more than the limit of {_CELL_LIMIT} cells")


def _rows(sheet: Any) -> list[Row]:
    sheet.reset_dimensions()  # The stated size of a sheet is often wrong.
    rows, count = [], 0
    for number, cells in enumerate(sheet.iter_rows(), 1):
        _check_size(count := count + len(cells) + 1)
        if any(cell.value is not None for cell in cells):
            rows.append((number, [_value(cell) for cell in cells]))
    return rows


def _value(cell: Any) -> Cell:
    value = cell.value
    if isinstance(value, int | float) and not isinstance(value, bool):
        # Shown as 29%, stored as 0.29: keep what the person saw.
        return f"{value * 100:.12g}%" if cell.number_format.endswith("%") else float(value)
    if isinstance(value, datetime.timedelta):
        minutes, seconds = divmod(value.total_seconds(), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:06.3f}"
    return "" if value is None else str(value).strip()
