"""Whether a step has stopped drifting: in pressure, temperature, flow, travel time or a channel."""

import re
from collections import deque

from labctl.config.plan import Settle
from labctl.config.rig import RigConfig
from labctl.config.toml import fold_key
from labctl.errors import InputError, suggestion
from labctl.picking import pick_trace, time_shift
from labctl.quantities import UNITS
from labctl.safety.channels import gauge_of
from labctl.safety.pore import is_draining
from labctl.sweep.context import RunContext
from labctl.sweep.drift import Drift
from labctl.trace import Trace, Wave
from labctl.units import parse_quantity

_POINTS = 4
_LEAST_POINTS = 3
_CYCLES = 2.0
_ALIKE = 0.8
_SLOW = 900.0
_LONG_AT_REST = 600.0


def channel_drifts(settle: Settle, rig: RigConfig) -> dict[str, float]:
    """The drift that each channel may have, in SI. Pressure at the core's far end has its own."""
    logged = {n: c for n, c in rig.channels.items() if not rig.sensors[c.sensor].manual}
    drifts = {n: settle.pressure for n, c in logged.items() if c.measures == "downstream"}
    for key, text in settle.channels.items():
        place = f"settle.channels.{key[:60]}"
        if (name := fold_key(key)) not in logged:
            cause = "is read by hand" if name in rig.channels else "is not a channel of the rig"
            raise InputError(f"{place}: {cause}{suggestion(name, logged)}")
        kind = logged[name].quantity
        parts = re.fullmatch(r"(.+)(?:/|\sper\s)\s*(\w+)", text.strip()[:200])
        try:
            if parts is None:
                raise InputError(f'write a change in a time, like "0.01 {UNITS[kind].unit}/min"')
            change = parse_quantity(parts[1], kind + "_difference" * (kind == "temperature"))
            drifts[name] = change / parse_quantity(f"1 {parts[2]}", "time")
            if not drifts[name] > 0:
                raise InputError("should be above zero")
        except InputError as error:
            raise InputError(f"{place}: {error}") from None
    return drifts


class TravelTime:
    """The change in one wave's arrival since it was first looked at, by cross-correlation."""

    def __init__(self, wave: Wave) -> None:
        self.wave = wave
        self._last: Trace | None = None
        self._window = (0.0, 0.0)
        self._shift = 0.0

    def follow(self, trace: Trace) -> float | None:
        """None where no arrival can be followed from the trace before."""
        last, (start, end), self._last = self._last, self._window, trace
        if last is not None and last.t0 <= start < end <= last.end:
            delay = time_shift(last, trace, start, end, reach=(end - start) / 2)
            if delay is not None and delay.correlation >= _ALIKE:
                self._shift += delay.delay
                self._window = (start + delay.delay, end + delay.delay)
                return self._shift
        pick = pick_trace(trace, self.wave)
        self._window, self._shift = (0.0, 0.0), 0.0
        if pick.time is not None and pick.frequency:
            self._window = (pick.time, pick.time + _CYCLES / pick.frequency)
        return None

    @property
    def found(self) -> bool:
        return self._window[1] > self._window[0]


class Settler:
    """Decides whether a step has stopped drifting.

    Each drift is the slope of the last few looks, and may exceed its limit only by its noise.
    """

    lead = _LEAST_POINTS - 1
    """How many intervals before the least dwell the looks must begin."""

    def __init__(self, settle: Settle, context: RunContext, wave: Wave | None) -> None:
        self._context, self._began = context, context.now()
        self.travel = None if wave is None else TravelTime(wave)
        self._limits = {
            "confining": ("pressure", settle.pressure),
            "pore": ("pressure", settle.pressure),
            "temperature": ("temperature", settle.temperature),
            "delivered": ("pore flow", settle.pore_flow),
            "travel": ("travel time", settle.travel_time),
        }
        self._channels = channel_drifts(settle, context.rig.config)
        self._limits |= {f"channel {n}": (n, drift) for n, drift in self._channels.items()}
        self._series: dict[str, deque[tuple[float, float]]] = {}

    def look(self, now: float, trace: Trace | None) -> None:
        envelope, state = self._context.envelope, self._context.state
        for axis, line in state.axes.items():
            if line.known and axis != "axial" and not envelope.axes[axis].manual:
                self._add(axis, now, line.pressure)
                if axis == "pore" and line.driven:
                    self._add("delivered", now, line.delivered)
        heater, measured = state.heater, gauge_of(envelope, state, "temperature")
        if heater.setpoint is not None and measured is not None:
            self._add("temperature", now, measured)  # The sample lags its heater.
        elif envelope.heater == "automatic" and heater.setpoint is not None and heater.reading:
            self._add("temperature", now, heater.reading.temperature)
        for name in self._channels:
            if name in state.channels:
                self._add(f"channel {name}", now, state.channels[name])
            else:  # One that cannot be read does not show that the sample has settled.
                self._series[f"channel {name}"] = deque(maxlen=_POINTS)
        if self.travel is not None and trace is not None:
            if (shift := self.travel.follow(trace)) is None:
                self._series.pop("travel", None)
            if self.travel.found:
                self._add("travel", now, shift or 0.0)

    def _add(self, key: str, now: float, value: float) -> None:
        self._series.setdefault(key, deque(maxlen=_POINTS)).append((now, value))

    def drifting(self) -> tuple[str, ...]:
        names = [self._limits[key][0] for key in self._series if self._drifts(key)]
        if "delivered" in self._series and self._is_draining():
            names.append("pore flow")
        return tuple(dict.fromkeys(names))

    def _is_draining(self) -> bool:
        """The supervisor averages the flow over ever longer times, which may take in a heating."""
        state = self._context.state
        drainage, heated = state.core.drainage, state.heater.setpoint is not None
        stale = drainage is not None and drainage.since < self._began - _LONG_AT_REST
        return is_draining(state.core) and not (heated and stale)

    def _drifts(self, key: str) -> bool:
        series = self._series[key]
        if len(series) < _LEAST_POINTS:
            return True
        drift = Drift.of(series)
        limit = self._limits[key][1]
        if key == "travel":
            # A drift that has lasted long will go on for long, and so adds up to more.
            limit /= max(series[-1][0] / _SLOW, 1.0)
        return abs(drift.slope) > limit + drift.error
