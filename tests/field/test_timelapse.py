import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import segyio
from pytest import approx

from labctl.field import volumes
from labctl.seismic.difference import map_fit
from tests.field.files import cut_off, grid, read_csv, read_segy, ricker, write_segy

TIME = np.arange(1201) * 1e-3
PAIR = "timelapse base.sgy monitor.sgy"


def earth(seed, later=lambda times: 0, time=TIME):
    """150 random reflectors under a 30 Hz wavelet."""
    draw = np.random.default_rng(seed)
    times, sizes = draw.uniform(0, 1.2, 150), draw.normal(0, 1, 150)
    return ricker(time[:, None] - times - later(times), 30) @ sizes


def turned(trace, degrees):
    return np.fft.irfft(np.fft.rfft(trace, 4096) * np.exp(1j * np.radians(degrees)))[: trace.size]


@pytest.fixture
def compare(field):
    def run(base, monitor, options, **layout):
        write_segy("base.sgy", base, **layout)
        write_segy("monitor.sgy", monitor, **layout)
        run.result = field(f"{PAIR} {options}")
        return read_csv("out/maps.csv")

    return run


def test_nrms_of_a_gain_and_of_a_delay(compare):
    wavelet = ricker(TIME - 0.5, 30)
    maps = compare(
        [wavelet] * 3, [1.1 * wavelet, ricker(TIME - 0.501, 30), wavelet], "--window 400 600"
    )
    assert list(maps["inline"]) == [10] * 3 and list(maps["crossline"]) == [200, 202, 204]
    assert maps["nrms_percent"] == approx([9.5, 21.0, 0], abs=0.1)
    assert maps["shift_ms"] == approx([0, 1, 0], abs=1e-3)


def test_each_change_is_monitor_minus_baseline(compare):
    wave = np.tile([2.0, 0, -1, 0], 25)
    maps = {k: x[0] for k, x in compare(wave, 0.5 * wave, "--window 20ms 0.059s").items()}
    rms = np.sqrt(5 / 4)
    expected = {
        "signed_nrms_percent": -200 / 3,
        "difference_rms": rms / 2,
        "rms_change": -rms / 2,
        "rms_change_percent": -50,
        "peak_change": -1,
        "positive_sum_change": -10,
        "negative_sum_change": 5,
    }
    assert {name: maps[name] for name in expected} == approx(expected, rel=1e-4)


@pytest.mark.parametrize("ratio", [0, 1, 5])
def test_nrms_of_independent_noise(compare, ratio):
    signal, first, second = np.random.default_rng(ratio).normal(size=(3, 20, 1201))
    maps = compare(ratio * signal + first, ratio * signal + second, "--window 0 1200")
    assert maps["nrms_percent"].mean() == approx(141.4 / np.hypot(1, ratio), rel=0.015)


@pytest.mark.parametrize("dt", [0.5e-3, 2e-3, 4e-3])
@pytest.mark.parametrize("size", [1e-25, 1, 1e25])
def test_shifts_are_found_between_samples_at_any_amplitude(compare, dt, size):
    time, shifts = np.arange(0, 0.7, dt), [-13.3, -0.4, 0.05, 1.7, 9]
    monitor = [earth(n, lambda _, ms=ms: ms / 1e3, time) for n, ms in enumerate(shifts)]
    base = [earth(n, time=time) for n in range(5)]
    maps = compare(size * np.array(base), 2 * size * np.array(monitor), "--window 400 500", dt=dt)
    assert maps["shift_ms"] == approx(shifts, abs=0.02)


@pytest.mark.parametrize("option", ["", "--per-trace"])
def test_cross_equalisation_leaves_only_the_reservoirs_shift(compare, option):
    base = [earth(seed) for seed in range(6)]
    monitor = [1.3 * turned(earth(n, lambda t: 3e-3 + 2e-3 * (t > 0.7)), 20) for n in range(6)]
    design = f"--equalise 100 600 {option}"
    above = compare(base, monitor, f"--window 100 600 {design}")
    assert above["nrms_percent"].max() < 3 and above["unmatched_nrms_percent"].min() > 30
    assert "removes some real change" in compare.result["warnings"][0]
    below = compare(base, monitor, f"--window 850 1050 {design}")
    assert below["shift_ms"] == approx(2, abs=0.1) and below["nrms_percent"].min() > 30
    warped = compare(base, monitor, f"--window 850 1050 {design} --warp --volumes")
    assert warped["shift_ms"] == approx(below["shift_ms"]) and warped["nrms_percent"].max() < 5
    shift = read_segy("out/shift.sgy")[1]
    assert shift[:, 950] == approx(2, abs=0.1) and shift[:, 350] == approx(0, abs=0.1)
    matched, left = (read_segy(f"out/{name}.sgy")[1] for name in ("monitor-matched", "difference"))
    assert left == approx(matched - base, abs=1e-5)


