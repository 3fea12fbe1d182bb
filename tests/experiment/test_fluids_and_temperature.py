"""Temperature that is stated or assumed, mixed pore fluids, the fluid cell, and warm heads."""

import json

import pytest

from labctl.analysis import analyze
from labctl.analysis.zero_times import Standard, calibrate
from labctl.config import toml
from labctl.config.plan import Plan
from labctl.config.rig import parse_rig
from labctl.config.sample import Sample
from labctl.rehearsal import bench_files
from labctl.store.step import Conditions, Step, StepRecord
from labctl.sweep.programme import expand
from tests.experiment.rigs import finish
from tests.synthetic import make_run, pulse

PORES = 'dwell = "0 s"\n[[stage]]\nconfining = "16 MPa"\npore = "13.9 MPa"'


@pytest.mark.parametrize(
    ("top", "rig", "density", "assumed"),
    [
        ('temperature = "63 C"\n', {"temperature": "20 C"}, 526, False),
        ("", {"temperature": "63 C"}, 526, False),
        ("", {}, 895, True),
    ],
)
def test_co2_has_the_density_of_the_stated_temperature(bench, top, rig, density, assumed):
    """Span and Wagner's equation, at 14 MPa absolute."""
    sample = {"fluid": "co2", "dry_mass": "55 g"}
    with bench(top + PORES, rig | {"control": {"pore_rate": "30 MPa/min"}}, sample) as (r, c):
        finish(r, c)
        [row] = analyze(r.run.path).rows
    assert (row["density_kg_m3"] - 55 / 25.335e-3) / 0.19 == pytest.approx(density, rel=0.02)
    assert ("temperature_assumed" in row["flags"]) == assumed


def test_the_dry_run_warns_of_an_unknown_fluid_and_an_unknown_temperature(dry_run):
    unknown, cold = json.loads(dry_run(PORES, None, {"fluid": "kerosine x"}).out)["warnings"]
    assert "kerosine x" in unknown
    assert "20 C" in cold
    assert json.loads(dry_run(f'temperature = "22 C"\n{PORES}').out)["warnings"] == []


def test_a_stated_temperature_cannot_pass_for_a_set_point(dry_run):
    done = dry_run(f'temperature = "80 C"\n{PORES}', {"heater": {"model": "eurotherm"}})
    assert done.code == 2
    assert "put it in a stage" in done.err


def test_a_flush_leaves_some_of_the_fluid_before_it(tmp_path):
    flush = '\n[[stage]]\nfluid = "{}"\npore_volumes = 3\nsaturation = "{}"\n[[stage]]\nrepeat = 1'
    text = PORES + flush.format("nitrogen", "70 %") + flush.format("water", "50 %")
    rig, sample, _ = bench_files("")
    programme = expand(toml.loads(text, Plan, ""), parse_rig(rig), toml.loads(sample, Sample, ""))
    _, drained, imbibed = (step.fluid for step in programme.steps)
    assert (drained, imbibed) == ("70% nitrogen + 30% water", "65% water + 35% nitrogen")
    plug = 'name = "a"\nlength = "50 mm"\ndensity = "2000 kg/m3"\nporosity = 0.2\n'
    [row] = analyze(make_run(tmp_path / "run", (20,), plug, fluid=drained)).rows
    assert row["density_kg_m3"] == pytest.approx(2000 + 0.2 * (0.3 * 998.2 + 0.7 * 1.16), abs=0.3)


def test_a_fluid_cell_gives_the_bulk_modulus_from_p_alone(tmp_path):
    """Water at 20 °C: 1482 m/s, 998.2 kg/m³ and 2.19 GPa."""
    cell = 'name = "cell"\nlength = "50 mm"\nfluid_cell = true\nfluid = "water"\n'
    run = make_run(tmp_path / "run", (0.001,), cell, rock=lambda _: {"p": 1482.0})
    [row] = analyze(run).rows
    assert row["bulk_gpa"] == pytest.approx(2.192, rel=0.005)


def test_zero_times_follow_temperature_and_borrow_the_change_with_pressure():
    """These heads gain 2 ns/K, and lose 1 ns/MPa."""
    states = [(0, 20), (20, 20), (40, 20), (40, 100), (40, 180)]
    steps = [
        Step(
            StepRecord(n, Conditions(mpa * 1e6, temperature=celsius + 273.15)),
            {"p": pulse(4e-6 + 2e-9 * (celsius - 20) - 1e-9 * mpa, seed=n)},
        )
        for n, (mpa, celsius) in enumerate(states, 1)
    ]
    found = calibrate([Standard(0.0, steps)])
    cold, hot = (found.zero_time("p", "break", 10e6, kelvin)[0] for kelvin in (293.15, 413.15))
    assert hot - cold == pytest.approx(240e-9, abs=10e-9)
    assert found.covers(460.0, "p")
    assert not found.covers(490.0, "p")


def test_a_pick_on_an_echo_gives_no_zero_time():
    def standard(length, shear):
        traces = {"p": pulse(3e-6 + length / 6300), "s1": pulse(5e-6 + shear / 3100)}
        return Standard(length, [Step(StepRecord(1, Conditions(0.0)), traces)])

    found = calibrate([standard(0.02, 0.02), standard(0.03, 0.05)])
    assert {point.wave for point in found.zero_times} == {"p"}
    assert "S1 has no zero time" in found.warnings[0]


def test_the_flow_of_an_earlier_heating_does_not_keep_a_step_waiting(bench):
    plan = (
        'dwell = "5 to 12 min"\n[[stage]]\nconfining = "9 MPa"\npore = "3 MPa"\n'
        'temperature = "60 to 140 C by 40"'
    )
    control = {"watch_period": "30 s", "temperature_rate": "2 C/min"}
    rig = {"heater": {"model": "eurotherm", "timeout": "10 s"}, "control": control}
    rig["virtual"] = {"confining_fill": 0.5, "signal": {"noise": "0.1 mV"}}
    with bench(plan, rig, {"diameter": "50 mm"}) as (rehearsal, controller):
        assert [step.flags for step in finish(rehearsal, controller)] == [()] * 3
