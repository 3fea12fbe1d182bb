"""Campaigns of runs made of closed-form pulses."""

import csv
import json
import shutil

import numpy as np
import openpyxl
import pytest
from pytest import approx

from labctl.analysis import analyze
from labctl.campaign import load_campaign
from labctl.campaign.bounds import porosity_bounds
from labctl.campaign.interpolation import weights_at
from labctl.config.sample import Sample
from labctl.config.virtual import VirtualConfig
from labctl.events import Amended
from labctl.picking import Pick
from labctl.store.journal import Journal
from labctl.virtual.plug import make_plug
from labctl.virtual.rock import VirtualRock
from tests.synthetic import PLUG, make_run, speeds


def read_csv(path):
    with path.open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


@pytest.fixture(scope="module")
def runs(tmp_path_factory):
    """Plug 2 is stiffer on the way down. Plug 10 stops at 20 MPa."""
    folder, seen = tmp_path_factory.mktemp("runs"), []

    def with_hysteresis(pressure):
        seen.append(pressure)
        return speeds((pressure + max(seen)) / 2)

    for number, pressures, rock in (
        (2, (5, 12, 30, 12, 5), with_hysteresis),
        (10, (5, 20), speeds),
    ):
        labels = f'well = "W_{number}&"\ndepth = "{number}000 ft"\nporosity = 0.2\n'
        own = f'[extra]\nbox = {number}\nfacies = "=1+1"\nfluid = "mine"\n'
        sample = PLUG.replace("plug", f"<plug {number}>") + labels + own
        analyze(make_run(folder / f"plug-{number}", pressures, sample, rock=rock))
    return folder


def test_a_folder_of_runs_gives_each_plug_at_one_pressure(runs, tmp_path, cli):
    out = tmp_path / "study"
    done = cli("campaign", runs, "--out", out, "--at", "20MPa", "--by", "well", "--json")
    plugs = json.loads(done.out)["plugs"]
    assert [plug["name"] for plug in plugs] == ["<plug 2>", "<plug 10>"]
    for plug in plugs:
        assert plug["vp_m_s"] == approx(4000, abs=2 * plug["vp_m_s_sd"])
        assert plug["vp_m_s_sd"] < 40
    row = read_csv(out / "campaign.csv")[0]
    assert (row["depth_m"], row["box"], row["facies"]) == ("609.6", "2", "'=1+1")
    assert (row["fluid"], row["fluid (sample)"]) == ("dry", "mine")
    assert [step["well"] for step in read_csv(out / "steps.csv")] == ["W_2&"] * 5 + ["W_10&"] * 2
    assert "<plug" not in (out / "report.html").read_text(encoding="utf-8")
    assert r"\textless{}plug 2\textgreater{} & W\_2\& &" in (out / "table.tex").read_text("utf-8")
    head, first, *_ = openpyxl.load_workbook(out / "table.xlsx")["Plugs"].values
    assert first[head.index("Vp (m/s)")] == round(plugs[0]["vp_m_s"])
    drawn = [r for r in read_csv(out / "figures" / "depth.csv") if r["x_axis"] == "Vp (m/s)"]
    assert [(r["series"], float(r["y"])) for r in drawn] == [("W_2&", 609.6), ("W_10&", 3048)]


def test_labels_follow_a_run_into_its_own_tables(runs, tmp_path, cli):
    assert read_csv(runs / "plug-2" / "results.csv")[0]["well"] == "W_2&"
    assert cli("export", runs / "plug-2", "--out", tmp_path / "a.csv").code == 0
    assert read_csv(tmp_path / "a.csv")[-1]["depth_m"] == "609.6"


def test_the_path_is_chosen_and_nothing_is_extrapolated(runs):
    up, down = (load_campaign(runs, 12e6, path=path).plugs[0] for path in ("loading", "unloading"))
    assert down["vp_m_s"] / up["vp_m_s"] == approx(speeds(21)["p"] / speeds(12)["p"], rel=1e-3)
    beyond = load_campaign(runs, 30e6)
    assert [plug["vp_m_s"] is None for plug in beyond.plugs] == [False, True]
    assert "no values at 30 MPa for plug-10" in beyond.warnings[0]
    assert [plug["differential_mpa"] for plug in load_campaign(runs).plugs] == [20, 20]


@pytest.mark.parametrize("damage", ["sample", "steps", "waveforms", "zero times"])
def test_a_damaged_run_is_named_and_left_out(runs, tmp_path, damage):
    bad = shutil.copytree(runs / "plug-10", tmp_path / "more" / "bad")
    if damage == "sample":
        (bad / "sample.toml").write_bytes(b"\0\xff name")
    elif damage == "steps":
        shutil.rmtree(bad / "steps")
    elif damage == "waveforms":
        for step in (bad / "steps").iterdir():
            step.write_bytes(step.read_bytes()[:900])
    else:
        (bad / "calibration.toml").unlink()
    campaign = load_campaign([runs, tmp_path / "more"])
    assert (len(campaign.plugs), [path for path, _ in campaign.left_out]) == (2, [bad])
    assert f"{bad} is left out" in campaign.warnings[0]


