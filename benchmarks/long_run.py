"""The cost of a long run on the virtual rig."""

import statistics
import tempfile
import time
from dataclasses import dataclass
from itertools import pairwise

from benchmarks.common import peak_megabytes
from labctl import api
from labctl.events import Event, StepStored


@dataclass(frozen=True)
class Cost:
    early: float
    late: float
    """The median CPU seconds of a step, in the second tenth of the run and in the last."""
    growth: float
    """Megabytes, over the same stretch."""
    peak: float
    """Megabytes, with the analysis and the report."""


def long_run(steps: int) -> Cost:
    """The rig that `labctl init` writes, with its three waves. Call it in a fresh process."""
    marks: list[tuple[float, float]] = []

    def mark(event: Event) -> None:
        if isinstance(event, StepStored):
            marks.append((time.process_time(), peak_megabytes()))

    with tempfile.TemporaryDirectory() as name:
        folder = api.init(name)
        stage = f'confining = "20 to 22 MPa in 11 steps"\npore = "2 MPa"\ncycles = {steps // 20}'
        (folder / "plan.toml").write_text(f'dwell = "10 s"\n[[stage]]\n{stage}', encoding="utf-8")
        files = [folder / f"{kind}.toml" for kind in ("rig", "sample", "plan")]
        api.run_sweep(files[0], files[1], files[2], folder / "run", mark)
    costs, tenth = [b[0] - a[0] for a, b in pairwise(marks)], len(marks) // 10
    early, late = (statistics.median(part) for part in (costs[tenth : 2 * tenth], costs[-tenth:]))
    return Cost(early, late, marks[-1][1] - marks[2 * tenth][1], peak_megabytes())
