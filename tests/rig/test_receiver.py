"""A knob-set pulser-receiver: its settings are stored, and its gain is asked for when needed."""

import numpy as np
import pytest

from labctl.assembly import open_virtual_rig
from labctl.errors import InputError

KNOBS = {"energy": 2, "damping": "50 ohm", "high_pass": "100 kHz", "low_pass": "10 MHz"}


class Person:
    def __init__(self):
        self.told = []

    def confirm(self, instruction):
        self.told.append(instruction)


@pytest.fixture
def recorded(config, sample, press):
    def record(gain, waves=("p",), **tables):
        pulser = {"model": "manual", "amplitude": "100 V", "receiver": KNOBS | {"gain": gain}}
        rig_file, person = config(pulser=pulser, virtual={"operator": "person"}, **tables), Person()
        with open_virtual_rig(rig_file, sample(), operator=person) as (rig, _):
            press(rig, "confining", 5)
            return [rig.acquire(wave) for wave in waves], person.told

    return record


def height(trace):
    return np.ptp(trace.volts[trace.times > 8e-6])


def test_the_knobs_are_asked_for_once_and_stored_with_each_trace(recorded):
    traces, told = recorded("-6 dB", ("p", "p"))
    knobs = "energy to 2, damping to 50 ohm, high-pass filter to 100 kHz"
    assert sum(knobs in text for text in told) == 1
    assert [text for text in told if "gain" in text] == ["Set the pulser's receiver gain to -6 dB."]
    stored = {"receiver_gain_db": -6, "pulse_energy": "2", "damping": "50 ohm", "low_pass_hz": 1e7}
    assert traces[1].settings.items() >= stored.items()


@pytest.mark.parametrize(
    ("gain", "tables", "reason"),
    [("40 dB", {}, "too large"), ("-30 dB", {"acquisition": {"range": "1 V"}}, "too small")],
)
def test_a_new_gain_is_asked_for_and_the_true_amplitude_follows(recorded, gain, tables, reason):
    [usual], _ = recorded("-6 dB")
    traces, told = recorded(gain, ("p", "s1", "p", "s1", "p"), **tables)
    assert any(reason in text for text in told)
    assert not any(trace.clipped for trace in traces)
    assert height(traces[0]) == pytest.approx(height(usual), rel=0.03)
    assert len({trace.settings["receiver_gain_db"] for trace in traces[1:]}) == 1  # no hunting


def test_volts_are_those_at_the_receivers_input(recorded, config, sample, press):
    [amplified], _ = recorded("-10 dB")
    with open_virtual_rig(config(pulser={"model": "manual", "amplitude": "100 V"}), sample()) as (
        rig,
        _,
    ):
        press(rig, "confining", 5)
        assert height(amplified) == pytest.approx(height(rig.acquire("p")), rel=0.03)


@pytest.mark.parametrize(
    ("pulser", "cause"),
    [
        ({"receiver": {"gain": "20 dB"}}, 'model = "manual"'),
        ({"model": "manual", "receiver": {"gain": "70 dB"}}, "outside min_gain to max_gain"),
        ({"model": "manual", "receiver": {"gain": 20}}, "dB"),
    ],
)
def test_a_wrong_table_is_refused(config, pulser, cause):
    with pytest.raises(InputError, match=cause):
        config(pulser=pulser)
