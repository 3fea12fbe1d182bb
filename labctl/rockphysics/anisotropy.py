"""Transversely isotropic rock. The symmetry axis is 3, and angles are measured from it."""

from dataclasses import dataclass, fields

import numpy as np
from numpy.typing import ArrayLike

from labctl.rockphysics.checks import (
    Array,
    floats,
    not_negative,
    pore_fraction,
    positive,
    refuse,
)
from labctl.rockphysics.elastic import Medium
from labctl.rockphysics.substitution import biot_modulus, check_filling, check_frame


@dataclass(frozen=True, kw_only=True, init=False)
class Stiffness:
    """The five constants of a transversely isotropic solid, in Pa."""

    c11: Array
    c33: Array
    c13: Array
    c44: Array
    c66: Array

    def __init__(
        self, *, c11: ArrayLike, c33: ArrayLike, c13: ArrayLike, c44: ArrayLike, c66: ArrayLike
    ) -> None:
        values = np.broadcast_arrays(*map(floats, (c11, c33, c13, c44, c66)))
        for field, value in zip(fields(self), values, strict=True):
            object.__setattr__(self, field.name, value[()])
        for name in ("c11", "c33", "c44", "c66"):
            positive(name, getattr(self, name))
        refuse(
            (self.c11 - self.c66) * self.c33 <= self.c13**2,
            "no stable solid has these stiffnesses: (c11 - c66) c33 must be above c13 squared",
        )

    @property
    def c12(self) -> Array:
        return floats(self.c11 - 2 * self.c66)

    @property
    def matrix(self) -> Array:
        """In Voigt's notation, of shape (..., 6, 6)."""
        matrix = np.zeros((*np.shape(self.c11), 6, 6))
        for index, value in enumerate((self.c11, self.c11, self.c33, self.c44, self.c44, self.c66)):
            matrix[..., index, index] = value
        for row, column, value in ((0, 1, self.c12), (0, 2, self.c13), (1, 2, self.c13)):
            matrix[..., row, column] = matrix[..., column, row] = value
        return matrix


@dataclass(frozen=True, kw_only=True)
class Thomsen:
    """Thomsen's three measures of transverse isotropy, all zero in an isotropic solid."""

    epsilon: Array
    gamma: Array
    delta: Array


@dataclass(frozen=True, kw_only=True)
class PhaseVelocities:
    """The three phase velocities of a transversely isotropic solid.

    In m/s. Across the axis, that is along layers or cracks, SH is the fast shear wave.
    """

    vp: Array
    vsv: Array
    vsh: Array


@dataclass(frozen=True, kw_only=True)
class Layered:
    """The medium that a stack of thin layers is to a long wave."""

    stiffness: Stiffness
    density: Array


def thomsen(stiffness: Stiffness) -> Thomsen:
    """Thomsen's (1986) parameters, which are defined for any strength of anisotropy.

    ε = (c11 − c33)/2c33, γ = (c66 − c44)/2c44, δ = ((c13 + c44)² − (c33 − c44)²)/(2c33(c33 − c44)).
    """
    c = stiffness
    refuse(c.c33 == c.c44, "delta is not defined where c33 equals c44")
    return Thomsen(
        epsilon=(c.c11 - c.c33) / (2 * c.c33),
        gamma=(c.c66 - c.c44) / (2 * c.c44),
        delta=((c.c13 + c.c44) ** 2 - (c.c33 - c.c44) ** 2) / (2 * c.c33 * (c.c33 - c.c44)),
    )


def phase_velocities(
    stiffness: Stiffness, *, density: ArrayLike, angle: ArrayLike
) -> PhaseVelocities:
    """The exact roots of Christoffel's equation (Thomsen 1986, equation 7), for any anisotropy.

    With s = sin²θ and c = cos²θ: ρVsh² = c66·s + c44·c, and 2ρV² = c11·s + c33·c + c44 ± D for P
    and SV, where D² = ((c11 − c44)s − (c33 − c44)c)² + 4(c13 + c44)²·s·c.
    """
    c, rho = stiffness, positive("density", density)
    sin2, cos2 = np.sin(floats(angle)) ** 2, np.cos(floats(angle)) ** 2
    mean = c.c11 * sin2 + c.c33 * cos2 + c.c44
    difference = (c.c11 - c.c44) * sin2 - (c.c33 - c.c44) * cos2
    gap = np.sqrt(difference**2 + 4 * (c.c13 + c.c44) ** 2 * sin2 * cos2)
    return PhaseVelocities(
        vp=np.sqrt((mean + gap) / (2 * rho)),
        vsv=np.sqrt((mean - gap) / (2 * rho)),
        vsh=np.sqrt((c.c66 * sin2 + c.c44 * cos2) / rho),
    )


