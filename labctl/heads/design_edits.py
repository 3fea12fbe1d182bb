"""Changing a design without editing its file: `KEY=VALUE`, and lists and ranges of values."""

import copy
import re
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

import numpy as np
import tomli_w
from pydantic import ValidationError

from labctl.config import toml
from labctl.errors import InputError, suggestion
from labctl.heads.design import Design, DesignFile, design_text
from labctl.heads.design_tables import BRIEF_FORMS, MediumTable
from labctl.units import from_si, parse_number, parse_quantity
from transducer_sim.materials import fold_name

_RIVALS = (("thickness", "frequency"), ("backing", "backing_impedance"), ("load", "load_impedance"))
_TEXT_KEYS = ("name", "material", "source")
_RANGE_DIMENSIONS = (
    "length", "frequency", "temperature", "time", "resistance", "inductance", "capacitance",
    "velocity", "density", "acoustic_impedance", "voltage",
)  # fmt: skip
_RANGE_STEPS = 11


@dataclass(frozen=True)
class EditedDesign:
    """A design, with the tables that it was read from and the text that would save it."""

    source: str
    text: str
    tables: dict[str, Any]
    design: Design

    @classmethod
    def read(cls, source: str) -> Self:
        text = design_text(source)
        design = toml.loads(text, DesignFile, source).design(Path(source).stem)
        return cls(source, text, _folded(toml.parse(text, source)), design)

    def changed(self, changes: list[tuple[str, Any]]) -> Self:
        """The draft with each key set to its value. A key is a path, like `cap.thickness`."""
        if not changes:
            return self
        tables = copy.deepcopy(self.tables)
        what = f"{self.source} with {', '.join(f'{key}={value}' for key, value in changes)}"
        try:
            for key, value in changes:
                _assign(tables, key, value)
            design = DesignFile.model_validate(tables).design(self.design.name)
        except InputError as error:
            raise InputError(f"{what}: {error}") from None
        except ValidationError as error:
            place, cause = toml.problems(error)[0]
            raise InputError(": ".join([what, *map(str, place[-1:]), cause])) from None
        text = tomli_w.dumps({"format_version": toml.FORMAT_VERSION} | tables)
        return type(self)(self.source, text, tables, design)


def _folded(value: Any, *, named: bool = False) -> Any:
    """Keys as the model reads them. The keys of `[material]` are names, and stay as written."""
    if isinstance(value, list):
        return [_folded(item) for item in value]
    if not isinstance(value, dict):
        return value
    return {
        key if named else toml.fold_key(key): _folded(
            item, named=not named and toml.fold_key(key) == "material"
        )
        for key, item in value.items()
    }


def _assign(tables: dict[str, Any], path: str, value: Any) -> None:
    numbered = re.sub(r"(layer|tuning)\W*(\d+)\]?", r"\1.\2", path, flags=re.IGNORECASE)
    *parents, key = (toml.fold_key(part) for part in numbered.split("."))
    table = _parent(tables, parents)
    if not isinstance(table, dict):
        raise InputError(f"give a number after '{parents[-1]}', like {parents[-1]}1.{key}")
    for pair in _RIVALS:
        if key in pair:
            table.pop(pair[1 - pair.index(key)], None)
    if key == "material" and parents:
        for own_value in MediumTable.model_fields:
            table.pop(own_value, None)
    if key == "q":
        table.pop("qp", None)
        table.pop("qs", None)
    if key == "shape":
        for setting in set(table) - {"amplitude"}:
            del table[setting]
    table[key] = _typed(key, value)


def _typed(key: str, value: Any) -> Any:
    if isinstance(value, str) and key not in _TEXT_KEYS:
        with suppress(InputError):
            return parse_number(value)
    return value


