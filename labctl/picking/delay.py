"""The delay between two waveforms, by cross-correlation."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from labctl.errors import InputError
from labctl.picking.align import Template, matches, refine
from labctl.picking.pick import Delay, Pick
from labctl.picking.signal import Recording
from labctl.trace import Trace

_ALIKE = 0.9
"""Shear pulses less alike than this cannot be timed against each other."""
_SAME_FLANK = 0.05
"""In periods."""
_DULLING = 0.02
"""The body of the slower pulse lags further by about its delay over Q."""


def time_shift(
    first: Trace, second: Trace, start: float, end: float, *, reach: float | None = None
) -> Delay | None:
    """How much later the part of `first` from `start` to `end` comes in `second`, of either sign.

    It is looked for within `reach` seconds, by default the window's own length. None if the window
    is blank or nothing resembles it.
    """
    if not first.t0 <= start < end <= first.end:
        raise InputError(
            f"the window from {start * 1e6:g} to {end * 1e6:g} us is not within the record, which "
            f"runs from {first.t0 * 1e6:.5g} to {first.end * 1e6:.5g} us"
        )
    one, other = Recording(first), Recording(second)
    if one.blank or other.blank:
        return None
    period = min(one.dominant_period(), end - start)
    half = (end - start) / 2
    template = Template(one.signal(period), start + half, half, half)
    return _delay(template, other, 0.0, end - start if reach is None else reach, 0)


def shear_delay(s1: Trace, s2: Trace, pick1: Pick, pick2: Pick) -> Delay | None:
    """How much later S2's first cycle is than S1's, on the records' own time axes.

    None unless both picks are sure, the pulses are alike, and the delay agrees with the picks.
    """
    if not (pick1.sure and pick2.sure and pick1.frequency and pick2.frequency):
        return None
    assert pick1.time is not None and pick2.time is not None
    one, other = Recording(s1), Recording(s2)
    if one.blank or other.blank:
        return None
    period = 2 / (pick1.frequency + pick2.frequency)
    # Timed at the first crest rather than mid-pulse, so that a duller S2 does not read as later.
    flank = min(max((pick1.trough or pick1.time) - pick1.time, period / 8), period)
    template = Template(one.signal(period), pick1.time + flank, flank + period / 8, 0.9 * period)
    expected = pick2.time - pick1.time
    found = _delay(template, other, expected, period / 4, pick1.polarity * pick2.polarity)
    if found is None or abs(found.correlation) < _ALIKE:
        return None
    # Like pulses have like flanks, so that only noise parts the delay from the picks.
    apart, noise = abs(found.delay - expected), np.hypot(pick1.sd_step or 0, pick2.sd_step or 0)
    if apart > min(2.5 * noise, 2 * _SAME_FLANK * period) + _SAME_FLANK * period:
        return None
    # Pulses of unequal length have no one delay: their breaks part by less than their bodies.
    unequal = abs(1 / pick1.frequency - 1 / pick2.frequency) / 4
    variance = found.sd**2 + unequal**2 + (_DULLING * found.delay) ** 2
    return replace(found, sd=float(np.sqrt(variance + max(apart**2 - noise**2, 0) / 2)))


def steady_delays(
    delays: Sequence[Delay | None], s1: Sequence[Pick | None], s2: Sequence[Pick | None]
) -> list[Delay | None]:
    """The delays of a sweep, or none if its two shear pulses are unlike at most steps.

    Splitting then comes from the picks throughout, and does not jump between two methods.
    """
    pairs = sum(bool(a and b and a.sure and b.sure) for a, b in zip(s1, s2, strict=True))
    timed = sum(delay is not None for delay in delays)
    return list(delays) if 3 * timed >= 2 * pairs else [None] * len(delays)


def _delay(
    template: Template, other: Recording, expected: float, reach: float, sign: int
) -> Delay | None:
    signal, centre = other.signal(template.signal.period), template.pivot + expected
    found = matches(template, signal, centre - reach, centre + reach)
    best = max(
        (c for c in found if c.correlation * sign >= 0),
        key=lambda c: abs(c.correlation),
        default=None,
    )
    if best is None or (fit := refine(template, signal, best.time, stretchy=False)) is None:
        return None
    return Delay(fit.time - template.pivot, fit.sd, fit.correlation)
