import lasio
import numpy as np
import pytest
from pytest import approx

from tests.field.files import read_csv, read_segy

LOG = """~Version
VERS. 2.0 :
~Well
NULL. -999.25 :
WELL. TEST 1 :
~Curve
DEPT.M :
VP.M/S :
VS.M/S :
RHOB.G/C3 :
PHIE.% :
SWE.V/V :
ILD.OHMM :
~A
1000 2900 1330 2.29 20 1 2
1010 3100 1530 2.13 31.14 1 0.1
1020 3100 -999.25 2.13 31.14 1 0.1
1030 1500 800 2.13 31.14 1 0.1
1040 3100 1530 -999.25 31.14 1 0.1
1050 2883.3 1551.3 2.072 31.14 0 1e9
1060 2900 1330 2.29 20 1 2
"""
ROCK = "substitute well.las --k-mineral 39GPa --shear-mineral 27GPa"
WATER, FOAM = ("--water", "2.254GPa 980kg/m3"), "0.244GPa,793.8kg/m3"


@pytest.mark.parametrize("porosity", ["", "--porosity PHIE", "--porosity 31.14%"])
def test_the_published_sample_and_those_that_are_passed_over(field, write, porosity):
    write("well.las", LOG)
    result = field(
        f"{ROCK} --top 1005m --bottom 1045m --to-fluid {FOAM} --to-sw 0 {porosity}", *WATER
    )
    new = lasio.read("out/substituted.las")
    assert list(new["FLAG"]) == [0, 1, 1, 2, 3, 0, 0] and new.well["WELL"].value == "TEST 1"
    assert new["PHI"][1] == approx(0.3114, abs=1e-4)
    assert [new["VP"][1], new["VS"][1], 1e3 * new["RHOB"][1]] == approx([2883, 1551, 2072], abs=2)
    assert new["VP"][2] == approx(2839, abs=2) and np.isnan(new["VS"][2])
    assert list(new["VP"][[0, 3, 4, 6]]) == [2900, 1500, 3100, 2900] and new["VP_IN"][1] == 3100
    assert result["pp_shift_ms"] == approx(2e4 * (1 / 2883 + 1 / 2839 - 2 / 3100), rel=0.01)
    assert read_csv("out/changes.csv")["vp_change_percent"][1] == approx(-7, abs=0.05)
    for wave in ("pp", "ps"):
        before, after = (read_segy(f"out/{wave}-{name}.sgy")[1] for name in ("before", "after"))
        assert len(before) == 9 and np.abs(after - before).max() > 0.005


@pytest.mark.parametrize("saturation", ["--sw SWE", "--rw 0.05"])
def test_a_logged_hydrocarbon_is_taken_out_again(field, write, saturation):
    write("well.las", LOG)
    field(f"{ROCK} --top 1045m --bottom 1055m --hydrocarbon {FOAM} {saturation} --to-sw 1", *WATER)
    new = lasio.read("out/substituted.las")
    assert [new["VP"][5], new["VS"][5], 1e3 * new["RHOB"][5]] == approx([3100, 1530, 2130], abs=2)


def test_archies_saturation(field, write):
    write("well.las", LOG)
    field(
        f"{ROCK} --hydrocarbon {FOAM} --rw 0.02 --archie 0.81 2 2 --porosity PHIE --to-sw 1", *WATER
    )
    assert read_csv("out/changes.csv")["logged_sw"][:2] == approx([0.45, 1])


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("--top 2000m", "it runs from 1000 to 1060 m"),
        ("--porosity PHIT", "did you mean 'PHIE'"),
        ("--porosity PHIE:v/v", "give PHIE:%"),
        ("--porosity ILD", "unknown unit 'ohmm'"),
        ("--sw SWE", "--hydrocarbon must say"),
        ("--k-mineral 5GPa --shear-mineral 1GPa --top 1005m --bottom 1025m", "possible frame"),
        ("--to-fluid co2", "needs --pressure and --temperature"),
    ],
)
def test_what_cannot_be_substituted_is_refused(field_refusal, write, words, cause):
    write("well.las", LOG)
    assert cause in field_refusal(f"{ROCK} --to-fluid {FOAM} --to-sw 0 {words}", *WATER)
