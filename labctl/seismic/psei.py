"""From near and far PS stacks to Vs and density, through the P-to-S elastic impedance (PSEI).

At one signed angle m = ln PSEI = c·ln ρ + d·ln Vs, and the trace is G·m with
G = ½·wavelet ∗ difference (González, Mukerji and Mavko 2003). Pairs of properties are ordered
(ln ρ, ln Vs).
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from labctl.rockphysics.checks import Array, refuse
from labctl.rockphysics.reflection import ps_exponents

UNKNOWN_BEYOND = 9.21
"""The squared Mahalanobis distance that holds 99% of a state's samples."""
_WORST_CONDITION = 1000


def exponent_matrix(angles: Sequence[float], vs_vp: float) -> Array:
    """The rows (c, d) of the near and the far angle."""
    power = ps_exponents(angle=angles, vs_vp=vs_vp)
    matrix = np.column_stack([power.density, power.vs])
    cause = "these two angles cannot tell density from Vs: they must differ, and not be zero"
    refuse(not np.linalg.cond(matrix) < _WORST_CONDITION, cause)
    return matrix


class ImpedanceInversion:
    """The m that minimises |Gm − trace|² + (ε‖G‖₂)²|m − m0|², for traces of one length.

    The model reaches `margin` samples beyond each end of the traces, so that a reflection just
    outside them is not forced into them.
    """

    def __init__(
        self, wavelet: Callable[[Array], Array], count: int, dt: float, damping: float, margin: int
    ) -> None:
        self._inside = slice(margin, margin + count)
        interfaces = np.arange(count + 2 * margin - 1) + 0.5 - margin
        response = wavelet((np.arange(count)[:, None] - interfaces) * dt) / 2
        self._forward = -np.diff(np.pad(response, ((0, 0), (1, 1))), axis=1)
        power, left = np.linalg.eigh(self._forward @ self._forward.T)
        refuse(not power[-1] > 0, "the wavelet is zero throughout")
        floor = damping**2 * power[-1]
        power = np.maximum(power, 0)
        self._inverse = (left / (power + floor)) @ left.T @ self._forward
        self._freedom = float(np.sum((floor / (power + floor)) ** 2))
        self.noise_gain: Array = np.linalg.norm(self._inverse[:, self._inside], axis=0)
        """The sd of m at each sample, for white noise of sd 1 on the trace."""

    def invert(self, traces: Array, prior: Array) -> Array:
        """m at the traces' samples. `prior` includes the margins."""
        change = (traces - self._forward @ prior) @ self._inverse[:, self._inside]
        return np.asarray(prior[self._inside] + change)

    def noise(self, traces: Array, prior: Array) -> float:
        """The sd of the white noise that would leave what the inversion cannot fit."""
        unexplained = traces - self._forward @ prior
        residual = unexplained - unexplained @ self._inverse @ self._forward.T
        return float(np.sqrt(np.mean(np.sum(residual**2, axis=1)) / self._freedom))


def solve_properties(exponents: Array, near: Array, far: Array) -> Array:
    """(ln ρ, ln Vs) along the first axis, from the two angles' ln PSEI."""
    return np.tensordot(np.linalg.inv(exponents), np.array([near, far]), 1)


def property_covariance(exponents: Array, near_sd: Array, far_sd: Array) -> Array:
    """The covariance of (ln ρ, ln Vs), as (samples, 2, 2), from independent errors in ln PSEI."""
    inverse = np.linalg.inv(exponents)
    return np.asarray(np.einsum("ia,as,ja->sij", inverse, np.square([near_sd, far_sd]), inverse))


@dataclass(frozen=True, eq=False)
class RockClass:
    """A state of the reservoir, as the mean and covariance of (ln ρ, ln Vs)."""

    name: str
    mean: Array
    covariance: Array
    vp: float = np.nan


def classify(properties: Array, error: Array, classes: Sequence[RockClass]) -> tuple[Array, Array]:
    """Each sample's class, from 1, and its probability among the classes.

    `properties` is (2, traces, samples) and `error` its covariance at each sample. A sample takes
    the nearest class by Mahalanobis distance. One that is far from them all is class 0, unknown.
    """
    distances, likelihoods = [], []
    for each in classes:
        covariance = each.covariance + error
        (a, b), (_, d) = np.moveaxis(np.linalg.inv(covariance), 0, -1)
        x, y = properties - each.mean[:, None, None]
        distances.append(a * x * x + 2 * b * x * y + d * y * y)
        likelihoods.append(-(distances[-1] + np.log(np.linalg.det(covariance))) / 2)
    nearest, logs = np.argmin(distances, axis=0), np.array(likelihoods)
    weights = np.exp(logs - logs.max(axis=0))
    probability = np.take_along_axis(weights, nearest[None], 0)[0] / weights.sum(axis=0)
    known = np.min(distances, axis=0) <= UNKNOWN_BEYOND
    return np.where(known, nearest + 1, 0), np.where(known, probability, 0)


def in_ps_time(values: Array, thickness: Array, vp: Array, vs: Array, edges: Array) -> Array:
    """The mean of layers' values between `edges` of PS time, counted from the top of the first.

    The first and the last layer go on for ever.
    """
    durations = thickness * (1 / vp + 1 / vs)
    times = np.append(0, np.cumsum(durations))
    integral = np.interp(edges, times, np.append(0, np.cumsum(values * durations)))
    integral += values[0] * np.minimum(edges, 0) + values[-1] * np.maximum(edges - times[-1], 0)
    return np.asarray(np.diff(integral) / np.diff(edges))