def test_traces_pair_by_their_numbers_in_any_order_format_and_block(field, monkeypatch):
    monkeypatch.setattr(volumes, "_BLOCK_SAMPLES", 5 * TIME.size)
    gains, order = 1 + np.arange(12) / 10, np.random.default_rng(0).permutation(12)
    base = np.rint(1000 * np.array([earth(n) for n in range(12)]))
    headers = [{9: each[189], 21: each[193]} for each in grid(3, 4)]
    write_segy("base.sgy", base, headers, form=3, endian="little")
    write_segy("monitor.sgy", (gains[:, None] * base)[order], [headers[n] for n in order], form=1)
    field(f"{PAIR} --window 100 900 --inline-byte 9 --crossline-byte 21")
    assert read_csv("out/maps.csv")["rms_change_percent"] == approx(100 * (gains - 1), abs=1e-3)


def test_traces_pair_by_depth(compare):
    headers = [{41: -1000 * n, 69: -10} for n in (3, 1, 2)]
    base = np.array([earth(n) for n in range(3)])
    maps = compare(
        base, base * [[1], [2], [3]], "--window 0 1s --by-depth --volumes", headers=headers
    )
    assert list(maps["depth_m"]) == [300, 100, 200]
    assert read_segy("out/difference.sgy")[1][:, 500] == approx(base[[1, 2, 0], 500] * [1, 2, 0])


@pytest.mark.parametrize("numbered", [True, False])
def test_a_window_hangs_on_a_horizon_whose_nulls_stay_gaps(compare, write, numbered):
    tops, headers = np.array([300, 450, 600, 750, 900, 1190]), grid(2, 3)
    event = ricker(TIME - tops[:, None] / 1e3, 30)
    others = ricker(TIME - tops[:, None] / 1e3 + 0.15, 30)
    lines = [
        f"{f'{at[189]} {at[193]} ' * numbered}{at[181] / 100} {at[185] / 100} {top}\n"
        for at, top in zip(headers, tops, strict=True)
    ]
    write("top.txt", "".join(lines), (" 450", " -999.25"))
    options = "--horizon top.txt --window -40ms 40ms"
    maps = compare(event + others, 1.1 * event - others, options, headers=headers)
    assert maps["nrms_percent"] == approx(
        [9.52, np.nan, 9.52, 9.52, 9.52, np.nan], abs=0.01, nan_ok=True
    )


def test_dead_traces_and_missing_ones_are_gaps_in_maps_and_volumes(field):
    base, headers = np.array([earth(n) for n in range(6)]), grid(2, 3)
    monitor = 2 * base
    monitor[1], monitor[2, 500] = 0, np.nan
    write_segy("base.sgy", base, headers)
    write_segy("monitor.sgy", monitor[:-1], headers[:-1])
    assert len(field(f"{PAIR} --window 400 600 --overlap --volumes")["warnings"]) == 2
    assert list(np.isnan(read_csv("out/maps.csv")["nrms_percent"])) == [0, 1, 1, 0, 0]
    with segyio.open("out/difference.sgy") as file:
        assert (list(file.ilines), list(file.xlines)) == ([10, 11], [200, 202, 204])
        assert [file.header[5][byte] for byte in (29, 181, 185)] == [2, 5000, 2500]
    assert Path("out/irap/nrms_percent.irap").read_text().split()[19:].count("9999900.0") == 3


def test_a_shift_beyond_the_range_is_a_gap(compare):
    base, monitor = ricker(TIME - 0.5, 10), ricker(TIME - 0.53, 10)
    assert np.isnan(compare(base, monitor, "--window 300 700")["shift_ms"][0])
    assert compare(base, monitor, "--window 300 700 --max-shift 40")["shift_ms"] == approx(30)


def test_a_real_survey_against_itself_one_sample_later(field, shared):
    source = shared / "data" / "field" / "f3.sgy"
    with segyio.open(source) as file:
        headers = [{byte: each[byte] for byte in (189, 193, 181, 185, 71)} for each in file.header]
        later = np.roll(file.trace.raw[:], 1, axis=1)
    write_segy("monitor.sgy", later, headers, dt=4e-3, start=4)
    field("timelapse", source, "monitor.sgy", "--window", "100", "260", "--volumes")
    assert read_csv("out/maps.csv")["shift_ms"] == approx(4, abs=0.1)
    assert read_segy("out/difference.sgy")[0][[0, -1]] == approx([4, 300])


