from pathlib import Path

import pytest

from labctl.control import commands as c
from labctl.errors import InputError
from labctl.events import Alarm, Prompt
from labctl.rehearsal import runs
from labctl.safety.faults import FAULTS
from labctl.store.journal import read_events
from tests.engine.striking import HEATER, HOT, PLAN, dwelling, struck


@pytest.mark.parametrize(
    ("kind", "on", "fault"),
    [
        ("leak", "confining", "leak"),
        ("leak", "pore", "leak"),
        ("stall", "confining", "stalled"),
        ("stall", "pore", "pore_stuck"),
        ("frozen_reading", "confining", "frozen_reading"),
        ("absurd_reading", "pore", "absurd_reading"),
        ("local", "confining", "local"),
        ("link_lost", "confining", "link"),
        ("link_lost", "scope", "link"),
        ("no_trigger", None, "no_trigger"),
        ("over_pressure", "confining", "over_pressure"),
    ],
)
def test_a_fault_holds_the_rig_and_is_journalled(kind, on, fault):
    with struck(kind, on) as (rehearsal, controller):
        assert (rehearsal.faults[0], controller.status.state) == (fault, "held")
        assert rehearsal.truth().least_margin > 1e6
        rehearsal.until(lambda: any(isinstance(e, Alarm) for e in read_events(rehearsal.run.path)))
        (first, *_) = (e for e in read_events(rehearsal.run.path) if isinstance(e, Alarm))
        assert first.fault == fault


def test_a_pump_near_the_end_of_its_stroke_is_refilled():
    with struck("end_of_stroke") as (rehearsal, controller):
        assert (rehearsal.faults, controller.wait(0).outcome) == ([], "completed")
        assert "Close the valve" in rehearsal.seen(Prompt)[0].text


def test_no_valve_is_shut_for_a_refill_while_a_leak_has_yet_to_sound():
    with dwelling(PLAN.replace("4 min", "20 s")) as (rehearsal, controller):
        rehearsal.inject("leak", "pore", size="0.5 mL/min")
        with rehearsal.lab.touching() as world:
            pump = world.vessel.hydraulics.cylinders["confining"]
            pump.volume = 0.045 * pump.capacity
        rehearsal.until_halted(controller, 3600)
        assert (rehearsal.faults[0], rehearsal.seen(Prompt)) == ("leak", [])
        assert rehearsal.vessel.hydraulics.state.lines["pore"].connected


def test_a_passing_link_fault_is_retried():
    with struck("link_lost", "confining", lasts="8 s") as (rehearsal, controller):
        assert (rehearsal.faults, controller.wait(0).outcome) == ([], "completed")


def test_losing_confining_pressure_lowers_pore_pressure_below_its_floor():
    plan = PLAN + '\npore_floor = "8 MPa"'
    rig = {"confining_pump": {"max_flow": "2 mL/min"}}
    with struck("leak", plan=plan, rig=rig, size="8 mL/min") as (rehearsal, _):
        rehearsal.clock.sleep(900)
        truth = rehearsal.truth()
        assert "confining_lost" in rehearsal.faults
        assert truth.confining < 8e6
        assert truth.least_margin >= 1e6


def test_a_breach_stops_the_feed_and_only_unloading_is_allowed():
    with struck("jacket_breach") as (rehearsal, controller):
        assert (rehearsal.faults[0], controller.status.state) == ("jacket_breach", "stopped")
        with rehearsal.lab.touching() as world:
            assert not world.instruments.cylinders["confining"].running
        with pytest.raises(InputError, match="breached"):
            controller.send(c.Continue())
        controller.send(c.Unload())
        assert rehearsal.until(lambda: controller.wait(0), 7200)
        assert rehearsal.truth().confining < 0.2e6


def test_a_runaway_pump_is_stopped():
    with struck("pump_runaway", "pore") as (rehearsal, _), rehearsal.lab.touching() as world:
        assert rehearsal.faults[0] == "runaway"
        assert not world.instruments.cylinders["pore"].running


@pytest.mark.parametrize(
    ("kind", "fault"), [("heater_runaway", "over_temperature"), ("over_pressure", "over_pressure")]
)
def test_too_much_heat_or_pressure_cuts_the_heat(kind, fault):
    with struck(kind, plan=HOT, rig=HEATER) as (rehearsal, _), rehearsal.lab.touching() as world:
        assert rehearsal.faults[0] == fault
        assert world.instruments.oven.setpoint < 295


def test_a_full_disk_holds_with_the_earlier_steps_whole():
    assert runs.fill_the_disk() == (True, True)


def test_the_step_in_hand_is_stored_once_there_is_room_again():
    with struck("full_disk", lasts="20 min") as (rehearsal, controller):
        assert (rehearsal.faults, rehearsal.run.step_numbers()) == (["disk_full"], [])
        rehearsal.clock.sleep(1200)
        controller.send(c.Continue())
        assert rehearsal.until(lambda: controller.wait(0), 7200)
        assert rehearsal.run.step_numbers() == [1, 2]
        assert rehearsal.run.read_record(1).elapsed < 1200


def test_the_watch_answers_while_a_transfer_is_stalled():
    assert runs.answer_in_a_stalled_transfer("local", 0.2, stall=5.0) is not None


def test_the_manual_lists_every_fault():
    page = (Path(__file__).parents[2] / "docs/safety.md").read_text(encoding="utf-8")
    assert [fault for fault in FAULTS if f"`{fault}`" not in page] == []
