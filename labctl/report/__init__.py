"""Plots and the HTML report."""

from collections.abc import Sequence
from os import PathLike
from pathlib import Path

from labctl.trace import Progress

__all__ = ["write_report"]


def write_report(
    runs: str | PathLike[str] | Sequence[str | PathLike[str]],
    out: str | PathLike[str] | None = None,
    progress: Progress | None = None,
    pressure_unit: str = "MPa",
    *,
    figures: Sequence[str] = (),
    columns: int = 2,
) -> Path:
    """Write the report of a run, or a comparison of several, and return its path.

    The default `out` is report.html in the run, or comparison.html in the first of several.
    The figures are also saved as SVG in a folder beside it. `figures` asks for a second set for a
    journal, in any of "pdf", "svg" and "png", one or two `columns` wide, each with its CSV.
    """
    from labctl.report.figure_files import FigureOptions
    from labctl.report.runs import write_runs

    journal = FigureOptions.of(figures, columns) if figures or columns != 2 else None
    paths = [Path(runs)] if isinstance(runs, str | PathLike) else [Path(run) for run in runs]
    return write_runs(paths, None if out is None else Path(out), progress, pressure_unit, journal)
