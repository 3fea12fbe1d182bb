"""Oil beyond Batzle and Wang: with CO₂ in it, from its molecular weight, and heavy."""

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
from labctl.rockphysics.fluids import ZERO_CELSIUS, Fluid, dead_oil, stock_tank_density
from labctl.rockphysics.mixing import mix_fluids
from labctl.rockphysics.pure import co2

ULTRASONIC = 500e3

_SOLVENT_PRESSURE = 15e6
_CO2_MOLAR_MASS = 0.04401
_R = 0.008314
# For each of a, b, c and d, the factors of 1, m, T·m and m²; in litres, MPa, kelvin and g/mol.
_VAN_DER_WAALS = (
    (-6.7e-2, 1.67e-2, -1.41e-5, 8.03e-5),
    (1.67e-2, 8.51e-4, 5.05e-7, 7.45e-8),
    (-0.328, 3.02e-2, -8.27e-7, -5.07e-4),
    (1.75e-2, 9.11e-4, 2.13e-7, 1.11e-7),
)


def oil_with_co2(
    oil: Fluid, *, pressure: ArrayLike, temperature: ArrayLike, co2_fraction: ArrayLike
) -> Fluid:
    """`oil` once CO₂ has dissolved in it; `co2_fraction` is by mass, of the solution.

    Assumes that all the CO₂ dissolves, that volumes and compressibilities add (Wood), and that
    dissolved CO₂ is packed as pure CO₂ is at 15 MPa more. That offset is fitted to CoolProp's
    CO₂–decane mixture, which it meets to 3% in density and 16% in modulus.
    Range: to 40% CO₂, 10 to 40 MPa, 40 to 100 °C.
    """
    p, t = absolute_state(pressure, temperature)
    mass = fraction("the CO2 fraction", co2_fraction)
    solute = co2(pressure=p + _SOLVENT_PRESSURE, temperature=t)
    volume = mass / solute.density
    share = volume / (volume + (1 - mass) / positive("the oil's density", oil.density))
    check_range(
        "The model of oil with CO2",
        ("CO2 fraction", mass, 0, 0.4, ""),
        ("pressure", p / 1e6, 10, 40, "MPa"),
        ("temperature", t - ZERO_CELSIUS, 40, 100, "C"),
    )
    return mix_fluids(fluids=[oil, solute], saturations=[1 - share, share])


def co2_mass_fraction(*, mole_fraction: ArrayLike, molar_mass: ArrayLike) -> Array:
    """CO₂'s share by mass, x·44.01/(x·44.01 + (1 − x)·m), in oil of molar mass m (in kg/mol)."""
    x, oil = fraction("the CO2 fraction", mole_fraction), positive("molar mass", molar_mass)
    refuse((oil < 0.016) | (oil > 5), "no oil has a molar mass of {:.4g} g/mol", 1e3 * oil)
    return floats(x * _CO2_MOLAR_MASS / (x * _CO2_MOLAR_MASS + (1 - x) * oil))


def hydrocarbon(*, pressure: ArrayLike, temperature: ArrayLike, molar_mass: ArrayLike) -> Fluid:
    """A mixture from its mean molar mass m alone, in kg/mol, by an equation of van der Waals' form.

    V is the smallest root of P = RT/(V − b) − a/V², ρ = m/V and K = V·R·T/(V − d)² − 2c/V², where
    a to d are polynomials in m and T. Good to about 15%. Range: 25 to 230 g/mol, one phase, and
    not rich in CO₂.
    """
    pascals, t = absolute_state(pressure, temperature)
    p, m = pascals / 1e6, 1e3 * positive("molar mass", molar_mass)
    cause = "the molecular-weight equation has no answer for {:.4g} g/mol"
    refuse((m < 10) | (m > 1000), cause, m)
    a, b, c, d = (x0 + x1 * m + x2 * t * m + x3 * m**2 for x0, x1, x2, x3 in _VAN_DER_WAALS)
    volume, three_roots = _smallest_root(-(b + _R * t / p), a / p, -a * b / p)
    bulk = volume * _R * t / (volume - d) ** 2 - 2 * c / volume**2
    place = "{:.4g} g/mol at {:.4g} MPa and {:.4g} C"
    shown = m, p, t - ZERO_CELSIUS
    lost = (bulk <= 0) | (volume <= np.maximum(b, d))
    refuse(lost, f"the molecular-weight equation has no answer for {place}", *shown)
    caution(three_roots, f"there may be two phases for {place}; this is the liquid", *shown)
    check_range("The molecular-weight equation", ("molecular weight", m, 25, 230, "g/mol"))
    return Fluid(density=m / volume, bulk=1e6 * bulk)


