"""What follows a direct wave through a plug, as delayed and weakened copies of it."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from labctl.virtual.plug import Plug
from labctl.virtual.rock import Speeds

Array = NDArray[np.float64]

_SCATTERERS = 48
_SIDE_WALL_CROSSINGS = np.arange(1, 4)


class Copies(NamedTuple):
    """Delayed and weakened copies of a direct wave.

    Their delays after the direct wave, in seconds, and their sizes as shares of the coda's.
    """

    delays: Array
    sizes: Array

    def sampled(self, dt: float, count: int) -> Array:
        """As a train of impulses, each shared between the two samples around it."""
        kept = self.delays < (count - 1) * dt
        whole, part = np.divmod(self.delays[kept] / dt, 1)
        at, sizes = whole.astype(np.intp), self.sizes[kept]
        train = np.bincount(np.append(at, at + 1), np.append(1 - part, part) * np.tile(sizes, 2))
        return np.asarray(train, np.float64) if kept.any() else np.zeros(1)


def _scatterers(plug: Plug, seed: int) -> tuple[Array, Array]:
    """Their places, from 0 to 1, and their strengths. A solid with no pores does not scatter."""
    random = np.random.default_rng(seed)
    places = (np.arange(_SCATTERERS) + random.random(_SCATTERERS)) / _SCATTERERS
    return places, random.uniform(-1, 1, _SCATTERERS) * (plug.porosity > 0)


def coda(plug: Plug, speeds: Speeds, speed: float, seed: int) -> Copies:
    """After a wave of this speed: scattering that swells and fades, and side-wall arrivals.

    P that grazes the wall turns into S, crosses the plug at the critical angle and turns back.
    Each crossing delays it by the diameter times sqrt(1/Vs² − 1/Vp²).
    """
    places, strengths = _scatterers(plug, seed)
    delays = (0.4 + 1.6 * places) * plug.length / speed
    sizes = strengths * 3 * places * np.exp(-4 * places)
    if speed < speeds.p or speeds.fast >= speed:
        return Copies(delays, sizes)
    crossing = plug.diameter * math.sqrt(speeds.fast**-2 - speed**-2)
    return Copies(
        np.append(delays, crossing * _SIDE_WALL_CROSSINGS),
        np.append(sizes, (-0.6) ** (_SIDE_WALL_CROSSINGS - 1)),
    )


def conversions(plug: Plug, speeds: Speeds, in_heads: float, seed: int) -> Copies:
    """After P, on an S trace: waves that went part of the way as S. They swell towards S.

    `in_heads` is how much longer S takes than P through the heads.
    """
    places, strengths = _scatterers(plug, seed)
    lag = in_heads + plug.length * (1 / speeds.fast - 1 / speeds.p)
    return Copies(places[::2] * lag, (0.15 * places * strengths)[::2])
