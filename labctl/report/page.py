"""Writing sections of text, figures and tables as one HTML file that works offline."""

import base64
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import jinja2

from labctl import __version__
from labctl.atomic import write_atomic
from labctl.report.layout import lay_out
from labctl.report.section import ReportSection
from labctl.report.svg import to_svg
from labctl.trace import Progress


@dataclass(frozen=True)
class ReportPage:
    """All that a report says."""

    title: str
    subtitle: str
    sections: Sequence[ReportSection]
    facts: Mapping[str, Sequence[tuple[str, str]]] = field(default_factory=dict)
    """Lists of names and values under the title, each with its heading."""
    warnings: Sequence[str] = ()


def write_page(page: ReportPage, out: Path, progress: Progress | None = None) -> dict[str, bytes]:
    """Write the page, and return its figures as SVG, by name."""
    sections = [replace(s, plots=[plot for plot in s.plots if plot.filled]) for s in page.sections]
    plots = [plot for section in sections for plot in section.plots]
    figures = {}
    for done, plot in enumerate(plots, start=1):
        figures[plot.name] = to_svg(lay_out(plot))
        if progress:
            progress("Drawing the report", done, len(plots))
    templates = jinja2.Environment(
        loader=jinja2.PackageLoader("labctl.report", ""),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    text = templates.get_template("report.html.jinja").render(
        page=page,
        version=__version__,
        sections=[s for s in sections if s.paragraphs or s.facts or s.plots or s.tables],
        figures={name: base64.b64encode(svg).decode() for name, svg in figures.items()},
    )
    write_atomic(out, text.encode(errors="replace"))
    return figures
