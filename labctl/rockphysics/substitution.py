"""Changing what fills the pores."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from labctl.rockphysics.checks import (
    Array,
    caution,
    floats,
    not_negative,
    pore_fraction,
    positive,
    refuse,
    shares,
)
from labctl.rockphysics.elastic import Frame, Medium, velocities
from labctl.rockphysics.fluids import Fluid
from labctl.rockphysics.frames import arithmetic_mean, harmonic_mean, hashin_shtrikman

_ROUNDING = 1e-9

_FASTEST_FLUID = 5000.0
"""m/s."""


def check_frame(frame: Array, mineral: Array, porosity: Array, kind: str = "bulk") -> None:
    """Refuse a frame stiffer than its mineral, or than any frame of its porosity."""
    shown = f"the frame's {kind} modulus ({{:.4g}} GPa) is"
    cause = f"{shown} above its mineral's ({{:.4g}} GPa): no frame is stiffer than its mineral"
    refuse(frame > mineral * (1 + _ROUNDING), cause, frame / 1e9, mineral / 1e9)
    bound = (1 - porosity) * mineral
    cause = f"{shown} above the Voigt bound ({{:.4g}} GPa) for its mineral and a porosity of {{:g}}"
    refuse(frame > bound * (1 + _ROUNDING), cause, frame / 1e9, bound / 1e9, porosity)


def check_filling(filling: Array, mineral: Array, kind: str = "bulk") -> None:
    cause = f"the pore fluid's {kind} modulus ({{:.4g}} GPa) is not below the mineral's ({{:.4g}})"
    refuse(filling >= mineral, cause, filling / 1e9, mineral / 1e9)


def biot_modulus(k_dry: Array, k_mineral: Array, k_fluid: Array, porosity: Array) -> Array:
    """M = 1/(φ/Kf + (α − φ)/K0), with α = 1 − Kdry/K0; zero for empty pores."""
    compliance = porosity + k_fluid * (1 - k_dry / k_mineral - porosity) / k_mineral
    return floats(k_fluid / np.where(compliance == 0, 1, compliance))


def wet_density(dry_density: float, porosity: float, fluid: Fluid) -> Array:
    """The bulk density of a dry rock once its pores are full."""
    return np.asarray(dry_density + porosity * fluid.density)


def _filled(
    frame: ArrayLike, mineral: ArrayLike, filling: ArrayLike, porosity: ArrayLike, kind: str
) -> Array:
    frame = not_negative(f"the frame's {kind} modulus", frame)
    mineral = positive(f"the mineral's {kind} modulus", mineral)
    filling = not_negative(f"the pore fluid's {kind} modulus", filling)
    porosity = pore_fraction(porosity)
    check_frame(frame, mineral, porosity, kind)
    check_filling(filling, mineral, kind)
    stiffening = (1 - frame / mineral) ** 2 * biot_modulus(frame, mineral, filling, porosity)
    return floats(frame + stiffening)


def gassmann(
    *, k_dry: ArrayLike, k_mineral: ArrayLike, k_fluid: ArrayLike, porosity: ArrayLike
) -> Array:
    """The saturated bulk modulus: Kdry + (1 − Kdry/K0)² / (φ/Kf + (1 − φ)/K0 − Kdry/K0²).

    Gassmann (1951). The shear modulus does not change. For an isotropic rock of one mineral with
    connected pores, at a frequency so low that the pore pressure evens out; ultrasonic
    measurements on cracked or tight rock come out stiffer.
    """
    return _filled(k_dry, k_mineral, k_fluid, porosity, "bulk")


def gassmann_dry(
    *, k_saturated: ArrayLike, k_mineral: ArrayLike, k_fluid: ArrayLike, porosity: ArrayLike
) -> Array:
    """The dry bulk modulus: (Ksat(φK0/Kf + 1 − φ) − K0) / (φK0/Kf + Ksat/K0 − 1 − φ).

    The inverse of `gassmann`, with the same range. The saturated modulus must lie between the
    Reuss and Voigt bounds of mineral and fluid.
    """
    k = positive("the saturated bulk modulus", k_saturated)
    mineral = positive("the mineral's bulk modulus", k_mineral)
    fluid, phi = not_negative("the pore fluid's bulk modulus", k_fluid), pore_fraction(porosity)
    refuse(phi == 0, "a rock with no porosity says nothing of its dry frame")
    check_filling(fluid, mineral)
    lowest = mineral * fluid / (phi * mineral + (1 - phi) * fluid)
    highest = (1 - phi) * mineral + phi * fluid
    refuse(
        (k < lowest * (1 - _ROUNDING)) | (k > highest * (1 + _ROUNDING)),
        "a saturated bulk modulus of {:.4g} GPa is outside the bounds ({:.4g} to {:.4g} GPa) "
        "for this mineral, fluid and porosity",
        *(value / 1e9 for value in (k, lowest, highest)),
    )
    top = k * (phi * mineral + (1 - phi) * fluid) - mineral * fluid
    dry = top / (phi * mineral + fluid * (k / mineral - 1 - phi))
    return floats(np.clip(dry, 0, (1 - phi) * mineral))


def saturate(
    *,
    k_dry: ArrayLike,
    shear: ArrayLike,
    k_mineral: ArrayLike,
    grain_density: ArrayLike,
    porosity: ArrayLike,
    fluid: Fluid,
    shear_mineral: ArrayLike | None = None,
) -> Medium:
    """A dry frame filled with `fluid`: `gassmann`, and ρ = (1 − φ)·ρgrain + φ·ρfluid.

    A filling with a shear modulus needs `shear_mineral`, and stiffens the shear modulus by the
    same equation written for shear (Ciz and Shapiro 2007), an approximation for stiff pores.
    """
    bulk = gassmann(k_dry=k_dry, k_mineral=k_mineral, k_fluid=fluid.bulk, porosity=porosity)
    if shear_mineral is not None:
        shear = _filled(shear, shear_mineral, fluid.shear, porosity, "shear")
    else:
        caution(fluid.shear > 0, "the fluid's shear modulus is left out: the mineral's is needed")
    too_fast = (fluid.bulk > _FASTEST_FLUID**2 * fluid.density) & (fluid.density > 0)
    caution(too_fast, "a fluid density of {:g} kg/m3 is too low for its modulus", fluid.density)
    solid = (1 - floats(porosity)) * positive("grain density", grain_density)
    return velocities(bulk=bulk, shear=shear, density=solid + floats(porosity) * fluid.density)


def substitute(
    rock: Medium, *, before: Fluid, after: Fluid, k_mineral: ArrayLike, porosity: ArrayLike
) -> Medium:
    """A measured rock with one fluid in place of another: `gassmann_dry`, then `gassmann`."""
    phi = pore_fraction(porosity)
    k_dry = gassmann_dry(
        k_saturated=rock.bulk, k_mineral=k_mineral, k_fluid=before.bulk, porosity=phi
    )
    solid = rock.density - phi * before.density
    refuse(solid <= 0, "the pore fluid alone weighs more than the rock")
    return saturate(
        k_dry=k_dry,
        shear=rock.shear,
        k_mineral=k_mineral,
        grain_density=solid / (1 - phi),
        porosity=phi,
        fluid=after,
    )


def saturate_in_patches(*, patches: Sequence[Medium], saturations: Sequence[ArrayLike]) -> Medium:
    """One frame whose patches each hold one fluid: the P modulus is 1/Σ(S/M) (Hill 1963).

    Give each patch from `saturate`. Exact for a uniform shear modulus and patches too large to
    share their pore pressure, yet much smaller than the wavelength.
    """
    parts = shares("saturation", saturations, len(patches))
    density = arithmetic_mean(parts, [patch.density for patch in patches])
    p_wave = harmonic_mean(parts, [patch.density * patch.vp**2 for patch in patches])
    shear = harmonic_mean(parts, [patch.shear for patch in patches])
    return Medium(vp=np.sqrt(p_wave / density), vs=np.sqrt(shear / density), density=density)


def solid_host(
    *,
    k_mineral: ArrayLike,
    shear_mineral: ArrayLike,
    k_host: ArrayLike,
    shear_host: ArrayLike,
    porosity: ArrayLike,
) -> Frame:
    """Grains held apart by heavy oil: the Hashin–Shtrikman (1963) lower bound, oil as the host.

    K = 1/(φ/(Kh + 4μh/3) + (1 − φ)/(K0 + 4μh/3)) − 4μh/3, and likewise μ with
    ζ = μh(9Kh + 8μh)/(6(Kh + 2μh)) for 4μh/3. For uncemented sand, whose grain contacts it leaves
    out: as the oil melts it becomes a suspension.
    """
    phi = pore_fraction(porosity)
    check_filling(floats(k_host), floats(k_mineral))
    check_filling(floats(shear_host), floats(shear_mineral), "shear")
    return hashin_shtrikman(
        fractions=[1 - phi, phi], bulk=[k_mineral, k_host], shear=[shear_mineral, shear_host]
    ).lower


def grains_in_host(
    *,
    k_mineral: ArrayLike,
    shear_mineral: ArrayLike,
    grain_density: ArrayLike,
    porosity: ArrayLike,
    host: Fluid,
) -> Medium:
    """`solid_host` with its density, as a wave sees it."""
    moduli = solid_host(
        k_mineral=k_mineral,
        shear_mineral=shear_mineral,
        k_host=host.bulk,
        shear_host=host.shear,
        porosity=porosity,
    )
    phi = floats(porosity)
    density = (1 - phi) * floats(grain_density) + phi * host.density
    return velocities(bulk=moduli.bulk, shear=np.maximum(moduli.shear, 0), density=density)
