"""The results in the units that a user asks for, as CSV or as a workbook."""

import csv
import io
import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

from labctl import __version__
from labctl.analysis import Results
from labctl.analysis.short_table import QUANTITIES
from labctl.errors import InputError, suggestion
from labctl.spreadsheet import spreadsheet_text
from labctl.units import from_si, to_si, unit_name

_NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
_LONGEST_CELL = 32767

Rows = list[list[Any]]


class RoundedNumber(NamedTuple):
    """A number in a workbook, shown to this many decimal places."""

    value: float
    places: int | None


def chosen_units(asked: Mapping[str, str]) -> dict[str, str]:
    """The unit of every quantity: as asked, or else as in results.csv."""
    units = {name: unit for name, (_, unit, _) in QUANTITIES.items()}
    for name, unit in asked.items():
        if name not in QUANTITIES:
            hint = suggestion(name, QUANTITIES) or f"; use {', '.join(QUANTITIES)}"
            raise InputError(f"'{name}' has no unit to set{hint}")
        units[name] = unit_name(unit, QUANTITIES[name][0])
    return units


def result_rows(results: Results, units: Mapping[str, str]) -> Rows:
    """The header and one row per step. Each header ends in its unit."""
    columns = [
        _converted(name, cells, units)
        if name.removesuffix("_sd") in results.estimates
        else [name, *cells]
        for name in results.columns
        for cells in [[row.get(name) for row in results.rows]]
    ]
    if "sample" not in results.columns:
        columns.append(["sample", *[results.sample.name] * len(results.rows)])
    return [list(row) for row in zip(*columns, strict=True)]


def _converted(name: str, cells: list[Any], units: Mapping[str, str]) -> list[Any]:
    stem = name.removesuffix("_sd")
    for quantity, (dimension, stored, ending) in QUANTITIES.items():
        if stem.endswith(ending):
            unit, spread = units[quantity], name != stem
            scale = "temperature_difference" if spread and quantity == "temperature" else dimension
            header = f"{stem.removesuffix(ending)}_{unit.lower().replace('/', '_')}{'_sd' * spread}"
            values = (
                c if c is None else from_si(to_si(c, stored, scale), unit, scale) for c in cells
            )
            return [header, *(significant(value, spread) for value in values)]
    return [name, *(significant(cell, name != stem) for cell in cells)]


def significant(value: float | None, spread: bool) -> float | None:
    """To the figures of results.csv: eight for a value, and three for a `spread`."""
    return None if value is None else float(f"{value:.{3 if spread else 8}g}")


def csv_bytes(rows: Iterable[Sequence[Any]], decimal_comma: bool = False) -> bytes:
    def cell(value: Any) -> str:
        if isinstance(value, float):
            return f"{value:.15g}".replace(".", "," if decimal_comma else ".")
        return (
            spreadsheet_text(value)
            if isinstance(value, str)
            else ""
            if value is None
            else str(value)
        )

    text = io.StringIO()
    writer = csv.writer(text, delimiter=";" if decimal_comma else ",", lineterminator="\n")
    writer.writerows(map(cell, row) for row in rows)
    # Without the byte-order mark, Excel takes UTF-8 for Latin-1.
    return text.getvalue().encode("ascii" if text.getvalue().isascii() else "utf-8-sig", "replace")


def xlsx_bytes(results: Results, rows: Rows) -> bytes:
    return workbook_bytes({"Results": rows, "About": _about(results)})


def workbook_bytes(sheets: Mapping[str, Rows]) -> bytes:
    """The first row of each sheet is its header."""
    from openpyxl import Workbook
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.styles import Font
    from openpyxl.utils import get_column_letter

    book = Workbook(write_only=True)
    bold = Font(bold=True)
    for title, table in sheets.items():
        sheet = book.create_sheet(title)
        sheet.freeze_panes = "B2"
        full = [row for row in table if len(row) == len(table[0])]
        for number, column in enumerate(zip(*full[:50], strict=True), 1):
            width = max(len(str(v.value if isinstance(v, RoundedNumber) else v)) for v in column)
            sheet.column_dimensions[get_column_letter(number)].width = min(width + 2, 60)
        for number, row in enumerate(table):
            cells: list[Any] = []
            for value in row:
                if isinstance(value, RoundedNumber):
                    cells.append(shown := WriteOnlyCell(sheet, value.value))
                    if value.places is not None:
                        shown.number_format = f"{0:.{value.places}f}"
                    continue
                if not isinstance(value, str) or not value:
                    cells.append(None if value == "" else value)
                    continue
                cell = WriteOnlyCell(sheet, _NOT_IN_XML.sub("\ufffd", value)[:_LONGEST_CELL])
                # Stored as text, and marked to stay text when someone edits the cell.
                cell.data_type, cell.quotePrefix = "s", spreadsheet_text(value).startswith("'")
                if number == 0:
                    cell.font = bold
                cells.append(cell)
            sheet.append(cells)
    buffer = io.BytesIO()
    book.save(buffer)
    return buffer.getvalue()


def _about(results: Results) -> Rows:
    zero_times = results.calibration.typical_times() if results.calibration else {}
    return [
        ["item", "value"],
        ["sample", results.sample.name],
        *map(list, results.sample.labels.items()),
        ["length (mm)", round(results.sample.length * 1e3, 6)],
        *([f"zero time, {wave} (us)", round(time * 1e6, 6)] for wave, time in zero_times.items()),
        ["labctl", __version__],
        ["_sd", "one standard deviation of the column before it"],
        *(["warning", warning] for warning in results.warnings),
    ]
