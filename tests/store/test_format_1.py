"""A run as format version 1 stored it, with its rig, sample, plan, calibration and picks files."""

import csv
import shutil
from pathlib import Path

import pytest

from labctl import api
from labctl.store.journal import read_events


@pytest.fixture
def run(tmp_path):
    return shutil.copytree(Path(__file__).parents[1] / "fixtures/v1/run", tmp_path / "run")


def test_it_gives_the_virtual_rocks_velocities_and_keeps_its_correction(run):
    first, second = api.analyze(run).rows
    true = list(csv.DictReader((run / "truth.csv").read_text(encoding="utf-8").splitlines()))
    for wave in ("vp_m_s", "vs1_m_s", "vs2_m_s"):
        assert first[wave] == pytest.approx(float(true[0][wave]), rel=0.003)
    assert second["vs2_m_s"] is None
    # The plug is full of water, and the run has no temperature for its density.
    assumed = [f"{wave}:temperature_assumed" for wave in ("p", "s1", "s2")]
    assert second["flags"].split(";") == ["s2:rejected", *assumed]
    assert (second["confining_mpa"], second["stage"]) == (pytest.approx(10, abs=0.01), "loading")


def test_its_waveforms_and_journal_are_whole(run):
    trace = api.load_traces(run, 2)["s2"]
    assert (len(trace.volts), trace.settings["averages"]) == (1000, 64)
    lines = (run / "events.jsonl").read_bytes().splitlines()
    assert len([e for e in read_events(run) if not isinstance(e, api.Reading)]) == len(lines)


def test_cut_short_it_resumes_from_its_own_files(run):
    (run / "steps/0002.h5").unlink()
    lines = (run / "events.jsonl").read_bytes().splitlines(keepends=True)
    stored = next(n for n, line in enumerate(lines) if b"StepStored" in line)
    (run / "events.jsonl").write_bytes(b"".join(lines[: stored + 1]) + b'{"event": "Sta')
    assert api.resume(run).column("confining_mpa") == pytest.approx([5, 10], abs=0.01)
    assert "loose cable" in (run / "report.html").read_text(encoding="utf-8")


def test_a_later_format_is_refused_by_name(run, cli):
    text = (run / "sample.toml").read_text(encoding="utf-8")
    (run / "sample.toml").write_text(text.replace("version = 1", "version = 99"), encoding="utf-8")
    done = cli("analyze", run)
    assert (done.code, "sample.toml" in done.err, "99" in done.err) == (2, True, True)


def test_a_damaged_step_with_a_correction_leaves_the_others(run):
    (run / "steps/0002.h5").write_bytes(b"damaged")
    results = api.analyze(run)
    assert [row["step"] for row in results.rows] == [1]
    assert "0002.h5 is damaged" in results.warnings[0]
