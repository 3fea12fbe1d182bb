"""What the interlock lets through, worked by hand from the margin, the limits and the guard."""

import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from labctl.safety import commands as c
from labctl.safety import messages as m
from labctl.safety.interlock import permit, safe_range
from labctl.safety.limits import Span
from labctl.safety.state import Motor
from tests.safety.bench import ML_PER_MIN, SILENT, Bench, envelope, holding, mpa

TRIAXIAL = envelope(axial={})
HEATED = envelope(heater="automatic")


def sent(bench, axis, pressure, relief=False, flow=1.0):
    return permit(bench.rig, bench.state, m.SetPressure(axis, pressure * 1e6, 0.0, flow), relief)


def ends(bench, axis, relief=False):
    return tuple(sent(bench, axis, pressure, relief).pressure for pressure in (-99, 99))


def span(bench, axis):
    return tuple(safe_range(bench.rig, bench.state, axis))


@given(st.floats(1.3, 59), st.floats(0, 1), st.lists(st.floats(-5, 99), min_size=2, max_size=6))
def test_a_set_point_keeps_the_margin_whichever_pump_arrives_first(confining, share, asked):
    lowest = max(confining - 29, 0)
    bench = holding(confining, lowest + share * (min(confining - 1.1, 39) - lowest))
    for axis, pressure in zip(("confining", "pore") * 3, asked, strict=False):
        bench.change(axis, setpoint=sent(bench, axis, pressure).pressure)
        outer, inner = ((x.pressure, x.setpoint) for x in bench.state.axes.values())
        assert max(inner) <= 0.2e6 or min(outer) - max(inner) >= 1e6
        assert max(outer) - min(inner) <= 30e6
        assert (max(outer) <= 60e6, max(inner) <= 40e6) == (True, True)


def test_each_pump_may_go_to_half_a_guard_from_the_margin_and_the_limits():
    assert ends(holding(35, 10), "confining") == mpa(11.025, 39.975)
    assert ends(holding(35, 10), "pore") == mpa(5.025, 33.975)
    assert ends(holding(55, 35), "confining") == mpa(36.025, 59.975)
    assert ends(holding(55, 35), "pore") == mpa(25.025, 39.975)
    coarse = holding(35, 10, rig=envelope(gauge_error_share=0.01))
    assert span(coarse, "confining") + span(coarse, "pore") == mpa(11.725, 39.275, 5.725, 33.275)


def test_vented_pores_need_no_margin():
    assert span(holding(5, 0.2), "confining")[0] == -math.inf
    assert span(holding(0.5, 0.1), "pore")[1] == mpa(0.175)
    assert ends(holding(5, rig=envelope(pore=None)), "confining") == mpa(0, 29.975)


def test_the_other_pump_and_the_core_count_wherever_they_may_be():
    bench = holding(35, 10)
    bench.change("pore", setpoint=12e6)
    bench.change("confining", setpoint=30e6)
    assert (span(bench, "confining")[0], span(bench, "pore")[1]) == mpa(13.225, 28.475)
    bench.change(core=bench.state.core._replace(bounds=Span(4e6, 15e6)))
    assert span(bench, "confining") == mpa(16.025, 33.975)
    bench.change(core=bench.state.core._replace(bounds=Span(-4e6, 15e6)))
    assert span(bench, "confining")[1] == 29.975e6


def test_with_a_stale_reading_a_pump_may_only_stay_where_it_is():
    bench = holding(35, 10)
    bench.silent["pore"] = SILENT
    bench.poll(confining=34.9)
    assert ends(bench, "confining") == mpa(34.9, 35)
    bench.change("confining", motor=Motor.HALTED)
    assert ends(bench, "confining") == mpa(34.9, 34.9)


def test_relief_lowers_only_pore_pressure_past_the_differential_limit():
    bench = holding(35, 10)
    assert ends(bench, "pore", relief=True) == (0.0, 33.975e6)
    assert ends(bench, "confining", relief=True) == mpa(11.025, 39.975)


def test_after_a_breach_a_set_point_can_only_come_down():
    bench = holding(35, 10)
    bench.take(c.Report("jacket_breach", "pore", "it is torn"))
    bench.take(c.Unload())
    assert ends(bench, "confining") + ends(bench, "pore") == (0.0, 35e6, 0.0, 10e6)


