"""Seeing a controller through to its end, and then to its results."""

import queue
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

import tomli_w

from labctl.analysis import Results, analyze
from labctl.bench.tasks import Mount
from labctl.control.commands import Answer, NoOperator
from labctl.errors import InputError, LabctlError, RunFault
from labctl.events import Event, Finished, Prompt, Subscriber
from labctl.store.run import RunDirectory
from labctl.sweep.controller import Controller
from labctl.sweep.files import AnyPath, load_setup, unused_name
from labctl.sweep.opening import (
    open_bench,
    open_demo,
    open_run,
)
from labctl.trace import Progress
from labctl.units import format_quantity

Ask = Callable[[Prompt], str | None]
Drive = Callable[[Controller], Finished]
"""Starts a controller, stays with it until it is over, and closes it."""

_FACE_TO_FACE = 0.1e-3
"""The nominal length in the sample file, which cannot be zero."""
_TRIES = 3


def drive(
    controller: Controller, on_event: Subscriber | None = None, ask: Ask | None = None
) -> Finished:
    """With nobody at a terminal. `ask` is called on this thread, so it may block."""
    prompts: queue.SimpleQueue[Prompt] = queue.SimpleQueue()

    def collect(event: Event) -> None:
        if isinstance(event, Prompt) and not event.answered:
            prompts.put(event)

    with controller:
        controller.attended = False
        controller.subscribe(collect)
        if on_event is not None:
            controller.subscribe(on_event)
        controller.start()
        while (finished := controller.wait(0.02)) is None:
            if not prompts.empty():
                _answer(controller, prompts.get(), ask)
    return finished


def _answer(controller: Controller, prompt: Prompt, ask: Ask | None) -> None:
    why = "nobody is there to answer"
    for _ in range(_TRIES if ask else 0):
        assert ask is not None
        if (answer := ask(prompt)) is None:
            break
        try:
            controller.send(Answer(answer, prompt.id))
            return
        except InputError as error:
            why = f"the answer was refused ({error})"
    if (asked := controller.status.prompt) is not None and asked.id <= prompt.id:
        controller.send(NoOperator(f"{why}: {prompt.text}"))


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
    wanted = f"Mount the standard of {size}." if length else "Put the heads face to face."
    instruction = wanted if confirm else None
    if plan is None:
        controller = open_bench(
            rig, None, out, sample_text=text, mount=mount, single=True, instruction=instruction
        )
    else:
        setup = load_setup(rig, None, plan, sample_text=text)
        controller = open_run(setup, out, mount=mount, instruction=instruction)
    if (finished := drive(controller)).outcome != "completed":
        raise RunFault(f"{out}: {finished.message}")
    return out
