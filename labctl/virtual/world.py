"""The physics behind the emulators, moved through time together."""

from collections.abc import Callable
from typing import Any

from labctl.bench.tasks import LINES, Task
from labctl.config.rig import RigConfig
from labctl.config.virtual import VirtualConfig
from labctl.trace import Wave
from labctl.virtual.faults import Faults
from labctl.virtual.hydraulics import Hydraulics, Plumbing, State
from labctl.virtual.instruments import Instruments, Knobs
from labctl.virtual.plug import Plug, make_plug
from labctl.virtual.rock import RockState, Speeds, VirtualRock
from labctl.virtual.truth import Record, Truth
from labctl.virtual.waveforms import Heads, Probe, Shot

_BUSY_STEP = 2.0
_CALM_SHARE = 0.05
"""A step may be this share of the time for which nothing has been commanded."""
_LONGEST_STEP = 3600.0
_WARMING_STEP = 10.0


class World:
    """Not thread-safe: the `Lab` that owns it takes turns."""

    def __init__(
        self, config: RigConfig, virtual: VirtualConfig, heads: Heads, now: Callable[[], float]
    ) -> None:
        self._config, self._virtual, self._heads = config, virtual, heads
        self._frequency = heads.frequency
        self.probe = Probe(heads, self._pulse_rate, self._shots)
        self.instruments: Instruments = Instruments(config, self.probe, now)
        self.time = self._calm_since = now()
        self._commands: object = None
        self._routed = self.instruments.routed()
        self._place(VirtualRock(make_plug(virtual, None)), State(), self.time, {})
        self._reset_bench()

    def _place(
        self, rock: VirtualRock, state: State, mounted_at: float, started: dict[str, float]
    ) -> None:
        self.rock, self._mounted_at = rock, mounted_at
        self.hydraulics = Hydraulics(self._config, rock, self.instruments.cylinders, state)
        self.faults = Faults(
            self._virtual.faults, self.instruments, self.hydraulics, mounted_at, started
        )
        self.record = Record()
        self.shots: dict[Wave, float] = {}

    def _reset_bench(self) -> None:
        for line, cylinder in self.instruments.cylinders.items():
            cylinder.stop()
            cylinder.fault, cylinder.setpoint, cylinder.pressure = None, 0.0, 0.0
            cylinder.volume = (cylinder.capacity or 0.0) * getattr(self._virtual, f"{line}_fill")
        oven = self.instruments.oven
        oven.room = oven.temperature = oven.setpoint = oven.working = self._virtual.room

    def mount(self, plug: Plug) -> bool:
        """Put in a fresh plug and ready the bench, unless the vessel is under pressure."""
        if max(self.hydraulics.confining, self.hydraulics.pore) > self._config.limits.vented:
            return False
        self.faults.end()
        self._heads.reseed(self._virtual.seed)
        self._place(VirtualRock(plug), State(), self.time, {})
        self._reset_bench()
        return True

    def advance_to(self, time: float) -> None:
        due = self.faults.update(self.time)
        if time > self.time and (commands := self.commands()) != self._commands:
            self._commands, self._calm_since = commands, self.time
        oven, vented = self.instruments.oven, self._config.limits.vented
        while self.time < time:
            hydraulics = self.hydraulics
            calm = min(_CALM_SHARE * (self.time - self._calm_since), _LONGEST_STEP)
            if abs(oven.temperature - max(oven.setpoint, oven.room)) > 0.01:
                calm = min(calm, _WARMING_STEP)
            end = min(self.time + min(max(calm, _BUSY_STEP), hydraulics.longest_step()), time, due)
            dt, self.time = end - self.time, end
            hydraulics.step(dt, self.faults.warm(dt))
            self.rock.bear(dt, hydraulics.confining, hydraulics.mean_pore)
            self.record.note(hydraulics, oven.temperature, vented)
            if (next_due := self.faults.update(end)) != due:
                due, self._calm_since = next_due, end

    def commands(self) -> object:
        """All that moves the pressures and can be set from outside."""
        pumps = [
            (c.running, c.mode, c.setpoint, c.flow_setpoint, c.flow_limit)
            for c in self.instruments.cylinders.values()
        ]
        return pumps, self.instruments.oven.setpoint

    def inspect(self) -> None:
        """Note what the last command did that would harm a real rig."""
        instruments = self.instruments
        if (routed := instruments.routed()) != self._routed:
            self._routed = routed
            if self._config.pulser is not None and instruments.drive(self._frequency) is not None:
                self.record.abuse("the switch moved while the pulser was on")
        for line, cylinder in instruments.cylinders.items():
            plumbing = self.hydraulics.state.lines[line]
            loaded = plumbing.connected and plumbing.pressure > self._config.limits.vented
            if loaded and cylinder.running and cylinder.mode == "refill":
                self.record.abuse(f"the {line} pump was refilled under the sample's pressure")

    def perform(self, task: Task) -> None:
        self.record.abuse(self.hydraulics.perform(task))
        self.record.note(
            self.hydraulics, self.instruments.oven.temperature, self._config.limits.vented
        )
        self._calm_since = self.time

    def _speeds_now(self) -> Speeds:
        hydraulics, temperature = self.hydraulics, self.instruments.oven.temperature
        return self.rock.speeds(hydraulics.confining, hydraulics.mean_pore, temperature)

    def _pulse_rate(self) -> float:
        return self.instruments.pulse_rate()

    def _shots(self, channel: int) -> list[Shot]:
        if (drive := self.instruments.drive(self._frequency)) is None:
            return []
        waves = [
            w for w in self.instruments.routed() if self._config.scope.channel_of(w) == channel
        ]
        speeds, plug = self._speeds_now(), self.rock.plug
        self.shots |= {wave: self.rock.by_wave(speeds)[wave] for wave in waves}
        state = round(self.hydraulics.confining, -4), round(self.instruments.oven.temperature, 1)
        return [Shot(wave, drive, plug, speeds, *state) for wave in waves]

    def truth(self) -> Truth:
        hydraulics, rock, temperature = (
            self.hydraulics,
            self.rock,
            self.instruments.oven.temperature,
        )
        settled = rock.speeds(hydraulics.confining, hydraulics.pore, temperature, settled=True)
        return Truth(
            time=self.time,
            confining=hydraulics.confining,
            pore=hydraulics.pore,
            pore_centre=hydraulics.state.cells[-1],
            temperature=temperature,
            fluid=rock.memory.fluid,
            velocities=rock.by_wave(self._speeds_now()),
            settled=rock.by_wave(settled),
            shots=dict(self.shots),
            faults_started=self.faults.start_times(),
            **vars(self.record),
        )

    def snapshot(self) -> dict[str, Any]:
        instruments, state = self.instruments, self.hydraulics.state
        return {
            "time": self.time,
            "mounted_at": self._mounted_at,
            "plug": vars(self.rock.plug),
            "memory": vars(self.rock.memory),
            "plumbing": vars(state) | {"lines": {n: vars(p) for n, p in state.lines.items()}},
            "cylinders": {line: vars(c) for line, c in instruments.cylinders.items()},
            "oven": vars(instruments.oven),
            "knobs": vars(instruments.knobs),
            "emulators": {
                name: e.state() for name, e in instruments.emulators.items() if name != "scope"
            },
            "faults": self.faults.started,
            "record": vars(self.record),
        }

    def restore(self, saved: dict[str, Any]) -> None:
        instruments = self.instruments
        for name, state in saved["emulators"].items():
            instruments.emulators[name].restore(state)
        for line, fields in saved["cylinders"].items():
            vars(instruments.cylinders[line]).update(fields)
        vars(instruments.oven).update(saved["oven"], powered=True)
        instruments.knobs = Knobs(**saved["knobs"])
        lines = {line: Plumbing(**saved["plumbing"]["lines"][line]) for line in LINES}
        rock = VirtualRock(Plug(**saved["plug"]), RockState(**saved["memory"]))
        self._place(
            rock,
            State(**saved["plumbing"] | {"lines": lines}),
            saved["mounted_at"],
            saved["faults"],
        )
        self.record = Record(**saved["record"] | {"abuses": tuple(saved["record"]["abuses"])})
        self._routed = instruments.routed()
