"""What the length, the zero times, the hints and the P pick say about where a wave can be."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

from labctl.picking.pick import Pick
from labctl.picking.settings import Hints, PickerSettings
from labctl.trace import Wave

_FASTEST = {"p": 13_000.0, "s1": 9_000.0, "s2": 9_000.0}
"""m/s: beryllium."""
_QUICKEST_HEAD = 0.6e-6
_LIKELY = 0.75
"""The confidence from which P bounds S. A doubt about its cycle alone matters little to S."""
LEAST_VP_VS = 2 / math.sqrt(3)
"""Below this the bulk modulus would be negative."""
ZERO_POISSON = math.sqrt(2)
"""The Vp/Vs below which Poisson's ratio is negative."""


@dataclass(frozen=True)
class Search:
    """Where one wave may begin in one trace, in seconds after the trigger."""

    shear: bool
    trigger: float
    """What begins sooner than this is the pulser's crosstalk."""
    earliest: float = 0.0
    latest: float = math.inf
    zero_time: float = 0.0
    p_travel: float | None = None
    """The time that P took through the sample at this step, if its pick is sure or likely."""
    face_to_face: bool = False
    suspect: tuple[float, float] = (0.0, 0.0)
    """What begins between these times may be crosstalk too."""

    def vp_vs(self, time: float) -> float | None:
        return (time - self.zero_time) / self.p_travel if self.p_travel else None


@dataclass(frozen=True)
class Specimen:
    """All that is known before a trace is looked at. A length of 0 is heads face to face."""

    length: float | None
    zero_times: Mapping[Wave, float]
    hints: Hints
    settings: PickerSettings

    def search(self, wave: Wave, p: Pick | None = None) -> Search:
        shear, trigger = wave != "p", self.settings.trigger_us * 1e-6
        if self.length == 0:
            return Search(shear, min(trigger, _QUICKEST_HEAD), face_to_face=True)
        zero, earliest, latest, travel = self.zero_times.get(wave, 0.0), 0.0, math.inf, None
        if self.length is not None:
            earliest = zero + self.length / _FASTEST[wave]
            trigger = min(trigger, max(earliest, _QUICKEST_HEAD))
            if speeds := self.hints.vs if shear else self.hints.vp:
                earliest, latest = zero + self.length / speeds[1], zero + self.length / speeds[0]
        if (
            shear
            and p is not None
            and p.time is not None
            and (p.sure or (p.confidence or 0) > _LIKELY)
        ):
            # One zero time without the other would distort the ratio more than none does.
            both = wave in self.zero_times and p.time > self.zero_times.get("p", math.inf)
            zero = zero if both else 0.0
            travel = p.time - (self.zero_times["p"] if both else 0.0)
            low, high = self.hints.vp_vs or (LEAST_VP_VS, math.inf)
            earliest, latest = max(earliest, zero + low * travel), min(latest, zero + high * travel)
        return Search(shear, trigger, earliest, latest, zero, travel)
