from pathlib import Path

import numpy as np
import pytest
from pytest import approx
from scipy.optimize import minimize

from labctl import rockphysics as rp
from labctl.field.vsp_files import VspLayout, read_vsp
from labctl.seismic.rays import FlatLayers, trace_ray
from tests.field.files import read_csv, read_segy, ricker, write_segy

DEPTH = 7.5 * np.arange(1, 161)
TOPS = np.array([0, 600, 1050, 1100, 9000])
TIME = np.arange(1000) * 1e-3
BASE, MONITOR = (3000, 2200), (2850, 2156)


def one_way(depth, third):
    return np.interp(
        depth, TOPS, np.append(0, np.cumsum(np.diff(TOPS) / [2200, 2800, third[0], 3400]))
    )


def record(third=BASE, echo=0, up=-1, depth=DEPTH, late=0):
    """Primaries without losses, and an echo of the source 40 ms later."""
    z = np.array([2200 * 2150, 2800 * 2300, third[0] * third[1], 3400 * 2400])
    down = one_way(depth, third)[:, None]

    def wave(time):
        return ricker(TIME - time - late, 50) + echo * ricker(TIME - time - late - 0.04, 50)

    traces = wave(down)
    for top, size in zip(TOPS[1:4], np.diff(z) / (z[1:] + z[:-1]), strict=True):
        traces += up * size * wave(2 * one_way(top, third) - down) * (depth < top)[:, None]
    return traces


def receivers(depth=DEPTH, **more):
    return [
        {41: -round(10 * z), 69: -10, **{int(k[1:]): v for k, v in more.items()}} for z in depth
    ]


def reflections(name, third):
    time, (stack,) = read_segy(f"out/{name}-corridor.sgy")
    fine = np.fft.irfft(np.fft.rfft(stack), 16 * stack.size) * 16
    return fine[np.rint(2e3 * one_way(TOPS[1:4], third) / time[1] * 16).astype(int)]


@pytest.mark.parametrize(("echo", "options"), [(0, ""), (-0.4, ""), (-0.4, "--deconvolve")])
def test_a_baseline_and_its_monitor(field, echo, options):
    write_segy("base.sgy", record(BASE, echo), receivers())
    write_segy("monitor.sgy", record(MONITOR, echo), receivers())
    result = field(f"vsp base.sgy monitor.sgy --layers 600m 1050m 1100m {options}")
    table, speeds = read_csv("out/time-depth.csv"), read_csv("out/velocities.csv")["velocity_m_s"]
    assert table["depth_m"] == approx(DEPTH) and not result["warnings"]
    assert table["time_ms"] == approx(1e3 * one_way(DEPTH, BASE), abs=0.3)
    assert table["monitor_time_ms"] == approx(1e3 * one_way(DEPTH, MONITOR), abs=0.3)
    assert speeds[[0, 1, 3]] == approx([2200, 2800, 3400], rel=0.002)
    assert table["delay_ms"][DEPTH > 1100] == approx(0.877, abs=0.02)
    assert table["delay_ms"][DEPTH < 950] == approx(0, abs=0.002)
    # A Ricker wavelet crosses zero at 1/(π·f·√2), and has its trough at √1.5/(π·f).
    lags = [table[name][40] - table["peak_ms"][40] for name in ("zero_crossing_ms", "trough_ms")]
    assert lags == approx([4.502, 7.797], abs=0.05)
    assert reflections("base", BASE) == approx([0.153, 0.012, 0.106], abs=0.005)
    assert reflections("monitor", MONITOR) == approx([0.153, -0.023, 0.141], abs=0.005)
    stacks = read_csv("out/corridor.csv")
    assert stacks["difference"] == approx(stacks["monitor"] - stacks["base"], abs=1e-5)
    # The echo is reflected too. Half of the corridor's receivers are above the reflector.
    assert stacks["base"][585] == approx(0 if options else echo * 0.153 / 2, abs=0.005)
    fields = {path.stem: read_segy(path)[1] for path in Path("out").glob("*.sgy")}
    down = record(BASE, echo, up=0)
    assert np.abs(fields["base-down"] - down)[10:60].max() < 0.01
    assert np.abs(fields["base-up"] + down - record(BASE, echo))[10:60].max() < 0.01


