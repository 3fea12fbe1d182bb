import csv
import struct

import numpy as np
import openpyxl
import pytest

from labctl.errors import InputError
from labctl.export.run import export_run
from labctl.importing import import_run
from labctl.store.run import RunDirectory
from labctl.store.step import Conditions, Step, StepRecord
from labctl.trace import Trace
from tests import synthetic

TEXTS = {"a": "=1+1", "b": "<b>", "c": "@SUM(1)", "d": 'x",\r=2', "=e": "-3 µm"}


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    """Vp 4000 m/s, Vs 2400 m/s and 2500 kg/m3, at 10 and 20 MPa."""
    return synthetic.make_run(
        tmp_path_factory.mktemp("export") / "run",
        (10, 20),
        sample=synthetic.PLUG.replace("plug", "=1+1"),
        rock=lambda _: {"p": 4000, "s1": 2400, "s2": 2400},
        extra=TEXTS,
    )


def csv_rows(path, delimiter=","):
    with path.open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file, delimiter=delimiter))


def xlsx_rows(path):
    header, *rows = openpyxl.load_workbook(path)["Results"].values
    return [dict(zip(header, row, strict=True)) for row in rows]


@pytest.mark.parametrize("name, read", [("results.csv", csv_rows), ("results.xlsx", xlsx_rows)])
def test_each_modulus_and_the_density_keep_their_names(name, read, run, tmp_path):
    export_run(run, tmp_path)
    row = read(tmp_path / name)[0]
    found = [float(row[key]) for key in ("bulk_gpa", "shear_gpa", "density_kg_m3")]
    assert found == pytest.approx([20.8, 14.4, 2500], rel=0.01)


def test_values_and_their_errors_take_the_units_asked_for(run, tmp_path, cli):
    units = ["--pressure-unit", "PSI", "--velocity-unit", "ft/s", "--density-unit", "g/cc"]
    assert cli("export", run, "--out", tmp_path / "field.csv", *units).code == 0
    export_run(run, tmp_path / "si.csv")
    field, si = csv_rows(tmp_path / "field.csv")[0], csv_rows(tmp_path / "si.csv")[0]
    assert float(field["confining_psi"]) == pytest.approx(1450.377)
    assert float(field["density_g_cm3"]) == pytest.approx(2.5)
    for ending, tolerance in (("", 1e-6), ("_sd", 0.01)):
        feet = float(field[f"vp_ft_s{ending}"])
        assert feet * 0.3048 == pytest.approx(float(si[f"vp_m_s{ending}"]), rel=tolerance)
    assert field["bulk_gpa"] == si["bulk_gpa"]


def test_decimal_commas(run, tmp_path):
    export_run(run, tmp_path / "t.csv", units={"pressure": "kbar"}, decimal_comma=True)
    assert [row["confining_kbar"] for row in csv_rows(tmp_path / "t.csv", ";")] == ["0,1", "0,2"]


def test_text_stays_text(run, tmp_path):
    export_run(run, tmp_path)
    first, _ = csv_rows(tmp_path / "results.csv")
    found = [first[key] for key in ("sample", "a", "b", "c", "d", "'=e")]
    assert found == ["'=1+1", "'=1+1", "<b>", "'@SUM(1)", 'x",\n=2', "'-3 µm"]
    book = openpyxl.load_workbook(tmp_path / "results.xlsx")
    assert "f" not in {cell.data_type for sheet in book for row in sheet for cell in row}
    row = xlsx_rows(tmp_path / "results.xlsx")[0]
    assert (row["sample"], row["b"], row["=e"]) == ("=1+1", "<b>", "-3 µm")


@pytest.mark.parametrize("comma", [False, True])
def test_exported_waveforms_import_again(comma, run, tmp_path):
    units = {"pressure": "psi", "time": "ns"}
    (index,) = export_run(run, tmp_path, formats=["waveforms"], units=units, decimal_comma=comma)
    results = import_run(index, run / "sample.toml", tmp_path / "again", report=False)
    assert [row["confining_mpa"] for row in results.rows] == pytest.approx([10, 20])
    before, after = (RunDirectory(path).read_trace(2, "s1") for path in (run, results.path))
    np.testing.assert_allclose(after.volts, before.volts, atol=1e-10)
    np.testing.assert_allclose(after.times, before.times, atol=1e-15)


def segy(path):
    """The text, the interval in microseconds, and each trace's header and samples (revision 1)."""
    data = path.read_bytes()
    interval, _, count, _, code = struct.unpack_from(">5H", data, 3216)
    assert code == 5
    traces = np.frombuffer(data, [("header", "V240"), ("samples", ">f4", count)], offset=3600)
    return data[:3200].decode("cp037"), interval, traces


def test_segy_states_how_its_time_is_scaled(run, tmp_path):
    files = export_run(run, tmp_path / "plug.sgy")
    assert [file.name for file in files] == ["plug_p.sgy", "plug_s1.sgy", "plug_s2.sgy"]
    text, interval, traces = segy(files[0])
    assert "TRUE TIME X 1000 " in text
    assert (interval, len(traces)) == (20, 2)
    stored = RunDirectory(run).read_trace(2, "p")
    np.testing.assert_allclose(traces["samples"][1], stored.volts, atol=1e-7)
    step, kilopascals, pick = (
        struct.unpack_from(">i", traces["header"][1], byte - 1)[0] for byte in (9, 37, 81)
    )
    assert (step, kilopascals) == (2, 20_000)
    assert pick == pytest.approx(15_500, abs=50)


def test_segy_keeps_times_when_the_timebase_changes(tmp_path):
    run = RunDirectory.create(tmp_path / "run", {"sample.toml": synthetic.PLUG})
    for number, (t0, dt) in enumerate([(-10.4e-6, 40e-9), (7.378e-6, 0.4e-9)], 1):
        ramp = Trace((t0 + dt * np.arange(300)) * 1e6, t0, dt)  # Its volts are its microseconds.
        run.write_step(Step(StepRecord(number, Conditions(1e6)), {"p": ramp}))
    (file,) = export_run(run.path, formats=["segy"])
    text, interval, traces = segy(file)
    assert "TRUE TIME X 1000000 " in text
    for header, samples in traces:
        delay, scalar = (struct.unpack_from(">h", header, byte - 1)[0] for byte in (109, 215))
        start = delay * scalar if scalar > 0 else delay / -scalar
        scaled_ms = start + interval / 1e3 * np.arange(300)
        np.testing.assert_allclose(samples[:300], scaled_ms / 1e3, atol=1e-5)


@pytest.mark.parametrize(
    "options, cause",
    [
        ({"formats": ["xslx"]}, "did you mean 'xlsx'"),
        ({"units": {"velocity": "psi"}}, "not a unit of velocity"),
        ({"units": {"presure": "psi"}}, "did you mean 'pressure'"),
        ({"out": "results.csv"}, "a run's own file"),
        ({"out": "sample.toml"}, "is a file"),
        ({"out": "a.csv", "formats": ["segy"]}, "name a folder"),
    ],
)
def test_a_bad_request_is_refused(options, cause, run, monkeypatch):
    monkeypatch.chdir(run)
    with pytest.raises(InputError, match=cause):
        export_run(run, **options)
