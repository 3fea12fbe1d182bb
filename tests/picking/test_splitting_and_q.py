from dataclasses import replace

import numpy as np
import pytest

from labctl.errors import InputError
from labctl.picking import pair_splitting, pick_trace, rotation_splitting, spectral_ratio
from tests.picking import trials as virtual
from tests.synthetic import pulse, turned, weakened

ANGLES = np.radians([0, 30, 60, 90, 120, 150]).tolist()


@pytest.mark.parametrize("four", [False, True])
@pytest.mark.parametrize("seed", range(8))
def test_virtual_rock_gives_back_its_fast_direction(seed, four):
    assert virtual.direction_error(seed, four_components=four) < 2


def test_direction_and_delay_despite_uneven_coupling():
    gains = 1.0, 0.9, 1.1, 0.95, 1.05, 0.9
    traces = [turned(a, a) for a in ANGLES]
    traces = [replace(t, volts=gain * t.volts) for t, gain in zip(traces, gains, strict=True)]
    found = rotation_splitting(traces, ANGLES)
    assert np.degrees(found.direction) == pytest.approx(35, abs=2)
    assert found.delay == pytest.approx(0.4e-6, abs=20e-9)


def test_isotropic_rock_has_no_fast_direction():
    found = rotation_splitting([pulse(25e-6, seed) for seed in range(6)], ANGLES)
    assert found.direction is None
    assert "no_splitting" in found.flags


def test_angles_that_fix_nothing_are_refused():
    with pytest.raises(InputError, match="do not fix a direction"):
        rotation_splitting([pulse(25e-6)] * 3, [0, np.pi / 2, np.pi])


@pytest.mark.parametrize("delay", [-1.7e-6, 0.013e-6, 0.5e-6])
@pytest.mark.parametrize("sign", [1, -1])
def test_the_delay_of_a_pair_whatever_its_polarity(delay, sign):
    second = pulse(25e-6 + delay, seed=1)
    found = pair_splitting(pulse(25e-6), replace(second, volts=sign * second.volts))
    assert found.delay == pytest.approx(delay, abs=3e-9)
    assert found.flags == ()


@pytest.mark.parametrize("q", [10, 30, 100])
@pytest.mark.parametrize("seed", range(4))
def test_virtual_rock_gives_back_its_q(seed, q):
    share, sds = virtual.q_error(seed, q)
    assert share < 0.15
    assert sds < 3


def q_of(sample, **options):
    reference = pulse(12e-6, seed=1)
    picks = pick_trace(sample), pick_trace(reference)
    return spectral_ratio(sample, reference, *picks, 15e-6, **options)


def test_q_of_a_pulse_dulled_in_closed_form():
    found = q_of(weakened(20e-6, 15e-6 / 40), band=(0.6e6, 1.3e6))
    assert found.q == pytest.approx(40, rel=0.1)
    assert found.band == pytest.approx((0.6e6, 1.3e6), rel=0.03)


def test_no_loss_gives_a_bound_and_no_q():
    found = q_of(pulse(20e-6))
    assert (found.q, found.flags) == (None, ("unresolved",))
    assert abs(found.inverse_q) < 2 * found.inverse_q_sd < 0.005
