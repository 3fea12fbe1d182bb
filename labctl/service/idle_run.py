"""Adding to a run that nothing is driving: a note, or an amended plan."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path

from labctl.bench.locks import holding
from labctl.config.plan import load_plan
from labctl.config.rig import load_rig
from labctl.config.sample import load_sample
from labctl.errors import InputError
from labctl.events import Amended, Event
from labctl.store.journal import Journal, read_events
from labctl.store.run import PLAN, RIG, SAMPLE, RunDirectory


def time_of_day() -> str:
    return datetime.now(UTC).isoformat(timespec="seconds")


@contextmanager
def _undriven(run: Path) -> Iterator[None]:
    RunDirectory.open(run)
    with holding(run / ".lock", f"{run}: another labctl process is driving this run", 1.0):
        yield


def _append(run: Path, event: Event) -> None:
    latest = max((earlier.time for earlier in read_events(run)), default=0.0)
    Journal(run).write([replace(event, time=latest)])


def append_event(run: Path, event: Event) -> None:
    with _undriven(run):
        _append(run, event)


def preview_amendment(run: Path, text: str, source: str, begun: bool = False) -> Amended:
    """What the plan `text` would change, going by the run's folder. Nothing is written."""
    from labctl.sweep import amend, opening, programme

    RunDirectory.open(run)
    if opening.is_complete(run):
        cause = "is complete" if (run / PLAN).exists() else "has no plan"
        raise InputError(f"{run}: {cause}, so there is nothing to amend")
    config, sample = load_rig(run / RIG), load_sample(run / SAMPLE)
    old = programme.expand(load_plan(run / PLAN), config, sample, str(run / PLAN))
    position = opening.position_of(run, old)
    found = amend.check_amendment(old, text, source, config, sample, position, begun)
    return Amended(changes=found.changes, steps=len(found.programme.steps))


def amend_idle_run(run: Path, text: str, source: str, by: str) -> Amended:
    from labctl.sweep.amend import store_amendment

    with _undriven(run):
        amended = replace(preview_amendment(run, text, source), by=by, at=time_of_day())
        store_amendment(run, text)
        _append(run, amended)
    return amended
