"""Conditions from a logger's own file, joined to the traces by time."""

import math
import shutil
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from itertools import product
from pathlib import Path

import numpy as np

from labctl.errors import InputError
from labctl.importing.log_columns import TIME, bare_header, parse_columns, read_columns
from labctl.importing.shots import CONDITIONS, Listing, refuse
from labctl.importing.times import CLOCK, DAY, ELAPSED, Times, column_times, time_columns
from labctl.readers.table import Array, DataTable, read_table
from labctl.store.series import TimeSeries, write_log
from labctl.store.step import StepRecord

ORIGINAL = "log-as-saved"
"""The name, before its own ending, of the run's copy of the logger's file."""


@dataclass(frozen=True)
class PressureLog:
    """A logger's file, read and put on the axis of the shots' `elapsed`."""

    source: Path
    series: TimeSeries

    @property
    def seconds(self) -> Array:
        return self.series.seconds

    @property
    def conditions(self) -> dict[str, Array]:
        return {name: values for name, values in self.series.values.items() if name in CONDITIONS}

    def with_channels(self, records: Sequence[StepRecord]) -> list[StepRecord]:
        """The records, each with what the other columns showed at its time."""
        times = np.array([record.elapsed for record in records], dtype=np.float64)
        names = [name for name in self.series.values if name not in CONDITIONS]
        shown = {name: self.series.at(name, times).tolist() for name in names}
        return [
            replace(record, channels={n: v[row] for n, v in shown.items() if math.isfinite(v[row])})
            for row, record in enumerate(records)
        ]

    def keep(self, run: Path) -> None:
        """Store every row of the columns that were read, and a copy of the file itself."""
        write_log(run, self.series)
        shutil.copyfile(self.source, run / f"{ORIGINAL}{self.source.suffix}")


def join_log(
    listing: Listing,
    path: Path,
    offset: float,
    columns: Mapping[str, str] | Sequence[str] | None = None,
    diameter: float | None = None,
) -> PressureLog:
    """Give each shot the logged conditions at its time. `offset` is added to the shots' times.

    `columns` are those of `--column`. The plug's `diameter` turns an axial force into a stress.
    """
    chosen = parse_columns(columns)
    expected = (*ELAPSED, *CLOCK, *CONDITIONS["confining"], *map(bare_header, chosen.values()))
    table = read_table(path, expected)
    area = None if diameter is None else math.pi * diameter**2 / 4
    found = read_columns(table, chosen, area, listing.warnings)
    if not found:
        table.require("confining")
    if (times := listing.times) is None:
        times = _saved_times(listing)
    log_times = _log_times(table, times, chosen.get(TIME))
    logged, wanted = _common_axis(table, log_times, times, offset)
    _check_order(table, logged)
    for name, column in found.items():
        known = np.isfinite(logged) & np.isfinite(column.values)
        if known.sum() < 2:
            raise InputError(f"{path}: has fewer than two readings of {name}")
        if name not in CONDITIONS:
            continue
        at_shots = _interpolate(listing, wanted, logged[known], column.values[known], name, path)
        if any(name in shot.conditions for shot in listing.shots):
            listing.warnings.append(f"The logged {name} replaces the one listed with the traces.")
        for shot, value in zip(listing.shots, at_shots, strict=True):
            shot.conditions[name] = float(value)
    start = 0.0 if log_times.kind == "elapsed" else np.nanmin(logged)
    for shot, seconds in zip(listing.shots, wanted, strict=True):
        shot.elapsed = None if np.isnan(seconds) else float(seconds - start)
    rows = np.argsort(logged, kind="stable")[: np.count_nonzero(np.isfinite(logged))]
    values = {name: column.values[rows] for name, column in found.items()}
    quantities = {name: column.quantity for name, column in found.items()}
    return PressureLog(path, TimeSeries(logged[rows] - start, values, quantities))


def _saved_times(listing: Listing) -> Times:
    refuse(
        "files cannot be read",
        [f"{shot.file}: no such file" for shot in listing.shots if not shot.file.is_file()],
    )
    listing.warnings.append(
        "The traces have no times, so the log is joined by when their files were last changed."
    )
    return Times("dated", [np.array([shot.file.stat().st_mtime for shot in listing.shots])])


def _log_times(table: DataTable, shots: Times, header: str | None) -> Times:
    """The log's column of the same kind as the shots' times."""
    columns = [table.require(header)] if header else time_columns(table)
    for column in columns or [table.require("time")]:
        times = column_times(table, column)
        if (times.kind == "elapsed") == (shots.kind == "elapsed"):
            return times
        if shots.kind == "elapsed" and times.kind == "of day" and np.nanmin(times.readings) < 60:
            return Times("elapsed", times.readings)  # 00:00:00, 00:00:10 and so on.
    have, need = ("clock", "elapsed") if shots.kind == "elapsed" else ("elapsed", "clock")
    raise InputError(
        f"{table.path}: has {have} times, but the traces have {need} times; give both the same "
        "kind, in a column 'time' or 'elapsed (s)', or in the pattern"
    )


