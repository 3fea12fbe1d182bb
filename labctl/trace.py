"""A recorded waveform: the one type that passes from the store to the picker and the report."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from labctl.errors import InputError

Wave = Literal["p", "s1", "s2"]
WAVES: tuple[Wave, ...] = ("p", "s1", "s2")

_WAVE_NAMES: dict[Wave, tuple[str, ...]] = {
    "p": ("p", "pp", "vp"),
    "s1": ("s1", "s", "sx", "sh", "vs", "vs1"),
    "s2": ("s2", "sy", "sv", "vs2"),
}


def parse_wave(name: object) -> Wave:
    """Read a wave as labs name it: `P`, `S1`, `Sx`, `SH`, `S2 wave` and the like."""
    word = "".join(filter(str.isalnum, str(name).lower())).removesuffix("wave")
    for wave, names in _WAVE_NAMES.items():
        if word in names:
            return wave
    raise InputError(f"'{str(name)[:40]}' is not a wave: use p, s1 (Sx, SH) or s2 (Sy, SV)")


def is_wave(name: object) -> bool:
    """Whether `parse_wave` can read the name."""
    try:
        return bool(parse_wave(name))
    except InputError:
        return False


@dataclass(frozen=True, eq=False)
class Trace:
    """Evenly spaced samples. Sample `i` lies at `t0 + i * dt` seconds after the trigger."""

    volts: NDArray[np.float64]
    t0: float
    dt: float
    clipped: bool = False
    """The instrument saw the signal leave its range. Averaging can hide that in `volts`."""
    settings: Mapping[str, Any] = field(default_factory=dict)
    """Where the samples came from (scope settings as read back, or a source file), as JSON data."""

    @property
    def times(self) -> NDArray[np.float64]:
        return self.t0 + self.dt * np.arange(len(self.volts), dtype=np.float64)

    @property
    def unit(self) -> str:
        """ "V", unless the trace came from a file that gave no scale or measured something else."""
        source = (self.settings.get("stacked") or [self.settings])[0]
        return str(source.get("unit", "V"))

    @property
    def end(self) -> float:
        """The time of the last sample."""
        return self.t0 + self.dt * (len(self.volts) - 1)


Progress = Callable[[str, int, int], None]
"""How long work reports: what it is doing, how much is done, and out of how much."""