def _parent(tables: dict[str, Any], parents: list[str]) -> Any:
    """The table at the end of a path, which is made if it is absent or in its brief form."""
    node: Any = tables
    for depth, part in enumerate(_by_number(tables, parents)):
        if part.isdecimal():
            entries = node if isinstance(node, list) else [node]
            if not 1 <= int(part[:9]) <= len(entries):
                raise InputError(f"there is no number {part}: they run from 1 to {len(entries)}")
            node = entries[int(part) - 1]
        elif isinstance(node, list):
            raise InputError(f"give a number before '{part}'")
        else:
            named = depth == 1 and parents[0] == "material"
            key = next((k for k in node if named and fold_name(k) == fold_name(part)), part)
            node[key] = _in_full(key, node.get(key, {}))
            node = node[key]
    return node


def _in_full(key: str, value: Any) -> Any:
    if isinstance(value, dict | list):
        return value
    if key.endswith("_impedance"):
        return {"p": value, "s": value}
    if key not in BRIEF_FORMS:
        raise InputError(f"'{key}' is one value, not a table")
    worded = key == "terminal" and str(value).strip()[:1].isalpha()
    return {} if worded else {BRIEF_FORMS[key]: value}


def _by_number(tables: dict[str, Any], parents: list[str]) -> list[str]:
    """The path with a layer's name, or `cap` for a last layer with none, turned into its number."""
    if not parents:
        return parents
    names = [toml.fold_key(str(layer.get("name", ""))) for layer in tables["layer"]]
    if "cap" not in names and "piezo" not in tables["layer"][-1] and parents[0] == "cap":
        names[-1] = "cap"
    if names.count(parents[0]) > 1:
        raise InputError(f"'{parents[0]}' fits several layers: use a number, like layer2")
    if parents[0] in names:
        return ["layer", str(names.index(parents[0]) + 1), *parents[1:]]
    if parents[0] not in DesignFile.model_fields:
        hint = suggestion(parents[0], [*filter(None, names), *DesignFile.model_fields])
        raise InputError(f"no layer or table is named '{parents[0]}'{hint or '; try layer2'}")
    return parents


def split_assignment(text: str) -> tuple[str, str]:
    key, _, value = (part.strip() for part in text.partition("="))
    if not key or not value:
        raise InputError("write it as KEY=VALUE, like cap.thickness=3mm")
    return key, value.strip("\"'")


def split_quantity(text: str) -> tuple[float, str] | None:
    """A value's number and unit, or None if it is a word."""
    match = re.fullmatch(r"\s*([-+]?[\d.,]+(?:[eE][-+]?\d+)?)\s*(\D.*?|)\s*", text)
    return (parse_number(match[1]), match[2]) if match else None


def expand_values(text: str, most: int) -> list[str]:
    """Read `a,b,c` (or `a;b;c`, beside decimal commas) and ranges, `FROM:TO[:COUNT]`."""
    values: list[str] = []
    for item in filter(None, map(str.strip, text.split(";" if ";" in text else ","))):
        values += _range(item, most) if ":" in item else [item]
        if len(values) > most:
            raise InputError(f"that is more than the limit of {most} values")
    if not values:
        raise InputError("no values are given")
    return values


def _range(text: str, most: int) -> list[str]:
    first, last, *rest = text.split(":")
    start, stop = split_quantity(first), split_quantity(last)
    count = rest[0].strip() if rest else str(_RANGE_STEPS)
    if start is None or stop is None or len(rest) > 1 or not count.isdecimal():
        raise InputError(f"write the range '{text}' as FROM:TO or FROM:TO:COUNT, like 1mm:6mm:11")
    if not 2 <= int(count[:12]) <= most:
        raise InputError(f"a range has from 2 to {most} values, not {count}")
    unit = stop[1]
    low = start[0] if start[1] in (unit, "") else _converted(first, unit)
    return [f"{value:.10g} {unit}".strip() for value in np.linspace(low, stop[0], int(count))]


def _converted(text: str, unit: str) -> float:
    for dimension in _RANGE_DIMENSIONS:
        with suppress(InputError):
            return float(from_si(parse_quantity(text, dimension), unit, dimension))
    raise InputError(f"the ends of the range have unlike units: '{text}' and '{unit}'")
