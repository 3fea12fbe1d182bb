"""A plan expanded to plain data, which the limit check, the dry run and the runner all read."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product

from labctl.config.plan import MOST_STEPS, Plan, Stage
from labctl.config.rig import RigConfig
from labctl.config.sample import Sample
from labctl.control.envelope import envelope_of
from labctl.errors import InputError
from labctl.events import pressure_text
from labctl.safety.limits import Envelope, Goal
from labctl.trace import Wave

_USUAL_DRIVE = 1e6


@dataclass(frozen=True, kw_only=True)
class _Item:
    """What every item of a programme has."""

    stage: str
    goal: Goal
    pore_floor: float = 0.0
    fluid: str | None = None
    """None while it is still the one that the sample was mounted with."""


@dataclass(frozen=True, kw_only=True)
class Measure(_Item):
    """A step: go to the goal, dwell, and record the waves."""

    number: int
    least: float
    longest: float
    waves: tuple[Wave, ...]
    after: float | None = None
    """For a timed repeat, in place of a dwell: the time since the measurement before."""


@dataclass(frozen=True, kw_only=True)
class Wait(_Item):
    """An instruction for the operator, which the run waits for."""

    text: str


@dataclass(frozen=True, kw_only=True)
class Flush(_Item):
    """The goal's pore pressure is the back pressure. The inlet rises by at most `drive`."""

    volume: float
    flow: float
    drive: float

    @property
    def inlet(self) -> Goal:
        return replace(self.goal, pore=self.goal.pore + self.drive)


Item = Measure | Wait | Flush


@dataclass(frozen=True)
class Programme:
    """The items of a plan, in order."""

    plan: Plan
    items: tuple[Item, ...]

    @cached_property
    def steps(self) -> tuple[Measure, ...]:
        return tuple(item for item in self.items if isinstance(item, Measure))

    @cached_property
    def dry(self) -> bool:
        """It never needs the pore pump."""
        return not any(item.goal.pore > 0 or isinstance(item, Flush) for item in self.items)

    def check(self, envelope: Envelope, source: str) -> None:
        """Refuse the programme, naming the step, unless all of it lies within `envelope`."""
        for item in self.items:
            try:
                _check(item, envelope)
            except InputError as error:
                what = f"step {item.number}" if isinstance(item, Measure) else "the flush"
                raise InputError(f"{source}: {what} ({item.stage}): {error}") from None


def _check(item: Item, envelope: Envelope) -> None:
    if isinstance(item, Wait):
        return
    envelope.check(item.goal)
    if item.goal.pore < item.pore_floor - 1:
        pore, floor = pressure_text(item.goal.pore), pressure_text(item.pore_floor)
        raise InputError(f"pore pressure {pore} is below the plan's pore_floor of {floor}")
    if isinstance(item, Flush):
        if item.drive < 2 * envelope.tolerance:
            raise InputError("no room is left to drive the fluid: raise confining or lower pore")
        try:
            envelope.check(item.inlet)
        except InputError as error:
            raise InputError(f"with its drive of {pressure_text(item.drive)}, {error}") from None


def expand(plan: Plan, rig: RigConfig, sample: Sample, source: str = "plan.toml") -> Programme:
    """Expand `plan`, and refuse it unless the rig and the sample can bear every step."""
    envelope = envelope_of(rig, sample, plan)
    items: list[Item] = []
    now = _Item(stage="", goal=Goal(), pore_floor=plan.pore_floor)
    count = 0
    for position, stage in enumerate(plan.stage, 1):
        floor = now.pore_floor if stage.pore_floor is None else stage.pore_floor
        now = replace(now, stage=stage.name or f"stage {position}", pore_floor=floor)
        try:
            if stage.wait is not None:
                items.append(Wait(**vars(now), text=stage.wait))
            if stage.fluid is not None:
                now = replace(now, goal=next(_goals(stage, now.goal)), fluid=stage.fluid)
                items.append(_flush(stage, now, sample, envelope))
            elif stage.measures:
                steps = list(_steps(stage, now, count, plan, _waves(stage, plan, rig)))
                items += steps
                now, count = replace(now, goal=steps[-1].goal), count + len(steps)
        except InputError as error:
            raise InputError(f"{source}: {now.stage}: {error}") from None
    programme = Programme(plan, tuple(items))
    programme.check(envelope, source)
    return programme


def _waves(stage: Stage, plan: Plan, rig: RigConfig) -> tuple[Wave, ...]:
    waves = tuple(dict.fromkeys(stage.waves or plan.waves or rig.waves))
    for wave in (*waves, plan.settle.wave):
        if wave is not None and wave not in rig.waves:
            raise InputError(f"the rig's heads have no {wave} wave")
    return waves


def _goals(stage: Stage, before: Goal) -> Iterator[Goal]:
    """The stage's states in order: all of its pressures at each of its temperatures."""
    given = stage.pressures
    count = max(map(len, given.values()), default=1)
    order = list(range(count))
    length = stage.cycles * 2 * (count - 1) + 1 if stage.cycles else count
    temperatures = stage.temperature or (before.temperature,)
    if length * len(temperatures) * stage.repeat > MOST_STEPS:
        raise InputError(f"is more than {MOST_STEPS:,} steps")
    if stage.cycles:
        order = [*(order + order[-2:0:-1]) * stage.cycles, 0]
    for temperature, index in product(temperatures, order):
        row = {key: values[index % len(values)] for key, values in given.items()}
        pore = row.get("pore", before.pore)
        confining = row.get("confining", before.confining)
        if "differential" in row and "confining" in row:
            pore = confining - row["differential"]
        elif "differential" in row:
            confining = pore + row["differential"]
        yield Goal(
            confining, pore if abs(pore) > 1 else 0.0, temperature, row.get("axial", before.axial)
        )


def _steps(
    stage: Stage, now: _Item, number: int, plan: Plan, waves: tuple[Wave, ...]
) -> Iterator[Measure]:
    least, longest = stage.dwell or plan.dwell
    for goal, again in product(list(_goals(stage, now.goal)), range(stage.repeat)):
        number += 1
        if number > MOST_STEPS:
            raise InputError(f"takes the plan past {MOST_STEPS:,} steps")
        yield Measure(
            **vars(replace(now, goal=goal)),
            number=number,
            least=least,
            longest=longest,
            waves=waves,
            after=(stage.every or 0.0) if again else None,
        )


def _flush(stage: Stage, now: _Item, sample: Sample, envelope: Envelope) -> Flush:
    if "pore" not in envelope.axes:
        raise InputError("a fluid change needs a pore pump")
    volume = stage.volume or (stage.pore_volumes or 0.0) * (sample.pore_volume or 0.0)
    if not volume:
        raise InputError("pore_volumes needs the sample's diameter and porosity; or give a volume")
    room = min(
        now.goal.differential - envelope.margin_at(now.goal.confining),
        envelope.highest("pore") - now.goal.pore,
    )
    drive = stage.drive or min(_USUAL_DRIVE, room / 2)
    return Flush(**vars(now), volume=volume, flow=stage.flow, drive=drive)
