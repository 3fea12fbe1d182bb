"""The drivers over VXI-11, HiSLIP and a pseudo-terminal, each served on this computer."""

import math
import sys
import time

import numpy as np
import pytest

from drivers import Session
from drivers.errors import LinkError, NoTrigger, SetupError
from drivers.mock import Server, faults, make_emulator
from drivers.registry import split_options
from drivers.roles import ScopeSetup
from tests.drivers.emulated import times_of
from tests.drivers.test_link_faults import reading
from tests.drivers.trials import FAULTS, Trials, eventually

terminals = pytest.mark.skipif(sys.platform == "win32", reason="Windows has no pseudo-terminals")


@pytest.mark.parametrize(
    ("model", "transport"),
    [
        ("tek-tds2000", "vxi11"),
        ("tek-tds2000", "hislip"),
        pytest.param("isco", "pty", marks=terminals),
        pytest.param("eurotherm", "pty", marks=terminals),
    ],
)
def test_no_fault_gives_a_wrong_reading(model, transport):
    with Trials(model, transport=transport) as trials:
        for fault in FAULTS:
            error = trials.run(fault, match=reading(model))
            assert error is None or isinstance(error, LinkError), fault


def test_a_long_vxi11_read_has_a_timeout_for_each_piece():
    """A megabyte at 800 kB/s outlasts the timeout, though no piece of it comes near."""
    emulator = make_emulator("tek-mso5")
    with Server(emulator, transport="vxi11", baud=8_000_000) as server, Session() as session:
        scope = session.open("tek-mso5", server.address, timeout=0.25)
        record = eventually(lambda: scope.acquire(ScopeSetup(range=0.3, points=100_000)))
    assert np.abs(record.volts - emulator.signal.clean(times_of(record))).max() < 0.02


def test_a_siglent_that_sends_more_than_was_asked_for(emulated):
    bench = emulated("siglent-sds", transport="vxi11", long_reads=True)
    record = bench.open().acquire(bench.setup(averages=2))
    assert np.abs(record.volts - bench.emulator.signal.clean(times_of(record))).max() < 0.02


@pytest.mark.parametrize("transport", ["vxi11", "hislip"])
def test_a_blocked_scope_is_freed_by_a_device_clear(emulated, monkeypatch, transport):
    bench = emulated("keysight-dsox", transport=transport)
    scope = bench.open()
    monkeypatch.setattr("drivers.keysight_dsox.patience", lambda setup, triggers: 0.05)
    stop = lambda reply: faults.stop_triggers(bench.emulator) or reply  # noqa: E731
    faults.edit_reply(bench.emulator, stop, match=b"COUN?")
    with pytest.raises(NoTrigger, match="no trigger"):  # on the second try, so it was freed
        scope.acquire(bench.setup(averages=4))
    assert any(b":DIG" in request for request in bench.requests)


@terminals
def test_a_serial_line_has_its_pace_and_its_baud_rate():
    with Server(make_emulator("isco"), transport="pty", baud=19200) as server:
        with Session() as session, pytest.raises(LinkError, match=r"baud rate \(9600\)"):
            session.open("isco", server.address, timeout=0.05)
        with Session() as session:
            pump = session.open("isco", server.address, baud=19200, timeout=20.0)
            start = time.monotonic()
            assert pump.status().volume == pytest.approx(133e-6)
            assert time.monotonic() - start > 188 * 10 / 19200


@terminals
def test_a_line_with_parity_can_be_opened_again(emulated):
    bench = emulated("julabo", transport="pty")
    for _ in range(2):
        with bench.session() as session:
            assert "JULABO" in session.open("julabo", bench.address, timeout=20.0).identity


@terminals
def test_a_port_that_refuses_its_settings_or_vanishes_is_a_link_error(emulated, monkeypatch):
    import termios

    def refuse(*_):
        raise termios.error(22, "Invalid argument")

    bench = emulated("isco", transport="pty")
    pump = bench.open()
    monkeypatch.setattr("serial.Serial.write", refuse)
    monkeypatch.setattr("termios.tcsetattr", refuse)
    with pytest.raises(LinkError, match="Invalid argument"):
        pump.status()


@pytest.mark.parametrize(
    ("model", "options", "line"),
    [
        ("julabo", {}, (4800, 7, "even")),
        ("julabo", {"baud": 9600, "data_bits": 8}, (9600, 8, "even")),
        ("eurotherm", {"series": 3500}, (19200, 8, "none")),
        ("eurotherm", {"series": 3200}, (9600, 8, "none")),
    ],
)
def test_a_line_starts_from_the_factory_settings(model, options, line):
    settings, _ = split_options(model, "COM3", options)
    assert (settings.baud, settings.data_bits, settings.parity) == line


def test_a_modbus_write_is_not_taken_for_its_own_echo(emulated):
    bench = emulated("eurotherm", echo=True)
    heater = bench.open(timeout=0.2)
    eventually(heater.status)
    faults.lose_reply(bench.emulator, match=b"\x01\x06", times=math.inf)
    with pytest.raises(LinkError, match="no reply"):
        heater.off()


def test_a_link_that_the_model_lacks_is_refused():
    with pytest.raises(SetupError, match="no hislip link; it has vicp, vxi11"):
        Server(make_emulator("lecroy"), transport="hislip")
