"""The sample interval, start and unit among a file's settings, under the names that people use."""

import math
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import lru_cache

from labctl.errors import InputError
from labctl.readers.delimited import could_be_thousands, fold, is_number, name_and_unit, tidy
from labctl.readers.model import Request, plain_unit
from labctl.units import is_unit, parse_number, to_si

STEP = (
    *("sampleinterval", "samplinginterval", "samplingperiod", "sampleperiod", "timeinterval"),
    *("tinterval", "xinc", "xincr", "xincrement", "tinc", "timeincrement", "wfincrement", "dt"),
    *("deltat", "timestep", "tstep", "hresolution", "timeresolution"),
)
RATE = (
    *("samplerate", "samplingrate", "samplingfrequency", "samplefrequency", "samplingfreq"),
    *("samplefreq", "fs", "fsamp", "fsample", "srate"),
)
START = (
    *("xorg", "xorigin", "xzero", "hoffset", "wfstartoffset", "tstart", "starttime", "t0"),
    *("timeoffset", "tdelay", "timedelay", "triggerdelay", "delay"),
)
_TIME_UNIT = ("horizontalunits", "xunits", "xunit", "hunit", "timeunit", "timeunits")
_UNIT = ("verticalunits", "verticalunit", "yunits", "yunit", "vunit", "unitstring", "units", "unit")
_QUANTITY = re.compile(
    r"(?:[A-Za-z]\w*:\s*)?\(?([-+]?[\d.][\d.,]*(?:[eE][-+]?\d+)?)\s*([^\s)]*)\)?.*"
)
_SURELY_SECONDS = 2e-5
"""No interval in ms, µs or ns is this small a number."""


@dataclass(frozen=True)
class Stated:
    """A number in a header, and its unit if one is written."""

    key: str
    value: float
    unit: str | None


@lru_cache(maxsize=1024)
def key_of(name: str) -> str:
    """`Sample Interval (s)`, `sample_interval` and `sampleInterval` are one key."""
    return fold(name_and_unit(name.rstrip(":= \t"))[0]).replace("_", "")


def _stated(title: str, value: str | float) -> Stated | None:
    """Read a number, or text such as `4e-06`, `0,2uS` or `CH1:0.000001`."""
    name, unit = name_and_unit(title.rstrip(":= \t"))
    if isinstance(value, str):
        match = _QUANTITY.fullmatch(tidy(value)[:100])
        if (
            not match
            or not is_number(match[1])
            or ("," in match[1] and could_be_thousands(match[1]))
        ):
            return None
        try:
            value, unit = parse_number(match[1]), match[2] or unit
        except InputError:
            return None
    return Stated(name[:40], value, unit) if math.isfinite(value) else None


class HeaderKeys:
    """A file's settings by name. Of two with one name, the first counts."""

    def __init__(self, pairs: Iterable[tuple[str, str | float]] = ()) -> None:
        self.pairs = list(pairs)
        self._values: dict[str, tuple[str, str | float]] = {}
        for name, value in self.pairs:
            if value != "":
                self._values.setdefault(key_of(name), (name, value))
                self._values.setdefault(fold(name).replace("_", ""), (name, value))

    def __contains__(self, key: str) -> bool:
        return key in self._values

    def text(self, *keys: str) -> str:
        return next((str(self._values[key][1]) for key in keys if key in self), "")

    def number(self, *keys: str) -> float | None:
        """A number as written, whatever unit follows it."""
        return next((stated.value for stated in self._numbers(keys)), None)

    def _numbers(self, keys: Iterable[str]) -> Iterator[Stated]:
        return filter(None, (_stated(*self._values[key]) for key in keys if key in self))

    @property
    def time_unit(self) -> str:
        return self.text(*_TIME_UNIT).strip("()[] ")

    @property
    def unit(self) -> str | None:
        """The unit of the samples. A key as vague as `unit` counts only if it gives a voltage."""
        unit = plain_unit(self.text(*_UNIT[:-2]))
        vague = plain_unit(self.text(*_UNIT[-2:]))
        return unit or (vague if is_unit(vague, "voltage") else None)

    def step(self, in_si: bool) -> float | None:
        """The sample interval, if its unit is written or, with `in_si`, can be left out."""
        for stated in self._numbers(STEP):
            if stated.value > 0 and (seconds := self._seconds(stated, in_si)):
                return seconds
        for stated in self._numbers(RATE):
            unit = re.sub(r"(?i)(sa?|samples?)(/s(ec)?|ps)$", "Hz", stated.unit or "Hz" * in_si)
            if stated.value > 0 and is_unit(unit, "frequency"):
                return float(1 / to_si(stated.value, unit, "frequency"))
        return None

    def start(self, in_si: bool = True) -> float | None:
        """The time of the first sample in an instrument's header. `in_si` is as for `step`."""
        return next((self._seconds(stated, in_si) for stated in self._numbers(START)), None)

    def _seconds(self, stated: Stated, in_si: bool) -> float | None:
        unit = stated.unit or ("s" if in_si else self.time_unit)
        return float(to_si(stated.value, unit, "time")) if is_unit(unit, "time") else None

    def evident_step(self) -> float | None:
        """The sample interval, if it is plain even where no unit is written."""
        bare = (s.value for s in self._numbers(STEP) if not s.unit and s.value < _SURELY_SECONDS)
        rates = (1 / s.value for s in self._numbers(RATE) if not s.unit and s.value > 2e4)
        return self.step(False) or next((step for step in (*bare, *rates) if step > 0), None)

    def guess_step(self, request: Request, seconds_by_default: bool) -> float:
        """The interval from a number with no unit, which is refused if it could be in several."""
        if evident := self.evident_step():
            return evident
        for stated in self._numbers(STEP):
            if stated.unit or stated.value <= 0:
                continue
            if unit := request.take("time_unit"):
                return float(to_si(stated.value, unit, "time"))
            if stated.value < 1e-3 or seconds_by_default:
                request.note("no time unit is given, so s was inferred; --time-unit sets it")
                return stated.value
            raise InputError(
                f"its step, {stated.key} = {stated.value:g}, has no unit; "
                "give --time-unit or --sample-interval"
            )
        for stated in self._numbers(RATE):
            if not stated.unit and stated.value > 0:
                if stated.value > 5000 or seconds_by_default:
                    request.note(f"{stated.key} is taken to be in Hz; --sample-interval sets it")
                    return 1 / stated.value
                raise InputError(
                    f"its rate, {stated.key} = {stated.value:g}, has no unit; "
                    "give the step with --sample-interval"
                )
        raise InputError("has no column of times; give the step with --sample-interval")

    def guess_start(self, step: float, request: Request) -> float | None:
        """The start in a lab's own header, where `t0` or `delay` may also mean something else."""
        for stated in self._numbers(START):
            seconds = self._seconds(stated, False)
            if seconds is None and not stated.unit:
                # A bare start is in the unit of a bare step.
                bare = next((s.value for s in self._numbers(STEP) if not s.unit and s.value), None)
                scale = 10.0 ** (3 * round(math.log10(abs(step / bare)) / 3)) if bare else 1.0
                seconds = stated.value * scale
            if seconds is not None and abs(seconds) < 1e6 * step:
                request.note(
                    f"the first sample is taken to be at {stated.key}; --start-time sets it"
                )
                return seconds
            request.note(f"{stated.key} = {stated.value:g} is not understood as a start time")
        return None
