import struct
from pathlib import Path

import numpy as np
import pytest
from pytest import approx

from labctl.errors import InputError
from labctl.field.horizon_files import HorizonOptions, read_horizon
from labctl.field.maps import grid_of, write_irap
from tests.field.files import grid, read_csv, write_segy

FOUR = "vpvs --pp pp-top pp-base --ps ps-top ps-base"
# One surface of 3 by 2 nodes, 25 m by 50 m apart, with a gap.
POINTS = {(100, 500): 1, (125, 500): 2, (150, 500): 3, (100, 550): 4, (150, 550): 6}
XYZ = "100 500 301\n125 500 302\n150 500 303\n100 550 304\n125 550 -999.25\n150 550 306\n"
IRAP = "-996 2 25 50\n100 150 500 550\n3 0 100 500\n0 0 0 0 0 0 0\n301 302 303 304\n9999900.0 306\n"
ZMAP = """! a comment
@top HEADER, GRID, 4
15, 0.1000000E+31, , 7, 1
2, 3, 100.0, 150.0, 500.0, 550.0
0.0, 0.0, 0.0
@
304.0 301.0
0.1000000E+31 302.0
306.0 303.0
"""


def horizons(prefix="", **times):
    """Horizons along one line, each from its times in ms."""
    for name, values in zip(
        ("pp-top", "pp-base", "ps-top", "ps-base"), times.values(), strict=False
    ):
        rows = [f"10 {200 + 2 * n} {25 * n} 0 {t}\n" for n, t in enumerate(np.atleast_1d(values))]
        Path(prefix + name).write_text("@header\n# comment\n" + "".join(rows) + "EOB")


def binary_irap():
    header = struct.pack(">3i6fi", 32, -996, 2, 100, 150, 500, 550, 25, 50, 32)
    header += struct.pack(">2i3fi9i", 16, 3, 0, 100, 500, 16, 28, *[0] * 7, 28)
    rows = ((301, 302, 303), (304, 1e30, 306))
    return header + b"".join(struct.pack(">i3fi", 12, *row, 12) for row in rows)


@pytest.mark.parametrize(
    "content",
    [
        XYZ,
        XYZ.replace(" ", "\t").replace("\n", "\r\n").encode("utf-16"),
        XYZ.replace(" ", ",").replace("-999.25", ""),
        XYZ.replace(" ", ";").replace("-999.25", "NULL").replace("301", "301,0"),
        XYZ.replace(" 30", " -30").replace("-999.25", "1e30"),
        "# Z units: seconds\n" + XYZ.replace(" 30", " 0.30"),
        "X,Y,TWT (s)\n" + XYZ.replace(" 30", " 0.30").replace(" ", ","),
        IRAP,
        ZMAP,
        binary_irap(),
    ],
)
def test_every_form_of_a_horizon_reads_the_same(content):
    Path("top").write_bytes(content if isinstance(content, bytes) else content.encode())
    found = read_horizon(Path("top"), HorizonOptions())
    points = zip(found.x, found.y, found.time, strict=True)
    assert {(x, y): round(1e3 * t - 300, 6) for x, y, t in points if np.isfinite(t)} == POINTS
    assert found.x.size == 6


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (IRAP[:-5], "is cut off: it has 5 values for 3 by 2"),
        (ZMAP[:-7], "is cut off"),
        (binary_irap()[:-9], "is cut off"),
        (XYZ[:-5], "line 6: has 2 values, and the first 3; is the file cut off"),
        (XYZ.replace("303", "3o3"), "line 3: '3o3' is not a number"),
        (XYZ.replace("\n", " 1\n"), "has 4 columns"),
        (XYZ + "100 500 7\n", "two different times at x 100, y 500"),
        ("# Z units: furlongs\n" + XYZ, "unknown time unit 'furlongs'"),
        ("x,y,time (furlongs)\n1,2,3\n", "unknown time unit 'furlongs'"),
        ("1 2 -999.25\n", "every value is null"),
        ("", "has no points"),
    ],
)
def test_a_faulty_horizon_is_refused(content, cause):
    Path("top").write_bytes(content if isinstance(content, bytes) else content.encode())
    with pytest.raises(InputError, match=f"^top.*{cause}"):
        read_horizon(Path("top"), HorizonOptions())


