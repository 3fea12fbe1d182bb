"""Saved files: real files against their expected values, speed, scaling and fuzzing."""

import csv
import io
import math
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from benchmarks.common import SHARED, is_quick, row
from labctl.readers import read_file

ROOT = Path(__file__).resolve().parents[1]
BEREA = SHARED / "data" / "berea"
# The command itself, followed by what it cost.
_MEASURED = """
import sys, time
from benchmarks.common import peak_megabytes
from labctl.cli.main import main
code = main(sys.argv[1:])
print(time.process_time(), peak_megabytes())
sys.exit(code)
"""


@dataclass(frozen=True)
class Cost:
    wall: float
    cpu: float
    megabytes: float

    def __str__(self) -> str:
        return f"{self.wall:.2f} s ({self.cpu:.2f} s CPU)"


def command(*arguments: object) -> Cost:
    """Run labctl in a new process, so that starting Python is counted."""
    start = time.perf_counter()
    line = [sys.executable, "-c", _MEASURED, *map(str, arguments)]
    done = subprocess.run(line, cwd=ROOT, capture_output=True, text=True, check=True)
    cpu, megabytes = map(float, done.stdout.split()[-2:])
    return Cost(time.perf_counter() - start, cpu, megabytes)


def typical(costs: list[Cost]) -> Cost:
    wall = statistics.median_low(cost.wall for cost in costs)
    return next(cost for cost in costs if cost.wall == wall)


def real_files() -> None:
    for name in ("scope-files", "more-scope-files"):
        folder = SHARED / "data" / name
        expected = list(csv.DictReader((folder / "expected.csv").read_text().splitlines()))
        right, count = sum(_as_expected(folder, line) for line in expected), len(expected)
        row(f"Real files read as expected: {name}", f"{right} of {count}", "all", right == count)


def _as_expected(folder: Path, line: dict[str, str]) -> bool:
    file = read_file(folder / line["file"])
    trace = file.channels[0].trace
    found = {"channels": len(file.channels), "samples": len(trace.volts), "dt_s": trace.dt}
    found |= {"min_v": trace.volts.min(), "max_v": trace.volts.max()}
    # The list leaves out where, within a sample, the trigger of a WFM file fell.
    slack = trace.dt if file.format == "tek-wfm" else trace.dt / 1000
    alike = all(math.isclose(x, float(line[key]), rel_tol=1e-5) for key, x in found.items())
    return alike and abs(trace.t0 - float(line["t0_s"])) < slack


def cpu_seconds(work: Callable[[], object]) -> float:
    start = time.process_time()
    work()
    return time.process_time() - start


def berea_files(repeats: int) -> None:
    paths = sorted(BEREA.glob("*.TRC"))
    times = [cpu_seconds(lambda: [read_file(path) for path in paths]) for _ in range(repeats)]
    each = statistics.median(times) / len(paths) * 1e3
    row(f"Reading one of Berea's {len(paths)} files", f"{each:.1f} ms CPU", "3 ms", each <= 3)


def berea(scratch: Path, repeats: int) -> None:
    lines = list(csv.reader((BEREA / "index.csv").read_text().splitlines()))
    steps = int(lines[-1][0])
    longer = scratch / "longer.csv"
    with longer.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file)
        writer.writerow(lines[0][:4])
        for cycle in range(10):
            for step, wave, name, pressure, _ in lines[1:]:
                writer.writerow([int(step) + cycle * steps, wave, BEREA / name, pressure])

    def imported(table: Path, out: str) -> Cost:
        options = ["--sample", BEREA / "sample.toml", "--zero-time", "p=4.8us,s1=6.4us,s2=6.1us"]
        return command("import", table, *options, "--out", scratch / out)

    once = typical([imported(BEREA / "index.csv", f"run{n}") for n in range(repeats)])
    what = f"Berea, {steps} steps: import, analysis and report"
    row(what, str(once), "under 8 s", once.wall < 8)
    tenfold = imported(longer, "longer")
    ratio, memory = tenfold.wall / once.wall, tenfold.megabytes
    cost = f"{ratio:.1f} x ({tenfold.cpu / once.cpu:.1f} x CPU)"
    row("Ten times the steps: time", cost, "at most 12 x", ratio <= 12)
    row("Ten times the steps: peak memory", f"{memory:.0f} MB", "under 300 MB", memory < 300)


def long_texts() -> Iterator[tuple[str, bytes]]:
    times = -1e-4 + 1e-9 * np.arange(1_000_000)
    volts = np.random.default_rng(0).normal(size=len(times))
    np.savetxt(text := io.StringIO(), np.column_stack([times, volts]), "%.7e,%.5f")
    plain = text.getvalue()
    yield "plain", f"time (s),signal (V)\n{plain}".encode()
    european = plain.replace(",", ";").replace(".", ",").replace("\n", "\r\n")
    yield "semicolons, decimal commas, UTF-16", f"Zeit;A\r\n(s);(V)\r\n{european}".encode("utf-16")
    beside = "Record Length,1e6,," + plain.replace("\n", ",\r\n,,,").removesuffix(",,,")
    yield "Tektronix TDS layout", beside.encode()


def million_rows(scratch: Path, repeats: int) -> None:
    path = scratch / "long.csv"
    for name, content in long_texts():
        path.write_bytes(content)
        cost = typical([command("inspect", path) for _ in range(repeats)])
        row(f"Inspect a million rows: {name}", str(cost), "under 1.5 s", cost.wall < 1.5)
    times, volts = -1e-4 + 1e-9 * np.arange(1_000_000), np.random.default_rng(0).normal(size=10**6)
    for form in ("%.7e,%.5f", "%.9g,%.6g", "%.18e,%.18e", "%.17g,%.17g"):
        np.savetxt(path, np.column_stack([times, volts]), form, header="t (s),v", comments="")
        ratio = statistics.median(
            cpu_seconds(lambda: read_file(path))
            / cpu_seconds(lambda: np.loadtxt(path, delimiter=",", skiprows=1))
            for _ in range(repeats)
        )
        what = f"A million rows of {form}, against numpy.loadtxt"
        row(what, f"{ratio:.2f} x", "1.3 x", ratio <= 1.3)


def fuzzing(rounds: int) -> None:
    line = [sys.executable, "-m", "tests.files.fuzzing", "1", str(rounds)]
    done = subprocess.run(line, cwd=ROOT, capture_output=True, text=True, check=False)
    outcome = (done.stdout + done.stderr).strip().splitlines()[-1]
    row("Damaged inputs, in 1.5 GB and 5 s each", outcome, "only clear errors", not done.returncode)


def main() -> None:
    quick = is_quick()
    with tempfile.TemporaryDirectory() as scratch:
        if SHARED.is_dir():
            real_files()
            berea_files(1 if quick else 3)
            berea(Path(scratch), 1 if quick else 3)
        million_rows(Path(scratch), 1 if quick else 5)
    fuzzing(10 if quick else 300)


if __name__ == "__main__":
    main()
