"""Faults that strike during a refill, a flush or an unloading, or at the end of a stroke."""

from dataclasses import replace

import pytest

from labctl.safety import commands as c
from labctl.safety.decide import ALERT_PERIOD, next_period
from labctl.safety.limits import Span
from labctl.safety.state import Motor
from tests.safety.bench import ML, MPA, RAM, Bench, envelope, holding, mpa, set_to, switched_off

AIRY = envelope({"gas": 100 * ML}, {"gas": 10 * ML})
BREACH = c.Report("jacket_breach", "pore", "it is breached")


def test_a_breach_into_vented_pores_stops_both_pumps():
    bench = Bench(10, 0.05, rig=AIRY)
    bench.feeding = {"confining": 0.5, "pore": -0.5}
    bench.wait(30)
    assert bench.running == set()


def test_a_breach_is_not_fed_while_the_unloading_waits_for_a_refill():
    bench = holding(8, 6)
    for command in (BREACH, c.Unload()):
        bench.take(command)
    bench.until(lambda: "confining" in bench.running)
    bench.take(c.Ramp(None))
    bench.feeding["confining"] = 0.2
    bench.poll()
    assert "confining" not in bench.running


def test_a_breach_found_in_an_unloading_leaves_the_pore_line_draining():
    bench = holding(5, 0.02)
    bench.take(c.Unload())
    bench.change(pores=True)
    bench.feeding["pore"] = -0.4
    bench.poll()
    bench.take(BREACH)
    assert (bench.running, next_period(bench.rig, bench.state)) == (set(), ALERT_PERIOD)
    bench.poll(ALERT_PERIOD, pore=0.05)
    assert "pore" in bench.running


def test_breached_pores_are_not_drained_while_the_ram_comes_down():
    bench = holding(8, 6, 9, rig=envelope(axial={}))
    for command in (BREACH, c.Unload()):
        bench.take(command)
    assert set_to(bench.wait(10)).keys() == {"axial"}


def test_continue_does_not_put_off_the_alarm_for_a_leak():
    bench = Bench(20, 10, plan=True)
    bench.feeding["confining"] = 1.0
    bench.wait(20)
    bench.take(c.Continue())
    bench.wait(10)
    assert bench.state.mode == "held"


def test_a_pressure_that_rises_against_a_lowered_set_point_cuts_the_heat():
    bench = holding(20, 10, rig=envelope({"compliance": 0.0}, heater="automatic"), heater=350.0)
    bench.change("confining", setpoint=19.7 * MPA, expected=Span(19.7 * MPA, 20 * MPA))
    actions = [action for at in (20.03, 20.06, 20.09) for action in bench.poll(confining=at)]
    assert "heater" in switched_off(actions)


@pytest.mark.parametrize(("cooled", "cut"), [(3.0, True), (0.9, False)])
def test_heat_is_cut_if_its_loss_explains_that_of_confining_pressure(cooled, cut):
    rig = envelope({"expansion": 0.1 * ML}, heater="automatic")
    bench = holding(20, 10, rig=rig, heater=350.0)
    bench.warm(350.0 - cooled, 350.0)
    assert ("heater" in switched_off(bench.poll(confining=19.7))) == cut


@pytest.mark.parametrize(("now", "cut"), [(351.9, False), (352.1, True)])
def test_a_vessel_that_warms_while_its_ramp_comes_down_has_its_heat_cut(now, cut):
    bench = holding(20, 10, rig=envelope(heater="automatic"), heater=350.0)
    bench.ramp(20, 10, 300.0)
    bench.poll()
    bench.warm(350.0, 340.0)
    bench.poll()
    bench.warm(now, 339.0)
    assert ("heater" in switched_off(bench.poll())) == cut


def test_the_shrinking_fluid_is_watched_closely_once_the_heat_is_cut():
    bench = holding(20, 10, rig=envelope(heater="automatic"), heater=350.0)
    bench.take(c.Report("heater", "heater", "it has failed"))
    assert next_period(bench.rig, bench.state) == ALERT_PERIOD


