"""Q as part of a run: the reference standard that is kept with it, and the columns it gives.

The folder `q-reference` holds reference.json and a copy of the standard's steps, so that the run
stays whole when the standard's own run is moved. Its cache.json is derived.
"""

import hashlib
import json
import shutil
from collections.abc import Iterator, Mapping
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from labctl import __version__
from labctl.analysis.additions import Addition, Draft
from labctl.analysis.q_pairs import QMethod, Transmission, measure_q
from labctl.analysis.uncertainty import Estimate
from labctl.atomic import write_atomic
from labctl.errors import InputError
from labctl.picking import Attenuation, Pick
from labctl.store.run import STEPS, RunDirectory
from labctl.trace import WAVES, Wave

if TYPE_CHECKING:
    from labctl.analysis.results import Results

FOLDER = "q-reference"
FORMAT_VERSION = 1
Q_FLAGS = {
    "q_unresolved": "the loss is too small to tell from zero, so there is 1/Q and no Q",
    "q_poor_fit": "the spectral ratio is not a straight line",
    "q_low_snr": "too little of the spectrum is above the noise to give Q",
    "q_clipped": "the trace or the reference left the scope's range, which spoils Q",
    "q_ambiguous": "Q rests on an ambiguous pick, of the sample or of the reference",
    "q_reference_duller": "the reference lost more high frequencies than the sample",
    "q_settings_differ": "the pulser or the filters were set otherwise for the reference",
}
_DESCRIPTION, _CACHE = "reference.json", "cache.json"


@dataclass(frozen=True)
class ReferencePick:
    """The arrival of one wave at one step of the standard, in SI."""

    step: int
    wave: Wave
    confining: float
    time: float
    frequency: float | None
    flags: tuple[str, ...]


@dataclass(frozen=True)
class QReference:
    """The standard that a run's Q is measured against, and how."""

    name: str
    length: float
    method: QMethod
    picks: tuple[ReferencePick, ...]
    steps: RunDirectory
    """Where its waveforms are."""

    @classmethod
    def from_results(cls, standard: "Results", method: QMethod) -> "QReference":
        picks = tuple(
            ReferencePick(r.number, wave, r.conditions.confining, p.time, p.frequency, p.flags)
            for wave in WAVES
            for r, p in zip(standard.records, standard.picks[wave], strict=True)
            if p is not None and p.time is not None
        )
        sample = standard.sample
        return cls(sample.name, sample.length, method, picks, RunDirectory(standard.path))

    def nearest(self, wave: Wave, confining: float) -> ReferencePick | None:
        """The pick at the nearest confining pressure, and a sure one if there is one."""
        return min(
            (pick for pick in self.picks if pick.wave == wave),
            key=lambda pick: ("ambiguous" in pick.flags, abs(pick.confining - confining)),
            default=None,
        )


def save_reference(run: Path, reference: QReference) -> None:
    """Keep the standard with the run, in place of any earlier one."""
    folder, fresh = run / FOLDER, run / f"{FOLDER}.new"
    shutil.rmtree(fresh, ignore_errors=True)
    (fresh / STEPS).mkdir(parents=True)
    for number in {pick.step for pick in reference.picks}:
        source = reference.steps.step_path(number)
        write_atomic(RunDirectory(fresh).step_path(number), source.read_bytes())
    described = {
        "format_version": FORMAT_VERSION,
        "units": "m, s, Hz, Pa",
        "name": reference.name,
        "length": reference.length,
        "method": asdict(reference.method),
        "picks": [asdict(pick) for pick in reference.picks],
    }
    write_atomic(fresh / _DESCRIPTION, json.dumps(described, indent=1))
    if folder.exists():
        shutil.rmtree(folder)
    fresh.rename(folder)


def load_reference(run: Path) -> QReference | None:
    """None if the run has none."""
    path = run / FOLDER / _DESCRIPTION
    if not path.exists():
        return None
    try:
        data = json.loads(path.read_bytes())
        if data["format_version"] > FORMAT_VERSION:
            raise InputError(f"format version {data['format_version']} needs a newer labctl")
        band = data["method"]["band"]
        method = QMethod(**data["method"] | {"band": band and (float(band[0]), float(band[1]))})
        picks = tuple(
            ReferencePick(
                int(p["step"]),
                p["wave"],
                float(p["confining"]),
                float(p["time"]),
                p["frequency"] and float(p["frequency"]),
                tuple(p["flags"]),
            )
            for p in data["picks"]
        )
        length = float(data["length"])
        return QReference(str(data["name"]), length, method, picks, RunDirectory(run / FOLDER))
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except (OSError, ValueError, LookupError, TypeError):
        raise InputError(f"{path}: is damaged; name the reference again") from None


