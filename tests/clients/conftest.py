"""Other people's clients, unchanged, against emulators that run in real time."""

from contextlib import ExitStack

import numpy as np
import pytest

from drivers import Session
from drivers.mock import Server, make_emulator


class Served:
    def __init__(self, model, server):
        self.model, self.address, self.emulator = model, server.address, server.emulator

    def ours(self, work):
        """The times and volts of the record that `work(scope)` gets from our driver."""
        with Session() as session:
            record = work(session.open(self.model, self.address, timeout=30.0))
        return record.t0 + record.dt * np.arange(record.volts.size), record.volts


@pytest.fixture
def serve(monkeypatch):
    monkeypatch.setenv("PYVISA_LIBRARY", "@py")
    with ExitStack() as stack:
        yield lambda model, **options: Served(
            model, stack.enter_context(Server(make_emulator(model, **options)))
        )
