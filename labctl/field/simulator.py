"""From a simulator's cells, through a scenario's rock, to maps of what a survey would see."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product
from pathlib import Path

import numpy as np

from labctl.errors import InputError
from labctl.field.columns import write_numbers
from labctl.field.eclipse import CellGrid
from labctl.field.maps import MapGrid, grid_of, write_iraps
from labctl.field.output import OutputFolder, no_progress
from labctl.field.reservoir import Cells, Reservoir, build_reservoir
from labctl.field.scenario_file import Scenario, load_scenario
from labctl.field.simulator_inputs import GridState, SimulatorCase, read_case, read_cell_tables
from labctl.field.threads import in_threads
from labctl.rockphysics.checks import Array, Impossible, caution, located
from labctl.trace import Progress

WHOLE = "all"
_TABLES = (".csv", ".txt", ".tsv", ".xlsx")
_IN_PERCENT = (
    "vp_m_s", "vs1_m_s", "vs2_m_s", "density_kg_m3", "p_impedance_mrayl", "s1_impedance_mrayl",
    "s2_impedance_mrayl", "vp_vs1",
)  # fmt: skip
_CHANGE_NAMES = {
    "splitting_percent": "splitting_change",
    "pp_time_ms": "pp_shift_ms",
    "ps1_time_ms": "ps1_shift_ms",
    "ps2_time_ms": "ps2_shift_ms",
    "split_delay_ms": "split_delay_change_ms",
    "pore_mpa": "pore_change_mpa",
}


@dataclass(frozen=True, eq=False)
class ZoneMaps:
    """One zone's maps by name, with a value for every column of the grid."""

    name: str
    states: dict[str, Array]
    changes: dict[str, Array]


@dataclass(frozen=True, eq=False)
class SimulatorMaps:
    """What a survey would see of a case. The last of `zones` is the whole reservoir."""

    scenario: Scenario
    case: SimulatorCase
    zones: Sequence[ZoneMaps]
    vp: Array
    density: Array
    """With `vp`, as (state, active cell). NaN for a cell that is in no zone."""
    notes: Sequence[str]

    @cached_property
    def indices(self) -> tuple[Array, Array]:
        """The i and j of each column, from 1."""
        j, i = np.divmod(np.arange(self.case.grid.x.size), self.case.grid.shape[0])
        return i + 1, j + 1

    @cached_property
    def grid(self) -> MapGrid:
        return grid_of(self.case.grid.x, self.case.grid.y, *self.indices)

    def write(self, out: OutputFolder, progress: Progress = no_progress) -> None:
        """Save maps.csv with every map, and each change as Irap."""
        places = dict(zip("ijxy", (*self.indices, self.case.grid.x, self.case.grid.y), strict=True))
        tables = [places | zone.changes | zone.states for zone in self.zones]
        names = [zone.name for zone in self.zones for _ in range(self.case.grid.x.size)]
        progress("Writing maps", 0, len(self.zones) + 1)
        joined = {key: np.concatenate([table[key] for table in tables]) for key in tables[0]}
        write_numbers(out.file("maps.csv"), {"zone": names, **joined})
        for number, zone in enumerate(self.zones, 1):
            progress("Writing maps", number, len(self.zones) + 1)
            write_iraps(out, self.grid, zone.changes, self.prefix(number - 1))

    def prefix(self, index: int) -> str:
        """What the names of a zone's files start with: nothing for the whole reservoir."""
        name = re.sub(r"[^A-Za-z0-9]+", "-", self.zones[index].name).strip("-")
        return "" if index == len(self.zones) - 1 else f"zone{index + 1}-{name}-"


def map_simulator(
    scenario_path: Path,
    case_path: Path,
    *,
    steps: Sequence[str] | None = None,
    baseline: Path | None = None,
    rest: str | None = None,
    progress: Progress = no_progress,
) -> SimulatorMaps:
    """Compute every active cell in two states, and average each column of each zone."""
    scenario = load_scenario(scenario_path)
    reservoir = build_reservoir(scenario_path, scenario, progress)
    progress("Reading the grid", 0, 1)
    if case_path.suffix.lower() in _TABLES:
        if steps:
            raise InputError("--steps is for a restart file; for a table, give --baseline")
        case = read_cell_tables(case_path, baseline, reservoir, rest)
    elif baseline or rest:
        raise InputError("--baseline and --rest are for a table; for a restart file, give --steps")
    else:
        case = read_case(case_path, scenario, scenario_path, steps)
    zones = _zones(reservoir, case.grid, progress)
    labels = list(dict.fromkeys(k for state in case.states for k in state.values["saturations"]))
    vp, density = np.full((2, 2, case.grid.active.size), np.nan)
    sums: list[list[dict[str, Array]]] = [[] for _ in zones]

    def compute(job: tuple[int, int]) -> dict[str, Array]:
        (_, cells, own), at = zones[job[0]], job[1]
        state = case.states[at]
        found, vp[at, cells], density[at, cells] = _column_sums(own, case, state, cells, labels)
        return found

    jobs = list(product(range(len(zones)), range(2)))
    progress("Fluids and rock", 0, len(jobs))
    for done, found in enumerate(in_threads(compute, jobs)):
        progress("Fluids and rock", done + 1, len(jobs))
        sums[jobs[done][0]].append(found)
    caution(np.isnan(vp[0]), "cells in no zone are left out")
    maps = [_zone_maps(name, *pair) for (name, _, _), pair in zip(zones, sums, strict=True)]
    if len(zones) > 1:
        whole = [
            {k: np.sum([zone[k] for zone in state], axis=0) for k in state[0]}
            for state in zip(*sums, strict=True)
        ]
        maps.append(_zone_maps(WHOLE, whole[0], whole[1]))
    notes = [*case.notes, *dict.fromkeys(note for *_, own in zones for note in own.rock.notes)]
    return SimulatorMaps(scenario, case, maps, vp, density, notes)


