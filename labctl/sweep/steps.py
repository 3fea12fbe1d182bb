"""One measuring step of a plan: ramp, dwell until the sample has settled, and record."""

from collections.abc import Callable, Sequence
from dataclasses import replace

from labctl.config.plan import Settle
from labctl.events import Settling
from labctl.safety.limits import Goal
from labctl.store.step import Conditions, StepRecord
from labctl.sweep.context import RunContext
from labctl.sweep.moves import Moves
from labctl.sweep.programme import Measure
from labctl.sweep.recorder import StepRecorder, acquire, rest
from labctl.sweep.settle import Settler
from labctl.trace import Wave

UNSETTLED = "step:unsettled"
CUT_SHORT = "step:cut_short"
OFF_PATH = "step:off_path"


class _StrokeShort(Exception):
    """A pump came near the end of its stroke while it was holding."""


class StepTaker:
    """Takes the measuring steps of a run, one at a time."""

    def __init__(self, context: RunContext, moves: Moves, recorder: StepRecorder) -> None:
        self._context, self._moves, self._recorder = context, moves, recorder
        self._measured_at: float | None = None
        self.hurry = False
        """Set from any thread to end the present dwell."""

    def take(
        self,
        current: Callable[[], tuple[Measure, Settle]],
        pores: bool,
        ahead: Sequence[Goal],
        flags: tuple[str, ...],
    ) -> None:
        """Measure the step. `current` gives it as the plan has it now."""
        context, (step, _) = self._context, current()
        while True:
            context.enter("ramping")
            self._moves.bring(step.goal, pores, ahead)
            began = context.now()
            try:
                flags = self._dwell(current) + flags
                break
            except _StrokeShort:
                self._measured_at = None
        dwelt, self._measured_at = context.now() - began, context.now()
        blank = StepRecord(
            step.number,
            Conditions(0.0),
            stage=step.stage,
            fluid=step.fluid,
            flags=flags,
            extra={"dwell_s": round(dwelt, 1)},
        )
        self._recorder.measure(blank, step.waves)

    def _dwell(self, current: Callable[[], tuple[Measure, Settle]]) -> tuple[str, ...]:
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
            return self._settle(timed, current()[1], began)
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
