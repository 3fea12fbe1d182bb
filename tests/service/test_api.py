"""The API's functions, with a service and beside one."""

import os
import tomllib
from pathlib import Path

import pytest

from labctl import api
from labctl.control.commands import Hold
from labctl.service.registry import record_of_run
from labctl.service.starting import within_reach
from labctl.sweep.opening import open_bench
from tests.service.rigs import PATIENCE, until, write_rig

ASKING = 'dwell = "10 s"\n[[stage]]\nwait = "Open valve 3."\nconfining = "3 MPa"\n'


def test_a_background_sweep_is_driven_by_another_process_which_then_ends():
    def ask(prompt):
        asked.append((prompt.text, record_of_run(Path("run"))))
        return "done"

    asked, events = [], []
    write_rig(".", operator="person")
    plan = tomllib.loads(ASKING)
    results = api.run_sweep(
        "rig.toml", "sample.toml", plan, "run", events.append, ask, background=True
    )
    assert results.column("confining_mpa") == pytest.approx([3], abs=0.1)
    assert [event.number for event in events if isinstance(event, api.StepStored)] == [1]
    ((text, record),) = asked
    assert (text, record.supervisor.pid != os.getpid()) == ("Open valve 3.", True)
    assert record.supervisor.wait(PATIENCE) and record.guardian.wait(PATIENCE)


def test_resume_attaches_to_a_live_run_and_is_asked_its_open_question(live, monkeypatch):
    monkeypatch.setattr("labctl.service.api.finish", lambda run: "analysed")
    rig = live(ASKING, "waiting", operator="person", speed=1000)
    until(lambda: rig.status.prompt)
    assert api.resume("run", ask=lambda prompt: "done") == "analysed"
    assert rig.status.finished.outcome == "completed"


def test_unload_goes_through_whatever_is_driving_the_rig(live):
    rig = live(speed=1000)
    rig.send(Hold())
    api.unload("rig.toml")
    assert (rig.status.finished.outcome, rig.status.under_pressure) == ("unloaded", False)


def test_work_with_no_service_can_be_stopped_from_a_second_terminal(cli):
    job = write_rig(".", speed=100)
    with within_reach(open_bench(job.rig, job.sample, None)) as rig:
        rig.start()
        assert cli("stop", "--rig", "rig.toml").code == 0
        until(lambda: rig.status.state == "stopped")