@dataclass(frozen=True)
class QTask:
    """One trace of a run, paired with the standard's trace at the nearest pressure."""

    row: int
    step: int
    pick: Pick
    zero_time: float
    length: float
    against: ReferencePick

    def measure(self, run: Path, reference: QReference) -> Attenuation:
        theirs = self.against
        trace = RunDirectory(run).read_trace(self.step, theirs.wave)
        standard = reference.steps.read_trace(theirs.step, theirs.wave)
        if trace is None or standard is None:
            return Attenuation(flags=("no_arrival",))
        pick = Pick(time=theirs.time, frequency=theirs.frequency, flags=theirs.flags)
        return measure_q(
            Transmission(trace, self.pick, self.zero_time, self.length),
            Transmission(standard, pick, self.zero_time, reference.length),
            reference.method,
        )

    def key(self, reference: QReference) -> str:
        """It changes with anything that the answer depends on."""
        pick = self.pick.time, self.pick.frequency, self.pick.flags
        inputs = self.step, pick, self.zero_time, self.length, asdict(self.against)
        text = json.dumps([__version__, inputs, asdict(reference.method), reference.length])
        return hashlib.sha256(text.encode()).hexdigest()[:20]


def q_tasks(run: "Draft | Results", reference: QReference) -> Iterator[QTask]:
    """Every trace that has a zero time, and a trace of the standard to go with it."""
    for row, reading in enumerate(run.readings):
        confining, kelvin = (
            reading.record.conditions.confining,
            reading.record.conditions.temperature,
        )
        for wave, pick in reading.picks.items():
            against = reference.nearest(wave, confining)
            zero = run.calibration and run.calibration.zero_time(wave, "break", confining, kelvin)
            if against and zero:
                step, length = reading.record.number, run.sample.length
                yield QTask(row, step, pick, float(zero[0]), length, against)


def q_columns(draft: Draft, *, keep: bool = False) -> Addition:
    """Q and 1/Q of each wave, if the run has a reference. `keep` stores them for the next time."""
    try:
        if draft.run is None or (reference := load_reference(draft.run)) is None:
            return Addition()
        found = _measured(draft, draft.run, reference, keep)
    except InputError as error:
        return Addition(warnings=[f"There is no Q: {error}."])
    measured, flags = {}, dict[int, list[str]]()
    for wave in WAVES:
        table = np.full((len(draft.rows), 4), np.nan)
        for (row, its_wave), (numbers, words) in found.items():
            if its_wave == wave:
                table[row] = np.array(numbers, dtype=np.float64)
                told = [f"{wave}:q_{word}" for word in words if f"q_{word}" in Q_FLAGS]
                flags.setdefault(row, []).extend(told)
        if any(its_wave == wave for _, its_wave in found):
            q, q_sd, inverse, inverse_sd = table.T
            measured[f"q{wave}"] = Estimate(q, q_sd, 0 * q_sd)
            measured[f"inverse_q{wave}"] = Estimate(inverse, inverse_sd, 0 * inverse_sd)
    return Addition(measured=measured, flags=flags)


def _measured(
    draft: Draft, run: Path, reference: QReference, keep: bool
) -> Mapping[tuple[int, Wave], Any]:
    """By row and wave: Q, 1/Q and their sds, and the flags."""
    path = run / FOLDER / _CACHE
    try:
        stored = {
            key: [[None if x is None else float(x) for x in (q, q_sd, loss, loss_sd)], list(words)]
            for key, ((q, q_sd, loss, loss_sd), words) in json.loads(path.read_bytes()).items()
        }
    except (OSError, ValueError, TypeError, AttributeError):
        stored = {}  # The file is derived: an absent or damaged one is made again.
    found, current = {}, {}
    for task in q_tasks(draft, reference):
        if (answer := stored.get(key := task.key(reference))) is None:
            one = task.measure(run, reference)
            answer = [[one.q, one.q_sd, one.inverse_q, one.inverse_q_sd], list(one.flags)]
        found[task.row, task.against.wave] = current[key] = answer
    if keep and current != stored:
        write_atomic(path, json.dumps(current))
    return found
