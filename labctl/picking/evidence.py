"""Detection: the places in one trace where a wave may begin, and how likely each is.

Independent detectors nominate lobes. Each nominee's score is a weighted sum of a few terms, and its
chance is in proportion to exp(score). "None of them" has a score of zero.
"""

from dataclasses import dataclass, replace

import numpy as np

from labctl.picking.crosstalk import LONGEST_PULSE
from labctl.picking.lobes import LobeTable
from labctl.picking.repair import Mask
from labctl.picking.search import Search
from labctl.picking.settings import PickerSettings
from labctl.picking.signal import Array
from labctl.picking.terms import Surroundings, Terms, longer_flank, odd_ratio, p_terms, shear_terms

_NOISE = 3.0
"""The contrast that lobes of noise often reach."""
_BUSY = 30.0
"""Times the white noise. A record with a lobe this tall holds more than noise."""


@dataclass(frozen=True)
class Candidates:
    """The distinct places where a wave may begin in one trace, the likeliest first."""

    lobes: LobeTable
    chances: Array
    """One for each lobe. They add up to less than 1, and the rest is "none of them"."""
    possible: Mask
    """False where the length or a hint speaks against the lobe."""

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
    odds = np.exp(np.clip(score, -50, 50))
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


def _possible(lobes: LobeTable, table: LobeTable, search: Search, settings: PickerSettings) -> Mask:
    """False for a P that may be the coda of a louder one, which the length has ruled out."""
    soon = table.onset > max(search.zero_time or LONGEST_PULSE, search.trigger)
    soon &= (table.crest < search.earliest) & (table.salience > settings.detection)
    return np.asarray((lobes.peak > table.peak[soon].max(initial=0)) | search.shear)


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
    detectors = [table.contrast, table.aic, table.jump * table.peak]
    if search.shear:
        detectors.append(table.height)
    else:
        detectors.append(np.where(table.contrast > _NOISE, -table.onset, -np.inf))
    if search.p_travel:
        ratios = (table.onset - search.zero_time) / search.p_travel
        detectors.append(table.height / odd_ratio(ratios, settings))
    count = 2 * int(settings.candidates)
    votes = [allowed[np.argsort(-rating[allowed])[:count]] for rating in detectors]
    lobes = table[np.unique(np.concatenate(votes))]
    # Noise breaks a long flank into steps. Unlike a weak wave riding on it, they hardly turn back.
    turns = (lobes.next_height > lobes.height) & (lobes.contrast > _NOISE)
    whole = turns | (longer_flank(lobes, table) < 4)
    around = Surroundings(lobes[whole] if whole.any() else lobes, table)
    if search.shear:
        return around.lobes, shear_terms(around, search, heard.min(initial=np.inf), settings)
    return around.lobes, p_terms(around)
