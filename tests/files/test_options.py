"""What a file leaves out, the options that supply it, and the options that it contradicts."""

import importlib
import json
import os
import sys

import h5py
import numpy as np
import pytest

from labctl.errors import InputError
from labctl.picking import pick_trace
from labctl.readers import Request, formats, isolated, read_file, read_trace
from tests.files import binary_layouts as binary
from tests.files import container_layouts as containers
from tests.files import text_layouts as text
from tests.files.records import CODES, COUNT, DT, T0, TIMES, VOLTS, assert_is_the_record, rows

TIMED = "time (s),signal (V)\n" + text.ONE
AXIS = {"sample_interval": DT, "start_time": T0}


@pytest.mark.parametrize(
    "content",
    [
        "time (s),signal\n" + rows("{:e},{}", CODES),
        binary.npy(CODES.astype("i2")),
        containers.mat(rf=CODES.astype("i2"), units="V"),
        containers.tdms(CODES.astype("i2")),
        containers.wav(CODES),
        containers.wav(CODES + 128, 1),
        containers.wav(CODES, 3),
    ],
    ids=["text", "npy", "mat", "tdms", "wav", "wav 8", "wav 24"],
)
def test_codes_with_no_scale_are_not_called_volts(content, saved):
    trace = read_trace(saved(content), **AXIS)
    assert_is_the_record(trace, volts=CODES)
    assert trace.settings["unit"] == "counts"
    assert "not volts" in trace.settings["notes"][-1]


def test_a_unit_within_a_label_is_applied(saved):
    content = text.lvm("One", "a", rows("{:E}\t{:f}", VOLTS * 1e3)).replace("Volts", "Voltage (mV)")
    assert_is_the_record(read_trace(saved(content)))


def test_each_frame_starts_at_its_own_fraction_of_a_sample(saved):
    path = saved(binary.wfm(frames=[CODES] * 3, fractions=(0.1, 0.9, 0.5)))
    starts = [read_trace(path, segment=number).t0 for number in (1, 2, 3)]
    assert starts == pytest.approx([-1.998e-6, -1.982e-6, -1.99e-6], abs=1e-12)


def test_a_stated_rate_or_step_that_may_be_stretched_is_noted_and_can_be_replaced(saved):
    sound = read_trace(saved(containers.wav(CODES)))
    assert sound.dt == 1 / 5000
    assert "for listening" in sound.settings["notes"][0]
    path = saved(containers.UNSCALED["sgy"])
    assert "stretched" in read_file(path).notes[0]
    assert_is_the_record(read_trace(path, sample_interval=DT))


def test_rohde_and_schwarz_settings_are_read_from_the_file_beside(saved):
    path = saved(rows("{:f}", times=VOLTS), "shot.Wfm.csv")
    settings = saved(f"Resolution:{DT}:\nRecordLength:{COUNT}:\nXStart:{T0}:\n", "shot.csv")
    assert_is_the_record(read_trace(path))
    with pytest.raises(InputError, match=r"name the \.Wfm\.csv file"):
        read_file(settings)
    saved(rows("{:f}", times=VOLTS) * 2, "shot.Wfm.csv")
    with pytest.raises(InputError, match="describe records of 400"):
        read_file(path)


@pytest.mark.parametrize("column", ["delay", 3, "Delay (us)"])
def test_the_time_column_can_be_named(column, saved):
    path = saved("a,b,delay (us)\n" + rows("{:f},{:f},{:f}", VOLTS, TIMES * 1e6, times=VOLTS))
    file = read_file(path, time_column=column)
    assert [channel.name for channel in file.channels] == ["a", "b"]
    assert_is_the_record(file.channels[0].trace)


def test_wrong_times_can_be_set_aside(saved):
    path = saved("time (s),v\n" + rows("{:f},{:f}", VOLTS, times=TIMES * 1e6))
    assert_is_the_record(read_trace(path, time_column="none", **AXIS))


@pytest.mark.parametrize("content", [TIMED, binary.wfm()], ids=["text", "binary"])
@pytest.mark.parametrize(
    "option",
    [
        ["--sample-interval", "10ns"],
        ["--start-time", "-5us"],
        ["--time-unit", "us"],
        ["--variable", "rf"],
    ],
)
def test_an_option_that_would_be_ignored_is_refused(content, option, saved, cli):
    done = cli("inspect", saved(content), *option)
    assert (done.code, done.out) == (2, "")
    assert option[0] in done.err
    assert "would be ignored" in " ".join(done.err.split())


def test_options_that_agree_with_the_file_are_accepted(saved, cli):
    options = ["--sample-interval", "20ns", "--start-time", "-2us", "--time-unit", "s"]
    assert cli("inspect", saved(TIMED), *options).code == 0


@pytest.mark.parametrize("setting, cause", [({"dt": 0.02}, "dt = 0.02"), ({"fs": 50}, "fs = 50")])
def test_a_step_that_could_be_in_several_units_is_refused(setting, cause, saved):
    with pytest.raises(InputError, match=f"{cause}, has no unit"):
        read_file(saved(containers.mat(rf=VOLTS, **setting)))


def test_a_bare_start_is_in_the_unit_of_the_bare_step(saved):
    assert_is_the_record(read_trace(saved(containers.mat(rf=VOLTS, dt=0.02, t0=-2)), None, "us"))


def test_each_array_gets_its_own_times(saved):
    path = saved(containers.mat(t_p=TIMES * 2, v_p=VOLTS, t_s=TIMES, v_s=VOLTS))
    trace = read_trace(path, variable="v_s")
    assert_is_the_record(trace)
    assert trace.settings["unit"] == "arbitrary"
    path = saved(containers.mat(t_slow=TIMES * 2, t_fast=TIMES, rx=VOLTS))
    with pytest.raises(InputError, match="--time-column names one"):
        read_file(path)
    assert_is_the_record(read_trace(path, time_column="t_fast"))


