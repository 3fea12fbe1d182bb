"""The import table: one row per trace, or one row per step with a column for each wave."""

import math
import re
from pathlib import Path

from labctl.errors import InputError
from labctl.importing.paths import Locator
from labctl.importing.shots import CONDITIONS, LAST_STEP, SHOT_LIMIT, Listing, Shot, refuse
from labctl.importing.times import Times, column_times, time_columns
from labctl.readers.delimited import is_number, tidy
from labctl.readers.table import Array, Column, DataTable, read_table
from labctl.store.step import DIMENSIONS
from labctl.trace import Wave, parse_wave
from labctl.units import is_unit

_STEP = ("step", "step_number", "step_no")
_WAVE = ("wave", "wave_type")
_FILE = ("file", "filename", "file_name", "file_path", "path")
_TYPICAL = {"pressure": (0.2e6, 1.5e9), "temperature": (200.0, 1500.0)}


def read_conditions(table: DataTable) -> dict[str, tuple[Column, Array]]:
    """Those of `CONDITIONS` that the table has, in SI."""
    found = {}
    for name, names in CONDITIONS.items():
        dimension = DIMENSIONS[name]
        # "PP" is also a name for the P wave, and so for a column of files.
        column = table.find(*names)
        if name == "temperature":
            column = column or table.find_by_unit("t", dimension)
        if column and not (column.name == "pp" and column.unit is None):
            found[name] = column, table.quantity(column, dimension, typical=_TYPICAL[dimension])
    # Not "effective", which may be Pc - n * Pp, nor "differential stress", which is axial.
    column = table.find_by_unit("differential", "pressure") or table.find(
        "differential_pressure", "pd"
    )
    if column and len(known := {"confining", "pore"} & set(found)) == 1:
        gap = table.quantity(column, "pressure", typical=_TYPICAL["pressure"])
        if "confining" in known:
            found["pore"] = column, found["confining"][1] - gap
        else:
            found["confining"] = column, found["pore"][1] + gap
    return found


def list_table(path: Path, sheet: str | None, wave: Wave | None, logged: bool) -> Listing:
    """The shots of a table. With `logged`, a pressure log will supply the conditions."""
    table = read_table(path, ("step", "wave", "file", "confining"), sheet=sheet)
    if table.longer_than(SHOT_LIMIT):
        raise InputError(f"{path}: has more than the limit of {SHOT_LIMIT} rows")
    files, waves = _file_columns(table, wave)
    steps = table.find(*_STEP) if None not in files.values() and not wave else table.require(*_STEP)
    conditions = read_conditions(table)
    if "confining" not in conditions and not logged:
        table.require("confining")
    labels = {name: table.find(name) for name in ("channel", "segment", "stage", "fluid")}
    warnings: list[str] = []
    times, elapsed = _times(table, logged, warnings)
    used = [*files, waves, steps, elapsed, *labels.values(), *(c for c, _ in conditions.values())]
    carried = [c for c in table.columns if c.index not in {u.index for u in used if u}]
    extras = {column.header: _carried(table, column) for column in carried if column.header}
    texts = {column: table.text(column) for column in [*files, waves, *labels.values()] if column}
    numbers = _step_numbers(table, steps)
    locator = Locator(path.parent)

    shots: list[Shot] = []
    rows, problems = [], []
    for row in range(len(table)):
        label = {name: texts[column][row] if column else "" for name, column in labels.items()}
        for column, own_wave in files.items():
            if not (name := texts[column][row]) or name.lower() in ("-", "na", "n/a"):
                continue
            try:
                shot_wave = own_wave or parse_wave(tidy(texts[waves][row]) if waves else wave)
                shot = Shot(table.place(row), locator.locate(name), shot_wave)
                shot.step = _step(numbers[row], shot_wave, shots)
                shot.segment = _segment(label["segment"])
            except InputError as error:
                problems.append(f"{table.place(row)}: {error}")
                continue
            known = ((name, float(values[row])) for name, (_, values) in conditions.items())
            shot.conditions = {name: value for name, value in known if not math.isnan(value)}
            shot.channel, shot.stage = label["channel"] or None, label["stage"] or None
            shot.fluid = label["fluid"] or None
            shot.extra = {name: cells[row] for name, cells in extras.items() if cells[row] != ""}
            shots.append(shot)
            rows.append(row)
    refuse("rows cannot be read", problems)
    if not shots:
        raise InputError(f"{path}: lists no files")
    warnings += _warnings(table, carried, set(conditions), len(table) - len(set(rows)))
    if locator.moved:
        warnings.append(
            f"{locator.moved[0]} is not there, so its name was looked for by the table."
        )
    times = times and Times(times.kind, [reading[rows] for reading in times.readings])
    return Listing(shots, times, warnings)


