"""Columns of numbers to channels: which rows each channel fills, its time axis and its unit."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from labctl.errors import InputError
from labctl.readers import axis, roles
from labctl.readers.binary import PEAK_DETECT, midpoints
from labctl.readers.delimited import fold
from labctl.readers.header_keys import START, HeaderKeys
from labctl.readers.model import CHANNEL_LIMIT, COUNTS, Array, Channel, Request, make_channel
from labctl.readers.roles import SampleColumn
from labctl.units import to_si

NO_START = "no start time is given, so the first sample is taken as the trigger"
_VOLT_NAMES = ("v", "volt", "volts", "voltage")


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
    unit: str | None = None
    """Of the columns that state none."""
    assumed_unit: str = "V"
    """Of decimals, where nothing states one."""
    keys: HeaderKeys = field(default_factory=HeaderKeys)
    """A lab's own settings, which serve where nothing firmer gives the step or start."""
    seconds_by_default: bool = False
    """A step with no unit among `keys` is taken as seconds, however large."""
    pauses_part_segments: bool = False


def to_channels(layout: Layout, request: Request) -> list[Channel]:
    if len(layout.series) > 2 * CHANNEL_LIMIT:
        raise InputError(f"has more than the limit of {CHANNEL_LIMIT} channels")
    if any(len(column.values) < 2 for column in layout.series):
        raise InputError("has fewer than two samples")
    has_step = bool(layout.step or request.sample_interval or layout.keys.evident_step())
    series, clocks = roles.assign(layout.series, layout.timed, has_step, request)
    series = _without_extremes(series, clocks, request)
    channels: list[Channel] = []
    clock = clocks[0] if clocks else None
    axes: dict[tuple[object, ...], tuple[list[float], float]] = {}
    times, position, skipped = set(clocks), 0, 0
    for column in series:
        if column in times:
            clock = column
            continue
        name = column.name or str(position + 1)
        position += 1
        if (rows := _filled_rows(column.values, name, layout)) is None:
            request.note(f"channel {name} is empty, and is left out")
            skipped += 1
            continue
        if rows.start:
            request.note("a channel's first cells are empty, so it starts later than the file")
        if (key := (clock, rows.start, rows.stop, column.start, column.step)) not in axes:
            axes[key] = _axis(clock, column, rows, layout, request)
        starts, step = axes[key]
        values, clipped = _within_range(column.values[rows], name, rows, layout, request)
        unit = column.unit or layout.unit or _unstated_unit(name, values, layout)
        values = values.reshape(len(starts), -1)
        channel = make_channel(name, unit, values, starts, step, clipped)
        channels.append(replace(channel, skipped=skipped) if skipped else channel)
        skipped = 0
    return channels


def _unstated_unit(name: str, values: Array, layout: Layout) -> str:
    if fold(name) in _VOLT_NAMES:
        return "V"
    whole = all((part == np.round(part)).all() for part in (values[:500], values))
    return COUNTS if whole and np.ptp(values) > 5 else layout.assumed_unit


def _without_extremes(
    series: list[SampleColumn], clocks: list[SampleColumn], request: Request
) -> list[SampleColumn]:
    """Peak-detect records hold a minimum and a maximum, in two rows or in two columns."""
    if len(clocks) == 1 and _in_pairs(clocks[0], series):
        request.note(PEAK_DETECT)
        for column in series:
            column.values = midpoints(column.values)
    kept: list[SampleColumn] = []
    for column in series:
        if kept and (name := roles.shared_name(kept[-1], column)) is not None:
            request.note(PEAK_DETECT)
            kept[-1].name, kept[-1].values = name, (kept[-1].values + column.values) / 2
        else:
            kept.append(column)
    return kept


def _in_pairs(clock: SampleColumn, series: list[SampleColumn]) -> bool:
    """Each time twice, with the two values always in the same order. Rounding does not do that."""
    times = clock.values
    if len(times) < 8 or len(times) % 2 or times[0] != times[1]:
        return False
    gaps = (column.values[1::2] - column.values[::2] for column in series)
    ordered = (gap.min() >= 0 or gap.max() <= 0 for gap in gaps)
    return np.array_equal(times[::2], times[1::2]) and all(ordered)


