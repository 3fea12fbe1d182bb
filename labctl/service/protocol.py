"""The link to a service: lines of JSON over TCP, on this computer only.

A client sends two lines: `{"version": 1, "token": ...}`, and then one request. The token is in a
file that only the service's owner can read. Most requests get one line in reply. A `subscribe`
request gets lines for as long as the client stays.

`labctl stop` needs this module and must start quickly, so it imports nothing heavy.
"""

import json
import socket
from typing import Any, Self

from labctl.errors import InputError, LabctlError, RunFault

VERSION = 1
LOOPBACK = "127.0.0.1"
LONGEST_GREETING = 256
LONGEST_LINE = 1_000_000

Message = dict[str, Any]


class NoAnswer(RunFault):
    """The service cannot be reached, or fell silent."""


class Unconfirmed(InputError):
    """A refusal that a person can lift, by answering yes to `question`."""

    def __init__(self, message: str, question: str) -> None:
        super().__init__(message)
        self.question = question


def pack(message: Message) -> bytes:
    line = json.dumps(message, separators=(",", ":")).encode() + b"\n"
    if len(line) > LONGEST_LINE:
        raise InputError(f"the message is too long for the service: over {LONGEST_LINE:,} bytes")
    return line


def unpack(line: bytes | bytearray) -> Message:
    """Raises ValueError for anything but a JSON object."""
    try:
        message = json.loads(line)
    except RecursionError:
        raise ValueError("nested too deeply") from None
    if not isinstance(message, dict):
        raise ValueError("not an object")
    return message


def refusal(error: LabctlError) -> Message:
    asked = {"question": error.question} if isinstance(error, Unconfirmed) else {}
    return {"error": str(error)[:10_000], "code": error.exit_code, **asked}


def unless_refused(reply: Message) -> Message:
    """Raise the error that `refusal` made into a message, if this is one."""
    if "question" in reply:
        raise Unconfirmed(str(reply["error"]), str(reply["question"]))
    if "error" in reply:
        kinds = {kind.exit_code: kind for kind in (InputError, RunFault)}
        raise kinds.get(reply.get("code", 0), LabctlError)(str(reply["error"]))
    return reply


class Connection:
    """A client's end of the link, opened with its one request."""

    def __init__(self, port: int, token: str, request: Message, timeout: float) -> None:
        lines = pack({"version": VERSION, "token": token}) + pack(request)
        self._socket = socket.socket()
        self._replies = self._socket.makefile("rb")
        try:
            self._socket.settimeout(timeout)
            self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            self._socket.connect((LOOPBACK, port))
            self._socket.sendall(lines)
        except OSError:
            self.close()
            raise NoAnswer("the rig's service does not answer") from None

    def receive(self) -> Message:
        try:
            reply = unpack(self._replies.readline(LONGEST_LINE))
        except (OSError, ValueError):
            raise NoAnswer("the rig's service does not answer") from None
        return unless_refused(reply)

    def interrupt(self) -> None:
        """End a `receive` that another thread is waiting in."""
        try:
            self._socket.shutdown(socket.SHUT_RDWR)
        except OSError:
            return

    def close(self) -> None:
        self._replies.close()
        self._socket.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *failure: object) -> None:
        self.close()
