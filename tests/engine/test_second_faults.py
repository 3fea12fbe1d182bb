"""Faults that come at an awkward moment, or on top of a slip by the operator."""

import re
import threading
from pathlib import Path
from unittest import mock

import pytest

from labctl.cli.console import exit_code
from labctl.control import commands as c
from labctl.control.bus import EventBus, JournalWriter
from labctl.control.prompts import parse_answer
from labctl.errors import InputError
from labctl.events import Alarm, ChoreDone, Note, Prompt, Reading
from labctl.rehearsal import bench_files, rehearse
from labctl.store.step import decode_step
from tests.engine.striking import HEATER, HOT, PLAN, struck

PERSON = {"virtual": {"operator": "person"}}


def unloaded(rehearsal, controller):
    controller.send(c.Unload())
    assert rehearsal.until(lambda: controller.wait(0), 7200)
    return controller.wait(0)


@pytest.mark.parametrize("kind", ["heater_runaway", "heater_failure"])
def test_heat_that_is_cut_during_a_ramp_stays_off(kind):
    files = bench_files(PLAN + '\ntemperature = "140 C"', {"heater": {"model": "eurotherm"}})
    with rehearse(*files) as rehearsal, rehearsal.controller() as controller:
        rehearsal.until(lambda: rehearsal.truth().temperature > 305, 7200, 20)
        rehearsal.inject(kind)
        rehearsal.until_halted(controller, 7200)
        rehearsal.clock.sleep(300)
    assert [method for name, method, _ in rehearsal.commands if name == "heater"][-1] == "off"


@pytest.mark.parametrize("forgotten", [True, False])
def test_a_valve_that_was_left_open_is_noticed_before_the_pump_is_vented(forgotten):
    with rehearse(*bench_files(PLAN)) as rehearsal, rehearsal.controller() as controller:
        rehearsal.until(lambda: controller.status.state == "settling")
        perform, slips = rehearsal.lab.perform, iter([forgotten])
        rehearsal.lab.perform = lambda task: next(slips, False) or perform(task)
        rehearsal.inject("end_of_stroke")
        rehearsal.until_halted(controller)
        assert controller.wait(0).outcome == "completed"
        assert rehearsal.truth().least_margin >= 1e6
    assert any("right valve" in prompt.text for prompt in rehearsal.seen(Prompt)) == forgotten


@pytest.mark.parametrize("typed", ["stpo", "abort", "not yet", "no", "continue"])
def test_only_a_yes_confirms(typed):
    assert parse_answer(" Done ", "confirmation") is None
    with pytest.raises(InputError):
        parse_answer(typed, "confirmation")


def test_a_skipped_step_is_not_ramped_to():
    plan = 'dwell = "0 s"\n[[stage]]\nconfining = "50 MPa"\n[[stage]]\nwait = "Look."'
    with rehearse(*bench_files(plan, PERSON)) as rehearsal, rehearsal.controller() as controller:
        rehearsal.until(lambda: rehearsal.truth().confining > 10e6, every=2)
        controller.send(c.Skip())
        rehearsal.clock.sleep(400)
        assert rehearsal.truth().highest_confining < 13e6


def test_a_hot_leaking_rig_is_cooled_while_there_is_fluid():
    plan = 'dwell = "10 h"\n[[stage]]\nconfining = "20 MPa"\npore = "10 MPa"\ntemperature = "90 C"'
    rig = {"heater": {"model": "eurotherm"}, "control": {"watch_period": "20 s"}}
    with struck("leak", plan=plan, rig=rig, size="0.3 mL/min", wait=9000) as (rehearsal, _):
        assert rehearsal.until(lambda: rehearsal.truth().confining < 19e6, 20_000, 60)
        assert rehearsal.truth().temperature < 324.15


def test_a_breach_outlasts_the_process_and_its_run_exits_3():
    with rehearse(*bench_files(PLAN)) as rehearsal:
        with rehearsal.controller() as controller:
            rehearsal.until(lambda: controller.status.state == "settling")
            rehearsal.inject("jacket_breach")
            rehearsal.until_halted(controller)
            rehearsal.clock.sleep(60)
        before = len(rehearsal.commands)
        with rehearsal.controller() as controller:
            rehearsal.clock.sleep(60)
            assert controller.status.state == "stopped"
            assert "set_pressure" not in {method for _, method, _ in rehearsal.commands[before:]}
            assert exit_code(unloaded(rehearsal, controller)) == 3


