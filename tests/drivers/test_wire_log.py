import json
import math
from contextlib import suppress
from pathlib import Path

import pytest

from drivers import ReplayMismatch, replay
from drivers.errors import LinkError, SetupError
from drivers.mock import faults
from tests.drivers.emulated import ROLES
from tests.drivers.trials import WORK

FIXTURE = Path(__file__).parents[1] / "fixtures/v1/wire.jsonl"


def entries(path):
    return [json.loads(line) for line in path.read_text().splitlines() if line]


@pytest.mark.parametrize("model", ROLES)
def test_a_session_with_faults_replays_with_no_instrument(emulated, tmp_path, model):
    bench, log = emulated(model), tmp_path / "wire.jsonl"
    with bench.session(wire_log=log) as session:
        driver = session.open(model, bench.address, timeout=20.0)
        faults.drop_link(bench.emulator)
        WORK[ROLES[model]](bench, driver, 0)
        faults.drop_link(bench.emulator, times=math.inf)
        with suppress(LinkError):
            WORK[ROLES[model]](bench, driver, 1)
    written = "".join(e["data"] for e in entries(log) if e.get("op") == "write" and "data" in e)
    assert all(request.decode("latin-1") in written for request in bench.requests)
    assert [e["raised"]["error"] for e in entries(log) if "raised" in e][-1:] == ["LinkError"]
    heard = len(bench.requests)
    assert replay(log) == max(entry["call"] or 0 for entry in entries(log))
    assert len(bench.requests) == heard


def test_a_log_of_the_first_format_replays(cli):
    done = cli("emulate", "--replay", FIXTURE)
    assert (done.code, done.out.split(":")[0]) == (0, "Replayed 4 calls")


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("6R006REMOTE16", "6R005LOCAL78", "the log has write.*LOCAL.*REMOTE"),
        ('"state": "stopped"', '"state": "running"', "the log has .*running.*the driver .*stopped"),
    ],
)
def test_other_bytes_or_another_result_fail_the_replay(tmp_path, old, new, cause):
    log = tmp_path / "wire.jsonl"
    log.write_text(FIXTURE.read_text().replace(old, new))
    with pytest.raises(ReplayMismatch, match=rf"wire.jsonl, line \d+: {cause}"):
        replay(log)


def test_a_log_that_a_crash_tore_is_added_to_and_replays(emulated, tmp_path):
    bench, log = emulated("numato-relay"), tmp_path / "wire.jsonl"
    log.write_bytes(b"\xef\xbb\xbf" + FIXTURE.read_bytes().replace(b"\n", b"\r\n")[:-30])
    with bench.session(wire_log=log) as session:
        session.open("numato-relay", bench.address, timeout=20.0).select("p")
    assert replay(log) == 3 + 2


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "not a wire log"),
        ("time,volts\n0,1\n", "not a wire log"),
        ('{"wire_log": 2}\n', "later release"),
        ('{"wire_log": 1}\n', "no finished call"),
        ('{"wire_log": 1}\n{"call": 1}\n{"call": 1, "returned": 0}\n', "line 2"),
        ('{"wire_log": 1}\n{"call": 1,}\n{"call": 1, "returned": 0}\n', "line 2: this line"),
        (None, "wire.jsonl"),
    ],
)
def test_what_is_no_wire_log_gets_one_clear_line(cli, tmp_path, text, cause):
    log = tmp_path / "wire.jsonl"
    if text is not None:
        log.write_text(text)
    done = cli("emulate", "--replay", log)
    assert done.code == 2
    assert cause in done.err


def test_a_log_that_cannot_be_written_is_refused(emulated, tmp_path):
    with pytest.raises(SetupError, match="cannot write the wire log"):
        emulated("isco").session(wire_log=tmp_path / "no folder/wire.jsonl")
