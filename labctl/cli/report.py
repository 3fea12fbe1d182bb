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
"""


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("runs", type=Path, nargs="+", metavar="DIR", help="one run, or several")
    parser.add_argument(
        "--out",
        type=Path,
        metavar="FILE",
        help="default: report.html in the run; for several, comparison.html in the first",
    )
    parser.add_argument("--pressure-unit", default="MPa", metavar="UNIT", help="default: MPa")
    parser.add_argument("--json", action="store_true", help="print the report's path as JSON")


def run(args: argparse.Namespace) -> int:
    from labctl.report import write_report

    with progress_bar() as progress:
        path = write_report(args.runs, args.out, progress, pressure_unit=args.pressure_unit)
    if args.json:
        print_json({"report": str(path)})
    else:
        say(f"Report: {path}")
    return 0