def _smallest_root(a: Array, b: Array, c: Array) -> tuple[Array, Array]:
    """The least real root of x³ + a·x² + b·x + c, and whether there are three."""
    q, r = (a**2 - 3 * b) / 9, (2 * a**3 - 9 * a * b + 27 * c) / 54
    three = r**2 < q**3
    with np.errstate(invalid="ignore", divide="ignore"):
        of_three = -2 * np.sqrt(q) * np.cos(np.arccos(r / np.sqrt(q**3)) / 3)
        s = -np.copysign(np.cbrt(abs(r) + np.sqrt(r**2 - q**3)), r)
        return floats(np.where(three, of_three, s + q / s) - a / 3), three


def oil_viscosity(*, temperature: ArrayLike, api: ArrayLike) -> Array:
    """Of dead oil, in Pa·s (Beggs and Robinson 1975, as Batzle and Wang's equation 25).

    log(η + 1) = 0.505·y·(17.8 + T)^−1.163 in cP and °C, with log y = 5.693 − 2.863/ρ0. Fitted over
    16 to 58 API and 21 to 146 °C; for heavier or colder oil it gives only the order of magnitude.
    """
    celsius = positive("temperature in kelvin", temperature) - ZERO_CELSIUS
    refuse(celsius < -15, "the viscosity correlation has no answer at {:.4g} C", celsius)
    y = 10 ** (5.693 - 2.863 / stock_tank_density(api))
    check_range(
        "Beggs-Robinson viscosity",
        ("gravity", api, 16, 58, "API"),
        ("temperature", celsius, 21, 146, "C"),
    )
    return floats(1e-3 * (10 ** (0.505 * y * (17.8 + celsius) ** -1.163) - 1))


def walther_viscosity(
    temperature: ArrayLike, *, temperatures: ArrayLike, viscosities: ArrayLike
) -> Array:
    """Viscosity from measurements at two or more temperatures, in Pa·s (Walther; ASTM D341).

    log log(η + 0.7), with η in cP, is a straight line in log T. For liquids above 2 cP.
    """
    known = np.atleast_1d(positive("temperature in kelvin", temperatures))
    measured = 1e3 * np.atleast_1d(positive("viscosity", viscosities))
    refuse(np.unique(known).size < 2, "viscosity is needed at two temperatures or more")
    refuse(known.shape != measured.shape, "there is not one viscosity for each temperature")
    refuse(measured <= 0.3, "Walther's law has no answer for {:g} cP", measured)
    slope, level = np.polyfit(np.log(known), np.log(np.log(measured + 0.7)), 1)
    refuse(slope >= 0, "the viscosity does not fall with temperature")
    logs = np.exp(level + slope * np.log(positive("temperature in kelvin", temperature)))
    centipoise = np.exp(np.minimum(logs, 200)) - 0.7
    caution(centipoise < 2, "Walther's law is extrapolated: {:.3g} cP is below 2 cP", centipoise)
    return floats(1e-3 * centipoise)


def cole_cole(
    *,
    frequency: ArrayLike,
    viscosity: ArrayLike,
    glass_shear: ArrayLike = 1e9,
    exponent: ArrayLike = 0.6,
) -> Array:
    """The complex shear modulus μ∞/(1 + (iωτ)^−β), with τ = η/μ∞ (Cole and Cole 1941).

    The imaginary part, the loss, is positive. An exponent β of 1 is Maxwell's liquid, and less
    spreads the relaxation. The defaults are typical of bitumen; they are not constants of nature.
    """
    glass = positive("the glass's shear modulus", glass_shear)
    beta = positive("the Cole-Cole exponent", fraction("the Cole-Cole exponent", exponent))
    rate = 2 * np.pi * not_negative("frequency", frequency) * not_negative("viscosity", viscosity)
    x = (rate / glass) ** beta * np.exp(0.5j * np.pi * beta)
    with np.errstate(invalid="ignore"):
        modulus: Array = glass * x / (1 + x)
    return modulus


def heavy_oil(
    *,
    pressure: ArrayLike,
    temperature: ArrayLike,
    api: ArrayLike,
    frequency: ArrayLike,
    viscosity: ArrayLike | None = None,
    glass_shear: ArrayLike = 1e9,
    exponent: ArrayLike = 0.6,
) -> Fluid:
    """`dead_oil` with a shear modulus: the real part of `cole_cole`. Its range is theirs.

    `viscosity` is at `temperature`; without it `oil_viscosity` is used. The bulk modulus is the
    liquid's, so near the glass point it is too low.
    """
    liquid = dead_oil(pressure=pressure, temperature=temperature, api=api)
    if viscosity is None:
        viscosity = oil_viscosity(temperature=temperature, api=api)
    shear = cole_cole(
        frequency=frequency, viscosity=viscosity, glass_shear=glass_shear, exponent=exponent
    )
    return Fluid(density=liquid.density, bulk=liquid.bulk, shear=np.maximum(shear.real, 0))
