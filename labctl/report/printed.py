"""A laid-out figure as PDF or PNG. Importing this loads matplotlib."""

import io
import warnings
from typing import Any

import matplotlib
import numpy as np
from matplotlib.figure import Figure
from matplotlib.font_manager import fontManager
from matplotlib.patches import PathPatch
from matplotlib.path import Path
from matplotlib.transforms import Affine2D, Transform

from labctl.report.shapes import FONTS, FigureLayout, Lettering, Outline

DOTS_PER_INCH = 600
_ALIGNMENT = {"start": "left", "middle": "center", "end": "right"}


def to_printed(drawing: FigureLayout, kind: str) -> bytes:
    """`kind` is "pdf", with its fonts embedded as TrueType as journals ask, or "png"."""
    figure = Figure(figsize=(drawing.width / 72, drawing.height / 72))
    to_page = Affine2D().scale(1 / drawing.width, -1 / drawing.height).translate(0, 1)
    transform = to_page + figure.transFigure
    installed = {font.name for font in fontManager.ttflist}
    fonts = [name for name in FONTS if name in installed]
    for order, shape in enumerate(drawing.shapes):
        if isinstance(shape, Lettering):
            figure.text(
                shape.x,
                shape.y,
                shape.text,
                transform=transform,
                family=fonts,
                size=shape.size,
                weight="bold" if shape.bold else "normal",
                ha=_ALIGNMENT[shape.anchor],
                rotation=90 * shape.upright,
                rotation_mode="anchor",
                parse_math=False,
                zorder=order,
            )
        elif np.isfinite(shape.points).all(axis=1).any():
            figure.add_artist(_patch(shape, transform, order))
    buffer = io.BytesIO()
    settings: Any = {"pdf.fonttype": 42, "savefig.bbox": None}
    with matplotlib.rc_context(settings), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        metadata = {"CreationDate": None} if kind == "pdf" else None
        figure.savefig(buffer, format=kind, dpi=DOTS_PER_INCH, metadata=metadata)
    return buffer.getvalue()


def _patch(shape: Outline, transform: Transform, order: int) -> PathPatch:
    known = np.isfinite(shape.points.sum(axis=1))
    points = shape.points[known]
    codes = np.where(np.append(False, known[:-1]), Path.LINETO, Path.MOVETO)[known]
    if shape.closed:
        points, codes = np.vstack([points, points[:1]]), np.append(codes, Path.CLOSEPOLY)
    if shape.at is not None:
        points, codes = (shape.at[:, None] + points).reshape(-1, 2), np.tile(codes, len(shape.at))
    dashes = tuple(length / shape.width for length in shape.dashes)
    return PathPatch(
        Path(points, codes),
        transform=transform,
        facecolor=shape.fill or "none",
        edgecolor=shape.colour or "none",
        linewidth=shape.width,
        linestyle=(0, dashes) if dashes else "solid",
        joinstyle="round",
        alpha=shape.opacity if shape.opacity < 1 else None,
        snap=False,
        zorder=order,
    )
