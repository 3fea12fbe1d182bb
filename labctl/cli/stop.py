"""Stop the pumps and switch the heat off, at once and from any terminal.

The pressure stays shut in. A stopped rig is not protected: nothing is sent to it again until
'labctl continue' or 'labctl unload'. To pause a run safely, use 'labctl hold'.
"""

import argparse

from labctl.cli.target import add_target, say, target

EXAMPLE = """
labctl stop plug-17
labctl stop --rig rig.toml
"""


def configure(parser: argparse.ArgumentParser) -> None:
    add_target(parser)


def run(args: argparse.Namespace) -> int:
    from labctl.service.steering import halt

    halt(*target(args), {"command": "stop"})
    say("Stop was sent to the pumps and the heater. 'labctl status' shows any that did not obey.")
    return 0
