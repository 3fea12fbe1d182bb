"""What the picker returns."""

from dataclasses import dataclass, replace
from typing import NamedTuple

AMBIGUOUS = "ambiguous"
CLIPPED = "clipped"
FEATURES_DISAGREE = "features_disagree"
LOW_SNR = "low_snr"
NO_ARRIVAL = "no_arrival"
NO_SPLITTING = "no_splitting"
POOR_FIT = "poor_fit"
REFERENCE_DULLER = "reference_duller"
UNRESOLVED = "unresolved"


class RunnerUp(NamedTuple):
    """Another place where the wave may begin, in seconds, with the chance that it does."""

    time: float
    confidence: float


@dataclass(frozen=True)
class Pick:
    """One arrival, in seconds on its trace's own time axis. None means "not measured".

    The trough and the peak are the arrival's first two lobes, whatever the wiring: the trough is
    the extreme of the first motion and the peak is the opposite extreme after it. So they are the
    same lobes when a cable is reversed between calibration and measurement.
    """

    time: float | None = None
    """The first break, or None if the trace is declined."""
    sd: float | None = None
    """One standard deviation of `time`: `sd_shared` and `sd_step` in quadrature."""
    flags: tuple[str, ...] = ()
    sd_shared: float | None = None
    """The part of `sd` that the picks of one wave in one sweep have in common."""
    sd_step: float | None = None
    """The part of `sd` that is this step's own."""
    trough: float | None = None
    trough_sd: float | None = None
    peak: float | None = None
    peak_sd: float | None = None
    polarity: int = 0
    """The sign of the first motion as recorded, or 0 if unknown."""
    snr_db: float | None = None
    """The largest swing of the first cycle and a half, over the rms of what precedes it."""
    frequency: float | None = None
    """Of the first cycles, in Hz."""
    correlation: float | None = None
    """With the trace that the pick was carried from, if it was carried."""
    method: str = "none"
    """`onset` (from this trace alone), `tracked`, `manual` (a person's pick) or `none`."""
    confidence: float | None = None
    """The chance, from 0 to 1, that `time` is on the right arrival and the right cycle."""
    runners_up: tuple[RunnerUp, ...] = ()
    """The next best first breaks, the likeliest first."""
    chain: int | None = None
    """Picks of one wave with the same number lie on pulses that resemble each other."""

    @property
    def sure(self) -> bool:
        """There is a first break, and it is not flagged `ambiguous`."""
        return self.time is not None and AMBIGUOUS not in self.flags

    @property
    def needs_review(self) -> bool:
        """A person should look: the pick is `ambiguous`, or the trace was declined."""
        return AMBIGUOUS in self.flags or NO_ARRIVAL in self.flags

    def doubted(self) -> "Pick":
        return replace(self, flags=tuple(dict.fromkeys((AMBIGUOUS, *self.flags))))


@dataclass(frozen=True)
class Delay:
    """How much later one waveform is than another, in seconds."""

    delay: float
    sd: float
    correlation: float
    """Of the two once aligned: near -1 if they are alike but of opposite polarity."""
