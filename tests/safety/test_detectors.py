"""Each fault is told at the manual's threshold and within its deadline, and not just short of it."""
# ruff: noqa: E501

import math

import pytest

from labctl.safety import commands as c
from labctl.safety import messages as m
from labctl.safety.limits import Limit, Span
from labctl.safety.state import Motor
from tests.safety.bench import ML, SILENT, Bench, envelope, holding, switched_off

HAND = {"manual": True, "capacity": None}
TRIAXIAL = envelope(axial={})
AIRY = envelope({"gas": 100 * ML}, {"gas": 10 * ML})


@pytest.mark.parametrize(
    ("at", "quiet", "loud", "said"),
    [
        ((20, 10), {"confining": 19.8}, {"confining": 19.79}, "confining_lost on confining: Confining pressure has fallen from 20 MPa to 19.79 MPa."),
        ((20, 10), {"pore": 9.8}, {"pore": 9.79}, "pore_lost on pore: Pore pressure has fallen from 10 MPa to 9.79 MPa."),
        ((20, 10), {"pore": 10.2}, {"pore": 10.21}, "over_pressure on pore: Pore pressure has risen to 10.21 MPa, above its set-point of 10 MPa."),
        ((59.9, 35), {"confining": 60}, {"confining": 60.01}, "over_pressure on confining: Confining pressure is 60.01 MPa, at or above the limit of 60 MPa."),
        ((11.1, 10), {"pore": 10.1}, {"pore": 10.11}, "margin on pore: Confining exceeds pore pressure by 0.99 MPa, less than the margin of 1 MPa."),
        ((0.1, 0.1), {"pore": 0.2}, {"pore": 0.25}, "margin on pore: Pore pressure is 0.15 MPa above confining."),
        ((0.25, 0.1), {"pore": 0.2}, {"pore": 0.25}, "margin on pore: Confining exceeds pore pressure by 0 MPa, less than the margin of 1 MPa."),
    ],
)  # fmt: skip
def test_a_pressure_that_strays_sounds_at_the_next_poll(at, quiet, loud, said):
    bench = holding(*at)
    assert (bench.poll(**quiet), bench.said) == ([], [])
    bench.poll(**loud)
    assert bench.said == [said]


def test_the_margin_alarm_allows_for_the_gauges():
    assert holding(20, 18.7, rig=envelope(gauge_error_share=0.01)).faults == ["margin"]


@pytest.mark.parametrize(
    ("at", "fall", "fault"),
    [
        ((11.3, 10), {"confining": 11.225}, None),
        ((11.3, 10), {"confining": 11.22}, "confining_lost"),
        ((11.05, 10), {"confining": 11.025}, None),
        ((11.05, 10), {"confining": 11.02}, "confining_lost"),
        ((1.3, 0.2), {"confining": 1.1}, None),
        ((39.6, 10), {"pore": 9.9}, None),
        ((39.6, 10), {"pore": 9.89}, "pore_lost"),
    ],
)
@pytest.mark.parametrize("running", [True, False])
def test_a_small_fall_sounds_if_three_more_would_do_harm(at, fall, fault, running):
    bench = holding(*at, running=running)
    bench.poll(**fall)
    assert bench.faults == [fault] * bool(fault)


def test_a_fall_is_judged_by_the_core_the_gauges_and_the_last_ramp():
    lagging = holding(20, 10, rig=envelope(stated_lag=1e9))
    lagging.poll(confining=19.97)
    coarse = [holding(at, 10, rig=envelope(gauge_error_share=0.01)) for at in (11.3, 39.15)]
    coarse[0].poll(confining=11.27)
    coarse[1].poll(pore=9.97)
    assert [b.faults for b in (lagging, *coarse)] == [["confining_lost"]] * 2 + [["pore_lost"]]
    for ceiling, faults in ((10.38e6, []), (10.37e6, ["pore_lost"])):
        bench = holding(20, 10)
        bench.change(ceiling=ceiling)
        bench.poll(pore=9.9)
        assert bench.faults == faults


def test_an_idle_or_stopped_line_may_sag_unless_it_bears_a_load():
    idle, stopped = holding(20, 10, running=False), holding(20, 10)
    stopped.take(c.Stop())
    for bench in (idle, stopped):
        bench.poll(confining=19)
        assert bench.faults == []
    for fallen, faults in ((19.8, []), (19.79, ["confining_lost"])):
        loaded = holding(20, 10, 9, rig=TRIAXIAL, running=False)
        loaded.poll(confining=fallen, axial=5.1 + 3.8)
        assert loaded.faults == faults


