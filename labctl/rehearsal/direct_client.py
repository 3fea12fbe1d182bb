"""The least of a plan runner, as generators that go on by one poll at a time."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import TYPE_CHECKING

from labctl.bench.tasks import Task
from labctl.errors import InputError
from labctl.safety import commands as c
from labctl.safety import pore
from labctl.safety.corridor import matching
from labctl.safety.leaks import may_be_leaking
from labctl.safety.limits import HEATER, Axis, Goal
from labctl.safety.modes import Mode
from labctl.safety.state import SafetyState, awaits_zeroing, may_need_zeroing
from labctl.sweep.programme import Flush, Measure
from labctl.sweep.refill import LONGEST_DRIFT, STEADY_DRIFT
from labctl.sweep.zeroing import READS_ZERO

if TYPE_CHECKING:
    from labctl.rehearsal.direct import DirectBench

Steps = Iterator[None]

_REFILLING = 20.0


class DirectClient:
    """A simple plan runner, for trials with no drivers.

    It zeroes, refills and flushes at a stroke, where the real runner takes many steps.
    """

    def __init__(self, bench: "DirectBench") -> None:
        self._bench, self._items = bench, bench.setup.programme.items
        self.position = 0
        self.stored: list[int] = []

    @property
    def _state(self) -> SafetyState:
        return self._bench.state

    def check_skippable(self) -> None:
        if self.position >= len(self._items) or not isinstance(self._items[self.position], Measure):
            raise InputError("there is no step to skip now")

    def work(self) -> Steps:
        bench, request = self._bench, self._state.request
        if self._state.mode is Mode.RUNNING:
            yield from self._run_plan()
            bench.send(c.Unload())
        elif self._state.mode is Mode.UNLOADING:
            if awaits_zeroing(bench.envelope, self._state):
                yield from self._zero()
            yield from self._reach(Goal())
            yield from self._until(lambda: not self._state.pending_stops - {HEATER})
            forced, complete = self._state.has("running_dry"), self.position >= len(self._items)
            bench.outcome = "fault" if forced else "completed" if complete else "unloaded"
            bench.send(c.Finish())
        elif isinstance(request, c.GoTo):
            yield from self._bring(Goal(request.confining, request.pore, None, request.axial))
            bench.send(c.Finish())

    def _until(self, done: Callable[[], object]) -> Steps:
        yield
        while not done():
            yield

    def _sleep(self, seconds: float) -> Steps:
        end = self._bench.vessel.time + seconds
        self._bench.poll_after(seconds)
        yield from self._until(lambda: self._bench.vessel.time >= end)

    def _run_plan(self) -> Steps:
        bench = self._bench
        while self.position < len(self._items):
            item = self._items[self.position]
            yield from self._bring(item.goal)
            if isinstance(item, Flush):
                yield from self._flush(item)
            elif isinstance(item, Measure):
                yield from self._sleep(item.least)
                self.stored.append(item.number)
                bench.after_step(item.number)
            self.position += 1

    def _bring(self, goal: Goal) -> Steps:
        bench = self._bench
        yield from self._zero()
        if self._state.back_pressure is not None:
            bench.turn(Task("close_outlet"))
            bench.send(c.Outlet(None))
        if pore.known_lag(bench.envelope, self._state.core) is None:
            # What the travel time would show of a core that is not very tight.
            plug = bench.vessel.rock.plug
            lag = bench.envelope.assumed_lag * pore.ASSUMED_PERMEABILITY / plug.permeability
            if lag < 1000:
                ends = 1 if bench.setup.rig.vessel.downstream_compliance else 2
                bench.send(c.SetLag(max(lag / ends, 3.0)))
        yield from self._reach(goal)

    def _zero(self) -> Steps:
        if not all(line.fresh for line in self._state.axes.values()):
            yield from self._until(lambda: all(line.fresh for line in self._state.axes.values()))
        bench, lines = self._bench, self._state.axes
        off = any(abs(line.pressure) > READS_ZERO for line in lines.values())
        if not (off and may_need_zeroing(bench.envelope, self._state)):
            return
        for action in ("open_reservoir", "close_reservoir"):
            for axis in lines:
                bench.turn(Task(action, axis))
        yield from self._sleep(0.5)
        for axis, line in self._state.axes.items():
            if abs(line.pressure) > READS_ZERO:
                offset = line.pressure + line.zero
                self._bench.send(c.SetZero(axis, None if offset < 0 else offset))
        yield from self._until(lambda: all(line.fresh for line in self._state.axes.values()))

    def _reach(self, goal: Goal) -> Steps:
        bench = self._bench
        while True:
            for axis, line in self._state.axes.items():
                if line.isolated:
                    yield from self._refill(axis)
            unloading = self._state.mode is Mode.UNLOADING
            if not unloading or self._state.ramp is None:
                bench.send(c.Ramp(goal, not unloading and not bench.setup.programme.dry))
            yield from self._until(self._ramp_is_over)
            ramp = self._state.ramp
            assert ramp is not None
            if ramp.short is None:
                return
            yield from self._refill(ramp.short)

    def _ramp_is_over(self) -> bool:
        ramp, state = self._state.ramp, self._state
        if state.mode is Mode.UNLOADING and state.has("link", "heater", source=HEATER):
            cool = self._bench.vessel.oven.temperature <= self._bench.envelope.unload_temperature
            if cool and ramp is not None and not (state.heater.fresh or ramp.reported_cool):
                self._bench.send(c.ReportCool())
        return ramp is not None and (ramp.arrived or ramp.short is not None)

    def _refill(self, axis: Axis) -> Steps:
        bench = self._bench
        bench.send(c.Ramp(None))
        if not self._state.axes[axis].isolated:
            for _ in range(LONGEST_DRIFT if bench.envelope.heater else 0):
                before = bench.vessel.oven.temperature
                yield from self._sleep(60.0)
                if abs(bench.vessel.oven.temperature - before) <= STEADY_DRIFT:
                    break
            since = self._state.time
            yield from self._until(
                lambda: (
                    self._state.axes[axis].known
                    and not may_be_leaking(bench.envelope, self._state, since)
                )
            )
            bench.send(c.Isolate(axis, max(self._state.pressure(axis), 0.0)))
        bench.turn(Task("isolate", axis))
        bench.send(c.WorkIsolated(axis))
        bench.turn(Task("refill", axis, 0.5))
        yield from self._sleep(_REFILLING)
        yield from self._until(
            lambda: self._state.axes[axis].fresh and not self._state.pending_stops - {HEATER}
        )
        for setpoint in matching(bench.envelope, axis, self._state.axes[axis]):
            yield from self._pressurise(axis, setpoint)
        bench.turn(Task("reconnect", axis))
        bench.send(c.Isolate(axis, None))

    def _pressurise(self, axis: Axis, pressure: float) -> Steps:
        self._bench.send(c.WorkIsolated(axis, pressure))
        yield
        while not (read := self._state.axes[axis].reading) or abs(read.pressure - pressure) > 0.1e6:
            if read and read.fault == "empty":
                self._bench.turn(Task("refill", axis, 0.5))
                self._bench.send(c.WorkIsolated(axis, pressure))
            yield

    def _flush(self, item: Flush) -> Steps:
        bench = self._bench
        bench.send(c.Outlet(item.goal.pore))
        bench.turn(Task("open_outlet", value=item.goal.pore))
        bench.send(c.Ramp(replace(item.inlet), True, item.flow))
        yield from self._sleep(item.volume / item.flow)
        bench.send(c.Ramp(None))
        yield from self._sleep(10.0)
        bench.turn(Task("close_outlet"))
        bench.send(c.Outlet(None))
