"""A strict SCPI parser with an error queue, on which the SCPI emulators declare their commands."""

import math
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from drivers.mock.base import Emulator, Now, Reply, Transport, take_line
from drivers.mock.scpi_values import (
    Flag,
    Kind,
    Number,
    QuotedText,
    Refusal,
    Word,
    parse_number,
    short,
    spellings,
)

_UNITS = re.compile(r"""(?:"[^"]*"|'[^']*'|[^;])+""")
_ARGUMENTS = re.compile(r"""(?:"[^"]*"|'[^']*'|\([^)]*\)|[^,])+""")
_LIMITS = Word("MINimum", "MAXimum", "DEFault", "INFinity")
_ERRORS = {
    -104: "Data type error",
    -108: "Parameter not allowed",
    -109: "Missing parameter",
    -113: "Undefined header",
    -114: "Header suffix out of range",
    -123: "Exponent too large",
    -131: "Invalid suffix",
    -211: "Trigger ignored",
    -221: "Settings conflict",
    -222: "Data out of range",
    -224: "Illegal parameter value",
    -350: "Queue overflow",
}


@dataclass(frozen=True)
class Call:
    """The arguments of one command."""

    n: int
    """The header's numeric suffix, such as a channel."""
    args: Sequence[str] = ()

    @property
    def arg(self) -> str:
        if len(self.args) != 1:
            raise Refusal(-108 if self.args else -109)
        return self.args[0]


@dataclass(frozen=True)
class ScpiCommand:
    """A header, what it does, and how it answers as a query."""

    pattern: str
    do: Callable[[Call], object] | None
    ask: Callable[[Call], str | bytes] | None


