"""What each command does to the pumps, and what is said and remembered."""
# ruff: noqa: E501

import math
from pathlib import Path

import pytest

from labctl.errors import InputError
from labctl.events import AlarmsCleared, TargetChanged
from labctl.safety import commands as c
from labctl.safety import messages as m
from labctl.safety.decide import decide, next_period
from labctl.safety.faults import FAULTS, alarm, failure_alarm
from labctl.safety.latches import Latches, initial_state, latches_of
from labctl.safety.limits import Goal, Span
from labctl.safety.modes import diagram
from labctl.safety.state import Motor
from tests.safety.bench import (
    ENVELOPE,
    ML_PER_MIN,
    SILENT,
    Bench,
    envelope,
    goal,
    holding,
    mpa,
    set_to,
    switched_off,
)

HEATED = envelope(heater="automatic")
HAND = {"manual": True, "capacity": None}
LEAK = c.Report("leak", "confining", "it drips")
BREACH = c.Report("jacket_breach", "pore", "it is torn")
CAP = 12 * ML_PER_MIN


def after(*commands, at=(20, 10), **more):
    bench = holding(*at, **more)
    for command in commands:
        bench.take(command)
    return bench


@pytest.mark.parametrize(
    ("before", "command", "said"),
    [
        ([c.Continue()], c.GoTo(5e6), "hold the run before going to a pressure by hand"),
        ([c.Continue()], c.Continue(), "'continue' does not apply while the rig is running"),
        ([c.Unload()], c.GoTo(5e6), "'go to' does not apply while the rig is unloading"),
        ([BREACH], c.Continue(), "the jacket is breached: unload"),
        ([BREACH], c.GoTo(5e6), "the jacket is breached: unload"),
        ([c.Continue(), c.Finish()], c.Continue(), "there is nothing to continue"),
        ([c.Continue(), c.Finish(), c.Hold()], c.Skip(), "there is no step to skip now"),
        ([], c.MeasureNow(), "no step is settling now"),
        ([LEAK], c.Continue(0), "a new alarm has sounded: read it first"),
        ([], c.GoTo(61e6, 35e6), "confining pressure 61 MPa is above the limit of the vessel, 60 MPa"),
        ([], c.GoTo(5e6, 0, 323.15), "a temperature of 50 C needs a heater"),
        ([], c.GoTo(5e6, axial=1e6), "axial stress 1 MPa needs a [ram], and the sample's diameter"),
        ([], c.Ramp(Goal()), "no ramp can begin while the rig is held"),
        ([c.Unload()], c.Ramp(goal(5)), "no ramp can begin while the rig is unloading"),
        ([c.Continue()], c.Ramp(goal(1, -1)), "pore pressure -1 MPa is below zero"),
        ([], c.ReportCool(), "ReportCool does not apply now"),
        ([c.Continue()], c.WorkIsolated("pore"), "the pore pump is connected to the sample"),
        ([c.Isolate("pore", 1e7)], c.WorkIsolated("pore", 0.0), "no pump can be worked while the rig is held"),
        ([], c.SetZero("pore", 0.1), "the pore gauge cannot be zeroed while its pump runs"),
    ],
)  # fmt: skip
def test_a_command_is_refused_with_the_cause(before, command, said):
    bench = after(*before, plan=True)
    with pytest.raises(InputError) as refused:
        bench.take(command)
    assert str(refused.value) == said


def test_an_alarm_that_has_yet_to_be_announced_cannot_be_cleared():
    raised = decide(ENVELOPE, holding(20, 10).state, c.Report("stalled", "pore", "it sticks")).state
    with pytest.raises(InputError, match="new alarm"):
        decide(ENVELOPE, raised, c.Continue())
    assert decide(ENVELOPE, raised, c.Unload()).state.has("stalled")


def test_each_change_of_mode_is_a_new_order_that_ends_the_ramp():
    bench = after(c.Continue(), c.Ramp(goal(22, 10)), c.MeasureNow(), plan=True)
    assert (bench.state.order, bench.state.ramp.goal) == (1, goal(22, 10))
    bench.take(move := c.GoTo(5e6) if bench.take(c.Hold()) == [] else None)
    assert (bench.state.order, bench.state.request, bench.state.ramp) == (3, move, None)
    bench.take(c.Finish())
    assert (bench.state.mode, bench.state.has_plan) == ("held", True)
    bench.take(c.Unload())
    assert bench.state.ramp[:3] == (Goal(), bench.time, bench.time)
    assert bench.events[-1] == TargetChanged(confining=0.0, pore=0.0)
    bench.take(c.Ramp(None))
    assert bench.state.ramp is None
    bench.take(c.Ramp(Goal()))
    bench.take(c.Finish())
    assert (bench.state.mode, bench.state.has_plan) == ("idle", False)
    assert after(c.MeasureNow()).state.request == c.MeasureNow()


