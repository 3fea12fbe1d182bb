"""Starting the supervisor and the guardian so that they belong to no terminal.

The child is given one line of JSON on standard input, and answers with one on standard output.
"""

import os
import subprocess
import sys
import threading
from contextlib import suppress
from functools import cached_property
from pathlib import Path
from typing import IO, Any

from labctl.errors import InputError, RunFault
from labctl.service.protocol import Message, pack, unless_refused, unpack
from labctl.service.registry import ProcessId, private_folder

_LONGEST_LOG = 1_000_000


def log_file(key: str) -> Path:
    """Where a rig's background processes write what they cannot put in a run's journal."""
    return private_folder() / f"{key}.log"


def _environment() -> dict[str, str]:
    """A labctl that runs from a checkout has its children run from the same one."""
    root, environment = Path(__file__).resolve().parents[2], dict(os.environ)
    if not root.name.endswith("-packages"):
        paths = dict.fromkeys([str(root), *environment.get("PYTHONPATH", "").split(os.pathsep)])
        environment["PYTHONPATH"] = os.pathsep.join(filter(None, paths))
    return environment


def _detached(role: str, log: IO[bytes]) -> "subprocess.Popen[bytes]":
    command = [sys.executable, "-P", "-m", "labctl.service", role]
    pipe = subprocess.PIPE
    options: dict[str, Any] = {"stdin": pipe, "stdout": pipe, "stderr": log, "env": _environment()}
    if sys.platform == "win32":
        flags = subprocess.CREATE_NO_WINDOW | subprocess.CREATE_NEW_PROCESS_GROUP
        # An SSH session ends every process of its job. Some jobs forbid leaving them.
        with suppress(PermissionError):
            leaving = flags | subprocess.CREATE_BREAKAWAY_FROM_JOB
            return subprocess.Popen(command, creationflags=leaving, **options)
        return subprocess.Popen(command, creationflags=flags, **options)
    return subprocess.Popen(command, start_new_session=True, **options)


class Launch:
    """A background process that loads its code, and then waits to be given its orders."""

    def __init__(self, role: str, key: str) -> None:
        self._role = role
        try:
            self._log = log_file(key)
            full = self._log.exists() and self._log.stat().st_size > _LONGEST_LOG
            with self._log.open("wb" if full else "ab") as log:
                child = _detached(role, log)
        except OSError as error:
            cause = f"{error.filename or 'labctl'}: the service cannot be started: {error.strerror}"
            raise InputError(f"{cause}; --foreground runs without one") from None
        assert child.stdin is not None and child.stdout is not None
        self._orders, self._replies = child.stdin, child.stdout
        threading.Thread(target=child.wait, name="labctl-reaper", daemon=True).start()

    def call_off(self) -> None:
        """With no orders, the process ends."""
        self._orders.close()
        self._replies.close()

    def order(self, orders: Message, patience: float | None = None) -> ProcessId:
        """Wait until the process is at work. Raises the error that it met."""
        deadline = None
        try:
            with self._replies:
                with self._orders:
                    self._orders.write(pack(orders))
                process = ProcessId(**unpack(self._replies.readline()))
                if patience is not None:
                    (deadline := threading.Timer(patience, process.kill)).start()
                reply = unpack(self._replies.readline())
        except (OSError, ValueError, TypeError):
            raise RunFault(f"the {self._role} ended as it was starting; see {self._log}") from None
        finally:
            if deadline is not None:
                deadline.cancel()
        if "error" in reply:
            process.wait(10)
        unless_refused(reply)
        return process


def launch(role: str, key: str, orders: Message, patience: float | None = None) -> ProcessId:
    """Start a background process and wait until it is at work. Raises the error that it met."""
    return Launch(role, key).order(orders, patience)


class Parent:
    """The child's side of `launch`. The parent may have been killed, which changes nothing."""

    def __init__(self) -> None:
        self._pipe: int | None = os.dup(1)
        os.dup2(2, 1)  # What a library prints goes to the log.
        self._write(vars(ProcessId.own()))

    @cached_property
    def orders(self) -> Message:
        """Waits for them. The process ends if it is called off."""
        if not (line := sys.stdin.buffer.readline()):
            sys.exit()
        return unpack(line)

    def _write(self, message: Message) -> None:
        with suppress(OSError):
            if self._pipe is not None:
                os.write(self._pipe, pack(message))

    def report(self, message: Message) -> None:
        """Say that the process is ready, or why it is not. Only the first call counts."""
        self._write(message)
        if (pipe := self._pipe) is not None:
            self._pipe = None
            os.close(pipe)
