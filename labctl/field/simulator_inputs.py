"""A simulator's grid and two of its states, in terms of a scenario's fluids."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from labctl.errors import InputError
from labctl.field import eclipse
from labctl.field.cells import CellTable, check_same_cells, phase_of, read_cells
from labctl.field.eclipse import CellGrid, ReportStep
from labctl.field.reservoir import Reservoir
from labctl.field.scenario_file import Scenario
from labctl.rockphysics.checks import Array, caution, located
from labctl.rockphysics.named import parse_fluid

_MOST_CELLS = 200_000_000


@dataclass(frozen=True, eq=False)
class GridState:
    """The active cells at one time: those members of `Cells` that the simulator gives."""

    name: str
    values: dict[str, Any]

    def within(self, cells: slice) -> dict[str, Any]:
        return {
            key: {k: x[cells] for k, x in value.items()}
            if isinstance(value, dict)
            else value[cells]
            for key, value in self.values.items()
        }


@dataclass(frozen=True, eq=False)
class SimulatorCase:
    """A grid, with its baseline and its monitor state."""

    path: Path
    grid: CellGrid
    states: Sequence[GridState]
    notes: Sequence[str] = ()


def read_case(
    path: Path, scenario: Scenario, scenario_path: Path, steps: Sequence[str] | None
) -> SimulatorCase:
    """From Eclipse or OPM output."""
    grid = eclipse.read_grid(path)
    reports = eclipse.read_steps(path, grid, steps)
    with located(scenario_path):
        phases = dict.fromkeys(phase for step in reports for phase in step.saturations)
        labels = {phase: _label(scenario, phase) for phase in phases}
        if len(set(labels.values())) < len(labels):
            raise InputError("[simulator]: each phase needs a fluid of its own")
    own = scenario.simulator.densities == "simulator"
    given = [phase for phase in labels if own and all(phase in x.densities for x in reports)]
    notes = [f"The simulator's {phase} is '{label}'." for phase, label in labels.items()]
    notes += [f"The density of {' and '.join(given)} is the simulator's own."] * bool(given)
    live = "oil" in labels and _takes_rs(scenario, labels["oil"], reports)
    notes += ["The oil's GOR is each cell's RS."] * live
    states = []
    for step in reports:
        values: dict[str, Any] = {"pore": step.pressure, "porosity": grid.porosity}
        values["saturations"] = {labels[phase]: x for phase, x in step.saturations.items()}
        values["densities"] = {labels[phase]: step.densities[phase] for phase in given}
        values |= {"dissolved_gas": {labels["oil"]: step.gas_oil_ratio}} if live else {}
        values |= {} if step.temperature is None else {"temperature": step.temperature}
        states.append(GridState(step.name, values))
    return SimulatorCase(path, grid, states, notes)


def _label(scenario: Scenario, phase: str) -> str:
    if chosen := getattr(scenario.simulator, phase):
        scenario.fluid(label := str(chosen).strip().casefold())
        return label
    labels = dict.fromkeys([*scenario.fluids, *(k for s in scenario.states for k in s.saturations)])
    fitting = [label for label in labels if phase_of(scenario, label) == phase]
    if phase in labels or len(fitting) == 1:
        return phase if phase in labels else fitting[0]
    found = f"could be {' or '.join(fitting)}" if fitting else "has no fluid"
    raise InputError(
        f'the simulator\'s {phase} {found}: under [simulator], write {phase} = "LABEL"'
    )


def _takes_rs(scenario: Scenario, label: str, steps: Sequence[ReportStep]) -> bool:
    name = scenario.fluid(label).name
    live = name is not None and parse_fluid(name).kind == "live oil"
    ratios = [step.gas_oil_ratio for step in steps if step.gas_oil_ratio is not None]
    text = "the simulator's RS is not used: for that, name the oil like 'oil 29 API GOR 30 gas 0.8'"
    caution(not live and any(each.any() for each in ratios), text)
    text = "the keyword RS is missing, so the oil keeps the GOR in its name"
    caution(live and len(ratios) < len(steps), text)
    return live and len(ratios) == len(steps)


def read_cell_tables(
    path: Path, baseline: Path | None, reservoir: Reservoir, rest: str | None
) -> SimulatorCase:
    """From the tables that `model cells` reads. With no baseline, it is the first state."""
    after = read_cells(reservoir, path, rest)
    live, scenario = np.isfinite(after.cells.porosity), reservoir.scenario
    if baseline:
        check_same_cells(before := read_cells(reservoir, baseline, rest), after)
        live &= np.isfinite(before.cells.porosity)
    elif not scenario.states:
        raise InputError(f"{reservoir.path}: has no [[state]] to start from; give --baseline")
    grid, rows = _table_grid(after, np.flatnonzero(live))

    def state(cells: Any, name: str, keys: Sequence[str]) -> GridState:
        def each(values: Array) -> Array:
            return np.broadcast_to(values, live.shape)[rows]

        values: dict[str, Any] = {key: each(getattr(cells, key)) for key in keys}
        values["saturations"] = {label: each(x) for label, x in cells.saturations.items()}
        return GridState(name, {"porosity": grid.porosity} | values)

    def from_table(table: CellTable) -> GridState:
        keys = ("porosity", "pore", "confining", "temperature")
        given = [key for key in keys if getattr(table.cells, key).ndim]
        return state(table.cells, table.table.path.name, given)

    if baseline:
        return SimulatorCase(path, grid, [from_table(before), from_table(after)])
    first = scenario.states[0]
    keys = ["pore", *(key for key in ("confining", "temperature") if getattr(first, key))]
    return SimulatorCase(
        path, grid, [state(reservoir.cells(first), first.name, keys), from_table(after)]
    )


def _table_grid(cells: CellTable, rows: Array) -> tuple[CellGrid, Array]:
    """The grid of a table's active rows, and those rows in the grid's order."""
    table = cells.table
    indices = []
    for name in "ijk":
        values = table.numbers(column := table.require(name), required=True)
        if (bad := (values < 1) | (values % 1 != 0)).any():
            raise InputError(
                f"{table.place(int(bad.argmax()), column)}: cells count 1, 2, 3 and so on"
            )
        indices.append(values)
    if np.prod([each.max() for each in indices]) > _MOST_CELLS:
        raise InputError(f"{table.path}: i, j and k span more than {_MOST_CELLS} cells")
    nx, ny, nz = (int(each.max()) for each in indices)
    numbers = (indices[0] - 1 + nx * (indices[1] - 1 + ny * (indices[2] - 1))).astype(np.int64)
    rows = rows[np.argsort(numbers[rows], kind="stable")]
    active = numbers[rows]
    if not rows.size:
        raise InputError(f"{table.path}: no cell is active in both tables")
    if (again := np.diff(active) == 0).any():
        raise InputError(f"{table.place(rows[again.argmax() + 1])}: this cell is given twice")
    if cells.thickness is None:
        raise InputError(f"{table.path}: has no thickness column, and the scenario gives none")
    text = "the table has no thickness column, so the reservoir's is shared among the layers"
    shared = np.ndim(cells.thickness) == 0
    caution(shared and nz > 1, text)
    thickness = np.broadcast_to(cells.thickness / (nz if shared else 1), len(table))[rows]
    depths = table.find("depth")
    depth = table.quantity(depths, "length", required=True)[rows] if depths else None
    j, i = np.divmod(np.arange(nx * ny), nx)
    x, y = i + 1.0, j + 1.0
    if table.find("x") and table.find("y"):
        given = [table.numbers(table.require(name), required=True) for name in "xy"]
        x, y = (_column_coordinate(numbers % (nx * ny), each, i, j) for each in given)
    porosity = cells.cells.porosity[rows]
    return CellGrid(
        (nx, ny, nz), active, porosity, porosity * thickness, thickness, depth, x, y
    ), rows


def _column_coordinate(columns: Array, values: Array, i: Array, j: Array) -> Array:
    """The mean over each column's cells. A column with none lies on the plane of the others."""
    members = np.bincount(columns, minlength=i.size)
    means, known = np.bincount(columns, values, i.size) / np.maximum(members, 1), members > 0
    terms = np.column_stack([np.ones(i.size), i, j])
    return np.where(known, means, terms @ np.linalg.lstsq(terms[known], means[known])[0])
