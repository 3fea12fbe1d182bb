"""Add a line to a run's log, with your name and the time of day.

The run need not be live. On a live one, a note also acknowledges the alarms: they stay latched,
and nobody is called about them again.
"""

import argparse

from labctl.cli.target import add_target, say, target
from labctl.errors import InputError

EXAMPLE = """
labctl note plug-17 "Tightened the pore inlet"
labctl note --rig rig.toml "Seen the alarm, on my way"
"""

_LONGEST = 2000


def configure(parser: argparse.ArgumentParser) -> None:
    add_target(parser, text="the note")


def run(args: argparse.Namespace) -> int:
    from labctl.service import steering
    from labctl.service.control import operator_name

    folder, rig = target(args)
    text = " ".join(args.text).strip().encode(errors="replace").decode()
    if not 0 < len(text) <= _LONGEST:
        raise InputError(f"give the note, of up to {_LONGEST} characters")
    if (record := steering.find_service(folder, rig)) is not None:
        steering.give(record, {"command": "note", "text": text})
        say("Noted." if record.run else "Noted, but not stored: the rig has no run open.")
        return 0
    if folder is None:
        raise steering.not_driven(folder, rig)
    from labctl.events import OperatorNote
    from labctl.service.idle_run import append_event, time_of_day

    append_event(folder, OperatorNote(text=text, by=operator_name(), at=time_of_day()))
    say("Noted.")
    return 0
