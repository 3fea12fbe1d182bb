"""The heater: its readings, its faults, and what it is told."""

import math

from labctl.events import Alarm, temperature_text
from labctl.safety.decision import Decision
from labctl.safety.faults import alarm, failure_alarm
from labctl.safety.interlock import heat_is_cut
from labctl.safety.limits import HEATER, Envelope
from labctl.safety.messages import AskReading, Failure, HeaterPoll, HeaterReading, SetTemperature
from labctl.safety.modes import Mode
from labctl.safety.state import HeaterState, SafetyState
from labctl.units import ROOM_TEMPERATURE, ZERO_CELSIUS

HEATER_PATIENCE = 1800.0
RUNAWAY = 10.0
"""Kelvin from where the heater should be."""

_DEAD_TIME = 600.0
_FAST_COOLING = 300.0
"""The shortest time constant with which a vessel cools once the heat is cut."""
_WARMING_WINDOW = 10.0
_WARMING_HALF_LIFE = 600.0
_LEAST_PROGRESS = 0.2
_RAMP_ENDED = 0.5
_PLAUSIBLE = (ZERO_CELSIUS - 50, ZERO_CELSIUS + 700)
_ASKING = (60.0, 900.0)
"""The shortest and the longest wait before a person is asked for the temperature again."""


def is_at_setpoint(envelope: Envelope, heater: HeaterState) -> bool:
    if heater.setpoint is None or heater.temperature is None:
        return heater.setpoint is None
    return abs(heater.temperature - heater.setpoint) <= envelope.temperature_tolerance


def take_heater_poll(decision: Decision, poll: HeaterPoll) -> None:
    polled = poll.heater
    if (
        isinstance(polled, HeaterReading)
        and not _PLAUSIBLE[0] <= polled.temperature <= _PLAUSIBLE[1]
    ):
        polled = Failure("bad_reading", f"it reads {polled.temperature - ZERO_CELSIUS:.5g} C")
    failure = polled if isinstance(polled, Failure) else None
    if decision.persists("read heater", failure) and failure is not None:
        decision.raise_alarm(failure_alarm(failure, HEATER, HEATER))
    if not isinstance(polled, HeaterReading):
        decision.update_heater(fresh=False)
        return
    envelope, heater = decision.envelope, decision.state.heater
    repeated = envelope.heater == "manual" and heater.fresh
    if heater.reading is None and envelope.heater == "automatic":
        as_found = heater._replace(reading=polled)
        heater = heater._replace(setpoint=polled.setpoint if as_found.on else None)
    heater = heater._replace(
        reading=polled,
        read_at=heater.read_at if repeated else poll.time,
        fresh=True,
        coolest=max(min(heater.coolest, polled.temperature), polled.working_setpoint),
    )
    heater = _with_progress(envelope, _with_warming(envelope, heater, poll.time), poll.time)
    decision.update(heater=heater)
    if found := _fault(envelope, decision.state, poll.time):
        decision.raise_alarm(found)
    if decision.state.ramp is None and decision.state.order:  # Connecting changes nothing.
        _end_ramp(decision)


def _with_warming(envelope: Envelope, heater: HeaterState, time: float) -> HeaterState:
    assert heater.temperature is not None
    warming, sampled = heater.warming, heater.sampled or (time, heater.temperature)
    if (passed := time - sampled[0]) >= _WARMING_WINDOW:
        rate = abs(heater.temperature - sampled[1]) / passed
        warming = max(rate, warming * 0.5 ** (passed / _WARMING_HALF_LIFE))
        sampled = (time, heater.temperature)
    if not is_at_setpoint(envelope, heater):
        warming = max(warming, envelope.temperature_rate)
    return heater._replace(warming=warming, sampled=sampled)


def _with_progress(envelope: Envelope, heater: HeaterState, time: float) -> HeaterState:
    temperature, setpoint, mark = heater.temperature, heater.setpoint, heater.progress
    assert temperature is not None
    if setpoint is not None and mark is not None and not is_at_setpoint(envelope, heater):
        gained = (temperature - mark[1]) * (1 if setpoint > temperature else -1)
        if gained <= min(_LEAST_PROGRESS, envelope.temperature_rate * HEATER_PATIENCE / 4):
            return heater
    return heater._replace(progress=(time, temperature))


