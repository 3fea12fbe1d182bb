"""Time axes, channels and segments, and the messages for files that are not whole."""

import json
import struct

import numpy as np
import pytest

from labctl.errors import InputError
from labctl.readers import files, read_file, read_trace
from tests.files import binary_layouts as binary
from tests.files import text_layouts as text
from tests.files.records import CODES, COUNT, DT, SYNC, T0, TIMES, VOLTS, assert_is_the_record, rows

LINES = ("time (s),signal (V)\n" + text.ONE).splitlines(keepends=True)


def edited(number, *replacement):
    return "".join([*LINES[: number - 1], *replacement, *LINES[number:]])


def patched(data, offset, code, value):
    data = bytearray(data)
    struct.pack_into(code, data, offset, value)
    return bytes(data)


@pytest.mark.parametrize(
    "content",
    [
        "time (us),v\n-2,0\n-1,1\n0,2\n1,3\n2,4\n",
        "X,CH1,Start,Increment,\nSequence,Volt,-2e-06,1e-06\n0,0,\n1,1,\n2,2,\n3,3,\n4,4,\n",
        b":WFMPRE:BYT_NR 1;XINCR 1E-6;PT_OFF 2;XZERO 0;YMULT 1;:CURVE #15\0\1\2\3\4",
        patched(
            patched(binary.trc(segments=(np.arange(5),), prefix=False), 176, "<f", 1e-6),
            *(180, "<d", -2e-6),
        ),
    ],
    ids=["text", "rigol", "isf", "trc"],
)
def test_five_samples_span_four_steps_around_the_trigger(content, saved):
    assert read_trace(saved(content)).times * 1e6 == pytest.approx([-2, -1, 0, 1, 2], abs=1e-9)


@pytest.mark.parametrize(
    "content",
    [
        text.joined(text.tds(volts=np.full(COUNT, 28.8))),
        text.dpo("TIME,CH1", rows("{:e},28.8")),
        binary.isf(codes=np.full(COUNT, 72), gain=0.4),
        binary.trc(segments=(np.full(COUNT, 1440),)),
    ],
    ids=["tds", "dpo", "isf", "trc"],
)
def test_volts_through_a_ten_times_probe_are_those_on_the_screen(content, saved):
    assert read_trace(saved(content)).volts == pytest.approx(28.8)


def test_samples_that_look_like_line_ends_are_samples(saved):
    codes = np.array([1, 10, 13, 2, 59, 26, 0, 10])
    for ending in (b"", b"\n"):
        trace = read_trace(saved(binary.isf("i1", codes=codes, gain=1) + ending))
        assert trace.volts.tolist() == codes.tolist()


def test_a_screenful_of_a_longer_record_is_not_passed_off_as_the_record(saved):
    assert "400 of the 12000" in " ".join(
        read_file(saved(text.LAYOUTS["siglent hd"][2].replace(":400", ":12000"))).notes
    )


@pytest.mark.parametrize("unit, scale", [("s", 1), ("us", 1e6), ("ns", 1e9)])
def test_a_time_unit_that_is_inferred_is_said_to_be(unit, scale, saved, cli):
    path = saved(rows("{:.6g},{:.3f}", VOLTS, times=TIMES * scale))
    notes = []
    assert_is_the_record(read_trace(path, warn=notes.append))
    assert f"so {unit} was inferred" in notes[0]
    assert f"so {unit} was inferred" in cli("inspect", path).out
    assert not read_file(path, unit).notes


def test_the_files_own_unit_outranks_the_option(saved):
    file = read_file(saved("".join(LINES)), "µs")
    assert_is_the_record(file.channels[0].trace)
    assert "us is not used" in file.notes[0]


@pytest.mark.parametrize(
    "content", [rows("{:f}", times=VOLTS), binary.npy(VOLTS)], ids=["text", "npy"]
)
def test_samples_without_times_need_their_interval(content, saved):
    with pytest.raises(InputError, match="--sample-interval"):
        read_file(saved(content))
    assert_is_the_record(read_trace(saved(content), sample_interval=DT), t0=0)


@pytest.mark.parametrize("form", ["{:.2e}", "{:.3e}", "{:.6f}", "{:.7f}"])
def test_times_printed_with_too_few_digits_still_give_the_step(form, saved):
    times = -1e-5 + DT * np.arange(20_000)
    trace = read_trace(saved("time (s),v\n" + rows(form + ",0", times=times)))
    assert np.abs(trace.times - times).max() < DT


