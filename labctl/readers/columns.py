"""Columns of numbers to channels: which hold time, and which rows each channel fills."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np

from labctl.errors import InputError
from labctl.readers.axis import counts_rows, even_axis, seconds_per_unit, segment_count
from labctl.readers.delimited import fold
from labctl.readers.model import (
    CHANNEL_LIMIT,
    Array,
    Channel,
    Request,
    make_channel,
    require_time,
)
from labctl.units import is_unit

_TIME_NAME = re.compile(r"(t|x|x_axis|x_value|zeit|temps|tiempo|tempo|tijd|时间)\d*|time.*|.*_time")
_INDEX_NAME = re.compile(r"index|idx|i|n|no|nr|row|sequence|(sample|point)s?(_n\w*|_index)?")


@dataclass
class SampleColumn:
    """One column. An empty cell is NaN."""

    values: Array
    name: str = ""
    unit: str | None = None


@dataclass
class Layout:
    """What a file's header says about its columns. Times here are in seconds."""

    series: list[SampleColumn]
    place: Callable[[int], str] = field(default=lambda row: f"sample {row + 1}")
    time_unit: str | None = None
    start: float | None = None
    step: float | None = None
    segments: int | None = None
    timed: bool | None = None
    """Whether there is a column of times, where the format settles that."""
    infinity_is_clipping: bool = False


def to_channels(layout: Layout, request: Request) -> list[Channel]:
    if len(layout.series) > 2 * CHANNEL_LIMIT:
        raise InputError(f"has more than the limit of {CHANNEL_LIMIT} channels")
    if any(len(column.values) < 2 for column in layout.series):
        raise InputError("has fewer than two samples")
    series, clocks = _roles(_without_spectra(layout.series, request), layout, request)
    channels: list[Channel] = []
    clock = clocks[0] if clocks else None
    axes: dict[tuple[int, int, int], tuple[list[float], float]] = {}
    for column in series:
        if any(column is other for other in clocks):
            clock = column
            continue
        name = column.name or str(len(channels) + 1)
        if (rows := _filled_rows(column.values, name, layout)) is None:
            continue
        if (key := (id(clock), rows.start, rows.stop)) not in axes:
            axes[key] = _axis(clock, rows, layout, request)
        starts, step = axes[key]
        values, clipped = _within_range(column.values[rows], name, rows, layout, request)
        values = values.reshape(len(starts), -1)
        channels.append(make_channel(name, column.unit, values, starts, step, clipped))
    return channels


def _without_spectra(series: list[SampleColumn], request: Request) -> list[SampleColumn]:
    """Leave out each frequency axis, and the columns from there to the next time axis."""
    kept, spectrum = [], False
    for column in series:
        if _is_frequency(column):
            spectrum = True
            request.note("a spectrum is left out")
        elif _named_as_time(column):
            spectrum = False
        if not spectrum:
            kept.append(column)
    if spectrum and not kept:
        require_time("frequency")
    return kept


def _is_frequency(column: SampleColumn) -> bool:
    named = column.unit is None and fold(column.name) in ("frequency", "freq")
    return (named or is_unit(column.unit or "", "frequency")) and _rises(column.values)


def _roles(
    series: list[SampleColumn], layout: Layout, request: Request
) -> tuple[list[SampleColumn], list[SampleColumn]]:
    """The columns that matter, and those of them that hold time."""
    if layout.timed is False or len(series) < 2:
        return series, []
    clocks = [column for column in series if _named_as_time(column)]
    # Beside a true time column, "x" or "T" is a signal.
    rising = [column for column in clocks if _rises(column.values)]
    clocks = [c for c in clocks if any(c.name == other.name for other in rising or clocks[:1])]
    if len(clocks) == len(series):
        clocks = clocks[:1]
    rising = [column for column in series[:3] if _rises(column.values)]
    if clocks:
        numbering = [c for c in series if _numbers_rows(c) and not any(c is k for k in clocks)]
        return [c for c in series if not any(c is n for n in numbering)], clocks
    if _numbers_rows(series[0]) and len(series) > 2 and _rises(series[1].values):
        return series[1:], [series[1]]
    if rising:
        # Unnamed pairs of time and signal, side by side, advance like the first column.
        span = np.ptp(rising[0].values)
        twins = [
            column
            for column in series[2:-1:2]
            if _rises(column.values) and abs(np.ptp(column.values) - span) <= 1e-3 * span
        ]
        return series, [rising[0], *(twin for twin in twins if twin is not rising[0])]
    # A faulty time column still runs mostly one way, and its fault should be named.
    one_way = abs(np.sign(np.nan_to_num(np.diff(series[0].values))).mean()) > 0.4
    return series, [series[0]] if one_way and not (layout.step or request.sample_interval) else []