def stiffness_from_plugs(
    *,
    vp_0: ArrayLike,
    vp_45: ArrayLike,
    vp_90: ArrayLike,
    vs_0: ArrayLike,
    vsh_90: ArrayLike,
    density: ArrayLike,
) -> Stiffness:
    """The tensor from plugs cut at 0°, 45° and 90° to the axis (The Rock Physics Handbook, 2.2).

    c33, c11, c44 and c66 are ρV², and c13 = √((c11 + c44 − 2m)(c33 + c44 − 2m)) − c44 with
    m = ρVp(45°)². Vp(45°) must be a phase velocity, as wide transducers on a short plug give.
    """
    rho = positive("density", density)
    c33, oblique, c11, c44, c66 = (
        rho * positive("velocity", v) ** 2 for v in (vp_0, vp_45, vp_90, vs_0, vsh_90)
    )
    refuse(c44 >= np.minimum(c11, c33), "Vs at 0 degrees is not below Vp")
    slowest = (np.maximum(c11, c33) + c44) / 2
    cause = "Vp at 45 degrees is impossible: the other plugs need at least {:.5g} m/s"
    refuse(oblique < slowest, cause, np.sqrt(slowest / rho))
    c13 = oblique_c13(c11=c11, c33=c33, c44=c44, modulus=oblique, angle=np.pi / 4)
    return Stiffness(c11=c11, c33=c33, c13=c13, c44=c44, c66=c66)


def oblique_c13(
    *, c11: Array, c33: Array, c44: Array, modulus: Array, angle: ArrayLike, group: bool = False
) -> Array:
    """c13 from m = ρVp² at an oblique angle θ, or NaN if no solid is that slow.

    For a phase velocity, Christoffel's equation gives, with s = sin²θ and c = cos²θ,
    (c13 + c44)² = (m − c11·s − c44·c)(m − c44·s − c33·c) / (s·c).

    With `group`, Vp is the speed of the energy along a ray at θ. The wave front is the envelope of
    the plane waves, so the phase velocity at any angle φ is at least Vp·cos(φ − θ), and equal to
    it at one. c13 is therefore the largest that those phase velocities give.
    """
    phase = floats(angle)[..., None]
    a, b, shear, m = (floats(x)[..., None] for x in (c11, c33, c44, modulus))
    if group:
        ray, phase = phase, np.radians(np.arange(1.0, 89.0, 0.1))
        m = m * np.cos(phase - ray) ** 2
    s, c = np.sin(phase) ** 2, np.cos(phase) ** 2
    across, along = m - a * s - shear * c, m - shear * s - b * c
    possible = np.minimum(across, along) >= -1e-12 * m
    squared = np.where(possible, np.abs(across * along) / (s * c), -1.0).max(axis=-1)
    return floats(np.sqrt(np.where(squared >= 0, squared, np.nan)) - c44)


def backus(layers: Medium, *, thickness: ArrayLike) -> Layered:
    """Average isotropic layers, which lie along the last axis (Backus 1962).

    With M = λ + 2μ: c33 = 1/⟨1/M⟩, c13 = c33⟨λ/M⟩, c11 = ⟨M − λ²/M⟩ + c13²/c33, c44 = 1/⟨1/μ⟩,
    c66 = ⟨μ⟩. For wavelengths over about ten times the layers' thickness.
    """
    weights, rho, vp, mu = np.broadcast_arrays(
        np.atleast_1d(not_negative("thickness", thickness)),
        layers.density,
        layers.vp,
        positive("a layer's shear modulus", layers.shear),
    )
    total = positive("the total thickness", weights.sum(axis=-1))

    def mean(values: Array) -> Array:
        return floats((weights * values).sum(axis=-1) / total)

    m = rho * vp**2
    lame = m - 2 * mu
    c33 = 1 / mean(1 / m)
    c13 = c33 * mean(lame / m)
    c11 = mean(m - lame**2 / m) + c13**2 / c33
    stiffness = Stiffness(c11=c11, c33=c33, c13=c13, c44=1 / mean(1 / mu), c66=mean(mu))
    return Layered(stiffness=stiffness, density=mean(rho))


def brown_korringa(
    dry: Stiffness, *, k_mineral: ArrayLike, k_fluid: ArrayLike, porosity: ArrayLike
) -> Stiffness:
    """Saturate an anisotropic frame of one isotropic mineral (Brown and Korringa 1975).

    In stiffnesses, cij + αi·αj·M, with αi = 1 − (ci1 + ci2 + ci3)/3K0 and Biot's modulus M of the
    frame's Voigt bulk modulus. c44 and c66 do not change. Low frequency, as `gassmann`.
    """
    mineral = positive("the mineral's bulk modulus", k_mineral)
    fluid, phi = not_negative("the pore fluid's bulk modulus", k_fluid), pore_fraction(porosity)
    across, along = dry.c11 + dry.c12 + dry.c13, 2 * dry.c13 + dry.c33
    k_dry = (2 * across + along) / 9
    check_frame(k_dry, mineral, phi)
    check_filling(fluid, mineral)
    biot = biot_modulus(k_dry, mineral, fluid, phi)
    a1, a3 = 1 - across / (3 * mineral), 1 - along / (3 * mineral)
    return Stiffness(
        c11=dry.c11 + a1 * a1 * biot,
        c33=dry.c33 + a3 * a3 * biot,
        c13=dry.c13 + a1 * a3 * biot,
        c44=dry.c44,
        c66=dry.c66,
    )