def test_a_pump_that_pushes_past_its_set_point_is_stopped():
    bench = holding(20, 10)
    bench.feeding["pore"] = 1.0
    assert switched_off(bench.poll(pore=10.3)) == ["pore"]
    assert bench.said == ["runaway on pore: The pore pump has pushed on to 10.3 MPa, past its set-point of 10 MPa."]  # fmt: skip


@pytest.mark.parametrize(("pushed", "fault"), [(0.1, "runaway"), (0.0, "over_pressure")])
def test_a_pump_that_has_tripped_is_an_alarm(pushed, fault):
    bench = holding(20, 10)
    bench.set("pore", state="stopped", fault="over_pressure", volume=(50 - pushed) * ML)
    bench.poll()
    assert bench.faults == [fault]


def test_only_a_pump_that_feeds_an_over_pressure_is_stopped_and_only_once():
    for flow, off in ((0.0, []), (0.01, ["confining"])):
        bench = holding(59.9, 35)
        bench.feeding = {"confining": flow, "pore": 0.01}
        assert switched_off(bench.poll(confining=60.05)) == off
    bench = holding(59.9, 35)
    bench.poll(confining=60.05)
    bench.feeding["confining"] = 0.01
    assert bench.poll(confining=60.05) == []


def test_offsets_on_an_idle_rig_are_no_fault():
    dry = envelope(pore={"limit": Limit(0.2e6, "the sample")})
    assert holding(0.1, 0.7, rig=dry, running=False).faults == []
    assert holding(0.1, 0.71, rig=dry, running=False).faults == ["margin", "over_pressure"]
    unrated = envelope(pore={"rated_pressure": math.inf})
    assert [holding(0, p, rig=unrated, running=False).faults for p in (0.5, 0.51)] == [[], ["margin"]]  # fmt: skip
    assert holding(0.1, 0.3, running=True).faults == ["margin"]
    assert holding(0.1, 0.3, rig=envelope(pore=HAND), running=False).faults == ["margin"]
    assert holding(0.2, 0.3, rig=envelope(HAND), running=False).faults == []


@pytest.mark.parametrize(
    ("change", "said"),
    [
        ({"fault": "motor"}, "stalled on pore: The pore pump reports a motor failure."),
        ({"state": "stopped"}, "stalled on pore: The pore pump has stopped."),
        ({"state": "stopped", "fault": "empty"}, "end_of_stroke on pore: The pore pump is empty, at the end of its stroke."),
        ({"state": "stopped", "fault": "full"}, "end_of_stroke on pore: The pore pump is full, at the end of its stroke."),
    ],
)  # fmt: skip
def test_what_a_pump_says_of_itself_is_an_alarm(change, said):
    bench = holding(20, 10)
    bench.set("pore", **change)
    bench.poll()
    assert bench.said == [said]


@pytest.mark.parametrize(
    ("change", "why"),
    [
        ({"pressure": 90.1e6}, "it reads 90.1 MPa, on a line whose limit is 60 MPa"),
        ({"pressure": -1.1e6}, "it reads -1.1 MPa, on a line whose limit is 60 MPa"),
        ({"fault": "sensor"}, "it reports a fault in its pressure sensor"),
    ],
)
def test_three_absurd_readings_stop_the_pump_and_move_nothing_else(change, why):
    bench = holding(20, 10)
    bench.silent["confining"] = bench.pumps["confining"]._replace(**change)
    bench._perform = lambda action: None
    assert (bench.until_alarm(), bench.actions) == (6, [m.SwitchOff("confining")])
    assert bench.said == [f"absurd_reading on confining: The confining pump gives an absurd reading: {why}."]  # fmt: skip


def test_a_link_is_given_twenty_seconds_and_a_good_reading_starts_them_again():
    bench = holding(20, 10)
    bench.silent = dict.fromkeys(bench.pumps, SILENT)
    bench.wait(20)
    del bench.silent["pore"]
    bench.poll()
    bench.silent["pore"] = SILENT
    assert ([alarm.source for alarm in bench.alarms], bench.until_alarm()) == (["confining"], 22)


