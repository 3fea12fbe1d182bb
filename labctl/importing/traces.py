"""Reading the files of an import alike: one channel for each wave, and one guess at a unit."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

from labctl.errors import InputError
from labctl.importing.shots import Shot
from labctl.readers import ScopeFile, read_file
from labctl.readers.choosing import signal_channels
from labctl.readers.files import chosen_trace, narrowed
from labctl.readers.stacking import repeats_agree, stack
from labctl.store.step import Step, StepRecord
from labctl.trace import WAVES, Trace, Wave, parse_wave

_VOTERS = 5


@dataclass
class TraceReader:
    shots: Sequence[Shot]
    channel: str | None
    time_unit: str | None
    sample_interval: float | None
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

    def _file(self, shot: Shot) -> ScopeFile:
        return read_file(shot.file, self.time_unit, sample_interval=self.sample_interval)

    def _read(self, shot: Shot) -> Trace | None:
        try:
            file = self._file(shot)
            channel = shot.channel or self.channel
            if channel is None and len(file.channels) > 1:
                channel, note = self._signal(shot.wave, file)
                file = replace(file, notes=(*file.notes, note))
            trace = chosen_trace(narrowed(file, channel, shot.segment or self.segment))
        except InputError as error:
            if str(error) not in self.problems[-6:]:
                self.problems.append(str(error))
            return None
        for note in trace.settings["notes"]:
            self._notes.setdefault(note, []).append(shot.file)
        return trace

    def _signal(self, wave: Wave, file: ScopeFile) -> tuple[str, str]:
        """The wave's channel, by a vote over the sweep, because one weak trace proves little."""
        names = tuple(channel.name for channel in file.channels)
        if (wave, names) not in self._signals:
            votes = Counter(name for name in names if _names_wave(name, wave))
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
                channels = self._file(shot).channels
            except InputError:
                continue  # It is reported in its turn.
            if tuple(channel.name for channel in channels) == names:
                votes.update(channel.name for channel in signal_channels(channels))
        return votes


def _names_wave(name: str, wave: Wave) -> bool:
    try:
        return parse_wave(name) == wave
    except InputError:
        return False
