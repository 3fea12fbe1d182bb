"""Sorting a run's steps into branches: loading, unloading, and holds at one pressure."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import groupby
from typing import Any

import numpy as np
from numpy.typing import NDArray

from labctl.analysis.density import is_dry
from labctl.analysis.uncertainty import Array

LOADING, UNLOADING, CONSTANT = "loading", "unloading", "constant"
Rows = Sequence[Mapping[str, Any]]

_SAME_TEMPERATURE = 2.0
_GAUGE_NOISE = 0.03
"""MPa. Three steps in a row within this are a hold, and not part of a slow ramp."""


def tolerance(megapascals: float) -> float:
    """How far two pressures may differ and still count as one, in MPa."""
    return max(0.1, 0.01 * abs(megapascals))


class PressurePath:
    """Tells loading from unloading, step by step, and is not turned by a gauge's jitter."""

    def __init__(self) -> None:
        self._loading = True
        self._extreme: float | None = None

    def follow(self, differential: float) -> str:
        extreme = differential if self._extreme is None else self._extreme
        backwards = (extreme - differential) * (1 if self._loading else -1)
        turned = backwards > tolerance(extreme / 1e6) * 1e6
        self._loading ^= turned
        self._extreme = differential if turned or backwards < 0 else extreme
        return LOADING if self._loading else UNLOADING


@dataclass(frozen=True, eq=False)
class Branch:
    """Steps that lie on one curve: one fluid, one direction, and one stage or its continuation."""

    fluid: str
    stages: tuple[str, ...]
    direction: str
    """A value of the `branch` column."""
    steps: NDArray[np.bool_]
    """True at its rows."""
    with_turn: NDArray[np.bool_]
    """The same, and for unloading also the step that it starts from."""
    varied: str | None
    """The column that changes along it. None for plain repeats."""

    @property
    def stage(self) -> str | None:
        if len(self.stages) > 2:
            return f"{self.stages[0]} to {self.stages[-1]}"
        return " + ".join(self.stages) or None


def label_branches(rows: Sequence[dict[str, Any]]) -> None:
    """Give each row its `branch`.

    A hold has no direction of its own, so its `path` says where the rock is: "loading" at the
    highest differential pressure so far, and "unloading" below it.
    """
    differential, axial = _column(rows, "differential_mpa"), _column(rows, "axial_mpa")
    highest = np.fmax.accumulate(differential)
    for stage in _stages(rows):
        held = len(stage) > 1 and _is_steady(differential[stage])
        if held and not _is_steady(axial[stage]):
            labels = [f"axial_{direction}" for direction in _directions(axial[stage])]
        elif held:
            labels = [CONSTANT] * len(stage)
        elif len(stage) > 1:
            labels = _directions(differential[stage])
            for index in _holds([rows[row] for row in stage]):
                labels[index] = CONSTANT
        else:
            labels = [rows[stage[0]]["path"]]
        for row, label in zip(stage, labels, strict=True):
            rows[row]["branch"] = label
            if held:
                below = highest[row] - differential[row] > 2 * tolerance(highest[row])
                rows[row]["path"] = UNLOADING if below else LOADING


def find_branches(rows: Rows) -> list[Branch]:
    """The branches in the order in which they began. The cycles of one stage share theirs."""
    groups: dict[tuple[object, ...], list[int]] = {}
    previous: list[int] = []
    for stage in _stages(rows):
        for direction, members in groupby(stage, lambda row: rows[row]["branch"]):
            part = list(members)
            first = rows[part[0]]
            level = round(first["differential_mpa"]) if direction == CONSTANT else None
            key = fluid_key(first["fluid"]), first["stage"], direction, level
            if key not in groups and _continues(rows, previous, part):
                groups[key] = previous
            previous = groups.setdefault(key, [])
            previous += part
    return [_branch(rows, members) for members in {id(m): m for m in groups.values()}.values()]


def fluid_key(name: str) -> str:
    """The same for every spelling of a fluid's name."""
    return "dry" if is_dry(name) else name.casefold()


def _column(rows: Rows, name: str) -> Array:
    return np.array([row.get(name) for row in rows], dtype=np.float64)


