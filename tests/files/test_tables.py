"""Tables, times, quantities and TOML files as people save and type them."""

from datetime import UTC, datetime

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from labctl.config.sample import load_sample
from labctl.errors import InputError
from labctl.importing.times import parse_stamps
from labctl.readers import workbook
from labctl.readers.table import read_table
from labctl.units import format_quantity, parse_quantity
from tests.files.binary_layouts import xlsx

CLEAN = "name,load (kPa)\ná,1250.5\nb,-2.25\nc,\n"

SAME = {
    "clean": CLEAN,
    "bom": CLEAN.encode("utf-8-sig"),
    "excel unicode": CLEAN.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "latin-1": CLEAN.replace(",", ";").replace(".", ",").encode("latin-1"),
    "sep line": "sep=;\n" + CLEAN.replace(",", ";"),
    "titles": f"Plug 7, dry\ngain,20\n\n{CLEAN}\n,\n",
    "fenced": f"```csv\n{CLEAN}```\n",
    "comments": "# by hand\n" + CLEAN.replace("b,", "# reloaded\nb,"),
    "padded": CLEAN.replace(",", " , "),
    "spaces": "name  load (kPa)\ná  1250.5\nb  -2.25\nc\n",
    "capitals": CLEAN.replace("name,load (kPa)", "NAME,LOAD [KPA]"),
    "suffix": CLEAN.replace("load (kPa)", "load_kpa"),
    "units row": CLEAN.replace("load (kPa)", "load\n-,kPa"),
    "units twice": CLEAN.replace("(kPa)", "(kPa)\n-,kPa"),
    "dashes": CLEAN.replace("(kPa)", "(kPa)\n-,-"),
    "units in cells": "name,load\ná,1.2505 MPa\nb,−2250 Pa\nc,n/a\n",
    "thousands": CLEAN.replace("1250.5", '"1,250.5"'),
    "end": CLEAN + "END\n",
    "total": CLEAN + "Total,1248.25\n",
    "xlsx": xlsx(["Plug 7"], [], ["name", "load (kPa)"], ["á", 1250.5], ["b", "-2.25"], ["c"]),
}


@pytest.mark.parametrize("name", SAME)
def test_a_table_reads_the_same_however_it_was_saved(name, saved):
    table = read_table(saved(SAME[name]), ("name", "load"))
    assert table.text(table.require("name")) == ["á", "b", "c"]
    loads = table.quantity(table.require("load"), "pressure")
    np.testing.assert_allclose(loads, [1_250_500, -2250, np.nan])


@pytest.mark.parametrize("delimiter, mark", [",.", ";,", "\t."])
def test_a_long_table_with_gaps_reads_like_a_short_one(delimiter, mark, saved):
    values = np.arange(30_000) / 4
    lines = [f"{n}{delimiter}{value}".replace(".", mark) for n, value in enumerate(values)]
    lines[25_000], values[25_000] = f"25000{delimiter}\n", np.nan
    table = read_table(saved("\n".join([f"n{delimiter}x", *lines])))
    np.testing.assert_array_equal(table.numbers(table.require("x")), values)
    assert table.place(29_999).endswith("line 30002")


@pytest.mark.parametrize(
    "content, cause",
    [
        ("a;b\nx;1,500\n", "line 2, column 'b': '1,500' is ambiguous"),
        ("a;b\nx;1,5\ny;2,5\nz;2.5\n", "line 4, column 'b': '2.5' has another decimal mark"),
        ("a,b\nx,#REF!\n", "'#REF!' is not a number"),
        ("a,b,B\n1,2,3\n", "mean the same"),
        (b"\xd0\xcf\x11\xe0" + bytes(99), "save it as xlsx or CSV"),
        (SAME["xlsx"][:2000], "cut off"),
        ("", "is empty"),
    ],
    ids=range(7),
)
def test_a_doubtful_table_is_refused(content, cause, saved):
    with pytest.raises(InputError, match=f"shot.dat.*{cause}"):
        table = read_table(saved(content), ("a", "b"))
        table.numbers(table.require("b"))


