"""Constant stress ratio, slow ramps, and settling on a channel, on the virtual rig."""

import json

import numpy as np
import pytest

from labctl.control.commands import Continue, Hold
from tests.experiment.rigs import DRY, LVDT, RAM, finish


def follow(rehearsal):
    """The true time, differential pressure and axial stress, at every step of the simulation."""
    path, vessel = [], rehearsal.vessel
    lines = vessel.hydraulics
    vessel.observer = lambda: path.append((vessel.time, lines.confining - lines.pore, lines.axial))
    return path


def test_a_stress_ratio_is_kept_between_the_steps_too(bench):
    plan = 'dwell = "0 s"\n[[stage]]\nconfining = ["4 MPa", "10 MPa", "6 MPa"]\nstress_ratio = 2.5'
    with bench(plan, RAM, DRY) as (rehearsal, controller):
        path = follow(rehearsal)
        steps = finish(rehearsal, controller)
    assert [s.conditions.axial / 1e6 for s in steps] == pytest.approx([6, 15, 9], abs=0.1)
    _, side, axial = np.array(path).T
    assert (axial[side > 4e6] / side[side > 4e6] + 1) == pytest.approx(2.5, rel=0.1)


RAMP = 'dwell = "0 s"\n[[stage]]\nconfining = "5 to 11 MPa by 2"\ncycles = 1\nramp = "1 MPa/min"'


def test_a_slow_ramp_does_not_stop_and_each_trace_has_its_own_pressure(bench):
    rig = {"switch": {"model": "keysight-34970a"}, "control": {"watch_period": "1 s"}}
    with bench(RAMP.replace("1 MPa/min", "4 MPa/min"), rig, DRY) as (rehearsal, controller):
        path = follow(rehearsal)
        steps = finish(rehearsal, controller)
    found = [step.conditions.confining / 1e6 for step in steps]
    assert found == pytest.approx([5, 7, 9, 11, 9, 7, 5], abs=0.5)
    assert all(step.flags == () for step in steps)
    for step, sign in ((steps[1], 1), (steps[4], -1)):
        under = [step.wave_conditions[wave].confining for wave in ("p", "s1", "s2")]
        assert (sign * np.diff(under) > 5e3).all()
    time, side, _ = np.array(path).T
    rising = slice(np.argmax(side > 6e6), np.argmax(side > 10e6))
    assert np.ptp(time[rising]) == pytest.approx(60, rel=0.1)
    assert side.max() < 11.05e6


def test_a_hold_stops_a_slow_ramp_and_it_goes_on_at_the_same_rate(bench):
    with bench(RAMP.replace("cycles = 1\n", ""), None, DRY) as (rehearsal, controller):
        assert rehearsal.until(lambda: rehearsal.truth().confining > 7.6e6)
        controller.send(Hold())
        rehearsal.until(lambda: False, 300)
        assert rehearsal.truth().confining < 8e6
        controller.send(Continue())
        rehearsal.until(lambda: False, 60)
        assert 8.4e6 < rehearsal.truth().confining < 9.1e6
        assert len(finish(rehearsal, controller)) == 4


def test_a_step_waits_for_a_channel_that_still_creeps(bench):
    """The creep left after t is 30% of 17 µm times exp(-t / 100 s): 0.2 µm/min at about 270 s."""
    plan = (
        'dwell = "30 s to 1 h"\n[settle]\ntravel_time = "1 us/min"\n{}\n'
        '[[stage]]\nconfining = "9 MPa"'
    )
    rig = LVDT | {"virtual": {"rock": {"creep": 0.3, "creep_time": "100 s"}}}
    dwells = []
    for channels in ("", 'channels = { LVDT = "0.2 µm/min" }'):
        with bench(plan.format(channels), rig, DRY) as (rehearsal, controller):
            dwells.append(finish(rehearsal, controller)[0].extra["dwell_s"])
    assert dwells[0] < 100 < 200 < dwells[1] < 500


def test_the_dry_run_times_a_slow_ramp(dry_run):
    """30 s up to 5 MPa, 6 MPa up and down at 1 MPa/min, and 30 s to unload."""
    assert json.loads(dry_run(RAMP, None, DRY).out)["duration_s"] == pytest.approx(780, abs=2)


@pytest.mark.parametrize(
    ("stage", "rig", "cause"),
    [
        ('confining = "9 MPa"\nstress_ratio = 2', {}, "needs a [ram]"),
        ('confining = "9 MPa"\nstress_ratio = 0.5', RAM, "stress_ratio"),
        ('confining = "50 MPa"\nstress_ratio = 5', RAM, "limit of the frame"),
        ('axial = "9 MPa"\nstress_ratio = 2', RAM, "leave axial out"),
        ('confining = "9 MPa"\nramp = "1 MPa/min"', {}, "several pressures"),
        (
            'confining = "1 to 3 MPa by 1"\nramp = "1 MPa/min"',
            {"switch": {"model": "manual"}},
            "manual [switch]",
        ),
        ('confining = "9 MPa"\n[settle.channels]\nlvtd = "1 um/min"', LVDT, "lvdt"),
        ('confining = "9 MPa"\n[settle.channels]\nlvdt = "1 um"', LVDT, "change in a time"),
        ('confining = "9 MPa"\n[settle.channels]\nlvdt = "1 MPa/min"', LVDT, "channels.lvdt"),
    ],
)
def test_a_path_that_cannot_be_followed_is_refused(dry_run, stage, rig, cause):
    done = dry_run(f"[[stage]]\n{stage}", rig)
    assert done.code == 2
    assert cause in done.err


def test_a_plug_that_is_loaded_to_failure_gives_its_strength_and_modulus(bench, cli):
    """K = 8 and G = 6 GPa statically, so E = 14.4 GPa. The end caps add 1.2 µm/kN."""
    rock = {"dry_bulk": "10 GPa", "dry_shear": "7.5 GPa", "softening": 0, "creep": 0}
    rig = RAM | LVDT | {"virtual": {"strength": "30 MPa", "rock": rock}}
    rig["control"] = {"watch_period": "1 s"}
    plan = 'dwell = "0 s"\n[[stage]]\nconfining = "4 MPa"\naxial = "5 to 65 MPa by 20"'
    with bench(plan, rig, DRY) as (rehearsal, controller):
        rehearsal.until_halted(controller)
        rehearsal.until(lambda: False, 20)
        assert (rehearsal.faults, rehearsal.running()) == (["sample_failed"], {"confining"})
        (rehearsal.run.path / "calibration.toml").write_text(CAPS, encoding="utf-8")
        found = json.loads(cli("model", "static", rehearsal.run.path, "--json").out)
    assert found["failed"] is True
    assert found["peak_axial_mpa"] == pytest.approx(30 + 3 * 4, rel=0.02)
    # The plug has begun to yield at half of its strength, which takes off 4%.
    assert found["young_gpa"] == pytest.approx(0.96 * 14.4, rel=0.02)


CAPS = """
zero_times = [{ wave = "p", time = "4.8 us" }]
[[apparatus]]
channel = "lvdt"
quantity = "length"
load = "axial"
at = "100 kN"
reads = "0.12 mm"
"""
