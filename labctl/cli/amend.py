"""Change the steps of a run that are still to come, or extend a dwell.

Edit a copy of the run's plan.toml, and leave the finished steps as they are. The new plan is
checked like any other. What it changes is printed, and recorded in the log and the report. The run
may be live, or waiting to be resumed.
"""

import argparse
from pathlib import Path

from labctl.cli.output import print_json
from labctl.cli.target import add_target, say, target
from labctl.errors import InputError

EXAMPLE = """
labctl amend plug-17 --plan longer.toml --dry-run
labctl amend plug-17 --plan longer.toml
"""


def configure(parser: argparse.ArgumentParser) -> None:
    add_target(parser)
    parser.add_argument("--plan", type=Path, required=True, metavar="FILE", help="the new plan")
    parser.add_argument("--dry-run", action="store_true", help="only show what would change")
    parser.add_argument("--json", action="store_true", help="print the changes as JSON")


def run(args: argparse.Namespace) -> int:
    from labctl.config import toml
    from labctl.control.commands import Amend, to_data
    from labctl.service import idle_run, steering
    from labctl.service.control import operator_name
    from labctl.store.run import PLAN

    folder, rig = target(args)
    record = steering.find_service(folder, rig)
    if (folder := folder or (Path(record.run) if record and record.run else None)) is None:
        raise InputError(f"{rig}: has no run under way; name the run's folder")
    text, source = toml.read_text(args.plan), str(args.plan)
    if (folder / PLAN).exists() and args.plan.samefile(folder / PLAN):
        raise InputError(f"{source}: is the run's own record; undo any edit of it, and edit a copy")
    if record is None and not args.dry_run:
        amended = idle_run.amend_idle_run(folder, text, source, operator_name())
    else:
        amended = idle_run.preview_amendment(folder, text, source)
        if record is not None:
            command = to_data(Amend(text, source))
            if args.dry_run:
                record.ask("vet", 60.0, command=command)
            else:
                steering.give(record, command)
    if args.json:
        print_json(
            {"amended": not args.dry_run, "steps": amended.steps, "changes": amended.changes}
        )
        return 0
    for change in amended.changes:
        say(change, "- ")
    done = "Nothing was changed. The plan would have" if args.dry_run else "Amended. The plan has"
    say(f"{done} {amended.steps} steps.")
    return 0
