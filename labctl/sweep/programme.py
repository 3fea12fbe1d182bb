"""A plan expanded to plain data, which the limit check, the dry run and the runner all read."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product

from labctl.analysis.density import is_dry
from labctl.config.plan import MOST_STEPS, STEP_TYPES, Plan, Stage
from labctl.config.rig import RigConfig
from labctl.config.sample import Sample
from labctl.control.envelope import envelope_of
from labctl.errors import InputError
from labctl.events import pressure_text
from labctl.rockphysics.saturations import after_flush
from labctl.safety.limits import AXES, Envelope, Goal
from labctl.sweep.procedures import (
    FlowTest,
    Procedure,
    check_rig_for,
    flow_test,
    room_to_drive,
    user_step,
)
from labctl.sweep.settle import channel_drifts
from labctl.trace import Wave

_USUAL_DRIVE = 2e6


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
    ramp: float | None = None
    """The rate of a slow ramp that the step is measured in, with no dwell."""
    proportional: bool = False
    """Axial stress and differential pressure move together on the way to it."""
    procedure: Procedure | None = None
    """What is done at the goal before the waves are recorded."""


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
    if item.goal.temperature is not None and envelope.heater is None:
        raise InputError(
            "a stage's temperature needs a heater; to state the temperature that the sample has,"
            " put it at the top of the plan"
        )
    envelope.check(item.goal)
    if item.goal.pore < item.pore_floor - 1:
        pore, floor = pressure_text(item.goal.pore), pressure_text(item.pore_floor)
        raise InputError(f"pore pressure {pore} is below the plan's pore_floor of {floor}")
    if isinstance(item, Flush):
        _check_drive(item.drive, [item.inlet], envelope)
    elif isinstance(test := item.procedure, FlowTest):
        if item.goal.pore <= envelope.vented:
            raise InputError(f"{test.kind} needs pore pressure, to keep gas out of the lines")
        _check_drive(test.drive, test.states(item.goal), envelope)


def _check_drive(drive: float, states: list[Goal], envelope: Envelope) -> None:
    if drive < 2 * envelope.tolerance:
        raise InputError("no room is left to drive the fluid: raise confining or lower pore")
    try:
        for state in states:
            envelope.check(state)
    except InputError as error:
        raise InputError(f"with its drive of {pressure_text(drive)}, {error}") from None


def expand(plan: Plan, rig: RigConfig, sample: Sample, source: str = "plan.toml") -> Programme:
    """Expand `plan`, and refuse it unless the rig and the sample can bear every step."""
    envelope = envelope_of(rig, sample, plan)
    items: list[Item] = []
    now = _Item(stage="", goal=Goal(), pore_floor=plan.pore_floor)
    count = 0
    try:
        _check_settings(plan, rig)
    except InputError as error:
        raise InputError(f"{source}: {error}") from None
    for position, stage in enumerate(plan.stage, 1):
        floor = now.pore_floor if stage.pore_floor is None else stage.pore_floor
        now = replace(now, stage=stage.name or f"stage {position}", pore_floor=floor)
        try:
            if stage.wait is not None:
                items.append(Wait(**vars(now), text=stage.wait))
            if stage.fluid is not None:
                left = _left_by(stage, now.fluid or sample.fluid)
                now = replace(now, goal=next(_goals(stage, now.goal)), fluid=stage.fluid)
                items.append(_flush(stage, now, sample, envelope))
                now = replace(now, fluid=left)
            elif stage.measures:
                steps = list(_steps(stage, now, count, plan, _waves(stage, plan, rig)))
                _check_ramp(stage, steps, rig)
                steps = _typed(stage, steps, rig, sample, envelope)
                items += steps
                now, count = replace(now, goal=steps[-1].goal), count + len(steps)
        except InputError as error:
            raise InputError(f"{source}: {now.stage}: {error}") from None
    programme = Programme(plan, tuple(items))
    programme.check(envelope, source)
    return programme


def _check_settings(plan: Plan, rig: RigConfig) -> None:
    channel_drifts(plan.settle, rig)
    if plan.temperature is not None and rig.heater is not None:
        raise InputError(
            "temperature: at the top it only states the temperature of a rig with no heater;"
            " to heat the sample, put it in a stage"
        )


def _check_ramp(stage: Stage, steps: list[Measure], rig: RigConfig) -> None:
    if stage.ramp is None:
        return
    moved = [a for a in AXES if len({step.goal.pressure(a) for step in steps}) > 1]
    for table in ("scope", "switch", *(f"{axis}_pump" for axis in moved)):
        if (part := rig.instruments.get(table)) is not None and part.manual:
            raise InputError(f"ramp: a manual [{table}] cannot keep pace with a ramp")


def _typed(
    stage: Stage, steps: list[Measure], rig: RigConfig, sample: Sample, envelope: Envelope
) -> list[Measure]:
    """The steps, each with the procedure of the stage's type."""
    if stage.type is None:
        return steps
    if stage.type not in STEP_TYPES:
        own = user_step(stage)
        return [replace(step, procedure=own) for step in steps]
    if is_dry(fluid := steps[0].fluid or sample.fluid):
        raise InputError(f"{stage.type} needs a pore fluid: name it in the sample file, or flush")
    check_rig_for(stage, rig, sample, fluid)
    return [replace(step, procedure=flow_test(stage, step.goal, envelope)) for step in steps]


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
        axial = row.get("axial", before.axial)
        if stage.stress_ratio is not None:
            axial = (stage.stress_ratio - 1) * max(confining - pore, 0.0)
        yield Goal(confining, pore if abs(pore) > 1 else 0.0, temperature, axial)


def _steps(
    stage: Stage, now: _Item, number: int, plan: Plan, waves: tuple[Wave, ...]
) -> Iterator[Measure]:
    least, longest = stage.dwell or plan.dwell
    before: Goal | None = None
    for goal, again in product(list(_goals(stage, now.goal)), range(stage.repeat)):
        # A slow ramp starts from a settled step, at each of its temperatures.
        moving = stage.ramp is not None and before and before.temperature == goal.temperature
        before = goal
        number += 1
        if number > MOST_STEPS:
            raise InputError(f"takes the plan past {MOST_STEPS:,} steps")
        yield Measure(
            **vars(replace(now, goal=goal)),
            number=number,
            least=0.0 if moving else least,
            longest=0.0 if moving else longest,
            waves=waves,
            after=(stage.every or 0.0) if again else None,
            ramp=stage.ramp if moving else None,
            proportional=stage.stress_ratio is not None,
        )


def _left_by(stage: Stage, former: str) -> str | None:
    """What the pores hold after the stage's flush."""
    if stage.fluid is None or stage.saturation in (None, 1.0):
        return stage.fluid
    return after_flush("air" if is_dry(former) else former, stage.fluid, stage.saturation or 1.0)


def _flush(stage: Stage, now: _Item, sample: Sample, envelope: Envelope) -> Flush:
    if "pore" not in envelope.axes:
        raise InputError("a fluid change needs a pore pump")
    volume = stage.volume or (stage.pore_volumes or 0.0) * (sample.pore_volume or 0.0)
    if not volume:
        raise InputError("pore_volumes needs the sample's diameter and porosity; or give a volume")
    drive = stage.drive or min(_USUAL_DRIVE, room_to_drive(now.goal, envelope) / 2)
    return Flush(**vars(now), volume=volume, flow=stage.flow, drive=drive)