def test_a_value_from_an_ambiguous_pick_is_marked_everywhere(runs, tmp_path, cli, monkeypatch):
    from labctl.analysis import pipeline

    def doubt_p(run, reading, corrections):
        reading.picks["p"] = Pick.doubted(reading.picks["p"])
        return reading

    monkeypatch.setattr(pipeline, "apply_corrections", doubt_p)
    printed = cli("campaign", runs / "plug-10", "--out", tmp_path).out
    marked = read_csv(tmp_path / "campaign.csv")[0]["ambiguous"].split(";")
    assert {"vp_m_s", "bulk_gpa"} <= set(marked)
    assert "vs1_m_s" not in marked
    assert " ?" in printed
    assert "$~?" in (tmp_path / "table.tex").read_text("utf-8")
    assert "ambiguous pick" in (tmp_path / "figures" / "vp-vs.svg").read_text("utf-8")
    assert "ambiguous pick" in pipeline.load_results(runs / "plug-10")._repr_html_()


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (["--by", "welll"], "did you mean 'well'"),
        (["--plot", "facies"], "is text"),
        (["--at", "20"], "--at"),
        (["--figures", "eps"], "not a figure format"),
    ],
)
def test_a_bad_option_writes_nothing(runs, tmp_path, cli, options, cause):
    done = cli("campaign", runs, "--out", tmp_path / "out", *options)
    assert (done.code, cause in done.err, (tmp_path / "out").exists()) == (2, True, False)


def test_a_campaign_never_replaces_a_runs_report(runs, cli):
    assert "is a run" in cli("campaign", runs, "--out", runs / "plug-2").err


@pytest.mark.parametrize("width", [40, 80])
def test_no_line_is_wider_than_the_terminal(runs, tmp_path, cli, monkeypatch, width):
    monkeypatch.setenv("COLUMNS", str(width))
    for command in (
        ["campaign", runs, "--out", tmp_path, "--at", "30MPa"],
        ["model", "fit", runs / "plug-2", "--law", "power", "--at", "10MPa"],
        ["export", runs / "plug-2", "--format", "table,latex", "--out", tmp_path],
    ):
        done = cli(*command)
        assert done.code == 0
        assert max(map(len, (done.out + done.err).splitlines())) <= width


def test_the_error_of_interpolation_covers_an_exponential_law():
    for steps in ([2, 10, 30, 60], [5, 10, 15, 25, 40], [5, 20, 40], [5, 5.02, 20, 20.3, 40]):
        pressures = np.array(steps, dtype=float)
        for scale in (8, 15, 30):
            for at in (7.0, 13.0, 33.0):
                weights = weights_at(pressures, at)
                values = -600 * np.exp(-pressures / scale)
                error = weights.value @ values + 600 * np.exp(-at / scale)
                # A velocity's own sd is some 5 m/s.
                assert abs(error) < 2 * np.hypot(weights.error @ values, 5), (steps, scale, at)


def test_the_bounds_are_hashin_and_shtrikmans(runs):
    """For dry quartz, from the form K + φ / (−1/K + (1 − φ) / (K + 4μ/3))."""
    campaign = load_campaign(runs)
    for plug in campaign.plugs:
        plug["lithology"] = "calcite-cemented sandstone"
    bounds = porosity_bounds(campaign)
    phi, (low, high) = bounds.porosity[-1], bounds.limits["bulk_gpa"]
    assert high[-1] == approx(37 + phi / (-1 / 37 + (1 - phi) / (37 + 4 * 44 / 3)))
    assert (low[0], low[-1]) == approx((37, 0), abs=1e-6)


def virtual_speeds(load=0.0, axial=0.0, **sample):
    plug = make_plug(VirtualConfig(), Sample(name="a", length="50 mm", **sample))
    return VirtualRock(plug).speeds(load, 0.0, 293.15, settled=True, axial=axial)


def test_the_virtual_rock_follows_porosity_and_load():
    by_porosity = [virtual_speeds(porosity=porosity).p for porosity in (0.05, 0.15, 0.25, 0.35)]
    assert by_porosity == sorted(by_porosity, reverse=True)
    loose, closed, pushed = virtual_speeds(), virtual_speeds(60e6), virtual_speeds(axial=20e6)
    assert 1 - closed.slow / closed.fast < 0.6 * (1 - loose.slow / loose.fast)
    assert pushed.p / loose.p > pushed.fast / loose.fast > 1.02


def test_the_report_says_how_the_plugs_were_measured(runs, tmp_path, cli):
    copy = shutil.copytree(runs, tmp_path / "runs")
    Journal(copy / "plug-10").write([Amended(time=1.0, changes=("A step less.",), steps=2)])
    shown = cli("campaign", copy, "--out", tmp_path / "out", "--at", "10MPa", "--at", "20MPa").out
    page = (tmp_path / "out" / "report.html").read_text(encoding="utf-8")
    assert "MS/s" in page and "not measured or stated" in page and "to the plan of plug-10" in page
    # Two rows have this name, so each is numbered.
    assert "\n2  <plug 2>" in shown
