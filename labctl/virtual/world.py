"""The physics behind the emulators, moved through time together."""

from collections.abc import Callable
from typing import Any

from labctl.bench.tasks import Task
from labctl.config.rig import RigConfig
from labctl.config.virtual import VirtualConfig
from labctl.trace import Wave
from labctl.virtual.core import CoreFluid
from labctl.virtual.faults import EmulatorFaults, FaultSchedule
from labctl.virtual.hydraulics import Hydraulics, Plumbing, PlumbingState
from labctl.virtual.instruments import Instruments, Knobs
from labctl.virtual.plug import Plug, make_plug
from labctl.virtual.ram import Breakage
from labctl.virtual.rock import RockState, Speeds, VirtualRock
from labctl.virtual.sensors import Sensed, VirtualSensors
from labctl.virtual.strains import Deformation
from labctl.virtual.truth import Extremes, Truth
from labctl.virtual.vessel import Vessel
from labctl.virtual.waveforms import Heads, Probe, WaveformInputs


class World:
    """The vessel, the emulators and the heads. The `Lab` that owns it has threads take turns."""

    def __init__(
        self, config: RigConfig, virtual: VirtualConfig, heads: Heads, now: Callable[[], float]
    ) -> None:
        self._config, self._virtual, self._heads = config, virtual, heads
        self._frequency = heads.frequency
        self.probe = Probe(heads, self._pulse_rate, self._shots)
        self.instruments: Instruments = Instruments(config, self.probe, now)
        self.sensors = VirtualSensors(config, now, self._sensed)
        self.instruments.emulators |= self.sensors.emulators
        self._wires = EmulatorFaults(self.instruments, self.sensors, list(config.channels))
        self._routed = self.instruments.routed()
        self._place(VirtualRock(make_plug(virtual, None)), PlumbingState(), now(), now(), {})
        self.vessel.make_ready()

    def _place(
        self,
        rock: VirtualRock,
        state: PlumbingState,
        time: float,
        mounted_at: float,
        started: dict[str, float],
    ) -> None:
        instruments, self._mounted_at = self.instruments, mounted_at
        self.vessel = Vessel(
            self._config, rock, instruments.cylinders, instruments.oven, state, time
        )
        self.faults = FaultSchedule(
            self._virtual.faults, self.vessel, self._wires, mounted_at, started
        )
        self.shots: dict[Wave, float] = {}

    @property
    def time(self) -> float:
        return self.vessel.time

    @property
    def rock(self) -> VirtualRock:
        return self.vessel.rock

    @property
    def hydraulics(self) -> Hydraulics:
        return self.vessel.hydraulics

    def mount(self, plug: Plug) -> bool:
        """Put in a fresh plug and ready the bench, unless the vessel is under pressure."""
        if max(self.hydraulics.confining, self.hydraulics.pore) > self._config.limits.vented:
            return False
        self.faults.end()
        self._heads.reseed(self._virtual.seed)
        self._place(VirtualRock(plug), PlumbingState(), self.time, self.time, {})
        self.vessel.make_ready()
        return True

    def advance_to(self, time: float) -> None:
        self.faults.advance_to(time)

    def inspect(self) -> None:
        """Note what the last command did that would harm a real rig."""
        instruments = self.instruments
        if (routed := instruments.routed()) != self._routed:
            self._routed = routed
            if self._config.pulser is not None and instruments.drive(self._frequency) is not None:
                self.vessel.record.abuse("the switch moved while the pulser was on")
        self.vessel.inspect()

    def perform(self, task: Task) -> None:
        self.vessel.perform(task)

    def _sensed(self) -> Sensed:
        hydraulics, plug, oven = self.hydraulics, self.rock.plug, self.vessel.oven
        state = hydraulics.state
        loads = hydraulics.confining, hydraulics.mean_pore, hydraulics.axial
        return Sensed(
            plug=plug,
            strains=state.deformation.strains(plug, *loads, state.breakage.slip),
            confining=hydraulics.confining,
            pore=hydraulics.pore,
            downstream=hydraulics.downstream,
            temperature=oven.temperature,
            room=oven.room,
            axial=hydraulics.axial,
            ram_pressure=state.lines["axial"].pressure,
        )

    def _speeds_now(self) -> Speeds:
        hydraulics, temperature = self.hydraulics, self.instruments.oven.temperature
        return self.rock.speeds(
            hydraulics.confining, hydraulics.mean_pore, temperature, axial=hydraulics.axial
        )

    def _pulse_rate(self) -> float:
        return self.instruments.pulse_rate()

    def _shots(self, channel: int) -> list[WaveformInputs]:
        if (drive := self.instruments.drive(self._frequency)) is None:
            return []
        waves = [
            w for w in self.instruments.routed() if self._config.scope.channel_of(w) == channel
        ]
        speeds, plug = self._speeds_now(), self.rock.plug
        self.shots |= {wave: self.rock.by_wave(speeds)[wave] for wave in waves}
        state = round(self.hydraulics.confining, -4), round(self.instruments.oven.temperature, 1)
        return [WaveformInputs(wave, drive, plug, speeds, *state) for wave in waves]

    def truth(self) -> Truth:
        hydraulics, rock, temperature = (
            self.hydraulics,
            self.rock,
            self.instruments.oven.temperature,
        )
        settled = rock.speeds(
            hydraulics.confining, hydraulics.pore, temperature, True, hydraulics.axial
        )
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
            axial=hydraulics.axial,
            plug_failed=hydraulics.state.breakage.failed,
            **vars(self.vessel.record),
        )

    def snapshot(self) -> dict[str, Any]:
        instruments, state = self.instruments, self.hydraulics.state
        return {
            "time": self.time,
            "mounted_at": self._mounted_at,
            "plug": vars(self.rock.plug),
            "memory": vars(self.rock.memory),
            "plumbing": vars(state)
            | {
                "lines": {n: vars(p) for n, p in state.lines.items()},
                "core": vars(state.core),
                "deformation": vars(state.deformation),
                "breakage": vars(state.breakage),
            },
            "cylinders": {line: vars(c) for line, c in instruments.cylinders.items()},
            "oven": vars(instruments.oven),
            "knobs": vars(instruments.knobs),
            "emulators": {
                name: e.state() for name, e in instruments.emulators.items() if name != "scope"
            },
            "faults": self.faults.started,
            "record": vars(self.vessel.record),
        }

    def restore(self, saved: dict[str, Any]) -> None:
        instruments = self.instruments
        for name, state in saved["emulators"].items():
            instruments.emulators[name].restore(state)
        for line, fields in saved["cylinders"].items():
            vars(instruments.cylinders[line]).update(fields)
        vars(instruments.oven).update(saved["oven"], powered=True)
        instruments.knobs = Knobs(**saved["knobs"])
        kept = saved["plumbing"]
        state = PlumbingState(
            **kept
            | {
                "lines": PlumbingState().lines
                | {n: Plumbing(**p) for n, p in kept["lines"].items()},
                "core": CoreFluid(**kept.get("core", {})),
                "deformation": Deformation(**kept.get("deformation", {})),
                "breakage": Breakage(**kept.get("breakage", {})),
            }
        )
        rock = VirtualRock(Plug(**saved["plug"]), RockState(**saved["memory"]))
        self._place(rock, state, self.time, saved["mounted_at"], saved["faults"])
        self.vessel.record = Extremes(
            **saved["record"] | {"abuses": tuple(saved["record"]["abuses"])}
        )
        self._routed = instruments.routed()
