"""Well logs in LAS 1.2, 2.0 and 3.0.

lasio reads the header. The rows are counted out here, because lasio shifts or pads the columns
when their number differs from that of the curves.
"""

import io
import logging
import re
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from labctl.config.text import decode, read_bytes
from labctl.errors import InputError, suggestion
from labctl.readers.model import Array

SIZE_LIMIT = 200_000_000
_FOOT = 0.3048
_MNEMONICS = {
    "vp": ("DT", "DTC", "DTCO", "DTP", "DT4P", "AC", "SONIC", "VP", "PVEL", "VELP"),
    "vs": ("DTS", "DTSM", "DTSH", "DT4S", "ACS", "VS", "SVEL", "VELS"),
    "density": ("RHOB", "RHOZ", "DEN", "ZDEN", "DENS", "RHO", "DENSITY"),
}
# Units, without their punctuation, in SI. A slowness is marked by a negative number.
_SPEEDS = {
    "us/f": -1e-6 / _FOOT, "us/m": -1e-6, "m/s": 1.0, "km/s": 1e3, "f/s": _FOOT,
    "kf/s": 1e3 * _FOOT,
}  # fmt: skip
_DENSITIES = {"g/c3": 1e3, "k/m3": 1.0}
_DEPTHS = {"m": 1.0, "f": _FOOT, "cm": 0.01, "mm": 1e-3, "km": 1e3, "in": 0.0254, ".1in": 0.00254}
_SPELLINGS = {
    "ft|feet|foot": "f", "sec": "s", "met(er|re)s?": "m", "cm3|cc": "c3", "gm|gr": "g", "kg": "k",
    "^uspf$": "us/f", "^uspm$": "us/m", "^0?1in$": ".1in", "^inch(es)?$": "in",
}  # fmt: skip
_USUAL_NULLS = (-999.25, -999, -9999, -9999.25)
_MISSING = re.compile(r"|\*+|-+|n/?a|null|none|-?1\.#\w+", re.IGNORECASE)
_RUN_ON = re.compile(r"(?<=\d)-(?=[\d.])")
"""A minus sign that fills its column, and so touches the number before it."""

Lines = list[tuple[int, str]]


@dataclass(frozen=True, eq=False)
class LogCurve:
    """One column of a log."""

    name: str
    unit: str
    """As the file writes it."""
    cells: tuple[str, ...]
    null: str

    @cached_property
    def values(self) -> Array:
        """The numbers in the curve's own unit, with NaN for a null."""
        try:
            values = np.array(self.cells, dtype=np.float64)
        except ValueError:
            values = np.array([self._number(cell) for cell in self.cells])
        nulls = [*_USUAL_NULLS, *filter(None, [_float(self.null)])]
        return np.where(np.isin(values, nulls) | np.isinf(values), np.nan, values)

    def _number(self, cell: str) -> float:
        if cell == self.null or _MISSING.fullmatch(cell):
            return np.nan
        if (value := _float(cell)) is None:
            raise InputError(f"the curve {self.name} holds {cell[:40]!r}, which is not a number")
        return value


@dataclass(frozen=True, eq=False)
class WellLog:
    """The curves of a LAS file, against depth."""

    well: str
    depth: Array
    """In metres, in the file's order."""
    curves: Mapping[str, LogCurve]
    """By mnemonic, in upper case. Of two with one name, the first."""

    def elastic(self, chosen: Mapping[str, str]) -> dict[str, Array]:
        """The "vp", "density" and, if it was logged, "vs" in SI, with NaN for a null.

        `chosen` names any of the three curves, as "DT" or with its unit as "DT:us/ft".
        """
        values, curves = {}, self.curves
        for key, usual in _MNEMONICS.items():
            name, _, unit = chosen.get(key, "").partition(":")
            name = name.strip().upper() or next((each for each in usual if each in curves), "")
            if name in curves:
                units = _DENSITIES if key == "density" else _SPEEDS
                hint = f"; give it as --{key}-curve {name}:{next(iter(units))}"
                values[key] = _in_si(curves[name], unit or curves[name].unit, units, hint)
            elif name or key != "vs":
                listing = f"; choose one of {', '.join(sorted(curves)[:30])} with --{key}-curve"
                raise InputError(f"has no {name or key} curve{suggestion(name, curves) or listing}")
        return values


def is_las(path: Path) -> bool:
    start = decode(read_bytes(path, SIZE_LIMIT, 4096))
    return path.suffix.lower() == ".las" or re.search(r"^\s*~[Vv]", start, re.MULTILINE) is not None


