"""Reading the files of an import alike: one channel for each wave, and one guess at a unit."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import lru_cache
from pathlib import Path
from typing import Any

from labctl.errors import InputError
from labctl.importing.shots import Shot
from labctl.readers import Channel, ScopeFile, read_file
from labctl.readers.choosing import signal_channels
from labctl.readers.files import chosen_trace, is_set_of_traces, narrowed
from labctl.readers.model import UnreadableFile
from labctl.readers.stacking import repeats_agree, stack
from labctl.store.step import Step, StepRecord
from labctl.trace import WAVES, Trace, Wave, is_wave, parse_wave

_VOTERS = 5


class TraceFiles:
    """Reads files with the import's options, and keeps the last few: one may hold many shots."""

    def __init__(self, variable: str | None = None, **options: Any) -> None:
        self._variable, self._options = variable, options
        self._attempt = lru_cache(maxsize=2 * len(WAVES))(self._try)
        self.ignored: dict[str, str] | None = None
        """Each option that no file so far has had a use for, with the reason."""

    def _try(self, path: Path, variable: str | None) -> ScopeFile | InputError:
        try:
            file = read_file(path, variable=variable, **self._options)
        except InputError as error:
            return error
        earlier = file.ignored if self.ignored is None else self.ignored
        self.ignored = {name: why for name, why in earlier.items() if name in file.ignored}
        return file

    def _sets(self, path: Path) -> dict[Wave, str]:
        """The file's variables or sheets by wave, if it has several and their names tell."""
        found = self._attempt(path, self._variable)
        pairs = [
            (parse_wave(words[0]), name)
            for name in (found.sets if isinstance(found, UnreadableFile) else ())
            if len(words := list(filter(is_wave, re.split(r"[\W_]+", name)))) == 1
        ]
        return dict(pairs) if len(dict(pairs)) == len(pairs) else {}

    def waves_in(self, path: Path) -> list[Wave]:
        """The waves that the file says it holds."""
        if sets := self._sets(path):
            return [wave for wave in WAVES if wave in sets]
        channels = self.read(Shot("", path, "p")).channels
        return list({channel.labels["wave"] for channel in channels if "wave" in channel.labels})

    def variable_of(self, shot: Shot) -> str | None:
        return shot.variable or self._sets(shot.file).get(shot.wave, self._variable)

    def read(self, shot: Shot) -> ScopeFile:
        found = self._attempt(shot.file, self.variable_of(shot))
        if isinstance(found, InputError):
            raise found.with_traceback(None)
        return found


def _is_sequence(file: ScopeFile) -> bool:
    return len(file.channels[0].segments) > 1


def trace_count(file: ScopeFile) -> int:
    """How many traces `Shot.trace` can choose from: the segments of a sequence, or the channels."""
    return len(file.channels[0].segments if _is_sequence(file) else _in_place(file))


def _in_place(file: ScopeFile) -> list[Channel | None]:
    """The channels as the file counts them, with None for an empty one."""
    return [each for channel in file.channels for each in [*[None] * channel.skipped, channel]]


def _with_trace(file: ScopeFile, trace: str) -> ScopeFile:
    if not re.fullmatch(r"[0-9]{1,9}", trace):
        return narrowed(file, trace, None)
    if not 1 <= int(trace) <= trace_count(file):
        raise InputError(f"{file.path}: has no trace {trace}; they are 1 to {trace_count(file)}")
    if _is_sequence(file):
        return narrowed(file, None, int(trace))
    if (channel := _in_place(file)[int(trace) - 1]) is None:
        raise InputError(
            f"{file.path}: trace {trace} is empty; list the others in a column 'trace'"
        )
    return replace(file, channels=(channel,))


