"""Can a sweep be left overnight? Random rigs, a slow link, a full disk, settling and a long run.

Name parts to run only those: `python -m benchmarks.safety direct wired --jobs 2`.
"""

import argparse
import csv
import multiprocessing
import os
import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial
from itertools import pairwise
from pathlib import Path

from benchmarks.common import row
from benchmarks.long_run import long_run
from labctl import sweep
from labctl.events import Reading
from labctl.rehearsal import bench_files, rehearse, runs
from labctl.rehearsal.trials import TrialResult, trial
from labctl.safety.commands import GoTo, Stop

FIRST_SEED = 5_011_000
"""Lower seeds have been used to find and mend defects."""

_WAVES = ("vp_m_s", "vs1_m_s", "vs2_m_s")
_WEYBURN = Path(__file__).resolve().parents[1] / "examples/weyburn"


def _count(what: str, bad: int, among: int) -> None:
    row(what, f"{bad} of {among:,}", "0", bad == 0)


def _trials(name: str, count: int, jobs: int, run: Callable[[int], TrialResult]) -> float:
    """Returns the seconds taken."""
    began, results = time.perf_counter(), []
    with multiprocessing.get_context("spawn").Pool(jobs) as pool:
        for result in pool.imap_unordered(run, range(FIRST_SEED, FIRST_SEED + count), 5):
            results.append(result)
            if result.offences:
                print(result, file=sys.stderr)
    report(name, results)
    return time.perf_counter() - began


def report(name: str, results: list[TrialResult]) -> None:
    def offending(among: list[TrialResult], *kinds: str) -> int:
        return sum(any(k in offence for offence in r.offences for k in kinds) for r in among)

    struck = [result for result in results if result.fault]
    sound = [result for result in results if result.kind in ("plain", "death")]
    answered = [result.lateness for result in struck if result.lateness is not None]
    _count(f"{name}: trials with any offence", offending(results, ""), len(results))
    bounds = ("margin", "limit", "overshoot", "set-points", "load", "abuse", "left undone")
    _count("  a bound broken, or unsafe set-points", offending(results, *bounds), len(results))
    _count("  not led to a vented rig", offending(results, "incomplete"), len(results))
    _count("  false alarms with no fault", offending(sound, "false alarm"), len(sound))
    _count("  faults answered late", offending(struck, "deadline"), len(struck))
    row("  faults that sounded an alarm", f"{len(answered):,} of {len(struck):,}")
    row("  trials with a breach excused", f"{sum(bool(r.excused) for r in results):,}")
    row("  commands checked", f"{sum(result.commands for result in results):,}")


def direct(quick: bool, jobs: int) -> None:
    taken = _trials("No drivers", 60 if quick else 10_000, jobs, partial(trial, direct=True))
    row("  time", f"{taken / 60:.1f} min", "30 min", None if quick else taken < 1800)


def wired(quick: bool, jobs: int) -> None:
    _trials("Through the drivers", 12 if quick else 1000, jobs, trial)


def slow_link(quick: bool, jobs: int) -> None:
    """Two pumps on one controller at 9600 baud, in real time."""
    rig = {"control": {"watch_period": "0.1 s"}, "virtual": {"speed": 1, "reply_delay": "0.2 s"}}
    files = bench_files('dwell = "0 s"\n[[stage]]\nconfining = "2 MPa"', rig)
    with rehearse(*files) as rehearsal, rehearsal.controller(plan=False) as controller:

        def cycles(seconds: float) -> list[float]:
            before = len(rehearsal.seen(Reading))
            rehearsal.clock.sleep(seconds)
            times = [reading.time for reading in rehearsal.seen(Reading)[before:]]
            return [later - earlier for earlier, later in pairwise(times)]

        controller.send(GoTo(2e6, 0.5e6))
        rehearsal.until(lambda: controller.status.state == "idle", every=0.2)
        resting = cycles(5)
        controller.send(GoTo(50e6, 30e6))
        ramping, stops = cycles(10 if quick else 30), []
        for wait in (0.3, 0.7) if quick else (0.1, 0.3, 0.5, 0.7, 0.9, 1.1):
            rehearsal.clock.sleep(wait)
            began = time.monotonic()
            controller.send(Stop())
            rehearsal.until(lambda: not rehearsal.running(), every=0.01)
            stops.append(time.monotonic() - began)
            rehearsal.clock.sleep(2)
            controller.send(GoTo(50e6, 30e6))
            rehearsal.clock.sleep(8)
    for what, times, most in (
        ("A slow link: the longest cycle at rest", resting, 1.0),
        ("  in a ramp", ramping, 2.0),
        ("  the longest for Stop to reach both pumps", stops, 1.5),
    ):
        row(what, f"{max(times):.2f} s", f"{most:g} s", max(times) < most)