def test_the_ram_needs_confinement_and_holds_it_up():
    assert span(holding(8, 0, 0, rig=TRIAXIAL), "axial") == (-math.inf, 27e6)
    assert ends(holding(8, 0, 5, rig=TRIAXIAL), "axial") == (0.0, 27e6)
    assert span(holding(60, 35, 0, rig=TRIAXIAL), "axial")[1] == mpa(39.975)
    assert span(holding(1.9, 0, 0, rig=TRIAXIAL), "axial")[1] == mpa(25.475)
    assert span(holding(1.89, 0, 0, rig=TRIAXIAL), "axial") == (-math.inf, 0.0)
    assert span(holding(8, 0, 5, rig=TRIAXIAL), "confining")[0] == mpa(1.95)
    assert span(holding(8, 4, 5, rig=TRIAXIAL), "confining")[0] == mpa(5.025)
    assert span(holding(8, 0, 0.2, rig=TRIAXIAL), "confining")[0] == -math.inf


def test_the_trip_and_the_flow_cap_are_the_rigs_own():
    assert sent(holding(35, 10), "pore", 11) == m.SetPressure("pore", 11e6, 40e6, 12 * ML_PER_MIN)
    assert sent(holding(35, 10), "pore", 11, flow=ML_PER_MIN).max_flow == ML_PER_MIN
    assert sent(holding(60, 35), "confining", 60).trip == 60e6
    least = envelope(pore={"min_pressure": 0.07e6})
    assert sent(holding(5, 1, rig=least), "pore", 0).pressure == 0.07e6


@pytest.mark.parametrize(("found", "most", "trip"), [(62, 61.975, 62.5), (71, 69.975, 70)])
def test_a_pump_found_above_its_limit_can_be_brought_down(found, most, trip):
    action = sent(holding(found, 35), "confining", 99)
    assert (action.pressure, action.trip) == mpa(most, trip)


def test_only_an_isolated_pump_is_free_of_the_margin():
    bench, refill = holding(35, 10), m.MovePiston("confining", -1e-7)
    assert permit(bench.rig, bench.state, refill, False) is None
    bench.take(c.Isolate("confining", 35e6))
    assert permit(bench.rig, bench.state, refill, False) == refill
    assert (ends(bench, "confining"), sent(bench, "confining", 1).max_flow) == (mpa(0, 59.975), 1)
    bench.change("confining", tolerated=63e6)
    assert ends(bench, "confining")[1] == mpa(62.975)


@pytest.mark.parametrize(("at", "allowed"), [(1.9, True), (2.0, False)])
def test_a_gauge_under_pressure_is_not_zeroed(at, allowed):
    bench, zero = holding(at, running=False), m.ZeroGauge("confining")
    assert (permit(bench.rig, bench.state, zero, False) == zero) == allowed
    bench.change("confining", fresh=False)
    assert permit(bench.rig, bench.state, zero, False) is None


def test_nothing_but_a_stop_or_a_question_reaches_a_stopped_or_unread_pump():
    stopped, stopping, unread = holding(35, 10), holding(35, 10), Bench(35, 10)
    stopped.take(c.Stop())
    stopping.change(pending_stops=frozenset({"pore"}))
    for bench in (stopped, stopping, unread):
        for action in (m.SwitchOff("pore"), m.AskReading("pore")):
            assert permit(bench.rig, bench.state, action, False) == action
        assert sent(bench, "pore", 9, relief=True) is None
    assert sent(stopping, "confining", 34) is not None


def test_heat_is_capped_and_stays_cut():
    bench, hot = holding(5, rig=HEATED), m.SetTemperature("heater", 500.0, 600.0, 0.1)
    assert permit(HEATED, bench.state, hot, False) == m.SetTemperature("heater", 400, 400, 0.1)
    bench.take(c.Report("leak", "pore", "it drips"))
    assert permit(HEATED, bench.state, hot, False) is not None
    bench.take(c.Report("over_pressure", "pore", "it is high"))
    assert permit(HEATED, bench.state, hot, False) is None
