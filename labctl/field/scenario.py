"""A scenario's states, each set against the first."""

import csv
import io
import math
from collections.abc import Sequence
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from labctl import rockphysics
from labctl.field.changes import changes, splitting_changes
from labctl.field.reservoir import Cells, RockResponse, open_reservoir
from labctl.field.scenario_file import Scenario
from labctl.rockphysics import Medium
from labctl.rockphysics.checks import collected_warnings, located
from labctl.rockphysics.seismic import Gather
from labctl.spreadsheet import spreadsheet_text
from labctl.trace import Progress
from labctl.units import ZERO_CELSIUS

_MARGIN = 1.5
"""The periods of the wavelet that a synthetic trace holds above the reservoir and below it."""


@dataclass(frozen=True, eq=False)
class ScenarioResults:
    """What a survey would see of each state of a scenario."""

    scenario: Scenario
    rows: Sequence[dict[str, Any]]
    """One for each state. Keys name their units, and None is a value that there is not."""
    rocks: Sequence[Medium]
    gathers: Sequence[Gather]
    """PP at zero and at the far angle, timed from the top. They need a cap and a thickness."""
    notes: Sequence[str]
    """Where the rock came from, and what was assumed."""
    warnings: Sequence[str]

    def to_csv(self) -> str:
        text = io.StringIO()
        writer = csv.writer(text, lineterminator="\n")
        writer.writerow(self.rows[0])
        for row in self.rows:
            name, *numbers = row.values()
            cells = ("" if value is None else f"{value:.6g}" for value in numbers)
            writer.writerow([spreadsheet_text(name), *cells])
        return text.getvalue()


def run_scenario(path: str | PathLike[str], progress: Progress | None = None) -> ScenarioResults:
    """Compute each state of a scenario file. Nothing is written."""
    with collected_warnings() as warnings:
        reservoir = open_reservoir(Path(path), progress)
    scenario, thickness = reservoir.scenario, reservoir.scenario.reservoir.thickness
    cracked = any(reservoir.cells(state).crack_density for state in scenario.states)
    rows, rocks, responses = [], [], []
    for state in scenario.states:
        with located(f"{path}: state '{state.name}'"), collected_warnings() as cautions:
            cells = reservoir.cells(state)
            response = reservoir.respond(cells)
            rocks.append(response.rock)
            row = _conditions(cells, response) | changes(scenario, rocks[0], rocks[-1], thickness)
            responses.append(response)
            row |= splitting_changes(responses[0], response, thickness) if cracked else {}
            rows.append(row | _attributes(scenario, response.rock))
        warnings += [f"state '{state.name}': {text}" for text in cautions]
    with located(path):
        gathers = _gathers(scenario, rocks)
    for row, gather in zip(rows, gathers, strict=False):
        row["nrms_percent"] = rockphysics.nrms(gathers[0].traces[0], gather.traces[0])
    named = [
        {"state": state.name} | {key: _plain(value) for key, value in row.items()}
        for state, row in zip(scenario.states, rows, strict=True)
    ]
    return ScenarioResults(scenario, named, rocks, gathers, reservoir.rock.notes, warnings)


def _plain(value: Any) -> float | None:
    number = np.asarray(value).item()
    return number if math.isfinite(number) else None


def _conditions(cells: Cells, response: RockResponse) -> dict[str, Any]:
    return {
        "pore_mpa": cells.pore / 1e6,
        "effective_mpa": response.effective / 1e6,
        "temperature_c": cells.temperature - ZERO_CELSIUS,
        "porosity": cells.porosity,
        "fluid_density_kg_m3": response.fluid.density,
        "fluid_bulk_gpa": response.fluid.bulk / 1e9,
        "fluid_shear_gpa": response.fluid.shear / 1e9,
        "bulk_gpa": response.rock.bulk / 1e9,
        "shear_gpa": response.rock.shear / 1e9,
    }


def _attributes(scenario: Scenario, rock: Medium) -> dict[str, Any]:
    found = {"lambda_rho_gpa_g_cm3": rock.lambda_rho / 1e12, "mu_rho_gpa_g_cm3": rock.mu_rho / 1e12}
    if scenario.cap is None:
        return found
    avo = rockphysics.avo_attributes(scenario.cap.medium, rock)
    names = ("intercept", "gradient", "fluid_factor", "avo_class")
    return found | {name: getattr(avo, name) for name in names}


def _gathers(scenario: Scenario, rocks: Sequence[Medium]) -> list[Gather]:
    cap, thickness = scenario.cap, scenario.reservoir.thickness
    if cap is None or thickness is None:
        return []
    base, frequency = scenario.base or cap, scenario.seismic.frequency
    margin = _MARGIN / frequency
    duration = 2 * margin + max(2 * thickness / float(rock.vp) for rock in rocks)
    gathers = []
    for rock in rocks:
        stack = (cap.medium, rock, base.medium)
        layers = {key: [getattr(each, key) for each in stack] for key in ("vp", "vs", "density")}
        gather = rockphysics.synthetic_gather(
            Medium(**layers),
            thickness=[cap.vp * margin / 2, thickness, 0],
            angles=[0, scenario.seismic.far_angle],
            frequency=frequency,
            dt=1 / (50 * frequency),
            duration=duration,
        )
        gathers.append(
            Gather(time=gather.time - margin, angles=gather.angles, traces=gather.traces)
        )
    return gathers
