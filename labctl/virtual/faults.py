"""The faults of a rehearsal: when each begins and ends, and what it does to the rig."""

import math
from collections.abc import Callable, Sequence
from typing import Any, Protocol

from drivers.mock import faults as wire
from labctl.config.virtual import FaultConfig
from labctl.safety.limits import AXES
from labctl.virtual.hydraulics import SIZED_AT, LineFaults
from labctl.virtual.instruments import Instruments
from labctl.virtual.sensors import VirtualSensors
from labctl.virtual.vessel import Vessel

ABSURD_PRESSURE = 130e6
ABSURD_TEMPERATURE = 1500.0

_ML_PER_MIN = 1e-6 / 60
_SIZES = {
    "leak": 2 * _ML_PER_MIN,
    "jacket_breach": 5 * _ML_PER_MIN,
    "over_pressure": 5 * _ML_PER_MIN,
}
_LAST_DROP = 0.002


def size_of(fault: FaultConfig) -> float:
    return fault.size or _SIZES.get(fault.kind, 0.0)


def upset_vessel(vessel: Vessel, active: Sequence[FaultConfig]) -> None:
    """Give the plumbing and the heater these faults, and no others."""
    kinds = {fault.kind for fault in active}
    vessel.oven.powered = "heater_failure" not in kinds
    vessel.heater_runs_away = "heater_runaway" in kinds
    vessel.hydraulics.trouble = {axis: LineFaults() for axis in AXES}
    vessel.disturb()
    for fault in (fault for fault in active if fault.part in AXES):
        trouble = vessel.hydraulics.trouble[fault.part]
        match fault.kind:
            case "leak":
                trouble.leak += size_of(fault) / SIZED_AT
            case "jacket_breach":
                trouble.breach += size_of(fault) / SIZED_AT
            case "over_pressure":
                # Fluid is forced in and the pump cannot take it back, as with a stuck check valve.
                trouble.inflow += size_of(fault)
            case "pump_runaway":
                trouble.runaway = True
            case "stall":
                trouble.stalled = True


class InstrumentFaults(Protocol):
    """What carries out the faults that strike an instrument or its link."""

    def go_local(self, fault: FaultConfig) -> None: ...

    def apply(self, active: Sequence[FaultConfig], changed: Sequence[FaultConfig]) -> None: ...


class FaultSchedule:
    """Begins and ends a virtual rig's faults at their times.

    `started` holds when each began, under a key that stays the same if the file is edited.
    """

    def __init__(
        self,
        faults: Sequence[FaultConfig],
        vessel: Vessel,
        instruments: InstrumentFaults,
        mounted_at: float,
        started: dict[str, float],
    ) -> None:
        self._faults = {fault.model_dump_json(): fault for fault in faults}
        self._vessel, self._instruments = vessel, instruments
        self._mounted_at, self.started = mounted_at, started
        self.active: list[FaultConfig] = []

    def inject(self, fault: FaultConfig) -> None:
        """Begin a fault now."""
        timed = fault.model_copy(
            update={"at": self._vessel.time - self._mounted_at, "pressure": None}
        )
        key = timed.model_dump_json()
        self._faults[key] = timed
        self._begin(key)
        self._update()

    def is_on(self, kind: str) -> bool:
        return any(fault.kind == kind for fault in self.active)

    def start_times(self) -> dict[str, float]:
        """When each kind first began."""
        begun = [(self.started[k], f.kind) for k, f in self._faults.items() if k in self.started]
        return {kind: time for time, kind in sorted(begun, reverse=True)}

    def advance_to(self, time: float) -> None:
        """Move the vessel on, beginning and ending each fault when it is due."""
        due = self._update()
        while self._vessel.time < time:
            self._vessel.step_towards(min(time, due))
            due = self._update()

    def _update(self) -> float:
        """Returns the next time at which something is due."""
        now, due, active = self._vessel.time, math.inf, []
        for key, fault in self._faults.items():
            if key not in self.started:
                if now < (earliest := self._mounted_at + fault.at):
                    due = min(due, earliest)
                elif self._vessel.hydraulics.confining >= (fault.pressure or 0.0):
                    self._begin(key)
            if now < (end := self.started.get(key, -math.inf) + (fault.lasts or 1e30)):
                due = min(due, end)
                active.append(fault)
        if active != self.active:
            self._apply(active)
        return due

    def end(self) -> None:
        self._apply([])

    def _begin(self, key: str) -> None:
        """Do what happens only once."""
        self.started[key] = self._vessel.time
        fault, hydraulics = self._faults[key], self._vessel.hydraulics
        if fault.kind == "local":
            self._instruments.go_local(fault)
        elif fault.kind == "plug_failure":
            hydraulics.state.breakage.failed = True
        elif fault.kind == "end_of_stroke" and (
            capacity := hydraulics.cylinders[fault.part].capacity
        ):
            cylinder = hydraulics.cylinders[fault.part]
            cylinder.volume = min(cylinder.volume, _LAST_DROP * capacity)

    def _apply(self, active: list[FaultConfig]) -> None:
        changed = [f for f in (*active, *self.active) if (f in active) != (f in self.active)]
        self.active = active
        upset_vessel(self._vessel, active)
        self._instruments.apply(active, changed)


class EmulatorFaults:
    """Faults on the wire, and in what the emulators report."""

    def __init__(
        self, instruments: Instruments, sensors: VirtualSensors, channels: Sequence[str]
    ) -> None:
        self._instruments, self._sensors, self._channels = instruments, sensors, channels

    def go_local(self, fault: FaultConfig) -> None:
        wire.go_local(self._instruments.emulators[fault.table])

    def _struck(self, fault: FaultConfig) -> list[Any]:
        if fault.part == "sensor":
            return list(self._sensors.emulators.values())
        emulator = self._instruments.emulators.get(fault.table)
        return [] if emulator is None else [emulator]

    def apply(self, active: Sequence[FaultConfig], changed: Sequence[FaultConfig]) -> None:
        cleared = [emulator for fault in changed for emulator in self._struck(fault)]
        for emulator in cleared:
            wire.clear(emulator)
        if any(fault.part == "sensor" for fault in changed):
            self._sensors.errors.clear()
        for fault in active:
            if fault.part == "sensor" and fault.kind.endswith("_reading"):
                for name in self._channels:
                    self._sensors.errors.setdefault(name, spoiled_reading(fault.kind))
                continue
            for emulator in self._struck(fault):
                if any(emulator is each for each in cleared):
                    self._upset(fault, emulator)

    def _upset(self, fault: FaultConfig, emulator: Any) -> None:
        letter = self._instruments.letters.get(fault.part, "A")
        match fault.kind:
            case "frozen_reading":
                wire.freeze_reading(emulator, pump=letter)
            case "absurd_reading":
                value = ABSURD_TEMPERATURE if fault.part == "heater" else ABSURD_PRESSURE
                wire.fake_reading(emulator, value, pump=letter)
            case "link_lost":
                wire.unplug(emulator)
            case "link_garbled":
                wire.corrupt_reply(emulator, times=math.inf)
            case "no_trigger":
                wire.stop_triggers(emulator)
            case "stalled_transfer":
                for request in (b"CURV", b"DATA?"):
                    wire.lose_reply(emulator, match=request, times=math.inf)


def spoiled_reading(kind: str) -> Callable[[float], float]:
    """From a channel's true value to what its faulty sensor gives."""
    first: list[float] = []

    def frozen(value: float) -> float:
        first[:] = first or [value]
        return first[0]

    return frozen if kind == "frozen_reading" else lambda value: math.nan
