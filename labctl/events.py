"""What the controller tells the journal, the command line and the terminal interface. All is SI."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

from labctl.quantities import Quantity
from labctl.trace import Trace, Wave
from labctl.units import format_quantity

State = Literal[
    "idle", "ramping", "settling", "measuring", "waiting", "held", "unloading", "stopped"
]
Outcome = Literal["completed", "unloaded", "interrupted", "fault"]
Wants = Literal[
    "confirmation", "pressure", "temperature", "file", "voltage", "length", "force", "strain"
]
AlarmAction = Literal["hold", "stop", "relieve", "unload"]


@dataclass(frozen=True, kw_only=True)
class Event:
    """Something that happened on the rig."""

    time: float = 0.0
    """Seconds on the rig's clock since the run began, or since the rig was opened."""


Subscriber = Callable[[Event], object]


@dataclass(frozen=True, kw_only=True)
class Reading(Event):
    """One poll of the rig. None is absent or unknown. A volume is what is left in a pump."""

    confining: float | None = None
    pore: float | None = None
    temperature: float | None = None
    confining_setpoint: float | None = None
    pore_setpoint: float | None = None
    temperature_setpoint: float | None = None
    confining_volume: float | None = None
    pore_volume: float | None = None
    confining_flow: float | None = None
    pore_flow: float | None = None
    axial: float | None = None
    """Stress above confining pressure."""
    axial_setpoint: float | None = None
    channels: Mapping[str, float] = field(default_factory=dict)
    """The rig file's read-only channels, by name."""
    stale: tuple[str, ...] = ()
    """Of "confining", "pore", "axial", "heater" and the channels, those with no good reading."""

    @property
    def differential(self) -> float | None:
        """With no pore pump the pores are vented. With one that gave no reading, it is unknown."""
        if self.confining is None or "pore" in self.stale:
            return None
        return self.confining - (self.pore or 0.0)


@dataclass(frozen=True, kw_only=True)
class Opened(Event):
    """The first event of every session."""

    clock: float
    """The rig's clock at this event."""
    margin: float
    vented: float
    """The margin applies while pore pressure is above this."""
    capacities: Mapping[str, float] = field(default_factory=dict)
    steps: int = 0
    """How many the plan has; 0 with no plan."""
    instruments: Mapping[str, str] = field(default_factory=dict)
    """What each says that it is, by its table in the rig file."""
    has_ram: bool = False
    channels: Mapping[str, Quantity] = field(default_factory=dict)
    """The quantity of each read-only channel, by name."""
    at: str | None = None
    """The time of day, in UTC, as ISO 8601."""


@dataclass(frozen=True, kw_only=True)
class Resumed(Event):
    """A run was taken up again, from the pressures that were found."""

    gap: float
    """For how long nobody was watching."""
    confining: float | None
    pore: float | None
    steps_done: int


@dataclass(frozen=True, kw_only=True)
class StateChanged(Event):
    """What the rig is doing has changed."""

    state: State
    detail: str = ""


@dataclass(frozen=True, kw_only=True)
class StepStarted(Event):
    """The rig has set out for the conditions of a step."""

    number: int
    total: int
    stage: str
    confining: float
    pore: float
    temperature: float | None
    time_left: float
    """Of the whole run, as foreseen at `time`."""
    axial: float = 0.0
    fluid: str | None = None
    """None while it is the one that the sample was mounted with."""


@dataclass(frozen=True, kw_only=True)
class Settling(Event):
    """How far a step is from settled. Sent with each reading of a dwell. Not journalled."""

    waited: float
    least: float
    longest: float
    drifting: tuple[str, ...]
    """Of "pressure", "temperature", "pore flow" and "travel time"."""


@dataclass(frozen=True, kw_only=True)
class StepStored(Event):
    """A step's waveforms are on disk."""

    number: int
    confining: float
    pore: float
    temperature: float | None
    flags: tuple[str, ...] = ()


@dataclass(frozen=True, kw_only=True)
class StepSkipped(Event):
    """The operator left a step out."""

    number: int


@dataclass(frozen=True, kw_only=True)
class StepAnalysed(Event):
    """A step's row of results, made while the run goes on.

    Live picks, which the analysis of the whole sweep may improve on.
    """

    number: int
    row: Mapping[str, Any]
    """Keyed as results.csv."""


@dataclass(frozen=True, kw_only=True)
class ChoreDone(Event):
    """A wait for the operator or a fluid change is over, and a resume does not repeat it."""

    index: int
    """Its place among all the items of the programme."""
    what: str


@dataclass(frozen=True, kw_only=True)
class Traces(Event):
    """The waveforms of a step, or live ones. Not journalled."""

    traces: Mapping[Wave, Trace]
    number: int | None = None


@dataclass(frozen=True, kw_only=True)
class Prompt(Event):
    """A question or an instruction for the operator."""

    id: int
    text: str
    wants: Wants = "confirmation"
    answered: bool = False
    """A virtual operator has seen to it already, so it is only for the log."""


@dataclass(frozen=True, kw_only=True)
class PromptClosed(Event):
    """A prompt has been answered or withdrawn."""

    id: int
    answer: str | None
    """None if it was withdrawn."""


