"""Skempton's B, pore volume and permeability, from runs on the virtual rig."""

import math

import pytest

from labctl import assembly
from labctl.analysis import analyze
from labctl.config.rig import parse_rig
from labctl.control.commands import Continue, Hold
from labctl.events import Note, Prompt
from labctl.rehearsal import bench_files, rehearse
from labctl.report import write_report
from labctl.store.run import CALIBRATION
from tests.experiment.rigs import DRY, RESERVOIR, finish

AT = 'dwell = "90 s"\ntemperature = "20 C"\n[[stage]]\nconfining = "9 MPa"\npore = "4 MPa"\n'
# Linear and elastic. Its static modulus is 80% of the dynamic one, so 8 GPa.
ROCK = {"dry_bulk": "10 GPa", "mineral_modulus": "40 GPa", "softening": 0, "hysteresis": 0}
ROCK |= {"creep": 0}
WEEPING = {"virtual": {"rock": ROCK, "pore_weep": "0.002 mL/min"}}
FRAME = 1 / 8e9 - 1 / 40e9
TRUE_B = FRAME / (FRAME + 0.19 * (1 / 2.22e9 - 1 / 40e9))


@pytest.fixture(scope="module")
def calibration():
    rig, _, _ = bench_files("", WEEPING | {"zero_times": None})
    return assembly.zero_times(parse_rig(rig)).to_toml()


def test_b_and_pore_volume_are_those_of_biots_theory(bench, calibration):
    plan = f'{AT}type = "Skempton"\nleast_b = 0.5\n[[stage]]\nconfining = "19 MPa"'
    with bench(plan, WEEPING) as (rehearsal, controller):
        (rehearsal.run.path / CALIBRATION).write_text(calibration, encoding="utf-8")
        finish(rehearsal, controller)
        assert rehearsal.truth().highest_differential < 15.1e6
        results = analyze(rehearsal.run.path)
        assert "Pore volume and flow" in write_report(rehearsal.run.path).read_text(
            encoding="utf-8"
        )
    first, second = results.rows
    assert (first["skempton_b"], first["flags"]) == (pytest.approx(TRUE_B, rel=0.03), "")
    lost = math.pi * 1.27**2 * 5 * FRAME * 10e6
    assert second["pore_volume_change_ml"] == pytest.approx(-lost, rel=0.02)
    assert first["porosity"] - second["porosity"] == pytest.approx(0.81 * FRAME * 10e6, rel=0.03)


def test_a_plan_waits_for_gas_to_dissolve(bench, calibration):
    rig = {"virtual": WEEPING["virtual"] | {"pore_gas": 0.1}, "control": {"watch_period": "60 s"}}
    with bench(f'{AT}type = "skempton"\nleast_b = 0.45', rig) as (rehearsal, controller):
        (rehearsal.run.path / CALIBRATION).write_text(calibration, encoding="utf-8")
        [step] = finish(rehearsal, controller)
        assert any("waits for 0.45" in note.text for note in rehearsal.seen(Note))
        assert step.flags == ()
        assert 0.45 < analyze(rehearsal.run.path).rows[0]["skempton_b"] < TRUE_B


def test_without_the_plumbings_share_b_is_not_guessed_and_the_operator_is_asked(bench):
    with bench(f'{AT}type = "skempton"\nleast_b = 0.1') as (rehearsal, controller):
        finish(rehearsal, controller)
        said = [event.text for event in (*rehearsal.seen(Note), *rehearsal.seen(Prompt))]
        assert any("may not be saturated" in text for text in said)
        results = analyze(rehearsal.run.path)
    [row] = results.rows
    assert row["skempton_b"] is None
    assert {"p:skempton_unresolved", "p:unsaturated"} <= set(row["flags"].split(";"))
    assert any("--apparatus" in warning for warning in results.warnings)


@pytest.mark.parametrize(
    ("kind", "millidarcy", "rig"),
    [("steady flow", 0.05, WEEPING), ("pressure decay", 0.001, RESERVOIR)],
)
def test_permeability_is_the_plugs_own(bench, kind, millidarcy, rig):
    rig = rig | {"virtual": {"rock": {"permeability": f"{millidarcy} mD"}}}
    rig["control"] = {"watch_period": "30 s"}
    sample = {"permeability": f"{millidarcy / 2} mD"}
    with bench(f'{AT}type = "{kind}"', rig, sample) as (rehearsal, controller):
        finish(rehearsal, controller)
        [row] = analyze(rehearsal.run.path).rows
        assert rehearsal.truth().least_margin > 1e6
    assert (row["permeability_md"], row["flags"]) == (pytest.approx(millidarcy, rel=0.06), "")


def test_a_held_flow_test_stops_flowing_and_is_made_again(bench):
    rig = {"virtual": {"pore_fill": 0.15}}
    with bench(f'{AT}type = "steady flow"\nviscosity = "2 cP"', rig) as (rehearsal, controller):
        pump = rehearsal.vessel.hydraulics.cylinders["pore"]
        assert rehearsal.until(
            lambda: rehearsal.vessel.hydraulics.state.outlet and pump.flow > 5e-8
        )
        controller.send(Hold())
        rehearsal.until(lambda: False, 60)
        left = pump.volume
        rehearsal.until(lambda: False, 300)
        assert left - pump.volume < 0.5e-6
        controller.send(Continue())
        finish(rehearsal, controller)
        assert rehearsal.vessel.hydraulics.state.outlet is None
        [row] = analyze(rehearsal.run.path).rows
    # The water is half as viscous as the plan says.
    assert row["permeability_md"] == pytest.approx(200, rel=0.08)


def test_a_core_too_quick_for_a_decay_is_flagged(bench):
    with bench(f'{AT}type = "pressure decay"', RESERVOIR) as (rehearsal, controller):
        finish(rehearsal, controller)
        [row] = analyze(rehearsal.run.path).rows
    assert row["permeability_md"] is None
    assert "permeability_unresolved" in row["flags"]


@pytest.mark.parametrize(
    ("keys", "sample", "cause"),
    [
        ('type = "skempton"', DRY, "needs a pore fluid"),
        ('type = "skemton"', {}, "skempton"),
        ('type = "skempton"\ndrive = "4.5 MPa"', {}, "margin"),
        ('type = "skempton"\nviscosity = "1 cP"', {}, "steady_flow"),
        ("least_b = 0.9", {}, 'type = "skempton"'),
        ('type = "pressure decay"', {}, "downstream_compliance"),
        ('type = "steady flow"', {"fluid": "oil 30 API"}, "viscosity ="),
        ('type = "steady flow"', {"diameter": None}, "diameter"),
        ('[[stage]]\npore = "0 MPa"\ntype = "steady flow"', {}, "needs pore pressure"),
    ],
)
def test_a_test_that_could_give_no_answer_is_refused(dry_run, keys, sample, cause):
    done = dry_run(AT + keys, None, sample)
    assert done.code == 2
    assert cause in done.err


def test_a_run_that_dies_with_its_outlet_open_resumes_and_tests_again():
    with rehearse(*bench_files(f'unload = false\n{AT}type = "steady flow"')) as rehearsal:
        lines = rehearsal.vessel.hydraulics
        with rehearsal.controller():
            assert rehearsal.until(lambda: lines.state.outlet and lines.pore > 4.02e6)
            rehearsal.kill()
        rehearsal.until(lambda: False, 120)
        with rehearsal.controller() as controller:
            finish(rehearsal, controller)
        assert rehearsal.truth().least_margin > 1e6
        [row] = analyze(rehearsal.run.path).rows
    assert row["permeability_md"] == pytest.approx(100, rel=0.08)
