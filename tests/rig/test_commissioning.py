"""`labctl check --commission`, held against the virtual rig's truth."""

import io
import json
from dataclasses import replace

import pytest

import drivers
from drivers.tektronix import Tektronix
from labctl.assembly import open_virtual_rig
from labctl.config.rig import load_rig

QUICK = {"switch": None, "acquisition": {"averages": 4}}


@pytest.fixture
def commission(cli, rig_file, tmp_path, monkeypatch):
    def run(code, typed="", **tables):
        monkeypatch.setattr("sys.stdin", io.StringIO(typed))
        path = rig_file(**QUICK | tables)
        done = cli("check", "--rig", path, "--commission", "--out", tmp_path / "day")
        assert done.code == code, done.out + done.err
        report = json.loads((tmp_path / "day/commissioning.json").read_text(encoding="utf-8"))
        assert report["ok"] == (code == 0)
        with open_virtual_rig(load_rig(path), resume=True) as (rig, lab):
            assert lab.truth().highest_confining < 0.7e6
            for pump in rig.pumps.values():
                assert pump.status().state == "stopped"
            assert lab.truth().confining < 0.1e6
        return report

    return run


def failures(report):
    return " / ".join(f["text"] for f in report["findings"] if f["status"] == "failed")


def test_it_measures_the_vessel_and_its_log_replays(commission, tmp_path):
    weep = {"kind": "leak", "on": "confining", "size": "0.5 mL/min"}  # at 10 MPa
    virtual = {"confining_offset": "0.2 MPa", "faults": [weep]}
    report = commission(0, vessel={"compliance": "0.7 mL/MPa"}, virtual=virtual)
    found = {m["name"]: m["value"] for m in report["measurements"] if m["subject"] != "pore_pump"}
    assert found["compliance_ml_mpa"] == pytest.approx(0.7, rel=0.05)
    assert found["leak_ml_min"] == pytest.approx(0.03, rel=0.1)
    assert any("a run would hold" in f["hint"] for f in report["findings"])
    assert abs(found["time_axis_error"]) < 1e-3
    assert "vessel.compliance" in {each["key"] for each in report["suggestions"]}
    assert drivers.replay(tmp_path / "day/wire.jsonl") > 100


def test_a_time_axis_that_is_out_by_a_hundredth_is_found(commission, monkeypatch):
    acquire = Tektronix.acquire

    def stretched(scope, setup):
        record = acquire(scope, setup)
        return replace(record, t0=record.t0 * 1.01, dt=record.dt * 1.01)

    monkeypatch.setattr(Tektronix, "acquire", stretched)
    assert "time axis is wrong" in failures(commission(3, confining_pump=None, pore_pump=None))


def test_an_average_that_keeps_earlier_shots_is_found(commission, monkeypatch):
    acquire, held = Tektronix.acquire, {}

    def lagging(scope, setup):
        record = acquire(scope, setup)
        old, held[setup] = held.get(setup, record.volts), record.volts
        return replace(record, volts=0.7 * record.volts + 0.3 * old)

    monkeypatch.setattr(Tektronix, "acquire", lagging)
    assert "half the pulse gives 6" in failures(commission(3, confining_pump=None, pore_pump=None))


def test_the_unit_of_a_ramp_that_cannot_be_asked_for_is_timed(commission):
    options = {"series": 3500, "display_unit": "C"}
    heater = {"model": "eurotherm", "options": options, "emulator": {"ramp_unit": "h"}}
    report = commission(3, heater=heater, pore_pump=None)
    assert "far slower" in failures(report)
    suggested = {each["key"]: each["value"] for each in report["suggestions"]}
    assert suggested["heater.options.ramp_unit"] == '"h"'


def test_a_leak_fails_it_and_the_rig_is_unloaded(commission):
    burst = {"kind": "leak", "on": "confining", "size": "60 mL/min"}
    assert "leak" in failures(commission(3, virtual={"faults": [burst]}))


def test_a_person_is_led_through_the_valves(commission):
    commission(0, "\n" * 9, virtual={"operator": "person"})


def test_with_nobody_there_nothing_moves(commission, tmp_path):
    commission(3, virtual={"operator": "person"})
    assert "set_pressure" not in (tmp_path / "day/wire.jsonl").read_text(encoding="ascii")
