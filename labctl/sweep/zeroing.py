"""Finding the zero offsets of the pumps' gauges, with their lines open to the air."""

import statistics
from collections.abc import Mapping, Sequence

from labctl.bench.tasks import Task
from labctl.events import Zeroed, pressure_text
from labctl.safety.commands import OpenLines, Report, SetZero
from labctl.safety.limits import Axis, Envelope
from labctl.safety.state import may_need_zeroing
from labctl.sweep.context import RunContext, StepFailed

READINGS = 4
CLOSE_LINES = "The gauges have been read. Close the lines again."
READS_ZERO = 0.01e6
"""A gauge that reads less than this needs no zeroing."""


def is_off_zero(readings: Sequence[float], allowed: float = 0.0) -> bool:
    """By more than noise, and if above zero, by more than `allowed`."""
    mean, noise = statistics.fmean(readings), statistics.stdev(readings)
    return not -READS_ZERO - 2 * noise <= mean <= READS_ZERO + 2 * noise + allowed


def open_lines(readings: Mapping[Axis, float]) -> str:
    shown = ", ".join(f"{axis} {pressure_text(value)}" for axis, value in readings.items())
    return (
        f"The pumps are idle, but their gauges do not read zero ({shown}). To zero them, open "
        "each line to the air, the pore line first."
    )


def _cannot_vent(envelope: Envelope, axis: Axis, offset: float) -> bool:
    """A gauge that reads low leaves pressure in its line at the pump's lowest set-point."""
    lowest = envelope.axes[axis].min_pressure - offset
    return offset < -READS_ZERO and lowest > envelope.vented / 2


def zero_gauges(context: RunContext, under_way: bool) -> None:
    """If the rig is idle and a gauge reads a little off zero, record the offsets.

    In a run that is `under_way`, what its last unloading left in the lines is no offset.
    """
    envelope, state = context.envelope, context.state
    lines = {axis: line for axis, line in state.axes.items() if not envelope.axes[axis].manual}
    if not may_need_zeroing(envelope, state):
        return
    blocked = any(_cannot_vent(envelope, axis, line.zero) for axis, line in lines.items())
    if not blocked and all(abs(line.pressure) <= READS_ZERO / 2 for line in lines.values()):
        return
    read = _read(context, list(lines))
    left = envelope.vented / 2 if under_way else 0.0
    if not (blocked or any(is_off_zero(values, left) for values in read.values())):
        return
    with context.meanwhile("waiting", "zeroing the gauges"):
        shown = {axis: statistics.fmean(read[axis]) + lines[axis].zero for axis in lines}
        opened = [Task("open_reservoir", axis) for axis in reversed(lines)]
        context.send(OpenLines(True))
        context.poll()  # So that it is on disk before a valve is turned.
        context.have_done(open_lines(shown), *opened)
        try:
            _record_offsets(context, list(lines))
        finally:
            if context.state.order == context.order:
                _close_lines(context, CLOSE_LINES)
    context.await_readings()


def finish_interrupted_zeroing(context: RunContext) -> None:
    if context.state.lines_open:
        with context.meanwhile("waiting", "zeroing the gauges"):
            message = "The zeroing of the gauges was interrupted. Close any line that is open."
            _close_lines(context, message)


def _close_lines(context: RunContext, instruction: str) -> None:
    context.have_done(instruction, *(Task("close_reservoir", axis) for axis in context.state.axes))
    context.supervisor.submit(OpenLines(False))


def _read(context: RunContext, axes: Sequence[Axis]) -> dict[Axis, list[float]]:
    read: dict[Axis, list[float]] = {axis: [] for axis in axes}
    for _ in range(READINGS):
        context.sleep(0.5)
        context.await_readings()
        for axis in axes:
            read[axis].append(context.state.pressure(axis))
    return read


def _offsets(context: RunContext, axes: Sequence[Axis]) -> dict[Axis, float]:
    read = _read(context, axes)
    return {axis: statistics.fmean(read[axis]) + context.state.axes[axis].zero for axis in axes}


def _record_offsets(context: RunContext, axes: Sequence[Axis]) -> None:
    envelope = context.envelope
    found = _offsets(context, axes)
    for axis in (low := [axis for axis in axes if _cannot_vent(envelope, axis, found[axis])]):
        if hasattr(context.rig.pumps[axis], "zero"):
            context.send(SetZero(axis, None))
        else:
            context.have_done(
                f"The {axis} gauge reads too low to vent its line. Zero it at the pump."
            )
    for axis, offset in (_offsets(context, axes) if low else found).items():
        if _cannot_vent(envelope, axis, offset):
            message = f"the {axis} gauge still reads {pressure_text(offset)} with its line open"
            raise StepFailed(Report("absurd_reading", axis, message))
        context.send(SetZero(axis, offset if abs(offset) > READS_ZERO / 2 else 0.0))
    context.emit(Zeroed(offsets={str(axis): offset for axis, offset in found.items()}))
