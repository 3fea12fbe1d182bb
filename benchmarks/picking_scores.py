"""Which arrival the picker chooses, on real sets and on simulated families kept out of its fit."""

from collections import Counter
from collections.abc import Sequence
from itertools import count
from typing import NamedTuple
from unittest.mock import patch

import numpy as np

from benchmarks.common import SHARED, row
from benchmarks.picking_faults import (
    with_late_crosstalk,
    with_long_crosstalk,
    with_lost_p,
    with_reverberation,
)
from benchmarks.picking_remade import remade_sweeps
from benchmarks.picking_sets import (
    MODES,
    REAL,
    Labelled,
    bare_heads,
    full_wave,
    real_set,
    rig_traces,
    simple_traces,
)
from labctl.picking import PickerSettings
from labctl.picking.scoring import OUTCOMES, Outcome, outcome

_LEGEND = "right, right but flagged, declined, wrong and flagged, wrong and unflagged"
_UNFLAGGED = "right", "wrong_unflagged"
_CONFIDENCES = 0, 0.5, 0.7, 0.8, 0.9, 0.95, 0.98, 1.001


class Scored(NamedTuple):
    """One trace's outcome. `kind` is P or S."""

    kind: str
    outcome: Outcome
    confidence: float | None
    snr_db: float


def scored(sweeps: Sequence[Labelled], mode: str, settings: PickerSettings) -> list[Scored]:
    found = []
    for sweep in sweeps:
        picks = MODES[mode](sweep, settings)
        for (wave, index), known in sweep.known.items():
            pick, snr_db = picks[wave][index], sweep.snr_db.get((wave, index), np.inf)
            found.append(Scored(wave[0].upper(), outcome(pick, known), pick.confidence, snr_db))
    return found


def _counts(scores: Sequence[Scored], kind: str) -> str:
    counts = Counter(score.outcome for score in scores if score.kind == kind)
    return f"{kind} " + ", ".join(str(counts[name]) for name in OUTCOMES)


def _both(scores: Sequence[Scored]) -> str:
    return "; ".join(_counts(scores, kind) for kind in sorted({s.kind for s in scores}))


def _share_right(scores: Sequence[Scored], kind: str) -> float:
    return float(np.mean([score.outcome == "right" for score in scores if score.kind == kind]))


def _share_wrong(scores: Sequence[Scored]) -> float:
    """Of the unflagged picks."""
    return float(np.mean([s.outcome != "right" for s in scores if s.outcome in _UNFLAGGED]))


def _shares(scores: Sequence[Scored], what: str, goals: dict[str, float]) -> None:
    for kind, goal in goals.items():
        share = _share_right(scores, kind)
        row(f"{what}, {kind} right and unflagged", f"{share:.1%}", f"{goal:.0%}", share >= goal)


def real_sets() -> None:
    print(f"Counts are: {_LEGEND}.")
    referenced = []
    for name in REAL:
        for mode in MODES:
            scores = scored([real_set(SHARED, name)], mode, PickerSettings())
            if mode == "windowed AIC":
                row(f"  {mode}", _both(scores))
                continue
            wrong = any(score.outcome == "wrong_unflagged" for score in scores)
            row(f"{name}, {mode}", _both(scores), "none wrong and unflagged", not wrong)
            if mode == "as a run" and (SHARED / "data" / name / "reference.csv").exists():
                referenced += scores
    _shares(referenced, "sets with a reference.csv", {"P": 0.9, "S": 0.75})

    sweep = real_set(SHARED, "nm11-4b")
    picks = sweep.as_run(PickerSettings())["s1"]
    offered = [
        any(abs(time - known.time) <= known.tolerance for time in times if time)
        for (wave, index), known in sweep.known.items()
        if wave == "s1"
        for times in [(picks[index].time, *(other.time for other in picks[index].runners_up[:1]))]
    ]
    what = "NM11-4B S1, right as the pick or its first runner-up"
    row(what, f"{sum(offered)} of {len(offered)}", "all", all(offered))


def remade_sets() -> None:
    totals: dict[str, list[Scored]] = {mode: [] for mode in MODES}
    for name, sweeps in remade_sweeps():
        for mode in MODES:
            totals[mode] += (scores := scored(sweeps, mode, PickerSettings()))
            if mode == "as a run":
                row(name, _both(scores))
    for mode, scores in totals.items():
        row(f"all remade sweeps, {mode}", _both(scores))


