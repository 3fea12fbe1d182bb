"""Which picks need a person, and where one anchor would do the most good."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from labctl.picking import Pick
from labctl.trace import WAVES, Wave

Picks = Mapping[Wave, Sequence[Pick | None]]

_DECIDED = {"manual", "anchor", "rejected"}
_IMPOSSIBLE = {"impossible_moduli", "impossible_velocity", "before_zero_time"}


class AnchorAdvice(NamedTuple):
    """The trace to anchor, by wave and place in the run, and how many others that should settle."""

    wave: Wave
    place: int
    settles: int


def needing_a_person(picks: Picks, rows: Sequence[Mapping[str, Any]]) -> list[tuple[Wave, int]]:
    """The picks that are ambiguous, declined or impossible, and that nobody has decided."""
    found = []
    for wave in WAVES:
        for index, (pick, row) in enumerate(zip(picks[wave], rows, strict=True)):
            flags = row["flags"].split(";")
            impossible = any(f"{wave}:{word}" in flags for word in _IMPOSSIBLE)
            if pick and (pick.needs_review or impossible) and _DECIDED.isdisjoint(pick.flags):
                found.append((wave, index))
    return found


def choices(pick: Pick | None) -> list[float]:
    """The first breaks on offer for a trace: the automatic one, and then its runners-up."""
    if pick is None:
        return []
    own = [] if pick.time is None or "manual" in pick.flags else [pick.time]
    return own + [other.time for other in pick.runners_up]


def next_choice(pick: Pick | None, shown: float | None) -> float | None:
    """The choice after the one at the time `shown`; the first if that is none of them."""
    times = choices(pick)
    # A saved time has been rounded to nine digits.
    at = [n for n, time in enumerate(times) if math.isclose(time, shown or 0.0, rel_tol=1e-7)]
    return times[(at[0] + 1) % len(times) if at else 0] if times else None


def best_anchor(picks: Picks) -> AnchorAdvice | None:
    """The clearest trace of the chain of like pulses that holds the most ambiguous picks."""
    chains: dict[tuple[Wave, int], dict[int, Pick]] = {}
    for wave, own in picks.items():
        for index, pick in enumerate(own):
            if pick and pick.chain is not None and pick.time is not None and not pick.sure:
                chains.setdefault((wave, pick.chain), {})[index] = pick
    if not chains:
        return None
    (wave, _), doubtful = max(chains.items(), key=lambda item: len(item[1]))
    clearest = max(doubtful, key=lambda index: doubtful[index].snr_db or 0.0)
    return AnchorAdvice(wave, clearest, len(doubtful) - 1) if len(doubtful) > 1 else None
