"""Static moduli against Hooke's law, and against the published figures of two real tests."""

import json

import numpy as np
import pytest

from tests.experiment.logs import STRAINS, hooke, import_log, path_through, write_log


def statics(cli, folder, loads, strains, *options, noise=1.0, **more):
    write_log(folder, loads, strains, noise, **more)
    assert import_log(cli, folder, *(options or STRAINS)).code == 0
    done = cli("model", "static", folder / "run", "--json")
    assert done.code == 0, done.err
    return json.loads(done.out)


@pytest.mark.parametrize(
    "corners",
    [
        pytest.param([(0, 0, 0), (20, 0, 0), (20, 0, 80), (20, 0, 0)], id="triaxial"),
        pytest.param([(0, 0, 0), (10, 0, 0), (50, 0, 80)], id="stress ratio"),
        pytest.param([(0, 0, 0), (5, 0, 0), (15, 10, 0), (30, 10, 0), (30, 10, 80)], id="wet"),
    ],
)
def test_an_elastic_plug_gives_its_moduli_on_any_path(cli, tmp_path, corners):
    loads = path_through(corners)
    found = statics(cli, tmp_path, loads, hooke(*loads))
    assert found["peak_axial_mpa"] == pytest.approx(80, abs=0.15)
    assert found["young_gpa"] == pytest.approx(20, rel=0.005)
    assert abs(found["young_gpa"] - 20) < 3 * found["young_gpa_sd"] < 0.3
    assert found["poisson"] == pytest.approx(0.25, abs=0.004)
    assert found["failed"] is False
    assert len(found["bulk"]) >= 4
    moduli, sds = np.array([(row["bulk_gpa"], row["bulk_gpa_sd"]) for row in found["bulk"]]).T
    assert moduli.mean() == pytest.approx(40 / 3, rel=0.02)
    assert (np.abs(moduli - 40 / 3) < 3 * sds).all()
    assert np.median(sds) < 0.7


def test_a_loop_is_kept_out_of_the_tangent_and_has_its_own_moduli(cli, tmp_path):
    loads = path_through([(0, 0, 0), (0, 0, 52), (0, 0, 30), (0, 0, 100), (0, 0, 10)])
    axial = loads[2]
    highest = np.maximum.accumulate(axial)
    along = highest / 20e3 - (highest - axial) / 35e3
    broken = np.arange(len(axial)) > np.argmax(axial)
    along[broken] = along.max() + (100 - axial[broken]) / 10e3
    along[700] += 0.003  # one wild reading
    found = statics(cli, tmp_path, loads, (along, -0.3 * along))
    assert found["failed"] is True
    assert found["young_gpa"] == pytest.approx(20, rel=0.005)
    (loop,) = found["loops"]
    assert (loop["from_mpa"], loop["to_mpa"]) == pytest.approx((30, 52), abs=0.3)
    assert (loop["young_gpa"], loop["poisson"]) == pytest.approx((35, 0.3), rel=0.01)


def test_each_stage_of_a_multistage_test_is_fitted_alone(cli, tmp_path):
    loads = path_through([(0, 0, 0), (5, 0, 0), (5, 0, 50), (5, 0, 0), (25, 0, 0), (25, 0, 90)])
    along, across = hooke(*loads)
    stiffer = loads[0] > 24.9
    along[stiffer] -= loads[2, stiffer] * (1 / 20e3 - 1 / 26e3)
    found = statics(cli, tmp_path, loads, (along, across))
    assert [stage["young_gpa"] for stage in found["stages"]] == pytest.approx([20, 26], rel=0.01)
    assert found["young_gpa"] == pytest.approx(26, rel=0.01)


def test_the_bulk_modulus_follows_pressure_and_ignores_a_change_of_pore_pressure(cli, tmp_path):
    loads = path_through([(0, 0, 0), (100, 0, 0), (100, 60, 0)], rate=0.2)
    # K = 5 GPa + 100 P, and pore pressure acts with only 0.7 of its size.
    volume = np.log(1 + (loads[0] - 0.7 * loads[1]) / 50) / 100
    found = statics(cli, tmp_path, loads, (volume / 3, volume / 3))
    assert found["young_gpa"] is None
    assert {row["path"] for row in found["bulk"]} == {"loading"}
    for row in found["bulk"]:
        assert row["bulk_gpa"] == pytest.approx(5 + 0.1 * row["differential_mpa"], rel=0.01)


