"""The stiffness tensor, against Christoffel's equation solved by eigenvalues."""

import json

import numpy as np
import pytest
from pytest import approx

from labctl.analysis import analyze
from labctl.campaign import load_campaign
from labctl.rockphysics.anisotropy import oblique_c13
from tests.synthetic import PLUG, make_run

C11, C33, C44, C66, C13, DENSITY = 42e9, 30e9, 9e9, 14e9, 15e9, 2500
TRUTH = {
    "c11_gpa": 42, "c33_gpa": 30, "c44_gpa": 9, "c66_gpa": 14, "c13_gpa": 15,
    "epsilon": 0.2, "gamma": 5 / 18, "delta": (24**2 - 21**2) / (2 * 30 * 21),
}  # fmt: skip


def phase(angle):
    s, c = np.sin(angle), np.cos(angle)
    cross = (C13 + C44) * s * c
    matrix = [[C11 * s * s + C44 * c * c, cross], [cross, C44 * s * s + C33 * c * c]]
    sv, p = np.sqrt(np.linalg.eigvalsh(matrix) / DENSITY)
    return {"p": p, "s1": sv, "s2": np.sqrt((C66 * s * s + C44 * c * c) / DENSITY)}


def group(ray):
    """From V and dV/dθ (Thomsen 1986, equations 13 and 14)."""
    angles = np.linspace(0, np.pi / 2, 721)
    speed = np.array([phase(angle)["p"] for angle in angles])
    slope = np.gradient(speed, angles)
    return np.interp(ray, angles + np.arctan(slope / speed), np.hypot(speed, slope))


def plug(folder, degrees, pressures=(10,), more="", **changed):
    sample = PLUG + f'orientation = "{degrees} deg"\n{more}'
    waves = phase(np.radians(degrees)) | changed
    return analyze(make_run(folder, pressures, sample, rock=lambda _: waves)).path


@pytest.fixture(scope="module")
def axes(tmp_path_factory):
    folder = tmp_path_factory.mktemp("axes")
    return [plug(folder / "along", 0, (10, 30)), plug(folder / "across", 90, (5, 20, 40))]


def test_three_plugs_give_the_tensor(axes, tmp_path, cli):
    oblique = plug(tmp_path / "oblique", 45, (5, 15, 40))
    found = json.loads(cli("campaign", *axes, oblique, "--out", tmp_path / "out", "--json").out)
    assert [(row["differential_mpa"], row["stable"]) for row in found["tensor"]] == [
        (10, True),
        (30, True),
    ]
    for row in found["tensor"]:
        for name, value in TRUTH.items():
            assert row[name] == approx(value, abs=2 * row[f"{name}_sd"]), name
            assert row[f"{name}_sd"] < (1.5 if name.endswith("gpa") else 0.06), name
    assert found["warnings"] == []
    assert (tmp_path / "out" / "figures" / "tensor.svg").exists()


@pytest.mark.parametrize("degrees", [30, 45, 60])
def test_c13_from_a_phase_or_a_group_velocity(degrees):
    angle, known = np.radians(degrees), {"c11": C11, "c33": C33, "c44": C44}
    for speed, is_group in ((phase(angle)["p"], False), (group(angle), True)):
        found = oblique_c13(**known, modulus=DENSITY * speed**2, angle=angle, group=is_group)
        assert found == approx(C13, rel=1e-4)


def test_a_group_velocity_read_as_a_phase_velocity_gives_too_low_a_delta(axes, tmp_path):
    runs = [*axes, plug(tmp_path / "ray", 45, p=group(np.pi / 4))]
    wrong, right = (load_campaign(runs, oblique=kind).tensor[0] for kind in ("phase", "group"))
    assert right["delta"] == approx(TRUTH["delta"], abs=0.015)
    assert right["delta"] - wrong["delta"] > 0.03


def test_the_error_of_the_cut_goes_into_delta(axes, tmp_path):
    exact, rough = (
        load_campaign([*axes, plug(tmp_path / name, 45, more=more)]).tensor[0]
        for name, more in (("exact", ""), ("rough", 'orientation_sd = "3 deg"'))
    )
    # In weak anisotropy, δ moves by 4ε for each radian at 45°.
    added = np.sqrt(rough["delta_sd"] ** 2 - exact["delta_sd"] ** 2)
    assert added == approx(4 * 0.2 * np.radians(3), rel=0.25)


@pytest.mark.parametrize(("vp", "words"), [(3050, "too low"), (4500, "not that of a stable solid")])
def test_an_impossible_oblique_plug_is_said(axes, tmp_path, vp, words):
    campaign = load_campaign([*axes, plug(tmp_path / "odd", 45, p=vp)])
    assert not campaign.tensor[0]["stable"]
    assert words in " ".join(campaign.warnings)


def test_a_lone_shear_wave_that_may_be_sv_gives_no_gamma(axes, tmp_path):
    sample, waves = PLUG + 'orientation = "90 deg"', phase(np.pi / 2)
    across = make_run(
        tmp_path / "sv", (10,), sample, rock=lambda _: {w: waves[w] for w in ("p", "s1")}
    )
    (row,) = load_campaign([axes[0], across]).tensor
    assert (row["gamma"], row["epsilon"]) == (None, approx(0.2, abs=0.01))


def test_plugs_from_two_depths_are_two_rocks(tmp_path):
    for name, degrees, depth in (("a", 0, 100), ("b", 90, 100.3), ("c", 0, 200), ("d", 90, 200.2)):
        changed = {"p": 4500} if name == "d" else {}
        plug(tmp_path / name, degrees, more=f'depth = "{depth} m"', **changed)
    found = {row["set"]: row["c11_gpa"] for row in load_campaign(tmp_path).tensor}
    assert found == approx({"100 m": 42, "200 m": 2500 * 4.5**2 / 1000}, rel=0.01)
