"""One wave through a sweep: detection in each trace, then choice, then timing."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import groupby, starmap

from labctl.picking.arrival import FirstLobe, resample_for
from labctl.picking.candidates import Candidates
from labctl.picking.confidence import chances_right, grounds_of, pooled
from labctl.picking.crosstalk import past_second_edge
from labctl.picking.evidence import find_candidates
from labctl.picking.path import Choice, choose, likeness
from labctl.picking.pick import Pick, RunnerUp
from labctl.picking.precursor import behind_precursor
from labctl.picking.scales import Scales
from labctl.picking.search import LEAST_VP_VS, ZERO_POISSON, Search
from labctl.picking.settings import PickerSettings
from labctl.picking.signal import Array, Recording
from labctl.picking.single import declined
from labctl.picking.timing import follow_anchor, time_chain
from labctl.trace import Trace

_KEPT_SAMPLES = 4_000_000
"""Traces beyond this are read again when they are needed, so that memory stays bounded."""
_RUNNERS_UP = 3
_PLAINLY = 0.9
"""The chance at which a trace alone outweighs the path."""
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
        self._last: tuple[Scales, Candidates] | None = None

    def look(self, index: int, search: Search) -> None:
        if (trace := self._traces[index]) is None:
            return
        self.searches[index], recording = search, Recording(trace)
        if self._room > 0:
            self._kept[index], self._room = recording, self._room - len(trace.volts)
        if recording.blank:
            return
        search = past_second_edge(recording, search, self._settings.alike)
        scales = Scales.after(recording, search.trigger)
        if scales and (found := find_candidates(scales, search, self._settings)):
            link = self._last and likeness(self._last, (scales, found), self._settings)
            if found.detected or self._vouched(found, link):
                self._sightings[index] = _Sighting(search, found, link)
                self._last = scales, found

    def _vouched(self, found: Candidates, link: Array | None) -> bool:
        """The likeliest place looks like that of the trace before, and is within a period of it."""
        if link is None or self._last is None:
            return False
        last = self._last[1]
        return bool(link[0, 0] > 0.5 and abs(found.onset[0] - last.onset[0]) < last.period[0])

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

    def _found(self, partner: "WaveSweep | None" = None) -> dict[int, Candidates]:
        """`partner` is the other shear wave, which should take about as long."""
        found = {}
        for index, own in self._sightings.items():
            found[index] = own.found
            if partner and (other := partner._sightings.get(index)):
                delay = own.search.zero_time - other.search.zero_time
                found[index] = own.found.supported(other.found, delay, self._settings)
        return found

    def _choices(self, found: Mapping[int, Candidates]) -> dict[int, Choice]:
        if not found:
            return {}
        links = [own.link for own in list(self._sightings.values())[1:] if own.link is not None]
        chances = [own.chances for own in found.values()]
        return dict(zip(found, choose(chances, links, self._settings), strict=True))

    def picks(
        self, anchors: Mapping[int, float], partner: "WaveSweep | None" = None
    ) -> dict[int, Pick]:
        choices, picks = self._choices(found := self._found(partner)), self._anchored(anchors)
        for _, group in groupby(choices, lambda index: choices[index].chain):
            lobes = {i: self._lobe(i, choices[i].order[0]) for i in group if i not in picks}
            seeds = sorted(lobes, key=lambda index: -self._clarity(index, choices[index]))
            picks |= time_chain(self.recording, lobes, seeds, self._settings.alike)
        trust = self._confidences(picks, found, choices)
        picks = {
            index: self._judged(index, picks[index], choices.get(index), trust.get(index, 0.0))
            if index in picks
            else declined(self.recording(index).trace)
            for index in self.searches
        }
        return picks if anchors else {i: self._between_heads(i, pick) for i, pick in picks.items()}

    def newest(self, index: int) -> Pick:
        """The last step's pick. All the steps help to choose it, and the one before to time it."""
        choices = self._choices(found := self._found())
        if (choice := choices.get(index)) is None:
            return declined(self.recording(index).trace)
        steps = [i for i in choices if choices[i].chain == choice.chain][-2:]
        lobes = {i: self._lobe(i, choices[i].order[0]) for i in steps}
        picks = time_chain(self.recording, lobes, steps, self._settings.alike)
        trust = self._confidences(picks, found, choices)[index]
        return self._between_heads(index, self._judged(index, picks[index], choice, trust))

    def _confidences(
        self,
        picks: Mapping[int, Pick],
        found: Mapping[int, Candidates],
        choices: Mapping[int, Choice],
    ) -> dict[int, float]:
        if not choices:
            return {}
        search = self.searches[next(iter(choices))]
        rows = [
            grounds_of(picks.get(i, Pick()), found[i], own.order[0]) for i, own in choices.items()
        ]
        joins = [choice.join for choice in choices.values()][1:]
        grounds = pooled(rows, joins, search.shear and not search.face_to_face)
        chances = chances_right(grounds, search.shear, self._settings)
        return dict(zip(choices, chances.tolist(), strict=True))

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
        return self._sightings[index].found.lobe(number)

    def _clarity(self, index: int, choice: Choice) -> float:
        found, best = self._sightings[index].found, choice.order[0]
        return float(found.chances[best] * found.rise[best])

    def _judged(self, index: int, pick: Pick, choice: Choice | None, trust: float) -> Pick:
        """The pick with its confidence, its runners-up and, if need be, `ambiguous`."""
        assert pick.time is not None
        settings, search, confidence = self._settings, self.searches[index], pick.confidence
        guided = confidence is not None
        if choice is not None:
            found = self._sightings[index].found
            if confidence is None:
                most = _RULED_OUT if _disputed(pick.time, found, choice, settings) else 1.0
                confidence = min(trust, most)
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
        lobes, settings = self._sightings[index].found, self._settings
        distinct = lobes.apart_from(time, settings)
        others = [number for number in choice.order[0 if guided else 1 :] if distinct[number]]
        total = choice.marginals[others].sum() + max(1 - choice.marginals.sum(), 1e-12)
        # Only those of a doubtful pick are likely to be chosen, and so worth an exact time.
        doubtful, found = left > 1 - settings.sure, dict[float, float]()
        for number in others:
            lobe = self._lobe(index, number)
            onset = resample_for(self.recording(index), lobe)[1].time if doubtful else lobe.onset
            # Timing may bring two candidates to one break.
            onset = next((t for t in (time, *found) if abs(t - onset) < lobe.period / 8), onset)
            if onset != time:
                chance = float(left * choice.marginals[number] / total)
                found[onset] = found.get(onset, 0.0) + chance
            if len(found) == _RUNNERS_UP:
                break
        return tuple(sorted(starmap(RunnerUp, found.items()), key=lambda own: -own.confidence))


def _disputed(time: float, found: Candidates, choice: Choice, settings: PickerSettings) -> bool:
    """The lobe is ruled out, timing has left it, or the trace is sure of another place or none."""
    best, apart = choice.order[0], found.apart_from(time, settings)
    elsewhere = apart[0] and found.chances[0] > _PLAINLY
    nowhere = found.nominees.chances.sum() < 1 - _PLAINLY
    return bool(not found.possible[best] or apart[best] or elsewhere or nowhere)


def ruled_out(pick: Pick) -> Pick:
    return replace(pick.doubted(), confidence=min(pick.confidence or 0.0, _RULED_OUT))
