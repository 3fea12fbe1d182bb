"""Loading a campaign: finding its runs, and putting them in one table."""

import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import chain
from os import PathLike
from pathlib import Path
from typing import Any

from labctl.analysis import Results
from labctl.analysis.branches import LOADING, UNLOADING
from labctl.analysis.pipeline import load_ultrasonic_results
from labctl.analysis.run_names import shortest_names
from labctl.analysis.short_table import ShortTable, short_table
from labctl.campaign.plugs import CONDITIONS, VALUES, CampaignPlug, label_column, plugs_of
from labctl.campaign.tensor import STIFFNESSES, THOMSEN, Oblique, PlugSet, find_sets, tensor_rows
from labctl.errors import InputError, suggestion
from labctl.extras import require
from labctl.store.run import ARCHIVE, EVENTS, RESULTS, RIG, STEPS
from labctl.trace import Progress

Row = dict[str, Any]
STEP_COLUMNS = (
    *("step", "stage", "branch", "fluid", "differential_mpa", *CONDITIONS, "axial_mpa"),
    *(name + ending for name in VALUES for ending in ("", "_sd")),
    "flags",
)
_DEEPEST = 4
"""How many folders down runs are looked for."""


@dataclass(frozen=True)
class CampaignRun:
    """What a campaign says of one of its runs as a whole."""

    name: str
    path: Path
    labels: Row
    """The plug's name and the sample file's labels."""
    steps: Sequence[tuple[Any, ...]]
    """The cells of `STEP_COLUMNS`."""
    warnings: Sequence[str]
    virtual: bool


@dataclass(frozen=True, eq=False, repr=False)
class Campaign:
    """Many runs in one table. Columns are named, and in the units, as in results.csv."""

    plugs: Sequence[Row]
    """A row for each plug, pore fluid and pressure asked for. An empty cell is None."""
    tensor: Sequence[Row]
    """A row for each set of oriented plugs and each pressure."""
    left_out: Sequence[tuple[Path, str]]
    """Each damaged run, and what is wrong with it."""
    warnings: Sequence[str]
    runs: Sequence[CampaignRun]
    members: Sequence[CampaignPlug]
    sets: Sequence[PlugSet]
    path: str
    oblique: Oblique

    @property
    def columns(self) -> list[str]:
        """Of `plugs`."""
        return list(self.plugs[0])

    @property
    def label_columns(self) -> list[str]:
        """Those that come from the sample files: where each plug is from, and the user's keys."""
        return [
            key for key in _keys([run.labels for run in self.runs]) if key not in ("name", "run")
        ]

    def column_named(self, key: str) -> str:
        """The column that a user's word means: `depth` is `depth_m`, and `vp` is `vp_m_s`."""
        return _column_named(key, self.columns)

    def to_pandas(self) -> Any:
        """`plugs` as a `pandas.DataFrame`."""
        return require("pandas", "Campaign.to_pandas()").DataFrame(self.plugs)

    def plug_table(self) -> ShortTable:
        """The main values for a reader. What all plugs share goes into the caption."""
        about = ["fluid", *self.label_columns, "branch"]
        shared = [key for key in about if len({row[key] for row in self.plugs}) == 1]
        named = len({row["name"] for row in self.plugs}) == len(self.runs)
        states = ["differential_mpa"] * any(row["differential_mpa"] for row in self.plugs)
        columns = [
            *(["name"] if named else ["name", "run"]),
            *(key for key in about if key not in shared),
            *(*states, "porosity", "density_kg_m3", "vp_m_s", "vs1_m_s", "vs2_m_s"),
            *("bulk_gpa", "shear_gpa", "poisson", "qp", "qs1", "qs2"),
        ]
        apparent = " The moduli treat each plug as isotropic." * bool(self.tensor)
        common = short_table(
            "", self.plugs[:1], [key for key in shared if states or key != "branch"]
        )
        facts = (
            f" {a}: {b}." for row in common.rows for a, b in zip(common.head, row, strict=True)
        )
        return short_table(
            f"Velocities and moduli of the plugs.{''.join(facts)}{apparent}", self.plugs, columns
        )

    def tensor_table(self) -> ShortTable:
        words = {True: "yes", False: "no", None: ""}
        rows = [row | {"stable": words[row["stable"]]} for row in self.tensor]
        states = ["differential_mpa"] * any(row["differential_mpa"] for row in rows)
        columns = [*["set"] * (len(self.sets) > 1), *states, *STIFFNESSES, *THOMSEN, "stable"]
        caption = (
            "Stiffnesses and Thomsen's parameters. The oblique plug's Vp is taken as a "
            f"{self.oblique} velocity."
        )
        return short_table(caption, rows, columns)

    def __repr__(self) -> str:
        return f"<Campaign of {len(self.runs)} runs, {len(self.left_out)} left out>"

    def _repr_html_(self) -> str:
        return self.plug_table().to_html()


