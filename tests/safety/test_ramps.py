"""Ramps on ideal pumps: their order, their pace, and what they wait for."""
# ruff: noqa: E501

from itertools import pairwise

import pytest

from labctl.safety import commands as c
from labctl.safety import messages as m
from labctl.safety.corridor import Corridor, corridor_between, increment, matching, reach
from labctl.safety.decide import next_period
from labctl.safety.limits import Span
from labctl.safety.state import AxisState, Motor
from tests.safety.bench import (
    ENVELOPE,
    ML,
    SILENT,
    Bench,
    envelope,
    goal,
    holding,
    mpa,
    set_to,
    switched_off,
)

HAND = {"manual": True, "capacity": None}
TRIAXIAL = envelope(axial={})
SLOW = envelope(stated_lag=100.0, axial={})


def path(bench, most=400):
    """The pressures at each poll, until the ramp has arrived."""
    points = []

    def arrived():
        points.append(tuple(round(line.pressure / 1e6, 4) for line in bench.state.axes.values()))
        return bench.state.ramp.arrived

    bench.until(arrived, most)
    return points


@pytest.mark.parametrize(
    ("start", "end", "seconds"),
    [((10, 2), (14, 4), 40), ((10, 2), (10, 5), 30), ((14, 4), (10, 2), 50), ((8, 6), (9, 2), 50)],
)
def test_a_ramp_keeps_to_its_corridor_and_its_rates(start, end, seconds):
    bench = holding(*start)
    bench.ramp(*end)
    points = path(bench)
    levels = start[0] - start[1], end[0] - end[1]
    assert (points[-1], 2 * len(points) - 2) == (end, pytest.approx(seconds, abs=2))
    assert all(min(levels) - 1e-3 <= outer - inner <= max(levels) + 1e-3 for outer, inner in points)
    for before, after in pairwise(points):
        assert all(-0.1601 <= b - a <= 0.2001 for a, b in zip(before, after, strict=True))
    assert points[len(points) // 2] == pytest.approx([sum(x) / 2 for x in zip(start, end, strict=True)], abs=0.21)  # fmt: skip


def test_a_ramp_may_be_slower_and_is_no_faster_after_a_long_poll():
    bench = holding(10, 2)
    bench.ramp(20, 2, rate_share=0.5)
    assert [set_to(bench.poll(dt))["confining"] for dt in (2, 1, 10)] == list(mpa(10.1, 10.15, 10.65).expected)  # fmt: skip


def test_a_very_slow_ramp_moves_in_steps_worth_sending():
    bench = holding(10, 2, rig=envelope({"rate_up": 0.001e6}))
    bench.ramp(10.1, 2)
    assert bench.arrive() == pytest.approx(100, abs=4)
    assert len(bench.actions) == 8


def test_a_set_point_does_not_run_ahead_of_its_pump():
    for end, furthest in ((20, 10.4), (5, 9.66)):
        bench = holding(10, 2)
        bench.ramp(end, 2)
        bench.wait(10, confining=10)
        assert bench.setpoints[0] == mpa(furthest)


def test_a_stale_reading_halts_a_ramp():
    bench = holding(10, 2)
    bench.ramp(10, 2)
    bench.poll()
    bench.silent["pore"] = SILENT
    assert (bench.state.ramp.arrived, bench.poll(), bench.state.ramp.arrived) == (True, [], False)
    bench.ramp(20, 2)
    assert (bench.wait(10), bench.state.ramp.since) == ([], bench.time)
    bench.silent.clear()
    assert set_to(bench.poll()) == {"confining": 10.3e6}


def test_the_jacket_is_seated_first_and_released_last():
    bench = holding(0, 0.1, running=False)
    bench.ramp(4, 2)
    up = path(bench)
    assert up[:2] == [(0, 0.1), (0, 0.1)]
    assert {inner for outer, inner in up[5:] if outer < 1.225} == {0}
    bench.take(c.Unload())
    down = path(bench)
    assert all(outer - inner >= 1 for outer, inner in up + down if inner > 0.2)
    assert (down[-1], bench.running, bench.state.pores, bench.state.was_driven) == ((0, 0), set(), False, False)  # fmt: skip
    assert bench.actions[-2:] == [m.SwitchOff("confining", True), m.SwitchOff("pore", True)]
    assert (bench.line("pore").motor, bench.poll(confining=0.15)) == (Motor.FREE, [])
    assert bench.state.ramp.arrived


def test_an_idle_pump_is_started_where_it_stands_and_read_before_it_moves():
    bench = holding(10, 2, running=False)
    bench.ramp(20, 2)
    assert set_to(bench.poll(pore=1.99)) == {"confining": 10e6, "pore": 1.99e6}
    assert bench.state.ramp.since == bench.time
    unused = holding()
    unused.ramp(0, pores=False)
    assert (unused.poll(), unused.state.ramp.arrived) == ([], True)


@pytest.mark.parametrize(
    ("pore", "running", "plan", "commanded"),
    [(0.21, False, True, True), (0.2, False, False, False), (0.15, True, True, False), (0.15, True, False, True)],
)  # fmt: skip
def test_an_unloading_takes_the_pore_pump_only_if_it_is_in_use(pore, running, plan, commanded):
    bench = holding(2, pore, running=running, plan=plan)
    bench.take(c.Unload())
    assert ("pore" in set_to(bench.wait(6))) == commanded


def test_an_unloading_waits_for_idle_gauges_to_be_zeroed():
    for at, rig, waits in ((0.11, ENVELOPE, True), (0.1, ENVELOPE, False), (0.11, envelope(pore=HAND), False)):  # fmt: skip
        bench = holding(at, rig=rig, running=False)
        bench.take(c.Unload())
        assert (bench.wait(4) == []) == waits


def test_load_goes_on_last_and_comes_off_first():
    bench = holding(8, 0, 0, rig=TRIAXIAL, running=True)
    bench.ramp(10, 1, None, 4)
    up = path(bench)
    assert {(outer, inner) for outer, inner, ram in up if ram} == {(10, 1)}
    assert [ram for *_, ram in up if ram][:3] == [2.6, 2.8, 3.0]
    assert up[-1] == (10, 1, 4.5)
    bench.ramp(9, 1)
    down = path(bench)
    assert {outer for outer, _, ram in down if ram} == {10}
    assert [ram for *_, ram in down if ram][-2:] == [2.42, 2.26]


def test_a_flush_caps_the_pore_pump_and_does_not_wait_for_it():
    bench = holding(10, 2)
    bench.take(c.Outlet(2e6))
    bench.ramp(10, 3, pore_flow=1e-8)
    assert bench.until(lambda: bench.state.ramp.arrived, pore=2.1) == 14
    assert {(a.instrument, a.max_flow) for a in bench.actions} == {("pore", 1e-8)}
    bench.ramp(10, 3)
    assert bench.poll(pore=2.1) == [m.SetPressure("pore", 2.1e6, 40e6, ENVELOPE.axes["pore"].max_flow)]  # fmt: skip


@pytest.mark.parametrize(
    ("axis", "state", "to", "more", "short"),
    [
        ("confining", {"volume": 4.9 * ML}, (11, 2), {}, True),
        ("confining", {"volume": 5.1 * ML}, (11, 2), {}, False),
        ("confining", {"volume": 4.9 * ML}, (9, 2), {}, False),
        ("confining", {"volume": 4.9 * ML}, (10.05, 2), {}, False),
        ("pore", {"volume": 95.1 * ML}, (10, 1), {}, True),
        ("pore", {"volume": 4.9 * ML}, (10, 2), {"pore_flow": 1e-8}, True),
        ("confining", {"volume": 4.9 * ML}, (10, 2), {"pore_flow": 1e-8}, False),
        ("pore", {"fault": "empty"}, (10, 2), {}, True),
        ("pore", {"fault": "full"}, (10, 2), {}, True),
    ],
)
def test_a_ramp_waits_for_a_pump_that_is_short_of_stroke(axis, state, to, more, short):
    bench = Bench(10, 2)
    bench.set(axis, **state)
    bench.poll()
    bench.ramp(*to, **more)
    actions = bench.poll()
    assert bench.state.ramp.short == (axis if short else None)
    assert not (short and (actions or bench.state.ramp.arrived))


def test_a_pump_near_its_end_is_watched_closely_and_stopped_where_it_is():
    bench = Bench(10, 2, rig=envelope({"gas": 50 * ML}))
    bench.set("confining", volume=5.5 * ML)
    bench.ramp(20, 2)
    bench.poll()
    assert next_period(bench.rig, bench.state) == 2
    bench.set("confining", volume=5.3 * ML)
    bench.poll(confining=10.05)
    assert next_period(bench.rig, bench.state) == 0.5
    bench.set("confining", volume=4.9 * ML)
    assert set_to(bench.poll(confining=10.1)) == {"confining": 10.1e6}
    assert (bench.poll(), next_period(bench.rig, bench.state)) == ([], 2)


def test_hand_pumps_are_asked_for_one_large_safe_move_at_a_time():
    bench = holding(rig=envelope(HAND, HAND), running=True)
    bench.ramp(10, 4)
    bench.arrive(every=60)
    assert [(a.instrument, round(a.pressure / 1e6, 2)) for a in bench.actions] == [
        ("confining", 6.45),
        ("pore", 4),
        ("confining", 10),
    ]


@pytest.mark.parametrize(("asked", "end", "got", "there"), [(True, 10, 9.8, True), (True, 10, 9.79, False), (True, 29, 28.49, False), (True, 2, 1.95, True), (False, 10, 9.95, True), (False, 10, 9.94, False)])  # fmt: skip
def test_a_person_need_not_hit_a_pressure_exactly(asked, end, got, there):
    bench = holding(1 if asked else got, rig=envelope(HAND, None))
    bench.ramp(end)
    if asked:
        bench.poll()
    bench.poll(confining=got)
    assert bench.state.ramp.arrived == there


def breached(rig=ENVELOPE, at=(10, 5), **more):
    bench = holding(*at, rig=rig, **more)
    bench.take(c.Report("jacket_breach", "pore", "so"))
    bench.take(c.Unload())
    return bench


def test_after_a_breach_both_lines_come_down_and_a_pump_that_feeds_is_stopped():
    bench = breached(envelope(pore={"rate_down": 0.05e6}))
    assert set_to(bench.poll()) == {"confining": 9.9e6, "pore": 4.9e6}
    assert set_to(bench.poll(10, pore=5)) == {"confining": 9.8e6}
    bench.feeding["confining"] = 1e-3
    assert switched_off(bench.poll()) == ["confining"]
    assert "confining" not in set_to(bench.poll(confining=9.75))
    assert set_to(bench.poll(0.1, confining=9.749))["confining"] == mpa(9.739)
    bench.feeding.clear()
    assert path(bench)[-1] == pytest.approx((0, 0), abs=0.1)


def test_after_a_breach_confining_pressure_waits_for_the_pores_and_both_for_the_cooling():
    assert set_to(breached(at=(6.05, 5)).poll()) == {"pore": 4.84e6}
    assert set_to(breached(at=(6.16, 5)).poll())["confining"] == mpa(6.06)
    ahead = breached()
    ahead.poll()
    assert set_to(ahead.poll(confining=10, pore=4.66))["pore"] == mpa(4.56)
    assert breached(envelope(heater="automatic"), heater=350.0).wait(4) == []
    by_hand = breached(envelope(HAND, None), at=[10])
    assert (set_to(by_hand.poll()), by_hand.line("confining").asked) == ({"confining": 0}, 0)
    keypad = breached()
    keypad.set("pore", remote=False)
    assert m.TakeControl("pore") in keypad.poll()


@pytest.mark.parametrize(("lag", "more"), [(None, True), (7200.0, False)])
def test_a_slow_core_is_waited_for_and_the_log_says_why_once(lag, more):
    bench = holding(10, 5, rig=envelope(stated_lag=lag))
    bench.ramp(7, 5)
    assert bench.until(lambda: bench.notes, every=20) == 200
    bench.ramp(7, 5)
    bench.wait(400, every=20)
    assert bench.state.ramp.lagging
    said = "The ramp waits for the core's pore pressure to follow."
    said += more * (
        " Nothing has shown that the core is permeable, so it is taken to lag the pump by 2 h 00 min."
        " If you know better, state the sample's permeability or the plan's pore_lag."
    )
    assert (bench.notes, bench.faults) == ([(said, False)], [])
    assert bench.setpoints[0] > 9.8e6


@pytest.mark.parametrize(("lag", "hours"), [(1000.0, 12), (2400.0, 20)])
def test_a_core_that_never_follows_is_given_up_on(lag, hours):
    bench = holding(10, 5, rig=envelope(stated_lag=lag))
    bench.ramp(7, 5)
    assert bench.until_alarm(every=1800) == hours * 3600 + 1800


def test_a_dry_run_cannot_unload_past_pressure_in_its_pores():
    bench = holding(3.025, 2)
    bench.ramp(2, pores=False)
    assert bench.until_alarm(every=30) == 630
    assert bench.said == ["pore_stuck on pore: Pore pressure is 2 MPa, and a dry run does not command the pore pump."]  # fmt: skip


@pytest.mark.parametrize(
    ("fed", "said"),
    [
        (0.024, "pore_stuck on pore: Fluid keeps coming back from the core, with the pore pump at 3.88 MPa."),
        (0.026, "jacket_breach on pore: Confining fluid is coming out through the pore line: the jacket is breached."),
    ],
)  # fmt: skip
def test_fluid_that_keeps_coming_back_holds_confining_pressure_up(fed, said):
    bench = holding(6.5, 5)
    bench.change(core=bench.state.core._replace(unconfirmed=5e6))
    bench.feeding = {"confining": fed, "pore": -0.05}
    bench.ramp(3, 0.5)
    bench.wait(30)
    assert 870 <= bench.until_alarm(every=30) <= 1200
    assert bench.said[0][:60] == said[:60]
    assert bench.setpoints[0] >= 6e6


def test_the_pumps_rest_briefly_to_see_that_the_core_has_drained():
    bench = holding(12, 8)
    bench.ramp(6, 2)
    points = path(bench)
    assert 2 * len(points) < 6 / 0.08 + 2 * 20
    assert max(outer - inner for outer, inner in points) < 4.3


def test_the_corridor_spans_both_steps_and_their_overshoot():
    def ends(start, to, rig=ENVELOPE):
        return tuple(corridor_between(rig, start * 1e6, goal(*to), 20e6))

    assert ends(5, (12, 4)) + ends(9, (12, 4)) == mpa(4.55, 8.45, 7.55, 9)
    assert ends(0, (0.5, 0), envelope(gauge_error_share=0.01))[1] == mpa(1.85)
    assert ends(5, (12, 4), envelope(HAND))[0] == mpa(1.45)


def reaches(at, axis, to, corridor, rig=ENVELOPE, core=None, pores=True, **setpoints):
    bench = holding(*at, rig=rig)
    bounds = Span(*(value * 1e6 for value in core or (at[1], at[1])))
    state = bench.state.core._replace(bounds=bounds, unconfirmed=0.0)
    bench.change(core=state, pores=pores, ceiling=corridor[1] * 1e6)
    for name, setpoint in setpoints.items():
        bench.change(name, setpoint=setpoint * 1e6)
    found = reach(rig, bench.state, axis, Corridor(*(x * 1e6 for x in corridor)), goal(*to))
    return tuple(round(value / 1e6, 4) for value in found)


def test_the_pore_pumps_reach():
    assert reaches((20, 10), "pore", (20, 12), (8, 11)) == (9, 12)
    assert reaches((20, 10), "pore", (20, 12), (8, 11), confining=19) == (9, 10.9)
    assert reaches((20, 10), "pore", (20, 0.2), (8, 11))[1] == 18.975
    assert reaches((0.1, 0), "pore", (0.1, 0.1), (0, 1))[1] == 0.15
    assert reaches((1.22, 0), "pore", (5, 2), (0, 4))[1] == 0
    assert reaches((1.225, 0), "pore", (5, 2), (0, 4))[1] == 0.2
    assert reaches((0.9, 0), "pore", (1, 0.1), (0, 4))[1] == 0.175
    assert reaches((0.89, 0), "pore", (1, 0.1), (0, 4))[1] == 0
    assert reaches((1.24, 0), "pore", (5, 2), (0, 4), envelope(gauge_error_share=0.01))[1] == 0


def test_a_slow_core_is_left_room_below_the_pore_limit_for_its_squeeze():
    assert reaches((50, 30), "pore", (58, 40), (5, 25), SLOW)[1] == 36
    assert reaches((50, 30), "pore", (51, 40), (5, 25), SLOW, confining=51)[1] == 38.95
    assert reaches((50, 30), "pore", (49, 40), (5, 25), SLOW)[1] == 40 - 0.025
    assert reaches((50, 30), "pore", (58, 40), (5, 25))[1] == 40 - 0.025
    assert reaches((50, 30), "confining", (58, 40), (5, 25), SLOW, (30, 38))[1] == 52
    assert reaches((50, 38), "confining", (58, 40), (5, 25), SLOW, (30, 35))[1] == 52
    assert reaches((50, 30), "confining", (58, 40), (5, 25), core=(30, 38))[1] == 55
    assert reaches((50, 30), "confining", (58, 40), (5, 25), SLOW, (30, 38), pores=False)[1] == 55


def test_the_confining_pumps_reach():
    assert reaches((20, 10), "confining", (20, 12), (8, 11)) == (18, 21)
    assert reaches((20, 10), "confining", (20, 12), (8, 11), pore=9) == (18, 19.9)
    assert reaches((20, 10), "confining", (20, 12), (8, 11), core=(9.5, 17.5)) == (18.525, 20.5)
    assert reaches((5, 0.1875), "confining", (0, 0), (4, 11), core=(-3, 0)) == (-float("inf"), 11)
    assert reaches((5, 0.19), "confining", (0, 0), (0, 11))[0] == 1.215
    assert reaches((5, 0.2), "confining", (0, 0), (0, 11), pores=False)[0] == -float("inf")
    assert reaches((0.5, 0), "confining", (5, 2), (0, 4), core=(0, 0.1))[1] == 0.59
    assert reaches((0.5, 0.2), "confining", (5, 2), (0, 4), core=(0, 0.3))[1] == 0.41
    assert reaches((1.1, 0), "confining", (5, 2), (0, 4), core=(0, 0.1))[1] == 4


def test_the_rams_reach_leaves_a_slow_core_within_its_bounds():
    """A change of 1 MPa in the ram's pressure is 2 MPa of stress, and half of that in the pores."""
    assert reaches((20, 10, 15), "axial", (20, 10), (8, 11), SLOW, (9.5, 17)) == (14.5, 17)
    assert reaches((20, 10, 15), "axial", (20, 10), (8, 10), SLOW)[0] == 14.975
    assert reaches((39, 10, 15), "axial", (39, 10), (8, 40), SLOW)[0] == 14.025
    assert reaches((50, 35, 15), "axial", (50, 35), (8, 16), SLOW)[1] == 20
    assert reaches((20, 10, 0), "axial", (20, 10), (8, 11), SLOW) == (-float("inf"), 14)
    assert reaches((20, 10, 6), "axial", (20, 10), (8, 11), SLOW)[0] == -float("inf")
    assert reaches((20, 0, 15), "axial", (20, 0), (8, 20), SLOW)[0] == -float("inf")
    assert reaches((20, 10, 15), "axial", (20, 10), (8, 11), TRIAXIAL) == (14, 24)


@pytest.mark.parametrize(
    ("end", "stride", "allowed", "found"),
    [(20, 1, (0, 30), 11), (20, 9, (0, 12.2), 12), (5, 9, (7.8, 30), 8), (10.5, 1, (0, 30), 10.5), (20, 0.25, (0, 30), 10.25), (20, 0.24, (0, 30), None), (20, 1, (0, 9), None), (10.125, 0.125, (0, 30), 10.125)],
)  # fmt: skip
def test_an_increment_leaves_room_for_the_pump_to_overshoot(end, stride, allowed, found):
    line = AxisState(pressure=10.0, setpoint=10.0)
    assert increment(line, end, stride, Span(*allowed), 0.25) == pytest.approx(found)


@pytest.mark.parametrize(
    ("shut_in", "tolerated", "end", "steps"),
    [(20, 0, 20, 1), (-0.1, 0, 0, 1), (55, 0, 55, 2), (60, 0, 59.95, 3), (62, 62.05, 62, 4)],
)
def test_a_vented_pump_is_matched_to_its_line_without_tripping(shut_in, tolerated, end, steps):
    line = AxisState(pressure=shut_in * 1e6, tolerated=tolerated * 1e6)
    found = matching(ENVELOPE, "confining", line)
    assert (found[-1], len(found)) == (mpa(end), steps)
    assert all(b + 0.1 * (b - a) <= max(60, tolerated) * 1e6 for a, b in pairwise([0, *found]))


@pytest.mark.parametrize(("sagged", "started"), [(9.95, 10), (9.94, 9.94)])
def test_a_pump_that_has_barely_sagged_is_started_at_its_old_set_point(sagged, started):
    bench = holding(10, 2)
    bench.ramp(20, 2, pore_flow=1e-8)
    for axis in bench.pumps:
        bench.change(axis, motor=Motor.FREE)
    actions = bench.poll(confining=sagged)
    assert [(a.pressure, a.max_flow == 1e-8) for a in actions] == [(started * 1e6, False), (2e6, True)]  # fmt: skip


def test_the_corridor_widens_with_the_gauges_error_at_the_present_pressure():
    bench = holding(20, 18.5, rig=envelope(gauge_error_share=0.01))
    bench.change(ceiling=1.5e6)
    bench.ramp(30, 29)
    bench.poll()
    assert bench.state.ceiling == mpa(1.4 + 0.45)


def test_a_dry_run_takes_the_pores_as_it_finds_them():
    bench = holding(5, 0.1)
    bench.ramp(6, pores=False)
    assert (path(bench)[-1], {action.instrument for action in bench.actions}) == ((6, 0.1), {"confining"})  # fmt: skip


def test_an_idle_ram_is_not_started_before_the_plug_is_confined():
    bench = holding(rig=envelope(axial={"min_pressure": 0.07e6}))
    bench.ramp(3, 0, None, 2)
    assert {outer for outer, _, ram in path(bench) if ram} == {3}