def read_las(path: str | PathLike[str]) -> WellLog:
    """Read a LAS file. Errors from the log's methods do not name the file; those from here do."""
    text = decode(read_bytes(Path(path), SIZE_LIMIT))
    try:
        return _parse(text)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _parse(text: str) -> WellLog:
    sections = _sections(text)
    definitions, data = _log_sections(sections)
    version, well = (next((v for k, v in sections.items() if k[:1] == c), []) for c in "VW")
    header = _header(version, well, definitions)
    if len(header.curves) != len(definitions):
        number, line = next(
            (pair for pair in definitions if not len(_header([], [], [pair]).curves)),
            definitions[0],
        )
        raise InputError(
            f"line {number}: {line[:40]!r} is not a curve written as 'NAME.UNIT : description', "
            "so the curves and the columns differ in number"
        )
    if len(definitions) < 2 or not data:
        raise InputError("has no data for depth, sonic and density")
    wrapped = _item(header.version, "WRAP").upper().startswith("Y")
    rows = _rows(data, len(definitions), _item(header.version, "DLM").upper(), wrapped)
    null = _item(header.well, "NULL")
    index, *others = (
        LogCurve(item.original_mnemonic.strip().upper(), item.unit, cells, null)
        for item, cells in zip(header.curves, zip(*rows, strict=True), strict=True)
    )
    start = header.well["STRT"].unit if "STRT" in header.well else ""
    depth = _in_si(index, index.unit or start, _DEPTHS, "")
    if np.isnan(depth).any():
        raise InputError("a depth is missing")
    if wrapped and np.diff(depth).min(initial=0) < 0 < np.diff(depth).max(initial=0):
        raise InputError("its depths go up and down; do the curves and columns differ in number?")
    named = {curve.name: curve for curve in reversed(others) if curve.name}
    return WellLog(_item(header.well, "WELL"), depth, dict(reversed(named.items())))


def _sections(text: str) -> dict[str, Lines]:
    """The lines of each section by its title, without comments. Of two alike, the first."""
    sections: dict[str, Lines] = {}
    lines: Lines = []
    for number, written in enumerate(text.split("\n"), 1):
        if (line := written.strip(" \x1a\0")).lstrip().startswith("~"):
            lines = []
            sections.setdefault(re.split(r"[\s|]", line.strip()[1:].strip())[0].upper(), lines)
        elif line.strip() and not line.lstrip().startswith("#"):
            lines.append((number, line))
    if not sections:
        raise InputError("cannot be read as LAS: it has no section that starts with ~")
    return sections


def _log_sections(sections: Mapping[str, Lines]) -> tuple[Lines, Lines]:
    """The curves' definitions, and the data. LAS 3 names them, and may have several pairs."""
    pairs = {
        title.partition("_DEFINITION")[0]: (lines, sections[title.replace("_DEFINITION", "_DATA")])
        for title, lines in sections.items()
        if "_DEFINITION" in title and title.replace("_DEFINITION", "_DATA") in sections
    }
    plain = {k[:1]: v for k, v in reversed(list(sections.items())) if not re.search("_[DP]", k)}
    if "C" in plain:
        return plain["C"], plain.get("A", [])
    if "LOG" in pairs or len(pairs) == 1:
        return pairs.get("LOG") or next(iter(pairs.values()))
    if pairs:
        raise InputError(f"is LAS 3 with several tables ({', '.join(pairs)[:200]}) and no ~Log")
    raise InputError("has no ~Curve section")


def _header(version: Lines, well: Lines, curves: Lines) -> Any:
    import lasio

    # What lasio would log is either harmless or comes up as an error.
    logging.getLogger("lasio").setLevel(logging.ERROR)
    sections = {"~Version": version, "~Well": well, "~Curve": curves}
    # lasio looks for the curves of version 3 under another title.
    text = "".join(
        f"{title}\n" + "".join(f"{line[:1000]}\n" for _, line in lines)
        for title, lines in sections.items()
    )
    text = re.sub(r"(?im)^(\s*VERS\s*\.\s*)3[.\d]*", r"\g<1>2.0", text)
    try:
        return lasio.read(io.StringIO(text), ignore_header_errors=True, ignore_data=True)
    except Exception as error:  # lasio lets through whatever its patterns and tables raise.
        cause = str(error).strip().splitlines()[-1:] or [type(error).__name__]
        raise InputError(f"cannot be read as LAS: {cause[0][:200]}") from None


def _item(section: Any, name: str) -> str:
    return str(section[name].value).strip() if name in section else ""


def _rows(data: Lines, width: int, delimiter: str, wrapped: bool) -> list[list[str]]:
    rows: list[list[str]] = []
    row: list[str] = []
    for number, line in data:
        row += _cells(line, delimiter, width)
        if len(row) == width:
            rows.append(row)
            row = []
        elif len(row) > width or not wrapped or number == data[-1][0]:
            raise InputError(
                f"line {number}: the curves and the columns differ in number: "
                f"{width} curves are defined, and this depth has {len(row)} values"
            )
    return rows


def _cells(line: str, delimiter: str, width: int) -> list[str]:
    if '"' in line or "'" in line:
        line = re.sub(r'"[^"]*"|\'[^\']*\'', "text", line)
    cells = line.split()
    mark = {"COMMA": ",", "TAB": "\t"}.get(delimiter, "," if len(cells) != width else "")
    if mark and line.count(mark) == width - 1:
        return [cell.strip() for cell in line.split(mark)]
    return cells if len(cells) == width else _RUN_ON.sub(" -", line).split()


def _float(cell: str) -> float | None:
    try:
        return float(cell.replace(",", "."))
    except ValueError:
        return None


def _in_si(curve: LogCurve, unit: str, units: Mapping[str, float], hint: str) -> Array:
    plain = re.sub(r"[\s.^()\[\]*]", "", unit.lower()).translate(str.maketrans("µμ³", "uu3"))
    for spelling, standard in _SPELLINGS.items():
        plain = re.sub(spelling, standard, plain)
    if plain not in units:
        cause = f"has the unknown unit '{unit[:40]}'" if unit else "has no unit"
        raise InputError(f"the curve {curve.name or 'with no name'} {cause}{hint}")
    factor = units[plain]
    with np.errstate(divide="ignore", over="ignore"):
        return np.asarray(curve.values * factor if factor > 0 else -1 / factor / curve.values)
