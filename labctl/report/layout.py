"""Laying out a figure: its legend, its axes and its curves, as shapes on a page.

Every format is written from this one layout. It is done here, and not by matplotlib, because a
run's report has some fifteen pairs of axes, and matplotlib takes longer over them than the whole
analysis does.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from string import ascii_lowercase

import numpy as np

from labctl.analysis.uncertainty import Array
from labctl.report.plot import GREY, Curve, Plot, Subplot
from labctl.report.scale import AxisRange, range_of
from labctl.report.shapes import (
    DASHES,
    FigureLayout,
    Lettering,
    Outline,
    colour_of,
    marker_outlines,
    strokes,
    text_width,
    wrapped,
)

_POINTS_PER_MM = 72 / 25.4
WIDTHS = {1: 90 * _POINTS_PER_MM, 2: 180 * _POINTS_PER_MM}
"""Of a figure that is one or two of a journal's columns wide."""
_TALLEST = 640.0
_LABEL, _SMALL, _LINE = 8.0, 7.0, 9.5
"""The sizes of axis labels and of other text, and the distance between lines of text."""
_RADIUS = 2.2
_CROWDED = 50
"""The points in a subplot from which markers shrink."""
_KEY = 24.0
_MOST_KEYS = 40
_AMBIGUOUS = Curve("ambiguous pick", [], [], colour=GREY, marker="cross")
_OFF_SCALE = Curve("ambiguous, off scale", [], [], colour=GREY, marker="above")


@dataclass(frozen=True)
class _Box:
    """The rectangle of a subplot on the page, and the ranges that it shows."""

    left: float
    top: float
    width: float
    height: float
    x: AxisRange
    y: AxisRange
    y_down: bool

    def across(self, values: Array | float) -> Array:
        return self.left + self.width * self.x.share(values)

    def down(self, values: Array | float) -> Array:
        share = self.y.share(values)
        return self.top + self.height * (share if self.y_down else 1 - share)

    def place(self, x: Array, y: Array) -> Array:
        return np.column_stack([self.across(x), self.down(y)])


