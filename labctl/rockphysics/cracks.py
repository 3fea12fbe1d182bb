"""One set of aligned penny-shaped cracks (Hudson 1980 and 1981; The Rock Physics Handbook, 4.13).

The symmetry axis is the cracks' normal. A wave that runs along the cracks, as a vertical wave
does in vertical cracks, is at 90°: its P modulus is c11, its fast S c66 and its slow S c44.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from labctl.rockphysics.anisotropy import Stiffness, brown_korringa
from labctl.rockphysics.checks import (
    Array,
    Impossible,
    caution,
    check_range,
    floats,
    fraction,
    not_negative,
    positive,
    refuse,
)
from labctl.rockphysics.elastic import Frame, Medium
from labctl.rockphysics.fluids import Fluid
from labctl.rockphysics.substitution import biot_modulus, saturate

MOST_SPLITTING = 0.2
"""Second-order Hudson reaches this in a rock of any positive Poisson's ratio."""


def _lame(bulk: ArrayLike, shear: ArrayLike) -> tuple[Array, Array]:
    mu = positive("shear modulus", shear)
    return positive("bulk modulus", bulk) - 2 / 3 * mu, mu


def _slip(lame: Array, mu: Array) -> tuple[Array, Array]:
    """U1, and the b of c44/μ = 1 − x + b·x², where x = e·U1."""
    m = lame + 2 * mu
    return 16 * m / (3 * (3 * lame + 4 * mu)), 2 / 15 * (3 * lame + 8 * mu) / m


def _second_order_opening(lame: Array, mu: Array, opening: Array) -> Array:
    """(1 − c33/M)/M, from e·U3."""
    q = 15 * (lame / mu) ** 2 + 28 * lame / mu + 28
    return floats(opening / mu - q / 15 * opening**2 / (lame + 2 * mu))


def hudson(
    *,
    bulk: ArrayLike,
    shear: ArrayLike,
    crack_density: ArrayLike,
    k_fluid: ArrayLike = 0.0,
    aspect_ratio: ArrayLike = 0.01,
    order: int = 2,
) -> Stiffness:
    """The stiffness of a rock of moduli `bulk` and `shear` once it is cracked.

    To first order c44 = μ(1 − e·U1) and c33 = M(1 − e·U3·M/μ), with M = λ + 2μ,
    U1 = 16M/(3(3λ + 4μ)), U3 = 4M/(3(λ + μ)(1 + κ)) and κ = Kf·M/(π·a·μ(λ + μ)).
    Range: crack density e to 0.1, aspect ratio a to 0.1. Filled cracks are isolated, as at
    ultrasonic frequency; for seismic frequency leave them dry and use `brown_korringa`.
    """
    if order not in (1, 2):
        raise Impossible(f"Hudson's expansion is of order 1 or 2, not {order}")
    lame, mu = _lame(bulk, shear)
    e = fraction("crack density", crack_density)
    aspect = positive("aspect ratio", fraction("aspect ratio", aspect_ratio))
    m = lame + 2 * mu
    filling = not_negative("fluid modulus", k_fluid) * m / (np.pi * aspect * mu * (lame + mu))
    u1, bend = _slip(lame, mu)
    slip, opening = e * u1, e * 4 * m / (3 * (lame + mu) * (1 + filling))
    shear_loss, normal_loss = slip, opening / mu
    if order == 2:
        shear_loss = slip - bend * slip**2
        normal_loss = _second_order_opening(lame, mu, opening)
    cause = f"Hudson's expansion of order {order} has no answer at a crack density of {{:g}}"
    refuse((np.maximum(shear_loss, m * normal_loss) >= 1), cause, e)
    refuse(np.minimum(shear_loss, normal_loss) < 0, cause, e)
    turned = "Hudson's second-order term has turned round at a crack density of {:g}: use order 1"
    if not caution(normal_loss < opening / mu / 2, turned, e):
        check_range(
            "Hudson's model", ("crack density", e, 0, 0.1, ""), ("aspect ratio", aspect, 0, 0.1, "")
        )
    return Stiffness(
        c11=m - lame**2 * normal_loss,
        c33=m - m**2 * normal_loss,
        c13=lame - lame * m * normal_loss,
        c44=mu * (1 - shear_loss),
        c66=mu,
    )


@dataclass(frozen=True, eq=False)
class CrackedRock:
    """A rock as a wave along its cracks sees it: P with the fast S, and the slow S."""

    fast: Medium
    slow_vs: Array


