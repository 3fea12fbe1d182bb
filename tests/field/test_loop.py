"""What virtual runs, analysed from their waveforms alone, say of the rock that was mounted."""

import math
from pathlib import Path

import pytest
from pytest import approx

from tests.field import loop

ROCK = loop.Rock()


@pytest.fixture(scope="module")
def runs(tmp_path_factory):
    return loop.measure(tmp_path_factory.mktemp("loop"), ROCK)


def test_the_rock_comes_back_within_the_stated_errors(runs):
    found = loop.recover(*runs, ROCK)
    assert {each.kind for each in found} == {"law", "curve", "stress", "cracks"}
    assert [each for each in found if each.sds_off > 3] == []
    assert [each for each in found if each.truth and abs(each.value / each.truth - 1) > 0.05] == []


def test_the_commands_say_the_same(model, runs):
    dry, brine = (run.path for run in runs)
    fitted = model("fit --column shear_gpa --at 10MPa --plot laws.svg", dry)
    truth = ROCK.mean_shear * (1 - ROCK.softening * math.exp(-10 / ROCK.closing))
    assert fitted["laws"][0]["scale_mpa"] == approx(ROCK.closing, rel=0.05)
    assert fitted["curves"][0]["low"] < truth < fitted["curves"][0]["high"]
    assert ">dry</text>" in Path("laws.svg").read_text(encoding="utf-8")
    stress = {row["quantity"]: row["coefficient"] for row in model("stress", brine)["coefficients"]}
    assert stress["vp"] < stress["shear"] == approx(ROCK.coefficient, abs=0.01)
    cracks = model("cracks --plot cracks.svg", brine)["steps"]
    assert [row["crack_density"] for row in cracks] == approx([ROCK.cracks] * 11, abs=0.002)


def test_gassmann_meets_the_saturated_run_at_the_same_effective_pressure(model, runs):
    found = model("compare --plot gassmann.svg", *(run.path for run in runs))
    for row in found["steps"][:4]:
        assert row["gassmann_vs_m_s"] == approx(row["vs_m_s"], rel=3e-3)
        assert row["gassmann_vp_m_s"] == approx(row["vp_m_s"], rel=8e-3)
    assert {row["fluid"] for row in found["steps"]} == {"brine 85000 ppm"}
    assert any("hysteresis" in note for note in found["notes"])


def test_a_scenario_takes_its_rock_from_the_runs(model, write, runs):
    text = f"""
        rock.run = {[run.path.as_posix() for run in runs]}
        reservoir = {{ confining = "27 MPa", pore = "20 MPa", temperature = "20 C" }}
        state = [{{ name = "wet", saturations = {{ water = 1 }} }}]
    """
    (state,) = model("scenario", write("core.toml", text))["states"]
    truth = ROCK.mean_shear * (1 - ROCK.softening * math.exp(-10 / ROCK.closing))
    assert (state["effective_mpa"], state["porosity"]) == approx((10, ROCK.porosity), rel=0.02)
    assert state["shear_gpa"] == approx(truth, rel=0.01)
