"""Judging picks against known arrival times."""

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Literal, NamedTuple, get_args

from labctl.picking.pick import Pick
from labctl.trace import Wave

Outcome = Literal["right", "right_flagged", "declined", "wrong_flagged", "wrong_unflagged"]
OUTCOMES: tuple[Outcome, ...] = get_args(Outcome)


class KnownTime(NamedTuple):
    """A true first break and how far from it a pick may lie, in seconds. None is no arrival."""

    time: float | None
    tolerance: float


KnownTimes = Mapping[tuple[Wave, int], KnownTime]
"""By wave, and index into that wave's traces."""


def outcome(pick: Pick | None, known: KnownTime) -> Outcome:
    """Where there is no arrival, to decline is right, and any pick is wrong."""
    if pick is None or pick.time is None:
        return "right" if known.time is None else "declined"
    if known.time is not None and abs(pick.time - known.time) <= known.tolerance:
        return "right" if pick.sure else "right_flagged"
    return "wrong_unflagged" if pick.sure else "wrong_flagged"


def tally(
    picks: Mapping[Wave, Sequence[Pick | None]], known: KnownTimes
) -> dict[Wave, Counter[Outcome]]:
    counts: dict[Wave, Counter[Outcome]] = {}
    for (wave, index), time in sorted(known.items()):
        counts.setdefault(wave, Counter())[outcome(picks[wave][index], time)] += 1
    return counts
