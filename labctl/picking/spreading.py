"""Beam spreading between two like piston transducers."""

import numpy as np
from numpy.typing import NDArray


def piston_coupling(
    frequencies: NDArray[np.float64], *, length: float, velocity: float, diameter: float
) -> NDArray[np.complex128]:
    """What the receiver gets, as a share of a plane wave (Rogers and Van Buren 1974).

    It is 1 − exp(−iζ)·(J0(ζ) + i·J1(ζ)), where ζ = k·a²/z for the wavenumber k, the radius a and
    the path z. It holds for ka well above 1, in a sample wider than the beam.
    """
    from scipy.special import j0, j1

    if length <= 0:
        return np.ones(len(frequencies), dtype=np.complex128)
    zeta = 2 * np.pi * frequencies / velocity * (diameter / 2) ** 2 / length
    return np.asarray(1 - np.exp(-1j * zeta) * (j0(zeta) + 1j * j1(zeta)), dtype=np.complex128)
