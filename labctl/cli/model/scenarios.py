"""`labctl model scenario` and `cells`."""

from pathlib import Path

from labctl.cli.model.options import Args, Choices, Result, Subcommand, keep_apart
from labctl.cli.output import progress_bar

_EXAMPLE = "examples/scenarios/weyburn.toml"


def configure(choices: Choices) -> None:
    command = Subcommand(choices, "scenario", scenario, f"{_EXAMPLE} --out weyburn-4d")
    command.add("scenario", type=Path, metavar="FILE", help="the scenario file")
    command.add("--out", type=Path, metavar="DIR", help="save scenario.csv and scenario.svg here")
    command.plot("the changes")

    example = f"{_EXAMPLE} examples/scenarios/weyburn-cells.csv --out cells-4d.csv"
    command = Subcommand(choices, "cells", cells, example)
    command.add("scenario", type=Path, metavar="FILE", help="the scenario file")
    command.add("cells", type=Path, metavar="CELLS", help="the table of cells")
    command.add("--baseline", type=Path, metavar="CELLS", help="the same cells at an earlier time")
    command.add("--rest", metavar="FLUID", help="the fluid that fills what the saturations leave")
    command.add("--out", type=Path, metavar="FILE", help="save each cell's values as CSV")
    command.plot("histograms of the changes")


def scenario(args: Args) -> Result:
    """The seismic change from one state of a reservoir to the others."""
    from labctl.atomic import write_atomic
    from labctl.field import run_scenario

    with progress_bar() as progress:
        found = run_scenario(args.scenario, progress)
    plots = [args.plot] if args.plot else []
    if args.out:
        args.out.mkdir(parents=True, exist_ok=True)
        write_atomic(args.out / "scenario.csv", found.to_csv())
        plots.append(args.out / "scenario.svg")
    for path in plots:
        from labctl.report import field, style

        style.save(field.scenario_figure(found), path)
    return {
        "name": found.scenario.name,
        "states": found.rows,
        "notes": found.notes,
        "warnings": found.warnings,
    }


def cells(args: Args) -> Result:
    """The same for each cell of a reservoir simulator.

    The table has porosity, pressure with its unit, and a saturation for each of the scenario's
    fluids (s_brine, s_co2; or Sw, So, Sg). It may have temperature, confining and thickness. The
    change is from --baseline, or else from the scenario's first state at each cell's porosity.
    """
    from labctl.field import model_cells

    keep_apart(args.out, args.scenario, args.cells, args.baseline)
    with progress_bar() as progress:
        found = model_cells(
            args.scenario, args.cells, baseline=args.baseline, rest=args.rest, progress=progress
        )
        if args.out:
            progress("Writing", 2, 3)
            found.write(args.out)
    if args.plot:
        from labctl.report import field, style

        style.save(field.cells_figure(found), args.plot)
    count, summary = found.columns["porosity"].size, found.summary()
    return {"cells": count, "summary": summary, "notes": found.notes, "warnings": found.warnings}
