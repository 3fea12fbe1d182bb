"""From a table or a folder of saved traces to an analysed run."""

import math
import shutil
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from os import PathLike
from pathlib import Path

from labctl.analysis import Results, analyze
from labctl.config.calibration import load_calibration, parse_zero_times
from labctl.config.sample import load_sample
from labctl.config.toml import read_text
from labctl.errors import InputError
from labctl.events import Event, Reading
from labctl.importing.from_matrix import exported_files, list_exported, list_matrix
from labctl.importing.from_names import list_folder
from labctl.importing.from_table import list_table, open_table
from labctl.importing.pressure_log import PressureLog, join_log
from labctl.importing.shots import Listing, Shot, make_steps, refuse
from labctl.importing.traces import TraceFiles, TraceReader
from labctl.report import write_report
from labctl.store.journal import Journal
from labctl.store.run import CALIBRATION, SAMPLE, STEPS, RunDirectory, require_unused
from labctl.trace import Progress, Wave, parse_wave

_MOST_TELEMETRY = 50_000

AnyPath = str | PathLike[str]


def import_run(
    source: AnyPath,
    sample: AnyPath,
    out: AnyPath,
    *,
    zero_time: str | None = None,
    calibration: AnyPath | None = None,
    pattern: str | None = None,
    sheet: str | None = None,
    wave: str | None = None,
    pressure_log: AnyPath | None = None,
    log_offset: float = 0.0,
    channel: str | None = None,
    time_unit: str | None = None,
    sample_interval: float | None = None,
    segment: int | None = None,
    report: bool = True,
    progress: Progress | None = None,
    conditions: AnyPath | None = None,
    start_time: float | None = None,
    time_column: str | int | None = None,
    variable: str | None = None,
    traces_in: str | None = None,
    columns: Mapping[str, str] | Sequence[str] | None = None,
    temperature: float | None = None,
    strict: bool = False,
) -> Results:
    """Make a run in `out` from saved traces, and analyse it.

    `source` is a table of files, a folder with a `pattern`, a file of many traces with a table of
    `conditions`, or labctl's own SEG-Y. The arguments are the options of `labctl import`, in SI.
    If any file cannot be read, one error lists them all and nothing is written.
    """
    source, out = Path(source), Path(out)
    require_unused(out)
    plug = load_sample(Path(sample))
    files = {SAMPLE: read_text(Path(sample)), **_calibration_file(zero_time, calibration)}
    only_wave, logged = None if wave is None else parse_wave(wave), pressure_log is not None
    if not logged and (columns or log_offset):
        raise InputError(f"--{'column' if columns else 'log-offset'} needs --pressure-log")
    axis = {"time_unit": time_unit, "sample_interval": sample_interval, "start_time": start_time}
    traces = TraceFiles(variable, time_column=time_column, traces_in=traces_in, **axis)
    listing = _list_shots(source, pattern, conditions, sheet, plug.name, only_wave, logged, traces)
    if only_wave and (other := next((s for s in listing.shots if s.wave != only_wave), None)):
        raise InputError(f"--wave {wave} would be ignored: {other.place} is of {other.wave}")
    _set_elapsed(listing)
    log = None
    if pressure_log is not None:
        log = join_log(listing, Path(pressure_log), log_offset, columns, plug.diameter)
    _set_temperature(listing.shots, temperature)
    steps = make_steps(listing.shots, listing.warnings)
    if log:
        records = log.with_channels([record for record, _ in steps])
        steps = [(record, shots) for record, (_, shots) in zip(records, steps, strict=True)]

    reader = TraceReader(listing.shots, traces, channel, segment)
    with _staged(out, files) as run:
        for done, (record, shots) in enumerate(steps, 1):
            step = reader.read_step(record, shots)
            if not reader.problems:
                run.write_step(step)
            if progress:
                progress("Reading traces", done, len(steps))
        refuse("files cannot be read", reader.problems)
        reader.check_guesses()
        if strict and traces.ignored:
            raise InputError("; ".join(traces.ignored.values()))
        if log:
            log.keep(run.path)
            _write_telemetry(run, log)
    results = analyze(out, progress)
    if report:
        write_report([out], progress=progress)
    warnings = [*listing.warnings, *_reused(listing.shots), *reader.warnings(), *results.warnings]
    return replace(results, warnings=warnings)


