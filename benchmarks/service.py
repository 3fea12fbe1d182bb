"""The background service, as real processes: kills, Stop, crowds of clients, and a long run.

`python -m benchmarks.service [--quick] [--seed N] [--count N] [PART...]`
"""

import argparse
import asyncio
import itertools
import json
import os
import random
import selectors
import signal
import socket
import statistics
import subprocess
import sys
import tempfile
import threading
import time
from collections import Counter
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from pathlib import Path
from xml.etree import ElementTree

import psutil

from benchmarks.common import row
from labctl import assembly
from labctl.errors import LabctlError
from labctl.safety.faults import FAULTS
from labctl.service.protocol import LOOPBACK, VERSION, pack
from labctl.service.registry import RigRecord, record_of_run
from labctl.service.starting import take_rig
from labctl.service.steering import give
from tests.service.garbage import garbage
from tests.service.isolation import end_services
from tests.service.kills import LABCTL, VICTIMS, Tally, kill_run
from tests.service.rigs import FILES, until, write_rig
from tests.tui import alarms

ROOT = Path(__file__).resolve().parents[1]
DAY = 86400
AT_REST = 'dwell = "500 h"\n[[stage]]\nconfining = "4 MPa"\npore = "1 MPa"\n'


def kills(folder: Path, count: int, seed: int) -> None:
    draw, tally = random.Random(seed), Tally()
    victims = [VICTIMS[number % len(VICTIMS)] for number in range(count)]
    draw.shuffle(victims)
    while victims:
        pores = [draw.randint(1, 8) for _ in range(8)]
        goals = [(pore + draw.randint(2, 10), pore) for pore in pores]
        kill_run(folder / str(tally.runs), victims, goals, tally, draw.randrange(10**6))
        print(f"  {tally.kills.total()} kills", end="\r", file=sys.stderr, flush=True)
    print(f"  {dict(tally.kills)}; {tally.runs} runs, {tally.steps} steps")
    wrong = Counter(tally.offences)
    row(f"Offences in {count} kills", str(dict(wrong) or 0), "0", not wrong)
    for what, times in (("watch is back", tally.watched_after), ("call is made", tally.told_after)):
        measured = f"{statistics.median(times):.1f} s; {max(times):.1f} s"
        label = f"  until the {what}, median of {len(times)}; slowest"
        row(label, measured, "10 s or less", max(times) <= 10)


@contextmanager
def detached(folder: Path) -> Iterator[RigRecord]:
    command = [*LABCTL, "run", *FILES, "--out", "run", "--detach"]
    subprocess.run(command, cwd=folder, check=True, capture_output=True)
    try:
        record = record_of_run(folder / "run")
        assert record is not None
        yield record
    finally:
        end_services()


def stop(folder: Path, count: int, seed: int) -> None:
    """From before the interpreter starts until the emulated motors of both pumps stand."""
    config, times = write_rig(folder, AT_REST, speed=1).config(), []
    draw = random.Random(seed)
    with assembly.serve(config, None, 1) as lab, detached(folder) as record:

        def motors() -> list[bool]:
            with lab.touching() as world:
                pumps = world.vessel.hydraulics.cylinders
                return [pumps[axis].running for axis in ("confining", "pore")]

        for _ in range(count):
            until(lambda: all(motors()))
            time.sleep(draw.random())
            began = time.perf_counter()
            with subprocess.Popen([*LABCTL, "stop", "run"], cwd=folder, stdout=subprocess.DEVNULL):
                until(lambda: not any(motors()), 0.005)
                times.append(time.perf_counter() - began)
            give(record, {"command": "continue"})
    measured = f"{statistics.median(times):.2f} s; {max(times):.2f} s"
    what = f"labctl stop to both motors off, median of {count}; slowest"
    row(what, measured, "1 s or less", max(times) <= 1)


def _subscribed(record: RigRecord) -> socket.socket:
    link = socket.create_connection((LOOPBACK, record.port))
    link.sendall(pack({"version": VERSION, "token": record.token}) + pack({"request": "subscribe"}))
    return link


@contextmanager
def crowd(record: RigRecord, draw: random.Random) -> Iterator[None]:
    """Fifty clients that read, one that never does, and twenty pieces of garbage a second."""
    over = threading.Event()

    def pester() -> None:
        while not over.wait(0.05):
            for key, _ in readers.select(0):
                assert key.fileobj.recv(1 << 20), "a client that reads was dropped"
            with suppress(OSError), socket.create_connection((LOOPBACK, record.port)) as link:
                link.sendall(garbage(draw, record.token))

    with ExitStack() as stack, selectors.DefaultSelector() as readers:
        links = [stack.enter_context(_subscribed(record)) for _ in range(51)]
        for link in links[1:]:
            readers.register(link, selectors.EVENT_READ)
        (thread := threading.Thread(target=pester)).start()
        try:
            yield
            assert thread.is_alive()
        finally:
            over.set()
            thread.join()


def _cycles(record: RigRecord, seconds: float) -> tuple[set[float], int]:
    """How long the cycles took, and how many readings came."""
    lengths, readings, end = set(), 0, time.monotonic() + seconds
    with _subscribed(record) as link, link.makefile("rb") as lines:
        while time.monotonic() < end:
            message = json.loads(lines.readline())
            readings += message.get("event", {}).get("$") == "Reading"
            if "status" in message:
                lengths.add(message["status"]["cycle"])
    return lengths, readings


