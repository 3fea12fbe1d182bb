"""A reservoir simulator's cells, each set against its baseline."""

import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from labctl.errors import InputError
from labctl.field.changes import changes, splitting_changes
from labctl.field.columns import exact_decimals, write_columns
from labctl.field.reservoir import Cells, Reservoir, RockResponse, open_reservoir
from labctl.field.scenario_file import Scenario
from labctl.readers.table import Column, DataTable, read_table
from labctl.rockphysics.checks import (
    Array,
    Impossible,
    caution,
    collected_warnings,
    floats,
    located,
)
from labctl.rockphysics.named import parse_fluid
from labctl.rockphysics.pure import PURE_FLUIDS
from labctl.trace import Progress

_POROSITY = ("porosity", "poro", "phi", "por")
_QUANTITIES = {
    "pore": ("absolute_pressure", ("pore", "pore_pressure", "pressure", "pres", "pp", "p")),
    "confining": ("absolute_pressure", ("confining", "confining_pressure", "overburden")),
    "temperature": ("temperature", ("temperature", "temp")),
    "thickness": ("length", ("thickness", "dz")),
}
_TYPICAL = {"absolute_pressure": (2e5, 2e8), "temperature": (250.0, 700.0)}
_PHASES = {
    "water": ("w", "wat", "water", "brine"),
    "oil": ("o", "oil"),
    "gas": ("g", "gas", "co2", "steam"),
}
_SATURATION = re.compile(r"(?:saturation_|sat_|s_)(.+)|(.+)_sat(?:uration)?|s(.+)")
_LONG = 10_000
_DECIMALS = {"_m_s": 1, "_kg_m3": 1, "_percent": 3, "_mpa": 3}


@dataclass(frozen=True, eq=False)
class CellResults:
    """What a survey would see of each cell in a table."""

    columns: Mapping[str, Array]
    """One value for each cell, in the unit that the name gives. NaN where a cell is inactive."""
    carried: Mapping[str, Array | Sequence[str]]
    """The table's other columns, such as i, j and k: as text, or in a long table as numbers."""
    notes: Sequence[str]
    warnings: Sequence[str]

    def summary(self) -> list[dict[str, Any]]:
        """The least, mean and greatest value of each column, over the active cells."""
        known = {name: values[np.isfinite(values)] for name, values in self.columns.items()}
        return [
            {"column": name, "min": values.min(), "mean": values.mean(), "max": values.max()}
            for name, values in known.items()
            if values.size
        ]

    def write(self, path: str | PathLike[str]) -> None:
        """Save as CSV, with the rows in the order of the table."""
        decimals = {
            name: next((n for unit, n in _DECIMALS.items() if name.endswith(unit)), 4)
            for name in self.columns
        }
        carried = {f"{k} (table)" if k in self.columns else k: v for k, v in self.carried.items()}
        decimals |= {
            k: exact_decimals(v) or 0 for k, v in carried.items() if isinstance(v, np.ndarray)
        }
        write_columns(Path(path), {**carried, **self.columns}, decimals)


@dataclass(frozen=True, eq=False)
class CellTable:
    """A table of cells, read into conditions."""

    table: DataTable
    cells: Cells
    thickness: Array | float | None
    others: list[Column]


def model_cells(
    scenario: str | PathLike[str],
    cells: str | PathLike[str],
    *,
    baseline: str | PathLike[str] | None = None,
    rest: str | None = None,
    progress: Progress | None = None,
) -> CellResults:
    """Compute each row of a table of cells with a scenario's rock and fluids.

    The change is from the same row of `baseline`, or else from the scenario's first state at the
    cell's porosity. `rest` names the fluid that fills what the table's saturations leave.
    """
    report = progress or (lambda what, done, total: None)
    with collected_warnings() as warnings:
        reservoir = open_reservoir(Path(scenario), progress)
        report("Reading cells", 0, 3)
        grid = read_cells(reservoir, Path(cells), rest)
        report("Fluids and rock", 1, 3)
        after = _rock(reservoir, grid)
        report("Baseline", 2, 3)
        if baseline is None:
            first = reservoir.cells(reservoir.scenario.states[0])
            earlier = replace(grid, cells=replace(first, porosity=grid.cells.porosity))
        else:
            earlier = read_cells(reservoir, Path(baseline), rest)
            check_same_cells(earlier, grid)
        before = _rock(reservoir, earlier)
        found = changes(reservoir.scenario, before.rock, after.rock, grid.thickness)
        if grid.cells.crack_density:
            found |= splitting_changes(before, after, grid.thickness)
    given = {"porosity": grid.cells.porosity, "pore_mpa": grid.cells.pore / 1e6}
    return CellResults(
        {name: np.broadcast_to(x, len(grid.table)) for name, x in (given | found).items()},
        {column.header: _carried(grid.table, column) for column in grid.others},
        reservoir.rock.notes,
        warnings,
    )


def _carried(table: DataTable, column: Column) -> Array | list[str]:
    """Numbers are far quicker to read than text, so a long table's are carried as numbers."""
    if len(table) > _LONG:
        with suppress(InputError):
            if exact_decimals(numbers := table.numbers(column, required=True)) is not None:
                return numbers
    return table.text(column)


def _rock(reservoir: Reservoir, grid: CellTable) -> RockResponse:
    try:
        return reservoir.respond(grid.cells)
    except Impossible as error:
        place = grid.table.path if error.index is None else grid.table.place(error.index)
        raise InputError(f"{place}: {error.cause}") from None