class ScpiEmulator(Emulator):
    """Patterns read as in a manual: `[SOURce#:]BURSt:NCYCles`, where `#` is a channel.

    Settings live in `values`. A per-channel one has the channel after its name.
    """

    kept: tuple[str, ...] = ("values",)
    transports: tuple[Transport, ...] = ("socket", "vxi11", "hislip", "pty")
    channels = 1
    ending = b"\n"
    queue_length = 20
    no_error = '+0,"No error"'
    abbreviations = False
    """Accept spellings between the short and the long form."""
    units = True

    def __init__(self, now: Now, identity: str) -> None:
        super().__init__(now)
        self.values: dict[str, Any] = {}
        self.errors: list[tuple[int, str]] = []
        self.event_status = 128
        self.commands: list[ScpiCommand] = []
        self._defaults: dict[str, Any] = {}
        self._patterns: dict[str, re.Pattern[str]] = {}
        self._found: dict[tuple[str, bool], tuple[ScpiCommand, int]] = {}
        self.command("*IDN", ask=lambda _: identity)
        self.action("*RST", self.reset)
        self.action("*CLS", self.clear_status)
        self.action("*WAI", lambda: None)
        self.command("*OPC", lambda _: self.flag_event(1), lambda _: "1")
        self.command("*ESR", ask=lambda _: self.integer(self.read_event_status()))
        self.command("*STB", ask=lambda _: self.integer(self._status_byte()))
        self.command("*TST", ask=lambda _: self.integer(0))
        self.command("*OPT", ask=lambda _: "0")
        self.setting("*ESE", "event enable", Number(0, 255, whole=True), 0)
        self.setting("*SRE", "request enable", Number(0, 255, whole=True), 0)

    def command(
        self,
        pattern: str,
        do: Callable[[Call], object] | None = None,
        ask: Callable[[Call], str | bytes] | None = None,
    ) -> None:
        """A later command takes the place of an earlier one with the same pattern."""
        self.commands = [old for old in self.commands if old.pattern != pattern]
        self.commands.append(ScpiCommand(pattern, do, ask))

    def forget(self, *patterns: str) -> None:
        """Take away commands that this model lacks."""
        self.commands = [old for old in self.commands if old.pattern not in patterns]

    def action(self, pattern: str, do: Callable[[], object]) -> None:
        def bare(call: Call) -> None:
            if call.args:
                raise Refusal(-108)
            do()

        self.command(pattern, bare)

    def setting(
        self,
        pattern: str,
        name: str,
        kind: Kind | Callable[[int], Kind],
        default: Any,
        changed: Callable[[int, Any], object] | None = None,
    ) -> None:
        """`kind` may depend on the channel. `changed` is given the channel and the old value."""

        def key(n: int) -> str:
            return f"{name}{n}" if "#" in pattern else name

        def do(call: Call) -> None:
            old = self.values[key(call.n)]
            now = kind(call.n) if callable(kind) else kind
            self.values[key(call.n)] = self.parse(now, call.arg, name, default)
            if changed:
                changed(call.n, old)

        def ask(call: Call) -> str:
            now = kind(call.n) if callable(kind) else kind
            if call.args and not (isinstance(now, Number) and _LIMITS.find(call.arg)):
                raise Refusal(-108)
            value = self.parse(now, call.arg, name, default) if call.args else None
            return self.show(now, self.values[key(call.n)] if value is None else value)

        for n in range(1, self.channels + 1):
            self.values[key(n)] = self._defaults[key(n)] = default
        self.command(pattern, do, ask)

    def parse(self, kind: Kind, text: str, name: str = "", default: Any = None) -> Any:
        if isinstance(kind, QuotedText):
            return text[1:-1] if text[0] in "'\"" else text
        if isinstance(kind, Word):
            if (word := kind.find(text, self.abbreviations)) is None:
                raise Refusal(-224)
            return word
        if isinstance(kind, Flag):
            named = {"ON": True, "OFF": False}.get(text.upper())
            return abs(parse_number(text, False)[0]) >= 0.5 if named is None else named
        return self._number(kind, text, name, default)

    def _number(self, kind: Number, text: str, name: str, default: Any) -> float:
        named = {"MINimum": kind.low, "MAXimum": kind.high, "DEFault": default}
        value = named.get(_LIMITS.find(text) or "")
        if kind.infinite and _LIMITS.find(text) == "INFinity":
            return 9.9e37
        if value is None:
            value = parse_number(text, self.units)[0]
        if kind.infinite and value >= 9.9e37:
            return 9.9e37
        value = self.clip(value, kind.low, kind.high, name)
        value = kind.snap(value) if kind.snap else value
        return round(value) if kind.whole else value

    def clip(self, value: float, low: float, high: float, name: str) -> float:
        clipped = min(max(value, low), high)
        if not math.isclose(clipped, value, rel_tol=1e-9, abs_tol=1e-15):
            self.out_of_range(name, value > high)
        return clipped

    def out_of_range(self, name: str, above: bool) -> None:
        """Unless this raises `Refusal`, the limit is applied in place of the value."""
        limit = "upper" if above else "lower"
        self.complain(-222, f"Data out of range; {name}; value clipped to {limit} limit")

    def show(self, kind: Kind, value: Any) -> str:
        if isinstance(kind, Number):
            return self.integer(value) if kind.whole else self.real(value)
        if isinstance(kind, Word):
            return self.word(value)
        return str(int(value)) if isinstance(kind, Flag) else f'"{value}"'

    def real(self, value: float) -> str:
        return f"{value:+.8E}"

    def integer(self, value: int) -> str:
        return f"{value:+d}"

    def word(self, keyword: str) -> str:
        return short(keyword)

    def reset(self) -> None:
        self.values = dict(self._defaults)

    def clear_status(self) -> None:
        self.errors.clear()
        self.event_status = 0

    def flag_event(self, bit: int) -> None:
        self.event_status |= bit

    def read_event_status(self) -> int:
        status, self.event_status = self.event_status, 0
        return status

    def _status_byte(self) -> int:
        return 4 * bool(self.errors) + 32 * bool(self.event_status & self.values["event enable"])

    def complain(self, code: int, text: str = "") -> None:
        self.flag_event({1: 32, 2: 16, 4: 4}.get(-code // 100, 8))
        if len(self.errors) >= self.queue_length:
            self.errors[-1] = (-350, _ERRORS[-350])
        else:
            self.errors.append((code, text or _ERRORS[code]))

    def next_error(self, _: Call) -> str:
        return '{:+d},"{}"'.format(*self.errors.pop(0)) if self.errors else self.no_error

    def split(self, buffer: bytearray) -> bytes | None:
        return take_line(buffer, b"\n")

    def must_wait(self, header: str) -> bool:
        """Called before each command, and again for as long as it says True."""
        return False

    def respond(self, request: bytes) -> Reply:
        replies: list[bytes] = []
        branch = ""
        for unit in _UNITS.findall(request.decode("latin-1").strip(" \t\r\n\0")):
            if not (parts := unit.split(maxsplit=1)):
                continue
            header = parts[0].upper()
            while self.must_wait(header):
                yield
            if not header.startswith("*"):
                header = header[1:] if header.startswith(":") else branch + header
                branch = header[: header.rfind(":") + 1]
            args = [arg.strip() for arg in _ARGUMENTS.findall("".join(parts[1:])) if arg.strip()]
            try:
                if (reply := self.execute(header, args, parts[0])) is not None:
                    replies.append(reply if isinstance(reply, bytes) else reply.encode("latin-1"))
            except Refusal as refusal:
                self.complain(refusal.code, refusal.text)
                if -200 < refusal.code <= -100:  # the parser gives up on the rest of the line
                    break
        return b";".join(replies) + self.ending if replies else b""

    def answer(self, request: bytes) -> bytes:
        try:
            next(self.respond(request))
        except StopIteration as done:
            return bytes(done.value)
        return b""

    def execute(self, header: str, args: Sequence[str], typed: str) -> str | bytes | None:
        if typed.startswith(":*"):
            raise Refusal(-113)
        command, n = self.find(header.removesuffix("?"), header.endswith("?"))
        if header.endswith("?"):
            return self.query(command, Call(n, args))
        if command.do:
            command.do(Call(n, args))
        return None

    def query(self, command: ScpiCommand, call: Call) -> str | bytes:
        if command.ask is None:
            raise Refusal(-113)
        return command.ask(call)

    def find(self, header: str, asking: bool) -> tuple[ScpiCommand, int]:
        if (header, asking) in self._found:
            return self._found[header, asking]
        for command in self.commands:
            if (command.ask if asking else command.do) and (
                n := self.match(command.pattern, header)
            ):
                self._found[header, asking] = command, n
                return command, n
        raise Refusal(-113)

    def match(self, pattern: str, header: str) -> int | None:
        """The header's channel, or 1, if it is a spelling of `pattern`."""
        if header[:1] != pattern[:1] and pattern[:1] != "[":
            return None
        if pattern not in self._patterns:
            text = re.sub(r"\w+", lambda word: spellings(word[0], self.abbreviations), pattern)
            for sign, meaning in ("*", r"\*"), ("[", "(?:"), ("]", ")?"), ("#", r"(\d{0,3})"):
                text = text.replace(sign, meaning)
            self._patterns[pattern] = re.compile(text, re.ASCII)
        if not (found := self._patterns[pattern].fullmatch(header)):
            return None
        n = int(next(filter(None, found.groups()), 1))
        if not 1 <= n <= self.channels:
            raise Refusal(-114)
        return n


def block(data: bytes, digits: int | None = None) -> bytes:
    size = str(len(data)).zfill(digits or 0)
    return f"#{len(size)}{size}".encode() + data