def test_a_ramp_is_announced_and_keeps_what_it_was_given():
    rig = envelope(axial={}, heater="automatic")
    bench = after(c.GoTo(0), c.Ramp(wanted := goal(9, 2, 330.0, 4), False, 1e-8, 0.5), rig=rig)
    assert bench.events == [TargetChanged(confining=9e6, pore=2e6, temperature=330.0, axial=4e6)]
    assert bench.state.ramp[:6] == (wanted, bench.time, bench.time, None, 1e-8, 0.5)
    assert not bench.state.pores
    for pores in (True, False):
        bench.take(c.Ramp(wanted, pores))
        assert bench.state.pores
    assert not after(c.GoTo(0), c.Ramp(goal(9), True), at=[5], rig=envelope(pore=None)).state.pores


def test_stop_switches_everything_off_confining_first():
    assert holding(20, 10, rig=HEATED).take(c.Stop()) == [
        m.SwitchOff(name) for name in ("confining", "pore", "heater")
    ]


def test_a_pump_that_starts_while_stopped_is_stopped_unless_someone_is_at_its_keypad():
    bench = after(c.Stop())
    bench.set("confining", state="running")
    bench.set("pore", state="running", remote=False)
    assert bench.poll() == [m.SwitchOff("confining")]
    by_hand = after(c.Stop(), rig=envelope(HAND))
    by_hand.set("confining", state="running")
    assert by_hand.poll() == []


def test_continue_takes_the_pumps_up_where_they_stand():
    bench = after(LEAK, c.Stop())
    bench.poll(confining=19.5, pore=9.8)
    bench.take(c.Continue(1))
    assert (bench.events[-1], bench.state.alarms) == (AlarmsCleared(), ())
    assert (tuple(bench.line("pore").expected), bench.line("pore").trend.points) == (
        mpa(9.8, 9.8),
        (),
    )
    assert bench.poll() == [
        m.SetPressure("confining", 19.5e6, 60e6, CAP),
        m.SetPressure("pore", 9.8e6, 40e6, CAP),
    ]
    assert (bench.wait(60), bench.faults) == ([], ["leak"])
    assert after(c.Hold(), c.Continue()).events == []


@pytest.mark.parametrize("fault", ["empty", "full"])
def test_continue_does_not_start_a_spent_isolated_or_idle_pump(fault):
    bench = after(c.Isolate("pore", 10e6), c.Stop())
    bench.set("confining", fault=fault)
    bench.poll()
    bench.take(c.Continue())
    assert (bench.poll(), bench.line("confining").motor) == ([], Motor.FREE)
    assert after(c.Stop(), c.Continue(), running=False).poll() == []
    assert after(c.Stop(), c.Unload()).line("pore").motor is Motor.FREE


def test_continue_takes_a_pump_back_from_its_keypad_and_restarts_its_twin():
    bench = holding(20, 10)
    for axis in bench.pumps:
        bench.set(axis, remote=False)
    bench.poll()
    assert bench.said[1] == "local on pore: The pore pump was switched to local control."
    bench.take(c.Continue())
    assert bench.poll() == [
        m.TakeControl("confining"),
        m.TakeControl("pore"),
        m.SetPressure("pore", 10e6, 40e6, CAP),
        m.SetPressure("confining", 20e6, 60e6, CAP),
    ]


def test_a_pump_left_idle_at_its_keypad_is_not_started_with_its_twin():
    bench = Bench(5, 0, running=False)
    for axis in bench.pumps:
        bench.set(axis, remote=False)
    bench.ramp(6, pores=False)
    assert bench.poll() == [m.TakeControl("confining"), m.SetPressure("confining", 5e6, 60e6, CAP)]


def test_an_excess_that_the_operator_has_seen_does_not_sound_again_until_it_grows():
    bench = holding(61, 35, running=False)
    bench.take(c.Continue())
    bench.poll(confining=61.05)
    assert bench.faults == ["over_pressure"]
    bench.poll(confining=61.06)
    assert bench.faults == ["over_pressure"] * 2
    bench.take(c.Continue())
    bench.poll(confining=59.975)
    assert bench.line("confining").tolerated == mpa(61.11)
    bench.poll(confining=59.97)
    assert bench.line("confining").tolerated == 0
    for at, tolerated in ((59.975, 0), (59.98, 60.03)):
        line = after(c.Hold(), c.Continue(), at=(at, 35)).line("confining")
        assert line.tolerated == pytest.approx(tolerated * 1e6)


