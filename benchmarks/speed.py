"""Start-up beside Bluesky, QCoDeS and PyMeasure; storage, memory and time per step."""

import csv
import importlib.util
import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from benchmarks.common import is_quick, median_seconds, peak_megabytes, row

FRAMEWORKS = {"bluesky": "bluesky", "qcodes": "qcodes", "pymeasure": "pymeasure.experiment"}
"""Each with the module that a sweep in it starts by importing."""
LABCTL = str(Path(sys.executable).with_name("labctl"))
PLAN = """
dwell = "1 min"
[[stage]]
confining = "5 to 40 MPa in {steps} steps"
pore = "2 MPa"
"""


def output(*command: object) -> str:
    return subprocess.run(list(map(str, command)), check=True, capture_output=True).stdout.decode()


def start_up(peers: list[str]) -> None:
    seconds = median_seconds(lambda: output(LABCTL, "--help"))
    row("labctl --help", f"{seconds:.3f} s", "under 0.2 s", seconds < 0.2)
    seconds = median_seconds(lambda: output(LABCTL, "run", "--help"))
    row("labctl run --help", f"{seconds:.3f} s", "under 0.2 s", seconds < 0.2)
    for name in peers:
        code = f"import {FRAMEWORKS[name]}"
        seconds = median_seconds(lambda code=code: output(sys.executable, "-c", code), 3)
        row(f"  {code}", f"{seconds:.2f} s")


def storage(steps: int) -> None:
    """The three ways take turns, so that each meets the disk in the same state."""
    import numpy as np

    from labctl.store.run import RunDirectory
    from labctl.store.step import Conditions, Step, StepRecord, encode_step
    from labctl.trace import WAVES, Trace

    def bare(path: Path, data: bytes, *, sync_folder: bool) -> None:
        with path.with_suffix(".tmp").open("wb") as file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        path.with_suffix(".tmp").replace(path)
        if sync_folder and sys.platform != "win32":
            folder = os.open(path.parent, os.O_RDONLY)
            os.fsync(folder)
            os.close(folder)

    noise, times = np.random.default_rng(0), []
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as scratch:
        run = RunDirectory.create(Path(scratch, "run"), {})
        for number in range(1, steps + 1):
            settings = {"averages": 64, "volts_per_division": noise.random()}
            traces = {
                w: Trace(noise.normal(size=10_000), 0.0, 1e-8, False, settings) for w in WAVES
            }
            step = Step(StepRecord(number, Conditions(1e6 * noise.random())), traces)
            data, marks = encode_step(step), [time.perf_counter()]
            run.write_step(step)
            marks.append(time.perf_counter())
            for sync_folder in (False, True):
                bare(Path(scratch, f"{number}-{sync_folder}.h5"), data, sync_folder=sync_folder)
                marks.append(time.perf_counter())
            times.append(np.diff(marks) * 1e3)
    ours, *others = np.median(times, axis=0)
    row("store a step of three traces", f"{ours:.2f} ms")
    for more, ms in zip(("", ", then sync the folder"), others, strict=True):
        ratio = ours / ms
        what = f"  against write, sync and rename{more}"
        row(what, f"{ms:.2f} ms, {ratio:.2f} x", "at most 1.5 x", ratio <= 1.5)


def one_step(steps: int) -> None:
    """On the demo's rig. The wall time includes the emulators'; this thread's time does not."""
    from labctl import assembly, sweep
    from labctl.analysis import LiveAnalysis
    from labctl.store.run import RunDirectory
    from labctl.store.step import Conditions, Step, StepRecord

    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as scratch:
        folder = sweep.init(scratch)
        setup = sweep.load_setup(*(folder / f"{name}.toml" for name in ("rig", "sample", "plan")))
        run, times = RunDirectory.create(folder / "run", {}), []
        live = LiveAnalysis(setup.sample, assembly.zero_times(setup.rig))
        with assembly.open_rig(setup.rig, setup.sample) as rig:
            for number in range(1, steps + 1):
                wall, own = time.perf_counter(), time.thread_time()
                traces = {wave: rig.acquire(wave) for wave in rig.waves}
                run.write_step(step := Step(StepRecord(number, Conditions(0.0)), traces))
                assert live.add(step)["vs2_m_s"]
                times.append((time.perf_counter() - wall, time.thread_time() - own))
    wall, own = (statistics.median(column) * 1e3 for column in zip(*times, strict=True))
    what = "one step: three waves fetched, stored and picked"
    row(what, f"{wall:.0f} ms", "under 100 ms", wall < 100)
    row("  labctl's own CPU time, without the emulators", f"{own:.0f} ms")


def sweep(steps: int) -> None:
    """Run in a process of its own. The emulators' time and memory are counted too."""
    from labctl import analysis, sweep
    from labctl.events import StateChanged, StepAnalysed
    from labctl.sweep.running import drive

    began, times = {}, []

    def clock(event: object) -> None:
        if isinstance(event, StateChanged) and event.state == "measuring":
            began[len(began) + 1] = time.perf_counter()
        elif isinstance(event, StepAnalysed):
            times.append(time.perf_counter() - began[event.number])

    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as scratch:
        folder = sweep.init(scratch)
        (folder / "plan.toml").write_text(PLAN.format(steps=steps), encoding="utf-8")
        setup = sweep.load_setup(*(folder / f"{name}.toml" for name in ("rig", "sample", "plan")))
        drive(sweep.open_run(setup, folder / "run"), clock)
        assert len(analysis.analyze(folder / "run").rows) == len(times) == steps
    ms, megabytes = statistics.median(times) * 1e3, peak_megabytes()
    row("  within a sweep, beside the watch and the next ramp", f"{ms:.0f} ms")
    what = f"peak memory, {steps} steps with picking, before the report"
    row(what, f"{megabytes:.0f} MB", "under 150 MB", megabytes < 150)


def demo(seeds: int) -> None:
    def table(path: Path) -> list[dict[str, str]]:
        with path.open(encoding="utf-8") as file:
            return list(csv.DictReader(file))

    times, errors, splittings = [], [], []
    for seed in range(seeds):
        with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as scratch:
            start = time.perf_counter()
            output(LABCTL, "demo", "--seed", seed, "--out", scratch)
            times.append(time.perf_counter() - start)
            results, truths = (table(Path(scratch, f"{n}.csv")) for n in ("results", "truth"))
        for found, truth in zip(results, truths, strict=True):
            names = ("vp_m_s", "vs1_m_s", "vs2_m_s")
            errors += [abs(float(found[name]) / float(truth[name]) - 1) for name in names]
            slow, fast = sorted(float(truth[name]) for name in names[1:])
            splittings.append(abs(float(found["splitting"]) - (1 - slow / fast)))
    row(f"demo, slowest of {seeds} seeds", f"{max(times):.1f} s", "under 20 s", max(times) < 20)
    row("demo, worst velocity", f"{max(errors):.3%}", "within 0.3%", max(errors) <= 0.003)
    worst = max(splittings)
    row("demo, worst splitting", f"{worst:.5f}", "within 0.002", worst <= 0.002)


def main() -> None:
    quick = is_quick()
    peers = [name for name in FRAMEWORKS if importlib.util.find_spec(name)]
    if absent := [name for name in FRAMEWORKS if name not in peers]:
        row(f"not installed: {', '.join(absent)}", "")
    start_up(peers)
    storage(50 if quick else 300)
    one_step(20 if quick else 100)
    code = f"from benchmarks.speed import sweep; sweep({20 if quick else 100})"
    print(output(sys.executable, "-c", code), end="")
    demo(2 if quick else 20)


if __name__ == "__main__":
    main()
