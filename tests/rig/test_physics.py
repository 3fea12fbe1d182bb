"""The vessel and the rock against closed forms, driven through the real drivers."""

import math

import pytest

from labctl.assembly import open_virtual_rig
from labctl.bench.tasks import Mount, Task

ML = 1e-6
PLAIN = {
    "dry_bulk": "15 GPa", "dry_shear": "10.4 GPa", "mineral_modulus": "83 GPa",
    "grain_density": "2870 kg/m3", "porosity": 0.29, "softening": 0, "crack_density": 0,
    "thermal_softening": 0,
}  # fmt: skip
HEATER = {"model": "eurotherm"}


def test_the_vessel_takes_its_compliance_at_the_pumps_flow(config, press):
    with open_virtual_rig(config(vessel={"compliance": "0.5 mL/MPa"})) as (rig, _):
        full = rig.pumps["confining"].status().volume
        pump = press(rig, "confining", 20, wait=60, ml_per_min=5)
        assert pump.status().pressure == pytest.approx(10e6, rel=0.01)
        rig.clock.sleep(600)
        assert pump.status().pressure == pytest.approx(20e6, abs=2e4)
        assert full - pump.status().volume == pytest.approx(10 * ML, rel=1e-3)


def test_a_pump_stops_when_it_is_empty(config, press):
    with open_virtual_rig(config(virtual={"confining_fill": 0.04})) as (rig, lab):
        status = press(rig, "confining", 40).status()
        assert (status.fault, status.state) == ("empty", "stopped")
        assert lab.truth().confining == pytest.approx(0.04 * 103 / 0.4 * 1e6, rel=0.01)


def test_a_broken_margin_is_recorded_even_between_two_looks(config, press):
    with open_virtual_rig(config()) as (rig, lab):
        press(rig, "confining", 5)
        press(rig, "confining", 25, wait=0, ml_per_min=4)  # 10 MPa a minute
        press(rig, "pore", 20, wait=3600, ml_per_min=20)  # there within 7 s
        truth = lab.truth()
        assert truth.confining - truth.pore == pytest.approx(5e6, abs=1e4)
        assert -14.1e6 < truth.least_margin < -13.5e6


def test_pore_pressure_diffuses_to_the_centre_as_terzaghi_has_it(config, sample, press):
    rock = PLAIN | {"permeability": "100 nD"}
    with open_virtual_rig(config(virtual={"rock": rock}), sample(fluid="water")) as (rig, lab):
        # Biot's storage at constant stress: water at 10 MPa, and a frame of 80% of its dynamic K.
        storage = 0.29 / 2.25e9 + 1 / (0.8 * 15e9) - 1.29 / 83e9
        tau = 0.05**2 * 1e-3 * storage / (math.pi**2 * 100 * 9.869e-22)
        press(rig, "confining", 20)
        press(rig, "pore", 10, wait=tau)
        expected = 10e6 * (1 - 4 / math.pi * math.exp(-1))
        assert lab.truth().pore_centre == pytest.approx(expected, rel=0.04)
        assert lab.truth().velocities == pytest.approx(lab.truth().settled, rel=0.01)


def test_heat_raises_the_pressure_of_a_closed_vessel(config, press):
    with open_virtual_rig(config(heater=HEATER)) as (rig, lab):
        press(rig, "confining", 5).stop()
        rig.heater.set_limit(400)
        rig.heater.set_temperature(333.15, 1 / 60)
        rig.clock.sleep(7200)
        rise = 150 * 7e-4 * 40 / 0.4 * 1e6
        assert lab.truth().confining == pytest.approx(5e6 + rise, rel=0.005)


def test_a_flush_changes_the_velocities_as_published_for_marly(config, sample, press):
    """Brine to oil at 15 MPa and 63 C: Vp −3.4% and Vs +1.4%."""
    virtual = {"rock": PLAIN, "room": "55 C"}
    with open_virtual_rig(
        config(virtual=virtual, heater=HEATER), sample(fluid="brine 85000 ppm")
    ) as (rig, lab):
        rig.heater.set_limit(400)
        rig.heater.set_temperature(336.15)
        press(rig, "confining", 30)
        pump = press(rig, "pore", 15, wait=3600)
        brine = lab.truth().velocities
        pump.stop()
        for task in (Task("isolate"), Task("refill", fluid="oil 34 API")):
            rig.surroundings.perform(task)
        press(rig, "pore", 15)
        for task in (Task("reconnect"), Task("open_outlet", value=15e6)):
            rig.surroundings.perform(task)
        pump.set_flow(2 * ML / 60)
        rig.clock.sleep(15 * 60)
        truth = lab.truth()
    assert (truth.fluid, truth.abuses) == ("oil 34 API", ())
    assert truth.pore == pytest.approx(15e6, rel=0.03)
    assert truth.velocities["p"] / brine["p"] - 1 == pytest.approx(-0.034, abs=0.004)
    assert truth.velocities["s1"] / brine["s1"] - 1 == pytest.approx(0.014, abs=0.002)


def test_the_rock_suits_the_sample_file(config, sample):
    plug = sample(density="2100 kg/m3")
    with open_virtual_rig(config(virtual={"rock": {"softening": 0}}), plug) as (_, lab):
        speed = lab.truth().velocities["s1"]
        assert 2100 * speed**2 == pytest.approx(lab.plug.dry_shear)
        assert lab.plug.length == 0.05


def test_cracks_split_the_shear_wave_as_published_for_marly(config):
    rock = PLAIN | {"crack_density": 0.03}
    with open_virtual_rig(config(virtual={"rock": rock})) as (_, lab):
        speeds = lab.truth().velocities
    assert 1 - speeds["s2"] / speeds["s1"] == pytest.approx(0.034, abs=0.002)


def test_the_rock_creeps_and_remembers_its_highest_load(config, press):
    with open_virtual_rig(config(virtual={"rock": {"creep": 0.3}})) as (rig, lab):
        press(rig, "confining", 9, wait=3600)
        press(rig, "confining", 10, wait=5)
        early, loading = lab.truth().velocities["p"], lab.truth().settled["p"]
        rig.clock.sleep(60)
        assert (loading - lab.truth().velocities["p"]) / (loading - early) == pytest.approx(
            math.exp(-1), rel=0.05
        )
        press(rig, "confining", 50)
        press(rig, "confining", 10, wait=3600)
        assert lab.truth().velocities["p"] > 1.01 * loading


def test_a_standard_has_its_tabled_velocities_at_any_pressure(config, press):
    with open_virtual_rig(config(), mount=Mount(0.05, "aluminium")) as (rig, lab):
        press(rig, "confining", 30)
        assert lab.truth().velocities == pytest.approx({"p": 6350, "s1": 3120, "s2": 3120})


def test_an_isolated_pump_is_not_the_sample_and_a_careless_refill_is_noted(config, press):
    with open_virtual_rig(config()) as (rig, lab):
        pump = press(rig, "confining", 20)
        rig.surroundings.perform(Task("isolate", "confining"))
        rig.surroundings.perform(Task("refill", "confining"))
        assert pump.status().pressure < 2e4
        assert pump.status().volume == pytest.approx(103 * ML, rel=0.01)
        assert (lab.truth().confining, lab.truth().abuses) == (pytest.approx(20e6, abs=1e4), ())
        rig.surroundings.perform(Task("reconnect", "confining"))
        pump.refill(10 * ML / 60)
        assert lab.truth().confining < 16e6
        assert "opened across 20 MPa" in lab.truth().abuses[0]
