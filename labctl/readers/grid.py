"""Finding the block of numbers in a text file, and reading it."""

import math
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import islice

import numpy as np

from labctl.errors import InputError
from labctl.readers import delimited
from labctl.readers.delimited import fold, is_number, split, tidy
from labctl.readers.model import CHANNEL_LIMIT, Array

HEAD = 1_000_000
"""The numbers start within this many characters."""
_INFINITY = re.compile(r"[-+]?(∞|inf|infinity|unendlich|1\.#inf\d*)", re.IGNORECASE)
_NAN = re.compile(r"[-+]?(nan|n/?a|#n/a|null|1\.#(qnan|ind)\d*)", re.IGNORECASE)
_WITH_UNIT = re.compile(r"[-+]?[\d.,]{1,30}(e[-+]?\d+)? ?[munμk]?[Vs]", re.IGNORECASE)
_SPREADSHEET_ERROR = re.compile(r"#[A-Z/0]+[!?]")
_NEARLY_A_NUMBER = re.compile(
    r"(\w{1,8} |[(~<>])?[-+]?\d*[.,]\d+([eE][-+]?\d+)?[-)?*]?|\(\d+\)|\d+-"
)
_LONGEST_FOOTER = 5


@dataclass(frozen=True)
class Block:
    """Lines of numbers within a text."""

    text: str
    first_line: int
    delimiter: str
    mark: str
    columns: Sequence[int]

    def read(self) -> Array:
        """One row per line and one column for each of `columns`, with NaN for an empty cell."""
        parts: list[Array] = []
        position, counted, number = 0, 0, self.first_line
        for chunk in delimited.chunks(self.text):
            part = delimited.clean_block(chunk, self.delimiter, self.mark, self.columns)
            if part is None:
                number, counted = number + self.text.count("\n", counted, position), position
                rows = [self._numbers(cells, line) for line, cells in self._rows(chunk, number)]
                part = np.array(rows, dtype=np.float64).reshape(-1, len(self.columns))
            parts.append(part)
            position += len(chunk)
        # Column by column in memory, so that no channel has to be copied again.
        numbers = np.empty((sum(map(len, parts)), len(self.columns)), order="F")
        return np.concatenate(parts, out=numbers) if parts else numbers

    def place(self, row: int) -> str:
        """The line that a row came from."""
        number = self.first_line
        for chunk in delimited.chunks(self.text):
            for line, _ in self._rows(chunk, number):
                if (row := row - 1) < 0:
                    return f"line {line}"
            number += chunk.count("\n")
        return f"line {number}"

    def _rows(self, chunk: str, first_line: int) -> Iterator[tuple[int, list[str]]]:
        for number, line in enumerate(chunk.split("\n"), first_line):
            if not line.lstrip().startswith(("# ", "##", "//", "%")):
                cells = split(line, self.delimiter)
                cells += [""] * (self.columns[-1] + 1 - len(cells))
                if any(cells := [cells[column] for column in self.columns]):
                    yield number, cells

    def _numbers(self, cells: Sequence[str], line: int) -> list[float]:
        values = []
        for cell in map(tidy, cells):
            value = delimited.to_number(cell, self.mark) if cell else math.nan
            if value is None and _INFINITY.fullmatch(cell):
                value = -math.inf if cell.startswith("-") else math.inf
            if value is None:
                cause = "is not a number"
                if _NAN.fullmatch(cell):
                    cause = "marks a missing value (NaN), and a waveform cannot have holes"
                elif _WITH_UNIT.fullmatch(cell):
                    cause = "has a unit, which belongs in the header of its column"
                elif is_number(cell):
                    cause = "has another decimal mark than the lines before"
                raise InputError(f"line {line}: {cell[:40]!r} {cause}")
            values.append(value)
        return values

    def require_whole(self) -> None:
        """Refuse a text that stops in the middle of its last line."""
        if self.text.endswith("\n") or "\n" not in self.text:
            return
        lines = self.text[-20_000:].rsplit("\n", 31)[1:][-30:]
        *before, last = (split(line, self.delimiter) for line in lines if line or lines == [""])
        if len(before) < 2:
            return
        column = self.columns[-1]
        shapes = {_shape(cells[column]) if len(cells) > column else "" for cells in before}
        shape = _shape(last[column]) if len(last) > column else ""
        # A number that lost digits is still a number: it shows by being shorter than all others.
        exponents = {other.partition("e")[2] for other in shapes}
        shortened = len(shapes) == 1 and shape not in shapes and min(shapes).startswith(shape)
        shortened |= len(exponents) == 1 and len(shape.partition("e")[2]) < len(min(exponents))
        fewer = not self.delimiter.isspace() and len(last) < min(map(len, before))
        if any(last) and (shortened or fewer or (not shape and "" not in shapes)):
            number = self.first_line + self.text.count("\n")
            raise InputError(f"line {number}: the file is cut off in the middle of this line")


