"""Reading a saved file with the user's options, and choosing the trace within it."""

import math
from collections import Counter
from collections.abc import Callable
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from labctl.config.text import read_bytes
from labctl.errors import InputError
from labctl.readers import grid
from labctl.readers.choosing import named_channel, signal_channels
from labctl.readers.formats import read_contents
from labctl.readers.model import (
    ARBITRARY,
    CHANNEL_LIMIT,
    COUNTS,
    SCOPE_CHANNELS,
    SIZE_LIMIT,
    Channel,
    Request,
    ScopeFile,
    UnreadableFile,
)
from labctl.readers.table import located
from labctl.trace import Trace
from labctl.units import format_quantity, time_unit_for, unit_name

AnyPath = str | PathLike[str]

_NO_USE = {
    "time_unit": "the file states the unit of its times, or has none",
    "time_column": "the file has no columns to choose from",
    "variable": "the file has no variables or sheets",
    "traces_in": "the file holds no matrix",
}


def read_file(
    path: AnyPath,
    time_unit: str | None = None,
    *,
    sample_interval: float | None = None,
    start_time: float | None = None,
    time_column: str | int | None = None,
    variable: str | None = None,
    traces_in: str | None = None,
    strict: bool = False,
) -> ScopeFile:
    """Read every analog channel of a saved file, or every trace of a matrix.

    The arguments are the options of `labctl inspect`, with times in seconds. One that the file
    contradicts, or has no use for, is refused; `time_unit` only if `strict`.
    """
    path = Path(path)
    if sample_interval is not None and not 0 < sample_interval < math.inf:
        raise InputError("the sample interval must be above zero")
    if start_time is not None and not math.isfinite(start_time):
        raise InputError("the start time must be a finite number")
    if traces_in not in (None, "rows", "columns"):
        raise InputError(f"traces are in 'rows' or in 'columns', not in {traces_in!r}")
    unit = unit_name(time_unit, "time") if time_unit else None
    column = None if time_column is None else str(time_column)
    request = Request(path, unit, sample_interval, start_time, column, variable, traces_in)
    head = read_bytes(path, SIZE_LIMIT, grid.HEAD)
    try:
        with np.errstate(all="ignore"):
            kind, channels = read_contents(head, request)
            channels = [_as_told(channel, request) for channel in _distinct(channels)]
            _check(channels, request)
        ignored = _ignored(request, strict)
    except InputError as error:
        sets = getattr(error, "sets", ())
        raise UnreadableFile(str(located(path, error)), request.found, sets) from None
    except MemoryError:
        raise InputError(f"{path}: is too large for this computer's memory") from None
    return ScopeFile(path, kind, tuple(channels), tuple(request.notes), ignored)


def _ignored(request: Request, strict: bool) -> dict[str, str]:
    ignored = {}
    for option, reason in _NO_USE.items():
        value = getattr(request, option)
        if value is None or option in request.used:
            continue
        if option == "time_unit" and value == "s" and "is not used" not in str(request.notes):
            continue  # Every binary format counts in seconds.
        ignored[option] = f"--{option.replace('_', '-')} {value[:40]} would be ignored: {reason}"
        if strict or option != "time_unit":
            raise InputError(ignored[option])
    return ignored


def _as_told(channel: Channel, request: Request) -> Channel:
    """Hold the time axis against the options. Times that start at zero can be moved."""
    first, step, start = channel.segments[0], request.sample_interval, request.start_time
    if step is not None and abs(first.dt / step - 1) > 2e-3:
        raise InputError(
            f"--sample-interval {as_time(step)} would be ignored: "
            f"the file's own samples are {as_time(first.dt)} apart"
        )
    if start is None or abs(first.t0 - start) < first.dt / 2:
        return channel
    if not -first.dt / 2 < first.t0 < 1.5 * first.dt:
        raise InputError(
            f"--start-time {as_time(start)} would be ignored: "
            f"the file says that it starts at {as_time(first.t0)}"
        )
    request.note(f"the file's times start at zero, and are moved to start at {as_time(start)}")
    moved = (replace(trace, t0=trace.t0 - first.t0 + start) for trace in channel.segments)
    return replace(channel, segments=tuple(moved))


