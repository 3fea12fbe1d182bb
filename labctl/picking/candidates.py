"""The few distinct places in one trace where a wave may begin, and how likely each is."""

from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from labctl.picking.arrival import FirstLobe
from labctl.picking.repair import Mask
from labctl.picking.settings import PickerSettings
from labctl.picking.signal import Array


class Nominees(NamedTuple):
    """Every place that a detector named, before they were merged."""

    onset: Array
    period: Array
    chances: Array


@dataclass(frozen=True)
class Candidates:
    """One entry for each place, the likeliest first. Times are in seconds."""

    onset: Array
    crest: Array
    period: Array
    sign: Array
    rise: Array
    """The size of the pulse over that of the background."""
    chances: Array
    """They add up to less than 1, and the rest is "none of them"."""
    possible: Mask
    """False where the length, a hint or an earlier swing speaks against the place."""
    nominees: Nominees
    detected: bool
    """False if the trace alone gives too little cause to think that it holds a wave."""

    def log_odds_near(self, time: float, period: float) -> Array:
        """That a time is on the right arrival, and that it is then on the right cycle.

        A third entry is the chance that the wave is at any nominee, which is what they are worth.
        """
        onsets, periods, chances = self.nominees
        apart = np.abs(onsets - time)
        # A much shorter pulse is another one, and has a reach of its own.
        reach = np.where(periods < period / 1.7, periods / 3, 0.42 * period)
        near = 1 / (1 + (apart / reach) ** 8) @ chances
        arrival = (apart < 1.5 * period) @ chances
        shares = np.clip([arrival, near / (arrival + 1e-30)], 1e-6, 1 - 1e-6)
        return np.append(np.log(shares / (1 - shares)), chances.sum() + 1e-30)

    def supported(self, other: "Candidates", delay: float, settings: PickerSettings) -> Self:
        """With better odds wherever the other S wave, made later by `delay`, may begin too."""
        reach = settings.same_lobe * other.period

        def odds(onsets: Array, chances: Array) -> Array:
            apart = (onsets[:, None] - other.onset - delay) / reach
            support = np.exp(-(apart**2) / 2) @ other.chances
            raised = chances * np.exp(settings.shear_agreement * support)
            return np.asarray(raised / (raised.sum() + max(1 - chances.sum(), 0)))

        nominees = self.nominees._replace(chances=odds(self.nominees.onset, self.nominees.chances))
        return replace(self, chances=odds(self.onset, self.chances), nominees=nominees)

    def apart_from(self, time: float, settings: PickerSettings) -> Mask:
        """The candidates that are not on the same lobe as a time."""
        return np.abs(self.onset - time) > settings.same_lobe * self.period

    def lobe(self, number: int) -> FirstLobe:
        columns = self.onset, self.crest, self.period, self.sign
        return FirstLobe(*(float(column[number]) for column in columns))
