"""The results of a run: one row per step, as in results.csv."""

import csv
import io
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from labctl.analysis.additions import Addition, Draft
from labctl.analysis.corrections import Correction, in_force
from labctl.analysis.density import fluid_of
from labctl.analysis.doubts import step_flags
from labctl.analysis.experiment_columns import experiment_columns
from labctl.analysis.measures import SHEAR, PickedStep, measure
from labctl.analysis.pick_columns import pick_columns
from labctl.analysis.uncertainty import Array, Estimate
from labctl.config.calibration import Calibration
from labctl.config.sample import Sample
from labctl.errors import InputError, suggestion
from labctl.picking import Pick
from labctl.spreadsheet import spreadsheet_text
from labctl.store.step import Conditions, StepRecord
from labctl.trace import WAVES, Wave
from labctl.units import ZERO_CELSIUS

Row = dict[str, Any]

_CONDITIONS = ("confining_mpa", "pore_mpa", "differential_mpa", "temperature_c")
_MAIN = (
    *_CONDITIONS,
    *("tp_us", "ts1_us", "ts2_us", "vp_m_s", "vs1_m_s", "vs2_m_s"),
    *("bulk_gpa", "shear_gpa", "lambda_gpa", "young_gpa", "poisson", "vp_vs", "splitting"),
)
_FURTHER = (
    *("axial_mpa", "vs_m_s", "shear_delay_us", "thomsen_gamma", "length_mm", "density_kg_m3"),
    *(f"t{wave}_{feature}_us" for wave in WAVES for feature in ("trough", "peak")),
    *(f"v{wave}_{feature}_m_s" for wave in WAVES for feature in ("trough", "peak", "mean")),
)
MEASURED = _MAIN + _FURTHER
"""The columns that have a `_sd` beside them."""
COLUMNS = (
    "step",
    *(name + ending for name in _MAIN for ending in ("", "_sd")),
    *("flags", "path", "stage", "fluid", "elapsed_s"),
    *(name + ending for name in _FURTHER for ending in ("", "_sd")),
)

_ADDITIONS: tuple[Callable[[Draft], Addition], ...] = (pick_columns, experiment_columns)
_UNTRUSTED = "ambiguous", "impossible_velocity"


@dataclass(frozen=True, eq=False)
class Results:
    """An analysed run. Columns are named, and in the units, as in results.csv."""

    path: Path
    sample: Sample
    calibration: Calibration | None
    corrections: Sequence[Correction]
    """Every correction by a person, oldest first."""
    rows: Sequence[Row]
    """One per step. An empty cell is None."""
    warnings: Sequence[str]
    readings: Sequence[PickedStep]
    estimates: Mapping[str, Estimate]

    @cached_property
    def records(self) -> list[StepRecord]:
        return [reading.record for reading in self.readings]

    @cached_property
    def picks(self) -> dict[Wave, list[Pick | None]]:
        """One per row; None where the step has no such trace."""
        return {wave: [reading.picks.get(wave) for reading in self.readings] for wave in WAVES}

    @cached_property
    def in_force(self) -> dict[tuple[int, Wave], Correction]:
        """The correction that holds for each corrected step number and wave."""
        return in_force(self.corrections)

    @property
    def columns(self) -> list[str]:
        return list(dict.fromkeys([*COLUMNS, *(name for row in self.rows for name in row)]))

    @property
    def loading(self) -> NDArray[np.bool_]:
        """False where the differential pressure is coming down."""
        return np.array([row["path"] == "loading" for row in self.rows], dtype=bool)

    def column(self, name: str) -> Array:
        """A column of numbers, with NaN for an empty cell."""
        if name not in COLUMNS and name not in self.columns:
            raise InputError(f"the results have no column '{name}'{suggestion(name, self.columns)}")
        return np.array([row.get(name) for row in self.rows], dtype=np.float64)

    def shared_sd(self, name: str) -> Array:
        """The part of a column's sd that every step has in common, such as the length's."""
        return self.estimates[name].shared_sd

    def trusted(self, name: str) -> NDArray[np.bool_]:
        """True where the column has a value that rests on no ambiguous or impossible pick."""
        sure = [
            {
                f"{wave}:{word}" for wave in _waves_behind(name, reading) for word in _UNTRUSTED
            }.isdisjoint((row["flags"] or "").split(";"))
            for reading, row in zip(self.readings, self.rows, strict=True)
        ]
        return np.array(np.isfinite(self.column(name)) & np.array(sure, dtype=bool), dtype=bool)

    def to_csv(self) -> str:
        text, columns = io.StringIO(), self.columns
        digits = {name: self._digits(name) for name in columns}
        writer = csv.writer(text, lineterminator="\n")
        writer.writerow(map(spreadsheet_text, columns))
        writer.writerows(
            [_cell(row.get(name), digits[name]) for name in columns] for row in self.rows
        )
        return text.getvalue()

    def _digits(self, column: str) -> int:
        """A user's own numbers keep every figure."""
        if column not in COLUMNS and column.removesuffix("_sd") not in self.estimates:
            return 15
        return 3 if column.endswith("_sd") else 8


