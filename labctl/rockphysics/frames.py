"""Bounds on mixtures, and dry frames (The Rock Physics Handbook, chapters 4 and 7).

A mixture is two lists with one entry, a number or an array, for each constituent.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce

import numpy as np
from numpy.typing import ArrayLike

from labctl.rockphysics.checks import (
    Array,
    floats,
    fraction,
    not_negative,
    pore_fraction,
    positive,
    refuse,
    shares,
)
from labctl.rockphysics.elastic import Frame


@dataclass(frozen=True, kw_only=True)
class Bounds:
    """The softest and the stiffest that a mixture can be."""

    lower: Frame
    upper: Frame


def _mixture(
    fractions: Sequence[ArrayLike], moduli: Sequence[ArrayLike]
) -> tuple[list[Array], list[Array]]:
    parts = shares("volume fraction", fractions, len(moduli))
    return parts, [not_negative("modulus", modulus) for modulus in moduli]


def arithmetic_mean(parts: Sequence[Array], values: Sequence[Array]) -> Array:
    return floats(sum(part * value for part, value in zip(parts, values, strict=True)))


def harmonic_mean(parts: Sequence[Array], values: Sequence[Array]) -> Array:
    """A constituent of no stiffness makes the mean zero, unless there is none of it."""
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        terms = [np.where(f == 0, 0, f / value) for f, value in zip(parts, values, strict=True)]
        return floats(1 / sum(terms))


def voigt(*, fractions: Sequence[ArrayLike], moduli: Sequence[ArrayLike]) -> Array:
    """Σ f·M, the stiffest that any mixture can be (Voigt 1910)."""
    return arithmetic_mean(*_mixture(fractions, moduli))


def reuss(*, fractions: Sequence[ArrayLike], moduli: Sequence[ArrayLike]) -> Array:
    """1/Σ(f/M), the softest that any mixture can be, and exact for a suspension (Reuss 1929)."""
    return harmonic_mean(*_mixture(fractions, moduli))


def hill(*, fractions: Sequence[ArrayLike], moduli: Sequence[ArrayLike]) -> Array:
    """The mean of `voigt` and `reuss` (Hill 1952): an estimate for minerals of like stiffness."""
    mixture = _mixture(fractions, moduli)
    return floats((arithmetic_mean(*mixture) + harmonic_mean(*mixture)) / 2)


def hashin_shtrikman(
    *, fractions: Sequence[ArrayLike], bulk: Sequence[ArrayLike], shear: Sequence[ArrayLike]
) -> Bounds:
    """The narrowest bounds on an isotropic mixture (Hashin and Shtrikman 1963; Berryman 1995).

    K = 1/Σ(f/(K + 4μ*/3)) − 4μ*/3 and μ = 1/Σ(f/(μ + ζ)) − ζ, ζ = μ*(9K* + 8μ*)/(6(K* + 2μ*)),
    where K* and μ* are the least moduli present, or the greatest. For any number of constituents.
    """
    parts, bulks = _mixture(fractions, bulk)
    shears = _mixture(fractions, shear)[1]

    def bound(choose: np.ufunc) -> Frame:
        k, mu = (
            reduce(choose, (np.where(f > 0, m, np.nan) for f, m in zip(parts, each, strict=True)))
            for each in (bulks, shears)
        )
        zeta = mu / 6 * (9 * k + 8 * mu) / np.where(mu > 0, k + 2 * mu, 1)
        return Frame(
            bulk=harmonic_mean(parts, [m + 4 / 3 * mu for m in bulks]) - 4 / 3 * mu,
            shear=harmonic_mean(parts, [m + zeta for m in shears]) - zeta,
        )

    return Bounds(lower=bound(np.fmin), upper=bound(np.fmax))


def _solid_share(porosity: ArrayLike, critical_porosity: ArrayLike) -> Array:
    phi = pore_fraction(porosity)
    critical = positive("critical porosity", fraction("critical porosity", critical_porosity))
    cause = "porosity {:g} is above the critical porosity {:g}, where the grains lose contact"
    refuse(phi > critical, cause, phi, critical)
    return 1 - phi / critical


def critical_porosity_frame(
    *,
    k_mineral: ArrayLike,
    shear_mineral: ArrayLike,
    porosity: ArrayLike,
    critical_porosity: ArrayLike,
) -> Frame:
    """A dry frame, M = M0(1 − φ/φc) (Nur and others 1998).

    For consolidated rock below its critical porosity: about 0.4 in sandstone, 0.6 in limestone.
    """
    share = _solid_share(porosity, critical_porosity)
    return Frame(
        bulk=share * positive("the mineral's bulk modulus", k_mineral),
        shear=share * positive("the mineral's shear modulus", shear_mineral),
    )


def scale_to_porosity(
    *,
    modulus: ArrayLike,
    porosity: ArrayLike,
    new_porosity: ArrayLike,
    mineral_modulus: ArrayLike,
    critical_porosity: ArrayLike | None = None,
) -> Array:
    """A dry modulus measured at one porosity, moved to another in rock of the same kind.

    The pores keep their stiffness Kφ in 1/M = 1/M0 + φ/Kφ (Mavko and Mukerji 1995). With a
    critical porosity, M follows straight lines from the mineral, through the measurement, to zero
    there. Both give the mineral at no porosity. They are trends, best near the measured porosity.
    """
    measured, mineral = positive("modulus", modulus), positive("mineral modulus", mineral_modulus)
    old, new = positive("porosity", pore_fraction(porosity)), pore_fraction(new_porosity)
    refuse(measured > mineral, "the frame is stiffer than its mineral")
    if critical_porosity is None:
        scaled = 1 / (1 / mineral + new / old * (1 / measured - 1 / mineral))
        return floats(np.minimum(scaled, np.maximum((1 - new) * mineral, measured * (new <= old))))
    left = _solid_share(old, critical_porosity)
    refuse(left == 0, "the measured porosity is the critical porosity")
    softer = measured * _solid_share(new, critical_porosity) / left
    return floats(np.where(new < old, mineral + (measured - mineral) * new / old, softer))


def grain_density(*, dry_density: ArrayLike, porosity: ArrayLike) -> Array:
    """ρgrain = ρdry/(1 − φ). Exact."""
    return floats(positive("dry density", dry_density) / (1 - pore_fraction(porosity)))
