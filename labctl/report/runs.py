"""The report of one run, or the comparison of several: what it holds, and where it is written."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path

from labctl.analysis import Results, load_results
from labctl.analysis.branches import span
from labctl.analysis.density import is_dry
from labctl.analysis.run_names import shortest_names
from labctl.analysis.short_table import run_table
from labctl.atomic import write_atomic
from labctl.errors import InputError
from labctl.report import facts, tables
from labctl.report.curves import abscissa, curve_plots, has_pressure
from labctl.report.experiment_sections import experiment_sections
from labctl.report.figure_files import FigureOptions, save_with_data
from labctl.report.history import history_plot
from labctl.report.page import ReportPage, write_page
from labctl.report.picking_sections import picking_sections
from labctl.report.plot import Plot
from labctl.report.section import ReportSection
from labctl.report.stacks import stack_plots
from labctl.store.run import REPORT
from labctl.trace import Progress
from labctl.units import unit_name

COMPARISON = "comparison.html"
_LACKING = {
    "Velocities": "There are no velocities: no step has a pick and a zero time.",
    "Moduli": "There are no moduli: no step has both a P and a shear velocity.",
    "Splitting": "There is no splitting: no step has both shear velocities.",
}


def journal_folder(report: Path) -> Path:
    """Where the figures for a journal go, beside a report."""
    return report.with_name(f"{_figure_folder(report).name}-journal")


def _figure_folder(report: Path) -> Path:
    return report.with_name("figures" if report.name == REPORT else f"{report.stem}-figures")


def write_runs(
    paths: Sequence[Path],
    out: Path | None,
    progress: Progress | None,
    pressure_unit: str,
    journal: FigureOptions | None,
) -> Path:
    unit = unit_name(pressure_unit, "pressure")
    if not paths:
        raise InputError("a report needs at least one run")
    if out is not None and (out.is_dir() or out.suffix.lower() not in (".html", ".htm")):
        raise InputError(f"{out}: a report is a file whose name ends in .html")
    runs = {name: load_results(path, progress) for name, path in shortest_names(paths).items()}
    page = _comparison(runs, unit) if len(runs) > 1 else _report(next(iter(runs.values())), unit)
    out = out or paths[0] / (COMPARISON if len(runs) > 1 else REPORT)
    folder = _figure_folder(out)
    folder.mkdir(parents=True, exist_ok=True)
    figures = write_page(page, out, progress)
    plots = [plot for section in page.sections for plot in section.plots]
    absent = [folder / f"{plot.name}.svg" for plot in plots if plot.name not in figures]
    for file in (*absent, *folder.glob("*-against-*.svg")):
        file.unlink(missing_ok=True)
    for name, svg in figures.items():
        write_atomic(folder / f"{name}.svg", svg)
    if journal is not None:
        save_with_data([plot for plot in plots if plot.filled], journal_folder(out), journal)
    return out


def _report(results: Results, unit: str) -> ReportPage:
    count, runs = len(results.rows), {results.sample.name: results}
    along = "differential_mpa" if has_pressure(results) else None
    if span(results.column("axial_mpa")) > max(span(results.column("differential_mpa")), 2):
        along = "axial_mpa"
    stacks = list(stack_plots(results, abscissa(along, unit) if along else None))
    sections = [
        ReportSection(
            "Pressure path",
            ["No step has been stored yet."] * (not count),
            plots=[history_plot(results, unit)],
        ),
        *_curve_sections(runs, unit),
        _gassmann_section(runs, unit),
        *experiment_sections(results, unit),
        ReportSection("Waveforms", plots=stacks),
        *picking_sections(results, unit),
        ReportSection("Method", [facts.method([results.sample])]),
        *tables.record_sections(results, unit),
    ]
    if count:
        table = run_table(results, {"pressure": unit})
        note = f"{table.note} The run's results.csv has every column."
        shown = tables.as_text(table, [tables.brief_flags(row["flags"]) for row in results.rows])
        sections.append(ReportSection("Results", [note], tables=[shown]))
    return ReportPage(
        results.sample.name,
        f"Ultrasonic velocities, {count} step{'s' * (count != 1)}.",
        sections,
        {
            "Sample": facts.sample_facts(results),
            "Measurement": facts.measurement_facts(results),
            "Rig": facts.rig_facts(results),
            "Calibration": facts.calibration_facts(results, unit),
        },
        results.warnings,
    )


def _comparison(runs: Mapping[str, Results], unit: str) -> ReportPage:
    warned: dict[str, list[str]] = {}
    for label, results in runs.items():
        for warning in results.warnings:
            warned.setdefault(warning, []).append(label)
    sections = [
        tables.runs_section(runs, unit),
        *_curve_sections(runs, unit),
        _gassmann_section(runs, unit),
        ReportSection("Method", [facts.method(r.sample for r in runs.values())]),
    ]
    names = list(dict.fromkeys(results.sample.name for results in runs.values()))
    return ReportPage(
        ", ".join(names) if len(names) < 5 else f"{len(names)} plugs",
        f"Ultrasonic velocities, {len(runs)} runs compared.",
        sections,
        warnings=[f"{', '.join(labels)}: {warning}" for warning, labels in warned.items()],
    )


def _curve_sections(runs: Mapping[str, Results], unit: str) -> Iterator[ReportSection]:
    plots: dict[str, list[Plot]] = {}
    for title, plot in curve_plots(runs, unit):
        plots.setdefault(title, []).append(plot)
    for title, drawn in plots.items():
        lacking = (
            [_LACKING[title]] if title in _LACKING and not any(p.filled for p in drawn) else []
        )
        notes = facts.attenuation_notes(runs.values()) if title == "Attenuation" else []
        yield ReportSection(title, [*lacking, *notes], plots=drawn)


def _gassmann_section(runs: Mapping[str, Results], unit: str) -> ReportSection:
    """Each saturated run against a dry one: of the same plug, if there is one."""
    dryness = {label: {is_dry(row["fluid"]) for row in r.rows} for label, r in runs.items()}
    dry = [label for label in runs if True in dryness[label]]
    wet = [label for label in runs if False in dryness[label]]
    if not dry or not wet:
        return ReportSection("Gassmann")
    from labctl.field.comparison import gassmann_comparison
    from labctl.report.gassmann import gassmann_plot

    notes: list[str] = []
    plots = []
    for number, label in enumerate(wet, start=1):
        name = runs[label].sample.name
        source = max(dry, key=lambda other: (other == label, runs[other].sample.name == name))
        found = gassmann_comparison(runs[source], runs[label])
        if found.reason:
            notes.append(f"No prediction for {label}: {found.reason}")
            continue
        plot = gassmann_plot(found, runs[source], runs[label], unit)
        frame = "its dry steps" if source == label else f"the dry steps of {source}"
        about = f"The saturated steps of {label}, and Gassmann's prediction from {frame}."
        file = plot.name + f"-{number}" * (number > 1)
        plots.append(replace(plot, name=file, caption=f"{about} {plot.caption}"))
        notes.append(" ".join(found.assumptions))
    return ReportSection("Gassmann", list(dict.fromkeys(notes)), plots=plots)
