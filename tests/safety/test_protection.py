"""The set-points that answer a lost pressure, worked by hand. The guard is 0.05 MPa."""

import pytest

from labctl.safety import commands as c
from labctl.safety import messages as m
from labctl.safety.limits import Span
from tests.safety.bench import SILENT, envelope, holding, mpa, set_to

HAND = {"manual": True, "capacity": None}
LOST = c.Report("confining_lost", "confining", "it fell")


def answer(bench, *polls):
    for forced in polls:
        actions = bench.poll(**forced)
    return {axis: round(pressure / 1e6, 4) for axis, pressure in set_to(actions).items()}


@pytest.mark.parametrize(
    ("at", "rig", "fallen", "sent"),
    [
        ((20, 10), {}, 19, {"pore": 9, "confining": 19.05}),
        ((12, 10), {}, 11.5, {"pore": 8.9}),
        ((14, 10), {"gauge_error_share": 0.01}, 13, {"pore": 8.64}),
        ((20, 10), {}, 10.5, {"pore": 0}),
        ((20, 10), {"pore": {"min_pressure": 0.07e6}}, 10.5, {"pore": 0.07}),
        ((20, 10), {"confining": HAND}, 11.0, {}),
        ((20, 0.1), {}, 15, {}),
        ((20, 0.11), {}, 15, {"pore": 0, "confining": 19.89}),
        ((20, 0.12), {"pore": {"min_pressure": 0.07e6}}, 15, {}),
    ],
)
def test_pore_pressure_keeps_its_distance_from_a_falling_confining_pressure(at, rig, fallen, sent):
    """It keeps the differential pressure, or the margin after three more such falls."""
    found = answer(holding(*at, rig=envelope(**rig)), {"confining": fallen})
    assert {axis: found[axis] for axis in sent} == sent
    assert bool(found) == bool(sent)


def test_the_alarm_gives_the_set_points_and_the_rig_is_watched_closely():
    bench = holding(20, 10)
    bench.poll(confining=19)
    assert bench.alarms[0].done.startswith("The pore pump was set to 9 MPa. The confining pump")
    assert answer(bench, {"confining": 18.96}) == {"confining": 19.01}
    assert answer(bench, {"confining": 18.9}) == {"pore": 8.9, "confining": 18.95}
    assert (bench.state.relieved_at, bench.state.pores) == (bench.time, True)


def test_a_slow_core_and_slow_polls_are_allowed_for():
    bench = holding(20, 10, rig=envelope(stated_lag=8.0))
    assert answer(bench, {"confining": 19})["pore"] == pytest.approx(17.9 - 0.5 * (6 + 24))
    bench = holding(12, 10)
    bench.poll(20, confining=11)
    assert bench.setpoints[1] == mpa(9)
    bench.poll(20, confining=7)
    assert bench.setpoints[1] == mpa(7 - 1.1 - 0.2 * 6)


def test_noise_and_a_fall_that_was_asked_for_are_not_projected():
    for fallen, sent in ((11.055, {}), (11.05, {})):
        bench = holding(11.06, 10)
        bench.take(LOST)
        assert answer(bench, {"confining": fallen}) == sent
    bench = holding(11.06, 10)
    bench.take(LOST)
    bench.set("confining", state="stopped")
    assert answer(bench, {"confining": 11.055}) == {}
    assert answer(bench, {"confining": 11.045}) == {"pore": 9.915}


def test_the_differential_pressure_that_is_kept_is_within_the_last_ramps_ceiling():
    bench = holding(20, 10)
    bench.change(ceiling=9.55e6)
    assert answer(bench, {"confining": 19}) == {"pore": 9.5, "confining": 19.05}


def test_a_recovering_pump_is_not_held_below_the_core():
    bench = holding(12, 10, rig=envelope(stated_lag=1e-3))
    assert answer(bench, {"confining": 10.9})["confining"] == 11.05
    assert "confining" not in answer(holding(11.07, 10), {"confining": 10.9})


@pytest.mark.parametrize("why", ["isolated", "runaway", "hand"])
def test_a_pore_pump_that_cannot_help_is_left_alone(why):
    bench = holding(20, 10, rig=envelope(pore=HAND if why == "hand" else {}))
    if why == "hand":
        bench.silent["pore"] = None
    else:
        bench.take(c.Isolate("pore", 1e7) if why == "isolated" else c.Report(why, "pore", "so"))
    assert "pore" not in answer(bench, {"confining": 12})


