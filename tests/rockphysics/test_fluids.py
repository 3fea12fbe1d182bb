import subprocess
import sys

import numpy as np
import pytest
from pytest import approx

from labctl import rockphysics as rp
from labctl.errors import InputError
from labctl.rockphysics.oils import co2_mass_fraction

STATE = {"pressure": 20e6, "temperature": 353.15}
API = 141.5 / 0.85 - 131.5


@pytest.fixture(scope="module")
def coolprop():
    from CoolProp import CoolProp

    return CoolProp


@pytest.mark.parametrize(
    ("function", "arguments", "density", "bulk"),
    [
        (rp.dead_oil, {"api": API}, 816.855, 1.335416e9),
        (rp.gas, {"gravity": 0.7}, 159.049, 41.67145e6),
    ],
)
def test_oil_and_gas_agree_with_rockphypy(function, arguments, density, bulk):
    fluid = function(**STATE, **arguments)
    assert (fluid.density, fluid.bulk) == approx((density, bulk), rel=1e-5)


@pytest.mark.parametrize(("mpa", "kelvin"), [(0.1, 293), (20, 350), (60, 420)])
def test_fresh_brine_is_water(coolprop, mpa, kelvin):
    water = rp.brine(pressure=mpa * 1e6, temperature=kelvin)
    expected = [coolprop.PropsSI(key, "P", mpa * 1e6, "T", kelvin, "Water") for key in "DA"]
    assert [water.density, water.velocity] == approx(expected, rel=0.006)


def test_live_oils_velocity_agrees_with_rockphypy():
    oil = rp.live_oil(api=API, gas_oil_ratio=80, gas_gravity=0.7, **STATE)
    assert oil.velocity == approx((0.777812e9 / 735.100) ** 0.5, rel=1e-5)


def test_live_oils_density_follows_pressure():
    oil = rp.named_fluid("oil 29 API GOR 30 gas 1.22", [8e6, 20e6], 336.15)
    assert oil.density == approx([827, 835], abs=2)


@pytest.mark.parametrize("celsius", [2, 25, 63, 150])
@pytest.mark.parametrize("api", [10, 29, 50])
def test_live_oil_runs_smoothly_into_dead_oil(api, celsius):
    state = {"pressure": 30e6, "temperature": celsius + 273.15, "api": api}
    live = rp.live_oil(gas_oil_ratio=np.linspace(0, 40, 401), gas_gravity=0.7, **state)
    dead = rp.dead_oil(**state)
    assert (live.density[0], live.bulk[0]) == approx((dead.density, dead.bulk), rel=1e-9)
    for values in (live.density, live.bulk):
        steps = np.diff(values) / values[1:]
        assert (steps < 0).all() and steps.min() > -0.003


def test_gas_comes_out_below_the_bubble_point():
    oil = {"temperature": 300.15, "api": 12.1, "gas_gravity": 0.574}
    with pytest.warns(rp.RangeWarning, match=r"GOR of 14\.68 stays, and free gas fills 2\.7%"):
        foamy = rp.live_oil(pressure=6.4e6, gas_oil_ratio=16.64, **oil)
    assert foamy.bulk == approx(0.33e9, abs=0.02e9)
    bubble = rp.bubble_point(gas_oil_ratio=16.64, **oil)
    with pytest.warns(rp.RangeWarning, match="1 of 2"):
        near = rp.live_oil(pressure=bubble + np.array([-1, 1]), gas_oil_ratio=16.64, **oil)
    assert near.bulk[0] == approx(near.bulk[1], rel=1e-4)


def test_cold_rich_gas_comes_out_at_any_pressure():
    with pytest.warns(rp.RangeWarning, match="bubble point"):
        oil = rp.named_fluid("oil 29 API GOR 200 gas 1.5", np.geomspace(1e5, 3e7, 200), 280)
    assert oil.bulk[0] == approx(1.3e5, rel=0.3), "nearly all gas, at one atmosphere"
    assert np.isfinite(oil.density + oil.bulk).all()


