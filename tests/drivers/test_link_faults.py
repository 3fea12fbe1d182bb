"""A bad link ends in recovery or a clear error, and never in a wrong reading."""

import math
import socket

import pytest

from drivers import Scpi, Session
from drivers.errors import LinkError, WrongInstrument
from drivers.mock import faults
from tests.drivers.emulated import ROLES
from tests.drivers.trials import FAULTS, Trials, eventually

# The request whose reply carries the reading.
READING = {
    "tek": b"CURV?",
    "keysight-dsox": b"DATA?",
    "rigol": b"DATA?",
    "lecroy": b"DAT1",
    "siglent": b"DATA?",
    "picoscope": b"GetValuesBulk",
    "julabo": b"in_pv_02",
    "keysight-33": b"FREQ?",
    "keysight-34970a": b"CLOS?",
    "numato": b"relay read",
    "isco": b"SETPRESSA",
    "vindum": b"\x01\x04\x00\x00\x00\x23",
    "eurotherm": b"\x01\x03\x80\x02",
}


def reading(model):
    return next(request for start, request in READING.items() if model.startswith(start))


@pytest.mark.parametrize("model", ROLES)
def test_each_fault_at_the_reading_is_survived(model):
    with Trials(model) as trials:
        for fault in FAULTS:
            for _ in range(20):  # a loaded machine adds timeouts of its own
                error = trials.run(fault, match=reading(model))
                assert error is None or isinstance(error, LinkError), fault
                if trials.struck and (error is None or fault == "very late"):
                    break
            else:
                pytest.fail(f"no recovery from a {fault} reply: {error}")


@pytest.mark.parametrize("model", ROLES)
@pytest.mark.parametrize("fault", ["corrupt", "dropped"])
def test_a_lasting_fault_is_an_error_that_names_the_link(model, fault):
    with Trials(model) as trials:
        error = trials.run(fault, match=reading(model), times=math.inf)
        assert isinstance(error, LinkError)
        assert trials.address in error.problem
        assert error.hint


@pytest.mark.parametrize(
    ("model", "advice"),
    [
        ("isco", "unit id (6) and the baud rate (9600)"),
        ("eurotherm", "unit id (1), the baud rate (9600)"),
        ("vindum", "VPware"),
        ("keysight-34970a", "baud rate (57600)"),
        ("numato-relay", "relay board"),
        ("tek-mso5", "port number"),
    ],
)
def test_silence_says_what_to_try(emulated, model, advice):
    bench = emulated(model)
    faults.stall(bench.emulator)
    with pytest.raises(LinkError) as caught:
        bench.open(timeout=0.02)
    assert advice in caught.value.hint


@pytest.mark.parametrize("address", ["TCPIP::127.0.0.1::{}::SOCKET", "socket://127.0.0.1:{}"])
def test_a_port_that_nobody_serves(address):
    with socket.socket() as unserved, Session() as session:
        unserved.bind(("127.0.0.1", 0))
        with pytest.raises(LinkError, match="check the host and port"):
            session.open("tek-mso5", address.format(unserved.getsockname()[1]))


@pytest.mark.parametrize("model", ["keysight-33220a", "keysight-34970a"])
def test_a_late_completion_is_not_taken_for_the_identity(emulated, model):
    bench = emulated(model)
    scpi = eventually(lambda: Scpi(bench.link(timeout=0.1), ".*", "anything"))
    for _ in range(2):  # the second time, the other marker is in use
        faults.delay_reply(bench.emulator, 0.25, match=b"*OPC?")
        with pytest.raises(LinkError, match="no reply"):
            scpi.query("*OPC?")
        assert eventually(lambda: scpi.query("*IDN?")) == bench.ask("*IDN?")
        assert eventually(lambda: scpi.query("SYST:ERR?")) == '+0,"No error"'


def test_another_instrument_at_the_address_is_noticed(emulated):
    bench = emulated("keysight-33220a")
    pulser = bench.open()
    faults.drop_link(bench.emulator)
    faults.edit_reply(bench.emulator, lambda reply: reply.replace(b"MY44", b"MY55"))
    with pytest.raises(WrongInstrument, match="fixed address"):
        pulser.output()
