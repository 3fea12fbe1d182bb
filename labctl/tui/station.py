"""What the screens share: the one open session or followed run, and the operator's choices."""

import threading
import time
from collections import deque
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

from labctl import sweep
from labctl.analysis import load_results
from labctl.control.commands import Command, Hold, Live
from labctl.errors import InputError, LabctlError
from labctl.events import Event, Finished, Note, Reading, StepAnalysed
from labctl.service.control import RigControl, operator_name
from labctl.service.jobs import RigJob
from labctl.service.overview import run_status
from labctl.service.protocol import Unconfirmed
from labctl.service.registry import RigRecord, record_of_run
from labctl.service.remote import RemoteController
from labctl.service.starting import take_rig, take_run
from labctl.store.run import REPORT, RunDirectory
from labctl.tui.board import Board
from labctl.tui.choices import Choices
from labctl.tui.feed import Feed, JournalReader
from labctl.tui.wording import MPA, explain

_LIVE_PATIENCE = 1.0
_READ_ONLY = "This is a read-only view. Use the terminal that drives the run, or 'labctl stop'."


@dataclass(frozen=True)
class BenchSetup:
    """What a session with no plan is opened with."""

    rig: Path
    sample_text: str | None = None
    out: Path | None = None

    @property
    def job(self) -> RigJob:
        return RigJob("bench", self.rig, sample_text=self.sample_text, run=self.out, paced=True)


Opener = BenchSetup | RigJob | RigRecord | Callable[[], RigControl]
"""Work by hand, a job, a live service to attach to, or a function that opens a rig."""