def _common_axis(table: DataTable, log: Times, shots: Times, offset: float) -> tuple[Array, Array]:
    """The reading of both sets of times that puts most shots within the log."""
    pairs = []
    for logged, taken in product(log.readings, shots.readings):
        if "of day" in (log.kind, shots.kind):
            from_midnight = _since_midnight(logged, log)
            # With no dates, the shots may have begun on any day of the log.
            days = range(min(int(np.nanmax(from_midnight) // DAY) + 1, 400))
            pairs += [
                (from_midnight, _since_midnight(taken, shots) + n * DAY + offset) for n in days
            ]
        else:
            pairs.append((logged, taken + offset))
    inside = [_covered(logged, taken) for logged, taken in pairs]
    best = [pair for pair, count in zip(pairs, inside, strict=True) if count == max(inside)]
    rows = [_nearest_rows(logged, taken) for logged, taken in best]
    if max(inside) and not all(np.allclose(r, rows[0], 0, 1e-3, True) for r in rows):
        if np.nanmax(np.abs(best[0][1] - best[-1][1])) == 3600:
            raise InputError(
                f"{table.path}: a trace's time falls in the hour that the clocks repeat, so it is "
                "ambiguous; add the zone to the traces' times, like 2024-11-03 01:30:00-04:00"
            )
        raise InputError(
            f"{table.path}: the day is ambiguous; write dates like 2024-03-31 14:15:00"
        )
    return min(best, key=lambda pair: float(np.nanmax(pair[0]) - np.nanmin(pair[0])))


def _covered(logged: Array, taken: Array) -> int:
    """How many shots lie within the log, and not in an hour that it skips."""
    seconds = np.sort(logged[np.isfinite(logged)])
    inside = (taken >= seconds[0]) & (taken <= seconds[-1])
    if len(seconds) > 2:
        gaps = np.diff(seconds)
        around = gaps[np.clip(np.searchsorted(seconds, taken), 1, len(gaps)) - 1]
        skipped = (around > 3600) & (np.abs(around - 3600 - np.median(gaps)) < 60)
        inside &= ~skipped | np.isin(taken, seconds)
    return int(np.count_nonzero(inside))


def _nearest_rows(logged: Array, taken: Array) -> Array:
    """Where among the log's rows each shot falls."""
    rows = np.argsort(logged, kind="stable")[: np.count_nonzero(np.isfinite(logged))]
    return np.asarray(np.interp(taken, logged[rows], rows))


def _since_midnight(seconds: Array, times: Times) -> Array:
    if times.kind != "dated":
        return seconds
    first = datetime.fromtimestamp(float(np.nanmin(seconds)))
    return seconds - first.replace(hour=0, minute=0, second=0, microsecond=0).timestamp()


def _check_order(table: DataTable, logged: Array) -> None:
    rows = np.flatnonzero(np.isfinite(logged))
    steps = np.diff(logged[rows])
    if (steps < 0).any() and (steps > 0).any():
        first = int(np.argmax(steps < 0))
        hint = "; if the clocks went back here, add the zone to the times, like 01:30:00-04:00"
        cause = "time runs backwards" + hint * bool(-3600 <= steps[first] <= -1800)
        raise InputError(f"{table.place(rows[first + 1])}: {cause}")


def _interpolate(
    listing: Listing, wanted: Array, seconds: Array, values: Array, name: str, path: Path
) -> Array:
    if seconds[0] > seconds[-1]:  # Some loggers put the newest line first.
        seconds, values = seconds[::-1], values[::-1]
    usual = float(np.median(np.diff(np.unique(seconds)))) if seconds[-1] > seconds[0] else 0.0
    after = np.clip(np.searchsorted(seconds, wanted), 1, len(seconds) - 1)
    gap, change = seconds[after] - seconds[after - 1], np.abs(values[after] - values[after - 1])
    nearest = np.minimum(np.abs(wanted - seconds[after]), np.abs(wanted - seconds[after - 1]))
    outside = np.maximum(seconds[0] - wanted, wanted - seconds[-1])
    blind = (gap > 10 * usual) & (nearest > usual) & (change > 0.02 * np.abs(values).max())
    problems = []
    for row, shot in enumerate(listing.shots):
        if np.isnan(wanted[row]):
            problems.append(f"{shot.place}: has no time")
        elif outside[row] > min(usual, 60):
            side = "before the start" if wanted[row] < seconds[0] else "after the end"
            problems.append(
                f"{shot.place}: is {outside[row]:.0f} s {side} of {path}; "
                "if the clocks differ, give --log-offset"
            )
        elif blind[row]:
            problems.append(
                f"{shot.place}: falls in a gap of {gap[row]:.0f} s in {path}, "
                f"across which {name} changes"
            )
    refuse("traces have no logged conditions", problems)
    return np.asarray(np.interp(wanted, seconds, values))
