"""Many traces in one file: with a table of their conditions, or as labctl's own SEG-Y."""

from collections import Counter
from collections.abc import Iterator
from pathlib import Path

from labctl.config.text import read_bytes
from labctl.errors import InputError
from labctl.importing import from_table
from labctl.importing.shots import CONDITIONS, Listing, Shot
from labctl.importing.traces import TraceFiles, trace_count
from labctl.readers import segy
from labctl.readers.delimited import tidy
from labctl.readers.model import SIZE_LIMIT
from labctl.readers.table import Column, DataTable
from labctl.trace import Wave, parse_wave


def list_matrix(
    source: Path, table: DataTable, files: TraceFiles, wave: Wave | None, logged: bool
) -> Listing:
    """The shots of a table whose rows describe the traces of `source`.

    A row names its trace, or else the rows take the traces in order and must be as many.
    """
    columns, waves = _trace_columns(table, source, files, wave)
    texts = {c: table.text(c) for c in (waves, *(c for c, _ in columns)) if c}
    steps = table.find(*from_table.STEP)
    taken: Counter[Wave] = Counter()

    def shots_of(row: int) -> Iterator[Shot]:
        for column, own in columns:
            name = texts[column][row] if column else None
            if name is not None and from_table.is_blank(name):
                continue
            kind = own or parse_wave(tidy(texts[waves][row]) if waves else wave)
            taken[kind] += 1
            # Without a column of steps, the first P goes with the first S.
            step = taken[kind] if waves else row + 1
            yield Shot(table.place(row), source, kind, step, trace=name)

    used = [waves, *(column for column, _ in columns)]
    listing = from_table.list_rows(table, shots_of, steps, used, logged)
    if not any(column for column, _ in columns):
        _number_in_order(listing.shots, table.path, files)
    return listing


def _trace_columns(
    table: DataTable, source: Path, files: TraceFiles, wave: Wave | None
) -> tuple[list[tuple[Column | None, Wave | None]], Column | None]:
    """What each row lists: a column of traces or the next trace, and its wave if that is fixed."""
    if table.find(*from_table.FILE):
        raise InputError(f"{table.path}: names its own files; import it without --conditions")
    traces, waves = table.find(*from_table.TRACE), table.find(*from_table.WAVE)
    if waves or wave:
        return [(traces, None)], waves
    if not traces and (wide := from_table.wave_columns(table, "trace")):
        return list(wide.items()), None
    if not (held := files.waves_in(source)):
        raise InputError(
            f"{table.path}: does not say which wave its traces are; give --wave, "
            "or add a column 'wave'"
        )
    return [(traces, each) for each in held], None


def _number_in_order(shots: list[Shot], table: Path, files: TraceFiles) -> None:
    """Give each shot the next trace of the array that it comes from."""
    groups: dict[object, list[Shot]] = {}
    for shot in shots:
        if shot.channel is None and shot.segment is None:
            groups.setdefault(files.variable_of(shot), []).append(shot)
    for group in groups.values():
        file = files.read(group[0])
        if (count := trace_count(file)) != len(group):
            raise InputError(
                f"{table}: describes {len(group)} traces, but {file.path} holds {count}; "
                "add a column 'trace' with the number of each row's trace, from 1"
            )
        for number, shot in enumerate(group, 1):
            shot.trace = str(number)


def exported_files(source: Path) -> list[Path]:
    """The SEG-Y files that `source` is or holds."""
    inside = (p for p in source.glob("*") if p.suffix.lower() in (".sgy", ".segy") and p.is_file())
    paths = sorted(inside) if source.is_dir() else [source]
    return [path for path in paths if segy.matches(read_bytes(path, SIZE_LIMIT, 4096))]


def list_exported(paths: list[Path], files: TraceFiles) -> Listing:
    """The shots of labctl's own SEG-Y, whose trace headers hold the steps and conditions."""
    shots = []
    for path in paths:
        for number, channel in enumerate(files.read(Shot("", path, "p")).channels, 1):
            if not (labels := channel.labels):
                raise InputError(f"{path}: records no pressures; give a table with --conditions")
            known = {name: labels[name] for name in CONDITIONS if name in labels}
            place = f"{path}, trace {number}"
            shots.append(
                Shot(place, path, labels["wave"], labels["step"], known, trace=str(number))
            )
    return Listing(shots, None, [])