@pytest.mark.parametrize(
    "name", ["oil 29 API CO2 39 mol% 157 g/mol", "oil 29 API 157 g/mol with 39 mole % CO2"]
)
def test_co2_is_taken_in_mole_percent(name):
    assert co2_mass_fraction(mole_fraction=0.39, molar_mass=0.157) == approx(0.152, abs=5e-4)
    by_mass = rp.named_fluid("oil 29 API CO2 15.2%", **STATE)
    assert rp.named_fluid(name, **STATE).bulk == approx(by_mass.bulk, rel=1e-3)
    with pytest.raises(ValueError, match="molar mass"):
        rp.named_fluid("oil 29 API CO2 39 mol%", **STATE)


def test_bubble_point_agrees_with_standing_in_field_units():
    scf_per_barrel, fahrenheit = 60 * 5.6146, 176
    psi = 18 * (scf_per_barrel / 0.7) ** 0.83 * 10 ** (0.00091 * fahrenheit - 0.0125 * 35)
    oil = {"temperature": 353.15, "api": 35, "gas_gravity": 0.7}
    bubble = rp.bubble_point(gas_oil_ratio=60, **oil)
    assert bubble == approx(psi * 6894.76, rel=0.01)
    assert rp.max_gas_oil_ratio(pressure=bubble, **oil) == approx(60)


def test_steam_agrees_with_the_steam_tables():
    assert 1 / rp.steam(pressure=1e6, temperature=573.15).density == approx(0.25799, rel=1e-4)
    with pytest.warns(rp.RangeWarning, match="saturated steam"):
        assert 1 / rp.steam(pressure=1e6, temperature=400).density == approx(0.19436, rel=1e-4)


@pytest.mark.parametrize("fraction", [0.1, 0.2, 0.4])
@pytest.mark.parametrize(("mpa", "kelvin"), [(10, 313.15), (15, 336), (20, 373), (40, 373)])
def test_oil_with_co2_is_as_close_to_a_real_mixture_as_it_says(coolprop, fraction, mpa, kelvin):
    mixture = coolprop.AbstractState("HEOS", "CO2&Decane")
    mixture.specify_phase(coolprop.iphase_liquid)
    mixture.set_mass_fractions([fraction, 1 - fraction])
    mixture.update(coolprop.PT_INPUTS, mpa * 1e6, kelvin)
    state = {"pressure": mpa * 1e6, "temperature": kelvin}
    found = rp.oil_with_co2(rp.pure_fluid("decane", **state), co2_fraction=fraction, **state)
    assert found.density == approx(mixture.rhomass(), rel=0.03)
    assert found.bulk == approx(mixture.rhomass() * mixture.speed_sound() ** 2, rel=0.16)


@pytest.mark.parametrize("kelvin", [(336, 336), (303, 312)])
def test_a_large_array_of_co2_is_within_its_tolerance_across_the_critical_point(coolprop, kelvin):
    random = np.random.default_rng(1)
    p, t = random.uniform(5e6, 12e6, 20_000), random.uniform(*kelvin, 20_000)
    p[5] = np.nan
    found, some = rp.co2(pressure=p, temperature=t), slice(0, None, 20)
    density, speed = (coolprop.PropsSI(key, "P", p[some], "T", t[some], "CO2") for key in "DA")
    assert found.density[some] == approx(density, rel=1e-3)
    assert found.bulk[some] == approx(density * speed**2, rel=1e-3)
    assert np.isnan(found.bulk[5])


def test_cole_cole_with_an_exponent_of_one_is_maxwells_liquid():
    omega_tau = np.array([1e-4, 1, 30])
    found = rp.cole_cole(frequency=omega_tau / (2 * np.pi * 1e-6), viscosity=1e3, exponent=1)
    assert found == approx(1e9 * (omega_tau**2 + 1j * omega_tau) / (1 + omega_tau**2))


def test_cole_cole_is_half_relaxed_at_its_relaxation_frequency():
    found = rp.cole_cole(frequency=1e6 / (2 * np.pi), viscosity=2e3, glass_shear=2e9, exponent=0.4)
    assert found == approx(1e9 * (1 + 1j * np.tan(0.1 * np.pi)))


