"""A laid-out figure as SVG. Its text stays text, so that it can be searched and edited."""

from html import escape

import numpy as np

from labctl.analysis.uncertainty import Array
from labctl.report.shapes import FONTS, FigureLayout, Lettering, Outline

_UNITS = 20
"""Per point. Coordinates are whole numbers of these, which are short and quick to write."""


def to_svg(drawing: FigureLayout) -> bytes:
    width, height = round(drawing.width * _UNITS), round(drawing.height * _UNITS)
    parts = [
        '<?xml version="1.0" encoding="utf-8"?>',
        '<svg xmlns="http://www.w3.org/2000/svg" xmlns:xlink="http://www.w3.org/1999/xlink" '
        f'width="{drawing.width:.2f}pt" height="{drawing.height:.2f}pt" '
        f'viewBox="0 0 {width} {height}" font-family="{", ".join(FONTS)}, sans-serif" '
        'stroke-linejoin="round">',
        f'<rect width="{width}" height="{height}" fill="#fff"/>',
    ]
    for number, shape in enumerate(drawing.shapes):
        parts.append(_text(shape) if isinstance(shape, Lettering) else _outline(shape, number))
    return "\n".join([*filter(None, parts), "</svg>\n"]).encode(errors="replace")


def _text(shape: Lettering) -> str:
    x, y = round(shape.x * _UNITS), round(shape.y * _UNITS)
    turned = f' transform="rotate(-90 {x} {y})"' * shape.upright
    bold = ' font-weight="bold"' * shape.bold
    printable = "".join(char if char.isprintable() else " " for char in shape.text)
    return (
        f'<text x="{x}" y="{y}" font-size="{shape.size * _UNITS:g}" '
        f'text-anchor="{shape.anchor}"{turned}{bold}>{escape(printable, quote=False)}</text>'
    )


def _outline(shape: Outline, number: int) -> str:
    if not (data := _path_data(shape.points)):
        return ""
    look = f'fill="{shape.fill or "none"}"'
    if shape.colour:
        look += f' stroke="{shape.colour}" stroke-width="{shape.width * _UNITS:g}"'
    if shape.dashes:
        look += f' stroke-dasharray="{" ".join(f"{n * _UNITS:g}" for n in shape.dashes)}"'
    if shape.opacity < 1:
        look += f' opacity="{shape.opacity:g}"'
    path = f'd="{data}{"z" * shape.closed}" {look}'
    if shape.at is None:
        return f"<path {path}/>"
    places = np.round(shape.at * _UNITS).astype(int).tolist()
    uses = "".join(f'<use xlink:href="#m{number}" x="{x}" y="{y}"/>' for x, y in places)
    return f'<defs><path id="m{number}" {path}/></defs>{uses}'


def _path_data(points: Array) -> str:
    """Each unbroken stretch as a move, followed by steps from point to point."""
    known = np.isfinite(points.sum(axis=1))
    whole = np.round(np.where(known[:, None], points, 0) * _UNITS).astype(int)
    edges = np.flatnonzero(np.diff(known, prepend=False, append=False)).reshape(-1, 2).tolist()
    places, steps = whole.tolist(), np.diff(whole, axis=0).ravel().tolist()
    return "".join(
        "M{} {}l{}".format(*places[start], " ".join(map(str, steps[2 * start : 2 * end - 2])))
        for start, end in edges
        if end - start > 1
    )
