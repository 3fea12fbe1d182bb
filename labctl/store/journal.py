"""events.jsonl and telemetry.csv: appended to as a run goes, and readable while it does."""

import json
import math
import os
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import asdict, fields
from pathlib import Path
from typing import Any

from labctl.events import Event, Opened, Reading, Settling, Traces, describe
from labctl.quantities import UNITS, Quantity, column_name, from_column, to_column
from labctl.store.run import EVENTS, TELEMETRY
from labctl.units import from_si, to_si

# Each column's field of `Reading`, its unit and dimension, and its decimals.
_COLUMNS = {
    "elapsed_s": ("time", "s", "time", 3),
    "confining_mpa": ("confining", "MPa", "pressure", 4),
    "pore_mpa": ("pore", "MPa", "pressure", 4),
    "temperature_c": ("temperature", "C", "temperature", 2),
    "confining_setpoint_mpa": ("confining_setpoint", "MPa", "pressure", 4),
    "pore_setpoint_mpa": ("pore_setpoint", "MPa", "pressure", 4),
    "temperature_setpoint_c": ("temperature_setpoint", "C", "temperature", 2),
    "confining_volume_ml": ("confining_volume", "mL", "volume", 5),
    "pore_volume_ml": ("pore_volume", "mL", "volume", 5),
    "confining_flow_ml_min": ("confining_flow", "mL/min", "flow", 5),
    "pore_flow_ml_min": ("pore_flow", "mL/min", "flow", 5),
}
_AXIAL = {
    "axial_mpa": ("axial", "MPa", "pressure", 4),
    "axial_setpoint_mpa": ("axial_setpoint", "MPa", "pressure", 4),
}
_STALE = "stale"
_LONGEST_HEADER = 8192
_KINDS = {kind.__name__: kind for kind in Event.__subclasses__()}


class Journal:
    """Appends events to a run. Raises OSError on a full disk, and can be used again after."""

    def __init__(self, run: Path) -> None:
        self._run = run
        self._header = [*_COLUMNS, _STALE]

    def write(self, events: list[Event]) -> None:
        for opened in (event for event in events if isinstance(event, Opened)):
            self._header = self._stored_header() or _header_for(opened)
        rows = [_row(event, self._header) for event in events if isinstance(event, Reading)]
        lines = [_line(e) for e in events if not isinstance(e, Reading | Settling | Traces)]
        if lines:
            _append(self._run / EVENTS, lines, sync=True)
        if rows:
            _append(self._run / TELEMETRY, rows, header=",".join(self._header))

    def _stored_header(self) -> list[str] | None:
        """A resumed run keeps the columns that it began with."""
        with suppress(OSError), (self._run / TELEMETRY).open("rb") as file:
            names = file.readline(_LONGEST_HEADER).decode(errors="replace").strip().split(",")
            return names if _STALE in names else None
        return None


def _header_for(opened: Opened) -> list[str]:
    """Columns beyond those of every rig come last."""
    channels = (column_name(name, quantity) for name, quantity in opened.channels.items())
    return [*_COLUMNS, _STALE, *(_AXIAL if opened.has_ram else ()), *channels]


def _channel_of(column: str) -> tuple[str, Quantity] | None:
    name, _, suffix = column.rpartition("_")
    return next(((name, q) for q, unit in UNITS.items() if unit.suffix == suffix), None)


def _append(path: Path, lines: list[str], header: str | None = None, sync: bool = False) -> None:
    """Add all of `lines` or none, so that they can be tried again without being doubled."""
    with path.open("a+b", buffering=0) as file:
        size = _drop_torn_line(file)
        text = "\n".join([header, *lines] if header and not size else lines)
        data = memoryview(f"{text}\n".encode())
        try:
            while data:
                data = data[file.write(data) :]
            if sync:
                os.fsync(file.fileno())
        except OSError:
            file.truncate(size)
            raise


def _drop_torn_line(file: Any) -> int:
    """Cut off what a crash or a full disk left of a line, and return the size of the file."""
    size = end = int(file.seek(0, os.SEEK_END))
    while end:
        start = file.seek(max(0, end - 256))
        whole = file.read(end - start).rfind(b"\n") + 1
        end = start + whole
        if whole:
            break
    if end < size:
        file.truncate(end)
    return end


