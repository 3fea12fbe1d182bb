"""Tests with the pore pump: Skempton's B, and permeability by steady flow or pressure decay.

A test only moves the pumps and notes when it held each state. Its result is worked out from the
telemetry: here, to decide whether to try again for longer, and later by the analysis.
"""

import math
from dataclasses import replace

from labctl.analysis.flow_results import is_resolved, result_of
from labctl.analysis.load_path import Slope
from labctl.bench.tasks import Task
from labctl.config.apparatus import ApparatusEffect
from labctl.config.calibration import load_calibration
from labctl.config.sample import Sample
from labctl.events import Note, Reading, duration_text, pressure_text
from labctl.safety.commands import Outlet, Ramp
from labctl.safety.limits import Goal
from labctl.safety.state import has_arrived
from labctl.safety.stroke import RESERVE
from labctl.store.run import CALIBRATION
from labctl.store.series import series_of_readings
from labctl.store.step import StepRecord
from labctl.sweep.context import RunContext
from labctl.sweep.moves import Moves
from labctl.sweep.procedures import SHORTEST_SPELL, FlowTest, downstream_gauge
from labctl.sweep.recorder import StepRecorder

UNSATURATED = "step:unsaturated"
_READINGS = 60
"""In each spell, however seldom the rig is otherwise polled."""
_LONGER = 4.0
_BETTER = 0.7
"""A longer try that leaves more than this share of the doubt is the last."""
_SOAKING = 1800.0
_AT_REST = 0.1
"""Of the step in pressure."""
_HALF_TIMES = 4.0
"""For how many more a decay is followed, once it is half over."""
_PATIENCE = 900.0

TestNotes = dict[str, str | float]


class _Refilled(Exception):
    """A pump needed a refill, so the try begins again."""


