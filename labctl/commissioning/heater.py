"""Times a heater's ramp. One that is counted in the wrong unit of time is out by 60 or more."""

import math
from collections.abc import Callable
from dataclasses import replace

from drivers.roles import HeaterStatus
from labctl.bench.check import Finding
from labctl.commissioning.outcome import Observations, Result, Suggestion
from labctl.safety.commands import Ramp
from labctl.safety.limits import Goal
from labctl.sweep.context import RunContext

_WARMER, _WARMING, _PATIENCE = 3.0, 30.0, 120.0
_RAMP_UNITS = {"s": 1, "min": 60, "h": 3600}


def try_heater(
    context: RunContext, goal: Goal, add: Callable[[Result], None], seen: Observations
) -> None:
    """Warm by a few kelvin, at the pressures of `goal`."""
    start, wanted = _read(context).temperature, context.envelope.temperature_rate
    if math.isinf(limit := context.envelope.temperature.value):
        add(Finding("heater", "warning", "it is not tried", "set limits.temperature"))
        return
    target = min(start + _WARMER, limit)
    context.send(Ramp(replace(goal, temperature=target)))
    deadline = context.now() + _PATIENCE
    while abs((first := _read(context)).setpoint - target) > 0.6:
        if context.now() > deadline:
            add(Finding("heater", "failed", "it does not take its set-point"))
            return
        context.sleep(1.0)
    began, seconds = context.now(), min(_WARMING, (target - start) / wanted / 2)
    context.sleep(seconds)
    last = _read(context).working_setpoint
    share = (last - first.working_setpoint) / (context.now() - began) / wanted
    context.send(Ramp(None))
    early = last > target - 0.05
    if early and context.now() - began > 1.5 * seconds:
        add(Finding("heater", "warning", "its ramp is too short to be timed"))
    elif not early and 0.5 < share < 1.5:
        add(Finding("heater", "ok", f"it ramps at {share * wanted * 60:.2g} K/min"))
        _note_ramp_unit(context, 1, add, seen)
    else:
        fast = early or share > 1
        text = f"it ramps far {'faster' if fast else 'slower'} than it is asked"
        add(Finding("heater", "failed", text, "check the time unit of its ramp"))
        _note_ramp_unit(context, 1 / 60 if fast else 60, add, seen)


def _read(context: RunContext) -> HeaterStatus:
    assert context.rig.heater is not None
    context.check()
    return context.rig.heater.status()


def _note_ramp_unit(
    context: RunContext, factor: float, add: Callable[[Result], None], seen: Observations
) -> None:
    """For a controller that cannot be asked for that unit."""
    seen.look()
    table, known = context.rig.config.heater, seen.results.get(("heater", "ramp_unit"))
    if table is None or known is None or known.found is not None:
        return
    seconds = _RAMP_UNITS[table.options.get("ramp_unit", "min")] * factor
    found = min(_RAMP_UNITS, key=lambda name: abs(math.log(_RAMP_UNITS[name] / seconds)))
    seen.note("heater", "ramp_unit", found)
    if factor != 1:
        add(Suggestion("heater.options.ramp_unit", f'"{found}"', "As its ramp was timed."))
