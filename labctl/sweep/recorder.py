"""Taking a step's waveforms and storing them. A waveform that was recorded is never dropped."""

import statistics
import tempfile
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path

from drivers.errors import InstrumentError, NoTrigger
from labctl.atomic import write_atomic
from labctl.bench.channels import read_channels
from labctl.control.failures import failure_of
from labctl.control.supervisor import disk_fault
from labctl.events import Reading, StepStored, Traces
from labctl.safety.commands import ReadByHand, Report
from labctl.safety.faults import failure_alarm
from labctl.store.run import RunDirectory
from labctl.store.step import Conditions, Step, StepRecord, encode_step
from labctl.sweep.context import RunContext, StepFailed
from labctl.trace import Trace, Wave

INCOMPLETE = "step:incomplete"


def acquire(context: RunContext, wave: Wave) -> Trace:
    try:
        return context.retry(lambda: context.rig.acquire(wave))
    except NoTrigger as error:
        message = f"the scope does not trigger: {error}"
        raise StepFailed(Report("no_trigger", "scope", message)) from None
    except InstrumentError as error:
        found = failure_alarm(failure_of(error), "scope", "scope, pulser or switch")
        raise StepFailed(Report(found.fault, found.source, found.happened)) from None


def rest(context: RunContext) -> None:
    """Turn the pulser off. If it cannot be reached, the next acquisition will say so."""
    with suppress(InstrumentError):
        context.rig.rest()


class StepRecorder:
    """Measures steps into a run, and keeps in hand what the disk will not take."""

    def __init__(
        self,
        context: RunContext,
        run: RunDirectory,
        elapsed: Callable[[], float],
        stored: Callable[[int], object],
    ) -> None:
        self._context, self.run, self.elapsed, self._stored = context, run, elapsed, stored
        self._unsaved: Step | None = None
        self._partial: Step | None = None
        self.last = max(run.step_numbers(), default=0)
        """The number of the latest stored step."""

    def measure(self, blank: StepRecord, waves: Sequence[Wave]) -> None:
        """Fill in the conditions, the time and the traces of `blank`, and store it.

        A temperature in `blank` is the plan's statement, which holds where none is measured.
        """
        context = self._context
        context.enter("measuring")
        context.send(ReadByHand())
        dials = self._read_dials()
        traces: dict[Wave, Trace] = {}
        under: dict[Wave, Conditions] = {}
        readings = [context.reading()]
        stated = blank.conditions.temperature

        def conditions(reading: Reading) -> Conditions:
            found = context.conditions(reading)
            unmeasured = reading.temperature is None and stated is not None
            return replace(found, temperature=stated) if unmeasured else found

        before, began = conditions(readings[0]), self.elapsed()

        def so_far(*flags: str) -> Step:
            record = replace(
                blank,
                conditions=_mean(list(under.values())),
                wave_conditions=dict(under),
                elapsed=began,
                recorded_at=datetime.now(UTC).isoformat(timespec="seconds"),
                flags=blank.flags + flags,
                channels=_mean_channels(readings) | dials,
            )
            return Step(record, dict(traces))

        try:
            for wave in waves:
                traces[wave], under[wave] = acquire(context, wave), before
                self._partial = so_far(INCOMPLETE)
                readings.append(context.reading())
                after = conditions(readings[-1])
                under[wave], before = _mean([before, after]), after
        finally:
            rest(context)
        self._unsaved, self._partial = so_far(), None
        self.save()

    def _read_dials(self) -> dict[str, float]:
        """The channels that a person reads, once for each step."""
        rig = self._context.rig
        by_hand = {name: sensor for name, sensor in rig.sensors.items() if sensor.manual}
        return read_channels(by_hand, rig.config.sensors, rig.config.channels).values

    @property
    def has_unsaved(self) -> bool:
        return self._unsaved is not None

    def keep_partial(self) -> None:
        """The step is given up, so store those of its waves that were recorded, if that can be."""
        self._unsaved, self._partial = self._unsaved or self._partial, None
        with suppress(StepFailed):
            self.save()

    def set_aside(self) -> str | None:
        """At the end, put waveforms that are still in hand where they can be found, and say so."""
        step, whole = self._unsaved or self._partial, self._unsaved is not None
        self._unsaved = self._partial = None
        if step is None:
            return None
        path = self.run.step_path(number := step.record.number)
        try:
            if whole:
                path = Path(tempfile.mkdtemp(prefix="labctl-")) / path.name
            else:
                path = path.with_suffix(".partial.h5")
            write_atomic(path, encode_step(step))
        except OSError:
            return f"Step {number} was measured, but could be stored nowhere."
        if whole:
            return f"Step {number} is in {path}: copy it into the run's steps folder."
        return f"What was recorded of step {number} is in {path}."

    def save(self) -> None:
        """Store the step in hand, if any. On a full disk it is kept, for the next call."""
        if (step := self._unsaved) is None:
            return
        record = step.record
        try:
            self._context.rig.surroundings.before_write(self.run.step_path(record.number))
            self.run.write_step(step)
        except OSError as error:
            raise StepFailed(disk_fault(error)) from None
        self._unsaved, self.last = None, record.number
        at = record.conditions
        self._context.emit(
            StepStored(
                number=record.number,
                confining=at.confining,
                pore=at.pore,
                temperature=at.temperature,
                flags=record.flags,
            )
        )
        self._context.emit(Traces(traces=step.traces, number=record.number))
        self._stored(record.number)


def _mean(states: Sequence[Conditions]) -> Conditions:
    def mean(name: str) -> float | None:
        known = [value for state in states if (value := getattr(state, name)) is not None]
        return statistics.fmean(known) if known else None

    return Conditions(
        mean("confining") or 0.0, mean("pore") or 0.0, mean("temperature"), mean("axial")
    )


def _mean_channels(readings: Sequence[Reading]) -> dict[str, float]:
    names = dict.fromkeys(name for reading in readings for name in reading.channels)
    return {
        name: statistics.fmean(r.channels[name] for r in readings if name in r.channels)
        for name in names
    }