def test_oil_viscosity_agrees_with_beggs_and_robinson_in_field_units():
    centipoise = 10 ** (10 ** (3.0324 - 0.02023 * 22) * 140**-1.163) - 1
    assert rp.oil_viscosity(temperature=333.15, api=22) == approx(centipoise / 1e3, rel=0.02)


def test_heavy_oil_is_stiffer_when_cold_and_at_high_frequency():
    kelvin = np.array([283.15, 313.15, 373.15])
    viscosity = rp.walther_viscosity(kelvin, temperatures=kelvin[::2], viscosities=[7e3, 0.25])
    assert viscosity[::2] == approx([7e3, 0.25])
    oil = rp.heavy_oil(
        pressure=2e6, temperature=kelvin, api=9, frequency=[[30], [5e5]], viscosity=viscosity
    )
    assert np.all(np.diff(oil.shear, axis=1) < 0)
    assert np.all(oil.shear[1] > 10 * oil.shear[0])
    assert 0.5e9 < oil.shear[1, 0] < 1e9


def test_brie():
    water, gas = rp.Fluid(density=1000, bulk=2.5e9), rp.Fluid(density=100, bulk=0.1e9)
    mixed = rp.mix_fluids(
        fluids=[gas, water], saturations=[[0, 0.5, 1], [1, 0.5, 0]], method="brie"
    )
    assert mixed.bulk == approx([2.5e9, 2.4e9 / 8 + 0.1e9, 0.1e9])
    assert mixed.density == approx([1000, 550, 100])


def test_three_roots_warn_of_two_phases():
    with pytest.warns(rp.RangeWarning, match="two phases"):
        liquid = rp.hydrocarbon(pressure=0.2e6, temperature=336, molar_mass=0.07215)
    assert liquid.density == approx(590, rel=0.1)


@pytest.mark.parametrize(
    ("names", "function", "arguments"),
    [
        (["water", "Distilled Water", "H2O"], rp.brine, {}),
        (["brine 85000 ppm", "Brine (85,000ppm)", "8.5% brine"], rp.brine, {"salinity": 0.085}),
        (["oil 29 API", "dead oil, API 29", "oil 29° API"], rp.dead_oil, {"api": 29}),
        (
            ["oil 29 API GOR 30 gas 0.8"],
            rp.live_oil,
            {"api": 29, "gas_oil_ratio": 30, "gas_gravity": 0.8},
        ),
        (["heavy oil 17 API", "Heavy-oil API 17"], rp.heavy_oil, {"api": 17, "frequency": 5e5}),
        (["gas 0.65", "gas gravity 0,65"], rp.gas, {"gravity": 0.65}),
        (["hydrocarbon 142 g/mol"], rp.hydrocarbon, {"molar_mass": 0.142}),
        (["co2", "CO₂", "carbon dioxide"], rp.co2, {}),
    ],
)
def test_names(names, function, arguments):
    for name in names:
        assert vars(rp.named_fluid(name, **STATE)) == approx(vars(function(**STATE, **arguments)))


def test_the_name_of_oil_with_co2():
    expected = rp.oil_with_co2(rp.dead_oil(api=29, **STATE), co2_fraction=0.2, **STATE)
    for name in ("oil 29 API CO2 20%", "oil 29 API with 20 wt% CO₂"):
        assert vars(rp.named_fluid(name, **STATE)) == approx(vars(expected))


@pytest.mark.parametrize(
    ("name", "hint"),
    [("brine", "brine 85000 ppm"), ("oil + CO2", "CO2 20%"), ("metane", "methane"), ("", "water")],
)
def test_an_unknown_name_gets_a_hint(name, hint):
    with pytest.raises(InputError, match=hint):
        rp.named_fluid(name, **STATE)


def test_brine_oil_and_gas_load_nothing_heavy():
    code = (
        "import sys; from labctl.rockphysics import named_fluid\n"
        "for name in ('water', 'brine 5%', 'oil 30 API', 'heavy oil 20 API', 'gas 0.6'):\n"
        "    named_fluid(name, 1e7, 330)\n"
        "print([name for name in ('CoolProp', 'scipy') if name in sys.modules])"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "[]"
