"""Telling faults from readings. Nothing here commands an instrument."""

from collections.abc import Iterator, Mapping

from drivers.errors import BadReading, InstrumentError, PumpInLocal, SettingRefused
from labctl.bench.tasks import Line
from labctl.config.rig import RigConfig
from labctl.control.faults import alarm
from labctl.control.limits import Envelope, Goal
from labctl.control.line import PumpLine
from labctl.control.trend import Look, Trend
from labctl.events import Alarm, duration_text, pressure_text
from labctl.units import format_quantity

TRIES = 3
"""Failed readings in a row, and no fewer than these, make a fault."""
LINK_PATIENCE = 20.0
STALL_PATIENCE = 20.0
LEAK_WINDOW = {"confining": 30.0, "pore": 120.0}

_STILL = 2e-9
_AIR = 0.5e6
"""Below this a pump may deliver much for little rise, while it fills the vessel."""
_FILLING = 50e-6


def instrument_alarm(error: InstrumentError, source: str, name: str) -> Alarm:
    if isinstance(error, PumpInLocal):
        return alarm("local", source, f"the {name} was switched to local control")
    if isinstance(error, BadReading):
        fault = "heater" if source == "heater" else "absurd_reading"
        return alarm(fault, source, f"the {name} gives an absurd reading: {error}")
    if isinstance(error, SettingRefused):
        return alarm("refused", source, f"the {name} refused a setting: {error}")
    return alarm("link", source, f"the link to the {name} is lost or garbled: {error}")


class Failures:
    """Lets a passing failure of one instrument pass."""

    def __init__(self, source: str, name: str) -> None:
        self._source, self._name = source, name
        self.count, self._since = 0, 0.0

    def note(self, now: float, error: InstrumentError | None) -> Alarm | None:
        if error is None:
            self.count = 0
            return None
        self._since = self._since if self.count else now
        self.count += 1
        patience = 0.0 if isinstance(error, BadReading | SettingRefused) else LINK_PATIENCE
        if self.count >= TRIES and now - self._since >= patience:
            return instrument_alarm(error, self._source, self._name)
        return None


