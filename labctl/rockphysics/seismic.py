"""Synthetic traces, and what time-lapse surveys measure on them."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from labctl.rockphysics.checks import (
    Array,
    Impossible,
    caution,
    floats,
    not_negative,
    positive,
    refuse,
)
from labctl.rockphysics.elastic import Medium
from labctl.rockphysics.reflection import zoeppritz

_PER_PERIOD = 400
"""Reflections are placed on a grid of this many points to the wavelet's period."""
_LONGEST = 8_000_000
"""The most points of that grid."""


@dataclass(frozen=True, kw_only=True, eq=False)
class Gather:
    """Synthetic traces, one for each angle of incidence."""

    time: Array
    """In s, from the top of the first layer."""
    angles: Array
    traces: Array
    """Of shape (angles, time), in units of the reflection coefficient."""

    @property
    def peak(self) -> float:
        """The largest amplitude, of either sign."""
        return float(np.abs(self.traces).max())


def ricker(time: ArrayLike, *, frequency: float) -> Array:
    """The zero-phase wavelet (1 − 2x)·exp(−x), x = (π·f·t)², whose spectrum peaks at f."""
    x = (np.pi * positive("frequency", frequency) * floats(time)) ** 2
    return floats((1 - 2 * x) * np.exp(-x))


def synthetic_gather(
    layers: Medium,
    *,
    thickness: ArrayLike,
    angles: ArrayLike,
    frequency: float,
    wave: Literal["pp", "ps"] = "pp",
    dt: float = 1e-3,
    duration: float | None = None,
) -> Gather:
    """An angle gather of flat layers, top first: `zoeppritz` convolved with `ricker`.

    Each interface is met at the trace's angle and placed at its vertical time, Σ2h/Vp for PP and
    Σh(1/Vp + 1/Vs) for PS, between samples too. Primaries only, with no loss in transmission,
    spreading or absorption. The record lasts to the base of the last layer, or for `duration`.
    """
    if wave not in ("pp", "ps"):
        raise Impossible(f"the wave is pp or ps, not '{wave}'")
    h, vp, vs, rho = np.broadcast_arrays(
        not_negative("thickness", thickness), layers.vp, layers.vs, layers.density
    )
    if h.ndim != 1 or h.size < 2:
        raise Impossible("a gather needs a list of two layers or more")
    refuse(np.isnan(h + vp + vs + rho), "a layer has a missing value")
    refuse((vs == 0) & (wave == "ps"), "no S wave comes back through a layer whose Vs is zero")
    f, step = float(positive("frequency", frequency)), float(positive("the sample interval", dt))
    caution(step * f > 1 / 6, "a {:g} Hz wavelet is aliased at {:g} ms a sample", f, step * 1e3)
    times = np.cumsum(h * (1 / vp + 1 / (vp if wave == "pp" else vs)))
    end = float(times[-1] if duration is None else positive("duration", duration))
    finer = int(np.ceil(step * f * _PER_PERIOD))
    needed = (max(end, times[-1]) + 8 / f) / step * finer + 2
    refuse(needed > _LONGEST, "a record of {:.3g} s is too long for this wavelet and sampling", end)
    size, fine = 1 << int(needed).bit_length(), step / finer
    wavelet = np.fft.rfft(ricker(np.fft.fftfreq(size) * size * fine, frequency=f))
    index, share = (times[:-1] // fine).astype(int), times[:-1] % fine / fine
    count, theta = int(end / step + 1e-9) + 1, np.atleast_1d(floats(angles))
    upper = Medium(vp=vp[:-1], vs=vs[:-1], density=rho[:-1])
    lower = Medium(vp=vp[1:], vs=vs[1:], density=rho[1:])

    def spectrum(sizes: Array) -> Array:
        early = np.bincount(index, sizes * (1 - share), size)
        return np.fft.rfft(early + np.bincount(index + 1, sizes * share, size))

    traces = np.empty((theta.size, count))
    for trace, angle in zip(traces, theta, strict=True):
        r = getattr(zoeppritz(upper, lower, angle=angle), wave)
        # numpy's transform has the opposite sign of time to the coefficients'.
        spikes = spectrum(r.real) - (1j * spectrum(r.imag) if r.imag.any() else 0)
        trace[:] = np.fft.irfft(spikes * wavelet)[: count * finer : finer]
    return Gather(time=np.arange(count) * step, angles=theta, traces=traces)


def _pair(first: ArrayLike, second: ArrayLike) -> tuple[Array, Array]:
    a, b = np.atleast_1d(floats(first)), np.atleast_1d(floats(second))
    if a.shape[-1] != b.shape[-1] or not a.shape[-1]:
        raise Impossible(f"the traces have {a.shape[-1]} and {b.shape[-1]} samples")
    return a, b


def nrms(first: ArrayLike, second: ArrayLike) -> Array:
    """200·rms(a − b)/(rms a + rms b) along the last axis (Kragh and Christie 2002), in percent.

    0 for equal traces, 141 for unrelated noise and 200 for opposite ones.
    """
    a, b = _pair(first, second)
    total = np.linalg.norm(a, axis=-1) + np.linalg.norm(b, axis=-1)
    return floats(200 * np.linalg.norm(a - b, axis=-1) / np.where(total == 0, 1, total))


def time_shift(first: ArrayLike, second: ArrayLike, *, dt: float) -> Array:
    """How much later `second` is, along the last axis: the peak of their cross-correlation.

    The peak is found between samples by Newton's method on the band-limited correlation. For
    traces of like shape, whose events lie inside the window. NaN if either is flat.
    """
    a, b = _pair(first, second)
    size = 2 * a.shape[-1]
    ours, theirs = (np.fft.rfft(x - x.mean(axis=-1, keepdims=True), size) for x in (a, b))
    cross, omega = theirs * ours.conj(), 2 * np.pi * np.fft.rfftfreq(size)
    lag = (np.argmax(np.fft.irfft(cross), axis=-1) + size / 2) % size - size / 2
    with np.errstate(invalid="ignore", divide="ignore"):
        for _ in range(6):
            turned = cross * np.exp(1j * omega * lag[..., None])
            lag = lag - np.clip((turned.imag @ omega) / (turned.real @ omega**2), -0.5, 0.5)
    flat = (np.ptp(a, axis=-1) == 0) | (np.ptp(b, axis=-1) == 0)
    return floats(np.where(flat, np.nan, lag) * positive("the sample interval", dt))


def vp_vs_from_times(*, pp: ArrayLike, ps: ArrayLike) -> Array:
    """Vp/Vs = (2·tPS − tPP)/tPP, from the times between the same two horizons (Garotta 1987).

    Exact for vertical rays in one layer.
    """
    t_pp = positive("the PP time", pp)
    ratio = (2 * positive("the PS time", ps) - t_pp) / t_pp
    cause = "these times give a Vp/Vs of {:.3g}, which no rock has: are the horizons the same?"
    refuse(ratio < np.sqrt(4 / 3), cause, ratio)
    return floats(ratio)