@pytest.mark.parametrize("name", ["x", "depth"])
def test_positions_are_not_taken_for_times(name, saved):
    path = saved(containers.mat(rf=np.outer(VOLTS, [1, 2, 3]), **{name: np.arange(COUNT) * 1e-5}))
    with pytest.raises(InputError, match="--sample-interval"):
        read_file(path)


def test_inspect_lists_what_it_found_in_a_file_that_it_cannot_read(saved, cli):
    path = saved(containers.mat(wet=np.ones((400, 5)), dry=np.ones((400, 5)), gain=20))
    done = cli("inspect", path)
    said = " ".join(done.err.split())
    assert done.code == 2
    for part in ("--variable", "wet (400 x 5 float64)", "dry (400 x 5 float64)", "gain = 20"):
        assert part in said
    said = " ".join(cli("inspect", saved("Gain,20\nrx\n" + rows("{:f}", times=VOLTS))).err.split())
    for part in ("--sample-interval", "Gain = 20", "1 rx", "400 rows"):
        assert part in said


@pytest.mark.parametrize("name", [*containers.LAYOUTS, *containers.UNSCALED])
def test_a_cut_off_file_is_refused(name, saved):
    whole = containers.UNSCALED.get(name) or containers.LAYOUTS[name][2]
    with pytest.raises(InputError, match="cut off"):
        read_file(saved(whole[: int(0.9 * len(whole))]))


def test_a_file_that_unpacks_past_the_limit_is_refused_from_its_stated_size(saved, tmp_path):
    with h5py.File(path := tmp_path / "large.h5", "w") as file:
        file.create_dataset("rf", (10**5, 10**4), "f8", compression="gzip")
    with pytest.raises(InputError, match="unpacks to more than the limit"):
        read_file(path)
    one = containers.mat(compressed=True, rf=np.zeros(1_000_000))
    with pytest.raises(InputError, match="unpacks to more than the limit"):
        read_file(saved(one + one[128:] * 70))


def test_a_dataset_that_points_to_another_file_is_not_followed(saved, tmp_path):
    other = saved(VOLTS.tobytes(), "other.bin")
    with h5py.File(path := tmp_path / "link.h5", "w") as file:
        file.create_dataset("rf", (COUNT,), "f8", external=[(str(other), 0, 8 * COUNT)])
        file["more"] = h5py.ExternalLink(str(saved(containers.h5({"rf": VOLTS}))), "rf")
    with pytest.raises(InputError, match="holds no array"):
        read_file(path, sample_interval=DT)


def test_a_missing_library_names_its_extra(saved, monkeypatch):
    path = saved(containers.LAYOUTS["tdms"][2])
    monkeypatch.setitem(sys.modules, "nptdms", None)
    with pytest.raises(InputError, match=r"shot.dat: .*nptdms.*rockphys-labctl\[formats\]"):
        read_file(path)


PLUG_IN = """
import numpy as np
from labctl.readers import make_channel

def matches(head):
    return head.startswith(b"ACME")

def read(data, request):
    return "acme", [make_channel("A", "mV", np.frombuffer(data, "<f8", offset=4), -2e-6, 2e-8)]
"""


def test_a_third_party_adds_a_reader_and_a_broken_one_stops_nothing(
    saved, tmp_path, monkeypatch, cli
):
    saved(PLUG_IN, "acme_reader.py")
    saved("Name: acme\nVersion: 1\n", "acme-1.dist-info/METADATA")
    entries = "[labctl.readers]\nacme = acme_reader\nbroken = no_such_module\n"
    saved(entries, "acme-1.dist-info/entry_points.txt")
    monkeypatch.syspath_prepend(tmp_path)
    formats._plug_ins.cache_clear()
    try:
        assert_is_the_record(read_trace(saved(b"ACME" + (VOLTS * 1e3).tobytes())))
        assert "the reader 'acme' failed" in cli("inspect", saved(b"ACME123")).err
        found = json.loads(cli("inspect", saved(TIMED), "--json").out)
        assert "'broken' fails to load" in found["notes"][0]
    finally:
        formats._plug_ins.cache_clear()


def test_recordings_as_saved_give_the_picks_of_their_converted_copies(shared):
    folder = shared / "data" / "graz-cement"
    stem = "as-saved/ts1_wc040_d50_6_sig"
    for letter, wave in ("cp", "ss"):
        sound = read_trace(
            folder / f"{stem}_{letter}_100.wav", sample_interval=1e-7, start_time=-1e-4
        )
        copy = read_trace(folder / f"{letter}_100.csv")
        assert sound.volts[:16_000].tolist() == copy.volts.tolist()
        assert sound.times[:16_000] == pytest.approx(copy.times, abs=1e-12)
        assert pick_trace(sound, wave).time == pytest.approx(pick_trace(copy, wave).time, abs=1e-7)
    columns = read_trace(folder / f"{stem}_c_20230826205811.csv", "4")
    copy = read_trace(folder / "c_050.csv")
    assert pick_trace(columns, "p").time == pytest.approx(pick_trace(copy, "p").time, abs=1e-6)


def test_a_library_that_crashes_gives_an_error_and_the_next_file_is_read(saved):
    path = saved(containers.LAYOUTS["mat"][2])
    saved("import os\nLIBRARY = 'os'\ndef read(request):\n    os._exit(9)\n", "crashing.py")
    isolated._helper(os.getpid()).close()
    sys.path.append(str(path.parent))
    try:
        with pytest.raises(InputError, match="crashed or hung"):
            isolated.read(importlib.import_module("crashing"), Request(path))
    finally:
        sys.path.pop()
    assert_is_the_record(read_trace(path))
