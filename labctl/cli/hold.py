"""Keep the present pressures and temperature, and go on watching. 'labctl continue' goes on.

A rig that was left under pressure with no service is given one, which adopts it as it is. After a
reboot, --all does that for every such rig.
"""

import argparse
import sys

from labctl.cli import output
from labctl.cli.target import add_target, say, target
from labctl.errors import InputError, RunFault

EXAMPLE = """
labctl hold plug-17
labctl hold --rig rig.toml
labctl hold --all
"""


def configure(parser: argparse.ArgumentParser) -> None:
    add_target(parser)
    parser.add_argument(
        "--all", action="store_true", help="watch every rig that was left under pressure unwatched"
    )
    parser.add_argument(
        "--end-service",
        action="store_true",
        help="then end the service, to upgrade labctl or work on a pump: nothing watches the rig",
    )


def run(args: argparse.Namespace) -> int:
    from labctl.service import handover, steering

    if args.all:
        if args.run or args.rig or args.end_service:
            raise InputError("--all goes with nothing else")
        return _watch_all()
    if args.end_service:
        record = steering.require_service(*target(args))
        if record.ask("status")["status"]["state"] != "stopped":
            steering.give(record, {"command": "hold"})
        loaded = handover.release(record, force=True)
        say("The service has ended." + " The rig is under pressure, and unwatched." * loaded)
        return 0
    record = steering.halt(*target(args), {"command": "hold"})
    stopped = record.ask("status")["status"]["state"] == "stopped"
    say("The rig is stopped, and stays so." if stopped else "The rig is held, and is watched.")
    return 0


def _watch_all() -> int:
    from labctl.service.steering import watch_all

    outcomes = watch_all()
    for record, error in outcomes:
        if error is None:
            say(f"{record.run or record.rig}: held, and watched again.")
        else:
            output.say(f"labctl: {record.run or record.rig}: NOT watched: {error}", sys.stderr)
    if not outcomes:
        say("No rig was left under pressure unwatched.")
    return RunFault.exit_code if any(error for _, error in outcomes) else 0