@dataclass
class TraceReader:
    """Reads the traces of each step, and gathers the problems and notes of all."""

    shots: Sequence[Shot]
    files: TraceFiles
    channel: str | None
    segment: int | None
    problems: list[str] = field(default_factory=list)
    _notes: dict[str, list[Path]] = field(default_factory=dict)
    _signals: dict[tuple[Wave, tuple[str, ...]], tuple[str, str]] = field(default_factory=dict)

    def read_step(self, record: StepRecord, shots: Sequence[Shot]) -> Step:
        """The step with its traces, and repeats stacked. What fails is added to `problems`."""
        traces, flags = {}, list(record.flags)
        for wave in WAVES:
            repeats = [t for shot in shots if shot.wave == wave and (t := self._read(shot))]
            try:
                if len(repeats) > 1:
                    sources = {"stacked": [dict(trace.settings) for trace in repeats]}
                    traces[wave] = replace(stack(repeats), settings=sources)
                    flags += [f"{wave}:repeats_differ"] * (not repeats_agree(repeats, traces[wave]))
                elif repeats:
                    traces[wave] = repeats[0]
            except InputError as error:
                self.problems.append(f"{shots[0].place}: step {shots[0].step}, {wave}: {error}")
        return Step(replace(record, flags=tuple(flags)), traces)

    def warnings(self) -> list[str]:
        """Each note once, with the files that it is about."""
        return [
            f"{files[0]}{f' and {len(files) - 1} more' * (len(files) > 1)}: {note}."
            for note, files in self._notes.items()
        ]

    def check_guesses(self) -> None:
        guesses = {
            guess[1]: files[0]
            for note, files in self._notes.items()
            if (guess := re.search(r"(\w+) was inferred", note))
        }
        if len(guesses) > 1:
            listed = " but ".join(f"{unit} in {file}" for unit, file in guesses.items())
            raise InputError(f"no time unit is given, and it looks like {listed}; give --time-unit")

    def _read(self, shot: Shot) -> Trace | None:
        try:
            file = self.files.read(shot)
            file = file if shot.trace is None else _with_trace(file, shot.trace)
            channel = shot.channel or self.channel
            if channel is None and is_set_of_traces(file):
                raise InputError(
                    f"{file.path}: holds {len(file.channels)} traces; "
                    "add a column 'trace' with the number of each row's trace, from 1"
                )
            if channel is None and len(file.channels) > 1:
                channel, note = self._signal(shot.wave, file)
                file = replace(file, notes=(*file.notes, note))
            trace = chosen_trace(narrowed(file, channel, shot.segment or self.segment))
        except InputError as error:
            if str(error) not in self.problems[-6:]:
                self.problems.append(str(error))
            return None
        for note in trace.settings["notes"]:
            if shot.file not in (files := self._notes.setdefault(note, []))[-len(WAVES) :]:
                files.append(shot.file)
        return trace

    def _signal(self, wave: Wave, file: ScopeFile) -> tuple[str, str]:
        """The wave's channel, by a vote over the sweep, because one weak trace proves little."""
        names = tuple(channel.name for channel in file.channels)
        if (wave, names) not in self._signals:
            votes = Counter(name for name in names if is_wave(name) and parse_wave(name) == wave)
            if not votes:
                votes = self._votes(wave, names) or Counter(
                    c.name for c in signal_channels(file.channels)
                )
            (name, most), *others = votes.most_common()
            rivals = ", ".join(other for other, count in others if count == most)
            doubt = f", but {rivals} could be too" if rivals else ""
            note = f"channel {name} is taken as the signal{doubt}; --channel sets it"
            self._signals[wave, names] = name, note
        return self._signals[wave, names]

    def _votes(self, wave: Wave, names: tuple[str, ...]) -> Counter[str]:
        shots = [shot for shot in self.shots if shot.wave == wave]
        votes: Counter[str] = Counter()
        for shot in shots[:: len(shots) // _VOTERS + 1]:
            try:
                channels = self.files.read(shot).channels
            except InputError:
                continue  # It is reported in its turn.
            if tuple(channel.name for channel in channels) == names:
                votes.update(channel.name for channel in signal_channels(channels))
        return votes
