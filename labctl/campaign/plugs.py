"""What a campaign keeps of each run, and a plug's values at a chosen pressure."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from labctl.analysis import Results, plug_properties
from labctl.analysis.branches import CONSTANT, LOADING, UNLOADING, Branch, fluid_key, tolerance
from labctl.analysis.results import MEASURED
from labctl.analysis.uncertainty import Array
from labctl.campaign.interpolation import Weights, weights_at
from labctl.config.sample import Sample

CONDITIONS = ("confining_mpa", "pore_mpa", "temperature_c")
VALUES = (
    *("vp_m_s", "vs_m_s", "vs1_m_s", "vs2_m_s", "vp_vs", "poisson"),
    *("bulk_gpa", "shear_gpa", "young_gpa", "lambda_gpa", "splitting", "density_kg_m3"),
)


class Measured(NamedTuple):
    """A value, its sd, and whether it rests on an ambiguous pick."""

    value: float
    sd: float
    ambiguous: bool = False


@dataclass(frozen=True, eq=False)
class PlugCurve:
    """One pass of a plug through pressure. The last four arrays have a row for each column."""

    stage: str | None
    direction: str
    steps: tuple[int, ...]
    flags: tuple[str, ...]
    pressures: Array
    """Differential, in MPa."""
    conditions: Array
    """A row for each of `CONDITIONS`."""
    columns: Sequence[str]
    values: Array
    sd: Array
    shared_sd: Array
    sure: NDArray[np.bool_]

    def covers(self, pressure: float) -> bool:
        slack = tolerance(pressure)
        return bool(self.pressures.min() - slack <= pressure <= self.pressures.max() + slack)

    def at(self, pressure: float) -> dict[str, Measured]:
        """From the sure steps where they reach the pressure, and otherwise from all."""
        known: dict[bytes, Weights | None] = {}
        found = {}
        for row, name in enumerate(self.columns):
            for usable in (self.sure[row], np.isfinite(self.values[row])):
                if (key := usable.tobytes()) not in known:
                    known[key] = weights_at(self.pressures[usable], pressure)
                if (weights := known[key]) is None:
                    continue
                values, sd, shared = (
                    x[row, usable] for x in (self.values, self.sd, self.shared_sd)
                )
                own = weights.value**2 @ np.maximum(sd**2 - shared**2, 0)
                variance = own + (weights.value @ shared) ** 2 + (weights.error @ values) ** 2
                doubt = not self.sure[row, usable].all()
                found[name] = Measured(float(weights.value @ values), float(variance**0.5), doubt)
                break
        return found

    def conditions_at(self, pressure: float) -> dict[str, float | None]:
        """Confining and pore pressure and temperature, on straight lines between the steps."""
        order = np.argsort(self.pressures)
        found = {
            name: round(float(np.interp(pressure, self.pressures[order], values[order])), 3) + 0.0
            for name, values in zip(CONDITIONS, self.conditions, strict=True)
        }
        return {name: None if math.isnan(value) else value for name, value in found.items()}

    def flags_near(self, pressure: float) -> str:
        """Those of the steps that count for a tenth or more at this pressure."""
        weights = weights_at(self.pressures, pressure)
        near = np.flatnonzero(weights.value > 0.1) if weights else ()
        return ";".join(dict.fromkeys(f for n in near for f in self.flags[n].split(";") if f))


@dataclass(frozen=True, eq=False)
class CampaignPlug:
    """One run's plug with one pore fluid."""

    run: str
    sample: Sample
    fluid: str
    properties: Mapping[str, tuple[float, float]]
    """Porosity and densities, each with its sd."""
    curves: Sequence[PlugCurve]

    def curve_at(self, pressure: float, path: str) -> PlugCurve | None:
        """The first that reaches the pressure: along `path` if one does."""
        reaching = [curve for curve in self.curves if curve.covers(pressure)]
        return min(reaching, key=lambda curve: curve.direction != path, default=None)

    def at(self, pressure: float, path: str) -> dict[str, Measured]:
        curve = self.curve_at(pressure, path)
        return curve.at(pressure) if curve else {}

    def identity(self) -> dict[str, Any]:
        """The first columns of each of its rows in a table."""
        row: dict[str, Any] = {"name": self.sample.name, "run": self.run, "fluid": self.fluid}
        return row | {label_column(key): value for key, value in self.sample.labels.items()}


_TAKEN = {
    *("name", "run", "fluid", "stage", "branch", "step", "flags", "ambiguous", "porosity"),
    *("dry_density_kg_m3", "grain_density_kg_m3", "qp", "qs1", "qs2", *MEASURED),
}


def label_column(key: str) -> str:
    """A user's key never replaces a column of labctl's."""
    return f"{key} (sample)" if key.removesuffix("_sd") in _TAKEN else key


def plugs_of(results: Results, run: str) -> Iterator[CampaignPlug]:
    """One for each pore fluid of the run."""
    columns = [*VALUES, *(name for name in results.estimates if name not in MEASURED)]
    estimates = [results.estimates[name] for name in columns]
    arrays: tuple[NDArray[Any], ...] = (
        np.array([estimate.value for estimate in estimates]),
        np.nan_to_num([estimate.sd for estimate in estimates]),
        np.nan_to_num([estimate.shared_sd for estimate in estimates]),
        np.array([results.trusted(name) for name in columns]),
    )
    pressures, properties = results.column("differential_mpa"), plug_properties(results.sample)
    conditions = np.array([results.column(name) for name in CONDITIONS])
    fluids: dict[str, tuple[str, list[PlugCurve]]] = {}
    for branch in results.branches:
        rows = _first_pass(branch, pressures)
        curve = PlugCurve(
            branch.stage,
            branch.direction,
            tuple(results.rows[row]["step"] for row in rows),
            tuple(results.rows[row]["flags"] for row in rows),
            pressures[rows],
            conditions[:, rows],
            columns,
            *(array[:, rows] for array in arrays),
        )
        fluids.setdefault(fluid_key(branch.fluid), (branch.fluid, []))[1].append(curve)
    for fluid, curves in fluids.values():
        yield CampaignPlug(run, results.sample, fluid, properties, curves)


def _first_pass(branch: Branch, pressures: Array) -> list[int]:
    """The rows of a branch without its loops, which hysteresis puts on another curve.

    A stage that varies something else, such as temperature, is known by its first step.
    """
    rows: list[int] = np.flatnonzero(branch.with_turn).tolist()
    if branch.direction not in (LOADING, UNLOADING):
        repeats = branch.direction == CONSTANT and branch.varied in (None, "elapsed_s")
        return rows if repeats else rows[:1]
    sign, top = (1 if branch.direction == LOADING else -1), pressures[rows].max()
    if sign < 0:
        rows = rows[int(np.argmax(pressures[rows] >= top - tolerance(top))) :]
    kept = rows[:1]
    for row in rows[1:]:
        onward, slack = sign * (pressures[row] - pressures[kept[-1]]), tolerance(pressures[row])
        if onward > slack or (row == kept[-1] + 1 and onward > -slack):
            kept.append(row)
    return kept