def test_unloading_keeps_only_the_alarms_that_do_not_bar_it():
    stalled, dead = c.Report("stalled", "pore", "it sticks"), c.Report("link", "heater", "no")

    def kept(*commands, temperature=350.0, silent=False):
        bench = holding(20, 10, rig=HEATED, heater=temperature)
        bench.change(heater=bench.state.heater._replace(fresh=not silent))
        for command in commands:
            bench.take(command)
        return [alarm.fault for alarm in bench.state.alarms], bench.state.mode

    assert kept(LEAK, stalled, dead, c.Unload()) == (["leak"], "unloading")
    assert kept(stalled, dead, c.Unload(), silent=True) == (["link"], "unloading")
    assert kept(c.Unload(), LEAK) == (["leak"], "unloading")
    assert kept(c.Unload(), dead) == (["link"], "held")
    assert kept(c.Unload(), dead, temperature=323.0) == (["link"], "unloading")
    assert kept(c.Unload(), stalled, temperature=300.0) == (["stalled"], "held")
    assert kept(LEAK, BREACH, c.Unload(), c.Finish()) == (["leak"], "idle")
    assert kept(c.Report("running_dry", "confining", "soon")) == (["running_dry"], "unloading")


def test_an_alarm_sounds_once_and_a_breach_or_a_runaway_covers_its_symptoms():
    high = [c.Report("over_pressure", axis, "it is high") for axis in ("pore", "confining")]
    bench = after(LEAK, LEAK, c.Report("leak", "pore", "so does this"), BREACH, *high)
    assert (bench.faults, bench.state.alarm_count) == (["leak", "leak", "jacket_breach"], 3)
    bench = after(c.Report("runaway", "pore", "it pushes"), *high, c.Report("leak", "pore", "no"))
    assert [alarm.source for alarm in bench.alarms] == ["pore", "confining", "pore"]


@pytest.mark.parametrize(
    ("fault", "source", "off", "done"),
    [
        ("leak", "pore", [], "The rig is held."),
        ("runaway", "pore", ["pore", "heater"], "The pore pump was stopped. The heater was switched off. The rig is held."),
        ("frozen_reading", "bench", [], "The rig is held."),
        ("running_dry", "confining", [], "The rig is being unloaded."),
        ("margin", "pore", [], "Pore pressure has not been lowered. The rig is held."),
        ("jacket_breach", "pore", ["confining", "pore", "heater"], "The confining pump was stopped. The pore pump was stopped. The heater was switched off. The rig is stopped: nothing protects the sample until you continue or unload."),
    ],
)  # fmt: skip
def test_an_alarm_says_what_was_in_fact_sent(fault, source, off, done):
    bench = holding(20, 10, rig=HEATED)
    assert switched_off(bench.take(c.Report(fault, source, "X marks it."))) == off
    (said,) = bench.alarms
    assert (said.happened, said.done, said.advice) == ("X marks it.", done, FAULTS[fault].advice)
    assert (said.action, alarm(fault, source, "so").done) == (FAULTS[fault].action, "")


def test_a_stop_that_fails_is_said_and_tried_at_each_poll_until_it_works():
    bench = holding(20, 10)
    bench.refusing["pore"] = SILENT
    bench.take(c.Report("runaway", "pore", "it pushes"))
    assert bench.alarms[0].done == "The pore pump could not be stopped. The rig is held."
    assert (
        bench.said[1] == "stop_failed on pore: The pore pump could not be switched off: no reply."
    )
    assert latches_of(ENVELOPE, bench.state).pending_stops == ("pore",)
    assert bench.poll() == [m.SwitchOff("pore", again=True)]
    bench.refusing.clear()
    bench.poll()
    assert (bench.running, bench.poll()) == ({"confining"}, [])


def test_a_heater_that_cannot_be_switched_off_does_not_bar_the_pumps():
    bench = holding(20, 10, rig=HEATED)
    bench.refusing = dict.fromkeys(("pore", "heater"), SILENT)
    bench.take(c.Stop())
    bench.take(c.Continue())
    assert bench.state.pending_stops == {"heater"}


def test_what_a_person_must_do_is_not_said_to_be_done():
    bench = holding(20, 10, rig=envelope(pore=HAND, heater="manual"))
    bench.take(BREACH)
    assert bench.alarms[0].done.startswith(
        "The confining pump was stopped. The pore pump must be stopped by hand. "
        "The heater must be switched off by hand."
    )
    assert bench.notes == [("Switch the heater off now.", True)]
    assert after(BREACH, rig=HEATED).notes == []


