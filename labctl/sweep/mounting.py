"""Which sample a rig last had in it, so that a run drives only the plug that it began with."""

import json
import uuid
from contextlib import suppress
from dataclasses import asdict, dataclass
from pathlib import Path

from labctl.assembly import memory_file
from labctl.atomic import write_atomic
from labctl.config.rig import RigConfig
from labctl.config.sample import Sample
from labctl.errors import InputError

FORMAT_VERSION = 1
_ID = ".id"


class OtherSample(InputError):
    """Another sample has been on the rig. `question` asks whether this one is back."""

    def __init__(self, run: Path, sample: Sample, other: "Mounted") -> None:
        self.question = f"The rig has since held {other.text}. Is '{sample.name}' mounted again?"
        super().__init__(
            f"{run}: {other.text} has been on this rig since this run was interrupted. "
            f"Mount '{sample.name}' again, then resume with --remounted"
        )


@dataclass(frozen=True)
class Mounted:
    """The last sample that was driven on a rig."""

    sample: str
    run: str | None = None
    run_id: str | None = None
    """It stays the same if the run's folder is moved."""

    @property
    def text(self) -> str:
        return f"the sample '{self.sample}'" + (f" of the run {self.run}" if self.run else "")


def _file(config: RigConfig) -> Path | None:
    latches = memory_file(config)
    return latches and latches.with_suffix(".mounted.json")


def _id_of(run: Path) -> str | None:
    with suppress(OSError):
        return (run / _ID).read_text(encoding="utf-8", errors="replace").strip()
    return None


def last_mounted(config: RigConfig) -> Mounted | None:
    path = _file(config)
    if path is None or not path.is_file():
        return None
    try:
        data = json.loads(path.read_bytes())
        return Mounted(str(data["sample"]), data["run"], data["run_id"])
    except (OSError, ValueError, TypeError, KeyError):
        return Mounted(f"named in {path}, which is damaged")


def other_than(config: RigConfig, run: Path) -> Mounted | None:
    """What has been on the rig since `run` last was, if anything."""
    mounted = last_mounted(config)
    if mounted is None or (mounted.run_id is not None and mounted.run_id == _id_of(run)):
        return None
    return None if _id_of(run) is None and mounted.run == str(run.resolve()) else mounted


def note_mounted(config: RigConfig, sample: Sample, run: Path | None) -> None:
    if (path := _file(config)) is None:
        return
    mounted = Mounted(sample.name)
    try:
        if run is not None:
            if _id_of(run) is None:
                write_atomic(run / _ID, uuid.uuid4().hex)
            mounted = Mounted(sample.name, str(run.resolve()), _id_of(run))
        if mounted != last_mounted(config):
            write_atomic(path, json.dumps({"format_version": FORMAT_VERSION, **asdict(mounted)}))
    except OSError as error:
        raise InputError(f"{error.filename}: cannot be written: {error.strerror}") from None
