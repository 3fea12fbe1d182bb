"""The second edge of a square drive pulse, whose crosstalk can come well after the trigger."""

from dataclasses import replace

import numpy as np

from labctl.picking.lobes import LobeTable, Pyramid
from labctl.picking.search import Search

LONGEST_PULSE = 10e-6
"""A pulser's square pulse has ended by this time."""
_PER_PERIOD = 16
_LENGTH = 4 * _PER_PERIOD
"""The samples of an edge that are compared."""


def past_second_edge(pyramid: Pyramid, table: LobeTable, search: Search, alike: float) -> Search:
    """If the crosstalk at the trigger comes again upside down, the search starts after that."""
    at_trigger = np.flatnonzero(np.abs(table.onset) <= search.trigger)
    if search.face_to_face or not len(at_trigger):
        return search
    tallest = at_trigger[table.height[at_trigger].argmax()]
    start, period = table.onset[tallest], table.period[[tallest]]
    step = max(float(period[0]) / _PER_PERIOD, pyramid.dt / 4)
    times = np.arange(start, LONGEST_PULSE + _LENGTH * step, step)
    if len(times) < 2 * _LENGTH:
        return search
    values = pyramid.sample(times, period)
    edge, ones = values[:_LENGTH] - values[:_LENGTH].mean(), np.ones(_LENGTH)
    energy = np.correlate(values**2, ones) - np.correlate(values, ones) ** 2 / _LENGTH
    # What is left when the two are added. Unlike a correlation, it asks for the same size too.
    left = (energy + 2 * np.correlate(values, edge)) / (edge @ edge + 1e-30) + 1
    left[: _LENGTH // 2] = np.inf
    if left.min() > 1 - alike:
        return search
    return replace(search, trigger=search.trigger + float(left.argmin() * step))