@dataclass(frozen=True, kw_only=True)
class Alarm(Event):
    """A fault: what happened, what was sent to the instruments, and what to do now."""

    fault: str
    """A key of `labctl.safety.faults.FAULTS`."""
    source: str
    action: AlarmAction
    happened: str
    done: str
    advice: str

    @property
    def message(self) -> str:
        return f"{self.happened} {self.done} {self.advice}"


@dataclass(frozen=True, kw_only=True)
class AlarmsCleared(Event):
    """The operator chose to continue."""


@dataclass(frozen=True, kw_only=True)
class Note(Event):
    """A line for the log."""

    text: str
    warning: bool = False


@dataclass(frozen=True, kw_only=True)
class TargetChanged(Event):
    """The conditions that the rig is now being taken to: for a step, a flush or an unloading."""

    confining: float
    pore: float
    temperature: float | None = None
    axial: float = 0.0


@dataclass(frozen=True, kw_only=True)
class CommandGiven(Event):
    """A client's command was accepted."""

    command: Mapping[str, Any]
    """As `labctl.control.commands.to_data` gives it."""
    by: str = ""
    at: str | None = None
    """The time of day, in UTC, as ISO 8601."""


@dataclass(frozen=True, kw_only=True)
class OperatorNote(Event):
    """A person's own line in the log."""

    text: str
    by: str = ""
    at: str | None = None


@dataclass(frozen=True, kw_only=True)
class Amended(Event):
    """The plan was changed while the run was under way."""

    changes: tuple[str, ...]
    """One sentence for each."""
    steps: int
    """How many the plan has now."""
    by: str = ""
    at: str | None = None


@dataclass(frozen=True, kw_only=True)
class Remounted(Event):
    """Another sample had been on the rig, and the operator confirmed that this one is back."""

    after: str
    """What was on the rig meanwhile."""


@dataclass(frozen=True, kw_only=True)
class Zeroed(Event):
    """The pumps' gauges were read with their lines open."""

    offsets: Mapping[str, float]
    """What each read, by axis. It is allowed for from here on."""


@dataclass(frozen=True, kw_only=True)
class Finished(Event):
    """The run, or a lone unload, is over. The watch goes on until the session is closed."""

    outcome: Outcome
    message: str
    fault: str | None = None
    """The alarm on which the operator gave up a plan, and unloaded."""


def pressure_text(pressure: float, unit: str = "MPa") -> str:
    # Rounded to a kilopascal, so that sensor noise about zero reads as zero.
    return format_quantity(round(pressure, -3) + 0.0, unit, "pressure", 5)


def temperature_text(temperature: float) -> str:
    return format_quantity(round(temperature, 2), "C", "temperature")


def duration_text(seconds: float) -> str:
    if seconds < 100:
        return f"{seconds:.0f} s"
    hours, minutes = divmod(round(seconds / 60), 60)
    return f"{hours} h {minutes:02d} min" if hours else f"{minutes} min"


def conditions_text(
    confining: float | None, pore: float | None, temperature: float | None = None, unit: str = "MPa"
) -> str:
    named = (("confining", confining), ("pore", pore))
    parts = [f"{name} {pressure_text(value, unit)}" for name, value in named if value is not None]
    if temperature is not None:
        parts.append(temperature_text(temperature))
    return ", ".join(parts) or "room conditions"


def describe(event: Event, unit: str = "MPa") -> str | None:
    """One line for a log, or None for an event that is too frequent or too dull for one."""
    match event:
        case Resumed():
            found = conditions_text(event.confining, event.pore, unit=unit)
            gap = duration_text(event.gap)
            return f"Resumed after a gap of {gap}, with {event.steps_done} steps done: {found}"
        case StateChanged(state="held" | "stopped" | "unloading"):
            return event.state.capitalize() + (f": {event.detail}" if event.detail else "")
        case StepStarted():
            goal = conditions_text(event.confining, event.pore, event.temperature, unit)
            goal += f", axial {pressure_text(event.axial, unit)}" if event.axial else ""
            left = duration_text(event.time_left)
            return f"Step {event.number} of {event.total}: {goal}; about {left} left"
        case StepStored():
            return " ".join([f"Step {event.number} stored", *event.flags])
        case StepSkipped():
            return f"Step {event.number} skipped"
        case ChoreDone():
            return f"Done: {event.what}"
        case Prompt() | Note():
            return event.text
        case Alarm():
            return f"ALARM: {event.message}"
        case Finished():
            return event.message
    return _describe_operator(event, unit)


def _describe_operator(event: Event, unit: str) -> str | None:
    match event:
        case CommandGiven() if event.by:
            return f"{event.by} gave the command {event.command.get('command')}"
        case OperatorNote():
            return f"Note{f' by {event.by}' if event.by else ''}: {event.text}"
        case Amended():
            return " ".join(["The plan was amended.", *event.changes])
        case Remounted():
            return f"The operator confirmed that the sample is mounted again, after {event.after}"
        case Zeroed():
            read = (f"{axis} {pressure_text(value, unit)}" for axis, value in event.offsets.items())
            return f"Gauges zeroed. With open lines they read: {', '.join(read)}"
    return None
