"""Which of several simulator cases looks most like what a survey saw."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from labctl.errors import InputError
from labctl.field.columns import write_numbers
from labctl.field.horizons import Horizon
from labctl.field.maps import MapGrid, grid_of
from labctl.field.output import OutputFolder, no_progress
from labctl.field.volumes import Positions
from labctl.readers.table import DataTable, read_table
from labctl.rockphysics.checks import Array, caution, located
from labctl.seismic.difference import MapFit, map_fit
from labctl.trace import Progress

_SIMULATED = {"shift_ms": "pp_shift_ms"}
"""A simulator's name for what a survey's map shows."""


@dataclass(frozen=True, eq=False)
class RankedCase:
    """A case's map at the observed map's points, and how well it fits."""

    name: str
    values: Array
    fit: MapFit


@dataclass(frozen=True, eq=False)
class Ranking:
    """Cases in order of similarity, the best first."""

    column: str
    grid: MapGrid
    observed: Array
    cases: Sequence[RankedCase]

    def rows(self) -> list[dict[str, object]]:
        misfits = sorted(case.fit.misfit for case in self.cases)
        return [
            {
                "case": case.name,
                "similarity": case.fit.similarity,
                "rms_misfit": case.fit.misfit,
                "rank_by_similarity": rank,
                "rank_by_misfit": misfits.index(case.fit.misfit) + 1,
            }
            for rank, case in enumerate(self.cases, 1)
        ]

    def write(self, out: OutputFolder) -> None:
        rows = self.rows()
        numbers = {key: np.array([row[key] for row in rows]) for key in list(rows[0])[1:]}
        write_numbers(out.file("ranking.csv"), {"case": [x.name for x in self.cases], **numbers})


def rank_cases(
    observed: Path,
    cases: Sequence[Path],
    *,
    column: str,
    case_column: str | None = None,
    zone: str | None = None,
    progress: Progress = no_progress,
) -> Ranking:
    """Each path is a maps.csv or its folder. All cases are judged on the same points."""
    table = _table(observed)
    at, seen = _read_map(table, [column], zone)
    predicted = []
    for done, path in enumerate(cases):
        progress("Reading the cases", done, len(cases))
        names = [case_column] if case_column else [column, _SIMULATED.get(column, column)]
        places, values = _read_map(_table(path), names, zone)
        surface = Horizon(path, places.x, places.y, values, places.crossline, places.inline)
        if at.has_coordinates and places.has_coordinates:
            predicted.append(surface.interpolated(at.x, at.y))
        else:
            predicted.append(surface.time_of(surface.rows_by_number(at)))
        if not np.isfinite(predicted[-1] + seen).any():
            raise InputError(
                f"{path}: covers no point of {table.path}; are their coordinates alike?"
            )
    shared = np.where(np.isfinite(np.sum(predicted, axis=0)), seen, np.nan)
    caution(np.isnan(shared) & np.isfinite(seen), "observed points that a case lacks are left out")
    with located(table.path):
        ranked = [
            RankedCase(str(path), values, map_fit(shared, values))
            for path, values in zip(cases, predicted, strict=True)
        ]
    ranked.sort(key=lambda case: -np.nan_to_num(case.fit.similarity, nan=-2))
    return Ranking(column, grid_of(at.x, at.y, at.crossline, at.inline), seen, ranked)


def _table(path: Path) -> DataTable:
    table = read_table(path / "maps.csv" if path.is_dir() else path, expect=("x", "y", "inline"))
    if not len(table):
        raise InputError(f"{table.path}: has no points")
    return table


def _read_map(table: DataTable, names: Sequence[str], zone: str | None) -> tuple[Positions, Array]:
    """One column and its places. Of several zones, the one named or else the last: the whole."""
    values, rows = table.numbers(table.require(*names)), np.arange(len(table))
    if found := table.find("zone"):
        zones = np.array(table.text(found))
        if zone and zone not in zones:
            raise InputError(
                f"{table.path}: has no zone '{zone}', only {', '.join(np.unique(zones))}"
            )
        rows = np.flatnonzero(zones == (zone or zones[-1]))
    columns = [table.find(*each) for each in (("inline", "j"), ("crossline", "i"), "x", "y")]
    if not (all(columns[:2]) or all(columns[2:])):
        raise InputError(f"{table.path}: needs the columns x and y, or inline and crossline")
    inline, crossline, x, y = (
        table.numbers(each, required=True) if each else np.zeros(len(table)) for each in columns
    )
    return Positions(inline.astype(int), crossline.astype(int), x, y).take(rows), values[rows]
