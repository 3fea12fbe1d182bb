"""Traces among the named arrays of a MATLAB, HDF5, TDMS or NumPy file."""

import math
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import product
from typing import Any

import numpy as np
from numpy.typing import NDArray

from labctl.errors import InputError, suggestion
from labctl.readers import header_keys, roles
from labctl.readers.axis import counts_rows, rises, unit_that_gives
from labctl.readers.columns import Layout, to_channels
from labctl.readers.delimited import fold
from labctl.readers.header_keys import HeaderKeys, key_of
from labctl.readers.model import (
    ARBITRARY,
    CHANNEL_LIMIT,
    COUNTS,
    Channel,
    Request,
    require_time,
    require_within_limits,
    several_sets,
)
from labctl.readers.roles import SampleColumn
from labctl.units import is_unit

VARIABLE_LIMIT = 100_000
_AXIS_KEYS = {*header_keys.STEP, *header_keys.RATE, *header_keys.START}
_SPECTRUM = re.compile(r"f|freq.*|.*(fft|spectr).*")


@dataclass(eq=False)
class Variable:
    """An array of real numbers, which is loaded only if it is needed."""

    path: str
    """With a slash after each group or structure that holds it."""
    shape: tuple[int, ...]
    """Without the sides of length 1."""
    dtype: np.dtype[Any]
    load: Callable[[], NDArray[Any]]
    traces_in: str | None = None
    """Where the way it is stored settles that."""

    @property
    def parent(self) -> str:
        return self.path.rpartition("/")[0]

    @property
    def name(self) -> str:
        return self.path.rpartition("/")[2]

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @cached_property
    def values(self) -> NDArray[np.float64]:
        return np.asarray(self.load(), dtype=np.float64).reshape(self.shape)


@dataclass
class Variables:
    """All that a file holds: its arrays, and its single numbers and words by what holds them."""

    file_size: int
    arrays: list[Variable] = field(default_factory=list)
    settings: dict[str, list[tuple[str, str | float]]] = field(default_factory=dict)
    in_si: bool = False
    """An instrument wrote the file, so that a step or start with no unit is in seconds."""
    unit: str | None = None
    """Of decimals, where the file states none but the format does."""
    is_numpy: bool = False

    def add(self, path: str, value: Any, traces_in: str | None = None) -> None:
        """Take in a value that is already in memory, or each field of a structured array."""
        array = np.asarray(value)
        for name in array.dtype.names or ():
            by_record = array.ndim == 1 and array[name].ndim == 2
            self.add(f"{path}/{name}".lstrip("/"), array[name], "rows" if by_record else None)
        if array.size == 1 and array.dtype.kind in "iufSU":
            # As bytes, because a damaged file may hold characters that Python cannot.
            order = "be" if array.dtype.byteorder == ">" else "le"
            is_text = array.dtype.kind == "U"
            item = array.tobytes().decode(f"utf-32-{order}", "replace") if is_text else array.item()
            item = item.decode("latin-1") if isinstance(item, bytes) else item
            parent, _, name = path.rpartition("/")
            setting = item.strip("\0 ")[:200] if isinstance(item, str) else float(item)
            self.settings.setdefault(parent, []).append((name, setting))
        else:
            self.add_array(path, array.shape, array.dtype, lambda: array, traces_in)

    def add_array(
        self,
        path: str,
        shape: Sequence[int],
        dtype: np.dtype[Any],
        load: Callable[[], NDArray[Any]],
        traces_in: str | None = None,
    ) -> None:
        if len(self.arrays) + len(self.settings) > VARIABLE_LIMIT:
            raise InputError(f"has more than the limit of {VARIABLE_LIMIT} variables")
        if dtype.kind in "iuf" and math.prod(shape) > 1:
            sides = tuple(side for side in shape if side > 1)
            self.arrays.append(Variable(path, sides, dtype, load, traces_in))

    def keys_for(self, path: str) -> HeaderKeys:
        """The settings of an array, then of each group around it, then of groups of settings."""
        nearby = [pair for holder in _outwards(path) for pair in self.settings.get(holder, ())]
        return HeaderKeys([*nearby, *self._elsewhere])

    @cached_property
    def _elsewhere(self) -> list[tuple[str, str | float]]:
        """Settings of the time axis that stand apart from the traces, and only once."""
        found: dict[str, set[tuple[str, str | float]]] = {}
        holders = {
            holder for array in self.arrays if array.size > 64 for holder in _outwards(array.path)
        }
        for holder, pairs in self.settings.items():
            for name, value in pairs if holder not in holders else ():
                if key_of(name) in _AXIS_KEYS:
                    found.setdefault(key_of(name), set()).add((name, value))
        return [pairs.pop() for pairs in found.values() if len(pairs) == 1]

    @cached_property
    def by_parent(self) -> dict[str, list[Variable]]:
        groups: dict[str, list[Variable]] = {}
        for array in self.arrays:
            groups.setdefault(array.parent, []).append(array)
        return groups


