"""The value of a measured curve between its steps, with its uncertainty."""

import math
from typing import NamedTuple

import numpy as np

from labctl.analysis.branches import tolerance
from labctl.analysis.uncertainty import Array

_OFFSET = 5.0
"""MPa. Against ln(pressure + this), velocity is nearly straight in most rock."""


class Weights(NamedTuple):
    """What each step is multiplied by to give the value, and to give the interpolation's error."""

    value: Array
    error: Array


def weights_at(pressures: Array, wanted: float) -> Weights | None:
    """A parabola through the three nearest pressures. None outside the measured ones. All in MPa.

    Repeats at one pressure are averaged. The error is half the step from a straight line to the
    parabola, or with only two pressures the step between two ways to draw that line.
    """
    if not len(pressures):
        return None
    groups = _repeats(pressures)
    nodes, count = groups @ pressures, len(groups)
    if not nodes[0] - tolerance(wanted) <= wanted <= nodes[-1] + tolerance(wanted):
        return None
    if count == 1:
        return Weights(groups[0], 0 * groups[0])
    u, at = np.log(np.maximum(nodes, 0) + _OFFSET), math.log(max(wanted, 0) + _OFFSET)
    right = min(max(int(np.searchsorted(nodes, wanted)), 1), count - 1)
    pair, gap = [right - 1, right], u[right] - u[right - 1]
    if gap <= 0:
        return Weights(groups[right], 0 * groups[right])
    line = _lagrange(u[pair], at) @ groups[pair]
    # A third pressure very close to one of the two would magnify their noise.
    apart = [n for n in range(count) if np.abs(u[pair] - u[n]).min() > 0.25 * gap]
    if not apart:
        return Weights(line, line - _lagrange(nodes[pair], wanted) @ groups[pair])
    three = [*pair, min(apart, key=lambda n: abs(u[n] - at))]
    parabola = _lagrange(u[three], at) @ groups[three]
    return Weights(parabola, (parabola - line) / 2)


def _repeats(pressures: Array) -> Array:
    """A row for each distinct pressure, from the lowest up, that averages its steps."""
    rows: list[Array] = []
    start = -math.inf
    for index in np.argsort(pressures).tolist():
        if pressures[index] - start > tolerance(pressures[index]):
            start = pressures[index]
            rows.append(np.zeros(len(pressures)))
        rows[-1][index] = 1.0
    table = np.array(rows)
    return np.asarray(table / table.sum(axis=1, keepdims=True))


def _lagrange(nodes: Array, at: float) -> Array:
    points = nodes.tolist()
    return np.array([math.prod((at - b) / (a - b) for b in points if b != a) for a in points])
