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
    restarts = np.flatnonzero(np.diff(times) < 0) + 1
    if not len(restarts) or restarts[0] < 8 or len(times) != restarts[0] * (len(restarts) + 1):
        return 1
    records = times.reshape(-1, restarts[0])
    step = (records[0, -1] - records[0, 0]) / (restarts[0] - 1)
    return len(records) if np.abs(records - records[0]).max() <= 2 * step else 1


def counts_rows(values: Array) -> bool:
    """Whether a column is 0, 1, 2… or 1, 2, 3…"""
    return values[0] in (0, 1) and bool((np.diff(values) == 1).all())


def seconds_per_unit(stated: str | None, step: float, count: int, request: Request) -> float:
    """The unit of a time column: the file's, or else the user's, or else a guess that is noted."""
    if stated is not None:
        unit = unit_name(stated, "time")
        if request.time_unit not in (None, unit):
            request.note(f"the file gives its times in {unit}, so {request.time_unit} is not used")
    elif request.time_unit is not None:
        unit = request.time_unit
    else:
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
