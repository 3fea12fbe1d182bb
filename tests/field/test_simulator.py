from pathlib import Path

import numpy as np
import pytest
import resfo
from pytest import approx

from labctl import rockphysics as rp
from tests.field.files import cut_off, read_csv, read_segy, ricker

ZONES = """
[fluids]
brine = { density = "1047 kg/m3", bulk = "2.884 GPa" }
gas = { density = "574 kg/m3", bulk = "0.0508 GPa" }

[cap]
vp = "5400 m/s"
vs = "2950 m/s"
density = "2850 kg/m3"

[[zone]]
name = "A"
layers = "1 to 2"
crack_density = 0.03
[zone.rock]
k_dry = "15 GPa"
shear = "10.4 GPa"
k_mineral = "83 GPa"
grain_density = "2870 kg/m3"
porosity = 0.29

[[zone]]
name = "B"
layers = 3
[zone.rock]
k_dry = "33.9 GPa"
shear = "19.5 GPa"
k_mineral = "72 GPa"
grain_density = "2710 kg/m3"
porosity = 0.10
crack_density = 0.10
"""
SAND = """
[rock]
k_mineral = "39 GPa"
shear_mineral = "27 GPa"
grain_density = "2650 kg/m3"
critical_porosity = 0.38
crack_density = 0.05

[reservoir]
temperature = "80 C"

[fluids]
water = { density = "1047 kg/m3", bulk = "2.884 GPa" }
oil = { density = "831 kg/m3", bulk = "1.343 GPa" }
gas = { density = "200 kg/m3", bulk = "0.05 GPa" }
"""
LIVE = ('oil = { density = "831 kg/m3", bulk = "1.343 GPa" }', 'oil = "oil 35 API GOR 1 gas 0.7"')
PUBLISHED = {
    "A": [3861, 2108, 2035, 3604, 2172, 2097],
    "B": [5069, 2769, 2473, 4782, 2795, 2497],
    "all": [4595, 2510, 2313, 4300, 2547, 2348],
}
SPEEDS = [f"{survey}_{wave}_m_s" for survey in ("base", "monitor") for wave in ("vp", "vs1", "vs2")]


