"""Whole runs on rigs that lack a part or are worked by hand."""

import json

import pytest

from drivers.mock import Server, make_emulator
from labctl import api
from labctl.assembly import open_rig
from labctl.errors import InputError, RunFault
from tests.rig.demos import OTHER_RIGS, demo_on

DRY = 'dwell = "3 min"\n[[stage]]\nconfining = ["4 MPa", "6 MPa"]\n'
WET = DRY + 'pore = "2 MPa"\n'
UNLOADED = 'dwell = "1 s"\n[[stage]]\nrepeat = 2\nevery = "1 min"\n'
BRISK = {
    "control": {"confining_rate": "10 MPa/min", "pore_rate": "10 MPa/min", "watch_period": "30 s"},
    "limits": {"confining": "8 MPa", "pore": "5 MPa"},
}
ALONE = dict.fromkeys(("pulser", "switch", "confining_pump", "pore_pump"))


@pytest.mark.parametrize("name", ["a channel for each wave", "all by hand"])
def test_a_rig_with_no_relays_gives_the_true_velocities(name):
    found = demo_on(BRISK | OTHER_RIGS[name], WET)
    assert found.velocities.shape == (2, 3)
    assert found.error < 0.003
    assert found.splitting_error < 0.002


@pytest.mark.parametrize(
    ("tables", "plan", "waves"),
    [(ALONE, UNLOADED, 1), ({"pore_pump": None}, DRY, 3)],
    ids=["scope alone", "no pore pump"],
)
def test_a_reduced_rig_gives_the_true_velocities(tables, plan, waves):
    found = demo_on(BRISK | tables, plan)
    assert found.velocities.shape == (2, waves)
    assert found.error < 0.003


@pytest.fixture
def files(rig_file, tmp_path):
    def write(plan, **tables):
        (tmp_path / "plan.toml").write_text(plan, encoding="utf-8")
        (tmp_path / "sample.toml").write_text('name = "a"\nlength = "50 mm"', encoding="utf-8")
        return (
            rig_file(**tables),
            tmp_path / "sample.toml",
            tmp_path / "plan.toml",
            tmp_path / "run",
        )

    return write


@pytest.fixture
def by_hand(files, monkeypatch):
    """A real rig's file: a scope on a link, and a person who misreads the gauge by `slip` MPa."""
    monkeypatch.setattr("labctl.report.write_report", lambda *_, **__: None)

    def run(slip):
        asked, gauge = [], [0.0]

        def person(prompt):
            asked.append(prompt.text)
            if prompt.text.startswith("Bring"):
                gauge[0] = float(prompt.text.split(" to ")[1].split()[0])
            if prompt.wants == "pressure":
                return f"{(gauge[0] + slip * (gauge[0] > 1)) * 145.038:.0f} psi"
            return ""

        with Server(make_emulator("tek-dpo3000")) as server:
            tables = ALONE | {
                "virtual": None,
                "zero_times": "p=2us",
                "scope": {"address": server.address},
                "confining_pump": {"model": "manual"},
                "limits": {"confining": "8 MPa"},
                "control": {"confining_rate": "100 MPa/s", "watch_period": "0.05 s"},
                "acquisition": {"averages": 2},
            }
            plan = 'dwell = "0.1 s"\n[[stage]]\nconfining = "4 MPa"\n'
            return api.run_sweep(*files(plan, **tables), ask=person), asked

    return run


def test_a_person_works_the_pump_and_types_its_gauge(by_hand):
    results, asked = by_hand(slip=0.02)
    assert results.rows[0]["confining_mpa"] == pytest.approx(4.02, abs=0.005)
    assert results.rows[0]["vp_m_s"] == pytest.approx(0.05 / (12e-6 - 2e-6), rel=0.03)
    assert any("slowly to 0.00 MPa" in text for text in asked)


def test_a_typed_reading_above_the_limit_is_a_fault(by_hand):
    with pytest.raises(RunFault, match="limit"):
        by_hand(slip=6)


def test_a_plan_that_needs_a_missing_pump_is_refused(files):
    with pytest.raises(InputError, match=r"step 1.*needs a pore pump"):
        api.run_sweep(*files(WET, pore_pump=None))


def test_the_wire_log_of_a_run_replays(files, cli, tmp_path, monkeypatch):
    monkeypatch.setattr("labctl.report.write_report", lambda *_, **__: None)
    tables = BRISK | {"wire_log": "wire.jsonl", "zero_times": "p=7us", "switch": None}
    api.run_sweep(*files(WET, **tables))
    lines = (tmp_path / "wire.jsonl").read_text(encoding="ascii").splitlines()
    assert {"set_pressure", "acquire"} <= {json.loads(line).get("method") for line in lines}
    replayed = cli("emulate", "--replay", tmp_path / "wire.jsonl")
    assert replayed.code == 0, replayed.err


def test_the_pumps_are_reached_when_the_signal_path_is_dead(config):
    faults = [{"kind": "link_lost", "on": part} for part in ("scope", "pulser", "switch")]
    dead = config(virtual={"faults": faults})
    with pytest.raises(RunFault, match="cannot be reached"), open_rig(dead):
        pass
    with open_rig(dead, signals=False) as rig:
        assert rig.pumps["confining"].status().state == "stopped"
        with pytest.raises(InputError, match="without its scope"):
            rig.acquire("p")
