"""The entry point: choose a command, load only its module, and turn errors into exit codes.

A command's module has a docstring (its help), `EXAMPLE`, `configure(parser)` and
`run(args) -> int`. It imports what does the work inside `run`, so that help is instant.
"""

import argparse
import atexit
import gc
import importlib
import io
import keyword
import os
import sys
from collections.abc import Sequence

from labctl import __version__
from labctl.cli.output import say
from labctl.cli.parsing import CommandParser, fill
from labctl.errors import InputError, LabctlError, suggestion
from labctl.extras import EXTRAS, missing_library

GROUPS = {
    "Get started": {
        "demo": "run a whole sweep on the virtual rig",
        "init": "write rig, sample and plan files to start from",
        "tui": "open the bench in this terminal",
    },
    "Measure": {
        "check": "test a rig's wiring and instruments",
        "calibrate": "measure the zero times of the heads",
        "run": "run a pressure sweep",
        "resume": "go on with an interrupted run",
        "tray": "measure a tray of plugs on the bench top",
    },
    "Watch and steer a run": {
        "status": "show what a run or a rig is doing",
        "hold": "keep the present pressures, and go on watching",
        "continue": "go on after a hold or a stop",
        "stop": "stop the pumps and the heat at once",
        "unload": "bring a rig safely down to room pressure",
        "answer": "reply to a run's question",
        "note": "add a note to a run's log",
        "amend": "change the steps that are still to come",
    },
    "Analyse waveforms": {
        "inspect": "say what is in a saved scope file",
        "import": "make a run from saved scope files",
        "pick": "pick first breaks in saved scope files",
        "analyze": "pick a run again and recompute its results",
        "splitting": "find the fast shear direction",
        "attenuation": "measure Q against a reference standard",
        "score": "score a picker against reference picks",
    },
    "Write it up": {
        "report": "write the report of a run, or compare runs",
        "campaign": "put many plugs in one table and one report",
        "export": "write results or waveforms for other programs",
    },
    "Model": {
        "model": "rock physics: fluids, substitution, cracks, seismic response",
        "field": "carry lab results to simulator grids and seismic surveys",
        "transducer": "design an ultrasonic head",
    },
    "Rehearse without hardware": {
        "serve": "serve a virtual rig as a process of its own",
        "emulate": "serve one emulated instrument on this computer",
    },
}


def _module(command: str) -> str:
    return f"labctl.cli.{command}{'_' if keyword.iskeyword(command) else ''}"


COMMANDS = {name: summary for group in GROUPS.values() for name, summary in group.items()}


def _overview() -> str:
    parts = [
        "usage: labctl COMMAND [options]",
        fill("An open controller for the ultrasonic rock-physics bench."),
    ]
    for title, group in GROUPS.items():
        lines = (fill(summary, f"  {name:<13}") for name, summary in group.items())
        parts.append("\n".join([f"{title}:", *lines]))
    parts.append(
        fill("'labctl COMMAND --help' explains one. 'labctl --version' gives the version.")
    )
    return "\n\n".join([*parts, "example:\n  labctl demo --out first-run"])


def command_parser(name: str) -> argparse.ArgumentParser:
    """The parser of one command, with all its options."""
    command = importlib.import_module(_module(name))
    example = "\n".join(f"  {line}" for line in command.EXAMPLE.strip().splitlines())
    parser = CommandParser(
        prog=f"labctl {name}", description=command.__doc__, epilog=f"example:\n{example}"
    )
    command.configure(parser)
    return parser


def _dispatch(arguments: Sequence[str]) -> int:
    name = arguments[0] if arguments else "--help"
    if name in ("-h", "--help", "--version"):
        print(f"labctl {__version__}" if name == "--version" else _overview())
        return 0
    if name not in COMMANDS:
        hint = suggestion(name, COMMANDS) or " (see 'labctl --help')"
        raise InputError(f"unknown command '{name}'{hint}")
    try:
        options = command_parser(name).parse_args(arguments[1:])
        return int(importlib.import_module(_module(name)).run(options))
    except ModuleNotFoundError as error:
        if error.name not in EXTRAS:
            raise
        raise missing_library(error.name, f"'labctl {name}'") from None


def _complain(message: str) -> None:
    """In a log or a pipe an error stays on one line, so that it can be searched for."""
    if sys.stderr.isatty():
        say(f"labctl: {message}", sys.stderr)
    else:
        print(f"labctl: {message}", file=sys.stderr, flush=True)


def main(arguments: Sequence[str] | None = None) -> int:
    """Run one command. Returns 0 on success, 2 for bad input, 3 for a run ended by a fault."""
    if arguments is None:
        # Loading libraries makes many objects and no garbage, so look for it less often.
        gc.set_threshold(20_000)
        atexit.register(gc.freeze)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            # A Windows pipe cannot encode every character of a sample's name.
            stream.reconfigure(errors="backslashreplace")
    try:
        return _dispatch(sys.argv[1:] if arguments is None else arguments)
    except LabctlError as error:
        _complain(str(error))
        return error.exit_code
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    except OSError as error:
        place = f"{error.filename}: " if error.filename else ""
        _complain(f"{place}{error.strerror or error}")
        return InputError.exit_code
    except KeyboardInterrupt:
        _complain("interrupted")
        return 130
