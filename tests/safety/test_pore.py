"""The bounds on the core's pore pressure, against diffusion's own solution."""

import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from labctl.safety import pore
from labctl.safety.limits import Span
from labctl.safety.pore import CoreState, Drainage
from tests.safety.bench import ML_PER_MIN, envelope

ZERO = Span(0.0, 0.0)


def test_the_lag_is_half_the_squared_length_over_the_diffusivity():
    def lag(storage):
        return 0.05**2 / (2 * 1e-18 / (1e-3 * storage))

    assert pore.lag_of_plug(0.05, 0.1, 1e-18) == pytest.approx(lag(9.5e-11))
    assert pore.lag_of_plug(0.05, None, 1e-18) == pytest.approx(lag(1.4e-10))
    resistance = 1e-3 * 0.05 / (1e-18 * 5e-4)
    far = pore.lag_of_plug(0.05, 0.1, 1e-18, reservoir=1e-14 / 5e-4)
    assert far == pytest.approx(lag(9.5e-11) + 1e-14 * resistance)
    flow = 2e6 / resistance
    assert pore.lag_from_flush(0.05 * 5e-4, 0.1, 2e6, flow) == pytest.approx(lag(9.5e-11))
    assert pore.lag_from_flush(0.05 * 5e-4, 0.1, 2e6, flow, 1e-14) == pytest.approx(far)


@given(st.floats(0.01, 8), st.integers(1, 30))
def test_the_upper_bound_stays_above_the_far_end_of_a_draining_plug(lags, polls):
    """Carslaw and Jaeger's series for a slab, with Dt/L² = t/(2·lag)."""
    odd = [((-1) ** n, 2 * n + 1) for n in range(200)]
    far = sum(s * 4 / (k * math.pi) * math.exp(-((k * math.pi) ** 2) * lags / 8) for s, k in odd)
    core = pore.adopted(CoreState(), 5e6, 1.0, 1.0)
    for _ in range(polls):
        core = pore.followed(core, 100.0, 100 * lags / polls, ZERO, 5e6, True)
    assert far - 0.01 <= core.bounds.high <= 1


def test_the_bounds_follow_two_lags_in_series():
    core = pore.followed(pore.adopted(CoreState(), 0.0, 1, 9), 100, 50, Span(3, 4), 0.0, True)
    first, both = math.exp(-0.5), (4 * math.exp(-0.5) - math.exp(-2)) / 3
    assert core.near == pytest.approx((3 - 2 * first, 4 + 5 * first))
    assert core.bounds == pytest.approx((3 - 2 * both, 4 + 5 * both))
    assert pore.followed(core, 100, 0, Span(0, 12), 0.0, True).bounds == (0, 12)
    assert pore.followed(core, 0.0, 1, Span(3, 4), 0.0, True).bounds == (3, 4)


@pytest.mark.parametrize(
    ("confining", "passed", "squeezes", "bounds", "counted"),
    [
        (6.01, 0, True, (0, 1), 6),
        (3.99, 100, True, (-1, 0), 4),
        (6.01, 500, True, (0, 0.25), 6),
        (6.01, 0, False, (0, 0), 6),
        (5.009, 0, True, (0, 0), 5),
    ],
)
def test_a_squeeze_counts_in_full_until_it_drains(confining, passed, squeezes, bounds, counted):
    core = pore.followed(CoreState(confining=5e6), 100, passed, ZERO, confining * 1e6, squeezes)
    assert [*core.bounds, *core.near, core.confining] == pytest.approx(
        [value * 1e6 for value in (*bounds, *bounds, counted)], abs=1e-3
    )


def test_a_core_that_was_never_adopted_has_felt_no_squeeze():
    assert pore.followed(CoreState(), 100, 0, ZERO, 5e6, True).bounds == (0, 0)
    assert pore.adopted(CoreState(), 5, 1, 2) == CoreState(Span(1, 2), Span(1, 2), 2, 5)