def test_a_hot_rig_with_a_dead_thermocouple_can_be_unloaded():
    with struck("absurd_reading", "heater", HOT, HEATER) as (rehearsal, controller):
        controller.send(c.Unload())
        for count, typed in enumerate(("58 C", "40 C"), start=1):
            assert rehearsal.until(lambda n=count: len(rehearsal.seen(Prompt)) == n, 600)
            assert rehearsal.truth().confining > 19e6
            controller.send(c.Answer(typed))
        assert rehearsal.until(lambda: controller.wait(0), 7200)
        assert rehearsal.truth().confining < 0.2e6


def test_a_refill_leaves_the_other_pump_of_a_local_controller_running():
    with rehearse(*bench_files(PLAN, PERSON)) as rehearsal:
        with rehearsal.controller() as controller:
            rehearsal.until(lambda: controller.status.state == "settling")
        with rehearsal.lab.touching() as world:
            world.instruments.emulators["confining_pump"].remote = False
            world.instruments.cylinders["pore"].volume = 102.5e-6
        with rehearsal.controller() as controller:
            rehearsal.until(lambda: rehearsal.seen(Prompt), 600)
            controller.send(c.Answer())
            rehearsal.clock.sleep(60)
            with rehearsal.lab.touching() as world:
                assert world.instruments.cylinders["confining"].running


def test_a_held_rig_calls_before_a_weep_empties_its_pump():
    rig = {"control": {"watch_period": "120 s"}, "virtual": {"confining_fill": 0.2}}
    with rehearse(*bench_files(PLAN, rig)) as rehearsal, rehearsal.controller() as controller:
        rehearsal.until(lambda: controller.status.state == "settling", every=30)
        controller.send(c.Hold())
        rehearsal.inject("leak", size="0.04 mL/min")
        assert rehearsal.until(lambda: controller.alarms, 90_000, 600)
        assert rehearsal.faults == ["end_of_stroke"]
        assert controller.status.reading.confining_volume > 3e-6


@pytest.mark.parametrize("ending", ["unload", "close"])
def test_the_waves_before_a_failed_one_are_kept(ending):
    files = bench_files(PLAN.replace("4 min", "0 s"), {"switch": {"model": "keysight-34970a"}})
    with rehearse(*files) as rehearsal:
        with rehearsal.controller() as controller:
            acquire = rehearsal.rig.acquire

            def failing(wave):
                if wave == "s2":
                    rehearsal.inject("no_trigger")
                return acquire(wave)

            rehearsal.rig.acquire = failing
            rehearsal.until_halted(controller)
            if ending == "unload":
                unloaded(rehearsal, controller)
        name = "0001.h5" if ending == "unload" else "0001.partial.h5"
        step = decode_step((rehearsal.run.path / "steps" / name).read_bytes())
        assert (list(step.traces), step.record.flags) == (["p", "s1"], ("step:incomplete",))
        assert rehearsal.run.step_numbers() == [1] * (ending == "unload")


def test_a_step_that_found_the_disk_full_is_left_elsewhere(tmp_path, monkeypatch):
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    with struck("full_disk") as (_, controller):
        pass
    path = re.search(r"Step 1 is in (.+): copy", controller.wait(0).message)[1]
    assert list(decode_step(Path(path).read_bytes()).traces) == ["p"]


def test_a_sample_that_bears_no_pore_pressure_runs_dry():
    sample = {"fluid": "dry", "limits": {"pore": "0 MPa"}}
    files = bench_files('dwell = "1 min"\n[[stage]]\nconfining = "9 MPa"', None, sample)
    with rehearse(*files) as rehearsal, rehearsal.controller() as controller:
        rehearsal.until_halted(controller)
        assert (rehearsal.seen(Alarm), controller.wait(0).outcome) == ([], "completed")


def test_a_blocked_terminal_does_not_hold_up_the_call_for_help():
    bus, called, unblocked = EventBus(lambda: 0.0, None), [], threading.Event()
    bus.subscribe(lambda event: unblocked.wait())
    bus.call_at_once = called.append
    bus.open(Note(text="first"))
    bus.emit(Note(text="second"))
    assert [event.text for event in called] == ["first", "second"]
    unblocked.set()
    bus.close()


def test_rows_that_a_spreadsheet_locks_out_are_left_beside_the_run(tmp_path):
    real = Path.open

    def locked(path, *arguments, **options):
        if path == tmp_path / "telemetry.csv":
            raise PermissionError(13, "in use")
        return real(path, *arguments, **options)

    with mock.patch.object(Path, "open", locked):
        scribe = JournalWriter(tmp_path, pytest.fail)
        scribe.add(ChoreDone(index=0, what="flush"))
        scribe.add(Reading(confining=7e6))
        scribe.close()
    assert "flush" in (tmp_path / "events.jsonl").read_text(encoding="utf-8")
    assert "7.0000" in (tmp_path / "unwritten/telemetry.csv").read_text(encoding="utf-8")
