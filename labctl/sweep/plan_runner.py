"""Carries out a programme, item by item. Interrupted, it takes up the same item again."""

import threading
from collections.abc import Callable
from itertools import takewhile

from labctl.analysis.density import is_dry
from labctl.config.plan import Plan
from labctl.config.sample import Sample
from labctl.events import ChoreDone, StepSkipped, StepStarted, pressure_text
from labctl.safety.commands import Report
from labctl.safety.limits import Goal
from labctl.sweep.context import RunContext, StepFailed
from labctl.sweep.flush import Flusher
from labctl.sweep.forecast import Forecast
from labctl.sweep.load_paths import leg_of
from labctl.sweep.moves import Moves
from labctl.sweep.programme import Flush, Item, Measure, Programme, Wait
from labctl.sweep.recorder import StepRecorder
from labctl.sweep.steps import OFF_PATH, StepTaker


class PlanRunner:
    """One more client of the supervisor: it sends ramps, and waits for them."""

    def __init__(
        self,
        context: RunContext,
        moves: Moves,
        recorder: StepRecorder,
        programme: Programme,
        sample: Sample,
        position: int,
        flush_journal: Callable[[], object],
    ) -> None:
        self._context, self._moves, self._recorder = context, moves, recorder
        self._flush_journal = flush_journal
        self.programme, self.position, self.begun = programme, position, False
        self.lock = threading.Lock()
        """Held while the position moves on, and by whoever amends the programme."""
        self.steps = StepTaker(context, moves, recorder, sample)
        self._forecast = Forecast(programme, context.envelope)
        self._flusher = Flusher(context, moves, sample)
        self._known_leg: tuple[Programme, int, tuple[Goal, Goal]] | None = None
        self._skipped: set[int] = set()
        self._provided = self._off_path = False
        done = programme.items[:position]
        self._pores = any(item.goal.pore > 0 or isinstance(item, Flush) for item in done)
        """The run has come to need the pore pump."""
        self._pores |= not programme.dry and not is_dry(sample.fluid)

    @property
    def item(self) -> Item | None:
        items = self.programme.items
        return items[self.position] if self.position < len(items) else None

    def amend(self, programme: Programme) -> None:
        """Take up another programme, whose items up to the present one are the same."""
        self.programme, self._provided = programme, False
        self._forecast.take_up(programme, self._context.envelope)

    def skip(self, step: Measure) -> None:
        """From any thread. It takes effect at the runner's next order."""
        self._skipped.add(step.number)

    def drop_skipped(self) -> None:
        step = self.item
        if isinstance(step, Measure) and step.number in self._skipped:
            if self._recorder.last < step.number:
                self._context.emit(StepSkipped(number=step.number))
                self._recorder.keep_partial()
            self._move_on()

    def run(self) -> None:
        context = self._context
        self._recorder.save()
        while (item := self._begin()) is not None:
            self._moves.pore_floor = item.pore_floor
            match item:
                case Measure():
                    self._measure(item)
                case Wait():
                    context.enter("waiting", "for the operator")
                    context.have_done(item.text)
                    self._chore_done(item.text)
                case Flush():
                    self._flusher.flush(item, wet=self._pores)
                    self._pores, self._provided = True, False
                    self._chore_done(f"flush with {item.fluid}")
            self._move_on()

    def _begin(self) -> Item | None:
        self._context.check()
        with self.lock:
            self.begun = self.item is not None
            return self.item

    def _move_on(self) -> None:
        with self.lock:
            self.position, self.begun, self._off_path = self.position + 1, False, False

    def _chore_done(self, what: str) -> None:
        self._context.emit(ChoreDone(index=self.position, what=what))
        self._flush_journal()

    def _current(self) -> tuple[Measure, Plan]:
        step = self.item
        assert isinstance(step, Measure)
        return step, self.programme.plan

    def _leg(self) -> tuple[Goal, Goal]:
        """Asked for at every poll of a slow ramp, which may have thousands of steps."""
        programme, known = self.programme, self._known_leg
        if known is None or known[0] is not programme or known[1] != self.position:
            known = programme, self.position, leg_of(programme.items, self.position)
            self._known_leg = known
        return known[2]

    def _measure(self, step: Measure) -> None:
        if self._recorder.last >= step.number:
            return
        context, goal = self._context, step.goal
        self._pores |= goal.pore > 0
        context.emit(
            StepStarted(
                number=step.number,
                total=len(self.programme.steps),
                stage=step.stage,
                confining=goal.confining,
                pore=goal.pore,
                temperature=goal.temperature,
                axial=goal.axial,
                fluid=step.fluid,
                time_left=self._forecast.time_left(self.position),
            )
        )
        context.enter("ramping")
        self._moves.prepare()
        self._adopt_pores()
        self._off_path |= self._is_off_path(goal if step.ramp is None else self._leg()[1])
        began = context.now()
        flags = (OFF_PATH,) * self._off_path
        self.steps.take(self._current, self._leg, self._pores, self._ahead(), flags)
        self._forecast.learn(self.position, context.now() - began)

    def _adopt_pores(self) -> None:
        """A pore pump that is found holding a pressure is taken up, unless the run is dry."""
        context = self._context
        pore = context.state.axes.get("pore")
        if self._pores or pore is None or pore.pressure <= context.envelope.vented:
            return
        if not self.programme.dry:
            self._pores = True
        elif pore.reading is not None and pore.reading.state == "running":
            message = (
                f"the pore pump is holding {pressure_text(pore.pressure)}, but this plan is dry"
            )
            raise StepFailed(Report("pore_stuck", "pore", f"{message}: unload first"))

    def _is_off_path(self, goal: Goal) -> bool:
        """After a fault, an unloading or a move by hand, the rock's history is not the plan's."""
        envelope, items = self._context.envelope, self.programme.items
        before = items[self.position - 1].goal if self.position else Goal()
        ends = (before.differential, goal.differential)
        room = envelope.overshoot + 2 * envelope.tolerance
        return not min(ends) - room <= self._context.present().differential <= max(ends) + room

    def _ahead(self) -> list[Goal]:
        """The path up to the next flush, once: a refill is best done while someone is there."""
        if self._provided:
            return []
        self._provided = True
        rest = self.programme.items[self.position + 1 :]
        return [item.goal for item in takewhile(lambda item: not isinstance(item, Flush), rest)]
