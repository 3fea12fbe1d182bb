"""Gauges off zero, air, weeps and a room that warms, judged by what the core felt."""

import json
from pathlib import Path

import pytest

from labctl.control import commands as c
from labctl.events import Note, Prompt, Zeroed
from labctl.rehearsal import bench_files, rehearse

AT_THE_MARGIN = 'dwell = "30 s"\n[[stage]]\nconfining = "6 MPa"\npore = ["2 MPa", "5 MPa"]'
TIGHT_PLAN = 'dwell = "2 min"\n[[stage]]\nconfining = "5 MPa"\npore = ["1 MPa", "4 MPa"]'


def complete(rehearsal):
    with rehearsal.controller() as controller:
        rehearsal.until_halted(controller, 3e6)
        assert (rehearsal.faults, controller.wait(0).outcome) == ([], "completed")
    return rehearsal.truth()


@pytest.mark.parametrize(("confining", "pore"), [(0.11, 0.25), (0.25, 0), (0, -0.345), (-0.2, 0.2)])
def test_a_gauge_off_zero_is_found_and_allowed_for(confining, pore):
    offsets = {"confining_offset": f"{confining} MPa", "pore_offset": f"{pore} MPa"}
    with rehearse(*bench_files(AT_THE_MARGIN, {"virtual": offsets})) as rehearsal:
        truth = complete(rehearsal)
        stored = rehearsal.run.read_record(1).conditions
    (zeroed,) = rehearsal.seen(Zeroed)
    assert zeroed.offsets == pytest.approx(
        {"confining": confining * 1e6, "pore": pore * 1e6}, abs=5e3
    )
    assert "open each line" in rehearsal.seen(Prompt)[0].text
    assert (stored.confining, stored.pore) == pytest.approx((6e6, 2e6), abs=1e4)
    assert 1e6 <= truth.least_margin < 1.1e6
    assert max(truth.confining, truth.pore) < 0.2e6


def test_gauges_that_read_zero_ask_nothing_and_their_accuracy_widens_the_margin():
    rig = {
        "limits": {"gauge_accuracy": "2 %"},
        "virtual": {"confining_gain_error": "2 %", "pore_gain_error": "-2 %"},
    }
    with rehearse(*bench_files(AT_THE_MARGIN, rig)) as rehearsal:
        assert complete(rehearsal).least_margin >= 1e6
    assert rehearsal.seen(Prompt) == []


def test_lines_that_were_opened_for_zeroing_are_closed_after_a_death():
    with rehearse(*bench_files(AT_THE_MARGIN, {"virtual": {"pore_offset": "-0.2 MPa"}})) as bench:
        bench.dies_after = 2
        with bench.controller() as controller:
            bench.until_halted(controller)
        assert bench.vessel.hydraulics.state.lines["confining"].reservoir_open
        bench.events.clear()
        bench.dies_after = None
        assert complete(bench).highest_confining > 5.9e6


def test_an_idle_rig_with_offsets_can_be_unloaded():
    offsets = {"virtual": {"confining_offset": "0.3 MPa", "pore_offset": "0.25 MPa"}}
    with rehearse(*bench_files(AT_THE_MARGIN, offsets)) as bench, bench.controller(False) as idle:
        idle.send(c.Unload())
        bench.until_halted(idle, 3600)
        assert (bench.faults, idle.wait(0).outcome, bench.running()) == ([], "unloaded", set())


def test_air_in_the_confining_line_is_no_leak():
    with rehearse(*bench_files(AT_THE_MARGIN, {"virtual": {"trapped_air": "60 mL"}})) as rehearsal:
        assert complete(rehearsal).least_margin >= 1e6


@pytest.mark.parametrize("untidy", [{"pore_weep": "0.005 mL/min"}, {"room_swing": "3 K"}])
def test_neither_a_weep_nor_the_room_hurries_a_tight_core(untidy):
    rig = {"control": {"watch_period": "600 s"}, "virtual": {"rock": {"preset": "tight"}} | untidy}
    with rehearse(*bench_files(TIGHT_PLAN, rig, {"permeability": None})) as rehearsal:
        truth = complete(rehearsal)
    assert truth.least_margin >= 1e6
    assert truth.highest_core_differential <= 4.5e6
    assert any("state the sample's permeability" in note.text for note in rehearsal.seen(Note))


def test_the_travel_time_shows_that_a_core_is_quick():
    with rehearse(*bench_files(AT_THE_MARGIN, None, {"permeability": None})) as rehearsal:
        assert complete(rehearsal).time < 1200
    assert any("travel time shows" in note.text for note in rehearsal.seen(Note))


def test_a_virtual_run_leaves_what_the_core_felt(cli, bench, no_report):
    assert cli("run", *bench(AT_THE_MARGIN), "--out", "run").code == 0
    truth = json.loads(Path("run/truth.json").read_text(encoding="utf-8"))
    assert 1.0 <= truth["least_margin_mpa"] < 1.1
    assert 4.0 - 0.05 < truth["highest_differential_mpa"] <= 4.5
