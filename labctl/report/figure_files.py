"""A figure's files: SVG, PDF and PNG, and the numbers behind it as CSV."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from string import ascii_lowercase
from typing import Any

import numpy as np

from labctl.atomic import write_atomic
from labctl.errors import InputError
from labctl.export.table import csv_bytes
from labctl.report.layout import WIDTHS, lay_out
from labctl.report.plot import FORMATS, Plot
from labctl.report.shapes import FigureLayout
from labctl.report.svg import to_svg

_HEADER = "panel", "series", "point", "x_axis", "x", "x_sd", "y_axis", "y", "y_sd"


@dataclass(frozen=True)
class FigureOptions:
    """The formats that figures are saved in, and how many of a journal's columns they span."""

    formats: tuple[str, ...] = ("svg",)
    columns: int = 2

    @classmethod
    def of(cls, formats: Sequence[str], columns: int) -> "FigureOptions":
        """From a user's words, such as `["pdf,png"]`."""
        words = [formats] if isinstance(formats, str) else formats
        kinds = [kind.strip(" .").lower() for word in words for kind in word.split(",")]
        for kind in kinds:
            if kind not in FORMATS:
                raise InputError(f"'{kind}' is not a figure format; use pdf, svg or png")
        if columns not in WIDTHS:
            raise InputError(f"a figure is 1 or 2 columns wide, not {columns}")
        return cls(tuple(dict.fromkeys(kinds or ["svg"])), columns)


def encoded(drawing: FigureLayout, kind: str) -> bytes:
    if kind == "svg":
        return to_svg(drawing)
    from labctl.report.printed import to_printed

    return to_printed(drawing, kind)


def save_plot(plot: Plot, path: Path) -> None:
    """Write one figure as SVG, PNG or PDF, by the ending of `path`."""
    kind = path.suffix.lstrip(".").lower()
    if kind not in FORMATS:
        raise InputError(f"{path}: a plot's name ends in .svg, .png or .pdf")
    path.parent.mkdir(parents=True, exist_ok=True)
    write_atomic(path, encoded(lay_out(plot), kind))


def save_with_data(plots: Sequence[Plot], folder: Path, options: FigureOptions) -> None:
    """Write each figure with its CSV, and all the captions in captions.txt.

    Figures that an earlier call wrote there are removed first, so none outlives its data.
    """
    folder.mkdir(parents=True, exist_ok=True)
    captions = folder / "captions.txt"
    earlier = captions.read_text("utf-8", "replace").split("\n") if captions.is_file() else []
    written = {f"{line.partition(':')[0]}.{kind}" for line in earlier for kind in (*FORMATS, "csv")}
    for file in list(folder.iterdir()):
        if file.name in written:
            file.unlink()
    text = "".join(f"{plot.name}: {' '.join(plot.caption.split())}\n" for plot in plots)
    write_atomic(captions, text.encode(errors="replace"))
    for plot in plots:
        drawing = lay_out(plot, options.columns)
        for kind in options.formats:
            write_atomic(folder / f"{plot.name}.{kind}", encoded(drawing, kind))
        write_atomic(folder / f"{plot.name}.csv", csv_bytes(data_rows(plot)))


def data_rows(plot: Plot) -> Iterator[Sequence[Any]]:
    """A header, and a row for each point that is drawn."""
    yield (*_HEADER, "band_low", "band_high", "ambiguous")
    for index, subplot in enumerate(plot.filled):
        for curve in (curve for curve in subplot.curves if curve.label):
            fields = curve.x, curve.x_sd, curve.y, curve.y_sd, *(curve.band or (None, None))
            table, doubted = np.column_stack([curve.numbers(f) for f in fields]), curve.doubted
            for point in np.flatnonzero(np.isfinite(table[:, 0] + table[:, 2])).tolist():
                x, x_sd, *rest = (
                    float(f"{value:.8g}") if math.isfinite(value) else None
                    for value in table[point].tolist()
                )
                name = None if curve.names is None else curve.names[point]
                start = ascii_lowercase[index % 26], curve.label, name, subplot.x_label
                yield (*start, x, x_sd, subplot.y_label, *rest, int(doubted[point]))
