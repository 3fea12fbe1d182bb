"""An emulator on loopback with a clock that jumps, and the ways in which tests talk to it."""

import threading
from contextlib import ExitStack

import numpy as np

from drivers import Link, LinkSettings, Session, models
from drivers.mock import EMULATORS, Server, make_emulator
from drivers.roles import ScopeSetup
from drivers.transport.ports import open_port

ROLES = {model: role for model, role in models().items() if model in EMULATORS and role != "sensor"}
SCOPES = [model for model, role in ROLES.items() if role == "scope"]
PSI = 0.45359237 * 9.80665 / 0.0254**2
ML_PER_MIN = 1e-6 / 60


def times_of(record):
    return record.t0 + record.dt * np.arange(record.volts.size)


class Emulated:
    """`requests` holds all that reached the instrument. It is also the clock of its drivers."""

    def __init__(self, model, /, **options):
        self.model = model
        self.time = 0.0
        options = {"remote": True} | options if model == "julabo" else options
        self.emulator = make_emulator(model, now=self.monotonic, **options)
        self.requests = []
        self._lock = threading.RLock()
        self._cleanup = ExitStack()
        self._server = None
        respond = self.emulator.respond
        self.emulator.respond = lambda request: self.requests.append(request) or respond(request)

    def monotonic(self):
        return self.time

    def sleep(self, seconds):
        with self._lock:
            self.time += seconds
            self.emulator.advance(seconds)

    @property
    def address(self):
        if self._server is None:
            self._server = self._cleanup.enter_context(Server(self.emulator, lock=self._lock))
        return self._server.address

    def session(self, **options):
        return self._cleanup.enter_context(Session(clock=self, **options))

    def open(self, **options):
        """The driver. Its timeout is long unless a test needs it short, for loaded machines."""
        address = self.address
        return self.session().open(self.model, address, **{"timeout": 20.0, **options})

    def link(self, timeout=20.0):
        address, settings = self.address, LinkSettings(timeout=timeout)
        link = Link(address, settings, self, lambda: open_port(address, settings))
        self._cleanup.callback(link.close)
        return link

    def setup(self, **changes):
        trigger = 4 if self.model.startswith("rigol") else "external"
        return ScopeSetup(**{"range": 0.3, "points": 2500, "trigger": trigger, **changes})

    def send(self, request):
        """The bytes that come back for these bytes, with no socket between."""
        buffer, replies = bytearray(request), b""
        while (whole := self.emulator.split(buffer)) is not None:
            replies += self.emulator.answer(whole)
        return replies

    def ask(self, line):
        return self.send(line.encode() + b"\n").decode("latin-1").strip()

    def __enter__(self):
        return self

    def __exit__(self, *exception):
        self._cleanup.close()
