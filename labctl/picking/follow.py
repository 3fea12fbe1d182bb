"""Timing through a sweep: following one pulse from each trace to the next by correlation."""

from dataclasses import dataclass

import numpy as np

from labctl.picking.align import Match, Template, matches, refine
from labctl.picking.arrival import UNMISTAKABLE, Arrival, Lobes, read_lobes
from labctl.picking.signal import Resampled

_FRESH = 0.985
"""Below this correlation the pulse has changed enough to become the template itself."""
_STRETCH = 0.25
"""A clear pulse whose log period differs from the template's by more is timed afresh."""
_REACH = 0.3
"""The share of its time by which an anchored pulse is looked for on either side of the last."""


@dataclass(frozen=True)
class Followed:
    """Where the followed pulse lies in one trace."""

    pivot: float
    """The time of the point midway between the first two extremes."""
    sd: float
    stretch: float
    """The length of the pulse, over its length where the chain began."""
    stretch_sd: float
    lobes: Lobes
    correlation: float | None = None


class PulseFollower:
    """Holds a template of the pulse, and renews it as the pulse changes."""

    def __init__(self, signal: Resampled, time: float, lobes: Lobes, alike: float) -> None:
        """A trace whose correlation with the template is under `alike` is not followed."""
        self._alike = alike
        self._cycle = min(max(lobes.period, signal.period / 2), signal.period * 2)
        self.lever = min(max(lobes.trough - time, 0.0), self._cycle) + self._cycle / 4
        """From the first break to the pivot."""
        self.origin = self._last = Followed(time + self.lever, 0.0, 1.0, 0.0, lobes)
        self._adopt(signal, self.origin)
        self._previous: tuple[Resampled, Followed] | None = None

    def _adopt(self, signal: Resampled, found: Followed) -> None:
        cycle = self._cycle * found.stretch
        self._key, self._previous = found, None
        self._template = Template(
            signal, found.pivot, self.lever * found.stretch, 0.6 * cycle, cycle, 0.6 * cycle
        )

    def confirm(self, signal: Resampled, own: Arrival) -> Followed | None:
        """Time the pulse that begins at the trace's own first break."""
        found = self._at(signal, own)
        if self._previous and (found is None or (found.correlation or 0) < _FRESH):
            self._adopt(*self._previous)
            found = self._at(signal, own)
        longer = np.log(own.lobes.period / self._key.lobes.period)
        if own.clarity > UNMISTAKABLE and abs(longer) > _STRETCH and not own.lobes.clipped:
            return None
        # A much noisier trace would pass its noise on to all that follow.
        if found and _clarity(found) > min(_clarity(self._key) / 3, 30):
            self._previous = signal, found
        return found

    def _at(self, signal: Resampled, own: Arrival) -> Followed | None:
        key = self._key
        found = self._fit(signal, own.lobes.trough + key.pivot - key.lobes.trough, own.lobes)
        return found or self._fit(signal, own.time + self.lever * key.stretch, None)

    def search(self, signal: Resampled) -> tuple[Followed, float] | None:
        """Find the pulse with no help from the trace, and the chance that the cycle is right."""
        if self._previous:
            self._adopt(*self._previous)
        last = self._last.pivot
        reach = max(_REACH * abs(last), 1.5 * self._cycle)
        near = matches(self._template, signal, last - reach, last + reach)
        ranked = sorted((self._misfit(m, signal), m.time) for m in near if m.correlation > 0)
        found = self._fit(signal, ranked[0][1], None) if ranked else None
        if found is None or found.lobes.height < 4 * signal.floor:
            return None
        self._last, self._previous = found, (signal, found)
        # As for a fit with eight free samples: a rival with twice the misfit has 1/16 the odds.
        odds = np.array([misfit for misfit, _ in ranked]) ** -4.0
        return found, float(odds[0] / odds.sum())

    def _misfit(self, match: Match, signal: Resampled) -> float:
        """The share left unexplained, with a charge for a leap in size or in time."""
        # The size is compared both in volts and within each record, as either may be rescaled.
        gains = match.gain, match.gain * signal.volts / self._template.signal.volts
        leap = max(min(abs(float(np.log(gain + 1e-30))) for gain in gains) - 0.7, 0.0)
        moved = (match.time - self._last.pivot) / max(abs(self._last.pivot), self._cycle)
        return 1.01 - match.correlation**2 + 0.15 * leap + 4 * moved**2

    def _fit(self, signal: Resampled, pivot: float, lobes: Lobes | None) -> Followed | None:
        fit = refine(self._template, signal, pivot)
        if fit is None or abs(fit.correlation) < self._alike:
            return None
        stretch = self._key.stretch * fit.stretch
        polarity = self._key.lobes.polarity * (1 if fit.correlation > 0 else -1)
        lobes = lobes or read_lobes(signal, fit.time - self.lever * stretch, polarity)
        return Followed(fit.time, fit.sd, stretch, fit.stretch_sd, lobes, abs(fit.correlation))


def _clarity(found: Followed) -> float:
    return found.lobes.height / found.lobes.noise
