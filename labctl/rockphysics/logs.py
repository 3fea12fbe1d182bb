"""Porosity, saturation and fluid substitution at each sample of a well log."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from labctl.rockphysics.checks import Array, floats, positive
from labctl.rockphysics.fluids import Fluid
from labctl.rockphysics.substitution import check_filling, gassmann, gassmann_dry


@dataclass(frozen=True, eq=False)
class SubstitutedLog:
    """A log with another fluid. Where `done` is false, it is as it was."""

    vp: Array
    vs: Array
    density: Array
    done: Array


def density_porosity(*, density: Array, grain_density: float, fluid_density: Array) -> Array:
    """(ρm − ρ)/(ρm − ρf). It is not limited to the range of a porosity."""
    return floats((grain_density - density) / (grain_density - fluid_density))


def archie_saturation(
    *, resistivity: Array, porosity: Array, rw: float, a: float = 1, m: float = 2, n: float = 2
) -> Array:
    """Sw = (a·Rw/(φ^m·Rt))^(1/n), at most 1 (Archie 1942). For rock with no clay."""
    rt, phi = (np.where(x > 0, x, np.nan) for x in (resistivity, porosity))
    ratio = positive("Archie's a", a) * positive("Rw", rw) / (phi ** positive("Archie's m", m) * rt)
    return floats(np.minimum(ratio ** (1 / positive("Archie's n", n)), 1))


def substitute_log(
    *,
    vp: Array,
    vs: Array,
    density: Array,
    porosity: Array,
    before: Fluid,
    after: Fluid,
    k_mineral: float,
    shear_mineral: ArrayLike = np.nan,
) -> SubstitutedLog:
    """Gassmann's substitution, passing over each sample whose frame would be impossible.

    Where Vs is NaN, the equation is applied to the P modulus with the mineral's P modulus
    (Mavko, Chan and Mukerji 1995), which needs `shear_mineral`.
    """
    check_filling(np.maximum(before.bulk, after.bulk), positive("the mineral's modulus", k_mineral))
    shear = density * np.nan_to_num(vs) ** 2
    modulus = density * vp**2 - 4 / 3 * shear
    mineral = np.where(np.isnan(vs), k_mineral + 4 / 3 * floats(shear_mineral), k_mineral)
    phi = np.where((porosity > 0) & (porosity < 1), porosity, np.nan)
    reuss = 1 / (phi / before.bulk + (1 - phi) / mineral)
    voigt = phi * before.bulk + (1 - phi) * mineral
    done = (modulus >= reuss) & (modulus <= voigt) & (density > phi * before.density)
    done &= np.isfinite(after.bulk)
    pores = {"k_mineral": mineral, "porosity": phi}
    dry = gassmann_dry(k_saturated=np.where(done, modulus, np.nan), k_fluid=before.bulk, **pores)
    filled = gassmann(k_dry=dry, k_fluid=after.bulk, **pores)
    weight = np.where(done, density + phi * (after.density - before.density), density)
    return SubstitutedLog(
        vp=np.where(done, np.sqrt((filled + 4 / 3 * shear) / weight), vp),
        vs=np.where(done, vs * np.sqrt(density / weight), vs),
        density=weight,
        done=done,
    )
