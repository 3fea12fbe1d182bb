"""The service's end of the link: one thread, no blocking call, and a bound on everything.

The thread shares the interpreter with the supervisor. After each pass it rests in proportion to
the work that the pass took, so no number of clients can take more than a small share of the time.
"""

import hmac
import secrets
import selectors
import socket
import sys
import threading
import time
import traceback
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field

from labctl.errors import InputError
from labctl.service import protocol
from labctl.service.protocol import Message, pack, refusal, unpack

_PASS_EVERY = 0.05
_REST_PER_WORK = 30
_SHORTEST_REST, _LONGEST_REST = 0.005, 0.15
_MOST_PEERS = 200
_ACCEPTS_PER_PASS = 64
_TIME_TO_ASK = 10.0
_BEHIND = 200_000
"""With this many bytes unread, a client is spared whatever the next message would replace."""
_MOST_UNREAD = 3_000_000


@dataclass(eq=False)
class Peer:
    """One connection. `request` is None until it has shown the token and said what it wants."""

    socket: socket.socket
    since: float
    trusted: bool = False
    request: Message | None = None
    done: bool = False
    """It is hung up on once its outbox is empty."""
    inbox: bytearray = field(default_factory=bytearray)
    outbox: bytearray = field(default_factory=bytearray)

    @property
    def behind(self) -> bool:
        return len(self.outbox) > _BEHIND

    def reply(self, message: Message) -> None:
        self.outbox += pack(message)
        self.done = True


class LinkServer:
    """Calls `on_request` for each request that has the token, and `on_pass` after each pass."""

    def __init__(
        self, on_request: Callable[[Peer, Message], object], on_pass: Callable[[], object]
    ) -> None:
        self._on_request, self._on_pass = on_request, on_pass
        self.token = secrets.token_hex(32)
        self.peers: list[Peer] = []
        self._listener = socket.socket()
        if sys.platform == "win32":  # Or another program could listen on the same port.
            self._listener.setsockopt(socket.SOL_SOCKET, socket.SO_EXCLUSIVEADDRUSE, 1)
        self._listener.bind((protocol.LOOPBACK, 0))
        self._listener.listen(512)
        self._listener.setblocking(False)
        self.port: int = self._listener.getsockname()[1]
        self._selector = selectors.DefaultSelector()
        self._selector.register(self._listener, selectors.EVENT_READ)
        self._closing = False
        self._thread = threading.Thread(target=self._serve, name="labctl-link", daemon=True)

    def start(self) -> None:
        self._thread.start()

    def close(self, parting: Callable[[], object] | None = None) -> None:
        """Hang up, after `parting` has had the last word."""
        self._closing = True
        if self._thread.is_alive():
            self._selector_wake()
            self._thread.join(5)
        if parting is not None:
            parting()
        deadline = time.monotonic() + 1
        while any(peer.outbox for peer in self.peers) and time.monotonic() < deadline:
            self._write_all()
            time.sleep(_SHORTEST_REST)
        for peer in tuple(self.peers):
            self.drop(peer)
        self._selector.close()
        self._listener.close()

    def _selector_wake(self) -> None:
        with suppress(OSError):
            socket.create_connection((protocol.LOOPBACK, self.port), 0.1).close()

    def drop(self, peer: Peer) -> None:
        if peer in self.peers:
            self.peers = [other for other in self.peers if other is not peer]
            self._selector.unregister(peer.socket)
            peer.socket.close()

    def _serve(self) -> None:
        while not self._closing:
            ready = self._selector.select(_PASS_EVERY)
            began = time.thread_time()
            try:
                for key, _ in ready:
                    if key.data is None:
                        self._accept()
                    elif key.data in self.peers:
                        self._read(key.data)
                self._on_pass()
                self._write_all()
            except Exception:  # A defect here must not cut off Stop.
                traceback.print_exc()
                time.sleep(_LONGEST_REST)
            rest = _REST_PER_WORK * (time.thread_time() - began)
            time.sleep(min(max(rest, _SHORTEST_REST), _LONGEST_REST))

    def _accept(self) -> None:
        for _ in range(_ACCEPTS_PER_PASS):
            try:
                connection, _address = self._listener.accept()
            except OSError:
                return
            connection.setblocking(False)
            with suppress(OSError):
                connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            if len(self.peers) >= _MOST_PEERS:  # There is always room for a Stop.
                self.drop(min(self.peers, key=lambda p: (p.request is not None, p.since)))
            peer = Peer(connection, time.monotonic())
            self._selector.register(connection, selectors.EVENT_READ, peer)
            self.peers = [*self.peers, peer]
            self._read(peer)

    def _read(self, peer: Peer) -> None:
        try:
            data = peer.socket.recv(1 << 18 if peer.trusted else 1 << 12)
        except BlockingIOError:
            return
        except OSError:
            data = b""
        if not data or peer.request is not None:  # It has gone, or talks out of turn.
            self.drop(peer)
        elif not peer.done:
            peer.inbox += data
            try:
                self._take_lines(peer)
            except InputError as error:
                peer.reply(refusal(error))
            except ValueError:
                peer.reply(refusal(InputError("the service takes lines of JSON")))

    def _take_lines(self, peer: Peer) -> None:
        while peer.request is None:
            longest = protocol.LONGEST_LINE if peer.trusted else protocol.LONGEST_GREETING
            if (end := peer.inbox.find(b"\n", 0, longest)) < 0:
                if len(peer.inbox) >= longest:
                    raise InputError(f"the line is too long: over {longest:,} bytes")
                return
            message = unpack(peer.inbox[:end])
            del peer.inbox[: end + 1]
            if peer.trusted:
                peer.request = message
                self._on_request(peer, message)
            else:
                self._check_greeting(message)
                peer.trusted = True

    def _check_greeting(self, greeting: Message) -> None:
        token = greeting.get("token")
        shown = token.encode(errors="replace") if isinstance(token, str) else b""
        if not hmac.compare_digest(shown, self.token.encode()):
            raise InputError("refused: only the user who started the service can connect to it")
        if greeting.get("version") != protocol.VERSION:
            raise InputError(
                f"the service speaks version {protocol.VERSION} of the link: "
                "use the release of labctl that started it"
            )

    def _write_all(self) -> None:
        now = time.monotonic()
        for peer in self.peers:
            try:
                if peer.outbox:
                    del peer.outbox[: peer.socket.send(peer.outbox)]
            except BlockingIOError:
                pass
            except OSError:
                self.drop(peer)
            idling = peer.request is None and now > peer.since + _TIME_TO_ASK
            if idling or (peer.done and not peer.outbox) or len(peer.outbox) > _MOST_UNREAD:
                self.drop(peer)
