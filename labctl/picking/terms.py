"""The terms of a nominee's score, by the names of their weights. None has a unit or a scale."""

import numpy as np

from labctl.picking.detectors import PlaceGrid, odd_ratio
from labctl.picking.likelihood import OFFSETS, ShapeFit
from labctl.picking.scales import CYCLE, Places
from labctl.picking.search import Search
from labctl.picking.settings import PickerSettings
from labctl.picking.signal import Array

Terms = dict[str, Array]


def shape_terms(fit: ShapeFit, shear: bool) -> Terms:
    """Whether the samples about the nominee look like the start of a pulse."""
    return {"s_onset" if shear else "p_onset": fit.onset, "pulse": fit.pulse}


def p_terms(places: Places, grid: PlaceGrid) -> Terms:
    """Whether something comes out of the quiet there, however weak beside what follows."""
    size = places.size
    return {
        "first_lobe": np.log(places.after(0.5) / size),
        "short_lead": np.log(np.minimum(places.lead / -OFFSETS[0], 1)),
        "p_bias": np.ones(len(size)),
        "p_cycles": np.log(3 + places.onset / places.period),
        "p_before": np.log(places.before(1) / places.background),
        "p_past": np.log1p(4 * places.past / size),
        "p_quietest": np.log1p(places.scales.quietest[places.level] / size),
        "p_faint": 1 / (1 + 20 * places.loudness / grid.loudness.max()),
    }


def s_terms(places: Places, grid: PlaceGrid, search: Search, settings: PickerSettings) -> Terms:
    """Whether the loudest burst begins there. A precursor and coda come before it."""
    onset, size = places.onset, places.size
    odd = np.ones(len(size))
    if search.p_travel:
        odd = odd_ratio((onset - search.zero_time) / search.p_travel, settings)
    return {
        "first_lobe": np.log(places.after(0.5) / size),
        "short_lead": np.log(np.minimum(places.lead / (4 * CYCLE), 1)),
        "s_before": np.log1p(places.before(1) / size),
        "s_under_way": np.log(np.maximum(places.before(0.5) / places.background / 2, 1)),
        "s_past": np.log1p(30 * places.past / size),
        "s_weaker": np.log1p(grid.loudest_by(onset + places.period / 4) / places.loudness),
        "s_faint": np.log1p(grid.loudness.max() / places.loudness),
        "s_vp_vs": 1 - odd**-0.5,
    }


def weighted(terms: Terms, settings: PickerSettings) -> Array:
    return np.asarray(np.array([getattr(settings, name) for name in terms]) @ list(terms.values()))


class FirstToCome:
    """Turns the log odds that a wave begins at each nominee into those that the first one does."""

    def __init__(self, places: Places) -> None:
        ends = places.end
        self._by_onset, self._by_end = np.argsort(places.onset), np.argsort(ends)
        self._begun = np.searchsorted(places.onset[self._by_onset], ends)
        self._ended = np.searchsorted(ends[self._by_end], places.onset)

    def __call__(self, scores: Array) -> Array:
        """`scores` has one row for each nominee."""
        odds = np.exp(scores := np.clip(scores, -200, 200))
        begun, ended = (
            np.cumsum(np.concatenate([np.ones_like(odds[:1]), odds[order]]), axis=0)
            for order in (self._by_onset, self._by_end)
        )
        return np.asarray(scores - np.log(begun[self._begun] * ended[self._ended] / ended[-1]))
