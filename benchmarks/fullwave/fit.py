"""Fit the picker's weights, and show what each term is worth.

    python -m benchmarks.fullwave.fit

The weights maximise the likelihood of the known first breaks, each trace taken alone. Half of the
traces come with their length, zero times and P time, and half with nothing. The untuned families
are not used.
"""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from benchmarks.common import SHARED
from benchmarks.picking_sets import (
    REAL,
    Labelled,
    full_wave,
    poorer,
    real_set,
    rig_traces,
    simple_traces,
)
from labctl.picking import Hints, Pick, PickerSettings
from labctl.picking.crosstalk import past_second_edge
from labctl.picking.evidence import nominate
from labctl.picking.lobes import Pyramid, find_lobes
from labctl.picking.scoring import KnownTime
from labctl.picking.search import Specimen
from labctl.picking.signal import Recording

_RIDGE = 0.3
_REAL_WEIGHT = 30.0
"""A real trace counts as this many simulated ones, over the root of its set's size; 6 at most."""


@dataclass(frozen=True)
class Examples:
    """Nominees in rows, grouped by trace."""

    names: list[str]
    terms: np.ndarray
    right: np.ndarray
    trace: np.ndarray
    weight: np.ndarray

    def fit(self, columns: list[int]) -> tuple[np.ndarray, float]:
        """The weights of some terms by Newton's method, and the mean log loss that is left."""
        terms, trace, weight = self.terms[:, columns], self.trace, self.weight
        starts, found = np.flatnonzero(np.diff(trace, prepend=-1)), np.zeros(len(columns))
        none = ~np.logical_or.reduceat(self.right, starts)
        for _ in range(15):
            odds = np.exp(np.clip(terms @ found, -40, 40))
            total = 1 + np.add.reduceat(odds, starts)
            good = none + np.add.reduceat(odds * self.right, starts)
            chance, wanted = odds / total[trace], odds * self.right / good[trace]
            slope = terms.T @ ((wanted - chance) * weight[trace]) - _RIDGE * found
            mean = np.add.reduceat(terms * chance[:, None], starts)
            bend = (terms.T * chance * weight[trace]) @ terms - (mean.T * weight) @ mean
            step = np.linalg.solve(bend + _RIDGE * np.eye(len(found)), slope)
            found += step / max(1, np.abs(step).max() / 2)
        return found, float(weight @ np.log(total / good) / weight.sum())


def _p_pick(sweep: Labelled, index: int) -> Pick:
    """The known P of the nearest step."""
    known = [(abs(i - index), k.time) for (w, i), k in sweep.known.items() if w == "p" and k.time]
    return Pick(min(known)[1] if known else sweep.p_time)


def _right(onsets: np.ndarray, known: KnownTime) -> np.ndarray:
    """The nominees nearest the truth. One at the edge of the tolerance is right only by luck."""
    off = np.abs(onsets - (known.time or -1))
    return off <= min(off.min() + known.tolerance / 2, known.tolerance)


def examples(sweeps: Iterable[Labelled], settings: PickerSettings) -> list[Examples]:
    """For P, and for S."""
    rows, random = ([], []), np.random.default_rng(0)
    for sweep in sweeps:
        real = sweep.name in REAL
        weight = min(_REAL_WEIGHT / np.sqrt(len(sweep.known)), 6) if real else 1.0
        for (wave, index), known in sweep.known.items():
            recording = Recording(sweep.traces[wave][index])
            if recording.blank:
                continue
            table = find_lobes(pyramid := Pyramid(recording), settings.ripple)
            told = Specimen(sweep.length, sweep.zero_times, Hints(), settings)
            searches = [told.search(wave, _p_pick(sweep, index))]
            searches += [Specimen(None, {}, Hints(), settings).search(wave)] * bool(sweep.length)
            for search in searches if real else [searches[random.integers(len(searches))]]:
                later = past_second_edge(pyramid, table, search, settings.alike)
                if nominated := nominate(table, later, settings):
                    lobes, terms = nominated
                    right = _right(lobes.onset, known)
                    rows[wave != "p"].append((terms, right, weight))
    return [
        Examples(
            list(own[0][0]),
            np.concatenate([np.column_stack(list(terms.values())) for terms, _, _ in own]),
            np.concatenate([right for _, right, _ in own]),
            np.concatenate([np.full(len(right), n) for n, (_, right, _) in enumerate(own)]),
            np.array([weight for _, _, weight in own]),
        )
        for own in rows
    ]


def training_sweeps() -> list[Labelled]:
    real = [real_set(SHARED, name) for name in REAL] if SHARED.is_dir() else []
    single = [*simple_traces(1200, seed=5), *rig_traces(500, seed=5)]
    return [*full_wave(True, range(240), (1,)), *single, *real, *(poorer(s, 1) for s in real)]


def main() -> None:
    for own in examples(training_sweeps(), PickerSettings()):
        every = list(range(len(own.names)))
        weights, loss = own.fit(every)
        print(f"{len(own.weight)} traces, log loss {loss:.3f}")
        for column, name in enumerate(own.names):
            worse = own.fit(every[:column] + every[column + 1 :])[1] - loss
            print(f"    {name}: float = {weights[column]:.2f}  # without it: {worse:+.3f}")


if __name__ == "__main__":
    main()
