"""Every command that a client can send, by name, and as JSON data for a link or a journal."""

import math
from collections.abc import Mapping
from dataclasses import MISSING, asdict, dataclass, fields
from typing import Any, get_args

from labctl.errors import InputError
from labctl.safety.commands import Command, Continue, GoTo, Hold, MeasureNow, Skip, Stop, Unload

__all__ = [
    "COMMANDS",
    "AddNote",
    "Amend",
    "Answer",
    "Command",
    "Continue",
    "GoTo",
    "Hold",
    "Live",
    "MeasureNow",
    "NoOperator",
    "Skip",
    "Stop",
    "Unload",
    "from_data",
    "name_of",
    "to_data",
]


@dataclass(frozen=True)
class Answer(Command):
    """The operator's reply to a prompt."""

    text: str = ""
    prompt: int | None = None
    """The prompt's id. None stands for the one that is open."""


@dataclass(frozen=True)
class AddNote(Command):
    """A line for the run's log."""

    text: str


@dataclass(frozen=True)
class Amend(Command):
    """Replace the steps that are still to come with those of another plan."""

    plan: str
    """The text of the whole plan file, with the finished steps as they were."""
    source: str = "plan.toml"
    """The file's name, for error messages."""


@dataclass(frozen=True)
class Live(Command):
    """Switch live traces on or off."""

    on: bool


@dataclass(frozen=True)
class NoOperator(Command):
    """Nobody can answer the open prompt: hold, and call for someone."""

    reason: str


COMMANDS: Mapping[str, type[Command]] = {
    "hold": Hold,
    "stop": Stop,
    "continue": Continue,
    "unload": Unload,
    "go_to": GoTo,
    "skip": Skip,
    "measure": MeasureNow,
    "answer": Answer,
    "note": AddNote,
    "amend": Amend,
    "live": Live,
    "no_operator": NoOperator,
}
_NAMES = {kind: name for name, kind in COMMANDS.items()}


def name_of(command: Command) -> str:
    return _NAMES[type(command)]


def to_data(command: Command) -> dict[str, Any]:
    return {"command": name_of(command), **asdict(command)}


def from_data(data: object) -> Command:
    """The command that `to_data` gave. Raises `InputError` for anything else."""
    name = data.get("command") if isinstance(data, dict) else None
    if not isinstance(data, dict) or not isinstance(name, str) or name not in COMMANDS:
        raise InputError(f"no such command; the commands are {', '.join(COMMANDS)}")
    known = {field.name: field for field in fields(COMMANDS[name])}
    if unknown := data.keys() - known.keys() - {"command"}:
        raise InputError(f"{name} takes no '{str(min(unknown))[:40]}'")
    for key, field in known.items():
        if not (_fits(data[key], field.type) if key in data else field.default is not MISSING):
            raise InputError(f"{name}: '{key}' is missing or of the wrong kind")
    return COMMANDS[name](**{key: data[key] for key in known if key in data})


def _fits(value: object, annotation: Any) -> bool:
    kinds = get_args(annotation) or (annotation,)
    if float in kinds and isinstance(value, int | float) and not isinstance(value, bool):
        return abs(value) < 1e300 and math.isfinite(value)
    return type(value) in kinds
