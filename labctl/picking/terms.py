"""The terms of a nominee's score. Each is a function of a ratio, so none has a unit or a scale."""

import numpy as np

from labctl.picking.lobes import LobeTable
from labctl.picking.repair import Mask
from labctl.picking.search import LEAST_VP_VS, Search
from labctl.picking.settings import PickerSettings
from labctl.picking.signal import Array

Terms = dict[str, Array]


def odd_ratio(vp_vs: Array, settings: PickerSettings) -> Array:
    """One over a Cauchy density about the usual Vp/Vs, whose long tails rule nothing out."""
    return np.asarray(1 + (8 * np.log(np.maximum(vp_vs, 1e-3) / settings.usual_vp_vs)) ** 2)


class Surroundings:
    """Nominees in rows, against all the lobes of their trace in columns."""

    def __init__(self, lobes: LobeTable, table: LobeTable) -> None:
        self.lobes, self.table = lobes, table
        onset, period = self.onset, self.period = lobes.onset[:, None], lobes.period[:, None]
        self.ended = table.crest < onset + period / 16
        self.adjacent = self.ended & (table.crest > onset - 0.6 * period)
        self.recency = np.minimum(table.onset / onset, 1)
        """From 0 at the trigger, where a lobe is likely to be crosstalk, to 1 at the nominee."""
        coming = table.height * (~self.ended & (table.onset < onset + 2.5 * period))
        top = coming.argmax(axis=1)
        self.burst, self.burst_period = np.maximum(coming.max(1), lobes.height), table.period[top]
        """The height and period of the tallest lobe within two and a half periods."""
        self.late_crest = (
            np.log(np.maximum((table.crest[top] - lobes.onset) / self.burst_period, 1e-3)) ** 2
        )
        self.lead = np.log(lobes.lead)

    def clearest(self, among: Array | Mask, least: Array) -> Array:
        """The highest contrast, discounted for lobes that are smaller than `least`."""
        share = np.minimum(self.table.amplitude / least[:, None], 1)
        return _most(self.table.contrast * share, among)


def longer_flank(lobes: LobeTable, table: LobeTable) -> Array:
    """The height of the tallest flank that each lobe is a part of, over the lobe's own."""
    within = (table.onset - table.period / 4 < lobes.onset[:, None]) & (
        table.crest > lobes.crest[:, None]
    )
    return _most(table.height, within & (table.sign == lobes.sign[:, None])) / lobes.height


def p_terms(around: Surroundings) -> Terms:
    """P is the first thing to come out of the quiet, however weak beside what follows."""
    lobes, table = around.lobes, around.table
    apart = around.ended & (
        table.onset < around.onset - 1.5 * np.maximum(around.period, table.period)
    )
    alike = np.exp(-10 * np.log(table.period / around.burst_period[:, None]) ** 2)
    acoustic = np.minimum(4 * around.recency, 1) ** 2
    return {
        "p_base": np.ones(len(lobes)),
        "p_lead": around.lead,
        "p_jump": np.log(lobes.jump),
        "p_rise": np.log1p(lobes.rise),
        "p_late_crest": around.late_crest,
        "p_feeble": np.log1p(lobes.peak / lobes.amplitude / 4),
        "p_swing_before": np.log1p(lobes.peak_before / lobes.peak),
        "p_lobe_before": _above(around.clearest(around.adjacent, around.burst / 4)),
        "p_earlier_wave": _above(_most(table.salience * acoustic, apart) / 4),
        "p_echo": np.log(_most(table.height * alike * around.recency, apart) / around.burst + 0.02),
    }


def shear_terms(
    around: Surroundings, search: Search, heard: float, settings: PickerSettings
) -> Terms:
    """S begins the burst that dominates the record. The P precursor and its coda come before it.

    `heard` is the first onset in the record that stands clear of the noise.
    """
    lobes, table, recency = around.lobes, around.table, around.recency
    heights = table.height * recency
    nearby = _most(heights, table.onset < 1.5 * around.onset)
    soon = _most(table.height, ~around.ended & (table.onset < around.onset + 0.6 * around.period))
    earlier = around.ended * recency**2
    opposite = around.adjacent & (table.sign != lobes.sign[:, None])
    # With no P pick, the first thing heard stands in for it, unless that is the nominee itself.
    ratio = lobes.onset / min(heard, lobes.onset.max())
    first = (ratio < LEAST_VP_VS) & (search.p_travel is None)
    if search.p_travel:
        ratio = (lobes.onset - search.zero_time) / search.p_travel
    in_rock = float(not search.face_to_face)
    return {
        "s_base": np.ones(len(lobes)),
        "s_lead": around.lead,
        "s_kink": around.lead * lobes.kink / (1 + lobes.kink),
        "s_late_crest": around.late_crest,
        "s_feeble": np.log1p(around.burst / lobes.height / 4),
        "s_from_rest": np.log1p(lobes.amplitude / lobes.height),
        "s_part_of_flank": np.log1p(longer_flank(lobes, table)),
        "s_contrast": lobes.contrast / (1 + lobes.contrast),
        "s_lobe_before": _above(_most(table.contrast, opposite) / 2),
        "s_swing_before": np.log1p(_most(table.height, around.adjacent) / lobes.height),
        "s_earlier_lobe": _above(around.clearest(earlier, np.maximum(soon, lobes.height) / 5) / 2),
        "s_earlier_size": np.log1p(_most(table.height, earlier) / around.burst),
        "s_louder_later": np.log(
            np.maximum(heights.max(1), lobes.height) / np.maximum(nearby, lobes.height)
        ),
        "s_precursor": np.log1p(
            _most(table.contrast * recency, around.ended & ~around.adjacent) / 2
        ),
        "s_first_heard": first * in_rock,
        "s_odd_vp_vs": (1 - odd_ratio(ratio, settings) ** -0.5) * ~first * in_rock,
    }


def _most(values: Array, among: Array | Mask) -> Array:
    """For each row of `among`, the largest of the values times their weights in it, or 0."""
    return np.asarray((values * among).max(axis=1, initial=0))


def _above(ratio: Array) -> Array:
    """The log of a ratio where it is above 1, and otherwise 0."""
    return np.asarray(np.log(np.maximum(ratio, 1)))
