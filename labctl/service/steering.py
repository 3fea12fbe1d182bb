"""One command for a run or a rig, from a process that does not stay.

Stop must reach the pumps within a second of a cold start, so the usual path imports nothing heavy.
"""

import time
from pathlib import Path

from labctl.errors import InputError, LabctlError
from labctl.service.control import operator_name
from labctl.service.handover import RESTART_PATIENCE, settled, watch_again
from labctl.service.processes import launch
from labctl.service.protocol import Message, NoAnswer
from labctl.service.registry import RigRecord, all_records, record_of_rig, record_of_run, rig_key

_REPEATABLE = ("stop", "hold")
_TRY_FOR = 3.0


def find_service(run: Path | None, rig: Path | None = None) -> RigRecord | None:
    """The entry of the process that drives `run`, or else `rig`. A restart is waited for."""
    found = settled(record_of_run(run) if run else record_of_rig(rig) if rig else None)
    if found is not None and found.live:
        return found
    return None


def require_service(run: Path | None, rig: Path | None = None) -> RigRecord:
    if (record := find_service(run, rig)) is None:
        raise not_driven(run, rig)
    return record


def not_driven(run: Path | None, rig: Path | None) -> InputError:
    """Why there is nothing to send a command to."""
    from labctl.service.overview import is_driven
    from labctl.store.run import RunDirectory

    if run is None:
        return InputError(f"{rig}: nothing is driving this rig")
    RunDirectory.open(run)
    if is_driven(run):
        return InputError(f"{run}: is driven by another user, computer or script; steer it there")
    return InputError(f"{run}: nothing is driving this run; 'labctl resume' goes on with it")


def give(record: RigRecord, command: Message) -> Message:
    """Send a command and return the status. Stop and Hold are repeated until one is answered."""
    repeatable, deadline = command["command"] in _REPEATABLE, time.monotonic() + RESTART_PATIENCE
    while True:
        try:
            timeout = _TRY_FOR if repeatable else 60.0
            reply = record.ask("send", timeout, command=command, by=operator_name())
            return dict(reply["status"])
        except NoAnswer:
            latest = settled(record.reread()) if repeatable else None
            if latest is None or not latest.live or time.monotonic() > deadline:
                fate = "the command may not have been carried out: see 'labctl status'"
                raise NoAnswer(f"{record.run or record.rig}: no answer; {fate}") from None
            record = latest
            time.sleep(0.1)


def halt(run: Path | None, rig: Path | None, command: Message) -> RigRecord:
    """Hold or stop. A rig that has no service is given one, which adopts it and obeys."""
    if (record := find_service(run, rig)) is None:
        record = _adopt(run, rig, {"command": command, "by": operator_name()})
    else:
        give(record, command)
    return record


def _adopt(run: Path | None, rig: Path | None, first: Message) -> RigRecord:
    from labctl.assembly import takes_real_time
    from labctl.service.jobs import RigJob
    from labctl.service.overview import is_driven, run_status
    from labctl.service.registry import read_record

    if run is not None:
        if is_driven(run) or not run_status(run)["under_pressure"]:
            raise not_driven(run, rig)
        job = RigJob.resuming(run)
    else:
        assert rig is not None
        job = RigJob("unload", rig)
    if not takes_real_time(config := job.config()):
        cause = "this virtual rig has no speed, so it stands still while nothing drives it"
        raise InputError(f"{run or rig}: {cause}")
    last = read_record(key := rig_key(config))
    if last is not None and last.live:
        raise InputError(f"{run}: its rig now has other work; to steer that, use --rig {last.rig}")
    orders = last.job if last and last.needs_watch and run is None else job.watching().to_data()
    launch("supervisor", key, {"job": orders, "first": first}, RESTART_PATIENCE)
    return require_service(run, rig)


def watch_all() -> list[tuple[RigRecord, LabctlError | None]]:
    """Take up the watch on every rig that was left needing one. Gives each, with its failure."""
    from labctl.assembly import takes_real_time
    from labctl.service.jobs import RigJob

    outcomes: list[tuple[RigRecord, LabctlError | None]] = []
    for record in all_records():
        if record.needs_watch and not (record.live or record.restarting):
            try:
                if takes_real_time(RigJob.from_data(record.job).config()):
                    outcomes.append((watch_again(record), None))
            except LabctlError as error:
                outcomes.append((record, error))
    return outcomes


def full_answer(text: str, wants: str) -> str:
    """A file is named from the folder of whoever answers, which is not the service's."""
    if wants != "file" or not (name := text.strip().strip("\"'")):
        return text
    return name if name.startswith("~") else str(Path.cwd() / name)
