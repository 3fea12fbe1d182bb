"""Go on after a hold, a stop or an alarm, and return at once.

It clears the alarms, so put their cause right first: 'labctl status' shows them. To go on and
follow the run, use 'labctl resume'.
"""

import argparse

from labctl.cli.target import add_target, say, target

EXAMPLE = """
labctl continue plug-17
labctl continue --rig rig.toml
"""


def configure(parser: argparse.ArgumentParser) -> None:
    add_target(parser)


def run(args: argparse.Namespace) -> int:
    from labctl.service.steering import give, require_service

    record = require_service(*target(args))
    before = record.ask("status")["status"]
    if before["state"] not in ("held", "stopped") and not before["alarms"]:
        say(f"The rig is {before['state']}, and was not held.")
        return 0
    give(record, {"command": "continue", "alarms_seen": before["alarm_count"]})
    for alarm in before["alarms"]:
        say(alarm["happened"], "Cleared: ")
    say("The run goes on." if before["steps"] and not before["finished"] else "The hold is over.")
    return 0