@pytest.mark.parametrize(
    ("kind", "seconds", "said"),
    [
        ("link", 22, "link on confining: The link to the confining pump is lost or garbled: why."),
        ("refused", 6, "refused on confining: The confining pump refused a setting: why."),
        ("defect", 6, "internal on confining: The driver of the confining pump failed: why."),
        ("local", 2, "local on confining: The confining pump was switched to local control."),
    ],
)
def test_a_set_point_that_is_lost_is_repeated_and_then_an_alarm(kind, seconds, said):
    bench = holding(20, 10)
    bench.refusing["confining"] = m.Failure(kind, "why")
    bench.ramp(20.1, 10)
    bench.set("confining", setpoint=20.1e6)  # It arrives, though no reply said so.
    assert (bench.until_alarm(), bench.said) == (seconds, [said])
    assert bench.notes == [("Trying again: why", True)]
    assert set_to(bench.poll()) == ({} if kind in ("refused", "local") else {"confining": 20.1e6})


def test_an_absurd_reading_is_put_down_to_its_instrument():
    absurd = m.Failure("bad_reading", "why")
    assert failure_alarm(absurd, "heater", "heater").fault == "heater"
    assert failure_alarm(absurd, "pore", "pore pump").fault == "absurd_reading"


def test_a_refill_works_the_isolated_pump_and_takes_the_line_up_again():
    bench = after(c.GoTo(0), c.Isolate("pore", 9.9e6, confirmed=False))
    assert (latches_of(ENVELOPE, bench.state).isolated, bench.line("pore").known) == (
        {"pore": 9.9e6},
        True,
    )
    assert bench.take(c.Isolate("pore", 9.9e6)) == []
    line = bench.line("pore")
    assert (line.pressure, line.setpoint, *line.expected) == (9.9e6,) * 4
    assert (line.fresh, line.motor, line.trend.points, line.falling) == (True, Motor.FREE, (), 0)
    assert bench.take(c.WorkIsolated("pore", 0.0, 1e-6)) == [m.SetPressure("pore", 0, 40e6, 1e-6)]
    assert (bench.line("pore").fresh, bench.line("pore").driven) == (False, True)
    bench.poll()
    assert (bench.line("pore").reading.pressure, bench.state.pressure("pore")) == (0, 9.9e6)
    assert bench.take(c.WorkIsolated("pore", flow=-1e-7)) == [m.MovePiston("pore", -1e-7)]
    assert bench.take(c.WorkIsolated("pore")) == [m.SwitchOff("pore")]
    bench.take(c.WorkIsolated("pore", 9.9e6))
    assert (bench.actions[-1].max_flow, bench.poll(), bench.faults) == (CAP, [], [])
    assert bench.take(c.Isolate("pore", None)) == []
    line = bench.line("pore")
    assert (line.fresh, line.isolated, tuple(line.expected)) == (False, False, mpa(9.6, 10.2))
    assert (set_to(bench.poll(pore=9.7)), bench.faults) == ({"pore": 9.7e6}, [])


def test_an_interrupted_refill_stops_its_pump():
    bench = after(c.GoTo(0), c.Isolate("pore", 10e6))
    bench.set("pore", remote=False)
    bench.poll()
    assert bench.take(c.WorkIsolated("pore", 0.0))[0] == m.TakeControl("pore")
    bench.take(c.Hold())
    assert bench.poll() == [m.SwitchOff("pore")]
    bench.take(c.Isolate("pore", None))
    assert bench.line("pore").motor is Motor.HALTED
    stopped = after(c.Isolate("pore", 10e6), c.Stop(), c.Isolate("pore", None))
    assert stopped.line("pore").motor is Motor.HALTED


def test_the_first_failure_of_an_isolated_pump_is_an_alarm():
    bench = after(c.GoTo(0), c.Isolate("pore", 10e6))
    bench.refusing["pore"] = SILENT
    bench.take(c.WorkIsolated("pore", flow=1e-7))
    assert bench.faults == ["link"]


def test_hand_gauges_are_read_again_on_request_and_after_a_refill():
    bench = holding(20, 10, rig=envelope(pore=HAND, heater="manual"))
    assert bench.take(c.ReadByHand()) == [m.AskReading("pore"), m.AskReading("heater")]
    assert bench.take(c.ReadByHand()) == []
    assert bench.take(c.Isolate("pore", 10e6)) == []
    assert bench.take(c.Isolate("pore", None)) == [m.AskReading("pore")]
    assert holding(20, 10, rig=HEATED).take(c.ReadByHand()) == []


