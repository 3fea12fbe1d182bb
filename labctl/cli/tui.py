"""The bench in a terminal: readings, live traces, set-up, a running sweep and its review.

With no arguments it offers the virtual rig. With a live run it attaches, and any number of
terminals may. With any other run it opens the review of its picks. Press ? for the keys.
"""

import argparse
from pathlib import Path

from labctl.errors import InputError

EXAMPLE = """
labctl tui
labctl tui --rig rig.toml --sample sample.toml
labctl tui first-run
labctl tui plug-17 --read-only
"""


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("run", nargs="?", type=Path, metavar="DIR", help="a run to open")
    parser.add_argument("--rig", type=Path, help="the rig file to connect to")
    parser.add_argument("--sample", type=Path, help="a sample file to fill the form from")
    parser.add_argument("--plan", type=Path, help="a plan to preview; nothing starts unasked")
    parser.add_argument("--out", type=Path, metavar="DIR", help="the folder for that plan's run")
    parser.add_argument("--pressure-unit", default="MPa", metavar="UNIT", help="MPa or psi")
    parser.add_argument("--read-only", action="store_true", help="follow the run; change nothing")
    parser.add_argument(
        "--foreground", action="store_true", help="drive the rig from this process, with no service"
    )


def run(args: argparse.Namespace) -> int:
    files = (args.rig, args.sample, args.plan, args.out)
    if args.run is not None and any(files):
        raise InputError("give either a run to open, or --rig, --sample, --plan and --out")
    if args.read_only and args.run is None:
        raise InputError("--read-only goes with a run's folder")

    from labctl.tui import launch

    if args.run is not None:
        return launch.review(args.run, args.pressure_unit, args.read_only, args.foreground)
    return launch.bench(*files, args.pressure_unit, args.foreground)
