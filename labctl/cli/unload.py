"""Bring a rig down to room pressure from wherever it is found. It needs no run.

It cools first. Confining pressure comes down only as far as the pore pressure inside the core is
known to have fallen. If a service is driving the rig, that does the unloading, and its run ends.
"""

import argparse
import sys
from pathlib import Path

from labctl.cli.options import add_driving_options, check_driving_options, in_background
from labctl.cli.output import print_json, say
from labctl.cli.target import add_target, target
from labctl.errors import InputError

EXAMPLE = """
labctl unload plug-17
labctl unload --rig rig.toml
labctl unload --rig rig.toml --sample sample.toml
"""


def configure(parser: argparse.ArgumentParser) -> None:
    add_target(parser)
    parser.add_argument(
        "--sample", type=Path, metavar="FILE", help="for its limits, unload rate and permeability"
    )
    add_driving_options(parser, tui=False)


def run(args: argparse.Namespace) -> int:
    unit = check_driving_options(args)
    from labctl.cli.console import exit_code
    from labctl.cli.driving import see_through
    from labctl.service.jobs import RigJob
    from labctl.service.starting import take_to_unload
    from labctl.service.steering import find_service
    from labctl.store.run import RIG, SAMPLE, RunDirectory

    folder, rig = target(args)
    job = RigJob("unload", args.rig, args.sample)
    if folder is not None:
        RunDirectory.open(folder)
        job = RigJob("unload", folder / RIG, args.sample or folder / SAMPLE)
        if (other := find_service(None, job.rig)) and not find_service(folder):
            raise InputError(
                f"{folder}: its rig now has other work; to end that, use --rig {other.rig}"
            )
    background = bool(find_service(folder, rig)) or in_background(args, job.config())
    finished, _ = see_through(lambda: take_to_unload(job, background), args, unit, background)
    assert finished is not None
    # The alarm that a run was given up on is no failure of the unloading.
    code = 0 if finished.outcome == "unloaded" else exit_code(finished)
    if args.json:
        print_json({"outcome": finished.outcome, "message": finished.message})
    if code:
        say(f"labctl: {finished.message}", sys.stderr)
    elif not args.json:
        say(finished.message)
    return code