def write_case(units=1, init=None, base=None, monitor=None, ending="", phases=7):
    """Three columns of three layers. The last column is inactive. Brine gives way to gas."""
    header = np.zeros(411, np.int32)
    header[[2, 8, 9, 10, 14, 64, 65, 66]] = units, 3, 1, 3, phases, 6, 1, 2016
    metre, bar = (1 / 0.3048, 14.5037738) if units == 2 else (1, 1)

    def arrays(cells, changes):
        merged = {k: x for k, x in (cells | (changes or {})).items() if x is not None}
        sized = {k: np.repeat(x, 6 // np.size(x) or 1).astype("f4") for k, x in merged.items()}
        return [("INTEHEAD", header), *((k.ljust(8), x) for k, x in sized.items())]

    grid = {"PORV": [1, 1, 0, 3, 3, 0, 4, 4, 0], "PORO": [0.29, 0.29, 0.1], "DX": 25 * metre}
    grid |= {"DY": 50 * metre, "DZ": np.array([3, 4, 18]) * metre}
    grid["DEPTH"] = np.array([1351.5, 1355, 1366]) * metre
    steps = []
    for number, (gas, changes) in enumerate([(0, base), (1, monitor)], 4):
        state = {"PRESSURE": (150 + gas * np.array([80, 0, 0])) * bar, "SWAT": 1 - gas, "SGAS": gas}
        steps += [("SEQNUM  ", np.array([number], np.int32)), *arrays(state, changes)]
    form = resfo.Format.FORMATTED if ending else resfo.Format.UNFORMATTED
    resfo.write(f"CASE.{ending}INIT", arrays(grid, init), form)
    resfo.write(f"CASE.{ending}UNRST", steps, form)


def check_published(maps):
    for zone, speeds in PUBLISHED.items():
        first = np.flatnonzero(maps["zone"] == zone)[0]
        assert [maps[name][first] for name in SPEEDS] == approx(speeds, abs=1)


@pytest.mark.parametrize(("units", "ending"), [(1, ""), (2, ""), (1, "F")])
def test_two_cracked_zones_in_brine_and_in_co2(field, write, units, ending):
    write_case(units, ending=ending)
    field("simulator", write("zones.toml", ZONES), "CASE")
    check_published(maps := read_csv("out/maps.csv"))
    whole = {name: values[6] for name, values in maps.items()}
    assert (whole["x"], whole["y"], whole["thickness_m"]) == approx((12.5, 25, 25))
    assert whole["pore_change_mpa"] == approx(8 / 8), "by pore volume"
    assert whole["pp_shift_ms"] == approx(50e3 * (1 / 4300 - 1 / 4595), rel=0.005)
    assert whole["base_split_delay_ms"] == approx(25e3 * (1 / 2313 - 1 / 2510), rel=0.005)
    assert np.isnan(maps["vp_change_percent"][2::3]).all(), "an inactive column is a gap"


def test_the_synthetic_has_each_interface_at_its_time(field, write):
    write_case()
    field("simulator", write("zones.toml", ZONES), "CASE.UNRST")
    volumes = {name: read_segy(f"out/{name}.sgy") for name in ("base", "monitor", "difference")}
    for name, fluid, at in (("base", 1047, 0), ("monitor", 574, 3)):
        a, b = PUBLISHED["A"][at], PUBLISHED["B"][at]
        z = np.array([5400, a, b, 5400]) * [2850, 2037.7 + 0.29 * fluid, 2439 + 0.1 * fluid, 2850]
        times = np.cumsum([2700 / 5400, 14 / a, 36 / b])
        time, traces = volumes[name]
        expected = ricker(time[:, None] / 1e3 - times, 30) @ (np.diff(z) / (z[1:] + z[:-1]))
        assert traces[0] == approx(expected, abs=3e-4) and not traces[2].any()
    assert volumes["difference"][1] == approx(volumes["monitor"][1] - volumes["base"][1], abs=1e-6)


def test_tables_of_cells_give_the_same_maps(field, write):
    for name, gas in (("early.csv", 0), ("late.csv", 1)):
        rows = [(3, 0.1, 18), (1, 0.29, 3), (2, 0.29, 4)]
        lines = "".join(f"1,1,{k},{phi},{dz},150,{1 - gas},{gas}\n" for k, phi, dz in rows)
        write(name, "i,j,k,poro,dz (m),pressure (bar),Sw,Sg\n" + lines)
    field("simulator", write("zones.toml", ZONES), "late.csv", "--baseline", "early.csv")
    check_published(read_csv("out/maps.csv"))


def test_a_table_alone_is_set_against_the_first_state(field, model, examples):
    files = examples / "weyburn.toml", examples / "weyburn-cells.csv"
    field("simulator", *files)
    model("cells", *files, "--out", "cells.csv")
    maps, cells = read_csv("out/maps.csv"), read_csv("cells.csv")
    for name in ("vp_change_percent", "pp_shift_ms"):
        assert maps[name] == approx(cells[name], abs=1e-3)


def test_scenarios_take_a_crack_density_and_still_meet_their_log(model, marly):
    cracked = ("porosity = 0.29", "porosity = 0.29\ncrack_density = 0.03")
    states = model("scenario", marly(cracked))["states"]
    found = [states[n][key] for n in (0, 2) for key in ("vp_m_s", "vs_m_s", "vs2_m_s")]
    assert found == approx(PUBLISHED["A"], abs=1)
    log = ("[cap]", '[log]\nvp = "3700 m/s"\nvs = "2000 m/s"\n[cap]')
    first = model("scenario", marly(cracked, log))["states"][0]
    assert (first["vp_m_s"], first["vs_m_s"]) == approx((3700, 2000), abs=0.1)


@pytest.mark.parametrize(("units", "ratio", "density"), [(1, 150, 700), (2, 0.84219, 43.6996)])
def test_oil_takes_each_cells_gas_and_the_simulators_density(field, write, units, ratio, density):
    oil = {"SWAT": 0, "SGAS": 0, "RS": ratio, "PRESSURE": 100 * (14.5037738 if units == 2 else 1)}
    write_case(units, {"PORO": 0.19}, oil | {"RS": 0, "OIL_DEN": 0}, oil | {"OIL_DEN": density})
    field("simulator", write("sand.toml", SAND, LIVE, ("0.05\n", "0\n")), "CASE", "--no-synthetic")
    maps, state = read_csv("out/maps.csv"), {"pressure": 10e6, "temperature": 353.15, "api": 35}
    live = rp.live_oil(gas_oil_ratio=150, gas_gravity=0.7, keep_dissolved=True, **state)
    fluids = {"base": rp.dead_oil(**state), "monitor": rp.Fluid(density=700, bulk=live.bulk)}
    for survey, fluid in fluids.items():
        frame = {"k_dry": 19.5e9, "shear": 13.5e9, "k_mineral": 39e9, "grain_density": 2650}
        rock = rp.saturate(porosity=0.19, fluid=fluid, **frame)
        assert maps[f"{survey}_vp_m_s"][0] == approx(rock.vp, abs=0.05)


def test_the_frame_feels_each_cells_pressure(field, write):
    write_case(monitor={"SWAT": 1, "SGAS": 0, "PRESSURE": 230})
    law = (
        'shear = "10.4 GPa"',
        'shear = { value = "10 GPa", reference = "16 MPa", exponent = 0.5 }',
    )
    zones = write("zones.toml", ZONES, law, ('name = "A"', 'name = "A"\nconfining = "31 MPa"'))
    field("simulator", zones, "CASE", "--no-synthetic")
    assert read_csv("out/maps.csv")["vs1_change_percent"][[0, 3]] == approx(
        [100 * (0.5**0.25 - 1), 0], abs=1e-3
    )


def test_columns_lie_where_the_egrid_puts_them(field, write):
    write_case()
    x, y = np.meshgrid([0, 10, 20, 30.0], [0, 20.0])
    pillars = np.stack([x, y, 0 * x, x, y, 0 * x + 2000], -1).ravel().astype("f4")
    axes = np.array([900, 2000, 1000, 2000, 1000, 2100], "f4")
    head = np.array([1, 3, 1, 3], np.int32)
    resfo.write("CASE.EGRID", [("MAPAXES ", axes), ("GRIDHEAD", head), ("COORD   ", pillars)])
    field("simulator", write("zones.toml", ZONES), "CASE", "--no-synthetic")
    maps = read_csv("out/maps.csv")
    assert (list(maps["x"][:3]), list(maps["y"][:3])) == ([990] * 3, [2005, 2015, 2025])


def test_spe9(field, write, shared):
    case = shared / "data" / "field" / "SPE9"
    result = field("simulator", write("sand.toml", SAND), case, "--steps", "37", "2017-01-10")
    maps = read_csv("out/maps.csv")
    change, most = maps["p_impedance_change_percent"], maps["p_impedance_change_percent"].argmin()
    assert (change.mean(), change[most]) == approx((-0.267, -0.547), abs=0.003)
    assert (maps["i"][most], maps["j"][most], result["base"]) == (14, 17, "step 37 (2016-01-06)")
    assert len(read_segy("out/base.sgy")[1]) == 600


def test_a_real_case_with_inactive_cells(field, write, shared):
    result = field("simulator", write("sand.toml", SAND, LIVE), shared / "data/field/E100_BO.EGRID")
    maps = read_csv("out/maps.csv")
    assert result["cells"] == 22 and "simulator's own" in " ".join(result["notes"])
    assert maps["thickness_m"][0] == approx(1.3438 + 0.8062, abs=2e-4), (
        "its middle cell is inactive"
    )
    assert maps["base_pore_mpa"] == approx(27, abs=0.02) and list(maps["x"][:2]) == [12.5, 37.5]


@pytest.mark.parametrize(
    ("case", "cause"),
    [
        ({"units": 7}, "CASE.INIT: has unknown units: INTEHEAD says 7"),
        ({"init": {"PORO": None}}, "CASE.INIT: the keyword PORO is missing"),
        ({"monitor": {"SGAS": None}}, "CASE.UNRST, step 5: the keyword SGAS is missing"),
        ({"base": {"PRESSURE": np.ones(9)}}, "PRESSURE has 9 values for 6 cells"),
        ({"base": {"PRESSURE": np.nan}}, "not a number"),
        (
            {"monitor": {"SWAT": [0, 0.5, 0]}},
            "cell i 1, j 1, k 2: the saturation of oil comes to -0.5",
        ),
        ({"monitor": {"SGAS": 0.5}}, "the simulator's oil has no fluid"),
        ({"init": {"PORO": [0.29, 0.29, 1.2]}}, "cell i 1, j 1, k 3: porosity 1.2"),
    ],
)
def test_a_faulty_case_is_refused(field_refusal, write, case, cause):
    write_case(**case)
    assert cause in field_refusal("simulator", write("zones.toml", ZONES), "CASE")


def test_a_model_of_gas_and_water_needs_no_sgas(field, write):
    write_case(base={"SGAS": None}, monitor={"SGAS": None}, phases=6)
    field("simulator", write("zones.toml", ZONES), "CASE", "--no-synthetic")
    check_published(read_csv("out/maps.csv"))


def test_cut_off_files_and_wrong_zones_are_refused(field_refusal, write):
    write_case()
    for change, cause in [
        (("layers = 3", "layers = 2"), "both have layer 2"),
        (("layers = 3", 'layers = "3-9"'), "only 3 layers"),
        (('"B"', '"a"'), "a name of its own"),
    ]:
        assert cause in field_refusal("simulator", write("zones.toml", ZONES, change), "CASE")
    command = f"simulator {write('zones.toml', ZONES)} CASE"
    assert "no report step '9'; it has 4 (2016-01-06), 5" in field_refusal(command, "--steps", 4, 9)
    for count in (3, 7, 30, 700):
        cut_off("CASE.UNRST", count)
        assert "CASE.UNRST: is cut off" in field_refusal(command)
    Path("CASE.INIT").write_text("not a simulator's file at all")
    assert "CASE.INIT: is cut off, or is not" in field_refusal(command)
