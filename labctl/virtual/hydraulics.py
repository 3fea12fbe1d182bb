"""Pumps, valves, vessel and core: where the fluid goes, and the pressures that result.

Each line is a compliance fed by a pump. A step is implicit, and stable at any length.
"""

import math
import random
from collections.abc import Mapping
from dataclasses import dataclass, field

from drivers.mock.plant import Cylinder
from labctl.bench.tasks import Task
from labctl.config.rig import RigConfig
from labctl.safety.limits import AXES
from labctl.units import ROOM_PRESSURE
from labctl.virtual.core import CELLS, CoreFluid, VirtualCore
from labctl.virtual.fluids import pump_compressibility
from labctl.virtual.ram import Breakage, LoadedPlug
from labctl.virtual.rock import VirtualRock
from labctl.virtual.strains import Deformation

_PUMP_SHARE = 0.25
"""Of a line's compliance, what lies on the pump's side of its valve."""
_WATER_COMPRESSIBILITY = 4.5e-10
_DISSOLVING = 5e6 * 3600.0
"""Pore pressure times time, in which the gas in the pores falls by a factor of e."""
_RELIEF = 1.25
"""A relief valve opens at this multiple of the line's limit."""
_SHORTEST_STEP = 0.02
_TROUBLED_STEP = 0.5
_PUMP_EXPANSION = {"confining": 7e-4, "pore": 2e-4, "axial": 7e-4}
"""Of the fluid in a pump, which follows the room's temperature."""
SIZED_AT = 10e6
"""A leak's size is its flow under this pressure."""
_SETTLED = 1e3


@dataclass
class Plumbing:
    """One line. `pressure` is on the vessel's side of the valve."""

    pressure: float = 0.0
    pump_pressure: float = 0.0
    connected: bool = True
    reservoir_open: bool = False
    aim: float = 0.0
    """The set-point that the pump last took up."""
    excess: float = 0.0
    """By how much it is about to overshoot that."""


@dataclass
class PlumbingState:
    """All that the plumbing and the plug keep from one step of time to the next."""

    lines: dict[str, Plumbing] = field(default_factory=lambda: {n: Plumbing() for n in AXES})
    cells: list[float] = field(default_factory=lambda: [0.0] * CELLS)
    outlet: float | None = None
    """The back-pressure regulator's setting, while the outlet is open."""
    pump_fluid: str | None = None
    core: CoreFluid = field(default_factory=CoreFluid)
    deformation: Deformation = field(default_factory=Deformation)
    breakage: Breakage = field(default_factory=Breakage)


@dataclass
class LineFaults:
    """What the faults do to one line. Conductances are in m³/s per Pa."""

    leak: float = 0.0
    breach: float = 0.0
    inflow: float = 0.0
    stalled: bool = False
    runaway: bool = False


