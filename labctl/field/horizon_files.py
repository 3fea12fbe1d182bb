"""Reading a horizon: columns of text, a table with a header, Irap (text or binary) or ZMAP+."""

import re
import struct
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from labctl.config.text import decode, read_bytes
from labctl.errors import InputError
from labctl.field.horizons import Horizon
from labctl.field.maps import IRAP_MARK, IRAP_NULL
from labctl.readers.table import read_table
from labctl.rockphysics.checks import Array, caution, located
from labctl.units import is_unit, to_si

SIZE_LIMIT = 500_000_000
_USUAL_NULLS = (-999.25, -999, -999.99, -9999, -9999.25, -9999.99, -99999, -999999, 99999, 999999)
_NO_VALUE = re.compile(r"(?i)(?<!\S)(?:\*+|-+|null|none|n/?a|undef\w*)(?!\S)")
_STATED_UNIT = re.compile(r"(?im)^[#@!].*?(?:z|time|twt)[ _]*units?[ _]*(?:is)?[-:=> _]+([a-zµ]+)")
_TIME_NAMES = ("time", "twt", "z", "t", "value", "pp_time", "ps_time")
_SHORTEST = 0.02
"""s. A horizon that is never later than this was probably written in seconds."""


@dataclass(frozen=True)
class HorizonOptions:
    """What a horizon file may leave unsaid."""

    unit: str | None = None
    null: float | None = None


def read_horizon(path: Path, options: HorizonOptions) -> Horizon:
    """Times are in the unit that the file states, or else the option's, or else ms."""
    data, stated = read_bytes(path, SIZE_LIMIT), None
    if data.startswith(struct.pack(">ii", 32, IRAP_MARK)):
        with located(path):
            found = _irap_binary(path, data)
    elif data.startswith(b"PK") or _has_header(text := decode(data)):
        found, stated = _table(path)
    else:
        stated = (match := _STATED_UNIT.search(text[:20_000])) and match[1]
        with located(path):
            found = _from_text(path, text)
    with located(path):
        return replace(found, time=_seconds(found, stated or None, options))


def _seconds(found: Horizon, stated: str | None, options: HorizonOptions) -> Array:
    nulls = np.array([*_USUAL_NULLS, *([] if options.null is None else [options.null])])
    values = found.time
    null = np.isin(values.astype(np.float32), nulls.astype(np.float32))
    values = np.where(null | ~(np.abs(values) < IRAP_NULL), np.nan, values)
    if np.isnan(values).all():
        raise InputError("has no times: every value is null")
    if stated and is_unit(stated, "length"):
        text = "{}: its header says that it is in {}, but its values are taken as times"
        caution(options.unit is None, text, str(found.path), stated)
        stated = None
    if stated and not is_unit(stated, "time") and not options.unit:
        raise InputError(f"has the unknown time unit '{stated[:40]}'; give --time-unit")
    known = stated if stated and is_unit(stated, "time") else options.unit
    times = np.asarray(to_si(values, known or "ms", "time"))
    # Some programs write time as an elevation, negative downwards.
    times = -times if np.nanmax(times) <= 0 else times
    text = "{}: no time is above 20 ms; if the file is in seconds, give --time-unit s"
    caution(not known and np.nanmax(times) < _SHORTEST, text, str(found.path))
    return times


def _has_header(text: str) -> bool:
    """Whether a line near the top names the columns."""
    for line in text[:20_000].lower().split("\n")[:60]:
        words = set(re.findall(r"[a-z]+", line))
        if not line.lstrip().startswith(("#", "@", "!")) and {"x", "y"} <= words:
            return True
    return False


def _table(path: Path) -> tuple[Horizon, str | None]:
    table = read_table(path, expect=("x", "y", *_TIME_NAMES))
    if not len(table):
        raise InputError(f"{path}: has no points")
    x, y = (table.numbers(table.require(name, f"cdp_{name}"), required=True) for name in "xy")
    time = table.require(*_TIME_NAMES)
    lines = [table.find("inline", "il", "iline"), table.find("crossline", "xl", "xline")]
    numbers = [table.numbers(each, required=True) for each in lines if each and all(lines)]
    with located(path):
        return _points(path, [*numbers, x, y, table.numbers(time)]), time.unit


def _from_text(path: Path, text: str) -> Horizon:
    if "\0" in text:
        raise InputError("is not a horizon: it is neither text nor binary Irap")
    if re.match(rf"\s*{IRAP_MARK}\s", text):
        numbers = _numbers(text)
        if numbers.size < 19:
            raise InputError("is cut off in its Irap header")
        _, rows, dx, dy, x, _, y, _, columns, degrees = numbers[:10]
        return _gridded(path, numbers[19:], (columns, rows), complex(x, y), (dx, dy), degrees)
    if zmap := re.search(r"(?ims)^@[^\n]*,\s*GRID\b[^\n]*\n(.*?)^@", text[:20_000]):
        return _zmap(path, zmap[1], text[zmap.end() :])
    return _points(path, list(_columns(text).T))


def _numbers(text: str) -> Array:
    try:
        return np.array(text.split(), dtype=float)
    except ValueError as error:
        raise InputError(f"{str(error).partition(': ')[2][:40]} is not a number") from None


