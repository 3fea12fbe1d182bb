"""Columns of numbers that a program printed, read faster than as decimals.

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
_TOO_MANY_DIGITS = re.compile(r"[1-9](?:\.?\d){16}")


def read_printed(chunk: str, delimiter: str, width: int) -> NDArray[np.float64] | None:
    """The numbers of whole lines of `width` cells, or None unless each is a plain number."""
    if not chunk.endswith("\n") or not chunk.isascii() or _TOO_MANY_DIGITS.search(chunk, 0, 500):
        return None
    data, gap = chunk.encode(), delimiter.encode()
    marks = data.translate(None, _WITHIN_A_NUMBER).lower()
    ends, form = marks.translate(None, b".e"), gap * (width - 1) + b"\n"
    if ends != form * (len(ends) // width) or any(x in marks for x in (b"..", b"e.", b"ee")):
        return None
    line = data.translate(bytes.maketrans(b"eE\n" + gap, b",,,,"), b".")[:-1].decode()
    try:
        # Older NumPy reads what overflows as a decimal, with only a warning.
        with warnings.catch_warnings(action="error"):
            whole = np.loadtxt([line], np.int64, delimiter=",", comments=None, ndmin=1)
    except (ValueError, OverflowError, Warning):
        return None
    codes, kinds = np.frombuffer(data, np.uint8), np.frombuffer(marks, np.uint8)
    is_mark = (codes == ord(".")) | (codes == ord("\n")) | (codes == gap[0]) | (codes > ord("9"))
    places = np.flatnonzero(is_mark)
    # Each whole number ends at a mark that is no point, so a mark's number is its own place among
    # the marks, less the points before it.
    points, letters = np.flatnonzero(kinds == ord(".")), np.flatnonzero(kinds == ord("e"))
    point, end, letter = places[points], places[points + 1], places[letters]
    beside = (codes[point + 1], codes[end - 1], codes[letter - 1])
    if any((x - np.uint8(ord("0")) > 9).any() for x in beside):
        return None
    if (codes[letter + 1] == ord(" ")).any():
        return None
    power = np.zeros(whole.size, np.int64)
    power[points - np.arange(points.size)] = point + 1 - end
    if letters.size:
        is_exponent = np.frombuffer(b"\n" + marks.translate(None, b"."), np.uint8) == ord("e")
        power[:-1] += whole[1:].clip(-999, 999) * is_exponent[1:-1]
        cells = np.flatnonzero(~is_exponent[:-1])
        whole, power = whole[cells], power[cells]
    if max(-power.min(), power.max()) > 22 or not -(2**53) < whole.min() <= whole.max() < 2**53:
        return None
    numbers = whole / _POWERS[np.maximum(-power, 0)]
    if power.max() > 0:
        numbers *= _POWERS[np.maximum(power, 0)]
    return np.asarray(numbers.reshape(-1, width), np.float64)
