"""The pure decision function against the virtual vessel, with no drivers, links or threads.

It runs about fifty times as fast as a rehearsal through the emulators. A few lines stand in for
the plan runner, so this tries `labctl.safety` and nothing else.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace

from drivers.mock.plant import Cylinder, Oven
from labctl.bench.tasks import Task
from labctl.config.virtual import FaultConfig
from labctl.control.envelope import envelope_of
from labctl.errors import InputError
from labctl.events import Alarm
from labctl.rehearsal.direct_client import DirectClient
from labctl.safety import commands as c
from labctl.safety import messages as m
from labctl.safety.decide import Message, decide, next_period
from labctl.safety.latches import Latches, initial_state, latches_of
from labctl.safety.limits import AXES, HEATER, Axis
from labctl.sweep.files import Setup
from labctl.virtual.faults import ABSURD_PRESSURE, ABSURD_TEMPERATURE, FaultSchedule
from labctl.virtual.hydraulics import PlumbingState
from labctl.virtual.plug import make_plug
from labctl.virtual.rock import VirtualRock
from labctl.virtual.vessel import Vessel

_PSI = 6894.757
_NO_LINK = m.Failure("link", "no reply")


class DirectInstruments:
    """Turns actions into settings of the vessel's cylinders and oven, and reads them back."""

    def __init__(self, setup: Setup) -> None:
        rig = setup.rig
        assert rig.virtual is not None and rig.confining_pump is not None
        self.least = float(rig.confining_pump.emulator.get("min_psi", 0)) * _PSI
        self.ratings = {
            axis: replace(rig.pump_rating(axis), min_pressure=self.least)
            for axis in AXES
            if getattr(rig, f"{axis}_pump")
        }
        self._pumps = {
            str(axis): Cylinder(
                capacity=rating.volume,
                rated_pressure=rating.max_pressure or 1e9,
                rated_flow=rating.max_flow or 1.0,
                max_pressure=rating.max_pressure or 1e9,
                flow_limit=rating.max_flow or 1.0,
            )
            for axis, rating in self.ratings.items()
        }
        rock = VirtualRock(make_plug(rig.virtual, setup.sample))
        self.vessel = Vessel(rig, rock, self._pumps, Oven(), PlumbingState(), 0.0)
        self.vessel.busy_step = max(rig.control.watch_period / 2, self.vessel.busy_step)
        self.vessel.make_ready()
        self.faults = FaultSchedule((), self.vessel, self, 0.0, {})
        self._channels, self._remote = list(rig.channels), True
        self._frozen: dict[str, float] = {}

    def go_local(self, fault: FaultConfig) -> None:
        self._set_remote(False)

    def _set_remote(self, remote: bool) -> None:
        """Either way, the pumps' one controller stops every motor."""
        if remote != self._remote:
            self._remote = remote
            for pump in self._pumps.values():
                pump.stop()

    def apply(self, active: Sequence[FaultConfig], changed: Sequence[FaultConfig]) -> None:
        self._frozen = {f.part: self._true(f.part) for f in active if f.kind == "frozen_reading"}

    def _true(self, part: str) -> float:
        if part in self._pumps:
            return self._pumps[part].pressure
        return self.vessel.oven.temperature if part == HEATER else self.vessel.hydraulics.confining

    def _is_cut_off(self, part: str) -> bool:
        return any(
            fault.kind.startswith("link")
            and (fault.part == part or {fault.part, part} <= self._pumps.keys())
            for fault in self.faults.active
        )

    def _shown(self, part: str, absurd: float) -> float:
        if any(f.kind == "absurd_reading" and f.part == part for f in self.faults.active):
            return absurd
        return self._frozen.get(part, self._true(part))

    def pumps(self) -> m.PumpPoll:
        read: dict[Axis, m.PumpReading | m.Failure | None] = {}
        for axis in self.ratings:
            pump, state = self._pumps[axis], "stopped"
            if pump.running:
                state = "refilling" if pump.mode == "refill" else "running"
            shown = self._shown(axis, ABSURD_PRESSURE)
            reading = m.PumpReading(
                shown, pump.flow, pump.volume, state, self._remote, pump.fault, pump.setpoint
            )
            read[axis] = _NO_LINK if self._is_cut_off(axis) else reading
        channels: dict[str, float | m.Failure] = {}
        for name in self._channels:
            value = self._shown("sensor", math.nan)
            channels[name] = _NO_LINK if math.isnan(value) or self._is_cut_off("sensor") else value
        return m.PumpPoll(self.vessel.time, read, channels)

    def heater(self) -> m.HeaterPoll:
        oven = self.vessel.oven
        reading = m.HeaterReading(
            self._shown(HEATER, ABSURD_TEMPERATURE), oven.setpoint, oven.working
        )
        return m.HeaterPoll(self.vessel.time, _NO_LINK if self._is_cut_off(HEATER) else reading)

    def perform(self, action: m.Action) -> m.Failure | None:
        if self._is_cut_off(action.instrument):
            return _NO_LINK
        oven = self.vessel.oven
        if isinstance(action, m.SetTemperature):
            oven.working = max(oven.working, oven.temperature - 5)
            oven.setpoint, oven.ramp = action.temperature, action.rate
        elif action.instrument == HEATER:
            oven.setpoint = oven.working = 273.15
        elif isinstance(action, m.TakeControl):
            self._set_remote(True)
        elif not self._remote and not isinstance(action, m.SwitchOff):
            return m.Failure("local", "it obeys its keypad")
        else:
            self._work(self._pumps[action.instrument], action)
        return None

    def _work(self, pump: Cylinder, action: m.Action) -> None:
        if isinstance(action, m.SetPressure):
            pump.max_pressure, pump.flow_limit = action.trip, action.max_flow
            pump.mode, pump.setpoint = "pressure", max(action.pressure, self.least)
            pump.start()
        elif isinstance(action, m.ZeroGauge):
            pump.zero()
        else:
            pump.stop()


