"""Writing a campaign: its tables, its figures and its report, in one folder."""

from collections.abc import Iterator, Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import Any

from labctl.atomic import write_atomic
from labctl.campaign.study import STEP_COLUMNS, Campaign, Row
from labctl.campaign.tensor import CONDITIONS
from labctl.errors import InputError
from labctl.export.short import short_latex, short_xlsx
from labctl.export.table import csv_bytes, significant
from labctl.report import campaign_plots, facts
from labctl.report.figure_files import FigureOptions, save_with_data
from labctl.report.page import ReportPage, write_page
from labctl.report.section import ReportSection, TextTable
from labctl.report.tables import as_text
from labctl.store.run import REPORT, STEPS

TABLE = "campaign.csv"
_MOST_NAMED = 6


def check_folder(out: Path) -> None:
    """Refuse a place where a campaign would overwrite something else."""
    if out.is_file():
        raise InputError(f"{out}: is a file; a campaign is written into a folder")
    if (out / STEPS).is_dir():
        raise InputError(f"{out}: is a run; write the campaign into a folder of its own")


def write_campaign(
    campaign: Campaign,
    out: str | PathLike[str],
    *,
    by: str | None = None,
    plots: Sequence[str] = (),
    figures: Sequence[str] = (),
    columns: int = 2,
) -> Path:
    """Write a campaign's tables, figures and report into the folder `out`. Returns the report.

    `by` is the key that groups the plugs in the figures. Each of `plots` adds a figure: "Y" draws
    that column against depth, and "Y:X" against another. `figures` and `columns` are the formats
    and the width, as for `write_report`.
    """
    folder, options = Path(out), FigureOptions.of(figures, columns)
    check_folder(folder)
    page = _page(campaign, by, [plots] if isinstance(plots, str) else plots)
    folder.mkdir(parents=True, exist_ok=True)
    sheets = {"Plugs": campaign.plug_table()}
    files = {
        TABLE: csv_bytes(_cells(campaign.plugs)),
        "steps.csv": csv_bytes(_steps(campaign)),
        "table.tex": short_latex(sheets["Plugs"]),
    }
    if campaign.tensor:
        sheets["Tensor"] = campaign.tensor_table()
        files["tensor.csv"] = csv_bytes(_cells(campaign.tensor))
        files["tensor.tex"] = short_latex(sheets["Tensor"])
    elif (folder / TABLE).exists():
        for name in ("tensor.csv", "tensor.tex"):
            (folder / name).unlink(missing_ok=True)
    for name, data in (files | {"table.xlsx": short_xlsx(sheets)}).items():
        write_atomic(folder / name, data)
    drawn = [plot for section in page.sections for plot in section.plots if plot.filled]
    save_with_data(drawn, folder / "figures", options)
    write_page(page, folder / REPORT)
    return folder / REPORT


def _cells(rows: Sequence[Row]) -> Iterator[Sequence[Any]]:
    yield list(rows[0])
    for row in rows:
        yield [_cell(name, value, row) for name, value in row.items()]


def _cell(name: str, value: object, names: Mapping[str, object]) -> object:
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, list):
        return ";".join(value)
    is_sd = name.endswith("_sd") and name.removesuffix("_sd") in names
    if isinstance(value, float) and (is_sd or f"{name}_sd" in names or name in STEP_COLUMNS):
        return significant(value, is_sd)
    return value


def _steps(campaign: Campaign) -> Iterator[Sequence[Any]]:
    labels, names = ["name", "run", *campaign.label_columns], dict.fromkeys(STEP_COLUMNS)
    yield [*labels, *STEP_COLUMNS]
    for run in campaign.runs:
        start = [run.labels.get(key) for key in labels]
        for cells in run.steps:
            yield [*start, *(_cell(*pair, names) for pair in zip(names, cells, strict=True))]