NOISE = np.random.default_rng(0).normal(0, 0.01, COUNT)
DRIVES = {
    "sync": SYNC,
    "step": 5.0 * (TIMES >= 0),
    "spike": -80 * np.exp(-np.abs(TIMES) / 5e-8) * (TIMES >= 0),
    "burst": 10 * np.sin(2e6 * 2 * np.pi * TIMES) * (SYNC > 0),
    "slow tail": -50 * np.exp(-np.abs(TIMES) / 2e-6) * (TIMES >= 0),
    "unused": 0 * TIMES,
}


@pytest.mark.parametrize("drive", DRIVES)
@pytest.mark.parametrize("noisy", [False, True])
@pytest.mark.parametrize("first", [False, True])
def test_a_trigger_is_not_taken_for_the_signal(drive, noisy, first, saved):
    columns = [DRIVES[drive] + NOISE * noisy, VOLTS / 50][:: 1 if first else -1]
    path = saved("x-axis,1,2\nsecond,Volt,Volt\n" + rows("{:e},{:e},{:e}", *columns))
    assert read_trace(path).settings["channel"] == ("2" if first else "1")


def test_an_early_arrival_is_not_taken_for_the_trigger(saved):
    early = np.roll(VOLTS, -220)
    path = saved("t (s),a,b\n" + rows("{:e},{:e},{:e}", NOISE, early, times=TIMES - T0))
    assert read_trace(path).settings["channel"] == "b"


def test_two_likely_channels_are_both_named(saved):
    path = saved("TIME,CH1,CH2\n" + rows("{:e},{:e},{:e}", VOLTS, -VOLTS))
    assert "CH2 could be too" in read_trace(path).settings["notes"][-1]
    for name in ("CH2", "2", "c2", "Channel 2"):
        assert_is_the_record(read_trace(path, name), volts=-VOLTS)
    with pytest.raises(InputError, match="no channel '3'; its channels are CH1, CH2"):
        read_trace(path, "3")


def test_one_segment_can_be_taken(saved):
    path = saved(binary.trc(segments=(CODES, -CODES)))
    assert_is_the_record(read_trace(path, segment=2), volts=-VOLTS)
    with pytest.raises(InputError, match="no segment 3"):
        read_trace(path, segment=3)


def test_a_slower_labview_channel_keeps_its_own_step(saved):
    lines = rows("{:E}\t{:f}\t{}", VOLTS, [*range(100), *[""] * 300])
    content = text.lvm("One", "a\tb", lines).replace("400\t400", "400\t100")
    slow = read_trace(saved(content.replace("2.000000E-08\t\n", "8.000000E-08\t\n")), "b")
    assert (slow.t0, slow.dt, slow.volts.tolist()) == (T0, 8e-8, list(range(100)))


def test_over_range_samples_mark_the_trace_as_clipped(saved):
    pico = text.LAYOUTS["pico german"][2].replace(f"{VOLTS.max():.4f}".replace(".", ","), "∞")
    assert read_trace(saved(pico)).clipped
    assert read_trace(saved(binary.isf("i1", codes=np.clip(2 * CODES, -127, 127)))).clipped
    assert not read_trace(saved(binary.isf("i1"))).clipped


