"""Recordings of the heads face to face or on standards, from runs, tables and scope files."""

from collections.abc import Callable, Mapping, Sequence
from pathlib import Path

import numpy as np

from labctl.analysis.apparatus import measure_apparatus
from labctl.analysis.run_channels import read_run
from labctl.analysis.zero_times import Standard
from labctl.config.calibration import Calibration, load_calibration
from labctl.config.sample import SHORTEST, load_sample
from labctl.errors import InputError
from labctl.readers.table import read_table
from labctl.store.run import CALIBRATION, SAMPLE, RunDirectory
from labctl.store.step import Conditions, Step, StepRecord
from labctl.trace import Trace, Wave, parse_wave

Reader = Callable[[Path], Trace]
_LONGEST = 2.0


def checked_length(length: float, place: str) -> float:
    if not 0 <= length <= _LONGEST:
        raise InputError(f"{place}: {length * 1e3:g} mm is outside 0 to {_LONGEST * 1e3:g} mm")
    return length


def from_run(path: Path, length: float | None = None) -> Standard:
    """A run's steps. A sample as short as a sample file allows stands for no sample at all."""
    run = RunDirectory.open(path)
    sample = load_sample(run.path / SAMPLE)
    if length is None:
        length = 0.0 if sample.length < 1.001 * SHORTEST else sample.length
    if not (numbers := run.step_numbers()):
        raise InputError(f"{path}: the run has no steps")
    return Standard(length, [run.read_step(number) for number in numbers], sample.length_sd)


def with_apparatus(calibration: Calibration | None, path: Path, material: str) -> Calibration:
    """Add what a run on a standard shows of the apparatus. None keeps that run's zero times."""
    run = RunDirectory.open(path)
    if calibration is None:
        if not (path / CALIBRATION).is_file():
            raise InputError(f"{path}: has no zero times to keep; also give recordings of them")
        calibration = load_calibration(path / CALIBRATION)
    readings = read_run(path, [run.read_record(number) for number in run.step_numbers()])
    try:
        effects, warnings = measure_apparatus(readings, load_sample(path / SAMPLE), material)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    if not effects:
        raise InputError(
            f"{path}: shows nothing of the apparatus. It needs a strain channel under a load that"
            " changes by 2 MPa or more, or five holds that move confining and pore pressure in turn"
        )
    renewed = {(effect.channel, effect.load) for effect in effects}
    kept = [e for e in calibration.apparatus if (e.channel, e.load) not in renewed]
    changes = {"apparatus": (*kept, *effects), "warnings": (*calibration.warnings, *warnings)}
    return calibration.model_copy(update=changes)


def from_files(
    files: Mapping[Wave, Sequence[Path]], lengths: Sequence[float], read: Reader
) -> list[Standard]:
    """Each wave has one file per length. With one length, further files are repeats."""
    rows = []
    for wave, paths in files.items():
        if len(lengths) > 1 and len(paths) != len(lengths):
            raise InputError(
                f"there are {len(lengths)} lengths and {len(paths)} {wave} files; give one file "
                "for each length, in the same order"
            )
        for n, path in enumerate(paths):
            rows.append((lengths[n % len(lengths)], Conditions(0.0), wave, read(path)))
    return _grouped(rows)


def from_table(path: Path, length: float | None, read: Reader) -> list[Standard]:
    """A table with the columns `wave` and `file`, and any of length, confining and temperature."""
    table = read_table(path, ("wave", "file"))
    lengths, pressures = np.full(len(table), length or 0.0), np.zeros(len(table))
    if column := table.find("length"):
        if length is not None:
            raise InputError(f"{path}: has a length column, so no other length may be given")
        lengths = table.quantity(column, "length", required=True)
    if column := table.find("confining", "confining_pressure", "pc", "pressure"):
        pressures = table.quantity(column, "pressure", required=True)
    kelvins = np.full(len(table), np.nan)
    if column := table.find("temperature", "temp"):
        kelvins = table.quantity(column, "temperature", required=True)
    waves, files = (table.text(table.require(name)) for name in ("wave", "file"))
    rows = []
    for row, (wave, file) in enumerate(zip(waves, files, strict=True)):
        checked_length(lengths[row], table.place(row))
        try:
            trace = read(path.parent / file.replace("\\", "/"))
            temperature = None if np.isnan(kelvins[row]) else float(kelvins[row])
            state = Conditions(float(pressures[row]), temperature=temperature)
            rows.append((float(lengths[row]), state, parse_wave(wave), trace))
        except InputError as error:
            raise InputError(f"{table.place(row)}: {error}") from None
    if not rows:
        raise InputError(f"{path}: the table has no rows")
    return _grouped(rows)


def _grouped(rows: Sequence[tuple[float, Conditions, Wave, Trace]]) -> list[Standard]:
    """A wave's nth row of one length and temperature belongs to step n."""
    shots: dict[tuple[float, float | None], dict[Wave, list[tuple[Conditions, Trace]]]] = {}
    for length, state, wave, trace in rows:
        by_wave = shots.setdefault((length, state.temperature), {})
        by_wave.setdefault(wave, []).append((state, trace))
    steps: dict[float, list[Step]] = {}
    for (length, _), by_wave in shots.items():
        own = steps.setdefault(length, [])
        for n in range(max(map(len, by_wave.values()))):
            states = {wave: taken[n][0] for wave, taken in by_wave.items() if n < len(taken)}
            record = StepRecord(len(own) + 1, next(iter(states.values())), states)
            own.append(Step(record, {wave: by_wave[wave][n][1] for wave in states}))
    return [Standard(length, own) for length, own in steps.items()]
