"""Numato USB relay boards, as the switch between crystals."""

import re
import string
from collections.abc import Mapping, Sequence
from typing import Annotated, Any, Literal

from pydantic import Field

from drivers.assumptions import Assumption
from drivers.checks import Routes
from drivers.errors import LinkError, SetupError
from drivers.transport.link import Link
from drivers.transport.settings import LinkSettings

_HINT = "check that this port is the relay board's, and its USB cable"


class NumatoRelay:
    """A Numato USB relay board, used as a switch.

    `settle` is the seconds that contacts need: the board's prompt does not wait for them.
    """

    role = "switch"
    manual = False
    link_defaults = LinkSettings(timeout=1.0)
    assumptions: Mapping[str, Assumption] = {
        "bad_command": Assumption("silent", "a bad command is answered like a good one"),
        "state_case": Assumption("lower", "a relay's state is in small letters"),
        "line_end": Assumption("lfcr", "lines end with LF and then CR"),
    }

    def __init__(
        self,
        link: Link,
        *,
        routes: Mapping[str, Sequence[int]] | None = None,
        relays: Literal[1, 2, 4, 8, 16, 32, 64] = 8,
        max_voltage: Annotated[float, Field(gt=0)] | None = None,
        settle: Annotated[float, Field(ge=0, le=10)] = 0.03,
    ) -> None:
        self._routes = Routes({"p": [0], "s1": [1], "s2": [2]} if routes is None else routes)
        if not set(self._routes.channels) <= set(range(relays)):
            raise SetupError(f"a board of {relays} relays numbers them 0 to {relays - 1}")
        self._link = link
        self._relays = relays
        self._settle = settle
        self._line_end = "lfcr"
        self.max_voltage = max_voltage
        self.identity = f"Numato relay board, firmware {self._ask('ver', r'[ -~]+')}"

    def select(self, route: str | None) -> None:
        wanted = self._routes.of(route)
        # One relay at a time, which every board can do; break before make.
        for verb, relays in (("off", set(self._routes.channels) - wanted), ("on", wanted)):
            for relay in sorted(relays):
                self._ask(f"relay {verb} {self._index(relay)}", "")
            if verb == "off" and (stuck := self._closed() - wanted):
                self._routes.confirm(route, stuck)
            self._link.clock.sleep(self._settle)
        self._routes.confirm(route, self._closed())

    def observe(self) -> Mapping[str, Any]:
        state = self._ask(f"relay read {self._index(0)}", "(?i)on|off")
        return {
            "bad_command": "message" if self._ask("relay", "(?s).*") else "silent",
            "state_case": "lower" if state.islower() else "upper",
            "line_end": self._line_end,
        }

    def selected(self) -> str | None:
        return self._routes.name(self._closed())

    def _closed(self) -> frozenset[int]:
        return frozenset(
            relay
            for relay in self._routes.channels
            if self._ask(f"relay read {self._index(relay)}", "(?i)on|off").lower() == "on"
        )

    def _index(self, relay: int) -> str:
        return (
            f"{relay:02}" if self._relays == 64 else (string.digits + string.ascii_uppercase)[relay]
        )

    def _ask(self, command: str, expected: str) -> str:
        def work() -> str:
            self._link.write(f"{command}\r".encode())
            lines = self._reply()
            result = "\n".join(lines[1:])
            if lines[:1] != [command] or not re.fullmatch(expected, result):
                raise LinkError(f"{lines} is no answer to {command!r}")
            return result

        return self._link.exchange(work, self._resync, tries=3, hint=_HINT)

    def _reply(self) -> list[str]:
        text = self._link.read_until(b">").decode("latin-1")[:-1]
        self._line_end = "lfcr" if text.endswith("\n\r") else "crlf"
        return [line.strip() for line in re.split(r"[\r\n]+", text) if line.strip()]

    def _resync(self, marker: int) -> bool:
        command = ("id get", "ver")[marker]
        self._link.write(f"\r{command}\r".encode())  # the lone CR ends a half-typed command
        for _ in range(64):
            if command in self._reply():
                return True
        raise LinkError("the board does not echo commands")
