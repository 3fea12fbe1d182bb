"""Opening the interface, and saying how the rig was left. Each function returns an exit code.

The rig is connected before the screen is opened, so that bad input is an ordinary error.
"""

import gc
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from labctl import sweep
from labctl.config.plan import load_plan
from labctl.config.sample import load_sample
from labctl.control.status import Status
from labctl.errors import InputError, RunFault
from labctl.service.jobs import RigJob
from labctl.service.steering import find_service
from labctl.store.run import RunDirectory
from labctl.tui.app import LabApp
from labctl.tui.choices import Choices
from labctl.tui.endings import closing_on_loss
from labctl.tui.station import Station
from labctl.tui.wording import one_line, pressure_unit

__all__ = ["bench", "demo", "resume", "review", "run"]

_UNFINISHED = 130
_TURN = 0.0005


def run(job: RigJob, unit: str = "MPa", foreground: bool = False) -> int:
    assert job.run is not None
    with _station(Choices(), unit, foreground) as station:
        station.connect_now(job)
        station.choices.take_from(job.run, job.rig)
        return _show(station, "run")


def demo(out: Path | None, seed: int, unit: str = "MPa") -> int:
    with _station(Choices(), unit) as station:
        folder = out or sweep.unused_name("demo-run")
        station.connect_now(lambda: sweep.open_demo(folder, seed, paced=True))
        return _show(station, "run")


def resume(job: RigJob, unit: str = "MPa", foreground: bool = False) -> int:
    assert job.run is not None
    with _station(Choices(), unit, foreground) as station:
        station.connect_now(job)
        station.choices.take_from(job.run)
        return _show(station, "run")


def review(run: Path, unit: str, read_only: bool = False, foreground: bool = False) -> int:
    """Open a run: attach to it if it is live, and otherwise review it."""
    RunDirectory.open(run)
    with _station(Choices(), unit, foreground) as station:
        station.read_only = read_only
        if not read_only and (record := find_service(run)):
            station.connect_now(record)
            return _show(station, "run" if station.bench is None else "bench")
        station.open_run(run)
        return _show(station, "run" if station.following or station.unwatched else "review")


def bench(
    rig: Path | None,
    sample: Path | None,
    plan: Path | None,
    out: Path | None,
    unit: str,
    foreground: bool = False,
) -> int:
    """Connect to `rig`, or to its service if it has one. With none named, offer a virtual one."""
    if sample is not None:
        load_sample(sample)
    if plan is not None:
        load_plan(plan)
    with _station(Choices(rig, plan, sample, out), unit, foreground) as station:
        if rig is not None:
            station.connect_now(find_service(None, rig) or station.chosen_bench())
        if station.sweeping:
            return _show(station, "run")
        return _show(station, "setup" if plan else "bench" if rig else "setup" if sample else None)


@contextmanager
def _station(choices: Choices, unit: str, foreground: bool = False) -> Iterator[Station]:
    station = Station(choices, foreground)
    try:
        station.unit = pressure_unit(unit)
        if not (sys.stdin and sys.stdout and sys.stdin.isatty() and sys.stdout.isatty()):
            raise InputError("the interface needs a terminal; over SSH, use 'ssh -t'")
        print("Opening…", end="\r", file=sys.stderr, flush=True)
        yield station
    finally:
        station.close()
        station.analyst.shutdown()


def _show(station: Station, page: str | None) -> int:
    app = LabApp(station, page)
    # Each time the interface gives way to a busy thread, it waits this long for its next turn.
    sys.setswitchinterval(_TURN)
    gc.freeze()  # Or every full collection walks all that was imported, with the keys waiting.
    with closing_on_loss(app, station) as signalled:
        app.run()
        station.feed.drain()
        status = station.session.status if station.session else Status(state="idle")
        folder, unfinished, served = station.run, station.sweeping, station.served
        station.close()
    station.finish_writing()
    going_on = served and unfinished and status.state not in ("held", "stopped")
    message = [f"The results and the report are in {run}" for run in dict.fromkeys(station.written)]
    message += [f"{title}: {text}" for title, text in station.problems]
    message += [f"ALARM: {alarm.message}" for alarm in status.alarms]
    if going_on and not signalled:
        message.append(f"The run goes on in the background. To attach again: labctl tui {folder}")
    elif status.needs_watch:
        watcher = "the service goes on watching it" if served else "nothing is watching it"
        message.append(f"The rig is still under pressure, and {watcher}.")
    if unfinished and (signalled or not going_on):
        message.append(f"To go on with the run: labctl resume {folder}")
    for line in message:
        print(one_line(line), file=sys.stderr)
    if signalled or app.return_code:
        return app.return_code or 128 + signalled[0]
    if status.alarms or (status.finished and status.finished.fault):
        return RunFault.exit_code
    return _UNFINISHED if unfinished and not going_on else 0
