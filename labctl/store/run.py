"""The run directory: the files as used, and one crash-safe file per step."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import overload

from labctl.atomic import write_atomic
from labctl.errors import InputError
from labctl.store.step import DAMAGE, Step, StepRecord, decode_step, encode_step
from labctl.trace import WAVES, Trace, Wave

RIG = "rig.toml"
SAMPLE = "sample.toml"
PLAN = "plan.toml"
CALIBRATION = "calibration.toml"
CORRECTIONS = "picks.toml"
EVENTS = "events.jsonl"
TELEMETRY = "telemetry.csv"
RESULTS = "results.csv"
ARCHIVE = "run.h5"
REPORT = "report.html"
STEPS = "steps"


def require_unused(path: Path) -> None:
    """Refuse a place for a new run unless it is absent or an empty folder."""
    if path.exists() and not (path.is_dir() and not any(path.iterdir())):
        raise InputError(f"{path}: already exists, and a run is never overwritten; name a new one")


@dataclass(frozen=True)
class RunDirectory:
    """The folder of one run, and the reading and writing of its steps."""

    path: Path

    @classmethod
    def create(cls, path: Path, files: Mapping[str, str]) -> "RunDirectory":
        """Start a run with the text of its `files`: `SAMPLE`, `CALIBRATION` and the like."""
        require_unused(path)
        try:
            path.mkdir(parents=True, exist_ok=True)
            for name, text in files.items():
                write_atomic(path / name, text)
            # Made last: a folder is a run once it has this, and by then its files are whole.
            (path / STEPS).mkdir()
        except OSError as error:
            raise InputError(f"{path}: cannot start a run here: {error.strerror}") from None
        return cls(path)

    @classmethod
    def open(cls, path: Path) -> "RunDirectory":
        if not (path / STEPS).is_dir():
            cause = f"not a run: it has no {STEPS} folder" if path.exists() else "no such run"
            raise InputError(f"{path}: {cause}")
        return cls(path)

    def step_path(self, number: int) -> Path:
        return self.path / STEPS / f"{number:04d}.h5"

    def step_numbers(self) -> list[int]:
        """The finished steps, in order."""
        stems = (file.stem for file in (self.path / STEPS).glob("*.h5"))
        return sorted(int(stem) for stem in stems if stem.isdecimal())

    def write_step(self, step: Step) -> None:
        """Store a step for good. Raises OSError, and leaves nothing behind, on a full disk."""
        path = self.step_path(step.record.number)
        if path.exists():
            raise FileExistsError(f"{path}: a step is written only once")
        write_atomic(path, encode_step(step))

    def read_step(self, number: int, waves: tuple[Wave, ...] = WAVES) -> Step:
        path = self.step_path(number)
        try:
            # Read as bytes: HDF5's own file locks fail on network drives.
            return decode_step(path.read_bytes(), waves)
        except DAMAGE as error:
            raise InputError(f"{path}: cannot be read as a step: {error}") from None

    def read_record(self, number: int) -> StepRecord:
        return self.read_step(number, ()).record

    def read_trace(self, number: int, wave: Wave) -> Trace | None:
        return self.read_step(number, (wave,)).traces.get(wave)

    def traces(self, wave: Wave, numbers: Sequence[int]) -> Sequence[Trace | None]:
        """One wave through the given steps, each read when asked for, so memory stays flat."""
        return _StoredTraces(self, wave, numbers)


def load_traces(run: str | PathLike[str], step: int) -> Mapping[Wave, Trace]:
    """The raw waveforms of one step of a run, by wave."""
    directory = RunDirectory.open(Path(run))
    if not directory.step_path(step).exists():
        raise InputError(f"{run}: there is no step {step}")
    return directory.read_step(step).traces


@dataclass(frozen=True)
class _StoredTraces(Sequence[Trace | None]):
    """One wave of a run as a sequence, read from the disk an item at a time."""

    run: RunDirectory
    wave: Wave
    numbers: Sequence[int]

    def __len__(self) -> int:
        return len(self.numbers)

    @overload
    def __getitem__(self, index: int) -> Trace | None: ...
    @overload
    def __getitem__(self, index: slice) -> "_StoredTraces": ...
    def __getitem__(self, index: int | slice) -> "Trace | _StoredTraces | None":
        if isinstance(index, slice):
            return _StoredTraces(self.run, self.wave, self.numbers[index])
        return self.run.read_trace(self.numbers[index], self.wave)
