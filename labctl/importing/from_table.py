"""The import table: one row per trace, or one row per step with a column for each wave."""

import math
import re
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

from labctl.errors import InputError
from labctl.importing.paths import Locator
from labctl.importing.shots import CONDITIONS, LAST_STEP, SHOT_LIMIT, Listing, Shot, refuse
from labctl.importing.times import Times, column_times, time_columns
from labctl.readers.delimited import is_number, tidy
from labctl.readers.table import Array, Column, DataTable, read_table
from labctl.store.step import DIMENSIONS
from labctl.trace import Wave, is_wave, parse_wave
from labctl.units import is_unit

STEP = ("step", "step_number", "step_no")
WAVE = ("wave", "wave_type")
FILE = ("file", "filename", "file_name", "file_path", "path")
TRACE = ("trace", "trace_number", "trace_no")
_IF_TRACES = ". If it holds the traces themselves, give a table with --conditions"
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


def open_table(path: Path, sheet: str | None) -> DataTable:
    table = read_table(path, ("step", "wave", "file", "confining"), sheet=sheet)
    if table.longer_than(SHOT_LIMIT):
        raise InputError(f"{path}: has more than the limit of {SHOT_LIMIT} rows")
    return table


def list_table(path: Path, sheet: str | None, wave: Wave | None, logged: bool) -> Listing:
    """The shots of a table. With `logged`, a pressure log will supply the conditions."""
    try:
        table = open_table(path, sheet)
    except InputError as error:
        binary = re.search("not text or xlsx|not an xlsx", str(error))
        raise InputError(f"{error}{_IF_TRACES if binary else ''}") from None
    files, waves = _file_columns(table, wave)
    steps = table.find(*STEP) if None not in files.values() and not wave else table.require(*STEP)
    texts = {column: table.text(column) for column in [*files, waves] if column}
    names = [name for column in files for name in texts[column] if not is_blank(name)]
    # Where each trace has its own file, a column called "trace" is only a label.
    traces = table.find(*TRACE) if len(set(names)) < len(names) else None
    texts |= {traces: table.text(traces)} if traces else {}
    locator = Locator(path.parent)

    def shots_of(row: int) -> Iterator[Shot]:
        for column, own_wave in files.items():
            if not is_blank(name := texts[column][row]):
                kind = own_wave or parse_wave(tidy(texts[waves][row]) if waves else wave)
                trace = texts[traces][row] if traces else ""
                yield Shot(
                    table.place(row), locator.locate(name), kind, row + 1, trace=trace or None
                )

    listing = list_rows(table, shots_of, steps, [*files, waves, traces], logged)
    if locator.moved:
        listing.warnings.append(
            f"{locator.moved[0]} is not there, so its name was looked for by the table."
        )
    return listing


def is_blank(cell: str) -> bool:
    return cell.lower() in ("", "-", "na", "n/a")


def list_rows(
    table: DataTable,
    shots_of: Callable[[int], Iterator[Shot]],
    steps: Column | None,
    taken: Sequence[Column | None],
    logged: bool,
) -> Listing:
    """Give the shots of each row its step, conditions and labels, and the columns not `taken`."""
    conditions = read_conditions(table)
    if "confining" not in conditions and not logged:
        table.require("confining")
    labels = {
        name: table.find(name) for name in ("channel", "segment", "variable", "stage", "fluid")
    }
    warnings: list[str] = []
    times, elapsed = _times(table, logged, warnings)
    used = [*taken, steps, elapsed, *labels.values(), *(c for c, _ in conditions.values())]
    carried = [c for c in table.columns if c.index not in {u.index for u in used if u}]
    extras = {column.header: _carried(table, column) for column in carried if column.header}
    texts = {name: table.text(column) for name, column in labels.items() if column}
    numbers = table.numbers(steps).tolist() if steps else []

    shots: list[Shot] = []
    rows, problems = [], []
    for row in range(len(table)):
        label = {name: texts[name][row] or None if name in texts else None for name in labels}
        known = ((name, float(values[row])) for name, (_, values) in conditions.items())
        measured = {name: value for name, value in known if not math.isnan(value)}
        try:
            for shot in shots_of(row):
                shot.step = _step(numbers[row], shot.wave, shots) if steps else shot.step
                shot.segment, shot.conditions = _segment(label["segment"] or ""), dict(measured)
                shot.channel, shot.variable = label["channel"], label["variable"]
                shot.stage, shot.fluid = label["stage"], label["fluid"]
                shot.extra = {
                    name: cells[row] for name, cells in extras.items() if cells[row] != ""
                }
                shots.append(shot)
                rows.append(row)
        except InputError as error:
            problems.append(f"{table.place(row)}: {error}")
    refuse("rows cannot be read", problems)
    if not shots:
        raise InputError(f"{table.path}: lists no files")
    warnings += _warnings(table, carried, set(conditions), len(table) - len(set(rows)))
    times = times and Times(times.kind, [reading[rows] for reading in times.readings])
    return Listing(shots, times, warnings)


def wave_columns(table: DataTable, word: str) -> dict[Column, Wave]:
    """The columns named after a wave, such as `P` or, if `word` is "file", `P file`."""
    names = {c: c.name.replace(word, "") for c in table.columns if c.unit is None}
    return {column: parse_wave(name) for column, name in names.items() if is_wave(name)}


def _file_columns(
    table: DataTable, wave: Wave | None
) -> tuple[dict[Column, Wave | None], Column | None]:
    """The columns of file names, each with its wave if it has one; and the column of waves."""
    if not table.find(*FILE) and not table.find(*WAVE) and (wide := wave_columns(table, "file")):
        return dict(wide), None
    try:
        files = table.require(*FILE)
    except InputError as error:
        raise InputError(f"{error}{_IF_TRACES}") from None
    return {files: None}, table.find(*WAVE) if wave else table.require(*WAVE)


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
