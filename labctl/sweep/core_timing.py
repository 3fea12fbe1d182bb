"""Timing a core of unknown permeability, by how its travel time answers a step in pore pressure.

The travel time feels the effective pressure inside the core, and nothing of the plumbing.
"""

import math
import statistics
from dataclasses import replace
from itertools import pairwise

from labctl.events import Note, duration_text
from labctl.safety import pore
from labctl.safety.commands import Ramp, SetLag
from labctl.safety.limits import Goal
from labctl.safety.state import floor_of
from labctl.sweep.context import RunContext
from labctl.sweep.recorder import acquire, rest
from labctl.sweep.settle import TravelTime

_STEP = 1e6
_LEAST_STEP = 0.04e6
_REFERENCE_TRACES = 4
_MOST_TRACES = 16
_LEAST_NOISE = 0.02e-9
_FIRST_LOOK = 2.0
_LONGEST = 1200.0
"""Beyond this the room's temperature could pass for the core."""
_SILENT_FOR = 120.0
_HOT = 313.15
_COOLING_ALLOWANCE = 5.0
"""A fluid that was timed hot may be this many times as viscous when it has cooled."""


class CoreTimer:
    """Tries once before the jacket is seated, and if that shows nothing, once after."""

    def __init__(self, context: RunContext) -> None:
        self._context = context
        self._tried: set[bool] = set()

    @property
    def _is_seated(self) -> bool:
        envelope, confining = self._context.envelope, self._context.state.pressure("confining")
        return confining > envelope.margin_at(confining) + envelope.vented + envelope.overshoot / 2

    @property
    def _is_due(self) -> bool:
        context, rig = self._context, self._context.rig
        if "pore" not in context.state.axes or self._is_seated in self._tried:
            return False
        by_hand = any(part is not None and part.manual for part in (rig.scope, rig.switch))
        unknown = pore.known_lag(context.envelope, context.state.core) is None
        return unknown and rig.scope is not None and not by_hand

    @property
    def is_worth_another_try(self) -> bool:
        """The ramp has been kept waiting, and a larger step is possible now."""
        ramp = self._context.state.ramp
        return ramp is not None and ramp.lagging and self._is_due

    def time_core(self, goal: Goal, pore_floor: float) -> None:
        """Tell the supervisor the core's lag, if it is unknown and a step can show it."""
        context = self._context
        if not self._is_due:
            return
        seated = self._is_seated
        with context.meanwhile("ramping", "timing the core"):
            try:
                lag = self._measure(goal, pore_floor)
            finally:
                rest(context)
        self._tried.add(seated)
        if lag is not None:
            hot = (context.state.heater.temperature or 0.0) > _HOT
            context.send(SetLag(lag * _COOLING_ALLOWANCE if hot else lag))
            message = f"The travel time shows that the core follows within {duration_text(lag)}."
            context.emit(Note(text=message))

    def _measure(self, goal: Goal, pore_floor: float) -> float | None:
        start = self._start(goal)
        end = self._stepped(start, goal, pore_floor)
        if end is None or not self._reach(start):
            return None
        lag = self._step(start, end, traces=1)
        # The way back gives a second try, which takes longer and sees a smaller change.
        return self._step(end, start, _MOST_TRACES) if lag is None and self._reach(end) else lag

    def _step(self, start: Goal, end: Goal, traces: int) -> float | None:
        """Each look at the travel time is the mean of this many `traces`."""
        context = self._context
        travel = TravelTime(context.rig.waves[0])
        travel.follow(acquire(context, travel.wave))
        before = self._look(travel, max(_REFERENCE_TRACES, traces))
        if before is None:
            return None
        scatter = statistics.fmean(abs(b - a) for a, b in pairwise(before)) / math.sqrt(traces)
        reference = statistics.fmean(before[-max(traces, 2) :])
        began, sign = context.now(), 1 if end.pore > start.pore else -1
        if not self._reach(end):
            return None
        shifts: list[tuple[float, float]] = []
        due, noise = _FIRST_LOOK, max(scatter, _LEAST_NOISE)
        while due <= _LONGEST:
            context.sleep(began + due - context.now())
            if (look := self._look(travel, traces)) is None:
                return None
            shifts.append((context.now() - began, sign * (statistics.fmean(look) - reference)))
            if (lag := pore.lag_from_travel_times(shifts, noise)) is not None:
                return lag
            if due > _SILENT_FOR and not pore.is_significant(*shifts[-1], noise):
                return None
            due = 2.05 * shifts[-1][0]
        return None

    def _look(self, travel: TravelTime, traces: int) -> list[float] | None:
        """None if the arrival cannot be followed."""
        shifts = []
        for _ in range(traces):
            if (shift := travel.follow(acquire(self._context, travel.wave))) is None:
                return None
            shifts.append(shift)
        return shifts

    def _start(self, goal: Goal) -> Goal:
        """Where the rig stands; or if that is vented, at the most that an open jacket allows."""
        context, envelope = self._context, self._context.envelope
        here = replace(context.present(), temperature=None)
        if here.confining > envelope.vented:
            return replace(envelope.aim(here), axial=here.axial)
        floor = floor_of(envelope, "pore", context.state.axes["pore"])
        confining = min(max(here.confining, envelope.vented - envelope.guard), goal.confining)
        return Goal(confining, min(floor, confining))

    def _stepped(self, start: Goal, goal: Goal, pore_floor: float) -> Goal | None:
        """The largest step in pore pressure, up or down, that keeps within the ramp's bounds."""
        envelope = self._context.envelope
        raised = envelope.aim(replace(start, pore=min(start.pore + _STEP, start.confining))).pore
        margin = envelope.margin_at(start.confining)
        ceiling = max(start.differential, max(goal.differential, margin) + envelope.overshoot / 2)
        ceiling = min(ceiling, envelope.differential_at(start.confining) - envelope.guard)
        floor = floor_of(envelope, "pore", self._context.state.axes["pore"])
        lowest = max(
            start.confining - ceiling, start.pore - _STEP, floor, min(pore_floor, start.pore)
        )
        step = max(raised - start.pore, lowest - start.pore, key=abs)
        return replace(start, pore=start.pore + step) if abs(step) >= _LEAST_STEP else None

    def _reach(self, goal: Goal) -> bool:
        """False if a pump is short of stroke, or the way there would itself have to wait."""
        context = self._context
        context.send(Ramp(goal, pores=True))
        while True:
            context.poll()
            ramp = context.state.ramp
            if ramp is None or ramp.arrived or ramp.short or ramp.lagging:
                return ramp is not None and ramp.arrived
            context.sleep(min(_FIRST_LOOK / 2, context.envelope.period))
