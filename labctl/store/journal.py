"""events.jsonl and telemetry.csv: appended to as a run goes, and readable while it does."""

import json
import os
from collections.abc import Iterator
from dataclasses import asdict, fields
from pathlib import Path
from typing import Any

from labctl.events import Event, Reading, Settling, Traces, describe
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
_HEADER = ",".join([*_COLUMNS, "stale"])
_KINDS = {kind.__name__: kind for kind in Event.__subclasses__()}


class Journal:
    """Appends events to a run. Raises OSError on a full disk, and can be used again after."""

    def __init__(self, run: Path) -> None:
        self._run = run

    def write(self, events: list[Event]) -> None:
        rows = [_row(event) for event in events if isinstance(event, Reading)]
        lines = [_line(e) for e in events if not isinstance(e, Reading | Settling | Traces)]
        if lines:
            _append(self._run / EVENTS, lines, sync=True)
        if rows:
            _append(self._run / TELEMETRY, rows, header=_HEADER)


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


def _row(reading: Reading) -> str:
    cells = [
        "" if (value := getattr(reading, name)) is None else f"{from_si(value, unit, of):.{n}f}"
        for name, unit, of, n in _COLUMNS.values()
    ]
    return ",".join([*cells, ";".join(reading.stale)])


def _line(event: Event) -> str:
    said = {"summary": text} if (text := describe(event)) else {}
    return json.dumps({"event": type(event).__name__, **asdict(event), **said}, default=str)


def _parse_row(line: str) -> Reading:
    *cells, stale = line.split(",")[: len(_COLUMNS) + 1]
    values = {
        name: to_si(float(cell), unit, of)
        for cell, (name, unit, of, _) in zip(cells, _COLUMNS.values(), strict=True)
        if cell
    }
    return Reading(**values, stale=tuple(stale.split(";")) if stale else ())


def _parse_line(line: str) -> Event:
    data = json.loads(line)
    kind = _KINDS[data["event"]]
    known = {field.name: data[field.name] for field in fields(kind) if field.name in data}
    values: dict[str, Any] = {k: tuple(v) if isinstance(v, list) else v for k, v in known.items()}
    return kind(**values)


class Follower:
    """Reads a run's journal, also while another process writes it. It never writes."""

    def __init__(self, run: Path) -> None:
        self._run = run
        self._offsets = {EVENTS: 0, TELEMETRY: 0}

    def poll(self) -> list[Event]:
        """The events and readings that have come since the last call, in order of time."""
        return sorted([*self.readings(), *self.events()], key=lambda event: event.time)

    def events(self) -> Iterator[Event]:
        for line in self._new_lines(EVENTS):
            try:
                yield _parse_line(line)
            except (ValueError, KeyError, TypeError):
                continue  # Damaged, or of a kind that a later release added.

    def readings(self) -> Iterator[Reading]:
        for line in self._new_lines(TELEMETRY):
            try:
                yield _parse_row(line)
            except ValueError:
                continue  # The header, or damaged.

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
    return Follower(run).events()


def read_telemetry(run: Path) -> Iterator[Reading]:
    """Every reading of a run, one at a time; none for an imported one."""
    return Follower(run).readings()
