"""Cells, numbers and headers in delimited text, as tables and saved traces both have them."""

import csv
import re
import unicodedata
import warnings
from collections.abc import Iterable, Iterator, Sequence
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from labctl.errors import InputError
from labctl.readers.printed_numbers import read_printed
from labctl.units import is_unit

SPACES = " "
"""As a delimiter: any run of spaces and tabs."""
DELIMITERS = ("\t", ";", SPACES, ",", "|")
LONGEST_LINE = 10_000_000

_NUMBER = re.compile(r"[-+]?(?:\d+(?:\.\d*|,\d+)?|[.,]\d+)(?:[eEdD][-+]?\d+)?")
_GROUPED = {
    mark: re.compile(rf"[-+]?[1-9]\d{{0,2}}(?:[{other}' ’]\d{{3}})+(?:[{mark}]\d+)?")
    for mark, other in (".,", ",.")
}
_ANY_NUMBER = re.compile("|".join(form.pattern for form in (_NUMBER, *_GROUPED.values())))
_EITHER_MARK = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
_SURELY_A_POINT = re.compile(r"[-+]?\d+\.(\d{1,2}|\d{4,50}|\d{1,50}[eE][-+]?\d+)")
_WORD = re.compile(r'"[^"]*"|[^\s"]+(?:\s+[(\[][^\s()\[\]]{1,12}[)\]])?')
_BRACKETED = re.compile(r"(.*?)\s*[(\[{]([^()\[\]{}]*)[)\]}]\W*", re.DOTALL)
_TYPOGRAPHY = str.maketrans({"−": "-", "–": "-", "\u200b": None, "\ufeff": None})


def split(line: str, delimiter: str) -> list[str]:
    """The cells of one line, without their quotes and padding."""
    if len(line) > LONGEST_LINE:
        raise InputError(f"a line is longer than the limit of {LONGEST_LINE} characters")
    if delimiter == SPACES:
        words = _WORD.findall(line) if re.search(r'["(\[]', line) else line.split()
        return [word.strip('"') for word in words]
    if '"' not in line:
        return [cell.strip() for cell in line.split(delimiter)]
    cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    return [cell.strip() for cell in cells]


def tidy(cell: str) -> str:
    """A cell without typographic minus signs, wide digits or invisible marks."""
    if cell.isascii():
        return cell.strip()
    return unicodedata.normalize("NFKC", cell).translate(_TYPOGRAPHY).strip()


def is_number(cell: str) -> bool:
    """Whether the cell is a finite number, with either decimal mark."""
    cell = cell.strip() if cell.isascii() else tidy(cell)
    return len(cell) < 100 and _ANY_NUMBER.fullmatch(cell) is not None


def to_number(cell: str, mark: str) -> float | None:
    """Read a tidy cell whose decimal mark is `mark`. None if it is no such number."""
    if len(cell) >= 100:
        return None
    if ("," if mark == "." else ".") in cell or not _NUMBER.fullmatch(cell):
        if not _GROUPED[mark].fullmatch(cell):
            return None
        cell = re.sub(rf"[^-+\d{mark}]", "", cell)
    return float(cell.replace(",", ".").lower().replace("d", "e"))


def could_be_thousands(cell: str) -> bool:
    """True for `1,500` and `1.500`, which are 1500 in one country and 1.5 in the next."""
    return _EITHER_MARK.fullmatch(cell) is not None


def decimal_mark(cells: Iterable[str]) -> str | None:
    """The decimal mark that most of the tidy cells prove, if any does."""
    cells = list(cells)
    if not any("," in cell for cell in cells) and any(map(_SURELY_A_POINT.fullmatch, cells)):
        return "."
    votes = {".": 0, ",": 0}
    for cell in cells:
        if "." in cell or "," in cell:
            fits = [mark for mark in votes if to_number(cell, mark) is not None]
            if len(fits) == 1:
                votes[fits[0]] += 1
    return max(votes, key=votes.__getitem__) if any(votes.values()) else None


@lru_cache(maxsize=256)
def name_and_unit(header: str) -> tuple[str, str | None]:
    """Split `Vp (km/s)`, `vp [km/s]`, `vp/km/s`, `vp, km/s`, `vp in km/s` or `vp_km_s`."""
    header = tidy(header)[:200].lstrip("#% ")
    if bracketed := _BRACKETED.fullmatch(header):
        return bracketed[1], bracketed[2].strip() or None
    for gap in re.finditer(r"\s+in\s+|[\s_/,:-]+", header):
        unit = re.sub(r"_per_|_", "/", header[gap.end() :])
        if gap.start() and (unit == "%" or is_unit(unit)):
            return header[: gap.start()], unit
    return header, None


@lru_cache(maxsize=1024)
def fold(name: str) -> str:
    """A name in lower case, with one underscore for each run of spaces and punctuation."""
    return re.sub(r"[\W_]+", "_", tidy(name).casefold()).strip("_")


def chunks(text: str, start: int = 0) -> Iterator[str]:
    """The text in pieces of whole lines, so that a long file is never split all at once."""
    while start < len(text):
        end = text.find("\n", start + 250_000) + 1 or len(text)
        yield text[start:end]
        start = end


def clean_block(
    chunk: str, delimiter: str, mark: str, columns: Sequence[int]
) -> NDArray[np.float64] | None:
    """Read lines at NumPy's speed, or return None if any needs a closer look.

    Each line that is not empty gives a row. All have the same number of cells, and a finite
    number in each of `columns`.
    """
    if "#" in chunk or (mark == "," and (delimiter == "," or "." in chunk)):
        return None
    chunk = chunk.replace(",", ".") if mark == "," else chunk
    leading = columns[-1] < len(columns) and delimiter != SPACES
    if leading and (block := read_printed(chunk, delimiter, len(columns))) is not None:
        return block
    lines = chunk.split("\n")
    gaps = next(filter(None, lines), "").count(delimiter)
    # NumPy holds the lines to one length only if it reads all their cells.
    whole = delimiter == SPACES or len(columns) == gaps + 1
    try:
        with warnings.catch_warnings(action="ignore"):
            block = np.loadtxt(
                lines,
                delimiter=None if delimiter == SPACES else delimiter,
                usecols=None if whole else columns,
                comments=None,
                quotechar='"' if '"' in chunk else None,
                ndmin=2,
            )
        if whole and (block.shape[1] != len(columns) or columns[-1] >= len(columns)):
            block = block[:, columns]
        elif not whole and chunk.count(delimiter) != len(block) * gaps:
            return None
    except (ValueError, IndexError):
        return None
    return block if np.isfinite(block).all() else None
