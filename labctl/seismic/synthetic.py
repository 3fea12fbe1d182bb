"""Normal-incidence traces of many columns of cells at once."""

import numpy as np

from labctl.rockphysics.checks import Array
from labctl.rockphysics.seismic import ricker
from labctl.seismic.traces import TimeAxis

_TERMS = 4
"""Of the Taylor series that moves a reflection from the nearest sample to its own time."""


def column_reflections(
    start: Array, thickness: Array, vp: Array, density: Array, above: float, below: float
) -> tuple[Array, Array]:
    """The two-way times and coefficients of columns' interfaces, as (interfaces, columns).

    The cells' arrays are (layers, columns), `start` is the time of each top, and `above` and
    `below` are impedances.
    """
    times = start + np.pad(np.cumsum(2 * thickness / vp, axis=0), ((1, 0), (0, 0)))
    impedance = np.pad(vp * density, ((1, 1), (0, 0)), constant_values=((above, below), (0, 0)))
    return times, np.diff(impedance, axis=0) / (impedance[1:] + impedance[:-1])


def ricker_traces(times: Array, sizes: Array, axis: TimeAxis, frequency: float) -> Array:
    """One trace for each column of reflections, which lie on `axis` but between its samples.

    Good to 0.1% with 16 samples or more in a period.
    """
    columns = times.shape[1]
    size = 1 << int(axis.count + 2 / (frequency * axis.dt)).bit_length()
    position = (times - axis.start) / axis.dt
    nearest = np.rint(position)
    index = (nearest.astype(np.intp) + size * np.arange(columns)).ravel()
    wavelet = np.fft.rfft(ricker(np.fft.fftfreq(size) * size * axis.dt, frequency=frequency))
    turn = -2j * np.pi * np.fft.rfftfreq(size)
    spectrum = np.zeros((columns, turn.size), complex)
    for term in range(1, _TERMS + 1):
        spikes = np.bincount(index, sizes.ravel(), columns * size).reshape(columns, size)
        spectrum += np.fft.rfft(spikes) * wavelet
        sizes, wavelet = sizes * (position - nearest), wavelet * turn / term
    return np.fft.irfft(spectrum)[:, : axis.count]
