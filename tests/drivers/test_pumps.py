import math
from concurrent.futures import ThreadPoolExecutor

import pytest

from drivers.errors import (
    BadReading,
    LinkError,
    PumpInLocal,
    SettingRefused,
    SetupError,
    WrongInstrument,
)
from drivers.isco import rating_of
from drivers.mock import faults
from tests.drivers.emulated import ML_PER_MIN, PSI


def ready(pump):
    pump.take_control()
    pump.set_limits(12e6, 10 * ML_PER_MIN)
    return pump


def framed(message):
    body = f"R0{len(message):02X}{message}".encode()
    return body + b"%02X\r" % (-sum(body) % 256)


@pytest.mark.parametrize(
    ("model", "psi", "millilitres"),
    [
        ("65D", 20000, 68),
        ("100DM", 10000, 103),
        ("100DX", 10000, 103),
        ("260D", 7500, 266),
        ("500D", 3750, 507),
        ("1000D", 2000, 1015),
        ("65x", 20000, 68),
        ("260x", 9500, 266),
        ("500x", 5000, 507),
        ("1000x", 2000, 1015),
    ],
)
def test_each_isco_model_has_its_rating_and_reads_true(emulated, model, psi, millilitres):
    bench = emulated("isco", pumps={"A": "260D", "B": model})
    pump = bench.open(pump="B", pump_model=model)
    for rating in (pump.rating, rating_of(model)):
        assert (rating.max_pressure, rating.volume) == pytest.approx((psi * PSI, millilitres / 1e6))
    assert model in pump.identity
    bench.emulator.cylinders["B"].pressure = 10e6
    assert pump.status().pressure == pytest.approx(10e6, abs=PSI)


def test_a_pressure_that_doubles_between_readings_does_not_change_the_scale(emulated):
    bench = emulated("isco", pumps={"A": "65x"})
    pump, cylinder = bench.open(), bench.emulator.cylinders["A"]
    cylinder.pressure = 25 * PSI
    faults.edit_reply(bench.emulator, lambda r: cylinder.sense(50 * PSI) or r, match=b"G&")
    assert pump.status().pressure == pytest.approx(50 * PSI)
    cylinder.pressure = 30e6
    assert pump.status().pressure == pytest.approx(30e6, abs=PSI)


def test_the_wrong_model_or_a_missing_pump_is_refused(emulated):
    bench = emulated("isco")
    with pytest.raises(WrongInstrument, match=r"is a 260D .* not a 100DX"):
        bench.open(pump_model="100DX")
    with pytest.raises(SettingRefused, match="NO PUMP"):
        bench.open(pump="C")


def test_two_pumps_share_a_controller_from_two_threads(emulated):
    bench = emulated("isco")
    session = bench.session()
    pumps = [ready(session.open("isco", bench.address, pump=x, timeout=20.0)) for x in "AB"]

    def work(pump, base):
        return [pump.set_pressure(base + n * 1e5) or pump.setpoint() - base for n in range(10)]

    with ThreadPoolExecutor(2) as pool:
        for found in pool.map(work, pumps, (1e6, 5e6)):
            assert found == pytest.approx([n * 1e5 for n in range(10)], abs=PSI)
    pumps[0].stop()
    assert [pump.status().state for pump in pumps] == ["stopped", "running"]


def test_units_changed_on_the_keypad_change_no_pressure(emulated):
    bench = emulated("isco")
    pump = ready(bench.open())
    pump.set_pressure(5e6)
    bench.emulator.pressure_unit, bench.emulator.flow_unit = "BAR", "UL/HR"
    bench.sleep(60)
    assert (pump.setpoint(), pump.status().pressure) == pytest.approx((5e6, 5e6), abs=PSI)
    pump.set_pressure(6e6)
    assert bench.emulator.cylinders["A"].setpoint == pytest.approx(6e6, abs=PSI)


def test_a_pump_taken_at_its_keypad_says_so(emulated):
    bench = emulated("isco")
    pump = ready(bench.open())
    faults.go_local(bench.emulator)
    assert not pump.status().remote
    with pytest.raises(PumpInLocal):
        pump.set_pressure(1e6)


@pytest.mark.parametrize("refusals", [0, 1])
def test_a_pump_found_at_constant_flow_is_brought_to_hold_a_pressure(emulated, refusals):
    bench = emulated("isco")
    ready(bench.open()).set_flow(ML_PER_MIN)
    refusal = framed("PROBLEM=PUMP RUNNING")
    faults.edit_reply(bench.emulator, lambda _: refusal, match=b"CONST PRESS", times=refusals)
    ready(bench.open()).set_pressure(2e6)
    bench.sleep(300)
    cylinder = bench.emulator.cylinders["A"]
    assert (cylinder.running, cylinder.pressure) == (True, pytest.approx(2e6, abs=PSI))