@pytest.mark.parametrize(
    ("axis", "flow", "seconds", "said"),
    [
        ("confining", 0.11, 26, "leak on confining: The confining pump feeds 0.11 mL/min more than its pressure accounts for: there is a leak."),
        ("pore", 0.123, 108, "leak on pore: The pore pump feeds 0.12 mL/min more than its pressure accounts for: there is a leak."),
        ("confining", -0.11, 26, "over_pressure on confining: The confining pump takes back 0.11 mL/min more than its pressure accounts for."),
        ("axial", 0.11, 26, "sample_failed on axial: The ram's pump feeds 0.11 mL/min more than its pressure accounts for: the sample is failing, or the ram leaks."),
    ],
)  # fmt: skip
def test_a_steady_flow_above_leak_flow_sounds_after_its_window(axis, flow, seconds, said):
    loud, quiet = Bench(20, 10, 9, rig=TRIAXIAL), holding(20, 10, 9, rig=TRIAXIAL)
    loud.feeding[axis], quiet.feeding[axis] = flow, math.copysign(0.099, flow)
    loud.wait(4)
    assert (loud.until_alarm(), loud.said) == (seconds, [said])
    quiet.wait(160, every=10)
    assert quiet.faults == []


@pytest.mark.parametrize(("kept", "faults"), [(0.99, ["leak"]), (0.9, [])])
def test_a_flow_that_dies_away_is_no_leak(kept, faults):
    bench = Bench(20, 10)
    for poll in range(10):
        bench.feeding["confining"] = kept**poll
        bench.poll(5)
    assert bench.faults == faults


@pytest.mark.parametrize(("flow", "faults"), [(0.39, []), (0.41, ["leak"])])
def test_three_times_the_expansion_of_a_warming_vessel_is_allowed_for(flow, faults):
    bench = Bench(20, 10, rig=envelope({"expansion": 0.1 * ML}))
    bench.change(heater=bench.state.heater._replace(warming=1 / 60))
    bench.feeding["confining"] = flow
    bench.wait(60, every=5)
    assert bench.faults == faults


def ramped(to, feeding, at=(10, 2), seconds=150, measured=None, **rig):
    bench = Bench(*at, rig=envelope(**rig))
    bench.feeding = feeding
    bench.poll()
    if measured:
        trend = bench.line("confining").trend._replace(compliance=measured * ML / 1e6, gas=0.0)
        bench.change("confining", trend=trend)
    bench.ramp(*to)
    bench.wait(seconds, every=2)
    return bench.faults


def test_a_leak_in_a_ramp_is_told_from_the_compliance():
    """At 6 MPa/min the line takes 2.4 mL/min, and 30% more is allowed."""
    assert ramped((30, 2), {"confining": 0.85}, seconds=50, measured=0.4) == []
    assert ramped((30, 2), {"confining": 0.95}, seconds=50, measured=0.4) == ["leak"]
    assert ramped((30, 2), {"confining": 0.85}, seconds=50, measured=0.1) == []
    slow = {"rate_up": 0.01e6}
    assert ramped((30, 2), {"confining": 2.4}, seconds=36, confining=slow) == []
    assert ramped((30, 2), {"confining": 3.0}, seconds=36, confining=slow) == ["leak"]


def test_what_the_pores_and_the_ram_take_or_give_in_a_ramp_is_no_leak():
    assert ramped((30, 20), {"pore": 1.0}, at=(30, 2), seconds=130) == []
    assert ramped((10, 2), {"confining": -1.0}, at=(30, 2), seconds=40) == []
    assert ramped((10, 2), {"pore": 1.0}, at=(30, 2), seconds=130) == []
    assert ramped((30, 2), {"pore": 1.0}, seconds=130) == ["leak"]
    assert ramped((30, 2, None, 8), {"axial": 1.0}, at=(10, 2, 11.5), seconds=40, axial={}) == []


@pytest.mark.parametrize(("back", "seconds", "fault"), [(-0.51, 22, "jacket_breach"), (-0.49, 30, "leak")])  # fmt: skip
def test_half_of_the_feed_coming_out_of_the_pores_is_a_breach(back, seconds, fault):
    bench = Bench(20, 10)
    bench.feeding = {"confining": 1.0, "pore": back}
    assert (bench.until_alarm(), bench.faults) == (seconds, [fault])
    assert bench.running == ({"confining", "pore"} if fault == "leak" else set())


