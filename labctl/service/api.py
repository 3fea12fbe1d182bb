"""The API's functions that drive a rig, with the choice of a background service."""

from pathlib import Path
from typing import cast

from labctl.analysis import Results, load_results
from labctl.errors import RunFault
from labctl.events import Finished, Prompt, Subscriber
from labctl.service.control import RigControl
from labctl.service.jobs import RigJob
from labctl.service.protocol import Unconfirmed
from labctl.service.remote import RemoteController
from labctl.service.starting import take_rig, take_run, take_to_unload
from labctl.store.run import PLAN, SAMPLE, require_unused
from labctl.sweep.controller import Controller
from labctl.sweep.files import AnyPath, Source, load_setup
from labctl.sweep.opening import is_complete
from labctl.sweep.running import Ask, drive, finish, salvage


def _drive(rig: RigControl, on_event: Subscriber | None, ask: Ask | None) -> Finished:
    return drive(cast(Controller, rig), on_event, ask)


def _results(rig: RigControl, run: Path, on_event: Subscriber | None, ask: Ask | None) -> Results:
    finished = _drive(rig, on_event, ask)
    written = isinstance(rig, RemoteController) and rig.conclusion(finished)
    if finished.outcome != "completed":
        if not written:
            salvage(run)
        raise RunFault(f"{run}: {finished.message}")
    return load_results(run) if written else finish(run)


def run_sweep(
    rig: AnyPath,
    sample: Source,
    plan: Source,
    out: AnyPath,
    on_event: Subscriber | None = None,
    ask: Ask | None = None,
    *,
    background: bool = False,
) -> Results:
    """Run a plan into the new folder `out`, and return its results.

    `sample` and `plan` are files, or their tables as dicts.
    `on_event` is given each event, on another thread. `ask` is given each prompt for the operator
    and returns the answer. Raises `InputError` before anything moves if the files are at fault,
    and `RunFault`, with the rig held, if the run does not complete. With `background`, a service
    drives the rig, and goes on whatever becomes of this program.
    """
    setup = load_setup(Path(rig), sample, plan)
    require_unused(Path(out))
    job = RigJob(
        "run",
        Path(rig),
        sample=setup.paths[SAMPLE],
        sample_text=setup.texts[SAMPLE],
        plan=setup.paths[PLAN],
        plan_text=setup.texts[PLAN],
        run=Path(out),
    )
    return _results(take_rig(job, background), Path(out), on_event, ask)


def resume(
    run: AnyPath,
    on_event: Subscriber | None = None,
    ask: Ask | None = None,
    *,
    background: bool = False,
) -> Results:
    """Continue an interrupted or a held run. On a finished one, rebuild the results."""
    if is_complete(run := Path(run)):
        return finish(run)
    try:
        rig = take_run(RigJob.resuming(run), background)
    except Unconfirmed as refusal:
        # Only a plain yes will do: a script may answer "done" to whatever it is asked.
        answer = ask and ask(Prompt(id=0, text=f"{refusal.question} Answer yes or no."))
        if (answer or "").strip().lower() not in ("y", "yes"):
            raise
        rig = take_run(RigJob.resuming(run, remounted=True), background)
    return _results(rig, run, on_event, ask)


def unload(
    rig: AnyPath,
    sample: AnyPath | None = None,
    on_event: Subscriber | None = None,
    ask: Ask | None = None,
    *,
    background: bool = False,
) -> None:
    """Cool a rig and bring it down to room pressure, at the sample's rate if that is given."""
    job = RigJob("unload", Path(rig), None if sample is None else Path(sample))
    finished = _drive(take_to_unload(job, background), on_event, ask)
    if finished.outcome not in ("unloaded", "completed"):
        raise RunFault(f"{rig}: {finished.message}")