class DirectBench:
    """One controller after another on the same vessel, with the interface that a trial drives."""

    def __init__(self, setup: Setup) -> None:
        self.setup, self.instruments = setup, DirectInstruments(setup)
        self.vessel = self.instruments.vessel
        self.envelope = envelope_of(
            setup.rig,
            setup.sample,
            setup.plan,
            {str(axis): rating for axis, rating in self.instruments.ratings.items()},
        )
        self._latches, self.state = Latches(), initial_state(self.envelope, Latches(), True)
        self.after_command: Callable[[], object] = lambda: None
        self.after_step: Callable[[int], object] = lambda number: None
        self.alarm_log: list[str] = []
        self.commands, self.dead = 0, True
        self._dies_after: int | None = None
        self.outcome: str | None = None
        self._client = DirectClient(self)
        self._work: Iterator[None] = iter(())
        self._order, self._due = -1, 0.0

    @property
    def stored(self) -> list[int]:
        return self._client.stored

    @property
    def alarms(self) -> list[str]:
        return [] if self.dead else [alarm.fault for alarm in self.state.alarms]

    @property
    def halted(self) -> bool:
        return self.state.mode in ("held", "stopped")

    def start(self, dies_after: int | None = None) -> None:
        self._dies_after = dies_after
        self.restart()
        with suppress(InputError):
            self.send(c.Continue())

    def restart(self) -> None:
        self.state = initial_state(self.envelope, self._latches, True)
        self.dead, self._order, self._due = False, -1, self.vessel.time

    def close(self) -> None:
        self.dead = True

    def inject(self, fault: FaultConfig) -> None:
        self.instruments.faults.inject(fault)

    def send(self, command: c.Command) -> None:
        if isinstance(command, c.Skip):
            self._client.check_skippable()
        self.take(command)
        if isinstance(command, c.Skip):
            self._client.position += 1
        self._due = self.vessel.time

    def take(self, message: Message) -> None:
        while not self.dead:
            decision = decide(self.envelope, self.state, message)
            self.state = decision.state
            self.alarm_log += [e.fault for e in decision.events if isinstance(e, Alarm)]
            results = tuple((action, self._perform(action)) for action in decision.actions)
            if not self.dead:
                self._latches = latches_of(self.envelope, self.state)
            if not results and all(latch.announced for latch in self.state.latches):
                return
            message = m.Outcomes(results)

    def _perform(self, action: m.Action) -> m.Failure | None:
        if self.dead:
            return _NO_LINK
        failure = self.instruments.perform(action)
        self.after_command()
        self.commands += 1
        self.dead = self.commands == self._dies_after
        return failure

    def until(self, done: Callable[[], object], seconds: float) -> bool:
        end, vessel = self.vessel.time + seconds, self.vessel
        while not done() and vessel.time < end:
            self.instruments.faults.advance_to(end if self.dead else min(self._due, end))
            if not self.dead and vessel.time >= self._due:
                self._cycle()
        return bool(done())

    def _cycle(self) -> None:
        self.take(self.instruments.pumps())
        if self.envelope.heater:
            self.take(self.instruments.heater())
        self._due = self.vessel.time + next_period(self.envelope, self.state)
        if self.state.order != self._order:
            self._order, self._work = self.state.order, self._client.work()
        if not self.dead:
            next(self._work, None)

    def poll_after(self, seconds: float) -> None:
        self._due = min(self._due, self.vessel.time + seconds)

    def turn(self, task: Task) -> None:
        if not self.dead:
            self.vessel.perform(task)
