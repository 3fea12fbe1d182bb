from importlib.resources import files

import numpy as np
import pytest

from drivers.errors import SettingRefused
from labctl.assembly import open_virtual_rig, zero_times
from labctl.bench.tasks import Mount
from labctl.errors import InputError
from labctl.picking import pick_sweep


def filled(trace):
    """The share of the screen's half height that the record reaches."""
    return np.abs(trace.volts - trace.settings["offset_v"]).max() / trace.settings["range_v"]


def velocity_errors(config, sample, press, pressures):
    """Against the truth, with the zero times measured by the rig itself."""
    calibration, traces, truths = zero_times(config), [], []
    with open_virtual_rig(config, sample) as (rig, lab):
        for pressure in pressures:
            press(rig, "confining", pressure)
            traces.append({wave: rig.acquire(wave) for wave in rig.waves})
            truths.append(lab.truth())
    picks = pick_sweep(
        {wave: [step.get(wave) for step in traces] for wave in ("p", "s1", "s2")},
        length=sample.length,
        zero_times=calibration.typical_times(),
    )
    assert truths[-1].abuses == ()
    return {
        (wave, step): sample.length
        / (picks[wave][step].time - calibration.zero_time(wave, "break", truth.confining)[0])
        / truth.shots[wave]
        - 1
        for wave in config.waves
        for step, truth in enumerate(truths)
    }


@pytest.mark.parametrize(
    "tables",
    [
        {"heads": {"frequency": "2 MHz"}},
        {
            "heads": {"design": "bitumen"},
            "virtual": {"rock": {"preset": "oil-sand"}, "signal": {"noise": "1 mV", "coda": 0}},
        },
        {"heads": {"design": "matched", "waves": "p"}},
    ],
    ids=["face to face", "thin caps", "P alone"],
)
def test_any_head_gives_the_true_velocities(config, sample, press, tables):
    small = {"limits": {"confining": "2 MPa"}, "pore_pump": None}
    errors = velocity_errors(config(**tables | small), sample(), press, pressures=(1.5,))
    assert max(map(abs, errors.values())) < 0.005, errors


def test_a_named_design_shapes_the_waveform(config, sample, tmp_path):
    """A cap 10 mm longer in each head delays P by its travel time in titanium, 6.1 km/s."""
    design, peaks = (files("labctl") / "templates/heads/rock.toml").read_text("utf-8"), []
    for cap in ("20 mm", "30 mm"):
        (path := tmp_path / f"{cap}.toml").write_text(design.replace("20 mm", cap), "utf-8")
        with open_virtual_rig(config(heads={"design": str(path)}), sample()) as (rig, _):
            trace = rig.acquire("p")
        peaks.append(trace.times[trace.volts.argmax()])
    assert peaks[1] - peaks[0] == pytest.approx(0.02 / 6100, rel=0.02)


def test_a_design_with_no_shear_crystal_is_refused_for_shear(config):
    with (
        pytest.raises(InputError, match="no driven crystal for s1, s2"),
        open_virtual_rig(config(heads={"design": "matched"})),
    ):
        pass


@pytest.mark.parametrize("gain", [0.05, 1, 100])
def test_the_range_follows_the_signal(config, sample, press, gain):
    with open_virtual_rig(
        config(virtual={"signal": {"gain": gain, "noise": "1 mV"}}), sample()
    ) as (rig, _):
        for pressure in (0, 40, 0):
            press(rig, "confining", pressure)
            for wave in rig.waves:
                trace = rig.acquire(wave)
                assert not trace.clipped
                assert 0.1 < filled(trace) < 1
                assert trace.settings["averages"] >= 64


def test_the_window_follows_an_arrival_that_moves_far(config, sample, press):
    rock = {"preset": "oil-sand", "softening": 0.9, "hysteresis": 0, "qp": 300, "qs": 300}
    tables = {"virtual": {"rock": rock}, "heads": {"frequency": "250 kHz"}}
    with open_virtual_rig(config(**tables), sample(length="100 mm")) as (rig, lab):
        ends = []
        for pressure in (50, 0, 50):
            press(rig, "confining", pressure, wait=3600)
            rig.acquire("p")
            trace, travel = rig.acquire("s1"), 0.1 / lab.truth().velocities["s1"]
            assert trace.t0 < 0 < travel < trace.times[np.abs(trace.volts).argmax()] < trace.end
            ends.append(trace.end)
        assert ends[1] > 1.5 * ends[0]


def test_huge_crosstalk_is_let_go_and_the_arrival_keeps_its_bits(config, sample):
    with open_virtual_rig(config(virtual={"signal": {"crosstalk": 0.5}}), sample()) as (rig, _):
        trace = rig.acquire("p")
    late = trace.volts[trace.times > 8e-6]
    assert (trace.clipped, trace.settings["crosstalk_clipped"]) == (False, True)
    assert 0.15 < np.abs(late).max() / trace.settings["range_v"] < 0.95


