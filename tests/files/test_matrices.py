"""Many traces in one file: reading them, and importing them with their conditions."""

import numpy as np
import pytest
import segyio

from labctl.errors import InputError
from labctl.export.run import export_run
from labctl.importing import import_run
from labctl.readers import read_file, read_trace, read_traces
from labctl.store.run import RunDirectory
from tests.files import binary_layouts as binary
from tests.files import container_layouts as containers
from tests.files.matrix_layouts import SHOTS, TIMED, UNTIMED, table
from tests.files.records import CODES, DT, GAIN, T0, TIMES, VOLTS, assert_is_the_record

AXIS = {"sample_interval": DT, "start_time": T0}


@pytest.mark.parametrize("name", TIMED | UNTIMED)
def test_every_trace_of_a_matrix_is_read(name, saved):
    traces = read_traces(saved((TIMED | UNTIMED)[name]), **(AXIS if name in UNTIMED else {}))
    for trace, volts in zip(traces, SHOTS, strict=True):
        assert_is_the_record(trace, volts=volts)


def test_blocks_of_a_tdms_channel_can_be_taken_as_shots(saved):
    path = saved(containers.tdms(*SHOTS, wf_samples=400))
    assert "--traces-in rows" in read_file(path).notes[0]
    assert_is_the_record(read_traces(path, traces_in="rows")[7], volts=SHOTS[7])


def test_one_of_many_traces_must_be_named(saved):
    path = saved(TIMED["npz"])
    with pytest.raises(InputError, match="holds 20 traces; --channel"):
        read_trace(path)
    assert_is_the_record(read_trace(path, "3"), volts=SHOTS[2])


@pytest.mark.parametrize("write", [binary.npy, lambda values: table(*values)], ids=["npy", "text"])
def test_a_matrix_that_could_lie_either_way_is_refused(write, saved):
    path = saved(write(square := np.random.default_rng(0).normal(size=(60, 50))))
    with pytest.raises(InputError, match="--traces-in"):
        read_file(path, **AXIS)
    assert_is_the_record(read_trace(path, "2", traces_in="rows", **AXIS), volts=square[1])
    assert_is_the_record(read_trace(path, "2", traces_in="columns", **AXIS), volts=square[:, 1])


@pytest.fixture
def imported(saved, tmp_path):
    """Import, and give each stored step by its number."""
    sample = saved('name = "plug"\nlength = "20 mm"\n', "sample.toml")

    def run(source, conditions=None, out="run", **options):
        conditions = conditions and saved(conditions, "steps.csv")
        found = import_run(
            source, sample, tmp_path / out, conditions=conditions, report=False, **options
        )
        return {r.number: RunDirectory(tmp_path / out).read_step(r.number) for r in found.records}

    return run


P, S = SHOTS[:3], -SHOTS[3:6]
BOTH = binary.npz(t=TIMES, rf=np.vstack([P, S]))
THREE = "confining (MPa)\n5\n10\n15\n"
IMPORTS = {
    "in order": (BOTH, "wave,Pc (MPa)\n" + table(*zip("pppsss", [5, 10, 15] * 2, strict=True))),
    "by number": (BOTH, "Pc (MPa),P trace,S1 trace\n5,1,4\n10,2,5\n15,3,6\n"),
    "a variable for each wave": (containers.mat(t=TIMES, data_P=P, data_S=S), THREE),
    "a sheet for each wave": (
        binary.sheets(
            S1=np.column_stack([TIMES, *S]).tolist(), P=np.column_stack([TIMES, *P]).tolist()
        ),
        THREE,
    ),
    "a sequence": (
        binary.trc(segments=np.round(np.vstack([P, S]) / GAIN)),
        "step,wave,trace,Pc (MPa)\n1,s,4,5\n1,p,1,5\n2,p,2,10\n2,s,5,10\n3,p,3,15\n3,s,6,15\n",
    ),
}


@pytest.mark.parametrize("name", IMPORTS)
def test_each_trace_is_imported_under_its_own_conditions(name, saved, imported):
    content, conditions = IMPORTS[name]
    steps = imported(saved(content), conditions)
    assert [step.record.conditions.confining for step in steps.values()] == [5e6, 10e6, 15e6]
    for step, p, s in zip(steps.values(), P, S, strict=True):
        assert step.traces["p"].volts == pytest.approx(p, abs=GAIN)
        assert step.traces["s1"].volts == pytest.approx(s, abs=GAIN)


@pytest.mark.parametrize("as_text", [False, True])
def test_an_empty_trace_keeps_its_number(as_text, saved, imported):
    matrix = np.column_stack([TIMES, *SHOTS[:6]])
    matrix[:, 2] = np.nan
    path = saved(table(*matrix).replace("nan", "") if as_text else binary.npy(matrix))
    with pytest.raises(InputError, match="trace 2 is empty"):
        imported(path, "trace,Pc (MPa)\n2,5\n", wave="p")
    steps = imported(path, "trace,Pc (MPa)\n3,5\n", wave="p")
    assert_is_the_record(steps[1].traces["p"], volts=SHOTS[2])


def test_an_ordinary_table_can_name_traces_within_files(saved, imported):
    saved(BOTH, "all.npz")
    index = saved("step,wave,file,trace,Pc (MPa)\n1,p,all.npz,3,5\n2,p,all.npz,1,9\n", "index.csv")
    steps = imported(index)
    assert_is_the_record(steps[1].traces["p"], volts=P[2])
    assert_is_the_record(steps[2].traces["p"], volts=P[0])


@pytest.mark.parametrize(
    "conditions, options, cause",
    [
        (THREE, {"wave": "p"}, "describes 3 traces, but .* holds 6"),
        (THREE, {}, "give --wave"),
        ("trace,Pc (MPa)\n0,5\n", {"wave": "p"}, "no trace 0; they are 1 to 6"),
        ("wave,trace,Pc (MPa)\ns,1,5\n", {"wave": "p"}, "--wave p would be ignored"),
        (None, {}, "--conditions"),
    ],
)
def test_a_table_that_does_not_fit_the_traces_is_refused(
    conditions, options, cause, saved, imported, tmp_path
):
    with pytest.raises(InputError, match=cause):
        imported(saved(BOTH), conditions, **options)
    assert not (tmp_path / "run").exists()


def test_exported_segy_opens_in_segyio_and_comes_back_whole(saved, imported, tmp_path):
    saved(binary.npz(v=VOLTS, dt=DT, t0=T0), "a.npz")
    saved(binary.npz(rf=CODES[:300], dt=DT, t0=1.23456789e-6), "b.npz")
    index = "step,wave,file,Pc (MPa),Pp (MPa),axial (MPa),temp (C)\n"
    index += "2,p,a.npz,10,1,0,20.5\n2,s,a.npz,10,1,0,20.5\n5,p,b.npz,30,2,7,\n6,p,a.npz,10,1,,\n"
    before = imported(saved(index, "index.csv"))
    paths = export_run(tmp_path / "run", tmp_path / "segy", formats=["segy"])
    with segyio.open(paths[0]) as file:
        assert list(file.offsets) == [9000, 28000, 9001]
        assert file.trace[0] == pytest.approx(VOLTS)
    after = imported(tmp_path / "segy", out="again")
    assert after.keys() == before.keys()
    for old, new in zip(before.values(), after.values(), strict=True):
        assert vars(new.record.conditions) == pytest.approx(vars(old.record.conditions))
        assert new.traces.keys() == old.traces.keys()
        for wave, trace in old.traces.items():
            assert_is_the_record(new.traces[wave], trace.t0, trace.volts)
            assert new.traces[wave].settings["unit"] == trace.settings["unit"]
