"""A folder of traces whose names say what they are, such as `core7_2000_S1_up1.csv`."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from itertools import islice
from pathlib import Path

import numpy as np

from labctl.errors import InputError
from labctl.importing.shots import CONDITIONS, SHOT_LIMIT, Listing, Shot, refuse
from labctl.importing.times import Times
from labctl.readers.delimited import fold
from labctl.store.step import DIMENSIONS
from labctl.trace import Wave, parse_wave
from labctl.units import to_si, unit_name

_MOST_FIELDS = 12
_MOST_FREE_FIELDS = 5
_FORMS = {
    "wave": r"(?:v?s[ _-]?[12]|s[xyhv]|v[ps]|pp?|s)(?:[ _-]?wave)?",
    "step": r"[0-9]{1,6}",
}
_NUMBER = r"[0-9]{1,9}(?:[.,p][0-9]{1,9})?"
_DIMENSIONS = DIMENSIONS | {"elapsed": "time"}
_ALIASES = {alias: name for name, aliases in CONDITIONS.items() for alias in aliases}
_NOT_LABELS = ("sample", "step", "wave", "repeat", "time", *_DIMENSIONS)
_UP = {"u", "up", "l", "load", "loading", "inc"}
_DOWN = {"d", "dn", "down", "ul", "unload", "unloading", "dec"}


@dataclass(frozen=True)
class _Pattern:
    """The form of the file names."""

    regex: re.Pattern[str]
    details: dict[str, str]
    """Each field's unit or time format, in the pattern's order."""
    depth: int


@dataclass(frozen=True)
class _Named:
    """A shot, with the fields of its file's name."""

    shot: Shot
    fields: dict[str, str]
    time: float | None

    @property
    def labels(self) -> list[str]:
        """The fields that tell one leg of the pressure path from another."""
        return [value.casefold() for name, value in self.fields.items() if name not in _NOT_LABELS]

    @property
    def state(self) -> tuple[object, ...]:
        return (*self.labels, *self.shot.conditions.values())


def list_folder(folder: Path, text: str, sample: str, wave: Wave | None, logged: bool) -> Listing:
    """The shots in a folder. With `logged`, a pressure log will supply the conditions."""
    try:
        pattern = _compile(text, wave is not None, logged)
    except InputError as error:
        raise InputError(f"pattern '{text[:200]}': {str(error)[:400]}") from None
    paths = list(islice(folder.glob("/".join("*" * pattern.depth)), 2 * SHOT_LIMIT + 1))
    if len(paths) > 2 * SHOT_LIMIT:
        raise InputError(f"{folder}: holds more than the limit of {2 * SHOT_LIMIT} files")
    names = {p.relative_to(folder).as_posix(): p for p in sorted(paths) if p.is_file()}
    names = {name: path for name, path in names.items() if not path.name.startswith(".")}
    found, others, problems = [], [], []
    for name, path in names.items():
        if (match := pattern.regex.fullmatch(name)) is None:
            others.append(name)
            continue
        try:
            found.append(_named(path, match.groupdict(), pattern, wave))
        except InputError as error:
            problems.append(f"{path}: {error}")
    refuse("names cannot be read", problems)
    if not found:
        example = f"; it holds names like '{others[len(others) // 2]}'" if others else ""
        raise InputError(f"{folder}: no file matches '{text}'{example}")
    warnings = []
    endings = {named.shot.file.suffix.lower() for named in found}
    if missed := [name for name in others if Path(name).suffix.lower() in endings]:
        listed = ", ".join(missed[:5]) + f" and {len(missed) - 5} more" * (len(missed) > 5)
        warnings.append(f"Left out, because the pattern does not match: {listed}.")
    found = _number_steps(_one_sample(found, sample, folder, warnings), pattern, warnings)
    times = None
    if found[0].time is not None:
        seconds = [np.array([named.time for named in found])]
        dated = re.search("%[djy]", pattern.details.get("time", ""), re.IGNORECASE)
        clocked = "time" in pattern.details
        times = Times("dated" if dated else "of day" if clocked else "elapsed", seconds)
    return Listing([named.shot for named in found], times, warnings)


def _compile(text: str, has_wave: bool, logged: bool) -> _Pattern:
    parts = re.split(r"(\{[^{}]*\}|\*+)", text.replace("\\", "/"))
    details: dict[str, str] = {}
    regex, free = "", 0
    for position, part in enumerate(parts):
        if position % 2 == 0:
            if re.search(r"[{}]", part):
                raise InputError("a brace is not closed")
            regex += re.escape(part)
            continue
        if part.startswith("*"):
            regex, free = regex + "[^/]*", free + 1
            continue
        word, _, detail = part[1:-1].partition(":")
        name = _ALIASES.get(fold(word), fold(word))
        if not (name.isascii() and name.isidentifier()) or name in details:
            raise InputError(f"{part} has no name, or is there twice")
        details[name] = detail.strip()
        regex += (form := _form(name, details[name]))
        free += "[^/]" in form
    if len(details) > _MOST_FIELDS or free > _MOST_FREE_FIELDS:
        raise InputError(
            f"has over {_MOST_FIELDS} fields, or over {_MOST_FREE_FIELDS} of free text"
        )
    if "wave" not in details and not has_wave:
        raise InputError("has no {wave}; add it, or give --wave if all files are of one wave")
    if "confining" not in details and not logged:
        raise InputError("has no pressure; add one like {confining:psi}, or give --pressure-log")
    if "confining" not in details and not details.keys() & {"step", "time", "elapsed"}:
        raise InputError("has none of {step}, {time:…} and {elapsed:…} to tell the steps apart")
    return _Pattern(re.compile(regex, re.IGNORECASE), details, "".join(parts[::2]).count("/") + 1)


