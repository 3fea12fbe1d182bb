"""Fit the picker's pulse shapes and weights, and show what each term is worth.

    python -m benchmarks.fullwave.fit

The numbers maximise the likelihood of the known first breaks, each trace taken alone. Most traces
come with their length, zero times and P time, and the rest with nothing. The untuned families are
not used.
"""

from collections.abc import Iterable, Iterator
from itertools import count
from typing import NamedTuple

import numpy as np

from benchmarks.common import SHARED
from benchmarks.picking_faults import poorer, with_long_crosstalk, with_reverberation
from benchmarks.picking_sets import (
    REAL,
    Labelled,
    empty_traces,
    full_wave,
    real_set,
    rig_traces,
    simple_traces,
)
from labctl.picking import Hints, Pick, PickerSettings
from labctl.picking.crosstalk import past_second_edge
from labctl.picking.detectors import PlaceGrid, nominate
from labctl.picking.likelihood import OFFSETS, mixture
from labctl.picking.scales import Places, Scales
from labctl.picking.scoring import KnownTime
from labctl.picking.search import Search, Specimen
from labctl.picking.signal import Recording
from labctl.picking.terms import FirstToCome, Terms, p_terms, s_terms, shape_terms, weighted

_NAMES = list(vars(PickerSettings()))
SHAPES = _NAMES[_NAMES.index("emergent_power") : _NAMES.index("pulse")]
WEIGHTS = _NAMES[_NAMES.index("pulse") :]
_SEEDS = range(300), range(500, 700)
"""Other seeds set the confidence, and show what the rules are worth."""
_LATE = {"nm11-4b": 0.3e-6}
"""How long after first motion a lab put its picks."""
_RIDGE = 0.15
_MISLABELLED = 0.002
"""The chance given to any label, so that a few wrong ones cannot steer the fit."""
_REAL_WEIGHT = 30.0
"""A real trace counts as this many simulated ones, over the root of its set's size; 6 at most."""


class Example(NamedTuple):
    """The nominees of one trace."""

    first: FirstToCome | None
    """None for S."""
    windows: np.ndarray
    context: Terms
    off: np.ndarray
    """From the known time, in its tolerances."""
    weight: float = 1.0

    @property
    def right(self) -> np.ndarray:
        """One at the edge of the tolerance is right only by luck."""
        return (self.off < 1) / (1 + (self.off / 0.55) ** 6)


def _p_pick(sweep: Labelled, index: int) -> Pick:
    """The known P of the nearest step."""
    known = [(abs(i - index), k.time) for (w, i), k in sweep.known.items() if w == "p" and k.time]
    return Pick(min(known)[1] if known else sweep.p_time)


def examples(sweeps: Iterable[Labelled], settings: PickerSettings) -> Iterator[Example]:
    random = np.random.default_rng(0)
    for sweep in sweeps:
        real = sweep.name in REAL
        weight = min(_REAL_WEIGHT / np.sqrt(len(sweep.known)), 6) if real else 1.0
        for (wave, index), known in sweep.known.items():
            if (recording := Recording(sweep.traces[wave][index])).blank:
                continue
            label = KnownTime(known.time and known.time - _LATE.get(sweep.name, 0), known.tolerance)
            searches = [Specimen(None, {}, Hints(), settings).search(wave)]
            if sweep.name != "empty":
                told = Specimen(sweep.length, sweep.zero_times, Hints(), settings)
                searches = [
                    told.search(wave, _p_pick(sweep, index)),
                    *searches * bool(sweep.length),
                ]
            for search in searches if real else [searches[-int(random.random() < 0.35)]]:
                if case := _example(recording, search, label, settings):
                    yield case._replace(weight=weight)


def _example(
    recording: Recording, search: Search, known: KnownTime, settings: PickerSettings
) -> Example | None:
    search = past_second_edge(recording, search, settings.alike)
    if (scales := Scales.after(recording, search.trigger)) is None:
        return None
    if (places := nominate(grid := PlaceGrid(scales), search, settings)) is None:
        return None
    off = np.abs(places.onset - (known.time or -1)) / (known.tolerance or 1e-9)
    windows, shear = places.windows(OFFSETS), search.shear
    context = s_terms(places, grid, search, settings) if shear else p_terms(places, grid)
    score = weighted(context | shape_terms(mixture(shear, settings).fit(windows), shear), settings)
    # Nominees with no chance at all are left out, for speed.
    kept = (off < 1) | (score > min(score.max(), np.inf if shear else 5) - 15)
    first = None if shear else FirstToCome(Places(scales, places.index[kept]))
    return Example(first, windows[kept], {n: v[kept] for n, v in context.items()}, off[kept])


