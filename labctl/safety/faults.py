"""Every fault that the controller knows, with the answer that is safe for it."""

from dataclasses import dataclass

from labctl.events import Alarm, AlarmAction
from labctl.safety.limits import HEATER
from labctl.safety.messages import Failure

LINK_PATIENCE = 20.0
"""A link that fails for less than this is only tried again."""
TRIES = 3
"""No fewer failures in a row make a fault."""

_THEN = "then continue or unload."


@dataclass(frozen=True)
class FaultResponse:
    """What is done about one kind of fault."""

    action: AlarmAction
    advice: str
    stop_source: bool = False
    """Stop the pump that the fault is on."""
    cut_heat: bool = False
    lets_unload: bool = False
    """An unloading goes ahead while this alarm stands."""


FAULTS: dict[str, FaultResponse] = {
    "leak": FaultResponse(
        "hold",
        f"A running pump feeds the leak for as long as it can. Find it, {_THEN}",
        lets_unload=True,
    ),
    "running_dry": FaultResponse(
        "unload", "Repair the leak and refill the pump, then resume.", lets_unload=True
    ),
    "confining_lost": FaultResponse(
        "relieve", f"Check the confining pump and look for a leak, {_THEN}", lets_unload=True
    ),
    "margin": FaultResponse(
        "relieve", f"Check both pumps and the jacket, {_THEN}", lets_unload=True
    ),
    "pore_lost": FaultResponse(
        "hold", f"Check the pore pump and its lines, {_THEN}", lets_unload=True
    ),
    "jacket_breach": FaultResponse(
        "stop", "Unload, and replace the jacket.", cut_heat=True, lets_unload=True
    ),
    "over_pressure": FaultResponse(
        "hold", f"Find the cause, {_THEN}", cut_heat=True, lets_unload=True
    ),
    "runaway": FaultResponse(
        "hold",
        f"Check the pump and its sensor, and bleed the line by hand if need be, {_THEN}",
        stop_source=True,
        cut_heat=True,
    ),
    "sample_failed": FaultResponse(
        "hold",
        "Unload, unless you find that the ram's line leaks.",
        stop_source=True,
        lets_unload=True,
    ),
    "over_temperature": FaultResponse(
        "hold",
        "If the temperature still rises, switch the heater off at its supply.",
        cut_heat=True,
        lets_unload=True,
    ),
    "heater": FaultResponse(
        "hold", f"Check the heater, its controller and its sensor, {_THEN}", cut_heat=True
    ),
    "end_of_stroke": FaultResponse("hold", "Continue, to be led through a refill."),
    "stalled": FaultResponse("hold", f"Check the pump and its valves, {_THEN}"),
    "pore_stuck": FaultResponse("hold", f"Check the pore lines and valves, {_THEN}"),
    "frozen_reading": FaultResponse(
        "hold", f"Compare its reading with a gauge, {_THEN}", stop_source=True
    ),
    "absurd_reading": FaultResponse(
        "hold", f"Check its pressure sensor and cable, {_THEN}", stop_source=True
    ),
    "gauge_mismatch": FaultResponse(
        "hold",
        "Check the valve between them, and find out which is right: unloading goes by the pump.",
        lets_unload=True,
    ),
    "channel_limit": FaultResponse("hold", f"Find the cause, {_THEN}", lets_unload=True),
    "sensor": FaultResponse("hold", f"Check the sensor and its cable, {_THEN}", lets_unload=True),
    "local": FaultResponse("hold", "Continue, to take control of it again."),
    "refused": FaultResponse("hold", f"Look at the instrument's panel, {_THEN}"),
    "link": FaultResponse(
        "hold", f"It keeps its last setting. Check the cable and the power, {_THEN}"
    ),
    "stop_failed": FaultResponse("hold", "Switch it off at its own panel now."),
    "no_trigger": FaultResponse("hold", f"Check the pulser and its sync cable, {_THEN}"),
    "disk_full": FaultResponse(
        "hold",
        "The earlier steps are whole. Free some space on that disk, then continue or resume.",
        lets_unload=True,
    ),
    "restarted": FaultResponse("hold", f"Look at the rig and its log, {_THEN}", lets_unload=True),
    "no_operator": FaultResponse("hold", "Resume the run from a terminal."),
    "internal": FaultResponse("hold", "This is a defect in labctl or a driver: please report it."),
}


def alarm(fault: str, source: str, happened: str) -> Alarm:
    """What was done is filled in once it is known."""
    response = FAULTS[fault]
    return Alarm(
        fault=fault,
        source=source,
        action=response.action,
        happened=f"{happened[:1].upper()}{happened[1:].rstrip('.')}.",
        done="",
        advice=response.advice,
    )


def instrument_name(source: str) -> str:
    return source if source == HEATER else f"{source} pump"


def failure_alarm(failure: Failure, source: str, name: str) -> Alarm:
    """The alarm for an instrument that keeps failing."""
    if failure.kind == "local":
        return alarm("local", source, f"the {name} was switched to local control")
    if failure.kind == "bad_reading":
        fault = "heater" if source == HEATER else "absurd_reading"
        return alarm(fault, source, f"the {name} gives an absurd reading: {failure.text}")
    if failure.kind == "refused":
        return alarm("refused", source, f"the {name} refused a setting: {failure.text}")
    if failure.kind == "defect":
        return alarm("internal", source, f"the driver of the {name} failed: {failure.text}")
    return alarm("link", source, f"the link to the {name} is lost or garbled: {failure.text}")
