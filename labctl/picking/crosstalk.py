"""The second edge of a square drive pulse, whose crosstalk can come well after the trigger."""

from dataclasses import replace

import numpy as np

from labctl.picking.search import Search
from labctl.picking.signal import Recording, gaussian

LONGEST_PULSE = 10e-6
"""A pulser's square pulse has ended by this time."""
_STEPS = 10e-9, 100e-9
"""The finest and the coarsest step at which the edges are compared."""
_FEWEST = 24
"""Steps over which they are compared."""


def past_second_edge(recording: Recording, search: Search, alike: float) -> Search:
    """If the crosstalk at the trigger comes again upside down, the search starts after that.

    A poorer case only casts doubt on what begins there.
    """
    trace = recording.trace
    if search.face_to_face or trace.t0 >= search.trigger or search.trigger >= LONGEST_PULSE:
        return search
    step = min(max(trace.dt / 2, _STEPS[0]), _STEPS[1])
    times = np.arange(-search.trigger, LONGEST_PULSE + search.trigger, step)
    values = np.interp((times - trace.t0) / trace.dt, np.arange(len(trace.volts)), recording.volts)
    slope = np.abs(np.diff(values[times <= search.trigger]))
    if not len(slope) or slope.max() < 5 * np.median(np.abs(np.diff(values))):
        return search
    # The edge is compared over twice the time in which it makes most of its swings. The quiet
    # before it counts too: that is what a later cycle of a wave lacks.
    start = max(int(np.argmax(slope > slope.max() / 2)) - 1, 0)
    spent = np.cumsum(slope[start:] ** 2)
    length = max(2 * int(np.searchsorted(spent, alike * spent[-1])), _FEWEST)
    start, length = max(start - length // 3, 0), length + length // 3
    if len(values) - start <= 2 * length:
        return search
    # Slopes are free of drift. They are smoothed because the two edges fall differently between
    # the samples.
    slopes, ones = np.diff(gaussian(values[start:], max(trace.dt / step, 1))), np.ones(length)
    edge = slopes[:length] - slopes[:length].mean()
    energy = np.correlate(slopes**2, ones) - np.correlate(slopes, ones) ** 2 / length
    # What is left when the two are added. Unlike a correlation, it asks for the same size too.
    left = (energy + 2 * np.correlate(slopes, edge)) / (edge @ edge + 1e-30) + 1
    left[: length // 2] = np.inf
    lag = int(left.argmin())
    # Crosstalk dies away, where a wave has a coda.
    rest = np.abs(np.append(slopes[length:lag], slopes[lag + length : 2 * lag]))
    quiet = rest.max(initial=0) < alike * np.abs(edge).max()
    if quiet and left[lag] < 1 - alike:
        return replace(search, trigger=search.trigger + lag * step)
    if left[lag] < (1 + quiet) * (1 - alike):
        begins = float(times[start + lag])
        return replace(search, suspect=(begins, begins + length * step))
    return search
