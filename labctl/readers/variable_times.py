"""Finding the times of an array of samples, and the side of it that they run along."""

import re
from itertools import takewhile

import numpy as np

from labctl.errors import InputError
from labctl.readers import roles
from labctl.readers.axis import counts_rows, rises, unit_that_gives
from labctl.readers.delimited import fold
from labctl.readers.header_keys import HeaderKeys, key_of
from labctl.readers.model import (
    Request,
    require_within_limits,
)
from labctl.readers.roles import SampleColumn
from labctl.readers.variables import AXIS_KEYS, Variable, Variables, outwards
from labctl.units import is_unit


def as_column(file: Variables, array: Variable) -> SampleColumn:
    """Under its name, and with a unit from its name or its attributes."""
    require_within_limits(array.size, array.size * array.dtype.itemsize, file.file_size)
    column = roles.titled(array.values, "" if array.name.startswith("arr_") else array.name)
    own = HeaderKeys(file.settings.get(array.path, ())).text("units", "unit", "unitstring")
    column.unit = column.unit or own or None
    return column


def is_time(file: Variables, array: Variable) -> bool:
    """Whether the array is named as times and goes up, or has no name and goes up evenly."""
    label = roles.titled(np.empty(0), array.name)
    named = roles.TIME_NAME.fullmatch(fold(label.name)) or is_unit(label.unit or "", "time")
    if len(array.shape) > (2 if named else 1):
        return False
    if named and len(array.shape) == 2 and not re.fullmatch("t|times?", fold(label.name)):
        return False
    if array.dtype.kind != "f" and not named and not array.name.startswith("arr_"):
        return False
    values = as_column(file, array).values
    lines = [values] if values.ndim == 1 else [values[0], values[:, 0]]
    steps = np.diff(lines[0][:1000])
    even = len(steps) > 30 and np.ptp(steps) < 0.5 * steps.mean()
    return any(map(rises, lines)) if named else bool(even)


class TimeVectors:
    """Finds the array of times that goes with an array of samples."""

    def __init__(self, file: Variables, told: list[Variable], signals: list[Variable]) -> None:
        self._file, self.told, self._signals = file, told, set(signals)
        self._found: dict[str, list[Variable]] = {}

    def _within(self, holder: str) -> list[Variable]:
        if holder not in self._found:
            arrays = [a for a in self._file.by_parent.get(holder, ()) if a not in self._signals]
            arrays = [a for a in arrays if key_of(a.name) not in AXIS_KEYS]
            times = [array for array in arrays if is_time(self._file, array)]
            self._found[holder] = [t for t in times if re.match("(?i)t", t.name)] or times
        return self._found[holder]

    def of(self, array: Variable, step: float | None, request: Request) -> Variable | None:
        if self.told:
            request.take("time_column")
            fitting = [t for t in self.told if _fits(t, array)]
            if not fitting:
                raise InputError(
                    f"'{self.told[0].path}' is not as long as a side of '{array.path}'"
                )
            return next((t for t in fitting if t.parent == array.parent), fitting[0])
        if request.time_column is not None:
            return None
        near = [times for holder in outwards(array.parent) for times in self._within(holder)]
        fitting = [t for t in near if _fits(t, array) and self._is_fast(t, array, step, request)]
        if not fitting and len(array.shape) == 1 and near and not (step or request.sample_interval):
            raise InputError(
                f"'{array.path}' and '{near[0].path}' differ in length, so they share no time "
                "axis; --variable names the samples"
            )
        beside = [times for times in fitting if times.parent == fitting[0].parent]
        if all(np.array_equal(times.values, beside[0].values) for times in beside[1:]):
            return next(iter(beside), None)
        # Times for each wave may stand side by side, as t_p and t_s, or t1 and t2.
        endings = {times: _shared_ending(times.name, array.name) for times in beside}
        best, second, *_ = sorted(beside, key=lambda times: -endings[times])
        if endings[best] == endings[second]:
            raise InputError(
                f"'{best.path}' and '{second.path}' could both be the times of '{array.path}'; "
                "--time-column names one"
            )
        return best

    def _is_fast(
        self, times: Variable, array: Variable, step: float | None, request: Request
    ) -> bool:
        """Whether these are the times of samples, and not when or where each trace was taken."""
        if len(times.shape) > 1:
            return True
        own = float(times.values[-1] - times.values[0]) / (times.size - 1)
        named = roles.named_as_time(as_column(self._file, times))
        if step and (len(array.shape) > 1 or not named):
            return unit_that_gives(own, step) is not None
        if fold(times.name) == "x" and len(array.shape) > 1:
            return False  # Beside a matrix, it is as likely where each trace was taken.
        if not named and (request.sample_interval or not re.match("(?i)t|arr_", times.name)):
            return False
        if times.size == max(array.shape):
            return True
        return named and (own < 1e-3 or (own < 1 and times.size > 200))


def _shared_ending(first: str, second: str) -> int:
    pairs = zip(first.lower()[::-1], second.lower()[::-1], strict=False)
    return len(list(takewhile(lambda pair: pair[0] == pair[1], pairs)))


def _fits(times: Variable, array: Variable) -> bool:
    return times.shape == array.shape or (len(times.shape) == 1 and times.size in array.shape)


def time_side(array: Variable, times: Variable | None, request: Request) -> int:
    """Which side of the array time runs along."""
    shape = array.shape
    if len(shape) == 1:
        return 0
    sides = [at for at, side in enumerate(shape) if times and times.shape == (side,)]
    if told := request.take("traces_in") or array.traces_in:
        side = len(shape) - 1 if told == "rows" else 0
        if sides and side not in sides:
            raise InputError(f"'{array.path}' has its times along the other side than {told}")
        return side
    if len(sides) == 1:
        return sides[0]
    if len(shape) > 2:
        return int(np.argmax(shape))
    edges = (times or array).values[:, 0], (times or array).values[0]
    ramps = [len(edge) > 16 and rises(edge) and not counts_rows(edge) for edge in edges]
    if sum(ramps) == 1:
        return ramps.index(True)
    return int(roles.traces_run_in(shape[0], shape[1], request) == "rows")
