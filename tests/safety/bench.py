"""The decision function with ideal pumps, whose readings a test may overrule. Pressures in MPa."""

from dataclasses import replace

import pytest

from labctl.events import Alarm, Note
from labctl.safety import messages as m
from labctl.safety.commands import GoTo, Ramp
from labctl.safety.decide import decide
from labctl.safety.latches import Latches, initial_state
from labctl.safety.limits import AxisLimits, Envelope, Goal, Limit, RamLimits

MPA, ML = 1e6, 1e-6
ML_PER_MIN = ML / 60
ROOM = 293.15
SILENT = m.Failure("link", "no reply")

CONFINING = AxisLimits(
    limit=Limit(60e6, "the vessel"),
    plausible=90e6,
    tolerance=0.05e6,
    rate_up=0.1e6,
    rate_down=0.08e6,
    max_flow=12 * ML_PER_MIN,
    rated_pressure=70e6,
    capacity=100 * ML,
    compliance=0.4 * ML / MPA,
)
PORE = replace(CONFINING, limit=Limit(40e6, "the heads"), compliance=0.2 * ML / MPA)
RAM = RamLimits(gain=0.5, backing=0.25, limit=Limit(50e6, "the frame"), seating=2e6, plug_area=5e-4)
ENVELOPE = Envelope(
    axes={"confining": CONFINING, "pore": PORE},
    differential=Limit(30e6, "the sample"),
    temperature=Limit(400.0, "the jacket"),
    margin=1e6,
    vented=0.2e6,
    overshoot=0.5e6,
    tolerance=0.05e6,
    temperature_tolerance=1.0,
    temperature_rate=0.05,
    unload_temperature=323.0,
    leak_flow=0.1 * ML_PER_MIN,
    period=2.0,
    stated_lag=0.0,
    assumed_lag=7200.0,
)


def envelope(confining=(), pore=(), axial=None, **changes):
    """With these changes. `pore=None` takes that pump out, and `axial={}` adds a ram."""
    axes = {"confining": replace(CONFINING, **dict(confining))}
    if pore is not None:
        axes["pore"] = replace(PORE, **dict(pore))
    if axial is not None:
        axes["axial"], changes = replace(PORE, **axial), {"ram": RAM} | changes
    return replace(ENVELOPE, axes=axes, **changes)


def mpa(*values):
    """To compare with pressures in SI."""
    pascals = [value * MPA for value in values]
    return pytest.approx(pascals[0] if len(values) == 1 else tuple(pascals), abs=1.0)


def goal(confining=0.0, pore=0.0, temperature=None, axial=0.0):
    return Goal(confining * MPA, pore * MPA, temperature, axial * MPA)


