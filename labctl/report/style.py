"""The look of the plots that matplotlib lays out, and how one is saved. This loads matplotlib."""

import io
import warnings
from pathlib import Path
from typing import Any

import matplotlib
import matplotlib.rcsetup
from matplotlib.figure import Figure

from labctl.atomic import write_atomic
from labctl.errors import InputError
from labctl.report.plot import COLOURS, FORMATS, WAVE_COLOURS, Plot

__all__ = ["COLOURS", "MARKERS", "WAVE_COLOURS", "figure", "plain", "render", "save"]

MARKERS = ("o", "s", "^", "D", "v", "P", "X")

_STYLE: dict[Any, Any] = {
    "axes.grid": True,
    "axes.prop_cycle": matplotlib.rcsetup.cycler("color", COLOURS),
    "axes.spines.right": False,
    "axes.spines.top": False,
    "axes.titlesize": 10,
    "font.size": 9,
    "grid.color": "#e6e6e6",
    "legend.frameon": False,
    "lines.linewidth": 1.2,
    "svg.fonttype": "none",
    "svg.hashsalt": "labctl",
}


def figure(width: float = 7.0, height: float = 4.0, *, automatic: bool = True) -> Figure:
    """A figure of this size in inches. It needs no display, and no closing.

    Without an `automatic` layout it is drawn once instead of twice, and its axes stay as placed.
    """
    matplotlib.rcParams.update(_STYLE)
    return Figure(figsize=(width, height), layout="constrained" if automatic else None)


def plain(text: str) -> str:
    """Users' text as a label: not read as mathematics, nor dropped from a legend."""
    printable = "".join(char if char.isprintable() else " " for char in text)
    return " " * text.startswith("_") + printable.replace("$", r"\$")


def render(drawing: Figure, kind: str = "svg") -> bytes:
    buffer = io.BytesIO()
    with warnings.catch_warnings():
        # A name in another script: in an SVG the viewer's own fonts draw it.
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        metadata = {"Date": None, "Creator": None, "Format": None, "Type": None}
        drawing.savefig(buffer, format=kind, dpi=130, metadata=metadata if kind == "svg" else None)
    return buffer.getvalue()


def save(drawing: Figure | Plot, path: Path) -> None:
    """Write the figure as SVG, PNG or PDF, by the ending of `path`."""
    if isinstance(drawing, Plot):
        from labctl.report.figure_files import save_plot

        save_plot(drawing, path)
        return
    kind = path.suffix.lstrip(".").lower()
    if kind not in FORMATS:
        raise InputError(f"{path}: a plot's name ends in .svg, .png or .pdf")
    path.parent.mkdir(parents=True, exist_ok=True)
    write_atomic(path, render(drawing, kind))
