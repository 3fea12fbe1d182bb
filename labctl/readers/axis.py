"""From a column of printed times to a start and a step, in seconds."""

import math
from collections.abc import Callable

import numpy as np

from labctl.errors import InputError
from labctl.readers.model import Array, Request
from labctl.units import to_si, unit_name

_JITTER = 0.1
"""How far a time may lie from the even axis, in steps, beyond its rounding."""


def even_axis(
    times: Array, place: Callable[[int], str], stated_step: float | None = None
) -> tuple[float, float]:
    """The start and step of evenly spaced times, in their own unit. `place` names a sample."""
    count = len(times)
    if count < 2:
        raise InputError("has fewer than two samples")
    if stated_step is None and (line := _straight_line(times)):
        return line
    if not (np.abs(times) < 1e30).all():
        raise InputError(f"{place(int(np.argmin(np.abs(times) < 1e30)))}: the time is not finite")
    steps = np.diff(times)
    if steps.min() < 0 or times[-1] == times[0]:
        cause = "runs backwards" if steps.min() < 0 else "does not advance"
        raise InputError(
            f"{place(int(np.argmax(steps < 0)) + 1)}: the time axis {cause}; is this a trace?"
        )
    index = np.arange(count, dtype=np.float64)
    start, step = float(times[0]), float(times[-1] - times[0]) / (count - 1)
    grain = _grain(times)
    # The header's step is better than that of rounded times, but must not hide a missing row.
    slack = grain if grain > 1.1 * step else min(grain, step / 2)
    if stated_step and abs(stated_step - step) * (count - 1) <= slack:
        step = stated_step
    if np.abs(times - start - step * index).max() <= _JITTER * step:
        return start, step

    # Scopes print as few as three digits, so that neighbours may even share a time.
    index -= index.mean()
    fitted = float(np.dot(index, times - start) / np.dot(index, index))
    step = stated_step if stated_step and abs(stated_step / fitted - 1) < 1e-4 else fitted
    misfit = np.abs(times - times.mean() - step * index).max()
    rounding = 0.0 if 0.9 < step / grain < 1.1 else grain if grain > step else grain / 2
    if times[-1] - times[0] < 10 * grain:
        rounding = 0.0
    if misfit > _JITTER * step + rounding + 1.2e-7 * min(np.abs(times).max(), 1e7 * step):
        usual = float(np.median(steps))
        worst = int(np.argmax(np.abs(steps - usual)))
        raise InputError(
            f"{place(worst + 1)}: the time axis is uneven: a step of {steps[worst]:.6g} "
            f"among steps of {usual:.6g}; are rows missing or repeated?"
        )
    centred = float(times.mean() + step * index[0])
    return (start if abs(centred - start) < step / 2 else centred), step


def _straight_line(times: Array) -> tuple[float, float] | None:
    """The start and step of times that are plainly even. A long record is checked in pieces."""
    start, step = float(times[0]), float(times[-1] - times[0]) / (len(times) - 1)
    if not (step > 0 and abs(start) + step * len(times) < 1e30):
        return None
    ramp = step * np.arange(min(len(times), 32_768))
    for first in range(0, len(times), len(ramp)):
        misfit = times[first : first + len(ramp)] - ramp[: len(times) - first]
        origin = start + step * first
        if not origin - _JITTER * step <= misfit.min() <= misfit.max() <= origin + _JITTER * step:
            return None
    return start, step


def _grain(times: Array) -> float:
    """The last printed digit of the largest times."""
    size = np.abs(times)
    top = math.floor(math.log10(max(size.max(), 1e-30)))
    for floor in (10.0**top, 10.0 ** (top - 1)):
        largest = size[size >= floor]
        if len(largest) > 20:
            break
    largest = largest[:: len(largest) // 2000 * 2 + 1]
    for digits in range(11):
        units = largest / 10.0 ** (top - digits)
        if (np.abs(units - np.round(units)) < 1e-4).all():
            return 10.0 ** (top - digits)
    return 10.0 ** (top - 11)


def segment_count(times: Array) -> int:
    """How many equal records follow one another, each with its time starting again."""
    restarts = np.flatnonzero(times[1:] < times[:-1]) + 1
    if not len(restarts) or restarts[0] < 8 or len(times) != restarts[0] * (len(restarts) + 1):
        return 1
    records = times.reshape(-1, restarts[0])
    step = (records[0, -1] - records[0, 0]) / (restarts[0] - 1)
    return len(records) if np.abs(records - records[0]).max() <= 2 * step else 1


def appended_segments(times: Array) -> int:
    """How many equal records follow one another, each a pause after the one before."""
    steps = np.diff(times)
    jumps = np.flatnonzero(steps > 10 * np.median(steps if len(steps) else 0)) + 1
    if (
        len(jumps)
        and jumps[0] >= 8
        and np.array_equal(jumps, range(jumps[0], len(times), jumps[0]))
    ):
        return 1 if len(times) % jumps[0] else len(jumps) + 1
    return 1


def counts_rows(values: Array) -> bool:
    """Whether a column is whole numbers that go up by one."""
    if len(values) < 2 or values[1] - values[0] != 1 or not float(values[0]).is_integer():
        return False
    return bool((np.diff(values) == 1).all())


def rises(values: Array) -> bool:
    """Like a time column, even a faulty one: it all but never falls."""
    steps = np.diff(values[:20_000])
    down, up = np.count_nonzero(steps < 0), np.count_nonzero(steps > 0)
    return bool(up > 20 * down and up >= min(20, len(steps) / 2))


def seconds_per_unit(
    stated: str | None, step: float, count: int, known_step: float | None, request: Request
) -> float:
    """The unit of a time column: the file's, the user's, the one that gives `known_step`, or else
    a guess that is noted."""
    if stated is not None:
        unit = unit_name(stated, "time")
        if request.time_unit == unit:
            request.take("time_unit")
        elif request.time_unit is not None:
            request.note(f"the file gives its times in {unit}, so {request.time_unit} is not used")
    elif not (unit := request.take("time_unit") or unit_that_gives(step, known_step) or ""):
        # An ultrasonic record lasts from a few microseconds to a few milliseconds.
        span = step * (count - 1)
        if step < 2e-5 or span < 0.03:
            unit = "s"
        elif span < 2 and step < 1e-3:
            unit = "ms"
        else:
            unit = "us" if span < 3000 or step < 0.5 else "ns"
        request.note(f"no time unit is given, so {unit} was inferred; --time-unit sets it")
    return float(to_si(1.0, unit, "time"))


def unit_that_gives(step: float, seconds: float | None) -> str | None:
    """The unit in which a bare `step` is that many seconds, if there is one."""
    units = ("s", "ms", "us", "ns", "ps") if seconds else ()
    return next((u for u in units if abs(to_si(step, u, "time") / seconds - 1) < 0.01), None)