class Bench:
    """A running pump is at its set-point by the next poll, unless it is in `stuck`."""

    def __init__(self, *at, rig=ENVELOPE, latches=None, plan=False, running=None, heater=ROOM):
        """`at` gives the pressure of each pump. Unless `running`, they are found stopped."""
        self.rig, self.time = rig, 1000.0
        self.state = initial_state(rig, latches or Latches(), plan)
        state = "running" if (any(at) if running is None else running) else "stopped"
        self.pumps = {
            axis: m.PumpReading(p * MPA, 0.0, 50 * ML, state, True, None, p * MPA)
            for axis, p in zip(rig.axes, (*at, 0, 0, 0), strict=False)
        }
        self.heater = m.HeaterReading(heater, heater, heater)
        self.stuck, self.silent, self.refusing, self.channels = set(), {}, {}, {}
        self.feeding = {}
        """What each pump delivers besides, in mL/min."""
        self.actions, self.events = [], []

    def take(self, message):
        """Returns the actions that the message led to."""
        taken = len(self.actions)
        while True:
            decision = decide(self.rig, self.state, message)
            self.state = decision.state
            self.actions += decision.actions
            self.events += decision.events
            results = tuple((action, self._perform(action)) for action in decision.actions)
            if not results and all(latch.announced for latch in self.state.latches):
                return self.actions[taken:]
            message = m.Outcomes(results)

    def _perform(self, action):
        name = action.instrument
        if failure := self.silent.get(name) or self.refusing.get(name):
            return failure
        if name == "heater" and not isinstance(action, m.AskReading):
            wanted = getattr(action, "temperature", 273.15)
            self.heater = self.heater._replace(setpoint=wanted)
        elif isinstance(action, m.SetPressure):
            self.set(name, state="running", fault=None, setpoint=action.pressure)
        elif isinstance(action, m.SwitchOff):
            self.set(name, state="stopped", flow=0.0)
        elif isinstance(action, m.TakeControl):
            self.set(name, remote=True)
        return None

    def set(self, axis, **fields):
        self.pumps[axis] = self.pumps[axis]._replace(**fields)

    def poll(self, seconds=2.0, **forced):
        """A line that is `forced` to a pressure gets there with no help from its pump."""
        self.time += seconds
        for axis, pump in self.pumps.items():
            running, pressure = pump.state == "running", pump.pressure
            flow = self.feeding.get(axis, 0.0) * ML_PER_MIN * running
            if running and axis not in self.stuck and axis not in forced:
                pressure = pump.setpoint
            pushed = flow * seconds + (pressure - pump.pressure) * self.rig.axes[axis].compliance
            pressure = forced[axis] * MPA if axis in forced else pressure
            self.set(axis, pressure=pressure, flow=flow, volume=pump.volume - pushed)
        read = {axis: self.silent.get(axis, pump) for axis, pump in self.pumps.items()}
        actions = self.take(m.PumpPoll(self.time, read, self.channels))
        if self.rig.heater:
            actions += self.take(m.HeaterPoll(self.time, self.silent.get("heater", self.heater)))
        return actions

    def wait(self, seconds, every=2.0, **forced):
        return [a for _ in range(round(seconds / every)) for a in self.poll(every, **forced)]

    def until(self, done, most=400, every=2.0, **forced):
        """The seconds that it takes."""
        began = self.time
        for _ in range(most):
            self.poll(every, **forced)
            if done():
                return self.time - began
        raise AssertionError(f"never: {self.faults}, {self.setpoints}")

    def until_alarm(self, most=400, every=2.0, **forced):
        before = len(self.alarms)
        return self.until(lambda: len(self.alarms) > before, most, every, **forced)

    def ramp(self, *to, pores=True, **more):
        """Begin a ramp, as the plan runner would."""
        if self.state.mode not in ("running", "moving"):
            self.take(GoTo(0.0))
        self.take(Ramp(goal(*to), pores, **more))

    def arrive(self, most=400, every=2.0):
        return self.until(lambda: self.state.ramp.arrived, most, every)

    def line(self, axis):
        return self.state.axes[axis]

    def change(self, axis=None, **fields):
        """Overwrite a part of the state."""
        if axis is not None:
            fields = {"axes": {**self.state.axes, axis: self.line(axis)._replace(**fields)}}
        self.state = self.state._replace(**fields)

    def warm(self, temperature, working=None):
        working = temperature if working is None else working
        self.heater = self.heater._replace(temperature=temperature, working_setpoint=working)

    @property
    def setpoints(self):
        return tuple(pump.setpoint for pump in self.pumps.values())

    @property
    def running(self):
        return {axis for axis, pump in self.pumps.items() if pump.state == "running"}

    @property
    def alarms(self):
        return [event for event in self.events if isinstance(event, Alarm)]

    @property
    def faults(self):
        return [alarm.fault for alarm in self.alarms]

    @property
    def said(self):
        """Each alarm as one line."""
        return [f"{alarm.fault} on {alarm.source}: {alarm.happened}" for alarm in self.alarms]

    @property
    def notes(self):
        return [(e.text, e.warning) for e in self.events if isinstance(e, Note)]


def holding(*at, **more):
    """A bench that has been read twice, with its pumps holding `at`."""
    bench = Bench(*at, **more)
    bench.wait(4)
    return bench


def set_to(actions):
    """The last set-point that each pump was sent."""
    return {a.instrument: a.pressure for a in actions if isinstance(a, m.SetPressure)}


def switched_off(actions):
    return [action.instrument for action in actions if isinstance(action, m.SwitchOff)]
