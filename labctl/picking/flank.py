"""The first break, from the shape of the first lobe's leading flank.

The flank is fitted as sin(u)**p, where u runs from 0 at the break to 90° at the crest. A sharp
pulse has p near 1 and an emergent one 3. Every break, crest and power is weighted by its
likelihood, so the error includes not knowing the shape, and noise does not push the pick late as it
does a threshold. A power of 3 only widens the error: such a foot cannot be seen, and extrapolating
it would put the break before any motion. A pulse that rings steadily says more: its first lobe
lasts at least as long as those after it.
"""

from functools import cache

import numpy as np
from numpy.typing import NDArray

from labctl.picking.signal import Array

# Time is counted in flank widths from the half-height point. A width is the time that the flank
# would take to rise from nothing to the crest at its slope there.
_EDGES = np.linspace(-2.6, 0.4, 41)
_BREAKS = np.linspace(-1.3, -0.3, 34)
_CRESTS = np.linspace(0.5, 1.0, 8)
_POWERS = np.array([1.0, 1.5, 2.0, 3.0])
_SHAPE_ERRORS = np.array([0.05, 0.07, 0.11, 0.3])
"""In widths, for each power: the error with no noise. The flatter the foot, the less it tells."""
_MISFIT = 0.012, 0.02
"""How closely a real flank follows the model: a share of the crest, and one of the local height."""


@cache
def _models() -> tuple[NDArray[np.float32], NDArray[np.float32]]:
    """A row for each break, crest and power, in that order; and their squares."""
    centres = (_EDGES[1:] + _EDGES[:-1]) / 2
    start, crest = _BREAKS[:, None, None, None], _CRESTS[:, None, None]
    phase = np.pi / 2 * np.maximum(centres - start, 0) / (crest - start)
    shapes = (np.sin(phase) ** _POWERS[:, None]).reshape(-1, len(centres)).astype(np.float32)
    return shapes, shapes**2


def fit_break(
    lobe: Array, half: float, width: float, noise: float, ringing_onset: tuple[float, float] | None
) -> tuple[float, float, float]:
    """The break as a fractional index, its sd, and the part of the sd that is due to the shape.

    `lobe` rises to a crest of 1 and passes 0.5 at the index `half`. `noise` is the sd that white
    noise of the same strength would have in one sample. `ringing_onset` is the index, with its sd,
    at which the lobe would start if it were as long as the next two.
    """
    edges = half + width * _EDGES + 0.5
    first = max(int(edges[0]), 0)
    part = lobe[first : int(edges[-1]) + 2]
    total = np.interp(edges - first, np.arange(len(part) + 1), np.append(0.0, np.cumsum(part)))
    step = edges[1] - edges[0]
    flank = np.diff(total) / step
    height = np.maximum(_EDGES[1:] + 0.6, 0)
    weight = 1 / (noise**2 / step + _MISFIT[0] ** 2 + (_MISFIT[1] * height) ** 2)
    flank -= flank @ weight / weight.sum()
    shapes, squares = _models()
    single = weight.astype(np.float32)
    norm = squares @ single - (shapes @ single) ** 2 / single.sum()
    explained = (shapes @ (flank * weight).astype(np.float32)) ** 2 / norm
    explained = explained.reshape(len(_BREAKS), len(_CRESTS), len(_POWERS))
    shape = float(_chances(explained).sum(axis=(0, 1)) @ _SHAPE_ERRORS)
    prior = np.ones((len(_BREAKS), 1, len(_POWERS)))
    prior[..., -1] = 0
    if ringing_onset:
        late = (half + width * _BREAKS - ringing_onset[0]) / ringing_onset[1]
        prior[..., :-1] = (0.02 + np.exp(-(np.maximum(late, 0) ** 2) / 2))[:, None, None]
        prior[:, 0, -1] = np.exp(-(late**2) / 2)
    of_break = _chances(explained + 2 * np.log(prior + 1e-300)).sum(axis=(1, 2))
    mean = float(of_break @ _BREAKS)
    spread = np.sqrt(of_break @ (_BREAKS - mean) ** 2)
    return half + width * mean, width * float(np.hypot(spread, shape)), width * shape


def _chances(explained: Array) -> Array:
    likelihood = np.exp(np.maximum(explained - explained.max(), -60) / 2)
    return np.asarray(likelihood / likelihood.sum())
