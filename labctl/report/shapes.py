"""What a laid-out figure consists of: outlines, markers and text, in points from the top left."""

import unicodedata
from dataclasses import dataclass, field

import numpy as np

from labctl.analysis.uncertainty import Array
from labctl.report.plot import BLACK, COLOURS, Curve

FONTS = ("Arial", "Helvetica", "Liberation Sans", "DejaVu Sans")
DASHES = {"dashed": (4.0, 2.0), "dotted": (1.0, 1.6), "dashdot": (5.0, 1.6, 1.0, 1.6)}
WHITE = "#ffffff"


@dataclass(frozen=True, eq=False)
class Outline:
    """A line through points of shape (n, 2), in which a row of NaN lifts the pen."""

    points: Array
    colour: str | None = BLACK
    width: float = 0.6
    dashes: tuple[float, ...] = ()
    fill: str | None = None
    closed: bool = False
    opacity: float = 1.0
    at: Array | None = None
    """For a marker: the places at which it is drawn. `points` are then about the origin."""


@dataclass(frozen=True)
class Lettering:
    """One line of text. `y` is its baseline, and `anchor` is "start", "middle" or "end"."""

    text: str
    x: float
    y: float
    size: float
    anchor: str = "start"
    upright: bool = False
    """It reads from the bottom up."""
    bold: bool = False


@dataclass
class FigureLayout:
    """A figure ready to be written in any format. Later shapes lie over earlier ones."""

    width: float
    height: float
    shapes: list[Outline | Lettering] = field(default_factory=list)


def _polygon(corners: int, radius: float, turn: float = 0.0, dent: float = 1.0) -> Array:
    angles = np.radians(turn) + 2 * np.pi * np.arange(corners) / corners
    radii = radius * np.where(np.arange(corners) % 2, dent, 1.0)
    return np.column_stack([radii * np.sin(angles), -radii * np.cos(angles)])


def strokes(x0: Array | float, y0: Array | float, x1: Array | float, y1: Array | float) -> Array:
    """The points of separate straight lines."""
    ends = np.broadcast_arrays(*map(np.atleast_1d, (x0, y0, x1, y1, np.nan, np.nan)))
    return np.column_stack(ends).reshape(-1, 2).astype(np.float64)


# Of about equal area, in units of a circle's radius.
_CLOSED = {
    "circle": _polygon(24, 1.0),
    "square": _polygon(4, 1.25, 45),
    "triangle": _polygon(3, 1.45),
    "diamond": _polygon(4, 1.3),
    "triangle down": _polygon(3, 1.45, 180),
    "star": _polygon(10, 1.55, 0, 0.5),
    "triangle left": _polygon(3, 1.45, 270),
    "triangle right": _polygon(3, 1.45, 90),
}
_OPEN = {
    "cross": strokes(np.array([-1, -1]), np.array([-1, 1]), 1, np.array([1, -1])),
    "dash": strokes(-2.6, 0, 2.6, 0),
    "bar": strokes(0, -1.8, 0, 1.8),
    "above": np.array([[-1.1, 1.0], [0.0, -0.8], [1.1, 1.0]]),
    "below": np.array([[-1.1, -1.0], [0.0, 0.8], [1.1, -1.0]]),
    "left": np.array([[1.0, -1.1], [-0.8, 0.0], [1.0, 1.1]]),
    "right": np.array([[-1.0, -1.1], [0.8, 0.0], [-1.0, 1.1]]),
}


def colour_of(curve: Curve) -> str:
    return curve.colour or COLOURS[curve.style % len(COLOURS)]


def marker_outlines(curve: Curve, at: Array, radius: float) -> list[Outline]:
    """A curve's marker at each of the places `at`."""
    colour, name = colour_of(curve), curve.marker or list(_CLOSED)[curve.style % len(_CLOSED)]
    if name in _OPEN:
        return [Outline(_OPEN[name] * radius, colour, 1.0, at=at)]
    edge = _CLOSED[name] * radius
    pattern = curve.pattern or curve.style // len(_CLOSED)
    if not pattern and not curve.hollow:
        # The white rim keeps it apart from a larger marker underneath.
        return [Outline(edge * 1.2, WHITE, 0.4, fill=colour, closed=True, at=at)]
    outlines = [Outline(edge, colour, 0.7, fill=WHITE, closed=True, at=at)]
    if pattern:
        part = _part(edge, pattern - 1 + 3 * curve.hollow)
        outlines.append(Outline(part, None, fill=colour, closed=True, at=at))
    return outlines


def _part(edge: Array, index: int) -> Array:
    """The filled part of a marker: one of its halves, or a dot."""
    half = ((0, -1), None, (1, 1), (0, 1), (1, -1))[index % 5]
    if half is None:
        return edge * 0.4
    axis, side = half
    kept = []
    for corner, following in zip(edge, np.roll(edge, -1, axis=0), strict=True):
        here, there = side * corner[axis], side * following[axis]
        if here >= 0:
            kept.append(corner)
        if here * there < 0:
            kept.append(corner + (following - corner) * here / (here - there))
    return np.array(kept)


def text_width(text: str, size: float) -> float:
    """An estimate that is wide enough for any of `FONTS`."""
    return size * sum(map(_character_width, text))


def _character_width(char: str) -> float:
    if char in " iljtfrI.,:;'()/|-":
        return 0.36
    if char in "mwMW%@" or unicodedata.east_asian_width(char) in "WF":
        return 1.0
    return 0.72 if char.isupper() else 0.61


def wrapped(text: str, size: float, room: float, most: int = 2) -> list[str]:
    """`text` on at most `most` lines of the width `room`. What does not fit is left out."""
    lines = [""]
    for word in "".join(char if char.isprintable() else " " for char in text).split():
        if lines[-1] and text_width(f"{lines[-1]} {word}", size) > room and len(lines) < most:
            lines.append("")
        lines[-1] = f"{lines[-1]} {word}".lstrip()
    return [_shortened(line, size, room) for line in lines]


def _shortened(line: str, size: float, room: float) -> str:
    """Cut in the middle, since names often differ only at their ends."""
    keep, short = min(len(line) // 2, 150), line
    while keep > 1 and text_width(short, size) > room:
        keep -= 1
        short = f"{line[:keep]}…{line[-keep:]}"
    return short
