"""Keeps results.csv up to date while a run is under way, from the live picks."""

import csv
import io
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from labctl.atomic import write_atomic
from labctl.events import Event, Finished, StepAnalysed, StepStored
from labctl.spreadsheet import spreadsheet_text
from labctl.store.journal import read_events
from labctl.store.run import RESULTS


class LiveResults:
    """A subscriber. The analysis at the end of the run replaces what it writes."""

    def __init__(self, run: Path) -> None:
        self._run = run
        self._columns: dict[str, None] = {}
        self._lines: dict[int, str] = {}
        self._over = False

    def __call__(self, event: Event) -> None:
        if isinstance(event, Finished | StepStored):
            # A late pick must not take the place of the final results.
            self._over = isinstance(event, Finished)
        elif isinstance(event, StepAnalysed) and not self._over:
            # A spreadsheet that has the file open locks it on Windows. The next step tries again.
            with suppress(OSError):
                self._add(event)

    def _add(self, latest: StepAnalysed) -> None:
        steps = [latest]
        if not latest.row.keys() <= self._columns.keys():
            # The first step since a start or a resume, or one that brings a new column.
            steps[:0] = (e for e in read_events(self._run) if isinstance(e, StepAnalysed))
            self._columns |= {name: None for step in steps for name in step.row}
        for step in steps:
            self._lines[step.number] = _line(step.row.get(name) for name in self._columns)
        lines = (line for _, line in sorted(self._lines.items()))
        write_atomic(self._run / RESULTS, "".join([_line(self._columns), *lines]))


def _line(values: Iterable[object]) -> str:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerow(
        spreadsheet_text(v) if isinstance(v, str) else f"{v:.8g}" if isinstance(v, float) else v
        for v in values
    )
    return text.getvalue()
