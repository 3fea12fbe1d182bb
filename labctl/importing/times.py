"""Times in a table or a log: elapsed, of day, or with a date."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from functools import lru_cache, partial
from typing import Literal

import numpy as np

from labctl.errors import InputError
from labctl.readers.delimited import fold, tidy
from labctl.readers.table import Array, Column, DataTable

DAY = 86400.0
_LEAST_STEP_BACK = 300.0
"""Seconds. The waves of one step may be listed a little out of order."""
ELAPSED = ("elapsed", "elapsed_time", "time_elapsed", "test_time")
CLOCK = ("time", "timestamp", "time_stamp", "datetime", "date_time", "recorded_at", "zeit")

_STAMP = re.compile(
    r"(?:(.*?\d)[T_ ,]+)?(\d{1,5}):([0-5]\d)(?::([0-5]\d(?:[.,]\d+)?))?"
    r" ?([ap]m)? ?(Z|UTC|[-+]\d\d(?::?\d\d)?)?",
    re.IGNORECASE,
)
_DATE_FORMATS = ("%Y %m %d", "%d %m %Y", "%m %d %Y", "%d %m %y", "%m %d %y", "%Y%m%d")
_MONTHS = "jan feb mar apr may jun jul aug sep oct nov dec"

_Hour = tuple[str | None, str, str | None, str | None]
"""A date, an hour, am or pm, and a zone, as written."""


@dataclass(frozen=True)
class Times:
    """A column of times, and what they count from."""

    kind: Literal["elapsed", "of day", "dated"]
    readings: Sequence[Array]
    """Seconds, with NaN for an empty cell. There are several where the text could mean several:
    01/02 either month, or 01:30 either pass through the hour that clocks repeat in autumn."""

    def elapsed(self) -> Array | None:
        """Seconds since the start, unless that depends on how the dates are read."""
        if self.kind == "elapsed":
            return self.readings[0]
        first, *others = (reading - np.nanmin(reading) for reading in self.readings)
        return first if all(np.allclose(first, o, equal_nan=True) for o in others) else None


def time_columns(table: DataTable) -> list[Column]:
    """The columns of a table that could say when a row was measured."""
    found = (table.find(*ELAPSED), table.find(*CLOCK))
    # A time in microseconds is a lab's own pick.
    return [column for column in found if column and fold(column.unit or "") not in ("us", "μs")]


def column_times(table: DataTable, column: Column) -> Times:
    if not any(":" in tidy(cell) for cell in table.first_cells(column)):
        if np.isnan(seconds := table.quantity(column, "time")).all():
            raise InputError(f"{table.path}, column '{column.header}': is empty")
        return Times("elapsed", [seconds])
    cells = [tidy(cell) for cell in table.text(column)]
    if (dates := table.find("date", "datum")) and not re.search(r"\d[T ]+\d", "|".join(cells[:9])):
        days = (re.sub(r"[ T]00:00:00$", "", tidy(day)) for day in table.text(dates))
        cells = [cell and f"{day} {cell}" for day, cell in zip(days, cells, strict=True)]
    times = parse_stamps(cells, lambda row: table.place(row, column))
    return (
        Times("elapsed", times.readings)
        if column.name in ELAPSED and times.kind != "dated"
        else times
    )


def parse_stamps(cells: Sequence[str], place: Callable[[int], str]) -> Times:
    """Read `14:15:19` or `2015-04-24 14:15:19`. With no zone, a time is this computer's."""
    # A long log has many rows in each hour, so the calendar is consulted once for each hour.
    hours: dict[_Hour, int] = {}  # The first row of each.
    first_rows, seconds = np.arange(len(cells)), np.full(len(cells), np.nan)
    for row, cell in enumerate(cells):
        if match := len(cell) < 60 and _STAMP.fullmatch(cell):
            first_rows[row] = hours.setdefault((match[1], match[2], match[5], match[6]), row)
            seconds[row] = 60 * int(match[3]) + float((match[4] or "0").replace(",", "."))
        elif cell:
            raise _not_a_time(cell, place(row))

    def with_hours(start: Callable[[_Hour], float]) -> Array:
        starts = np.zeros(len(cells))
        starts[list(hours.values())] = [start(hour) for hour in hours]
        return np.asarray(seconds + starts[first_rows])

    if any(date for date, *_ in hours):
        formats = list(_DATE_FORMATS)
        for (date, *_), row in hours.items():
            if not (formats := [form for form in formats if _midnight(date or "", form)]):
                raise _not_a_time(cells[row], place(row))
        readings: list[Array] = []
        for form in formats:
            first, second = (with_hours(partial(_instant, form=form, repeat=n)) for n in (0, 1))
            for reading in _through_repeated_hours(first, np.fmax(first, second)):
                if not any(np.array_equal(reading, other, equal_nan=True) for other in readings):
                    readings.append(reading)
        return Times("dated", readings)
    seconds = with_hours(lambda hour: 3600 * _of_day(hour))
    known = ~np.isnan(seconds)
    midnights = np.diff(seconds[known], prepend=seconds[known][0]) < -DAY / 2
    seconds[known] += DAY * np.cumsum(midnights)
    return Times("of day", [seconds])


