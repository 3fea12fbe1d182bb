"""How a run or a rig stands, as plain data: from its service, or else from its files."""

import csv
import os
from contextlib import suppress
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from labctl import events as ev
from labctl.control.status import Status
from labctl.service.codec import decode
from labctl.service.protocol import NoAnswer
from labctl.service.registry import RigRecord, all_records, record_of_rig, record_of_run
from labctl.store.journal import read_events
from labctl.store.run import RIG, TELEMETRY, RunDirectory
from labctl.units import USUAL_VENTED, from_si, to_si

Overview = dict[str, Any]

_HOT = 323.15
_ANSWER_WITHIN = 5.0
_TAIL = 1 << 16


def is_driven(run: Path) -> bool:
    """As `labctl.sweep.is_driven`, which takes a second to import."""
    try:
        if (run / ".lock").exists():
            FileLock(run / ".lock", timeout=0).acquire().lock.release()
    except OSError as error:
        return isinstance(error, Timeout)
    return False


def summarise(status: Status, record: RigRecord | None, watched: bool = True) -> Overview:
    """The keys of `labctl status --json`."""
    at, finished = status.reading or ev.Reading(), status.finished

    def shown(value: float | None, unit: str = "MPa", dimension: str = "pressure") -> float | None:
        return None if value is None else round(from_si(value, unit, dimension), 4) + 0.0

    live = record if record and record.live and watched else None
    guardian = live and live.guardian and live.guardian.find()
    state: str = status.state
    if not watched:
        ended = finished is not None and finished.outcome in ("completed", "unloaded")
        state = (
            finished.outcome if finished and ended else "interrupted" if status.steps else "idle"
        )
    return {
        "warning": None if watched or not status.needs_watch else _unwatched(at),
        "state": state,
        "pid": live and live.supervisor and live.supervisor.pid,
        "guardian_pid": guardian.pid if guardian else None,
        "step": status.step,
        "steps": status.steps,
        "confining_mpa": shown(at.confining),
        "pore_mpa": shown(at.pore),
        "axial_mpa": shown(at.axial),
        "temperature_c": shown(at.temperature, "C", "temperature"),
        "alarms": [f"{alarm.fault}: {alarm.message}" for alarm in status.alarms],
        "prompt": status.prompt and status.prompt.text,
        "detail": status.detail,
        "outcome": finished and finished.outcome,
        "watched": watched,
        "under_pressure": status.under_pressure if watched else status.needs_watch,
        "commands": list(status.legal),
        "cycle_s": round(status.cycle, 4) if live else None,
        "run": record and record.run,
        "rig": record and record.rig,
    }


def _unwatched(last: ev.Reading) -> str:
    known = any(value is not None for value in (last.confining, last.pore, last.temperature))
    left = ev.conditions_text(last.confining, last.pore, last.temperature)
    hot_only = known and (last.temperature or 0.0) > _HOT and (last.confining or 0) <= USUAL_VENTED
    return (
        f"The rig was left {'hot' if hot_only else 'under pressure'} "
        f"({left if known else 'the last reading is unknown'}), and nothing is watching it."
    )


def _asked(record: RigRecord | None) -> Overview | None:
    with suppress(NoAnswer):
        if record is not None and record.live:
            return summarise(decode(record.ask("status", _ANSWER_WITHIN)["status"]), record)
    return None


def _with_silence_noted(found: Overview, record: RigRecord | None) -> Overview:
    record = record and record.reread()
    if record is None or not (record.live or record.restarting):
        return found
    guarded = record.guardian is not None and record.guardian.find() is not None
    text = "The supervisor does not answer." + " The guardian is starting another." * guarded
    pid = record.supervisor.pid if record.supervisor and record.live else None
    return found | {"state": "restarting" if guarded else "unknown", "pid": pid, "warning": text}


def _last_reading(run: Path) -> ev.Reading:
    """The last that knew the pressures. A week of telemetry is read from its end."""
    with suppress(OSError), (run / TELEMETRY).open("rb") as file:
        names = next(csv.reader([file.readline().decode("utf-8-sig", "replace")]), [])
        first, end, size = file.tell(), file.seek(0, os.SEEK_END), _TAIL
        while True:
            start = file.seek(max(first, end - size))
            lines = file.read().decode(errors="replace").split("\n")[start > first : -1]
            for line in reversed(lines):
                with suppress(ValueError):
                    return _reading(dict(zip(names, line.strip().split(","), strict=False)))
            if start == first:
                break
            size *= 16
    return ev.Reading()


