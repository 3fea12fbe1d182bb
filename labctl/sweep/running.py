"""Seeing a session through to its end, and then to its results."""

import queue
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

import tomli_w

from labctl.analysis import Results, analyze
from labctl.bench.tasks import Mount
from labctl.control.session import Session
from labctl.errors import InputError, LabctlError, RunFault
from labctl.events import Event, Finished, Prompt, Subscriber
from labctl.store.run import RunDirectory
from labctl.sweep.files import AnyPath, load_setup, unused_name
from labctl.sweep.opening import (
    is_complete,
    open_bench,
    open_demo,
    open_resume,
    open_run,
    open_unloading,
)
from labctl.trace import Progress
from labctl.units import format_quantity

Ask = Callable[[Prompt], str | None]
Drive = Callable[[Session], Finished]
"""Starts a session, stays with it until it is over, and closes it."""

_FACE_TO_FACE = 0.1e-3
"""The nominal length in the sample file, which cannot be zero."""
_TRIES = 3


def drive(session: Session, on_event: Subscriber | None = None, ask: Ask | None = None) -> Finished:
    """With nobody at a terminal. `ask` is called on this thread, so it may block."""
    prompts: queue.SimpleQueue[Prompt] = queue.SimpleQueue()

    def collect(event: Event) -> None:
        if isinstance(event, Prompt) and not event.answered:
            prompts.put(event)

    with session:
        session.attended = False
        session.subscribe(collect)
        if on_event is not None:
            session.subscribe(on_event)
        session.start()
        while (finished := session.wait(0.02)) is None:
            if not prompts.empty():
                _answer(session, prompts.get(), ask)
    return finished


def _answer(session: Session, prompt: Prompt, ask: Ask | None) -> None:
    why = "nobody is there to answer"
    for _ in range(_TRIES if ask else 0):
        assert ask is not None
        if (answer := ask(prompt)) is None:
            break
        try:
            session.answer(prompt.id, answer)
            return
        except InputError as error:
            why = f"the answer was refused ({error})"
    if session.is_asking(prompt.id):
        session.leave_unanswered(f"{why}: {prompt.text}")


def finish(run: Path, progress: Progress | None = None) -> Results:
    """Analyse a run and write its report."""
    from labctl.report import write_report

    results = analyze(run, progress)
    write_report([run], progress=progress)
    return results


def salvage(run: Path, progress: Progress | None = None) -> bool:
    """Finish what a run that ended early did store, if there is any and the disk allows."""
    with suppress(LabctlError, OSError):
        if RunDirectory.open(run).step_numbers():
            finish(run, progress)
            return True
    return False


def _concluded(run: Path, finished: Finished) -> Results:
    if finished.outcome != "completed":
        salvage(run)
        raise RunFault(f"{run}: {finished.message}")
    return finish(run)


def run_sweep(
    rig: AnyPath,
    sample: AnyPath,
    plan: AnyPath,
    out: AnyPath,
    on_event: Subscriber | None = None,
    ask: Ask | None = None,
) -> Results:
    """Run a plan into the new folder `out`, and return its results.

    `on_event` is given each event, on another thread. `ask` is given each prompt for the operator
    and returns the answer. Raises `InputError` before anything moves if the files are at fault,
    and `RunFault`, with the rig held, if the run does not complete.
    """
    setup = load_setup(Path(rig), Path(sample), Path(plan))
    return _concluded(Path(out), drive(open_run(setup, Path(out)), on_event, ask))


def resume(run: AnyPath, on_event: Subscriber | None = None, ask: Ask | None = None) -> Results:
    """Continue an interrupted run. On a finished one, rebuild the results."""
    run = Path(run)
    if is_complete(run):
        return finish(run)
    return _concluded(run, drive(open_resume(run), on_event, ask))


def unload(
    rig: AnyPath,
    sample: AnyPath | None = None,
    on_event: Subscriber | None = None,
    ask: Ask | None = None,
) -> None:
    """Cool a rig and bring it down to room pressure, at the sample's rate if that is given."""
    session = open_unloading(Path(rig), None if sample is None else Path(sample))
    if (finished := drive(session, on_event, ask)).outcome != "unloaded":
        raise RunFault(f"{rig}: {finished.message}")


def demo(out: AnyPath | None = None, seed: int = 0, on_event: Subscriber | None = None) -> Results:
    """A whole sweep on the virtual rig. It also writes truth.csv."""
    run = unused_name("demo-run") if out is None else Path(out)
    return _concluded(run, drive(open_demo(run, seed), on_event))


def record_heads(
    rig: AnyPath,
    out: AnyPath,
    *,
    plan: AnyPath | None = None,
    length: float | None = None,
    material: str = "aluminium",
    name: str = "heads",
    confirm: bool = True,
    drive: Drive = drive,
) -> Path:
    """Record the heads face to face, or on a standard of `length`, for a calibration.

    With no `plan` it is one measurement, as the rig stands. With `confirm`, the operator is first
    asked to mount them so.
    """
    rig, out = Path(rig), Path(out)
    size = format_quantity(length or _FACE_TO_FACE, "mm", "length", 9)
    text = tomli_w.dumps({"name": name, "length": size})
    mount = Mount(length=length or 0.0, material=material)
    if plan is None:
        session = open_bench(rig, None, out, sample_text=text, mount=mount)
    else:
        session = open_run(load_setup(rig, None, Path(plan), sample_text=text), out, mount=mount)
    wanted = f"Mount the standard of {size}." if length else "Put the heads face to face."
    session.record(wanted if confirm else None)
    if (finished := drive(session)).outcome != "completed":
        raise RunFault(f"{out}: {finished.message}")
    return out
