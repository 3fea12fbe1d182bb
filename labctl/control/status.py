"""What a client may know of a rig at one moment."""

from dataclasses import dataclass

from labctl.events import Alarm, Finished, Prompt, Reading, State


@dataclass(frozen=True, kw_only=True)
class Status:
    """A snapshot, in SI. Clients show it, and work nothing out for themselves."""

    state: State
    detail: str = ""
    legal: tuple[str, ...] = ()
    """The names of the commands that the present mode allows."""
    reading: Reading | None = None
    alarms: tuple[Alarm, ...] = ()
    """Those that are latched."""
    alarm_count: int = 0
    """How many have sounded in this session."""
    prompt: Prompt | None = None
    step: int | None = None
    """The number of the plan's present step."""
    steps: int = 0
    under_pressure: bool = False
    needs_watch: bool = False
    """There is pressure, load or heat on the rig, or a pressure is unknown."""
    finished: Finished | None = None
    time: float = 0.0
    """Seconds on the rig's clock since the run began."""
    cycle: float = 0.0
    """How long the supervisor's last cycle of reading and acting took, in real seconds."""
    heartbeat: float = 0.0
    """Real seconds by which the supervisor's next sign of life is overdue; 0 if it is on time."""
