"""The second edge of a square drive pulse, whose crosstalk can come well after the trigger."""

from dataclasses import replace

import numpy as np

from labctl.picking.search import Search
from labctl.picking.signal import Recording

LONGEST_PULSE = 10e-6
"""A pulser's square pulse has ended by this time."""
_MOST_SAMPLES = 1000


def past_second_edge(recording: Recording, search: Search, alike: float) -> Search:
    """If the crosstalk at the trigger comes again upside down, the search starts after that."""
    trace = recording.trace
    if search.face_to_face or trace.t0 >= search.trigger or search.trigger >= LONGEST_PULSE:
        return search
    step = max(trace.dt, LONGEST_PULSE / _MOST_SAMPLES)
    times = np.arange(max(trace.t0, -search.trigger), LONGEST_PULSE + search.trigger, step)
    values = np.interp((times - trace.t0) / trace.dt, np.arange(len(trace.volts)), recording.volts)
    slope = np.abs(np.diff(values[times <= search.trigger]))
    if not len(slope) or slope.max() < 5 * np.median(np.abs(np.diff(values))):
        return search
    # The edge is compared over twice the time in which it makes most of its swings.
    start = max(int(np.argmax(slope > slope.max() / 2)) - 1, 0)
    spent = np.cumsum(slope[start:] ** 2)
    length = max(2 * int(np.searchsorted(spent, alike * spent[-1])), 32)
    values, ones = values[start:], np.ones(length)
    if len(values) < 2 * length:
        return search
    edge = values[:length] - values[:length].mean()
    energy = np.correlate(values**2, ones) - np.correlate(values, ones) ** 2 / length
    # What is left when the two are added. Unlike a correlation, it asks for the same size too.
    left = (energy + 2 * np.correlate(values, edge)) / (edge @ edge + 1e-30) + 1
    left[: length // 2] = np.inf
    if left.min() > (1 - alike) / 2:
        return search
    return replace(search, trigger=search.trigger + float(left.argmin() * step))