def test_a_pump_at_its_keypad_or_by_hand_is_overruled_only_for_the_margin():
    keypad, by_hand = holding(20, 10), holding(20, 10, rig=envelope(pore=HAND))
    keypad.set("pore", remote=False)
    assert "pore" not in answer(keypad, {"confining": 19})
    assert answer(keypad, {"confining": 16})["pore"] == pytest.approx(16 - 1.1 - 9)
    assert m.TakeControl("pore") in keypad.actions
    by_hand.wait(300, every=50)
    by_hand.take(LOST)
    assert "pore" not in answer(by_hand, {"confining": 19.9})


def test_relief_goes_on_with_a_silent_confining_pump_and_ends_a_flush():
    bench = holding(20, 10)
    bench.change("pore", flow_cap=1e-9)
    bench.take(LOST)
    bench.silent["confining"] = SILENT
    assert (answer(bench, {}), bench.line("pore").flow_cap) == ({"pore": 10}, None)


def test_a_loaded_ram_is_let_down_once_when_confining_pressure_is_lost():
    rig = envelope(axial={})
    bench = holding(20, 0, 15, rig=rig)
    assert bench.poll(confining=19) == [
        m.SetPressure("axial", 0.0, 40e6, rig.axes["pore"].max_flow)
    ]
    assert bench.poll(confining=19, axial=5) == []
    assert holding(20, 0, 0.2, rig=rig).poll(confining=19) == []
    for first in (c.Report("runaway", "axial", "so"), c.Isolate("axial", 15e6)):
        bench = holding(20, 0, 15, rig=rig)
        bench.take(first)
        assert answer(bench, {"confining": 19}) == {}
    assert "axial" not in answer(holding(11.1, 10, 15, rig=rig), {"pore": 10.15})
    idle = holding(20, 0, 15, rig=rig, running=False)
    idle.set("axial", remote=False)
    assert idle.poll(confining=19)[0] == m.TakeControl("axial")


def test_confining_pressure_follows_a_pore_pressure_that_goes_on_falling():
    bench = holding(20, 10)
    assert answer(bench, {"pore": 9.5}) == {}
    assert answer(bench, {"pore": 9}) == {"pore": 9.025, "confining": 9 + 10 - 1.5}
    assert bench.state.relieved_at == bench.time
    assert answer(bench, {"pore": 8.99}) == {}
    bench.poll(20, pore=6.99)
    assert bench.setpoints == mpa(6.99 + 10 - 0.6, 7.015)


def test_it_stays_a_margin_above_the_core():
    bench = holding(20, 10, rig=envelope(stated_lag=1e12, gauge_error_share=0.01))
    bench.change(core=bench.state.core._replace(near=Span(0, 15e6), bounds=Span(0, 15e6)))
    assert answer(bench, {"pore": 8}, {"pore": 6})["confining"] == 15 + 1.4 + 0.1


@pytest.mark.parametrize(
    ("flow", "fault", "sent"), [(0, None, None), (1, None, 33), (0, "empty", 33)]
)
def test_a_reading_that_drops_and_stands_is_followed_only_if_fluid_goes(flow, fault, sent):
    bench = holding(39, 10)
    bench.feeding["pore"] = flow
    bench.set("pore", fault=fault)
    assert answer(bench, {"pore": 4}).get("confining") == sent


@pytest.mark.parametrize("why", ["halted", "keypad", "hand", "silent"])
def test_a_confining_pump_that_is_not_ours_does_not_follow(why):
    bench = holding(20, 10, rig=envelope(HAND if why == "hand" else {}))
    bench.poll(pore=9.5)
    if why == "halted":
        bench.take(c.Report("frozen_reading", "confining", "so"))
    bench.set("confining", remote=why != "keypad")
    bench.silent = {"confining": SILENT} if why == "silent" else {}
    assert answer(bench, {"pore": 9}) == {}


@pytest.mark.parametrize(("outlet", "pore", "sent"), [(9.8e6, 9.9, 9.8), (None, 9.9, 9.9)])
def test_a_hold_ends_a_flush_at_its_back_pressure(outlet, pore, sent):
    bench = holding(20, 10)
    bench.change("pore", flow_cap=1e-9)
    bench.take(c.Outlet(outlet))
    assert (answer(bench, {"pore": pore}), bench.line("pore").flow_cap) == ({"pore": sent}, None)


def test_a_pump_that_is_reopened_to_a_breach_is_stopped():
    bench = holding(20, 10)
    for command in (c.Report("jacket_breach", "pore", "so"), c.Unload(), c.Ramp(None)):
        bench.take(command)
    bench.take(c.Isolate("confining", 20e6))
    bench.take(c.Isolate("confining", None))
    assert bench.poll() == [m.SwitchOff("confining")]
