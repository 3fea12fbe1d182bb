"""Pressure laws and the effective-stress coefficient from measurements, by least squares.

Errors are linearised. They grow with the scatter where that is more than the stated sd, and they
include an error that all the points share, such as the plug's length.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from labctl.rockphysics.checks import Array, Impossible, caution, floats, not_negative, positive
from labctl.rockphysics.laws import ExponentialLaw, PowerLaw, PressureLaw

Form: TypeAlias = Literal["exponential", "plateau", "power"]

_FOR_SLOPE = 6
"""The fewest distinct pressures that can tell a linear term from a slow exponential."""
_MPA = 1e6


@dataclass(frozen=True, kw_only=True, eq=False)
class LawFit:
    """A fitted law. Values are in the unit of the data, and pressures in Pa."""

    law: PressureLaw
    names: tuple[str, ...]
    """The law's fields that were fitted, in the order of `covariance`."""
    covariance: Array
    shared: Array
    """How far one sd of the error that all points share moves each field."""
    rms: float
    """Of the residuals."""
    points: int
    lowest: float
    highest: float
    """The range of the measured pressures."""

    @property
    def parameters(self) -> Mapping[str, tuple[float, float]]:
        """Each fitted field of the law, with its sd."""
        sds = np.sqrt(np.diag(self.covariance)).tolist()
        return {name: (getattr(self.law, name), sds[i]) for i, name in enumerate(self.names)}

    def sd(self, pressure: ArrayLike) -> Array:
        """The standard deviation of the curve."""
        slopes = _slopes(self.law, self.names, floats(pressure))
        variance = np.einsum("...i,ij,...j->...", slopes, self.covariance, slopes)
        return floats(np.sqrt(np.maximum(variance, 0)))

    def band(self, pressure: ArrayLike, confidence: float = 0.95) -> tuple[Array, Array]:
        """The lower and upper limit of the curve at each pressure.

        Student's t widens the part that the scatter gives. The shared error is known beforehand.
        """
        from scipy.special import ndtri, stdtrit

        if not 0 < confidence < 1:
            raise Impossible(f"a confidence of {confidence:g} is not between 0 and 1")
        level = (1 + confidence) / 2
        shared = _slopes(self.law, self.names, floats(pressure)) @ self.shared
        own = np.sqrt(np.maximum(self.sd(pressure) ** 2 - shared**2, 0))
        width = np.hypot(stdtrit(self.points - len(self.names), level) * own, ndtri(level) * shared)
        return self.law(pressure) - width, self.law(pressure) + width


@dataclass(frozen=True, kw_only=True)
class StressFit:
    """The n of Pe = Pc − n·Pp."""

    coefficient: float
    sd: float
    points: int


def _slopes(law: PressureLaw, names: tuple[str, ...], p: Array) -> Array:
    """The law's derivative by each parameter, along the last axis."""
    if isinstance(law, PowerLaw):
        by = {"value": law(p) / law.value, "exponent": law(p) * np.log(p / law.reference)}
    else:
        decay = np.exp(-p / law.scale)
        by = {"limit": np.ones_like(p), "deficit": -decay, "slope": p}
        by["scale"] = -law.deficit * decay * p / law.scale**2
    return np.stack([by[name] for name in names], axis=-1)


def distinct_pressures(pressure: Array) -> int:
    """How many different pressures there are, taking a gauge's jitter as no difference."""
    count, last = 0, -np.inf
    for value in np.sort(pressure).tolist():
        if value - last > max(0.05 * _MPA, 0.01 * value):
            count, last = count + 1, value
    return count


def _weights(sd: ArrayLike | None, usable: Array) -> Array:
    if sd is None:
        return np.ones(np.count_nonzero(usable))
    stated = np.nan_to_num(np.broadcast_to(not_negative("sd", sd), usable.shape)[usable])
    # A point that claims no error, or next to none, must not decide the fit alone.
    typical = np.median(stated[stated > 0]) if stated.any() else 1.0
    return floats(1 / np.where(stated > 0, np.maximum(stated, typical / 10), typical))


def _linear_part(p: Array, y: Array, w: Array, scale: float, sloped: bool) -> tuple[Array, Array]:
    """Limit, deficit and slope (per MPa) at a given scale, and the weighted residuals."""
    columns = [np.ones_like(p), -np.exp(-p / scale), p / _MPA][: 2 + sloped]
    basis = np.stack(columns, axis=-1) * w[:, None]
    terms = np.linalg.lstsq(basis, y * w)[0]
    return terms, y * w - basis @ terms


def _scale_limits(p: Array) -> tuple[float, float]:
    return float(np.log(p.max() / 50)), float(np.log(2 * p.max()))


def _exponential(p: Array, y: Array, w: Array, sloped: bool) -> ExponentialLaw:
    """The scale is searched on ever finer grids, so no first guess can lead it astray."""
    low, high = _scale_limits(p)
    for count in (41, *[9] * 9):
        grid = np.linspace(low, high, count)
        best = np.argmin([np.sum(_linear_part(p, y, w, s, sloped)[1] ** 2) for s in np.exp(grid)])
        low, high = grid[max(int(best) - 1, 0)], grid[min(int(best) + 1, count - 1)]
    scale = float(np.exp(grid[best]))
    limit, deficit, slope = [*_linear_part(p, y, w, scale, sloped)[0].tolist(), 0.0][:3]
    return ExponentialLaw(limit=limit, deficit=deficit, scale=scale, slope=slope / _MPA)


def _power(p: Array, y: Array, w: Array) -> PowerLaw:
    logs = np.log(positive("a value in a power law", y))
    exponent, level = np.polyfit(np.log(p / _MPA), logs, 1, w=w * y)
    return PowerLaw(value=float(np.exp(level)), exponent=float(exponent))


