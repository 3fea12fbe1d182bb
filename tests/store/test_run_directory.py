import errno
import os
import subprocess
import sys

import h5py
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from labctl.atomic import replacing
from labctl.errors import InputError
from labctl.store.run import RunDirectory
from labctl.store.step import Conditions, Step, StepRecord
from labctl.trace import Trace

DYING_WRITER = """
import os, sys
from pathlib import Path
import numpy as np
from labctl.store.run import RunDirectory
from labctl.store.step import Conditions, Step, StepRecord
from labctl.trace import Trace

run = RunDirectory.create(Path(sys.argv[1]), {})
def store(n):
    run.write_step(Step(StepRecord(n, Conditions(n)), {"p": Trace(np.full(10_000, n), 0, 1e-8)}))
for n in range(1, 11):
    store(n)

def die_half_written(descriptor):
    os.ftruncate(descriptor, 5000)
    os._exit(9)
os.fsync = die_half_written
store(11)
"""


def step(number=1):
    return Step(StepRecord(number, Conditions(1e6)), {"p": Trace(np.ones(4), 0.0, 1e-8)})


def test_a_writer_that_dies_mid_step_leaves_every_saved_step_and_no_part_of_another(tmp_path):
    assert subprocess.call([sys.executable, "-c", DYING_WRITER, tmp_path / "run"]) == 9
    run = RunDirectory.open(tmp_path / "run")
    assert run.step_numbers() == list(range(1, 11))
    for number in run.step_numbers():
        with h5py.File(run.step_path(number)) as file:
            assert set(file["p"][()]) == {number}


def test_the_old_file_stays_until_the_new_one_is_whole(tmp_path):
    (path := tmp_path / "results.csv").write_text("old")
    with replacing(path) as file:
        file.write(b"new")
        file.flush()
        assert path.read_text() == "old"
    assert (path.read_text(), len(list(tmp_path.iterdir()))) == ("new", 1)


def test_a_full_disk_leaves_nothing_behind(tmp_path, monkeypatch):
    def full(_):
        raise OSError(errno.ENOSPC, "No space left on device")

    run = RunDirectory.create(tmp_path / "run", {})
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(OSError, match=r"0001\.h5"):
        run.write_step(step())
    assert list((run.path / "steps").iterdir()) == []


def test_neither_a_step_nor_a_run_is_overwritten(tmp_path):
    run = RunDirectory.create(tmp_path / "run", {})
    run.write_step(step())
    with pytest.raises(FileExistsError):
        run.write_step(step())
    with pytest.raises(InputError, match="never overwritten"):
        RunDirectory.create(tmp_path / "run", {})


def test_a_step_from_a_later_release_is_refused_by_name(tmp_path):
    run = RunDirectory.create(tmp_path / "run", {})
    run.write_step(step())
    with h5py.File(run.step_path(1), "r+") as file:
        file.attrs["format_version"] = 2
    with pytest.raises(InputError, match=r"0001\.h5.*newer labctl"):
        run.read_step(1)


@given(arrays(np.float64, st.integers(1, 50), elements=st.floats(-1e3, 1e3)), st.text())
def test_a_step_comes_back_exactly(tmp_path_factory, volts, text):
    run = RunDirectory.create(tmp_path_factory.mktemp("run"), {})
    record = StepRecord(7, Conditions(3e7, 1e7, 300.0), stage=text, extra={text: 1.5})
    run.write_step(Step(record, {"s2": Trace(volts, -2e-6, 4e-8, True, {"note": text})}))
    back = run.read_step(7)
    trace = back.traces["s2"]
    assert back.record == record
    assert (trace.t0, trace.dt, trace.clipped, trace.settings) == (
        -2e-6,
        4e-8,
        True,
        {"note": text},
    )
    np.testing.assert_array_equal(trace.volts, volts)


@pytest.mark.parametrize(
    "form", [{}, {"compression": "gzip"}, {"dtype": ">f8"}, {"dtype": "<f4"}, {"dtype": "<i8"}]
)
def test_a_step_is_read_as_it_now_is_however_it_was_repacked(tmp_path, form):
    run = RunDirectory.create(tmp_path / "run", {})
    run.write_step(step())
    run.read_trace(1, "p").volts[:] = 9
    assert list(run.read_trace(1, "p").volts) == [1, 1, 1, 1]
    with h5py.File(run.step_path(1), "r+") as file:
        attributes = dict(file.pop("p").attrs) | {"dt_s": 2e-8}
        file.create_dataset("p", data=[1.0, 2.0, 3.0], **form).attrs.update(attributes)
    for _ in range(2):
        trace = run.read_trace(1, "p")
        assert (list(trace.volts), trace.dt) == ([1, 2, 3], 2e-8)


def test_a_damaged_wave_leaves_the_others_of_its_step(tmp_path):
    run = RunDirectory.create(tmp_path / "run", {})
    run.write_step(step())
    with h5py.File(run.step_path(1), "r+") as file:
        file["s1"] = np.ones(4)
    assert len(run.read_trace(1, "p").volts) == 4
    with pytest.raises(InputError, match="cannot be read"):
        run.read_trace(1, "s1")
