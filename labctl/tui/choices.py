"""The rig, sample, plan and run folder that the operator has chosen so far."""

import shutil
import tempfile
from dataclasses import dataclass
from pathlib import Path

from labctl import sweep
from labctl.config import toml
from labctl.store.run import PLAN, RIG, SAMPLE

_LONGEST_PATH = 1000


def typed_path(text: str) -> Path | None:
    """A path as typed or pasted. Windows copies one with quotes round it."""
    text = text.strip().strip("\"'")
    if not text:
        return None
    path = Path(text[:_LONGEST_PATH])
    try:
        return path.expanduser()
    except RuntimeError:  # `~name` with no such user is an ordinary name.
        return path


class Starters:
    """The files of `labctl init`, which stand in for a rig or a plan that was not chosen.

    A virtual rig keeps its state beside its file, so each interface gets a folder of its own.
    """

    def __init__(self) -> None:
        self.folder: Path | None = None

    def file(self, name: str) -> Path:
        if self.folder is None:
            self.folder = Path(tempfile.mkdtemp(prefix="labctl-"))
            sweep.init(self.folder)
        return self.folder / name

    def remove(self) -> None:
        if self.folder is not None:
            shutil.rmtree(self.folder, ignore_errors=True)


@dataclass
class Choices:
    """The files that Set-up names, and the sample as it is typed there."""

    rig: Path | None = None
    """None is the virtual rig."""
    plan: Path | None = None
    sample: Path | None = None
    """The file that the form was filled from."""
    out: Path | None = None
    sample_text: str = ""
    sample_problem: str = ""
    """Why `sample_text` is not yet a sample."""

    def __post_init__(self) -> None:
        self.starters = Starters()
        if self.sample is not None:
            self.sample_text = toml.read_text(self.sample)
        elif self.rig is None:
            self.sample_text = toml.read_text(self.starters.file(SAMPLE))

    def take_from(self, run: Path, rig: Path | None = None) -> None:
        """Choose what `run` was made with, ready for the next one."""
        self.rig, self.plan, self.sample = rig or run / RIG, run / PLAN, run / SAMPLE
        self.sample_text = toml.read_text(self.sample)

    @property
    def rig_file(self) -> Path:
        return self.rig or self.starters.file(RIG)

    @property
    def plan_file(self) -> Path:
        return self.plan or self.starters.file(PLAN)
