"""The gauge, the scanner and the hand-read stand-in, from the wire up to named channels."""

import math
from contextlib import ExitStack

import pytest

from drivers import Session, conformance
from drivers.errors import SetupError
from drivers.mock import faults
from labctl.bench.channels import read_channels
from labctl.config.rig import parse_rig
from labctl.errors import InputError
from tests.drivers.emulated import Emulated

SCANNER = "keysight-34970a-scanner"


@pytest.fixture
def emulated():
    with ExitStack() as stack:
        yield lambda model, **options: stack.enter_context(Emulated(model, **options))


@pytest.mark.parametrize("check", conformance.checks("sensor"), ids=lambda check: check.__name__)
@pytest.mark.parametrize(
    ("model", "options"),
    [("keller", {}), ("keller", {"echo": True}), ("keller", {"firmware": "5.50"}), (SCANNER, {})],
)
def test_a_sensor_conforms(emulated, model, options, check):
    bench = emulated(model, **options)
    check(conformance.Subject(model, bench.address, {"timeout": 20.0}, clock=bench))


class Reader:
    """An operator who types these answers, and then the last one again."""

    def __init__(self, *answers):
        self.answers = list(answers)

    def read(self, question, quantity):
        return self.answers.pop(0) if len(self.answers) > 1 else self.answers[0]


@pytest.mark.parametrize("check", conformance.checks("sensor", link=False))
def test_the_stand_in_conforms(check):
    check(conformance.Subject("manual-sensor", operator=Reader(2e6)))


def test_a_slip_of_the_keys_is_asked_again():
    dial = Session(operator=Reader(12.0, 0.012, 50.0)).open("manual-sensor")
    assert dial.read({"lvdt": "length"}).values == {"lvdt": 0.012}
    assert "lvdt" in dial.read({"lvdt": "length"}).faults


def test_the_gauge_speaks_the_makers_published_frames(emulated):
    bench = emulated("keller", reference="PAA")
    bench.emulator.signal = lambda name: 96070.069 - 101325 if name == "p1" else 295.0
    request = bytes.fromhex("01 03 00 02 00 02 65 CB")
    assert bench.send(request) == bytes.fromhex("01 03 04 3F 75 F0 7B E3 DE")
    assert bench.open().read({"p1": "pressure"}).values["p1"] == pytest.approx(-5254.9, abs=0.1)
    assert bench.requests[-1] == request
    assert {frame[1] for frame in bench.requests} == {3}  # nothing is written


@pytest.mark.parametrize("firmware", ["5.50", "12.28"])
def test_a_dead_or_overloaded_gauge_gives_no_number(emulated, firmware):
    bench = emulated("keller", firmware=firmware, max_pressure=50e6)
    gauge, inputs = bench.open(), {"p1": "pressure", "tob1": "temperature"}
    faults.fake_reading(bench.emulator, 45e6, "p1")
    assert gauge.read(inputs).values == pytest.approx({"p1": 45e6, "tob1": 295.15})
    faults.fake_reading(bench.emulator, 60e6, "p1")
    assert list(gauge.read(inputs).faults) == ["p1"]
    faults.fake_reading(bench.emulator, None, "p1")
    faults.break_sensor(bench.emulator)
    assert list(gauge.read(inputs).values) == ["tob1"]


def test_the_scanner_keeps_each_value_with_its_channel(emulated):
    bench = emulated(SCANNER)
    truth = {"205": 1.25, "201": 373.15, "203": 300.0, "210": math.nan}
    bench.emulator.signal = lambda channel: truth.get(channel, 0.0)
    scanner = bench.open()
    inputs = {"205": "voltage", "201": "type K", "210": "type T", "203": "pt100 4-wire"}
    for meddling in ("*CLS", "CONF:VOLT:DC 10,(@201:203)", "*RST", "FORM:READ:UNIT ON"):
        if meddling == "*RST":  # with no scan list it stays silent, so do not wait long
            scanner = bench.open(timeout=0.3)
            scanner.read(inputs)
        bench.ask(meddling)
        readings = scanner.read(inputs)
        assert readings.values == pytest.approx({"205": 1.25, "201": 373.15, "203": 300.0})
        assert list(readings.faults) == ["210"]


