"""A conversation in SCPI: lines, numbers, binary blocks and the error queue."""

import math
import re
from collections.abc import Callable
from typing import TypeVar

from drivers.errors import UNKNOWN_REPLY, LinkError, SettingRefused, WrongInstrument
from drivers.transport.link import Link

T = TypeVar("T")

_IDENTITY = re.compile(r"[A-Za-z][^,]*,[^,]*,[^,]*,.*")
_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?")
_LARGEST_BLOCK = 256_000_000


class Scpi:
    """Asks `*IDN?` at once, and refuses an instrument whose model does not match `models`."""

    def __init__(self, link: Link, models: str, expected: str) -> None:
        link.distrust()  # another driver may have left it in step, and this one needs the identity
        self.link = link
        self.identity = ""
        self.line_end = b""
        """How the last reply ended."""
        self.block_name = b""
        """What came before the last block."""
        self._after_block = False
        self.retry(lambda: self._exchange(lambda: None))
        self.model = self.identity.split(",")[1].replace(" ", "").upper()
        if not re.fullmatch(models, self.model):
            raise WrongInstrument(
                f"{link.address} is {self.identity!r}, not {expected}",
                "check the address and the model's name",
            )

    def retry(self, work: Callable[[], T]) -> T:
        """Run `work`, and once more from its start if the link fails under it."""
        try:
            return work()
        except LinkError:
            return work()

    def write(self, *commands: str) -> None:
        """Send commands as one message. Follow it with a query before sleeping or returning."""
        self._exchange(lambda: self._send(*commands))

    def query(self, *commands: str, timeout: float | None = None) -> str:
        """Send commands as one message, and return the reply."""

        def work() -> str:
            self._send(*commands)
            reply = self._line(timeout)
            stale = reply.endswith(self.identity) and commands[-1].upper() != "*IDN?"
            if stale or not (reply.isascii() and reply.isprintable()):
                raise LinkError(f"{reply[:40]!r} is no answer to {commands[-1]}")
            return reply

        return self._exchange(work)

    def fields(self, *queries: str) -> list[str]:
        """Ask several questions in one message."""
        reply = self.query(*queries)
        fields = [field.strip() for field in reply.split(";")]
        if len(fields) != sum("?" in query for query in queries):
            raise self.garbled(reply)
        return fields

    def number(self, *commands: str) -> float:
        return self.parse(self.query(*commands))

    def numbers(self, *queries: str) -> list[float]:
        return [self.parse(field) for field in self.fields(*queries)]

    def parse(self, text: str) -> float:
        if not _NUMBER.fullmatch(text.strip()) or not math.isfinite(float(text)):
            raise self.garbled(text)
        return float(text)

    def garbled(self, reply: str) -> LinkError:
        """The error for a reply that makes no sense. The link is checked before its next use."""
        self.link.distrust()
        hint = f"if it comes every time, {UNKNOWN_REPLY}. Otherwise {self._hint()}"
        return LinkError(f"{self.link.address}: unexpected reply {reply[:200]!r}", hint)

    def block(
        self, query: str, *, named: bool = False, size: Callable[[int], int] | None = None
    ) -> bytes:
        """The contents of a definite-length block, read by its stated length.

        A `named` block has a few words before it. `size` gives the bytes for a stated length.
        """

        def work() -> bytes:
            self._send(query)
            head = self._exactly(2)
            while self._after_block and head[:1] in b"\r\n":
                head = head[1:] + self._exactly(1)
            self.block_name = b""
            for _ in range(32 * named):
                if not head.startswith(b"#"):
                    self.block_name += head[:1]
                    head = head[1:] + self._exactly(1)
            digits = self._exactly(int(head[1:])) if re.fullmatch(rb"#[1-9]", head) else b""
            if not digits.isdigit() or int(digits) > _LARGEST_BLOCK:
                raise LinkError(f"the reply to {query} starts {head + digits!r}, not as a block")
            data = self._exactly(size(int(digits)) if size else int(digits))
            self._end_block(data)
            return data

        return self._exchange(work)

    def check_errors(self, doing: str, query: str = "SYST:ERR?") -> None:
        """Empty the `SYSTem:ERRor?` queue, and raise `SettingRefused` if it held anything."""
        errors = []
        for _ in range(32):
            entry = self.query(query)
            if self.parse(entry.partition(",")[0]) == 0:
                break
            errors.append(entry)
        if errors:
            raise SettingRefused(f"the {self.model} complained while {doing}: {' / '.join(errors)}")

    def _exchange(self, work: Callable[[], T]) -> T:
        return self.link.exchange(work, self._identify, hint=self._hint())

    def _hint(self) -> str:
        if self.link.is_serial:
            return (
                f"check the baud rate ({self.link.settings.baud}), the flow control, the null-modem"
                " cable, and that the instrument ends replies with LF"
            )
        return "check the cable and the port number, and that no other program is connected"

    def _send(self, *commands: str) -> None:
        rooted = [c if c.startswith(("*", ":")) else f":{c}" for c in commands[1:]]
        self.link.write(";".join([commands[0], *rooted]).encode("ascii") + b"\n")

    def _line(self, timeout: float | None = None) -> str:
        line = self.link.read_until(b"\n", timeout)
        if not line.strip() and self._after_block:
            line = self.link.read_until(b"\n", timeout)
        self._after_block, self.line_end = False, line[len(line.rstrip(b"\r\n")) :]
        return line.strip().decode("latin-1")

    def _exactly(self, count: int) -> bytes:
        data = self.link.read(count)
        if len(data) < count:
            raise LinkError("a block of data did not come, or was cut short")
        return data

    def _end_block(self, data: bytes) -> None:
        """Take the closing line feed. One that comes later is skipped by the next read."""
        doubtful = data.endswith(b"\n")  # a block one byte short ends like this
        end = self.link.read(1, None if doubtful else 0.05)
        if end == b"\r":
            end = self.link.read(1, 0.05)
        if end not in (b"", b"\n") or (doubtful and not end):
            raise LinkError("a block of data does not have its stated length")
        self._after_block = True  # some scopes send a second one

    def _identify(self, marker: int) -> bool:
        second = bool(marker) and self.link.is_serial
        self._send(*(["*ESE?"] if second else []), "*IDN?")
        line = ""
        for strays in range(256):  # a late block may hold many line feeds
            try:
                line = self._line()
            except LinkError as error:
                if not line:
                    raise
                raise LinkError(f"{line[:60]!r} came for *IDN?, then: {error.problem}") from None
            line = line.removeprefix("*IDN ")  # a LeCroy with its headers on
            first, _, rest = line.partition(";")
            identity = (rest if _NUMBER.fullmatch(first) else "") if second else line
            if not (
                identity.isascii() and identity.isprintable() and _IDENTITY.fullmatch(identity)
            ):
                continue
            if identity == self.identity or not self.identity:
                self.identity = identity
                return not strays
            if not self.link.is_serial:
                raise WrongInstrument(
                    f"{self.link.address} is now {identity!r}; it was {self.identity!r}",
                    "give the instrument a fixed address",
                )
        raise LinkError("the instrument sends data but does not answer *IDN?")
