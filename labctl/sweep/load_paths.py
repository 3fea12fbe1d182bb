"""Ways from one step to the next: along a line of constant stress ratio, and without a pause."""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress

from labctl.errors import InputError
from labctl.safety.commands import Ramp
from labctl.safety.limits import AXES, Envelope, Goal
from labctl.sweep.context import RunContext
from labctl.sweep.moves import Moves
from labctl.sweep.programme import Item, Measure
from labctl.units import ROOM_TEMPERATURE

_LEAST_STAIR = 0.25e6
_STAIR_SHARE = 0.03
"""Of the differential pressure."""
_STILL = 1e3


def _change(start: Goal, end: Goal) -> list[float]:
    return [end.pressure(axis) - start.pressure(axis) for axis in AXES]


def stairs(start: Goal, end: Goal, envelope: Envelope) -> Iterator[Goal]:
    """Goals on the straight line up to `end`, since the ram and the other pumps move in turn."""
    confining, pore, axial = _change(start, end)
    stair = max(_LEAST_STAIR, _STAIR_SHARE * max(start.differential, end.differential))
    count = math.ceil(abs(confining - pore) / stair) if abs(axial) > envelope.tolerance else 0
    cooling = (end.temperature or math.inf) < (start.temperature or ROOM_TEMPERATURE)
    for share in (n / count for n in range(1, count)):
        goal = Goal(
            start.confining + share * confining,
            start.pore + share * pore,
            end.temperature if cooling else None,
            start.axial + share * axial,
        )
        with suppress(InputError):  # Such as load before the jacket is seated.
            envelope.check(goal)
            yield goal


def slow_ramp_time(start: Goal, end: Goal, rate: float) -> float:
    """`rate` is that of the pressure or stress that has furthest to go."""
    return max(map(abs, _change(start, end))) / rate


def rate_share(start: Goal, end: Goal, rate: float | None, envelope: Envelope) -> float:
    if rate is None or not (seconds := slow_ramp_time(start, end, rate)):
        return 1.0
    return min(envelope.ramp_time(start, end) / seconds, 1.0)


def leg_of(items: Sequence[Item], position: int) -> tuple[Goal, Goal]:
    """For a step of a slow ramp: the goal before it, and where the ramp next turns or ends."""
    step, start = items[position], items[position - 1].goal
    assert isinstance(step, Measure)
    way, end = _change(start, step.goal), step.goal
    if abs(way[2]) > _STILL and max(map(abs, way[:2])) > _STILL:
        return start, end
    for index in range(position + 1, len(items)):
        later = items[index]
        if not isinstance(later, Measure) or later.ramp != step.ramp:
            break
        onward = _change(end, later.goal)
        along = math.fsum(a * b for a, b in zip(way, onward, strict=True))
        if along <= (1 - 1e-6) * math.hypot(*way) * math.hypot(*onward):
            break
        end = later.goal
    return start, end


def pass_through(
    context: RunContext,
    moves: Moves,
    step: Measure,
    leg: Callable[[], tuple[Goal, Goal]],
    pores: bool,
) -> bool:
    """Return as the sample passes the step's goal, still moving. False if the leg ends there."""
    start, end = leg()
    way = _change(start, step.goal)

    def over() -> bool:
        ramp, left = context.state.ramp, _change(context.present(), step.goal)
        passed = math.fsum(a * b for a, b in zip(way, left, strict=True)) <= 0
        return passed or ramp is None or ramp.arrived or bool(ramp.short) or leg()[1] != end

    while (end := leg()[1]) != step.goal:
        if context.state.ramp is None or context.state.ramp.goal != end:
            moves.refills.provide([end], pores)
            share = rate_share(start, end, step.ramp, context.envelope)
            context.send(Ramp(end, pores, rate_share=share))
            context.poll()
        context.wait(over)
        context.check()
        if (short := moves.short) is not None:
            moves.refills.refill(short, [end])
        elif context.state.ramp is not None and leg()[1] == end:
            return True
    return False
