"""A logger's own file: its marks for no reading, its clock, and what the run keeps of it."""

import time
from pathlib import Path

import numpy as np
import pytest

from labctl.errors import InputError
from labctl.store.series import read_series
from labctl.units import PSI
from tests.experiment.logs import import_log


def log(folder, header, *rows):
    (folder / "log.csv").write_text("\n".join([header, *rows]) + "\n")


@pytest.mark.parametrize("mark", ["-999", "-999.25", "-9999", "99999", "9.9E+37", "32767", "-555"])
def test_a_loggers_mark_for_no_reading_is_a_gap(cli, tmp_path, mark):
    log(tmp_path, "time (s),Pc (psi)", "0,1000", f"10,{mark}", "20,1000", "30,1001")
    done = import_log(cli, tmp_path, times=[9])
    assert done.rows[0]["confining_mpa"] == pytest.approx(1000 * PSI / 1e6)
    assert "line 3" in done.err


def test_a_real_reading_may_pass_through_999(cli, tmp_path):
    log(tmp_path, "time (s),Pc (psi)", "0,500", "10,750", "20,999", "30,700", "40,450")
    done = import_log(cli, tmp_path, times=[20])
    assert done.rows[0]["confining_mpa"] == pytest.approx(999 * PSI / 1e6)


def test_a_long_gap_across_which_the_pressure_changed_is_refused(cli, tmp_path):
    rows = (f"{t},{1000 if t < 20 else -999 if t < 60 else 3000}" for t in range(80))
    log(tmp_path, "time (s),Pc (psi)", *rows)
    assert "falls in a gap" in import_log(cli, tmp_path, times=[40]).err


@pytest.fixture
def new_york(monkeypatch):
    if not hasattr(time, "tzset"):
        pytest.skip("the time zone cannot be changed on this system")
    monkeypatch.setenv("TZ", "EST5EDT,M3.2.0,M11.1.0")
    time.tzset()
    yield
    monkeypatch.undo()
    time.tzset()


AUTUMN = ["00:30", "01:00", "01:30", "01:00", "01:30", "02:00", "02:30"]


def clock_import(cli, folder, logged, shots, order=1):
    rows = [f"2024-11-03 {stamp}:00,{2 * n}" for n, stamp in enumerate(logged, 1)]
    log(folder, "time,Pc (MPa)", *rows[::order])
    return import_log(cli, folder, times=[f"2024-11-03 {t}" for t in shots], column="time")


@pytest.mark.parametrize(
    ("logged", "shots", "order", "pressures"),
    [
        (AUTUMN, ["00:45:00", "02:15:00"], 1, [3, 13]),
        (AUTUMN, ["00:45:00", "02:15:00"], -1, [3, 13]),
        (AUTUMN, ["00:45:00", "01:45:00", "01:15:00", "02:15:00"], 1, [3, 7, 9, 13]),
        (AUTUMN, ["01:15:00-05:00"], 1, [9]),
        (["00:00", "01:00", "01:00", "02:00", "03:00"], ["02:30:00"], 1, [9]),
        (["00:30", "01:00", "01:30", "02:00", "02:30"], ["01:15:00"], 1, [5]),  # clock not put back
    ],
)
def test_the_hour_that_clocks_repeat(cli, tmp_path, new_york, logged, shots, order, pressures):
    done = clock_import(cli, tmp_path, logged, shots, order)
    assert [row["confining_mpa"] for row in done.rows] == pytest.approx(pressures)


def test_a_trace_that_could_be_in_either_pass_of_that_hour_is_refused(cli, tmp_path, new_york):
    assert "the clocks repeat" in clock_import(cli, tmp_path, AUTUMN, ["01:15:00"]).err


def test_any_column_is_kept_whole_and_reaches_the_results(cli, tmp_path):
    rows = (f"{t},{t / 10},{20 + t / 100},{3 * t},x" for t in range(1000))
    log(tmp_path, "Sekunden (s),Zelle (bar),Oil (°C),AE (hits),note", *rows)
    columns = ("time=Sekunden", "confining=Zelle", "oil=Oil", "Acoustic Hits=AE")
    options = [part for column in columns for part in ("--column", column)]
    (row,) = import_log(cli, tmp_path, *options, times=[500]).rows
    assert (row["confining_mpa"], row["oil_c"], row["acoustic_hits"]) == (5, 25, 1500)
    kept = read_series(tmp_path / "run")
    assert kept.values["acoustic_hits"].tolist() == list(range(0, 3000, 3))


@pytest.mark.parametrize(
    ("column", "cause"),
    [
        ("axial_strain", "write NAME=HEADER"),
        ("axial_strain=Exx", "did you mean 'Ex'"),
        ("axial_strain=Ex", "no plug bears a strain of 1.2"),
        ("axial_strain=Ex:MPa", "not a unit of strain"),
        ("axial=Ex", "has no unit"),
    ],
)
def test_a_wrong_column_is_refused_and_nothing_is_written(cli, tmp_path, column, cause):
    log(tmp_path, "time (s),Pc (MPa),Ex", "0,1,0", "10,2,1.2")
    done = import_log(cli, tmp_path, "--column", column)
    assert done.code != 0
    assert cause in done.err
    assert not (tmp_path / "run").exists()


def test_a_log_of_format_1_opens_and_a_later_one_is_refused(tmp_path):
    fixture = Path(__file__).parents[1] / "fixtures" / "log-v1"
    series = read_series(fixture)
    assert series.values["confining"].tolist() == [0, 5e6, 10e6]
    np.testing.assert_allclose(series.values["axial_strain"], [0, np.nan, 1e-3])
    text = (fixture / "log.csv").read_text().replace("version 1", "version 2")
    (tmp_path / "log.csv").write_text(text)
    with pytest.raises(InputError, match="newer labctl"):
        read_series(tmp_path)
