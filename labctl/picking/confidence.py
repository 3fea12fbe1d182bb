"""Confidence: from what each trace says of its pick, to the chance that the pick is right."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from labctl.picking.candidates import Candidates
from labctl.picking.pick import Pick
from labctl.picking.settings import PickerSettings
from labctl.picking.signal import Array

_ARRIVAL = 1.5
"""In periods: a nominee this near to a pick is on the same arrival."""
_CYCLE = 0.4
"""The same for the same cycle."""
_AROUND = np.arange(-4, 13) / 8
"""In periods: from half a cycle before a pick to the end of its pulse."""


class Grounds(NamedTuple):
    """What speaks for the picks of one wave. Each field has one entry for each step."""

    arrival: Array
    """The log odds that the pick is on the right arrival."""
    cycle: Array
    """The log odds that it is then on the right cycle."""
    swing_before: Array
    """How far the trace swung the other way just before it, as a share of the pulse."""
    cycles: Array
    """Its time in periods if it is an S in a sample, and otherwise NaN."""


def grounds_of(pick: Pick, found: Candidates, number: int) -> Array:
    """The fields of `Grounds` for one trace, and last its weight among like traces.

    `number` is the chosen candidate. The pick is judged where timing has put it, so one that has
    strayed is doubted.
    """
    lobe = found.lobe(number)
    time, period = pick.time or lobe.onset, lobe.period
    if pick.frequency:
        period = min(max(1 / pick.frequency, period / 2), 1.5 * period)
    onsets, periods, chances = found.nominees
    apart, reach = np.abs(onsets - time), _CYCLE * np.sqrt(period * periods)
    # The first lobe may be much slower than the ringing after it.
    reach = np.maximum(reach, (pick.trough or time) - time)
    arrival = (apart < _ARRIVAL * period) @ chances
    # The edge of the cycle is as blurred as the pick is uncertain.
    cycle = _normal_cdf((reach - apart) / (pick.sd or period / 8)) @ chances / (arrival + 1e-30)
    shares = np.array([np.clip(arrival, 1e-6, 1 - 1e-6), np.clip(cycle, 1e-4, 1 - 1e-4)])
    values = found.sample(number, time + period * _AROUND)
    values = (values - values[4]) * (pick.polarity or lobe.sign)
    before = np.clip(values[0] / (np.abs(values[4:]).max() + 1e-30), -1, 1)
    cycles, worth = max(time / period, 1), chances.sum() * found.rise[number] + 1e-30
    return np.array([*np.log(shares / (1 - shares)), before, cycles, worth])


def _normal_cdf(z: Array) -> Array:
    """To within 0.0002, with no need of SciPy, which is slow to import."""
    return np.asarray((1 + np.tanh(z * (0.7979 + 0.0357 * z**2))) / 2)


def pooled(rows: Sequence[Array], joins: Sequence[float], s_in_sample: bool) -> Grounds:
    """Like traces repeat each other's faults, so their grounds are averaged and not added.

    `rows` come from `grounds_of`, and `joins` are the likenesses of neighbouring steps.
    """
    own = np.array(rows)
    cycles, worth = own[:, 3], own[:, 4:]
    own = np.hstack([own[:, :3] * worth, worth])
    *sums, weight = (_carried(own, joins) + _carried(own[::-1], joins[::-1])[::-1] - own).T
    arrival, cycle, before = sums / weight
    return Grounds(arrival, cycle, before, np.where(s_in_sample, cycles, np.nan))


def chances_right(grounds: Grounds, shear: bool, settings: PickerSettings) -> Array:
    """Close to its source, S has yet to part from its precursor, and its cycle is less sure."""
    arrival = grounds.arrival * (settings.trust_in_s if shear else settings.trust_in_p)
    far = 2 * np.nan_to_num(np.log(grounds.cycles / settings.far_field))
    cycle = grounds.cycle + settings.swing_before * grounds.swing_before + far
    # Between two cycles, a small lead is little better than a toss of a coin.
    cycle = settings.trust_in_cycle * cycle * np.abs(cycle)
    return np.asarray((1 + np.tanh(arrival / 2)) * (1 + np.tanh(cycle / 2)) / 4)


def _carried(values: Array, joins: Sequence[float]) -> Array:
    """Running sums of the rows, which fade at each weak join."""
    sums = values.copy()
    for index, join in enumerate(joins):
        sums[index + 1] += join * sums[index]
    return sums
