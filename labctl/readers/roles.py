"""What each column of numbers is: a time, a count of samples, a spectrum or a signal."""

import re
from dataclasses import dataclass

import numpy as np

from labctl.errors import InputError
from labctl.readers.axis import counts_rows, rises
from labctl.readers.delimited import fold, name_and_unit, tidy
from labctl.readers.model import Array, Request, require_time
from labctl.units import is_unit

TIME_NAME = re.compile(
    r"(t|x|x_axis|x_value|zeit|temps|tiempo|tempo|tijd|时间)\d*|time.*|.*_time|t_?(vec|axis|vector)"
)
_INDEX_NAME = re.compile(r"index|idx|i|n|no|nr|row|sequence|(sample|point)s?(_n\w*|_index)?")
_EXTREME = re.compile(r"(?i)[\s_(]*(?<![a-z])(min|max)(?:imum)?(?![a-z])\)?")
NO_TIMES = "none"
"""As `--time-column`: no column holds times."""


@dataclass(eq=False)
class SampleColumn:
    """One column of samples or of times. An empty cell is NaN."""

    values: Array
    name: str = ""
    unit: str | None = None
    start: float | None = None
    step: float | None = None
    """In seconds, where the header gives each column its own."""


def titled(values: Array, title: str) -> SampleColumn:
    """A column under a title that may end in a unit. "Channel A" and "v_s" end in none."""
    name, unit = name_and_unit(title)
    if unit and (is_unit(unit, "voltage") or title[-1] in ")]"):
        return SampleColumn(values, name, unit)
    is_axis = unit and (is_unit(unit, "time") or is_unit(unit, "frequency"))
    if is_axis and (len(values) < 2 or TIME_NAME.fullmatch(fold(name)) or rises(values.ravel())):
        return SampleColumn(values, name, unit)
    name = tidy(title).lstrip("#% ")
    return SampleColumn(values, name, name if fold(name) in ("mv", "millivolts", "uv") else None)


def assign(
    series: list[SampleColumn], timed: bool | None, has_step: bool, request: Request
) -> tuple[list[SampleColumn], list[SampleColumn]]:
    """The columns that matter, and those of them that stand for time."""
    if timed is None and (wanted := request.take("time_column")) is not None:
        return _as_told(series, wanted)
    series = _without_spectra(series, request)
    if timed is None and len(series) == 1 and _only_counts_or_times(series[0]):
        raise InputError("holds only times or a count of samples, and no signal")
    if timed is False or len(series) < 2:
        return series, []
    clocks = [column for column in series if named_as_time(column)]
    # Beside a true time column, "x" or "T" is a signal.
    rising = [column for column in clocks if rises(column.values)]
    names = {column.name for column in rising or clocks[: not has_step or len(clocks) < 3]}
    clocks = [column for column in clocks if column.name in names]
    if len(clocks) == len(series):
        clocks = clocks[:1]
    if clocks:
        return [c for c in series if not _numbers_rows(c) or c in clocks], clocks
    if len(series) > 2 and rises(series[-2].values) and counts_rows(series[-1].values):
        series = series[:-1]
    if len(series) > 2 and _whole_steps(series[0].values) and rises(series[1].values):
        return series[1:], [series[1]]
    if rising := [column for column in series[:3] if rises(column.values)]:
        # Unnamed pairs of time and signal, side by side, advance like the first column.
        span = np.ptp(rising[0].values)
        twins = [
            column
            for column in series[2:-1:2]
            if abs(np.ptp(column.values) - span) <= 1e-3 * span and rises(column.values)
        ]
        return series, [rising[0], *(twin for twin in twins if twin is not rising[0])]
    # A faulty time column still runs mostly one way, and its fault should be named.
    one_way = abs(np.sign(np.nan_to_num(np.diff(series[0].values))).mean())
    return series, [series[0]] if one_way > (0.95 if has_step else 0.4) else []


