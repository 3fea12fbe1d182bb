"""A baseline and a monitor survey, trace against trace."""

import warnings
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np

from labctl import rockphysics
from labctl.errors import InputError
from labctl.readers import read_trace
from labctl.readers.table import read_table
from labctl.rockphysics.checks import Array, caution

_FEWEST = 8


@dataclass(frozen=True)
class Difference:
    """How one monitor trace differs from its baseline."""

    name: str
    nrms: float
    time_shift: float
    """How much later the monitor is, in s."""


@dataclass(frozen=True, eq=False)
class _NamedTraces:
    """A file's traces by name, on one time axis."""

    time: Array
    by_name: dict[str, Array]


def compare_traces(
    baseline: Path, monitor: Path, window: tuple[float, float] | None = None
) -> list[Difference]:
    """Compare the files' traces in order, over the times that both hold and `window` allows."""
    from scipy.interpolate import CubicSpline

    before, after = _read(baseline), _read(monitor)
    if len(before.by_name) != len(after.by_name):
        counts = f"has {len(before.by_name)} traces, and {monitor} has {len(after.by_name)}"
        raise InputError(f"{baseline} {counts}")
    start, end = window or (-np.inf, np.inf)
    start, end = max(start, after.time[0]), min(end, after.time[-1])
    dt = float(before.time[-1] - before.time[0]) / (before.time.size - 1)
    inside = (before.time >= start - dt / 100) & (before.time <= end + dt / 100)
    if inside.sum() < _FEWEST:
        where = " in the window" if window else ""
        raise InputError(f"{baseline} and {monitor} share fewer than {_FEWEST} samples{where}")
    found = []
    for (name, old), (other, new) in zip(
        before.by_name.items(), after.by_name.items(), strict=True
    ):
        caution(len(before.by_name) > 1 and name != other, "'{}' is set against '{}'", name, other)
        pair = old[inside], CubicSpline(after.time, new)(before.time[inside])
        shift = rockphysics.time_shift(*pair, dt=dt)
        found.append(Difference(name, float(rockphysics.nrms(*pair)), float(shift)))
    return found


def _read(path: Path) -> _NamedTraces:
    """A table with a time column and its unit, as `model gather` writes; or any scope file."""
    try:
        table = read_table(path, expect=("time", "twt"))
        column = table.find("time", "twt", "t")
    except InputError:
        column = None
    if column is None or column.unit is None:
        trace = read_trace(path, warn=partial(warnings.warn, category=rockphysics.RangeWarning))
        return _NamedTraces(
            trace.t0 + trace.dt * np.arange(len(trace.volts)), {"trace": trace.volts}
        )
    time = table.quantity(column, "time", required=True)
    others = [each for each in table.columns if each != column]
    if time.size < _FEWEST or not others:
        raise InputError(f"{path}: needs a trace of {_FEWEST} samples or more beside its time")
    steps = np.diff(time)
    if (uneven := abs(steps - np.median(steps)) >= 0.25 * np.median(steps)).any():
        place = table.place(int(uneven.argmax()) + 1, column)
        raise InputError(f"{place}: the times do not rise evenly")
    return _NamedTraces(time, {each.header: table.numbers(each, required=True) for each in others})
