import csv
import json
from pathlib import Path

import numpy as np
import pytest

from labctl.heads.design import design_text, load_design
from labctl.readers.impedance import read_impedance
from tests.transducer.exact import solve
from transducer_sim import HalfSpace, Head, Layer, Material, Piezo


@pytest.fixture(autouse=True)
def _scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def ask(cli):
    def run(*arguments):
        result = cli("transducer", *arguments, "--json")
        assert result.code == 0, result.err
        return json.loads(result.out)

    return run


def test_a_design_gives_figures_plots_and_tables(cli, ask):
    result = cli("transducer", "bitumen")
    assert (result.code, result.err) == (0, "")
    assert "ring-down" in result.out
    folder = Path("bitumen-plots")
    assert all((folder / f"{name}.png").stat().st_size > 1e4 for name in ("responses", "waveforms"))
    figures = ask("bitumen")["designs"][0]["s"]
    time, volts = np.loadtxt(folder / "waveform-s.csv", delimiter=",", skiprows=1).T
    assert volts.max() == pytest.approx(figures["peak_v"], rel=1e-3)
    assert time[np.argmax(volts > 0.02 * volts.max())] == pytest.approx(2 * 2.54 / 1.15, abs=0.15)


@pytest.mark.parametrize("wave", "ps")
def test_frequencies_print_the_exact_solution(ask, wave):
    found = ask("bitumen", "--wave", wave.upper(), "--frequencies", "50kHz,0.15 MHz,0")
    assert found["frequency_hz"] == [50e3, 150e3, 0]
    z, stress = solve(load_design("bitumen").head, wave, 150e3)
    keys = "impedance_real_ohm", "impedance_imag_ohm", "stress_pa_per_v"
    assert [found[key][1] for key in keys] == pytest.approx([z.real, z.imag, abs(stress)])
    assert list(Path().iterdir()) == []


def test_a_bundled_design_is_written_out_but_never_over_a_file(cli, ask):
    assert set(ask("--list")) >= {"bitumen", "rock"}
    ask("rock", "--write", "mine.toml")
    assert Path("mine.toml").read_text(encoding="utf-8") == design_text("rock")
    assert cli("transducer", "bitumen", "--write", "mine.toml").code == 2
    assert Path("mine.toml").read_text(encoding="utf-8") == design_text("rock")


def test_designs_are_compared_and_their_names_stay_text(ask):
    Path("odd.toml").write_text('name = "=1+$x^$"\n' + design_text("matched"), encoding="utf-8")
    both = ask("odd.toml", "bitumen", "--out", "plots", "--format", "svg")["designs"]
    assert both[1] == ask("bitumen")["designs"][0]
    assert "s" not in both[0]
    with Path("plots/figures.csv").open(newline="") as file:
        assert [row["name"] for row in csv.DictReader(file)] == ["'=1+$x^$", "bitumen", "bitumen"]
    assert "=1+$x^$" in Path("plots/waveforms.svg").read_text(encoding="utf-8")


def test_a_sweep_of_thickness(ask):
    swept = ask("bitumen", "--wave", "s", "--sweep", "cap.thickness=2mm:4mm:3", "--out", "plots")
    delays = [each["s"]["delay_us"] for each in swept["designs"]]
    assert delays == pytest.approx([size / 1.15 for size in (2, 3, 4)], rel=0.05)
    assert str(Path("plots/sweep.png")) in swept["files"]


def test_warnings_say_which_design_they_are_about(cli):
    options = "--set", "temperature=200C", "--sweep", "cap.material=torlon,epoxy", "--no-plots"
    assert "warning: epoxy: epoxy is at 200 °C" in cli("transducer", "bitumen", *options).err
    short = cli("transducer", "bitumen", "--set", "block.thickness=15mm", "--no-plots")
    assert "P echo comes too early" in short.err


def test_a_wave_that_cannot_enter_the_load_has_no_figures(ask):
    (design,) = ask("bitumen", "--set", "load=water")["designs"]
    assert ("p" in design, "s" in design) == (True, False)
    assert "no S wave" in design["warnings"][0]


def test_the_optimum_is_saved_and_hot_materials_are_left_out(ask):
    options = "--set", "temperature=200C", "--thickness", "2mm:8mm", "--caps", "steel,peek,epoxy"
    found = ask("bitumen", "--optimise", *options, "--write", "best.toml", "--out", "plots")
    assert [cap["material"] for cap in found["caps"]] == ["PEEK", "steel"]
    assert "epoxy" in found["warnings"][0]
    assert load_design("best.toml").head.cap.material.name == "PEEK"
    assert ask("best.toml")["designs"][0]["s"] == found["designs"][1]["s"]


def test_a_head_with_no_cap_gets_one(ask):
    Path("bare.toml").write_text(design_text("bitumen").rsplit("[[layer]]", 1)[0])
    ask("bare.toml", "--optimize", "--caps", "torlon", "--wave", "p", "--write", "best.toml")
    assert len(load_design("best.toml").head.layers) == 4