class Hydraulics:
    """Moves fluid. `trouble` is set by whatever rehearses faults."""

    def __init__(
        self,
        config: RigConfig,
        rock: VirtualRock,
        cylinders: Mapping[str, Cylinder],
        state: PlumbingState,
    ) -> None:
        assert config.virtual is not None
        self.state = state
        self.cylinders = cylinders
        self.trouble: dict[str, LineFaults] = {line: LineFaults() for line in AXES}
        self._rock, self._vessel, self._limits = rock, config.vessel, config.limits
        self._compliance = {
            "confining": config.vessel.compliance,
            "pore": config.vessel.pore_compliance,
        }
        virtual, self.ram = config.virtual, None
        if config.ram is not None:
            self.ram = LoadedPlug(config.ram, rock.plug, virtual.strength, state.breakage)
            self._compliance["axial"] = self.ram.compliance
        self._relief: dict[str, float] = {
            line: _RELIEF * (getattr(config.limits, line, None) or 1e9) for line in AXES
        }
        if (ram := config.ram) is not None:
            backed = ram.rod_area * (config.limits.confining or 0.0)
            self._relief["axial"] = _RELIEF * (ram.max_force + backed) / ram.area
        self._gain = {
            "confining": 1 + virtual.confining_gain_error,
            "pore": 1 + virtual.pore_gain_error,
            "axial": 1.0,
        }
        self._weep = {
            "confining": virtual.confining_weep / SIZED_AT,
            "pore": virtual.pore_weep / SIZED_AT,
            "axial": 0.0,
        }
        self._air = {"confining": virtual.trapped_air * ROOM_PRESSURE, "pore": 0.0, "axial": 0.0}
        """By Boyle's law: the air's volume times its absolute pressure."""
        self._overshoot, self._room_warming = virtual.pump_overshoot, 0.0
        self._deforms = bool(config.channels) or rock.plug.skempton is None
        self._gas = virtual.pore_gas * rock.plug.pore_volume * ROOM_PRESSURE
        self._noise = config.virtual.pressure_noise
        self._random = random.Random(config.virtual.seed)
        self._core = VirtualCore(
            rock, state.cells, state.core, state.deformation, config.vessel.downstream_compliance
        )
        # The rig file's figure is for a pump that holds water, and is as full as at the start.
        stated, pump = config.vessel.pore_compliance, cylinders.get("pore")
        filled = ((pump and pump.capacity) or 0.0) * virtual.pore_fill
        self._pore_lines = max(stated - filled * _WATER_COMPRESSIBILITY, 0.1 * stated)

    @property
    def confining(self) -> float:
        return self.state.lines["confining"].pressure

    @property
    def pore(self) -> float:
        """At the core's ends."""
        return self.state.lines["pore"].pressure

    @property
    def downstream(self) -> float:
        """At the core's far end."""
        if self._vessel.downstream_compliance:
            return self.state.core.reservoir
        return self.pore if self.state.outlet is None else min(self.pore, self.state.outlet)

    @property
    def _pumped(self) -> str:
        return self.state.pump_fluid or self._rock.memory.fluid

    @property
    def mean_pore(self) -> float:
        return sum(self.state.cells) / CELLS

    @property
    def axial(self) -> float:
        """The plug's stress above confining pressure."""
        return (
            self.ram.stress(self.state.lines["axial"].pressure, self.confining) if self.ram else 0.0
        )

    def true_setpoint(self, line: str) -> float:
        """The pressure at which a pump's gauge reads its set-point."""
        cylinder = self.cylinders[line]
        return max((cylinder.setpoint - cylinder.offset) / self._gain[line], 0.0)

    def set_true(self, line: str, pressure: float) -> None:
        """Set a pump so that it holds this true pressure."""
        self.cylinders[line].setpoint = pressure * self._gain[line] + self.cylinders[line].offset

    def _goal(self, line: str) -> float:
        """Where a pump is heading: past a new set-point at first, and then back to it."""
        plumbing, setpoint = self.state.lines[line], self.true_setpoint(line)
        if setpoint != plumbing.aim:
            plumbing.aim = setpoint
            plumbing.excess = self._overshoot * (setpoint - plumbing.pump_pressure)
        goal = max(setpoint + plumbing.excess, 0.0)
        if (
            plumbing.excess
            and (goal - plumbing.pump_pressure) * math.copysign(1, plumbing.excess) < _SETTLED
        ):
            plumbing.excess, goal = 0.0, setpoint
        return goal

    def _air_taken(self, line: str, start: float, end: float) -> float:
        air = self._air[line]
        return air and air * (1 / (start + ROOM_PRESSURE) - 1 / (end + ROOM_PRESSURE))

    def longest_step(self) -> float:
        """A step ends where a pump reaches its set-point, so that no extreme is stepped over."""
        longest = math.inf
        for line, cylinder in self.cylinders.items():
            trouble, plumbing = self.trouble[line], self.state.lines[line]
            if trouble.leak or trouble.breach or trouble.inflow or trouble.runaway:
                longest = min(longest, _TROUBLED_STEP)
            if not cylinder.running or trouble.stalled or plumbing.reservoir_open:
                continue
            if cylinder.mode != "pressure":
                longest = min(longest, 2 * _TROUBLED_STEP)
            elif (gap := abs((goal := self._goal(line)) - plumbing.pump_pressure)) > _SETTLED:
                needed = gap * self._compliance[line] * _PUMP_SHARE
                if plumbing.connected:
                    needed = needed / _PUMP_SHARE + abs(
                        self._air_taken(line, plumbing.pressure, goal)
                    )
                longest = min(longest, needed / max(cylinder.flow_limit, 1e-15))
        return max(longest, _SHORTEST_STEP)

    def step(self, dt: float, temperature: float, warming: float, room_warming: float) -> None:
        """Let `dt` pass, in which the vessel and the room warm by these many kelvin."""
        self._room_warming = room_warming
        self._core.feel(self.pore, self.state.outlet, temperature)
        before, crossing = self.confining, self._through_jacket(dt)
        expansion = self._vessel.volume * self._vessel.expansion * warming
        self._solve("confining", dt, 0.0, expansion - crossing)
        self._step_pores(
            dt, crossing + (warming and self._core.expansion() * warming), self.confining - before
        )
        effective, strength = self.confining - self.mean_pore, math.inf
        if self.ram is not None:
            plumbing, strength = self.state.lines["axial"], self.ram.strength(effective)
            plumbing.pressure = self.ram.yield_to(
                self._solve("axial", dt, 0.0, 0.0), self.confining, effective
            )
            if plumbing.connected and plumbing.pump_pressure != plumbing.pressure:
                plumbing.pump_pressure = plumbing.pressure
                self._sense("axial")
        if self._deforms:
            self.state.deformation.bear(self._rock.plug, dt, effective, self.axial, strength)

    def _through_jacket(self, dt: float) -> float:
        if not (breach := self.trouble["pore"].breach):
            return 0.0
        series = 0.75 / sum(1 / self._compliance[line] for line in ("confining", "pore"))
        return (self.pore - self.confining) * series * math.expm1(-breach * dt / series)

    def _step_pores(self, dt: float, added: float, loading: float) -> None:
        state, core, pump = self.state, self._core, self.cylinders.get("pore")
        if pump is not None and pump.capacity:
            squeezable = pump_compressibility(self._pumped, round(self.pore, -5))
            self._compliance["pore"] = self._pore_lines + pump.volume * squeezable
        if self._gas:
            before = self._gas * (1 - state.core.dissolved)
            self._air["pore"] = left = before * math.exp(-dt * self.pore / _DISSOLVING)
            state.core.dissolved = 1 - left / self._gas
            added -= (before - left) / (self.pore + ROOM_PRESSURE)
        # A line with no pressure and an idle pump has been left open to the air.
        sealed = (pump is not None and pump.running) or self.pore > self._limits.vented
        storage, rise = core.squeeze(
            self.confining, loading, self.axial, state.breakage.slip, sealed
        )
        taking, giving = core.begin(dt, storage, rise, state.outlet, self._room_warming)
        outlet = None if self._vessel.downstream_compliance else state.outlet
        pressure = self._solve("pore", dt, taking, added + giving, outlet)
        if passed := core.finish(pressure, state.outlet):
            self._rock.flush(self._pumped, passed)

    def _solve(
        self, line: str, dt: float, taking: float, added: float, outlet: float | None = None
    ) -> float:
        """The new pressure p, where the line also loses the volume `taking * p - added`."""
        plumbing, trouble = self.state.lines[line], self.trouble[line]
        own = _PUMP_SHARE * self._compliance[line]
        rest = self._compliance[line] - own
        capacity = rest + taking + (trouble.leak + self._weep[line]) * dt
        held = rest * plumbing.pressure + added + trouble.inflow * dt
        passing = 0.0 if outlet is None else self._core.conductance * dt
        back = outlet or 0.0

        cylinder = self.cylinders.get(line)
        in_pump = own * plumbing.pump_pressure
        if cylinder is not None:
            in_pump += cylinder.volume * _PUMP_EXPANSION[line] * self._room_warming

        def needed(goal: float) -> float:
            if not plumbing.connected:
                return own * goal - in_pump
            lost = passing * max(goal - back, 0.0) + self._air_taken(line, plumbing.pressure, goal)
            return (capacity + own) * goal + lost - held - in_pump

        pushed = 0.0
        if cylinder is not None and trouble.stalled:
            cylinder.flow = 0.0
        elif cylinder is not None:
            wanted = needed(goal := self._goal(line))
            if trouble.runaway or (plumbing.reservoir_open and goal > 0):
                wanted = math.inf
            elif trouble.inflow:
                wanted = max(wanted, 0.0)
            pushed = cylinder.deliver(dt, wanted)
        in_pump += pushed
        if plumbing.connected:
            capacity, held = capacity + own, held + in_pump
        pressure = held / capacity
        if air := self._air[line]:
            # capacity·p - air/(p + p0) = held - air/(p_before + p0), a quadratic in p + p0.
            free = held - air / (plumbing.pressure + ROOM_PRESSURE) + capacity * ROOM_PRESSURE
            pressure = (free + math.sqrt(free**2 + 4 * capacity * air)) / (
                2 * capacity
            ) - ROOM_PRESSURE
        if passing and pressure > back:
            pressure = (held + passing * back) / (capacity + passing)
            self._rock.flush(self._pumped, passing * (pressure - back))
        vented = cylinder is None or (plumbing.connected and plumbing.reservoir_open)
        plumbing.pressure = 0.0 if vented else min(max(pressure, 0.0), self._relief[line])
        if plumbing.connected:
            plumbing.pump_pressure = plumbing.pressure
        else:
            plumbing.pump_pressure = 0.0 if plumbing.reservoir_open else max(in_pump / own, 0.0)
        self._sense(line)
        return plumbing.pressure

    def _sense(self, line: str) -> None:
        if (cylinder := self.cylinders.get(line)) is not None:
            noise = self._random.gauss(0.0, self._noise)
            cylinder.sense(self.state.lines[line].pump_pressure * self._gain[line] + noise)

    def perform(self, task: Task) -> str | None:
        """Work the valves as a person would. Returns the harm that it did, if any."""
        line, harm = task.line, None
        plumbing = self.state.lines[line]
        loaded = plumbing.connected and plumbing.pressure > self._limits.vented
        match task.action:
            case "isolate":
                plumbing.connected = False
            case "reconnect":
                harm = self._reconnect(line)
            case "open_reservoir" | "refill":
                if loaded:
                    harm = (
                        f"the {line} pump was opened to its reservoir under the sample's pressure"
                    )
                self._vent_pump(task)
            case "close_reservoir":
                plumbing.reservoir_open = False
            case "open_outlet":
                self.state.outlet = task.value or 0.0
            case "close_outlet":
                self.state.outlet = None
        self._sense(line)
        return harm

    def _vent_pump(self, task: Task) -> None:
        plumbing, cylinder = self.state.lines[task.line], self.cylinders.get(task.line)
        plumbing.pump_pressure = 0.0
        if plumbing.connected:
            plumbing.pressure = 0.0
        plumbing.reservoir_open = task.action == "open_reservoir"
        if task.fluid is not None and task.line == "pore":
            self.state.pump_fluid = task.fluid
        if task.action == "refill" and cylinder is not None:
            cylinder.stop()
            cylinder.fault = None
            if cylinder.capacity is not None:
                cylinder.volume = cylinder.capacity * (1.0 if task.value is None else task.value)

    def _reconnect(self, line: str) -> str | None:
        plumbing = self.state.lines[line]
        gap = plumbing.pump_pressure - plumbing.pressure
        plumbing.pressure = plumbing.pump_pressure = plumbing.pressure + _PUMP_SHARE * gap
        plumbing.connected = True
        if abs(gap) <= self._limits.margin:
            return None
        return f"the {line} valve was opened across {abs(gap) / 1e6:.3g} MPa"