def test_an_offset_is_taken_off_each_reading_and_put_on_each_set_point():
    bench = holding(0.3, -0.2, running=False)
    bench.set("pore", remote=False)
    bench.poll()
    assert bench.take(c.SetZero("pore", None)) == [m.TakeControl("pore"), m.ZeroGauge("pore")]
    assert bench.take(c.SetZero("confining", 0.3e6)) == []
    assert (bench.line("confining").reading, bench.line("pore").zero) == (None, 0)
    bench.poll(pore=0)
    assert (bench.state.pressure("confining"), tuple(bench.state.core.bounds)) == (0, (0, 0))
    bench.ramp(1, pores=False)
    assert bench.poll() == [m.SetPressure("confining", 0.32e6, 60.3e6, CAP)]
    bench.arrive()
    assert bench.setpoints[0] == 1.3e6


def test_polls_come_sooner_while_anything_is_in_doubt():
    bench = after(c.Stop(), c.Continue())
    periods = []
    for forced in ({}, {}, {"confining": 19.95}, {"confining": 19.94}, {"pore": 10.2}, {}):
        bench.poll(**forced)
        periods.append(next_period(ENVELOPE, bench.state))
    assert periods == [0.5, 2, 2, 0.5, 0.5, 2]
    assert next_period(envelope(period=0.1), bench.state) == 0.1
    bench.take(c.Report("pore_lost", "pore", "it fell"))
    bench.wait(28)
    assert next_period(ENVELOPE, bench.state) == 0.5
    bench.poll()
    assert next_period(ENVELOPE, bench.state) == 2


def test_the_latches_carry_all_that_the_instruments_cannot_tell():
    rig = envelope(stated_lag=None, heater="automatic")
    latches = Latches(
        True,
        (("stop_failed", "heater", "It is on."),),
        ("heater",),
        {"pore": 4e6},
        2e6,
        True,
        {"confining": 1e5},
        True,
        True,
        12.0,
    )
    state = initial_state(rig, latches._replace(pending_stops=("heater", "gone")), True)
    assert latches_of(rig, state) == latches
    assert (state.has_plan, state.alarm_count, state.pending_stops) == (True, 1, {"heater"})
    assert state.alarms[0].done == "This alarm was standing when labctl last ended."
    pore, confining = state.axes["pore"], state.axes["confining"]
    assert (pore.isolated, pore.pressure, pore.setpoint, pore.expected) == (
        True,
        4e6,
        4e6,
        Span(4e6, 4e6),
    )
    assert (confining.isolated, confining.pressure, pore.zero) == (False, 0, 0)
    assert latches_of(envelope(stated_lag=3.0), state).lag == 3
    assert initial_state(ENVELOPE, latches, True).pending_stops == set()
    told = after(c.OpenLines(True), c.SetLag(5.0), c.Outlet(1e6), rig=envelope(stated_lag=None))
    assert latches_of(told.rig, told.state) == Latches(
        back_pressure=1e6, lines_open=True, pores_loaded=True, lag=5.0
    )
    assert latches_of(ENVELOPE, holding().state) == Latches()


@pytest.mark.parametrize(
    ("fault", "plan", "mode"),
    [(None, False, "idle"), (None, True, "held"), ("leak", False, "held"), ("jacket_breach", True, "stopped")],
)  # fmt: skip
def test_a_restart_holds_unless_the_rig_has_since_been_vented(fault, plan, mode):
    latches = Latches(alarms=((fault, "pore", "So."),) if fault else (), driven=True)
    loaded, vented = (
        holding(20, 10, latches=latches, plan=plan),
        holding(latches=latches, plan=plan),
    )
    assert (loaded.state.mode, loaded.state.was_driven) == (mode, True)
    assert (vented.state.mode, vented.state.latches) == ("held" if plan else "idle", ())
    assert not vented.state.was_driven


def test_a_vented_rig_may_go_on_after_a_breach_and_forgets_its_ceiling_once_unloaded():
    assert after(BREACH, c.Continue(), at=()).state.latches == ()
    bench = after(c.Unload())
    bench.poll()
    bench.take(c.Finish())
    assert bench.state.ceiling == math.inf


def test_continue_leads_to_the_plan_only_while_there_is_one():
    modes = [after(c.Hold(), c.Continue(), plan=plan).state.mode for plan in (True, False)]
    assert modes == ["running", "idle"]


def test_the_manual_draws_the_mode_table():
    page, drawn = Path(__file__).parents[2] / "docs/safety.md", diagram()
    assert "held --> running: continue" in drawn
    assert f"```mermaid\n{drawn}\n```" in page.read_text(encoding="utf-8")
