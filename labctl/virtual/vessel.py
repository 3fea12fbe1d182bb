"""The vessel with its plumbing, its heat and its plug, moved through time. It has no emulators."""

import math
from collections.abc import Callable, Mapping

from drivers.mock.plant import Cylinder, Oven
from labctl.bench.tasks import Task
from labctl.config.rig import RigConfig
from labctl.virtual.hydraulics import Hydraulics, PlumbingState
from labctl.virtual.rock import VirtualRock
from labctl.virtual.truth import Extremes

_DAY = 86400.0
_CALM_SHARE = 0.05
"""A step may be this share of the time for which nothing has been commanded."""
_LONGEST_STEP = 600.0
_WARMING_STEP = 10.0
_RUNAWAY_RATE = 5 / 60
"""K/s."""


class Vessel:
    """The simulated vessel, with its plumbing and the plug in it.

    It can be copied, to see what another controller would have made of the same moment.
    """

    def __init__(
        self,
        config: RigConfig,
        rock: VirtualRock,
        cylinders: Mapping[str, Cylinder],
        oven: Oven,
        state: PlumbingState,
        time: float,
    ) -> None:
        assert config.virtual is not None
        self.rock, self.oven, self.time = rock, oven, time
        self.hydraulics = Hydraulics(config, rock, cylinders, state)
        self.record = Extremes()
        self.heater_runs_away = False
        self.busy_step = max(2.0, config.control.watch_period / 5)
        """The step of time while pumps are being commanded."""
        self.longest_step = math.inf
        self.observer: Callable[[], object] | None = None
        """Called after each step."""
        self._virtual, self._vented = config.virtual, config.limits.vented
        self._calm_since, self._commands = time, self.commands()

    def make_ready(self) -> None:
        """As for a new plug: pumps idle and filled, and everything at the room's temperature."""
        virtual, oven = self._virtual, self.oven
        for axis, cylinder in self.hydraulics.cylinders.items():
            cylinder.stop()
            cylinder.fault, cylinder.setpoint = None, 0.0
            cylinder.pressure = cylinder.offset = getattr(virtual, f"{axis}_offset", 0.0)
            fill = getattr(virtual, f"{axis}_fill", virtual.confining_fill)
            cylinder.volume = (cylinder.capacity or 0.0) * fill
        oven.room = oven.temperature = self.room_at(self.time)
        oven.setpoint = oven.working = virtual.room - virtual.room_swing

    def room_at(self, time: float) -> float:
        return self._virtual.room + self._virtual.room_swing * math.sin(2 * math.pi * time / _DAY)

    @property
    def is_heated(self) -> bool:
        """The heater is set to more than the room ever reaches."""
        return self.oven.setpoint > self._virtual.room + self._virtual.room_swing + 0.5

    def commands(self) -> object:
        """All that moves the pressures and can be set from outside."""
        pumps = [
            (c.running, c.mode, c.setpoint, c.flow_setpoint, c.flow_limit)
            for c in self.hydraulics.cylinders.values()
        ]
        return pumps, self.oven.setpoint

    def disturb(self) -> None:
        """Something has changed, so take short steps again."""
        self._calm_since = self.time

    def step_towards(self, time: float) -> None:
        """Take one step, which ends at `time` or sooner."""
        hydraulics, oven = self.hydraulics, self.oven
        if (commands := self.commands()) != self._commands:
            self._commands, self._calm_since = commands, self.time
        calm = min(_CALM_SHARE * (self.time - self._calm_since), _LONGEST_STEP)
        if abs(oven.temperature - max(oven.setpoint, oven.room)) > 0.1:
            calm = min(calm, _WARMING_STEP)
        end = min(
            self.time
            + min(max(calm, self.busy_step), hydraulics.longest_step(), self.longest_step),
            time,
        )
        dt, self.time = end - self.time, end
        room, vessel = oven.room, oven.temperature
        oven.room = self.room_at(end)
        oven.advance(dt)
        if self.heater_runs_away and self.is_heated:
            oven.temperature = vessel + _RUNAWAY_RATE * dt
        hydraulics.step(dt, oven.temperature, oven.temperature - vessel, oven.room - room)
        self.rock.bear(dt, hydraulics.confining, hydraulics.mean_pore)
        self.note()

    def note(self) -> None:
        self.record.note(self.hydraulics, self.oven.temperature, self._vented)
        if self.observer is not None:
            self.observer()

    def inspect(self) -> None:
        """Note a pump that has been told to refill from the sample."""
        for axis, cylinder in self.hydraulics.cylinders.items():
            plumbing = self.hydraulics.state.lines[axis]
            loaded = plumbing.connected and plumbing.pressure > self._vented
            if loaded and cylinder.running and cylinder.mode == "refill":
                self.record.abuse(f"the {axis} pump was refilled under the sample's pressure")

    def perform(self, task: Task) -> None:
        """Work the valves as a person would."""
        self.record.abuse(self.hydraulics.perform(task))
        self.note()
        self.disturb()
