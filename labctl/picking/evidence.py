"""Which lobes of one trace may be the first motion of a wave, and how likely each is.

Independent detectors nominate lobes. Each nominee's score is a weighted sum of a few terms, and its
chance is in proportion to exp(score). "None of them" has a score of zero.
"""

from dataclasses import dataclass, replace

import numpy as np

from labctl.picking.lobes import LobeTable
from labctl.picking.repair import Mask
from labctl.picking.search import LEAST_VP_VS, Search
from labctl.picking.settings import PickerSettings
from labctl.picking.signal import Array

_NOMINEES = 12
"""From each detector."""
_NOISE = 3.0
"""The contrast that lobes of noise often reach."""
_BUSY = 30.0
"""Times the white noise. A record with a lobe this tall holds more than noise."""
_LONGEST_PULSE = 10e-6
"""A pulser's square pulse has ended by this time."""

Terms = dict[str, Array]


@dataclass(frozen=True)
class Candidates:
    """The distinct places where a wave may begin in one trace, the likeliest first."""

    lobes: LobeTable
    chances: Array
    """One for each lobe. They add up to less than 1, and the rest is "none of them"."""
    possible: Mask
    """False where the lobe may be crosstalk, or the length or a hint speaks against it."""

    def __len__(self) -> int:
        return len(self.chances)


def find_candidates(table: LobeTable, search: Search, settings: PickerSettings) -> Candidates:
    """No candidates means that the trace holds no arrival."""
    nominated = nominate(table, search, settings)
    if nominated is None:
        if search.earliest > search.trigger and not search.p_travel:
            # A wrong length, zero time or hint must not hide the only arrival.
            anywhere = Search(search.shear, max(search.trigger, search.zero_time))
            found = find_candidates(table, anywhere, settings)
            return replace(found, possible=np.zeros(len(found), np.bool_))
        return Candidates(table[np.zeros(0, np.intp)], np.zeros(0), np.zeros(0, np.bool_))
    lobes, terms = nominated
    score = sum(getattr(settings, name) * values for name, values in terms.items())
    odds = np.exp(np.clip(score, -50, 50)) / np.where(_repeats(lobes, table, search, 1.25), 100, 1)
    chances, own = odds / (1 + odds.sum()), lobes.period[:, None]
    reach = settings.same_lobe * np.clip(lobes.period, own, 2 * own)
    same = np.abs(lobes.onset - lobes.onset[:, None]) <= reach
    kept, totals = list[int](), list[float]()
    while len(kept) < settings.candidates and chances.any():
        kept.append(best := int(chances.argmax()))
        totals.append(chances[same[best]].sum())
        chances[same[best]] = 0
    order = np.argsort(totals)[::-1]
    lobes = lobes[np.array(kept)[order]]
    return Candidates(lobes, np.array(totals)[order], _possible(lobes, table, search, settings))


def _repeats(lobes: LobeTable, table: LobeTable, search: Search, factor: float) -> Mask:
    """The lobes that may be a square pulse's second edge: early, and like one at the trigger."""
    early = (lobes.onset < _LONGEST_PULSE) & (not search.face_to_face)
    if early.any():
        edge = table[table.onset <= search.trigger]
        ratios = edge.period / lobes.period[:, None], edge.height / lobes.height[:, None]
        early &= (np.abs(np.log(ratios)).max(axis=0) < np.log(factor)).any(axis=1)
    return early


def _possible(lobes: LobeTable, table: LobeTable, search: Search, settings: PickerSettings) -> Mask:
    """False for what may be crosstalk, or may follow a P that the length has ruled out."""
    possible = ~_repeats(lobes, table, search, 1.6)
    if not search.shear:
        soon = table.onset > max(search.zero_time or _LONGEST_PULSE, search.trigger)
        soon &= (table.crest < search.earliest) & (table.salience > settings.detection)
        possible &= lobes.peak > table.peak[soon].max(initial=0)
    return possible


def nominate(
    table: LobeTable, search: Search, settings: PickerSettings
) -> tuple[LobeTable, Terms] | None:
    """The nominees, and the terms of their scores by the names of their weights."""
    late = table.onset > np.maximum(search.trigger, table.period / 2)
    heard = table.onset[late & (table.salience > settings.detection)]
    late &= table.onset > search.earliest - table.period / 4
    table = table[late & (table.onset < search.latest + 3 * table.period)]
    allowed = np.flatnonzero(table.onset < search.latest + table.period / 4)
    if not len(allowed):
        return None
    # After a sure P, an S that is buried in coda still deserves a flagged pick.
    buried = bool(search.p_travel) and (len(heard) > 0 or table.strength.max() > _BUSY)
    if not buried and table.salience.max() <= settings.detection:
        return None
    soonest = np.where(table.contrast > _NOISE, -table.onset, -np.inf)
    last = table.height if search.shear else soonest
    detectors = table.contrast, table.aic, table.jump * table.peak, last
    votes = [allowed[np.argsort(-rating[allowed])[:_NOMINEES]] for rating in detectors]
    lobes = table[np.unique(np.concatenate(votes))]
    # Noise breaks a long flank into steps. Unlike a weak wave riding on it, they hardly turn back.
    within = (table.onset - table.period / 4 < lobes.onset[:, None]) & (
        table.crest > lobes.crest[:, None]
    )
    longer = _most(table.height, within & (table.sign == lobes.sign[:, None]))
    whole = (longer < 6 * lobes.height) | (
        (lobes.next_height > lobes.height) & (lobes.contrast > _NOISE)
    )
    around = _Surroundings(lobes[whole] if whole.any() else lobes, table, settings.memory)
    terms = _shear_terms(around, search, heard) if search.shear else _p_terms(around)
    return around.lobes, terms


