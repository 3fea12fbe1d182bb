"""LAS files: each column belongs to its curve, or the file is refused."""

import numpy as np
import pytest

from labctl.errors import InputError
from labctl.readers.las import read_las

HEAD = "~Version\nVERS. 2.0 :\nWRAP. NO :\n~Well\nNULL. -999.25 :\nWELL. TEST-1 :\n"
CURVES = "~Curve\nDEPT.M : depth\nGR.GAPI : gamma\nRHOB.G/C3 : density\nDT.US/F : sonic\n"
ROWS = "1000.0 110 2.4 80\n1000.5 110 2.4 100\n1001.0 110 2.4 80\n"
LAS = f"{HEAD}{CURVES}~A\n{ROWS}"
WRAPPED = LAS.replace("WRAP. NO", "WRAP. YES").replace(" 110", "\n110")
LAS3 = LAS.replace("2.0 :", "3.0 :").replace("~Curve", "~Sonic_Definition")
LAS3 = LAS3.replace("~A", "~Sonic_Data | Sonic_Definition")
TOPS = "~Tops_Definition\nTOP.M :\nNAME. :\n~Tops_Data | Tops_Definition\n900 'Top A'\n"

SAME = {
    "plain": LAS,
    "wrapped": WRAPPED,
    "unnamed curve": LAS.replace("GR.", " ."),
    "version 3": LAS3,
    "version 3 with tops": LAS3.replace("Sonic", "Log") + TOPS,
    "run-on numbers": LAS.replace(" 110", "-999.25"),
    "decimal commas": f"{HEAD}{CURVES}~A\n{ROWS.replace('.', ',')}",
    "words in another curve": LAS.replace("110", '"fine sand"'),
    "comments": LAS.replace("GR.", "# unit\nGR.").replace("~A", "~A DEPT GR RHOB DT\n#"),
}


@pytest.mark.parametrize("name", SAME)
def test_a_log_reads_the_same_however_it_is_laid_out(name, saved):
    log = read_las(saved(SAME[name]))
    values = log.elastic({})
    assert (log.well, log.depth.tolist()) == ("TEST-1", [1000, 1000.5, 1001])
    assert values["vp"] == pytest.approx([3810, 3048, 3810])
    assert values["density"] == pytest.approx(2400)
    assert "vs" not in values


@pytest.mark.parametrize("null, cell", [("****", "****"), ("-999.25", "*****"), ("-1", "-1.0")])
def test_a_null_is_a_gap(null, cell, saved):
    log = read_las(saved(LAS.replace("-999.25", null).replace(" 100\n", f" {cell}\n")))
    assert np.isnan(log.elastic({})["vp"]).tolist() == [False, True, False]


@pytest.mark.parametrize("unit, metres", [("CM", 10), ("FT", 304.8), (".1IN", 2.54), ("mm", 1)])
def test_depths_are_in_metres(unit, metres, saved):
    log = read_las(saved(LAS.replace("DEPT.M", f"DEPT .{unit}")))
    assert log.depth[0] == pytest.approx(metres)


@pytest.mark.parametrize(
    "text",
    [
        LAS.replace("GR.GAPI : gamma", "GR   GAPI   gamma"),
        LAS.replace("GR.GAPI : gamma\n", ""),
        LAS.replace("GR.", "CALI.IN :\nGR."),
        LAS.replace("1000.5 110", "1000.5"),
        WRAPPED.replace("GR.GAPI : gamma\n", ""),
        WRAPPED.replace("GR.", "CALI.IN :\nGR."),
    ],
)
def test_curves_and_columns_must_agree(text, saved):
    with pytest.raises(InputError, match=r"shot.dat: line \d+: .*differ in number"):
        read_las(saved(text))