def _file_columns(
    table: DataTable, wave: Wave | None
) -> tuple[dict[Column, Wave | None], Column | None]:
    """The columns of file names, each with its wave if it has one; and the column of waves."""
    if table.find(*_FILE) is None and table.find(*_WAVE) is None:
        wide: dict[Column, Wave | None] = {}
        for column in table.columns:
            try:
                if column.unit is None:
                    wide[column] = parse_wave(column.name.replace("file", ""))
            except InputError:
                continue
        if wide:
            return wide, None
    return {table.require(*_FILE): None}, table.find(*_WAVE) if wave else table.require(*_WAVE)


def _times(
    table: DataTable, logged: bool, warnings: list[str]
) -> tuple[Times | None, Column | None]:
    """When each row was measured, and the column if it becomes the results' elapsed time."""
    for column in time_columns(table):
        try:
            times = column_times(table, column)
        except InputError as error:
            if logged:
                raise
            warnings.append(f"{error}. The column is carried along as it is.")
            continue
        return times, column if times.kind == "elapsed" and column.name == "time" else None
    return None, None


def _step_numbers(table: DataTable, column: Column | None) -> list[float]:
    if column is None:
        return [float(row + 1) for row in range(len(table))]
    return [float(number) for number in table.numbers(column)]


def _step(number: float, wave: Wave, earlier: list[Shot]) -> int:
    """An empty cell, as under a merged one, continues the step above if that lacks the wave."""
    if math.isnan(number):
        above = earlier[-1].step if earlier else None
        if above is None or any(s.step == above and s.wave == wave for s in earlier[-3:]):
            raise InputError("the step is empty")
        return above
    if not (number.is_integer() and 0 <= number <= LAST_STEP):
        raise InputError(f"step {number:g} is not a whole number from 0 to {LAST_STEP}")
    return int(number)


def _segment(text: str) -> int | None:
    if text and not re.fullmatch(r"[0-9]{1,9}", text):
        raise InputError(f"segment '{text[:40]}' is not a whole number")
    return int(text) if text else None


def _carried(table: DataTable, column: Column) -> list[str | float]:
    """Numbers where the whole column is numbers, but not labels such as 007."""
    cells: list[str | float] = list(table.text(column))
    words = [str(cell) for cell in cells if cell]
    if words and all(is_number(word) and not re.match(r"0\d|\d{16}", word) for word in words):
        try:
            return ["" if math.isnan(n) else float(n) for n in table.numbers(column)]
        except InputError:
            pass
    return cells


def _warnings(table: DataTable, carried: list[Column], known: set[str], unfiled: int) -> list[str]:
    warnings = [f"{table.path}: {unfiled} of its rows name no file."] * (unfiled > 0)
    for column in carried:
        dimensions = {dimension for name, dimension in DIMENSIONS.items() if name not in known}
        doubtful = "pore" not in known or is_unit(column.unit or "", "temperature")
        if doubtful and any(is_unit(column.unit or "", dimension) for dimension in dimensions):
            warnings.append(
                f"{table.path}: the column '{column.header}' is only carried along; "
                "the conditions are named confining, pore, axial and temperature."
            )
    return warnings
