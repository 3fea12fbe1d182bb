"""The parts that a report is made of. All text is plain, and is escaped when it is written."""

from collections.abc import Sequence
from dataclasses import dataclass

from labctl.report.plot import Plot


@dataclass(frozen=True)
class TextTable:
    """A table whose cells are already written out."""

    head: Sequence[str]
    rows: Sequence[Sequence[str]]
    numbers: bool = False
    """Align all columns but the last to the right."""


@dataclass(frozen=True)
class ReportSection:
    """A heading and what stands under it, in this order. An empty section is left out."""

    title: str
    paragraphs: Sequence[str] = ()
    facts: Sequence[tuple[str, str]] = ()
    """Pairs of a name and its value."""
    plots: Sequence[Plot] = ()
    tables: Sequence[TextTable] = ()