def _filled_rows(values: Array, name: str, layout: Layout) -> slice | None:
    """A channel may start late and end early, but has no holes."""
    filled = ~np.isnan(values)
    if filled.all():
        return slice(0, len(values))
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
    if -1e30 < values.min() <= values.max() < 1e30:  # SCPI writes infinity as 9.9e37.
        return values, False
    finite = np.abs(values) < 1e30
    if not (layout.infinity_is_clipping and finite.any()):
        row = rows.start + int(finite.argmin())
        raise InputError(f"{layout.place(row)}: channel {name} is infinite, not a finite number")
    request.note(f"channel {name} is over range in {np.count_nonzero(~finite)} samples")
    return np.clip(values, values[finite].min(), values[finite].max()), True


def _axis(
    clock: SampleColumn | None, column: SampleColumn, rows: slice, layout: Layout, request: Request
) -> tuple[list[float], float]:
    """The start of each segment, and the step."""
    step = column.step or layout.step or request.sample_interval
    known = step or layout.keys.evident_step()

    def place(row: int) -> str:
        return layout.place(rows.start + row)

    if clock is None:
        return _counted_axis(0, column, rows, layout, request)
    times, unit = clock.values[rows], roles.own_unit(clock) or layout.time_unit
    if np.isnan(times.min()):
        raise InputError(f"{place(int(np.isnan(times).argmax()))}: the time is missing")
    if _counts_samples(clock, layout.time_unit or request.time_unit, known, request):
        axis.even_axis(times, place)  # A gap in the count is a missing row.
        return _counted_axis(min(clock.values[0], 0), column, rows, layout, request)
    count = axis.segment_count(times)
    stated = layout.segments or (
        axis.appended_segments(times) if layout.pauses_part_segments else 1
    )
    declared = count == 1 and stated > 1 and not len(times) % stated
    records = times.reshape(stated if declared else count, -1)
    start, step = axis.even_axis(records[0], place, layout.step if unit in ("s", "S") else None)
    scale = axis.seconds_per_unit(unit, step, records.shape[1], known, request)
    if 0 <= start <= step and not request.start_time and layout.keys.number(*START):
        request.note("its times start at zero, but its header gives a delay; see --start-time")
    shifts = np.zeros(len(records)) if declared else records[:, 0] - records[0, 0]
    return ((start + shifts) * scale).tolist(), step * scale


def _counts_samples(
    clock: SampleColumn, unit: str | None, step: float | None, request: Request
) -> bool:
    """Whether the column numbers the samples, though it stands where the times would."""
    if roles.own_unit(clock):
        return False
    if roles.named_as_index(clock):
        return bool(step or not request.time_unit)
    if not axis.counts_rows(clock.values):
        return False
    if unit is None or (unit == "s" and not request.time_unit):
        return True  # Seconds are assumed of an instrument's times, and no scope is that slow.
    return step is not None and abs(to_si(1.0, unit, "time") / step - 1) > 0.01


def _counted_axis(
    first: float, column: SampleColumn, rows: slice, layout: Layout, request: Request
) -> tuple[list[float], float]:
    """The axis of samples that have no times. `first` numbers the first one from the trigger."""
    step = column.step or layout.step or request.sample_interval
    step = step or layout.keys.guess_step(request, layout.seconds_by_default)
    start = next(
        (t for t in (column.start, layout.start, request.start_time) if t is not None), None
    )
    if start is None:
        start = layout.keys.guess_start(step, request)
    if start is None:
        start = first * step
        request.note("sample 0 is taken as the trigger" if first else NO_START)
    count = layout.segments or 1
    if (rows.stop - rows.start) % count:
        raise InputError(f"channel {column.name} does not part into its {count} equal records")
    return [start + rows.start * step] * count, step
