"""Letting go of the rig when the terminal is lost or the process is told to end.

The interface cannot be relied on for this. Textual writes from a thread that dies at the first
write to a closed terminal, and once its queue of 30 writes has filled, the main thread blocks for
good, its shutdown included. So a thread of its own closes the rig and ends the process.
"""

import os
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

from textual.app import App

from labctl.control.commands import Hold
from labctl.errors import LabctlError
from labctl.tui.station import Station

_HANG_UP = 1
_HOLDING = (signal.SIGINT, signal.SIGTERM)
_LOOK_EVERY = 0.1
_TIME_TO_LEAVE = 5.0
"""For the interface to restore a terminal that is still there."""


@contextmanager
def closing_on_loss(app: App[Any], station: Station) -> Iterator[list[int]]:
    """Yields the signals that have come. SIGINT and SIGTERM hold a rig that a service drives."""
    caught: list[int] = []
    over, terminal = threading.Event(), sys.stdout.fileno()

    def watch() -> None:
        while not caught and os.isatty(terminal):
            if over.wait(_LOOK_EVERY):
                return
        caught.append(_HANG_UP)
        try:
            with suppress(LabctlError):
                if caught[0] in _HOLDING:
                    station.at_once(Hold())
            if os.isatty(terminal):
                threading.Thread(target=_ask_to_exit, args=(app,), daemon=True).start()
                if over.wait(_TIME_TO_LEAVE):
                    return
            station.close()
        except BaseException:
            os._exit(1)
        os._exit(128 + caught[0])

    names = ("SIGHUP", "SIGTERM", "SIGBREAK", "SIGINT")
    numbers = [getattr(signal, name) for name in names if hasattr(signal, name)]
    before = {n: signal.signal(n, lambda number, _: caught.append(number)) for n in numbers}
    (watcher := threading.Thread(target=watch, name="labctl-terminal", daemon=True)).start()
    try:
        yield caught
    finally:
        over.set()
        watcher.join()
        for number, handler in before.items():
            signal.signal(number, handler)


def _ask_to_exit(app: App[Any]) -> None:
    with suppress(RuntimeError):
        app.call_from_thread(app.exit)
