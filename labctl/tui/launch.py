"""Opening the interface, and leaving the rig held however it ends. Each returns an exit code.

The first session is opened before the screen is, so that bad input is an ordinary error.
"""

import gc
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from types import FrameType

from labctl import sweep
from labctl.config.plan import load_plan
from labctl.config.sample import load_sample
from labctl.errors import InputError, RunFault
from labctl.store.run import RunDirectory
from labctl.tui.app import LabApp
from labctl.tui.choices import Choices
from labctl.tui.station import Station
from labctl.tui.wording import one_line, pressure_unit

__all__ = ["bench", "demo", "resume", "review", "run"]

_UNFINISHED = 130
_TURN = 0.0005
# A closed terminal or a dropped SSH link, `kill`, and a console window closed on Windows.
_ENDINGS = ("SIGHUP", "SIGTERM", "SIGBREAK", "SIGINT")


def run(setup: sweep.Setup, out: Path, unit: str = "MPa") -> int:
    with _station(Choices(), unit) as station:
        station.connect_now(lambda: sweep.open_run(setup, out, paced=True))
        station.choices.take_from(out, setup.rig.path)
        return _show(station, "run")


def demo(out: Path | None, seed: int, unit: str = "MPa") -> int:
    with _station(Choices(), unit) as station:
        folder = out or sweep.unused_name("demo-run")
        station.connect_now(lambda: sweep.open_demo(folder, seed, paced=True))
        return _show(station, "run")


def resume(run: Path, unit: str = "MPa") -> int:
    with _station(Choices(), unit) as station:
        station.connect_now(lambda: sweep.open_resume(run, paced=True))
        station.choices.take_from(run)
        return _show(station, "run")


def review(run: Path, unit: str) -> int:
    """Open a run: to follow it if another process is driving it, and otherwise to review it."""
    RunDirectory.open(run)
    with _station(Choices(), unit) as station:
        station.open_run(run)
        return _show(station, "run" if station.following else "review")


def bench(
    rig: Path | None, sample: Path | None, plan: Path | None, out: Path | None, unit: str
) -> int:
    """Connect to `rig`, or with nothing named, offer the virtual one."""
    if sample is not None:
        load_sample(sample)
    if plan is not None:
        load_plan(plan)
    with _station(Choices(rig, plan, sample, out), unit) as station:
        if rig is not None:
            station.connect_now(station.chosen_bench())
        return _show(station, "setup" if plan else "bench" if rig else "setup" if sample else None)


@contextmanager
def _station(choices: Choices, unit: str) -> Iterator[Station]:
    station = Station(choices)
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
    with _held_on_signals(station):
        app.run()
        station.feed.drain()
        session, unfinished = station.session, station.sweeping
        loaded = session is not None and session.status.under_pressure
        alarms = session.status.alarms if session else ()
        station.close()
    station.finish_writing()
    said = [f"The results and the report are in {run}" for run in dict.fromkeys(station.written)]
    said += [f"{title}: {text}" for title, text in station.problems]
    said += [f"ALARM: {alarm.message}" for alarm in alarms]
    if loaded:
        said.append("The rig is still under pressure, and nothing is watching it.")
    if unfinished and session is not None:
        said.append(f"To go on with the run: labctl resume {session.run}")
    for line in said:
        print(one_line(line), file=sys.stderr)
    if app.return_code:
        return app.return_code
    given_up = session is not None and (over := session.wait(0)) is not None and over.fault
    return RunFault.exit_code if alarms or given_up else _UNFINISHED if unfinished else 0


@contextmanager
def _held_on_signals(station: Station) -> Iterator[None]:
    """Close the session without the interface's help, since its terminal may be gone."""
    ending = threading.Lock()

    def end(number: int, frame: FrameType | None) -> None:
        if ending.acquire(blocking=False):
            try:
                station.close()
            finally:
                raise SystemExit(128 + number)

    numbers = [getattr(signal, name) for name in _ENDINGS if hasattr(signal, name)]
    before = {number: signal.signal(number, end) for number in numbers}
    try:
        yield
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)
