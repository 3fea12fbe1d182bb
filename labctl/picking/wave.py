"""One wave through a sweep: detection in each trace, then choice, then timing."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import groupby

import numpy as np

from labctl.picking.arrival import FirstLobe, resample_for
from labctl.picking.crosstalk import past_second_edge
from labctl.picking.evidence import Candidates, find_candidates
from labctl.picking.lobes import LobeTable, Pyramid, find_lobes
from labctl.picking.path import Choice, choose, likeness
from labctl.picking.pick import Pick, RunnerUp
from labctl.picking.precursor import behind_precursor
from labctl.picking.search import LEAST_VP_VS, ZERO_POISSON, Search
from labctl.picking.settings import PickerSettings
from labctl.picking.signal import Array, Recording
from labctl.picking.single import declined
from labctl.picking.timing import follow_anchor, time_chain
from labctl.trace import Trace

_KEPT_SAMPLES = 4_000_000
"""Traces beyond this are read again when they are needed, so that memory stays bounded."""
_RUNNERS_UP = 3
_RULED_OUT = 0.5
"""The most confidence that a pick can have if physics or another wave speaks against it."""


@dataclass(frozen=True)
class _Sighting:
    """A trace in which something was found."""

    search: Search
    found: Candidates
    link: Array | None
    """The likeness of the last such trace's candidates to these."""