@pytest.mark.parametrize("crosstalk", [0.02, 0.04, 0.06, 0.1, 0.2])
def test_the_range_comes_to_rest_whatever_the_crosstalk(config, sample, monkeypatch, crosstalk):
    tables = {"virtual": {"signal": {"crosstalk": crosstalk}}}
    with open_virtual_rig(config(**tables), sample()) as (rig, _):
        setups, acquire = [], rig.scope.acquire
        monkeypatch.setattr(rig.scope, "acquire", lambda s: setups.append(s) or acquire(s))
        assert not rig.acquire("s1").clipped
        first = len(setups)
        rig.acquire("s1")
    assert first < 7
    assert len(setups) == first + 1


def test_the_next_pulse_is_not_taken_for_an_arrival(config, sample):
    tables = {"pulser": {"rate": "8 kHz"}, "virtual": {"signal": {"crosstalk": 0.05}}}
    with open_virtual_rig(config(**tables), sample()) as (rig, _):
        traces = [rig.acquire(wave) for wave in ("p", "s1")]
    assert all(60e-6 < trace.end < 1 / 8e3 and not trace.clipped for trace in traces)


def test_the_window_holds_a_shear_wave_that_is_weaker_than_its_precursor(config, sample):
    rock = {"preset": "oil-sand", "dry_shear": "0.3 GPa", "qp": 300, "qs": 15}
    tables = {"virtual": {"rock": rock, "signal": {"precursor": 1}}}
    tables["heads"] = {"frequency": "500 kHz"}
    with open_virtual_rig(config(**tables), sample()) as (rig, lab):
        rig.acquire("p")
        assert rig.acquire("s1").end > 20e-6 + 0.05 / lab.shots["s1"]


def test_a_long_record_of_a_high_note_gets_more_points(config, sample):
    with open_virtual_rig(config(heads={"frequency": "5 MHz"}), sample(length="150 mm")) as (
        rig,
        _,
    ):
        assert 1 / (rig.acquire("s1").dt * 5e6) >= 10


def test_a_fixed_range_is_obeyed_and_its_clipping_is_flagged(config, sample):
    tables = {"acquisition": {"range": "5 mV", "window": "80 us"}}
    with open_virtual_rig(config(**tables), sample()) as (rig, _):
        trace = rig.acquire("p")
    assert trace.clipped
    assert trace.end >= 80e-6


def test_the_pulser_is_off_while_the_switch_moves_and_the_check_can_fail(config):
    with open_virtual_rig(config()) as (rig, lab):
        for wave in ("p", "s1", "s2", "p"):
            rig.acquire(wave, quick=True)
        assert lab.truth().abuses == ()
        rig.switch.select("s1")
        assert lab.truth().abuses == ("the switch moved while the pulser was on",)
        rig.rest()
        assert not rig.pulser.output()


def test_a_switch_moved_behind_its_back_is_put_right(config, sample):
    with open_virtual_rig(config(), sample()) as (rig, _):
        first = rig.acquire("p")
        rig.rest()
        rig.switch.select("s2")
        assert np.corrcoef(first.volts, rig.acquire("p").volts)[0, 1] > 0.95


def test_a_pulse_above_the_cards_rating_is_refused_on_connecting(config):
    too_high = config(pulser={"gain": 40})
    with pytest.raises(InputError, match="400 V is above the 300 V"), open_virtual_rig(too_high):
        pass


def test_a_pulser_that_reads_back_too_high_is_never_turned_on(config, monkeypatch):
    with open_virtual_rig(config(pulser={"amplitude": "10 V"}, heads={"max_voltage": "6 V"})) as (
        rig,
        _,
    ):
        configure = rig.pulser.configure
        monkeypatch.setattr(rig.pulser, "configure", lambda b: configure(type(b)(amplitude=20.0)))
        with pytest.raises(SettingRefused, match="above the 6 V of the heads"):
            rig.acquire("p")
        assert not rig.pulser.output()


def test_two_lengths_of_a_standard_differ_by_its_travel_time(config):
    peaks = []
    for length in (0.02, 0.07):
        with open_virtual_rig(config(), mount=Mount(length, "steel")) as (rig, _):
            trace = rig.acquire("p")
        peaks.append(trace.times[trace.volts.argmax()])
    assert 0.05 / (peaks[1] - peaks[0]) == pytest.approx(5900, rel=0.005)


def test_the_same_seed_gives_the_same_trace(config):
    def trace(seed):
        with open_virtual_rig(config(virtual={"seed": seed})) as (rig, _):
            return rig.acquire("p").volts

    assert np.array_equal(trace(4), trace(4))
    assert not np.array_equal(trace(4), trace(5))
