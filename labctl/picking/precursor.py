"""S between bare heads, where it follows its P precursor by only a cycle or two."""

from dataclasses import replace

import numpy as np

from labctl.picking.align import Template, matches, refine
from labctl.picking.arrival import read_lobes
from labctl.picking.pick import Pick
from labctl.picking.signal import Recording
from labctl.picking.single import make_pick

_GAP = 1.2, 5.0
"""In periods: from the precursor's break to the body of S, when the two overlap."""


def behind_precursor(recording: Recording, precursor: Pick) -> Pick | None:
    """The precursor's first cycles are a clean copy of those of S, and are looked for in it."""
    if not (precursor.sure and precursor.time and precursor.frequency):
        return None
    period = 1 / precursor.frequency
    signal = recording.signal(period)
    start = signal.index(precursor.time)
    size = np.abs(signal.smooth[start:] - signal.smooth[start])
    body = signal.time(start + int(np.argmax(size > 0.6 * size.max())))
    if not _GAP[0] < (body - precursor.time) / period < _GAP[1]:
        return None
    template = Template(signal, precursor.time, 0.0, 1.25 * period, lead=0.25 * period)
    soonest = max(body - 2 * period, precursor.time + period)
    found = [match for match in matches(template, signal, soonest, body) if match.gain > 2]
    found.sort(key=lambda match: -abs(match.correlation))
    if not found or (fit := refine(template, signal, found[0].time, stretchy=False)) is None:
        return None
    # As in following an anchor. "None of them" is a rival with a misfit of 0.1.
    odds = np.array([1.001 - match.correlation**2 for match in found] + [0.1]) ** -4.0
    polarity = precursor.polarity * (1 if found[0].correlation > 0 else -1)
    # What is left of the precursor bends the first lobes of S.
    shared = float(np.hypot(precursor.sd or 0.0, period / (4 * found[0].gain)))
    lobes = read_lobes(signal, fit.time, polarity)
    pick = make_pick(fit.time, (shared, fit.sd), lobes, recording.trace)
    return replace(pick, confidence=float(odds[0] / odds.sum()))
