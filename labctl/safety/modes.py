"""The mode table: what may happen in each mode, and which mode follows.

A trigger is an operator's command, the action of an alarm, or the end of the work in hand. A
trigger that a mode does not list is refused there. Protection is on in every mode but STOPPED.
"""

from collections.abc import Mapping
from enum import StrEnum
from typing import NamedTuple


class Mode(StrEnum):
    """Who is moving the rig, if anyone."""

    IDLE = "idle"
    RUNNING = "running"
    """The plan runner is in charge."""
    MOVING = "moving"
    """On the way to conditions that the operator asked for."""
    HELD = "held"
    UNLOADING = "unloading"
    STOPPED = "stopped"


class Next(NamedTuple):
    """The mode that follows a trigger: while a plan is unfinished, and otherwise."""

    with_plan: Mode
    without_plan: Mode


def _to(mode: Mode) -> Next:
    return Next(mode, mode)


_ALWAYS = {"stop": _to(Mode.STOPPED), "unload": _to(Mode.UNLOADING)}
_PROTECTED = _ALWAYS | {
    "hold": _to(Mode.HELD),
    "alarm: hold": _to(Mode.HELD),
    "alarm: stop": _to(Mode.STOPPED),
    "alarm: unload": _to(Mode.UNLOADING),
}
_HALTED = {"continue": Next(Mode.RUNNING, Mode.IDLE), "go_to": _to(Mode.MOVING)}


def _staying(mode: Mode, *triggers: str) -> dict[str, Next]:
    return dict.fromkeys(triggers, _to(mode))


TABLE: Mapping[Mode, Mapping[str, Next]] = {
    Mode.IDLE: _PROTECTED
    | {"go_to": _to(Mode.MOVING)}
    | _staying(Mode.IDLE, "measure", "continue"),
    Mode.RUNNING: _PROTECTED
    | {"finish": _to(Mode.IDLE)}
    | _staying(Mode.RUNNING, "skip", "measure"),
    Mode.MOVING: _PROTECTED | {"go_to": _to(Mode.MOVING), "finish": Next(Mode.HELD, Mode.IDLE)},
    Mode.HELD: _PROTECTED | _HALTED | _staying(Mode.HELD, "skip", "measure"),
    Mode.UNLOADING: _PROTECTED | {"finish": _to(Mode.IDLE)},
    Mode.STOPPED: _ALWAYS | _HALTED | _staying(Mode.STOPPED, "hold", "skip", "measure"),
}
DRIVING = frozenset({Mode.RUNNING, Mode.MOVING, Mode.UNLOADING})
"""The modes in which a ramp may be asked for."""


def next_mode(mode: Mode, trigger: str, has_plan: bool) -> Mode | None:
    """None if `trigger` is not legal in `mode`."""
    following = TABLE[mode].get(trigger)
    if following is None:
        return None
    return following.with_plan if has_plan else following.without_plan


def diagram() -> str:
    """The table as a Mermaid state diagram. What leads everywhere alike is drawn once."""
    lines = ["stateDiagram-v2", '    state "any mode" as any', '    state "any but stopped" as on']
    rows: dict[str, Mapping[str, Next]] = {"any": _ALWAYS, "on": _without(_PROTECTED, _ALWAYS)}
    rows |= {mode: _without(row, _PROTECTED) for mode, row in TABLE.items()}
    for mode, row in rows.items():
        arrows: dict[Mode, list[str]] = {}
        for trigger, following in row.items():
            name = trigger.replace("_", " ").replace(": ", " to ")
            arrows.setdefault(following.with_plan, []).append(name)
            if following.without_plan is not following.with_plan:
                arrows.setdefault(following.without_plan, []).append(f"{name} with no plan")
        lines += [f"    {mode} --> {to}: {', '.join(n)}" for to, n in arrows.items() if to != mode]
    return "\n".join(lines)


def _without(row: Mapping[str, Next], common: Mapping[str, Next]) -> dict[str, Next]:
    return {trigger: following for trigger, following in row.items() if trigger not in common}