def _outwards(path: str) -> list[str]:
    parts = path.split("/")
    return ["/".join(parts[:count]) for count in range(len(parts), -1, -1)]


def read_variables(file: Variables, request: Request) -> list[Channel]:
    """The channels of the variable that was asked for, or else of those that hold the traces."""
    by_size = sorted(file.arrays, key=lambda array: -array.size)
    shapes = [f"{a.path or 'array'} ({' x '.join(map(str, a.shape))} {a.dtype})" for a in by_size]
    request.saw("arrays (--variable, --time-column)", shapes)
    pairs = [pair for pairs in file.settings.values() for pair in pairs]
    request.saw("settings", [f"{k} = {v if isinstance(v, str) else f'{v:g}'}" for k, v in pairs])
    if not file.arrays:
        raise InputError("holds no array of real numbers")
    told = _named(file.arrays, request.time_column or "")
    if (wanted := request.take("variable")) is None:
        signals = _signals(file, told, request)
    elif not (signals := [a for a in _named(file.arrays, wanted, True) if a not in told]):
        hint = suggestion(wanted, [array.path for array in file.arrays])
        raise InputError(f"has no array '{wanted[:40]}'{hint}")
    elif len(signals) > 1:
        signals = _signals(replace(file, arrays=signals), told, request)
    unpacked = sum(array.size * array.dtype.itemsize for array in signals)
    require_within_limits(sum(array.size for array in signals), unpacked, file.file_size)
    times = _TimeVectors(file, told, signals)
    by_path = len({array.name for array in signals}) < len(signals)
    channels = []
    for array in signals:
        channels += _channels(file, array, array.path if by_path else array.name, times, request)
    return channels


def _named(arrays: Sequence[Variable], wanted: str, or_within: bool = False) -> list[Variable]:
    """By whole path or by its end. With `or_within`, a group or structure names its arrays."""
    name = wanted.strip("/").casefold()
    for path in dict.fromkeys([name, name.replace(".", "/")]) if name else ():
        forms = [re.escape(path), f".*/{re.escape(path)}"]
        for form in [*forms, f"(.*/)?{re.escape(path)}/.*"] if or_within else forms:
            if found := [array for array in arrays if re.fullmatch(form, array.path.casefold())]:
                return found
    return []


def _as_column(file: Variables, array: Variable) -> SampleColumn:
    """Under its name, and with a unit from its name or its attributes."""
    require_within_limits(array.size, array.size * array.dtype.itemsize, file.file_size)
    column = roles.titled(array.values, "" if array.name.startswith("arr_") else array.name)
    own = HeaderKeys(file.settings.get(array.path, ())).text("units", "unit", "unitstring")
    column.unit = column.unit or own or None
    return column