def _through_repeated_hours(first: Array, second: Array) -> list[Array]:
    """Settle the stamps that occur twice when the clocks go back, by the order of the rows.

    `first` and `second` are each row's earlier and later meaning. Where the stamps do not step
    back exactly once within that hour, the order does not tell, and both meanings are returned.
    """
    known = np.flatnonzero(np.isfinite(first))
    steps = np.diff(first[known])
    if np.count_nonzero(steps < 0) > np.count_nonzero(steps > 0):  # The newest line is first.
        known = known[::-1]
    twice = known[second[known] > first[known]]
    if not len(twice):
        return [first]
    hourly = len(steps) > 1 and np.median(np.abs(steps)) >= 3600
    early, late = first.copy(), first.copy()
    for rows in np.split(twice, np.flatnonzero(np.diff(first[twice]) > DAY) + 1):
        back = np.flatnonzero(np.diff(first[rows]) <= (0 if hourly else -_LEAST_STEP_BACK))
        after = rows[back[0] + 1 :] if len(back) == 1 else rows
        late[after] = second[after]
        if len(back) == 1:
            early[after] = second[after]
    return [early, late]


@lru_cache(maxsize=4096)
def _midnight(date: str, form: str) -> datetime | None:
    words = re.findall(r"\d+|[a-z]+", date.lower())
    if named := [word for word in words if len(word) > 2 and word[:3] in _MONTHS.split()]:
        # A month's name leaves no doubt about the order.
        month = str(_MONTHS.split().index(named[0][:3]) + 1)
        numbers = [word for word in words if word.isdigit()]
        words = [*numbers[:1], month, *numbers[1:]] if not form.startswith("%m") else []
    elif "." in date and form.startswith("%m"):
        return None
    try:
        day = datetime.strptime(" ".join(words), form)
    except ValueError:
        return None
    return day if 1971 <= day.year <= 2200 else None


def _not_a_time(cell: str, place: str) -> InputError:
    return InputError(
        f"{place}: '{cell[:40]}' is not a time like 2024-03-31 14:15:00, "
        "or not written like the others"
    )


def _of_day(hour: _Hour) -> int:
    _, number, half, _ = hour
    return int(number) % 12 + 12 * (half.lower() == "pm") if half else int(number)


def _instant(hour: _Hour, form: str, repeat: int) -> float:
    date, _, _, zone = hour
    if (day := _midnight(date or "", form)) is None:
        return np.nan
    days, hours = divmod(_of_day(hour), 24)
    if not zone:
        return day.replace(hour=hours, fold=repeat).timestamp() + days * DAY
    digits = re.sub(r"\D", "", zone).ljust(4, "0")
    offset = (3600 * int(digits[:2]) + 60 * int(digits[2:])) * (-1 if "-" in zone else 1)
    return day.replace(hour=hours, tzinfo=UTC).timestamp() + days * DAY - offset
