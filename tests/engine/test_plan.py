import json
import socket
from pathlib import Path

import pytest

EXAMPLES = Path(__file__).resolve().parents[2] / "examples"


@pytest.fixture
def dry_run(cli, bench, monkeypatch):
    def refuse(*_):
        raise AssertionError("a dry run touched an instrument")

    monkeypatch.setattr(socket.socket, "connect", refuse)
    return lambda *files, **tables: cli("run", *bench(*files, **tables), "--dry-run", "--json")


def path(done):
    assert done.code == 0, done.err
    return [(s["confining_mpa"], s["pore_mpa"]) for s in json.loads(done.out)["steps"]]


@pytest.mark.parametrize(
    ("stage", "steps"),
    [
        ('confining = "5 to 20 MPa by 10"', [(5, 0), (15, 0), (20, 0)]),
        ('confining = "20 to 10 MPa in 3 steps"', [(20, 0), (15, 0), (10, 0)]),
        ('confining = ["50 bar", "1000 psi"]', [(5, 0), (6.894757, 0)]),
        ('differential = "10 MPa"\npore = "5-15 MPa by 5"', [(15, 5), (20, 10), (25, 15)]),
        ('confining = "30 MPa"\npore = ["5 MPa", "20 MPa"]', [(30, 5), (30, 20)]),
        ('confining = "30 MPa"\ndifferential = ["20 MPa", "5 MPa"]', [(30, 10), (30, 25)]),
        (
            'confining = "1 to 3 MPa by 1"\ncycles = 2',
            [(c, 0) for c in (1, 2, 3, 2, 1, 2, 3, 2, 1)],
        ),
        ('confining = "9 MPa"\nrepeat = "3"\nevery = "1 h"', [(9, 0)] * 3),
        ('confining = "9 MPa"\npore = "2 MPa"\n[[stage]]\npore = "4 MPa"', [(9, 2), (9, 4)]),
    ],
)
def test_a_stage_expands_to_its_steps(dry_run, stage, steps):
    assert path(dry_run(f"[[stage]]\n{stage}")) == steps


def test_the_dry_run_gives_duration_margin_and_volume(dry_run):
    """At 10 MPa/min, 20 MPa takes 2 min each way; the vessel takes 0.4 mL/MPa."""
    plan = 'dwell = "5 to 9 min"\n[[stage]]\nconfining = "20 MPa"\npore = ["0 MPa", "10 MPa"]'
    found = json.loads(dry_run(plan).out)
    assert found["duration_s"] == pytest.approx((2 + 5 + 1 + 5 + 2) * 60, abs=10)
    assert found["longest_duration_s"] - found["duration_s"] == 8 * 60
    assert found["least_margin_mpa"] == 10
    assert found["confining_volume_ml"] == pytest.approx(8)


@pytest.mark.parametrize(
    ("stage", "sample", "words"),
    [
        ('confining = "10 MPa"\npore = ["5 MPa", "12 MPa"]', {}, ["step 2", "above confining"]),
        ('confining = "10 MPa"\npore = "9.5 MPa"', {}, ["step 1", "margin of 1 MPa"]),
        ('confining = "40 to 70 MPa by 10"', {}, ["step 4", "limit of the rig, 60 MPa"]),
        ('confining = "59 MPa"\npore = "45 MPa"', {}, ["step 1", "pore pressure 45 MPa"]),
        ('confining = "30 MPa"', {"limits": {"differential": "25 MPa"}}, ["step 1", "the sample"]),
        ('temperature = "80 C"', {}, ["step 1", "needs a heater"]),
        ('confining = "-1 MPa"', {}, ["below zero"]),
        ('confining = "9 MPa"\npore = "2 MPa"\npore_floor = "3 MPa"', {}, ["step 1", "pore_floor"]),
        ('confinig = "9 MPa"', {}, ["confinig", "confining"]),
        ('confining = "1 to 3 MPa by 1"\ncycles = true', {}, ["cycles", "integer"]),
        ("confining = 9", {}, ["confining", "unit"]),
        ('confining = "5 to 40 MPa"', {}, ["by 5"]),
        ('confining = "0 to 40 MPa by 1 Pa"', {}, ["100,000 steps"]),
        ('confining = ["5 MPa", "6 MPa"]\npore = "1 to 3 MPa by 1"', {}, ["3 values"]),
        ('fluid = "brine"\nconfining = "9 MPa"', {}, ["how much"]),
    ],
)
def test_a_bad_plan_is_refused_in_one_line_and_nothing_is_made(
    cli, bench, tmp_path, stage, sample, words
):
    done = cli("run", *bench(f"[[stage]]\n{stage}", sample=sample), "--out", "run")
    assert (done.code, done.err.count("\n")) == (2, 1)
    assert all(word in done.err for word in ["plan.toml", *words]), done.err
    assert sorted(file.suffix for file in tmp_path.iterdir()) == [".toml"] * 3


def test_a_pump_weaker_than_the_plan_is_found_on_connecting(cli, bench, tmp_path):
    rig = {"confining_pump": {"type": "500D"}}
    done = cli("run", *bench('[[stage]]\nconfining = "40 MPa"', rig), "--out", "run")
    assert done.code == 2
    assert "the confining pump" in done.err
    assert not (tmp_path / "run").exists()


@pytest.mark.parametrize(("name", "steps"), [("weyburn", 40), ("heavy-oil", 20)])
def test_the_examples_are_within_their_rigs(cli, tmp_path, name, steps):
    files = [
        w for k in ("rig", "sample", "plan") for w in (f"--{k}", EXAMPLES / name / f"{k}.toml")
    ]
    done = cli("run", *files, "--dry-run", "--plot", tmp_path / "path.svg")
    assert f"Steps: {steps}" in done.out, done.err
    assert (tmp_path / "path.svg").exists()
