"""Confidence, runners-up, hints, settings and other people's pickers."""

import json
import sys
from dataclasses import replace
from pathlib import Path

import h5py
import numpy as np
import pytest

from labctl.errors import InputError
from labctl.picking import Hints, PickerSettings, pick_sweep, pick_trace
from labctl.picking.display import filtered
from labctl.trace import Trace
from tests.synthetic import PLUG, make_run, pulse, save_csv


def summed(*parts, seed=0):
    """Pulses, each as its onset in µs and its size."""
    volts = sum(size * pulse(us * 1e-6, noise=0).volts for us, size in parts)
    return replace(pulse(1.0), volts=volts + pulse(1.0, seed).volts)


def test_the_manual_gives_every_setting_and_its_default():
    manual = (Path(__file__).parents[2] / "docs/picking.md").read_text(encoding="utf-8")
    settings = vars(PickerSettings())
    assert len(settings) <= 40
    assert not [
        name for name, value in settings.items() if f"| `{name}` | {value:g} |" not in manual
    ]


@pytest.mark.parametrize(
    ("vp_vs", "noise", "sure"),
    [(1.1, 0, False), (1.3, 0, True), (1.3, 0.1, False), (1.75, 0.1, True)],
)
def test_an_odd_vp_vs_needs_strong_evidence_and_an_impossible_one_is_never_sure(vp_vs, noise, sure):
    shear = summed((20, 0.3), (20 * vp_vs, 1))
    shear = replace(shear, volts=shear.volts + pulse(1.0, 1, noise=noise).volts)
    assert pick_sweep({"p": [summed((20, 1))], "s1": [shear]})["s1"][0].sure == sure


def test_two_like_arrivals_at_likely_ratios_give_no_sure_s():
    picks = pick_sweep({"p": [summed((14, 1))], "s1": [summed((21.5, 0.9), (29, 1))]})
    assert not picks["s1"][0].sure


def test_a_hint_chooses_between_two_arrivals():
    traces = {"p": [summed((12, 1))], "s1": [summed((20, 1), (30, 1))]}
    told = {"length": 0.05, "zero_times": {"p": 0.0, "s1": 0.0}}
    for hints, time in ((Hints(vs=(1500, 1800)), 30e-6), (Hints(vp_vs=(1.5, 1.9)), 20e-6)):
        pick = pick_sweep(traces, hints=hints, **told)["s1"][0]
        assert pick.time == pytest.approx(time, abs=50e-9)


def test_a_doubtful_pick_keeps_the_other_arrival_as_its_runner_up():
    pick = pick_trace(summed((20, 0.7), (28, 1)), "s1")
    assert sorted([pick.time, pick.runners_up[0].time]) == pytest.approx([20e-6, 28e-6], abs=1e-7)
    assert pick.confidence + sum(other.confidence for other in pick.runners_up) <= 1
    assert not pick.sure


@pytest.mark.parametrize("echo", [0.3, 0.6, 0.8])
def test_the_echo_in_a_standard_is_not_s(echo):
    assert pick_trace(summed((13, 1), (39, -echo)), "s1").time == pytest.approx(13e-6, abs=50e-9)


@pytest.mark.parametrize("weak", [0.1, 0.03])
def test_a_weak_p_is_not_passed_over_for_a_loud_wave(weak):
    pick = pick_trace(summed((12, weak), (22, 1)))
    assert (pick.time, pick.sure) == (pytest.approx(12e-6, abs=50e-9), True)


def test_an_s_that_swells_out_of_the_noise_is_offered_and_not_declined():
    cycles = np.arange(1200) / 100
    swell = np.sin(2 * np.pi * cycles) * np.exp(-(((cycles - 8) / 1.8) ** 2))
    volts = swell + np.random.default_rng(0).normal(0, 0.05, len(cycles))
    pick = pick_trace(Trace(volts, 0.0, 1e-6), "s1")
    assert 300e-6 < pick.time < 750e-6 and not pick.sure


def test_a_pulse_that_moves_a_little_is_not_crosstalk():
    onsets = [10.0, 10.005, 10.01, 10.06, 10.15]
    traces = [summed((us, 0.3), (3 * us, 1), seed=n) for n, us in enumerate(onsets)]
    times = [pick.time * 1e6 for pick in pick_sweep({"p": traces})["p"]]
    assert times == pytest.approx(onsets, abs=0.05)


def test_what_never_moves_through_a_sweep_is_crosstalk():
    onsets = [24, 22.5, 21.4, 21, 22]
    traces = [summed((6, 0.5), (us, 1), seed=n) for n, us in enumerate(onsets)]
    times = [pick.time * 1e6 for pick in pick_sweep({"p": traces})["p"]]
    assert times == pytest.approx(onsets, abs=0.05)


def test_a_sharp_pulse_that_never_moves_is_doubted_if_a_slow_wave_does():
    traces = []
    for seed, us in enumerate([24, 24.3, 23.7, 24.5, 23.5]):
        slow, sharp = pulse(us * 1e-6, seed, frequency=2e5), pulse(6e-6, frequency=3e6, noise=0)
        traces.append(replace(slow, volts=slow.volts + sharp.volts))
    assert not [pick for pick in pick_sweep({"p": traces})["p"] if pick.sure and pick.time < 20e-6]


def test_a_weak_p_is_found_under_a_reverberation_that_fills_the_record():
    random = np.random.default_rng(0)
    loud = [(us, random.normal()) for us in np.arange(14, 50, 0.7)]
    pick = pick_trace(summed((8, 0.05), *loud))
    assert (pick.time, pick.sure) == (pytest.approx(8e-6, abs=50e-9), True)