class FlowTester:
    """Carries out flow tests. After a hold or a resume, one begins again."""

    def __init__(
        self, context: RunContext, moves: Moves, recorder: StepRecorder, sample: Sample
    ) -> None:
        self._context, self._moves, self._sample = context, moves, sample
        self._run, self._elapsed = recorder.run, recorder.elapsed
        self._readings: list[Reading] = []

    def run(self, test: FlowTest, goal: Goal, blank: StepRecord) -> StepRecord:
        """Test at `goal`, where the sample has settled. Returns `blank` with the test's notes."""
        context, began, arrived = self._context, self._context.now(), self._elapsed()
        now = context.conditions(context.reading())
        stated = blank.conditions.temperature or now.temperature
        at = replace(blank, conditions=replace(now, temperature=stated))
        while True:
            found, notes = self._best_try(test, goal, at, began + test.within)
            blank = replace(blank, test=notes | {"arrived_s": round(arrived, 3)})
            if test.least_b is None or (found and found.value - found.sd >= test.least_b):
                return blank
            message = (
                "cannot be told" if found is None else f"is {found.value:.2f} ± {found.sd:.2f}"
            )
            message = f"Skempton's B {message}, and the plan waits for {test.least_b:g}"
            if (left := began + test.within - context.now()) <= 0 or not self._apparatus():
                break
            context.emit(Note(text=f"{message}. It will be measured again."))
            context.enter("waiting", "for the pores to saturate")
            if context.wait(lambda: self._moves.short, min(_SOAKING, left)):
                self._moves.bring(goal, pores=True)
        with context.meanwhile("waiting", "for the operator"):
            context.have_done(
                f"After {duration_text(context.now() - began)}, {message}. Confirm to go on with a"
                " core that may not be saturated; or else hold or unload."
            )
        return replace(blank, flags=(UNSATURATED,))

    def _apparatus(self) -> tuple[ApparatusEffect, ...]:
        path = self._run.path / CALIBRATION
        return load_calibration(path).apparatus if path.is_file() else ()

    def _best_try(
        self, test: FlowTest, goal: Goal, at: StepRecord, deadline: float
    ) -> tuple[Slope | None, TestNotes]:
        """Try with longer and longer spells, for as long as that helps and time allows."""
        context, spell = self._context, SHORTEST_SPELL
        best: tuple[Slope | None, TestNotes] | None = None
        while True:
            began = context.now()
            try:
                notes = self._try(test, goal, spell, deadline)
            except _Refilled:
                self._moves.bring(goal, pores=True)
                continue
            series = series_of_readings(self._readings)
            found = result_of(series, replace(at, test=notes), self._sample, self._apparatus())
            before = best and best[0]
            if not before or (found and _doubt(found) < _doubt(before)):
                best = found, notes
            assert best is not None
            done = test.kind == "pressure_decay" or (found and is_resolved(test.kind, found))
            if test.kind == "skempton":
                # Gas in the pores is plain to see, and needs time rather than a better test.
                short = found and found.value + 3 * found.sd < (test.least_b or 0.0)
                done = done or short or not self._apparatus()
            futile = before and found and _doubt(found) > _BETTER * _doubt(before)
            if done or futile or context.now() + _LONGER * (context.now() - began) > deadline:
                return best
            spell *= _LONGER
            self._moves.bring(goal, pores=True)

    def _try(self, test: FlowTest, goal: Goal, spell: float, deadline: float) -> TestNotes:
        config = self._context.rig.config
        self._context.enter("ramping", f"measuring {test.title}")
        if test.kind == "pressure_decay":
            self._await_far_end(test, deadline)
        self._readings, start = [], self._elapsed()
        notes: TestNotes = {"kind": test.kind, "start_s": round(start, 3)}
        if test.kind == "skempton":
            spells = [self._hold_at(state, spell) for state in test.states(goal)]
            notes["spells_s"] = " ".join(spells)
        elif test.kind == "steady_flow":
            notes["shut_s"] = self._hold(spell)
            notes |= {"spells_s": self._flow_through(test, goal, spell), "outlet_pa": goal.pore}
        else:
            self._decay(test, goal, deadline)
            notes["reservoir_m3_pa"] = config.vessel.downstream_compliance or 0.0
        if test.kind != "skempton" and (gauge := downstream_gauge(config)):
            notes["gauge"] = gauge
        if test.viscosity is not None:
            notes["viscosity_pa_s"] = test.viscosity
        return notes | {"end_s": round(self._elapsed(), 3)}

    def _read(self) -> Reading:
        if (short := self._moves.short) is not None:
            self._rest()
            self._moves.refills.refill(short, [])
            raise _Refilled
        self._readings.append(reading := replace(self._context.reading(), time=self._elapsed()))
        return reading

    def _hold(self, seconds: float, most: float = math.inf) -> str:
        """Read the rig for this long, or until the volume `most` has flowed. Returns the times."""
        line, start = self._context.state.axes["pore"], self._elapsed()
        for _ in range(_READINGS):
            self._read()
            if self._context.state.axes["pore"].delivered - line.delivered > most:
                break
            self._context.sleep(seconds / _READINGS)
        return f"{start:.3f} {self._elapsed():.3f}"

    def _hold_at(self, state: Goal, seconds: float) -> str:
        self._reach(Ramp(state, pores=True))
        return self._hold(seconds)

    def _reach(self, ramp: Ramp) -> None:
        context = self._context
        context.send(ramp)
        while True:
            self._read()
            if context.state.ramp is not None and context.state.ramp.arrived:
                return
            lagging = context.state.ramp is not None and context.state.ramp.lagging
            context.sleep(context.envelope.period if lagging else min(context.envelope.period, 2.0))

    def _rest(self) -> None:
        """Stop driving the flow, and wait until the pump holds its pressure again."""
        context = self._context

        def at_rest() -> bool:
            line = context.state.axes["pore"]
            return line.flow_cap is None and has_arrived(context.envelope, "pore", line)

        context.send(Ramp(None))
        context.wait(at_rest, _PATIENCE)

    def _flow_through(self, test: FlowTest, goal: Goal, spell: float) -> str:
        """The flow's cap binds in permeable rock, and the pressure in tight rock."""
        context, moves = self._context, self._moves
        self._provide(sum(test.flows) * (SHORTEST_SPELL + 30.0))
        back = pressure_text(goal.pore)
        message = f"Set the back-pressure regulator to {back}, and open the core's outlet to it."
        context.send(Outlet(goal.pore))
        context.poll()  # So that it is on disk before the valve is turned.
        with context.meanwhile("waiting", "opening the outlet"):
            context.have_done(message, Task("open_outlet", value=goal.pore))
        spells = []
        for state, flow in zip(test.states(goal), test.flows, strict=True):
            self._reach(Ramp(state, pores=True, pore_flow=flow))
            spells.append(self._hold(spell, sum(test.flows) * SHORTEST_SPELL))
        self._rest()
        moves.close_outlet("The flow is measured. Close the core's outlet.")
        return " ".join(spells)

    def _provide(self, volume: float) -> None:
        capacity = self._context.envelope.axes["pore"].capacity
        reading = self._context.state.axes["pore"].reading
        left = (reading and reading.volume) or 0.0
        if capacity and left < min(volume + 2 * RESERVE * capacity, capacity / 2):
            self._moves.refills.fill_for_flush(None, volume)

    def _await_far_end(self, test: FlowTest, deadline: float) -> None:
        """Wait, for up to half of the time left, until the reservoir has all but caught up."""
        context, gauge = self._context, str(downstream_gauge(self._context.rig.config))
        until, before = (context.now() + deadline) / 2, math.inf
        while context.now() < until:
            reading = self._read()
            gap = reading.channels.get(gauge, math.nan) - (reading.pore or 0.0)
            if not min(abs(gap), 10 * abs(gap - before)) > _AT_REST * test.drive:
                return
            before = gap
            context.sleep(min(_PATIENCE, until - context.now()))

    def _decay(self, test: FlowTest, goal: Goal, deadline: float) -> None:
        context, gauge = self._context, str(downstream_gauge(self._context.rig.config))
        self._hold(SHORTEST_SPELL / 2)
        before, began = self._readings[-1].channels.get(gauge, goal.pore), context.now()
        self._reach(Ramp(test.states(goal)[-1], pores=True))
        halfway = before + test.drive / 2
        while self._read().channels.get(gauge, before) < halfway and context.now() < deadline:
            context.sleep(max((context.now() - began) / _READINGS, 1.0))
        tail = min(_HALF_TIMES * (context.now() - began), deadline - context.now())
        for _ in range(2):
            self._hold(max(tail, SHORTEST_SPELL) / 2)


def _doubt(found: Slope) -> float:
    return found.sd / abs(found.value) if found.value else math.inf
