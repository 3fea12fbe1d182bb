"""`labctl field simulator` and `rank`."""

from pathlib import Path

from labctl.cli.field import options
from labctl.cli.model.options import Args, Choices, Result
from labctl.cli.output import progress_bar

_SUMMARY = (
    "pore_change_mpa", "vp_change_percent", "vs1_change_percent", "vs2_change_percent",
    "p_impedance_change_percent", "vp_vs1_change_percent", "pp_shift_ms", "ps1_shift_ms",
)  # fmt: skip


def configure(choices: Choices) -> None:
    command = options.Method(
        choices,
        "simulator",
        simulator,
        "rock.toml SPE9.UNRST --steps 37 74 --out spe9",
        "rock.toml cells-2002.csv --baseline cells-2000.csv --out flood",
    )
    command.add("scenario", type=Path, metavar="SCENARIO", help="the rock, fluids and zones")
    text = "any file of an Eclipse or OPM case, or a table of cells with i, j and k"
    command.add("case", type=Path, metavar="CASE", help=text)
    text = "two report steps, by number or as 2016-01-06 (default: the first and the last)"
    command.add("--steps", nargs=2, metavar=("BASE", "MONITOR"), help=text)
    command.add("--baseline", type=Path, metavar="CELLS", help="the table at an earlier time")
    command.add("--rest", metavar="FLUID", help="the fluid that fills what a table leaves")
    command.add("--no-synthetic", action="store_true", help="write no SEG-Y volumes")

    command = options.Method(choices, "rank", rank, "observed case-a case-b case-c --out ranking")
    command.add(
        "observed", type=Path, metavar="OBSERVED", help="a result's folder, or its maps.csv"
    )
    command.add("cases", type=Path, nargs="+", metavar="CASE", help="likewise, for each case")
    text = "the observed map (default shift_ms, which a simulator calls pp_shift_ms)"
    command.add("--column", default="shift_ms", metavar="NAME", help=text)
    command.add("--case-column", metavar="NAME", help="the cases' map, if it has another name")
    command.add("--zone", metavar="NAME", help="of the cases (default: the whole reservoir)")


def simulator(args: Args) -> Result:
    """Maps and synthetic volumes from a reservoir simulator's output.

    Each cell goes through the scenario's rock, with its pressure law and its cracks, at two report
    steps. Each column of each zone is then averaged as a vertical wave would see it.
    """
    from labctl.field.maps import summarise
    from labctl.field.simulator import map_simulator
    from labctl.field.simulator_volumes import SyntheticSurvey

    out = options.output(args)
    with progress_bar() as progress:
        given = {"steps": args.steps, "baseline": args.baseline, "rest": args.rest}
        found = map_simulator(args.scenario, args.case, progress=progress, **given)
        survey = None if args.no_synthetic else SyntheticSurvey(found)
        found.write(out, progress)
        if survey:
            survey.write(out, progress)
    base, monitor = (state.name for state in found.case.states)
    if not args.no_plots:
        from labctl.report.field_maps import maps_figure, simulator_panels

        for index, zone in enumerate(found.zones):
            part = f", {zone.name}" if found.prefix(index) else ""
            title = f"{found.scenario.name}{part}: {base} to {monitor}"
            panels = simulator_panels(zone.changes | zone.states, brief=bool(part))
            drawing = maps_figure(found.grid, panels, title)
            options.save_plot(out, f"{found.prefix(index)}maps", drawing)
        if survey:
            from labctl.report.field_sections import difference_figure

            options.save_plot(out, "section", difference_figure(survey.section(), "the reservoir"))
    notes = list(found.notes)
    if survey and not found.scenario.cap:
        notes.append("With no [cap], the synthetic has the reservoir's mean rock around it.")
    result: Result = {"cells": found.case.grid.active.size, "base": base, "monitor": monitor}
    result["summary"] = summarise(found.zones[-1].changes, _SUMMARY)
    return result | options.written(out, *notes)


def rank(args: Args) -> Result:
    """Rank simulator cases by how well their maps match an observed one.

    Similarity is 1 for the same pattern at any strength. The rms misfit also counts the strength,
    so it means something only when both maps show the same quantity.
    """
    from labctl.field.ranking import rank_cases

    out = options.output(args)
    with progress_bar() as progress:
        names = {"column": args.column, "case_column": args.case_column, "zone": args.zone}
        found = rank_cases(args.observed, args.cases, progress=progress, **names)
    found.write(out)
    if not args.no_plots:
        from labctl.report.field_maps import ranking_figure

        options.save_plot(out, "ranking", ranking_figure(found))
    return {"cases": found.rows()} | options.written(out)
