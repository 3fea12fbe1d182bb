"""A resumed run knows its plug and its plan."""

import json
import shutil
from pathlib import Path

import pytest

from labctl.control.latch_file import load_latches
from labctl.safety.latches import Latches
from labctl.store.run import RunDirectory

FIXTURES = Path(__file__).parents[1] / "fixtures"
PLAN = 'dwell = "0 s"\n[[stage]]\nconfining = "8 to 20 MPa by 4"\npore = "2 MPa"'
NO_TRIGGER = {
    "virtual": {"faults": [{"kind": "no_trigger", "pressure": "15 MPa", "lasts": "1 min"}]}
}

pytestmark = pytest.mark.usefixtures("no_report")


def read(path):
    return Path(path).read_text(encoding="utf-8")


def edit(path, old, new):
    assert old in read(path)
    Path(path).write_text(read(path).replace(old, new, 1), encoding="utf-8")


def steps(run):
    return RunDirectory.open(Path(run)).step_numbers()


@pytest.fixture
def interrupted(cli, bench):
    """The run "a", held before the third of its four steps."""
    assert cli("run", *bench(PLAN, NO_TRIGGER), "--out", "a").code == 3
    assert steps("a") == [1, 2]
    edit("a/rig.toml", '"15 MPa"', '"55 MPa"')


def test_another_plug_on_the_rig_bars_a_resume_until_this_one_is_back(cli, bench, interrupted):
    assert cli("unload", "--rig", "rig.toml").code == 0
    loaded = 'dwell = "0 s"\nunload = false\n[[stage]]\nconfining = "9 MPa"'
    other = bench(loaded, None, {"name": "B", "limits": {"differential": "10 MPa"}})
    assert cli("run", *other, "--out", "b").code == 0
    for more in ([], ["--remounted"]):
        refused = cli("resume", "a", *more)
        assert (refused.code, str(Path("b").resolve()) in refused.err) == (2, True)
    assert cli("unload", "--rig", "rig.toml").code == 0
    refused = cli("resume", "a")
    assert (refused.code, "--remounted" in refused.err, steps("a")) == (2, True, [1, 2])
    assert json.loads(read("b/truth.json"))["highest_differential_mpa"] < 10
    assert (cli("resume", "a", "--remounted").code, steps("a")) == (0, [1, 2, 3, 4])
    assert '"Remounted"' in read("a/events.jsonl")


def test_a_plan_that_has_lost_its_finished_steps_is_refused(cli, interrupted):
    edit("a/plan.toml", "8 to 20", "16 to 20")
    refused = cli("resume", "a")
    assert (refused.code, "plan.toml: step 1" in refused.err, steps("a")) == (2, True, [1, 2])


def test_a_missing_step_and_a_damaged_line_are_named(cli, interrupted):
    Path("a/steps/0001.h5").unlink()
    lines = read("a/events.jsonl").splitlines()
    lines[1] = json.dumps(json.loads(lines[1]) | {"time": None})
    Path("a/events.jsonl").write_text("\n".join(lines) + "\n", encoding="utf-8")
    done = cli("resume", "a")
    said = " ".join((done.out + done.err).split())
    assert (done.code, steps("a")) == (0, [2, 3, 4])
    assert "Step 1 was measured, but" in said
    assert "line 2 is damaged" in said


def test_a_run_that_release_0_1_0_left_unfinished_resumes(cli, tmp_path):
    run = shutil.copytree(FIXTURES / "v1/run", tmp_path / "run")
    (run / "steps/0002.h5").unlink()
    lines = read(run / "events.jsonl").splitlines(keepends=True)
    last = next(n for n, line in enumerate(lines) if '"StepStored"' in line)
    (run / "events.jsonl").write_text("".join(lines[: last + 1]), encoding="utf-8")
    first = (run / "steps/0001.h5").read_bytes()
    assert (cli("resume", run).code, steps(run)) == (0, [1, 2])
    assert (run / "steps/0001.h5").read_bytes() == first
    assert RunDirectory(run).read_record(2).conditions.confining == pytest.approx(10e6, abs=5e4)


def test_the_latches_of_each_format_are_read():
    old, new = (load_latches(FIXTURES / f"latches-{version}.json") for version in (1, 2))
    assert (old.alarms[0][0], old.isolated) == ("jacket_breach", {"pore": 4e6})
    assert new == Latches(
        stopped=True,
        alarms=(("leak", "confining", "It leaks."),),
        isolated={"pore": 4e6},
        zeros={"confining": 1.2e5},
        driven=True,
        pores_loaded=True,
        lag=12.0,
    )


@pytest.mark.parametrize("text", ["", "[]", '{"format_version": 2}', '{"pore": NaN}'])
def test_damaged_latches_are_taken_at_their_worst(tmp_path, text):
    (path := tmp_path / "latches.json").write_text(text, encoding="utf-8")
    assert set(load_latches(path).isolated) >= {"confining", "pore"}


def test_the_first_format_of_the_mounted_sample_is_read(cli, bench, interrupted):
    (mounted,) = Path().rglob("*.mounted.json")
    assert cli("unload", "--rig", "rig.toml").code == 0
    shutil.copy(FIXTURES / "mounted-1.json", mounted)
    assert "the sample 'Berea 7'" in " ".join(cli("resume", "a").err.split())
