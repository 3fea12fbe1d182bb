"""picks.toml: a run's picker and settings, and a person's corrections in the order made."""

from collections.abc import Mapping, Sequence
from datetime import UTC, date, datetime
from typing import Annotated, Literal, Self

import tomli_w
from pydantic import BeforeValidator, Field, field_validator, model_validator

from labctl.atomic import write_atomic
from labctl.config import toml
from labctl.config.calibration import WaveName
from labctl.config.fields import AnyCase, Time
from labctl.errors import InputError
from labctl.picking import PickerSettings
from labctl.picking.settings import RETIRED
from labctl.store.run import CORRECTIONS, RunDirectory
from labctl.trace import Wave, parse_wave
from labctl.units import format_quantity

Action = Literal["pick", "anchor", "reject", "clear"]
ACTIONS: tuple[Action, ...] = ("pick", "anchor", "reject", "clear")
_TIMED = ("pick", "anchor")


def _dated(value: object) -> object:
    return value.isoformat() if isinstance(value, date) else value


class Correction(toml.Table):
    """What a person decided about one trace. The last for a trace holds."""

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


class PicksFile(toml.Document):
    """All of picks.toml. `settings` has the picker's numbers that differ from the defaults."""

    picker: str = "labctl"
    settings: dict[str, float] = Field(default_factory=dict)
    corrections: tuple[Correction, ...] = ()

    @field_validator("settings")
    @classmethod
    def _current(cls, settings: dict[str, float]) -> dict[str, float]:
        return {name: value for name, value in settings.items() if name not in RETIRED}

    @model_validator(mode="after")
    def _known(self) -> Self:
        try:
            PickerSettings().overridden(self.settings)
        except InputError as error:
            raise toml.KeyProblem("settings", str(error)) from None
        return self


def load_picks_file(run: RunDirectory) -> PicksFile:
    path = run.path / CORRECTIONS
    return toml.load(path, PicksFile) if path.exists() else PicksFile.model_construct()


def load_corrections(run: RunDirectory) -> list[Correction]:
    return list(load_picks_file(run).corrections)


def save_corrections(run: RunDirectory, corrections: Sequence[Correction]) -> None:
    present = load_picks_file(run)
    _save(run, present.picker, present.settings, corrections)


def set_picker(run: RunDirectory, picker: str | None, settings: Mapping[str, float]) -> None:
    """Choose the run's picker, and change some settings. One set to its default is dropped."""
    present, defaults = load_picks_file(run), PickerSettings()
    merged = {**present.settings, **settings}
    defaults.overridden(merged)
    changed = {name: value for name, value in merged.items() if value != getattr(defaults, name)}
    _save(run, picker or present.picker, changed, present.corrections)


def _save(
    run: RunDirectory, picker: str, settings: Mapping[str, float], corrections: Sequence[Correction]
) -> None:
    text = f"format_version = {toml.FORMAT_VERSION}\n"
    if picker != "labctl":
        text += tomli_w.dumps({"picker": picker})
    if settings:
        text += "\n" + tomli_w.dumps({"settings": dict(settings)})
    for correction in corrections:
        table = correction.model_dump(exclude_none=True)
        if correction.time is not None:
            table["time"] = format_quantity(correction.time, "us", "time", 9)
        text += f"\n[[corrections]]\n{tomli_w.dumps(table)}"
    write_atomic(run.path / CORRECTIONS, text.encode(errors="replace"))


def in_force(corrections: Sequence[Correction]) -> dict[tuple[int, Wave], Correction]:
    last = {(correction.step, correction.wave): correction for correction in corrections}
    return {trace: found for trace, found in last.items() if found.action != "clear"}
