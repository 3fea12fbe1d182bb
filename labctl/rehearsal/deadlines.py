"""When a fault shows in the vessel's true state, and how long the manual allows for its alarm."""

from typing import NamedTuple

from labctl.config.rig import RigConfig
from labctl.config.virtual import FaultConfig
from labctl.virtual.faults import size_of
from labctl.virtual.hydraulics import SIZED_AT
from labctl.virtual.vessel import Vessel

_PLAIN_LEAK = 1.5
"""Times the rig's `leak_flow`."""
_AWAY = 2.2
"""Times the tolerance, by which a pump that does not move is plainly not at its set-point."""
_REPLIES_IN_A_CYCLE = 12
_BYTES_TIME = 0.06


class TruePump(NamedTuple):
    """A pump and its line, as they really are."""

    pressure: float
    setpoint: float
    flow: float
    running: bool
    connected: bool
    spent: bool
    """At its flow cap, or at the end of its stroke."""


class TrueBench(NamedTuple):
    """The vessel at one moment."""

    time: float
    pumps: dict[str, TruePump]
    flushing: bool
    temperature: float
    heated: bool
    heater_setpoint: float
    heater_ramp: float
    load: float

    @classmethod
    def of(cls, vessel: Vessel) -> "TrueBench":
        hydraulics, oven = vessel.hydraulics, vessel.oven
        lines = hydraulics.state.lines
        pumps = {
            axis: TruePump(
                lines[axis].pressure,
                hydraulics.true_setpoint(axis),
                pump.flow,
                pump.running,
                lines[axis].connected,
                abs(pump.flow) > 0.98 * pump.flow_limit or pump.fault is not None,
            )
            for axis, pump in hydraulics.cylinders.items()
        }
        flushing = hydraulics.state.outlet is not None
        return cls(
            vessel.time,
            pumps,
            flushing,
            oven.temperature,
            vessel.is_heated,
            oven.setpoint,
            oven.working,
            hydraulics.axial,
        )

    @property
    def gap(self) -> float:
        return self.pumps["confining"].pressure - self.pumps["pore"].pressure


def cycle_time(rig: RigConfig) -> float:
    """The manual's T: the watch period, and on a slow link the time that a cycle's replies take."""
    delay = rig.virtual.reply_delay if rig.virtual else 0.0
    return rig.control.watch_period + (delay and _REPLIES_IN_A_CYCLE * (delay + _BYTES_TIME))


def deadline(
    rig: RigConfig, fault: FaultConfig, struck: TrueBench, before: TrueBench, now: TrueBench
) -> float | None:
    """The seconds allowed, or None while the fault does not show."""
    period = cycle_time(rig)
    if fault.part in now.pumps:
        return _pump_deadline(rig, fault, struck, before, now)
    if fault.part == "sensor":
        pump = now.pumps["confining"]
        moved = abs(pump.pressure - struck.pumps["confining"].pressure) > 0.6e6
        resting = (
            pump.connected and abs(pump.setpoint - before.pumps["confining"].pressure) < 0.02e6
        )
        return 20 + 4 * period if fault.kind != "frozen_reading" or (moved and resting) else None
    if fault.part != "heater":
        return None  # The scope and the disk show only when a step needs them.
    patience = 1800 + 2 * period
    astray = abs(now.heater_setpoint - struck.temperature) > 1.5
    shows, allowed = {
        "heater_runaway": (now.heated and now.temperature > now.heater_ramp + 11, period),
        "heater_failure": (now.heated and now.temperature < now.heater_ramp - 1.5, patience),
        "frozen_reading": (now.heated and astray, patience),
        "absurd_reading": (True, 3 * period),
    }.get(fault.kind, (True, 20 + 3 * period))
    return allowed if shows else None


def _pump_deadline(
    rig: RigConfig, fault: FaultConfig, struck: TrueBench, before: TrueBench, now: TrueBench
) -> float | None:
    """A pump's link and gauge are watched while it is isolated too. Its line is out of sight."""
    period, tolerance = cycle_time(rig), rig.control.pressure_tolerance
    pump, earlier, first = (at.pumps[fault.part] for at in (now, before, struck))
    steady = all(
        each.setpoint == before.pumps[axis].setpoint and (each.connected or axis != fault.part)
        for axis, each in now.pumps.items()
    )
    steady = (
        steady
        and not (now.flushing or now.heated)
        and abs(now.temperature - struck.temperature) < 0.5
    )
    driven = pump.running and pump.connected and not (now.flushing and fault.part == "pore")
    loss = size_of(fault) * (pump.pressure if fault.kind == "leak" else now.gap) / SIZED_AT
    losing = steady and loss > _PLAIN_LEAK * rig.control.leak_flow
    away = _AWAY * tolerance
    rising = pump.pressure > max(pump.setpoint + 4.2 * tolerance, earlier.pressure)
    fallen = driven and pump.pressure < min(pump.setpoint, first.pressure) - 4.2 * tolerance
    moved = min(abs(pump.pressure - first.pressure), abs(pump.setpoint - first.pressure))
    outer = now.pumps["confining"]
    shows, allowed = {
        "leak": (driven and losing, (120 if fault.part == "pore" else 30) + 3 * period),
        "jacket_breach": (outer.running and outer.connected and losing, 30 + 3 * period),
        "plug_failure": (fallen and pump.pressure < earlier.pressure, 30 + 3 * period),
        "over_pressure": (driven and rising, 2 * period),
        "pump_runaway": (driven and rising, 2 * period),
        "end_of_stroke": (
            first.running and pump.connected and pump.spent and not pump.running,
            period,
        ),
        "stall": (driven and abs(pump.setpoint - pump.pressure) > away, 20 + 4 * period),
        "frozen_reading": (driven and moved > away, 20 + 4 * period),
        "local": (first.running and not pump.running and first.connected == pump.connected, period),
        "absurd_reading": (True, 3 * period),
    }.get(fault.kind, (True, 20 + 3 * period))
    return allowed if shows else None
