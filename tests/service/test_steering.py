"""The commands that a second terminal gives to a run."""

import csv
import os
import subprocess
import sys
from datetime import UTC, datetime
from pathlib import Path

import pytest

from labctl import events as ev
from labctl.control.commands import MeasureNow
from labctl.errors import InputError
from labctl.service.client import Client
from labctl.store.journal import read_events
from labctl.store.run import RunDirectory
from tests.service.rigs import LONG_DWELL, until


def logged(kind):
    return [event for event in read_events(Path("run")) if isinstance(event, kind)]


def test_each_command_is_obeyed_and_journalled_with_who_and_when(live, cli, status):
    began, rig = datetime.now(UTC).replace(microsecond=0), live()
    found = status("run")
    assert (found["pid"], found["step"], found["steps"]) == (os.getpid(), 1, 3)
    assert (found["alarms"], found["prompt"], found["temperature_c"]) == ([], None, None)
    assert found["confining_mpa"] == pytest.approx(3, abs=0.1)
    assert [Path(one["run"]).name for one in status()] == ["run"]
    for words, state in [
        (("hold", "run"), "held"),
        (("continue", "--rig", "rig.toml"), "settling"),
        (("stop", "--rig", "run/rig.toml"), "stopped"),
        (("continue", "run"), "settling"),
    ]:
        assert cli(*words).code == 0
        until(lambda state=state: rig.status.state == state)
    assert cli("note", "--rig", "rig.toml", "valve", "3 weeps").code == 0
    (note,) = until(lambda: logged(ev.OperatorNote))
    assert (note.text, note.by) == ("valve 3 weeps", "ada")
    given = logged(ev.CommandGiven)[:4]
    assert [event.command["command"] for event in given] == ["hold", "continue", "stop", "continue"]
    for event in given:
        assert event.by == "ada"
        assert began <= datetime.fromisoformat(event.at) <= datetime.now(UTC)
    refused = cli("run", "--rig", "rig.toml", "--sample", "sample.toml", "--plan", "plan.toml",
                  "--out", "second", "--foreground")  # fmt: skip
    assert (refused.code, "another labctl process" in refused.err) == (2, True)


def test_a_prompt_is_answered_from_another_terminal(live, cli, status):
    plan = '[[stage]]\nwait = "Open valve 3."\nconfining = "3 MPa"\ndwell = "500 h"\n'
    rig = live(plan, "waiting", operator="person")
    assert until(lambda: status("run")["prompt"]) == "Open valve 3."
    assert cli("answer", "run", "no").code == cli("answer", "run").code == 2
    assert cli("answer", "run", "done").code == 0
    until(lambda: rig.status.state == "settling")
    assert "no question is open" in cli("answer", "run", "done").err


def test_a_live_run_is_amended_and_has_results_meanwhile(live, cli):
    rig = live(speed=300)
    rig.send(MeasureNow())
    until(Path("run/results.csv").exists)
    until(lambda: (rig.status.step, rig.status.state) == (2, "settling"))
    (row,) = csv.DictReader(Path("run/results.csv").read_text(encoding="utf-8").splitlines())
    assert float(row["confining_mpa"]) == pytest.approx(3, abs=0.1)
    assert 2500 < float(row["vp_m_s"]) < 5000
    for old, cause in (("3 MPa", "step 1 is finished"), ("4 MPa", "step 2 is under way")):
        Path("new.toml").write_text(LONG_DWELL.replace(old, "6 MPa"))
        assert cause in cli("amend", "run", "--plan", "new.toml").err
    Path("new.toml").write_text(LONG_DWELL.replace("500 h", "1 min").replace("5 MPa", "4.5 MPa"))
    assert "Changed step 3" in cli("amend", "run", "--plan", "new.toml", "--dry-run").out
    assert Path("run/plan.toml").read_text() == LONG_DWELL
    with Client("run", name="grace") as client:
        changes = client.amend("new.toml")
        assert client.wait().outcome == "completed"
    (amended,) = logged(ev.Amended)
    assert (list(amended.changes), amended.by) == (changes, "grace")
    last = RunDirectory(Path("run")).read_record(3)
    assert last.conditions.confining == pytest.approx(4.5e6, abs=0.1e6)


def test_a_run_left_under_pressure_says_so_first_until_it_is_unloaded(live, cli, status):
    live().close()
    assert cli("status", "run").out.startswith("WARNING: The rig was left under pressure")
    assert cli("status").out.startswith("WARNING")
    found = status("run")
    assert (found["pid"], found["state"], found["step"]) == (None, "interrupted", 1)
    assert found["confining_mpa"] == pytest.approx(3, abs=0.1)
    assert "labctl resume" in cli("continue", "run").err
    with pytest.raises(InputError, match="nothing is driving"):
        Client("run")
    assert cli("note", "run", "Back tomorrow").code == 0
    Path("new.toml").write_text(LONG_DWELL.replace("3 MPa", "3.5 MPa"))
    assert "Changed step 1" in cli("amend", "run", "--plan", "new.toml").out
    assert Path("run/plan.1.toml").read_text() == LONG_DWELL
    assert "3.5 MPa" in Path("run/plan.toml").read_text()
    assert [(len(logged(kind)), logged(kind)[0].by) for kind in (ev.OperatorNote, ev.Amended)] == [
        (1, "ada")
    ] * 2
    assert cli("unload", "run", "--foreground").code == 0
    assert status("run")["warning"] is None


@pytest.mark.parametrize("command", ["status", "hold", "stop", "continue", "answer", "note"])
def test_a_folder_that_is_no_run_is_named(cli, command):
    done = cli(command, "nowhere", *["text"] * (command in ("answer", "note")))
    assert (done.code, done.err) == (2, "labctl: nowhere: no such run\n")


def test_stop_imports_nothing_that_is_slow_to_load(live):
    rig = live()
    script = (
        "import sys; from labctl.cli.main import main; assert main(['stop', 'run']) == 0;"
        "assert not {'numpy', 'pydantic', 'scipy', 'drivers'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", script], check=True, capture_output=True)
    until(lambda: rig.status.state == "stopped")
