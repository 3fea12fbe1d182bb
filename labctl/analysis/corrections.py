"""picks.toml: a person's corrections, in the order made. The last for a trace holds."""

from collections.abc import Sequence
from datetime import UTC, date, datetime
from typing import Annotated, Literal, Self

import tomli_w
from pydantic import BeforeValidator, model_validator

from labctl.atomic import write_atomic
from labctl.config import toml
from labctl.config.calibration import WaveName
from labctl.config.fields import AnyCase, Time
from labctl.errors import InputError
from labctl.store.run import CORRECTIONS, RunDirectory
from labctl.trace import Wave, parse_wave
from labctl.units import format_quantity

Action = Literal["pick", "anchor", "reject", "clear"]
ACTIONS: tuple[Action, ...] = ("pick", "anchor", "reject", "clear")
_TIMED = ("pick", "anchor")


def _dated(value: object) -> object:
    return value.isoformat() if isinstance(value, date) else value


class Correction(toml.Table):
    step: int
    wave: WaveName
    action: Annotated[Action, AnyCase] = "pick"
    time: Time | None = None
    """The first break, on the trace's own time axis."""
    reason: str = ""
    at: Annotated[str, BeforeValidator(_dated)] = ""
    """When it was made: UTC, as ISO 8601."""

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if self.action in _TIMED and self.time is None:
            raise InputError(f"'{self.action}' needs a time, like \"21.8 us\"")
        return self

    @classmethod
    def now(cls, step: int, wave: str, action: Action, time: float | None, reason: str) -> Self:
        if action not in ACTIONS:
            raise InputError(f"'{action}' is not a correction: use {', '.join(ACTIONS)}")
        if action in _TIMED and time is None:
            raise InputError(f"'{action}' needs a time")
        return cls.model_construct(
            step=int(step),
            wave=parse_wave(wave),
            action=action,
            # Rounded as the file rounds it, so that reading it back changes nothing.
            time=float(f"{time * 1e6:.9g}") * 1e-6
            if time is not None and action in _TIMED
            else None,
            reason=reason,
            at=datetime.now(UTC).isoformat(timespec="seconds"),
        )


class _CorrectionsFile(toml.Document):
    corrections: tuple[Correction, ...] = ()


def load_corrections(run: RunDirectory) -> list[Correction]:
    path = run.path / CORRECTIONS
    return list(toml.load(path, _CorrectionsFile).corrections) if path.exists() else []


def save_corrections(run: RunDirectory, corrections: Sequence[Correction]) -> None:
    text = f"format_version = {toml.FORMAT_VERSION}\n"
    for correction in corrections:
        table = correction.model_dump(exclude_none=True)
        if correction.time is not None:
            table["time"] = format_quantity(correction.time, "us", "time", 9)
        text += f"\n[[corrections]]\n{tomli_w.dumps(table)}"
    write_atomic(run.path / CORRECTIONS, text.encode(errors="replace"))


def in_force(corrections: Sequence[Correction]) -> dict[tuple[int, Wave], Correction]:
    last = {(correction.step, correction.wave): correction for correction in corrections}
    return {trace: found for trace, found in last.items() if found.action != "clear"}
