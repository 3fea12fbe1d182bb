"""Two labs' sweeps, as recorded and as a poorer bench would have recorded them."""

from dataclasses import replace

import numpy as np
import pytest

from labctl.picking import pick_sweep, pick_trace
from labctl.trace import WAVES, Trace
from tests.picking import sweeps as real

each_wave = pytest.mark.parametrize("wave", WAVES)


@each_wave
def test_berea_with_no_hint(shared, wave):
    sweep = real.berea(shared)
    picks = sweep.picks[wave]
    assert np.abs(real.misses(picks, real.berea_onsets(shared, wave))).max() < 0.3e-6
    assert all(picks[step - 1].sure for step in real.BEREA_STEPS)
    assert sweep.roughness(wave, [pick.time for pick in picks]) < 15e-9


@pytest.mark.parametrize(("wave", "step"), [("p", 10), ("s1", 41), ("s2", 53)])
def test_a_shift_in_one_berea_trace_comes_back(shared, wave, step):
    assert real.berea(shared).shift_found(wave, step, 40e-9) == pytest.approx(40e-9, abs=10e-9)


@each_wave
def test_berea_with_one_wave_and_no_sample(shared, wave):
    picks = pick_sweep({wave: real.berea(shared).traces[wave]})[wave]
    assert np.abs(real.misses(picks, real.berea_onsets(shared, wave))).max() < 0.3e-6


@each_wave
def test_a_berea_trace_alone_is_right_or_flagged(shared, wave):
    known = real.berea_onsets(shared, wave)
    picks = [pick_trace(trace, wave) for trace in real.berea(shared).traces[wave]]
    likely = np.array([picks[step - 1].confidence > 0.9 for step in known])
    assert np.abs(real.misses(picks, known)[likely]).max() < 0.4e-6
    assert likely.mean() > 0.8


def poorer(kind, trace, random):
    if kind == "noisier":
        noise = random.normal(0, 0.01 * np.ptp(trace.volts), len(trace.volts))
        return replace(trace, volts=trace.volts + noise)
    if kind == "half the rate, reversed":
        return Trace(-trace.volts[::2], trace.t0, 2 * trace.dt)
    kept = (trace.times > 14e-6) & (trace.times < 40e-6)
    return Trace(trace.volts[kept], trace.times[kept][0], trace.dt)


@pytest.mark.parametrize("kind", ["noisier", "half the rate, reversed", "cropped"])
def test_berea_from_a_poorer_bench(shared, kind):
    sweep, random = real.berea(shared), np.random.default_rng(0)
    picks = sweep.pick({w: [poorer(kind, t, random) for t in sweep.traces[w]] for w in WAVES})
    for wave in WAVES:
        assert np.abs(real.misses(picks[wave], real.berea_onsets(shared, wave))).max() < 0.35e-6


def test_hard_clipping_gives_no_sure_pick_on_the_wrong_cycle(shared):
    sweep, steps = real.berea(shared), range(9, 61, 3)

    def clipped(trace):
        reach = 0.15 * np.abs(trace.volts[trace.times > 10e-6]).max()
        middle = np.median(trace.volts)
        return replace(trace, volts=np.clip(trace.volts, middle - reach, middle + reach))

    picks = sweep.pick({w: [clipped(sweep.traces[w][n - 1]) for n in steps] for w in WAVES})
    for wave in WAVES:
        known = real.berea_onsets(shared, wave)
        off = [abs(p.time - known[n]) for n, p in zip(steps, picks[wave], strict=True) if p.sure]
        assert len(off) > 12
        assert max(off) < 0.35e-6


def test_nm11_p_is_just_before_the_labs(shared):
    picks = real.nm11(shared).picks["p"]
    off = real.misses(picks, real.nm11_lab_picks(shared, "p"))
    assert all(pick.sure for pick in picks)
    assert -0.6e-6 <= off.min() <= off.max() <= 0.15e-6
    assert off.std(ddof=1) <= 0.15e-6


def test_nm11_s_is_right_or_flagged_and_one_anchor_finds_it(shared):
    sweep = real.nm11(shared)
    lab = {step: time for step, time in real.nm11_lab_picks(shared, "s1").items() if step <= 14}
    for step, off in zip(lab, real.misses(sweep.picks["s1"], lab), strict=True):
        assert abs(off) < 0.6e-6 or not sweep.picks["s1"][step - 1].sure
    assert not any(pick.sure for pick in sweep.picks["s2"])
    for step in (9, 12, 14):
        anchored = sweep.pick(sweep.traces, {"s1": {step - 1: lab[step]}})["s1"]
        assert np.abs(real.misses(anchored, lab)).max() < 0.6e-6
