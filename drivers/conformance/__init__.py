"""The checks that every driver of a role must pass, built in or not.

They work the instrument: a pump goes to 1 MPa, a heater to 45 °C, a pulser fires. Run them on a
simulator, or on an instrument that is cut off from any sample.
"""

from collections.abc import Callable

from drivers.conformance import heater, links, pulser, pump, scope, sensor, switch
from drivers.conformance.subject import Subject, it_plays_its_role
from drivers.roles import Role

__all__ = ["Subject", "checks"]

_ROLES = {
    "scope": scope,
    "pulser": pulser,
    "switch": switch,
    "pump": pump,
    "heater": heater,
    "sensor": sensor,
}


def checks(role: Role, *, link: bool = True) -> list[Callable[[Subject], None]]:
    """Functions that raise `AssertionError`, or the driver's own error, if it falls short.

    `link=False` leaves out those that damage replies, for a driver that does not use its `Link`.
    """
    own = _ROLES[role]

    def a_bad_link_gives_no_wrong_reading(subject: Subject) -> None:
        links.disturb(subject, own.exercise)

    return [it_plays_its_role, *own.CHECKS, *([a_bad_link_gives_no_wrong_reading] * link)]