class _Surroundings:
    """Nominees in rows, against all the lobes of their trace in columns."""

    def __init__(self, lobes: LobeTable, table: LobeTable, memory: float) -> None:
        self.lobes, self.table = lobes, table
        self.onset, self.period = lobes.onset[:, None], lobes.period[:, None]
        self.ended = table.crest < self.onset + self.period / 16
        self.recent = table.onset > memory * self.onset
        self.earlier = self.ended & self.recent
        self.earlier_height = _most(table.height, self.earlier)
        self.burst = self.tallest(2.5)
        self.earlier_size = np.minimum(self.earlier_height / self.burst, 2)
        self.swing_before = np.minimum(lobes.peak_before / lobes.peak, 2)
        self.feeble = np.log(np.maximum(lobes.peak / lobes.amplitude / 4, 1))
        self.lead = np.log(np.minimum(lobes.lead, 4))

    def tallest(self, periods: float) -> Array:
        """The tallest lobe that begins within so many periods."""
        coming = ~self.ended & (self.table.onset < self.onset + periods * self.period)
        return np.maximum(_most(self.table.height, coming), self.lobes.height)

    def clearest(self, among: Mask, least: Array) -> Array:
        """The log of the highest contrast, discounted for lobes smaller than `least`."""
        share = np.minimum(self.table.amplitude / least[:, None], 1)
        return np.log(np.maximum(_most(self.table.contrast * share, among), 1))


def _p_terms(around: _Surroundings) -> Terms:
    """P is the first thing to come out of the quiet, however weak beside what follows."""
    lobes, table = around.lobes, around.table
    apart = table.onset < around.onset - 1.5 * np.maximum(around.period, table.period)
    earlier_rise = _most(table.rise, around.earlier & apart)
    return {
        "p_base": np.ones(len(lobes)),
        "p_jump": np.log(lobes.jump),
        "p_lasting": np.minimum(np.log(lobes.lasting), 1.5),
        "p_lead": around.lead,
        "p_swing_before": around.swing_before,
        "p_feeble": around.feeble,
        "p_earlier_lobe": around.clearest(around.earlier, around.tallest(0.6) / 5),
        "p_earlier_rise": np.log(np.clip(earlier_rise / 4, 1, 5)),
        "p_earlier_size": around.earlier_size,
    }


def _shear_terms(around: _Surroundings, search: Search, heard: Array) -> Terms:
    """S begins the burst that dominates the record. The P precursor and its coda come before it."""
    lobes, table = around.lobes, around.table
    height = np.maximum(lobes.height, lobes.next_height)
    loudest = np.maximum(_most(table.height, around.recent), height)
    if search.face_to_face or search.earliest:
        # An echo is far weaker than the wave that it repeats, however long ago that came.
        loudest = np.maximum(
            loudest, table.height[table.onset > 2 * search.trigger].max(initial=0) / 2
        )
    nearby = _most(table.height, around.recent & (table.onset < 1.5 * around.onset))
    adjacent = around.ended & (table.crest > around.onset - 0.6 * around.period)
    # With no P pick, the first thing heard stands in for it, unless that is the nominee itself.
    ratio = lobes.onset / heard.min(initial=lobes.onset.max())
    first = (ratio < LEAST_VP_VS) & (search.p_travel is None)
    if search.p_travel:
        ratio = (lobes.onset - search.zero_time) / search.p_travel
    low_ratio = np.log(1.5 / np.clip(ratio, 1, 1.5)) * ~first * (not search.face_to_face)
    growth = np.log(np.clip(lobes.peak_later / lobes.peak, 1, 3))
    return {
        "s_base": np.ones(len(lobes)),
        "s_dominant": np.log(np.maximum(nearby, height) / loudest),
        "s_rise": around.lead * np.log(np.minimum(lobes.rise, 30)),
        "s_lead": around.lead,
        "s_contrast": np.log(np.minimum(lobes.contrast, 8)),
        "s_kink": np.log(lobes.kink),
        "s_swing_before": around.swing_before,
        "s_small_swing": around.swing_before * np.log(loudest / height),
        "s_lobe_before": around.clearest(adjacent, around.burst / 4) ** 2,
        "s_earlier_size": np.log(around.earlier_height / height + 0.1) * around.earlier_size,
        "s_feeble": around.feeble,
        "s_growth": growth,
        "s_swelling": around.feeble * growth,
        "s_too_soon": np.log(np.maximum(around.burst / around.tallest(0.6) / 2, 1)),
        "s_precursor": np.log(np.clip(_most(table.contrast, around.earlier & ~adjacent), 1, 4)),
        "s_low_vp_vs": low_ratio,
    }


def _most(values: Array, among: Mask) -> Array:
    """For each row of `among`, the largest of the values that it marks, or 0."""
    return np.asarray((values * among).max(axis=1, initial=0))