def _waves_behind(column: str, reading: PickedStep) -> Sequence[Wave]:
    name = column.removesuffix("_sd")
    if name in ("splitting", "shear_delay_us", "thomsen_gamma"):
        return SHEAR
    if name in ("vs_m_s", "shear_gpa"):
        return reading.shear_waves()
    if name in ("bulk_gpa", "lambda_gpa", "young_gpa", "poisson", "vp_vs"):
        return ["p", *reading.shear_waves()]
    return [wave for wave in WAVES if name.startswith((f"t{wave}_", f"v{wave}_"))]


def _cell(value: object, digits: int) -> str:
    if value is None:
        return ""
    if isinstance(value, float):
        return f"{value:.{digits}g}"
    return spreadsheet_text(value) if isinstance(value, str) else str(value)


class PressurePath:
    """Tells loading from unloading, step by step, and is not turned by a gauge's jitter."""

    def __init__(self) -> None:
        self._loading = True
        self._extreme: float | None = None

    def follow(self, differential: float) -> str:
        extreme = differential if self._extreme is None else self._extreme
        backwards = (extreme - differential) * (1 if self._loading else -1)
        turned = backwards > max(0.1e6, 0.01 * abs(extreme))
        self._loading ^= turned
        self._extreme = differential if turned or backwards < 0 else extreme
        return "loading" if self._loading else "unloading"


def tabulate(
    sample: Sample,
    calibration: Calibration | None,
    readings: Sequence[PickedStep],
    path: PressurePath,
    run: Path | None = None,
) -> tuple[list[Row], dict[str, Estimate], list[str]]:
    """The rows, the estimates that they were filled from, and warnings. `run` is None if live."""
    estimates, notes = measure(sample, calibration, readings)
    estimates |= _condition_estimates([reading.record for reading in readings])
    numbers = {name: estimates[name].value.tolist() for name in MEASURED}
    numbers |= {f"{name}_sd": estimates[name].sd.tolist() for name in MEASURED}
    rows = []
    for index, reading in enumerate(readings):
        record = reading.record
        cells: Row = {n: v[index] if math.isfinite(v[index]) else None for n, v in numbers.items()}
        cells |= {
            "step": record.number,
            "flags": ";".join(step_flags(sample, calibration, reading, cells)),
            "path": path.follow(record.conditions.differential),
            "stage": record.stage,
            "fluid": fluid_of(sample, record),
            "elapsed_s": record.elapsed,
        }
        rows.append({name: cells[name] for name in COLUMNS})
    for contribute in _ADDITIONS:
        addition = contribute(Draft(sample, calibration, readings, rows, estimates, run))
        addition.add_to(rows)
        estimates |= addition.measured
        notes += addition.warnings
    labels = sample.labels
    for row, reading in zip(rows, readings, strict=True):
        for origin, carried in (("table", reading.record.extra), ("sample", labels)):
            row.update({f"{k} ({origin})" if k in row else k: v for k, v in carried.items()})
    return rows, estimates, notes


def _condition_estimates(records: Sequence[StepRecord]) -> dict[str, Estimate]:
    """The sd of a condition is its scatter over the step's traces. The gauge's error is extra."""

    def numbers(state: Conditions) -> list[float]:
        pressures = [state.confining / 1e6, state.pore / 1e6, state.differential / 1e6]
        celsius = math.nan if state.temperature is None else state.temperature - ZERO_CELSIUS
        return [*pressures, celsius, math.nan if state.axial is None else state.axial / 1e6]

    names = (*_CONDITIONS, "axial_mpa")
    values, sds = np.full((2, len(records), len(names)), np.nan)
    for index, record in enumerate(records):
        values[index] = numbers(record.conditions)
        under_traces = [numbers(state) for state in record.wave_conditions.values()]
        scatter = np.std(under_traces, axis=0, ddof=1) if len(under_traces) > 1 else 0.0
        sds[index] = np.round(scatter, 9) + 0 * values[index]
    return {n: Estimate(values[:, i], sds[:, i], 0 * sds[:, i]) for i, n in enumerate(names)}
