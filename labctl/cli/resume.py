"""Continue an interrupted run from the pressures that the rig has now. No stored step is repeated.

On a live run it attaches, continues if the run is held, and waits. On a finished run it rebuilds
the results and the report, and touches no instrument.
"""

import argparse
from pathlib import Path

from labctl.cli.options import add_driving_options, check_driving_options, in_background

EXAMPLE = """
labctl resume plug-17
labctl resume plug-17 --tui
"""


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("run", type=Path, metavar="DIR", help="the run's folder")
    add_driving_options(parser)


def run(args: argparse.Namespace) -> int:
    unit = check_driving_options(args)
    if args.tui:
        from labctl.tui import launch

        return launch.resume(args.run, unit, args.foreground)
    from labctl.cli.driving import conclude, see_through
    from labctl.events import Finished
    from labctl.service.jobs import RigJob
    from labctl.service.starting import take_run
    from labctl.sweep.opening import is_complete

    if is_complete(args.run):
        finished = Finished(outcome="completed", message="The run was already complete.")
        return conclude(args.run, finished, None, args.json)
    background = in_background(args, RigJob.resuming(args.run).config())
    ending = see_through(lambda: take_run(args.run, background), args, unit, background)
    return conclude(args.run, *ending, args.json)
