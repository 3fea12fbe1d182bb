"""Writing a CSV of millions of numbers, by looking their digits up instead of formatting each."""

import re
from collections.abc import Mapping, Sequence
from functools import cache
from pathlib import Path

import numpy as np

from labctl.atomic import replacing
from labctl.errors import InputError
from labctl.rockphysics.checks import Array
from labctl.spreadsheet import spreadsheet_text

_BLOCK = 32_768
_GROUP = 4
"""The most digits that are looked up at once."""
_NUMBER = re.compile(r"[-+]?(\d+[.,]?\d*|[.,]\d+)([eE][-+]?\d+)?")


def write_columns(
    path: Path, columns: Mapping[str, Array | Sequence[str]], decimals: Mapping[str, int]
) -> None:
    """Write text as it is and numbers to their `decimals`. NaN is an empty cell."""
    if path.suffix.lower() not in (".csv", ".txt"):
        raise InputError(f"{path}: the name of this table ends in .csv")
    count = len(next(iter(columns.values())))
    path.parent.mkdir(parents=True, exist_ok=True)
    with replacing(path) as file:
        file.write(b",".join(map(_text_cell, columns)) + b"\n")
        for start in range(0, count, _BLOCK):
            pieces = []
            for name, column in columns.items():
                part = column[start : start + _BLOCK]
                cells = (
                    _digits(part, decimals[name]) if isinstance(part, np.ndarray) else _text(part)
                )
                pieces += [*cells, np.array(b",")]
            pieces[-1] = np.array(b"\n")
            file.write(_joined(pieces, len(part)))


def number_lines(values: Array, decimals: int, null: bytes, across: int = 6) -> bytes:
    """Numbers with spaces between them, `across` to a line, and `null` for NaN."""
    gaps = np.where(np.arange(values.size) % across == across - 1, b"\n", b" ")
    gaps[-1] = b"\n"
    nulls = np.where(np.isfinite(values), b"", null)
    return _joined([*_digits(values, decimals), nulls, gaps], values.size)


def _joined(pieces: Sequence[Array], count: int) -> bytes:
    rows = np.empty(count, [("", piece.dtype) for piece in pieces])
    for key, piece in zip(rows.dtype.names or (), pieces, strict=True):
        rows[key] = piece
    return rows.tobytes().translate(None, b"\0")


def useful_decimals(values: Array, digits: int = 6) -> int:
    """Enough decimals to give the largest value `digits` digits. Whole numbers get none."""
    if values.dtype.kind in "iu":
        return 0
    largest = np.max(np.abs(values), initial=0, where=np.isfinite(values))
    return int(np.clip(digits - 1 - np.floor(np.log10(largest or 1)), 0, 18))


def write_numbers(path: Path, columns: Mapping[str, Array | Sequence[str]]) -> None:
    """`write_columns`, with the decimals that each column needs. Coordinates get three."""
    numbers = {name: x for name, x in columns.items() if isinstance(x, np.ndarray)}
    decimals = {
        name: 3 if name in ("x", "y") else useful_decimals(x) for name, x in numbers.items()
    }
    write_columns(path, columns, decimals)


def exact_decimals(values: Array) -> int | None:
    """The fewest decimals that lose nothing of these numbers, if 15 digits are enough."""
    largest = np.abs(values).max()
    enough = (n for n in range(13) if np.array_equal(np.round(values, n), values))
    return next((n for n in enough if largest * 10**n < 1e15), None)


def _text_cell(text: str) -> bytes:
    safe = text if _NUMBER.fullmatch(text) else spreadsheet_text(text)
    quoted = '"' + safe.replace('"', '""') + '"' if re.search('[",\n]', safe) else safe
    return quoted.encode(errors="replace")


def _text(cells: Sequence[str]) -> list[Array]:
    if re.fullmatch(r"[\w. ]*", "".join(cells), re.ASCII):
        return [np.array(cells, dtype=bytes)]
    written = {cell: _text_cell(cell) for cell in set(cells)}
    return [np.array([written[cell] for cell in cells])]


@cache
def _wholes(digits: int) -> Array:
    """Each number below 10^digits, without and with a minus sign, and then nothing."""
    return np.array(
        [b"%s%d" % (sign, n) for n in range(10**digits) for sign in (b"", b"-")] + [b""]
    )


@cache
def _padded(digits: int, lead: bytes) -> Array:
    return np.array([b"%s%0*d" % (lead, digits, n) for n in range(10**digits)] + [b""])


def _digits(values: Array, decimals: int) -> list[Array]:
    """The pieces of each number's text, padded with zero bytes."""
    values = values.astype(float, copy=False)
    missing = ~np.isfinite(values)
    size = np.rint(np.where(missing, 0, np.abs(values)) * 10.0**decimals)
    if size.max() >= 1e18:
        return [np.where(missing, b"", np.strings.mod(f"%.{decimals}f", values).astype(bytes))]
    whole, rest = np.divmod(size.astype(np.int64), 10**decimals)
    negative, width = (values < 0) & (size > 0), len(str(whole.max()))
    if width <= _GROUP:
        pieces = [_wholes(width)[np.where(missing, -1, 2 * whole + negative)]]
    else:
        pieces = [np.where(negative, b"-", b""), np.where(missing, b"", whole.astype(f"S{width}"))]
    for left in range(decimals, 0, -_GROUP):
        digits = min(left, _GROUP)
        index, rest = np.divmod(rest, 10 ** (left - digits)) if left > digits else (rest, rest)
        pieces.append(_padded(digits, b"." * (left == decimals))[np.where(missing, -1, index)])
    return pieces
