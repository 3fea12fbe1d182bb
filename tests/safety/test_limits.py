"""The envelope's arithmetic, worked by hand."""
# ruff: noqa: E501

import math
from dataclasses import replace

import pytest

from labctl.errors import InputError
from labctl.safety.limits import Goal, Limit
from tests.safety.bench import CONFINING, ENVELOPE, RAM, envelope, goal, mpa

TRIAXIAL = envelope(axial={"limit": Limit(30e6, "its pump")}, heater="automatic")
COARSE = envelope(gauge_error=0.1e6, gauge_error_share=0.01)


def test_the_gauges_error_narrows_every_limit():
    assert (COARSE.error(20e6), COARSE.error(-20e6)) == mpa(0.3, 0.3)
    assert (COARSE.margin_at(20e6), COARSE.differential_at(20e6)) == mpa(1.6, 29.4)
    assert (COARSE.highest("confining"), COARSE.highest("pore")) == mpa(59.3, 39.5)
    assert envelope({"limit": Limit()}, gauge_error_share=0.01).highest("confining") == math.inf


def test_the_ram_turns_pressure_into_stress_and_back():
    assert (RAM.stress(7e6, 8e6), RAM.stress(1e6, 8e6)) == (10e6, 0.0)
    assert (RAM.pump_pressure(10e6, 8e6), RAM.pump_pressure(0.0, 8e6)) == (7e6, 0.0)
    assert RAM.pump_pressure(1.0, 0.0) == 0.5


def test_a_ramp_takes_as_long_as_its_slower_pump_and_then_its_ram():
    assert [CONFINING.rate(change) for change in (1.0, 0.0, -1.0)] == [0.1e6, 0.08e6, 0.08e6]
    assert TRIAXIAL.ramp_time(goal(2, 1), goal(12, 5, axial=6)) == pytest.approx(100 + 30)
    assert TRIAXIAL.ramp_time(goal(12, 9), goal(10, 1)) == pytest.approx(100)
    assert envelope(pore=None).ramp_time(goal(), goal(0.01)) == pytest.approx(0.1)


@pytest.mark.parametrize(
    "wanted",
    [
        goal(60, 40, 400.0),
        Goal(60e6 + 1, 40e6 + 1, 400 + 1e-6),
        Goal(30e6 + 1, -0.0),
        Goal(-1.0, -1.0, 273.15),
        Goal(0.2e6 - 1, 0.2e6),
        Goal(3e6 - 1, 2e6),
        Goal(2e6 - 1, axial=50e6),
    ],
)
def test_a_goal_may_touch_a_limit(wanted):
    assert TRIAXIAL.check(wanted) is None


@pytest.mark.parametrize(
    ("rig", "wanted", "said"),
    [
        (ENVELOPE, goal(61, 35), "confining pressure 61 MPa is above the limit of the vessel, 60 MPa"),
        (ENVELOPE, goal(50, 41), "pore pressure 41 MPa is above the limit of the heads, 40 MPa"),
        (ENVELOPE, goal(31), "differential pressure 31 MPa is above the limit of the sample, 30 MPa"),
        (ENVELOPE, goal(0.1, 0.15), "pore pressure 0.15 MPa is above confining pressure 0.1 MPa"),
        (ENVELOPE, goal(2, 1.1), "confining pressure 2 MPa must exceed pore pressure 1.1 MPa by the rig's margin of 1 MPa"),
        (ENVELOPE, goal(math.nan), "confining pressure is not a number"),
        (ENVELOPE, goal(1, -1), "pore pressure -1 MPa is below zero"),
        (envelope(pore=None), goal(3, 1), "pore pressure 1 MPa needs a pore pump"),
        (envelope({"limit": Limit()}), goal(3), "confining pressure has no limit: set limits.confining in the rig file"),
        (ENVELOPE, goal(3, axial=1), "axial stress 1 MPa needs a [ram], and the sample's diameter"),
        (TRIAXIAL, goal(3, axial=math.inf), "axial stress is not a number"),
        (TRIAXIAL, goal(3, axial=51), "axial stress 51 MPa is above the limit of the frame, 50 MPa"),
        (TRIAXIAL, goal(24, axial=50), "the ram's pressure 31 MPa is above the limit of its pump, 30 MPa"),
        (TRIAXIAL, goal(1.9, axial=1), "axial stress needs a confining pressure of at least 2 MPa"),
        (ENVELOPE, goal(3, 0, 323.15), "a temperature of 50 C needs a heater"),
        (TRIAXIAL, goal(3, 0, math.nan), "the temperature is not a number"),
        (TRIAXIAL, goal(3, 0, 263.15), "a heater cannot bring the sample to -10 C"),
        (replace(TRIAXIAL, temperature=Limit(373.15, "it")), goal(3, 0, 373.65), "temperature 100.5 C is above the limit of it, 100 C"),
        (replace(TRIAXIAL, temperature=Limit()), goal(3, 0, 300), "temperature has no limit: set limits.temperature in the rig file"),
    ],
)  # fmt: skip
def test_a_goal_past_a_limit_is_refused_with_the_cause(rig, wanted, said):
    with pytest.raises(InputError) as refused:
        rig.check(wanted)
    assert str(refused.value) == said


def test_a_rig_needs_no_pump_for_a_vented_line():
    assert envelope(pore=None).check(Goal(3e6, 1.0)) is None


@pytest.mark.parametrize(
    ("rig", "wanted", "aim"),
    [
        (ENVELOPE, (20, 10, None, 5), (20, 10, 0)),
        (ENVELOPE, (60, 40), (59.95, 39.95, 0)),
        (ENVELOPE, (11, 10), (11, 9.95, 0)),
        (COARSE, (20, 19), (20, 18.35, 0)),
        (ENVELOPE, (35, 5), (34.95, 5, 0)),
        (COARSE, (35, 5), (34.05, 5, 0)),
        (ENVELOPE, (0.2, 0.2), (0.2, 0.15, 0)),
        (TRIAXIAL, (5, 0, None, 50), (5, 0, 49.95)),
    ],
)
def test_set_points_stay_a_guard_inside_each_limit(rig, wanted, aim):
    found = rig.aim(goal(*wanted))
    assert (found.confining, found.pore, found.axial) == mpa(*aim)


def test_no_aim_is_below_zero():
    assert TRIAXIAL.aim(Goal(-1.0, -1.0, 300.0, -1.0)) == Goal(0.0, 0.0, 300.0, 0.0)
