"""How the virtual plug deforms: it shortens, bulges, and keeps part of each strain.

Compression is positive. The plug is softer under slow loads than it is to a wave, and softest
while its cracks are open. A metal standard is linear and elastic.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

from labctl.virtual.plug import Plug

_STATIC_SHARE = 0.8
"""A rock's static modulus over its dynamic one, once the cracks have closed."""
_YIELD = 0.25
"""The permanent shortening at failure, over the elastic shortening."""
_DILATION = 0.9
"""How far the plug bulges for each unit of permanent shortening. Above 0.5 it gains volume."""


class Strains(NamedTuple):
    """Fractions of the unloaded plug's size."""

    axial: float
    radial: float
    pore: float
    """The loss of pore volume, over the bulk volume."""

    @property
    def volumetric(self) -> float:
        return self.axial + 2 * self.radial


@dataclass
class Deformation:
    """What the plug's shape keeps from its past. Its fields are plain numbers, to be saved."""

    peak_mean: float = 0.0
    peak_axial: float = 0.0
    crept: float = 0.0
    """Mean differential stress, as far as the slow part of the strain has followed it."""
    yielded: float = 0.0
    """Permanent shortening."""

    def bear(
        self,
        plug: Plug,
        dt: float,
        differential: float,
        axial: float = 0.0,
        strength: float = math.inf,
    ) -> None:
        """Let `dt` pass. `differential` is the mean over the core, and `strength` is axial."""
        mean = max(differential, 0.0) + axial / 3
        self.peak_mean, self.peak_axial = max(self.peak_mean, mean), max(self.peak_axial, axial)
        self.crept -= (mean - self.crept) * math.expm1(-dt / plug.creep_time)
        if plug.porosity:
            elastic = axial * shear_compliance(plug, differential) / 3
            self.yielded = max(self.yielded, _YIELD * elastic * min(axial / strength, 1.0) ** 5)

    def strains(
        self, plug: Plug, confining: float, pore: float, axial: float = 0.0, slip: float = 0.0
    ) -> Strains:
        """`pore` is the mean over the core. `slip` is the shortening, in metres, since it broke."""
        differential = max(confining - pore, 0.0)
        mean = differential + axial / 3
        now = compaction(plug, mean + plug.creep * (self.crept - mean))
        frame = now + plug.hysteresis * max(compaction(plug, self.peak_mean) - now, 0.0)
        grains = pore / plug.mineral_modulus
        kept = axial + plug.hysteresis * max(self.peak_axial - axial, 0.0)
        distortion = kept * shear_compliance(plug, differential) / 3
        permanent = self.yielded + (slip / plug.length if plug.length else 0.0)
        along = (frame + grains) / 3 + distortion + permanent
        across = (frame + grains) / 3 - distortion / 2 - _DILATION * permanent
        solid = (mean + pore * (1 - plug.porosity)) / plug.mineral_modulus
        return Strains(along, across, along + 2 * across - solid if plug.porosity else 0.0)


def _softness(plug: Plug) -> tuple[float, float]:
    """The static share of the dynamic moduli, and what open cracks add to the compliance."""
    if not plug.porosity:
        return 1.0, 0.0
    return _STATIC_SHARE, 2 * plug.softening / (1 - plug.softening)


def compaction(plug: Plug, mean: float) -> float:
    """The frame's volumetric strain on first loading to this mean differential stress."""
    share, soft = _softness(plug)
    closed = -plug.closing_pressure * math.expm1(-max(mean, 0.0) / plug.closing_pressure)
    return (mean + soft * closed) / (share * plug.dry_bulk)


def bulk_compliance(plug: Plug, mean: float) -> float:
    """The slope of `compaction`."""
    share, soft = _softness(plug)
    return (1 + soft * math.exp(-max(mean, 0.0) / plug.closing_pressure)) / (share * plug.dry_bulk)


def shear_compliance(plug: Plug, differential: float) -> float:
    return bulk_compliance(plug, differential) * plug.dry_bulk / plug.dry_shear
