"""Keysight (HP, Agilent) 34970A and 34972A, as the switch between crystals."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

from drivers.assumptions import Assumption
from drivers.checks import Routes
from drivers.errors import SetupError
from drivers.transport.link import Link
from drivers.transport.scpi import Scpi
from drivers.transport.settings import LinkSettings


class _Card(NamedTuple):
    """A plug-in switch card."""

    channels: Sequence[int]
    max_voltage: float
    rf: bool = False
    """Each bank of four always has one channel connected."""


_RF = _Card((11, 12, 13, 14, 21, 22, 23, 24), 42.0, rf=True)
_CARDS = {
    "34903A": _Card(range(1, 21), 300.0),
    "34904A": _Card([10 * row + column for row in range(1, 5) for column in range(1, 9)], 300.0),
    "34905A": _RF,
    "34906A": _RF,
}


class Keysight34970A:
    """A Keysight 34970A or 34972A mainframe, used as a switch.

    `park` gives each RF bank an unwired channel to rest on when no route uses it.
    """

    role = "switch"
    manual = False
    link_defaults = LinkSettings(baud=57600, flow_control="xonxoff")
    first_relay = 101
    assumptions: Mapping[str, Assumption] = {
        "signed_states": Assumption(False, "a relay's state is a bare 0 or 1"),
        "line_end": Assumption("crlf", "replies end with CR and LF"),
    }

    def __init__(
        self,
        link: Link,
        *,
        routes: Mapping[str, Sequence[int]] | None = None,
        park: Sequence[int] = (),
    ) -> None:
        routes = {"p": [101], "s1": [102], "s2": [103]} if routes is None else routes
        self._routes = Routes(routes)
        self._scpi = Scpi(link, r"3497[02]A", "a Keysight 34970A or 34972A")
        self.identity = self._scpi.identity
        channels = [*self._routes.channels, *park]
        cards = {slot: self._card(slot) for slot in sorted({c // 100 for c in channels})}
        for channel in channels:
            if channel % 100 not in cards[channel // 100].channels:
                raise SetupError(f"the card in slot {channel // 100} has no channel {channel}")
        self.max_voltage: float | None = min(card.max_voltage for card in cards.values())
        self._rf = {channel for channel in channels if cards[channel // 100].rf}
        self._park = {channel // 10: channel for channel in park}
        self._check_banks(routes.values(), park)

    def _card(self, slot: int) -> _Card:
        if slot not in (1, 2, 3):
            raise SetupError("a channel is the slot (1 to 3) and two digits, such as 101")
        reply = self._scpi.retry(lambda: self._scpi.query(f"SYST:CTYP? {slot}00"))
        name = [*reply.split(","), ""][1].strip()
        if name not in _CARDS:
            held = "nothing" if name == "0" else f"a {name}"
            raise SetupError(f"slot {slot} holds {held}", f"use one of {', '.join(_CARDS)}")
        return _CARDS[name]

    def _check_banks(self, routes: Iterable[Sequence[int]], park: Sequence[int]) -> None:
        if not self._rf.issuperset(park) or set(park) & set(self._routes.channels):
            raise SetupError("park takes channels of RF cards that no route uses")
        if unparked := {channel // 10 for channel in self._rf} - self._park.keys():
            raise SetupError(
                f"the RF bank {min(unparked)}1-{min(unparked)}4 cannot be switched off",
                "name an unwired channel of it in the option park",
            )
        for route in routes:
            banks = [channel // 10 for channel in self._rf.intersection(route)]
            if len(banks) > len(set(banks)):
                raise SetupError(f"the route {list(route)} has two channels of one RF bank")

    def select(self, route: str | None) -> None:
        wanted = self._routes.of(route)
        self._routes.confirm(route, self._scpi.retry(lambda: self._move(wanted)))

    def _move(self, wanted: frozenset[int]) -> frozenset[int]:
        self._scpi.write("*CLS")
        # Break before make. ROUT:CLOS:EXCL would open other people's relays, and half of a pair.
        self._route("OPEN", set(self._routes.channels) - self._rf)
        self._route("CLOS", set(self._park.values()))
        self._route("CLOS", set(wanted))
        self._scpi.check_errors("switching")
        return self._closed()

    def _route(self, verb: str, channels: set[int]) -> None:
        if channels:
            self._scpi.write(f"ROUT:{verb} {_listed(channels)}")
            if self._scpi.number("ROUT:DONE?") != 1:
                raise self._scpi.garbled("not 1 for ROUT:DONE?")

    def observe(self) -> Mapping[str, Any]:
        reply = self._scpi.query(f"ROUT:CLOS? {_listed(self._routes.channels[:1])}")
        line_end = "lf" if self._scpi.line_end == b"\n" else "crlf"
        return {"signed_states": reply.startswith("+"), "line_end": line_end}

    def selected(self) -> str | None:
        return self._routes.name(self._scpi.retry(self._closed))

    def _closed(self) -> frozenset[int]:
        channels = self._routes.channels
        reply = self._scpi.query(f"ROUT:CLOS? {_listed(channels)}")
        states = [state.strip().removeprefix("+") for state in reply.split(",")]
        if len(states) != len(channels) or not set(states) <= {"0", "1"}:
            raise self._scpi.garbled(reply)
        return frozenset(c for c, state in zip(channels, states, strict=True) if state == "1")


def _listed(channels: Iterable[int]) -> str:
    ordered = sorted(channels)
    if ordered[-1] - ordered[0] == len(ordered) - 1 > 1:
        return f"(@{ordered[0]}:{ordered[-1]})"
    return f"(@{','.join(map(str, ordered))})"
