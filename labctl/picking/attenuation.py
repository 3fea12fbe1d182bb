"""Q by spectral ratio against a reference standard (Toksöz, Johnston and Timur 1979).

ln(reference / sample) rises with frequency at the slope π·t*, where t* is travel time over Q. A
window cuts more from the sample's long pulse than from the reference's short one, which flattens
the slope. So the reference is first dulled by the t* found so far, and the ratio gives the rest.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from labctl.errors import InputError
from labctl.picking.pick import (
    AMBIGUOUS,
    CLIPPED,
    LOW_SNR,
    NO_ARRIVAL,
    POOR_FIT,
    REFERENCE_DULLER,
    UNRESOLVED,
    Pick,
)
from labctl.picking.signal import Array, Recording, Resampled, cubic, vertex
from labctl.trace import Trace

_WINDOW = 3.0, 7.0
"""The fewest and the most periods after the first break."""
_TRIALS = 0.8, 1.25
"""Other lengths of the window. What they change is part of the error."""
_SIZE = 4096
_WEAKEST = 0.15
"""Of a spectrum's peak: where the band ends."""
_ABOVE_NOISE = 5.0
_WORST_MISFIT = 0.15
"""In nepers, rms."""

_SPREADING_ERROR = 0.25
"""Of the correction for beam spreading, as a share of itself: no transducer is a true piston."""

Band = tuple[float, float]
Spreading = Callable[[Array], NDArray[np.complex128]]


@dataclass(frozen=True)
class Attenuation:
    """The Q of one wave, and the fit behind it. None means "not measured"."""

    q: float | None = None
    q_sd: float | None = None
    inverse_q: float | None = None
    """1/Q. It is given also where it cannot be told from zero, and Q is not."""
    inverse_q_sd: float | None = None
    band: Band | None = None
    """The frequencies of the fit, in Hz."""
    flags: tuple[str, ...] = ()
    t_star: float | None = None
    """The slope of the ratio over π, in seconds."""
    frequencies: tuple[float, ...] = ()
    log_ratio: tuple[float, ...] = ()
    """ln(reference / sample) at `frequencies`, freed of the window's bias, less a constant."""


@dataclass(frozen=True)
class _RatioLine:
    """The straight line through a spectral ratio."""

    t_star: float
    sd: float
    misfit: float
    frequencies: Array
    log_ratio: Array


def spectral_ratio(
    sample: Trace,
    reference: Trace,
    pick: Pick,
    reference_pick: Pick,
    travel_time: float,
    *,
    band: Band | None = None,
    reference_t_star: float = 0.0,
    spreading: Spreading | None = None,
) -> Attenuation:
    """Q of a sample that the wave crosses in `travel_time`, from two traces and their picks.

    `reference_t_star` is the standard's own travel time over its Q, which is next to nothing in
    a metal. `band` (Hz) is by default where both spectra are strong and well above their noise.
    `spreading` gives, at each frequency, what beam spreading leaves of the sample's pulse over
    what it leaves of the reference's.
    """
    if not travel_time > 0:
        raise InputError("the travel time through the sample must be above zero")
    nyquist = 0.5 / max(sample.dt, reference.dt)
    if band and not 0 <= band[0] < band[1] <= nyquist:
        raise InputError(f"the band must lie between 0 and {nyquist / 1e6:.4g} MHz")
    picks = pick, reference_pick
    flags = [flag for flag in (AMBIGUOUS, CLIPPED) if any(flag in p.flags for p in picks)]
    if pick.time is None or reference_pick.time is None:
        return Attenuation(flags=(NO_ARRIVAL, *flags))
    if not (pick.frequency and reference_pick.frequency):
        return Attenuation(flags=(NO_ARRIVAL, *flags))
    periods = 1 / pick.frequency, 1 / reference_pick.frequency
    finest = min(*periods, 1 / band[1]) if band else min(periods)
    one, other = (Recording(trace).signal(finest) for trace in (sample, reference))
    pulses = _Pulses(one, other, pick.time, reference_pick.time, max(periods), travel_time)
    plain = pulses.fit(1.0, band)
    if spreading is not None:
        pulses.spread(spreading)
    if (fit := plain if spreading is None else pulses.fit(1.0, band)) is None:
        return Attenuation(flags=(*flags, LOW_SNR))

    used = float(fit.frequencies[0]), float(fit.frequencies[-1])
    others = [f.t_star - fit.t_star for n in _TRIALS if (f := pulses.fit(n, used))]
    sd = np.sqrt(fit.sd**2 + np.mean(np.square(others or [0.0])) + (0.03 * fit.t_star) ** 2)
    sd = np.hypot(sd, _SPREADING_ERROR * (fit.t_star - (plain or fit).t_star))
    inverse, inverse_sd = (fit.t_star + reference_t_star) / travel_time, float(sd / travel_time)
    resolved = inverse > 2 * inverse_sd
    flags += [POOR_FIT] * (fit.misfit > _WORST_MISFIT) + [UNRESOLVED] * (not resolved)
    flags += [REFERENCE_DULLER] * (inverse < -3 * inverse_sd)
    return Attenuation(
        q=1 / inverse if resolved else None,
        q_sd=inverse_sd / inverse**2 if resolved else None,
        inverse_q=inverse,
        inverse_q_sd=inverse_sd,
        band=used,
        flags=tuple(flags),
        t_star=fit.t_star,
        frequencies=tuple(fit.frequencies.tolist()),
        log_ratio=tuple(fit.log_ratio.tolist()),
    )


