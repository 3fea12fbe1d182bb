"""From the core to the survey: logs, simulator maps, time-lapse, converted waves and VSP.

Each method reads a field's files and writes tables, maps, SEG-Y and plots into a folder. SEG-Y and
simulator files need the extra: pip install "rockphys-labctl[field]".
"""

import argparse

from labctl.cli.field import converted, examples, logs, simulator, timelapse, vsp
from labctl.cli.model import run

__all__ = ["EXAMPLE", "configure", "run"]

EXAMPLE = """
labctl field example timelapse --out surveys
labctl field timelapse surveys/base.sgy surveys/monitor.sgy --window 560ms 680ms --out change
"""


def configure(parser: argparse.ArgumentParser) -> None:
    choices = parser.add_subparsers(title="methods", metavar="METHOD", required=True)
    for module in (logs, simulator, timelapse, converted, vsp, examples):
        module.configure(choices)
