"""How another module adds columns, flags and warnings to a run's results."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from labctl.analysis.measures import PickedStep
from labctl.analysis.uncertainty import Estimate
from labctl.config.calibration import Calibration
from labctl.config.sample import Sample


@dataclass(frozen=True)
class Draft:
    """The results so far, with one row for each of `readings`."""

    sample: Sample
    calibration: Calibration | None
    readings: Sequence[PickedStep]
    rows: Sequence[Mapping[str, Any]]
    estimates: Mapping[str, Estimate]
    run: Path | None
    """The run's folder. None where its files are not to be read: in a campaign, and during a
    sweep, when the draft holds the latest step alone."""


@dataclass(frozen=True)
class Addition:
    """What one module adds to the results. Every column has one value for each row."""

    measured: Mapping[str, Estimate] = field(default_factory=dict)
    """Each becomes two columns, `name` and `name_sd`. NaN is an empty cell."""
    plain: Mapping[str, Sequence[str | float | None]] = field(default_factory=dict)
    """Columns of text, or of numbers that have no sd."""
    flags: Mapping[int, Sequence[str]] = field(default_factory=dict)
    """By the index of the row, each written in full, such as `p:temperature_assumed`."""
    warnings: Sequence[str] = ()

    def add_to(self, rows: Sequence[dict[str, Any]]) -> None:
        columns: dict[str, Sequence[Any]] = {}
        for name, estimate in self.measured.items():
            columns |= {name: estimate.value.tolist(), f"{name}_sd": estimate.sd.tolist()}
        for name, values in (columns | dict(self.plain)).items():
            for row, value in zip(rows, values, strict=True):
                row[name] = None if isinstance(value, float) and not math.isfinite(value) else value
        for index, flags in self.flags.items():
            present = filter(None, rows[index]["flags"].split(";"))
            rows[index]["flags"] = ";".join(dict.fromkeys([*present, *flags]))
