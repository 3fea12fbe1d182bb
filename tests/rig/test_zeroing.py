"""`labctl check` zeroes idle gauges, and leaves every other rig as it is."""

import io
import json

import pytest

from labctl.assembly import memory_file, open_virtual_rig
from labctl.config.rig import load_rig
from labctl.control.latch_file import load_latches, save_latches
from labctl.safety.latches import Latches

OFF_ZERO = {"operator": "person", "confining_offset": "0.2 MPa", "pore_offset": "-0.345 MPa"}


@pytest.fixture
def rig(rig_file):
    return lambda **virtual: rig_file(switch=None, acquisition={"averages": 4}, virtual=virtual)


@pytest.fixture
def check(cli, monkeypatch):
    def run(path, typed=""):
        monkeypatch.setattr("sys.stdin", io.StringIO(typed))
        done = cli("check", "--rig", path, "--json")
        assert done.code == 0, done.out + done.err
        warnings = [f["text"] for f in json.loads(done.out)["findings"] if f["status"] == "warning"]
        return " ".join(done.err.split()), warnings, load_latches(memory_file(load_rig(path)))

    return run


def test_gauges_that_read_zero_bring_no_prompt(rig, check):
    assert check(rig(operator="person")) == ("", [], Latches())


def test_offsets_are_recorded_once_and_no_pump_moves(rig, check):
    path = rig(**OFF_ZERO)
    asked, warnings, latches = check(path, "\n\n")
    assert "open each line to the air" in asked
    assert "Close the lines" in asked
    assert (warnings, latches.lines_open) == ([], False)
    assert latches.zeros["confining"] == pytest.approx(0.2e6, abs=5e3)
    assert check(path) == ("", [], latches)
    with open_virtual_rig(load_rig(path)) as (opened, lab):
        assert abs(opened.pumps["pore"].status().pressure) < 0.01e6  # too low to vent its line
        assert lab.truth().highest_confining == 0


@pytest.mark.parametrize("typed", ["", "what\nskip\n"], ids=["nobody there", "declined"])
def test_unconfirmed_lines_give_a_warning_and_no_offset(rig, check, typed):
    _, warnings, latches = check(rig(**OFF_ZERO), typed)
    assert [text[:32] for text in warnings] == ["it is idle, but its gauge reads "] * 2
    assert latches == Latches()


def test_lines_that_were_left_open_are_remembered(rig, check):
    path = rig(**OFF_ZERO)
    assert check(path, "\n")[1] == ["a line may still be open to the air"]
    asked, _, latches = check(path, "\n")
    assert "Close any line that is open" in asked
    assert not latches.lines_open


def test_a_standing_alarm_is_not_cleared(rig, check):
    path, breach = rig(**OFF_ZERO), Latches(alarms=(("jacket_breach", "pore", "breached"),))
    save_latches(memory_file(load_rig(path)), breach)
    assert check(path, "\n\n") == ("", [], breach)


def test_a_pump_that_holds_a_little_pressure_is_not_zeroed(rig, check, press):
    path = rig(operator="person")
    with open_virtual_rig(load_rig(path)) as (opened, _):
        press(opened, "confining", 0.3)
    assert check(path, "\n\n") == ("", [], Latches())
