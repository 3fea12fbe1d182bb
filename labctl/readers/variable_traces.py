"""Choosing the arrays of a file that hold traces, and making channels of them."""

import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import product

import numpy as np
from numpy.typing import NDArray

from labctl.errors import InputError, suggestion
from labctl.readers import roles
from labctl.readers.axis import counts_rows, rises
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
from labctl.readers.variable_times import TimeVectors, as_column, is_time, time_side
from labctl.readers.variables import AXIS_KEYS, Variable, Variables
from labctl.units import is_unit

_SPECTRUM = re.compile(r"freq.*|.*(fft|spectr).*")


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
    times = TimeVectors(file, told, signals)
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


def _signals(file: Variables, told: list[Variable], request: Request) -> list[Variable]:
    """The largest arrays that are not times, counts or spectra."""
    arrays = [a for a in file.arrays if a not in told and key_of(a.name) not in AXIS_KEYS]
    arrays = [a for a in arrays if not _SPECTRUM.fullmatch(fold(a.name))] or arrays
    # Settings, such as a window's two ends, are often saved beside the samples.
    largest = max((array.size for array in arrays), default=0)
    arrays = [array for array in arrays if array.size > largest / 10]
    unpacked = sum(array.size * array.dtype.itemsize for array in arrays)
    require_within_limits(sum(array.size for array in arrays), unpacked, file.file_size)
    arrays = [a for a in arrays if not is_time(file, a) and not _is_count(a)] or arrays[:1]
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


def _channels(
    file: Variables, array: Variable, title: str, vectors: TimeVectors, request: Request
) -> list[Channel]:
    keys = file.keys_for(array.path)
    require_time(keys.time_unit or "s")
    step = keys.step(file.in_si)
    times = vectors.of(array, step or keys.evident_step(), request)
    side = time_side(array, times, request)
    if array.size // array.shape[side] > CHANNEL_LIMIT:
        raise InputError(f"'{array.path}' has more than the limit of {CHANNEL_LIMIT} traces")
    whole = as_column(file, array)
    values, unit = _scaled(whole.values, array, whole.unit or keys.unit, keys)
    rows = np.moveaxis(values, side, -1).reshape(-1, array.shape[side])
    name = title if title != array.name else whole.name
    names = [name] if len(rows) == 1 else [""] * len(rows)
    if len(rows) == 2 and times is None and rises(rows[0]):
        names[1] = name
    if len(array.shape) > 2:
        sides = (range(1, n + 1) for at, n in enumerate(array.shape) if at != side)
        names = ["-".join(map(str, index)) for index in product(*sides)]
    series = [SampleColumn(row, own, unit) for row, own in zip(rows, names, strict=True)]
    layout = Layout(series, step=step, keys=keys, unit=file.unit, infinity_is_clipping=file.in_si)
    layout.assumed_unit = "V" if file.is_numpy else ARBITRARY
    layout.seconds_by_default = file.is_numpy
    layout.time_unit = keys.time_unit if is_unit(keys.time_unit, "time") else None
    if file.in_si:
        layout.start, layout.time_unit = keys.start(), layout.time_unit or "s"
    if times is None:
        _own_axes(file, array, layout, request)
    else:
        clock = as_column(file, times)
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
    named = roles.titled(values.ravel(), array.name).unit
    return values, named or (unit if array.dtype.kind == "f" else COUNTS)


def _own_axes(file: Variables, array: Variable, layout: Layout, request: Request) -> None:
    """Give each trace its own step or start, where an array holds one for each."""
    lists = [
        other
        for other in file.by_parent[array.parent]
        if other.shape == (len(layout.series),) and key_of(other.name) in AXIS_KEYS
    ]
    for at, column in enumerate(layout.series if lists else ()):
        own = [(other.name, float(other.values[at])) for other in lists]
        keys = HeaderKeys([*own, *layout.keys.pairs])
        step = request.sample_interval or keys.guess_step(request, file.is_numpy)
        column.step = step
        if request.start_time is None:
            column.start = keys.guess_start(step, request)
