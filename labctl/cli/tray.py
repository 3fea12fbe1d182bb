"""Measure a tray of plugs on the bench top, with one key for each, into a campaign.

The table has a row for each plug. Its columns are keys of the sample file, with their units in the
header: name and length (mm) at least. The screen shows live traces; Space records a plug and goes
on to the next. No pump is moved. Give the same --out again to go on with an unfinished tray.
"""

import argparse
import sys
from contextlib import closing
from pathlib import Path
from typing import TYPE_CHECKING

from labctl.cli.output import progress_bar, say, warn
from labctl.errors import InputError, RunFault

if TYPE_CHECKING:
    from labctl.sweep.tray import Tray

EXAMPLE = """
labctl tray plugs.csv --rig bench-top.toml --out tray-1
"""


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("table", type=Path, metavar="TABLE", help="the plugs, as CSV or xlsx")
    parser.add_argument("--rig", type=Path, required=True, metavar="FILE", help="the rig file")
    parser.add_argument(
        "--out", type=Path, required=True, metavar="DIR", help="for the runs and their campaign"
    )
    parser.add_argument(
        "--unattended", action="store_true", help="on a virtual rig: record all, with no screen"
    )


def run(args: argparse.Namespace) -> int:
    from labctl.campaign import load_campaign
    from labctl.report.campaign import TABLE, write_campaign
    from labctl.sweep.tray import Tray

    if not (args.unattended or sys.stdout.isatty()):
        raise InputError("a tray needs a terminal; a virtual rig can do without, by --unattended")
    with closing(Tray(args.table, args.rig, args.out)) as tray:
        (_unattended if args.unattended else _on_screen)(tray)
    for warning in tray.warnings:
        warn(warning)
    say(f"{len(tray.runs)} of {len(tray.plugs)} plugs are recorded.")
    if tray.runs:
        campaign = load_campaign(tray.runs)
        for warning in campaign.warnings:
            warn(warning)
        say(f"Table: {args.out / TABLE}\nReport: {write_campaign(campaign, args.out)}")
    return 0


def _unattended(tray: "Tray") -> None:
    from drivers.errors import InstrumentError

    if tray.config.virtual is None:
        raise InputError("--unattended: on a real rig a person has to change the plugs")
    with progress_bar() as progress:
        for done, plug in enumerate(tray.plugs, start=1):
            try:
                if not tray.is_done(plug):
                    tray.record(plug)
            except InstrumentError as error:
                raise RunFault(f"{plug.sample.name}: {error}") from None
            progress("Recording plugs", done, len(tray.plugs))


def _on_screen(tray: "Tray") -> None:
    from labctl.tui.tray import TrayApp
    from labctl.tui.tray_worker import TrayWorker

    worker = TrayWorker(tray)
    try:
        TrayApp(worker).run()
    finally:
        worker.finish()
