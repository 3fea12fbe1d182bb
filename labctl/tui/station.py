"""What the screens share: the one open session or followed run, and the operator's choices."""

import threading
import time
from collections import deque
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path

from labctl import sweep
from labctl.control.commands import Command, Hold, Live
from labctl.errors import InputError
from labctl.events import Event, Finished, Note, StepAnalysed
from labctl.service.control import RigControl, operator_name
from labctl.store.journal import Follower
from labctl.store.run import REPORT, RunDirectory
from labctl.tui.board import Board
from labctl.tui.choices import Choices
from labctl.tui.feed import Feed, JournalReader
from labctl.tui.wording import MPA, explain

Opener = Callable[[], RigControl]

_LIVE_PATIENCE = 1.0


@dataclass(frozen=True)
class Bench:
    """What a session with no plan is opened with."""

    rig: Path
    sample_text: str | None = None
    out: Path | None = None

    def open(self) -> RigControl:
        return sweep.open_bench(self.rig, None, self.out, sample_text=self.sample_text, paced=True)


class Station:
    """Connecting, closing and analysis block, so they happen on threads, each kind in order."""

    def __init__(self, choices: Choices) -> None:
        self.choices = choices
        self.unit = MPA
        self.live = False
        """Whether the session has been asked for live traces."""
        self.feed = Feed()
        self.session: RigControl | None = None
        self.bench: Bench | None = None
        """What `session` was opened with, unless it has a plan."""
        self.journal: JournalReader | None = None
        self.reviewed: Path | None = None
        self.analyst = ThreadPoolExecutor(1, "labctl-analysis")
        self.problems: deque[tuple[str, str]] = deque()
        """The title and text of each failure on a thread, for the interface to show."""
        self.news: deque[str] = deque()
        self.written: list[Path] = []
        """The runs whose results and report were written."""
        self.corrected: set[Path] = set()
        """The runs whose picks were changed here."""
        self._connector = ThreadPoolExecutor(1, "labctl-connect")
        self._connection: Future[None] | None = None
        self._waiting: Command | None = None
        self._ordering = threading.Lock()

    @property
    def board(self) -> Board:
        return self.feed.board

    @property
    def connecting(self) -> bool:
        return self._connection is not None and not self._connection.done()

    @property
    def run(self) -> Path | None:
        """The run that the board tells of."""
        return self.session.run if self.session else self.journal.run if self.journal else None

    @property
    def sweeping(self) -> bool:
        """Whether a plan of ours is under way, or held on its way."""
        return self.session is not None and self.bench is None and not self.board.finished

    @property
    def following(self) -> bool:
        return self.journal is not None and self.journal.driven

    @property
    def watched(self) -> bool:
        """Whether the board shows the present, not the past."""
        return self.session is not None or self.following

    @property
    def live_failure(self) -> str | None:
        """Why the live traces that were asked for have stopped coming."""
        if self.live and (complaint := self.board.complaint):
            return complaint[1] if time.monotonic() > complaint[0] + _LIVE_PATIENCE else None
        return None

    def is_followed(self, run: Path) -> bool:
        """Whether `run` is another process's, and so must not be written to."""
        ours = self.session and self.session.run
        return not (ours and ours.resolve() == run.resolve()) and sweep.is_driven(run)

    def chosen_bench(self) -> Bench:
        choices = self.choices
        if choices.sample_problem:
            raise InputError(f"Put the sample right in Set-up first. {choices.sample_problem}")
        return Bench(choices.rig_file, choices.sample_text or None)

    def open_run(self, run: Path) -> None:
        """Review `run`. Unless a rig is connected, the other screens show its journal."""
        RunDirectory.open(run)
        self.reviewed = run
        if self.session is None and not self.connecting:
            self._stop_reading()
            self.feed = Feed()
            self.journal = JournalReader(run, self.feed)

    def connect(
        self,
        opener: Opener | Bench,
        then: Command | None = None,
    ) -> None:
        """Let go of the present session and start another, which is given the command `then`."""
        if self.sweeping or self.connecting:
            raise InputError(
                "The rig is busy. Let the run end, or unload, before starting another."
            )
        self._waiting = then
        self._connection = self._connector.submit(self._connect, opener)

    def connect_now(self, opener: Opener | Bench) -> None:
        """Start the first session, before there is a screen. Blocks, and raises what it meets."""
        self._replace_session(opener)

    def at_once(self, command: Command) -> None:
        """Give a hold or a stop now, and in place of whatever a session being opened was to do."""
        with self._ordering:
            if self.connecting:
                self._waiting = command
            if (session := self.session) is not None:
                session.send(command, operator_name())
            elif self.following:
                raise InputError("This is a read-only view. Use the terminal that drives the run.")
            elif not self.connecting:
                raise InputError("No rig is connected.")

    def set_live(self, on: bool) -> None:
        if on != self.live and (session := self.session) is not None:
            session.send(Live(on))
            self.live = on

    def _connect(self, opener: Opener | Bench) -> None:
        before = self.bench
        try:
            self._replace_session(opener)
        except Exception as error:
            self.problems.append(("Cannot start", explain(error)))
            self._waiting = None
            if before is not None and before != opener:
                self._connect_again(before)

    def _connect_again(self, bench: Bench) -> None:
        """A rig that was being watched may be under pressure, so go back to watching it."""
        try:
            self._replace_session(bench)
        except Exception as error:
            self.problems.append(("The rig is no longer watched", explain(error)))

    def _replace_session(self, opener: Opener | Bench) -> None:
        self._release()
        session = opener.open() if isinstance(opener, Bench) else opener()
        self._stop_reading()
        feed = Feed()
        if session.run is not None:
            for event in Follower(session.run).poll():
                feed.put(event)
        session.subscribe(feed.put)
        session.subscribe(lambda event: self._on_event(session, feed, event))
        self.feed, self.bench = feed, opener if isinstance(opener, Bench) else None
        self.reviewed = session.run or self.reviewed
        try:
            session.start()
        except BaseException:
            session.close()
            raise
        with self._ordering:
            self.session = session
            command, self._waiting = self._waiting, None
            try:
                if command is not None:
                    session.send(command, operator_name())
            except InputError as error:
                self.problems.append(("Refused", str(error)))

    def _on_event(self, session: RigControl, feed: Feed, event: Event) -> None:
        ended = isinstance(event, Finished) and event.outcome in ("completed", "unloaded")
        if ended and session.status.steps and session.run is not None:
            self.analyst.submit(self._write_results, session.run, feed)

    def _write_results(self, run: Path, feed: Feed) -> None:
        try:
            if not RunDirectory(run).step_numbers():
                return
            results = sweep.finish(run)
        except Exception as error:
            self.problems.append(("The waveforms are stored, but not analysed", explain(error)))
            return
        for row in results.rows:
            feed.put(StepAnalysed(number=row["step"], row=row))
        text = f"The results and the report are in {run}"
        feed.put(Note(time=feed.board.time, text=text))
        self.news.append(text)
        self.written.append(run)

    def _release(self) -> None:
        session, bench, self.session, self.bench = self.session, self.bench, None, None
        self.live = False
        if session is not None:
            session.close()
            if bench is not None and session.run is not None:
                self.analyst.submit(self._write_results, session.run, self.feed)

    def _stop_reading(self) -> None:
        journal, self.journal = self.journal, None
        if journal is not None:
            journal.close()

    def close(self) -> None:
        """Leave the rig held and the run resumable. Blocks. Results may still be on their way."""
        if self.connecting:
            self._waiting = Hold()
        self._connector.shutdown()
        starters, rig = self.choices.starters, self.session and self.session.config.path
        if self.sweeping and rig and rig.parent == starters.folder:
            starters.folder = None  # Kept: the run resumes on the virtual rig that lives there.
        self._release()
        self._stop_reading()
        starters.remove()

    def finish_writing(self) -> None:
        """Wait for the analysis, and rebuild the reports that corrections have left behind."""
        self.analyst.shutdown()
        while self.corrected:
            if ((run := self.corrected.pop()) / REPORT).exists():
                from labctl.report import write_report

                write_report([run])