def saturate_cracked(
    frame: Frame,
    *,
    crack_density: float,
    k_mineral: float,
    shear_mineral: float | None,
    grain_density: float,
    porosity: Array,
    fluid: Fluid,
) -> CrackedRock:
    """Dry `hudson` cracks in a frame, then `brown_korringa`: the rock at seismic frequency.

    What a heavy oil adds to the uncracked rock's shear modulus is added to each wave's modulus.
    """
    whole = saturate(
        k_dry=frame.bulk,
        shear=frame.shear,
        k_mineral=k_mineral,
        shear_mineral=shear_mineral if np.any(fluid.shear > 0) or not crack_density else None,
        grain_density=grain_density,
        porosity=porosity,
        fluid=fluid,
    )
    if not crack_density:
        return CrackedRock(whole, whole.vs)
    dry = hudson(bulk=frame.bulk, shear=frame.shear, crack_density=crack_density)
    wet = brown_korringa(dry, k_mineral=k_mineral, k_fluid=fluid.bulk, porosity=porosity)
    added, density = whole.shear - frame.shear, whole.density
    fast = Medium(vp=np.sqrt((wet.c11 + 4 / 3 * added) / density), vs=whole.vs, density=density)
    return CrackedRock(fast, np.sqrt((wet.c44 + added) / density))


def splitting_of(stiffness: Stiffness) -> Array:
    """(fast − slow)/fast of the two shear waves that run along the cracks."""
    return np.asarray(1 - np.sqrt(stiffness.c44 / stiffness.c66))


def crack_density(*, splitting: ArrayLike, bulk: ArrayLike, shear: ArrayLike) -> Array:
    """The crack density that gives `splitting`, (fast − slow)/fast, in second-order `hudson`.

    Solves (1 − splitting)² = 1 − x + b·x² for x = e·U1, with b = 2(3λ + 8μ)/(15(λ + 2μ)) of the
    uncracked rock. Range: to 0.1. A lower bound, unless the wave runs along the cracks and the
    shear crystals are aligned with them.
    """
    split = fraction("splitting", splitting)
    lame, mu = _lame(bulk, shear)
    density = _from_splitting(split, lame, mu)
    lost = np.isnan(density) & ~np.isnan(split + lame)
    refuse(lost, "Hudson's cracks cannot give a splitting of {:g}", split)
    check_range("Hudson's model", ("crack density", np.round(density, 3), 0, 0.1, ""))
    return density


def _from_splitting(splitting: Array, lame: Array, mu: Array) -> Array:
    u1, bend = _slip(lame, mu)
    loss = 1 - (1 - splitting) ** 2
    with np.errstate(invalid="ignore"):
        return floats(2 * loss / (1 + np.sqrt(1 - 4 * bend * loss)) / u1)


def uncracked_bulk(
    *,
    c11: Array,
    shear: Array,
    splitting: Array,
    k_fluid: ArrayLike = 0.0,
    k_mineral: ArrayLike = np.inf,
    porosity: ArrayLike = 1.0,
) -> Array:
    """The bulk modulus whose rock has this `c11` once `hudson` has cracked it to this splitting.

    With a fluid, `brown_korringa` follows `hudson`. Found by bisection, for a Poisson's ratio from
    0 to 0.45.
    """
    mineral, fluid, phi = floats(k_mineral), floats(k_fluid), floats(porosity)
    low, high = 2 / 3 * shear, np.clip(c11, 2 / 3 * shear, 29 / 3 * shear)
    for _ in range(50):
        bulk = (low + high) / 2
        lame, m = bulk - 2 / 3 * shear, bulk + 4 / 3 * shear
        opening = _from_splitting(splitting, lame, shear) * 4 * m / (3 * (lame + shear))
        loss = np.maximum(_second_order_opening(lame, shear, opening), 0)
        across, k_dry = 3 * bulk * (1 - lame * loss), bulk * (1 - bulk * loss)
        stiffening = (1 - across / (3 * mineral)) ** 2 * biot_modulus(k_dry, mineral, fluid, phi)
        # Beyond the Voigt bound the fluid's share changes sign, and c11 no longer rises.
        above = (m - lame**2 * loss + stiffening > c11) | (fluid * (k_dry / mineral - 1 + phi) > 0)
        low, high = np.where(above, low, bulk), np.where(above, bulk, high)
    return floats(bulk)