def lay_out(plot: Plot, columns: int = 2) -> FigureLayout:
    """The figure at the width of one or two `columns`."""
    subplots, drawing = plot.filled, FigureLayout(WIDTHS[columns], 0.0)
    if not subplots:
        return FigureLayout(
            drawing.width, 30.0, [Lettering("There is nothing to draw.", 10, 18, _LABEL)]
        )
    across = _across(plot, columns)
    rows = -(-len(subplots) // across)
    ranges = [(range_of(s.curves, "x"), range_of(s.curves, "y", s.y_ticks)) for s in subplots]
    drawing.height = _legend(drawing, _keys(subplots, ranges))
    cell = drawing.width / across
    height = plot.height or min(0.68 * cell, 190.0)
    height = min(height, max((_TALLEST - drawing.height) / rows - 32, 70.0))
    y_ticks = [
        dict(s.y_ticks or y.ticks(min(max(round(height / 18), 5), 8)))
        for s, (_, y) in zip(subplots, ranges, strict=True)
    ]
    y_labels = [wrapped(s.y_label, _LABEL, height + 16) for s in subplots]
    for index in range(1, len(subplots)):
        # Tracks against depth, or against the names of runs, are labelled once, on the left.
        here, before = ((subplots[n].y_label, ranges[n][1]) for n in (index, index - 1))
        if index % across and subplots[index].y_down and here == before:
            y_ticks[index], y_labels[index] = dict.fromkeys(y_ticks[index], ""), []
    needs = [
        max((text_width(text, _SMALL) for text in ticks.values()), default=0) + _LINE * len(label)
        for ticks, label in zip(y_ticks, y_labels, strict=True)
    ]
    margins = [max(needs[column::across]) + 9 for column in range(across)]
    width = (drawing.width - sum(margins)) / across - 9
    for row in range(rows):
        top, below = drawing.height + (13 if len(subplots) > 1 else 5), 0.0
        for index in range(row * across, min((row + 1) * across, len(subplots))):
            subplot, column = subplots[index], index % across
            edge = sum(margins[:column]) + column * (width + 9)
            box = _Box(edge + margins[column], top, width, height, *ranges[index], subplot.y_down)
            drawing.shapes += _axes(box, y_ticks[index], grid=subplot.y_ticks is None)
            drawing.shapes += _curves(box, subplot.curves)
            for number, text in enumerate(y_labels[index]):
                at = edge + _LABEL + 1 + number * _LINE, top + height / 2
                drawing.shapes.append(Lettering(text, *at, _LABEL, "middle", upright=True))
            shares_label = across == 1 and index + 1 < len(subplots) and rows > 2
            if not (shares_label and subplots[index + 1].x_label == subplot.x_label):
                for number, text in enumerate(wrapped(subplot.x_label, _LABEL, box.width + 18)):
                    at = box.left + box.width / 2, top + height + 22 + number * _LINE
                    drawing.shapes.append(Lettering(text, *at, _LABEL, "middle"))
                    below = max(below, 13 + number * _LINE)
            if len(subplots) > 1:
                letter = f"({ascii_lowercase[index % 26]})"
                drawing.shapes.append(Lettering(letter, box.left, top - 4, 9.0, bold=True))
        drawing.height = top + height + 13 + below
    return drawing


def _across(plot: Plot, columns: int) -> int:
    count = len(plot.filled)
    if columns == 1:
        side_by_side = count > 6 or (
            count > 1 and all(s.y_down and not s.y_ticks for s in plot.filled)
        )
        return 2 if side_by_side else 1
    return min(plot.across or (2 if count in (2, 4) else 3), count)


def _axes(box: _Box, y_ticks: dict[float, str], grid: bool) -> Iterator[Outline | Lettering]:
    right, bottom = box.left + box.width, box.top + box.height
    x_ticks = box.x.ticks(min(max(round(box.width / 26), 3), 9))
    widest = max(text_width(text, _SMALL) for text in x_ticks.values()) + 4
    gap = np.diff(box.across(np.array(list(x_ticks)))).min(initial=box.width)
    x_ticks = dict(list(x_ticks.items())[:: int(widest / gap) + 1])
    xs, ys = box.across(np.array(list(x_ticks))), box.down(np.array(list(y_ticks)))
    yield Outline(strokes(xs, box.top, xs, bottom), "#ececec", 0.4)
    if grid:
        yield Outline(strokes(box.left, ys, right, ys), "#ececec", 0.4)
    corners = [[box.left, box.top], [right, box.top], [right, bottom], [box.left, bottom]]
    yield Outline(np.array(corners), closed=True)
    yield Outline(strokes(xs, bottom, xs, bottom + 2.5))
    yield Outline(strokes(box.left - 2.5, ys, box.left, ys))
    for x, text in zip(xs, x_ticks.values(), strict=True):
        if x + text_width(text, _SMALL) / 2 < right + 9:
            yield Lettering(text, x, bottom + 10.5, _SMALL, "middle")
    for y, text in zip(ys, y_ticks.values(), strict=True):
        if text:
            yield Lettering(text, box.left - 4.5, y + 2.5, _SMALL, "end")


def _curves(box: _Box, curves: Sequence[Curve]) -> Iterator[Outline]:
    """Bands, lines, error bars and markers, in that order, so that no line crosses a marker."""
    bands, lines, bars, marked = [], [], [], []
    for curve in curves:
        colour, x = colour_of(curve), curve.numbers(curve.x)
        y = np.where(curve.doubted, np.nan, curve.numbers(curve.y))
        points = box.place(x, y)
        if curve.band is not None:
            low, high = (box.place(x, curve.numbers(edge)) for edge in curve.band)
            known = np.isfinite(low + high).all(axis=1)
            rim = np.vstack([low[known], high[known][::-1]])
            bands.append(Outline(rim, None, fill=colour, closed=True, opacity=0.15))
        if curve.line:
            route = points if curve.through is None else box.place(*map(np.asarray, curve.through))
            lines.append(Outline(route, colour, curve.weight, DASHES.get(curve.line, ())))
        if curve.y_sd is not None or curve.x_sd is not None:
            bars.append(Outline(_error_bars(box, curve, x, y), colour, 0.5))
        if curve.markers:
            marked.append((curve, points[np.isfinite(points).all(axis=1)]))
    yield from (*bands, *lines, *bars, *_markers(marked))
    for curve in curves:
        yield from _ambiguous(box, curve)


def _error_bars(box: _Box, curve: Curve, x: Array, y: Array) -> Array:
    dx, dy = (np.where(sd > 0, sd, np.nan) for sd in map(curve.numbers, (curve.x_sd, curve.y_sd)))
    (at_x, at_y), cap = box.place(x, y).T, 1.5 * (len(x) < _CROWDED)
    up, down = box.down(y + dy), box.down(y - dy)
    left, right = box.across(x - dx), box.across(x + dx)
    parts = [strokes(at_x, up, at_x, down), strokes(left, at_y, right, at_y)]
    if cap:
        parts += [strokes(at_x - cap, end, at_x + cap, end) for end in (up, down)]
        parts += [strokes(end, at_y - cap, end, at_y + cap) for end in (left, right)]
    return np.vstack(parts)


def _markers(marked: Sequence[tuple[Curve, Array]]) -> Iterator[Outline]:
    """A marker that falls on another series' marker is drawn larger, and underneath it."""
    count = sum(len(points) for curve, points in marked if curve.marker is None)
    radius = _RADIUS * max(min(_CROWDED / max(count, 1), 1.0) ** 0.3, 0.55)
    taken: list[tuple[Array, Array]] = []
    for curve, points in marked:
        level = np.zeros(len(points))
        for others, levels in taken if count < 1000 and curve.marker is None else ():
            distance = np.linalg.norm(points[:, None] - others, axis=2)
            above = np.where(distance < 0.7 * radius, levels + 1, 0)
            level = np.maximum(level, above.max(axis=1, initial=0))
        taken.append((points, np.minimum(level, 3) - (curve.marker is not None)))
    for size in (-1, 3, 2, 1, 0):  # A stroke, such as a dash, hides nothing and goes first.
        for (curve, points), (_, level) in zip(marked, taken, strict=True):
            if (level == size).any():
                grown = radius * (1 + 0.6 * max(size, 0))
                yield from marker_outlines(curve, points[level == size], grown)


def _ambiguous(box: _Box, curve: Curve) -> Iterator[Outline]:
    """A cross, or an arrowhead at the edge for a point that lies beyond it."""
    points = box.place(curve.numbers(curve.x), curve.numbers(curve.y))[curve.doubted]
    points = points[np.isfinite(points).all(axis=1)]
    least = np.array([box.left, box.top])
    inside = np.clip(points, least + 3, least + np.array([box.width, box.height]) - 3)
    x, y = (points - inside).T
    sides = [y < -3, y > 3, x < -3, x > 3]
    names = np.select(sides, ["above", "below", "left", "right"], "cross")
    for name in dict.fromkeys(names):
        at = (points if name == "cross" else inside)[names == name]
        yield from marker_outlines(replace(_AMBIGUOUS, marker=str(name)), at, _RADIUS)


def _keys(
    subplots: Sequence[Subplot], ranges: Sequence[tuple[AxisRange, AxisRange]]
) -> dict[str, list[Curve]]:
    """The legend's entries, each with the curves that it stands for."""
    keys: dict[str, list[Curve]] = {}
    doubts: dict[str, list[Curve]] = {}
    for subplot, (x_range, y_range) in zip(subplots, ranges, strict=True):
        for curve in subplot.curves:
            x, y = x_range.share(curve.numbers(curve.x)), y_range.share(curve.numbers(curve.y))
            shown = np.isfinite(x + y)
            if curve.label and curve.in_legend and (shown & ~curve.doubted).any():
                keys.setdefault(curve.label, []).append(curve)
            beyond = np.maximum(abs(x - 0.5), abs(y - 0.5)) > 0.5
            for key, chosen in ((_AMBIGUOUS, ~beyond), (_OFF_SCALE, beyond)):
                if (shown & curve.doubted & chosen).any():
                    doubts[key.label] = [key]
    if len(keys) > _MOST_KEYS:
        more = f"and {len(keys) - _MOST_KEYS} more"
        keys = dict(list(keys.items())[:_MOST_KEYS]) | {more: []}
    return keys | doubts


def _legend(drawing: FigureLayout, keys: dict[str, list[Curve]]) -> float:
    """Draw it across the top, in as few rows as it can have, and return its height."""
    if not keys:
        return 0.0
    labels = [wrapped(label, _SMALL, drawing.width - _KEY - 14, most=1)[0] for label in keys]
    needs = [text_width(label, _SMALL) + _KEY + 8 for label in labels]
    for rows in range(1, len(keys) + 1):
        widths = [max(needs[start : start + rows]) for start in range(0, len(keys), rows)]
        if sum(widths) <= drawing.width:
            break
    lefts = (drawing.width - sum(widths)) / 2 + np.cumsum([4, *widths])
    for index, (label, curves) in enumerate(zip(labels, keys.values(), strict=True)):
        x, y = lefts[index // rows], 7 + _LINE * (index % rows)
        for curve in [curve for curve in curves if curve.line][:1]:
            line = strokes(x, y, x + _KEY - 4, y)
            dashes = DASHES.get(curve.line, ())
            drawing.shapes.append(Outline(line, colour_of(curve), curve.weight, dashes))
        for curve in [curve for curve in curves if curve.markers][:1]:
            drawing.shapes += marker_outlines(curve, np.array([[x + _KEY / 2 - 2, y]]), _RADIUS)
        drawing.shapes.append(Lettering(label, x + _KEY, y + 2.5, _SMALL))
    return 3 + _LINE * rows
