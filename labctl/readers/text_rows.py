"""Text that holds a trace in each row."""

import re
from collections import Counter
from collections.abc import Sequence

import numpy as np

from labctl.errors import InputError
from labctl.readers import delimited
from labctl.readers.axis import counts_rows
from labctl.readers.columns import Layout
from labctl.readers.delimited import SPACES, decimal_mark, is_number, split, tidy, to_number
from labctl.readers.grid import Block, is_failed_number, sniff
from labctl.readers.header_keys import HeaderKeys
from labctl.readers.model import CHANNEL_LIMIT, Array, Request
from labctl.readers.roles import named_as_time, titled, traces_run_in
from labctl.readers.text_header import settings_in

_FEWEST_SAMPLES = 32
_MOST_LABELS = 12
_NO_TRACE = re.compile(r'(?i)```|# |"?(total|sum|mean|average)"?[,;\t]')


def read(text: str, request: Request) -> Layout | None:
    """The rows as columns of samples, or None if the traces run down the file."""
    told = request.take("traces_in")
    tail = text[-600:].strip().split("\n")
    if told == "columns" or (not told and max(map(len, tail)) < 2 * _FEWEST_SAMPLES):
        return None
    lines = text[: 3 * delimited.LONGEST_LINE].split("\n", 4000)[:4000]
    try:
        delimiter = sniff(lines, 2000)[0]
    except InputError:
        return None
    width = max(len(split(line, delimiter)) for line in [*filter(str.strip, lines)][-3:])
    wide = (at for at, line in enumerate(lines) if len(_filled(line, delimiter)) > width / 2)
    if (width < _FEWEST_SAMPLES and not told) or (top := next(wide, None)) is None:
        return None
    rows = len(lines) - top if len(lines) < 4000 else text.count("\n") - top
    request.found.append(f"about {rows} rows of {width} numbers (--traces-in)")
    if not told and not _runs_across(lines[top:], delimiter, rows, width, request):
        return None
    if rows > CHANNEL_LIMIT + 2:
        raise InputError(f"has more than the limit of {CHANNEL_LIMIT} traces")
    head = [cells for line in lines[:top] if any(cells := split(line, delimiter))]
    pairs = [pair for cells in head for pair in settings_in(cells, delimiter == SPACES)]
    keys = HeaderKeys((name, " ".join(cells[:2]).strip()) for name, cells in pairs)
    layout = _layout(text.split("\n")[top:], top + 1, delimiter, request)
    layout.keys, layout.unit, layout.step = keys, keys.unit, keys.step(False)
    return layout


def _filled(line: str, delimiter: str) -> list[str]:
    return list(filter(None, split(line, delimiter)))


def _numbers(cells: Sequence[str]) -> Array:
    words = [tidy(cell) for cell in cells if is_number(cell)]
    mark = decimal_mark(words) or "."
    return np.array([to_number(word, mark) for word in words], dtype=np.float64)


def _is_ramp(values: Array) -> bool:
    steps = np.diff(values)
    return len(values) >= 8 and bool(np.ptp(steps) < 0.5 * steps.mean())


def _runs_across(
    lines: Sequence[str], delimiter: str, rows: int, width: int, request: Request
) -> bool:
    """Times that run along the first row, or down the first column, decide. Else the shape does."""
    first = split(lines[0], delimiter)
    edge = [cells[0] for line in lines[:300] if (cells := split(line[:200], delimiter))]
    across, down = _numbers(first[:300])[1:], _numbers(edge)[1:]
    timed_across = _is_ramp(across) and not counts_rows(across)
    timed_down = _is_ramp(down) and not counts_rows(down)
    if named_as_time(titled(down, first[0])) and timed_across != timed_down:
        return timed_across
    titled_otherwise = _is_word(first[0]) and not named_as_time(titled(down, first[0]))
    if titled_otherwise and width >= 4 * rows:
        return True
    if timed_down and (rows >= 4 * width or (not timed_across and 4 * rows > width)):
        return False
    if timed_across and (width >= 4 * rows or (not timed_down and 4 * width > rows)):
        return True
    if timed_down or timed_across:
        raise InputError(
            "its first row or column could be times, or could label the traces; "
            "give --traces-in rows or --traces-in columns"
        )
    return traces_run_in(rows, width, request) == "rows"


def _layout(lines: list[str], first_line: int, delimiter: str, request: Request) -> Layout:
    labels = 0
    first = split(lines[0], delimiter)
    if not any(map(is_number, first[_MOST_LABELS:] or first)):
        # Titles such as "step, pressure, s0, s1, …": the samples are those named alike.
        forms = [re.sub(r"[-+\d.,]+", "0", title) for title in first]
        labels = forms.index(next(filter(None, reversed(forms)), ""))
        lines, first_line = lines[1:], first_line + 1
    lines = ["" if _NO_TRACE.match(line) else line for line in lines]
    rows = [split(line, delimiter) for line in lines if line.strip(f" {delimiter}")]
    if not rows:
        raise InputError("holds no rows of numbers")
    labels = max(labels, _label_columns(rows))
    if not labels and len(rows) > 2 and counts_rows(_numbers([cells[0] for cells in rows])):
        request.note("the first column numbers the rows, and is left out")
        labels = 1
    widths = [len(cells) for cells in rows]
    if lines[-1].strip() and widths[-1] < min(widths[:-1], default=0):
        raise InputError(f"line {first_line + len(lines) - 1}: the file is cut off in this line")
    if max(widths) < labels + 2:
        raise InputError("has fewer than two samples in a row")
    sample = [tidy(cell) for cells in rows[:50] for cell in cells[labels : labels + 200]]
    body = "\n".join(lines)
    mark = decimal_mark(sample) or ("," if delimiter != "," and "," in body else ".")
    numbers = Block(body, first_line, delimiter, mark, range(labels, max(widths))).read()
    if len(numbers) != len(rows):
        raise InputError("has a row that holds a label, but no samples")
    if not labels and (np.abs(numbers[:, 0]) > 2 * np.abs(numbers[:, 2:]).max(initial=0)).any():
        request.note("the first number of a row is far the largest; if it is a label, title it")
    names = [" ".join(filter(None, cells[:labels])) for cells in rows]
    # A number in front of a row is a condition or a count. It names no trace.
    names = ["" if all(map(is_number, name.split())) else name for name in names]
    return Layout([titled(values, name) for values, name in zip(numbers, names, strict=True)])


def _label_columns(rows: Sequence[Sequence[str]]) -> int:
    """How many cells stand before the samples: titled ones, and those that are mostly words."""
    words = Counter(at for row in rows for at, c in enumerate(row[:_MOST_LABELS]) if _is_word(c))
    top = rows[0][:_MOST_LABELS]
    titles = [
        at for at, cell in enumerate(top) if _is_word(cell) and not re.search(r"\d\.\d", cell)
    ]
    worded = [at for at, count in words.items() if count > len(rows) / 2]
    return max([*titles, *worded, -bool(top[0])]) + 1


def _is_word(cell: str) -> bool:
    return bool(cell) and not is_number(cell) and not is_failed_number(cell)