def _as_told(
    series: list[SampleColumn], wanted: str
) -> tuple[list[SampleColumn], list[SampleColumn]]:
    """The time column by its name, or by its position from 1."""
    clocks = []
    if fold(wanted) != NO_TIMES:
        names = (fold(wanted), fold(name_and_unit(wanted)[0]))
        clocks = [column for column in series if column.name and fold(column.name) in names][:1]
        if wanted.isdecimal() and len(wanted) < 9 and 1 <= int(wanted) <= len(series):
            clocks = [series[int(wanted) - 1]]
        if not clocks:
            raise InputError(f"has no column '{wanted[:40]}' for --time-column")
    # What else only ever goes up, ahead of the signals, is another count or clock.
    others = [c for c in series[:3] if c not in clocks and _steady(c.values) and len(series) > 1]
    return [column for column in series if column not in others], clocks


def _only_counts_or_times(column: SampleColumn) -> bool:
    named = named_as_time(column) or named_as_index(column)
    return _steady(column.values) and (
        named or (len(column.values) > 16 and counts_rows(column.values))
    )


def _steady(values: Array) -> bool:
    steps = np.diff(values)
    return bool(0 < steps.min() <= steps.max() < 1.5 * steps.min())


def _without_spectra(series: list[SampleColumn], request: Request) -> list[SampleColumn]:
    """Leave out each frequency axis, and the columns from there to the next time axis."""
    kept, spectrum = [], False
    for column in series:
        if _is_frequency(column):
            spectrum = True
            request.note("a spectrum is left out")
        elif spectrum and named_as_time(column):
            spectrum = False
        if not spectrum:
            kept.append(column)
    if spectrum and not kept:
        require_time("frequency")
    return kept


def _is_frequency(column: SampleColumn) -> bool:
    if column.unit is None:
        return fold(column.name) in ("frequency", "freq") and rises(column.values)
    return is_unit(column.unit, "frequency") and rises(column.values)


def named_as_time(column: SampleColumn) -> bool:
    return TIME_NAME.fullmatch(fold(column.name)) is not None or own_unit(column) is not None


def named_as_index(column: SampleColumn) -> bool:
    return _INDEX_NAME.fullmatch(fold(column.name)) is not None and _whole_steps(column.values)


def own_unit(column: SampleColumn) -> str | None:
    """The unit of time that a column states."""
    # A column named "S" is a shear wave, not seconds.
    words = (column.unit, column.name if len(column.name) > 1 or column.name == "s" else None)
    unit = next((word for word in words if word and is_unit(word, "time")), None)
    return unit if unit and (unit.lower() in ("s", "us") or rises(column.values)) else None


def _whole_steps(values: Array) -> bool:
    head = values[:1000]
    return bool((head == np.round(head)).all() and (np.diff(head) > 0).all())


def _numbers_rows(column: SampleColumn) -> bool:
    return named_as_index(column) or (not column.name and counts_rows(column.values))


def shared_name(first: SampleColumn, second: SampleColumn) -> str | None:
    """`CH1`, if the columns are `CH1 min` and `CH1 max`."""
    found = [_EXTREME.search(column.name) for column in (first, second)]
    if {match[1].lower() for match in found if match} != {"min", "max"}:
        return None
    names = {_EXTREME.sub("", column.name).strip() for column in (first, second)}
    return names.pop() if len(names) == 1 and first.unit == second.unit else None


def traces_run_in(rows: int, columns: int, request: Request) -> str:
    """ "rows" or "columns", for a matrix in which nothing marks the time axis."""
    if told := request.take("traces_in"):
        return str(told)
    short, long = sorted((rows, columns))
    if short > 16 and long < 4 * short:
        raise InputError(
            f"holds {rows} rows of {columns} numbers, and either could be the traces; "
            "give --traces-in rows or --traces-in columns"
        )
    along = "rows" if columns > rows else "columns"
    if short > 16:
        request.note(f"its {short} {along} are taken as the traces; --traces-in sets that")
    return along
