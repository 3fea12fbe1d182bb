"""The service as real processes: what outlives what, and what is left in the end."""

import signal
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import pytest

from labctl.errors import RunFault
from labctl.service import guardian
from labctl.service.client import Client
from labctl.service.registry import ProcessId, RigRecord, record_of_rig
from labctl.store.journal import read_events
from tests.service.kills import LABCTL, Tally, kill_run
from tests.service.rigs import FILES, LONG_DWELL, PATIENCE, until, write_rig


def test_a_run_survives_the_loss_of_its_terminal_its_guardian_and_its_supervisor(tmp_path):
    victims, tally = ["terminal", "guardian", "leak"], Tally()
    kill_run(tmp_path, victims, [(4, 2), (6, 3)], tally, speed=200, pause=0.3, gate=True)
    assert (victims, tally.offences, tally.steps) == ([], [], 2)


@pytest.mark.skipif(sys.platform == "win32", reason="SIGTERM cannot be caught there")
def test_a_signal_holds_and_the_watch_goes_on_until_the_rig_is_unloaded(cli, status):
    write_rig(".", LONG_DWELL, speed=100)
    command = [*LABCTL, "run", *FILES, "--out", "run"]
    with subprocess.Popen(command, stdin=subprocess.DEVNULL, stderr=subprocess.PIPE) as client:
        try:
            until(lambda: Path("run/steps").exists() and status("run")["state"] == "settling", 0.2)
            refused = cli("run", *FILES, "--out", "second", "--foreground")
            assert (refused.code, "another labctl process" in refused.err) == (2, True)
            client.send_signal(signal.SIGTERM)
            said = client.communicate(timeout=PATIENCE)[1].decode()
        finally:
            client.kill()
    assert (client.returncode, "goes on watching" in said) == (130, True)
    until(lambda: status("run")["state"] == "held")
    first = record_of_rig(Path("rig.toml"))
    with Client("run"):
        assert "terminal attached" in cli("run", *FILES, "--out", "b", "--foreground").err
    # A command that takes the rig over and then fails gives it back to a service.
    Path("taken").write_text("a file")
    assert cli("run", *FILES, "--out", "taken/run", "--foreground").code == 2
    second = record_of_rig(Path("rig.toml"))
    assert (first.live, second.live) == (False, True)
    assert until(lambda: status("run")["confining_mpa"]) == pytest.approx(3, abs=0.1)
    assert cli("unload", "--rig", "rig.toml").code == 0
    assert (status("run")["state"], status("run")["warning"]) == ("unloaded", None)
    assert all(p.wait(PATIENCE) for r in (first, second) for p in (r.supervisor, r.guardian))


@pytest.fixture
def sleeper():
    """A process that stands for a supervisor, and the rig's entry that names it."""
    script = "from labctl.service.registry import *; print(ProcessId.own().started, os.getpid())"
    command = [sys.executable, "-u", "-c", f"{script}; time.sleep(600)"]
    with subprocess.Popen(command, stdout=subprocess.PIPE) as process:
        started, pid = process.stdout.readline().split()
        (supervisor := ProcessId(int(pid), float(started))).find().suspend()
        yield RigRecord(key="k", rig="rig.toml", job={"rig": "rig.toml"}, supervisor=supervisor)
        supervisor.kill()


@pytest.mark.parametrize("trouble", ["froze", "hung"])
def test_the_guardian_kills_a_stuck_supervisor_and_in_the_end_gives_up(
    sleeper, inbox, monkeypatch, trouble
):
    def fail(record, waiting, restarts):
        if waiting:
            waiting.call_off()
        tries.append(restarts)
        raise RunFault("the pump cannot be reached")

    def ask(record, request, timeout):
        if trouble == "froze":
            raise RunFault("no answer")
        return {"overdue": 6.0, "restarts": 2}

    tries = []
    write_rig(".", tables={"notifications": {"urls": f"json://{inbox.address}"}})
    Path("run/steps").mkdir(parents=True)
    monkeypatch.setattr(guardian, "watch_again", fail)
    monkeypatch.setattr(guardian, "_PING_EVERY", 0.01)
    monkeypatch.setattr(guardian, "_FIRST_PAUSE", 0.0)
    monkeypatch.setattr(RigRecord, "ask", ask)
    guardian.Guardian(replace(sleeper, run="run"), sleeper.supervisor, 2).run()
    assert (sleeper.live, tries) == (False, [3, 4, 5])
    gave_up, restarting = sorted(message["message"] for message in inbox.messages)
    assert f"The supervisor {trouble}" in restarting
    assert "gave up" in gave_up and "the pump cannot be reached" in gave_up
    assert "NOTHING IS WATCHING" in list(read_events(Path("run")))[-1].text
