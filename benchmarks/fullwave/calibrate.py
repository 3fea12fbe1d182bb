"""Fit the numbers that turn a pick's grounds into its confidence.

    python -m benchmarks.fullwave.calibrate

They maximise the likelihood that each pick is right or wrong, as it turned out. The sweeps are
other ones than `fit` uses, and the untuned families are left out. Run this after `fit`.
"""

from collections.abc import Iterator
from typing import NamedTuple
from unittest.mock import patch

import numpy as np
from scipy.optimize import minimize

from benchmarks.common import SHARED
from benchmarks.picking_faults import poorer
from benchmarks.picking_sets import (
    MODES,
    REAL,
    Labelled,
    full_wave,
    real_set,
    rig_traces,
    simple_traces,
)
from labctl.picking import PickerSettings
from labctl.picking.confidence import Grounds, chances_right
from labctl.picking.scoring import outcome

NAMES = "trust_in_p", "trust_in_s", "trust_in_cycle", "far_field", "swing_before"
_STEPS = 2, 4, 5, 7, 3, 10, 1


class JudgedPick(NamedTuple):
    """One pick's grounds, and how it turned out."""

    grounds: tuple[float, ...]
    shear: bool
    right: bool
    weight: float


def judged_picks(sweep: Labelled, mode: str, weight: float) -> Iterator[JudgedPick]:
    """Picks whose confidence a rule has capped are left out."""
    seen = {}

    def watched(grounds: Grounds, shear: bool, settings: PickerSettings) -> np.ndarray:
        chances = chances_right(grounds, shear, settings)
        seen.update(zip(chances.tolist(), zip(*grounds, strict=True), strict=True))
        return chances

    with patch("labctl.picking.wave.chances_right", watched):
        picks = MODES[mode](sweep, PickerSettings())
    for (wave, index), known in sweep.known.items():
        if (pick := picks[wave][index]).confidence in seen:
            right = outcome(pick, known).startswith("right")
            yield JudgedPick(seen[pick.confidence], wave != "p", right, weight)


def training_picks() -> Iterator[JudgedPick]:
    """The steps of a sweep are right or wrong together, so each of many counts for less."""
    for seeds, split in ((range(700, 1000), False), (range(1000, 1060), True)):
        for sweep in full_wave(True, seeds, _STEPS, split):
            steps = max(map(len, sweep.traces.values()))
            yield from judged_picks(sweep, "as a run", steps**-0.3)
    for sweep in (*simple_traces(1200, seed=7), *rig_traces(500, seed=7)):
        yield from judged_picks(sweep, "as a run", 0.5)
    for name in REAL if SHARED.is_dir() else ():
        sweep = real_set(SHARED, name)
        weight = min(10 / np.sqrt(len(sweep.known)), 2)
        for mode in ("as a run", "one wave's files", "--separate"):
            yield from judged_picks(sweep, mode, weight)
        yield from judged_picks(poorer(sweep, 1), "as a run", weight)


def fitted(picks: list[JudgedPick], fixed: dict[str, float]) -> tuple[PickerSettings, float]:
    """The best settings with some of `NAMES` held, and the log loss that is left."""
    grounds, shear, right, weight = map(np.array, zip(*picks, strict=True))
    start, free = PickerSettings().overridden(fixed), [name for name in NAMES if name not in fixed]

    def scaled(logs: np.ndarray) -> PickerSettings:
        pairs = zip(free, np.exp(logs).tolist(), strict=True)
        return start.overridden({name: getattr(start, name) * by for name, by in pairs})

    def loss(logs: np.ndarray) -> float:
        p, s = (chances_right(Grounds(*grounds.T), own, scaled(logs)) for own in (False, True))
        chances = np.where(shear, s, p)
        return float(-weight @ np.log(np.where(right, chances, 1 - chances) + 1e-9))

    best = minimize(loss, np.zeros(len(free)), bounds=[(-2, 2)] * len(free))
    return scaled(best.x), best.fun


def main() -> None:
    picks = list(training_picks())
    settings, loss = fitted(picks, {})
    for name in NAMES:
        print(f"    {name}: float = {getattr(settings, name):.3g}")
    print(f"The log loss of {len(picks)} picks is {loss:.0f}.")
    for name, idle in (("trust_in_p", 1), ("trust_in_s", 1), ("swing_before", 0)):
        print(f"With {name} = {idle}: {fitted(picks, {name: idle})[1] - loss:+.0f}")
    near = [pick._replace(grounds=(*pick.grounds[:-1], np.nan)) for pick in picks]
    print(f"With no far_field: {fitted(near, {'far_field': 1})[1] - loss:+.0f}")


if __name__ == "__main__":
    main()
