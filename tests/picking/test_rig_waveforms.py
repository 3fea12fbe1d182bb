"""What the virtual rig adds to a clean pulse, against ray theory."""

from dataclasses import replace

import numpy as np
import pytest

from labctl.config.virtual import SignalConfig
from labctl.picking import pick_sweep, time_shift
from labctl.trace import WAVES, Trace
from labctl.virtual.plug import PRESETS
from labctl.virtual.rock import Speeds, VirtualRock
from labctl.virtual.waveforms import Heads, WaveformInputs
from transducer_sim import Burst, default_head

SPEEDS = Speeds(4000.0, 2400.0, 2350.0, 2300.0)
HEAD, ROCK = default_head(1e6), PRESETS["sandstone"]


def recorded(wave, plug=ROCK, **signal):
    heads = Heads(HEAD, False, SignalConfig.model_construct(**signal), 0)
    shot = WaveformInputs(wave, Burst(1e6, amplitude=10), plug, SPEEDS, 50e6, 293.0)
    return Trace(heads.record([shot], 100.0, -5e-6, 1e-8, 10_000, 64), -5e-6, 1e-8)


def added(wave, plug=ROCK):
    clean = recorded(wave, plug, noise=0, coda=0)
    return clean, replace(clean, volts=recorded(wave, plug, noise=0).volts - clean.volts)


def test_the_side_wall_arrival_crosses_at_the_critical_angle():
    clean, coda = added("p", replace(ROCK, porosity=0.0))
    start, angle = 2 * HEAD.delay("p") + ROCK.length / 4000, np.arcsin(2400 / 4000)
    delay = ROCK.diameter * (1 / np.cos(angle) / 2400 - np.tan(angle) / 4000)
    assert np.abs(coda.volts[coda.times < start + delay - 0.2e-6]).max() < 1e-4
    found = time_shift(clean, coda, start, start + 2e-6, reach=delay + 2e-6)
    assert found.delay == pytest.approx(delay, abs=20e-9)


def test_the_precursor_swells_towards_s():
    _, coda = added("s1")
    p, s = (2 * HEAD.delay(kind) + ROCK.length / v for kind, v in (("p", 4000), ("s", 2400)))
    first, _, last = np.array_split(coda.volts[(coda.times > p) & (coda.times < s)], 3)
    assert last.std() > 2 * first.std() > 0


@pytest.mark.parametrize("length", [0.0, 0.02, 0.0508])
@pytest.mark.parametrize("told", [True, False])
def test_no_echo_or_coda_is_taken_for_the_wave(length, told):
    traces = {wave: [recorded(wave, replace(ROCK, length=length))] for wave in WAVES}
    picks = pick_sweep(traces, length=length if told else None)
    for wave, speed in zip(WAVES, SPEEDS, strict=False):
        true = 2 * HEAD.delay(wave[0]) + length / speed
        assert picks[wave][0].time == pytest.approx(true, abs=2e-7)
    # On the short plug, a conversion makes a small lobe just ahead of S2.
    assert all(picks[wave][0].sure for wave in (WAVES[:2] if length == 0.02 else WAVES))


def test_splitting_closes_with_pressure():
    low, high = (VirtualRock(ROCK).speeds(pa, 0.0, 293.0, settled=True) for pa in (2e6, 60e6))
    assert 0 < 1 - high.slow / high.fast < 0.6 * (1 - low.slow / low.fast)
