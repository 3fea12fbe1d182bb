"""Which column of a logger's file is what, and which of its numbers stand for no reading."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from labctl.config.toml import fold_key
from labctl.errors import InputError
from labctl.importing.from_table import read_conditions
from labctl.quantities import QUANTITIES, STRAINS, Quantity
from labctl.readers.table import Array, Column, DataTable
from labctl.units import from_si, is_unit, to_si

TIME = "time"
_KINDS: dict[str, tuple[Quantity, ...]] = {
    "confining": ("pressure",),
    "pore": ("pressure",),
    "differential": ("pressure",),
    "temperature": ("temperature",),
    "axial": ("pressure", "force"),
    "axial_strain": ("strain", "length"),
    "radial_strain": ("strain", "length"),
    "volumetric_strain": ("strain",),
}
_OTHER_NAMES = {"axial_stress": "axial", "elapsed": TIME, "lateral_strain": "radial_strain"}
_LOGGERS_UNITS = {
    **dict.fromkeys(("e", "ε", "-", "1"), "strain"),
    **dict.fromkeys(("lb", "lbs"), "lbf"),
    **dict.fromkeys(("liter", "litre", "liters", "litres"), "L"),
}
_SENTINELS = np.array(
    [
        *(10.0**digits - rest for digits in range(2, 10) for rest in (1, 0.75, 0.1, 0.01, 0.001)),
        *(127, 6999, 7999, 8888, 32767, 32768, 65535, 2**31 - 1, 2**31),
    ]
)
"""What loggers write, with either sign, when they have no reading."""
_LOWEST = {"confining": -0.9e6, "pore": -0.9e6, "temperature": 0.0}
_LARGEST_STRAIN = 0.5
_TYPICAL = {"pressure": (0.2e6, 1.5e9), "temperature": (200.0, 1500.0)}


@dataclass(frozen=True)
class LogColumn:
    """A column in SI, or in the logger's own unit where `quantity` is None."""

    values: Array
    quantity: Quantity | None


def parse_columns(given: Mapping[str, str] | Sequence[str] | None) -> dict[str, str]:
    """From the values of `--column`, each `NAME=HEADER`, to headers by name."""
    if isinstance(given, Mapping):
        given = [f"{name}={header}" for name, header in given.items()]
    chosen: dict[str, str] = {}
    for text in [given] if isinstance(given, str) else given or ():
        typed, _, header = text.partition("=")
        name = _OTHER_NAMES.get(fold_key(typed), fold_key(typed))
        if not header.strip() or not re.fullmatch(r"[a-z][a-z0-9_]{0,39}", name):
            raise InputError(f"--column {text[:60]}: write NAME=HEADER, like axial_strain=Ex")
        if name in chosen:
            raise InputError(f"--column: {name} is given twice")
        chosen[name] = header.strip()
    return chosen


def bare_header(text: str) -> str:
    """A header as `--column` gives it, without a minus sign before or a unit after."""
    return text.removeprefix("-").rpartition(":")[0] or text.removeprefix("-")


def read_columns(
    table: DataTable, chosen: Mapping[str, str], area: float | None, warnings: list[str]
) -> dict[str, LogColumn]:
    """The conditions and strains that go by their usual names, and the `chosen` columns."""
    found: dict[str, LogColumn] = {}
    wanted = {name: (column, None, 1.0) for name, column in _usual(table, chosen).items()}
    for name, (column, unit, sign) in (wanted | _chosen(table, chosen)).items():
        read = _read(table, name, column, unit)
        gaps = _gaps(name, read, _unit_of(column, unit))
        if gaps.any():
            warnings.append(
                f"{table.place(int(np.argmax(gaps)), column)}: the logger had no reading; "
                f"{np.count_nonzero(gaps)} such cells are taken as gaps."
            )
        found[name] = LogColumn(np.where(gaps, np.nan, sign * read.values), read.quantity)
        if read.quantity == "strain" and (np.abs(found[name].values) > _LARGEST_STRAIN).any():
            raise InputError(
                f"{table.path}, column '{column.header}': no plug bears a strain of "
                f"{np.nanmax(np.abs(found[name].values)):.3g}; give its unit, like "
                f"--column {name}={column.name}:%"
            )
    if (load := found.get("axial")) and load.quantity == "force":
        if area is None:
            raise InputError(f"{table.path}: axial is a force, so the sample needs a diameter")
        found["axial"] = LogColumn(load.values / area, "pressure")
    if (gap := found.pop("differential", None)) and ("pore" in found) != ("confining" in found):
        if "confining" in found:
            found["pore"] = LogColumn(found["confining"].values - gap.values, "pressure")
        else:
            found["confining"] = LogColumn(found["pore"].values + gap.values, "pressure")
    return found


