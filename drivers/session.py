"""Opens drivers by name, and owns their links."""

import dataclasses
import functools
import os
import time
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path
from typing import Any, Self

from drivers.errors import SetupError
from drivers.registry import driver_class, split_options
from drivers.roles import Clock, Operator
from drivers.transport.link import Link
from drivers.transport.ports import Port, open_port
from drivers.transport.settings import LinkSettings, serial_name
from drivers.transport.turns import Turns
from drivers.transport.wirelog import WireLog


class Session:
    """Instruments at one address share one link. Closing sends nothing to any of them.

    `operator` works the hand-operated stand-ins. `wire_log` is a file to which every byte is added.
    """

    def __init__(
        self,
        *,
        clock: Clock = time,
        operator: Operator | None = None,
        wire_log: str | os.PathLike[str] | None = None,
    ) -> None:
        self._clock = clock
        self._operator = operator
        self._links: dict[str, Link] = {}
        self._opened = 0
        self._cleanup = ExitStack()
        self._log = None if wire_log is None else WireLog(Path(wire_log))
        if self._log:
            self._cleanup.callback(self._log.close)

    def open(self, model: str, address: str | None = None, /, **options: Any) -> Any:
        """Connect to an instrument, confirm what it is, and return its driver."""
        address = None if address is None else address.strip()
        settings, own = split_options(model, address, options)
        made = driver_class(model)
        if settings is None or address is None:
            if self._operator is None:
                raise SetupError(f"{model} needs a person at the bench to answer its questions")
            return made(self._operator, **own)
        if hasattr(made, "link_address"):
            address = made.link_address(address)
        make = functools.partial(made, self._link(address, settings), **own)
        if self._log is None:
            driver = make()
        else:
            self._opened += 1
            entry = {"model": model, "address": address, "options": options}
            driver = self._log.call(make, instrument=self._opened, **entry)
            self._log.watch(driver, self._opened)
        if hasattr(made, "close"):
            self._cleanup.callback(made.close, driver)
        return driver

    def close(self) -> None:
        self._links.clear()
        self._cleanup.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def _link(self, address: str, settings: LinkSettings) -> Link:
        key = serial_name(address) or address
        if key not in self._links:
            connect: Callable[[], Port] = functools.partial(self._connect, address, settings)
            if self._log:
                connect = functools.partial(self._log.port, address, connect)
            self._links[key] = Link(address, settings, self._clock, connect, self._turns(address))
            self._links[key].reuse = self._log.reuse if self._log else self._reuse
            self._cleanup.callback(self._links[key].close)
        if dataclasses.replace(self._links[key].settings, echo=settings.echo) != settings:
            raise SetupError(
                f"two instruments share {address} with different link settings",
                "give both the same baud, data_bits, parity, stop_bits, flow_control and timeout",
            )
        return self._links[key]

    def _connect(self, address: str, settings: LinkSettings) -> Port:
        return open_port(address, settings)

    def _turns(self, address: str) -> Turns:
        return Turns()

    def _reuse(self, reply: str | None) -> str | None:
        return reply
