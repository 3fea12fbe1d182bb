"""What the terminal interface and the console need of a rig, in this process or in a service."""

import getpass
import os
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Protocol

if TYPE_CHECKING:
    from labctl.config.calibration import Calibration
    from labctl.config.rig import RigConfig
    from labctl.config.sample import Sample
    from labctl.control.commands import Command
    from labctl.control.status import Status
    from labctl.events import Finished, Subscriber


class RigControl(Protocol):
    """A rig in use. A `Controller` is one, and so is a connection to a service."""

    attended: bool
    """Whether a person is there to deal with an alarm."""

    @property
    def config(self) -> "RigConfig": ...
    @property
    def sample(self) -> "Sample | None": ...
    @property
    def calibration(self) -> "Calibration | None": ...
    @property
    def run(self) -> Path | None: ...
    @property
    def status(self) -> "Status": ...
    def start(self) -> None: ...
    def send(self, command: "Command", by: str = "") -> None: ...
    def vet(self, command: "Command") -> None: ...
    def subscribe(self, subscriber: "Subscriber", /) -> Callable[[], None]: ...
    def wait(self, timeout: float | None = None) -> "Finished | None": ...
    def close(self) -> None: ...


def operator_name() -> str:
    """Who gives this process's commands, for the log. Labs that share a login set LABCTL_USER."""
    name = os.environ.get("LABCTL_USER", "").strip()
    with suppress(OSError, KeyError, ImportError):
        name = name or getpass.getuser()
    origin = os.environ.get("SSH_CLIENT", "").partition(" ")[0]
    return f"{name or 'someone'}{f' (from {origin})' if origin else ''}"[:100]