def test_no_break_is_offered_twice():
    pick = pick_sweep({"p": [summed((14, 1))], "s1": [summed((21, 0.8), (29, 1))]})["s1"][0]
    times = sorted([pick.time, *(other.time for other in pick.runners_up)])
    assert len(times) > 1
    assert np.diff(times).min() > 0.1e-6


@pytest.mark.parametrize("signs", [(1, 1, 1, 1), (1, -1, -1, 1)])
def test_a_step_in_displacement_is_p_though_a_louder_wave_follows(signs):
    onsets, traces = [10.0, 10.3, 10.9, 10.4], []
    for seed, (us, sign) in enumerate(zip(onsets, signs, strict=True)):
        trace = summed((1.9 * us, 0.5), seed=seed)
        since = np.maximum(trace.times * 1e6 - us, 0)
        step = sign * 0.06 * (1 - np.exp(-((since / 0.3) ** 2))) * np.exp(-since / 20)
        traces.append(replace(trace, volts=trace.volts + step))
    times = [pick.time * 1e6 for pick in pick_sweep({"p": traces})["p"]]
    assert times == pytest.approx(onsets, abs=0.1)


def test_a_thousand_times_slower_is_the_same_pick():
    trace = summed((17, 0.1), (28, 1))
    slow = pick_trace(Trace(trace.volts, 0.0, 1000 * trace.dt), "s1")
    assert (slow.time, slow.sure) == (pytest.approx(28e-3, abs=50e-6), True)


@pytest.mark.parametrize("kind", ["low-pass", "band-pass"])
def test_a_display_filter_takes_out_noise_and_adds_no_lobe(kind):
    noisy, clean = (filtered(pulse(20e-6, noise=sd), kind, 1e6) for sd in (0.1, 0))
    assert noisy.volts[noisy.times < 19e-6].std() < 0.04
    assert np.abs(clean.volts[clean.times < 19.7e-6]).max() < 0.005
    assert clean.times[clean.volts.argmax()] == pytest.approx(20.24e-6, abs=40e-9)


@pytest.mark.parametrize("values", [{"sur": 0.5}, {"sure": 2}, {"candidates": 2.5}])
def test_a_bad_setting_is_refused_by_name(values):
    with pytest.raises(InputError, match=next(iter(values))):
        PickerSettings().overridden(values)


def test_a_runs_settings_are_used_and_stored(cli, tmp_path):
    run = make_run(tmp_path / "run", (5, 9))
    assert cli("analyze", run, "--set", "sure=1").code == 0
    assert "p:ambiguous" in (run / "results.csv").read_text(encoding="utf-8")
    with h5py.File(run / "run.h5") as file:
        assert dict(file["picker/settings"].attrs) == vars(PickerSettings(sure=1))


def test_a_run_that_names_a_setting_of_the_earlier_method_still_opens(cli, tmp_path):
    run = make_run(tmp_path / "run", (5, 9))
    text = "format_version = 1\n[settings]\nsure = 1.0\ns_kink = 7.0\nripple = 0.02\n"
    text += "trust = 0.8\ntrust_in_sweep = 1.2\n"
    (run / "picks.toml").write_text(text, encoding="utf-8")
    assert cli("analyze", run).code == 0
    assert "p:ambiguous" in (run / "results.csv").read_text(encoding="utf-8")


@pytest.fixture
def labelled(tmp_path):
    """Three P traces, of which the last is dead."""
    for number, onset in enumerate((20e-6, 19e-6, 1.0), 1):
        save_csv(tmp_path / f"{number}.csv", pulse(onset, number))
    files = {
        "sample.toml": PLUG,
        "index.csv": "step,wave,confining (MPa),file\n1,p,5,1.csv\n2,p,9,2.csv\n3,p,12,3.csv\n",
        "reference.csv": "step,wave,time_us,tolerance_us\n1,p,20,0.1\n2,p,19,0.1\n3,p,,\n",
    }
    for name, text in files.items():
        (tmp_path / name).write_text(text, encoding="utf-8")
    return tmp_path


def test_a_plug_in_is_found_by_its_entry_point_and_scored(cli, labelled, monkeypatch):
    (info := labelled / "site/fixed-1.0.dist-info").mkdir(parents=True)
    (info / "METADATA").write_text("Name: fixed\nVersion: 1.0\n", encoding="utf-8")
    (info / "entry_points.txt").write_text("[labctl.pickers]\nfixed = fixed:pick\n", "utf-8")
    (labelled / "site/fixed.py").write_text(
        "from labctl.picking import Pick\n"
        "def pick(traces):\n"
        "    return {w: [t and Pick(20e-6) for t in own] for w, own in traces.items()}\n",
        encoding="utf-8",
    )
    monkeypatch.syspath_prepend(labelled / "site")
    own, fixed = (
        json.loads(cli("score", labelled, *options, "--json").out)
        for options in ((), ("--picker", "fixed"))
    )
    del sys.modules["fixed"]
    assert [(row["picker"], row["right"]) for row in own] == [("labctl", 3), ("aic", 2)]
    assert (fixed[0]["right"], fixed[0]["wrong_unflagged"]) == (1, 2)


@pytest.mark.parametrize(
    ("rows", "cause"),
    [("9,p,20,0.1", "no p trace"), ("1,p,20,", "tolerance"), ("1,p,20,1\n1,p,21,1", "twice")],
)
def test_a_bad_reference_is_refused_with_its_place(cli, labelled, rows, cause):
    (labelled / "reference.csv").write_text(f"step,wave,time_us,tolerance_us\n{rows}\n", "utf-8")
    done = cli("score", labelled)
    assert (done.code, done.out) == (2, "")
    assert cause in done.err and "reference.csv" in done.err
