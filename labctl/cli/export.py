"""Write a run's results as CSV and xlsx in the units that you ask for, or its waveforms.

formats:
  csv, xlsx   the results, one row per step (the default is both)
  table       a short table for a paper, rounded to its sd, as xlsx
  latex       the same table for LaTeX
  waveforms   one CSV file per trace, with an index.csv that 'labctl import' reads
  segy        one SEG-Y file per wave; its header states how time is scaled
"""

import argparse
from pathlib import Path

from labctl.cli.output import print_json, progress_bar, say

EXAMPLE = """
labctl export my-run --pressure-unit psi --velocity-unit ft/s
labctl export my-run --format table,latex
labctl export my-run --format segy,waveforms --out traces
"""

_UNITS = {
    "pressure": "MPa", "modulus": "GPa", "velocity": "m/s", "time": "us", "temperature": "C",
    "length": "mm", "density": "kg/m3",
}  # fmt: skip


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("run", type=Path, metavar="DIR", help="the run")
    parser.add_argument(
        "--format", action="append", default=[], metavar="NAMES", help="one, or several with commas"
    )
    parser.add_argument(
        "--out",
        type=Path,
        metavar="PATH",
        help="a folder (default: export in the run), or a .csv, .xlsx, .tex or .sgy file",
    )
    for quantity, unit in _UNITS.items():
        parser.add_argument(f"--{quantity}-unit", metavar="UNIT", help=f"default: {unit}")
    parser.add_argument(
        "--decimal-comma", action="store_true", help="CSV with semicolons and decimal commas"
    )
    parser.add_argument("--json", action="store_true", help="print the files' paths as JSON")


def run(args: argparse.Namespace) -> int:
    from labctl.export.run import export_run

    asked = {quantity: getattr(args, f"{quantity}_unit") for quantity in _UNITS}
    with progress_bar() as progress:
        written = export_run(
            args.run,
            args.out,
            formats=[name for names in args.format for name in names.split(",")],
            units={quantity: unit for quantity, unit in asked.items() if unit is not None},
            decimal_comma=args.decimal_comma,
            progress=progress,
        )
    if args.json:
        print_json({"files": [str(path) for path in written]})
    else:
        say("\n".join(f"Wrote {path}" for path in written) or "The run has no waveforms.")
    return 0