def _is_time(file: Variables, array: Variable) -> bool:
    """Whether the array is named as times and goes up, or has no name and goes up evenly."""
    label = roles.titled(np.empty(0), array.name)
    named = roles.TIME_NAME.fullmatch(fold(label.name)) or is_unit(label.unit or "", "time")
    if len(array.shape) > (2 if named else 1):
        return False
    if named and len(array.shape) == 2 and not re.fullmatch("t|times?", fold(label.name)):
        return False
    if array.dtype.kind != "f" and not named and not array.name.startswith("arr_"):
        return False
    values = _as_column(file, array).values
    lines = [values] if values.ndim == 1 else [values[0], values[:, 0]]
    steps = np.diff(lines[0][:1000])
    even = len(steps) > 30 and np.ptp(steps) < 0.5 * steps.mean()
    return any(map(rises, lines)) if named else bool(even)


def _signals(file: Variables, told: list[Variable], request: Request) -> list[Variable]:
    """The largest arrays that are not times, counts or spectra."""
    arrays = [a for a in file.arrays if a not in told and key_of(a.name) not in _AXIS_KEYS]
    arrays = [a for a in arrays if not _SPECTRUM.fullmatch(fold(a.name))] or arrays
    # Settings, such as a window's two ends, are often saved beside the samples.
    largest = max((array.size for array in arrays), default=0)
    arrays = [array for array in arrays if array.size > largest / 10]
    unpacked = sum(array.size * array.dtype.itemsize for array in arrays)
    require_within_limits(sum(array.size for array in arrays), unpacked, file.file_size)
    arrays = [a for a in arrays if not _is_time(file, a) and not _is_count(a)] or arrays[:1]
    if not arrays:
        raise InputError("holds no array of samples")
    if matrices := [array for array in arrays if array.size > 2 * max(array.shape)]:
        if len(matrices) > 1:
            raise several_sets("variables", [array.path for array in matrices])
        if len(arrays) > 1:
            request.note(f"only '{matrices[0].path}' is read; --variable names another")
        return matrices
    return arrays


def _is_count(array: Variable) -> bool:
    return len(array.shape) == 1 and counts_rows(array.values)


class _TimeVectors:
    """Finds the array of times that goes with an array of samples."""

    def __init__(self, file: Variables, told: list[Variable], signals: list[Variable]) -> None:
        self._file, self.told, self._signals = file, told, set(signals)
        self._found: dict[str, list[Variable]] = {}

    def _within(self, holder: str) -> list[Variable]:
        if holder not in self._found:
            arrays = [a for a in self._file.by_parent.get(holder, ()) if a not in self._signals]
            arrays = [a for a in arrays if key_of(a.name) not in _AXIS_KEYS]
            times = [array for array in arrays if _is_time(self._file, array)]
            self._found[holder] = sorted(times, key=lambda a: not re.match("(?i)t", a.name))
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
        near = [times for holder in _outwards(array.parent) for times in self._within(holder)]
        fitting = [t for t in near if _fits(t, array) and self._is_fast(t, array, step, request)]
        if not fitting and len(array.shape) == 1 and near and not (step or request.sample_interval):
            raise InputError(
                f"'{array.path}' and '{near[0].path}' differ in length, so they share no time "
                "axis; --variable names the samples"
            )
        # Times for P and for S may stand side by side, as t_p and t_s.
        ending = fold(array.name).rpartition("_")[2]
        own = [times for times in fitting if fold(times.name).endswith(ending)]
        return next(iter(own or fitting), None)

    def _is_fast(
        self, times: Variable, array: Variable, step: float | None, request: Request
    ) -> bool:
        """Whether these are the times of samples, and not when or where each trace was taken."""
        if len(times.shape) > 1:
            return True
        own = float(times.values[-1] - times.values[0]) / (times.size - 1)
        named = roles.named_as_time(_as_column(self._file, times))
        if step and (len(array.shape) > 1 or not named):
            return unit_that_gives(own, step) is not None
        if not named and (request.sample_interval or _SPECTRUM.fullmatch(fold(times.name))):
            return False
        if times.size == max(array.shape):
            return True
        return named and fold(times.name) != "x" and (own < 1e-3 or (own < 1 and times.size > 200))


