"""How the commands that steer a rig name it: by its run's folder, or by its rig file."""

import argparse
from pathlib import Path

from labctl.cli import output
from labctl.errors import InputError


def add_target(parser: argparse.ArgumentParser, text: str | None = None) -> None:
    """With `text`, which is its help, words follow the folder."""
    parser.add_argument("run", nargs="?", metavar="DIR", help="the run's folder")
    if text is not None:
        parser.add_argument("text", nargs="*", metavar="TEXT", help=text)
    parser.add_argument("--rig", type=Path, metavar="FILE", help="the rig file, in place of DIR")


def target(args: argparse.Namespace) -> tuple[Path | None, Path | None]:
    """The run and the rig, of which exactly one is given."""
    if args.rig is not None and args.run is not None and hasattr(args, "text"):
        args.run, args.text = None, [args.run, *args.text]
    if (args.run is None) == (args.rig is None):
        raise InputError("name either the run's folder, or the rig file with --rig")
    return None if args.run is None else Path(args.run), args.rig


def say(text: str, label: str = "") -> None:
    """Print wrapped text. Part of it may be someone's note, which the terminal must not obey."""
    output.say("".join(c if c.isprintable() else " " for c in text), label=label)
