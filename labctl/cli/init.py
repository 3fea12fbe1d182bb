"""Write a commented rig.toml, sample.toml and plan.toml. They run as they are, virtually."""

import argparse
from pathlib import Path

from labctl.cli.output import print_json, say

EXAMPLE = """
labctl init lab
labctl run --rig lab/rig.toml --sample lab/sample.toml --plan lab/plan.toml --out lab/run
"""


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("folder", type=Path, metavar="DIR", help="made if it is not there")
    parser.add_argument("--json", action="store_true", help="print the files' paths as JSON")


def run(args: argparse.Namespace) -> int:
    from labctl.sweep import init

    folder = init(args.folder)
    files = {name: str(folder / f"{name}.toml") for name in ("rig", "sample", "plan")}
    if args.json:
        print_json(files)
        return 0
    paths = files | {"out": str(folder / "run")}
    options = (f'--{k} "{path}"' if " " in path else f"--{k} {path}" for k, path in paths.items())
    say(f"Wrote {', '.join(files.values())}. To run them:")
    # Not wrapped, so that it can be copied as one command.
    print(f"  labctl run {' '.join(options)}")
    return 0
