"""Every layout of every format gives the record that was put into it."""

import csv
import json

import pytest

from labctl.errors import InputError
from labctl.readers import read_file, read_trace
from labctl.readers.files import chosen_trace
from tests.files import binary_layouts, container_layouts, maker_layouts, text_layouts
from tests.files.records import DT, T0, assert_is_the_record

TEXTS = text_layouts.LAYOUTS | maker_layouts.LAYOUTS
LAYOUTS = TEXTS | binary_layouts.LAYOUTS | container_layouts.LAYOUTS


@pytest.mark.parametrize("name", ["scope-files", "more-scope-files"])
def test_real_files_give_their_expected_values(name, shared, cli):
    folder = shared / "data" / name
    expected = list(csv.DictReader((folder / "expected.csv").read_text().splitlines()))
    assert expected
    for row in expected:
        found = json.loads(cli("inspect", folder / row["file"], "--json").out)
        first, step = found["channels"][0], float(row["dt_s"])
        assert name != "scope-files" or found["format"] == row["format"]
        assert len(found["channels"]) == int(row["channels"]), row["file"]
        assert first["samples"] == int(row["samples"]), row["file"]
        # The list leaves out where, within a sample, the trigger of a WFM file fell.
        slack = step if row["format"] == "tek-wfm" else step / 1000
        assert first["t0_s"] == pytest.approx(float(row["t0_s"]), abs=slack), row["file"]
        for key in ("dt_s", "min_v", "max_v"):
            assert first[key] == pytest.approx(float(row[key]), rel=1e-5, abs=0), row["file"]


def test_one_record_starts_at_one_time_as_wfm_csv_and_mat(shared):
    names = [
        "scope-files/tek-v3-50k.wfm",
        "scope-files/tek-dpo-mso64.csv",
        "more-scope-files/tek-mso64.mat",
    ]
    starts = [read_trace(shared / "data" / name).t0 for name in names]
    assert starts == pytest.approx([-9.99966406e-07] * 3, abs=1e-14)


@pytest.mark.parametrize("name", LAYOUTS)
def test_layout(name, saved):
    kind, channels, content = LAYOUTS[name]
    file = read_file(saved(content))
    assert (file.format, [channel.name for channel in file.channels]) == (kind, channels)
    assert_is_the_record(file.channels[0].trace)
    assert file.channels[0].unit == "V"


@pytest.mark.parametrize("name", maker_layouts.UNTRIGGERED | maker_layouts.UNTIMED)
def test_layout_that_leaves_out_part_of_its_time_axis(name, saved):
    kind, channels, content = (maker_layouts.UNTRIGGERED | maker_layouts.UNTIMED)[name]
    path, step = saved(content), DT if name in maker_layouts.UNTIMED else None
    if step:
        with pytest.raises(InputError, match="give the step with --sample-interval"):
            read_file(path)
    assert "taken as the trigger" in " ".join(read_file(path, sample_interval=step).notes)
    file = read_file(path, sample_interval=step, start_time=T0)
    assert (file.format, [channel.name for channel in file.channels]) == (kind, channels)
    assert_is_the_record(file.channels[0].trace)


RESAVED = {
    "crlf": lambda text: text.replace("\n", "\r\n"),
    "cr": lambda text: text.replace("\n", "\r"),
    "cr cr lf": lambda text: text.replace("\n", "\r\r\n"),
    "bom": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "utf-16 unmarked": lambda text: text.encode("utf-16-be"),
    "latin-1": lambda text: text.encode("latin-1", "replace"),
    "no last newline": str.rstrip,
    "empty rows": lambda text: f"\n\n{text}\n\n",
    "padded": lambda text: text + "\0" * 300,
    "capitals": lambda text: text if "LabVIEW" in text else text.upper(),
    "titled": lambda text: text if "LabVIEW" in text else f"Plug 7 at 20 MPa\n\n{text}",
}


@pytest.mark.parametrize("change", RESAVED)
def test_every_text_reads_the_same_however_it_was_saved(change, saved):
    for name, (_, channels, text) in TEXTS.items():
        file = read_file(saved(RESAVED[change](text), name))
        assert len(file.channels) == len(channels), name
        assert_is_the_record(chosen_trace(file))