def test_real_horizons_and_a_rotated_map_keep_their_places(shared):
    folder = shared / "data" / "field"
    with pytest.warns(UserWarning, match="its header says that it is in meters"):
        picks = read_horizon(folder / "ijxyz1.dat", HorizonOptions())
    assert (picks.row[0], picks.column[0], picks.time[0]) == (1331, 2009, approx(5.8748022))
    top = read_horizon(folder / "top.gri", HorizonOptions())
    # The last node and the mean, as xtgeo 4.27 reads them.
    assert (top.x[-1], top.y[-1], np.nanmean(top.time)) == approx(
        (462054.857, 5939498.959, 1.711440884), rel=1e-8
    )
    write_irap(Path("copy"), grid_of(top.x, top.y, top.column, top.row), 1e3 * top.time)
    copy = read_horizon(Path("copy"), HorizonOptions())
    assert np.allclose(
        [copy.x, copy.y, 1e3 * copy.time], [top.x, top.y, 1e3 * top.time], 0, 0.01, True
    )


def test_xtgeo_agrees_on_a_rotated_map_and_on_each_format():
    xtgeo = pytest.importorskip("xtgeo")
    row, column = np.divmod(np.arange(12), 4)
    place = 1000 + 2000j + (25 * column - 50j * row) * np.exp(0.5j)
    values = np.where(np.arange(12) == 5, np.nan, 300 + np.arange(12.0))
    write_irap(Path("ours"), grid_of(place.real, place.imag, column, row), values)
    surface = xtgeo.surface_from_file("ours", "irap_ascii")
    for form in ("irap_ascii", "irap_binary", "zmap_ascii"):
        if form == "zmap_ascii":
            surface.rotation = 0
        theirs = surface.get_dataframe().sort_values("VALUES").to_numpy()
        if surface.rotation:
            expected = np.column_stack([place.real, place.imag, values])[np.isfinite(values)]
            assert theirs == approx(expected, abs=1e-3)
        surface.to_file("theirs", form)
        found = read_horizon(Path("theirs"), HorizonOptions())
        ours = np.column_stack([found.x, found.y, 1e3 * found.time])[np.argsort(found.time)]
        assert ours[:-1] == approx(theirs, abs=1e-3)


def test_ratio_its_sd_and_what_is_left_blank(field):
    horizons(a=[300] * 5, b=[430, -999.25, 290, 430, 430], c=[450] * 5, d=[650, 650, 650, 585, 645])
    result, maps = field(FOUR), read_csv("out/vpvs.csv")
    assert list(maps["x"]) == [0, 25, 50, 75, 100] and not maps["y"].any()
    assert maps["vp_vs"] == approx([2.077, np.nan, np.nan, np.nan, 2], abs=5e-4, nan_ok=True)
    assert maps["vp_vs_sd"][0] == approx(0.055, abs=5e-4) and np.isnan(maps["vp_vs_sd"][1:4]).all()
    assert [result[key] for key in ("points", "gaps", "crossed", "too_low")] == [5, 1, 1, 1]


def test_the_sd_is_that_of_noisy_picks(field):
    noise = np.random.default_rng(0).normal(size=(4, 3000)) * [[0.5], [0.5], [3], [3]]
    horizons(**dict(zip("abcd", noise + np.array([[300], [500], [480], [810]]), strict=True)))
    field(f"{FOUR} --pp-sd 0.5ms --ps-sd 3")
    maps = read_csv("out/vpvs.csv")
    assert maps["vp_vs"].std() == approx(maps["vp_vs_sd"].mean(), rel=0.04)


