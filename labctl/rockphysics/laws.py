"""How a velocity or a modulus rises with effective pressure as cracks and contacts close."""

from dataclasses import dataclass, replace
from typing import Self, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from labctl.rockphysics.checks import Array, check_range, floats, positive, refuse


def _load(pressure: ArrayLike) -> Array:
    p = floats(pressure)
    cause = "the effective pressure is {:.4g} MPa: the pore pressure would part the rock"
    refuse(p < 0, cause, p / 1e6)
    return p


@dataclass(frozen=True, kw_only=True)
class ExponentialLaw:
    """A velocity or a modulus that levels off with pressure, as cracks close.

    y = limit + slope·P − deficit·exp(−P/scale) (Eberhart-Phillips, Han and Zoback 1989).

    For consolidated rock, over the pressures that it was fitted to. Call it with P in Pa.
    """

    limit: float
    deficit: float
    scale: float
    slope: float = 0.0

    def __post_init__(self) -> None:
        positive("the pressure scale", self.scale)

    def __call__(self, pressure: ArrayLike) -> Array:
        p = _load(pressure)
        return floats(self.limit + self.slope * p - self.deficit * np.exp(-p / self.scale))

    def times(self, factor: float) -> Self:
        return replace(
            self,
            limit=self.limit * factor,
            deficit=self.deficit * factor,
            slope=self.slope * factor,
        )


@dataclass(frozen=True, kw_only=True)
class PowerLaw:
    """A velocity or a modulus that rises as a power of pressure, as in loose sand.

    y = value·(P/reference)^exponent. Call it with P in Pa.

    For loose sand under load: Hertz–Mindlin contacts (Mindlin 1949) give an exponent of 1/3 for
    moduli and 1/6 for velocities.
    """

    value: float
    exponent: float
    reference: float = 1e6

    def __post_init__(self) -> None:
        positive("the reference pressure", self.reference)

    def __call__(self, pressure: ArrayLike) -> Array:
        p = positive("the effective pressure in a power law", _load(pressure))
        return floats(self.value * (p / self.reference) ** self.exponent)

    def times(self, factor: float) -> Self:
        return replace(self, value=self.value * factor)


PressureLaw: TypeAlias = ExponentialLaw | PowerLaw


def effective_pressure(
    *, confining: ArrayLike, pore: ArrayLike, coefficient: ArrayLike = 1.0
) -> Array:
    """Pe = Pc − n·Pp (Todd and Simmons 1972), for a coefficient n that is constant."""
    return floats(floats(confining) - floats(coefficient) * floats(pore))


def scale_to_log(law: PressureLaw, *, pressure: float, value: float) -> PressureLaw:
    """The lab's curve times value/law(pressure), so that it passes through a log's value.

    It assumes that the rock in place changes by the same fraction as the plug. Coring opens
    cracks, so this tends to overstate the change.
    """
    measured = positive("the lab's value", law(pressure))
    return law.times(float(positive("the log's value", value) / measured))


def loose_sand_vp_vs(pressure: ArrayLike) -> Array:
    """Vp/Vs = 5.6014·Pd^−0.2742, Pd in MPa, in water-saturated loose sand (Prasad 2002).

    Range: differential pressure to 20 MPa.
    """
    ratio = PowerLaw(value=5.6014, exponent=-0.2742)(pressure)
    check_range("Prasad's law", ("pressure", floats(pressure) / 1e6, 0, 20, "MPa"))
    return ratio
