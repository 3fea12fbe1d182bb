"""Every benchmark, each in a process of its own: `python -m benchmarks [--quick] [NAME...]`."""

import argparse
import os
import platform
import subprocess
import sys

NAMES = (
    "speed",
    "previous",
    "picking",
    "files",
    "drivers",
    "switches",
    "rigs",
    "transducer",
    "rockphysics",
    "campaign",
    "field",
    "tui",
    "service",
    "safety",
    "experiment",
)

parser = argparse.ArgumentParser(prog="python -m benchmarks")
parser.add_argument("names", nargs="*", metavar="NAME", help=f"of {', '.join(NAMES)}")
parser.add_argument("--quick", action="store_true", help="fewer trials")
args = parser.parse_args()
if unknown := set(args.names) - set(NAMES):
    parser.error(f"no benchmark is named {min(unknown)}")

print(f"{platform.platform()}, {os.cpu_count()} cores, Python {platform.python_version()}")
failed = []
for name in args.names or NAMES:
    print(f"\n== {name}", flush=True)
    command = [sys.executable, "-m", f"benchmarks.{name}", *["--quick"] * args.quick]
    if subprocess.run(command, check=False).returncode:
        failed.append(name)
sys.exit(f"did not finish: {', '.join(failed)}" if failed else 0)
