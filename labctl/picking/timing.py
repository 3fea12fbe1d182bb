"""Exact times for the chosen lobes of a sweep, and for the traces that an anchor guides."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace

from labctl.picking.arrival import Arrival, FirstLobe, read_arrival, resample_for
from labctl.picking.follow import Followed, PulseFollower
from labctl.picking.lead import Lead, fit_lead, pool_stretches
from labctl.picking.pick import Pick
from labctl.picking.signal import Recording
from labctl.picking.single import by_person, from_arrival, make_pick, person_sd

Recordings = Callable[[int], Recording]

_PATIENCE = 3
"""A chain ends after this many traces in a row that its pulse does not fit."""


def time_chain(
    recordings: Recordings, lobes: Mapping[int, FirstLobe], seeds: Sequence[int], alike: float
) -> dict[int, Pick]:
    """Time steps whose lobes are on one pulse. `seeds` lists the steps, the clearest first.

    The clearest becomes the template. Steps that it cannot reach start again from their own.
    """
    picks: dict[int, Pick] = {}
    for seed in seeds:
        if seed in picks:
            continue
        signal, arrival = resample_for(recording := recordings(seed), lobes[seed])
        own, found = {seed: arrival}, dict[int, Followed]()
        for steps in _outward(seed, [index for index in lobes if index not in picks]):
            follower, missed = PulseFollower(signal, arrival.time, arrival.lobes, alike), 0
            found[seed] = follower.origin
            for index in steps:
                other = recordings(index).signal(signal.period)
                alone = read_arrival(other, lobes[index])
                if pulse := follower.confirm(other, alone):
                    found[index], own[index], missed = pulse, alone, 0
                elif (missed := missed + 1) == _PATIENCE:
                    break
        if len(found) == 1:
            picks[seed] = from_arrival(arrival, recording.trace)
            continue
        found = pool_stretches(found)
        lead = fit_lead([(found[index], own[index]) for index in found], follower.lever)
        for index, pulse in found.items():
            picks[index] = _pick(recordings(index), lead, pulse, own[index])
    return picks


def follow_anchor(
    recordings: Recordings, seed: int, time: float, steps: Iterable[int], alike: float
) -> dict[int, Pick]:
    """A person's pick, carried to those of `steps` that show the same pulse."""
    if (person := by_person(recordings(seed), time)) is None:
        return {seed: Pick(time, method="manual", confidence=1.0)}
    signal, lobes = person
    found, chances = dict[int, Followed](), {seed: 1.0}
    for side in _outward(seed, steps):
        follower, chance, missed = PulseFollower(signal, time, lobes, alike), 1.0, 0
        found[seed] = follower.origin
        for index in side:
            if (recording := recordings(index)).blank:
                continue
            if match := follower.search(recording.signal(signal.period)):
                # A slip of one cycle would carry on, so no step is surer than the one before.
                chance, missed = min(chance, match[1]), 0
                found[index], chances[index] = match[0], chance
            elif (missed := missed + 1) == _PATIENCE:
                break
    lead = replace(fit_lead([], follower.lever), sd=person_sd(lobes, signal))
    picks = {
        index: replace(_pick(recordings(index), lead, pulse, None), confidence=chances[index])
        for index, pulse in pool_stretches(found).items()
    }
    return picks | {seed: replace(picks[seed], time=time, method="manual")}


def _outward(seed: int, steps: Iterable[int]) -> tuple[list[int], list[int]]:
    ordered = sorted(steps)
    return [i for i in reversed(ordered) if i < seed], [i for i in ordered if i > seed]


def _pick(recording: Recording, lead: Lead, pulse: Followed, own: Arrival | None) -> Pick:
    time, sd = lead.first_break(pulse, own)
    pick = make_pick(time, (lead.sd, sd), pulse.lobes, recording.trace)
    method = "onset" if pulse.correlation is None else "tracked"
    return replace(pick, correlation=pulse.correlation, method=method)
