"""First-order propagation of independent errors through any function of arrays.

Every result is computed from the same raw inputs, so an error that two quantities share (the
length in Vp and in Vs) cancels or adds exactly as it does in the formula.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

Array = NDArray[np.float64]
Values = Mapping[str, Array]

_NUDGE = 1e-3
_STEPS_AT_ONCE = 200


@dataclass(frozen=True)
class Input:
    """One value, or one per step. NaN is "not known"."""

    value: ArrayLike
    sd: ArrayLike = 0.0
    shared: bool = True
    """Its error is the same at every step."""


@dataclass(frozen=True)
class Estimate:
    """A result at each step, with its standard deviation."""

    value: Array
    sd: Array
    shared_sd: Array
    """The part of `sd` that does not average away over the steps."""


def propagate(
    model: Callable[[Values], Values], inputs: Mapping[str, Input], steps: int
) -> dict[str, Estimate]:
    """Evaluate `model`, which works element by element, with the sd of each of its outputs."""
    values = {name: _per_step(given.value, steps) for name, given in inputs.items()}
    sds = {name: np.nan_to_num(_per_step(given.sd, steps)) for name, given in inputs.items()}
    uncertain = [name for name in inputs if sds[name].any()]
    shared = np.array([inputs[name].shared for name in uncertain], dtype=bool)
    parts: dict[str, list[Array]] = {}
    for start in range(0, max(steps, 1), _STEPS_AT_ONCE):
        block = slice(start, start + _STEPS_AT_ONCE)
        # Row 0 holds the inputs as measured; each further row has one of them nudged.
        trials = {name: np.tile(v[block], (len(uncertain) + 1, 1)) for name, v in values.items()}
        for row, name in enumerate(uncertain, start=1):
            trials[name][row] += _NUDGE * sds[name][block]
        with np.errstate(all="ignore"):
            for name, output in model(trials).items():
                variance = ((output[1:] - output[0]) / _NUDGE) ** 2
                found = np.array(
                    [output[0], variance.sum(0) ** 0.5, variance[shared].sum(0) ** 0.5]
                )
                found[:, ~np.isfinite(output[0])] = np.nan
                parts.setdefault(name, []).append(found)
    return {name: Estimate(*np.hstack(blocks)) for name, blocks in parts.items()}


def _per_step(value: ArrayLike, steps: int) -> Array:
    return np.broadcast_to(np.asarray(value, dtype=np.float64), (steps,))