def _named_as_time(column: SampleColumn) -> bool:
    return _TIME_NAME.fullmatch(fold(column.name)) is not None or _own_unit(column) is not None


def _own_unit(column: SampleColumn) -> str | None:
    # A column named "S" is a shear wave, not seconds.
    words = (column.unit, column.name if len(column.name) > 1 or column.name == "s" else None)
    unit = next((word for word in words if word and is_unit(word, "time")), None)
    return unit if unit and (unit.lower() in ("s", "us") or _rises(column.values)) else None


def _numbers_rows(column: SampleColumn) -> bool:
    name = fold(column.name)
    return (not name or _INDEX_NAME.fullmatch(name) is not None) and counts_rows(column.values)


def _rises(values: Array) -> bool:
    """Like a time column, even a faulty one: it all but never falls."""
    steps = np.diff(values[:20_000])
    falls, rises = np.count_nonzero(steps < 0), np.count_nonzero(steps > 0)
    return bool(rises > 20 * falls and rises >= min(20, len(steps) / 2))


def _filled_rows(values: Array, name: str, layout: Layout) -> slice | None:
    """A channel may start late and end early, but has no holes."""
    filled = ~np.isnan(values)
    if not filled.any():
        return None
    rows = slice(int(filled.argmax()), len(values) - int(filled[::-1].argmax()))
    if not filled[rows].all():
        hole = rows.start + int(filled[rows].argmin())
        raise InputError(f"{layout.place(hole)}: channel {name} has no value (empty or NaN)")
    return rows


def _within_range(
    values: Array, name: str, rows: slice, layout: Layout, request: Request
) -> tuple[Array, bool]:
    finite = np.abs(values) < 1e30  # SCPI writes infinity as 9.9e37.
    if finite.all():
        return values, False
    if not (layout.infinity_is_clipping and finite.any()):
        row = rows.start + int(finite.argmin())
        raise InputError(f"{layout.place(row)}: channel {name} is infinite, not a finite number")
    request.note(f"channel {name} is over range in {np.count_nonzero(~finite)} samples")
    return np.clip(values, values[finite].min(), values[finite].max()), True


def _axis(
    clock: SampleColumn | None, rows: slice, layout: Layout, request: Request
) -> tuple[list[float], float]:
    """The start of each segment, and the step."""
    unit = (_own_unit(clock) or layout.time_unit) if clock else None
    step = layout.step or request.sample_interval
    if clock is None or (
        counts_rows(clock.values) and not unit and (step or not request.time_unit)
    ):
        if step is None:
            raise InputError("has no column of times; give the step with --sample-interval")
        if layout.start is None:
            request.note("no start time is given, so the first sample is taken as the trigger")
        return [(layout.start or 0.0) + rows.start * step], step
    times = clock.values[rows]
    if (missing := np.isnan(times)).any():
        raise InputError(f"{layout.place(rows.start + int(missing.argmax()))}: the time is missing")
    count = segment_count(times)
    declared = count == 1 and (layout.segments or 1) > 1 and not len(times) % (layout.segments or 1)
    records = times.reshape(layout.segments or 1 if declared else count, -1)
    stated = layout.step if unit in ("s", "S") else None
    start, step = even_axis(records[0], lambda row: layout.place(rows.start + row), stated)
    scale = seconds_per_unit(unit, step, records.shape[1], request)
    shifts: Sequence[float] = [0.0] * len(records) if declared else records[:, 0] - records[0, 0]
    return [(start + shift) * scale for shift in shifts], step * scale