def as_time(seconds: float) -> str:
    return format_quantity(seconds, time_unit_for(seconds), "time", 6)


def _check(channels: list[Channel], request: Request) -> None:
    if not channels:
        raise InputError("holds no analog waveform")
    if len(channels) > CHANNEL_LIMIT:
        raise InputError(f"has more than the limit of {CHANNEL_LIMIT} channels")
    for channel in channels:
        if len(channel.segments) > 1 and len(channel.trace.volts):
            request.note(f"{len(channel.segments)} segments are stacked; --segment takes one")
        if channel.unit in (COUNTS, ARBITRARY):
            units = COUNTS if channel.unit == COUNTS else "its own units"
            request.note(f"the file gives no scale, so amplitudes are in {units}, not volts")


def _distinct(channels: list[Channel]) -> list[Channel]:
    uses = Counter(channel.name for channel in channels)
    return [
        replace(channel, name=f"{channel.name} {number}") if uses[channel.name] > 1 else channel
        for number, channel in enumerate(channels, 1)
    ]


def narrowed(file: ScopeFile, channel: str | None, segment: int | None) -> ScopeFile:
    """The file with only the channel, and only the segment (from 1), that are asked for."""
    channels, notes = file.channels, file.notes
    try:
        if channel is not None:
            channels = (named_channel(channels, str(channel)),)
        if segment is not None:
            if not 1 <= segment <= (count := min(len(c.segments) for c in channels)):
                raise InputError(f"has no segment {segment}: its last is {count}")
            channels = tuple(replace(c, segments=(c.segments[segment - 1],)) for c in channels)
            notes = tuple(note for note in notes if "--segment" not in note)
    except InputError as error:
        raise located(file.path, error) from None
    return replace(file, channels=channels, notes=notes)


def is_set_of_traces(file: ScopeFile) -> bool:
    """Whether the channels are many shots, of which none is "the signal"."""
    shots = file.format == "labctl-segy" and len(file.channels) > 1
    return shots or len(file.channels) > SCOPE_CHANNELS


def choose_channel(file: ScopeFile) -> tuple[Channel, list[str]]:
    """The channel that holds the received signal, with a note if there was a choice."""
    if len(file.channels) == 1:
        return file.channels[0], []
    if is_set_of_traces(file):
        raise InputError(f"{file.path}: holds {len(file.channels)} traces; --channel names one")
    chosen, *others = signal_channels(file.channels)
    doubt = f", but {', '.join(other.name for other in others)} could be too" if others else ""
    return chosen, [f"channel {chosen.name} is taken as the signal{doubt}; --channel sets it"]


def read_trace(
    path: AnyPath,
    channel: str | None = None,
    time_unit: str | None = None,
    *,
    sample_interval: float | None = None,
    segment: int | None = None,
    warn: Callable[[str], None] | None = None,
    **options: Any,
) -> Trace:
    """Read one trace: the named `channel`, or else the one that holds the received signal.

    Segments are stacked, unless `segment` (from 1) takes one. What had to be inferred goes to
    `warn`, and stays in the trace's `settings["notes"]`. The `options` are those of `read_file`.
    """
    file = read_file(path, time_unit, sample_interval=sample_interval, **options)
    trace = chosen_trace(narrowed(file, channel, segment))
    if warn:
        for note in trace.settings["notes"]:
            warn(f"{path}: {note}")
    return trace


def read_traces(
    path: AnyPath, channel: str | None = None, *, segment: int | None = None, **options: Any
) -> list[Trace]:
    """Every trace of a file that holds many, or else the one that `read_trace` gives.

    A file holds many if it has over 16 channels, or if `traces_in` says how they lie.
    """
    file = narrowed(read_file(path, **options), channel, segment)
    if not (is_set_of_traces(file) or options.get("traces_in")):
        return [chosen_trace(file)]
    return [chosen_trace(replace(file, channels=(each,))) for each in file.channels]


def chosen_trace(file: ScopeFile) -> Trace:
    """The file's signal, with where it came from as its settings."""
    chosen, choice = choose_channel(file)
    source = {"file": file.path.name, "format": file.format, "channel": chosen.name}
    further = {"unit": chosen.unit, "notes": [*file.notes, *choice]}
    return replace(chosen.trace, settings=source | further)
