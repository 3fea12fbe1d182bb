"""LabVIEW measurement files (LVM)."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import islice, pairwise

import numpy as np

from labctl.errors import InputError
from labctl.readers.columns import Layout, to_channels
from labctl.readers.delimited import decimal_mark, fold, is_number, split
from labctl.readers.grid import Block
from labctl.readers.model import (
    CHANNEL_LIMIT,
    SEGMENT_LIMIT,
    Channel,
    Contents,
    Request,
    require_time,
)
from labctl.readers.roles import SampleColumn

_END = "***End_of_Header***"
_SPECIAL = re.compile(r"\*\*\*Start_Special\*\*\*.*?(?:\*\*\*End_Special\*\*\*|\Z)", re.DOTALL)
_WORD_FIRST = re.compile(r"\n(?!NaN|Inf)[A-Za-z*]")
_HEADER_END = re.compile(_WORD_FIRST.pattern + r".*+\n[\s,;]*+[-+\d]")


@dataclass(frozen=True)
class _Segment:
    """One block of samples, with the header in force for it."""

    settings: dict[str, list[str]]
    """Each row of the header by its first cell, with cells at the columns that they describe."""
    block: Block


def matches(text: str) -> bool:
    return text.lstrip().startswith("LabVIEW Measurement")


def read(text: str, request: Request) -> Contents:
    text = _SPECIAL.sub(lambda special: "\n" * special[0].count("\n"), text)
    if _END not in text:
        raise InputError("is cut off: its header has no end")
    stated = re.search(r"^Separator([\t,;])", text[:5000], re.MULTILINE)
    found: dict[tuple[int, str], list[Channel]] = {}
    if next(islice(_HEADER_END.finditer(text), SEGMENT_LIMIT, None), None):
        raise InputError(f"has more than the limit of {SEGMENT_LIMIT} segments")
    for segment in _segments(text, stated[1] if stated else "\t"):
        for index, channel in enumerate(_channels(segment, request)):
            found.setdefault((index, channel.name), []).append(channel)
    return "labview-lvm", [_joined(parts) for parts in found.values()]


def _segments(text: str, delimiter: str) -> Iterator[_Segment]:
    settings: dict[str, list[str]] = {}
    position, line = 0, 1
    while position < len(text):
        end = text.find("\n", position) + 1 or len(text)
        cells = split(text[position:end].rstrip("\n"), delimiter)
        if cells[0][:1].isalpha() or cells[0].startswith("*") or not any(cells):
            settings[fold(cells[0])] = cells
        elif "x_value" in settings:
            following = _WORD_FIRST.search(text, position)
            end = following.start() + 1 if following else len(text)
            yield _Segment(settings, _block(text[position:end], line, delimiter, settings))
        line += text.count("\n", position, end)
        position = end


def _block(text: str, line: int, delimiter: str, settings: dict[str, list[str]]) -> Block:
    titles = settings["x_value"]
    timed = fold(_cell(settings, "x_columns", 1)) != "no"
    counts = [_cell(settings, "samples", at) for at in range(len(titles))]
    columns = [
        at
        for at, title in enumerate(titles)
        if (timed if title == "X_Value" else title not in ("", "Comment") and counts[at] != "0")
    ]
    if not 0 < len(columns) <= 2 * CHANNEL_LIMIT:
        raise InputError(f"line {line}: has no channels, or more than {CHANNEL_LIMIT}")
    # Old files do not state their decimal mark, and some state one that they do not use.
    cells = [cell for row in text[:4000].split("\n")[:20] for cell in split(row, delimiter)]
    stated = "," if _cell(settings, "decimal_separator", 1) == "," else "."
    return Block(text, line, delimiter, decimal_mark(cells) or stated, columns)


def _cell(settings: dict[str, list[str]], key: str, column: int) -> str:
    cells = settings.get(key, [])
    return cells[column] if column < len(cells) else ""


def _channels(segment: _Segment, request: Request) -> Iterator[Channel]:
    block, settings = segment.block, segment.settings
    block.require_whole()
    numbers, titles = block.read(), settings["x_value"]
    most = max(_number(_cell(settings, "samples", column)) or 0 for column in block.columns)
    times, timed_step = None, None
    for at, column in enumerate(block.columns):
        if titles[column] == "X_Value":
            times, timed_step = numbers[:, at], _number(_cell(settings, "delta_x", column + 1))
            continue
        if fold(_cell(settings, "x_dimension", column)) == "frequency":
            require_time("Hz")
        start, step = (_number(_cell(settings, key, column)) for key in ("x0", "delta_x"))
        expected = _number(_cell(settings, "samples", column))
        # A slower channel fills only the first rows of each write.
        slower = expected is not None and expected < most
        rows = ~np.isnan(numbers[:, at]) if slower else slice(None)
        signal = SampleColumn(numbers[rows, at], "signal")
        if slower and len(signal.values) < 2:
            request.note(f"channel {titles[column][:80]} is a single reading, and is left out")
            continue
        # One column of times is that of the first channel, which others need not share.
        own_step = step != timed_step and expected != 1
        clock = [] if times is None or own_step else [SampleColumn(times[rows], "time", "s")]
        signal.unit = _cell(settings, "y_unit_label", column) or None
        if signal.unit and fold(signal.unit) in ("s", "us"):
            signal.unit = f"[{signal.unit}]"  # A measured duration is not the time axis.
        layout = Layout(
            [*clock, signal], block.place, "s", start, step, timed=bool(clock), unit="V"
        )
        if expected and len(numbers) < expected:
            request.note(f"may be cut off: it has {len(numbers)} of {expected:.0f} stated samples")
        for channel in to_channels(layout, request):
            yield replace(channel, name=titles[column][:80])


def _number(cell: str) -> float | None:
    try:
        return float(cell.replace(",", ".")) if is_number(cell) else None
    except ValueError:
        return None


def _joined(parts: list[Channel]) -> Channel:
    """Writes that follow on in time are one record. Those that start again are segments."""
    traces = [trace for part in parts for trace in part.segments]
    first = traces[0]
    if len(traces) == 1 or all(abs(trace.t0 - first.t0) <= first.dt for trace in traces):
        return replace(parts[0], segments=tuple(traces))
    count = len(first.volts)
    for before, after in pairwise(traces):
        # Delta_X may be printed with three digits, which adds up over a long write.
        slack = first.dt * (0.5 + 1e-3 * len(before.volts))
        if abs(after.t0 - before.end - first.dt) > slack or abs(after.dt / first.dt - 1) > 1e-3:
            raise InputError(
                f"the time axis is uneven: after {count} samples it jumps "
                f"from {before.end:.6g} s to {after.t0:.6g} s"
            )
        count += len(after.volts)
    whole = replace(first, volts=np.concatenate([trace.volts for trace in traces]))
    return replace(parts[0], segments=(whole,))
