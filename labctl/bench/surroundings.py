"""What lies around the instruments: a person's hands, the disk, and on a virtual rig the truth."""

from pathlib import Path

from labctl.bench.tasks import Task

TRUTH = "truth.csv"
"""If a run has this file, a virtual rig adds the true velocities of each step to it."""


class RigSurroundings:
    """What lies outside the instruments. On a real rig, a person turns the valves.

    A virtual rig overrides each method, so that no other code need ask which kind of rig it has.
    """

    answers_prompts = False
    """Every request to turn a valve is seen to at once, with no person."""

    def perform(self, task: Task) -> None:
        """Called once the operator has said that `task` is done."""

    def before_write(self, path: Path) -> None:
        """Called before a step is stored. It may raise `OSError`, as a full disk would."""

    def write_truth(self, run: Path, step: int | None = None) -> None:
        """Called after a step is stored, and with None when a session ends."""