def test_a_busy_controller_is_asked_again(emulated):
    bench = emulated("isco")
    pump = ready(bench.open())
    faults.be_busy(bench.emulator, 3)
    pump.set_pressure(2e6)
    assert bench.emulator.cylinders["A"].running
    faults.be_busy(bench.emulator, math.inf)
    with pytest.raises(LinkError, match="busy"):
        pump.status()


@pytest.mark.parametrize(
    "edit",
    [
        lambda reply: b"0R\xff\x00" + reply,
        lambda reply: framed("PRESSB= 999.0 "),
        lambda reply: framed("PRESSB= 999.0 ") + reply,
        lambda reply: framed("PRESSA=   290.1 ,"),
    ],
    ids=["stray bytes", "the other pump's", "the other pump's first", "padded"],
)
def test_only_the_value_of_the_pump_that_was_asked_is_taken(emulated, edit):
    bench = emulated("isco")
    pump = ready(bench.open())
    pump.set_pressure(290.1 * PSI)
    faults.edit_reply(bench.emulator, edit, match=b"SETPRESSA")
    assert pump.setpoint() == pytest.approx(290.1 * PSI)


def test_another_units_modbus_reply_is_not_taken(emulated):
    bench, other = emulated("vindum"), emulated("vindum", unit=2)
    pump = bench.open()
    bench.emulator.cylinders["A"].pressure, other.emulator.cylinders["A"].pressure = 3e6, 9e6
    foreign = other.send(bytes.fromhex("020400000023b1e0"))
    assert foreign
    faults.edit_reply(bench.emulator, lambda r: foreign + r, match=bytes.fromhex("010400000023"))
    assert pump.status().pressure == pytest.approx(3e6)


def test_a_setting_that_cannot_be_confirmed_is_reported_and_starts_nothing(emulated):
    bench = emulated("isco")
    pump = ready(bench.open())
    faults.edit_reply(bench.emulator, lambda _: framed("FLOWA= 0.000 "), match=b"SETFLOWA")
    with pytest.raises(SettingRefused, match="set to 2 mL/min but reads back as 0"):
        pump.set_flow(2 * ML_PER_MIN)
    faults.edit_reply(bench.emulator, lambda _: framed("MAXPRESSA=7500.0"), match=b"09MAXPRESSA")
    with pytest.raises(SettingRefused, match="pressure limit"):
        pump.set_limits(10e6, ML_PER_MIN)
    with pytest.raises(SettingRefused, match="no confirmed limits"):
        pump.set_pressure(1e6)
    assert not bench.emulator.cylinders["A"].running


@pytest.mark.parametrize("model", ["isco", "vindum"])
def test_the_limits_stand_in_the_pump_and_a_trip_is_reported(emulated, model):
    bench = emulated(model)
    pump, cylinder = ready(bench.open()), bench.emulator.cylinders["A"]
    assert cylinder.max_pressure == pytest.approx(12e6, abs=PSI)
    assert cylinder.flow_limit == pytest.approx(10 * ML_PER_MIN)
    pump.set_flow(5 * ML_PER_MIN)
    bench.sleep(60)
    status = pump.status()
    assert (status.state, status.fault) == ("stopped", "over_pressure")


@pytest.mark.parametrize("model", ["isco", "vindum"])
def test_a_lost_or_absurd_sensor_gives_no_pressure(emulated, model):
    bench = emulated(model)
    pump = bench.open()
    faults.fake_reading(bench.emulator, -20e6)
    with pytest.raises(BadReading, match="cannot hold"):
        pump.status()
    faults.clear(bench.emulator)
    faults.break_sensor(bench.emulator)
    with pytest.raises(BadReading, match="sensor"):
        pump.status()


def test_an_empty_cylinder_stops_and_refills(emulated):
    bench = emulated("isco")
    pump = ready(bench.open())
    bench.emulator.cylinders["A"].volume = 0.1e-6
    pump.set_pressure(10e6)
    bench.sleep(10)
    assert (pump.status().fault, pump.status().volume) == ("empty", 0)
    pump.refill(100 * ML_PER_MIN)
    bench.sleep(200)
    assert (pump.status().fault, pump.status().volume) == ("full", pytest.approx(266e-6))


def test_the_wrong_vindum_word_order_is_refused_before_any_write(emulated):
    bench = emulated("vindum", word_order="low")
    with pytest.raises(SetupError, match="word_order"):
        bench.open(word_order="high")
    assert {request[1] for request in bench.requests} <= {1, 3}


def test_a_vindum_refusal_shows_only_in_its_result_and_is_reported(emulated):
    bench = emulated("vindum")
    with pytest.raises(SettingRefused, match=r"313.*rate is out of range"):
        bench.open().set_limits(10e6, 100 * ML_PER_MIN)
