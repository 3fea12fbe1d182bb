"""Seeing a run or an unloading through from the command line, and saying how it ended."""

import argparse
import time
from collections.abc import Callable
from contextlib import closing, nullcontext
from pathlib import Path

from labctl.cli.console import attend, catching_signals, exit_code, tell
from labctl.cli.output import print_json, progress_bar, say, warn
from labctl.events import Finished
from labctl.service.conclusion import Conclusion, conclude_run
from labctl.service.control import RigControl
from labctl.service.remote import RemoteController
from labctl.store.run import REPORT, RESULTS, RIG, SAMPLE, RunDirectory


def see_through(
    take: Callable[[], RigControl], args: argparse.Namespace, unit: str, served: bool
) -> tuple[Finished | None, Conclusion | None]:
    """Stay with the rig to the end. Gives no ending if it detached, and the service's analysis."""
    signals: list[int] = []
    # A service that is starting cannot be called back, so an early Ctrl-C is kept for it.
    with catching_signals(signals) if served else nullcontext():
        rig = take()
    if not isinstance(rig, RemoteController):
        with closing(rig):
            attend(rig, unit, args.unattended, signals)
        return rig.wait(0) or Finished(outcome="interrupted", message="Interrupted."), None
    with closing(rig):
        if getattr(args, "detach", False) and not signals and _gets_under_way(rig):
            return None, None
        finished = attend(rig, unit, args.unattended, signals) or rig.left_running()
        with progress_bar() as progress:
            progress("Analysing", 0, 1)
            written = rig.conclusion(finished)
    return finished, None if written is None else Conclusion(**written)


def _gets_under_way(rig: RemoteController) -> bool:
    """False if it ends, or an alarm halts it, before anything moves."""
    rig.attended, seen = False, rig.status.alarm_count
    rig.start()
    while (finished := rig.wait(0)) is None:
        status = rig.status
        if status.reading is not None and status.state != "idle" and status.alarm_count == seen:
            return True
        time.sleep(0.02)
    return finished.outcome == "completed"


def shown(path: Path) -> str:
    """As it would be typed in a command."""
    return f'"{path}"' if " " in str(path) else str(path)


def conclude(
    run: Path, finished: Finished | None, written: Conclusion | None, as_json: bool
) -> int:
    """Analyse the run unless a service has, say how it ended, and return the exit code."""
    if finished is None:
        return _detached(run, as_json)
    if written is None:
        with progress_bar() as progress:
            written = conclude_run(run, finished, progress)
    for warning in written.warnings:
        warn(warning)
    made = {"results": str(run / RESULTS), "report": str(run / REPORT)}
    if as_json:
        steps = len(RunDirectory(run).step_numbers())
        ending = {"run": str(run), "outcome": finished.outcome, "message": finished.message}
        print_json(ending | {"steps": steps} | (made if written.analysed else dict.fromkeys(made)))
    elif written.analysed:
        if finished.outcome == "completed":
            say(finished.message)
        say(f"Results: {made['results']}\nReport: {made['report']}")
    if finished.outcome != "completed":
        tell(f"labctl: {finished.message}\nTo go on: labctl resume {shown(run)}")
        if finished.outcome != "unloaded":
            files = f"--rig {shown(run / RIG)} --sample {shown(run / SAMPLE)}"
            tell(f"To unload: labctl unload {files}")
    return exit_code(finished)


def _detached(run: Path, as_json: bool) -> int:
    from labctl.service.overview import run_status

    message = "The run is under way in the background."
    if as_json:
        ending = {"run": str(run), "outcome": "detached", "message": message}
        print_json(ending | {"pid": run_status(run)["pid"]})
    else:
        say(f"{message}\nTo look in: labctl status {shown(run)}")
        say(f"To attach: labctl tui {shown(run)}")
    return 0
