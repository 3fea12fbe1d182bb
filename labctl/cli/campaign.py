"""Put many runs in one table and one report, with figures for a paper.

Give runs, or folders with runs in them. Each plug gets a row at one differential pressure. Plugs
whose sample files give an orientation of 0, 45 and 90 deg also give the stiffness tensor and
Thomsen's parameters. A damaged run is named and left out. The runs themselves are not changed.
"""

import argparse
from pathlib import Path
from typing import TYPE_CHECKING

from labctl.cli.output import format_table, print_json, progress_bar, say, warn
from labctl.cli.report import add_figure_options
from labctl.cli.traces import parse_option

if TYPE_CHECKING:
    from labctl.analysis.short_table import ShortTable

EXAMPLE = """
labctl campaign runs --out study --at 20MPa
labctl campaign runs --out study --by lithology --plot young --plot vp:dry_density
labctl campaign plug-0 plug-45 plug-90 --out shale --figures pdf --columns 1
"""


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("runs", type=Path, nargs="+", metavar="RUN", help="or a folder of runs")
    parser.add_argument(
        "--out",
        type=Path,
        metavar="DIR",
        help="for the tables, figures and report; else only print",
    )
    parser.add_argument(
        "--at",
        action="append",
        default=[],
        metavar="PRESSURE",
        help="differential; may be repeated (default: the highest that every plug reached)",
    )
    parser.add_argument(
        "--path", choices=("loading", "unloading"), default="loading", help="default: loading"
    )
    parser.add_argument("--by", metavar="KEY", help="group the plugs in the figures, as by well")
    parser.add_argument(
        "--plot",
        action="append",
        default=[],
        metavar="Y[:X]",
        help="also draw a column against depth, or against another",
    )
    parser.add_argument(
        "--oblique",
        choices=("phase", "group"),
        default="phase",
        help="which velocity the plug at 45 deg measures (default: phase)",
    )
    parser.add_argument("--sets", metavar="KEY", help="the key that the plugs of one tensor share")
    add_figure_options(parser)
    parser.add_argument("--json", action="store_true", help="print the plugs and tensor as JSON")


def run(args: argparse.Namespace) -> int:
    from labctl.campaign import load_campaign
    from labctl.errors import InputError
    from labctl.report.campaign import TABLE, check_folder, write_campaign
    from labctl.report.figure_files import FigureOptions

    at = [parse_option(text, "pressure", "--at") for text in args.at]
    FigureOptions.of(args.figures, args.columns)
    if args.out:
        check_folder(args.out)
    elif args.by or args.plot or args.figures:
        raise InputError("figures need a folder: give --out")
    with progress_bar() as progress:
        campaign = load_campaign(
            _expanded(args.runs),
            at,
            path=args.path,
            oblique=args.oblique,
            sets=args.sets,
            progress=progress,
        )
    for warning in campaign.warnings:
        warn(warning)
    if warned := [run.name for run in campaign.runs if run.warnings]:
        listed = ", ".join(warned[:8]) + " and others" * (len(warned) > 8)
        warn(f"The analysis of {listed} gave warnings, which the report lists.")
    report = args.out and write_campaign(
        campaign, args.out, by=args.by, plots=args.plot, figures=args.figures, columns=args.columns
    )
    if args.json:
        left_out = [{"run": str(path), "reason": reason} for path, reason in campaign.left_out]
        found = {"plugs": campaign.plugs, "tensor": campaign.tensor, "left_out": left_out}
        paths = {"table": report and str(args.out / TABLE), "report": report and str(report)}
        print_json(found | paths | {"warnings": campaign.warnings})
        return 0
    _show(campaign.plug_table())
    if campaign.tensor:
        _show(campaign.tensor_table())
    if report:
        say(f"Table: {args.out / TABLE}\nReport: {report}")
    return 0


def _expanded(places: list[Path]) -> list[Path]:
    """Windows shells leave a wildcard to the program."""
    import glob

    found: list[Path] = []
    for place in places:
        matches = [] if place.exists() else sorted(glob.glob(str(place)))  # noqa: PTH207
        found += map(Path, matches) if matches else [place]
    return found


def _show(table: "ShortTable") -> None:
    say(f"{table.caption} {table.note}\n")
    lines = [list(table.head), *([str(entry) for entry in row] for row in table.rows)]
    if len({line[0] for line in lines}) == len(lines):
        say(format_table(lines) + "\n")
    else:
        # A wide table goes on in blocks, where rows of one name need a number to tell them apart.
        numbered = [[str(number or "#"), *line] for number, line in enumerate(lines)]
        say(format_table(numbered, left=2, keys=2) + "\n")