def test_a_fit_is_saved_for_the_temperature_it_was_measured_at(ask):
    thickness = load_design("bitumen").head.layers[2].thickness
    disc = Layer(
        Material(6000, 3300, 2050, 15, 22), thickness, Piezo("s", 0.37, 310, "driven", 0.02)
    )
    head, f = Head(0.0254, (disc,), HalfSpace(0, 0), HalfSpace(0, 0)), np.linspace(100, 500, 80)
    z = np.array([solve(head, "s", 1e3 * each)[0] for each in f])
    header = "Frequency (kHz),|Z| (ohm),Phase (deg)"
    np.savetxt(
        "z.csv", np.c_[f, abs(z), np.angle(z, True)], delimiter=",", header=header, comments=""
    )
    options = "--wave", "s", "--bare", "--set", "temperature=150C", "--band", "120kHz:1MHz"
    found = ask("bitumen", "--fit", "z.csv", *options, "--write", "fit.toml", "--out", "plots")
    assert (found["speed_m_s"], found["q"]) == pytest.approx((2050, 22), rel=1e-3)
    saved = load_design("fit.toml").head.layers[2]
    values = saved.thickness, saved.material.vs, saved.piezo.coupling, saved.piezo.permittivity
    assert values == pytest.approx((thickness, 2050, 0.37, 310), rel=1e-3)


@pytest.mark.parametrize(
    "text",
    [
        "frequency_hz,impedance_real_ohm,impedance_imag_ohm\n1500,30,-40\n2500,0,-50\n",
        "Sweep 7\n\nFreq [kHz];R [kohm];X [kohm]\n1,5;0,03;-0,04\n2,5;0;-0,05\n",
        "Frequency (Hz)\tZ (Ω)\tθ (°)\n1500\t50\t-53.1301\n2500\t50\t-90\n",
        "f (Hz),magnitude,phase\n1500,50,-0.927295\n2500,50,-1.570796\n",
        "f (Hz),magnitude,phase\n1500,50,-53.1301\n2500,50,-90\n",
        "Frequency (Hz),Re(Z),Im(Z)\n1500,30,-40\n2500,0,-50\n",
        "Frequency (Hz),Z' (ohm),Z'' (ohm)\n1500,30,-40\n2500,0,-50\n",
        "Frequency (Hz),Impedance (ohm),Phase angle (deg)\n1500,50,-53.1301\n2500,50,-90\n",
        "freq/Hz\tRe(Z)/Ohm\t-Im(Z)/Ohm\n1500\t30\t40\n2500\t0\t50\n",
        "Frequency (Hz),Z (Ω),-Phase (°)\n1500,50,53.1301\n2500,50,90\n",
        "!Analyser\n\nBEGIN CH1_DATA\nFrequency(Hz), |Z|(Ohm)-data, theta-z(deg)-data\n"
        "+1.5E+003, +5.0E+001, -5.31301E+001\n+2.5E+003, +5.0E+001, -9.0E+001\nEND\n",
        "#Analyser\nFrequency (Hz),Trace th (deg),Trace |Z| (Ohm)\n1500,-53.1301,50\n2500,-90,50\n",
    ],
)
def test_a_curve_is_read_in_each_usual_form(text):
    Path("z.csv").write_text(text, encoding="utf-8")
    frequencies, impedance = read_impedance(Path("z.csv"))
    assert frequencies == pytest.approx([1500, 2500])
    assert impedance == pytest.approx([30 - 40j, -50j], rel=1e-5)


def test_the_materials_include_the_files_own(cli, ask):
    rows = {(row["name"], row["crystal"]): row for row in ask("matched", "--materials")}
    assert rows["our-ceramic", "p"]["coupling"] == 0.5
    assert "Erturk" in cli("transducer", "--materials").out


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("", "name a design file"),
        ("bitumin", "did you mean 'bitumen'"),
        ("absent.toml", "no such file"),
        ("matched --wave s", "no S crystal"),
        ("bitumen --frequencies 50000", "has no unit"),
        ("bitumen --frequencies=-5kHz", "from 0 to"),
        ("bitumen --frequencies 1Hz:2Hz:999999999", "from 2 to 100000"),
        ("bitumen --sweep cap.thickness", "KEY=VALUE"),
        ("bitumen --sweep cap.thickness=-1mm:1mm", "cannot be negative"),
        ("bitumen --sweep cap.thickness=1mm:2kHz", "unlike units"),
        ("bitumen rock --optimise", "takes one design"),
        ("bitumen --optimise --thickness 5mm:1mm", "must rise"),
        ("bitumen --optimise --thickness 0mm:1mm", "more than zero"),
        ("bitumen --optimise --caps peak", "'PEEK'"),
        ("bitumen --goal clean", "goes with --optimise"),
        ("bitumen --fit z.csv", "--wave p or --wave s"),
    ],
)
def test_bad_input_is_one_line_and_writes_nothing(cli, arguments, message):
    result = cli("transducer", *arguments.split())
    assert (result.code, result.out, len(result.err.splitlines())) == (2, "", 1)
    assert message in result.err
    assert list(Path().iterdir()) == []
