"""The part of `labctl check` that zeroes idle gauges. It moves no pump."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress

from drivers.errors import InstrumentError
from labctl import assembly
from labctl.bench.check import Finding, failure
from labctl.bench.rig import Rig
from labctl.config.notifications import Notifications
from labctl.config.rig import RigConfig
from labctl.control.latch_file import load_latches
from labctl.control.prompts import OperatorPrompts
from labctl.errors import RunFault
from labctl.events import Event, Prompt, Zeroed, pressure_text
from labctl.safety.commands import OpenLines
from labctl.safety.latches import Latches
from labctl.safety.limits import Axis
from labctl.safety.state import AxisState, is_within_offset
from labctl.sweep.context import RunContext
from labctl.sweep.controller import Controller
from labctl.sweep.job import Job
from labctl.sweep.running import drive
from labctl.sweep.zeroing import finish_interrupted_zeroing, is_off_zero, zero_gauges

Asking = Callable[[Prompt], str | None]
"""Puts a prompt to the operator. None means that they decline, or that nobody is there."""

_READINGS = 3
_SHOWN = 0.005e6


class _Declined(Exception):
    """The operator would rather not zero the gauges now."""


def check_gauges(config: RigConfig, ask: Asking) -> Iterator[Finding]:
    """If the rig is idle and a gauge reads a little off zero, record the offsets for later runs.

    The controller is started only then, so a rig under pressure or with an alarm is left alone.
    """
    if all(pump.manual for pump in config.instruments.values() if pump.role == "pump"):
        return
    # Whoever runs a check is at the bench, and needs no message.
    silent = {"notify": (), "notifications": Notifications.model_construct()}
    config, prompts = config.model_copy(update=silent), OperatorPrompts()
    try:
        with assembly.open_rig(config, operator=prompts, signals=False) as rig:
            latches = load_latches(assembly.memory_file(config))
            if not _was_left_in_order(latches) or not (idle := _idle_readings(rig)):
                return
            off = {
                axis: readings[-1]
                for axis, readings in idle.items()
                if is_off_zero([value - latches.zeros.get(axis, 0.0) for value in readings])
            }
            if off or latches.lines_open:
                yield from _Zeroing(ask, latches).run(rig, prompts, off)
            else:
                yield from (_allowed_for(axis, zero) for axis, zero in latches.zeros.items())
    except InstrumentError as error:
        yield failure("gauges", error)
    except RunFault as error:
        yield Finding("gauges", "failed", str(error))


def _was_left_in_order(latches: Latches) -> bool:
    troubled = latches.stopped or latches.alarms or latches.isolated or latches.pores_loaded
    return not troubled and latches.back_pressure is None


def _idle_readings(rig: Rig) -> dict[Axis, list[float]]:
    """Some readings of each gauge, or none if a pump runs or its line may hold pressure."""
    envelope = Job().envelope(rig)
    read: dict[Axis, list[float]] = {a: [] for a in envelope.axes if not rig.pumps[a].manual}
    for _ in range(_READINGS):
        for axis, values in read.items():
            status = rig.pumps[axis].status()
            line = AxisState(pressure=status.pressure)
            if status.state != "stopped" or not is_within_offset(envelope, axis, line):
                return {}
            values.append(status.pressure)
    return read


def _allowed_for(axis: str, offset: float) -> Finding:
    text = f"its gauge reads {pressure_text(offset)} with its line open, which runs allow for"
    return Finding(f"{axis}_pump", "ok", text)


class _Zeroing:
    """A run's own zeroing, as the only job of a controller."""

    def __init__(self, ask: Asking, latches: Latches) -> None:
        self._ask, self._may_be_open = ask, latches.lines_open
        self._context: RunContext | None = None
        self._found: Mapping[str, float] | None = None

    def run(
        self, rig: Rig, prompts: OperatorPrompts, off: Mapping[Axis, float]
    ) -> Iterator[Finding]:
        controller = Controller(rig, prompts, Job(routine=self._routine, idles=False))
        finished = None
        with suppress(_Declined):
            finished = drive(controller, self._note, self._answer)
        if finished is not None and finished.outcome != "completed":
            hint = "zero it at the pump with its line open, and check again"
            yield Finding("gauges", "failed", finished.message, hint)
        elif self._found is not None:
            yield from self._recorded()
        elif finished is None:
            hint = "check again to zero it; otherwise the next run will ask"
            for axis, reading in off.items():
                text = f"it is idle, but its gauge reads {pressure_text(reading)}"
                yield Finding(f"{axis}_pump", "warning", text, hint)
        if finished is None and self._may_be_open:
            yield Finding("gauges", "warning", "a line may still be open to the air", "close it")

    def _recorded(self) -> Iterator[Finding]:
        assert self._context is not None and self._found is not None
        for axis, line in self._context.state.axes.items():
            if line.zero:
                yield _allowed_for(axis, line.zero)
            elif abs(found := self._found.get(axis, 0.0)) > _SHOWN:
                text = f"its gauge read {pressure_text(found)} with its line open, and is zeroed"
                yield Finding(f"{axis}_pump", "ok", text)

    def _routine(self, context: RunContext) -> None:
        self._context = context
        finish_interrupted_zeroing(context)
        self._may_be_open = False
        context.await_readings()
        zero_gauges(context, under_way=False)

    def _note(self, event: Event) -> None:
        if isinstance(event, Zeroed):
            self._found = event.offsets

    def _answer(self, prompt: Prompt) -> str:
        if (answer := self._ask(prompt)) is None:
            if self._context is not None and not self._may_be_open:
                self._context.supervisor.submit(OpenLines(False))
            raise _Declined
        if self._context is not None and self._context.state.lines_open:
            self._may_be_open = True
        return answer