def test_a_target_between_two_layers_and_its_change(field):
    outer, shear = 2e5 / 3000, 1e5 / 1500
    for prefix, vp in (("", 2000), ("late-", 2500)):
        pp = 2 * outer + 2e5 / vp
        horizons(prefix, a=300, b=300 + pp, c=450, d=450 + pp / 2 + 3 * shear)
    horizons("target-", a=300 + outer, b=400 + outer)
    monitor = "--monitor-pp late-pp-top late-pp-base --monitor-ps late-ps-top late-ps-base"
    for target in ("--target target-pp-top target-pp-base", f"--target-share {3 / 7}"):
        field(f"{FOUR} {monitor} {target} --background 2")
        maps = {name: values[0] for name, values in read_csv("out/vpvs.csv").items()}
        names = ("vp_vs", "monitor_vp_vs", "target_vp_vs", "monitor_target_vp_vs", "vp_vs_change")
        assert [maps[name] for name in names] == approx(
            [1.714, 1.875, 1.333, 1.667, 0.161], abs=5e-4
        )
        assert maps["target_vp_vs_sd"] == approx(maps["vp_vs_sd"] * 7 / 3, rel=1e-4)


@pytest.mark.parametrize("sign", [1, -1])
def test_band_matching_takes_out_the_tuning(field, sign):
    frequency, picks = np.fft.rfftfreq(1 << 17, 1e-3 / 64), []
    for name, stretch, band in (("pp", 1, (0, 10, 90, 120)), ("ps", 1.5, (0, 10, 30, 55))):
        spikes = np.exp(-2j * np.pi * frequency[:, None] * stretch * [0.3, 0.308, 0.43]) @ [
            1,
            0.7,
            1,
        ]
        fine = np.fft.irfft(spikes * np.interp(frequency, band, [0, 1, 1, 0]))
        peaks = (np.flatnonzero(np.diff(np.sign(np.diff(fine))) < 0) + 1) / 64
        picks += [peaks[np.abs(peaks - stretch * time).argmin()] for time in (300, 430)]
        write_segy(f"{name}.sgy", sign * fine[: 64 * 1000 : 64], grid(1, 1))
    horizons(**dict(zip("abcd", picks, strict=True)))
    field(f"{FOUR} --volumes pp.sgy ps.sgy --ps-band 0 10 30 55", *["--troughs"] * (sign < 0))
    maps = read_csv("out/vpvs.csv")
    assert (maps["unmatched_vp_vs"][0], maps["vp_vs"][0]) == approx((1.939, 2), abs=0.005)


def test_horizons_on_other_grids_are_refused_or_resampled(field, field_refusal):
    def plane(name, offset, time, order=1):
        x, y = (
            each.ravel()[::order] + offset for each in np.meshgrid(*[np.arange(0, 150, 25)] * 2)
        )
        times = np.where((x == 60) & (y == 60), -999.25, time + 0.1 * x * (time == 650))
        np.savetxt(name, np.column_stack([x, y, times]))

    for name, time in (("pp-top", 300), ("pp-base", 430), ("ps-top", 450), ("ps-base", 650)):
        plane(name, 0, time, -1 if time == 650 else 1)
    field(FOUR)
    exact = read_csv("out/vpvs.csv")
    assert exact["ps_isochron_ms"] == approx(200 + 0.1 * exact["x"])
    plane("ps-base", 10, 650)
    assert "do not match in geometry" in field_refusal(FOUR)
    field(f"{FOUR} --resample")
    found = read_csv("out/vpvs.csv")["vp_vs"]
    known = np.isfinite(found)
    assert found[known] == approx(exact["vp_vs"][known]) and 20 < known.sum() < 25
    assert "the top comes before the base" in field_refusal(
        "vpvs --pp pp-base pp-top --ps ps-top ps-base --resample"
    )
