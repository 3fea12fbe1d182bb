from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from labctl.errors import InputError
from labctl.picking import Hints, pick_at, pick_trace
from labctl.trace import Trace
from tests.picking import trials as virtual
from tests.picking.shots import FREQUENCIES, Plug, crosstalk, plain_record
from tests.synthetic import pulse

ONSET = 17.31e-6


def test_break_trough_and_peak_of_a_decaying_sine():
    """sin(2πx)·exp(-x/1.5) has its extremes at atan(3π)/2π and half a cycle later."""
    pick, crest = pick_trace(pulse(ONSET)), np.arctan(3 * np.pi) / (2 * np.pi) * 1e-6
    assert pick.time == pytest.approx(ONSET, abs=20e-9)
    assert pick.trough == pytest.approx(ONSET + crest, abs=10e-9)
    assert pick.peak == pytest.approx(ONSET + crest + 0.5e-6, abs=10e-9)
    assert (pick.flags, pick.polarity) == ((), 1)


@given(st.floats(-9, 6), st.sampled_from([-1, 1]), st.floats(-3, 3), st.booleans())
def test_size_sign_offset_and_float32_do_not_move_a_pick(decades, sign, offset, single):
    trace = pulse(ONSET)
    volts = (sign * trace.volts + offset) * 10**decades
    pick = pick_trace(replace(trace, volts=volts.astype(np.float32) if single else volts))
    assert pick.time == pytest.approx(pick_trace(trace).time, abs=1e-10)
    assert pick.polarity == sign


def spoiled(kind, trace):
    times, volts = trace.times, trace.volts
    if kind == "late start":
        return Trace(volts[750:], times[750], trace.dt)
    glitch = np.where(np.arange(len(volts)) == 400, 3.0, 0.0)
    changed = {
        "crosstalk": volts + 20 * crosstalk(times, np.random.default_rng(1)),
        "drift": volts + 2 * times / times[-1],
        "clipping": np.clip(volts, -0.3, 0.3),
        "strong coda": volts + 30 * pulse(ONSET + 3e-6, frequency=0.6e6, noise=0).volts,
        "glitch": volts + glitch,
        "gap": np.where(glitch > 0, np.nan, volts),
    }
    return replace(trace, volts=changed[kind])


@pytest.mark.parametrize(
    "kind", ["crosstalk", "drift", "clipping", "late start", "strong coda", "glitch", "gap"]
)
def test_an_onset_survives(kind):
    pick = pick_trace(spoiled(kind, pulse(ONSET)))
    assert pick.sure
    assert pick.time == pytest.approx(ONSET, abs=60e-9)
    assert ("clipped" in pick.flags) == (kind == "clipping")


@pytest.mark.parametrize("width", [2e-6, 5e-6])
def test_the_second_edge_of_a_square_pulse_is_crosstalk_too(width):
    trace = pulse(ONSET)
    edges = pulse(0, frequency=3e6, noise=0).volts - pulse(width, frequency=3e6, noise=0).volts
    pick = pick_trace(replace(trace, volts=trace.volts + edges))
    assert (pick.time, pick.sure) == (pytest.approx(ONSET, abs=50e-9), True)


@pytest.mark.parametrize("start", [-5e-6, 0.0])
@pytest.mark.parametrize("width", [4.1e-6, 6.7e-6, 8.3e-6])
def test_a_square_pulse_is_known_in_a_coarse_record(start, width):
    times = np.arange(start, 150e-6, 0.4e-6)
    cycles = np.maximum(times - 40e-6, 0) / 20e-6
    volts = np.sin(2 * np.pi * cycles) * np.exp(-cycles / 1.5)
    volts += np.tanh((times - 0.3e-6) / 0.3e-6) - np.tanh((times - 0.3e-6 - width) / 0.3e-6)
    pick = pick_trace(
        Trace(volts + np.random.default_rng(0).normal(0, 0.01, len(times)), start, 4e-7)
    )
    assert pick.time == pytest.approx(40e-6, abs=1e-6)


def test_a_wave_that_looks_like_the_crosstalk_upside_down_is_not_passed_over():
    edge, wave = (pulse(us * 1e-6, frequency=3e6, noise=0).volts for us in (0, 6))
    coda = sum(pulse(us * 1e-6, frequency=3e6, noise=0).volts for us in (8, 9.5, 11))
    pick = pick_trace(replace(pulse(20e-6), volts=pulse(20e-6).volts + edge - wave + coda))
    assert pick.time == pytest.approx(6e-6, abs=50e-9)


@pytest.mark.parametrize("size", [0.3, 3, 10])
def test_the_slow_drive_of_a_bender_element_is_crosstalk(size):
    trace = replace(pulse(12e-6), dt=1e-6)  # 20 kHz, and a break at 600 µs.
    drive = size * np.sin(2 * np.pi * np.minimum(trace.times / 100e-6, 1))
    trace, right = replace(trace, volts=trace.volts + drive), pytest.approx(600e-6, abs=3e-6)
    alone, hinted = pick_trace(trace), pick_trace(trace, length=0.2, hints=Hints(vp=(200, 1500)))
    assert alone.time == right or (size > 1 and not alone.sure)
    assert hinted.time == right


def test_steps_and_faint_pulses_are_timed_whatever_follows_them():
    random = np.random.default_rng(11)
    records = [plain_record("p", random) for _ in range(300)]
    errors = [abs(pick_trace(trace).time - onset) / period for trace, onset, _, period in records]
    assert max(errors) < 0.2


