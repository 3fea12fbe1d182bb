"""`labctl field example`."""

from pathlib import Path

from labctl.cli.field import options
from labctl.cli.model.options import Args, Choices, Result, Subcommand
from labctl.errors import InputError

_NAMES = ("simulator", "timelapse", "vpvs", "psei", "vsp", "walkaway")


class _Example(Subcommand):
    """The one sub-command of `labctl field` that draws nothing."""

    group = "field"


def configure(choices: Choices) -> None:
    command = _Example(choices, "example", example, "vsp --out my-vsp")
    command.add("name", choices=_NAMES, metavar="METHOD", help=", ".join(_NAMES))
    command.add("--out", type=Path, required=True, metavar="DIR", help="a new or empty folder")


def example(args: Args) -> Result:
    """Write made-up input files to try a method on."""
    import inspect

    from labctl.field.examples import EXAMPLES

    out, write = options.output(args), EXAMPLES[args.name]
    if args.out.is_dir() and any(args.out.iterdir()):
        raise InputError(f"{args.out}: is not empty, and an example could replace real data in it")
    write(out)
    return options.written(out, " ".join((inspect.getdoc(write) or "").split()))
