"""The results of a run: one row per step, as in results.csv."""

import csv
import io
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from labctl.analysis.additions import Addition, Draft
from labctl.analysis.attenuation import q_columns
from labctl.analysis.branches import Branch, PressurePath, find_branches, label_branches
from labctl.analysis.corrections import Correction, in_force
from labctl.analysis.density import fluid_of
from labctl.analysis.doubts import step_flags
from labctl.analysis.experiment_columns import experiment_columns
from labctl.analysis.measures import SHEAR, PickedStep, measure
from labctl.analysis.pick_columns import pick_columns
from labctl.analysis.short_table import run_table
from labctl.analysis.uncertainty import Array, Estimate
from labctl.config.calibration import Calibration
from labctl.config.sample import Sample
from labctl.errors import InputError, suggestion
from labctl.extras import require
from labctl.picking import Pick
from labctl.spreadsheet import spreadsheet_text
from labctl.store.step import Conditions, StepRecord
from labctl.trace import WAVES, Wave
from labctl.units import ZERO_CELSIUS

__all__ = ["COLUMNS", "MEASURED", "PressurePath", "Results", "Row", "tabulate"]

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
_TEXT = "flags", "path", "stage", "fluid"
_UNTRUSTED = "ambiguous", "impossible_velocity"


@dataclass(frozen=True, eq=False, repr=False)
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

    @cached_property
    def branches(self) -> list[Branch]:
        """The steps sorted by fluid, stage and direction."""
        return find_branches(self.rows)

    @property
    def columns(self) -> list[str]:
        return list(dict.fromkeys(chain(COLUMNS, *self.rows)))

    @property
    def loading(self) -> NDArray[np.bool_]:
        """False where the differential pressure is coming down."""
        return np.array([row["path"] == "loading" for row in self.rows], dtype=bool)

    def column(self, name: str) -> NDArray[Any]:
        """A column of numbers, with NaN for an empty cell, or of text, with "" for one."""
        if name not in COLUMNS and not any(name in row for row in self.rows):
            raise InputError(f"the results have no column '{name}'{suggestion(name, self.columns)}")
        cells = [row.get(name) for row in self.rows]
        if name in _TEXT or any(isinstance(cell, str) for cell in cells):
            return np.array(["" if cell is None else str(cell) for cell in cells], dtype=object)
        return np.array(cells, dtype=np.float64)

    def shared_sd(self, name: str) -> Array:
        """The part of a column's sd that every step has in common, such as the length's."""
        if name not in self.estimates:
            raise InputError(f"'{name}' is not a measured column{suggestion(name, self.estimates)}")
        return self.estimates[name].shared_sd

    def trusted(self, name: str) -> NDArray[np.bool_]:
        """True where the column has a value that rests on no ambiguous or impossible pick."""
        values = self.column(name)
        known = values != "" if values.dtype == object else np.isfinite(values)
        for index, doubted in self._doubted.items():
            known[index] &= doubted.isdisjoint(_waves_behind(name, self.readings[index]))
        if (q := name.removeprefix("inverse_").removesuffix("_sd")) in ("qp", "qs1", "qs2"):
            spoilt = {f"{q[1:]}:q_{word}" for word in ("ambiguous", "clipped", "settings_differ")}
            known &= np.array([spoilt.isdisjoint(row["flags"].split(";")) for row in self.rows])
        return np.asarray(known, dtype=bool)

    @cached_property
    def _doubted(self) -> dict[int, set[str]]:
        """The waves whose picks are not to be trusted, for each row that has one."""
        doubted: dict[int, set[str]] = {}
        for index, row in enumerate(self.rows):
            for flag in (row["flags"] or "").split(";"):
                wave, _, word = flag.partition(":")
                if word in _UNTRUSTED:
                    doubted.setdefault(index, set()).add(wave)
        return doubted

    def to_pandas(self) -> Any:
        """The table as a `pandas.DataFrame`, with the columns of results.csv."""
        pandas = require("pandas", "Results.to_pandas()")
        frame = pandas.DataFrame({name: self.column(name) for name in self.columns})
        return frame.astype({"step": int})

    def __repr__(self) -> str:
        flagged = sum(bool(row["flags"]) for row in self.rows)
        steps = f"{len(self.rows)} step{'s' * (len(self.rows) != 1)}"
        return f"<Results of {self.sample.name!r}: {steps}, {flagged} flagged, in {self.path}>"

    def _repr_html_(self) -> str:
        """What a notebook shows."""
        return run_table(self).to_html()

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
    name = f"{name.removeprefix('inverse_')}_"
    return [wave for wave in WAVES if name.startswith((f"t{wave}_", f"v{wave}_", f"q{wave}_"))]


def _cell(value: object, digits: int) -> str:
    if value is None:
        return ""
    if isinstance(value, float):
        return f"{value:.{digits}g}"
    return spreadsheet_text(value) if isinstance(value, str) else str(value)


def tabulate(
    sample: Sample,
    calibration: Calibration | None,
    readings: Sequence[PickedStep],
    path: PressurePath,
    run: Path | None = None,
    *,
    keep: bool = False,
    logs: bool = True,
) -> tuple[list[Row], dict[str, Estimate], list[str]]:
    """The rows, the estimates that they were filled from, and warnings.

    `run` is None during a sweep. With `keep`, what is slow to compute is stored in the run.
    Without `logs`, the columns that need the run's telemetry and logs are left out.
    """
    estimates, notes = measure(sample, calibration, readings, run)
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
    label_branches(rows)
    contributors = [(add, run if logs else None) for add in _ADDITIONS]
    contributors.append((partial(q_columns, keep=keep), run))
    for contribute, folder in contributors:
        addition = contribute(Draft(sample, calibration, readings, rows, estimates, folder))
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
