"""Putting the report together: which figures and tables it has, and where they are written."""

import base64
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import jinja2
from matplotlib.figure import Figure

from labctl import __version__
from labctl.analysis import Results, load_results
from labctl.analysis.density import is_dry
from labctl.atomic import write_atomic
from labctl.errors import InputError
from labctl.report import facts
from labctl.report.curves import (
    MODULI,
    SPLITTING,
    VELOCITIES,
    Series,
    draw_curves,
    other_axes,
    pressure_axis,
    series_of,
)
from labctl.report.experiment_sections import experiment_sections
from labctl.report.history import draw_history
from labctl.report.picking_sections import picking_sections
from labctl.report.stacks import MOST_TRACES, draw_stack
from labctl.report.style import figure, render
from labctl.store.run import REPORT
from labctl.trace import WAVES, Progress
from labctl.units import unit_name

COMPARISON = "comparison.html"
_ERROR_BARS = "Bars are one standard deviation."


class _Plot(NamedTuple):
    section: str
    name: str
    drawing: Figure | None
    caption: str
    """With no drawing, it says why there is none, or is empty."""


@dataclass
class _Section:
    figures: list[tuple[str, str]] = field(default_factory=list)
    """Each figure as base64 SVG, with its caption."""
    notes: list[str] = field(default_factory=list)


