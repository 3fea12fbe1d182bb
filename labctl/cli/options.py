"""Options that the commands which drive a rig have in common."""

import argparse
from typing import TYPE_CHECKING

from labctl.errors import InputError

if TYPE_CHECKING:
    from labctl.config.rig import RigConfig


def add_driving_options(
    parser: argparse.ArgumentParser, tui: bool = True, service: bool = True
) -> None:
    if service and tui:
        parser.add_argument(
            "--detach", action="store_true", help="return once the run is under way in the service"
        )
    if service:
        parser.add_argument(
            "--foreground",
            action="store_true",
            help="drive the rig from this process, with no service: it ends with its terminal",
        )
    if tui:
        parser.add_argument("--tui", action="store_true", help="show the full-screen interface")
    parser.add_argument(
        "--unattended",
        action="store_true",
        help="take no commands from the terminal, and exit on a fault once that is safe",
    )
    parser.add_argument("--pressure-unit", default="MPa", metavar="UNIT", help="default: MPa")
    parser.add_argument("--json", action="store_true", help="print the outcome as JSON")


def check_driving_options(args: argparse.Namespace) -> str:
    """Refuse options that do not go together, and return the pressure unit."""
    from labctl.units import unit_name

    if getattr(args, "tui", False) and (args.json or args.unattended):
        raise InputError("--tui goes with neither --json nor --unattended")
    if getattr(args, "detach", False) and (args.foreground or args.tui):
        raise InputError("--detach goes with neither --foreground nor --tui")
    return unit_name(args.pressure_unit, "pressure")


def in_background(args: argparse.Namespace, config: "RigConfig") -> bool:
    """Whether a service is to drive the rig."""
    from labctl.assembly import takes_real_time

    return not args.foreground and (getattr(args, "detach", False) or takes_real_time(config))
