"""One measuring step of a plan: ramp, dwell until the sample has settled, and record."""

from collections.abc import Callable, Sequence
from dataclasses import replace

from labctl.config.plan import Plan, Settle
from labctl.config.sample import Sample
from labctl.events import Settling
from labctl.safety.limits import Goal
from labctl.store.step import Conditions, StepRecord
from labctl.sweep.context import RunContext
from labctl.sweep.flow_tests import FlowTester
from labctl.sweep.load_paths import pass_through, rate_share, stairs
from labctl.sweep.moves import Moves
from labctl.sweep.procedures import FlowTest
from labctl.sweep.programme import Measure
from labctl.sweep.recorder import StepRecorder, acquire, rest
from labctl.sweep.settle import Settler
from labctl.sweep.user_steps import StepBench, run_user_step
from labctl.trace import Wave

UNSETTLED = "step:unsettled"
CUT_SHORT = "step:cut_short"
OFF_PATH = "step:off_path"


class _StrokeShort(Exception):
    """A pump came near the end of its stroke while it was holding."""


class StepTaker:
    """Takes the measuring steps of a run, one at a time."""

    def __init__(
        self, context: RunContext, moves: Moves, recorder: StepRecorder, sample: Sample
    ) -> None:
        self._context, self._moves, self._recorder = context, moves, recorder
        self._tester = FlowTester(context, moves, recorder, sample)
        self._measured_at: float | None = None
        self.hurry = False
        """Set from any thread to end the present dwell."""

    def take(
        self,
        current: Callable[[], tuple[Measure, Plan]],
        leg: Callable[[], tuple[Goal, Goal]],
        pores: bool,
        ahead: Sequence[Goal],
        flags: tuple[str, ...],
    ) -> None:
        """Measure the step. `current` and `leg` give it, and its slow ramp, as planned now."""
        context, (step, plan) = self._context, current()
        blank = StepRecord(
            step.number,
            Conditions(0.0, temperature=plan.temperature),
            stage=step.stage,
            fluid=step.fluid,
        )
        dwelt = 0.0
        if step.ramp is None:
            unsettled, dwelt = self._settle_at(current, pores, ahead)
        else:
            unsettled = ()
            if not pass_through(context, self._moves, step, leg, pores):
                self._bring(step, pores, ahead)
        if step.procedure is not None:
            blank = self._carry_out(step, blank, pores)
            unsettled, dwelt = self._settle_at(current, pores, ())
        self._measured_at = context.now()
        extra = {"dwell_s": round(dwelt, 1), **blank.extra}
        blank = replace(blank, flags=unsettled + blank.flags + flags, extra=extra)
        self._recorder.measure(blank, step.waves)

    def _carry_out(self, step: Measure, blank: StepRecord, pores: bool) -> StepRecord:
        if isinstance(step.procedure, FlowTest):
            return self._tester.run(step.procedure, step.goal, blank)
        assert step.procedure is not None
        bench = StepBench(self._context, self._moves, step, pores)
        return replace(blank, extra=run_user_step(step.procedure, bench))

    def _bring(self, step: Measure, pores: bool, ahead: Sequence[Goal]) -> None:
        context, envelope = self._context, self._context.envelope
        context.enter("ramping")
        here = context.present()
        share = rate_share(here, step.goal, step.ramp, envelope)
        way = list(stairs(here, step.goal, envelope)) if step.proportional or step.ramp else []
        for goal in way:
            self._moves.bring(goal, pores, [step.goal, *ahead] * (goal is way[0]), share)
        self._moves.bring(step.goal, pores, ahead, share)

    def _settle_at(
        self, current: Callable[[], tuple[Measure, Plan]], pores: bool, ahead: Sequence[Goal]
    ) -> tuple[tuple[str, ...], float]:
        """The flags of the dwell, and its length."""
        while True:
            self._bring(current()[0], pores, ahead)
            began = self._context.now()
            try:
                return self._dwell(current), self._context.now() - began
            except _StrokeShort:
                self._measured_at = None

    def _dwell(self, current: Callable[[], tuple[Measure, Plan]]) -> tuple[str, ...]:
        context = self._context
        self.hurry = False
        context.enter("settling")
        began, measured_at = context.now(), self._measured_at

        def timed() -> Measure:
            step, _ = current()
            if step.after is None or measured_at is None:
                return step
            left = max(measured_at + step.after - began, 0.0)
            return replace(step, least=left, longest=left)

        try:
            return self._settle(timed, current()[1].settle, began)
        finally:
            rest(context)

    def _settle(
        self, timed: Callable[[], Measure], settle: Settle, began: float
    ) -> tuple[str, ...]:
        context = self._context
        wave = self._wave_to_follow(timed(), settle)
        settler, due = Settler(settle, context, wave), 0.0
        drifting: tuple[str, ...] = ()
        while True:
            step = timed()
            interval = min(settle.interval, step.longest / 3)
            fixed = step.least == step.longest
            # The looks begin early, so that a quiet sample is measured after its least dwell.
            until = (
                step.least
                if fixed
                else min(max(due, step.least - settler.lead * interval), step.longest)
            )
            if not self._pause(timed, began, until, drifting):
                continue
            if self.hurry or fixed:
                return (CUT_SHORT,) if self.hurry else ()
            waited = context.now() - began
            settler.look(waited, None if wave is None else acquire(context, wave))
            drifting = settler.drifting()
            if not drifting and until >= step.least - 1e-6:
                return ()
            if until >= step.longest:
                return (UNSETTLED,)
            # The longer it takes, the slower the drift, and the wider the looks that can see it.
            due = max(until, waited - interval / 2) + max(interval, waited / 12)

    def _wave_to_follow(self, step: Measure, settle: Settle) -> Wave | None:
        rig = self._context.rig
        if any(part is not None and part.manual for part in (rig.scope, rig.switch)):
            return None
        return settle.wave or step.waves[0]

    def _pause(
        self, timed: Callable[[], Measure], began: float, until: float, drifting: tuple[str, ...]
    ) -> bool:
        """False if the dwell was amended meanwhile."""
        context, step = self._context, timed()

        def over() -> bool:
            if self._moves.short is not None:
                raise _StrokeShort
            waited = context.now() - began
            context.emit(
                Settling(waited=waited, least=step.least, longest=step.longest, drifting=drifting)
            )
            return self.hurry or timed() != step

        context.wait(over, began + until - context.now())
        return timed() == step
