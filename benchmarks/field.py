"""Two 1 GB surveys compared, beside segyio reading them; and a million cells made into maps.

Each figure is a whole process, from start to exit, in seconds on the clock and of CPU. The files
are in the page cache, which is the hardest case: a disk would slow both sides alike.
"""

import json
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import resfo

from benchmarks.common import is_quick, row
from labctl.field.volume_writer import volume_writer
from labctl.field.volumes import Positions, blocks
from labctl.seismic.synthetic import ricker_traces
from labctl.seismic.traces import TimeAxis

SCENARIO = Path(__file__).resolve().parents[1] / "examples" / "scenarios" / "weyburn-zones.toml"
AXIS = TimeAxis(0.0, 2e-3, 1500)
MEASURE = """
import json, sys, time
from benchmarks.common import peak_megabytes
{}
print(json.dumps([time.process_time(), peak_megabytes()]))
"""
COMMAND = "from labctl.cli.main import main\nassert main(sys.argv[1:]) == 0"
PEERS = {
    "trace by trace": "    for trace in file.trace: pass",
    "in blocks": "    for n in range(0, file.tracecount, 1000): file.trace.raw[n : n + 1000]",
}
PEER = "import segyio\nfor path in sys.argv[1:]:\n  with segyio.open(path) as file:\n"


def measure(code: str, *arguments: object, repeats: int) -> tuple[float, str, float]:
    """A process's median seconds, the same as text with its CPU seconds, and its megabytes."""
    command, runs = [sys.executable, "-c", MEASURE.format(code), *map(str, arguments)], []
    for _ in range(repeats):
        start = time.perf_counter()
        output = subprocess.run(command, check=True, capture_output=True).stdout
        runs.append([time.perf_counter() - start, *json.loads(output.splitlines()[-1])])
    seconds, cpu, megabytes = map(statistics.median, zip(*runs, strict=True))
    return seconds, f"{seconds:.1f} s ({cpu:.1f} CPU)", megabytes


def write_surveys(folder: Path, side: int) -> list[Path]:
    draw = np.random.default_rng(0)
    j, i = np.divmod(np.arange(side**2), side)
    positions = Positions(j + 1, i + 1, 5e5 + 12.5 * i, 6e6 + 12.5 * j)
    times, sizes = draw.uniform(0, 2.9, (400, 500)), draw.normal(0, 0.05, (400, 500))
    paths = [folder / "base.sgy", folder / "monitor.sgy"]
    for path, delay in zip(paths, (0, 1e-3), strict=True):
        traces = ricker_traces(times + delay, sizes, AXIS, 30) + draw.normal(
            0, 0.01, (500, AXIS.count)
        )
        with volume_writer(path, positions, AXIS, "Benchmark") as put:
            for rows in blocks(side**2, AXIS.count):
                put(rows, traces[np.arange(rows.start, rows.stop) % 500])
    return paths


def compare_surveys(folder: Path, side: int, repeats: int) -> None:
    paths = write_surveys(folder, side)
    size = f"2 x {paths[0].stat().st_size / 1e9:.2f} GB"
    peers = {name: measure(PEER + code, *paths, repeats=repeats) for name, code in PEERS.items()}
    for name, (_, text, _) in peers.items():
        row(f"{size}: segyio reads them {name}", text)
    for name, options in {
        "a 400 ms window": ["--window", 1000, 1400],
        "a 400 ms window, no plots": ["--window", 1000, 1400, "--no-plots"],
        "all 3 s": ["--window", 0, 2998],
    }.items():
        words = ["field", "timelapse", *paths, *options, "--out", folder / "change"]
        seconds, text, megabytes = measure(COMMAND, *words, repeats=repeats)
        ratio = seconds / peers["trace by trace"][0]
        figure = f"{text}, {ratio:.1f}x, {megabytes:.0f} MB"
        row(f"{size}: {name}", figure, "3x, 300 MB", ratio <= 3 and megabytes < 300)
    for path in paths:
        path.unlink()


def write_case(case: Path, shape: tuple[int, int, int]) -> None:
    """Every cell has its own porosity, pressure, saturations and dissolved gas."""
    count, draw = int(np.prod(shape)), np.random.default_rng(0)
    header = np.zeros(411, np.int32)
    header[[2, 8, 9, 10, 11, 14, 64, 65, 66]] = 1, *shape, count, 7, 1, 1, 2000

    def arrays(**ranges: tuple[float, float]) -> list:
        cells = [(k.ljust(8), draw.uniform(*v, count).astype("f4")) for k, v in ranges.items()]
        return [("INTEHEAD", header), *cells]

    grid = {"DX": (25, 25), "DY": (25, 25), "DZ": (0.5, 1), "DEPTH": (1400, 1450)}
    resfo.write(case.with_suffix(".INIT"), arrays(PORV=(50, 150), PORO=(0.08, 0.3), **grid))
    state = {"PRESSURE": (110, 210), "SWAT": (0.2, 0.5), "SGAS": (0, 0.4), "RS": (20, 60)}
    steps = [[("SEQNUM  ", np.array([n], np.int32)), *arrays(**state)] for n in (0, 1)]
    resfo.write(case.with_suffix(".UNRST"), steps[0] + steps[1])


def map_cells(folder: Path, shape: tuple[int, int, int], repeats: int) -> None:
    write_case(folder / "CASE", shape)
    half, scenario = shape[2] // 2, folder / "zones.toml"
    text = SCENARIO.read_text(encoding="utf-8").replace("1 to 3", f"1 to {half}")
    scenario.write_text(text.replace("4 to 6", f"{half + 1} to {shape[2]}"), encoding="utf-8")
    words = ["field", "simulator", scenario, folder / "CASE", "--out", folder / "maps"]
    for name, options in {
        "maps as CSV and Irap": ["--no-plots", "--no-synthetic"],
        "with three volumes and four plots": [],
    }.items():
        seconds, text, _ = measure(COMMAND, *words, *options, repeats=repeats)
        what = f"{' x '.join(map(str, shape))} cells: {name}"
        row(what, text, "5 s", seconds < 5)


def main() -> None:
    quick = is_quick()
    with tempfile.TemporaryDirectory() as folder:
        compare_surveys(Path(folder), 130 if quick else 401, 1 if quick else 3)
        for shape in [(100, 100, 100), (250, 200, 20)][: 1 if quick else None]:
            map_cells(Path(folder), shape, 1 if quick else 3)


if __name__ == "__main__":
    main()
