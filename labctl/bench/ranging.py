"""Choosing the scope's range and window from the last record, as a careful operator would."""

from dataclasses import dataclass

import numpy as np

from drivers.roles import Waveform
from labctl.trace import Wave

_HEADROOM = 1.4
_LEAST_FILL = 0.4
"""A range is kept until the signal needs less than this share of it."""
_SMALLEST_RANGE = 1e-3
_LARGEST_RANGE = 40.0
_DETECTION = 7.0
"""An arrival stands this many standard deviations above the noise."""
_CROSSTALK_ROOM = 4.0
"""Crosstalk up to this many times the arrival is kept on the screen. More would cost it bits."""
_SLOWEST = {"p": 400.0, "s1": 200.0, "s2": 200.0}
_SLOWEST_HEADS = 40e-6
_LEAD = 0.1
_SAMPLES_PER_PERIOD = 12
_USUAL_POINTS = 10_000
_MOST_POINTS = 100_000


@dataclass(frozen=True)
class ScopeView:
    """What the scope is asked to show."""

    end: float
    range: float
    offset: float = 0.0

    @property
    def start(self) -> float:
        return -_LEAD * self.end


@dataclass(frozen=True)
class Survey:
    """What a record holds. Volts are measured from `baseline`."""

    baseline: float
    noise: float
    shot_noise: float
    crosstalk: float
    peak: float
    """The largest swing once the drive is over."""
    peak_time: float
    last_time: float
    """Of the last swing that is a fair share of the peak."""
    quiet_time: float

    @property
    def found(self) -> bool:
        return self.peak > _DETECTION * self.noise

    @property
    def snr_db(self) -> float:
        return float(20 * np.log10(max(self.peak / self.noise, 1.0)))

    @property
    def clear_of_crosstalk(self) -> bool:
        """What comes at the trigger is no part of an arrival."""
        return not self.found or self.peak_time > 2 * self.quiet_time

    @property
    def crosstalk_may_clip(self) -> bool:
        """It dwarfs all that comes after it, and may hide an arrival in the lowest bit."""
        later = self.peak + 4 * self.shot_noise
        return self.clear_of_crosstalk and self.crosstalk > _CROSSTALK_ROOM * later


def look_at(waveform: Waveform, quiet_time: float, longest: float) -> Survey:
    """The crosstalk is over by `quiet_time`, and what comes after `longest` is the next pulse's."""
    t0, dt = waveform.t0, waveform.dt
    volts = waveform.volts[: max(int((longest - t0) / dt), 2)]

    def index(time: float) -> int:
        return min(max(int((time - t0) / dt), 0), len(volts) - 1)

    # Before the trigger there is only noise. A record that starts later has its median.
    before = volts[: index(-dt)] if index(-dt) >= 20 else None
    baseline = float(np.median(volts) if before is None else before.mean())
    noise = 1.48 * np.median(np.abs(volts - baseline)) if before is None else before.std()
    step = (waveform.range or float(np.ptp(volts)) / 2 or 1.0) / 128
    noise = max(float(noise), step / 3 / waveform.averages**0.5)
    swing, quiet = np.abs(volts - baseline), index(quiet_time)
    late = swing[quiet:]
    peak = float(late.max())
    fair = np.flatnonzero(late >= min(max(0.15 * peak, _DETECTION * noise), peak))
    return Survey(
        baseline=baseline,
        noise=noise,
        shot_noise=noise * waveform.averages**0.5,
        crosstalk=float(swing[: quiet + 1].max()),
        peak=peak,
        peak_time=t0 + dt * (quiet + int(late.argmax())),
        last_time=t0 + dt * (quiet + int(fair[-1])),
        quiet_time=quiet_time,
    )


def arrival_clipped(waveform: Waveform, view: ScopeView, look: Survey) -> bool:
    """Whether more than the crosstalk left the screen."""
    reach = abs(look.baseline - view.offset) + look.peak + 4 * look.shot_noise
    fits = reach < 0.9 * (waveform.range or 0.0)
    return waveform.clipped and not (
        fits and look.clear_of_crosstalk and look.crosstalk > look.peak
    )


def widest_window(wave: Wave, length: float, frequency: float) -> float:
    """Long enough for the slowest sediment between the slowest heads."""
    return _SLOWEST_HEADS + length / _SLOWEST[wave] + 20 / frequency


def longest_window(pulse_rate: float) -> float:
    """With its lead, it fits between two pulses."""
    return (1 - _LEAD) / pulse_rate


def points_for(view: ScopeView, frequency: float) -> int:
    """Enough to draw the wave, also if the scope's next step is twice as long as the view."""
    needed = 2 * _SAMPLES_PER_PERIOD * frequency * (view.end - view.start)
    return min(max(_USUAL_POINTS, round(needed)), _MOST_POINTS)


def next_window(
    look: Survey, p_wave: Survey | None, frequency: float, end: float, widest: float
) -> float:
    """The same `end` for as long as it will do, so that a sweep keeps one sample rate.

    `p_wave` is the latest look at P, which may be `look` itself.
    """
    if not look.found:
        return widest
    wanted = 2 * look.peak_time
    known = p_wave is not None and p_wave.found
    if p_wave is not look and not (p_wave and known and look.peak_time > 1.3 * p_wave.peak_time):
        # The strongest arrival may be the P precursor, with a weak shear wave long after it.
        least = 4 * look.peak_time if known else wanted
        wanted = max(least, min(1.2 * look.last_time, 6 * look.peak_time))
    wanted = min(wanted + 10 / frequency, 4 * widest)
    return end if 0.45 * end <= wanted <= 1.15 * end else _rounded(wanted)


def next_range(
    waveform: Waveform, view: ScopeView, look: Survey, probe: float
) -> tuple[float, float]:
    """The range and offset to use next: those of `view`, if they will do."""
    shown = waveform.range or view.range
    largest = _LARGEST_RANGE * probe
    if arrival_clipped(waveform, view, look):
        return min(_rounded(3 * max(shown, view.range)), largest), view.offset
    swing = look.peak if look.crosstalk_may_clip else max(look.peak, look.crosstalk)
    if waveform.clipped and not look.crosstalk_may_clip:
        # Its height is unknown. Step up until it fits, or shows itself too large to keep.
        return min(_rounded(2 * shown), largest), view.offset
    swing += 4 * look.shot_noise
    offset = view.offset
    if abs(look.baseline - offset) > 0.5 * swing:
        offset = float(f"{look.baseline:.2g}")
    needed = swing + abs(look.baseline - offset)
    wanted = min(max(_HEADROOM * needed, _SMALLEST_RANGE * probe), largest)
    if offset == view.offset and _LEAST_FILL * view.range <= wanted and needed < 0.92 * shown:
        return view.range, offset
    return min(_rounded(wanted), largest), offset


def _rounded(value: float) -> float:
    return float(f"{value * 1.03:.2g}")
