"""Read-only channels: their limits, the gauges on the vessel, and a plug whose strain runs away."""

import math
import statistics
from collections.abc import Mapping

from labctl.events import pressure_text
from labctl.quantities import UNITS, Measurand
from labctl.safety.decision import Decision
from labctl.safety.faults import alarm
from labctl.safety.limits import HEATER, Axis, ChannelLimits, Envelope
from labctl.safety.messages import Failure
from labctl.safety.state import SafetyState, axial_stress, is_loaded, may_need_zeroing
from labctl.units import format_quantity

STRAIN_WINDOW = 30.0
_RUNAWAY_STRAIN = 1e-3
"""In one window, beyond what the change in stress explains."""
_SOFTEST_PLUG = 50e6
"""Young's modulus."""
_RAM_FRICTION = 0.1
"""The share of the load by which a load cell and the ram's pump may differ."""
_DISAGREES = Failure("bad_reading", "")


def gauge_of(envelope: Envelope, state: SafetyState, measurand: Measurand) -> float | None:
    """What the channels that measure this say, unless they are stale or in doubt.

    For "axial" it is a stress, and for "axial_strain" a strain, whatever the channel reads.
    """
    if not envelope.channels or state.has("gauge_mismatch", source=measurand):
        return None
    values = [
        _converted(envelope, state, channel, state.channels[name])
        for name, channel in envelope.channels.items()
        if channel.measures == measurand and name in state.channels
    ]
    return statistics.fmean(values) if values else None


def _converted(
    envelope: Envelope, state: SafetyState, channel: ChannelLimits, value: float
) -> float:
    if channel.measures == "axial" and (ram := envelope.ram) is not None:
        if channel.quantity == "force":
            return value / ram.plug_area
        return ram.stress(value, state.pressure("confining"))
    return value / envelope.plug_length if channel.quantity == "length" else value


def check_channels(decision: Decision, polled: Mapping[str, float | Failure]) -> None:
    for name, value in polled.items():
        channel = decision.envelope.channels[name]
        failure = value if isinstance(value, Failure) else None
        lost = decision.persists(f"read channel {name}", failure)
        if not isinstance(value, Failure):
            _check_limits(decision, name, channel, value)
        elif lost and _protects(channel):
            message = f"the channel {name} cannot be read: {value.text}"
            decision.raise_alarm(alarm("sensor", name, message))
    if polled and not may_need_zeroing(decision.envelope, decision.state):
        for axis in decision.state.axes:
            _compare(decision, axis)
    if polled and "axial" in decision.state.axes:
        _check_strain(decision)


def _protects(channel: ChannelLimits) -> bool:
    limited = math.isfinite(channel.low) or math.isfinite(channel.high)
    return limited or channel.measures in ("confining", "pore", "axial", "temperature")


def _check_limits(decision: Decision, name: str, channel: ChannelLimits, value: float) -> None:
    envelope, high = decision.envelope, channel.high
    if channel.measures == "temperature":
        high = min(high, envelope.temperature.value + envelope.temperature_tolerance)
    if channel.low <= value <= high or decision.state.has("channel_limit", source=name):
        return
    shown, limit = (
        format_quantity(each, UNITS[channel.quantity].unit, channel.quantity)
        for each in (value, high if value > high else channel.low)
    )
    decision.raise_alarm(
        alarm("channel_limit", name, f"{name} is {shown}, past its limit of {limit}")
    )
    if envelope.heater and value > high and channel.quantity in ("temperature", "pressure"):
        decision.switch_off(HEATER)
    if "axial" in decision.state.axes and channel.quantity in ("force", "strain", "length"):
        decision.switch_off("axial")


def _compare(decision: Decision, axis: Axis) -> None:
    """The two are not read at the same moment, so a moving pressure may differ by its move."""
    envelope, state = decision.envelope, decision.state
    line, gauge = state.axes[axis], gauge_of(envelope, state, axis)
    if gauge is None or not line.known or envelope.axes[axis].manual:
        return
    channel = next(each for each in envelope.channels.values() if each.measures == axis)
    pump, moving = line.pressure, line.span.high - line.span.low + line.falling * envelope.period
    allowed = envelope.axes[axis].stray + envelope.error(pump) + moving
    if axis == "axial" and (ram := envelope.ram) is not None:
        pump = axial_stress(envelope, state)
        allowed = allowed / ram.gain + _RAM_FRICTION * pump
        allowed += channel.accuracy / (ram.plug_area if channel.quantity == "force" else ram.gain)
    else:
        allowed += channel.accuracy
    if decision.persists(f"compare {axis}", _DISAGREES if abs(gauge - pump) > allowed else None):
        message = (
            f"the {axis} gauge reads {pressure_text(gauge)}, but the pump {pressure_text(pump)}"
        )
        decision.raise_alarm(alarm("gauge_mismatch", axis, message))


def _check_strain(decision: Decision) -> None:
    envelope, state = decision.envelope, decision.state
    strain = gauge_of(envelope, state, "axial_strain")
    if strain is None or not is_loaded(envelope, state):
        decision.update(strain=None)
        return
    gauge = gauge_of(envelope, state, "axial")
    load = axial_stress(envelope, state) if gauge is None else gauge
    stress = load + state.pressure("confining") - state.pressure("pore")
    time, earlier, borne = state.strain or (-math.inf, strain, stress)
    if strain - earlier - max(stress - borne, 0.0) / _SOFTEST_PLUG > _RUNAWAY_STRAIN:
        message = f"axial strain is running away, at {pressure_text(load)}: the sample is failing"
        decision.raise_alarm(alarm("sample_failed", "axial", message))
    if state.time - time >= STRAIN_WINDOW:
        decision.update(strain=(state.time, strain, stress))