def test_a_breach_is_told_in_a_ramp_too():
    assert ramped((30, 2), {"confining": 10, "pore": -10.5}, seconds=32) == ["jacket_breach"]
    assert ramped((30, 2), {"confining": 10, "pore": -9.5}, seconds=32) == []
    assert ramped((10, 2), {"confining": 0.09, "pore": -0.09}, seconds=40) == []


@pytest.mark.parametrize(
    ("feeding", "forced", "fault"),
    [
        ({"confining": 0.11}, {"pore": 10.21}, "jacket_breach"),
        ({}, {"pore": 10.21, "confining": 19.94}, "jacket_breach"),
        ({}, {"pore": 10.21, "confining": 19.95}, "over_pressure"),
        ({"confining": 0.11}, {"pore": 10.2}, None),
        ({"confining": 0.09}, {"pore": 10.21}, "over_pressure"),
        ({"confining": 0.11}, {"pore": 10.21, "confining": 20.005}, "over_pressure"),
        ({"confining": 0.11, "pore": 1.0}, {"pore": 10.21}, "runaway"),
    ],
)
def test_pore_pressure_that_rises_on_confining_fluid_is_a_breach(feeding, forced, fault):
    bench = holding(20, 10)
    bench.feeding = feeding
    bench.poll(**forced)
    assert bench.faults == [fault] * bool(fault)
    if fault == "jacket_breach":
        assert bench.said == ["jacket_breach on pore: Pore pressure follows confining: the jacket is breached."]  # fmt: skip


def stuck(axis, to, flow, at=(20, 10), frozen=False, rig=None, most=20):
    """A pump that is sent somewhere, and whose pressure stays where it is."""
    bench = holding(*at, rig=rig or envelope())
    start = bench.pumps[axis].pressure / 1e6
    span = Span(*sorted((start * 1e6, to * 1e6)))
    bench.change(axis, setpoint=to * 1e6, expected=span)
    bench.feeding[axis] = flow
    for poll in range(1, most + 1):
        bench.poll(**{axis: start + 1e-3 * (poll % 2) * (not frozen)})
        if bench.alarms:
            return 2 * poll, *bench.said
    return None


def test_a_pump_that_gets_nowhere_is_told_after_twenty_seconds():
    assert stuck("confining", 21, 0) == (
        20,
        "stalled on confining: The confining pump has stalled at 20 MPa, short of 21 MPa.",
    )
    assert stuck("confining", 19, -1)[1].startswith("stalled")
    assert stuck("pore", 11, 0, frozen=True)[1].startswith("stalled")
    assert stuck("pore", 9, 0) == (
        20,
        "pore_stuck on pore: Pore pressure will not fall below 10 MPa.",
    )
    assert stuck("pore", 11, 1) == (
        20,
        "leak on pore: The pore pump delivers, but the pressure stays at 10 MPa: there is a leak.",
    )
    assert stuck("pore", 9, -1, frozen=True) == (
        20,
        "frozen_reading on pore: The pore pump has moved, but its reading is frozen at 10 MPa.",
    )
    assert stuck("confining", 20.05, 0) is None  # fmt: skip


def test_air_and_compliance_may_take_fluid_for_no_rise():
    """100 mL of air gives up 1.9 mL for the first 2 kPa."""
    assert stuck("confining", 21, 0.06, most=30)[0] in (40, 42)
    assert stuck("confining", 1, 4, at=(0.001, 0), frozen=True, rig=AIRY)[0] == 30
    assert stuck("pore", 11, 19, rig=AIRY)[0] == 32
    ram = envelope(axial={"gas": 10 * ML})
    assert stuck("axial", 9, 21, at=(20, 10, 5.4), rig=ram)[0] == 30
    assert stuck("axial", 9, 21, at=(20, 10, 5.5), rig=ram)[0] == 20


@pytest.mark.parametrize(("flow", "gain", "faults"), [(0.01, 0.025, []), (0.01, 0.002, ["stalled"]), (0, 0.025, ["stalled"])])  # fmt: skip
@pytest.mark.parametrize("sign", [1, -1])
def test_a_slow_pump_that_gains_is_not_stalled(flow, gain, faults, sign):
    bench = holding(20, 10, rig=envelope({"compliance": 0.0}))
    bench.change("confining", setpoint=(20 + sign) * 1e6, expected=Span(19e6, 21e6))
    bench.feeding["confining"] = -flow
    for poll in range(1, 12):
        bench.poll(confining=20 + sign * gain * poll)
    assert bench.faults == faults