def span(values: Array) -> float:
    """The range of the known values."""
    known = values[np.isfinite(values)]
    return float(np.ptp(known)) if len(known) else 0.0


def _is_steady(megapascals: Array) -> bool:
    return span(megapascals) <= 2 * tolerance(np.nan_to_num(megapascals).max())


def _stages(rows: Rows) -> Iterator[list[int]]:
    """The rows of each stretch with one stage name and one fluid."""
    names = [(row["stage"], fluid_key(row["fluid"])) for row in rows]
    return (list(members) for _, members in groupby(range(len(rows)), names.__getitem__))


def _directions(megapascals: Array) -> list[str]:
    """Within one stage. Its first steps go the way that it first moves, wherever they came from."""
    values = np.nan_to_num(megapascals)
    moved = np.flatnonzero(np.abs(values - values[0]) > tolerance(values[0]))
    path = PressurePath()
    labels = [path.follow(value * 1e6) for value in values]
    if len(moved) and values[moved[0]] < values[0]:
        labels[: moved[0]] = [UNLOADING] * moved[0]
    return labels


def _holds(rows: Rows) -> Iterator[int]:
    """Steps that stay at the differential pressure of the one before, inside a longer stage."""
    differential, pore, celsius = (
        _column(rows, name) for name in ("differential_mpa", "pore_mpa", "temperature_c")
    )
    start = 0
    while start < len(rows):
        end, level = start + 1, differential[start]
        while end < len(rows) and abs(differential[end] - level) <= tolerance(level):
            end += 1
        at = slice(start, end)
        driven = span(pore[at]) > 1 + 2 * span(differential[at]) or span(celsius[at]) > 5
        if end - start > 2 and (driven or span(differential[at]) <= _GAUGE_NOISE):
            yield from range(start + 1, end)
        start = end


def _is_one_curve(rows: Rows) -> bool:
    """One fluid and temperature, and one of the two pressures stays as it is."""
    return (
        len({fluid_key(row["fluid"]) for row in rows}) == 1
        and span(_column(rows, "temperature_c")) <= _SAME_TEMPERATURE
        and any(_is_steady(_column(rows, name)) for name in ("pore_mpa", "confining_mpa"))
    )


def _continues(rows: Rows, before: list[int], part: list[int]) -> bool:
    """`part` takes up where `before` left off, as when a plan changes its step size."""
    if not before:
        return False
    last, first = rows[before[-1]], rows[part[0]]
    sign = {LOADING: 1, UNLOADING: -1}.get(first["branch"], 0)
    onward = sign * (first["differential_mpa"] - last["differential_mpa"])
    return (
        sign != 0
        and last["branch"] == first["branch"]
        and onward > -tolerance(last["differential_mpa"])
        and _is_one_curve([rows[row] for row in (*before[-2:], *part)])
    )


def _branch(rows: Rows, members: list[int]) -> Branch:
    own = [rows[row] for row in members]
    direction, fluid = own[0]["branch"], own[0]["fluid"]
    steps = np.zeros(len(rows), dtype=bool)
    steps[members] = True
    with_turn = steps.copy()
    if direction == UNLOADING:
        for row in (row for row in members if row and not steps[row - 1]):
            before, first = rows[row - 1], rows[row]
            same_stage = before["stage"] == first["stage"] and before["fluid"] == first["fluid"]
            with_turn[row - 1] = before["differential_mpa"] >= first["differential_mpa"] and (
                same_stage or _is_one_curve([before, *own])
            )
    stages = tuple(dict.fromkeys(row["stage"] for row in own if row["stage"]))
    return Branch(
        "dry" if is_dry(fluid) else fluid, stages, direction, steps, with_turn, _varied(own)
    )


def _varied(rows: Rows) -> str | None:
    if rows[0]["branch"] != CONSTANT:
        return "axial_mpa" if rows[0]["branch"].startswith("axial") else "differential_mpa"
    least = {"temperature_c": 5.0, "pore_mpa": 0.5, "elapsed_s": 0.0}
    return next((name for name, size in least.items() if span(_column(rows, name)) > size), None)
