"""What a run needs a person's hands for."""

from dataclasses import dataclass
from typing import Literal

Line = Literal["confining", "pore", "axial"]


@dataclass(frozen=True)
class Task:
    """One thing done at the bench, in a form that a virtual operator can carry out.

    - `isolate`, `reconnect`: close or open the valve between a line's pump and the vessel.
    - `open_reservoir`, `close_reservoir`: the valve between the pump and its supply bottle.
    - `refill`: leave the isolated pump vented, with the fraction `value` of its stroke filled
      (default: all of it) and its reservoir valve closed; with `fluid`, if that is named.
    - `open_outlet`, `close_outlet`: the core's far end, to a back-pressure regulator set to the
      pressure `value`.
    """

    action: Literal[
        "isolate",
        "reconnect",
        "open_reservoir",
        "close_reservoir",
        "refill",
        "open_outlet",
        "close_outlet",
    ]
    line: Line = "pore"
    value: float | None = None
    fluid: str | None = None


@dataclass(frozen=True)
class Mount:
    """A standard between the heads in place of a rock. With no length they are face to face."""

    length: float = 0.0
    material: str = "aluminium"
    fluid: str = "dry"
    """What the pore lines are filled with."""
