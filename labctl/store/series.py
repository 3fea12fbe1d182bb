"""A run's readings against time: telemetry.csv from a rig, or log.csv from an import."""

import csv
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from labctl.atomic import write_atomic
from labctl.errors import InputError
from labctl.events import Reading
from labctl.quantities import UNITS, Quantity, column_name, from_column, to_column
from labctl.store.run import TELEMETRY

LOG = "log.csv"
FORMAT_VERSION = 1
_STAMP = "# labctl log, format_version "
_TIME = "elapsed_s"
_PLAIN = "_value"
"""Ends the column of a channel whose unit labctl does not know."""

Array = NDArray[np.float64]


@dataclass(frozen=True)
class TimeSeries:
    """Columns in SI, in order of time, with NaN for a gap."""

    seconds: Array
    """On the axis of the steps' `elapsed`."""
    values: Mapping[str, Array]
    quantities: Mapping[str, Quantity | None]
    """None for a column that is kept in the logger's own unit."""

    def column_of(self, name: str) -> str:
        quantity = self.quantities[name]
        return column_name(name, quantity) if quantity else name + _PLAIN

    def at(self, name: str, seconds: Array) -> Array:
        """A column at other times. NaN outside the log, and in a gap of over ten readings."""
        known = np.isfinite(self.values[name])
        times, values = self.seconds[known], self.values[name][known]
        if len(times) < 2:
            return np.full(len(seconds), np.nan)
        usual = float(np.median(np.diff(times)))
        after = np.clip(np.searchsorted(times, seconds), 1, len(times) - 1)
        nearest = np.minimum(np.abs(seconds - times[after]), np.abs(seconds - times[after - 1]))
        inside = (seconds >= times[0]) & (seconds <= times[-1])
        seen = (nearest <= usual) | (inside & (times[after] - times[after - 1] <= 10 * usual))
        return np.where(seen, np.interp(seconds, times, values), np.nan)


def series_of_readings(readings: Sequence[Reading]) -> TimeSeries:
    """The pressures, pore pump and channels of readings that are still in memory."""
    names = ("confining", "pore", "temperature", "pore_volume")
    rows = [{**r.channels, **{name: getattr(r, name) for name in names}} for r in readings]
    values = {
        name: np.array([row.get(name) for row in rows], dtype=np.float64)
        for name in dict.fromkeys(name for row in rows for name in row)
    }
    return TimeSeries(np.array([reading.time for reading in readings]), values, {})


def write_log(run: Path, series: TimeSeries) -> None:
    columns = [series.seconds]
    for name, values in series.values.items():
        quantity = series.quantities[name]
        columns.append(to_column(values, quantity) if quantity else values)
    form = ",".join(["%.12g", *["%.9g"] * len(series.values)])
    rows = "\n".join(form % tuple(row) for row in np.column_stack(columns).tolist())
    header = ",".join([_TIME, *map(series.column_of, series.values)])
    write_atomic(run / LOG, f"{_STAMP}{FORMAT_VERSION}\n{header}\n{rows.replace('nan', '')}\n")


def read_series(run: Path) -> TimeSeries | None:
    """The imported log if there is one, else the telemetry. Damaged lines are left out."""
    path = next((run / name for name in (LOG, TELEMETRY) if (run / name).is_file()), None)
    if path is None:
        return None
    status = path.stat()
    return _read(path.resolve(), status.st_size, status.st_mtime_ns)


@lru_cache(maxsize=1)
def _read(path: Path, size: int, changed: int) -> TimeSeries | None:
    """Several parts of one analysis ask for the same file."""
    with path.open(encoding="utf-8-sig", errors="replace", newline="") as file:
        lines = (line for line in file if line.endswith("\n"))
        first = next(lines, "")
        if first.startswith(_STAMP):
            if first.removeprefix(_STAMP).strip(" ,\r\n") != str(FORMAT_VERSION):
                raise InputError(f"{path}: its format version needs a newer labctl")
            first = next(lines, "")
        header = next(csv.reader([first]), [])
        named = {index: found for index, text in enumerate(header) if (found := _named(text))}
        if _TIME not in header:
            return None
        wanted = [header.index(_TIME), *named]
        rows = np.fromiter(_rows(lines, wanted), np.dtype((np.float64, len(wanted))))
    table = np.asarray(rows, dtype=np.float64).reshape(-1, len(wanted))
    table[np.isinf(table)] = np.nan
    table = table[np.isfinite(table[:, 0])]
    table = table[np.argsort(table[:, 0], kind="stable")]
    values, quantities = {}, {}
    for column, (name, quantity) in zip(table.T[1:], named.values(), strict=True):
        if np.isfinite(column).any():
            values[name] = from_column(column, quantity) if quantity else column
            quantities[name] = quantity
    return TimeSeries(table[:, 0], values, quantities) if len(table) else None


def _named(column: str) -> tuple[str, Quantity | None] | None:
    name, _, ending = column.rpartition("_")
    if column.endswith(_PLAIN):
        return name, None
    return next(((name, kind) for kind, unit in UNITS.items() if unit.suffix == ending), None)


def _rows(lines: Iterator[str], wanted: list[int]) -> Iterator[list[float]]:
    for line in lines:
        cells = line.rstrip().split(",")
        try:
            yield [float(cells[i]) if i < len(cells) and cells[i] else math.nan for i in wanted]
        except ValueError:
            continue