def test_a_pump_that_overshoots_at_the_end_of_a_long_move_has_not_stalled():
    bench = holding(20, 10)
    bench.change("confining", setpoint=22 * MPA, expected=Span(20 * MPA, 22.2 * MPA))
    bench.feeding["confining"] = 0.05
    for seconds, pressure in ((20, 21), (20, 22.1), (0.5, 22.11), (0.5, 22.08)):
        bench.poll(seconds, confining=pressure)
    assert bench.faults == []


def test_a_pump_that_passes_each_set_point_of_a_ramp_has_not_stalled():
    bench = holding(20, 10)
    bench.feeding["confining"] = 0.05
    for setpoint in (21.5, 23.0, 24.5, 26.0):
        span = Span(bench.line("confining").pressure, (setpoint + 0.15) * MPA)
        bench.change("confining", setpoint=setpoint * MPA, expected=span)
        bench.poll(30, confining=setpoint + 0.07)
    assert bench.faults == []


@pytest.mark.parametrize(
    ("isolated", "reads", "fault"),
    [(True, 20, "runaway"), (True, 80, "absurd_reading"), (False, 20, "absurd_reading")],
)
def test_only_an_isolated_pump_can_truly_pass_its_lines_relief_valve(isolated, reads, fault):
    bench = holding(8, 3, rig=envelope(pore={"plausible": 10 * MPA}))
    bench.change("pore", isolated=isolated)
    bench.set("pore", state="stopped", fault="over_pressure", pressure=reads * MPA)
    bench.wait(6)
    assert bench.faults == [fault]


@pytest.mark.parametrize(("trip", "believed"), [("over_pressure", True), (None, False)])
def test_an_isolated_pump_is_believed_above_its_line_only_once_it_has_tripped(trip, believed):
    bench = holding(8, 3, rig=envelope(pore={"plausible": 10 * MPA}))
    bench.change("pore", isolated=True)
    bench.set("pore", fault=trip)
    bench.poll(pore=20)
    bench.set("pore", fault=None)
    for pressure in (19, 17, 15):
        bench.poll(pore=pressure)
    assert ("absurd_reading" not in bench.faults) == believed


def test_an_excess_is_taken_off_before_a_full_pump_is_shut_in():
    bench = holding(45, 10)
    bench.set("confining", volume=96 * ML)
    bench.change(ceiling=10 * MPA)
    bench.take(c.Unload())
    bench.until(lambda: bench.state.ramp.short)
    assert bench.setpoints[0] < 39 * MPA
    assert bench.pumps["confining"].volume < 100 * ML


def test_pores_are_not_shut_in_for_a_refill_while_the_confining_pump_runs_dry():
    bench = holding(6, 4)
    bench.set("pore", volume=96 * ML)
    bench.take(c.Report("running_dry", "confining", "it will be empty"))
    bench.arrive()
    assert bench.setpoints == (0, 0)


def test_a_pump_that_fills_while_it_waits_to_go_up_is_refilled_in_time():
    bench = holding(0.5, 0.02, rig=envelope(stated_lag=1e5))
    bench.set("pore", volume=98.9 * ML)
    bench.feeding["pore"] = -0.05
    bench.ramp(10, 5)
    bench.until(lambda: bench.state.ramp.short == "pore", most=40, every=10)
    assert bench.pumps["pore"].volume < 99.5 * ML


def test_a_full_pump_is_not_started_for_a_relief_that_it_cannot_give():
    bench = holding(10.5, 10)
    bench.set("pore", state="stopped", fault="full", volume=100 * ML, pressure=10 * MPA)
    assert "pore" not in set_to(bench.wait(4, pore=10))


def test_an_empty_pore_pump_does_not_halt_an_unloading():
    bench = holding(20, 10)
    bench.take(c.Unload())
    bench.poll()
    bench.set("pore", state="stopped", fault="empty", volume=0.0)
    bench.arrive()
    assert bench.setpoints == (0, 0)