class _Pulses:
    """The two arrivals on one axis, whose zero is the first break of each."""

    def __init__(
        self,
        sample: Resampled,
        reference: Resampled,
        time: float,
        reference_time: float,
        period: float,
        travel_time: float,
    ) -> None:
        self._dt = max(min(sample.dt, reference.dt), period / 200)
        self._period = period
        self._times = (np.arange(_SIZE) - _SIZE // 4) * self._dt
        self._frequencies = np.fft.rfftfreq(_SIZE, self._dt)
        # The window ends with the shorter record, and before the sample's first echo.
        ends = sample.times[-1] - time, reference.times[-1] - reference_time, 2 * travel_time
        self._room = float(min(ends))
        self._sample, self._reference = (
            self._cut(sample, time),
            self._cut(reference, reference_time),
        )
        self._noise = [s.floor * np.sqrt(s.noise_span / self._dt) for s in (sample, reference)]
        self._length = min(self._ringing(), self._room)

    def spread(self, spreading: Spreading) -> None:
        """Make the reference's beam spread as the sample's does."""
        spectrum = np.fft.rfft(self._reference * self._window(2.5 * self._length))
        frequencies = np.asarray(self._frequencies, np.float64)
        self._reference = np.fft.irfft(np.multiply(spectrum, spreading(frequencies)))

    def _ringing(self) -> float:
        """A window long enough for the reference's pulse to fade in."""
        shortest, longest = (periods * self._period for periods in _WINDOW)
        inside = (self._times >= 0) & (self._times < longest)
        width = round(self._period / self._dt / 2)
        power = np.convolve(self._reference[inside] ** 2, np.ones(width), "same")
        faded = np.flatnonzero(power < 0.05 * np.maximum.accumulate(power))
        end = faded[0] * self._dt if len(faded) else longest
        return float(min(max(1.4 * end, shortest), longest))

    def _cut(self, signal: Resampled, time: float) -> Array:
        values = cubic(signal.values, (time + self._times - signal.t0) / signal.dt)
        quiet = (self._times > -3 * self._period) & (self._times < -self._period / 2)
        return np.asarray(values - np.median(values[quiet]))

    def _window(self, length: float) -> Array:
        rise = np.clip(2 * (self._times / self._period + 1), 0, 1)
        fall = np.clip((length - self._times) / (0.4 * length), 0, 1)
        return np.asarray(np.sin(np.pi / 2 * np.minimum(rise, fall)) ** 2)

    def _dulled(self, t_star: float, length: float) -> Array:
        """The reference after constant-Q loss, with its dispersion, laid over the sample."""
        f, window = self._frequencies, self._window(length)
        dispersion = 2j * f * np.log(np.maximum(f, f[1]) * self._period)
        source = np.fft.rfft(self._reference * self._window(2 * length))
        spectrum = source * np.exp(max(t_star, 0.0) * (dispersion - np.pi * f))
        match = np.fft.irfft(np.fft.rfft(self._sample * window) * spectrum.conj())
        reach = round(self._period / self._dt)
        match = np.abs(np.roll(match, reach)[: 2 * reach + 1])
        lag = (vertex(match, int(match.argmax())) - reach) * self._dt
        return np.fft.irfft(spectrum * np.exp(-2j * np.pi * f * lag))

    def fit(self, share: float, band: Band | None) -> _RatioLine | None:
        length = min(share * self._length, self._room)
        if length < self._period:
            return None
        window = self._window(length)
        own, standard = (np.abs(np.fft.rfft(v * window)) for v in (self._sample, self._reference))
        noises = [noise * np.sqrt(window @ window) for noise in self._noise]
        inside = self._band(own, standard, noises, band)
        f: Array = self._frequencies[inside].astype(np.float64)
        if len(f) < 4 or (independent := (f[-1] - f[0]) * window.sum() * self._dt + 1) < 1.4:
            return None
        noise = (noises[0] / own[inside]) ** 2 / 2 + (noises[1] / standard[inside]) ** 2 / 2
        # Leakage and stray arrivals add to the spectra as noise does, and matter most where weak.
        weak = (own.max() / own[inside]) ** 2 + (standard.max() / standard[inside]) ** 2
        weight = 1 / (noise + 0.005**2 * weak)
        x = f - np.average(f, weights=weight)
        t_star, left = 0.0, np.zeros(len(f))
        for _ in range(6):
            model = np.abs(np.fft.rfft(self._dulled(t_star, length) * window))
            left = np.log((model[inside] + 1e-30) / own[inside])
            slope = weight * x @ left / (weight @ x**2)
            left -= np.average(left, weights=weight) + slope * x
            t_star = max(t_star, 0.0) + float(slope / np.pi)
        excess = max(np.mean(weight * left**2) * independent / max(independent - 2, 1), 1.0)
        sd = np.sqrt(excess * len(f) / independent / (weight @ x**2)) / np.pi
        misfit = np.sqrt(max(np.average(left**2 - noise, weights=weight), 0.0))
        return _RatioLine(t_star, float(sd), float(misfit), f, np.pi * t_star * f + left)

    def _band(self, own: Array, standard: Array, noises: list[float], band: Band | None) -> slice:
        """As asked, or the unbroken stretch about the common peak where both are strong."""
        f = self._frequencies
        if band:
            return slice(
                int(np.searchsorted(f, band[0])), int(np.searchsorted(f, band[1], "right"))
            )
        usable = f > 0.25 / self._period
        top = int(np.argmax(own * standard * usable))
        for spectrum, noise in zip((own, standard), noises, strict=True):
            usable &= spectrum > max(_WEAKEST * spectrum[top], _ABOVE_NOISE * noise)
        gaps = np.flatnonzero(~np.append(usable, False))
        return slice(int(gaps[gaps <= top].max()) + 1, int(gaps[gaps >= top].min()))