def load_campaign(
    runs: str | PathLike[str] | Sequence[str | PathLike[str]],
    at: float | Sequence[float] = (),
    *,
    path: str = LOADING,
    oblique: Oblique = "phase",
    sets: str | None = None,
    progress: Progress | None = None,
) -> Campaign:
    """Put runs, or folders of runs, in one table. Nothing is written.

    `at` is a differential pressure in Pa, or several; by default it is the highest that every plug
    reached. Values are read off the `path`, "loading" or "unloading", where a run has it there.
    `oblique` says whether the Vp of a plug at 45° is a "phase" or a "group" velocity, and `sets`
    names the key whose value is the same for the plugs of one stiffness tensor.
    """
    wanted = [pressure / 1e6 for pressure in ([at] if isinstance(at, int | float) else at)]
    if not all(0 <= pressure < math.inf for pressure in wanted):
        raise InputError("the differential pressure of a campaign's table cannot be negative")
    if path not in (LOADING, UNLOADING):
        raise InputError(f"the path is loading or unloading, not '{path}'")
    if oblique not in ("phase", "group"):
        raise InputError(f"the oblique velocity is phase or group, not '{oblique}'")
    places = [Path(runs)] if isinstance(runs, str | PathLike) else [Path(run) for run in runs]
    loaded, members, left_out = _load(shortest_names(find_runs(places)), progress)
    warnings = [f"{place} is left out: {cause}" for place, cause in left_out]
    if not loaded:
        raise InputError(f"no run can be used. {' '.join(warnings[:5])}")

    wanted = list(dict.fromkeys(wanted))
    rows = _rows(members, wanted, path, warnings)
    key = None if sets is None else _column_named(sets, _keys([m.identity() for m in members]))
    found = find_sets(members, key, warnings)
    tensor = [row for one in found for row in tensor_rows(one, wanted, path, oblique, warnings)]
    return Campaign(rows, tensor, left_out, warnings, loaded, members, found, path, oblique)


def find_runs(places: Sequence[Path]) -> list[Path]:
    """Each place is a run, or a folder with runs in it. A damaged run is still found."""
    runs = []
    for place in places:
        if not place.exists():
            raise InputError(f"{place}: no such run or folder")
        # What is named outright and holds no run is reported as damaged, unless it is a stray
        # file that a wildcard caught.
        runs += list(_runs_in(place, _DEEPEST)) or [place] * place.is_dir()
    if not runs:
        raise InputError("a campaign needs at least one run, or a folder of runs")
    return runs


def _runs_in(folder: Path, depth: int) -> Iterator[Path]:
    try:
        inside = sorted(folder.iterdir(), key=_in_natural_order) if folder.is_dir() else []
    except OSError:
        yield folder
        return
    names = {item.name for item in inside}
    if names & {STEPS, ARCHIVE, EVENTS} or {RESULTS, "sample.toml"} <= names:
        yield folder
    elif depth:
        for item in (item for item in inside if not item.name.startswith(".")):
            yield from _runs_in(item, depth - 1)


def _in_natural_order(path: Path) -> list[str]:
    """So that plug-2 comes before plug-10."""
    return [part.zfill(20 * part.isdigit()) for part in re.split(r"(\d+)", path.name.casefold())]