def _zones(
    reservoir: Reservoir, grid: CellGrid, progress: Progress
) -> list[tuple[str, slice, Reservoir]]:
    """Each zone's name, its run of the active cells, and its rock."""
    (nx, ny, nz), zones = grid.shape, []
    for zone in reservoir.scenario.zones:
        first, last = zone.layers
        start, stop = np.searchsorted(grid.active, [(first - 1) * nx * ny, last * nx * ny])
        if last > nz or start == stop:
            cause = f"the grid has only {nz} layers" if last > nz else "it has no active cell"
            raise InputError(f"{reservoir.path}: zone '{zone.name}': {cause}")
        scenario = reservoir.scenario.in_zone(zone)
        own = build_reservoir(reservoir.path, scenario, progress) if zone.rock else reservoir
        zones.append((zone.name, slice(start, stop), replace(own, scenario=scenario)))
    return zones or [(WHOLE, slice(0, grid.active.size), reservoir)]


def _conditions(reservoir: Reservoir, state: GridState, cells: slice) -> Cells:
    found = replace(reservoir.cells(), **state.within(cells))
    named = any(reservoir.scenario.fluid(label).name for label in found.saturations)
    for key, needed in (
        ("temperature", named),
        ("confining", reservoir.scenario.rock.feels_pressure),
    ):
        if needed and np.isnan(getattr(found, key)).any():
            raise InputError(f"{key} is missing: give it in [reservoir], or in each [[zone]]")
    return found


def _column_sums(
    reservoir: Reservoir, case: SimulatorCase, state: GridState, cells: slice, labels: Sequence[str]
) -> tuple[dict[str, Array], Array, Array]:
    """What adds up down each column of a zone, with its cells' Vp and density."""
    grid = case.grid
    with located(reservoir.path):
        given = _conditions(reservoir, state, cells)
    try:
        response = reservoir.respond(given)
    except Impossible as error:
        cell = "" if error.index is None else f", {grid.place(cells.start + error.index)}"
        raise InputError(f"{case.path}, {state.name}{cell}: {error.cause}") from None
    rock, columns = response.rock, grid.active[cells] % grid.x.size
    h, volume = grid.thickness[cells], grid.pore_volume[cells]
    with np.errstate(divide="ignore", invalid="ignore"):
        light = h / rock.density
        terms = {
            "p": light / rock.vp**2,
            "s1": light / rock.vs**2,
            "s2": light / response.slow_vs**2,
        }
    terms |= {"thickness": h, "mass": h * rock.density}
    terms |= {"volume": volume, "pore": volume * given.pore}
    terms |= {f"s_{label}": volume * given.saturations.get(label, 0) for label in labels}
    sums = {key: np.bincount(columns, values, grid.x.size) for key, values in terms.items()}
    return sums, rock.vp, rock.density


def _properties(sums: dict[str, Array]) -> dict[str, Array]:
    """Moduli are harmonic means by thickness; pressure and saturations go by pore volume."""
    h = np.where(sums["thickness"] > 0, sums["thickness"], np.nan)
    density = sums["mass"] / h
    vp, vs1, vs2 = (np.sqrt(h / sums[wave] / density) for wave in ("p", "s1", "s2"))
    return {
        "vp_m_s": vp,
        "vs1_m_s": vs1,
        "vs2_m_s": vs2,
        "density_kg_m3": density,
        "p_impedance_mrayl": density * vp / 1e6,
        "s1_impedance_mrayl": density * vs1 / 1e6,
        "s2_impedance_mrayl": density * vs2 / 1e6,
        "vp_vs1": vp / vs1,
        "splitting_percent": 100 * (1 - vs2 / vs1),
        "pp_time_ms": 2e3 * h / vp,
        "ps1_time_ms": 1e3 * h * (1 / vp + 1 / vs1),
        "ps2_time_ms": 1e3 * h * (1 / vp + 1 / vs2),
        "split_delay_ms": 1e3 * h * (1 / vs2 - 1 / vs1),
        "pore_mpa": sums["pore"] / sums["volume"] / 1e6,
        **{key: x / sums["volume"] for key, x in sums.items() if key.startswith("s_")},
    }


def _zone_maps(name: str, before: dict[str, Array], after: dict[str, Array]) -> ZoneMaps:
    changes = {}
    with np.errstate(divide="ignore", invalid="ignore"):
        old, new = _properties(before), _properties(after)
        for key in old:
            if key in _IN_PERCENT:
                stem = re.sub("_m_s|_kg_m3|_mrayl", "", key)
                changes[f"{stem}_change_percent"] = 100 * (new[key] / old[key] - 1)
            else:
                label = re.sub(r"\W+", "_", key, flags=re.ASCII)
                changes[_CHANGE_NAMES.get(key, f"{label}_change")] = new[key] - old[key]
    states = {"thickness_m": np.where(before["thickness"] > 0, before["thickness"], np.nan)}
    for survey, maps in (("base", old), ("monitor", new)):
        states |= {f"{survey}_{key}": values for key, values in maps.items()}
    # What is left of equal numbers after rounding is no change.
    return ZoneMaps(name, states, {key: values.round(9) for key, values in changes.items()})
