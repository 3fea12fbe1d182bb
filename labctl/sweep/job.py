"""What a controller is opened for."""

from collections.abc import Callable
from dataclasses import dataclass, field

from labctl.bench.rig import Rig
from labctl.config.calibration import Calibration
from labctl.config.sample import Sample
from labctl.control.envelope import envelope_of
from labctl.events import Event
from labctl.safety.limits import Envelope
from labctl.store.run import RunDirectory
from labctl.sweep.context import RunContext
from labctl.sweep.programme import Programme
from labctl.sweep.progress import RunProgress


@dataclass(frozen=True, kw_only=True)
class Job:
    """What a controller is opened to do. With nothing, it is a bench to work by hand."""

    sample: Sample | None = None
    calibration: Calibration | None = None
    programme: Programme | None = None
    run: RunDirectory | None = None
    progress: RunProgress = field(default_factory=RunProgress)
    resumed: bool = False
    analyse: bool = True
    unload: bool = False
    """Unload at once."""
    instruction: str | None = None
    """What the operator is to do before the first measurement."""
    single: bool = False
    """With no programme: measure once, and end."""
    routine: Callable[[RunContext], object] | None = None
    """With no programme: what is done once in its place."""
    opening_events: tuple[Event, ...] = ()
    """For the log, straight after its first line."""
    idles: bool = True
    """If waits cost no real time, slow down while a person is thinking."""

    @property
    def has_plan(self) -> bool:
        has_work = self.programme is not None or self.single or self.routine is not None
        return has_work and not self.progress.completed

    def envelope(self, rig: Rig) -> Envelope:
        """With the ratings that the pumps themselves report."""
        ratings = {axis: pump.rating for axis, pump in rig.pumps.items()}
        return envelope_of(
            rig.config, self.sample, self.programme.plan if self.programme else None, ratings
        )