def _load(
    runs: dict[str, Path], progress: Progress | None
) -> tuple[list[CampaignRun], list[CampaignPlug], list[tuple[Path, str]]]:
    loaded, left_out = [], []
    members: list[CampaignPlug] = []
    for done, (name, path) in enumerate(runs.items(), start=1):
        try:
            results = _usable(path)
        except (InputError, OSError) as error:
            left_out.append((path, f"{str(error).removeprefix(f'{path}: ').rstrip('.')}."))
        else:
            members += plugs_of(results, name)
            labels = {"name": results.sample.name, "run": name}
            labels_too = {label_column(key): v for key, v in results.sample.labels.items()}
            steps = [tuple(row[key] for key in STEP_COLUMNS) for row in results.rows]
            virtual = _is_virtual(path)
            loaded.append(
                CampaignRun(name, path, labels | labels_too, steps, results.warnings, virtual)
            )
        if progress:
            progress("Loading runs", done, len(runs))
    return loaded, members, left_out


def _usable(path: Path) -> Results:
    results = load_ultrasonic_results(path)
    if not results.rows:
        raise InputError("it has no step that can be read")
    if not any(row["vp_m_s"] or row["vs_m_s"] for row in results.rows):
        raise InputError("it has no velocity: no step has both a pick and a zero time")
    return results


def _is_virtual(run: Path) -> bool:
    rig = run / RIG
    return rig.is_file() and re.search(rb"(?im)^\s*\[*\s*virtual\b", rig.read_bytes()) is not None


def _rows(
    members: Sequence[CampaignPlug], wanted: Sequence[float], path: str, warnings: list[str]
) -> list[Row]:
    if wanted:
        pairs = [(plug, pressure) for plug in members for pressure in wanted]
    else:
        pairs = list(zip(members, _default_pressures(members, path, warnings), strict=True))
    parts = [(plug.identity(), _values(plug, pressure, path)) for plug, pressure in pairs]
    for pressure in wanted:
        if short := [p.run for p in members if p.curve_at(pressure, path) is None]:
            listed = ", ".join(dict.fromkeys(short[:8])) + " and others" * (len(short) > 8)
            warnings.append(
                f"There are no values at {pressure:g} MPa for {listed}: that is outside the "
                "measured pressures, and nothing is extrapolated."
            )
    first, last = _keys([a for a, _ in parts]), _keys([b for _, b in parts])
    last.sort(key=lambda name: name in ("ambiguous", "flags"))
    return [{k: a.get(k) for k in first} | {k: b.get(k) for k in last} for a, b in parts]


def _default_pressures(
    members: Sequence[CampaignPlug], path: str, warnings: list[str]
) -> list[float]:
    tops = [round(max(float(c.pressures.max()) for c in p.curves), 1) + 0.0 for p in members]
    if all(plug.curve_at(min(tops), path) for plug in members):
        return [min(tops)] * len(members)
    warnings.append("The plugs have no pressure in common, so each is given at its own highest.")
    return tops


def _values(plug: CampaignPlug, pressure: float, path: str) -> Row:
    row: Row = {}
    for name in ("porosity", "dry_density_kg_m3", "grain_density_kg_m3"):
        row[name], row[f"{name}_sd"] = plug.properties.get(name, (None, None))
    curve = plug.curve_at(pressure, path)
    found = curve.at(pressure) if curve else {}
    row |= {"differential_mpa": pressure, "branch": curve and curve.direction}
    row |= {"stage": curve and curve.stage}
    row |= curve.conditions_at(pressure) if curve else dict.fromkeys(CONDITIONS)
    for name in dict.fromkeys((*VALUES, *found)):
        row[name], row[f"{name}_sd"] = found[name][:2] if name in found else (None, None)
    row["ambiguous"] = [name for name, value in found.items() if value.ambiguous]
    return row | {"flags": curve.flags_near(pressure) if curve else ""}


def _keys(rows: Sequence[Row]) -> list[str]:
    return list(dict.fromkeys(chain(*rows)))


def _column_named(key: str, columns: Sequence[str]) -> str:
    folded = {column.casefold(): column for column in columns}
    for ending in ("", "_m", "_deg", "_m_s", "_gpa", "_mpa", "_kg_m3", "_c"):
        if (name := key.strip().casefold() + ending) in folded:
            return key if key in columns else folded[name]
    hint = suggestion(key, columns) or "; a key of your own goes under [extra] in each sample.toml"
    raise InputError(f"no plug has a '{key}'{hint}")