def test_one_mainframe_is_both_the_scanner_and_the_switch(emulated):
    bench = emulated(SCANNER, cards={1: "34903A"})
    session = bench.session()
    switch = session.open("keysight-34970a", bench.address, timeout=20.0)
    scanner = session.open(SCANNER, bench.address, timeout=20.0)
    switch.select("s1")
    assert scanner.read({"202": "voltage"}).values == {"202": 0.202}
    assert bench.emulator.closed == {102}
    switch.select("p")
    assert scanner.read({"202": "voltage"}).values == {"202": 0.202}
    with pytest.raises(SetupError, match="slot 1 holds a 34903A"):
        scanner.read({"101": "voltage"})


def test_a_mainframe_without_its_meter_is_refused(emulated):
    with pytest.raises(SetupError, match="no internal meter"):
        emulated(SCANNER, meter=False).open()


RIG = f'[scope]\nmodel = "tek-mso5"\n[virtual]\n[sensors.Scanner]\nmodel = "{SCANNER}"\n'
CHANNELS = """
[channels.LVDT]
sensor = "scanner"
input = 201
quantity = "length"
calibration = [["10 V", "5 mm"], ["0 V", "0 mm"], ["2 V", "1.2 mm"]]
zero = "0.1 mm"
[channels.load]
sensor = "scanner"
input = 202
excitation = 203
quantity = "force"
calibration = [["0 mV/V", "0 kN"], ["2 mV/V", "100 kN"]]
[channels.radial_strain]
sensor = "scanner"
input = 204
excitation = 203
quantity = "strain"
gauge_factor = 2.1
[channels.jacket]
sensor = "scanner"
input = 205
quantity = "temperature"
probe = "K"
"""


def test_channels_are_calibrated_and_fail_one_by_one(emulated):
    config, bench = parse_rig(RIG + CHANNELS), emulated(SCANNER)
    # A gauge stretched by 1000 microstrain, in a bridge of four equal arms.
    arm = 1 + 2.1 * 1e-3
    signals = {"201": 6.0, "202": 0.005, "203": 10.0, "204": 10 * (1 / (1 + arm) - 0.5), "205": 333}
    bench.emulator.signal = signals.get
    opened = {"scanner": bench.open()}

    def read():
        return read_channels(opened, config.sensors, config.channels)

    wanted = {"lvdt": 3.0e-3, "load": 25e3, "radial_strain": -1e-3, "jacket": 333}
    assert read().values == pytest.approx(wanted)
    assert config.channels["radial_strain"].measures == "radial_strain"
    signals["203"] = 0.0
    assert read().faults == dict.fromkeys(("load", "radial_strain"), "the bridge has no excitation")
    faults.unplug(bench.emulator)
    assert read().faults.keys() == wanted.keys()


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ('probe = "K"', "", "cannot read a temperature as it is"),
        ('probe = "K"', 'probe = "Q"', "line 29: channels.jacket.probe"),
        ("input = 205", "input = 201", "already read as voltage"),
        ("input = 205", "input = 5", "no input '5'"),
        ("input = 205", "", "input is missing"),
        ('"1.2 mm"', '"7 mm"', "all rise, or all fall"),
        ('"1.2 mm"', '"1.2 kN"', "not a unit of length"),
        ('"0.1 mm"', "0.1", "has no unit"),
        ("channels.jacket", "channels.pore", "name is taken"),
        ("gauge_factor = 2.1", "", "needs a calibration or a gauge_factor"),
        ('zero = "0.1 mm"', 'measures = "confining"', "measured as a pressure"),
        ('sensor = "scanner"\ninput = 205', 'sensor = "scaner"', "did you mean 'scanner'"),
    ],
)
def test_a_wrong_channel_is_refused_with_its_cause(old, new, cause):
    with pytest.raises(InputError, match=cause):
        parse_rig(RIG + CHANNELS.replace(old, new))