def test_a_rough_survey_with_noise_bad_traces_and_a_late_monitor(field):
    draw, depth = np.random.default_rng(1), DEPTH[19::2]
    for name, third, gain, late in (("base.sgy", BASE, 1, 0), ("monitor.sgy", MONITOR, 2, 0.015)):
        traces = record(third, depth=depth, late=late) + draw.normal(0, 0.02, (len(depth), 1000))
        traces[20], traces[30], traces[40, 50] = 0, draw.normal(0, 1, 1000), 9
        write_segy(
            name, (-gain * 1e6 * traces / depth[:, None])[::-1], receivers(depth[::-1]), form=1
        )
    assert field("vsp base.sgy monitor.sgy --warp --max-shift 40")["picked"] == len(depth) - 2
    table = read_csv("out/time-depth.csv")
    good = np.isfinite(table["time_ms"])
    assert list(np.flatnonzero(~good)) == [20, 30]
    assert table["time_ms"][good] == approx(1e3 * one_way(depth[good], BASE), abs=0.4)
    assert table["delay_ms"][depth > 1100].mean() == approx(15.877, abs=0.05)
    assert np.nanmedian(table["amplitude_ratio"]) == approx(2, rel=0.01)
    assert reflections("base", BASE)[[0, 2]] == approx([0.153, 0.106], abs=0.025)


def test_an_offset_in_feet_is_corrected_to_vertical(field):
    feet = np.arange(300, 3000, 100)
    time = np.arange(500) * 2e-3 + 0.02 - np.hypot(feet, 500)[:, None] * 0.3048 / 2500
    write_segy(
        "base.sgy", ricker(time, 35), receivers(feet, b37=500), dt=2e-3, start=20, binary={3255: 2}
    )
    field("vsp base.sgy")
    table = read_csv("out/time-depth.csv")
    assert table["time_ms"] == approx(feet * 304.8 / 2500, abs=0.02) and "delay_ms" not in table
    assert table["interval_velocity_m_s"] == approx(2500, rel=0.001)