def check_same_cells(before: CellTable, after: CellTable) -> None:
    old, new = before.table, after.table
    if len(old) != len(new):
        raise InputError(f"{old.path} has {len(old)} cells, and {new.path} has {len(new)}")
    for name in ("i", "j", "k", "cell", "id"):
        if (ours := old.find(name)) and (theirs := new.find(name)):
            differs = np.array(_carried(old, ours)) != np.array(_carried(new, theirs))
            if differs.any():
                place = new.place(int(differs.argmax()), theirs)
                raise InputError(f"{place}: {old.path} has another cell in this row")


def read_cells(reservoir: Reservoir, path: Path, rest: str | None) -> CellTable:
    scenario = reservoir.scenario
    table = read_table(path, expect=(*_POROSITY, *_QUANTITIES["pore"][1]))
    if not len(table):
        raise InputError(f"{path}: has no cells")
    used = [table.require(*_POROSITY)]
    porosity = table.fractions(used[0])
    given: dict[str, Any] = {}
    for key, (dimension, names) in _QUANTITIES.items():
        column = table.require(*names) if key == "pore" else table.find(*names)
        if key == "temperature":
            column = column or table.find_by_unit("t", dimension)
        if column:
            used.append(column)
            given[key] = table.quantity(column, dimension, typical=_TYPICAL.get(dimension))
    with located(path):
        fluids = _saturation_columns(scenario, [c for c in table.columns if c not in used])
    saturations = {label: table.fractions(column) for label, column in fluids.items()}

    total = floats(sum(saturations.values()))
    inactive = _inactive(porosity, total, given)
    if inactive.all():
        empty = [c.header for c in (*used, *fluids.values()) if not any(table.text(c))]
        cause = f"the column '{empty[0]}' is empty" if empty else "each lacks a value or is zero"
        raise InputError(f"{path}: no cell is active: {cause}")
    if caution(inactive, "cells that are inactive or have an empty value are left empty"):
        porosity, total = (np.where(inactive, np.nan, x) for x in (porosity, total))
        given, saturations = (
            {key: np.where(inactive, np.nan, x) for key, x in group.items()}
            for group in (given, saturations)
        )
    if rest is not None:
        with located("--rest"):
            label = rest.strip().casefold()
            scenario.fluid(label)
            if label in saturations:
                raise InputError(f"{path} has a column for '{label}' already")
        saturations[label] = np.maximum(1 - total, 0)
    thickness = given.pop("thickness", scenario.reservoir.thickness)
    if thickness is not None and np.any(thin := floats(thickness) < 0):
        raise InputError(f"{table.place(int(thin.argmax()))}: the thickness is negative")
    first = reservoir.cells(scenario.states[0] if scenario.states else None)
    named = any(scenario.fluid(label).name for label in saturations)
    if named and "temperature" not in given and np.isnan(first.temperature):
        raise InputError(f"{path}: has no temperature column, and the scenario gives none")
    cells = replace(first, porosity=porosity, saturations=saturations, **given)
    others = [column for column in table.columns if column not in (*used, *fluids.values())]
    return CellTable(table, cells, thickness, others)


def _inactive(porosity: Array, saturation: Array, given: Mapping[str, Array]) -> Array:
    """A simulator writes an inactive cell as blanks, or as zeros throughout."""
    blank = np.isnan(porosity + saturation + sum(given.values()))
    return np.asarray(blank | (porosity == 0) & ((saturation == 0) | (given["pore"] == 0)))


def _saturation_columns(scenario: Scenario, columns: Sequence[Column]) -> dict[str, Column]:
    labels = [*scenario.fluids, *(key for state in scenario.states for key in state.saturations)]
    known = {re.sub(r"[\s-]+", "_", label): label for label in labels}
    found: dict[str, Column] = {}
    for column in columns:
        match = _SATURATION.fullmatch(column.name)
        word = next(filter(None, match.groups())) if match else ""
        label = (
            known.get(column.name) or known.get(word) or _by_phase(scenario, known, word, column)
        )
        if label in found:
            both = f"'{found[label].header}' and '{column.header}'"
            raise InputError(f"{both} are both the saturation of '{label}'")
        if label:
            found[label] = column
    if not found:
        raise InputError(f"has no saturations; name them {', '.join(f's_{x}' for x in known)}")
    return found


def _by_phase(
    scenario: Scenario, known: Mapping[str, str], word: str, column: Column
) -> str | None:
    """The scenario's one fluid that a simulator's Sw, So or Sg can mean."""
    phase = next((phase for phase, words in _PHASES.items() if word in words), None)
    if phase is None or word in PURE_FLUIDS:
        return None
    fitting = [label for label in known.values() if phase_of(scenario, label) == phase]
    if len(fitting) == 1:
        return fitting[0]
    choices = " or ".join(f"s_{key}" for key, label in known.items() if label in (fitting or label))
    count = "more than one" if fitting else "no"
    raise InputError(f"the scenario has {count} {phase} for '{column.header}'; name it {choices}")


def phase_of(scenario: Scenario, label: str) -> str | None:
    """Whether a fluid is "water", "oil" or "gas": by its name, or else by its label."""
    if (name := scenario.fluid(label).name) is None:
        return next((phase for phase, words in _PHASES.items() if label in words), None)
    recipe = parse_fluid(name)
    return "gas" if recipe.gaseous else "water" if recipe.kind == "brine" else "oil"
