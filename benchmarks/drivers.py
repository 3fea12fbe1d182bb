"""A million-point transfer against a bare socket, and every link fault at every reply."""

import math
import socket
import statistics
import subprocess
import sys
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import partial

import numpy as np

from benchmarks.common import is_quick, row
from drivers import Session
from drivers.errors import LinkError
from drivers.mock import emulator_class
from drivers.roles import ScopeSetup
from tests.drivers.emulated import ROLES
from tests.drivers.trials import FAULTS, Trials

RIGOL_CHUNKS = [
    b":WAV:STAR 1\n:WAV:STOP %d\n:WAV:STAR %d\n:WAV:DATA?\n" % (min(n + 250_000, 1_200_000), n + 1)
    for n in range(0, 1_200_000, 250_000)
]
# The requests that fetch the record, and the type of its codes.
SCOPES = {
    "tek-dpo3000": ([b"CURV?\n"], ">i2"),
    "tek-mso5": ([b"CURV?\n"], ">i2"),
    "keysight-dsox": ([b":WAV:DATA?\n"], ">u2"),
    "rigol-ds1000z": (RIGOL_CHUNKS, "u1"),
}
MOST_REPLIES = 30
"""A longer cycle has each kind of fault at every second or third reply, and so on."""
OTHER_LINKS = [
    *((model, "vxi11") for model in ("tek-mso5", "rigol-dho", "lecroy", "siglent-sds")),
    *((model, "hislip") for model in ("tek-mso2", "keysight-dsox", "keysight-33500b")),
    *((model, "pty") for model, role in ROLES.items() if role in ("switch", "pump", "heater")),
]


@contextmanager
def served(model):
    """The port of an emulator in a process of its own."""
    command = [sys.executable, "-m", "labctl", "emulate", model]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        try:
            yield int(process.stdout.readline().split()[-1])
        finally:
            process.terminate()


def bare_read(link, replies, requests, kind):
    blocks = []
    for request in requests:
        link.sendall(request)
        size = int(replies.read(int(replies.read(2)[1:])))
        blocks.append(replies.read(size))
        replies.read(1)
    return (np.frombuffer(b"".join(blocks), kind) - 128.0) * 1e-4 + 0.1


def transfer(model, repeats):
    with served(model) as port, Session() as session:
        scope = session.open(model, f"TCPIP::127.0.0.1::{port}::SOCKET", timeout=60.0)
        trigger = 1 if model == "rigol-ds1000z" else "external"
        scope.acquire(ScopeSetup(end=900e-6, points=10**6, trigger=trigger, trigger_level=0.1))
        with socket.create_connection(("127.0.0.1", port)) as link, link.makefile("rb") as replies:
            link.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            works = (
                (lambda: scope.fetch().volts),
                (lambda: bare_read(link, replies, *SCOPES[model])),
            )
            [points] = {work().size for work in works}
            # In turns, so that a busy machine slows both alike.
            times = [[seconds(work) for work in works] for _ in range(repeats)]
    ours, bare = map(statistics.median, zip(*times, strict=True))
    measured = f"{ours * 1e3:.1f} / {bare * 1e3:.1f} ms = {ours / bare:.2f}"
    row(
        f"{model}: {points:,} points, driver / bare socket", measured, "at most 2", ours <= 2 * bare
    )


def seconds(work):
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def links():
    """Each model on its usual link, and each other link under models of every protocol."""
    usual = [(model, emulator_class(model).transports[0]) for model in ROLES]
    return usual + [link for link in OTHER_LINKS if link[1] != "pty" or sys.platform != "win32"]


def fault_outcomes(link, stride):
    outcomes, (model, transport) = Counter(), link
    with Trials(model, timeout=0.25, transport=transport) as trials:
        stride *= math.ceil(trials.replies / MOST_REPLIES)
        for n, fault in enumerate(FAULTS):
            for skip in range(n % stride, trials.replies, stride):
                try:
                    error = trials.run(fault, skip)
                except Exception as wrong:
                    print(f"{model} by {transport}, reply {skip + 1} {fault}: {wrong!r}")
                    outcomes["wrong"] += 1
                else:
                    kind = "clear" if isinstance(error, LinkError) else "misnamed"
                    outcomes["recovered" if error is None else kind] += trials.struck
    return outcomes


def main():
    quick = is_quick()
    for model in SCOPES:
        transfer(model, 15 if quick else 61)
    with ThreadPoolExecutor(6) as pool:
        each = pool.map(partial(fault_outcomes, stride=12 if quick else 1), links())
        found = sum(each, Counter())
    where = f"{len(ROLES)} models, {len(links())} pairs of model and link"
    row(f"Link faults, {len(FAULTS)} kinds on {where}", f"{found.total()} trials")
    row("  recovered within the call", str(found["recovered"]))
    row("  a link error, then recovered", str(found["clear"]))
    row("  another instrument error, then recovered", str(found["misnamed"]))
    row("  a wrong reading, a crash or no recovery", str(found["wrong"]), "0", not found["wrong"])


if __name__ == "__main__":
    main()
