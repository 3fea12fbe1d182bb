"""Q kept with a run, and its correction for beam spreading."""

import csv
import shutil
from pathlib import Path

import numpy as np
from pytest import approx
from scipy.special import j1

from labctl.analysis import load_results
from labctl.analysis.q_pairs import QMethod, Transmission, measure_q
from labctl.config.calibration import parse_zero_times
from labctl.picking import pick_trace
from labctl.store.run import CALIBRATION, SAMPLE, RunDirectory
from labctl.store.step import Conditions, Step, StepRecord
from labctl.trace import Trace
from tests.synthetic import PLUG, ZERO_TEXT, pulse, weakened

FIXTURE = Path(__file__).resolve().parents[1] / "fixtures" / "q-reference-1"
TRAVEL = 12.5e-6


def p_run(path, traces):
    files = {SAMPLE: PLUG, CALIBRATION: parse_zero_times(ZERO_TEXT).to_toml()}
    run = RunDirectory.create(path, files)
    for number, trace in enumerate(traces, start=1):
        run.write_step(Step(StepRecord(number, Conditions(number * 10e6)), {"p": trace}))
    return path


def rock(path):
    return p_run(path, [weakened(3e-6 + TRAVEL, TRAVEL / q) for q in (30, 60)])


def test_q_stays_with_the_run_when_the_standard_is_gone(tmp_path, cli):
    run, metal = rock(tmp_path / "rock"), p_run(tmp_path / "metal", [pulse(11e-6, noise=1e-4)])
    assert cli("attenuation", run, "--reference", metal, "--no-save").code == 0
    assert "qp" not in load_results(run).columns
    assert cli("attenuation", run, "--reference", metal).code == 0
    shutil.rmtree(metal)
    (run / "q-reference" / "cache.json").write_text('{"a": 1}')
    assert cli("analyze", run).code == 0
    with (run / "results.csv").open(newline="") as file:
        assert [float(row["qp"]) for row in csv.DictReader(file)] == approx([30, 60], rel=0.1)
    assert "Qp" in (run / "figures" / "attenuation.svg").read_text("utf-8")
    assert "spreading is not corrected" in (run / "report.html").read_text("utf-8")


def test_a_stored_reference_of_format_1_opens_and_a_damaged_one_is_said(tmp_path):
    run = rock(tmp_path / "rock")
    shutil.copytree(FIXTURE, run / "q-reference")
    assert load_results(run).column("qp") == approx([30, 60], rel=0.1)
    (run / "q-reference" / "reference.json").write_text('{"format_version": 1}')
    results = load_results(run)
    assert np.isfinite(results.column("vp_m_s")).all()
    assert any("reference.json: is damaged" in warning for warning in results.warnings)


def spread(trace, velocity, length=0.05, radius=0.008):
    """Between two pistons, summed over plane waves: no formula of the code under test."""
    size, u = 2 * len(trace.volts), np.linspace(1e-4, 60, 4000)
    k = 2 * np.pi * np.fft.rfftfreq(size, trace.dt)[:500, None] / velocity
    along = np.sqrt((k**2 - (u / radius) ** 2).astype(complex)).conj()
    gain = np.trapezoid(2 * j1(u) ** 2 / u * np.exp(-1j * (along - k) * length), u)
    volts = np.fft.irfft(np.fft.rfft(trace.volts, size)[:500] * gain, size)[: size // 2]
    return Trace(volts + np.random.default_rng(1).normal(0, 1e-4, size // 2), 0.0, trace.dt)


def test_beam_spreading_is_taken_out():
    pair = []
    for velocity, q in ((2500, 50), (6350, 1e6)):
        travel = 0.05 / velocity
        trace = spread(weakened(3e-6 + travel, travel / q), velocity)
        pair.append(Transmission(trace, pick_trace(trace, "p"), 3e-6, 0.05))
    plain, corrected = (measure_q(*pair, QMethod(transducer_diameter=d)) for d in (None, 0.016))
    assert corrected.q == approx(50, rel=0.05)
    assert plain.q < 35


def test_q_is_flagged_if_the_reference_had_other_filters():
    pair = []
    for trace, cut in ((weakened(15e-6, 4e-7), 5e6), (pulse(11e-6), 1e6)):
        filtered = Trace(trace.volts, trace.t0, trace.dt, settings={"low_pass_hz": cut})
        pair.append(Transmission(filtered, pick_trace(trace, "p"), 3e-6))
    assert "settings_differ" in measure_q(*pair, QMethod()).flags
