"""A quick share of the random trials, and proof that their judge can fail."""

from unittest import mock

import pytest

from labctl.config.virtual import FaultConfig
from labctl.rehearsal import bench_files
from labctl.rehearsal.direct import DirectBench
from labctl.rehearsal.judge import Judge
from labctl.rehearsal.trials import trial
from labctl.safety import commands as c
from labctl.safety import decide, interlock
from labctl.safety.limits import Span
from labctl.store.run import PLAN, RIG, SAMPLE
from labctl.sweep.files import setup_from_texts


@pytest.mark.parametrize(
    ("seed", "direct"), [*((seed, True) for seed in range(6, 28)), (3, False), (5, False)]
)
def test_random_rigs_give_no_offence(seed, direct):
    assert trial(seed, direct=direct).offences == {}


@pytest.mark.parametrize("seed", [2697, 50004])
def test_the_seeds_that_release_0_1_0_failed(seed):
    assert trial(seed, direct=True, tidy=True).offences == {}


@pytest.mark.parametrize(
    "seed",
    [
        pytest.param(3000706, id="a breach is vented at the differential limit"),
        pytest.param(3000425, id="a breach opens near room pressure"),
        pytest.param(3000734, id="the ram leaks after another pump has moved"),
        pytest.param(3001742, id="an over-pressure is left above a full pore pump"),
        pytest.param(5004731, id="an isolated pump runs away past the relief valve"),
        pytest.param(5001180, id="a pump passes one set-point after another"),
    ],
)
def test_seeds_that_have_offended(seed):
    assert trial(seed, direct=True).offences == {}


def judged(rig=None):
    plan = 'dwell = "10 min"\n[[stage]]\nconfining = "12 MPa"\npore = "10 MPa"'
    files = dict(zip((RIG, SAMPLE, PLAN), bench_files(plan, rig), strict=True))
    bench = DirectBench(setup_from_texts(files))
    judge = Judge(bench.setup, bench.vessel, lambda: bench.alarms)
    bench.after_command = judge.command_sent
    bench.start()
    return bench, judge


def strike(bench, judge, **fault):
    bench.until(lambda: False, 200)
    judge.strike(fault := FaultConfig.model_validate(fault))
    bench.inject(fault)
    bench.until(lambda: False, 120)


def test_the_judge_catches_a_controller_with_no_interlock():
    def anything(*_):
        return Span(-1e9, 1e9)

    with (
        mock.patch.object(interlock, "safe_range", anything),
        mock.patch("labctl.safety.ramp.reach", anything),
        mock.patch("labctl.safety.ramp.is_seating", lambda *_: False),
    ):
        bench, judge = judged()
        bench.until(lambda: bench.halted, 200)
    assert {"margin", "set-points"} <= judge.offences.keys()


def test_the_judge_catches_a_fault_that_is_not_answered():
    bench, judge = judged({"confining_pump": {"max_flow": "2 mL/min"}})
    with mock.patch.object(decide, "detect", lambda decision: None):
        strike(bench, judge, kind="leak", size="2.1 mL/min")
    assert {"deadline", "left undone"} <= judge.offences.keys()


def test_the_judge_excuses_nothing_once_a_fault_is_mended():
    bench, judge = judged()
    strike(bench, judge, kind="over_pressure", lasts="20 s")
    assert ("overshoot" in judge.excused, judge.offences) == (True, {})
    bench.send(c.Continue())
    judge.went_on()
    bench.until(lambda: False, 60)
    bench.vessel.hydraulics.set_true("confining", 16.5e6)
    bench.until(lambda: False, 20)
    assert "overshoot" in judge.offences