def test_a_workbook_that_unpacks_past_the_limit_is_refused(saved, monkeypatch):
    monkeypatch.setattr(workbook, "UNPACKED_LIMIT", 1000)
    with pytest.raises(InputError, match="unpacks to more than the limit"):
        read_table(saved(SAME["xlsx"]))


@pytest.mark.parametrize(
    "cell",
    [
        "2024-03-14T13:05:09Z",
        "2024/03/14 15:05:09+02:00",
        "14.03.24 08:35:09,0-0430",
        "3/14/2024 1:05:09 PM UTC",
        "14 March 2024, 13:05:09Z",
    ],
)
def test_dates(cell):
    (reading,) = parse_stamps([cell, ""], str).readings
    np.testing.assert_equal(reading, [datetime(2024, 3, 14, 13, 5, 9, 0, UTC).timestamp(), np.nan])


def test_dates_that_could_be_either_month_give_no_elapsed_time():
    assert parse_stamps(["01/02/2024 10:00", "02/02/2024 10:00"], str).elapsed() is None
    one_day = parse_stamps(["01/02/2024 10:00", "01/02/2024 11:00"], str)
    assert one_day.elapsed().tolist() == [0, 3600]


@pytest.mark.parametrize(
    "text, dimension, value",
    [
        ("4.8µs", "time", 4.8e-6),
        ("4,8 μs", "time", 4.8e-6),
        ("10 000 PSI", "pressure", 68_947_572.93),
        ("1,234.5 kpa", "pressure", 1_234_500),
        ('2"', "length", 0.0508),
        ("212 °F", "temperature", 373.15),
        ("−5 ℃", "temperature", 268.15),
        ("2.65 g/cm³", "density", 2650),
        (0, "pressure", 0),
    ],
)
def test_quantities(text, dimension, value):
    assert parse_quantity(text, dimension) == pytest.approx(value)


@given(st.floats(1e-3, 1e9), st.sampled_from(["psi", "MPa", "bar"]))
def test_a_quantity_that_is_written_reads_back(pascals, unit):
    text = format_quantity(pascals, unit, "pressure", 9)
    assert parse_quantity(text, "pressure") == pytest.approx(pascals)


SAMPLE = 'name = "Grès 7"\nlength = "50.8 mm"\n'


@pytest.mark.parametrize(
    "content",
    [
        SAMPLE.replace("\n", "\r\n").encode("utf-16"),
        SAMPLE.encode("utf-8-sig"),
        SAMPLE.encode("latin-1"),
        SAMPLE.replace(" ", "\xa0").replace("è", "e\u0300"),
        "```toml\nName = “Grès 7”\nLENGTH = “5,08 CM”\n```\n",
    ],
    ids=range(5),
)
def test_toml_reads_the_same_however_it_was_saved(content, saved):
    sample = load_sample(saved(content))
    assert (sample.name, sample.length) == ("Grès 7", pytest.approx(0.0508))


@pytest.mark.parametrize(
    "line, cause",
    [
        ('diamter = "1 in"', "line 3: diamter: unknown key; did you mean 'diameter'"),
        ("diameter = 25.4", "line 3: diameter: 25.4 has no unit"),
        ("diameter = 1 in", "line 3: not valid TOML.*in quotes"),
        ('density = "2,650 kg/m3"', "ambiguous"),
        ('Length = "2 in"', "is given twice"),
        ("format_version = 2\nnew = 1", "needs a newer labctl"),
        ("notes = " + "[" * 5000, "nested too deeply"),
        ("a." * 50_000 + "b = 1", "nested too deeply"),
        ("#" * 2_000_000, "over the limit of 2 MB"),
    ],
    ids=range(9),
)
def test_bad_toml_gets_one_line(line, cause, saved):
    with pytest.raises(InputError, match=f"^[^\n]*shot.dat.*{cause}[^\n]*$"):
        load_sample(saved(SAMPLE + line))