def clients(folder: Path, count: int, seed: int) -> None:
    """Quiet and crowded spells alternate, so that the computer's other work falls on both."""
    write_rig(folder, AT_REST, {"control": {"watch_period": "1 s"}}, speed=5)
    draw, spells = random.Random(seed), {False: [], True: []}
    serve = [*LABCTL, "serve", "--rig", "rig.toml"]
    with subprocess.Popen(serve, cwd=folder, stdout=subprocess.PIPE) as server:
        try:
            server.stdout.readline()
            with detached(folder) as record:
                until(lambda: record.ask("status")["status"]["state"] == "settling", 0.5)
                for crowded in (False, True) * count:
                    with crowd(record, draw) if crowded else ExitStack():
                        spells[crowded].append(_cycles(record, 3))
                assert record.ask("status")["status"]["state"] == "settling"
        finally:
            server.kill()
    quiet, crowded = (
        statistics.median(cycle for lengths, _ in spells[kind] for cycle in lengths) * 1e3
        for kind in (False, True)
    )
    what = "A cycle, median: with 1 client; with 52 and garbage"
    row(what, f"{quiet:.2f} ms; {crowded:.2f} ms", "within 10%", crowded <= 1.1 * quiet)
    quiet, crowded = (statistics.mean(n for _, n in spells[kind]) / 3 for kind in (False, True))
    row("  cycles a second", f"{quiet:.2f}; {crowded:.2f}", "within 10%", crowded >= 0.9 * quiet)


def week(folder: Path, days: int, seed: int) -> None:
    """A step each hour, with one client that follows it and one that never reads."""
    plan = f'{AT_REST}repeat = {24 * days + 24}\nevery = "1 h"\n'.replace("500 h", "1 min")
    job = write_rig(folder, plan, {"control": {"watch_period": "60 s"}}, speed=1e6, seed=seed)
    sizes = []
    with closing(take_rig(job, background=True)) as rig:
        record = record_of_run(job.run)
        try:
            rig.start()
            with _subscribed(record):
                for day in range(1, days + 1):
                    while rig.status.time < day * DAY:
                        assert rig.wait(0.2) is None and not rig.status.alarms, rig.status
                    sizes.append(psutil.Process(record.supervisor.pid).memory_info().rss / 1e6)
        finally:
            end_services()
    what = f"The supervisor's memory after 1 simulated day; after {days}"
    row(what, f"{sizes[0]:.1f} MB; {sizes[-1]:.1f} MB", "within 5%", sizes[-1] <= 1.05 * sizes[0])


def alarm_paths(folder: Path, count: int, seed: int) -> None:
    every = list(itertools.product(FAULTS, alarms.EXITS, alarms.MODES))
    cases, failed = (every * 2)[seed % len(every) :][: min(count, len(every))], 0
    for number, case in enumerate(cases):
        try:
            asyncio.run(alarms.through_alarm(folder / str(number), *case))
        except (AssertionError, LabctlError) as error:
            failed += 1
            print(f"  {case}: {error}", flush=True)
        print(f"  {number + 1} cases", end="\r", file=sys.stderr, flush=True)
    what = "Ways through an alarm, by the interface's keys, that failed"
    row(what, f"{failed} of {len(cases)}", "0", not failed)


def closed_terminal(folder: Path, count: int, seed: int) -> None:
    """The suite's own test, while every core has other work."""
    files = ["tests/tui/test_endings.py"] * count
    test = [sys.executable, "-m", "pytest", "-q", "-n0", "--keep-duplicates", "-k", "hang", *files]
    idle = max(round((os.cpu_count() or 1) - psutil.getloadavg()[0]), 0)
    with ExitStack() as stack:
        for _ in range(idle):
            spinner = stack.enter_context(subprocess.Popen([sys.executable, "-c", "while 1: pass"]))
            stack.callback(spinner.kill)
        report = folder.with_suffix(".xml")
        subprocess.run([*test, f"--junitxml={report}"], cwd=ROOT, check=False)
    cases = list(ElementTree.parse(report).iter("testcase"))
    passed = sum(not len(case) for case in cases)
    what = f"The closed-terminal test at a load of {psutil.getloadavg()[0]:.1f}: passes"
    row(what, f"{passed} of {len(cases)}", "all", passed == count)


PARTS = {
    "kills": (kills, 200, 12),
    "stop": (stop, 30, 5),
    "clients": (clients, 20, 4),
    "week": (week, 7, 2),
    "alarms": (alarm_paths, 4 * len(FAULTS), 8),
    "terminal": (closed_terminal, 50, 2),
}
"""Each with its count, and its count with --quick."""


def main() -> None:
    parser = argparse.ArgumentParser()
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"of {', '.join(PARTS)}")
    parser.add_argument("--quick", action="store_true", help="fewer trials")
    parser.add_argument("--count", type=int, help="this many trials")
    parser.add_argument("--seed", type=int, default=0, help="for alarms, the first case")
    args = parser.parse_args()
    if unknown := set(args.parts) - set(PARTS):
        parser.error(f"no part is named {min(unknown)}")
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # So that its services are ended.
    for name in args.parts or PARTS:
        measure, full, quick = PARTS[name]
        with tempfile.TemporaryDirectory() as scratch:
            os.environ["LABCTL_SERVICE_DIR"] = str(Path(scratch, "services"))
            measure(Path(scratch, name), args.count or (quick if args.quick else full), args.seed)


if __name__ == "__main__":
    main()