@pytest.mark.parametrize(
    ("shifts", "lag"),
    [
        ([(2, 8), (8, 10)], 2),
        ([(2, 12.5), (8, 10)], 2),
        ([(2, 7.9), (4, 9), (16, 10)], 4),
        ([(2, 12.6), (8, 10)], None),
        ([(2, 10), (7.9, 10)], None),
        ([(t, math.sqrt(t)) for t in (2, 8, 32, 128)], None),
        ([(2, 5), (8, 5)], None),
        ([(2, 10), (301, 10)], None),
        ([(2, 10), (299, 10)], 2),
    ],
)
def test_only_a_travel_time_that_has_stopped_moving_shows_a_lag(shifts, lag):
    tick = 2.0**-30
    noise = 0.5 * tick if shifts[-1][0] < 200 else tick - 0.5e-9
    assert pore.lag_from_travel_times([(t, s * tick) for t, s in shifts], noise) == lag


def test_a_stated_lag_outranks_a_shown_one_and_a_hand_pump_is_slow():
    shown, hand = CoreState(shown_lag=7.0), {"manual": True}
    assert pore.lag_of(envelope(stated_lag=3.0), shown) == 3
    assert pore.lag_of(envelope(stated_lag=None), shown) == 7
    assert pore.lag_of(envelope(stated_lag=None), CoreState()) == 7200
    assert pore.lag_of(envelope(hand, stated_lag=None), CoreState()) == 30
    assert pore.lag_of(envelope(hand, stated_lag=50.0), shown) == 50


def drained(flow_at, seconds):
    """The core after the pump has come down from 5 to 1, with this flow back in mL/min."""
    core, volume = CoreState(unconfirmed=5.0), 0.0
    for time in range(0, seconds + 1, 2):
        core = pore.watched(core, 500.0 + time, 1.0, 1e-5 - volume)
        volume += 2 * flow_at(time) * ML_PER_MIN
    return core


@pytest.mark.parametrize(
    ("flow_at", "seconds", "unconfirmed", "draining", "stuck"),
    [
        (lambda t: 0.0, 8, 5, True, False),
        (lambda t: 0.0004, 10, 1, False, False),
        (lambda t: 0.0006, 10, 5, True, False),
        (lambda t: -1.0, 10, 1, True, False),
        (lambda t: 1.0 if t < 10 else 0.06, 20, 5, True, False),
        (lambda t: 1.0 if t < 10 else 0.04, 20, 1, False, False),
        (lambda t: 1.0 if t < 10 else 0.99, 20, 5, False, False),
        (lambda t: 1.0 if t < 10 else 0.97, 20, 5, True, False),
        (lambda t: 0.009, 800, 5, False, False),
        (lambda t: 0.009, 1300, 1, False, False),
        (lambda t: 0.011, 800, 5, False, False),
        (lambda t: 0.011, 1300, 5, False, True),
        (lambda t: math.exp(-t / 2000), 1300, 5, True, False),
    ],
)
def test_flow_that_keeps_coming_holds_the_bound_up(flow_at, seconds, unconfirmed, draining, stuck):
    core = drained(flow_at, seconds)
    assert (core.unconfirmed, pore.is_draining(core), pore.is_stuck(core)) == (
        unconfirmed,
        draining,
        stuck,
    )


def test_the_flow_is_metered_over_ever_longer_windows_and_afresh_after_a_move():
    core = CoreState(drainage=Drainage(100.0, 400.0, 7.0, 3.0, 2.0), unconfirmed=2.0)
    assert pore.watched(core, 499.0, 1.0, 0.0) == core
    assert pore.watched(core, 500.0, 1.0, -93.0).drainage == (100, 500, -93, 3, 1, True)
    moved = pore.watched(core, 500.0, 4.0, None)
    assert moved == CoreState(unconfirmed=4.0)
    assert (pore.is_draining(moved), pore.is_stuck(moved)) == (True, False)
