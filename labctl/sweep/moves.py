"""Taking the sample to a goal: with its gauges zeroed, its core timed, and its pumps refilled."""

from collections.abc import Callable, Iterable

from labctl.bench.tasks import Task
from labctl.events import temperature_text
from labctl.safety.commands import Outlet, Ramp, ReportCool
from labctl.safety.limits import HEATER, Axis, Goal
from labctl.safety.state import awaits_zeroing
from labctl.sweep.context import RunContext
from labctl.sweep.core_timing import CoreTimer
from labctl.sweep.refill import Refills
from labctl.sweep.zeroing import finish_interrupted_zeroing, zero_gauges


class Moves:
    """The runner's side of a ramp. The supervisor makes the increments."""

    def __init__(self, context: RunContext, under_way: bool) -> None:
        """`under_way` says that the run has stored steps, so its lines have not been opened."""
        self._context, self._under_way = context, under_way
        self.refills = Refills(context)
        self._timer = CoreTimer(context)
        self._zeroed = False
        self.pore_floor = 0.0
        """Below which the plan keeps pore pressure from going."""

    @property
    def short(self) -> Axis | None:
        """The pump that the ramp in hand needs refilled, if any."""
        ramp = self._context.state.ramp
        return ramp.short if ramp else None

    def prepare(self) -> None:
        """Finish what an interruption left half done, and read the rig."""
        context = self._context
        finish_interrupted_zeroing(context)
        self.refills.finish_interrupted()
        if context.state.back_pressure is not None:
            self.close_outlet("A flush was interrupted. Close the core's outlet, if it is open.")
        context.await_readings()
        if not self._zeroed:
            zero_gauges(context, self._under_way)
            self._zeroed = True

    def close_outlet(self, instruction: str) -> None:
        context = self._context
        with context.meanwhile("waiting", "closing the outlet"):
            context.have_done(instruction, Task("close_outlet"))
            context.supervisor.submit(Outlet(None))

    def bring(
        self, goal: Goal, pores: bool, ahead: Iterable[Goal] = (), rate_share: float = 1.0
    ) -> None:
        """Return once the sample is at `goal`. `ahead` is the path that the pumps must last for."""
        context = self._context
        self.prepare()
        pores = pores or context.state.pores
        self.refills.provide([goal, *ahead], pores)
        while True:
            if pores:
                self._timer.time_core(goal, self.pore_floor)
            context.send(Ramp(goal, pores, rate_share=rate_share))
            if self._await(goal, lambda: self._timer.is_worth_another_try):
                return

    def unload(self) -> None:
        """The supervisor unloads by itself. This sees to whatever needs a person on the way."""
        context = self._context
        if any(line.isolated for line in context.state.axes.values()):
            self.refills.finish_interrupted()
        finish_interrupted_zeroing(context)
        while True:
            if context.state.ramp is None:
                context.send(Ramp(Goal()))
            self._ask_if_heater_is_unread()
            if self._awaits_zeroing():
                zero_gauges(context, under_way=False)
            if self._await(Goal(), lambda: self._is_heater_unread() or self._awaits_zeroing()):
                break
        context.wait(
            lambda: not (context.state.pending_stops - {HEATER} or context.supervisor.asking)
        )
        context.poll()

    def _await(self, goal: Goal, leave: Callable[[], bool]) -> bool:
        """True once the ramp has arrived; False after a refill, or if `leave()`."""
        context = self._context

        def arrived() -> bool:
            return context.state.ramp is not None and context.state.ramp.arrived

        context.wait(lambda: arrived() or self.short or leave())
        if (short := self.short) is not None:
            self.refills.refill(short, [goal])
            return False
        return arrived()

    def _awaits_zeroing(self) -> bool:
        return awaits_zeroing(self._context.envelope, self._context.state)

    def _is_heater_unread(self) -> bool:
        state = self._context.state
        told = state.ramp is not None and state.ramp.reported_cool
        faulty = any(alarm.source == HEATER for alarm in state.alarms)
        return faulty and not state.heater.fresh and not told

    def _ask_if_heater_is_unread(self) -> None:
        context, safe = self._context, self._context.envelope.unload_temperature
        context.poll()
        if not self._is_heater_unread():
            return
        asked = (
            "The heater cannot be read. Switch it off at its supply, and type the vessel's "
            f"temperature once it is below {temperature_text(safe)}."
        )
        with context.meanwhile("unloading", "cooling"):
            while (
                context.prompts.read(asked, "temperature")
                > safe + context.envelope.temperature_tolerance
            ):
                pass
        context.send(ReportCool())
