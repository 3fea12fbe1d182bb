"""From a run directory to its results, and back onto the disk."""

import errno
from collections.abc import Sequence
from functools import lru_cache
from os import PathLike
from pathlib import Path

from labctl.analysis.archive import stored_picks, write_archive
from labctl.analysis.corrections import (
    Action,
    Correction,
    in_force,
    load_corrections,
    save_corrections,
)
from labctl.analysis.doubts import run_warnings
from labctl.analysis.picks import (
    apply_corrections,
    check_corrections,
    corrected_trace,
    pick_run,
    picking_key,
)
from labctl.analysis.results import PressurePath, Results, tabulate
from labctl.atomic import write_atomic
from labctl.config import toml
from labctl.config.calibration import Calibration, load_calibration
from labctl.config.sample import load_sample
from labctl.errors import InputError
from labctl.store.run import CALIBRATION, RESULTS, SAMPLE, RunDirectory
from labctl.trace import Progress

RunPath = str | PathLike[str]


def analyze(run: RunPath, progress: Progress | None = None) -> Results:
    """Pick a run afresh, with its corrections, and write results.csv and run.h5."""
    return _results(_open(run), progress, reuse=False, write=True)


def load_results(run: RunPath, progress: Progress | None = None) -> Results:
    """The results of a run as it stands. Writes nothing, and picks only if it has to."""
    return _results(_open(run), progress, reuse=True, write=False)


def load_ultrasonic_results(run: RunPath) -> Results:
    """As `load_results`, without the columns that come from the logs, which may be long."""
    return _results(_open(run), None, reuse=True, write=False, logs=False)


def update_results(run: RunPath, progress: Progress | None = None) -> Results:
    """Bring results.csv and run.h5 up to date, picking only if that is needed."""
    return _results(_open(run), progress, reuse=True, write=True)


def correct(
    run: RunPath,
    step: int,
    wave: str,
    action: Action = "pick",
    time: float | None = None,
    reason: str = "",
    progress: Progress | None = None,
) -> Results:
    """Save a person's correction in picks.toml and update the results.

    "pick" sets this trace's first break to `time`, in seconds. "anchor" does so and guides the
    other steps. "reject" leaves the trace out. "clear" returns it to the automatic pick.
    """
    add_corrections(run, [Correction.now(step, wave, action, time, reason)])
    return update_results(run, progress)


def add_corrections(run: RunPath, new: Sequence[Correction]) -> None:
    """Save all of `new`, or none if one of them does not fit the run."""
    directory = _open(run)
    try:
        for correction in new:
            corrected_trace(directory, correction)
    except InputError as error:
        raise InputError(f"{directory.path}: {error}") from None
    save_corrections(directory, [*load_corrections(directory), *new])


def undo_correction(run: RunPath, progress: Progress | None = None) -> Results:
    """Take back the latest correction, if there is one, and update the results."""
    directory = _open(run)
    if corrections := load_corrections(directory):
        save_corrections(directory, corrections[:-1])
    return update_results(run, progress)


def set_calibration(run: RunPath, calibration: Calibration) -> None:
    """Give a run other zero times. Earlier ones are kept as calibration.1.toml and so on."""
    path, text = _open(run).path / CALIBRATION, calibration.to_toml().encode()
    if path.exists() and (old := path.read_bytes()) != text:
        number = 1
        while (kept := path.with_suffix(f".{number}.toml")).exists():
            number += 1
        write_atomic(kept, old)
    write_atomic(path, text)


def _open(run: RunPath) -> RunDirectory:
    return RunDirectory.open(Path(run))


@lru_cache(maxsize=4)
def _parsed_calibration(text: str) -> Calibration:
    """The runs of a campaign mostly share one file, which is slow to check."""
    return toml.loads(text, Calibration, CALIBRATION)


def _calibration(path: Path) -> Calibration | None:
    try:
        return _parsed_calibration(toml.read_text(path)) if path.exists() else None
    except InputError:
        return load_calibration(path)  # For the error that names the whole path.


def _results(
    run: RunDirectory, progress: Progress | None, *, reuse: bool, write: bool, logs: bool = True
) -> Results:
    sample = load_sample(run.path / SAMPLE)
    calibration = _calibration(run.path / CALIBRATION)
    corrections = load_corrections(run)
    holding = in_force(corrections)
    check_corrections(run, holding)

    numbers = run.step_numbers()
    key = picking_key(run, sample, calibration, holding)
    stored = stored_picks(run, key) if reuse else None
    automatic = pick_run(run, sample, calibration, holding, progress) if stored is None else stored
    readings = [apply_corrections(run, reading, holding) for reading in automatic]

    rows, estimates, notes = tabulate(
        sample, calibration, readings, PressurePath(), run.path, keep=write, logs=logs
    )
    damaged = sorted(set(numbers) - {reading.record.number for reading in readings})
    warnings = [
        *(f"{run.step_path(number)} is damaged, so its step is left out." for number in damaged),
        *notes,
        *run_warnings(sample, calibration, readings, rows),
    ]
    results = Results(
        run.path, sample, calibration, corrections, rows, warnings, readings, estimates
    )
    if write:
        _write_table(results)
        write_archive(results, key, automatic, keep_waveforms=stored is not None, progress=progress)
    return results


def _write_table(results: Results) -> None:
    path = results.path / RESULTS
    try:
        write_atomic(path, results.to_csv().encode(errors="replace"))
    except PermissionError:
        cause = "cannot be written; if it is open in a spreadsheet, close it and analyze again"
        raise PermissionError(errno.EACCES, cause, str(path)) from None
