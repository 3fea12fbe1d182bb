"""Vp/Vs from the PP and PS times between two horizons (Garotta 1987)."""

from collections.abc import Sequence

import numpy as np

from labctl.rockphysics.checks import Array

LOWEST_RATIO = float(np.sqrt(4 / 3))
"""A lower Vp/Vs means a negative bulk modulus."""


def interval_ratio(pp: Array, ps: Array, pp_sd: float, ps_sd: float) -> tuple[Array, Array]:
    """R = 2S/P − 1 from the isochrons, and its sd, (2√2/P)·√(σS² + (S/P)²σP²).

    Each σ is that of one horizon's picks. NaN where horizons cross, or no rock has the ratio.
    """
    with np.errstate(divide="ignore", invalid="ignore"):
        ratio = 2 * ps / pp - 1
        sd = 2 * np.sqrt(2) / pp * np.hypot(ps_sd, ps / pp * pp_sd)
    possible = (pp > 0) & (ps > 0) & (ratio >= LOWEST_RATIO)
    return np.where(possible, ratio, np.nan), np.where(possible, sd, np.nan)


def target_ratio(
    ratio: Array, sd: Array, share: Array | float, background: float
) -> tuple[Array, Array]:
    """The Vp/Vs of a layer with this share f of the PP time, (R − (1 − f)·r0)/f, and its sd.

    Exact, since R is the mean of the layers' ratios weighted by PP time.
    """
    with np.errstate(divide="ignore", invalid="ignore"):
        own, own_sd = (ratio - (1 - share) * background) / share, sd / share
    possible = (share > 0) & (share <= 1 + 1e-9) & (own >= LOWEST_RATIO)
    return np.where(possible, own, np.nan), np.where(possible, own_sd, np.nan)


def matched_band(ps_corners: Sequence[float], ratio: float) -> list[float]:
    """The PS band as it is in PP time, which is shorter by (1 + R)/2."""
    return [corner * (1 + ratio) / 2 for corner in ps_corners]
