"""What the controller can be told to do with pressure and heat. Commands are plain data, in SI."""

from dataclasses import dataclass

from labctl.safety.limits import Axis, Goal


@dataclass(frozen=True)
class Command:
    """The base of every command."""


@dataclass(frozen=True)
class Hold(Command):
    """Keep pressure and temperature where they are, and go on watching."""


@dataclass(frozen=True)
class Stop(Command):
    """Motors and heat off. Nothing is sent to an instrument again until the next command."""


@dataclass(frozen=True)
class Continue(Command):
    """Clear the alarms, take up the pumps where they stand, and go on with the plan if any."""

    alarms_seen: int | None = None
    """`Status.alarm_count` when the operator decided. If an alarm came since, it is refused."""


@dataclass(frozen=True)
class Unload(Command):
    """Cool, take the axial load off, and ramp the pressures down. It ends a run."""


@dataclass(frozen=True)
class GoTo(Command):
    """Clear the alarms and go to these conditions, through the same interlock as a plan."""

    confining: float
    pore: float = 0.0
    temperature: float | None = None
    """None leaves the heater as it is."""
    axial: float = 0.0
    """Stress above confining pressure."""
    alarms_seen: int | None = None


@dataclass(frozen=True)
class Skip(Command):
    """Leave out the present step of the plan. A held run stays held."""


@dataclass(frozen=True)
class MeasureNow(Command):
    """End the dwell of the present step. With no plan, add one measurement to the run."""


@dataclass(frozen=True)
class Ramp(Command):
    """From the plan runner: go to `goal` and stay there. With None, stay where the pumps are."""

    goal: Goal | None
    pores: bool = False
    """The pore pump may be commanded, from here on."""
    pore_flow: float | None = None
    """For a flush: the cap on a pore pump that is not expected to reach its set-point."""
    rate_share: float = 1.0
    """Of the allowed rates, for a ramp that is to be slower."""


@dataclass(frozen=True)
class Finish(Command):
    """From the plan runner: the plan, the move by hand or the unloading is over."""


@dataclass(frozen=True)
class Report(Command):
    """From the plan runner or the journal: a fault that the readings do not show."""

    fault: str
    source: str
    happened: str


@dataclass(frozen=True)
class Isolate(Command):
    """The valve between a pump and the vessel is shut on `pressure`. With None, it is open."""

    axis: Axis
    pressure: float | None
    confirmed: bool = True
    """False while the operator has only been asked: then it is latched, and nothing more."""


@dataclass(frozen=True)
class WorkIsolated(Command):
    """Drive an isolated pump to a pressure, or at a flow. With neither, stop it."""

    axis: Axis
    pressure: float | None = None
    flow: float | None = None
    """The cap on the way to `pressure`; or alone, the flow, which is negative for a refill."""


@dataclass(frozen=True)
class Outlet(Command):
    """The core's outlet is open to a regulator at `back_pressure`. With None, it is shut."""

    back_pressure: float | None


@dataclass(frozen=True)
class OpenLines(Command):
    """The operator has been asked to open the lines to the air, or has closed them again."""

    open: bool


@dataclass(frozen=True)
class SetZero(Command):
    """A gauge read `offset` with its line open. With None, the pump is to zero it itself."""

    axis: Axis
    offset: float | None


@dataclass(frozen=True)
class SetLag(Command):
    """The core was shown to follow the pore pump with at most this time constant."""

    lag: float


@dataclass(frozen=True)
class ReadByHand(Command):
    """Have every hand-operated gauge read again."""


@dataclass(frozen=True)
class ReportCool(Command):
    """The heater cannot be read, and a person says that the vessel is cool enough to unload."""
