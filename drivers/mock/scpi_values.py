"""The kinds of value that SCPI commands take, and their legal spellings."""

import math
import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache

_NUMBER = re.compile(r"([-+]?(?:\d+\.?\d*|\.\d+)(?:\s*E[-+]?\d+)?)\s*([A-Z]*)")
_PREFIXES = {"": 1, "G": 1e9, "MA": 1e6, "K": 1e3, "M": 1e-3, "U": 1e-6, "N": 1e-9, "P": 1e-12}
_UNIT = re.compile(r"(G|MA|K|M|U|N|P|)(HZ|VPP|VRMS|V|SEC|S|DBM|DEG|OHM|PCT|)")


class Refusal(Exception):
    """An entry for the error queue. The command has no effect."""

    def __init__(self, code: int, text: str = "") -> None:
        self.code = code
        self.text = text


@lru_cache(maxsize=512)
def short(keyword: str) -> str:
    """`BURSt` is `BURS`, and `CHANnel1` is `CHAN1`."""
    return re.sub("[a-z]", "", keyword)


def spellings(keyword: str, between: bool) -> str:
    """A pattern for the short and the long form, and perhaps for all that lie between."""
    if between and (parts := re.fullmatch(r"([^a-z]+)([a-z]+)", keyword)):
        rest = parts[2].upper()
        return parts[1] + "".join(f"(?:{letter}" for letter in rest) + ")?" * len(rest)
    return f"(?:{keyword.upper()}|{short(keyword)})"


def parse_number(text: str, units: bool) -> tuple[float, str]:
    """A number and its unit, such as `5 KHZ`."""
    found = _NUMBER.fullmatch(text.upper())
    if found is None:
        raise Refusal(-104)
    suffix = _UNIT.fullmatch({"MHZ": "MAHZ", "MOHM": "MAOHM"}.get(found[2], found[2]))
    if suffix is None or (found[2] and not units):
        raise Refusal(-131)
    value = float("".join(found[1].split())) * _PREFIXES[suffix[1]]
    if not math.isfinite(value):
        raise Refusal(-123)
    return value, suffix[2]


def nearest_step(*steps: float) -> Callable[[float], float]:
    """Snap to a knob's sequence, such as 1, 2, 5."""

    def snap(value: float) -> float:
        power = math.floor(math.log10(value))
        return nearest(*(float(f"{step}e{power}") for step in (*steps, 10)))(value)

    return snap


def nearest(*choices: float) -> Callable[[float], float]:
    return lambda value: min(choices, key=lambda choice: abs(math.log(choice / value)))


@dataclass(frozen=True)
class Number:
    """A number between limits, which `snap` may move to the nearest step."""

    low: float
    high: float
    snap: Callable[[float], float] | None = None
    whole: bool = False
    infinite: bool = False
    """`INFinity` is allowed too."""


@dataclass(frozen=True, init=False)
class Word:
    """One of several keywords, each with its short form in capitals."""

    choices: tuple[str, ...]

    def __init__(self, *choices: str) -> None:
        object.__setattr__(self, "choices", choices)

    def find(self, text: str, between: bool = False) -> str | None:
        return _keyword(self.choices, text.upper(), between)


@lru_cache(maxsize=512)
def _keyword(choices: tuple[str, ...], word: str, between: bool) -> str | None:
    return next((c for c in choices if re.fullmatch(spellings(c, between), word)), None)


class Flag:
    """A setting that is true or false, given as ON, OFF or a number."""


class QuotedText:
    """A string, in quotes or not."""


Kind = Number | Word | Flag | QuotedText
