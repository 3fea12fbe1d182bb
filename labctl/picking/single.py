"""From a first break to a `Pick`, whether the picker or a person gave it."""

from dataclasses import replace

import numpy as np

from labctl.errors import InputError
from labctl.picking.arrival import Arrival, Lobes, read_lobes
from labctl.picking.pick import CLIPPED, FEATURES_DISAGREE, LOW_SNR, NO_ARRIVAL, Pick
from labctl.picking.signal import Recording, Resampled
from labctl.trace import Trace

_LOW_SNR_DB = 14.0
_FLANK = 0.15, 2.6
"""The time from break to trough, over that from trough to peak, in any ordinary pulse."""


def make_pick(time: float, sds: tuple[float, float], lobes: Lobes, trace: Trace) -> Pick:
    """`sds` are the shared and the step's own error."""
    snr_db = float(20 * np.log10(max(lobes.snr, 1e-3)))
    flank = (lobes.trough - time) / (lobes.period / 2)
    raised = {
        CLIPPED: trace.clipped or lobes.clipped,
        LOW_SNR: snr_db < _LOW_SNR_DB,
        FEATURES_DISAGREE: not _FLANK[0] < flank < _FLANK[1],
    }

    def crest_sd(height: float) -> float:
        share = np.hypot(
            0.25 * lobes.noise / max(height, lobes.noise), 0.004 + 0.01 * lobes.clipped
        )
        return float(share * lobes.period)

    return Pick(
        time=float(time),
        sd=float(np.hypot(*sds)),
        flags=tuple(flag for flag, on in raised.items() if on),
        sd_shared=sds[0],
        sd_step=sds[1],
        trough=lobes.trough,
        trough_sd=crest_sd(lobes.first),
        peak=lobes.peak,
        peak_sd=None if lobes.peak is None else crest_sd(lobes.height),
        polarity=lobes.polarity,
        snr_db=snr_db,
        frequency=float(1 / lobes.period),
        method="onset",
    )


def from_arrival(arrival: Arrival, trace: Trace) -> Pick:
    sds = arrival.sd_shape, float(np.sqrt(arrival.sd**2 - arrival.sd_shape**2))
    return make_pick(arrival.time, sds, arrival.lobes, trace)


def declined(trace: Trace) -> Pick:
    return Pick(flags=(NO_ARRIVAL, *[CLIPPED] * trace.clipped))


def by_person(recording: Recording, time: float) -> tuple[Resampled, Lobes] | None:
    """The pulse that starts at a given time, or None in a blank record."""
    if recording.blank:
        return None
    signal = recording.signal(recording.dominant_period())
    lobes = read_lobes(signal, time)
    if lobes.period < signal.period / 1.5:
        signal = recording.signal(max(lobes.period, signal.period / 4))
        lobes = read_lobes(signal, time)
    return signal, lobes


def person_sd(lobes: Lobes, signal: Resampled) -> float:
    """A thirtieth of a period, and more as the background hides the foot of the flank."""
    hidden = 0.15 * min(lobes.noise / max(lobes.first, 1e-30), 1.0)
    return float(np.hypot(np.hypot(1 / 30, hidden) * lobes.period, 0.3 * signal.source_dt))


def pick_at(trace: Trace, time: float) -> Pick:
    """A person's first break, with the trough, peak and signal to noise that follow from it."""
    check_within(trace, time)
    if (found := by_person(Recording(trace), time)) is None:
        return Pick(time, trace.dt, (), 0.0, trace.dt, method="manual", confidence=1.0)
    signal, lobes = found
    pick = make_pick(time, (0.0, person_sd(lobes, signal)), lobes, trace)
    return replace(pick, method="manual", confidence=1.0)


def check_within(trace: Trace, time: float) -> None:
    if not trace.t0 <= time <= trace.end:
        raise InputError(
            f"{time * 1e6:g} us is outside the record, which runs from {trace.t0 * 1e6:.5g} to "
            f"{trace.end * 1e6:.5g} us"
        )
