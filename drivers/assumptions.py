"""What a driver takes on trust, and how it finds out at first contact. Both parts are optional."""

from collections.abc import Mapping
from typing import Any, NamedTuple, Protocol, runtime_checkable


class Assumption(NamedTuple):
    """The likeliest reading of the sources on one point, and that reading in words."""

    value: Any
    text: str


Assumptions = Mapping[str, Assumption]
"""By the name of the emulator's switch for the same point, whose settings are its values."""

NO_ECHO = Assumption(False, "the adapter does not echo what is sent")


@runtime_checkable
class Observing(Protocol):
    """A driver that can say how its instrument behaves on points that the sources leave open."""

    @property
    def assumptions(self) -> Assumptions: ...

    def observe(self) -> Mapping[str, Any]:
        """What has been seen since it was opened, and what harmless questions can add.

        A point that cannot be seen on this rig is left out.
        """


@runtime_checkable
class Preflight(Protocol):
    """A driver whose commands depend on queries that its plain readings do not use."""

    def preflight(self) -> list[str]:
        """Send those queries and change nothing. Raise what a run would, and return warnings."""
