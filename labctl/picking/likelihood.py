"""How well the samples about a nominee fit a pulse that begins there, and how well they fit none.

Each hypothesis is a mixture of Gaussian processes over one window. Level, slope and size are
marginalised, so that only the shape counts. Times are in periods after the nominee.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from labctl.picking.scales import CYCLE
from labctl.picking.settings import PickerSettings
from labctl.picking.signal import Array

OFFSETS = np.arange(-3 * CYCLE // 2, 5 * CYCLE // 2 + 1)
"""The window, in samples."""
_TIMES = OFFSETS / CYCLE
_LAGS = np.abs(_TIMES[:, None] - _TIMES)
_SHAPES = np.linalg.svd(np.stack([np.ones(len(_TIMES)), _TIMES]))[2][2:]
"""An orthonormal basis of the windows that have no level or slope."""
_NOISE = np.exp(-((_LAGS / 0.09) ** 2) / 2)
"""White noise, as the smoothing of the levels leaves it."""
_WANDER = np.exp(-(_LAGS**2) / 2)
_RINGING = (1 + _LAGS + _LAGS**2 / 3) * np.exp(-_LAGS) * np.cos(2 * np.pi * _LAGS)
"""A steady wave, which keeps its phase for about a period."""


class ShapeFit(NamedTuple):
    """One entry for each window."""

    onset: Array
    """The log odds of a pulse against a steady background."""
    pulse: Array
    """The same against white noise alone."""
    sign: Array
    """Of the first lobe of the wavelet that fits best."""
    crest: Array
    """When that lobe peaks."""


class _PulseShape(NamedTuple):
    """t**power · exp(-t/decay) · sin(2πt + phase), from time 0."""

    power: float
    decay: float
    phase: float

    def at(self, times: Array) -> Array:
        since = np.maximum(times, 0)
        envelope = since**self.power * np.exp(-since / self.decay)
        return np.asarray(envelope * np.sin(2 * np.pi * since + self.phase))

    def covariance(self, coda: float) -> Array:
        """Of a pulse that comes at about time 0, and again faintly at any later time."""
        delays = np.arange(0, _TIMES[-1], 0.5 / CYCLE)
        copies = self.at(_TIMES[:, None] - delays)
        covariance = (copies * (np.exp(-delays / coda) + coda**2)) @ copies.T
        return np.asarray(covariance / covariance.diagonal()[_TIMES >= 0].mean())

    @property
    def crest(self) -> float:
        """Of the first lobe."""
        times = np.linspace(0, 0.5, 51)
        return float(times[self.at(times).argmax()])


class _StepShape(_PulseShape):
    """A displacement that rises in 0.4 periods, and stays."""

    def at(self, times: Array) -> Array:
        return np.asarray(np.sin(2 * np.pi * np.clip(times, 0, 0.4) / 1.6) ** 2)


class Mixture:
    """Gaussian processes: those that hold a pulse, then steady ones, and last white noise."""

    def __init__(self, shear: bool, settings: PickerSettings) -> None:
        power, decay, phase = settings.emergent_power, settings.emergent_decay, settings.phase
        wavelets = [
            _PulseShape(settings.sharp_power, settings.sharp_decay, -phase),
            _PulseShape(power / 2, 2 * decay, 2 * phase),
            _PulseShape(power, decay, phase),
            _PulseShape(2 * power, decay, phase),
        ]
        wavelets += [] if shear else [_StepShape(0, 0, 0)]
        coda = settings.coda
        noises = [(settings.noise * times) ** 2 * _NOISE for times in (1 / 3, 3)]
        backgrounds = [
            (coda * times) ** 2 * (_RINGING + _WANDER) + noise
            for times in ((0.5, 2) if shear else (0, 1))
            for noise in noises
        ]
        pulses = [own.covariance(coda) + other for own in wavelets for other in backgrounds]
        steady = [own + noise for own in (_RINGING, _WANDER) for noise in noises]
        roots = np.linalg.cholesky(_SHAPES @ np.array([*pulses, *steady, _NOISE]) @ _SHAPES.T)
        self._whiteners = whiteners = np.linalg.inv(roots) @ _SHAPES
        self._spreads = np.log(roots.diagonal(axis1=1, axis2=2)).sum(axis=1, keepdims=True)
        # A stretch that is flat only because the scope's steps are coarse is no proof of quiet.
        self._dither = (whiteners @ _NOISE * whiteners).sum(axis=(1, 2))[:, None] / 4
        each = [own for own in wavelets for _ in backgrounds]
        self._crests = np.array([own.crest for own in each])
        self._filters = np.array(
            [w.T @ w @ own.at(_TIMES) for w, own in zip(whiteners, each, strict=False)]
        )

    def fit(self, windows: Array) -> ShapeFit:
        count, pulses = len(self._whiteners), len(self._crests)
        white = (windows @ self._whiteners.reshape(-1, len(_TIMES)).T).reshape(
            len(windows), count, -1
        )
        misfit = np.einsum("ijk,ijk->ji", white, white) + self._dither
        likelihoods = -self._spreads - len(_SHAPES) / 2 * np.log(misfit)
        pulse, best = _log_sum(likelihoods[:pulses]), likelihoods[:pulses].argmax(axis=0)
        sign = np.where((self._filters[best] * windows).sum(axis=1) < 0, -1.0, 1.0)
        steady = _log_sum(likelihoods[pulses:])
        return ShapeFit(pulse - steady, pulse - likelihoods[-1], sign, self._crests[best])


@lru_cache(maxsize=8)
def mixture(shear: bool, settings: PickerSettings) -> Mixture:
    return Mixture(shear, settings)


def _log_sum(logs: Array) -> Array:
    most = logs.max(axis=0)
    return np.asarray(most + np.log(np.exp(logs - most).sum(axis=0)))
