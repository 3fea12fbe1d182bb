"""What a programme will do, foreseen without an instrument: its path, duration and volumes."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import accumulate, pairwise

from labctl.analysis.density import is_dry, rests_on_temperature, unknown_fluid
from labctl.config.rig import RigConfig
from labctl.config.sample import Sample
from labctl.control.envelope import envelope_of, stated_lag
from labctl.events import duration_text, pressure_text
from labctl.safety.limits import Axis, Envelope, Goal
from labctl.safety.pore import THERMAL_PRESSURE
from labctl.safety.stroke import RESERVE
from labctl.sweep.load_paths import slow_ramp_time
from labctl.sweep.procedures import SHORTEST_SPELL, FlowTest
from labctl.sweep.programme import Flush, Item, Measure, Programme
from labctl.sweep.volumes import demand_of
from labctl.units import ROOM_PRESSURE, ROOM_TEMPERATURE, format_quantity, from_si

_USUAL_EXTRA = 30.0
"""Beyond its least dwell, that a step takes to settle, until the run has shown better."""
_PRIOR_WEIGHT = 2
_REMEMBERED = 20
_CHANGE_OF_FLUID = 300.0
"""For emptying and filling the pore pump."""
_PAUSES = 0.2
"""The share by which an unloading is lengthened by checks that the core has drained."""
_NOTABLE_LAG = 60.0


@dataclass(frozen=True)
class _PlanLeg:
    """The way to one item of a programme, and the time spent there."""

    item: Item | None
    """None for the unloading at the end."""
    corners: list[tuple[float, Goal]]
    """Each with the time that it takes from the one before."""
    least: float
    longest: float

    @property
    def fixed(self) -> float:
        return self.least + sum(seconds for seconds, _ in self.corners)


def _corners(start: Goal, end: Goal, envelope: Envelope) -> Iterator[tuple[float, Goal]]:
    was = start.temperature
    will = was if end.temperature is None else end.temperature
    heating = (
        0.0 if will is None else abs(will - (was or ROOM_TEMPERATURE)) / envelope.temperature_rate
    )
    cooling = will is not None and will < (was or ROOM_TEMPERATURE)
    if cooling:
        yield heating, replace(start, temperature=will)
    seated = envelope.margin + envelope.vented
    stops = [replace(end, temperature=will if cooling else was)]
    if start.confining < seated < end.confining and end.pore > envelope.vented:
        stops.insert(0, Goal(seated, start.pore, stops[0].temperature))
    if end.confining < seated < start.confining and start.pore > envelope.vented:
        stops.insert(0, Goal(seated, end.pore, stops[0].temperature))
    for before, stop in zip([start, *stops], stops, strict=False):
        yield envelope.ramp_time(before, stop), stop
    if heating and not cooling:
        yield heating, replace(end, temperature=will)


def _legs(programme: Programme, envelope: Envelope) -> Iterator[_PlanLeg]:
    now = Goal()
    for item in programme.items:
        corners = list(_corners(now, item.goal, envelope))
        if isinstance(item, Measure) and item.ramp is not None:
            seconds, end = corners[-1]
            corners[-1] = max(seconds, slow_ramp_time(now, end, item.ramp)), end
        now, least, longest = corners[-1][1], 0.0, 0.0
        if isinstance(item, Flush):
            least = longest = item.volume / item.flow
        elif isinstance(item, Measure):
            least, longest = (item.least, item.longest) if item.after is None else [item.after] * 2
            tests = item.procedure
            if tests is not None:  # The sample settles before it and after it.
                least, longest = 2 * least, 2 * longest
            if isinstance(tests, FlowTest):
                way = [item.goal, *tests.states(item.goal), item.goal]
                once = sum(envelope.ramp_time(*pair) + SHORTEST_SPELL for pair in pairwise(way))
                least, longest = least + once, longest + max(once, tests.within)
        yield _PlanLeg(item, corners, least, longest)
    if programme.plan.unload:
        end = Goal(temperature=now.temperature and min(now.temperature, ROOM_TEMPERATURE))
        yield _PlanLeg(None, list(_corners(now, end, envelope)), 0.0, 0.0)


class Forecast:
    """The time left, which learns from the run how long its steps take to settle."""

    def __init__(self, programme: Programme, envelope: Envelope) -> None:
        self._extras: list[float] = []
        """By how much each step so far outlasted its ramp and its least dwell."""
        self.take_up(programme, envelope)

    def take_up(self, programme: Programme, envelope: Envelope) -> None:
        self._legs = list(_legs(programme, envelope))
        pump = envelope.axes.get("pore")
        changing = _CHANGE_OF_FLUID if pump is not None and pump.capacity else 0.0
        legs = self._legs[::-1]
        fixed = (leg.fixed + changing * isinstance(leg.item, Flush) for leg in legs)
        pauses = _PAUSES * legs[0].fixed * (programme.plan.unload and not programme.dry)
        self._fixed = [pauses + seconds for seconds in accumulate(fixed)][::-1]
        self._steps = [*accumulate(leg.longest > leg.least for leg in legs)][::-1]
        self._open = [*accumulate(leg.longest - leg.least for leg in legs)][::-1]

    def learn(self, position: int, taken: float) -> None:
        """The item at `position` has taken this long, from the start of its ramp."""
        leg = self._legs[position]
        if leg.longest > leg.least:
            self._extras.append(min(max(taken - leg.fixed, 0.0), leg.longest - leg.least))

    def time_left(self, position: int) -> float:
        """A rock settles in its own time, however long the plan would wait for it."""
        recent = self._extras[-_REMEMBERED:]
        extra = (sum(recent) + _PRIOR_WEIGHT * _USUAL_EXTRA) / (len(recent) + _PRIOR_WEIGHT)
        return self._fixed[position] + min(extra * self._steps[position], self._open[position])


@dataclass(frozen=True, kw_only=True)
class Preview:
    """What a plan will do: its path, its duration and the fluid that it needs.

    In SI. The path is given by its corners, with every dwell at its least.
    """

    programme: Programme
    times: tuple[float, ...]
    confining: tuple[float, ...]
    pore: tuple[float, ...]
    axial: tuple[float, ...]
    temperature: tuple[float, ...] | None
    ends: tuple[float, ...]
    """When each item of the programme is over."""
    duration: float
    longest: float
    least_margin: float | None
    confining_volume: float
    pore_volume: float
    """Of stroke, flushes included."""
    warnings: tuple[str, ...]

    @property
    def steps(self) -> int:
        return len(self.programme.steps)

    def summary(self, unit: str = "MPa") -> list[str]:
        duration = duration_text(self.duration)
        if self.longest > self.duration:
            duration += f" to {duration_text(self.longest)}, as the steps settle"
        margin = "none needed: the pores stay vented"
        if self.least_margin is not None:
            margin = pressure_text(self.least_margin, unit)
        needs = {"confining": self.confining_volume, "pore": self.pore_volume}
        volumes = (f"{k} {format_quantity(v, 'mL', 'volume', 3)}" for k, v in needs.items() if v)
        return [
            f"Steps: {self.steps}",
            f"Duration: {duration}",
            f"Least margin: {margin}",
            f"Pump volume needed: {', '.join(volumes) or 'none'}",
        ]


def foresee(programme: Programme, rig: RigConfig, sample: Sample) -> Preview:
    envelope = envelope_of(rig, sample, programme.plan)
    path, ends, spread = [(0.0, Goal())], [], 0.0
    for leg in _legs(programme, envelope):
        for seconds, goal in [*leg.corners, (leg.least, leg.corners[-1][1])]:
            if seconds:
                path.append((path[-1][0] + seconds, goal))
        ends.append(path[-1][0])
        spread += leg.longest - leg.least
    goals = [goal for _, goal in path]
    inlets = [item.inlet for item in programme.items if isinstance(item, Flush)]
    tests = [(s.procedure, s.goal) for s in programme.steps if isinstance(s.procedure, FlowTest)]
    inlets += [state for test, goal in tests for state in test.states(goal)]
    states = [item.goal for item in programme.items] + inlets
    strokes: dict[Axis, float] = {"confining": 0.0, "pore": 0.0}
    for axis in (axis for axis in envelope.axes if axis != "pore" or not programme.dry):
        demand = demand_of(envelope, axis, Goal(), goals)
        strokes[axis] = demand.out + demand.back
    flushed = sum(item.volume for item in programme.items if isinstance(item, Flush))
    flushed += sum(sum(test.flows) * SHORTEST_SPELL for test, _ in tests)
    heated = any(goal.temperature is not None for goal in goals)
    return Preview(
        programme=programme,
        times=tuple(time for time, _ in path),
        confining=tuple(goal.confining for goal in goals),
        pore=tuple(goal.pore for goal in goals),
        axial=tuple(goal.axial for goal in goals),
        temperature=tuple(goal.temperature or ROOM_TEMPERATURE for goal in goals)
        if heated
        else None,
        ends=tuple(ends[: len(programme.items)]),
        duration=path[-1][0],
        longest=path[-1][0] + spread,
        least_margin=min(
            (s.differential for s in states if s.pore > envelope.vented), default=None
        ),
        confining_volume=strokes["confining"],
        pore_volume=strokes["pore"] + flushed,
        warnings=(
            *_stroke_warnings(rig, strokes),
            *_sample_warnings(programme, rig, sample),
            *_fluid_warnings(programme, rig, sample),
        ),
    )


def _stroke_warnings(rig: RigConfig, strokes: dict[Axis, float]) -> Iterator[str]:
    for line, stroke in strokes.items():
        capacity = rig.pump_rating(line).volume
        if capacity is not None and stroke > (1 - 2 * RESERVE) * capacity:
            yield f"One stroke of the {line} pump is not enough: the run will wait for a refill."


def _sample_warnings(programme: Programme, rig: RigConfig, sample: Sample) -> Iterator[str]:
    steps = programme.steps
    if step := next((s for s in steps if s.goal.pore and is_dry(s.fluid or sample.fluid)), None):
        yield (
            f"Step {step.number} has pore pressure, but the sample's fluid is dry: "
            "name the fluid in the sample file, or the density will be that of a dry plug."
        )
    wet = [s for s in steps if not is_dry(s.fluid or sample.fluid)]
    if step := next((s for s in wet if _boils(s.goal)), None):
        yield f"At step {step.number} water in the pores would boil: raise the pore pressure."
    lag = stated_lag(rig, sample, programme.plan)
    if lag is None and not programme.dry:
        yield (
            "The sample's permeability is not stated, so the run will time the core by its travel "
            "time. Unless that shows it to be quick, ramps will take many hours."
        )
    lag = lag or 0.0
    if lag > _NOTABLE_LAG and any(s.goal.pore for s in wet):
        yield (
            f"The core may lag the pore pump by {duration_text(lag)}. Ramps wait for it, so they "
            "will take much longer than shown."
        )
    if any(s.goal.temperature is not None for s in wet):
        envelope = envelope_of(rig, sample, programme.plan)
        if (trapped := THERMAL_PRESSURE * envelope.temperature_rate * lag) > envelope.overshoot:
            yield (
                f"Heating or cooling may move the pore pressure inside this core by up to "
                f"{pressure_text(trapped)}, which no pump can see: lower temperature_rate."
            )
    dwelling = (s for s in wet if s.after is None and s.ramp is None and s.goal.pore)
    if step := next((s for s in dwelling if s.longest + 1 < lag), None):
        yield f"The dwell of step {step.number} is shorter than the lag of the core."
    if not programme.plan.unload:
        yield "The plan leaves the rig under pressure at its end."


def _fluid_warnings(programme: Programme, rig: RigConfig, sample: Sample) -> Iterator[str]:
    fluids = dict.fromkeys(item.fluid or sample.fluid for item in programme.items)
    for fluid in fluids:
        if warning := unknown_fluid(sample, fluid):
            yield f"The pore fluid is not known: {warning}"
    measured = rig.heater or any(c.measures == "temperature" for c in rig.channels.values())
    known = measured or rig.temperature or programme.plan.temperature
    if not known and any(rests_on_temperature(sample, fluid) for fluid in fluids):
        yield (
            "Nothing measures the sample's temperature, so its fluid is taken to be at 20 C: state"
            ' it at the top of the plan or the rig file, like temperature = "22 C".'
        )


def _boils(goal: Goal) -> bool:
    """By Antoine's equation for water, with the constants for 99 to 374 C (mmHg and Celsius)."""
    celsius = from_si(goal.temperature or ROOM_TEMPERATURE, "C", "temperature")
    vapour = 133.322 * math.pow(10, 8.14019 - 1810.94 / (244.485 + celsius))
    return bool(vapour > goal.pore + ROOM_PRESSURE)