def _columns(text: str) -> Array:
    """Rows of x, y and time, with or without inline and crossline before them."""
    numbered = [
        (number, line)
        for number, written in enumerate(text.split("\n"), 1)
        if (line := written.strip(' \t"')).strip(",; \t") and line[0] not in "#@!"
    ]
    while numbered and re.match(r"(?i)EO[BFD]\b|END\b", numbered[-1][1]):
        numbered.pop()
    if not numbered:
        raise InputError("has no points")
    body = "\n".join(line for _, line in numbered).replace('"', "")
    if ";" in body or re.search(r"\d[ \t]+[-\d]", numbered[0][1]):
        body = body.replace(",", ".")
    body = re.sub(r"(?m)[,;][ \t]*$", " nan", body).replace(",", " ").replace(";", " ")
    lines = body.split("\n")
    try:
        rows = np.loadtxt(lines, ndmin=2)
    except ValueError:
        rows = _untidy_columns(lines, [number for number, _ in numbered])
    while rows.shape[1] in (4, 6) and np.isnan(rows[:, -1]).all():
        rows = rows[:, :-1]
    if rows.shape[1] not in (3, 5):
        raise InputError(
            f"has {rows.shape[1]} columns; a horizon has x, y and time, with or without inline "
            "and crossline before them, or a header that names its columns"
        )
    return rows


def _untidy_columns(lines: Sequence[str], numbers: Sequence[int]) -> Array:
    rows: list[Array] = []
    for number, line in zip(numbers, lines, strict=True):
        with located(f"line {number}"):
            rows.append(_numbers(_NO_VALUE.sub("nan", line)))
            if len(rows[-1]) != len(rows[0]):
                cause = "; is the file cut off?" if number == numbers[-1] else ""
                raise InputError(f"has {len(rows[-1])} values, and the first {len(rows[0])}{cause}")
    return np.array(rows)


def _points(path: Path, columns: Sequence[Array]) -> Horizon:
    *lines, x, y, time = columns
    if not np.isfinite([*lines, x, y]).all():
        raise InputError("a point has no position")
    whole = bool(lines) and all((each % 1 == 0).all() and abs(each).max() < 2**31 for each in lines)
    _, first, group = np.unique(x + 1j * y, return_index=True, return_inverse=True)
    if (differs := np.abs(time - time[first][group]) > 0).any():
        at = int(differs.argmax())
        raise InputError(f"has two different times at x {x[at]:.10g}, y {y[at]:.10g}")
    keep = np.sort(first)
    row, column = (each[keep].astype(np.int64) for each in lines) if whole else (None, None)
    return Horizon(path, x[keep], y[keep], time[keep], column, row, whole)


def _gridded(
    path: Path,
    values: Array,
    shape: tuple[float, float],
    origin: complex,
    steps: tuple[float, float],
    degrees: float = 0.0,
) -> Horizon:
    """`values` run along each row in turn, and `shape` is (columns, rows)."""
    if not (
        min(shape) >= 1 and all(steps) and np.isfinite([*shape, origin, *steps, degrees]).all()
    ):
        raise InputError("its header describes no grid")
    if values.size != shape[0] * shape[1]:
        cause = "is cut off" if values.size < shape[0] * shape[1] else "is too long"
        raise InputError(f"{cause}: it has {values.size} values for {shape[0]:g} by {shape[1]:g}")
    row, column = np.divmod(np.arange(values.size), int(shape[0]))
    place = origin + (column * steps[0] + 1j * row * steps[1]) * np.exp(1j * np.radians(degrees))
    return Horizon(path, place.real, place.imag, values, column, row)


def _irap_binary(path: Path, data: bytes) -> Horizon:
    if len(data) < 100:
        raise InputError("is cut off in its Irap header")
    rows, x, _, y, _, dx, dy, _, _, columns, degrees = struct.unpack_from(">i6f3if", data, 8)
    records, at = [np.empty(0)], 100
    while at + 8 < len(data):
        (size,) = struct.unpack_from(">i", data, at)
        count = min(max(size, 0), len(data) - at - 4) // 4
        records.append(np.frombuffer(data, ">f4", count, at + 4))
        at += 4 * count + 8
    with np.errstate(invalid="ignore"):
        values = np.concatenate(records)
    return _gridded(path, values, (columns, rows), complex(x, y), (dx, dy), degrees)


def _zmap(path: Path, header: str, body: str) -> Horizon:
    """Its values run down each column in turn, from the north-west corner."""
    cells = [c.strip() for line in header.strip().split("\n") for c in line.rstrip(" ,").split(",")]
    if len(cells) < 11:
        raise InputError("its ZMAP header is incomplete")
    nulls = _numbers(f"{cells[1]} {cells[2]}")
    rows, columns, west, east, south, north = _numbers(" ".join(cells[5:11]))
    values = _numbers(re.sub(r"(?<=\d)-", " -", re.sub(r"(?m)^[!+].*", "", body)))
    values[np.isin(values, nulls)] = np.nan
    if values.size == rows * columns and min(rows, columns) >= 1:
        values = values.reshape(int(columns), int(rows)).T[::-1].ravel()
    steps = (east - west) / max(columns - 1, 1) or 1, (north - south) / max(rows - 1, 1) or 1
    return _gridded(path, values, (columns, rows), complex(west, south), steps)