class Likelihood:
    """Of the known first breaks. Nominees are in rows, grouped by trace."""

    def __init__(self, cases: list[Example]) -> None:
        self._cases, sizes = cases, [len(case.right) for case in cases]
        self._starts = np.cumsum([0, *sizes[:-1]])
        self._trace = np.repeat(np.arange(len(cases)), sizes)
        self._right = np.concatenate([case.right for case in cases])
        self._weight = np.array([case.weight for case in cases])

    def terms(self, settings: PickerSettings) -> np.ndarray:
        terms = np.zeros((len(self._right), len(WEIGHTS)), order="F")
        for start, case in zip(self._starts, self._cases, strict=True):
            shear = case.first is None
            own = case.context | shape_terms(mixture(shear, settings).fit(case.windows), shear)
            for name, values in own.items():
                terms[start : start + len(values), WEIGHTS.index(name)] = values
        return terms

    def _ordered(self, scores: np.ndarray) -> np.ndarray:
        """With the scores of P turned into those of the first to come."""
        parts = zip(self._cases, np.split(scores, self._starts[1:]), strict=True)
        return np.concatenate([case.first(own) if case.first else own for case, own in parts])

    def _chances(self, score: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Of each nominee, and of each trace's label."""
        odds = np.exp(np.clip(self._ordered(score), -200, 200))
        total = 1 + np.add.reduceat(odds, self._starts)
        none = np.maximum.reduceat(self._right, self._starts) == 0
        good = none + np.add.reduceat(odds * self._right, self._starts)
        return odds / total[self._trace], good / total

    def loss(self, score: np.ndarray) -> float:
        return float(-self._weight @ np.log(self._chances(score)[1] + _MISLABELLED))

    def step(self, score: np.ndarray, slopes: np.ndarray, now: np.ndarray) -> np.ndarray:
        """Newton's step for numbers that change the scores at these slopes."""
        chance, good = self._chances(score)
        nudged = self._ordered(score[:, None] + 1e-5 * slopes)
        weight = self._weight * good / (good + _MISLABELLED)
        wanted = chance * self._right / (good[self._trace] + 1e-300)
        rows = np.flatnonzero(chance + wanted > 1e-5)
        slopes = (nudged[rows] - self._ordered(score)[rows, None]) / 1e-5
        chance, wanted, trace = chance[rows], wanted[rows], self._trace[rows]

        def spread(shares: np.ndarray) -> np.ndarray:
            mean = np.zeros((len(good), len(now)))
            np.add.at(mean, trace, slopes * shares[:, None])
            return (slopes.T * shares * weight[trace]) @ slopes - (mean.T * weight) @ mean

        rise = slopes.T @ ((wanted - chance) * weight[trace]) - _RIDGE * now
        # The exact curvature has 1 for 0.8, but need not be positive.
        bends, axes = np.linalg.eigh(spread(chance) - 0.8 * spread(wanted))
        return axes @ (rise @ axes / (np.abs(bends) + _RIDGE))

    def weights(self, terms: np.ndarray, start: np.ndarray) -> tuple[np.ndarray, float]:
        """The best weights of some terms, and the loss that is left."""
        found, least = start, np.inf
        for _ in range(30):
            step = self.step(terms @ found, terms, found)
            tries = [found + share * step for share in (1, 0.3, 0.1)]
            losses = [self.loss(terms @ own) + _RIDGE / 2 * own @ own for own in tries]
            if min(losses) > least - 0.05:
                break
            found, least = tries[np.argmin(losses)], min(losses)
        return found, least

    def fit(self, settings: PickerSettings, rounds: int) -> PickerSettings:
        """The shapes are fitted in their logarithms, with slopes from finite differences."""

        def scaled(logs: np.ndarray) -> PickerSettings:
            pairs = zip(SHAPES, np.exp(logs), strict=True)
            return settings.overridden({name: getattr(settings, name) * by for name, by in pairs})

        terms = self.terms(settings)
        weights, _ = self.weights(terms, np.array([getattr(settings, name) for name in WEIGHTS]))
        for _ in range(rounds):
            score, nudges = terms @ weights, 0.01 * np.eye(len(SHAPES))
            slopes = [(self.terms(scaled(nudge)) @ weights - score) / 0.01 for nudge in nudges]
            now = np.append(np.zeros(len(SHAPES)), weights)
            step = self.step(score, np.column_stack([*slopes, terms]), now)[: len(SHAPES)]
            settings = scaled(step / max(1, np.abs(step).max() / 0.3))
            weights, _ = self.weights(terms := self.terms(settings), weights)
        return settings.overridden(dict(zip(WEIGHTS, weights.tolist(), strict=True)))


def training_sweeps() -> list[Labelled]:
    real = [real_set(SHARED, name) for name in REAL] if SHARED.is_dir() else []
    single = [*simple_traces(2000, seed=5), *rig_traces(500, seed=5), *empty_traces(2400, seed=5)]
    simulated = [sweep for seeds in _SEEDS for sweep in full_wave(True, seeds, (1,))]
    ringing = map(with_long_crosstalk, simulated[::5], count())
    weak = map(with_reverberation, simulated[1::5], count())
    return [*simulated, *ringing, *weak, *single, *real, *(poorer(s, 1) for s in real)]


def main() -> None:
    likelihood = Likelihood(list(examples(training_sweeps(), PickerSettings())))
    settings = likelihood.fit(PickerSettings(), rounds=6)
    for name in SHAPES:
        print(f"    {name}: float = {getattr(settings, name):.3g}")
    terms, weights = likelihood.terms(settings), np.array([getattr(settings, n) for n in WEIGHTS])
    loss = likelihood.weights(terms, weights)[1]
    for column, name in enumerate(WEIGHTS):
        without = likelihood.weights(np.delete(terms, column, 1), np.delete(weights, column))[1]
        print(f"    {name}: float = {weights[column]:.3g}  # without it: {without - loss:+.0f}")
    print(f"The log loss is {loss:.0f}.")


if __name__ == "__main__":
    main()
