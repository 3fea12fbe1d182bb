"""Options that the commands which drive a rig have in common."""

import argparse

from labctl.errors import InputError


def add_driving_options(parser: argparse.ArgumentParser, tui: bool = True) -> None:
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
    return unit_name(args.pressure_unit, "pressure")
