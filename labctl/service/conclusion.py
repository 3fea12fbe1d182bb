"""What is done with a run's waveforms once the run has ended."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from labctl.events import Finished
from labctl.store.run import RunDirectory
from labctl.sweep.running import finish, salvage
from labctl.trace import Progress


@dataclass(frozen=True)
class Conclusion:
    """Whether the results and the report were written, and what the analysis warned of."""

    analysed: bool
    warnings: Sequence[str] = ()


def conclude_run(run: Path, finished: Finished, progress: Progress | None = None) -> Conclusion:
    """A failure is an error only for a completed run. Of any other, what can be saved is."""
    if finished.outcome == "completed" and RunDirectory(run).step_numbers():
        return Conclusion(True, list(finish(run, progress).warnings))
    return Conclusion(finished.outcome != "interrupted" and salvage(run, progress))