def test_a_pump_that_has_stopped_empty_is_refilled_before_it_is_run_again():
    bench = holding(20, 10)
    bench.set("confining", state="stopped", fault="empty", volume=0.0)
    bench.poll()
    bench.take(c.Unload())
    bench.poll()
    assert (bench.state.ramp.short, bench.running) == ("confining", {"pore"})


def test_a_pump_that_cannot_reach_its_lowest_set_point_stops_short_of_empty():
    bench = holding(0.03, rig=envelope({"min_pressure": 0.07 * MPA}, pore=None))
    bench.ramp(5)
    bench.set("confining", volume=4.9 * ML)
    bench.feeding["confining"] = 10.0
    bench.wait(4, confining=0.03)
    assert (bench.running, bench.faults) == (set(), [])


def test_a_line_is_watched_closely_as_a_leak_empties_its_pump():
    bench = holding(20, 10)
    bench.feeding["pore"] = 3.0
    for volume, period in ((0.4, 2.0), (0.25, ALERT_PERIOD)):
        bench.set("pore", volume=volume * ML)
        bench.poll()
        assert next_period(bench.rig, bench.state) == period
    bench.feeding = {}
    bench.set("pore", state="stopped", fault="empty", volume=0.0)
    bench.poll()
    assert next_period(bench.rig, bench.state) == ALERT_PERIOD


@pytest.mark.parametrize("left", [8.0, 3.0])
def test_a_pump_about_to_run_dry_still_waits_for_the_cores_flow(left):
    bench = holding(6, 4)
    bench.feeding = {"confining": 1.0, "pore": -0.02}
    bench.set("confining", volume=left * ML)
    bench.change(pores=True, core=bench.state.core._replace(unconfirmed=5.5 * MPA, drainage=None))
    bench.take(c.Report("running_dry", "confining", "it will be empty"))
    bench.wait(20)
    assert bench.setpoints[0] > 5.9 * MPA


def test_a_flush_that_sags_past_the_differential_limit_lowers_confining_pressure():
    bench = holding(39.9, 10)
    bench.take(c.Outlet(10 * MPA))
    bench.feeding["pore"] = 2.0
    bench.poll(pore=9.6)
    assert bench.setpoints[0] < 39.6 * MPA


def test_pores_that_rose_while_shut_in_keep_confining_pressure_up():
    bench = holding(8, 3, rig=envelope(stated_lag=100.0))
    bench.change(core=bench.state.core._replace(near=Span(3e6, 3e6), bounds=Span(3e6, 3e6)))
    for command in (c.Unload(), c.Isolate("pore", 3 * MPA), c.Isolate("pore", None)):
        bench.take(command)
    bench.poll(pore=6)
    bench.wait(10)
    assert bench.setpoints[0] == 8 * MPA


def test_the_ram_steps_no_further_than_even_a_quick_core_has_room_for():
    rig = envelope(axial={"rate_up": 10 * MPA})
    bench = holding(11.05, 10, 9, rig=rig)
    bench.ramp(11.05, 10, None, 30)
    bench.poll()
    assert 0 < bench.setpoints[2] - 9 * MPA < 0.05 * MPA


def test_the_pores_leave_room_for_the_rams_lowest_set_point():
    rig = envelope(axial={"min_pressure": 0.2 * MPA}, ram=replace(RAM, backing=0.0))
    bench = holding(11.05, 10, rig=rig)
    bench.set("axial", state="stopped")
    bench.change("axial", motor=Motor.FREE)
    bench.ramp(11.05, 10, None, 1)
    bench.until(lambda: "axial" in bench.running)
    assert bench.setpoints[1] <= 9.85 * MPA
    bench.arrive()
    assert bench.setpoints == mpa(11.05, 10, 0.5)


def test_noise_on_a_ram_that_is_almost_down_does_not_pass_for_a_squeeze():
    rig = envelope(axial={}, stated_lag=1e4, ram=replace(RAM, backing=0.0))
    bench = holding(20, 10, 0.2, rig=rig)
    bench.change(pores=True)
    before = bench.state.core.bounds.high
    for poll in range(20):
        bench.poll(axial=0.2 + 0.001 * (-1) ** poll)
    assert bench.state.core.bounds.high <= before