def _fits(times: Variable, array: Variable) -> bool:
    return times.shape == array.shape or (len(times.shape) == 1 and times.size in array.shape)


def _time_side(array: Variable, times: Variable | None, request: Request) -> int:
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


def _channels(
    file: Variables, array: Variable, title: str, vectors: _TimeVectors, request: Request
) -> list[Channel]:
    keys = file.keys_for(array.path)
    require_time(keys.time_unit or "s")
    step = keys.step(file.in_si)
    times = vectors.of(array, step or keys.evident_step(), request)
    side = _time_side(array, times, request)
    if array.size // array.shape[side] > CHANNEL_LIMIT:
        raise InputError(f"'{array.path}' has more than the limit of {CHANNEL_LIMIT} traces")
    whole = _as_column(file, array)
    values, unit = _scaled(whole.values, array, whole.unit or keys.unit, keys)
    rows = np.moveaxis(values, side, -1).reshape(-1, array.shape[side])
    names = [title if title != array.name else whole.name] if len(rows) == 1 else [""] * len(rows)
    if len(array.shape) > 2:
        sides = (range(1, n + 1) for at, n in enumerate(array.shape) if at != side)
        names = ["-".join(map(str, index)) for index in product(*sides)]
    series = [SampleColumn(row, name, unit) for row, name in zip(rows, names, strict=True)]
    layout = Layout(series, step=step, keys=keys, unit=file.unit, infinity_is_clipping=file.in_si)
    layout.assumed_unit = "V" if file.is_numpy else ARBITRARY
    layout.seconds_by_default = file.is_numpy
    layout.time_unit = keys.time_unit if is_unit(keys.time_unit, "time") else None
    if file.in_si:
        layout.start, layout.time_unit = keys.start(), layout.time_unit or "s"
    if times is None:
        _own_axes(file, array, layout, request)
    else:
        clock = _as_column(file, times)
        lines = [clock.values] if clock.values.ndim == 1 else np.moveaxis(clock.values, side, -1)
        clocks = [SampleColumn(line, "time", clock.unit) for line in lines]
        paired = [column for pair in zip(clocks, series, strict=False) for column in pair]
        layout.series, layout.timed = [*paired, *series[len(clocks) :]], True
    return to_channels(layout, request)


def _scaled(
    values: NDArray[np.float64], array: Variable, unit: str | None, keys: HeaderKeys
) -> tuple[NDArray[np.float64], str | None]:
    """A digitiser's codes in volts, if the file holds the preamble that a scope sends with them."""
    gain = keys.number("yinc", "yincrement", "ymult", "voltspercount")
    if gain and (array.dtype.kind != "f" or (np.ptp(values) > 5 and not (values % 1).any())):
        # In Keysight's own files, whose key is YInc, YReference is no code.
        zero = keys.number("yoff", "yref", *["yreference"] * ("yinc" not in keys)) or 0
        return (values - zero) * gain + (keys.number("yorg", "yorigin", "yzero") or 0), unit or "V"
    named = roles.titled(values, array.name).unit
    return values, named or (unit if array.dtype.kind == "f" else COUNTS)


def _own_axes(file: Variables, array: Variable, layout: Layout, request: Request) -> None:
    """Give each trace its own step or start, where an array holds one for each."""
    lists = [
        other
        for other in file.by_parent[array.parent]
        if other.shape == (len(layout.series),) and key_of(other.name) in _AXIS_KEYS
    ]
    for at, column in enumerate(layout.series if lists else ()):
        own = [(other.name, float(other.values[at])) for other in lists]
        keys = HeaderKeys([*own, *layout.keys.pairs])
        step = request.sample_interval or keys.guess_step(request, file.is_numpy)
        column.step = step
        if request.start_time is None:
            column.start = keys.guess_start(step, request)
