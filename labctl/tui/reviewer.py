"""A run open for review. Its reading and analysis happen on threads, never on the loop."""

from collections.abc import Callable, Sequence
from concurrent.futures import Executor, ThreadPoolExecutor
from pathlib import Path

from labctl import analysis
from labctl.analysis.review import needing_a_person
from labctl.errors import InputError
from labctl.store.run import RunDirectory
from labctl.trace import Trace, Wave
from labctl.tui.wording import explain

REASON = "judged by eye in labctl tui"
_KEPT_SAMPLES = 4_000_000


class Reviewer:
    """Loads a run for the Review screen, and saves corrections to it.

    `changed` is called, on any thread, whenever there is something new to show.
    """

    def __init__(self, path: Path, analyst: Executor, changed: Callable[[], object]) -> None:
        self.path = path
        self.results: analysis.Results | None = None
        self.flagged: list[tuple[Wave, int]] = []
        """The picks that need a person, by wave and place in the run."""
        self.status = ""
        """What is being done, or was done last."""
        self.failed = False
        self._changed = changed
        self._traces: dict[tuple[int, Wave], Trace | None] = {}
        self._wanted: Sequence[tuple[int, Wave]] = ()
        self._asked = self._done = 0
        # One thread each: corrections keep their order, and scrolling goes on during a re-pick.
        self._analyst = analyst
        self._reader = ThreadPoolExecutor(1, "labctl-traces")

    @property
    def busy(self) -> bool:
        return self._done < self._asked

    def load(self) -> None:
        self._analyse(lambda: analysis.load_results(self.path, self._progress), "")

    def correct(self, step: int, wave: Wave, action: analysis.Action, time: float | None) -> None:
        self._analyse(
            lambda: analysis.correct(self.path, step, wave, action, time, REASON, self._progress),
            f"Saved: {action} on step {step} {wave.upper()}",
        )

    def undo(self) -> None:
        self._analyse(lambda: analysis.undo_correction(self.path), "Undid the last correction")

    def traces(self, keys: Sequence[tuple[int, Wave]]) -> list[Trace | None]:
        """The traces that are in memory. The others are fetched, and `changed` is then called."""
        self._wanted = keys
        if any(key not in self._traces for key in keys):
            self._reader.submit(self._read)
        return [self._traces.get(key) for key in keys]

    def held(self, key: tuple[int, Wave]) -> Trace | None:
        return self._traces.get(key)

    def close(self) -> None:
        """Stop reading traces. Corrections already asked for are still saved."""
        self._reader.shutdown(wait=False, cancel_futures=True)

    def _analyse(self, work: Callable[[], analysis.Results], done: str) -> None:
        def attempt() -> None:
            try:
                results = work()
                self.flagged = needing_a_person(results.picks, results.rows)
                self.results, self.status, self.failed = results, done, False
            except Exception as error:
                # Whatever goes wrong in analysis, a run in progress must not be disturbed by it.
                self.status, self.failed = explain(error), True
            self._done += 1
            self._changed()

        self._asked += 1
        self.status, self.failed = "Working…", False
        self._analyst.submit(attempt)

    def _progress(self, what: str, done: int, total: int) -> None:
        self.status = f"{what.capitalize()} {done}/{total}"

    def _read(self) -> None:
        wanted = self._wanted
        missing = [key for key in wanted if key not in self._traces]
        held = sum(len(trace.volts) for trace in self._traces.values() if trace is not None)
        if missing and held > _KEPT_SAMPLES:
            self._traces = {key: self._traces[key] for key in wanted if key in self._traces}
        for key in missing:
            try:
                self._traces[key] = RunDirectory(self.path).read_trace(*key)
            except InputError as error:
                self._traces[key] = None
                self.status, self.failed = str(error), True
        if missing:
            self._changed()