class Station:
    """The interface's connection to a rig or a run, and what it knows of them.

    Connecting, closing and analysis block, so they happen on threads, each kind in order.
    """

    def __init__(self, choices: Choices, foreground: bool = False) -> None:
        self.choices, self._foreground = choices, foreground
        self.read_only = False
        self.unwatched: str | None = None
        """The warning for an open run that was left under pressure with nothing watching it."""
        self.axis: str | None = None
        """The column of the results that velocity is drawn against, if the operator chose one."""
        self._trend = 0
        self.unit = MPA
        self.live = False
        """Whether the session has been asked for live traces."""
        self.feed = Feed()
        self.session: RigControl | None = None
        self.bench: BenchSetup | None = None
        """What `session` was opened with, unless it has a plan."""
        self.journal: JournalReader | None = None
        self._followed = False
        self.reviewed: Path | None = None
        self.analyst = ThreadPoolExecutor(1, "labctl-analysis")
        self.problems: deque[tuple[str, str]] = deque()
        """The title and text of each failure on a thread, for the interface to show."""
        self.questions: deque[tuple[str, RigJob]] = deque()
        """What to ask the operator, and the job to open if the answer is yes."""
        self.news: deque[str] = deque()
        self.written: list[Path] = []
        """The runs whose results and report were written."""
        self.corrected: set[Path] = set()
        """The runs whose picks were changed here."""
        self._connector = ThreadPoolExecutor(1, "labctl-connect")
        self._connection: Future[None] | None = None
        self._waiting: Command | None = None
        self._ordering, self._closing = threading.Lock(), threading.Lock()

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
        session = self.session
        return session is not None and bool(session.status.steps) and not session.status.finished

    @property
    def served(self) -> bool:
        """Whether the rig goes on being driven when this interface ends."""
        return isinstance(self.session, RemoteController)

    @property
    def silent(self) -> bool:
        """Whether the rig's supervisor has stopped answering."""
        return isinstance(self.session, RemoteController) and not self.session.connected

    @property
    def trends(self) -> list[str]:
        """The measured quantities that have a chart beside the pressures'."""
        names = ["temperature", *(f"channel {name}" for name in self.board.channels)]
        return [name for name in names if name in self.board.history]

    @property
    def trend(self) -> str | None:
        return trends[self._trend % len(trends)] if (trends := self.trends) else None

    def next_trend(self) -> None:
        self._trend += 1

    def poll(self) -> None:
        """Bring the board up to date. Called at each tick of the interface."""
        self.feed.drain()
        session = self.session
        if isinstance(session, RemoteController) and session.ended and not self.connecting:
            self._connection = self._connector.submit(self._lose, session)
        elif session is not None:
            self.board.take_calls(session.status)
        elif self.journal is not None and self._followed != self.following:
            self._look_for_watch(self.journal.run)

    def _lose(self, session: RemoteController) -> None:
        self._release()
        if session.status.needs_watch:
            text = "The rig's service has ended, with the rig under pressure."
            self.problems.append(("The rig is no longer watched from here", text))
        if session.run is not None:
            self._read_journal(session.run)

    def _read_journal(self, run: Path) -> None:
        self._stop_reading()
        self.feed = Feed()
        self.journal = JournalReader(run, self.feed)
        self._look_for_watch(run)

    def _look_for_watch(self, run: Path) -> None:
        self._followed, self.unwatched = self.following, None
        with suppress(LabctlError, OSError):
            self.unwatched = None if self.following else run_status(run)["warning"]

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
        driven = not (ours and ours.resolve() == run.resolve()) and sweep.is_driven(run)
        return driven or self.read_only

    def chosen_bench(self) -> BenchSetup:
        choices = self.choices
        if choices.sample_problem:
            raise InputError(f"Put the sample right in Set-up first. {choices.sample_problem}")
        return BenchSetup(choices.rig_file, choices.sample_text or None)

    def open_run(self, run: Path) -> None:
        """Review `run`. Unless a rig is connected, attach to its service or show its journal."""
        RunDirectory.open(run)
        self.reviewed = run
        if self.session is None and not self.connecting:
            record = None if self.read_only else record_of_run(run)
            if record is not None and record.live:
                self.connect(record)
            else:
                self._read_journal(run)

    def connect(
        self,
        opener: Opener,
        then: Command | None = None,
    ) -> None:
        """Let go of the present session and start another, which is given the command `then`."""
        if self.read_only:
            raise InputError(_READ_ONLY)
        if self.sweeping or self.connecting:
            raise InputError(
                "The rig is busy. Let the run end, or unload, before starting another."
            )
        self._waiting = then
        self._connection = self._connector.submit(self._connect, opener)

    def connect_now(self, opener: Opener) -> None:
        """Start the first session, before there is a screen. Blocks, and raises what it meets."""
        self._replace_session(opener)

    def at_once(self, command: Command) -> None:
        """Give a hold or a stop now, and in place of whatever a session being opened was to do."""
        with self._ordering:
            if self.connecting:
                self._waiting = command
            if (session := self.session) is not None:
                session.send(command, operator_name())
            elif self.following or self.read_only:
                raise InputError(_READ_ONLY)
            elif self.unwatched and self.run is not None and not self.connecting:
                self.connect(RigJob.resuming(self.run, paced=True).watching(), command)
            elif not self.connecting:
                raise InputError("No rig is connected.")

    def set_live(self, on: bool) -> None:
        if on != self.live and not self.silent and (session := self.session) is not None:
            self.live = False
            session.send(Live(on))
            self.live = on

    def _connect(self, opener: Opener) -> None:
        before = self.bench
        try:
            self._replace_session(opener)
        except Exception as error:
            if isinstance(error, Unconfirmed) and isinstance(opener, RigJob):
                self.questions.append((error.question, replace(opener, remounted=True)))
            else:
                self.problems.append(("Cannot start", explain(error)))
            self._waiting = None
            if before is not None and before != opener:
                self._connect_again(before)

    def _connect_again(self, bench: BenchSetup) -> None:
        """A rig that was being watched may be under pressure, so go back to watching it."""
        try:
            self._replace_session(bench)
        except Exception as error:
            self.problems.append(("The rig is no longer watched", explain(error)))

    def _open(self, opener: Opener) -> tuple[RigControl, BenchSetup | None]:
        background = False if self._foreground else None
        match opener:
            case BenchSetup():
                return take_rig(opener.job, background, interface=True), opener
            case RigJob(kind="resume", hold=False):
                return take_run(opener, background, interface=True), None
            case RigJob():
                return take_rig(opener, background, interface=True), None
            case RigRecord():
                remote = RemoteController.attach(opener, keeps=True, traces=True, replay=True)
                return remote, self._adopt_choices(remote)
        return opener(), None

    def _adopt_choices(self, remote: RemoteController) -> BenchSetup | None:
        """Set-up shows the rig and the sample that the service has, unless others were named."""
        job, choices = RigJob.from_data(remote.description["job"]), self.choices
        if choices.rig is None or not choices.sample_text:
            choices.sample_text = remote.description["sample"] or ""
        choices.rig = choices.rig or Path(remote.record.rig)
        return BenchSetup(choices.rig, job.sample_text, job.run) if job.kind == "bench" else None

    def _replace_session(self, opener: Opener) -> None:
        self._release()
        session, bench = self._open(opener)
        self._stop_reading()
        feed = Feed()
        try:
            put = feed.put if session.run is None else feed.continue_from(session.run)
            if session.run is None and isinstance(session, RemoteController):
                put(session.status.reading or Reading())
            session.subscribe(put)
            session.subscribe(lambda event: self._on_event(session, feed, event))
            self.feed, self.bench, self.unwatched = feed, bench, None
            self.reviewed = session.run or self.reviewed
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
            except LabctlError as error:
                self.problems.append(("Refused", str(error)))

    def _on_event(self, session: RigControl, feed: Feed, event: Event) -> None:
        ended = isinstance(event, Finished) and event.outcome in ("completed", "unloaded")
        if ended and session.status.steps and session.run is not None:
            self.analyst.submit(self._write_results, session.run, feed, session)

    def _write_results(self, run: Path, feed: Feed, session: RigControl | None = None) -> None:
        try:
            if not RunDirectory(run).step_numbers():
                return
            over = isinstance(session, RemoteController) and session.wait(10)
            served = isinstance(session, RemoteController) and over and session.conclusion(over)
            results = load_results(run) if served else sweep.finish(run)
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
        """Detach from a service, or leave this process's rig held and its run resumable. Blocks."""
        with self._closing:
            self._close()

    def _close(self) -> None:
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
