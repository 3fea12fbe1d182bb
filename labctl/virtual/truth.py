"""The virtual rig's own account of itself, against which a controller is judged."""

import math
from dataclasses import dataclass, field

from labctl.trace import Wave
from labctl.virtual.hydraulics import Hydraulics


@dataclass(kw_only=True)
class Extremes:
    """The extremes since the sample was mounted, or the record was last reset."""

    least_margin: float = math.inf
    """Confining less the highest pore pressure in the core, while that is not vented."""
    highest_confining: float = 0.0
    highest_pore: float = 0.0
    highest_differential: float = 0.0
    """At the core's ends, where it is measured."""
    highest_core_differential: float = 0.0
    """Anywhere in the core: higher while a tight rock lags a rise in pore pressure."""
    highest_axial: float = 0.0
    highest_temperature: float = 0.0
    abuses: tuple[str, ...] = ()
    """What was done that would have harmed a real rig."""

    def note(self, hydraulics: Hydraulics, temperature: float, vented: float) -> None:
        confining, ends, cells = hydraulics.confining, hydraulics.pore, hydraulics.state.cells
        highest = max(ends, *cells)
        if highest > vented:
            self.least_margin = min(self.least_margin, confining - highest)
        self.highest_confining = max(self.highest_confining, confining)
        self.highest_pore = max(self.highest_pore, highest)
        self.highest_differential = max(self.highest_differential, confining - ends)
        self.highest_core_differential = max(
            self.highest_core_differential, confining - min(ends, *cells)
        )
        self.highest_axial = max(self.highest_axial, hydraulics.axial)
        self.highest_temperature = max(self.highest_temperature, temperature)

    def abuse(self, what: str | None) -> None:
        if what is not None and what not in self.abuses:
            self.abuses = (*self.abuses, what)


@dataclass(kw_only=True)
class Truth(Extremes):
    """The extremes so far, and the state at one moment."""

    time: float
    confining: float
    pore: float
    """At the core's ends."""
    pore_centre: float
    temperature: float
    fluid: str
    velocities: dict[Wave, float]
    settled: dict[Wave, float]
    """What the velocities will be once pore pressure has evened out and creep has ended."""
    shots: dict[Wave, float]
    """The velocity of each wave when the scope last recorded it."""
    faults_started: dict[str, float] = field(default_factory=dict)
    axial: float = 0.0
    plug_failed: bool = False
