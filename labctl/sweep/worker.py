"""The thread that does what each mode calls for: run the plan, go somewhere, unload or measure."""

import threading
from contextlib import suppress

from drivers.errors import InstrumentError
from labctl.control.bus import EventBus
from labctl.control.failures import failure_of
from labctl.control.prompts import Interrupted
from labctl.events import Finished, Outcome, Resumed, pressure_text
from labctl.safety import commands as c
from labctl.safety.faults import failure_alarm
from labctl.safety.limits import Goal
from labctl.safety.modes import Mode
from labctl.safety.state import Motor
from labctl.store.step import Conditions, StepRecord
from labctl.sweep.analyst import Analyst
from labctl.sweep.context import RunContext, StepFailed
from labctl.sweep.job import Job
from labctl.sweep.moves import Moves
from labctl.sweep.plan_runner import PlanRunner
from labctl.sweep.programme import Flush
from labctl.sweep.recorder import StepRecorder


class Worker:
    """The thread that carries out the plan, a move by hand or an unloading.

    Each new order of the supervisor interrupts the work in hand.
    """

    def __init__(self, context: RunContext, job: Job, bus: EventBus) -> None:
        self._context, self._job, self._bus = context, job, bus
        self._moves = Moves(context, under_way=job.progress.steps_done > 0)
        self._analyst: Analyst | None = None
        self.recorder: StepRecorder | None = None
        self.plan: PlanRunner | None = None
        self._instruction = job.instruction
        self.finished: Finished | None = None
        self.given_up_on: str | None = None
        """The alarm that stood when the operator chose to unload."""
        self.over = threading.Event()
        """Set with `finished`, and cleared when an unloading begins."""
        self._finishing = threading.Lock()
        if job.run is None or job.sample is None:
            return
        self.recorder = StepRecorder(context, job.run, bus.elapsed, self._stored)
        if job.analyse:
            self._analyst = Analyst(job.run, job.sample, job.calibration, bus.emit)
        if job.programme is not None:
            position = job.progress.position
            self.plan = PlanRunner(
                context, self._moves, self.recorder, job.programme, job.sample, position, bus.flush
            )

    def run(self) -> None:
        context = self._context
        context.prompts.wait_through(context.wait)
        if self._job.resumed:
            self._record_gap()
        while not context.closing:
            state = context.state
            context.order = state.order
            try:
                self._carry_out(state.mode, state.request)
                context.wait(lambda: False)
            except Interrupted:
                continue
            except Exception as error:  # A defect here must leave the supervisor going.
                self._fail(error)

    def _fail(self, error: Exception) -> None:
        context = self._context
        report = c.Report("internal", "runner", f"the plan runner failed: {error!r}")
        if isinstance(error, StepFailed):
            report = error.report
        elif isinstance(error, InstrumentError):
            found = failure_alarm(failure_of(error), "bench", "instrument")
            report = c.Report(found.fault, found.source, found.happened)
        context.supervisor.submit(report)
        with suppress(Interrupted):  # An alarm that was standing already changes no mode.
            context.send(c.Hold())

    def _record_gap(self) -> None:
        context, progress = self._context, self._job.progress
        gap = max(self._bus.elapsed() - progress.elapsed, 0.0)
        while not context.supervisor.cycles and not context.closing:
            context.rig.clock.sleep(0.01)
        at = context.supervisor.reading
        confining, pore = (None, None) if at is None else (at.confining, at.pore)
        context.emit(
            Resumed(gap=gap, steps_done=progress.steps_done, confining=confining, pore=pore)
        )
        if self.plan is not None and isinstance(self.plan.item, Flush):
            # Release 0.1.0 did not latch an open outlet.
            context.supervisor.submit(c.Outlet(self.plan.item.goal.pore))

    def _carry_out(self, mode: Mode, request: c.Command | None) -> None:
        if self.plan is not None:
            self.plan.drop_skipped()
        if mode is Mode.RUNNING:
            self._run_plan()
        elif mode is Mode.UNLOADING:
            self._unload()
        elif isinstance(request, c.GoTo):
            self._go_to(Goal(request.confining, request.pore, request.temperature, request.axial))
        elif isinstance(request, c.MeasureNow):
            with self._context.meanwhile("measuring", ""):
                self._measure_once()

    def _run_plan(self) -> None:
        context = self._context
        if self._instruction is not None:
            with context.meanwhile("waiting", ""):
                context.have_done(self._instruction)
            self._instruction = None
        if self._job.routine is not None:
            self._job.routine(context)
            self._conclude("completed", "Done.")
            return
        if self.plan is None:
            self._measure_once()
            self._conclude("completed", "The measurement is stored.")
            return
        self.plan.run()
        if self.plan.programme.plan.unload:
            context.send(c.Unload())
        else:
            self._conclude(
                "completed", f"The run is complete, and the rig is left at {self._at()}."
            )

    def _unload(self) -> None:
        context = self._context
        self.over.clear()
        if self.recorder is not None:
            self.recorder.keep_partial()
        self._moves.unload()
        state = context.state
        unsaved = self.recorder is not None and self.recorder.has_unsaved
        if forced := next((a for a in state.alarms if a.fault == "running_dry"), None):
            self._conclude("fault", f"{forced.happened} The rig is unloaded. {forced.advice}")
        elif state.has_plan and self.plan is not None and self.plan.item is None and not unsaved:
            message = ["The run is complete, and the rig is unloaded.", *self._troubles()]
            self._conclude("completed", " ".join(message))
        else:
            self._conclude("unloaded", " ".join(["The rig is unloaded.", *self._troubles()]))

    def _go_to(self, goal: Goal) -> None:
        context = self._context
        self._moves.prepare()
        pore = context.state.axes.get("pore")
        in_use = pore is not None and (
            pore.motor is not Motor.FREE or pore.pressure > context.envelope.vented
        )
        self._moves.bring(goal, pores=in_use or goal.pore > 0)
        context.send(c.Finish())

    def _measure_once(self) -> None:
        assert self.recorder is not None
        self.recorder.save()
        blank = StepRecord(self.recorder.last + 1, Conditions(0.0))
        self.recorder.measure(blank, self._context.rig.waves)

    def _troubles(self) -> list[str]:
        return [alarm.happened for alarm in self._context.state.alarms]

    def _conclude(self, outcome: Outcome, message: str) -> None:
        self._context.send(c.Finish())
        self.finish(outcome, message)

    def finish_early(self, state: str) -> None:
        left = f"The rig is {state} at {self._at()}."
        if troubles := self._troubles():
            self.finish("fault", " ".join([*troubles, left]))
        else:
            self.finish("interrupted", f"Interrupted. {left}")

    def finish(self, outcome: Outcome, message: str) -> None:
        with self._finishing:
            if self._analyst is not None:
                self._analyst.catch_up(1.0 if outcome == "interrupted" else 10.0)
            if self.recorder is not None and (rescued := self.recorder.set_aside()):
                message = f"{message} {rescued}"
            fault, self.given_up_on = self.given_up_on if outcome == "unloaded" else None, None
            if self._job.run is not None:
                self._context.rig.surroundings.write_truth(self._job.run.path)
            elapsed = self._bus.elapsed()
            self.finished = Finished(outcome=outcome, message=message, fault=fault, time=elapsed)
            self._context.announce_state()
            self._bus.emit(self.finished)
            self._bus.flush()
            self.over.set()

    def close(self) -> None:
        if self._analyst is not None:
            self._analyst.close()

    def _stored(self, number: int) -> None:
        assert self._job.run is not None
        self._context.rig.surroundings.write_truth(self._job.run.path, number)
        if self._analyst is not None:
            self._analyst.add(number)

    def _at(self) -> str:
        message = [
            f"{axis} {pressure_text(line.pressure)}"
            if line.fresh
            else f"an unknown {axis} pressure"
            for axis, line in self._context.state.axes.items()
            if axis != "axial"
        ]
        if axial := self._context.present().axial:
            message.append(f"axial {pressure_text(axial)}")
        return ", ".join(message) or "room conditions"