def _usual(table: DataTable, chosen: Mapping[str, str]) -> dict[str, Column]:
    taken = {column.index for column, _, _ in _chosen(table, chosen).values()}
    try:
        columns = {name: column for name, (column, _) in read_conditions(table).items()}
    except InputError:
        if not chosen.keys() & {"confining", "pore", "temperature", "axial"}:
            raise
        columns = {}  # The user has named the conditions, as they must where two could be one.
        for name in ("confining", "pore", "temperature", "axial"):
            if name not in chosen and (column := table.find(name)):
                columns[name] = column
    for name, column in list(columns.items()):
        if column.name in ("differential", "differential_pressure", "pd"):
            columns["differential"] = columns.pop(name)
    columns |= {n: column for n in STRAINS if n not in chosen and (column := table.find(n))}
    return {name: column for name, column in columns.items() if column.index not in taken}


def _chosen(
    table: DataTable, chosen: Mapping[str, str]
) -> dict[str, tuple[Column, str | None, float]]:
    """Each name's column, the unit given after a colon, and the sign."""
    found: dict[str, tuple[Column, str | None, float]] = {}
    for name, text in chosen.items():
        sign, unsigned = (-1.0, text[1:]) if text.startswith("-") else (1.0, text)
        header, unit = unsigned, None
        if ":" in unsigned and not any(column.header == unsigned for column in table.columns):
            header, _, unit = (part.strip() for part in unsigned.rpartition(":"))
        exact = [column for column in table.columns if column.header == header]
        if name != TIME:
            found[name] = exact[0] if len(exact) == 1 else table.require(header), unit, sign
    return found


def _unit_of(column: Column, given: str | None) -> str | None:
    unit = given or column.unit
    return unit and _LOGGERS_UNITS.get(unit.strip().lower(), unit)


def _read(table: DataTable, name: str, column: Column, given: str | None) -> LogColumn:
    unit = _unit_of(column, given)
    kinds = _KINDS.get(name, QUANTITIES)
    if unit is None and name in STRAINS:
        unit = "strain"
    kind = next((kind for kind in kinds if unit and is_unit(unit, kind)), None)
    if kind is None and name not in _KINDS:
        return LogColumn(table.numbers(column), None)
    kind = kind or kinds[0]
    if unit is None or unit == column.unit:
        return LogColumn(table.quantity(column, kind, typical=_TYPICAL.get(kind)), kind)
    try:
        with np.errstate(over="ignore"):
            return LogColumn(to_si(table.numbers(column), unit, kind), kind)
    except InputError as error:
        raise InputError(f"--column {name}: {error}") from None


def _gaps(name: str, column: LogColumn, unit: str | None) -> Array:
    """True at each number that is a logger's mark for no reading, such as -999.

    A true reading can pass through 999 or 9999. It is told from a mark by its neighbours.
    """
    values = written = column.values
    if column.quantity and unit and is_unit(unit, column.quantity):
        written = from_si(values, unit, column.quantity)
    size = np.abs(written)
    impossible = values < _LOWEST.get(name, -math.inf)
    marked = np.zeros(len(values), dtype=bool)
    for sentinel in _SENTINELS:
        marked |= np.abs(size - sentinel) < 1e-12 * sentinel
    gaps = (size > 1e30) | (impossible & (marked | (2 * impossible.sum() < len(values))))
    marked &= ~gaps
    real = np.flatnonzero(np.isfinite(values) & ~marked & ~gaps)
    if len(real):
        rows = np.flatnonzero(marked)
        places = np.searchsorted(real, rows)
        for place in np.unique(places):
            near = written[real[max(place - 10, 0) : place + 10]]
            step = np.abs(np.diff(near)).max(initial=0.0)
            own = rows[places == place]
            beyond = np.maximum(near.min() - written[own], written[own] - near.max())
            gaps[own] = beyond > np.maximum(3 * step, 0.05 * size[own])
    return np.asarray(gaps)