def test_a_stall_needs_three_readings_however_long_the_period():
    bench = holding(20, 10)
    bench.change("confining", setpoint=21e6, expected=Span(20e6, 21e6))
    assert bench.until_alarm(every=30, confining=20) == 90


def test_a_flush_may_sag_to_its_regulator_and_never_stalls():
    for fallen, faults in ((7.5, []), (7.49, ["pore_lost"])):
        bench = holding(20, 10)
        bench.take(c.Outlet(8e6))
        bench.feeding["pore"] = 2.0
        bench.wait(150, every=10, pore=fallen)
        assert bench.faults == faults
        bench.take(c.Outlet(None))
        assert bench.line("pore").expected == (fallen * 1e6, 10e6)


@pytest.mark.parametrize(
    ("volume", "flow", "faults"),
    [(4.9, 0.006, 1), (5.1, 0.006, 0), (4.9, 0.004, 0), (4.9, -0.006, 0), (95.1, -0.006, 1)],
)
def test_a_held_pump_calls_as_it_runs_into_its_reserve(volume, flow, faults):
    bench = Bench(20, 10)
    bench.set("pore", volume=volume * ML)
    bench.feeding["pore"] = flow
    bench.wait(4)
    assert bench.said == ["end_of_stroke on pore: The pore pump is near the end of its stroke."] * faults  # fmt: skip


@pytest.mark.parametrize(
    ("rig", "at", "temperature", "left"),
    [
        (envelope(), (20, 10), 293.0, (1.5 * 250 + 300) / 60),
        (envelope(stated_lag=100.0), (20, 10), 293.0, (1.5 * 550 + 300) / 60),
        (envelope(pore={"rate_down": 0.02e6}), (20, 10), 293.0, (1.5 * 500 + 300) / 60),
        (envelope({"expansion": 0.1 * ML}, heater="manual"), (20, 10), 343.0, (1.5 * 650 + 300) / 60 + 2),
        (envelope(), (20, 0.2), 293.0, None),
    ],
)  # fmt: skip
def test_a_leak_is_unloaded_while_there_is_fluid_to_do_it_with(rig, at, temperature, left):
    bench = Bench(*at, rig=rig, heater=temperature)
    bench.set("confining", volume=((left or 6) + 1) * ML)
    bench.feeding["confining"] = 1.0
    bench.wait(58)
    assert bench.faults == ["leak"]
    bench.wait(4)
    assert (bench.faults[1:], bench.state.mode) == ((["running_dry"], "unloading") if left else ([], "held"))  # fmt: skip
    if left == 11.25:
        assert bench.said[1] == "running_dry on confining: The leak will empty the confining pump in about 11 min."  # fmt: skip


def test_a_plug_that_gives_way_stops_the_ram():
    bench = holding(20, 10, 15, rig=TRIAXIAL)
    assert switched_off(bench.poll(axial=14)) == ["axial"]
    assert bench.said == ["sample_failed on axial: The ram's pressure has fallen from 15 MPa to 14 MPa: the sample has failed."]  # fmt: skip
    assert bench.line("axial").motor is Motor.HALTED


def test_a_capped_pore_pump_is_not_expected_to_reach_its_set_point():
    bench = holding(20, 10)
    bench.ramp(20, 12, pore_flow=1e-8)
    bench.wait(40, pore=9.9)
    assert (bench.faults, bench.setpoints[1]) == ([], 12e6)


def test_a_hand_pump_hides_no_fault_of_the_next():
    bench = holding(20, 10, rig=envelope(HAND))
    bench.poll(pore=9)
    assert bench.faults == ["pore_lost"]


def test_a_running_plan_refills_its_pump_and_sounds_no_alarm():
    bench = Bench(20, 10)
    bench.set("pore", volume=4.9 * ML)
    bench.feeding["pore"] = 0.006
    bench.ramp(20, 10)
    bench.wait(4)
    assert (bench.faults, bench.state.ramp.short) == ([], "pore")


def test_an_isolated_pump_that_trips_is_an_alarm():
    bench = holding(20, 10)
    for command in (c.GoTo(0), c.Isolate("pore", 10e6), c.WorkIsolated("pore", 5e6)):
        bench.take(command)
    bench.set("pore", state="stopped", fault="over_pressure")
    bench.poll()
    assert bench.said == ["runaway on pore: The pore pump has run up to its trip while isolated."]