def _page(campaign: Campaign, by: str | None, asked: Sequence[str]) -> ReportPage:
    groups, table = campaign_plots.grouped(campaign, by), campaign.plug_table()
    own = {
        plot.name: plot
        for number, text in enumerate(asked, start=1)
        for plot in [campaign_plots.asked_plot(campaign, groups, text, number)]
    }
    no_porosity = all(row["porosity"] is None for row in campaign.plugs)
    sections = [
        ReportSection(
            "Plugs",
            [f"{table.caption} {table.note} {TABLE} has every column, and steps.csv every step."],
            tables=[as_text(table)],
        ),
        ReportSection(
            "Porosity",
            ["No sample file gives a porosity, or the masses that it follows from."] * no_porosity,
            plots=[campaign_plots.porosity_plot(campaign, groups)],
        ),
        ReportSection("Vp and Vs", plots=[campaign_plots.vp_vs_plot(campaign, groups)]),
        ReportSection("Depth", plots=[campaign_plots.depth_plot(campaign, groups)]),
        ReportSection("Pressure", plots=[campaign_plots.pressure_plot(campaign, groups)]),
        ReportSection("Further plots", plots=list(own.values())),
        _anisotropy(campaign),
        ReportSection("Method", _method(campaign), _measurement(campaign)),
        _run_warnings(campaign),
    ]
    count, virtual = len(campaign.runs), sum(run.virtual for run in campaign.runs)
    wells = list(dict.fromkeys(row["well"] for row in campaign.plugs if row.get("well")))
    simulated = f" {virtual} of them came from the virtual rig, and are not measurements."
    return ReportPage(
        f"Plugs from {', '.join(wells)}" if 0 < len(wells) < 5 else "Campaign",
        f"Ultrasonic velocities, {count} run{'s' * (count != 1)}.{simulated * bool(virtual)}",
        sections,
        warnings=campaign.warnings,
    )


def _anisotropy(campaign: Campaign) -> ReportSection:
    if not campaign.tensor:
        return ReportSection("Anisotropy")
    table = campaign.tensor_table()
    stability = (
        f"A stable solid has {', '.join(CONDITIONS[:-1])} and {CONDITIONS[-1]}, where "
        "C12 = C11 − 2 C66."
    )
    members = [
        (
            plugs.name or "Plugs",
            ", ".join(f"{p.run} ({p.identity()['orientation_deg']:g}°)" for p in plugs.plugs),
        )
        for plugs in campaign.sets
    ]
    return ReportSection(
        "Anisotropy",
        [f"{table.caption} {table.note} {stability}"],
        members,
        campaign_plots.tensor_plots(campaign),
        [as_text(table)],
    )


def _measurement(campaign: Campaign) -> facts.Facts:
    column = STEP_COLUMNS.index("temperature_c")
    celsius = [cells[column] for run in campaign.runs for cells in run.steps]
    return facts.campaign_facts({run.name: run.path for run in campaign.runs}, celsius)


def _method(campaign: Campaign) -> list[str]:
    paragraphs = [
        facts.method(plug.sample for plug in campaign.members),
        f"A plug's values at a pressure are read from its first {campaign.path} curve, or from "
        "another of its curves where that one does not reach. Between steps they follow a parabola "
        "in the logarithm of pressure, whose error is part of the sd. Nothing is extrapolated.",
    ]
    if campaign.tensor:
        exact = not any(plug.sample.orientation_sd for one in campaign.sets for plug in one.oblique)
        paragraphs.append(
            "The rock is taken as transversely isotropic. C33 and C44 are from the plug along the "
            "symmetry axis, C11 and C66 from the plug across it, and C13 from the "
            f"{campaign.oblique} velocity of the P wave in the oblique plug, all with the plugs' "
            "mean density. The errors of different plugs are taken as independent. They do not "
            "cover real differences between the plugs"
            + (", nor an error in the oblique plug's angle." if exact else ".")
        )
    return paragraphs


def _run_warnings(campaign: Campaign) -> ReportSection:
    warned: dict[str, list[str]] = {}
    for run in campaign.runs:
        for warning in run.warnings:
            warned.setdefault(warning, []).append(run.name)
    rows = []
    for warning, runs in warned.items():
        more = len(runs) - _MOST_NAMED
        rows.append([", ".join(runs[:_MOST_NAMED]) + f" and {more} more" * (more > 0), warning])
    return ReportSection(
        "Warnings of the runs", tables=[TextTable(["Runs", "Warning"], rows)] * bool(rows)
    )
