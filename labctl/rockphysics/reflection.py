"""A plane P wave at a welded interface. Signs are those of Aki and Richards (1980, 5.2).

Coefficients are ratios of displacement, the angle is that of the incident wave from the normal,
and time goes as exp(−iωt).
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from labctl.rockphysics.checks import Array, Impossible, check_range, floats, positive, refuse
from labctl.rockphysics.elastic import Medium

_NEAR_ZERO = 0.02
"""An intercept smaller than this is class II."""
_FLUID_VS = 1e-7
"""A fluid is the limit of a solid with this Vs/Vp."""


@dataclass(frozen=True, kw_only=True)
class Reflection:
    """The coefficients of the reflected P and S waves."""

    pp: Array
    ps: Array


@dataclass(frozen=True, kw_only=True)
class Scattering(Reflection):
    """All four coefficients. They are complex: beyond a critical angle the phase turns."""

    transmitted_p: Array
    transmitted_s: Array


@dataclass(frozen=True, kw_only=True)
class Avo:
    """The attributes of amplitude against angle at one interface.

    R(θ) ≈ intercept + gradient·sin²θ + curvature·(tan²θ − sin²θ), and what follows from it.
    """

    intercept: Array
    gradient: Array
    curvature: Array
    rp: Array
    """The contrast in P impedance, (I2 − I1)/(I2 + I1): exact at normal incidence."""
    rs: Array
    """Likewise in S impedance."""
    fluid_factor: Array
    """Rp − 1.16(Vs/Vp)Rs, near zero on the mudrock line (Fatti and others 1994)."""

    @property
    def rp_minus_2rs(self) -> Array:
        """The gradient where Vp/Vs is 2."""
        return floats(self.rp - 2 * self.rs)

    @property
    def avo_class(self) -> Array:
        """1 to 4 (Rutherford and Williams 1989; Castagna and Swan 1997), or 0 for none of them."""
        a, falling = self.intercept, self.gradient < 0
        tests = [(a > _NEAR_ZERO) & falling, (abs(a) <= _NEAR_ZERO) & falling]
        tests += [(a < -_NEAR_ZERO) & falling, (a < -_NEAR_ZERO) & (self.gradient >= 0)]
        classes: Array = np.select(tests, [1, 2, 3, 4], 0)[()]
        return classes


def _incidence(angle: ArrayLike) -> Array:
    theta = floats(angle)
    cause = "an angle of incidence of {:.4g} degrees is not below 90"
    refuse(abs(theta) >= np.pi / 2, cause, np.degrees(theta))
    return theta


def _solid_vs(medium: Medium) -> Array:
    return floats(np.maximum(medium.vs, _FLUID_VS * medium.vp))


def zoeppritz(upper: Medium, lower: Medium, *, angle: ArrayLike) -> Scattering:
    """The exact coefficients (Aki and Richards 1980, equation 5.39), for any contrast and angle."""
    vs1, vs2, rho1, rho2 = _solid_vs(upper), _solid_vs(lower), upper.density, lower.density
    p = np.sin(_incidence(angle)) / upper.vp
    squares = [1 / v**2 - p**2 for v in (upper.vp, lower.vp, vs1, vs2)]
    # Real arithmetic is several times quicker, and is enough short of the critical angle.
    evanescent = any(np.any(square < 0) for square in squares)
    p1, p2, s1, s2 = (np.sqrt(square + 0j if evanescent else square) for square in squares)
    d = 2 * (rho2 * vs2**2 - rho1 * vs1**2)
    b, c = rho2 - d * p**2, rho1 + d * p**2
    a = b - rho1
    e, f, g, h = b * p1 + c * p2, b * s1 + c * s2, a - d * p1 * s2, a - d * p2 * s1
    with np.errstate(invalid="ignore"):
        per_d = 1 / (e * f + g * h * p**2) + 0j
    common = 2 * p1 * upper.vp * per_d
    return Scattering(
        pp=((b * p1 - c * p2) * f - (a + d * p1 * s2) * h * p**2) * per_d,
        ps=-common * (a * b + c * d * p2 * s2) * (p / vs1) * (upper.vs > 0),
        transmitted_p=common * (rho1 / lower.vp) * f,
        transmitted_s=common * (rho1 * p / vs2) * h * (lower.vs > 0),
    )


def critical_angle(upper_vp: ArrayLike, lower_vp: ArrayLike) -> Array:
    """The angle whose sine is the upper Vp over the lower. NaN unless the lower is faster."""
    ratio = floats(upper_vp) / floats(lower_vp)
    return floats(np.arcsin(np.where(ratio < 1, ratio, np.nan)))


def _contrast(above: Array, below: Array) -> Array:
    """The change over the mean."""
    return floats(2 * (below - above) / (below + above))


def _contrasts(upper: Medium, lower: Medium) -> tuple[Array, Array, Array, Array]:
    """Of Vp, Vs and density, and the mean Vs over the mean Vp."""
    vs1, vs2 = _solid_vs(upper), _solid_vs(lower)
    of_vp, of_density = _contrast(upper.vp, lower.vp), _contrast(upper.density, lower.density)
    return of_vp, _contrast(vs1, vs2), of_density, (vs1 + vs2) / (upper.vp + lower.vp)


def _check_weak(formula: str, upper: Medium, lower: Medium, theta: Array, widest: float) -> None:
    largest = np.max(np.abs(np.broadcast_arrays(*_contrasts(upper, lower)[:3])), axis=0)
    angle = ("angle", np.degrees(abs(theta)), 0.0, widest, "degrees")
    check_range(formula, ("contrast", largest, 0, 0.3, ""), angle)


def aki_richards(upper: Medium, lower: Medium, *, angle: ArrayLike) -> Reflection:
    """PP and PS to first order in the contrasts (Aki and Richards 1980, equation 5.44).

    Rpp = (1 − 4β²p²)Δρ/2ρ + Δα/(2α·cos²i) − 4β²p²Δβ/β, with the means of the two media and of
    their angles. Range: contrasts to 0.3, angles to 40°. NaN beyond the critical angle.
    """
    theta = _incidence(angle)
    _check_weak("Aki-Richards", upper, lower, theta, 40)
    of_vp, of_vs, of_density, k = _contrasts(upper, lower)
    p = np.sin(theta) / upper.vp
    with np.errstate(invalid="ignore"):
        cos_i = np.cos((theta + np.arcsin(p * lower.vp)) / 2)
        cos_j = np.cos((np.arcsin(p * upper.vs) + np.arcsin(p * lower.vs)) / 2)
    vp = (upper.vp + lower.vp) / 2
    sin2_j, cross = (k * vp * p) ** 2, k * cos_i * cos_j
    converted = (1 - 2 * sin2_j + 2 * cross) * of_density - 4 * (sin2_j - cross) * of_vs
    return Reflection(
        pp=(1 - 4 * sin2_j) * of_density / 2 + of_vp / (2 * cos_i**2) - 4 * sin2_j * of_vs,
        ps=-p * vp / (2 * cos_j) * converted,
    )


def avo_attributes(upper: Medium, lower: Medium) -> Avo:
    """Shuey's (1985) terms, the impedance contrasts, the fluid factor and the class.

    Intercept = (Δα/α + Δρ/ρ)/2, gradient = Δα/2α − 2(β/α)²(Δρ/ρ + 2Δβ/β), curvature = Δα/2α.
    They describe the reflection well for contrasts to 0.3.
    """
    of_vp, of_vs, of_density, k = _contrasts(upper, lower)
    rp = _contrast(upper.p_impedance, lower.p_impedance) / 2
    rs = _contrast(upper.density * _solid_vs(upper), lower.density * _solid_vs(lower)) / 2
    return Avo(
        intercept=(of_vp + of_density) / 2,
        gradient=of_vp / 2 - 2 * k**2 * (of_density + 2 * of_vs),
        curvature=of_vp / 2,
        rp=rp,
        rs=rs,
        fluid_factor=rp - 1.16 * k * rs,
    )


def shuey(upper: Medium, lower: Medium, *, angle: ArrayLike, terms: int = 3) -> Array:
    """PP from `avo_attributes`. Range: contrasts to 0.3; 30° with two terms, 40° with three."""
    if terms not in (2, 3):
        raise Impossible(f"Shuey's approximation has 2 or 3 terms, not {terms}")
    theta, avo = _incidence(angle), avo_attributes(upper, lower)
    _check_weak("Shuey", upper, lower, theta, 30 if terms == 2 else 40)
    far = avo.curvature * (np.tan(theta) ** 2 - np.sin(theta) ** 2) * (terms == 3)
    return floats(avo.intercept + avo.gradient * np.sin(theta) ** 2 + far)


@dataclass(frozen=True, kw_only=True)
class PsExponents:
    """The powers of density and Vs in the P-to-S elastic impedance."""

    density: Array
    vs: Array


def mean_vs_vp(layers: Medium, thickness: Array) -> float:
    """One Vs/Vp for a stack of layers, weighted by thickness."""
    return float(np.average(layers.vs / layers.vp, weights=thickness + 1e-9))


def ps_exponents(*, angle: ArrayLike, vs_vp: ArrayLike) -> PsExponents:
    """The c and d of the P-to-S elastic impedance ρ^c·Vs^d (González, Mukerji and Mavko 2003).

    With k = Vs/Vp, s = sin θ and q = √(1/k² − s²): c = (k·s/q)(2s² − 1/k² − 2q·cos θ) and
    d = (4k·s/q)(s² − q·cos θ). A negative angle makes both positive. Range: weak contrasts.
    """
    k, theta = positive("Vs/Vp", vs_vp), _incidence(angle)
    refuse(k**2 > 0.75, "a Vs/Vp of {:g} means a negative bulk modulus", k)
    s = np.sin(theta)
    q = np.sqrt(1 / k**2 - s**2)
    return PsExponents(
        density=k * s / q * (2 * s**2 - 1 / k**2 - 2 * q * np.cos(theta)),
        vs=4 * k * s / q * (s**2 - q * np.cos(theta)),
    )


def ps_elastic_impedance(medium: Medium, *, angle: ArrayLike, vs_vp: ArrayLike) -> Array:
    """ρ^c·Vs^d in SI, with `ps_exponents`: half its relative change is the PS coefficient.

    `vs_vp` is one value for the whole interval. Near the angle where d is zero it is density alone.
    """
    power = ps_exponents(angle=angle, vs_vp=vs_vp)
    return floats(medium.density**power.density * positive("Vs", medium.vs) ** power.vs)
