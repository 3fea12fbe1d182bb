import math

import pytest

from labctl.safety.trend import Trend, TrendPoint, flow_between, squeezed_share


def trend(*points, window=30.0):
    """From (time, MPa, mL delivered), with each set-point at 1."""
    found = Trend()
    for time, pressure, volume in points:
        found = found.extended(TrendPoint(time, pressure * 1e6, 1.0, volume * 1e-6), window)
    return found


def at(*times, window=30.0):
    return trend(*((time, 1, 0) for time in times), window=window)


def times(points):
    return [point.time for point in points]


def test_a_window_keeps_a_bounded_number_of_points_that_span_it():
    assert times(at(*range(8), window=24).points) == [0, 1, 3, 5, 7]
    assert times(at(*range(0, 70, 10)).points) == [30, 40, 50, 60]
    assert times(at(*range(0, 500, 100)).points) == [200, 300, 400]


def test_halves_need_a_whole_window():
    assert times(at(100, 110, 120, 125, 130).halves(30)) == [100, 120, 130]
    assert times(at(*range(0, 70, 10), window=120).halves(30)) == [30, 50, 60]
    assert times(at(0, 40, 80, 120, window=120).halves(30)) == [40, 80, 120]
    for short in ((100, 110, 129), (0, 40), (0, 0, 40), (0, 40, 40)):
        assert at(*short).halves(30) is None


def test_runs_of_equal_and_of_falling_readings_are_counted():
    falling = trend((0, 3, 0), (5, 2, 0), (10, 1.995, 0))
    assert (falling.same, falling.falls, falling.last_rise) == (0, 2, pytest.approx(-5e3))
    assert trend((0, 3, 0), (5, 2, 0), (10, 1.996, 0)).falls == 0
    assert (at(0, 5, 10).same, at(0).same, at(0).falls) == (2, 0, 0)
    kept = Trend(progress=TrendPoint(0, 0, 0, 0), behind=2).extended(TrendPoint(1, 1, 1, 1), 30)
    assert (kept.progress.time, kept.behind) == (0, 2)


def test_compliance_is_the_least_that_a_quick_rise_has_taken():
    found = trend((700, 1, 1), (702, 1.25, 1.1), (704, 1.5, 1.2), (706, 2.5, 2.2))
    assert found.compliance == pytest.approx(0.4e-12, rel=1e-9, abs=0)
    assert found.gas == pytest.approx(0.2e-6 / (0.101325 / 1.101325 - 0.101325 / 1.601325))
    assert found.restarted() == Trend(compliance=found.compliance, gas=found.gas)
    assert trend((0, 1, 0), (2, 1.5, 1), (4, 2, 1.1)).compliance == pytest.approx(
        0.2e-12, rel=1e-9, abs=0
    )


@pytest.mark.parametrize(
    "points",
    [
        [(0, 1, 0), (2, 1.49, 1)],
        [(0, 1, 0), (2, 2, 0)],
        [(0, 1, 0), (601, 1.3, 1), (603, 1.6, 2)],
        [(0, 1, 0), (5, 1.1, 1), (10, 1.3, 1), (15, 1.6, 2)],
    ],
)
def test_a_small_slow_or_unpumped_rise_tells_nothing(points):
    assert trend(*points).compliance == math.inf


def test_a_move_counts_from_anywhere_in_the_window():
    up_and_down = trend((0, 1, 0), (5, 3, 0), (10, 2.5, 0), (15, 2, 0))
    found = [up_and_down.moved(*way) for way in ((1, 1.9e6), (1, 2e6), (-1, 0.9e6), (-1, 1e6))]
    assert found == [True, False, True, False]
    asked = at(0).extended(TrendPoint(5, 1e6, 1.5, 0), 30)
    idle = at(0).extended(TrendPoint(5, 1e6, math.nan, 0), 30)
    assert [asked.moved(1, 9), asked.moved(-1, 9), idle.moved(1, 9)] == [True, False, False]


def test_gas_follows_boyles_law():
    assert squeezed_share(0, 101325) == squeezed_share(101325, 0) == pytest.approx(0.5)
    assert 0 < squeezed_share(5, 5) < 1e-9
    assert flow_between(TrendPoint(1, 0, 0, 2), TrendPoint(5, 0, 0, 14)) == 3
