"""Fluids and stages in the results, the fits and the figures."""

import json
import re
from xml.etree import ElementTree

import numpy as np
import pytest
from pytest import approx

from labctl.analysis import analyze
from labctl.analysis.branches import PressurePath, find_branches, label_branches
from labctl.config.calibration import parse_zero_times
from labctl.events import Amended
from labctl.field import gassmann_comparison
from labctl.report import write_report
from labctl.report.curves import series_of
from labctl.report.gassmann import gassmann_plot
from labctl.report.layout import lay_out
from labctl.report.plot import Curve, Plot, Subplot
from labctl.report.shapes import Lettering, Outline, text_width
from labctl.report.stacks import stack_plots
from labctl.store.journal import Journal
from labctl.store.run import CALIBRATION, SAMPLE, RunDirectory
from labctl.store.step import Conditions, Step, StepRecord
from tests.synthetic import LENGTH, PLUG, ZERO, ZERO_TEXT, make_run, pulse, speeds

HELD, DRAINED = [(17, 10), (27, 20), (37, 30)], [(40, 10), (40, 20), (40, 30)]
PROGRAMME = [
    ("dry", "dry", [(5, 0), (10, 0), (20, 0), (40, 0)]),
    ("brine 85000 ppm", "held", HELD),
    ("brine 85000 ppm", "constant confining", DRAINED),
    ("oil 30 API", "held", HELD),
]


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    """Vp rises by 2 m/s for each MPa of pore pressure."""
    files = {SAMPLE: PLUG + "porosity = 0.1", CALIBRATION: parse_zero_times(ZERO_TEXT).to_toml()}
    run = RunDirectory.create(tmp_path_factory.mktemp("stages") / "run", files)
    steps = [(fluid, stage, *at) for fluid, stage, path in PROGRAMME for at in path]
    for number, (fluid, stage, confining, pore) in enumerate(steps, start=1):
        trace = pulse(ZERO["p"] + LENGTH / (speeds(confining - pore)["p"] + 2 * pore), number)
        state = Conditions(confining * 1e6, pore * 1e6)
        run.write_step(Step(StepRecord(number, state, stage=stage, fluid=fluid), {"p": trace}))
    return analyze(run.path)


def test_a_held_stage_is_labelled_alike_whatever_came_before(results):
    held = results.column("stage") == "held"
    assert set(results.column("branch")[held]) == {"constant"}
    assert set(results.column("path")[held]) == {"unloading"}
    assert set(results.column("branch")[results.column("stage") == "constant confining"]) == {
        "unloading"
    }


def test_every_branch_gets_the_fit_that_suits_it(results, cli, tmp_path):
    options = "--column", "vp_m_s", "--json", "--plot", tmp_path / "fits.svg"
    found = json.loads(cli("model", "fit", results.path, *options).out)
    laws = [(law["stage"], law["law"], law["points"]) for law in found["laws"]]
    assert laws == [("dry", "exponential", 4), ("constant confining", "power", 3)]
    assert [(t["fluid"][:3], t["against"], t["slope"]) for t in found["trends"]] == [
        (fluid, "pore_mpa", approx(2, abs=0.1)) for fluid in ("bri", "oil")
    ]


def branches(*stages):
    path, rows = PressurePath(), []
    for stage, pressures in enumerate(stages):
        for p in pressures:
            state = {"differential_mpa": p, "confining_mpa": p, "pore_mpa": 0.0}
            rows.append(state | {"stage": str(stage), "fluid": "dry", "path": path.follow(p * 1e6)})
    label_branches(rows)
    return [(branch.direction, int(branch.steps.sum())) for branch in find_branches(rows)]


def test_stages_are_joined_only_where_one_continues_the_other():
    assert branches([2, 4], [10, 20], [30]) == [("loading", 5)]
    assert branches([2, 10, 20], [2, 10, 20]) == [("loading", 3), ("loading", 3)]
    assert branches(np.arange(50, 52, 0.1)) == [("loading", 20)]
    assert branches([5, 10, 10, 10, 5]) == [("loading", 2), ("constant", 2), ("unloading", 1)]


def test_series_differ_without_their_colours(results):
    looks = [one.look for one in series_of({"": results})]
    assert len({(look.style, look.hollow, look.pattern) for look in looks}) == len(looks) == 4
    assert len({look.label for look in looks}) == 4


def test_the_report_states_how_it_was_measured(results):
    change = "Step 9 is at 30 MPa."
    Journal(results.path).write([Amended(time=3600.0, changes=(change,), steps=13, by="<me>")])
    page = write_report(results.path).read_text("utf-8")
    for words in ("50 MS/s", "P 1 MHz", "Averaging", "20 °C is assumed", change, "&lt;me&gt;"):
        assert words in page


