"""Show what a run or a rig is doing. With no argument, list the rigs of this computer.

It touches no instrument. If a rig was left under pressure and nothing is watching it, that is the
first thing said.
"""

import argparse
from typing import Any

from labctl.cli.output import print_json
from labctl.cli.target import add_target, say, target

EXAMPLE = """
labctl status
labctl status plug-17 --json
"""


def configure(parser: argparse.ArgumentParser) -> None:
    add_target(parser)
    parser.add_argument("--pressure-unit", default="MPa", metavar="UNIT", help="default: MPa")
    parser.add_argument("--json", action="store_true", help="print it as JSON")


def run(args: argparse.Namespace) -> int:
    from labctl.service import overview
    from labctl.units import unit_name

    unit, listing = unit_name(args.pressure_unit, "pressure"), not (args.run or args.rig)
    if listing:
        found = overview.all_rigs()
    else:
        folder, _ = target(args)
        found = [overview.run_status(folder) if folder else overview.rig_status(args.rig)]
    if args.json:
        print_json(found if listing else found[0])
        return 0
    for number, one in enumerate(found):
        print(end="\n" if number else "")
        _show(one, unit)
    if not found:
        say("No rig has been driven on this computer.")
    return 0


def _show(found: dict[str, Any], unit: str) -> None:
    if found["warning"]:
        say(found["warning"], "WARNING: ")
    state = found["state"] + (f": {found['detail']}" if found["detail"] else "")
    step = f"{found['step']} of {found['steps']}" if found["step"] else None
    driver = "driven by another user, computer or script" if found["watched"] else "none"
    rows = [
        ("Run", found["run"]),
        ("Rig", found["rig"]),
        ("State", state),
        ("Step", step),
        ("Now" if found["watched"] else "Last read", _conditions(found, unit)),
        *(("ALARM", alarm) for alarm in found["alarms"]),
        ("Question", found["prompt"]),
        ("Service", f"process {found['pid']}" if found["pid"] else driver),
    ]
    for label, text in rows:
        if text:
            say(text, f"{label:<11}")
    if found["warning"] and found["state"] not in ("restarting", "unknown"):
        say("'labctl hold' watches it again, 'resume' goes on, and 'unload' brings it down.")


def _conditions(found: dict[str, Any], unit: str) -> str:
    from labctl.events import pressure_text

    named = ((name, found[f"{name}_mpa"]) for name in ("confining", "pore", "axial"))
    parts = [f"{name} {pressure_text(mpa * 1e6, unit)}" for name, mpa in named if mpa is not None]
    if found["temperature_c"] is not None:
        parts.append(f"{found['temperature_c']:.1f} C")
    return ", ".join(parts)
