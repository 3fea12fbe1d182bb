"""All three waves, through a whole sweep or step by step. P is picked first, and bounds S."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from itertools import count

import numpy as np

from labctl.errors import InputError
from labctl.picking.pick import Pick
from labctl.picking.search import LEAST_VP_VS, Search, Specimen
from labctl.picking.settings import DEFAULTS, Hints, PickerSettings
from labctl.picking.single import check_within
from labctl.picking.wave import WaveSweep, ruled_out
from labctl.trace import WAVES, Progress, Trace, Wave

_LIVE_STEPS = 4
"""How many of the latest steps a live pick draws on."""
_PARTNER: dict[Wave, Wave] = {"s1": "s2", "s2": "s1"}


def pick_trace(
    trace: Trace,
    wave: Wave = "p",
    *,
    length: float | None = None,
    zero_time: float | None = None,
    hints: Hints | None = None,
    settings: PickerSettings = DEFAULTS,
) -> Pick:
    """The first break of one trace, with no help from others."""
    zero_times = {} if zero_time is None else {wave: zero_time}
    sweep = WaveSweep([trace], settings)
    sweep.look(0, Specimen(length, zero_times, hints or Hints(), settings).search(wave))
    return sweep.picks({})[0]


def pick_sweep(
    traces: Mapping[Wave, Sequence[Trace | None]],
    *,
    length: float | None = None,
    zero_times: Mapping[Wave, float] | None = None,
    anchors: Mapping[Wave, Mapping[int, float]] | None = None,
    progress: Progress | None = None,
    hints: Hints | None = None,
    settings: PickerSettings = DEFAULTS,
) -> dict[Wave, list[Pick | None]]:
    """Pick each wave's traces, given in the order measured. A missing trace gives None.

    `length` (m; 0 for heads face to face), `zero_times` (s) and `hints` narrow the search.
    `anchors` are a person's first breaks, by index into the sequence. Only a few million samples
    are kept at a time, so the sequences may load their traces on demand.
    """
    anchors = anchors or {}
    _check(traces, anchors)
    specimen = Specimen(length, zero_times or {}, hints or Hints(), settings)
    total, ticks = sum(map(len, traces.values())), count(1)

    def tick() -> None:
        if progress:
            progress("Picking", next(ticks), total)

    picks: dict[Wave, dict[int, Pick]] = {}
    for group in (("p",), ("s1", "s2")):
        p, sweeps = picks.get("p", {}), dict[Wave, WaveSweep]()
        for wave in (wave for wave in WAVES if wave in group and wave in traces):
            searches = {i: specimen.search(wave, p.get(i)) for i in range(len(traces[wave]))}
            sweeps[wave] = _looked(traces[wave], searches, settings, tick)
        for wave, sweep in sweeps.items():
            partner = sweeps.get(_PARTNER[wave]) if wave != "p" else None
            picks[wave] = sweep.picks(anchors.get(wave, {}), partner)
            if not anchors.get(wave):
                picks[wave] = _past_crosstalk(traces[wave], sweep.searches, picks[wave], settings)
    _doubt_late_p(traces, picks, settings)
    return {wave: [found.get(i) for i in range(len(traces[wave]))] for wave, found in picks.items()}


def _check(
    traces: Mapping[Wave, Sequence[Trace | None]], anchors: Mapping[Wave, Mapping[int, float]]
) -> None:
    if unknown := [wave for wave in (*traces, *anchors) if wave not in WAVES]:
        raise InputError(f"'{unknown[0]}' is not a wave: use p, s1 or s2")
    for wave, own in traces.items():
        for index, time in anchors.get(wave, {}).items():
            if not 0 <= index < len(own) or (trace := own[index]) is None:
                raise InputError(f"there is no {wave} trace at index {index} to anchor")
            check_within(trace, time)


def _looked(
    traces: Sequence[Trace | None],
    searches: Mapping[int, Search],
    settings: PickerSettings,
    tick: Callable[[], None] = lambda: None,
) -> WaveSweep:
    sweep = WaveSweep(traces, settings)
    for index, search in searches.items():
        sweep.look(index, search)
        tick()
    return sweep


def _past_crosstalk(
    traces: Sequence[Trace | None],
    searches: Mapping[int, Search],
    picks: dict[int, Pick],
    settings: PickerSettings,
) -> dict[int, Pick]:
    """What never moves is crosstalk, if a later arrival comes out of the quiet and does move."""
    fixed = _steady_time(picks, settings)
    if fixed is None or any(search.face_to_face for search in searches.values()):
        return picks
    later = {
        i: replace(s, trigger=fixed, earliest=max(s.earliest, fixed)) for i, s in searches.items()
    }
    again = _looked(traces, later, settings).picks({})
    times = [pick.time for pick in again.values() if pick.sure and pick.time]
    if len(times) <= len(picks) / 2:
        return picks
    moved = np.std(times) / (10 * settings.static)
    if moved > _usual_period(again):
        return again
    # A slow wave moves by little of its own period, but by much of a sharp edge's.
    if moved > _usual_period(picks):
        return {index: ruled_out(pick) if pick.time else pick for index, pick in picks.items()}
    return picks


def _usual_period(picks: Mapping[int, Pick]) -> float:
    return float(np.median([1 / pick.frequency for pick in picks.values() if pick.frequency]))


def _steady_time(picks: Mapping[int, Pick], settings: PickerSettings) -> float | None:
    """If half of the picks, and three or more, are at one time: when their pulse has begun."""
    times = np.array([pick.time for pick in picks.values() if pick.time])
    if len(times) < 3:
        return None
    period = _usual_period(picks)
    middle = float(np.sort(times)[(len(times) - 1) // 2])
    steady = np.count_nonzero(np.abs(times - middle) < 2 * settings.static * period)
    near = np.count_nonzero(np.abs(times - middle) < period / 4)
    return middle + period if steady >= max(3, len(times) / 2, 0.9 * near) else None


def _doubt_late_p(
    traces: Mapping[Wave, Sequence[Trace | None]],
    picks: Mapping[Wave, dict[int, Pick]],
    settings: PickerSettings,
) -> None:
    """Where S was not found after P, see that it does not stand clear before it."""
    for wave in (wave for wave in picks if wave != "p"):
        for index, s in picks[wave].items():
            p = picks.get("p", {}).get(index)
            if not (p and p.time and p.sure and p.method != "manual") or (s.confidence or 0) > 0.5:
                continue
            trace = traces[wave][index]
            alone = pick_trace(trace, wave, settings=settings) if trace else Pick()
            # A mere precursor may lead P a little: the S crystals often sit nearer the sample.
            if (
                alone.sure
                and 1 / settings.usual_vp_vs**2 < (alone.time or 0) / p.time < LEAST_VP_VS**-0.5
            ):
                picks["p"][index] = ruled_out(p)


class LivePicker:
    """Picks each step as it comes, with help from the steps before. `pick_sweep` does better."""

    def __init__(
        self,
        length: float | None = None,
        zero_times: Mapping[Wave, float] | None = None,
        *,
        hints: Hints | None = None,
        settings: PickerSettings = DEFAULTS,
    ) -> None:
        self._specimen = Specimen(length, zero_times or {}, hints or Hints(), settings)
        self._traces: dict[Wave, dict[int, Trace]] = {wave: {} for wave in WAVES}
        self._sweeps = {wave: WaveSweep(self._traces[wave], settings) for wave in WAVES}

    def add(self, traces: Mapping[Wave, Trace]) -> dict[Wave, Pick]:
        picks: dict[Wave, Pick] = {}
        for wave in (wave for wave in WAVES if wave in traces):
            held, sweep = self._traces[wave], self._sweeps[wave]
            index = max(held, default=-1) + 1
            held[index] = traces[wave]
            held.pop(index - _LIVE_STEPS, None)
            sweep.forget(index - _LIVE_STEPS)
            sweep.look(index, self._specimen.search(wave, picks.get("p")))
            picks[wave] = sweep.newest(index)
        return picks
