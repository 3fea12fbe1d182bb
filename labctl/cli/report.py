"""Write the report of a run as one HTML file that works offline, with its figures as SVG.

Given several runs it compares them, and sets Gassmann's prediction from a dry run beside each
saturated one.
"""

import argparse
from pathlib import Path

from labctl.cli.output import print_json, progress_bar, say

EXAMPLE = """
labctl report my-run
labctl report dry brine co2 --out comparison.html --pressure-unit psi
labctl report my-run --figures pdf,png --columns 1
"""


def add_figure_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--figures",
        action="append",
        default=[],
        metavar="FORMATS",
        help="save the figures for a journal as pdf, svg or png, each with its data as CSV",
    )
    parser.add_argument(
        "--columns", type=int, choices=(1, 2), default=2, help="their width: 90 mm, or 180 mm"
    )


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("runs", type=Path, nargs="+", metavar="DIR", help="one run, or several")
    parser.add_argument(
        "--out",
        type=Path,
        metavar="FILE",
        help="default: report.html in the run; for several, comparison.html in the first",
    )
    parser.add_argument("--pressure-unit", default="MPa", metavar="UNIT", help="default: MPa")
    add_figure_options(parser)
    parser.add_argument("--json", action="store_true", help="print the report's path as JSON")


def run(args: argparse.Namespace) -> int:
    from labctl.report import write_report
    from labctl.report.runs import journal_folder

    with progress_bar() as progress:
        path = write_report(
            args.runs,
            args.out,
            progress,
            pressure_unit=args.pressure_unit,
            figures=args.figures,
            columns=args.columns,
        )
    written = {"report": str(path)}
    if args.figures or args.columns != 2:
        written["figures"] = str(journal_folder(path))
    if args.json:
        print_json(written)
    else:
        say("\n".join(f"{name.capitalize()}: {place}" for name, place in written.items()))
    return 0