def moved(headers, byte, by):
    return [each | {byte: each[byte] + by} for each in headers]


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"dt": 2e-3}, "do not match in sampling: base.sgy has 100 samples of 1 ms"),
        ({"start": 8}, "from 8 ms"),
        ({"traces": np.ones((6, 90))}, "has 90 samples"),
        ({"headers": moved(grid(2, 3), 189, 1)}, "geometry: monitor.sgy lacks 3 of the 6 traces"),
        ({"headers": moved(grid(2, 3), 181, 4000)}, "40.0 from there"),
        ({"headers": [{}] * 6}, "--inline-byte"),
        ({"binary": {3217: 2000}}, "1000 us and 2000 us"),
        ({"binary": {3225: 4}}, "no sample format"),
        ({"traces": np.zeros((6, 100))}, "no pair of traces has signal"),
    ],
)
def test_surveys_that_do_not_match_are_refused(field_refusal, change, cause):
    survey = {"traces": np.ones((6, 100)), "headers": grid(2, 3)}
    write_segy("base.sgy", **survey)
    write_segy("monitor.sgy", **survey | change)
    assert cause in field_refusal(f"{PAIR} --window 10 90 --volumes")


def test_bad_files_and_windows_are_refused(field_refusal, cli):
    for name in ("base.sgy", "monitor.sgy", "difference.sgy"):
        write_segy(name, earth(0))
    assert "holds fewer than 5" in field_refusal(f"{PAIR} --window 0.1 0.4")
    assert "holds fewer than 5" in field_refusal(f"{PAIR} --window 2s 3s")
    assert "not before its end" in field_refusal(f"{PAIR} --window 400 300")
    assert "furlongs" in field_refusal(f"{PAIR} --window 1furlongs 300")
    assert "lower --filter-points" in field_refusal(f"{PAIR} --window 400 500 --equalise 0 30")
    done = cli(
        "field",
        "timelapse",
        "base.sgy",
        "difference.sgy",
        "--window",
        0,
        99,
        "--volumes",
        "--out",
        ".",
    )
    assert done.code == 2 and "is being read" in done.err
    for count in (100, 4944, 3000):
        cut_off("monitor.sgy", count)
        assert "monitor.sgy: is cut off" in field_refusal(f"{PAIR} --window 100 200")


def test_cases_are_ranked_by_pattern_and_by_misfit(field, write):
    x, y = (each.ravel() for each in np.meshgrid(np.arange(6.0), np.arange(5.0)))

    def table(name, column, values, offset=0.0):
        rows = zip(x + offset, y + offset, values, strict=True)
        write(name, f"x,y,{column}\n" + "".join(f"{a},{b},{c}\n" for a, b, c in rows))

    table("seen.csv", "shift_ms", x + 0.25, 0.25)
    table("strong.csv", "pp_shift_ms", 3 * x)
    table("close.csv", "pp_shift_ms", x + 0.5)
    table("wrong.csv", "pp_shift_ms", -x)
    cases = field("rank seen.csv wrong.csv close.csv strong.csv")["cases"]
    assert [(case["case"], case["rank_by_misfit"]) for case in cases[:2]] == [
        ("strong.csv", 2),
        ("close.csv", 1),
    ]
    assert [cases[0]["similarity"], cases[1]["rms_misfit"], cases[2]["similarity"]] == approx(
        [1, 0.5, -1]
    )
    assert list(read_csv("out/ranking.csv")["case"]) == [case["case"] for case in cases]
    fit = map_fit(np.array([3, 4, np.nan]), np.array([4, 3, 1]))
    assert (fit.similarity, fit.misfit) == approx((24 / 25, 1))


def test_without_the_extra_the_message_names_it(examples):
    script = f"""
import sys
sys.modules["segyio"] = sys.modules["resfo"] = None
from labctl.cli.main import main
open("CASE.INIT", "w").close()
assert main("field example vpvs --out made".split()) == 0
assert main("field {PAIR} --window 0 1 --out out".split()) == 2
assert main(["field", "simulator", {str(examples / "weyburn.toml")!r}, "CASE", "--out", "out"]) == 2
"""
    root = str(Path(volumes.__file__).parents[2])
    command = [sys.executable, "-c", f"import sys; sys.path.insert(0, {root!r})" + script]
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    assert (done.returncode, done.stderr.count("rockphys-labctl[field]")) == (0, 2), done.stderr
