import json
import threading
from contextlib import ExitStack
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest

from labctl.service.starting import take_rig
from tests.service.rigs import LONG_DWELL, until, write_rig


@pytest.fixture(autouse=True)
def _in_a_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("LABCTL_USER", "ada")
    monkeypatch.delenv("SSH_CLIENT", raising=False)
    for name in ("no_proxy", "NO_PROXY"):
        monkeypatch.setenv(name, "127.0.0.1")


@pytest.fixture
def live(tmp_path):
    """Start a run in this process, open to clients, and wait for it to reach a state."""
    with ExitStack() as stack:

        def start(plan=LONG_DWELL, state="settling", **virtual):
            job = write_rig(tmp_path, plan, **{"speed": 100} | virtual)
            rig = stack.enter_context(take_rig(job, background=False))
            rig.start()
            until(lambda: rig.status.state == state)
            return rig

        yield start


@pytest.fixture
def status(cli):
    return lambda *words: json.loads(cli("status", *words, "--json").out)


@pytest.fixture
def inbox():
    """A web server on loopback that keeps what it is sent. `code` is what it answers."""

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
            (server.messages if body else server.visits).append(
                json.loads(body or "0") or self.path
            )
            self.send_response(server.code)
            self.end_headers()

        def do_GET(self):
            self.do_POST()

        def log_message(self, *words):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        server.messages, server.visits, server.code = [], [], 200
        server.address = f"127.0.0.1:{server.server_port}"
        threading.Thread(target=server.serve_forever, args=(0.05,), daemon=True).start()
        yield server
        server.shutdown()
