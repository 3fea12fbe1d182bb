"""The demo and the Berea import, side by side with release 0.1.0 from the git history."""

import compileall
import io
import os
import statistics
import subprocess
import sys
import tarfile
import tempfile
import time
from pathlib import Path

from benchmarks.common import SHARED, is_quick, row

RELEASE = "e9f706d"
ROOT = Path(__file__).resolve().parents[1]
PACKAGES = ("labctl", "drivers", "transducer_sim")
BEREA = SHARED / "data" / "berea"


def unpack_release(folder: Path) -> Path:
    command = ["git", "-C", ROOT, "archive", RELEASE, *PACKAGES]
    archive = subprocess.run(command, check=True, capture_output=True).stdout
    with tarfile.open(fileobj=io.BytesIO(archive)) as files:
        files.extractall(folder, filter="data")
    return folder


def cost(source: Path, arguments: list[object]) -> tuple[float, float]:
    """The wall time and the CPU time of one command, run from the code in `source`."""
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as scratch:
        command = [sys.executable, "-m", "labctl", *map(str, arguments), "--out", "run"]
        environment = os.environ | {"PYTHONPATH": str(source)}
        wall, cpu = time.perf_counter(), sum(os.times()[2:4])
        subprocess.run(command, cwd=scratch, env=environment, check=True, capture_output=True)
        return time.perf_counter() - wall, sum(os.times()[2:4]) - cpu


def compare(what: str, old: Path, arguments: list[object], goal: float, pairs: int) -> None:
    costs = [(*cost(old, arguments), *cost(ROOT, arguments)) for _ in range(pairs)]
    old_wall, old_cpu, wall, cpu = map(statistics.median, zip(*costs, strict=True))
    ratio = wall / old_wall
    row(what, f"{wall:.1f} s, {ratio:.2f} x", f"at most {goal:.2f} x", ratio <= goal)
    if old_cpu:  # Windows does not report the time of a child process.
        row("  CPU time", f"{cpu:.1f} s, {cpu / old_cpu:.2f} x")
    row("  release 0.1.0", f"{old_wall:.1f} s ({old_cpu:.1f} s CPU)")


def main() -> None:
    pairs = 1 if is_quick() else 5
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as scratch:
        old = unpack_release(Path(scratch))
        for folder in (root / package for root in (old, ROOT) for package in PACKAGES):
            compileall.compile_dir(folder, quiet=1)
        compare("labctl demo", old, ["demo"], 2 / 3, pairs)
        if BEREA.is_dir():
            options = "--sample", BEREA / "sample.toml", "--zero-time", "p=4.8us,s1=6.4us,s2=6.1us"
            what = "Berea, 73 steps: import, analysis and report"
            compare(what, old, ["import", BEREA / "index.csv", *options], 1 / 2, pairs)


if __name__ == "__main__":
    main()
