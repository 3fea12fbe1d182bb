"""Scoring a picker on a folder of recordings whose arrival times are known."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, Literal

from labctl.analysis import Results, load_results
from labctl.analysis.pickers import Picker, Picks, Traces, hints_of
from labctl.config.calibration import parse_zero_times
from labctl.errors import InputError
from labctl.importing.run import import_run
from labctl.picking.scoring import KnownTime, KnownTimes, Outcome, tally
from labctl.readers.table import read_table
from labctl.store.run import SAMPLE, STEPS, RunDirectory
from labctl.trace import WAVES, Progress, Wave, parse_wave

Mode = Literal["run", "wave", "separate"]
Scores = dict[str, dict[Wave, Counter[Outcome]]]
"""By picker."""

_REFERENCE, _INDEX = "reference.csv", "index.csv"


def score_folder(
    folder: Path,
    pickers: Sequence[Picker],
    mode: Mode = "run",
    zero_time: str | None = None,
    progress: Progress | None = None,
    **reading: Any,
) -> Scores:
    """The folder has a reference.csv, and is a run or has an index.csv and a sample.toml.

    Nothing in it is changed, and a run's corrections are not used. `reading` goes to `import_run`.
    """
    is_run = (folder / STEPS).is_dir()
    for name in (_REFERENCE, SAMPLE) if is_run else (_REFERENCE, SAMPLE, _INDEX):
        if not (folder / name).is_file():
            raise InputError(f"{folder}: has no {name}")
    calibration = None if zero_time is None else parse_zero_times(zero_time)
    with TemporaryDirectory(prefix="labctl-score-") as scratch:
        if is_run:
            results = load_results(folder, progress)
        else:
            files = folder / _INDEX, folder / SAMPLE, Path(scratch, "run")
            results = import_run(*files, report=False, progress=progress, **reading)
        numbers = [record.number for record in results.records]
        traces = {wave: RunDirectory(results.path).traces(wave, numbers) for wave in WAVES}
        known = _reference(folder / _REFERENCE, results)
        calibration = calibration or results.calibration
        told = {
            "length": results.sample.length,
            "zero_times": calibration.typical_times() if calibration else None,
            "hints": hints_of(results.sample),
            "progress": progress,
        }
        return {each.name: tally(_picked(each, traces, mode, told), known) for each in pickers}


def _picked(picker: Picker, traces: Traces, mode: Mode, told: Mapping[str, Any]) -> Picks:
    if mode == "run":
        return picker.pick(traces, **told)
    if mode == "wave":
        return {wave: picker.pick({wave: own})[wave] for wave, own in traces.items()}
    return {w: [picker.pick({w: [trace]})[w][0] for trace in own] for w, own in traces.items()}


def _reference(path: Path, results: Results) -> KnownTimes:
    table = read_table(path, ("step", "wave"))
    steps = table.numbers(table.require("step"), required=True)
    waves = table.text(table.require("wave"))
    times = table.quantity(table.require("time"), "time")
    tolerances = table.quantity(table.require("tolerance"), "time")
    places = {record.number: index for index, record in enumerate(results.records)}
    known: dict[tuple[Wave, int], KnownTime] = {}
    for row, (step, time, tolerance) in enumerate(zip(steps, times, tolerances, strict=True)):
        try:
            wave, index = parse_wave(waves[row]), places.get(step)
            if index is None or results.picks[wave][index] is None:
                raise InputError(f"there is no {wave} trace at step {step:g}")
            if (wave, index) in known:
                raise InputError(f"{wave} of step {step:g} is given twice")
            if not math.isnan(time) and not tolerance > 0:
                raise InputError("a time needs a tolerance above zero")
        except InputError as error:
            raise InputError(f"{table.place(row)}: {error}") from None
        known[wave, index] = KnownTime(None if math.isnan(time) else float(time), float(tolerance))
    if not known:
        raise InputError(f"{path}: has no rows")
    return known
