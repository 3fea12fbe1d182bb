"""However the interface ends, its run goes on in the service, or is held and can be resumed."""

import os
import subprocess
import sys
import time
from contextlib import contextmanager
from pathlib import Path

import pytest

from labctl.events import Finished, Resumed
from labctl.service.client import Client
from labctl.service.registry import record_of_run
from labctl.store.journal import read_events
from labctl.store.run import RunDirectory
from tests.service.rigs import FILES, PATIENCE, SHORT_PLAN, write_rig

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="needs a pseudo-terminal")

PLAN = f'{SHORT_PLAN}[[stage]]\nconfining = "5 MPa"\ndwell = "500 h"\n'
IN_A_TERMINAL = """
import os, sys
os.login_tty(0)
from labctl.cli.main import main
from labctl.tui.app import LabApp
LabApp.action_unit = lambda app: 1 / 0
sys.exit(main(sys.argv[1:]))
"""


def read_until(terminal, done):
    import select

    deadline, shown = time.monotonic() + PATIENCE, b""
    while not done(shown):
        assert time.monotonic() < deadline, shown[-2000:]
        if select.select([terminal], [], [], 0.05)[0]:
            shown = shown[-1000:] + os.read(terminal, 1 << 16)


@contextmanager
def at_the_last_step(*options):
    """Yields the terminal, and expects the process to end once that is closed."""
    write_rig(".", PLAN, speed=300)
    ours, theirs = os.openpty()
    words = ["run", *FILES, "--out", "run", "--tui", *options]
    command = [sys.executable, "-c", IN_A_TERMINAL, *words]
    with subprocess.Popen(command, stdin=theirs, stdout=theirs, stderr=theirs) as process:
        try:
            with os.fdopen(ours, "rb", buffering=0):
                read_until(ours, lambda shown: b"Step 3 of 3" in shown)
                yield ours, process
            assert process.wait(PATIENCE) != 0
        finally:
            process.kill()
            os.close(theirs)


def logged(kind):
    return [event for event in read_events(Path("run")) if isinstance(event, kind)]


def finish(cli):
    Path("quick.toml").write_text(PLAN.replace("500 h", "1 min"))
    assert cli("amend", "run", "--plan", "quick.toml").code == 0


@pytest.mark.parametrize("ending", ["crash", "hang-up"])
def test_in_the_foreground_the_run_is_held_and_resumable(cli, ending):
    with at_the_last_step("--foreground") as (terminal, process):
        if ending == "crash":
            os.write(terminal, b"p")
            read_until(terminal, lambda _: process.poll() is not None)
    (ended,) = logged(Finished)
    assert (ended.outcome, "held" in ended.message) == ("interrupted", True)
    finish(cli)
    assert cli("resume", "run", "--foreground").code == 0
    (resumed,) = logged(Resumed)
    assert resumed.confining > 3.9e6
    assert RunDirectory(Path("run")).step_numbers() == [1, 2, 3]


def test_a_closed_terminal_is_nothing_to_a_served_run_which_leaves_no_process(cli):
    with at_the_last_step():
        record = record_of_run(Path("run"))
    with Client("run") as client:
        assert client.status()["state"] in ("ramping", "settling")
        finish(cli)
        assert client.wait(PATIENCE).outcome == "completed"
    assert (logged(Resumed), RunDirectory(Path("run")).step_numbers()) == ([], [1, 2, 3])
    assert Path("run/report.html").exists()
    assert record.supervisor.wait(PATIENCE) and record.guardian.wait(PATIENCE)