def _response(jacobian: Array) -> Array:
    """How the parameters move with each weighted value. Columns are scaled alike first."""
    size = np.linalg.norm(jacobian, axis=0)
    size[size == 0] = 1
    return floats(np.linalg.pinv(jacobian / size, rcond=1e-7) / size[:, None])


def _variance_factor(residuals: Array, fitted: int, stated: bool) -> float:
    return max(float(np.sum(residuals**2)) / (residuals.size - fitted), float(stated))


def fit_pressure_law(
    *,
    pressure: ArrayLike,
    values: ArrayLike,
    sd: ArrayLike | None = None,
    shared_sd: ArrayLike = 0.0,
    form: Form = "exponential",
) -> LawFit:
    """Fit a velocity or modulus along one path, loading or unloading. NaN is left out.

    "exponential" is `ExponentialLaw`, with its linear term from six pressures on; "plateau" never
    has that term; "power" is `PowerLaw`. `sd` is each point's own error, and `shared_sd` one that
    moves them all together. The law holds over the measured pressures.
    """
    if form not in ("exponential", "plateau", "power"):
        raise Impossible(f"the form of a law is exponential, plateau or power, not '{form}'")
    p, y, shared = np.broadcast_arrays(
        np.atleast_1d(not_negative("pressure", pressure)), floats(values), floats(shared_sd)
    )
    usable = np.isfinite(p + y) & ((p > 0) | (form != "power"))
    p, y, w = p[usable], y[usable], _weights(sd, usable)
    count, fewest = distinct_pressures(p), 3 if form == "power" else 4
    if count < fewest:
        raise Impossible(f"this law needs {fewest} different pressures, and there are {count}")
    law: PressureLaw
    names: tuple[str, ...]
    if form == "power":
        law, names = _power(p, y, w), ("value", "exponent")
    else:
        sloped = form == "exponential" and count >= _FOR_SLOPE
        law, names = _exponential(p, y, w, sloped), ("limit", "deficit", "scale", "slope")
        names = names[: 3 + sloped]
        caution(
            np.isclose(np.log(law.scale), _scale_limits(p), atol=1e-3).any(),
            "the points do not level off as this law does, so its parameters mean little",
        )
    response, residuals = _response(_slopes(law, names, p) * w[:, None]), y - law(p)
    together = response @ (np.nan_to_num(shared[usable]) * w)
    factor = _variance_factor(residuals * w, len(names), sd is not None and bool(np.any(sd)))
    return LawFit(
        law=law,
        names=names,
        covariance=factor * response @ response.T + np.outer(together, together),
        shared=together,
        rms=float(np.sqrt(np.mean(residuals**2))),
        points=p.size,
        lowest=float(p.min()),
        highest=float(p.max()),
    )


def _check_stress_path(confining: Array, pore: Array) -> None:
    """Refuse steps that lie on one line in the plane of the two pressures."""
    if confining.size < 7:
        raise Impossible(f"the coefficient needs 7 steps or more, and there are {confining.size}")
    centred = np.stack([confining - confining.mean(), pore - pore.mean()])
    if np.linalg.svd(centred, compute_uv=False)[-1] / np.sqrt(pore.size) < 0.2 * _MPA:
        raise Impossible(
            "the coefficient needs pore and differential pressure to change independently, as in "
            "one stage at constant differential and one at constant confining pressure"
        )


def fit_effective_stress(
    *, confining: ArrayLike, pore: ArrayLike, values: ArrayLike, sd: ArrayLike | None = None
) -> StressFit:
    """The n for which all steps fall on one `ExponentialLaw` of Pc − n·Pp.

    This is Todd and Simmons' (1972) n = 1 − (∂y/∂Pp at constant Pd)/(∂y/∂Pd at constant Pp), taken
    as constant. Give the steps in order: below its highest Pe so far the rock is taken to feel
    Pe + h·(highest − Pe), and h is fitted too, so that hysteresis is not read as n. A step whose
    value is NaN counts only as history. For the frame's n, give a value that no fluid changes.
    """
    pc, pp, y = np.broadcast_arrays(np.atleast_1d(floats(confining)), floats(pore), floats(values))
    usable = np.isfinite(pc + pp + y)
    _check_stress_path(pc[usable], pp[usable])
    from scipy.optimize import least_squares

    y, w = y[usable], _weights(sd, usable)
    sloped = y.size >= 9

    def felt(n: float, memory: float) -> Array:
        effective = pc - n * pp
        return floats((effective + memory * (np.fmax.accumulate(effective) - effective))[usable])

    def misfit(x: Array) -> Array:
        load = felt(x[0], x[1])
        return _linear_part(load - load.min(), y, w, np.exp(x[2]), sloped)[1]

    low, high = _scale_limits(np.abs(pc - pp)[usable])
    bounds = [-0.5, 0.0, low], [2.0, 0.9, high]
    size = np.linalg.norm((y - y.mean()) * w) or 1.0
    best = min(
        (
            least_squares(lambda x: misfit(x) / size, [n, 0.1, s], bounds=bounds, gtol=1e-12)
            for n in (0.6, 0.95)
            for s in np.linspace(low, high, 5)[1:-1]
        ),
        key=lambda found: found.cost,
    )
    factor = _variance_factor(best.fun * size, 5 + sloped, sd is not None and bool(np.any(sd)))
    error = float(np.sqrt(factor) * np.linalg.norm(_response(best.jac * size)[0]))
    if best.active_mask[0] or not 0 < error < 1:
        raise Impossible("the values change too little with pressure to give the coefficient")
    n = float(best.x[0])
    caution(n - 2 * error > 1 or n + 2 * error < 0, "a coefficient of {:.3g} is not from 0 to 1", n)
    return StressFit(coefficient=n, sd=error, points=y.size)