def _reading(row: dict[str, str]) -> ev.Reading:
    if "stale" not in row or {"confining", "pore"} & set(row["stale"].split(";")):
        raise ValueError("no pressure in this row")
    names = ("confining", "pore", "axial", "confining_setpoint", "pore_setpoint")
    values: dict[str, Any] = {
        name: to_si(float(cell), "MPa", "pressure")
        for name in names
        if (cell := row.get(f"{name}_mpa"))
    }
    if cell := row.get("temperature_c"):
        values["temperature"] = to_si(float(cell), "C", "temperature")
    return ev.Reading(**values)


def _from_journal(run: Path) -> Status:
    opened, state, step, steps = None, ev.StateChanged(state="idle"), None, 0
    finished, alarms, prompt = None, dict[tuple[str, str], ev.Alarm](), None
    for event in read_events(run):
        match event:
            case ev.Opened():
                opened, steps, alarms, prompt = event, event.steps, {}, None
                finished = finished if finished and finished.outcome == "completed" else None
            case ev.Amended():
                steps = event.steps
            case ev.StateChanged():
                state = event
            case ev.StepStarted():
                step = event.number
            case ev.Alarm():
                alarms[event.fault, event.source] = event
            case ev.AlarmsCleared():
                alarms = {}
            case ev.Prompt() | ev.PromptClosed():
                prompt = event if isinstance(event, ev.Prompt) else None
            case ev.Finished():
                finished, prompt = event, None
                alarms = {} if event.outcome == "unloaded" else alarms
    last = _last_reading(run)
    vented = opened.vented if opened else USUAL_VENTED
    loaded = any((value or 0.0) > vented for value in (last.confining, last.pore, last.axial))
    asked = max(last.confining_setpoint or 0.0, last.pore_setpoint or 0.0) > vented
    return Status(
        state=state.state,
        reading=last,
        alarms=tuple(alarms.values()),
        prompt=prompt,
        step=step,
        steps=steps,
        under_pressure=loaded,
        needs_watch=loaded or (asked and not finished) or (last.temperature or 0.0) > _HOT,
        finished=finished,
    )


def _later_use(run: Path) -> RigRecord | None:
    """The entry of the run's rig, if something has driven that since: an unloading, say."""
    from labctl.errors import LabctlError

    with suppress(LabctlError, OSError):
        record = record_of_rig(run / RIG)
        if record and (record.live or record.updated >= (run / TELEMETRY).stat().st_mtime):
            return record
    return None


def run_status(run: Path) -> Overview:
    record = record_of_run(run)
    if (found := _asked(record)) is None:
        RunDirectory.open(run)
        status, own = _from_journal(run), record is not None
        driven = not (record and record.live) and is_driven(run)
        found = summarise(status, record, watched=driven)
        if not driven:
            found["prompt"] = None
        if found["warning"] and not own and (later := _later_use(run)):
            found |= {"warning": None, "under_pressure": False, "rig": later.rig}
            found["detail"] = "its rig has been used since"
            if later.needs_watch and not later.live:
                found["warning"] = _left(later)["warning"]
        found = _with_silence_noted(found, record)
    return found | {"run": str(run)}


def _left(record: RigRecord) -> Overview:
    last = ev.Reading(confining=record.confining, pore=record.pore, temperature=record.temperature)
    status = Status(
        state="idle",
        reading=last,
        needs_watch=record.needs_watch,
        finished=decode(record.finished),
    )
    return _with_silence_noted(summarise(status, record, watched=False), record)


def _of_record(record: RigRecord) -> Overview:
    if record.run is not None and (Path(record.run) / TELEMETRY).exists():
        return run_status(Path(record.run))
    return _asked(record) or _left(record)


def rig_status(rig: Path) -> Overview:
    if (record := record_of_rig(rig)) is None:
        return summarise(Status(state="idle"), None, watched=False) | {"rig": str(rig)}
    return _of_record(record)


def all_rigs() -> list[Overview]:
    """Each rig that this user has driven on this computer, those with a warning first."""
    records = [record for record in all_records() if not record.vanished]
    found = [_of_record(record) | {"rig": record.rig, "name": record.name} for record in records]
    return sorted(found, key=lambda overview: (not overview["warning"], not overview["watched"]))
