import csv
import json
import sys
from pathlib import Path

import pytest

from labctl.assembly import open_rig
from labctl.config.rig import load_rig

PLAN = 'dwell = "1 min"\n[[stage]]\nconfining = "6 to 12 MPa by 3"\npore = "2 MPa"'


def rows(path):
    return list(csv.DictReader(Path(path).read_text(encoding="utf-8-sig").splitlines()))


def pressures():
    with open_rig(load_rig(Path("rig.toml")), resume=True, signals=False) as rig:
        return [pump.status().pressure for pump in rig.pumps.values()]


def test_the_demo_gives_the_true_velocities(cli, tmp_path):
    done = cli("demo", "--out", run := tmp_path / "demo", "--seed", 5, "--json")
    assert json.loads(done.out)["outcome"] == "completed"
    found, true = rows(run / "results.csv"), rows(run / "truth.csv")
    assert len(found) >= 12
    assert {row["path"] for row in found} == {"loading", "unloading"}
    for ours, theirs in zip(found, true, strict=True):
        speeds = {wave: float(theirs[wave]) for wave in ("vp_m_s", "vs1_m_s", "vs2_m_s")}
        assert {wave: float(ours[wave]) for wave in speeds} == pytest.approx(speeds, rel=0.003)
        slow, fast = sorted([speeds["vs1_m_s"], speeds["vs2_m_s"]])
        assert float(ours["splitting"]) == pytest.approx(1 - slow / fast, abs=0.002)
    assert (run / "report.html").exists()


def test_init_writes_files_that_pass_and_overwrites_none(cli, tmp_path):
    assert cli("init", tmp_path).code == 0
    files = [w for k in ("rig", "sample", "plan") for w in (f"--{k}", tmp_path / f"{k}.toml")]
    assert len(json.loads(cli("run", *files, "--dry-run", "--json").out)["steps"]) >= 12
    assert "already exists" in cli("init", tmp_path).err


def test_a_run_is_never_overwritten(cli, bench, tmp_path):
    (tmp_path / "run").mkdir()
    (tmp_path / "run/notes.txt").write_text("mine", encoding="utf-8")
    assert cli("run", *bench(PLAN), "--out", "run").code == 2
    assert [file.name for file in (tmp_path / "run").iterdir()] == ["notes.txt"]


def test_a_fault_exits_3_calls_for_help_and_can_be_resumed(cli, bench, no_report):
    script = "import os, sys; print(os.environ['LABCTL_EVENT'], input(), file=open('told', 'a'))"
    rig = {"virtual": {"faults": [{"kind": "no_trigger", "pressure": "8 MPa", "lasts": "3 min"}]}}
    done = cli(
        "run", *bench(PLAN, rig | {"notify": [sys.executable, "-c", script]}), "--out", "run"
    )
    assert (done.code, len(rows("run/results.csv"))) == (3, 1)
    assert "labctl resume run" in done.err
    assert "alarm ALARM: The scope does not trigger" in Path("told").read_text(encoding="utf-8")
    assert pressures() == pytest.approx([9e6, 2e6], abs=5e4)
    for _ in range(6):  # Until the fault has passed.
        if (done := cli("resume", "run")).code != 3:
            break
    assert (done.code, len(rows("run/results.csv"))) == (0, 3)
    assert "already complete" in cli("resume", "run").out


def test_unload_needs_no_run_and_no_scope(cli, bench, no_report):
    rig = {"virtual": {"faults": [{"kind": "link_lost", "on": "scope", "pressure": "8 MPa"}]}}
    assert cli("run", *bench(PLAN, rig), "--out", "run").code == 3
    assert pressures()[0] > 8e6
    done = cli("unload", "--rig", "rig.toml")
    assert done.code == 0, done.err
    assert max(pressures()) < 0.2e6
