"""What the commands that measure saved traces have in common."""

import argparse
import re
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from labctl.cli.inspect import trace_options
from labctl.cli.output import warn
from labctl.errors import InputError

if TYPE_CHECKING:
    from labctl.trace import Progress, Trace

_LONGEST = 2.0


def with_wildcards(paths: Sequence[Path]) -> list[Path]:
    """Expand * and ?, which Windows leaves to the program. Shot 9 comes before shot 10."""
    files = []
    for path in paths:
        if not set("*?") & set(str(path)) or path.is_file():
            files.append(path)
            continue
        root = Path(path.anchor)
        if not (found := [p for p in root.glob(str(path.relative_to(root))) if p.is_file()]):
            raise InputError(f"{path}: no file matches")
        files += sorted(found, key=_by_number)
    return files


def _by_number(path: Path) -> str:
    return re.sub(r"\d+", lambda digits: digits[0].zfill(20), str(path).casefold())


def read_traces(
    files: Sequence[Path], args: argparse.Namespace, progress: "Progress | None" = None
) -> list["Trace"]:
    """Read each file's signal. What had to be inferred is said once, not once for each file."""
    from labctl.readers import read_trace

    return [
        trace for _, trace in _read(files, args, lambda *a, **k: [read_trace(*a, **k)], progress)
    ]


def read_sweep(
    files: Sequence[Path], args: argparse.Namespace, progress: "Progress | None" = None
) -> list[tuple[Path, "Trace"]]:
    """As `read_traces`, but a file of many traces gives them all, each with its file."""
    from labctl import readers

    return _read(files, args, readers.read_traces, progress)


def _read(
    files: Sequence[Path],
    args: argparse.Namespace,
    reader: Callable[..., list["Trace"]],
    progress: "Progress | None",
) -> list[tuple[Path, "Trace"]]:
    options, traces = trace_options(args), list[tuple[Path, "Trace"]]()
    noted: dict[str, list[Path]] = {}
    for done, file in enumerate(files, 1):
        traces += [(file, trace) for trace in reader(file, **options)]
        for note in traces[-1][1].settings["notes"]:
            noted.setdefault(note, []).append(file)
        if progress:
            progress("Reading", done, len(files))
    for note, (first, *others) in noted.items():
        warn(f"{first}{f' and {len(others)} more' if others else ''}: {note}")
    return traces


def add_picker_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--picker", metavar="NAME", help="labctl, aic, or an installed plug-in")
    text = "change one of the picker's settings, such as sure=0.98"
    parser.add_argument("--set", action="append", default=[], metavar="NAME=NUMBER", help=text)


def parse_settings(texts: Sequence[str]) -> dict[str, float]:
    settings = {}
    for text in texts:
        name, _, value = text.partition("=")
        try:
            settings[name.strip()] = float(value)
        except ValueError:
            raise InputError(f"--set {text}: write it like sure=0.95") from None
    return settings


def parse_option(text: str, dimension: str, option: str) -> float:
    from labctl.units import parse_quantity

    try:
        return parse_quantity(text, dimension)
    except InputError as error:
        raise InputError(f"{option}: {error}") from None


def parse_range(
    texts: Sequence[str] | None, dimension: str, option: str
) -> tuple[float, float] | None:
    if texts is None:
        return None
    low, high = (parse_option(text, dimension, option) for text in texts)
    if low >= high:
        raise InputError(f"{option}: {texts[0]} must be less than {texts[1]}")
    return low, high


def parse_length(text: str | None, option: str, *, or_zero: bool = False) -> float | None:
    if text is None:
        return None
    length = parse_option(text, "length", option)
    if not (0 < length <= _LONGEST or (or_zero and length == 0)):
        raise InputError(f"{option}: {text} is not a length between 0 and {_LONGEST:g} m")
    return length


def in_us(seconds: float | None) -> float | None:
    return None if seconds is None else round(seconds * 1e6, 6)
