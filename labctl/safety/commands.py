"""What the controller can be told to do with pressure and heat. Commands are plain data, in SI."""

from dataclasses import dataclass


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
class Measure(Command):
    """End the dwell of the present step. With no plan, add one measurement to the run."""