@pytest.mark.parametrize(("delay", "sure"), [(1.5e-6, True), (3.5e-6, False)])
def test_length_and_zero_time_rule_out_a_delayed_pulser(delay, sure):
    trace = pulse(ONSET)
    trace = replace(trace, volts=trace.volts + 2 * pulse(delay, noise=0).volts)
    pick = pick_trace(trace, length=0.06, zero_time=3e-6)
    assert (pick.time, pick.sure) == (pytest.approx(ONSET, abs=50e-9), sure)


def test_an_arrival_too_early_for_any_rock_is_not_sure():
    assert pick_trace(pulse(ONSET), length=0.5).flags == ("ambiguous",)


def test_a_record_that_starts_in_the_coda_gives_no_sure_p():
    volts = pulse(ONSET).volts + 0.8 * pulse(33e-6, noise=0).volts
    assert not pick_trace(Trace(volts[900:], 18e-6, 20e-9)).sure


def test_a_wave_on_a_slow_swing_of_the_baseline_is_found():
    trace = pulse(ONSET)
    volts = trace.volts + 0.5 * np.sin(2 * np.pi * 50e3 * trace.times)
    assert pick_trace(replace(trace, volts=volts)).time == pytest.approx(ONSET, abs=60e-9)


def test_face_to_face_s_is_found_behind_its_precursor():
    times = np.arange(2000) * 10e-9
    cycles = np.clip(times[:, None] * 1e6 - [4.8, 6.4], 0, None)
    volts = cycles**2 * np.exp(-1.5 * cycles) * np.sin(2 * np.pi * cycles) @ [0.15, 1]
    volts += np.random.default_rng(0).normal(0, 5e-4, len(times))
    pick = pick_trace(Trace(volts, 0.0, 10e-9), "s1", length=0)
    assert (pick.time, pick.sure) == (pytest.approx(6.4e-6, abs=50e-9), True)


@pytest.mark.parametrize("samples_ahead", [50, 65, 80, 100])
def test_a_precursor_that_runs_into_s_gives_no_sure_pick_on_another_lobe(samples_ahead):
    clean, onset = Plug(length=0).wave("s")
    trace = replace(clean, volts=clean.volts + 0.15 * np.roll(clean.volts, -samples_ahead))
    pick = pick_trace(trace, "s1", length=0)
    assert not pick.sure or abs(pick.time - onset) < 0.25 / Plug().frequency


def test_three_equal_samples_on_a_fine_crest_are_not_clipping():
    trace = pulse(ONSET, frequency=0.25e6, noise=3e-4)
    volts, top = np.round(trace.volts * 1e4) / 1e4, trace.volts.argmax()
    volts[top - 1 : top + 2] = volts[top] + 1e-3
    assert pick_trace(replace(trace, volts=volts)).flags == ()


@pytest.mark.parametrize("frequency", FREQUENCIES)
@pytest.mark.parametrize("samples_a_period", [10, 50, 1000])
def test_any_head_at_any_sample_rate(frequency, samples_a_period):
    clean, onset = Plug(frequency=frequency).wave("p")
    dt = 1 / (frequency * samples_a_period)
    times = np.arange(0, onset + 8 / frequency, dt)
    volts = np.interp(times, clean.times, clean.volts)
    pick = pick_trace(Trace(volts + np.random.default_rng(0).normal(0, 0.003, len(times)), 0, dt))
    assert pick.sure
    assert abs(pick.time - onset) < min(0.2 / frequency, 2 * pick.sd)


@pytest.mark.parametrize("precursor", [0.05, 0.2, 0.4])
def test_s_is_not_its_p_precursor(precursor):
    trace = pulse(28e-6)
    trace = replace(trace, volts=trace.volts + precursor * pulse(ONSET, noise=0).volts)
    assert pick_trace(trace, "s1").time == pytest.approx(28e-6, abs=50e-9)
    assert pick_trace(trace, "p").time == pytest.approx(ONSET, abs=50e-9)


def test_two_like_arrivals_give_no_sure_s():
    trace = pulse(28e-6)
    assert not pick_trace(replace(trace, volts=trace.volts + pulse(ONSET).volts), "s1").sure


@pytest.mark.parametrize("kind", virtual.EMPTY)
def test_a_record_with_no_arrival_is_declined(kind):
    assert virtual.share_declined(kind, 200, seed=1) >= 0.99


@given(st.lists(st.floats(width=32), max_size=80), st.sampled_from(["p", "s1"]))
def test_any_samples_give_a_pick_within_the_record_or_none(volts, wave):
    trace = Trace(np.array(volts, dtype=float), 5e-6, 1e-7)
    time = pick_trace(trace, wave).time
    assert time is None or trace.t0 <= time <= trace.end


def test_the_stated_error_is_honest():
    trials = virtual.onset_trials(400, seed=1)
    unflagged = [trial for trial in trials if not trial.pick.flags]
    assert 0.9 <= np.mean([abs(t.error) <= 2 * t.pick.sd for t in unflagged]) <= 0.99
    assert np.mean([abs(t.error) >= t.period / 2 for t in unflagged]) < 0.005
    assert np.mean([not t.pick.flags for t in trials if t.snr_db > 20 and not t.clipped]) >= 0.9


def test_a_persons_pick_is_kept_and_must_be_in_the_record():
    pick = pick_at(pulse(ONSET), 17.3e-6)
    assert (pick.time, pick.method) == (17.3e-6, "manual")
    assert pick.trough == pytest.approx(ONSET + 0.233e-6, abs=10e-9)
    with pytest.raises(InputError, match="outside the record"):
        pick_at(pulse(ONSET), 1e-3)
