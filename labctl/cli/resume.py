"""Continue an interrupted run from the pressures that the rig has now. No stored step is repeated.

On a live run it attaches, continues if the run is held, and waits. On a finished run it rebuilds
the results and the report, and touches no instrument.
"""

import argparse
import sys
from pathlib import Path

from labctl.cli.options import add_driving_options, check_driving_options, in_background
from labctl.cli.output import say

EXAMPLE = """
labctl resume plug-17
labctl resume plug-17 --tui
"""


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("run", type=Path, metavar="DIR", help="the run's folder")
    parser.add_argument(
        "--remounted",
        action="store_true",
        help="another sample has been on the rig since, and this run's is mounted again",
    )
    add_driving_options(parser)


def run(args: argparse.Namespace) -> int:
    unit = check_driving_options(args)
    from labctl.service.protocol import Unconfirmed

    try:
        return _resume(args, unit, args.remounted)
    except Unconfirmed as refusal:
        if args.unattended or not (sys.stdin and sys.stdin.isatty()):
            raise
        say(f"{refusal.question} Type yes or no.", sys.stderr)
        if sys.stdin.readline().strip().lower() not in ("y", "yes"):
            raise
    return _resume(args, unit, remounted=True)


def _resume(args: argparse.Namespace, unit: str, remounted: bool) -> int:
    from labctl.service.jobs import RigJob

    job = RigJob.resuming(args.run, args.tui, remounted)
    if args.tui:
        from labctl.tui import launch

        return launch.resume(job, unit, args.foreground)
    from labctl.cli.driving import conclude, see_through
    from labctl.events import Finished
    from labctl.service.starting import take_run
    from labctl.sweep.opening import is_complete

    if is_complete(args.run):
        finished = Finished(outcome="completed", message="The run was already complete.")
        return conclude(args.run, finished, None, args.json)
    background = in_background(args, job.config())
    ending = see_through(lambda: take_run(job, background), args, unit, background)
    return conclude(args.run, *ending, args.json)
