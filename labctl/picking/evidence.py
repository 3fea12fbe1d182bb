"""Detection: from a trace to its candidates.

A nominee's score is a weighted sum of its terms, and its chance is in proportion to exp(score).
"None of them" has a score of zero.
"""

from dataclasses import replace

import numpy as np

from labctl.picking.candidates import SURROUNDINGS, Candidates, Nominees
from labctl.picking.crosstalk import LONGEST_PULSE
from labctl.picking.detectors import PlaceGrid, nominate
from labctl.picking.likelihood import OFFSETS, ShapeFit, mixture
from labctl.picking.scales import CYCLE, Places, Scales
from labctl.picking.search import ZERO_POISSON, Search
from labctl.picking.settings import PickerSettings
from labctl.picking.signal import Array
from labctl.picking.terms import FirstToCome, p_terms, s_terms, shape_terms, weighted

_MERGED = 128
"""Nominees. The rest have no chance to speak of."""
_PLAIN = 7.0
"""A salience that noise does not reach. A trace with one is picked, whatever its shape."""
_FAINT = 12.0
"""In log odds below `detection`: how faint a wave may be that its neighbour vouches for."""
_ECHO = 0.001
"""What is left of the chance of a place that follows a larger swing."""
_BUSY = 5.0
"""Times the white noise. A record that swings this much holds more than noise."""


def find_candidates(scales: Scales, search: Search, settings: PickerSettings) -> Candidates | None:
    """None means that the trace holds no arrival."""
    grid = PlaceGrid(scales)
    found = _within(grid, search, settings)
    if (found and found.detected) or search.earliest <= search.trigger or search.p_travel:
        return found
    # A wrong length, zero time or hint must not hide the only arrival.
    other = _within(grid, Search(search.shear, search.trigger, search.zero_time), settings)
    if other and other.detected:
        return replace(other, possible=np.zeros(len(other.onset), np.bool_))
    return found


def _within(grid: PlaceGrid, search: Search, settings: PickerSettings) -> Candidates | None:
    if (places := nominate(grid, search, settings)) is None:
        return None
    fit = mixture(search.shear, settings).fit(places.windows(OFFSETS))
    score = weighted(shape_terms(fit, False) | p_terms(places, grid), settings)
    # After a known P, an S that is buried in coda still deserves a flagged pick.
    buried = search.p_travel and grid.size.max() > _BUSY * grid.scales.white
    salience = np.minimum(3 * places.rise, places.size / grid.scales.quietest[places.level])
    salience *= places.lead >= 2 * CYCLE
    margin = float(np.logaddexp.reduce(score)) - settings.detection
    detected = bool(buried or salience.max() > _PLAIN or margin > 0)
    if not detected and margin < -_FAINT:
        return None
    if search.shear:
        terms = shape_terms(fit, True) | s_terms(places, grid, search, settings)
        score = weighted(terms, settings)
    else:
        score = FirstToCome(places)(score)
    odds = np.exp(np.clip(score, -200, 200))
    nominees = Nominees(places.onset, places.period, odds / (1 + odds.sum()))
    chances, onset, crest, period, sign, size, rise = _merged(
        places, fit, nominees.chances, settings
    )
    rival = _earlier_swing(grid, search, onset, period) / size
    chances = np.where(rival > 1, chances * _ECHO, chances)
    order = np.argsort(-chances)
    onset, crest, period, sign, rise, chances, rival = (
        column[order] for column in (onset, crest, period, np.sign(sign), rise, chances, rival)
    )
    possible = rival < (2 / 3 if search.shear else 1 / 3)
    possible &= (crest < search.suspect[0]) | (crest > search.suspect[1])
    waveform = grid.scales.sample(onset[:, None] + period[:, None] * SURROUNDINGS, period[:, None])
    return Candidates(
        onset, crest, period, sign, rise, chances, possible, waveform, nominees, detected
    )


def _earlier_swing(grid: PlaceGrid, search: Search, onset: Array, period: Array) -> Array:
    """The size of the largest swing of which each place may be the coda or the echo."""
    if search.shear and search.face_to_face:
        return np.zeros(len(onset))
    late = grid.onset > (search.zero_time or LONGEST_PULSE)
    # Before that, an S trace holds the precursor.
    late &= grid.onset > search.zero_time + ZERO_POISSON * (search.p_travel or 0)
    late &= grid.onset < onset.max()
    start, scale, swing, rise = (
        column[late] for column in (grid.onset, grid.period, grid.size, grid.rise)
    )
    onset, period = onset[:, None], period[:, None]
    alike = (scale < 2 * period) & (period < 2 * scale) & (start + 3 * scale < onset)
    # The drive's own crosstalk is no rival.
    alike &= (start > onset / 4) & (start > np.maximum(search.earliest, 1.5 * scale))
    too_soon = (start + scale < search.earliest) & (rise > _PLAIN) & (not search.shear)
    return np.asarray((swing * np.maximum(alike, too_soon / 3)).max(axis=1, initial=0))


def _merged(places: Places, fit: ShapeFit, chances: Array, settings: PickerSettings) -> Array:
    """Nominees with the same first lobe are one candidate.

    The rows are the total chance, and the mean onset, crest, period, sign, size and rise.
    """
    best = np.argsort(-chances)[:_MERGED]
    crest, rise = places.onset + fit.crest * places.period, places.rise
    columns = np.array([places.onset, crest, places.period, fit.sign, places.size, rise])[:, best]
    chances, (_, crest, period, sign, *_) = chances[best], columns
    same = np.abs(crest - crest[:, None]) <= settings.same_lobe * period[:, None]
    same &= sign == sign[:, None]
    groups: list[list[float]] = []
    while len(groups) < settings.candidates and chances.any():
        members = same[chances.argmax()]
        total = chances @ members
        groups.append([total, *(columns @ (chances * members) / total)])
        chances = chances * ~members
    return np.array(groups).T
