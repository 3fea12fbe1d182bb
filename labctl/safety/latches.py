"""What the next process must know of a rig, and cannot read from its instruments."""

from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

from labctl.safety.faults import alarm
from labctl.safety.limits import HEATER, Axis, Envelope, Span
from labctl.safety.modes import Mode
from labctl.safety.pore import CoreState
from labctl.safety.state import AxisState, Latch, SafetyState

_EARLIER = "This alarm was standing when labctl last ended."


class Latches(NamedTuple):
    """The part of the state that outlives the process."""

    stopped: bool = False
    alarms: tuple[tuple[str, str, str], ...] = ()
    """The fault, its source and what happened."""
    pending_stops: tuple[str, ...] = ()
    isolated: Mapping[Axis, float] = {}
    """The pressure that was shut in."""
    back_pressure: float | None = None
    lines_open: bool = False
    zeros: Mapping[Axis, float] = {}
    driven: bool = False
    pores_loaded: bool = False
    lag: float | None = None
    """The core's, as stated or shown."""


def latches_of(envelope: Envelope, state: SafetyState) -> Latches:
    lag = state.core.shown_lag if envelope.stated_lag is None else envelope.stated_lag
    return Latches(
        stopped=state.mode is Mode.STOPPED,
        alarms=tuple((x.alarm.fault, x.alarm.source, x.alarm.happened) for x in state.latches),
        pending_stops=tuple(sorted(state.pending_stops)) if state.has("stop_failed") else (),
        isolated={a: line.shut_in for a, line in state.axes.items() if line.shut_in is not None},
        back_pressure=state.back_pressure,
        lines_open=state.lines_open,
        zeros={axis: line.zero for axis, line in state.axes.items() if line.zero},
        driven=state.was_driven,
        pores_loaded=state.core.was_loaded,
        lag=lag if state.core.was_loaded else None,
    )


def initial_state(envelope: Envelope, latches: Latches, has_plan: bool) -> SafetyState:
    """A controller that has yet to read its rig."""
    axes = {}
    for axis in envelope.axes:
        shut_in = latches.isolated.get(axis, 0.0)
        axes[axis] = AxisState(
            zero=latches.zeros.get(axis, 0.0),
            isolated=axis in latches.isolated,
            shut_in=latches.isolated.get(axis),
            pressure=shut_in,
            setpoint=shut_in,
            expected=Span(shut_in, shut_in),
        )
    alarms = tuple(Latch(replace(alarm(*each), done=_EARLIER), True) for each in latches.alarms)
    mode = Mode.HELD if has_plan or alarms else Mode.IDLE
    if latches.stopped or any(fault == "jacket_breach" for fault, _, _ in latches.alarms):
        mode = Mode.STOPPED
    instruments = {*envelope.axes, *([HEATER] if envelope.heater else [])}
    return SafetyState(
        axes=axes,
        mode=mode,
        has_plan=has_plan,
        latches=alarms,
        alarm_count=len(alarms),
        pending_stops=frozenset(instruments.intersection(latches.pending_stops)),
        back_pressure=latches.back_pressure,
        lines_open=latches.lines_open,
        was_driven=latches.driven,
        core=CoreState(shown_lag=latches.lag, was_loaded=latches.pores_loaded),
    )