class WaveSweep:
    """The traces of one wave. `look` at each in order, and then ask for the `picks`."""

    def __init__(
        self, traces: Sequence[Trace | None] | Mapping[int, Trace], settings: PickerSettings
    ) -> None:
        self._traces, self._settings = traces, settings
        self._kept: dict[int, Recording] = {}
        self._room = _KEPT_SAMPLES
        self.searches: dict[int, Search] = {}
        self._sightings: dict[int, _Sighting] = {}
        self._last: tuple[Pyramid, LobeTable] | None = None

    def look(self, index: int, search: Search) -> None:
        if (trace := self._traces[index]) is None:
            return
        self.searches[index], recording = search, Recording(trace)
        if self._room > 0:
            self._kept[index], self._room = recording, self._room - len(trace.volts)
        if recording.blank:
            return
        pyramid = Pyramid(recording)
        table = find_lobes(pyramid, self._settings.ripple)
        search = past_second_edge(pyramid, table, search, self._settings.alike)
        if found := find_candidates(table, search, self._settings):
            link = self._last and likeness(self._last, (pyramid, found.lobes), self._settings)
            self._sightings[index] = _Sighting(search, found, link)
            self._last = pyramid, found.lobes

    def forget(self, index: int) -> None:
        """Drop the oldest step."""
        self.searches.pop(index, None)
        self._sightings.pop(index, None)
        if recording := self._kept.pop(index, None):
            self._room += len(recording.volts)

    def recording(self, index: int) -> Recording:
        if index in self._kept:
            return self._kept[index]
        trace = self._traces[index]
        assert trace is not None
        return Recording(trace)

    def choices(self, partner: "WaveSweep | None" = None) -> dict[int, Choice]:
        """`partner` is the other shear wave, which should take about as long."""
        if not (seen := self._sightings):
            return {}
        chances = [self._chances(index, partner) for index in seen]
        links = [sighting.link for sighting in list(seen.values())[1:] if sighting.link is not None]
        return dict(zip(seen, choose(chances, links, self._settings), strict=True))

    def _chances(self, index: int, partner: "WaveSweep | None") -> Array:
        own = self._sightings[index]
        if partner is None or (other := partner._sightings.get(index)) is None:
            return own.found.chances
        mine, theirs = (s.found.lobes.onset - s.search.zero_time for s in (own, other))
        apart = (mine[:, None] - theirs) / (self._settings.same_lobe * other.found.lobes.period)
        support = np.exp(-(apart**2) / 2) @ other.found.chances
        odds = own.found.chances * np.exp(self._settings.shear_agreement * support)
        return np.asarray(odds / (odds.sum() + max(1 - own.found.chances.sum(), 0)))

    def picks(
        self, anchors: Mapping[int, float], partner: "WaveSweep | None" = None
    ) -> dict[int, Pick]:
        choices, picks = self.choices(partner), self._anchored(anchors)
        for _, group in groupby(choices, lambda index: choices[index].chain):
            lobes = {i: self._lobe(i, choices[i].order[0]) for i in group if i not in picks}
            seeds = sorted(lobes, key=lambda index: -self._clarity(index, choices[index]))
            picks |= time_chain(self.recording, lobes, seeds, self._settings.alike)
        picks = {
            index: self._judged(index, picks[index], choices.get(index))
            if index in picks
            else declined(self.recording(index).trace)
            for index in self.searches
        }
        return picks if anchors else {i: self._between_heads(i, pick) for i, pick in picks.items()}

    def newest(self, index: int) -> Pick:
        """The last step's pick. All the steps help to choose it, and the one before to time it."""
        choices = self.choices()
        if (choice := choices.get(index)) is None:
            return declined(self.recording(index).trace)
        steps = [i for i in choices if choices[i].chain == choice.chain][-2:]
        lobes = {i: self._lobe(i, choices[i].order[0]) for i in steps}
        pick = time_chain(self.recording, lobes, steps, self._settings.alike)[index]
        return self._between_heads(index, self._judged(index, pick, choice))

    def _between_heads(self, index: int, pick: Pick) -> Pick:
        """With the heads face to face, the precursor's own shape may show S better."""
        search, settings = self.searches[index], self._settings
        if not (search.face_to_face and search.shear and pick.time and pick.frequency):
            return pick
        recording = self.recording(index)
        first = WaveSweep([recording.trace], settings)
        first.look(0, replace(search, shear=False))
        copy = behind_precursor(recording, first.picks({})[0])
        if copy is None or (copy.confidence or 0) < settings.sure:
            return pick
        agrees = abs((copy.time or 0) - pick.time) * pick.frequency < settings.same_lobe
        return pick if agrees and pick.sure else copy

    def _anchored(self, anchors: Mapping[int, float]) -> dict[int, Pick]:
        """Each anchor guides the steps that are nearer to it than to any other."""
        picks: dict[int, Pick] = {}
        for seed, time in anchors.items():
            near = [i for i in self.searches if min(anchors, key=lambda a: (abs(a - i), a)) == seed]
            picks |= follow_anchor(self.recording, seed, time, near, self._settings.alike)
        return picks

    def _lobe(self, index: int, number: int) -> FirstLobe:
        table = self._sightings[index].found.lobes
        columns = table.onset, table.crest, table.period, table.sign
        return FirstLobe(*(float(column[number]) for column in columns))

    def _clarity(self, index: int, choice: Choice) -> float:
        found, best = self._sightings[index].found, choice.order[0]
        return float(found.chances[best] * found.lobes.rise[best])

    def _judged(self, index: int, pick: Pick, choice: Choice | None) -> Pick:
        """The pick with its confidence, its runners-up and, if need be, `ambiguous`."""
        assert pick.time is not None
        settings, search, confidence = self._settings, self.searches[index], pick.confidence
        guided = confidence is not None
        if choice is not None:
            found = self._sightings[index].found
            if confidence is None:
                most = _RULED_OUT if _disputed(pick.time, found, choice, settings) else 1.0
                confidence = min(choice.confidence, most)
            others = self._runners_up(index, pick.time, 1 - confidence, choice, guided)
            pick = replace(pick, runners_up=others, chain=choice.chain)
        assert confidence is not None and pick.time is not None
        ratio, needed = search.vp_vs(pick.time), settings.sure
        if pick.method != "manual" and ratio is not None:
            if ratio <= LEAST_VP_VS:
                return ruled_out(replace(pick, confidence=confidence))
            if ratio < ZERO_POISSON:
                needed = max(needed, settings.sure_negative_poisson)
        pick = replace(pick, confidence=confidence)
        return pick if confidence >= needed else pick.doubted()

    def _runners_up(
        self, index: int, time: float, left: float, choice: Choice, guided: bool
    ) -> tuple[RunnerUp, ...]:
        """`left` is the chance that the pick is wrong, which they share with "none of them"."""
        lobes, settings = self._sightings[index].found.lobes, self._settings
        distinct = np.abs(lobes.onset - time) > settings.same_lobe * lobes.period
        others = [number for number in choice.order[0 if guided else 1 :] if distinct[number]]
        total = choice.marginals[others].sum() + max(1 - choice.marginals.sum(), 1e-12)
        found = []
        for number in others[:_RUNNERS_UP]:
            lobe = self._lobe(index, number)
            # Only those of a doubtful pick are likely to be chosen, and so worth an exact time.
            doubtful = left > 1 - settings.sure
            onset = resample_for(self.recording(index), lobe)[1].time if doubtful else lobe.onset
            found.append(RunnerUp(onset, float(left * choice.marginals[number] / total)))
        return tuple(found)


def _disputed(time: float, found: Candidates, choice: Choice, settings: PickerSettings) -> bool:
    """The lobe is ruled out, timing has left it, or the trace alone is sure of another place."""
    best, lobes = choice.order[0], found.lobes
    apart = np.abs(lobes.onset - time) / (settings.same_lobe * lobes.period)
    overruled = best != 0 and apart[0] > 1 and found.chances[0] > settings.sure
    return bool(not found.possible[best] or apart[best] > 2 or overruled)


def ruled_out(pick: Pick) -> Pick:
    return replace(pick.doubted(), confidence=min(pick.confidence or 0.0, _RULED_OUT))
