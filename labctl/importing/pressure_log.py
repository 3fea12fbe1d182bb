"""Conditions from a logger's own file, joined to the traces by time."""

from dataclasses import dataclass
from datetime import datetime
from itertools import product
from pathlib import Path

import numpy as np

from labctl.errors import InputError
from labctl.importing.from_table import read_conditions
from labctl.importing.shots import CONDITIONS, Listing, refuse
from labctl.importing.times import CLOCK, DAY, ELAPSED, Times, column_times, time_columns
from labctl.readers.table import Array, Table, read_table


@dataclass(frozen=True)
class PressureLog:
    seconds: Array
    """On the axis of the shots' `elapsed`."""
    conditions: dict[str, Array]


def join_log(listing: Listing, path: Path, offset: float) -> PressureLog:
    """Give each shot the logged conditions at its time. `offset` is added to the shots' times."""
    table = read_table(path, (*ELAPSED, *CLOCK, *CONDITIONS["confining"]))
    conditions = {name: values for name, (_, values) in read_conditions(table).items()}
    if not conditions:
        table.require("confining")
    if (times := listing.times) is None:
        times = _saved_times(listing)
    log_times = _log_times(table, times)
    logged, wanted = _common_axis(table, log_times, times, offset)
    _check_order(table, logged)
    for name, values in conditions.items():
        known = np.isfinite(logged) & np.isfinite(values)
        if known.sum() < 2:
            raise InputError(f"{path}: has fewer than two readings of {name}")
        at_shots = _interpolate(listing, wanted, logged[known], values[known], name, path)
        if any(name in shot.conditions for shot in listing.shots):
            listing.warnings.append(f"The logged {name} replaces the one listed with the traces.")
        for shot, value in zip(listing.shots, at_shots, strict=True):
            shot.conditions[name] = float(value)
    start = 0.0 if log_times.kind == "elapsed" else np.nanmin(logged)
    for shot, seconds in zip(listing.shots, wanted, strict=True):
        shot.elapsed = float(seconds - start)
    timed = np.isfinite(logged)
    return PressureLog(logged[timed] - start, {n: v[timed] for n, v in conditions.items()})


def _saved_times(listing: Listing) -> Times:
    refuse(
        "files cannot be read",
        [f"{shot.file}: no such file" for shot in listing.shots if not shot.file.is_file()],
    )
    listing.warnings.append(
        "The traces have no times, so the log is joined by when their files were last changed."
    )
    return Times("dated", [np.array([shot.file.stat().st_mtime for shot in listing.shots])])


def _log_times(table: Table, shots: Times) -> Times:
    """The log's column of the same kind as the shots' times."""
    for column in time_columns(table) or [table.require("time")]:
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


def _common_axis(table: Table, log: Times, shots: Times, offset: float) -> tuple[Array, Array]:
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
    inside = [np.count_nonzero((t >= np.nanmin(s)) & (t <= np.nanmax(s))) for s, t in pairs]
    best = [pair for pair, count in zip(pairs, inside, strict=True) if count == max(inside)]
    relative = [np.concatenate([s, t]) - np.nanmin(s) for s, t in best]
    if max(inside) and not all(np.allclose(r, relative[0], 0, 1e-3, True) for r in relative):
        raise InputError(
            f"{table.path}: the day is ambiguous; write dates like 2024-03-31 14:15:00"
        )
    return best[0]


def _since_midnight(seconds: Array, times: Times) -> Array:
    if times.kind != "dated":
        return seconds
    first = datetime.fromtimestamp(float(np.nanmin(seconds)))
    return seconds - first.replace(hour=0, minute=0, second=0, microsecond=0).timestamp()


def _check_order(table: Table, logged: Array) -> None:
    rows = np.flatnonzero(np.isfinite(logged))
    steps = np.diff(logged[rows])
    if (steps < 0).any() and (steps > 0).any():
        raise InputError(f"{table.place(rows[int(np.argmax(steps < 0)) + 1])}: time runs backwards")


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