class PressureDetector:
    def __init__(
        self, lines: Mapping[Line, PumpLine], envelope: Envelope, rig: RigConfig, pores: float
    ) -> None:
        self._lines, self._envelope, self._rig, self._pores = lines, envelope, rig, pores
        self._trends: dict[Line, Trend] = {}
        self._pushed_to = 0.0
        """The pore pressure that its own pump accounts for, even one that ran away."""
        self.back_pressure: float | None = None
        """While the core's outlet is open for a flush."""
        self.warming = 0.0
        """The fastest recent change of temperature, which moves fluid without any leak."""
        self.reset()

    def reset(self) -> None:
        self._trends = {name: Trend(LEAK_WINDOW[name]) for name in self._lines}

    @property
    def _stray(self) -> float:
        """How far a pressure may leave the way to its set-point."""
        return 4 * self._envelope.tolerance

    @property
    def uneasy(self) -> bool:
        """A pressure has begun to stray, though not yet far enough for an alarm."""
        near = self._envelope.tolerance
        return any(
            line.fresh
            and line.running
            and not self._flushed(line)
            and near
            < max(line.expected.low - line.pressure, line.pressure - line.expected.high)
            <= self._stray
            for line in self._lines.values()
        )

    def running_dry(self, temperature: float | None, lag: float) -> str | None:
        """Say so if a leak will empty the confining pump before the pores could be vented."""
        confining, pore = self._lines.get("confining"), self._lines.get("pore")
        if confining is None or pore is None or confining.status is None:
            return None
        left, flow = confining.status.volume, self._unexplained(self._trends["confining"], +1)
        if left is None or flow <= 0 or pore.pressure <= self._envelope.vented:
            return None
        unloading = self._envelope.ramp_time(Goal(confining.pressure, pore.pressure), Goal())
        # The vessel is cooled first, and its fluid shrinks meanwhile.
        excess = max((temperature or 0.0) - self._rig.control.unload_temperature, 0.0)
        unloading += excess / self._envelope.temperature_rate + 3 * lag
        shrinking = excess * self._rig.vessel.volume * self._rig.vessel.expansion
        if (left - shrinking) / flow > 1.5 * unloading + 300:
            return None
        return f"the leak will empty the confining pump in about {duration_text(left / flow)}"

    def look(self, now: float) -> list[Alarm]:
        for name, line in self._lines.items():
            if line.isolated is not None or self._flushed(line):
                self._trends[name] = Trend(LEAK_WINDOW[name])
            if line.fresh and not line.by_hand:
                self._trends[name].add(Look.at(now, line))
        if breach := self._breach():
            return [breach]
        found = list(self._margin())
        for line in self._lines.values():
            if line.fresh:
                found += self._over_pressure(line)
            if line.fresh and line.engaged and not line.by_hand:
                found += [*self._pump(line), *self._lost(line)]
                found += [*self._progress(now, line), *self._leak(line)]
        return found

    def _margin(self) -> Iterator[Alarm]:
        confining, pore = self._lines.get("confining"), self._lines.get("pore")
        if confining is None or pore is None or not (confining.fresh or pore.fresh):
            return
        if any(line.status is None and line.isolated is None for line in (confining, pore)):
            return
        left = confining.pressure - pore.pressure
        if pore.pressure > self._envelope.vented and left < self._envelope.margin:
            gap, margin = pressure_text(abs(left)), pressure_text(self._envelope.margin)
            said = f"confining exceeds pore pressure by {gap}, less than the margin of {margin}"
            if left < 0:
                said = f"pore pressure is {gap} above confining pressure"
            yield alarm("margin", "pore", said)

    def _breach(self) -> Alarm | None:
        confining, pore = self._lines.get("confining"), self._lines.get("pore")
        if confining is None or pore is None or not (confining.engaged and pore.fresh):
            return None
        assert pore.status is not None
        fed = self._unexplained(self._trends["confining"], +1)
        back = self._unexplained(self._trends["pore"].last(LEAK_WINDOW["confining"]), -1)
        # While confining pressure still rises, the squeezed pores give up some fluid of their own.
        ramping = min(self._trends["confining"].flows() or [0.0])
        crossing = any(
            flow > self._threshold("confining") and back > share * flow
            for flow, share in ((fed, 0.5), (ramping, 0.8))
        )
        feeding = confining.status is not None and (
            (confining.status.flow or 0.0) > self._threshold("confining")
            or confining.pressure < confining.expected.low - self._envelope.tolerance
        )
        pushing = (pore.status.flow or 0.0) > 0
        self._pushed_to = pore.pressure if pushing else min(self._pushed_to, pore.pressure)
        rising = pore.pressure > max(pore.expected.high, self._pushed_to) + self._stray
        if crossing or (rising and feeding):
            said = "pore pressure follows confining" if rising else "confining fluid is coming out"
            where = "" if rising else " through the pore line"
            return alarm("jacket_breach", "pore", f"{said}{where}: the jacket is breached")
        return None

    def _over_pressure(self, line: PumpLine) -> Iterator[Alarm]:
        assert line.status is not None
        now = pressure_text(line.pressure)
        tripped = line.running and line.status.fault == "over_pressure"
        astray = line.engaged and line.pressure > line.expected.high + self._stray
        pushing = line.pushed > _STILL and (tripped or (line.status.flow or 0.0) > 0)
        if pushing and (astray or tripped):
            said = f"the {line.name} pump has pushed on to {now}, past its set-point"
            yield alarm("runaway", line.name, f"{said} of {pressure_text(line.setpoint)}")
        elif line.over_limit or tripped:
            said = f"{line.name} pressure is {now}, at or above the limit"
            yield alarm("over_pressure", line.name, f"{said} of {pressure_text(line.limit)}")
        elif astray and not line.by_hand:
            said = f"{line.name} pressure has risen to {now}, above its set-point"
            yield alarm("over_pressure", line.name, f"{said} of {pressure_text(line.setpoint)}")

    def _pump(self, line: PumpLine) -> Iterator[Alarm]:
        status, pump = line.status, f"the {line.name} pump"
        assert status is not None
        if not line.running or line.unconfirmed or status.fault == "over_pressure":
            return
        if not status.remote:
            yield alarm("local", line.name, f"{pump} was switched to local control")
        elif status.fault == "motor":
            yield alarm("stalled", line.name, f"{pump} reports a motor failure")
        elif status.state == "stopped" and status.fault in ("empty", "full"):
            said = f"{pump} is {status.fault}, at the end of its stroke"
            yield alarm("end_of_stroke", line.name, said)
        elif status.state != "running":
            yield alarm("stalled", line.name, f"{pump} has stopped")

    def _lost(self, line: PumpLine) -> Iterator[Alarm]:
        expected, room = line.expected.low, self._stray
        if self.back_pressure is not None and line.name == "pore":
            # A back-pressure regulator is coarser than a pump.
            expected = min(self.back_pressure, line.setpoint)
            room = max(room, self._envelope.overshoot)
        if line.pressure < expected - room:
            was, now = pressure_text(expected), pressure_text(line.pressure)
            said = f"{line.name} pressure has fallen from {was} to {now}"
            yield alarm(f"{line.name}_lost", line.name, said)

    def _flushed(self, line: PumpLine) -> bool:
        return self.back_pressure is not None and line.name == "pore"

    def _progress(self, now: float, line: PumpLine) -> Iterator[Alarm]:
        trend = self._trends[line.name]
        mark, rising = trend.mark, line.setpoint > line.pressure
        gained = 0.0 if mark is None else (line.pressure - mark.pressure) * (1 if rising else -1)
        idle = line.arrived or not line.running or self._flushed(line)
        # The other line may squeeze this one along while its own pump stands still.
        working = line.pushed != 0 or bool(line.status and line.status.flow)
        if mark is None or idle or (working and gained >= self._envelope.tolerance / 2):
            trend.mark, trend.behind = Look.at(now, line), 0
            return
        trend.behind += 1
        if trend.behind >= TRIES and now - mark.time >= STALL_PATIENCE:
            pushed = (line.delivered - mark.delivered) * (1 if rising else -1)
            yield from self._stuck(line, rising, pushed, frozen=trend.same >= trend.behind)

    def _stuck(self, line: PumpLine, rising: bool, pushed: float, frozen: bool) -> Iterator[Alarm]:
        assert line.status is not None
        name, at = line.name, pressure_text(line.pressure)
        flowing = abs(line.status.flow or 0.0) * STALL_PATIENCE > _STILL
        # Gas in the pores, or air in the vessel, takes much fluid for little change of pressure.
        soft = (
            3 * self._pores + _FILLING / 5 if name == "pore" else _FILLING * (line.pressure < _AIR)
        )
        if frozen and pushed > _STILL and (line.pressure > _AIR or not flowing):
            said = f"the {name} pump has moved, but its reading is frozen at {at}"
            yield alarm("frozen_reading", name, said)
        elif flowing and _STILL < pushed < soft:
            return
        elif rising and flowing and pushed > _STILL:
            said = f"the {name} pump delivers, but the pressure stays at {at}: there is a leak"
            yield alarm("leak", name, said)
        elif name == "pore" and not rising:
            yield alarm("pore_stuck", name, f"pore pressure will not fall below {at}")
        else:
            goal = pressure_text(line.setpoint)
            yield alarm("stalled", name, f"the {name} pump has stalled at {at}, short of {goal}")

    def _threshold(self, name: Line) -> float:
        vessel = self._rig.vessel
        warmed = vessel.volume if name == "confining" else 2 * self._pores
        return self._rig.control.leak_flow + 3 * warmed * vessel.expansion * self.warming

    def _unexplained(self, trend: Trend, sign: int) -> float:
        """Steady flow out of (+1) or into (-1) a pump that no change of pressure accounts for."""
        flows = trend.flows()
        if flows is None:
            return 0.0
        early, late = sign * flows[0], sign * flows[1]
        steady = late >= 0.9 * early > self._rig.control.leak_flow / 4
        moved = steady and trend.moved(sign, self._envelope.tolerance / 2)
        return min(early, late) if steady and not moved else 0.0

    def _leak(self, line: PumpLine) -> Iterator[Alarm]:
        name, outer = line.name, self._trends["confining"]
        for sign in () if self._flushed(line) else (+1, -1):
            flow = self._unexplained(self._trends[name], sign)
            # Pores take fluid in as confining pressure falls, and give it up as it rises.
            if flow <= self._threshold(name) or (
                name == "pore" and outer.moved(-sign, self._stray)
            ):
                continue
            rate = f"{format_quantity(flow, 'mL/min', 'flow', 2)} just to hold its pressure"
            if sign > 0:
                yield alarm("leak", name, f"the {name} pump feeds {rate}: there is a leak")
            else:
                yield alarm("over_pressure", name, f"the {name} pump takes back {rate}")
