"""Short names for several runs."""

from collections.abc import Sequence
from pathlib import Path


def shortest_names(runs: Sequence[Path]) -> dict[str, Path]:
    """Each run once, by the shortest ends of the paths that tell the runs apart."""
    given = {run.resolve(): run for run in runs}
    depth = 1
    while len({path.parts[-depth:] for path in given}) < len(given):
        depth += 1
    return {"/".join(path.parts[-depth:]): run for path, run in given.items()}
