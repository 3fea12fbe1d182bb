"""Waveforms as one CSV file each, with a table that `labctl import` reads back."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from labctl.analysis import Results
from labctl.atomic import write_atomic
from labctl.export.table import csv_bytes
from labctl.store.run import RunDirectory
from labctl.store.step import DIMENSIONS
from labctl.trace import Progress, Trace
from labctl.units import from_si


def write_waveforms(
    results: Results,
    folder: Path,
    units: Mapping[str, str],
    decimal_comma: bool,
    progress: Progress | None,
) -> Path:
    """Write the traces and their index.csv into `folder`, and return the index."""
    run = RunDirectory(results.path)
    folder.mkdir(exist_ok=True)
    headers = [f"{name} ({units[dimension]})" for name, dimension in DIMENSIONS.items()]
    rows: list[list[Any]] = [["step", "wave", "file", *headers, "elapsed (s)", "stage", "fluid"]]
    for done, record in enumerate(results.records, 1):
        for wave, trace in run.read_step(record.number).traces.items():
            name = f"{record.number:04d}_{wave}.csv"
            write_atomic(folder / name, _text(trace, units["time"], decimal_comma))
            state = vars(record.wave_conditions.get(wave, record.conditions))
            conditions = [
                None if state[key] is None else float(f"{from_si(state[key], units[of], of):.10g}")
                for key, of in DIMENSIONS.items()
            ]
            labels = [record.elapsed, record.stage, record.fluid]
            rows.append([record.number, wave, name, *conditions, *labels])
        if progress:
            progress("Writing waveforms", done, len(results.records))
    write_atomic(folder / "index.csv", csv_bytes(rows, decimal_comma))
    return folder / "index.csv"


def _text(trace: Trace, unit: str, decimal_comma: bool) -> str:
    times = trace.times
    times[abs(times) < 1e-6 * trace.dt] = 0.0
    pairs = zip(from_si(times, unit, "time").tolist(), trace.volts.tolist(), strict=True)
    signal = re.sub(r"[^\w/%]+", " ", trace.unit).strip()
    text = f"time ({unit}),signal ({signal})\n" + "".join(f"{t:.12g},{v:.12g}\n" for t, v in pairs)
    return text.replace(",", ";").replace(".", ",") if decimal_comma else text
