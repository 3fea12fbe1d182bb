"""The link: who may connect, what it carries, and that no client can hurt the service."""

import json
import random
import socket
import stat
import sys
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from labctl import events as ev
from labctl.control.status import Status
from labctl.errors import InputError
from labctl.service import codec, protocol, registry
from labctl.service.client import Client
from labctl.service.server import LinkServer
from labctl.trace import Trace
from tests.service.garbage import garbage
from tests.service.rigs import PATIENCE, until


def exchange(record, data):
    """Send bytes, and return the replies until the service hangs up."""
    with socket.create_connection(("127.0.0.1", record.port), PATIENCE) as link:
        try:
            link.sendall(data)
            return [json.loads(line) for line in link.makefile("rb")]
        except ConnectionError:
            return []


def test_only_the_token_and_the_right_version_are_let_in(live):
    rig, record = live(), registry.record_of_run(Path("run"))
    stop = protocol.pack({"request": "send", "command": {"command": "stop"}})
    for token in ("", "0" * 64, record.token[:-1], None, 7, [record.token], "é\ud800"):
        (reply,) = exchange(record, protocol.pack({"version": 1, "token": token}) + stop)
        assert "only the user who started" in reply["error"]
    assert "only the user who started" in exchange(record, stop)[0]["error"]
    greeting = protocol.pack({"version": 2, "token": record.token})
    assert "version 1" in exchange(record, greeting + stop)[0]["error"]
    assert rig.status.state == "settling"
    assert not any(record.token.encode() in f.read_bytes() for f in Path("run").glob("*.*"))
    if sys.platform != "win32":
        assert stat.S_IMODE(registry.private_folder().stat().st_mode) == 0o700
    exchange(record, protocol.pack({"version": 1, "token": record.token}) + stop)
    until(lambda: rig.status.state == "stopped")


def test_garbage_and_crowds_neither_move_the_rig_nor_keep_out_a_stop(live, cli, monkeypatch):
    rig, record = live(), registry.record_of_run(Path("run"))
    draw, defects = random.Random(1), []
    monkeypatch.setattr("traceback.print_exc", lambda: defects.append(sys.exception()))
    with ExitStack() as stack:
        for number in range(230):  # More than it has room for.
            link = stack.enter_context(socket.create_connection(("127.0.0.1", record.port)))
            if number % 2:
                link.setblocking(False)
                link.send(garbage(draw, record.token))
        too_long = b"x" * (protocol.LONGEST_LINE + 1)
        replies = exchange(record, protocol.pack({"version": 1, "token": record.token}) + too_long)
        assert all("too long" in reply["error"] for reply in replies)
        assert (rig.status.state, rig.status.alarms) == ("settling", ())
        assert "settling" in cli("status", "run").out
        assert cli("stop", "run").code == 0
    until(lambda: rig.status.state == "stopped")
    assert defects == []


def test_a_client_that_never_reads_is_dropped_and_the_others_miss_nothing():
    sent = []

    def pour():
        if len(server.peers) == 2 or sent:
            sent.append({"number": len(sent), "padding": "x" * 200_000})
            for peer in server.peers:
                peer.outbox += protocol.pack(sent[-1])

    def both_asked():
        return len(server.peers) == 2 and all(peer.request for peer in server.peers)

    received = []
    server = LinkServer(
        lambda peer, request: None,
        lambda: pour() if (sent or both_asked()) and len(sent) <= len(received) else None,
    )
    server.start()
    link = (server.port, server.token, {"request": "subscribe"}, PATIENCE)
    try:
        with protocol.Connection(*link), protocol.Connection(*link) as reader:
            while not received or len(server.peers) == 2:
                received.append(reader.receive()["number"])
                assert len(received) < 300
    finally:
        server.close()
    assert received == list(range(len(received)))


def test_a_read_only_client_can_look_and_do_nothing(live):
    rig = live()
    with Client("run", read_only=True) as client:
        assert (client.status()["state"], client.status()["commands"]) == ("settling", [])
        with pytest.raises(InputError, match="read-only"):
            client.stop()
    assert rig.status.state == "settling"


def test_events_and_the_status_cross_the_link_unchanged():
    alarm = ev.Alarm(fault="leak", source="pore", action="hold", happened="é", done="", advice="")
    reading = ev.Reading(
        time=2.5, confining=1e7, channels={"$": 1.0, "lvdt": 2e-3}, stale=("pore",)
    )
    for value in (Status(state="held", legal=("stop",), alarms=(alarm,), reading=reading), alarm):
        assert codec.decode(protocol.unpack(protocol.pack(codec.encode(value)))) == value
    row = codec.encode(ev.StepAnalysed(number=1, row={"a": np.float32(2), "b": float("nan")}))
    assert row["row"] == {"a": 2.0, "b": None}


def test_a_million_point_trace_is_shortened_without_moving_its_arrival():
    times = 1e-10 * np.arange(1_000_000)
    trace = Trace(np.exp(-(((times - 40e-6) / 1e-6) ** 2)), 0.0, 1e-10)
    line = protocol.pack(codec.encode(ev.Traces(traces=dict.fromkeys(("p", "s1", "s2"), trace))))
    shown = codec.decode(protocol.unpack(line)).traces["s2"]
    assert np.average(shown.times, weights=shown.volts) == pytest.approx(40e-6, abs=1e-11)


def test_an_entry_of_format_1_is_read_and_a_reused_process_number_is_not_trusted():
    fixture = Path(__file__).parents[1] / "fixtures/rig-entry-1.json"
    (registry.private_folder() / "0123.json").write_bytes(fixture.read_bytes())
    (registry.private_folder() / "torn.json").write_text('{"key": ')
    (record,) = registry.all_records()
    assert (record.name, record.needs_watch, record.confining) == ("Bench 2", True, 60e6)
    own = registry.ProcessId.own()
    assert replace(record, supervisor=own).live
    assert not replace(record, supervisor=replace(own, started=own.started - 100)).live