REFUSED = {
    "line 101: .*NaN": edited(101, "-2.0e-08,NaN\n"),
    "line 101: channel signal has no value": edited(101, "-2.0e-08,\n"),
    "line 101: .*infinite": edited(101, "-2.0e-08,inf\n"),
    "line 101: 'oops' is not a number": edited(101, "-2.0e-08,oops\n"),
    "line 2: '#DIV/0!' is not a number": edited(2, "#DIV/0!,0\n"),
    "line 2: '0.0200 V' has a unit": "".join(LINES).replace("0\n", "0 V\n"),
    "line 2: '.2.00e-06.' is not a number": "a,b\n(2.00e-06),0.5\n" + text.ONE,
    "only times": "dt: 20 ns\ntime (s)\n" + rows("{:e}"),
    "no column of times": rows("{:f},{:f}", SYNC, times=VOLTS),
    "line 101: the time axis is uneven": edited(101),
    "line 102: the time axis is uneven": edited(101, LINES[100], LINES[100]),
    "line 101: the time axis runs backwards": edited(101, "-1e-06,0\n"),
    "line 401: the file is cut off": "".join(LINES)[:-3],
    "line 5: the file is cut off": "t,v\n-1,+0.0E+00\n0,+0.0E+00\n1,-402.01E-06\n2,-402.01E-0",
    "line 402: the file is cut off": text.LAYOUTS["rigol"][2][:-2],
    "cut off: it has 400 of the 1000": text.dpo("TIME,CH1", text.ONE, length=1000),
    "cut off: it has 300 of the 400": text.joined(text.tds()[:300]),
    "sample 8: .*NaN": binary.npy(np.array([TIMES, np.where(np.arange(COUNT) == 7, np.nan, 0)])),
    "sample 1 is NaN": binary.keysight((b"1", 0, {1: VOLTS * np.nan})),
    "not time": "x-axis,F1\nHertz,dBV\n" + rows("{},-60", times=range(0, 9000, 100)),
    "is frequency, not time": "in Hz,MA1 in dBm\n" + rows("{},-60", times=range(0, 9000, 100)),
    "save -v7": "# Created by Octave\n" + 2 * ("# name: v\n" + rows("{}", times=VOLTS)),
    "pickled": binary.npy(np.array([{}, {}])),
    "is empty": "\n\n",
    "holds no columns of numbers": "time,signal\n",
    "is a picture": b"\x89PNG\r\n" + bytes(100),
    "is not text": bytes(range(256)) * 20,
    "a line is longer than the limit": "1," * 6_000_000,
    "samples should end at byte 2147483992": patched(binary.trc(prefix=False), 60, "<i", 2**31 - 1),
    "holds 2147483647 waveforms": patched(binary.LAYOUTS["bin"][2], 8, "<i", 2**31 - 1),
    "cut off or damaged: the samples": patched(binary.wfm(), 72, "<I", 2**32 - 1),
    "the array should end at byte": binary.npy(VOLTS).replace(b"(400,), }    ", b"(4000000,), }"),
}


@pytest.mark.parametrize("cause", REFUSED)
def test_a_refusal_names_the_file_and_the_cause(cause, saved):
    with pytest.raises(InputError, match=f"shot.dat.*{cause}"):
        read_file(saved(REFUSED[cause]))


@pytest.mark.parametrize("name", binary.LAYOUTS)
def test_a_cut_off_binary_file_is_called_so(name, saved):
    whole = binary.LAYOUTS[name][2]
    for share in (0.1, 0.55, 0.9):
        with pytest.raises(InputError, match="cut off"):
            read_file(saved(whole[: int(share * len(whole))]))


def test_a_file_over_the_limit_is_refused(saved, monkeypatch):
    monkeypatch.setattr(files, "SIZE_LIMIT", 1000)
    with pytest.raises(InputError, match="over the limit"):
        read_file(saved("".join(LINES)))


def test_inspect_describes_and_plots(saved, cli, tmp_path):
    path = saved("time (s),$x^$,<b>\n" + text.TWO)
    done = cli("inspect", path, "--json", "--plot", tmp_path / "shot.svg")
    found = json.loads(done.out)
    assert found["signal"] == "$x^$"
    assert found["channels"][1] == pytest.approx(
        {"name": "<b>", "samples": COUNT, "t0_s": T0, "dt_s": DT, "min_v": 0, "max_v": 2.4}
        | {"unit": "V", "segments": 1, "clipped": False}
    )
    drawing = (tmp_path / "shot.svg").read_text(encoding="utf-8")
    assert "&lt;b&gt; (V)" in drawing
    assert "<b>" not in drawing


@pytest.mark.parametrize(
    "options, cause",
    [
        (["--time-unit", "psi"], "--time-unit: 'psi' is not a unit of time"),
        (["--sample-interval", "10"], "--sample-interval: 10 has no unit"),
        (["--plot", "shot.doc"], "shot.doc"),
    ],
)
def test_inspect_refuses_bad_options(options, cause, saved, cli):
    done = cli("inspect", saved("".join(LINES)), *options)
    assert (done.code, done.out) == (2, "")
    assert cause in done.err
