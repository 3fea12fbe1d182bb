"""The Python interface to a run that a service is driving."""

from collections.abc import Callable
from os import PathLike
from pathlib import Path
from typing import Any, Self

from labctl.config import toml
from labctl.control import commands as c
from labctl.errors import InputError
from labctl.events import Finished, Subscriber
from labctl.service.control import operator_name
from labctl.service.idle_run import preview_amendment
from labctl.service.overview import summarise
from labctl.service.remote import RemoteController
from labctl.service.steering import require_service


class Client:
    """Attaches to a live run, or with `rig` to whatever that rig is doing.

    A command that is refused raises `InputError`. The log names `name` as the one who gave it.
    Closing the client, or losing it, changes nothing on the rig.
    """

    def __init__(
        self,
        run: str | PathLike[str] | None = None,
        *,
        rig: str | PathLike[str] | None = None,
        read_only: bool = False,
        name: str | None = None,
    ) -> None:
        if (run is None) == (rig is None):
            raise InputError("name either a run's folder or a rig file")
        record = require_service(*(None if path is None else Path(path) for path in (run, rig)))
        self._name = name or operator_name()
        self._remote = RemoteController.attach(record, control=not read_only)
        self._remote.start()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *failure: object) -> None:
        self.close()

    def status(self) -> dict[str, Any]:
        """What `labctl status --json` prints."""
        remote = self._remote
        return summarise(remote.fresh_status(), remote.record, remote.connected)

    def subscribe(self, on_event: Subscriber) -> Callable[[], None]:
        """Have `on_event` called with each event, on another thread. Returns what ends that."""
        return self._remote.subscribe(on_event)

    def hold(self) -> None:
        """Keep pressure and temperature, and go on watching."""
        self._remote.send(c.Hold(), self._name)

    def stop(self) -> None:
        """Motors and heat off."""
        self._remote.send(c.Stop(), self._name)

    def continue_(self) -> None:
        """Clear the alarms and go on."""
        self._remote.send(c.Continue(self._remote.status.alarm_count), self._name)

    def unload(self) -> None:
        """Begin to cool and ramp down. It ends a run."""
        self._remote.send(c.Unload(), self._name)

    def answer(self, text: str = "") -> None:
        """Reply to the open prompt. No text says that the task is done."""
        self._remote.send(c.Answer(text), self._name)

    def note(self, text: str) -> None:
        """Add a line to the log. Like any command, it acknowledges the alarms."""
        self._remote.send(c.AddNote(text), self._name)

    def amend(self, plan: str | PathLike[str]) -> list[str]:
        """Go on with another plan file, whose finished steps are the same. Returns what changes."""
        if (run := self._remote.run) is None:
            raise InputError("the rig is following no plan, so there is nothing to amend")
        text = toml.read_text(Path(plan))
        changes = preview_amendment(run, text, str(plan)).changes
        self._remote.send(c.Amend(text, str(plan)), self._name)
        return list(changes)

    def wait(self, timeout: float | None = None) -> Finished | None:
        """Wait for the run or the unloading to end, and then for its results to be written."""
        if (finished := self._remote.wait(timeout)) is not None:
            self._remote.conclusion(finished)
        return finished

    def close(self) -> None:
        """Detach. The run goes on."""
        self._remote.close()