def _shape(cell: str) -> str:
    """A number's format: `-12.50e-03` and `1.25e+01` both give `0.00e00`."""
    digits = re.sub(r"[-+]", "", re.sub(r"\d", "0", cell.lower()))
    return re.sub("^0+", "0", digits)


@dataclass(frozen=True)
class Grid:
    """A text file, parted into its header, its numbers and what follows them."""

    head: list[list[str]]
    """The cells of the lines above the numbers, without the empty lines."""
    head_text: str
    beside: list[list[str]]
    """The first lines whole, where settings stand in columns beside the numbers."""
    block: Block
    footer: str


def sniff(lines: Sequence[str], widest: int = HEAD) -> tuple[str, list[list[str]]]:
    """The delimiter, and the cells of some lines that are typical of the data."""
    filled = list(filter(str.strip, lines[:: len(lines) // 200 * 2 + 1])) or [""]
    sample = [line[:widest] for line in filled[len(filled) // 2 :: len(filled) // 16 + 1]]
    best: tuple[float, str, list[list[str]]] = (-math.inf, "", [])
    for delimiter in delimited.DELIMITERS:
        if delimiter != "\t" and not any(delimiter in line for line in sample):
            continue
        rows = [split(line, delimiter) for line in sample]
        # "1,5" beside "2,5" must not be taken for the grouped "5 2" between two commas.
        votes = [is_number(c) - 0.4 - 0.1 * (" " in c) for cells in rows for c in cells if c]
        if any(vote > 0 for vote in votes) and sum(votes) > best[0]:
            best = (sum(votes), delimiter, rows)
            if min(votes) > 0 and len(votes) >= 2 * len(rows):
                break
    if not best[1]:
        raise InputError("holds no columns of numbers, and is in no scope format that is known")
    return best[1], best[2]


def head_lines(text: str) -> list[str]:
    lines = text[:HEAD].split("\n")
    return lines[:-1] if len(text) > HEAD and len(lines) > 1 else lines


def find_grid(text: str) -> Grid:
    lines = head_lines(text)
    delimiter, sample = sniff(lines)
    if len(text) > HEAD:
        sample += [split(line, delimiter) for line in text[-5000:].split("\n")[1:-1][::8]]
    has_settings = "record" in text[:3000].lower()
    top = [split(line, delimiter) for line in lines[:40]] if has_settings else []
    aside = _settings_columns(top)
    columns = _numeric_columns(sample, aside)
    # Yokogawa leaves the first column of its samples empty, and fills it in the header.
    indented = columns[0] == 1 and sum(not cells[0] for cells in sample if cells) > len(sample) / 2
    start = _first_row(lines, delimiter, columns, indented)
    offset = sum(len(line) + 1 for line in lines[:start])
    end = _end_of_numbers(text, offset, delimiter, columns)
    sample += [split(line, delimiter) for line in lines[start : start + 8]]
    words = [tidy(cells[c]) for cells in sample for c in columns if c < len(cells)]
    unproven = "," if delimiter != "," and any("," in word for word in words) else "."
    mark = delimited.decimal_mark(words) or unproven
    # A lone column of numbers does not show what parts the cells of the lines above it.
    lone = columns == [0] and not any(delimiter in line for line in lines[: start + 1])
    above = ("," if mark == "." and ";" not in text[:offset] else ";") if lone else delimiter
    head = [cells for line in lines[:start] if any(cells := split(line, above))]
    block = Block(text[offset:end], start + 1, delimiter, mark, columns)
    return Grid(head, text[:offset], top if aside else [], block, text[end:].strip())


def _settings_columns(rows: Sequence[Sequence[str]]) -> set[int]:
    """Tektronix TDS and older Siglent files keep settings in three columns left of the numbers."""
    for cells in rows:
        found = {
            at
            for at, cell in enumerate(cells[:-4])
            if cell[:1] in "Rr"
            and fold(cell) == "record_length"
            and not is_number(cells[at + 2])
            and (is_number(cells[at + 3]) or fold(cells[at + 3]) in ("source", "second"))
        }
        if found:
            return {at + offset for at in found for offset in range(3)}
    return set()


def _meant_as_number(cell: str) -> bool:
    return is_number(cell) or any(form.fullmatch(tidy(cell)) for form in (_INFINITY, _WITH_UNIT))


def _numeric_columns(sample: Sequence[Sequence[str]], aside: set[int]) -> list[int]:
    numbers: Counter[int] = Counter()
    words: Counter[int] = Counter()
    rows = [[(at, c) for at, c in enumerate(cells) if c and at not in aside] for cells in sample]
    kinds = [[(at, _meant_as_number(cell)) for at, cell in row] for row in rows]
    # In a short file the sample reaches into the header, which starts with a word.
    for row in [row for row in kinds if row and row[0][1]] or kinds:
        for at, numeric in row:
            (numbers if numeric else words)[at] += 1
    columns = sorted(at for at in numbers if numbers[at] >= words[at])
    if not columns:
        raise InputError("holds no columns of numbers")
    if len(columns) > 2 * CHANNEL_LIMIT:
        raise InputError(f"has more than the limit of {CHANNEL_LIMIT} channels")
    return columns


def _first_row(lines: Sequence[str], delimiter: str, columns: Sequence[int], indented: bool) -> int:
    """The first line of numbers. A few numbers above a row of titles are still the header."""
    start, run = None, 0
    for index, line in enumerate(lines):
        cells = split(line, delimiter)
        words = [cells[column] for column in columns if column < len(cells) and cells[column]]
        if not words or line.lstrip().startswith("#"):
            continue
        if (indented and cells[0][:1].isalpha()) or (run < 1 and _labels_columns(cells, columns)):
            start = None
            continue
        numeric = [is_number(word) or bool(_NAN.fullmatch(word)) for word in words]
        titled = delimiter == delimited.SPACES and not all(map(is_number, cells[: len(words) + 1]))
        whole = len(cells) > columns[-1]
        if start is None and numeric[0] and whole and not (titled and not all(numeric)):
            start, run = index, 0
        elif not any(numeric) or (not numeric[0] and run < 2 and len(words) < len(columns)):
            start = None
        if start is not None and (run := run + 1) >= 8:
            break
    if start is None:
        raise InputError("holds no columns of numbers")
    spoilt = start > 0 and _is_spoilt_sample(lines[start - 1], lines[start], delimiter, columns)
    return start - (spoilt or _is_damaged_row(lines[max(start - 2, 0) : start], delimiter, columns))


def _labels_columns(cells: Sequence[str], columns: Sequence[int]) -> bool:
    """Whether a row of numbers names the columns, as `0,1,2` from pandas or `,10,20,30` does."""
    words = [cells[column] for column in columns if column < len(cells)]
    if len(words) < 3 or not all(map(is_number, words[1:])):
        return False
    values = [delimited.to_number(tidy(word).replace(",", "."), ".") or 0 for word in words]
    if words[0]:
        counted = is_number(words[0]) and values == list(range(len(words)))
        return counted and (len(words) > 4 or words[1] == "1")
    return bool((np.diff(values[1:]) > 0).all()) or (
        len(words) > 4 and all(map(str.isdecimal, words[1:]))
    )


def _is_spoilt_sample(line: str, following: str, delimiter: str, columns: Sequence[int]) -> bool:
    """Whether a line is a sample with something like a number in front, and so no header."""
    cells, after = split(line, delimiter), split(following, delimiter)
    if (
        len(columns) < 2
        or len(cells) != len(after)
        or not all(is_number(cells[c]) for c in columns[1:])
    ):
        return False
    alike = all(_shape(cells[c]).count("e") == _shape(after[c]).count("e") for c in columns[1:])
    first = cells[columns[0]]
    return is_failed_number(first) or (
        alike and not is_number(first) and _NEARLY_A_NUMBER.fullmatch(first) is not None
    )


def is_failed_number(cell: str) -> bool:
    """Whether a cell holds what programs write in place of a number, such as NaN or #DIV/0!."""
    return any(form.fullmatch(cell) for form in (_INFINITY, _NAN, _SPREADSHEET_ERROR))


def _is_damaged_row(above: Sequence[str], delimiter: str, columns: Sequence[int]) -> bool:
    """Whether the line between the titles and the numbers is a sample whose time is spoilt."""
    rows = [split(line, delimiter) for line in above]
    if len(rows) < 2 or len(columns) < 2 or min(map(len, rows)) <= columns[-1]:
        return False
    titles, cells = ([row[column] for column in columns] for row in rows)
    timed = re.match(r"(time|t|seconds?)(_|$)", fold(titles[0]))
    worded = all(title[:1].isalpha() for title in titles)
    return bool(timed) and worded and all(map(is_number, cells[1:]))


def _end_of_numbers(text: str, offset: int, delimiter: str, columns: Sequence[int]) -> int:
    """Where the numbers stop, if a few lines of words follow them."""
    end = position = len(text)
    tail = text[max(offset, len(text) - 5000) :].rsplit("\n", 4 * _LONGEST_FOOTER)[1:]
    for line in islice(reversed(tail), 4 * _LONGEST_FOOTER):
        position -= len(line) + 1
        cells = split(line, delimiter)
        first = next((cells[c] for c in columns if c < len(cells) and cells[c]), None)
        if first is None:
            continue
        if not re.match(r"[^\W\d]|[#*/%=`]|---", first) or _NAN.fullmatch(first):
            break
        end = position + 1
    return end
