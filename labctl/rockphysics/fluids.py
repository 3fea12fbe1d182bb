"""Brine, oil and hydrocarbon gas from correlations. Pressures are absolute.

Equation numbers are those of Batzle and Wang (1992), Seismic properties of pore fluids,
Geophysics 57, 1396-1408, whose units are MPa, °C and g/cm³.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from labctl.rockphysics.checks import (
    Array,
    absolute_state,
    caution,
    check_range,
    floats,
    fraction,
    not_negative,
    positive,
    refuse,
)

ZERO_CELSIUS = 273.15
GAS_CONSTANT = 8.314462618
_AIR_DENSITY = 1.2
"""kg/m³ at standard conditions."""
_NEARLY_DEAD = 25.0
"""Below this gas-oil ratio, in m³/m³, live oil is blended into dead oil."""

# Table 1: the velocity of pure water, by powers of temperature (rows) and pressure (columns).
_WATER_VELOCITY = (
    [1402.85, 1.524, 3.437e-3, -1.197e-5],
    [4.871, -0.0111, 1.739e-4, -1.628e-6],
    [-0.04783, 2.747e-4, -2.135e-6, 1.237e-8],
    [1.487e-4, -6.503e-7, -1.455e-8, 1.327e-10],
    [-2.197e-7, 7.987e-10, 5.230e-11, -4.614e-13],
)


@dataclass(frozen=True, kw_only=True, init=False)
class Fluid:
    """What fills the pores: density in kg/m³, and adiabatic bulk and shear modulus in Pa."""

    density: Array
    bulk: Array
    shear: Array
    """Zero, except in heavy oil."""

    def __init__(self, *, density: ArrayLike, bulk: ArrayLike, shear: ArrayLike = 0.0) -> None:
        object.__setattr__(self, "density", not_negative("fluid density", density))
        object.__setattr__(self, "bulk", not_negative("fluid modulus", bulk))
        object.__setattr__(self, "shear", not_negative("fluid shear modulus", shear))

    @property
    def velocity(self) -> Array:
        """The speed of sound, in m/s."""
        return floats(np.sqrt((self.bulk + 4 / 3 * self.shear) / self.density))


def _horner(x: Array, factors: Sequence[Any]) -> Array:
    """The polynomial whose factors start with the constant."""
    return floats(reduce(lambda total, factor: total * x + factor, reversed(factors)))


def _field_units(pressure: ArrayLike, temperature: ArrayLike) -> tuple[Array, Array]:
    pascals, kelvin = absolute_state(pressure, temperature)
    return pascals / 1e6, kelvin - ZERO_CELSIUS


def _liquid(name: str, grams_per_cc: Array, velocity: Array, p: Array, t: Array) -> Fluid:
    cause = f"the {name} correlation has no answer at {{:.4g}} MPa and {{:.4g}} C"
    lost = ~((grams_per_cc > 0) & (velocity > 0)) & ~np.isnan(grams_per_cc)
    refuse(lost, cause, p, t)
    return Fluid(density=1e3 * grams_per_cc, bulk=1e3 * grams_per_cc * velocity**2)


def vapour_pressure(celsius: Array) -> Array:
    """Of pure water in MPa (Wagner and Pruss 1993), held at the critical pressure above it."""
    reduced = np.minimum((celsius + ZERO_CELSIUS) / 647.096, 1)
    terms = (
        (-7.85951783, 1), (1.84408259, 1.5), (-11.7866497, 3),
        (22.6807411, 3.5), (-15.9618719, 4), (1.80122502, 7.5),
    )  # fmt: skip
    return floats(22.064 * np.exp(sum(a * (1 - reduced) ** n for a, n in terms) / reduced))


def brine(*, pressure: ArrayLike, temperature: ArrayLike, salinity: ArrayLike = 0.0) -> Fluid:
    """Gas-free NaCl brine; `salinity` is a mass fraction (Batzle and Wang, equations 27 to 29).

    Density and velocity are polynomials in pressure, temperature and salinity, and K = ρV². The
    coefficient of salinity squared in the velocity is −820, not the −1820 often printed.
    Range: liquid, 0 to 250 °C, to 100 MPa and 320,000 ppm.
    """
    p, t = _field_units(pressure, temperature)
    s = fraction("salinity", salinity)
    water = 1 + 1e-6 * (
        -80 * t - 3.3 * t**2 + 0.00175 * t**3 + 489 * p - 2 * t * p + 0.016 * t**2 * p
        - 1.3e-5 * t**3 * p - 0.333 * p**2 - 0.002 * t * p**2
    )  # fmt: skip
    salt = 300 * p - 2400 * p * s + t * (80 + 3 * t - 3300 * s - 13 * p + 47 * p * s)
    velocity = (
        _horner(t, [_horner(p, row) for row in _WATER_VELOCITY])
        + s * (1170 - 9.6 * t + 0.055 * t**2 - 8.5e-5 * t**3)
        + s * (2.6 * p - 0.0029 * t * p - 0.0476 * p**2)
        + s**1.5 * (780 - 10 * p + 0.16 * p**2)
        - 820 * s**2
    )
    fluid = _liquid("brine", water + s * (0.668 + 0.44 * s + 1e-6 * salt), velocity, p, t)
    boiling = "water boils at {:.4g} MPa and {:.4g} C, but the values given are for the liquid"
    if not caution(p < vapour_pressure(t), boiling, p, t):
        check_range(
            "Batzle-Wang brine",
            ("temperature", t, 0, 250, "C"),
            ("pressure", p, 0, 100, "MPa"),
            ("salinity", s * 1e6, 0, 320_000, "ppm"),
        )
    return fluid


def stock_tank_density(api: ArrayLike) -> Array:
    """In g/cm³ at 15.6 °C and one atmosphere (equation 14)."""
    gravity = floats(api)
    cause = "the oil correlations have no answer for an API gravity of {:g}"
    refuse((gravity < 0) | (gravity > 120), cause, gravity)
    return 141.5 / (gravity + 131.5)


def _oil_state(pressure: ArrayLike, temperature: ArrayLike) -> tuple[Array, Array]:
    p, t = _field_units(pressure, temperature)
    refuse(t < -17.7, "the oil correlations have no answer at {:.4g} C", t)
    return p, t


def _oil_velocity(density: Array, p: Array, t: Array) -> Array:
    """Equation 20a."""
    return floats(
        2096 * np.sqrt(density / (2.6 - density))
        - 3.7 * t
        + 4.64 * p
        + 0.0115 * (4.12 * np.sqrt(1.08 / density - 1) - 1) * t * p
    )


def _check_oil_range(
    api: ArrayLike, p: Array, t: Array, *more: tuple[str, ArrayLike, float, float, str]
) -> None:
    check_range(
        "Batzle-Wang oil",
        ("gravity", api, 5, 70, "API"),
        ("temperature", t, 0, 200, "C"),
        ("pressure", p, 0, 100, "MPa"),
        *more,
    )


def _compressed(density: Array, p: Array) -> Array:
    """Equation 18."""
    return floats(density + p * ((0.00277 - 1.71e-7 * p**2) * (density - 1.15) ** 2 + 3.49e-4))


def _dead_density(stock: Array, p: Array, t: Array) -> Array:
    """Equation 19."""
    return floats(_compressed(stock, p) / (0.972 + 3.81e-4 * (t + 17.78) ** 1.175))


def dead_oil(*, pressure: ArrayLike, temperature: ArrayLike, api: ArrayLike) -> Fluid:
    """Oil with no gas in solution (Batzle and Wang, equations 18 to 20).

    ρ = (ρ0 + (0.00277P − 1.71e-7P³)(ρ0 − 1.15)² + 3.49e-4P) / (0.972 + 3.81e-4(T + 17.78)^1.175).
    Range: 5 to 70 API, 0 to 200 °C, to 100 MPa. Cold heavy oil is stiffer: see `heavy_oil`.
    """
    p, t = _oil_state(pressure, temperature)
    stock = stock_tank_density(api)
    fluid = _liquid("oil", _dead_density(stock, p, t), _oil_velocity(stock, p, t), p, t)
    _check_oil_range(api, p, t)
    return fluid


def _gas_solubility(t: Array, api: ArrayLike, gas_gravity: ArrayLike) -> tuple[Array, Array]:
    """The two factors of equation 21a, which is GOR = a·(P·b)^1.205."""
    scale = 0.02123 * positive("gas gravity", gas_gravity)
    return scale, np.exp(4.072 / stock_tank_density(api) - 0.00377 * t)


def max_gas_oil_ratio(
    *, pressure: ArrayLike, temperature: ArrayLike, api: ArrayLike, gas_gravity: ArrayLike
) -> Array:
    """The most gas that oil dissolves, in m³/m³ (Batzle and Wang, equation 21a, after Standing).

    GOR = 0.02123·G·(P·exp(4.072/ρ0 − 0.00377T))^1.205. Range: as `live_oil`.
    """
    p, t = _oil_state(pressure, temperature)
    most = _most_dissolved(p, t, api, gas_gravity)
    _check_oil_range(api, p, t, ("gas gravity", gas_gravity, 0.55, 1.8, ""))
    return most


def bubble_point(
    *, temperature: ArrayLike, api: ArrayLike, gas_oil_ratio: ArrayLike, gas_gravity: ArrayLike
) -> Array:
    """The pressure below which gas leaves the oil: `max_gas_oil_ratio` solved for pressure."""
    _, t = _oil_state(1.0, temperature)
    scale, per_mpa = _gas_solubility(t, api, gas_gravity)
    p = (not_negative("gas-oil ratio", gas_oil_ratio) / scale) ** (1 / 1.205) / per_mpa
    _check_oil_range(api, p, t, ("gas gravity", gas_gravity, 0.55, 1.8, ""))
    return floats(1e6 * p)


def live_oil(
    *,
    pressure: ArrayLike,
    temperature: ArrayLike,
    api: ArrayLike,
    gas_oil_ratio: ArrayLike,
    gas_gravity: ArrayLike,
    keep_dissolved: bool = False,
) -> Fluid:
    """Oil with its gas; the ratio is in m³/m³ (Batzle and Wang, equations 18 and 20 to 24).

    With the volume factor B0 = 0.972 + 0.00038(2.4·GOR·√(G/ρ0) + T + 17.8)^1.175, the density is
    (ρ0 + 0.0012·G·GOR)/B0, compressed to the pressure as in `dead_oil`. The velocity is that of
    dead oil of density ρ0/B0/(1 + 0.001·GOR). These equations miss dead oil's at a GOR of zero,
    so the gap is closed with the weight (1 − GOR/25)² below a GOR of 25.

    Below the bubble point, the gas that cannot dissolve is free and is mixed in by Wood's
    equation, with a warning. `keep_dissolved` trusts the ratio instead, as for a simulator's RS.
    Range: as `dead_oil`, gas gravity 0.55 to 1.8.
    """
    p, t = _oil_state(pressure, temperature)
    stock, ratio = stock_tank_density(api), not_negative("gas-oil ratio", gas_oil_ratio)
    gravity = positive("gas gravity", gas_gravity)
    dissolved = ratio if keep_dissolved else np.minimum(ratio, _most_dissolved(p, t, api, gravity))
    oil = _solution(stock, dissolved, gravity, p, t)
    _check_oil_range(api, p, t, ("gas gravity", gravity, 0.55, 1.8, ""))
    free = dissolved < ratio * (1 - 1e-9)
    if not np.any(free):
        return oil
    bubbles = _gas(p, t, gravity, coldest=1.1)
    oil_volume = (1e3 * stock + _AIR_DENSITY * gravity * dissolved) / oil.density
    gas_volume = np.where(free, _AIR_DENSITY * gravity * (ratio - dissolved) / bubbles.density, 0)
    share = gas_volume / (gas_volume + oil_volume)
    text = "the oil is below its bubble point: a GOR of {:.4g} stays, and free gas fills {:.2g}%"
    caution(free, text, dissolved, 100 * share)
    return Fluid(
        density=(1 - share) * oil.density + share * bubbles.density,
        bulk=1 / ((1 - share) / oil.bulk + share / bubbles.bulk),
    )


def _most_dissolved(p: Array, t: Array, api: ArrayLike, gravity: ArrayLike) -> Array:
    scale, per_mpa = _gas_solubility(t, api, gravity)
    return floats(scale * (p * per_mpa) ** 1.205)


def _solution(stock: Array, ratio: Array, gravity: Array, p: Array, t: Array) -> Fluid:
    """Oil with all of this gas dissolved."""
    swelling = 0.972 + 0.00038 * (2.4 * ratio * np.sqrt(gravity / stock) + t + 17.8) ** 1.175
    density = _compressed((stock + 1e-3 * _AIR_DENSITY * gravity * ratio) / swelling, p)
    pseudo_density = stock / swelling / (1 + 0.001 * ratio)
    if np.any(ratio < _NEARLY_DEAD):
        weight = np.maximum(1 - ratio / _NEARLY_DEAD, 0) ** 2
        expansion = 0.972 + 0.00038 * (t + 17.8) ** 1.175
        gap = _dead_density(stock, p, t) - _compressed(stock / expansion, p)
        density = density + weight * gap
        pseudo_density = pseudo_density * (1 + weight * (expansion - 1))
    return _liquid("oil", density, _oil_velocity(np.minimum(pseudo_density, 1.08), p, t), p, t)


def gas(*, pressure: ArrayLike, temperature: ArrayLike, gravity: ArrayLike) -> Fluid:
    """Hydrocarbon gas whose density is `gravity` times air's (Batzle and Wang, equations 9 to 11).

    ρ = 28.8·G·P/(ZRT) and K = γ0·P/(1 − (Pr/Z)·∂Z/∂Pr), with Z fitted to pseudo-reduced pressure
    and temperature. Range: gravity 0.55 to 1.8, to 100 MPa, pseudo-reduced temperature 1.1 to 3.5.
    Wrong for CO₂: use `co2`.
    """
    p, t = _field_units(pressure, temperature)
    g = positive("gas gravity", gravity)
    fluid = _gas(p, t, g)
    check_range(
        "Batzle-Wang gas",
        ("gravity", g, 0.55, 1.8, ""),
        ("pressure", p, 0, 100, "MPa"),
        ("pseudo-reduced temperature", _reduced_temperature(t, g), 1.1, 3.5, ""),
    )
    return fluid


def _reduced_temperature(t: Array, g: Array) -> Array:
    return floats((t + ZERO_CELSIUS) / (94.72 + 170.75 * g))


def _gas(p: Array, t: Array, g: Array, coldest: float = 0.0) -> Fluid:
    """Z is held at the pseudo-reduced temperature `coldest`: below 1.1 its fit can fail."""
    refuse(g > 12, "the gas correlation has no answer for a gravity of {:g}", g)
    pr, tr = p / (4.892 - 0.4048 * g), np.maximum(_reduced_temperature(t, g), coldest)
    decay = (0.45 + 8 * (0.56 - 1 / tr) ** 2) / tr
    root = pr**0.2
    dip = 0.109 * (3.85 - tr) ** 2 * np.exp(-decay * pr * root)
    slope = 0.03 + 0.00527 * (3.5 - tr) ** 3
    z = slope * pr + (0.642 * tr - 0.007 * tr**4 - 0.52) + dip
    softening = 1 - pr / z * (slope - 1.2 * decay * root * dip)
    cause = "the gas correlation has no answer at {:.4g} MPa and {:.4g} C for a gravity of {:g}"
    refuse((z <= 0) | (softening <= 0), cause, p, t, g)
    heat_ratio = 0.85 + 5.6 / (pr + 2) + 27.1 / (pr + 3.5) ** 2 - 8.7 * np.exp(-0.65 * (pr + 1))
    return Fluid(
        density=28.8e3 * g * p / (z * GAS_CONSTANT * (t + ZERO_CELSIUS)),
        bulk=1e6 * p * heat_ratio / softening,
    )
