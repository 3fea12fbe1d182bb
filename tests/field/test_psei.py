import numpy as np
import pytest
from pytest import approx

from labctl import rockphysics as rp
from tests.field.files import read_csv, read_segy, ricker, write_segy

PRIOR = "thickness (m),vp (m/s),vs (m/s),density (kg/m3)\n100,2400,1100,2100\n"
STATES = """state,vp (m/s),vs (m/s),density (kg/m3)
cold,2400,1100,2100
heated,2400,880,2100
steamed,2400,880,1890
"""
BEDS = [(1100, 2100), (880, 2100), (880, 1890), (1100, 1700)]
INVERT = "psei near.sgy far.sgy --prior prior.csv --vs-vp 0.4 --damping 0.001"
USUAL = f"{INVERT} --angles 10 50 --frequency 125Hz"
CENTRE = round((30 * (1 / 2400 + 1 / 1100) + 1.5 * (1 / 2400 + 1 / 880)) / 5e-4)


@pytest.fixture
def stacks(write):
    """Exact gathers of a 3 m bed, a trace for each bed."""
    write("prior.csv", PRIOR)
    write("states.csv", STATES)

    def save(beds=BEDS, sign=1, gain=1, noise=0):
        gathers = [
            rp.synthetic_gather(
                rp.Medium(vp=2400, vs=[1100, vs, 1100], density=[2100, density, 2100]),
                thickness=[30, 3, 30],
                angles=sign * np.radians([10, 50]),
                frequency=125,
                wave="ps",
                dt=5e-4,
                duration=0.08,
            ).traces
            for vs, density in beds
        ]
        traces = np.repeat(gathers, 150 if noise else 1, axis=0)
        traces = gain * traces + np.random.default_rng(0).normal(0, noise, traces.shape)
        for index, name in enumerate(("near.sgy", "far.sgy")):
            write_segy(name, traces[:, index], dt=5e-4)

    return save


def centre(name, sample=CENTRE):
    return read_segy(f"out/{name}.sgy")[1][:, sample]


def check_beds(sample=CENTRE):
    assert centre("vs", sample)[:3] == approx([1100, 910, 908], abs=15)
    assert centre("density", sample)[:3] == approx([2100, 2106, 1935], abs=15)


@pytest.mark.parametrize("sign", [1, -1])
def test_each_bed_gets_its_properties_and_its_state(field, stacks, sign):
    stacks(sign=sign)
    result = field(
        f"{INVERT} --angles {10 * sign} {50 * sign} --frequency 125Hz --states states.csv"
    )
    exponents = [result[f"{angle}_{name}"] for angle in ("near", "far") for name in "cd"]
    assert exponents == approx([0.3092, 0.2703, 1.0476, 0.4856], abs=1e-4)
    assert round(result["error_growth"]) == 11
    check_beds()
    assert list(centre("class")) == [1, 2, 3, 0] and centre("probability")[:3].min() > 0.95
    assert centre("psei-near")[0] == approx(2100**0.3092 * 1100**0.2703, rel=1e-3)
    assert centre("psei-far")[0] == approx(2100**1.0476 * 1100**0.4856, rel=1e-3)
    assert read_csv("out/states.csv")["3 steamed (ms)"][:3] == approx([0, 0, 4.6], abs=0.7)


def test_a_wavelet_from_a_table_a_scale_and_a_window(field, field_refusal, stacks, write):
    stacks(gain=1000)
    rows = "".join(f"{ms},{ricker(ms / 1e3, 125)}\n" for ms in np.arange(-15, 15.1, 0.5))
    words = f"{INVERT} --angles 10 50 --wavelet w.csv"
    write("w.csv", "time (ms),amplitude\n" + rows)
    assert "--scale" in field_refusal(words)
    field(f"{words} --scale 0.001 --window 5 75")
    check_beds(CENTRE - 10)


def test_the_prior_is_placed_in_ps_time(field, stacks, write):
    stacks(beds=BEDS[1:2])
    write(
        "prior.csv",
        PRIOR,
        ("100,2400,1100,2100", "15,2400,1100,2100\n3,2400,880,2100\n9,2400,1100,2100"),
    )
    field(USUAL.replace("0.001", "100"), "--prior-start", f"{15 * (1 / 2400 + 1 / 1100)}s")
    assert read_segy("out/vs.sgy")[1][0, CENTRE - 7 : CENTRE + 8 : 7] == approx(
        [1100, 880, 1100], abs=1
    )


def test_the_stated_errors_are_those_that_noise_gives(field, stacks):
    stacks(beds=BEDS[:1], noise=1e-4)
    result = field(USUAL)
    assert (result["near_noise"], result["far_noise"]) == approx((1e-4, 1e-4), rel=0.03)
    vs, density = (np.log(read_segy(f"out/{name}.sgy")[1]) for name in ("vs", "density"))
    stated = read_csv("out/uncertainty.csv")
    assert 100 * vs.std() == approx(stated["vs_sd_percent"].mean(), rel=0.1)
    assert 100 * density.std() == approx(stated["density_sd_percent"].mean(), rel=0.1)
    assert np.corrcoef(vs.ravel(), density.ravel())[0, 1] == approx(
        stated["correlation"].mean(), abs=0.02
    )


def test_states_come_from_a_scenario_or_a_labelled_log(field, stacks, write, examples):
    stacks()
    names = [
        row["state"] for row in field(USUAL, "--states", examples / "heavy-oil.toml")["states"]
    ]
    assert names == ["unknown", "cold", "heated", "steamed"]
    draw = np.random.default_rng(0).normal
    rows = [
        f"{n} 2400 {vs * draw(1, 0.04)} {density * draw(1, 0.02)} {n % 3 + 5}\n"
        for n, (vs, density) in enumerate(BEDS[:3] * 30)
    ]
    curves = "DEPT.M :\nVP.M/S :\nVS.M/S :\nRHOB.KG/M3 :\nFACIES. :\n"
    field(USUAL, "--states", write("well.las", f"~V\nVERS. 2.0 :\n~C\n{curves}~A\n{''.join(rows)}"))
    assert list(centre("class")) == [1, 2, 3, 0]


def test_a_critical_angle_warns_and_unusable_input_is_refused(field, field_refusal, stacks, write):
    stacks()
    write("prior.csv", PRIOR + "50,4800,2400,2500\n")
    assert "50 degrees is beyond a critical angle of 30" in field(USUAL)["warnings"][0]
    assert "cannot tell density from Vs" in field_refusal(USUAL.replace("10 50", "30 30"))
    assert "--frequency or --wavelet" in field_refusal(f"{INVERT} --angles 10 50")
    write_segy("far.sgy", np.zeros((4, 161)))
    assert "do not match in sampling" in field_refusal(USUAL)
