"""The manual's step type, installed by its entry point, and others that misbehave."""

import re
import sys
import tomllib
from pathlib import Path

import pytest

from labctl.events import Alarm
from tests.experiment.rigs import DRY, finish

PAGE = (Path(__file__).parents[2] / "docs/step-types.md").read_text(encoding="utf-8")
[MODULE] = re.findall(r"```python\n(.*?)```", PAGE, re.DOTALL)
PROJECT, PLAN = re.findall(r"```toml\n(.*?)```", PAGE, re.DOTALL)
OTHERS = """

def crush(bench):
    bench.go_to(confining=70e6)


def wet(bench):
    bench.go_to(pore=2e6)


def broken(bench):
    return 1 / 0
"""


@pytest.fixture(autouse=True)
def installed(tmp_path, monkeypatch):
    [(group, entries)] = tomllib.loads(PROJECT)["project"]["entry-points"].items()
    entries |= {name: f"lab_steps:{name}" for name in ("crush", "wet", "broken", "absent")}
    info = tmp_path / "lab_steps-1.0.dist-info"
    info.mkdir()
    (info / "METADATA").write_text("Metadata-Version: 2.1\nName: lab-steps\nVersion: 1.0\n")
    lines = [f"[{group}]", *(f"{name} = {target}" for name, target in entries.items())]
    (info / "entry_points.txt").write_text("\n".join(lines))
    (tmp_path / "lab_steps.py").write_text(MODULE + OTHERS, encoding="utf-8")
    monkeypatch.syspath_prepend(tmp_path)
    yield
    sys.modules.pop("lab_steps", None)


def test_it_moves_the_rig_and_its_columns_are_stored(bench):
    with bench(f'dwell = "0 s"\n{PLAN}', None, DRY) as (rehearsal, controller):
        [step] = finish(rehearsal, controller)
    assert step.conditions.confining == pytest.approx(10e6, abs=0.06e6)
    assert step.extra["vessel_ml_per_mpa"] == pytest.approx(0.4, rel=0.05)


@pytest.mark.parametrize(
    ("kind", "cause"),
    [("crush", "limit of the rig"), ("wet", "pore pressure"), ("broken", "ZeroDivisionError")],
)
def test_one_that_goes_wrong_moves_nothing_and_holds_the_run(bench, kind, cause):
    plan = f'dwell = "0 s"\n[[stage]]\nconfining = "5 MPa"\ntype = "{kind}"'
    with bench(plan, None, DRY) as (rehearsal, controller):
        rehearsal.until_halted(controller)
        rehearsal.until(lambda: False, 120)
        [alarm], truth = rehearsal.seen(Alarm), rehearsal.truth()
        assert rehearsal.running() == {"confining"}
    assert kind in alarm.message
    assert cause in alarm.message
    assert truth.highest_confining < 5.1e6
    assert truth.highest_pore < 0.1e6


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("drop_mpa", "drop", "drop"),
        ('"vessel-compliance"', '"absent"', "cannot be loaded"),
        ('"vessel-compliance"', '"vessel-complience"', "vessel-compliance"),
    ],
)
def test_a_wrong_type_or_option_is_refused_before_the_run(dry_run, old, new, cause):
    done = dry_run(PLAN.replace(old, new))
    assert done.code == 2
    assert cause in done.err
