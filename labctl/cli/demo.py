"""Run a whole sweep on the virtual rig: the real drivers, talking to emulated instruments.

Hours of bench time pass in seconds. Beside the results and the report it writes truth.csv, the
simulated rock's own velocities, which the controller and the picker never see.
"""

import argparse
from pathlib import Path

from labctl.cli.options import add_driving_options, check_driving_options

EXAMPLE = """
labctl demo
labctl demo --out first-run --seed 7
labctl demo --tui
"""


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--out", type=Path, metavar="DIR", help="default: demo-run, or demo-run-2")
    parser.add_argument("--seed", type=int, default=0, metavar="N", help="for the rock and noise")
    add_driving_options(parser, service=False)


def run(args: argparse.Namespace) -> int:
    unit = check_driving_options(args)
    if args.tui:
        from labctl.tui import launch

        return launch.demo(args.out, args.seed, unit)
    from labctl import sweep
    from labctl.cli.console import drive
    from labctl.cli.driving import conclude

    out = args.out or sweep.unused_name("demo-run")
    finished = drive(sweep.open_demo(out, args.seed), unit, args.unattended)
    return conclude(out, finished, None, args.json)