def _fault(envelope: Envelope, state: SafetyState, time: float) -> Alarm | None:
    heater = state.heater
    reading, setpoint = heater.reading, heater.setpoint
    assert reading is not None and heater.progress is not None
    temperature, limit = reading.temperature, envelope.temperature.value
    if temperature > limit + envelope.temperature_tolerance:
        message = (
            f"it is {temperature_text(temperature)}, above the limit of {temperature_text(limit)}"
        )
        return alarm("over_temperature", HEATER, message)
    if envelope.heater == "manual" or not heater.on:
        return None
    # A vessel may cool more slowly than its ramp, but it does not warm up again meanwhile.
    rising = temperature > heater.coolest + min(2 * envelope.temperature_tolerance, RUNAWAY)
    if rising and temperature > reading.working_setpoint + RUNAWAY:
        message = f"the heater is running away, at {temperature_text(temperature)}"
        return alarm("over_temperature", HEATER, message)
    if setpoint is None:
        return None
    if reading.fault:
        return alarm("heater", HEATER, f"the heater's controller reports: {reading.fault}")
    # With the set-point at rest, a fall shows a failed heater long before patience runs out.
    since, best = heater.progress
    fallen = temperature < min(best - RUNAWAY, setpoint)
    fallen = fallen or _explains_loss(envelope, state, min(best, setpoint) - temperature)
    # A sensor that has stuck or fallen out leaves the heater at full power.
    far = reading.working_setpoint > temperature + RUNAWAY
    # A vessel cannot cool below its room, whatever it is told.
    ambient = setpoint <= ROOM_TEMPERATURE and temperature <= envelope.unload_temperature
    if fallen or (time - since > (_DEAD_TIME if far else HEATER_PATIENCE) and not ambient):
        message = f"the temperature is {temperature_text(temperature)}, and not nearing"
        return alarm("heater", HEATER, f"{message} {temperature_text(setpoint)}")
    return None


def _explains_loss(envelope: Envelope, state: SafetyState, cooling: float) -> bool:
    """Confining pressure is being lost, and the fluid has shrunk by enough to account for it.

    The slight cooling that a leak causes does not: to cut the heat then would add to the loss.
    """
    if cooling <= envelope.temperature_tolerance or not state.has("confining_lost", "margin"):
        return False
    line, limits = state.axes["confining"], envelope.axes["confining"]
    lost = limits.compliance * (line.setpoint - line.pressure)
    return 0 < lost < 2 * limits.expansion * cooling


def _end_ramp(decision: Decision) -> None:
    """End a ramp where it has got to, also one that an earlier process left going."""
    heater = decision.state.heater
    if decision.envelope.heater == "manual" or heater.reading is None:
        return
    working = heater.reading.working_setpoint
    goal = heater.reading.setpoint if heater.setpoint is None else heater.setpoint
    if (goal > working or heater.setpoint is not None) and abs(goal - working) > _RAMP_ENDED:
        set_temperature(decision, working)


def set_temperature(decision: Decision, temperature: float) -> None:
    """Tell the heater, unless it has been told already."""
    envelope, heater = decision.envelope, decision.state.heater
    if not heater.fresh or (heater.setpoint == temperature and heater.confirmed):
        return
    limit, rate = envelope.temperature.value, envelope.temperature_rate
    if decision.send(SetTemperature(HEATER, temperature, limit, rate)):
        fresh = envelope.heater != "manual"
        decision.update_heater(setpoint=temperature, confirmed=False, progress=None, fresh=fresh)


def ask_temperature(decision: Decision, wanted: float) -> None:
    """Have a hand-set heater read again, about when it should have reached `wanted`."""
    envelope, heater = decision.envelope, decision.state.heater
    if envelope.heater != "manual" or not heater.fresh or heater.temperature is None:
        return
    wait = abs(wanted - heater.temperature) / envelope.temperature_rate
    if decision.state.time - heater.read_at >= min(max(wait, _ASKING[0]), _ASKING[1]):
        decision.send(AskReading(HEATER))
        decision.update_heater(fresh=False)


def note_cut(decision: Decision) -> None:
    """The heat is off. The vessel will now cool, at a rate that has yet to be seen."""
    heater = decision.state.heater
    excess = (heater.temperature or ROOM_TEMPERATURE) - ROOM_TEMPERATURE
    reading = heater.reading and heater.reading._replace(
        setpoint=ROOM_TEMPERATURE, working_setpoint=ROOM_TEMPERATURE
    )
    decision.update_heater(
        reading=reading,
        setpoint=None,
        confirmed=True,
        warming=max(heater.warming, excess / _FAST_COOLING),
        coolest=math.inf,
    )


def cool_for_unloading(decision: Decision) -> bool:
    """Turn the heater down, and say whether the vessel is cool enough to be let down.

    The heater ramps down, since a cut would cool the fluid faster than a pump might follow.
    After a fault it stays cut, and the vessel takes its own time.
    """
    envelope, state = decision.envelope, decision.state
    heater, safe = state.heater, envelope.unload_temperature
    assert state.ramp is not None
    if envelope.heater is None or state.ramp.reported_cool:
        return True
    if heater.temperature is None:
        return False
    hot = heater.temperature > safe + (0.0 if heater.setpoint else envelope.temperature_tolerance)
    if heater.on and (hot or envelope.heater == "automatic") and not heat_is_cut(state):
        set_temperature(decision, min(ROOM_TEMPERATURE, safe))
    if hot:
        ask_temperature(decision, safe)
    return not hot


def bring_to(decision: Decision, wanted: float) -> bool:
    """Take the vessel to a temperature, and say whether it is there."""
    assert decision.state.mode is not Mode.UNLOADING
    set_temperature(decision, wanted)
    heater = decision.state.heater
    if not is_at_setpoint(decision.envelope, heater):
        ask_temperature(decision, wanted)
        return False
    return heater.fresh and heater.confirmed and heater.setpoint == wanted