def write_page(
    paths: Sequence[Path], out: Path | None, progress: Progress | None, pressure_unit: str
) -> Path:
    unit = unit_name(pressure_unit, "pressure")
    if not paths:
        raise InputError("a report needs at least one run")
    if out is not None and (out.is_dir() or out.suffix.lower() not in (".html", ".htm")):
        raise InputError(f"{out}: a report is a file whose name ends in .html")
    runs = _labelled([load_results(path, progress) for path in paths])
    single = next(iter(runs.values())) if len(runs) == 1 else None
    out = out or paths[0] / (REPORT if single else COMPARISON)
    folder = out.with_name("figures" if out.name == REPORT else f"{out.stem}-figures")
    folder.mkdir(parents=True, exist_ok=True)

    sections: dict[str, _Section] = {}
    plots = _run_plots(single, unit) if single else _comparison_plots(runs, unit)
    for done, plot in enumerate(plots, start=1):
        file = folder / f"{plot.name}.svg"
        if plot.drawing is not None:
            write_atomic(file, svg := render(plot.drawing))
            figures = sections.setdefault(plot.section, _Section()).figures
            figures.append((base64.b64encode(svg).decode(), plot.caption))
        else:
            file.unlink(missing_ok=True)
            if plot.caption:
                sections.setdefault(plot.section, _Section()).notes.append(plot.caption)
        if progress:
            progress("Drawing the report", done, max(done + 1, 8))

    pages = jinja2.Environment(
        loader=jinja2.PackageLoader("labctl.report", ""),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    page = pages.get_template("report.html.jinja").render(
        title=", ".join(dict.fromkeys(results.sample.name for results in runs.values())),
        version=__version__,
        runs=[_described(label, results, unit) for label, results in runs.items()],
        sections=sections,
        method=facts.method(runs.values()),
    )
    write_atomic(out, page.encode(errors="replace"))
    return out


def _labelled(runs: Sequence[Results]) -> dict[str, Results]:
    """By the shortest ends of their paths that tell them apart."""
    by_path = {results.path.resolve(): results for results in runs}
    depth = 1
    while len({path.parts[-depth:] for path in by_path}) < len(by_path):
        depth += 1
    return {"/".join(path.parts[-depth:]): results for path, results in by_path.items()}


def _described(label: str, results: Results, unit: str) -> dict[str, Any]:
    return {
        "label": label,
        "name": results.sample.name,
        "steps": len(results.rows),
        "warnings": results.warnings,
        "facts": {
            "Sample": facts.sample_facts(results),
            "Rig": facts.rig_facts(results),
            "Calibration": facts.calibration_facts(results, unit),
        },
        "flags": facts.flags_table(results),
        "corrections": facts.corrections_table(results),
        "events": facts.events_table(results, unit),
        "results": facts.results_table(results, unit),
    }


def _curves(series: Sequence[Series], unit: str) -> Iterator[_Plot]:
    pressure = pressure_axis("differential pressure", "differential_mpa", unit)
    for name, panels, lacking in (
        ("velocities", VELOCITIES, "There are no velocities: no step has a pick and a zero time."),
        ("moduli", MODULI, "There are no moduli: no step has both a P and a shear velocity."),
        ("splitting", SPLITTING, "There is no splitting: no step has both shear velocities."),
    ):
        drawing = draw_curves(series, panels, pressure)
        caption = f"{name.capitalize()} against differential pressure. {_ERROR_BARS}"
        yield _Plot(name.capitalize(), name, drawing, caption if drawing else lacking)
    for axis in dict.fromkeys(axis for one in series for axis in other_axes(one.results, unit)):
        if drawing := draw_curves(series, VELOCITIES, axis):
            name = f"velocities-against-{axis.name.replace(' ', '-')}"
            yield _Plot("Velocities", name, drawing, f"Velocities against {axis.name}.")


def _run_plots(results: Results, unit: str) -> Iterator[_Plot]:
    history = draw_history(results, unit)
    caption = "The pressure path as measured." if history else "No step has been stored yet."
    yield _Plot("Pressure path", "pressure-path", history, caption)
    yield from _curves(series_of(results), unit)
    pressure = pressure_axis("differential pressure", "differential_mpa", unit)
    for wave in WAVES:
        count = sum(pick is not None for pick in results.picks[wave])
        shown = f" {MOST_TRACES} of {count} traces are shown." * (count > MOST_TRACES)
        caption = (
            f"{wave.upper()} waveforms in the order measured, from the bottom up, each scaled to "
            f"its largest swing in view. A grey trace has no pick.{shown}"
        )
        drawing = draw_stack(results, wave, pressure)
        yield _Plot("Waveforms", f"waveforms-{wave}", drawing, caption if drawing else "")
    yield from _gassmann_plots({results.sample.name: results}, unit)
    for section in (*experiment_sections(results, unit), *picking_sections(results, unit)):
        for text in (*section.paragraphs, *(f"{k}: {v}" for k, v in section.facts)):
            yield _Plot(section.title, "text", None, text)
        for plot in section.plots:
            drawing = figure()
            for axes, subplot in zip(
                drawing.subplots(1, len(plot.subplots), squeeze=False)[0],
                plot.subplots,
                strict=True,
            ):
                axes.set(xlabel=subplot.x_label, ylabel=subplot.y_label)
                for curve in subplot.curves:
                    axes.plot(curve.x, curve.y, "o" * curve.markers + "-" * bool(curve.line))
            yield _Plot(section.title, plot.name, drawing, plot.caption)


def _comparison_plots(runs: dict[str, Results], unit: str) -> Iterator[_Plot]:
    yield from _curves([one for label, r in runs.items() for one in series_of(r, label)], unit)
    yield from _gassmann_plots(runs, unit)
    for number, (label, results) in enumerate(runs.items(), start=1):
        if history := draw_history(results, unit):
            caption = f"The pressure path of {label}, as measured."
            yield _Plot("Pressure paths", f"pressure-path-{number}", history, caption)


def _gassmann_plots(runs: dict[str, Results], unit: str) -> Iterator[_Plot]:
    """Each saturated run against a dry one: of the same plug, if there is one."""
    dryness = {label: {is_dry(row["fluid"]) for row in r.rows} for label, r in runs.items()}
    dry = [label for label in runs if True in dryness[label]]
    wet = [label for label in runs if False in dryness[label]]
    if not dry or not wet:
        return
    from labctl.field import gassmann_comparison
    from labctl.report.gassmann import draw_gassmann, misfit

    for number, label in enumerate(wet, start=1):
        source = max(dry, key=lambda other: runs[other].sample.name == runs[label].sample.name)
        found = gassmann_comparison(runs[source], runs[label])
        name = re.sub("-1$", "", f"gassmann-{number}")
        if found.reason:
            yield _Plot("Gassmann", name, None, f"No prediction for {label}: {found.reason}")
        else:
            about = f"The saturated steps of {label}, and Gassmann's prediction from {source} dry."
            caption = " ".join([about, misfit(found), *found.assumptions])
            yield _Plot("Gassmann", name, draw_gassmann(found, unit), caption)