def test_a_table_gives_depths_and_components_and_a_hydrophone_keeps_its_sign(field, write):
    depth = DEPTH[50:85]
    pressure = record(up=1, depth=depth)
    write_segy("base.sgy", np.vstack([pressure, np.roll(pressure, 99, 1)]), [{}] * 70)
    rows = "".join(f"{z},{name}\n" for name in ("hydrophone", "H1") for z in depth)
    field("vsp base.sgy --geometry", write("where.csv", "depth (m),component\n" + rows))
    assert read_csv("out/corridor.csv")["base"][545] == approx(0.15, abs=0.005)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"dt": 2e-3}, "do not match in sampling"),
        ({"headers": receivers(DEPTH[21:41])}, "monitor.sgy lacks 1 depths of base.sgy"),
        ({"headers": [{}] * 20}, "bytes 41-44 are all zero"),
        ({"binary": {3255: 9}}, "has unknown units"),
        ({"headers": [{41: 100 + n // 2, 37: 50 * n} for n in range(20)]}, "several offsets"),
        ({"traces": np.random.default_rng(0).normal(size=(20, 1000))}, "have a clear direct wave"),
    ],
)
def test_a_monitor_that_does_not_match_is_refused(field_refusal, change, cause):
    survey = {"traces": record(depth=DEPTH[20:40]), "headers": receivers(DEPTH[20:40])}
    write_segy("base.sgy", **survey)
    write_segy("monitor.sgy", **survey | change)
    assert cause in field_refusal("vsp base.sgy monitor.sgy")


def test_reflection_points_in_one_layer():
    layer, where = FlatLayers(*np.array([[0.0], [3000], [1500]])), np.array([[500.0], [600]])
    pp, ps = (trace_ray(layer, *where, 1000, wave) for wave in ("pp", "ps"))
    assert (ps.distance[0], np.degrees(ps.incidence[0]), pp.distance[0]) == approx(
        (79.1, 22.8, 142.9), abs=0.05
    )
    assert pp.spreading == approx(np.hypot(500, 1400))


def test_a_ray_through_layers_takes_the_least_time():
    layers = FlatLayers(
        np.array([0.0, 300, 700]), np.array([1800.0, 3500, 2900]), np.array([700.0, 1900, 1500])
    )
    ray = trace_ray(layers, np.array([1500.0]), np.array([500.0]), 1000, "ps")
    drops, speeds = np.array([300, 400, 300, 300, 200]), np.array([1800, 3500, 2900, 1500, 1900])
    best = minimize(
        lambda km: np.sum(np.hypot(np.diff([1500, *1e3 * km, 0]), drops) / speeds),
        np.ones(4),
        tol=1e-10,
    )
    assert (ray.time[0], ray.distance[0]) == approx((best.fun, 1e3 * best.x[2]), rel=1e-4)


def test_a_walkaway_gives_back_zoeppritzs_coefficients(field, write):
    upper = rp.Medium(vp=3000, vs=1500, density=2300)
    lower = rp.Medium(vp=3300, vs=1900, density=2400)
    traces, headers, truth = [], [], []
    for i in np.radians([5, 12, 22.83, 30, 35]):
        j = np.arcsin(np.sin(i) / 2)
        x = round(1000 * np.tan(i) + 400 * np.tan(j))
        direct, k = np.arctan2(x, 600), np.arctan2(x, 1400)
        pp, ps = (
            rp.zoeppritz(upper, lower, angle=k).pp.real,
            rp.zoeppritz(upper, lower, angle=i).ps.real,
        )
        # The ray tube's width across the plane of the ray, and in it.
        across = x / np.sin(i)
        within = np.cos(i) ** 2 * (1000 / np.cos(i) ** 3 + 200 / np.cos(j) ** 3)
        waves = [
            (np.hypot(x, 600) / 3000, 1 / np.hypot(x, 600), np.sin(direct), np.cos(direct)),
            (np.hypot(x, 1400) / 3000, pp / np.hypot(x, 1400), np.sin(k), -np.cos(k)),
            (
                1 / 3 / np.cos(i) + 4 / 15 / np.cos(j),
                ps / np.sqrt(across * within),
                np.cos(j),
                np.sin(j),
            ),
        ]
        radial, down = sum(
            np.outer(way, size * ricker(TIME - time - 0.004, 40)) for time, size, *way in waves
        )
        traces += [radial * np.cos(2.5), radial * np.sin(2.5), -down]
        headers += [{41: -600, 37: x}] * 3
        truth.append([pp, ps])
    write_segy("walk.sgy", traces, headers)
    model = write(
        "model.csv", "thickness (m),vp (m/s),vs (m/s),density (kg/m3)\n2000,3000,1500,2300\n"
    )
    field(f"walkaway walk.sgy --model {model} --reflector 1000m --components h1 h2 z")
    table = read_csv("out/reflections.csv")
    assert np.column_stack([table["pp_amplitude"], table["ps_amplitude"]]) == approx(
        np.array(truth), abs=1e-3
    )
    assert (table["offset_m"][2], table["ps_distance_m"][2]) == approx((500, 79.1), abs=0.05)
    assert np.abs(read_segy("out/transverse.sgy")[1]).max() < 1e-8
    for wave in ("pp", "ps"):
        depth, image = read_segy(f"out/{wave}-image.sgy")
        assert depth[np.abs(image).sum(axis=0).argmax()] == approx(1000, abs=2)


@pytest.mark.parametrize("along", [1, 1j, 0.8 - 0.6j])
def test_offsets_from_coordinates_keep_their_side_of_the_well(tmp_path, along):
    offsets, well = np.array([-900.0, -300, 100, 400]), 450_000 + 5_480_000j
    headers = [
        {41: -600, 71: -10, 73: round(10 * at.real), 77: round(10 * at.imag)}
        | {81: round(10 * well.real), 85: round(10 * well.imag)}
        for at in well + along * offsets
    ]
    path = write_segy(tmp_path / "walk.sgy", np.ones((4, 10)), headers)
    assert read_vsp(path, VspLayout()).offset == approx(offsets)
