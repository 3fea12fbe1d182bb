"""Detection: independent detectors nominate the places, at any scale, where a wave may begin."""

import numpy as np

from labctl.picking.repair import Mask
from labctl.picking.scales import CYCLE, Indices, Places, Scales
from labctl.picking.search import Search
from labctl.picking.settings import PickerSettings
from labctl.picking.signal import Array, summits

_AROUND = np.arange(-10, 5)
"""In samples about a detector's peak. The first break is mostly before it."""
_LEAD, _LEFT = CYCLE // 2, 3 * CYCLE // 4
"""The samples that a pulse needs before its onset, and after it."""


class PlaceGrid(Places):
    """Every second place of every level, except where a pulse would have no room."""

    def __init__(self, scales: Scales) -> None:
        spans = zip(scales.starts + _LEAD, scales.ends - _LEFT, strict=True)
        super().__init__(scales, np.concatenate([np.arange(*span, 2) for span in spans]))

    def loudest_by(self, times: Array) -> Array:
        """The greatest loudness, or 0, of the places whose size was measured by each time."""
        t0, step, count = self.scales.t0, self.scales.steps[0], self.scales.ends[0]
        ends, wanted = (
            np.clip((own - t0) / step, 0, count - 1).astype(np.intp) for own in (self.end, times)
        )
        most = np.zeros(count)
        np.maximum.at(most, ends, self.loudness)
        return np.asarray(np.maximum.accumulate(most)[wanted])


def odd_ratio(vp_vs: Array, settings: PickerSettings) -> Array:
    """One over a Cauchy density about the usual Vp/Vs, whose long tails rule nothing out."""
    return np.asarray(1 + (8 * np.log(np.maximum(vp_vs, 1e-3) / settings.usual_vp_vs)) ** 2)


def _allowed(places: Places, search: Search) -> Mask:
    slack = places.period / 4
    within = (places.onset > search.earliest - slack) & (places.onset < search.latest + slack)
    # With no quiet cycle after the trigger's crosstalk, a place may be the drive itself.
    within &= (places.onset > search.trigger + places.period) | search.face_to_face
    return np.asarray(within & (places.lead >= _LEAD) & (places.left >= _LEFT))


def nominate(grid: PlaceGrid, search: Search, settings: PickerSettings) -> Places | None:
    """The places about each detector's highest peaks."""
    after, before = grid.size, grid.before(2)
    both = (4 * before**2 + 3 * after**2) / 7
    aic = (3.5 * np.log(both) - 4 * np.log(before) - 3 * np.log(after)) * (after > before)
    detectors = [aic, grid.rise, (after - before) * np.sqrt(grid.onset)]
    if not search.shear:
        detectors.append(_soonest_rises(grid))
    elif search.p_travel:
        ratios = (grid.onset - search.zero_time) / search.p_travel
        detectors.append((after - before) / odd_ratio(ratios, settings))
    within, count = _allowed(grid, search), 2 * int(settings.candidates)
    peaks = np.concatenate([_highest(rating * within, count) for rating in detectors])
    index = np.unique(grid.index[peaks, None] + _AROUND)
    places = Places(grid.scales, index[(index >= 0) & (index < len(grid.scales.values))])
    kept = _allowed(places, search)
    return Places(grid.scales, places.index[kept]) if kept.any() else None


def _soonest_rises(grid: PlaceGrid) -> Array:
    """Ranks clear rises by when they end, and not by size, so that no loud wave hides a weak P."""
    peaks, rating = summits(grid.rise), np.zeros(len(grid.rise))
    rating[peaks] = (grid.rise[peaks] > 2) / grid.end[peaks]
    return rating


def _highest(rating: Array, count: int) -> Indices:
    peaks = summits(rating)
    return peaks[np.argsort(-rating[peaks])[:count]]