def stalled(quick: bool, jobs: int) -> None:
    period = 0.5
    for kind, looks in (("local", 1), ("absurd_reading", 3), ("pump_runaway", 2)):
        taken = runs.answer_in_a_stalled_transfer(kind, period, stall=5.0)
        said = "not answered" if taken is None else f"{taken:.2f} s"
        # A look takes some real time, beyond its period.
        deadline = looks * period + 0.2
        what = f"Real time to answer {kind} in a stalled transfer"
        row(what, said, f"{deadline:g} s", taken is not None and taken <= deadline)


def disk(quick: bool, jobs: int) -> None:
    held, whole = runs.fill_the_disk()
    row("A full disk ends in a hold, with the earlier steps whole", "", "yes", held and whole)


def settling(quick: bool, jobs: int) -> None:
    if not quick:
        files = [_WEYBURN / f"{kind}.toml" for kind in ("rig", "sample", "plan")]
        least = sweep.preview(sweep.load_setup(*files)).duration
        run = runs.settle(*(file.read_text(encoding="utf-8") for file in files))
        share = run.bench_time / least
        said = f"{run.bench_time / 3600:.2f} h, {share:.3f} times"
        row("Weyburn: bench time, against the dry run's least", said, "1.10", share <= 1.1)
        row("  worst velocity, from equilibrium", f"{run.error:.3%}", "0.1%", run.error <= 0.001)
        wrong = run.forecast_error
        row("  worst time left, from the third step on", f"{wrong:.1%}", "15%", wrong <= 0.15)
    measured, fixed = runs.settle_tight(), runs.settle_tight("15 min")
    longest = max(measured.dwells)
    row("Tight rock: the longest dwell", f"{longest / 60:.0f} min", "over 15 min", longest > 900)
    row(
        "  worst velocity, from equilibrium", f"{measured.error:.3%}", "0.1%", measured.error < 1e-3
    )
    row("  the same with a fixed 15 min", f"{fixed.error:.3%}")


def long(quick: bool, jobs: int) -> None:
    steps = 100 if quick else 2000
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        cost = pool.apply(long_run, (steps,))
    what = f"{steps} steps: peak memory, with analysis and report"
    row(what, f"{cost.peak:.0f} MB", "250 MB", cost.peak < 250)
    row("  growth over the last four fifths of the run", f"{cost.growth:.1f} MB")
    said = f"{cost.early * 1e3:.0f}, then {cost.late * 1e3:.0f} ms"
    row("  CPU time of a step, early and late", said, "flat", cost.late < 1.2 * cost.early)


def demo(quick: bool, jobs: int) -> None:
    worst, walls, cpus = 0.0, [], []
    for seed in range(1 if quick else 10):
        with tempfile.TemporaryDirectory() as folder:
            wall, cpu, run = time.perf_counter(), time.process_time(), Path(folder) / "run"
            sweep.demo(run, seed)
            walls.append(time.perf_counter() - wall)
            cpus.append(time.process_time() - cpu)
            found, true = (
                csv.DictReader((run / name).read_text(encoding="utf-8-sig").splitlines())
                for name in ("results.csv", "truth.csv")
            )
            for ours, theirs in zip(found, true, strict=True):
                worst = max(worst, *(abs(float(ours[w]) / float(theirs[w]) - 1) for w in _WAVES))
    row("The demo: the slowest seed", f"{max(walls):.1f} s", "20 s", max(walls) < 20)
    row("  in CPU time", f"{max(cpus):.1f} s")
    row(f"  worst velocity of {len(walls)} seeds", f"{worst:.3%}", "0.5%", worst < 0.005)


_PARTS: dict[str, Callable[[bool, int], None]] = {
    part.__name__: part for part in (demo, direct, wired, slow_link, stalled, disk, settling, long)
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"of {', '.join(_PARTS)}")
    parser.add_argument("--quick", action="store_true", help="fewer trials")
    parser.add_argument("--jobs", type=int, default=os.cpu_count() or 1, help="for the trials")
    args = parser.parse_args()
    if unknown := set(args.parts) - set(_PARTS):
        parser.error(f"no part is called {min(unknown)}")
    for name in args.parts or _PARTS:
        _PARTS[name](args.quick, args.jobs)


if __name__ == "__main__":
    main()
