import base64
import re
from html.parser import HTMLParser
from xml.etree import ElementTree

import numpy as np
import pytest

from labctl.analysis import correct, load_results
from labctl.analysis.headings import with_sd
from labctl.events import Alarm, Reading
from labctl.report import write_report
from labctl.report.curves import curve_plots
from labctl.report.history import history_plot
from labctl.store.journal import Journal
from tests.synthetic import PLUG, make_run, speeds


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.links, self.text = set(), [], ""
        self.feed(path.read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.links += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, data):
        self.text += data


def test_the_report_is_whole_offline_and_users_text_stays_text(tmp_path):
    name = "<b>=1+1</b> $\\\\frac$ 砂岩"
    run = make_run(tmp_path / "run", sample=PLUG.replace("plug", name))
    correct(run, 2, "p", "pick", 15.8e-6, reason="<script>seen</script>")
    alarm = Alarm(fault="leak", source="", action="hold", happened="A leak.", done="", advice="")
    Journal(run).write([alarm])
    page = Page(write_report(run))
    assert not page.tags & {"b", "script", "link"}
    for words in ("<b>=1+1</b>", "<script>seen", "p:manual", "A leak.", "labctl 0.", "Method"):
        assert words in page.text
    saved = {path.stem: path.read_bytes() for path in (run / "figures").iterdir()}
    assert {"pressure-path", "velocities", "moduli", "splitting", "waveforms-s2"} <= set(saved)
    embedded = [
        base64.b64decode(link.split("data:image/svg+xml;base64,")[1]) for link in page.links
    ]
    assert sorted(embedded) == sorted(saved.values())
    assert all(ElementTree.fromstring(svg).tag.endswith("svg") for svg in embedded)


def test_it_says_why_there_are_no_moduli(tmp_path, cli):
    sample = 'name = "x"\nlength = "50 mm"'
    run = make_run(tmp_path / "run", (6.894757,), sample, rock=lambda _: {"p": 4000})
    assert cli("report", run, "--pressure-unit", "PSI").code == 0
    text = Page(run / "report.html").text
    assert "the density is not known" in text
    assert re.search(r"Pc \(psi\).*1000", text, re.DOTALL)


def test_a_run_with_no_steps_still_has_a_report(tmp_path):
    assert "No step has been stored" in Page(write_report(make_run(tmp_path / "run", ()))).text


def test_loading_and_unloading_are_told_apart(tmp_path):
    results = load_results(make_run(tmp_path / "run", (5, 20, 40, 10)))
    filled, hollow = next(curve_plots({"": results}, "MPa"))[1].subplots[0].curves
    assert (list(filled.x), list(hollow.x)) == ([5, 20, 40], [10])
    assert (filled.hollow, hollow.hollow) == (False, True)
    assert hollow.y[0] == pytest.approx(speeds(10)["p"], rel=0.004)


def test_thinning_the_telemetry_keeps_a_spike(tmp_path):
    run = make_run(tmp_path / "run", (20,), elapsed=9000.0)
    pressures = np.full(10_000, 20e6)
    pressures[4321] = 55e6
    Journal(run).write([Reading(time=float(t), confining=p) for t, p in enumerate(pressures)])
    line = history_plot(load_results(run), "MPa").subplots[0].curves[0]
    assert (max(line.y), len(line.y) < 2100) == (55, True)


def test_runs_are_compared_with_gassmanns_prediction(tmp_path, cli):
    plug = PLUG + 'porosity = 0.15\nmineral_modulus = "37 GPa"\n'
    dry = make_run(tmp_path / "dry", (5, 10, 20, 40), plug)
    wet = make_run(tmp_path / "wet", (10, 20), plug, fluid="water")
    assert cli("report", dry, wet, "--out", tmp_path / "both.html").code == 0
    # The same shear speed at 6% more density: Gassmann expects it 1/√1.06 slower.
    assert re.search(r"Vs \+(2\.[89]|3\.0)%", Page(tmp_path / "both.html").text)
    assert "wet (water)" in (tmp_path / "both-figures" / "velocities.svg").read_text("utf-8")


def test_a_report_cannot_replace_a_runs_data(tmp_path, cli):
    run = make_run(tmp_path / "run", (20,))
    assert cli("report", run, "--out", run / "sample.toml").code == 2
    assert (run / "sample.toml").read_text() == PLUG


@pytest.mark.parametrize(
    ("value", "sd", "text"),
    [
        (3512.34, 14.2, "3512 ± 14"),
        (0.21875, 0.0042, "0.219 ± 0.004"),
        (20.8, 0.123, "20.80 ± 0.12"),
    ],
)
def test_a_value_is_rounded_to_its_sd(value, sd, text):
    assert with_sd(value, sd) == text


def test_a_pore_pump_that_gives_no_reading_is_not_drawn_as_vented(tmp_path):
    run = make_run(tmp_path / "run", (5,), elapsed=9.0)
    known = {"confining": 20e6, "pore": 15e6}
    unread = Reading(time=5.0, confining=20e6, stale=("pore",))
    Journal(run).write([Reading(time=0.0, **known), unread, Reading(time=9.0, **known)])
    lines = history_plot(load_results(run), "MPa").subplots[0].curves
    (differential,) = (line for line in lines if line.label == "differential")
    assert list(differential.y) == [5, 5]
