"""Stop, and what must still hold after it. Each test looks at the motors and the vessel."""

import time
from unittest import mock

import pytest

from labctl.clock import RigClock
from labctl.control import commands as c
from labctl.errors import InputError
from labctl.events import Alarm
from labctl.rehearsal import bench_files, rehearse
from tests.engine.striking import HEATER, HOT, PLAN, dwelling

SLOW_PUMP = {"confining_pump": {"max_flow": "2 mL/min"}}
WAITING = 'dwell = "0 s"\n[[stage]]\nconfining = "20 MPa"\npore = "10 MPa"\n[[stage]]\nwait = "Go."'


def test_stop_stops_every_motor_and_the_heat_and_nothing_is_sent_after_it():
    with dwelling(HOT, HEATER) as (rehearsal, controller):
        assert rehearsal.running() == {"confining", "pore", "heater"}
        controller.send(c.Stop())
        rehearsal.clock.sleep(0.1)
        assert rehearsal.running() == set()
        sent = len(rehearsal.commands)
        rehearsal.inject("leak", size="8 mL/min")
        rehearsal.clock.sleep(120)
        assert (rehearsal.commands[sent:], rehearsal.running()) == ([], set())


@pytest.mark.parametrize("where", ["idle", "wait"])
def test_after_stop_and_continue_a_leak_is_still_answered(where):
    rig = SLOW_PUMP | {"virtual": {"operator": "person"}}
    with (
        rehearse(*bench_files(WAITING, rig)) as rehearsal,
        rehearsal.controller(plan=where == "wait") as controller,
    ):
        if where == "idle":
            controller.send(c.GoTo(20e6, 10e6))
            assert rehearsal.until(lambda: controller.status.state == "idle")
        else:
            assert rehearsal.until(lambda: controller.status.prompt)
        for command in (c.Stop(), c.Continue()):
            controller.send(command)
            rehearsal.clock.sleep(20)
        assert rehearsal.running() == {"confining", "pore"}
        rehearsal.inject("leak", size="8 mL/min")
        rehearsal.clock.sleep(600)
        truth = rehearsal.truth()
    assert truth.confining < 5e6
    assert truth.least_margin >= 1e6


def test_stop_gets_past_a_driver_whose_status_raises():
    with dwelling(HOT, HEATER) as (rehearsal, controller):
        driver = rehearsal.rig.pumps["confining"]._driver
        with mock.patch.object(driver, "status", side_effect=ValueError("a defect")):
            rehearsal.clock.sleep(30)
            controller.send(c.Stop())
            rehearsal.clock.sleep(1)
            assert (rehearsal.faults, rehearsal.running()) == (["internal"], set())


def test_a_pump_that_cannot_be_stopped_is_an_alarm_and_is_tried_again():
    with dwelling(HOT, HEATER) as (rehearsal, controller):
        driver = rehearsal.rig.pumps["confining"]._driver
        with mock.patch.object(driver, "stop", side_effect=ValueError("a defect")):
            controller.send(c.Stop())
            rehearsal.clock.sleep(10)
            assert rehearsal.running() == {"confining"}
            (alarm,) = rehearsal.seen(Alarm)
            assert (alarm.fault, alarm.source) == ("stop_failed", "confining")
        rehearsal.clock.sleep(15)
        assert rehearsal.running() == set()


def test_a_stop_outlasts_the_process():
    with rehearse(*bench_files(PLAN)) as rehearsal:
        with rehearsal.controller() as controller:
            rehearsal.until(lambda: controller.status.state == "settling")
            controller.send(c.Stop())
        with rehearsal.controller(hold=True) as controller:
            rehearsal.inject("leak", size="8 mL/min")
            rehearsal.clock.sleep(60)
            assert (controller.status.state, rehearsal.running()) == ("stopped", set())


def test_a_breach_during_unloading_is_remembered_by_the_next_process():
    with rehearse(*bench_files(PLAN)) as rehearsal:
        with rehearsal.controller() as controller:
            rehearsal.until(lambda: controller.status.state == "settling")
            controller.send(c.Unload())
            rehearsal.inject("jacket_breach", size="60 mL/min")
            assert rehearsal.until(lambda: "jacket_breach" in rehearsal.faults, 300, 0.5)
            rehearsal.kill()
        left = rehearsal.truth().confining
        with rehearsal.controller() as controller:
            rehearsal.clock.sleep(300)
            with pytest.raises(InputError, match="breached"):
                controller.send(c.Continue())
            assert rehearsal.running() == set()
            assert 1e6 < rehearsal.truth().confining <= left


def test_continue_needs_the_latest_alarm_to_have_been_seen():
    with dwelling() as (rehearsal, controller):
        before = controller.status.alarm_count
        rehearsal.inject("local", "confining")
        rehearsal.until_halted(controller)
        with pytest.raises(InputError, match="new alarm"):
            controller.send(c.Continue(before))
        controller.send(c.Continue(controller.status.alarm_count))
        rehearsal.until_halted(controller)
        assert rehearsal.run.step_numbers() == [1, 2]


def test_a_lost_pore_pressure_is_followed_down():
    rig = {"pore_pump": {"max_flow": "1 mL/min"}}
    with dwelling(rig=rig) as (rehearsal, _):
        rehearsal.inject("leak", "pore", size="1.6 mL/min")
        rehearsal.clock.sleep(300)
        truth = rehearsal.truth()
    assert truth.pore < 7e6
    assert truth.highest_differential <= 10.5e6


def test_a_step_of_the_system_clock_moves_no_duration():
    clock = RigClock()
    before = clock.now()
    with mock.patch("time.time", return_value=time.time() + 3600):
        assert 0 <= clock.now() - before < 600


@pytest.mark.parametrize("real", [True, False])
def test_an_unattended_real_rig_is_not_left_while_its_pores_are_under_pressure(real):
    with dwelling() as (rehearsal, controller):
        rehearsal.clock.runs_unwatched, controller.attended = real, False
        rehearsal.inject("leak", size="0.5 mL/min")
        ended = rehearsal.until(lambda: controller.wait(0), 200)
        assert (rehearsal.faults, ended) == (["leak"], not real)