def test_results_in_a_notebook(results):
    assert len(repr(results)) < 60 + len(str(results.path))
    assert "<th>Vp (m/s)</th>" in results._repr_html_()
    frame = results.to_pandas() if pytest.importorskip("pandas") else None
    assert frame.groupby("fluid").size()["oil 30 API"] == 3
    assert frame["vp_m_s"][2] == approx(4000, rel=0.004)


def test_figures_for_a_journal_have_its_width_and_their_data(tmp_path):
    run = make_run(tmp_path / "run", (0,), rock=lambda _: {"p": 4000}, fluid="co2 x")
    write_report(run, figures=["svg,pdf,png"], columns=1)
    folder = run / "figures-journal"
    svg = ElementTree.parse(folder / "velocities.svg").getroot()
    assert float(svg.get("width").removesuffix("pt")) == approx(90 / 25.4 * 72, abs=0.01)
    assert "CO₂ x" in "".join(svg.itertext())
    assert re.search(rb"MediaBox \[ 0 0 255\.1", (folder / "velocities.pdf").read_bytes())
    dots = int.from_bytes((folder / "velocities.png").read_bytes()[16:20])
    assert dots == approx(90 / 25.4 * 600, abs=1)
    point = (folder / "velocities.csv").read_text("utf-8").splitlines()[1].split(",")
    assert float(point[7]) == approx(4000, rel=0.004)
    write_report(run, figures=["svg"])
    assert not list(folder.glob("*.pdf"))


def test_a_comparison_on_the_bench_top_has_no_pressure_axis(tmp_path):
    runs = [make_run(tmp_path / name, (0,), rock=lambda _: speeds(20)) for name in "ab"]
    write_report(runs, tmp_path / "both.html")
    figures = [file.read_text("utf-8") for file in (tmp_path / "both-figures").iterdir()]
    assert len(figures) == 3
    assert not any("pressure" in svg for svg in figures)


def test_a_series_is_not_hidden_under_one_with_the_same_values():
    curves = [Curve(name, [1, 2], [5, 6], style=0) for name in ("first", "second")]
    shapes = lay_out(Plot("", "", [Subplot("x", "y", curves)])).shapes
    markers = [s for s in shapes if isinstance(s, Outline) and s.at is not None and len(s.at) == 2]
    under, over = (np.abs(marker.points).max() for marker in markers)
    assert under > 1.4 * over


@pytest.mark.parametrize("columns", [1, 2])
@pytest.mark.parametrize("values", [[0, 0], [1e-12, 3e-12], [-4e9, 2e10], [1500.01, 1500.02]])
def test_any_numbers_and_names_stay_on_the_page(columns, values):
    curves = [Curve("long name " * 20 + str(n), values, values, style=n) for n in range(3)]
    drawing = lay_out(Plot("", "", [Subplot("x", "y", curves)] * 3), columns)
    for shape in drawing.shapes:
        if isinstance(shape, Lettering) and not shape.upright:
            width = text_width(shape.text, shape.size)
            left = shape.x - width * {"start": 0, "middle": 0.5, "end": 1}[shape.anchor]
            assert 0 <= left <= drawing.width - width, shape
            assert 0 < shape.y < drawing.height


def test_gassmanns_figure_tells_the_stages_of_a_fluid_apart(tmp_path):
    sample = PLUG + 'porosity = 0.15\nmineral_modulus = "37 GPa"\n'
    files = {SAMPLE: sample, CALIBRATION: parse_zero_times(ZERO_TEXT).to_toml()}
    run = RunDirectory.create(tmp_path / "run", files)
    steps = [(fluid, stage, *at) for fluid, stage, path in PROGRAMME[:3] for at in path]
    for number, (fluid, stage, confining, pore) in enumerate(steps, start=1):
        traces = {
            w: pulse(ZERO[w] + LENGTH / v, number) for w, v in speeds(confining - pore).items()
        }
        state = Conditions(confining * 1e6, pore * 1e6)
        run.write_step(Step(StepRecord(number, state, stage=stage, fluid=fluid), traces))
    found = analyze(run.path)
    plot = gassmann_plot(gassmann_comparison(found, found), found, found, "MPa")
    held, drained = (c for c in plot.subplots[0].curves if c.label.startswith("brine"))
    assert (held.names, drained.names) == (
        ["step 5", "step 6", "step 7"],
        ["step 8", "step 9", "step 10"],
    )
    assert (held.hollow, held.pattern) != (drained.hollow, drained.pattern)
    ticks = next(stack_plots(found, None)).subplots[0].y_ticks
    assert (ticks[3], ticks[4]) == ("dry, 4", "brine, 5")
