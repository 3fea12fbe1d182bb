"""Each fault of the rig file shows through the drivers, from its time and while it lasts."""

import pytest

from drivers.errors import InstrumentError, LinkError, NoTrigger, PumpInLocal
from labctl.assembly import open_virtual_rig

ML_PER_MIN = 1e-6 / 60
HEATER = {"model": "eurotherm"}


@pytest.fixture
def struck(config, press, request):
    """A rig at 20 and 10 MPa, ten seconds into a fault that lasts five minutes."""

    def start(kind, tables=None, **keys):
        fault = {"kind": kind, "at": "30 min", "lasts": "5 min"} | keys
        opening = open_virtual_rig(config(virtual={"faults": [fault]}, **tables or {}))
        rig, lab = opening.__enter__()
        request.addfinalizer(lambda: opening.__exit__(None, None, None))
        press(rig, "confining", 20, wait=100)
        press(rig, "pore", 10, wait=100)
        if rig.heater:
            rig.heater.set_limit(450)
            rig.heater.set_temperature(323.15)
        rig.clock.sleep(1790 - rig.clock.now())
        assert lab.truth().faults_started == {}
        rig.clock.sleep(20)
        assert lab.truth().faults_started == {kind: 1800}
        return rig, lab

    return start


def test_a_leak_is_fed_by_the_pump_until_it_ends(struck):
    rig, _ = struck("leak", size="1 mL/min")
    assert rig.pumps["confining"].status().flow == pytest.approx(2 * ML_PER_MIN, rel=0.01)
    rig.clock.sleep(400)
    assert abs(rig.pumps["confining"].status().flow) < 0.01 * ML_PER_MIN


def test_through_a_breach_pore_pressure_follows_confining(struck):
    rig, _ = struck("jacket_breach")
    assert rig.pumps["pore"].status().flow == pytest.approx(-5 * ML_PER_MIN, rel=0.1)
    rig.pumps["pore"].stop()
    rig.clock.sleep(200)
    assert rig.pumps["pore"].status().pressure == pytest.approx(20e6, rel=0.01)


@pytest.mark.parametrize("kind", ["over_pressure", "pump_runaway"])
def test_pressure_climbs_past_the_setpoint(struck, kind):
    rig, _ = struck(kind)
    assert rig.pumps["confining"].status().pressure > 21.5e6


def test_a_stalled_pump_takes_its_setpoint_and_does_not_move(struck, press):
    rig, _ = struck("stall", on="pore")
    assert press(rig, "pore", 5, wait=100).status().pressure == pytest.approx(10e6, rel=0.01)
    rig.clock.sleep(400)
    assert rig.pumps["pore"].status().pressure == pytest.approx(5e6, rel=0.01)


def test_a_stroke_ends(struck, press):
    rig, _ = struck("end_of_stroke")
    assert press(rig, "confining", 30).status().fault == "empty"


def test_a_pump_in_local_stops_and_refuses(struck):
    rig, _ = struck("local")
    status = rig.pumps["confining"].status()
    assert (status.remote, status.state) == (False, "stopped")
    with pytest.raises(PumpInLocal):
        rig.pumps["confining"].stop()


def test_a_frozen_reading_hides_a_change(struck, press):
    rig, lab = struck("frozen_reading")
    assert press(rig, "confining", 30, wait=100).status().pressure == pytest.approx(20e6, rel=0.01)
    assert lab.truth().confining == pytest.approx(30e6, rel=0.01)


def test_an_absurd_reading_is_refused_by_the_driver(struck):
    rig, _ = struck("absurd_reading", on="pore")
    with pytest.raises(InstrumentError):
        rig.pumps["pore"].status()
    assert rig.pumps["confining"].status().pressure == pytest.approx(20e6, rel=0.01)


@pytest.mark.parametrize("kind", ["link_lost", "link_garbled"])
def test_a_link_fails_and_comes_back(struck, kind):
    rig, _ = struck(kind)
    with pytest.raises(LinkError):
        rig.pumps["confining"].status()
    rig.clock.sleep(400)
    assert rig.pumps["confining"].status().pressure == pytest.approx(20e6, rel=0.01)


@pytest.mark.parametrize(
    ("kind", "error"), [("no_trigger", NoTrigger), ("stalled_transfer", LinkError)]
)
def test_the_scope_fails_and_comes_back(struck, kind, error):
    rig, _ = struck(kind, {"scope": {"timeout": "1 s"}})
    with pytest.raises(error):
        rig.acquire("p")
    rig.clock.sleep(400)
    assert rig.acquire("p").settings["arrival_seen"]


def test_a_runaway_heater_warms_until_it_is_cut(struck):
    rig, _ = struck("heater_runaway", {"heater": HEATER})
    rig.clock.sleep(110)
    assert rig.heater.status().temperature == pytest.approx(333.15, abs=1)
    rig.heater.off()
    rig.clock.sleep(100)
    assert rig.heater.status().temperature < 320


def test_a_failed_heater_cools(struck):
    rig, _ = struck("heater_failure", {"heater": HEATER})
    rig.clock.sleep(200)
    assert rig.heater.status().temperature < 303


def test_a_disk_is_full_for_a_while(struck, tmp_path):
    rig, _ = struck("full_disk")
    with pytest.raises(OSError, match="No space"):
        rig.surroundings.before_write(tmp_path)
    rig.clock.sleep(400)
    rig.surroundings.before_write(tmp_path)


def test_a_fault_can_wait_for_a_pressure(config, press):
    faults = [{"kind": "stall", "pressure": "12 MPa"}]
    with open_virtual_rig(config(virtual={"faults": faults})) as (rig, lab):
        press(rig, "confining", 30, ml_per_min=2)
        assert lab.truth().confining == pytest.approx(12e6, abs=0.5e6)
