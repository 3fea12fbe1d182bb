"""Exporting a run: which files are written, and where."""

from collections.abc import Mapping, Sequence
from os import PathLike
from pathlib import Path

from labctl.analysis import load_results
from labctl.analysis.short_table import run_table
from labctl.atomic import write_atomic
from labctl.errors import InputError, suggestion
from labctl.export.segy import write_segy
from labctl.export.short import short_latex, short_xlsx
from labctl.export.table import chosen_units, csv_bytes, result_rows, xlsx_bytes
from labctl.export.waveforms import write_waveforms
from labctl.store.run import RESULTS, STEPS, TELEMETRY
from labctl.trace import WAVES, Progress

__all__ = ["export_run"]

_FORMATS = ("csv", "xlsx", "table", "latex", "waveforms", "segy")
_BY_ENDING = {".csv": "csv", ".xlsx": "xlsx", ".tex": "latex", ".sgy": "segy", ".segy": "segy"}


def export_run(
    run: str | PathLike[str],
    out: str | PathLike[str] | None = None,
    *,
    formats: Sequence[str] = (),
    units: Mapping[str, str] | None = None,
    decimal_comma: bool = False,
    progress: Progress | None = None,
) -> list[Path]:
    """Write a run's results or waveforms for other programs, and return the files.

    `formats` are of "csv", "xlsx" (the default is these two), "table" and "latex" (a short
    table as xlsx and LaTeX), "waveforms" and "segy". `out` is a folder
    (by default `export` in the run), or one file whose ending sets the format. `units`
    is like `{"pressure": "psi", "velocity": "km/s"}`.
    """
    chosen = chosen_units(units or {})
    targets = _targets(Path(run) / "export" if out is None else Path(out), _known(formats))
    for target in targets.values():
        if target.name.lower() in (RESULTS, TELEMETRY) and (target.parent / STEPS).is_dir():
            raise InputError(f"{target}: is a run's own file; export to another place")
    results = load_results(run, progress)
    rows = result_rows(results, chosen)
    written = []
    for kind, target in targets.items():
        target.parent.mkdir(parents=True, exist_ok=True)
        if kind == "segy":
            paths = {wave: target.with_stem(f"{target.stem}_{wave}") for wave in WAVES}
            written += [path for wave, path in paths.items() if write_segy(results, wave, path)]
        elif kind == "waveforms":
            written.append(write_waveforms(results, target, chosen, decimal_comma, progress))
        elif kind in ("table", "latex"):
            table = run_table(results, chosen)
            data = short_latex(table) if kind == "latex" else short_xlsx({"Results": table})
            write_atomic(target, data)
            written.append(target)
        else:
            data = csv_bytes(rows, decimal_comma) if kind == "csv" else xlsx_bytes(results, rows)
            write_atomic(target, data)
            written.append(target)
    return written


def _known(formats: Sequence[str]) -> list[str]:
    words = [formats] if isinstance(formats, str) else formats
    kinds = [word.strip().lower().replace("-", "").replace("sgy", "segy") for word in words]
    for kind in kinds:
        if kind not in _FORMATS:
            hint = suggestion(kind, _FORMATS) or f"; use {', '.join(_FORMATS)}"
            raise InputError(f"'{kind}' is not an export format{hint}")
    return kinds


def _targets(out: Path, kinds: list[str]) -> dict[str, Path]:
    if (named := _BY_ENDING.get(out.suffix.lower())) and not out.is_dir():
        if named == "xlsx" and kinds == ["table"]:
            return {"table": out}
        if set(kinds) - {named}:
            raise InputError(f"{out}: names one {named} file; for {', '.join(kinds)} name a folder")
        return {named: out}
    if out.is_file():
        raise InputError(f"{out}: is a file; name a folder, or a .csv, .xlsx, .tex or .sgy file")
    names = {"csv": RESULTS, "xlsx": "results.xlsx", "waveforms": "waveforms", "segy": "traces.sgy"}
    names |= {"table": "table.xlsx", "latex": "table.tex"}
    return {kind: out / names[kind] for kind in kinds or ("csv", "xlsx")}
