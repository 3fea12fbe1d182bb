"""Columns of numbers that one format string printed, read faster than as decimals.

NumPy parses whole numbers several times faster than decimals. So `-1.25e-3` is parsed as the whole
numbers -125 and -3, and its point is placed afterwards. That gives the same bits as `float` does,
while the digits fit in 53 bits and the power of ten is within 22: both are then exact as floats,
and one division or multiplication rounds once. Anything else is left to the caller.
"""

import re
import warnings

import numpy as np
from numpy.typing import NDArray

_WITHIN_A_NUMBER = b"0123456789+- "
_POWERS = np.array([float(10**power) for power in range(23)])


def read_printed(chunk: str, delimiter: str, width: int) -> NDArray[np.float64] | None:
    """The numbers of whole lines of `width` cells, or None unless all lines have one form."""
    if not chunk.endswith("\n") or not chunk.isascii():
        return None
    data, gap = chunk.encode(), delimiter.encode()
    marks = data.translate(None, _WITHIN_A_NUMBER)
    form = marks[: marks.index(b"\n") + 1]
    cells = form[:-1].split(gap)
    if len(cells) != width or not all(re.fullmatch(rb"\.?[eE]?", cell) for cell in set(cells)):
        return None
    if marks != form * (rows := len(marks) // len(form)) or b"." not in form or width > 16:
        return None
    codes = np.frombuffer(data, np.uint8)
    is_mark = (codes == ord(".")) | (codes == ord("\n")) | (codes == gap[0]) | (codes > ord("9"))
    places = np.flatnonzero(is_mark).reshape(rows, -1)
    line = data.translate(bytes.maketrans(b"eE\n" + gap, b",,,,"), b".")[:-1].decode()
    try:
        # Older NumPy reads what overflows as a decimal, with only a warning.
        with warnings.catch_warnings(action="error"):
            whole = np.loadtxt([line], np.int64, delimiter=",", comments=None).reshape(rows, -1)
    except (ValueError, OverflowError, Warning):
        return None
    numbers = np.empty((rows, width), order="F")
    mark = field = 0
    for column, cell in enumerate(cells):
        digits, power = whole[:, field], np.zeros(rows, np.int64)
        if cell.startswith(b"."):
            point, end = places[:, mark], places[:, mark + 1]
            if (
                min(codes[point + 1].min(), codes[end - 1].min()) < ord("0")
                or (end - point).min() < 2
            ):
                return None
            power = point + 1 - end
        if has_exponent := cell.lower().endswith(b"e"):
            letter = places[:, mark + len(cell) - 1]
            if min(codes[letter - 1].min(), codes[letter + 1].min()) == ord(" "):
                return None
            power = power + whole[:, field + 1].clip(-999, 999)
        if not (
            -22 <= power.min() <= power.max() <= 22
            and -(2**53) < digits.min() <= digits.max() < 2**53
        ):
            return None
        scale = _POWERS[np.abs(power)]
        numbers[:, column] = np.where(power < 0, digits / scale, digits * scale)
        mark, field = mark + len(cell) + 1, field + 1 + has_exponent
    return numbers