def _list_shots(
    source: Path,
    pattern: str | None,
    conditions: AnyPath | None,
    sheet: str | None,
    sample: str,
    wave: Wave | None,
    logged: bool,
    traces: TraceFiles,
) -> Listing:
    if conditions is not None:
        if pattern is not None or source.is_dir():
            raise InputError(f"{source}: --conditions goes with one file of traces, not a folder")
        return list_matrix(source, open_table(Path(conditions), sheet), traces, wave, logged)
    exported = [] if pattern else exported_files(source)
    if sheet is not None and (pattern or exported):
        raise InputError("--sheet would be ignored: no table is read")
    if exported:
        return list_exported(exported, traces)
    if source.is_dir() != (pattern is not None):
        raise InputError(
            f"{source}: is a folder; give --pattern for its file names, or name a table"
            if pattern is None
            else f"{source}: is not a folder, which --pattern needs"
        )
    if pattern is None:
        return list_table(source, sheet, wave, logged)
    return list_folder(source, pattern, sample, wave, logged)


def _calibration_file(zero_time: str | None, calibration: AnyPath | None) -> dict[str, str]:
    if zero_time is not None and calibration is not None:
        raise InputError("give zero times or a calibration file, not both")
    if calibration is not None:
        load_calibration(Path(calibration))
        return {CALIBRATION: read_text(Path(calibration))}
    return {} if zero_time is None else {CALIBRATION: parse_zero_times(zero_time).to_toml()}


def _set_elapsed(listing: Listing) -> None:
    if listing.times and (elapsed := listing.times.elapsed()) is not None:
        for shot, seconds in zip(listing.shots, elapsed, strict=True):
            shot.elapsed = None if math.isnan(seconds) else float(seconds)


def _set_temperature(shots: Sequence[Shot], temperature: float | None) -> None:
    if temperature is None:
        return
    if all("temperature" in shot.conditions for shot in shots):
        raise InputError("--temperature would be ignored: every trace has its own")
    for shot in shots:
        shot.conditions.setdefault("temperature", temperature)


def _reused(shots: Sequence[Shot]) -> list[str]:
    """One file for two steps is usually a row that was copied and not edited."""
    uses = Counter((s.file, s.wave, s.channel, s.segment, s.trace, s.variable) for s in shots)
    names = [file.name for (file, *_), count in uses.items() if count > 1]
    listed = ", ".join(names[:5]) + f" and {len(names) - 5} more" * (len(names) > 5)
    return [f"Listed more than once: {listed}."] if names else []


@contextmanager
def _staged(out: Path, files: Mapping[str, str]) -> Iterator[RunDirectory]:
    """A run that appears in `out` only once it is whole."""
    made = [folder for folder in (out, *out.parents) if not folder.exists()]
    staging = out / "import.tmp"
    run = RunDirectory.create(staging, files)
    try:
        yield run
        for entry in sorted(staging.iterdir(), key=lambda entry: entry.name == STEPS):
            entry.rename(out / entry.name)
        made = []
    finally:
        shutil.rmtree(staging, ignore_errors=True)
        with suppress(OSError):
            for folder in made:
                folder.rmdir()


def _write_telemetry(run: RunDirectory, log: PressureLog) -> None:
    """Keep the log with the run, so that the report shows the path between the steps."""

    def value(name: str, row: int) -> float | None:
        values = log.conditions.get(name)
        return None if values is None or math.isnan(values[row]) else float(values[row])

    readings: list[Event] = [
        Reading(
            time=float(log.seconds[row]),
            confining=value("confining", row),
            pore=value("pore", row),
            temperature=value("temperature", row),
            axial=value("axial", row),
        )
        for row in log.seconds.argsort(kind="stable")[:: len(log.seconds) // _MOST_TELEMETRY + 1]
    ]
    Journal(run.path).write(readings)
