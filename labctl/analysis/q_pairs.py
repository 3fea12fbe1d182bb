"""Q from one recording of a sample and one of a reference standard."""

import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from labctl.errors import InputError
from labctl.picking import Attenuation, Pick, spectral_ratio
from labctl.picking.spreading import piston_coupling
from labctl.trace import Trace

SETTINGS_DIFFER = "settings_differ"
_SHAPE_THE_PULSE = (
    *("pulse_frequency_hz", "pulse_cycles", "pulse_energy"),
    *("damping", "high_pass_hz", "low_pass_hz"),
)
"""The settings of a trace that change its spectrum. Gain and amplitude only scale it."""


@dataclass(frozen=True)
class QMethod:
    """The choices behind a measurement of Q, in SI."""

    band: tuple[float, float] | None = None
    reference_q: float | None = None
    """None: the standard has no loss."""
    transducer_diameter: float | None = None
    """None: beam spreading is not corrected."""

    def __post_init__(self) -> None:
        if self.reference_q is not None and not 1 <= self.reference_q < math.inf:
            raise InputError("the reference's Q must be 1 or more")
        if self.transducer_diameter is not None and not 1e-3 <= self.transducer_diameter <= 0.5:
            raise InputError("the transducers' diameter must be from 1 to 500 mm")


@dataclass(frozen=True)
class Transmission:
    """A pulse through a sample or a standard of this length."""

    trace: Trace
    pick: Pick
    zero_time: float | None
    length: float | None = None

    @property
    def travel_time(self) -> float:
        """Zero where it is not known."""
        if self.pick.time is None or self.zero_time is None:
            return 0.0
        return max(self.pick.time - self.zero_time, 0.0)

    def coupling(self, frequencies: NDArray[np.float64], diameter: float) -> NDArray[np.complex128]:
        """With no travel time the heads are face to face, and nothing spreads."""
        if self.length is None:
            raise InputError("the correction for beam spreading needs the sample's length")
        length = self.length if self.travel_time else 0.0
        velocity = self.length / (self.travel_time or 1.0)
        return piston_coupling(frequencies, length=length, velocity=velocity, diameter=diameter)


def measure_q(sample: Transmission, standard: Transmission, method: QMethod) -> Attenuation:
    if sample.pick.time is None or standard.pick.time is None:
        return Attenuation(flags=("no_arrival",))
    if not sample.travel_time:
        return Attenuation(flags=("before_zero_time",))
    diameter = method.transducer_diameter or 0.0

    def spreading(frequencies: NDArray[np.float64]) -> NDArray[np.complex128]:
        above_zero = np.maximum(frequencies, frequencies[1])
        return sample.coupling(above_zero, diameter) / standard.coupling(above_zero, diameter)

    found = spectral_ratio(
        sample.trace,
        standard.trace,
        sample.pick,
        standard.pick,
        sample.travel_time,
        band=method.band,
        reference_t_star=standard.travel_time / (method.reference_q or math.inf),
        spreading=spreading if diameter else None,
    )
    own, other = sample.trace.settings, standard.trace.settings
    if any(key in own and key in other and own[key] != other[key] for key in _SHAPE_THE_PULSE):
        return replace(found, flags=(*found.flags, SETTINGS_DIFFER))
    return found
