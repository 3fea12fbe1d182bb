"""What a reader returns, and the checks that every reader's samples pass."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from labctl.errors import InputError
from labctl.readers.stacking import stack
from labctl.trace import Trace
from labctl.units import is_unit, to_si

SIZE_LIMIT = 2_000_000_000
SAMPLE_LIMIT = 250_000_000
CHANNEL_LIMIT = 256
SEGMENT_LIMIT = 100_000

Array = NDArray[np.float64]


@dataclass(frozen=True, eq=False)
class Channel:
    name: str
    unit: str
    """ "V", or the file's own unit for what is not a voltage."""
    segments: tuple[Trace, ...]
    """One per trigger. Most files have one."""

    @cached_property
    def trace(self) -> Trace:
        """The channel's waveform: the mean of its segments."""
        return stack(self.segments)


@dataclass(frozen=True, eq=False)
class ScopeFile:
    path: Path
    format: str
    channels: tuple[Channel, ...]
    notes: tuple[str, ...]
    """What was inferred or left out, for the user to check."""


@dataclass
class Request:
    """What the user said about a file, and what its reader has to say back."""

    time_unit: str | None = None
    sample_interval: float | None = None
    notes: list[str] = field(default_factory=list)

    def note(self, text: str) -> None:
        if text not in self.notes:
            self.notes.append(text)


Contents = tuple[str, list[Channel]]
"""The name of the format, and the channels."""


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
    unit = "".join(filter(str.isprintable, unit or "V")).strip()[:20] or "V"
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