_RULES = {
    "the second edge of the crosstalk": ("wave.past_second_edge", lambda _, search, __: search),
    "the soonest rises": ("detectors._soonest_rises", lambda grid: 0 * grid.rise),
    "the first to come": ("evidence.FirstToCome", lambda _: np.asarray),
    "an earlier swing": ("evidence._earlier_swing", lambda *given: 0 * given[-1]),
    "a neighbour's word for a faint trace": ("wave.WaveSweep._vouched", lambda *_: False),
    "disputed picks": ("wave._disputed", lambda *_: False),
    "the least Vp/Vs": ("search.LEAST_VP_VS", 0.0),
    "a P that comes after S": ("sweep._doubt_late_p", lambda *_: None),
    "the pattern between bare heads": ("wave.behind_precursor", lambda *_: None),
}
"""What stands in for each rule that has no setting, to take it out."""


def rules(quick: bool) -> None:
    """What each rule is worth. `benchmarks.fullwave.fit` does this for the terms."""
    seeds = range(400, 460, 12 if quick else 1)
    sweeps = list(full_wave(True, seeds, (3, 8, 5, 2, 12), split=True))
    sandstones = [sweep for sweep in sweeps if sweep.name == "sandstone"]
    sweeps += map(with_late_crosstalk, sandstones[1::5])
    sweeps += map(with_long_crosstalk, sandstones[2::5], count())
    sweeps += map(with_reverberation, sandstones[3::5], count())
    sweeps += map(with_lost_p, sandstones[4::15])
    sweeps += [real_set(SHARED, name) for name in REAL if SHARED.is_dir()]
    single = [
        *simple_traces(60 if quick else 600, seed=6),
        *rig_traces(20 if quick else 200, seed=6),
    ]
    sweeps += bare_heads(10 if quick else 100, seed=6)

    def score(what: str, **changed: float) -> None:
        settings = PickerSettings().overridden(changed)
        scores = scored(sweeps, "as a run", settings) + scored(single, "--separate", settings)
        row(what, _both(scores))

    score("all rules")
    for name in ("continuity", "shear_agreement", "static", "sure_negative_poisson"):
        score(f"  without {name}", **{name: 0})
    for name, (target, stand_in) in _RULES.items():
        with patch(f"labctl.picking.{target}", stand_in):
            score(f"  without {name}")


def untuned_sweeps(quick: bool) -> list[Labelled]:
    # Every twelfth seed has the same body, so a quick run solves one for each family.
    return list(full_wave(False, range(0, 60, 12) if quick else range(240), (2, 4, 5, 7, 3)))


def _with_sure(sweeps: Sequence[Labelled], sure: float) -> None:
    scores = scored(sweeps, "as a run", PickerSettings(sure=sure))
    clear, wrong = [score for score in scores if score.snr_db > 20], _share_wrong(scores)
    p, s = (_share_right(clear, kind) for kind in "PS")
    row(f"with sure = {sure}: wrong; P and S kept", f"{wrong:.2%}; {p:.1%}, {s:.1%}")


def full_waveforms(quick: bool) -> None:
    from benchmarks.fullwave import checks

    for what, error in (
        ("time of a plane P wave", checks.travel_time_error(0)),
        ("time of a plane S wave", checks.travel_time_error(1)),
        ("speed in a thin rod", checks.bar_speed_error()),
        ("transmission through two heads", checks.transmission_error()),
    ):
        limit = 0.02 if "transmission" in what else 0.005
        row(f"solver, {what}", f"{error:+.2%}", f"within {limit:.1%}", abs(error) <= limit)

    sweeps, every = untuned_sweeps(quick), []
    for name in dict.fromkeys(sweep.name for sweep in sweeps):
        family = [sweep for sweep in sweeps if sweep.name == name]
        every += (scores := scored(family, "as a run", PickerSettings()))
        row(name, _both(scores))
        row("  windowed AIC", _both(scored(family, "windowed AIC", PickerSettings())))
    what, share = f"{len(every)} traces, unflagged picks that are wrong", _share_wrong(every)
    row(what, f"{share:.2%}", "under 0.5%", share < 0.005)
    _shares([score for score in every if score.snr_db > 20], "above 20 dB", {"P": 0.9, "S": 0.8})
    for sure in (0.9, 0.98):
        _with_sure(sweeps, sure)
    pairs = [(s.confidence, s.outcome[:5] == "right") for s in every if s.confidence is not None]
    given, right = np.array(pairs).T
    for place in np.unique(places := np.digitize(given, _CONFIDENCES)):
        near = places == place
        mean, share = given[near].mean(), right[near].mean()
        what = f"share right, of {near.sum()} picks with a confidence near {mean:.3f}"
        row(what, f"{share:.3f}", "within 0.05", abs(share - mean) <= 0.05)