def _row(reading: Reading, header: list[str]) -> str:
    return ",".join(_cell(reading, column) for column in header)


def _cell(reading: Reading, column: str) -> str:
    if known := _COLUMNS.get(column) or _AXIAL.get(column):
        name, unit, of, decimals = known
        value = getattr(reading, name)
        return "" if value is None else f"{from_si(value, unit, of):.{decimals}f}"
    if column == _STALE:
        return ";".join(reading.stale)
    channel = _channel_of(column)
    if channel is None or channel[0] not in reading.channels:
        return ""
    return f"{to_column(reading.channels[channel[0]], channel[1]):.8g}"


def _line(event: Event) -> str:
    message = {"summary": text} if (text := describe(event)) else {}
    return json.dumps({"event": type(event).__name__, **asdict(event), **message}, default=str)


def _parse_row(line: str, header: list[str]) -> Reading:
    values: dict[str, Any] = {}
    channels = {}
    for column, cell in zip(header, line.split(",")[: len(header)], strict=True):
        if not cell:
            continue
        if known := _COLUMNS.get(column) or _AXIAL.get(column):
            values[known[0]] = to_si(float(cell), known[1], known[2])
        elif column == _STALE:
            values[_STALE] = tuple(cell.split(";"))
        elif channel := _channel_of(column):
            channels[channel[0]] = from_column(float(cell), channel[1])
    return Reading(**values, channels=channels)


def _parse_line(line: str) -> Event | None:
    data = json.loads(line)
    if (kind := _KINDS.get(data["event"])) is None:
        return None  # Of a kind that a later release added.
    known = {field.name: data[field.name] for field in fields(kind) if field.name in data}
    values: dict[str, Any] = {k: tuple(v) if isinstance(v, list) else v for k, v in known.items()}
    for field in fields(kind):
        if field.name in values and not _is_of_type(values[field.name], field.type):
            raise TypeError(field.name)
    return kind(**values)


def _is_of_type(value: object, annotation: Any) -> bool:
    """As far as numbers and text go, which is what a run is resumed by."""
    if annotation in (float, float | None):
        number = isinstance(value, int | float) and math.isfinite(value)
        return number or (value is None and annotation is not float)
    return annotation not in (int, str) or isinstance(value, annotation)


class JournalFollower:
    """Reads a run's journal, also while another process writes it. It never writes."""

    def __init__(self, run: Path) -> None:
        self._run = run
        self._offsets = {EVENTS: 0, TELEMETRY: 0}
        self._header = [*_COLUMNS, _STALE]
        self._lines = 0
        self.damaged: list[int] = []
        """The numbers of the lines of events.jsonl that could not be read."""

    def poll(self) -> list[Event]:
        """The events and readings that have come since the last call, in order of time."""
        return sorted([*self.readings(), *self.events()], key=lambda event: event.time)

    def events(self) -> Iterator[Event]:
        for line in self._new_lines(EVENTS):
            self._lines += 1
            try:
                event = _parse_line(line) if line.strip() else None
            except (ValueError, KeyError, TypeError, OverflowError, RecursionError):
                self.damaged.append(self._lines)
            else:
                if event is not None:
                    yield event

    def readings(self) -> Iterator[Reading]:
        for line in self._new_lines(TELEMETRY):
            try:
                yield _parse_row(line, self._header)
            except ValueError:  # The header, or damaged.
                if line.lstrip("\ufeff").startswith("elapsed_s,"):
                    self._header = line.lstrip("\ufeff").split(",")

    def _new_lines(self, name: str) -> Iterator[str]:
        try:
            file = (self._run / name).open("rb")
        except FileNotFoundError:
            return
        with file:
            file.seek(self._offsets[name])
            for line in file:
                if not line.endswith(b"\n"):
                    return
                self._offsets[name] += len(line)
                yield line.decode(errors="replace").rstrip("\r\n")


def read_events(run: Path) -> Iterator[Event]:
    """Every event of a run; none for an imported one."""
    return JournalFollower(run).events()


def read_telemetry(run: Path) -> Iterator[Reading]:
    """Every reading of a run, one at a time; none for an imported one."""
    return JournalFollower(run).readings()
