"""What a rig is to be opened for, as data that can be handed to another process."""

from contextlib import suppress
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any, Literal

from labctl import sweep
from labctl.config import toml
from labctl.config.rig import RigConfig, load_rig
from labctl.errors import LabctlError
from labctl.service.protocol import Unconfirmed
from labctl.store.run import PLAN, RIG, SAMPLE, RunDirectory
from labctl.sweep import opening
from labctl.sweep.controller import Controller
from labctl.sweep.mounting import OtherSample

_PATHS = ("rig", "sample", "plan", "run")


@dataclass(frozen=True)
class RigJob:
    """A new run, a resumed one, work by hand at the bench, or an unloading."""

    kind: Literal["run", "resume", "bench", "unload"]
    rig: Path
    sample: Path | None = None
    sample_text: str | None = None
    """In place of the file."""
    plan: Path | None = None
    plan_text: str | None = None
    run: Path | None = None
    remounted: bool = False
    """The operator has confirmed that the run's sample is back, after another was on the rig."""
    paced: bool = False
    """Slow a virtual rig that states no speed, so that a person can follow it."""
    hold: bool = False
    """Only take up the watch: nothing moves until a person says so."""

    @classmethod
    def resuming(cls, run: Path, paced: bool = False, remounted: bool = False) -> "RigJob":
        RunDirectory.open(run)
        return cls("resume", run / RIG, run / SAMPLE, run=run, paced=paced, remounted=remounted)

    def to_data(self) -> dict[str, Any]:
        return {k: str(v) if isinstance(v, Path) else v for k, v in asdict(self).items()}

    @classmethod
    def from_data(cls, data: dict[str, Any]) -> "RigJob":
        known = {k: v for k, v in data.items() if k in cls.__dataclass_fields__}
        known |= {key: Path(known[key]) for key in _PATHS if known.get(key)}
        return cls(**known)

    def watching(self) -> "RigJob":
        """The job that takes up the watch after this one, from whatever folder."""
        full: dict[str, Any] = {key: (p := getattr(self, key)) and p.resolve() for key in _PATHS}
        job = replace(self, **full, hold=True, remounted=False)
        if job.kind == "run" and job.run is not None:
            job = replace(RigJob.resuming(job.run, job.paced), hold=True)
        return job

    def config(self) -> RigConfig:
        return load_rig(self.rig)

    def sample_source(self) -> str | None:
        if self.sample_text is None and self.sample is not None:
            return toml.read_text(self.sample)
        return self.sample_text

    def open(self) -> Controller:
        """Connect to the rig in this process. The controller has yet to be started."""
        try:
            return self._open()
        except (LabctlError, OSError):
            if not self.hold or self.kind == "unload":
                raise
            # A dead scope or a damaged run must not keep the pumps from being watched.
            with suppress(LabctlError, OSError):
                sample = self.sample if self.sample and self.sample.exists() else None
                return opening.open_unloading(self.rig, sample)
            raise

    def _open(self) -> Controller:
        if self.kind == "unload":
            return opening.open_unloading(self.rig, self.sample)
        if self.kind == "bench":
            return opening.open_bench(
                self.rig, self.sample, self.run, sample_text=self.sample_text, paced=self.paced
            )
        assert self.run is not None
        if self.kind == "resume":
            try:
                return opening.open_resume(self.run, paced=self.paced, remounted=self.remounted)
            except OtherSample as other:
                raise Unconfirmed(str(other), other.question) from None
        plan = self.plan or toml.parse(self.plan_text or "", PLAN)
        setup = sweep.load_setup(self.rig, self.sample, plan, sample_text=self.sample_text)
        return opening.open_run(setup, self.run, paced=self.paced)
