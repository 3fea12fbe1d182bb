"""The few distinct places in one trace where a wave may begin, and how likely each is."""

from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from labctl.picking.arrival import FirstLobe
from labctl.picking.repair import Mask
from labctl.picking.settings import PickerSettings
from labctl.picking.signal import Array

SURROUNDINGS = np.arange(-12, 21) / 8
"""In periods about a candidate's onset."""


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
    waveform: Array
    """A row for each place: the smoothed trace at its `SURROUNDINGS`."""
    nominees: Nominees
    detected: bool
    """False if the trace alone gives too little cause to think that it holds a wave."""

    def sample(self, number: int, times: Array) -> Array:
        """The smoothed trace at times near a candidate."""
        periods = (times - self.onset[number]) / self.period[number]
        return np.asarray(np.interp(periods, SURROUNDINGS, self.waveform[number]))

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
