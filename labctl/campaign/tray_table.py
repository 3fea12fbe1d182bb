"""Reading a tray: a table with a row for each plug, whose columns are keys of the sample file."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import tomli_w
from pydantic import ValidationError

from labctl.config import toml
from labctl.config.sample import Sample
from labctl.errors import InputError, suggestion
from labctl.readers.table import Column, DataTable, read_table
from labctl.units import from_si

MOST_PLUGS = 1000
_QUANTITIES = {
    **dict.fromkeys(("length", "length_sd", "diameter", "diameter_sd"), ("length", "mm")),
    **dict.fromkeys(("dry_mass", "saturated_mass", "submerged_mass", "mass_sd"), ("mass", "g")),
    **dict.fromkeys(("density", "density_sd", "fluid_density"), ("density", "kg/m3")),
    **dict.fromkeys(("orientation", "orientation_sd"), ("angle", "deg")),
    "depth": ("depth", "m"),
    "mineral_modulus": ("pressure", "GPa"),
    "permeability": ("permeability", "mD"),
}
_FRACTIONS = ("porosity", "porosity_sd")
_TEXTS = ("name", "well", "lithology", "operator", "fluid", "notes")
_OTHER_NAMES = {
    "name": ("plug", "sample", "id"),
    "dry_mass": ("dry_weight",),
    "density": ("bulk_density",),
    "orientation": ("angle",),
}
_WINDOWS_DEVICE = re.compile(r"(con|prn|aux|nul|com\d|lpt\d)(\.|$)", re.IGNORECASE)


@dataclass(frozen=True)
class TrayPlug:
    """One row of a tray: the plug, its sample file, and the name of its run's folder."""

    sample: Sample
    text: str
    folder: str


def read_tray(path: Path) -> tuple[list[TrayPlug], list[str]]:
    """The plugs, and warnings. A column that is no key of the sample file goes under `[extra]`."""
    table = read_table(path, ("name", "length"))
    if table.longer_than(MOST_PLUGS):
        raise InputError(f"{path}: a tray holds at most {MOST_PLUGS} plugs")
    known = (*_TEXTS, *_QUANTITIES, *_FRACTIONS)
    columns = {}
    for key in known:
        names = key, *_OTHER_NAMES.get(key, ())
        if column := table.require(*names) if key in ("name", "length") else table.find(*names):
            columns[key] = column
    if not len(table):
        raise InputError(f"{path}: has no plugs")
    cells = {key: _cells(table, key, column) for key, column in columns.items()}
    used = {column.index for column in columns.values()}
    others = [column for column in table.columns if column.header and column.index not in used]
    extra = {column.header: _own_cells(table, column) for column in others}
    warnings = [
        f"{path}: the column '{column.header}' is kept as a key of your own{hint}"
        for column in others
        if (hint := suggestion(column.name, known))
    ]
    plugs: dict[str, TrayPlug] = {}
    for row in range(len(table)):
        data: dict[str, Any] = {key: v[row] for key, v in cells.items() if v[row] is not None}
        if own := {key: v[row] for key, v in extra.items() if v[row] is not None}:
            data["extra"] = own
        try:
            sample = Sample.model_validate(data)
        except ValidationError as error:
            keys, cause = toml.problems(error)[0]
            place = table.place(row, columns.get(str(keys[0])) if keys else None)
            raise InputError(f"{place}: {cause}") from None
        folder = _folder_name(sample.name)
        if (earlier := plugs.get(folder.casefold())) is not None:
            cause = f"'{sample.name}' and '{earlier.sample.name}' would share the folder {folder}"
            raise InputError(f"{table.place(row, columns['name'])}: {cause}; rename one")
        text = tomli_w.dumps({"format_version": toml.FORMAT_VERSION, **data})
        plugs[folder.casefold()] = TrayPlug(sample, text, folder)
    return list(plugs.values()), warnings


def _cells(table: DataTable, key: str, column: Column) -> Sequence[str | float | None]:
    """As the sample file takes them. None for an empty cell."""
    if key in _TEXTS:
        return [text or None for text in table.text(column)]
    if key in _FRACTIONS:
        return [None if math.isnan(x) else round(x, 10) for x in table.fractions(column).tolist()]
    dimension, unit = _QUANTITIES[key]
    values = from_si(table.quantity(column, dimension), unit, dimension).tolist()
    return [None if math.isnan(value) else f"{value:.10g} {unit}" for value in values]


def _own_cells(table: DataTable, column: Column) -> Sequence[str | float | None]:
    """Numbers if all of them are, and otherwise text. A code such as 007 stays text."""
    texts = table.text(column)
    if all(re.fullmatch(r"(-?(0|[1-9]\d{0,14})([.,]\d+)?([eE][-+]?\d\d?)?)?", t) for t in texts):
        try:
            numbers = table.numbers(column).tolist()
        except InputError:
            pass  # Such as 1,500, which is one number in one country and another in the next.
        else:
            return [None if math.isnan(x) else int(x) if x.is_integer() else x for x in numbers]
    return [text or None for text in texts]


def _folder_name(name: str) -> str:
    safe = re.sub(r"[^\w.+-]+", "-", name)[:60].strip(".-") or "plug"
    return f"plug-{safe}" if _WINDOWS_DEVICE.match(safe) or safe.casefold() == "steps" else safe
