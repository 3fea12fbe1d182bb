"""What a reader returns, and the checks that every reader's samples pass."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from pathlib import Path
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from labctl.errors import InputError
from labctl.readers.delimited import fold, name_and_unit
from labctl.readers.stacking import stack
from labctl.trace import Trace
from labctl.units import is_unit, to_si

SIZE_LIMIT = 2_000_000_000
SAMPLE_LIMIT = 250_000_000
UNPACKED_LIMIT = 500_000_000
CHANNEL_LIMIT = 20_000
SEGMENT_LIMIT = 100_000
SCOPE_CHANNELS = 16
"""A file with more channels than this holds a set of traces, not one shot."""

COUNTS = "counts"
"""The unit of a digitiser's whole numbers, where the file gives no scale for them."""
ARBITRARY = "arbitrary"
"""The unit of other numbers that the file gives no unit for."""

Array = NDArray[np.float64]


@dataclass(frozen=True, eq=False)
class Channel:
    """One input of a scope, or one trace of a matrix."""

    name: str
    unit: str
    """ "V"; `COUNTS` or `ARBITRARY`; or the file's own unit for what is not a voltage."""
    segments: tuple[Trace, ...]
    """One per trigger. Most files have one."""
    labels: Mapping[str, Any] = field(default_factory=dict)
    """The step, wave and conditions (SI), where the file records them."""
    skipped: int = 0
    """How many empty traces stand just before this one, which count in a trace's number."""

    @cached_property
    def trace(self) -> Trace:
        """The channel's waveform: the mean of its segments."""
        return stack(self.segments)


@dataclass(frozen=True, eq=False)
class ScopeFile:
    """The waveforms in one saved file."""

    path: Path
    format: str
    channels: tuple[Channel, ...]
    notes: tuple[str, ...]
    """What was inferred or left out, for the user to check."""
    ignored: Mapping[str, str] = field(default_factory=dict)
    """Each option that had no effect on this file, with the reason."""


@dataclass
class Request:
    """What the user said about a file, and what its reader has to say back. Times are in s."""

    path: Path = Path()
    time_unit: str | None = None
    sample_interval: float | None = None
    start_time: float | None = None
    time_column: str | None = None
    variable: str | None = None
    traces_in: str | None = None
    notes: list[str] = field(default_factory=list)
    found: list[str] = field(default_factory=list)
    """What the file was seen to hold, to show if it cannot be read."""
    used: set[str] = field(default_factory=set)
    """The options that the reader has asked for."""

    def note(self, text: str) -> None:
        """Tell the user of something that was inferred or left out."""
        if text not in self.notes:
            self.notes.append(text)

    def take(self, option: str) -> Any:
        """The value of an option, or None. An option that no reader takes is refused."""
        self.used.add(option)
        return getattr(self, option)

    def saw(self, what: str, names: Sequence[str], most: int = 24) -> None:
        """Add a list to what the file was seen to hold."""
        shown = ["".join(filter(str.isprintable, name))[:70] for name in names[:most]]
        more = f" and {len(names) - most} more" * (len(names) > most)
        if shown and (line := f"{what}: {', '.join(shown)}{more}") not in self.found:
            self.found.append(line)


Contents = tuple[str, list[Channel]]
"""The name of the format, and the channels."""


class FormatReader(Protocol):
    """A module or object that reads one format. Plug-ins name one in `labctl.readers`."""

    def matches(self, head: bytes) -> bool:
        """Whether a file that starts with these bytes, up to a megabyte, is of this format."""

    def read(self, data: bytes, request: Request) -> Contents:
        """The format's name and the file's channels. Raises InputError with the cause."""


class UnreadableFile(InputError):
    """A file that could not be understood, with what was found in it."""

    def __init__(self, message: str, found: Sequence[str] = (), sets: Sequence[str] = ()) -> None:
        super().__init__(message)
        self.found = list(found)
        self.sets = list(sets)
        """The variables or sheets that `--variable` must choose from, if that is the cause."""


def several_sets(what: str, names: Sequence[str]) -> UnreadableFile:
    listed = ", ".join(name[:60] for name in names[:12]) + ", …" * (len(names) > 12)
    return UnreadableFile(
        f"has traces in several {what}: {listed}; --variable names one", (), names
    )


def require_within_limits(samples: int, unpacked: int = 0, file_size: int = 0) -> None:
    """Refuse, from the sizes that a file states, what would be too much to unpack."""
    if unpacked > max(UNPACKED_LIMIT, file_size):
        raise InputError(f"unpacks to more than the limit of {UNPACKED_LIMIT / 1e6:g} MB")
    if samples > SAMPLE_LIMIT:
        raise InputError(f"{samples} samples are over the limit of {SAMPLE_LIMIT}")


@lru_cache(maxsize=256)
def plain_unit(label: str) -> str:
    """The unit in a label such as `Voltage (mV)`, `[V]` or `mVolts`."""
    label = "".join(filter(str.isprintable, label)).strip()
    inner = name_and_unit(label)[1] or ""
    word = inner if is_unit(inner, "voltage") and not is_unit(label, "voltage") else label
    spellings = {"voltage": "V", "mvolt": "mV", "mvolts": "mV", "microvolts": "uV"}
    spellings |= dict.fromkeys(("count", "counts", "adc", "lsb", "codes", "adc_counts"), COUNTS)
    return spellings.get(fold(word), word[:20])


def make_channel(
    name: str,
    unit: str | None,
    values: NDArray[Any],
    t0: float | Sequence[float],
    dt: float,
    clipped: bool = False,
) -> Channel:
    """A checked channel from one record, or from one row and one `t0` per segment."""
    name = "".join(filter(str.isprintable, name)).strip()[:80]
    unit = plain_unit(unit or "V") or "V"
    records = np.atleast_2d(np.ascontiguousarray(values, dtype=np.float64))
    if len(records) > SEGMENT_LIMIT:
        raise InputError(f"has more than the limit of {SEGMENT_LIMIT} segments")
    if records.shape[1] < 2:
        raise InputError(f"channel {name} has fewer than two samples")
    if is_unit(unit, "voltage"):
        factor, unit = to_si(1.0, unit, "voltage"), "V"
        records = records if factor == 1 else records * factor
    if not -1e30 < records.min() <= records.max() < 1e30:
        bad = np.flatnonzero(~(np.abs(records.ravel()) < 1e30))
        kind = "NaN" if np.isnan(records.flat[bad[0]]) else "infinite or out of range"
        raise InputError(
            f"channel {name}: sample {bad[0] + 1} is {kind} ({len(bad)} of {records.size} "
            "samples are not finite numbers)"
        )
    starts = np.broadcast_to(np.asarray(t0, dtype=np.float64), len(records))
    if not (1e-18 < dt < 1e9 and math.isfinite(starts.sum()) and np.abs(starts).max() < 1e14 * dt):
        raise InputError(f"the time axis is impossible: start {starts[0]:g} s, step {dt:g} s")
    traces = (
        Trace(record, float(start), float(dt), clipped)
        for record, start in zip(records, starts, strict=True)
    )
    return Channel(name, unit, tuple(traces))


def require_time(unit: str) -> None:
    """Refuse a spectrum or a histogram, which would pass for a waveform."""
    if unit.strip().lower() in ("hz", "hertz", "frequency", "v", "volt"):
        raise InputError(f"its horizontal axis is {unit}, not time, so it holds no waveform")