def test_a_force_a_displacement_and_a_reversed_sign_read_as_stress_and_strain(cli, tmp_path):
    loads = path_through([(0, 0, 0), (0, 0, 60)])
    along, across = hooke(*loads)
    loads[2] *= np.pi * 12.5**2 / 1000
    header = "time (s),Pc (MPa),Pp (MPa),F (kN),LVDT (mm),e3"
    columns = ("axial=F", "axial_strain=LVDT", "radial_strain=-e3:%")
    options = [part for column in columns for part in ("--column", column)]
    strains = 1.7 + 50 * along, -100 * across
    found = statics(cli, tmp_path, loads, strains, *options, noise=0.1, header=header)
    assert (found["young_gpa"], found["poisson"]) == pytest.approx((20, 0.25), rel=0.005)


def test_strain_gives_the_plugs_length_unless_its_sign_is_wrong(cli, tmp_path):
    loads = path_through([(0, 0, 0), (0, 0, 100)])
    for sign, length in ((1, 49.5), (-1, 50)):
        (folder := tmp_path / str(sign)).mkdir()
        write_log(folder, loads, sign * np.array(hooke(*loads, young=10e3)))
        (row,) = import_log(cli, folder, *STRAINS, times=[loads.shape[1] - 1]).rows
        assert row["length_mm"] == pytest.approx(length)
        assert row["vp_m_s"] == pytest.approx(80 * length, rel=0.003)
    assert "Compression is positive" in cli("model", "static", folder / "run").err


def test_a_run_without_strains_says_how_to_get_them(cli, tmp_path):
    loads = path_through([(0, 0, 0), (5, 0, 0)])
    write_log(tmp_path, loads, hooke(*loads))
    import_log(cli, tmp_path)
    done = cli("model", "static", tmp_path / "run")
    assert done.code != 0
    assert "--column axial_strain=" in done.err


def berea(cli, shared, tmp_path, name, steps):
    source, index = shared / "data" / name, tmp_path / "index.csv"
    head, *rows = (source / "index.csv").read_text().splitlines()
    kept = [row.replace(",_", f",{source}/_") for row in rows if int(row.split(",")[0]) in steps]
    index.write_text("\n".join([head, *kept]))
    columns = ("axial=SigD", "axial_strain=Ex", "radial_strain=Ey", "volumetric_strain=Ev")
    done = cli(
        *("import", index, "--sample", source / "sample.toml", "--out", tmp_path / "run"),
        *("--zero-time", "p=4.8us,s1=6.4us,s2=6.1us", "--no-report"),
        *("--pressure-log", source / "frame-log.clf"),
        *(part for column in columns for part in ("--column", column)),
    )
    assert done.code == 0, done.err
    kept = (tmp_path / "run" / "log-as-saved.clf").read_bytes()
    assert kept == (source / "frame-log.clf").read_bytes()
    done = cli("model", "static", tmp_path / "run", "--json", "--plot", tmp_path / "moduli.svg")
    return json.loads(done.out), (tmp_path / "moduli.svg").read_text(encoding="utf-8")


def test_berea_loaded_to_failure(cli, shared, tmp_path):
    found, plot = berea(cli, shared, tmp_path, "berea-unconfined", range(16, 32))
    assert found["peak_axial_mpa"] == pytest.approx(54.66, rel=0.001)
    assert (found["young_gpa"], found["poisson"]) == pytest.approx((15.4, 0.54), rel=0.03)
    assert found["failed"] is True
    assert len(found["loops"]) == 3
    assert any("dilating" in warning for warning in found["warnings"])
    assert "static, first loading" in plot
    assert "dynamic" in plot


def test_berea_under_hydrostatic_load(cli, shared, tmp_path):
    found, _ = berea(cli, shared, tmp_path, "berea", range(30, 33))
    moduli = {row["path"]: row["bulk_gpa"] for row in found["bulk"] if row["from_mpa"] == 40}
    assert moduli == pytest.approx({"loading": 8.95, "unloading": 11.7}, rel=0.03)
    assert found["peak_axial_mpa"] is None
