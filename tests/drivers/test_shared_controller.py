"""Two ISCO pumps on one slow link: timing on a virtual clock, freshness, and the least pressure."""

import itertools
import threading

import pytest

import drivers
from drivers.errors import LinkError, SettingRefused
from drivers.mock import faults
from drivers.mock.paced import PacedSession
from labctl.clock import VirtualClock
from tests.drivers.emulated import ML_PER_MIN, PSI
from tests.drivers.test_pumps import framed, ready


def both(session, bench):
    pumps = [ready(session.open("isco", bench.address, pump=x, timeout=20.0)) for x in "AB"]
    for pump in pumps:
        pump.set_pressure(1e6)
    return pumps


@pytest.fixture
def slow(emulated):
    bench, clock = emulated("isco"), VirtualClock()
    with PacedSession(clock, {bench.address}, 0.2) as session:
        yield bench, clock, both(session, bench)


def test_a_cycle_on_a_slow_link(slow):
    _, clock, pumps = slow
    for target in (2e6, 3e6):
        start = clock.now()
        for pump in pumps:
            pump.status()
        assert 0.4 < clock.now() - start < 0.5  # 200 ms, and 198 bytes at 9600 baud
        for pump in pumps:
            pump.set_pressure(target)
        assert clock.now() - start < 2.0


@pytest.mark.parametrize("phase", [0.01, 0.2, 0.4])
def test_a_stop_passes_threads_that_poll_without_a_pause(slow, phase):
    bench, clock, pumps = slow
    done, stopped = threading.Event(), []
    faults.edit_reply(bench.emulator, lambda r: stopped.append(clock.now()) or r, match=b"STOPB")

    def poll(pump):
        while not done.is_set():
            pump.status()

    with clock.participant():
        threads = [clock.spawn(lambda pump=pump: poll(pump), "poll") for pump in pumps]
        clock.sleep(phase)
        start = clock.now()
        for pump in pumps:
            pump.stop()
        done.set()
    for thread in threads:
        thread.join()
    assert stopped[0] - start < 1.4
    assert not any(cylinder.running for cylinder in bench.emulator.cylinders.values())


@pytest.mark.parametrize("between", ["a command", "a pause", "its own reading"])
def test_a_shared_reply_is_not_passed_off_as_fresh(emulated, between):
    bench = emulated("isco")
    a, b = both(bench.session(), bench)
    b.stop()
    a.status()
    {"a command": a.stop, "a pause": lambda: bench.sleep(0.1), "its own reading": b.status}[
        between
    ]()
    bench.emulator.cylinders["B"].pressure = 7e6
    assert b.status().pressure == pytest.approx(7e6, abs=PSI)


def test_a_log_with_shared_replies_replays(emulated, tmp_path):
    bench = emulated("isco")
    with bench.session(wire_log=tmp_path / "wire.jsonl") as session:
        a, b = both(session, bench)
        for pause in (0.0, 5.0):  # the log's own times know nothing of this clock
            a.status()
            bench.sleep(pause)
            b.status()
            a.set_pressure(2e6)
    assert drivers.replay(tmp_path / "wire.jsonl") == 14


@pytest.mark.parametrize(
    ("below", "query"),
    list(itertools.product(["refuse", "clamp"], ["answered", "refused", "zero"])),
)
def test_venting_keeps_to_the_least_pressure(emulated, below, query):
    bench = emulated("isco", min_psi=10, below_minimum=below, minimum_query=query)
    pump = ready(bench.open())
    pump.set_pressure(0.0)
    assert bench.emulator.cylinders["A"].running
    assert (pump.setpoint(), pump.rating.min_pressure) == pytest.approx((10 * PSI, 10 * PSI))


def test_a_unit_after_the_number_is_believed_and_an_unknown_reply_is_quoted(emulated):
    bench = emulated("isco")
    pump = bench.open()
    faults.edit_reply(bench.emulator, lambda _: framed("SETPRESSA= 20.5 bar"), match=b"SETPRESS")
    assert pump.setpoint() == pytest.approx(2.05e6)
    faults.edit_reply(bench.emulator, lambda _: framed("PRESSA=3 torr"), match=b"SETP", times=3)
    with pytest.raises(LinkError, match="PRESSA=3 torr") as caught:
        pump.setpoint()
    assert "cable" not in str(caught.value)


def test_a_tiny_flow_that_reads_back_as_zero_is_refused(emulated):
    bench = emulated("isco")
    pump = ready(bench.open())
    faults.edit_reply(bench.emulator, lambda _: framed("FLOWA= 0.000 "), match=b"SETFLOWA")
    with pytest.raises(SettingRefused, match="reads back as 0"):
        pump.set_flow(5e-5 * ML_PER_MIN)
    pump.set_flow(5e-5 * ML_PER_MIN)
    assert bench.emulator.cylinders["A"].flow_setpoint / ML_PER_MIN == pytest.approx(5e-5)


def test_the_emulator_answers_any_source_and_can_be_zeroed(emulated):
    bench = emulated("isco")
    bench.emulator.cylinders["A"].pressure = 30 * PSI
    for message in ("REMOTE", "ZEROA", "PRESSA"):
        body = f"6R1{len(message):02X}{message}".encode()
        reply = bench.send(body + b"%02X\r" % (-sum(body) % 256))
    assert reply.startswith(b"R10EPRESSA=   0.0")
