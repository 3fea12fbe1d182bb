"""How far a run has got, read back from its folder, and whether its plan still fits that."""

from dataclasses import dataclass

from labctl.errors import InputError
from labctl.events import (
    Amended,
    ChoreDone,
    Event,
    Finished,
    Opened,
    StepSkipped,
    StepStarted,
    StepStored,
    conditions_text,
)
from labctl.store.journal import JournalFollower, read_telemetry
from labctl.store.run import EVENTS, PLAN, RunDirectory
from labctl.sweep.programme import Measure, Programme

_SAME_PRESSURE = 1e3
_SAME_TEMPERATURE = 0.01
_AMEND = "Put the plan back as it was; 'labctl amend' changes the steps that are still to come"


@dataclass(frozen=True, kw_only=True)
class RunProgress:
    """What the steps and the journal say has been done."""

    position: int = 0
    """The first item of the programme that is still to do."""
    steps_done: int = 0
    origin: float | None = None
    """The rig's clock when the run began."""
    elapsed: float = 0.0
    """When the run was last heard of."""
    completed: bool = False
    warnings: tuple[str, ...] = ()
    """Of what has gone missing from the folder."""

    @classmethod
    def of(cls, run: RunDirectory, programme: Programme | None) -> "RunProgress":
        """A step's file is what says that it is done: the journal may be a moment behind."""
        stored, journal = run.step_numbers(), JournalFollower(run.path)
        events = list(journal.events())
        told = {event.number for event in events if isinstance(event, StepStored)}
        skipped = [event.number for event in events if isinstance(event, StepSkipped)]
        passed = max([0, *stored, *told, *skipped])
        chores = [event.index + 1 for event in events if isinstance(event, ChoreDone)]
        items = programme.items if programme else ()
        behind = [
            n + 1 for n, i in enumerate(items) if isinstance(i, Measure) and i.number <= passed
        ]
        opened = [event for event in events if isinstance(event, Opened)]
        last_read = max((reading.time for reading in read_telemetry(run.path)), default=0.0)
        warnings = [
            f"Step {number} was measured, but {run.step_path(number)} is gone. It is not measured "
            "again, since the rock has moved on: restore the file if you can."
            for number in sorted(told.difference(stored))
        ]
        if journal.damaged:
            lines = ", ".join(map(str, journal.damaged[:10]))
            warnings.append(f"{run.path / EVENTS}: line {lines} is damaged, and is left out.")
        return cls(
            position=max([0, *chores, *behind]),
            steps_done=len(stored),
            origin=opened[-1].clock - opened[-1].time if opened else None,
            elapsed=max([last_read, *(event.time for event in events)]),
            completed=any(isinstance(e, Finished) and e.outcome == "completed" for e in events),
            warnings=tuple(warnings),
        )


def check_plan_fits(run: RunDirectory, programme: Programme) -> None:
    """Refuse a plan that was edited so that its first steps are not those that were measured."""
    events: list[Event] = list(JournalFollower(run.path).events())
    done = {*run.step_numbers(), *(e.number for e in events if isinstance(e, StepStored))}
    started = {e.number: e for e in events if isinstance(e, StepStarted) and e.number in done}
    steps, place = programme.steps, run.path / PLAN
    for number, was in sorted(started.items()):
        if number > len(steps) or not _is_same(steps[number - 1], was):
            at = conditions_text(was.confining, was.pore, was.temperature)
            raise InputError(
                f"{place}: step {number} was measured at {at}, and the plan no longer has it "
                f"there. {_AMEND}"
            )
    counts = [e.steps for e in events if isinstance(e, Opened | Amended) and e.steps]
    if done and (had := counts[-1] if counts else max(done)) > len(steps):
        raise InputError(
            f"{place}: the run had {had} steps, and the plan now has {len(steps)}. {_AMEND}"
        )
    for chore in (event for event in events if isinstance(event, ChoreDone)):
        if chore.index >= len(programme.items) or isinstance(programme.items[chore.index], Measure):
            raise InputError(
                f"{place}: the plan no longer has '{chore.what}' where it was done. {_AMEND}"
            )


def _is_same(step: Measure, was: StepStarted) -> bool:
    goal = step.goal
    gaps = (goal.confining - was.confining, goal.pore - was.pore, goal.axial - was.axial)
    warmer = (goal.temperature or 0.0) - (was.temperature or 0.0)
    return all(abs(gap) <= _SAME_PRESSURE for gap in gaps) and abs(warmer) <= _SAME_TEMPERATURE