def _form(name: str, detail: str) -> str:
    if name in _DIMENSIONS:
        if not detail:
            usual = {"temperature": "C", "elapsed": "s"}.get(name, "psi")
            raise InputError(f"{{{name}}} has no unit: write it like {{{name}:{usual}}}")
        unit_name(detail, _DIMENSIONS[name])
        return f"(?P<{name}>{_NUMBER})(?: ?{re.escape(detail)})??"
    if name == "time":
        if not re.fullmatch(r"([^%]|%[YymdHMSfj])*%H([^%]|%[YymdMSfj])*", detail):
            raise InputError("{time} needs a format, like {time:%Y%m%d-%H%M%S}")
        digits = {"%Y": "{4}", "%j": "{3}", "%f": "{1,6}"}
        form = re.sub("%.", lambda code: "[0-9]" + digits.get(code[0], "{2}"), re.escape(detail))
        return f"(?P<time>{form})"
    if detail:
        known = ", ".join(_DIMENSIONS)
        raise InputError(f"{{{name}}} takes no unit; the fields that do are {known}")
    return f"(?P<{name}>{_FORMS.get(name, '[^/]+?')})"


def _named(path: Path, fields: dict[str, str], pattern: _Pattern, wave: Wave | None) -> _Named:
    shot = Shot(str(path), path, parse_wave(fields.get("wave", wave)), int(fields.get("step", 0)))
    time = None
    for name, value in fields.items():
        detail = pattern.details[name]
        if name in _DIMENSIONS:
            if re.fullmatch(r"[1-9]\d{0,2},\d{3}", value):
                raise InputError(f"'{value}' is ambiguous: it could be whole or a decimal")
            number = to_si(float(re.sub("[,pP]", ".", value)), detail, _DIMENSIONS[name])
            if name == "elapsed":
                time = number
            else:
                shot.conditions[name] = number
        elif name == "time":
            time = _clock(value, detail)
        elif name in ("stage", "fluid"):
            setattr(shot, name, value)
        elif name not in ("wave", "step", "repeat", "sample"):
            shot.extra[name] = value
    return _Named(shot, fields, time)


def _clock(value: str, form: str) -> float:
    try:
        moment = datetime.strptime(value, form)
    except (ValueError, re.error):
        raise InputError(f"'{value}' is not a time of the form {form}") from None
    if not re.search("%[djy]", form, re.IGNORECASE):
        return (moment - datetime(1900, 1, 1)).total_seconds()
    if moment.year < 1971:
        raise InputError(f"'{value}' has no year, or one before 1971")
    return moment.timestamp()


def _one_sample(
    found: list[_Named], sample: str, folder: Path, warnings: list[str]
) -> list[_Named]:
    names = sorted({fold(named.fields.get("sample", "")) for named in found})
    if len(names) == 1:
        return found
    if fold(sample) not in names:
        raise InputError(
            f"{folder}: holds several samples ({', '.join(names[:6])}) and none is '{sample}'; "
            "write the one that you want in place of {sample}"
        )
    warnings.append(f"Only the files of {sample} are imported; the folder holds other samples too.")
    return [named for named in found if fold(named.fields["sample"]) == fold(sample)]


def _number_steps(found: list[_Named], pattern: _Pattern, warnings: list[str]) -> list[_Named]:
    """Put the shots in the order measured, and give each its step."""
    if "step" in pattern.details:
        return sorted(found, key=lambda named: named.shot.step)
    timed = found[0].time is not None
    if timed:
        found = sorted(found, key=lambda named: named.time or 0.0)
    else:
        found = _along_the_path(found, warnings)
    step, state = 0, None
    seen: set[tuple[Wave, str | None]] = set()
    for named in found:
        trace = (named.shot.wave, named.fields.get("repeat"))
        if named.state != state or (timed and trace in seen):
            step, state, seen = step + 1, named.state, set()
        seen.add(trace)
        named.shot.step = step
    return found


def _along_the_path(found: list[_Named], warnings: list[str]) -> list[_Named]:
    """Legs by their cycle number, loading before unloading, each in its own direction."""
    words = {word for named in found for word in _words(named.labels)}
    # "u" is up beside "d", but unloading beside "l".
    down = _DOWN | ({"u"} if words & {"l", "load", "loading"} else set())

    def order(named: _Named) -> tuple[object, ...]:
        labels, conditions = named.labels, named.shot.conditions
        falling = bool(down & _words(labels))
        pressures = [conditions["confining"] - conditions.get("pore", 0), *conditions.values()]
        cycle = re.findall(r"\d+", named.fields.get("cycle", ""))[-1:]
        others = [
            re.sub(r"\d+", lambda digits: digits[0].zfill(12), label.casefold())
            for name, label in named.fields.items()
            if name not in (*_NOT_LABELS, "cycle") and not _words([label]) & (_UP | _DOWN)
        ]
        numbers = [int(number) for number in cycle or re.findall(r"\d+", " ".join(labels))]
        return others, numbers, falling, labels, [-p if falling else p for p in pressures]

    ordered = sorted(found, key=order)
    legs = dict.fromkeys(
        " ".join([*named.labels, "falling" if down & _words(named.labels) else "rising"])
        for named in ordered
    )
    warnings.append(
        "The names give no order, so the steps are ordered by pressure: "
        f"{', then '.join(islice(legs, 12))}. "
        "{step} in the pattern, or a table, sets the order."
    )
    return ordered


def _words(labels: Sequence[str]) -> set[str]:
    return set(re.findall(r"[a-z]+", " ".join(labels).casefold()))
