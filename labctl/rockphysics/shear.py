"""Vs where none was measured."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike

from labctl.errors import suggestion
from labctl.rockphysics.checks import (
    Array,
    Impossible,
    check_range,
    floats,
    not_negative,
    pore_fraction,
    positive,
    refuse,
    shares,
)
from labctl.rockphysics.fluids import Fluid
from labctl.rockphysics.frames import arithmetic_mean, harmonic_mean
from labctl.rockphysics.substitution import biot_modulus, check_filling

# Vs as a polynomial in Vp, highest power first, both in km/s.
_TRENDS = {
    "sandstone": (0.80416, -0.85588),
    "limestone": (-0.05508, 1.01677, -1.03049),
    "dolomite": (0.58321, -0.07775),
    "shale": (0.76969, -0.86735),
}
SOFTEST_BRINE = 2e9
"""Pa. A softer pore fluid is not the brine that these trends were fitted in."""


def castagna_vs(vp: ArrayLike) -> Array:
    """The mudrock line, Vs = (Vp − 1360 m/s)/1.16 (Castagna, Batzle and Eastwood 1985).

    Range: brine-saturated clastic rock, Vp of 1500 to 6000 m/s.
    """
    vp = positive("Vp", vp)
    refuse(vp <= 1360, "the mudrock line has no Vs for a Vp of {:.5g} m/s", vp)
    check_range("The mudrock line", ("Vp", vp, 1500, 6000, "m/s"))
    return floats((vp - 1360) / 1.16)


def _brine_trend(vp: Array, lithology: Mapping[str, ArrayLike]) -> Array:
    for name in lithology:
        if name not in _TRENDS:
            hint = suggestion(name, _TRENDS) or f"; there are {', '.join(_TRENDS)}"
            raise Impossible(f"Greenberg and Castagna have no trend for '{name}'{hint}")
    parts = shares("volume fraction", list(lithology.values()), len(lithology))
    each = [1e3 * floats(np.polyval(_TRENDS[name], vp / 1e3)) for name in lithology]
    for name, part, vs in zip(lithology, parts, each, strict=True):
        refuse((vs <= 0) & (part > 0), f"the {name} trend has no Vs for a Vp of {{:.5g}} m/s", vp)
    return floats((arithmetic_mean(parts, each) + harmonic_mean(parts, each)) / 2)


def greenberg_castagna_vs(vp: ArrayLike, *, lithology: Mapping[str, ArrayLike]) -> Array:
    """Vs of brine-saturated rock from the solid's fractions (Greenberg and Castagna 1992).

    Each of "sandstone", "limestone", "dolomite" and "shale" has a polynomial in Vp, and Vs is the
    mean of their arithmetic and harmonic averages. Range: consolidated rock, Vp of 1500 to
    7000 m/s. For another fluid use `greenberg_castagna_vs_in_fluid`.
    """
    vp = positive("Vp", vp)
    vs = _brine_trend(vp, lithology)
    check_range("Greenberg-Castagna", ("Vp", vp, 1500, 7000, "m/s"))
    return vs


def greenberg_castagna_vs_in_fluid(
    vp: ArrayLike,
    *,
    lithology: Mapping[str, ArrayLike],
    density: ArrayLike,
    porosity: ArrayLike,
    k_mineral: ArrayLike,
    fluid: Fluid,
    brine: Fluid,
) -> Array:
    """The Vs for which the rock, with `brine` in place of `fluid` by Gassmann, is on the trend.

    The iteration of Greenberg and Castagna (1992), with the range of `greenberg_castagna_vs`.
    """
    rho, phi = positive("density", density), positive("porosity", pore_fraction(porosity))
    mineral, m = positive("the mineral's bulk modulus", k_mineral), rho * positive("Vp", vp) ** 2
    for filling in (fluid, brine):
        check_filling(filling.bulk, mineral)
    wet_density = rho + phi * (brine.density - fluid.density)
    suspension = harmonic_mean([1 - phi, phi], [mineral, fluid.bulk])
    refuse(m <= suspension, "a Vp of {:.5g} m/s is below that of loose grains in this fluid", vp)

    def wet_vp(mu: Array) -> Array:
        k = m - 4 / 3 * mu
        ratio = k / (mineral - k) - fluid.bulk / (phi * (mineral - fluid.bulk))
        k_dry = mineral * ratio / (1 + ratio)
        wet = k_dry + (1 - k_dry / mineral) ** 2 * biot_modulus(k_dry, mineral, brine.bulk, phi)
        return floats(np.sqrt((wet + 4 / 3 * mu) / wet_density))

    # Bisection between the shear moduli that leave the stiffest frame and none.
    stiffest = (1 - phi) * mineral + phi * fluid.bulk
    first = low = np.maximum(0.75 * (m - stiffest), 0)
    last = high = 0.75 * (m - suspension)
    for _ in range(45):
        mu = (low + high) / 2
        above = mu > wet_density * _brine_trend(wet_vp(mu), lithology) ** 2
        low, high = np.where(above, low, mu), np.where(above, mu, high)
    cause = "no frame of this mineral and porosity has a Vp of {:.5g} m/s and lies on the trend"
    refuse((low == first) | (high == last), cause, vp)
    check_range("Greenberg-Castagna", ("Vp with brine", wet_vp(mu), 1500, 7000, "m/s"))
    return floats(np.sqrt(mu / rho))


def gregory_vs(
    vp: ArrayLike,
    *,
    density: ArrayLike,
    porosity: ArrayLike,
    k_mineral: ArrayLike,
    k_fluid: ArrayLike,
    dry_poisson: ArrayLike = 0.1,
) -> Array:
    """Vs from Gassmann's equation and an assumed Poisson's ratio ν of the dry frame (Gregory 1977).

    With S = 3(1 − ν)/(1 + ν), m = ρVp²/K0 and g = φ(K0/Kf − 1), y = 1 − Kdry/K0 solves
    (S − 1)y² + (m − S + S·g)y + g(m − S) = 0, and μ = 3(S − 1)Kdry/4. Range: as `gassmann`;
    ν is about 0.1 in sandstone and 0.3 in carbonate.
    """
    rho, phi = positive("density", density), positive("porosity", pore_fraction(porosity))
    mineral = positive("the mineral's bulk modulus", k_mineral)
    fluid, nu = not_negative("the pore fluid's bulk modulus", k_fluid), floats(dry_poisson)
    check_filling(fluid, mineral)
    refuse((nu <= -1) | (nu >= 0.5), "no solid has a Poisson's ratio of {:g}", nu)
    s, m = 3 * (1 - nu) / (1 + nu), rho * positive("Vp", vp) ** 2 / mineral
    per_g = fluid / (phi * (mineral - fluid))
    cause = "no frame of this mineral, porosity and Poisson's ratio gives a Vp of {:.5g} m/s"
    refuse(m >= s, cause, vp)
    b = per_g * (m - s) + s
    y = 2 * (s - m) / (b + np.sqrt(b**2 + 4 * per_g * (s - 1) * (s - m)))
    refuse((y > 1) | (y < phi), cause, vp)
    return floats(np.sqrt(0.75 * (s - 1) * (1 - y) * mineral / rho))
