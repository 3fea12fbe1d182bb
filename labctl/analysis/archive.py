"""run.h5: a whole run in one file that plain h5py opens, and the store of its automatic picks."""

import errno
import shutil
from collections.abc import Sequence
from typing import Any

import h5py
import numpy as np

from labctl import __version__
from labctl.analysis.measures import PickedStep
from labctl.analysis.picks import decode_readings, encode_readings, run_picker
from labctl.analysis.results import Results
from labctl.atomic import replacing
from labctl.config.toml import read_text
from labctl.store.run import ARCHIVE, CALIBRATION, CORRECTIONS, PLAN, RIG, SAMPLE, RunDirectory
from labctl.store.step import FORMAT_VERSION, write_step
from labctl.trace import Progress

_UNITS = {
    "_m_s": "m/s", "_kg_m3": "kg/m3", "_mpa": "MPa", "_gpa": "GPa", "_us": "us", "_mm": "mm",
    "_c": "degC", "_s": "s",
}  # fmt: skip
_SPARE_BYTES = 5_000_000


def stored_picks(run: RunDirectory, key: str) -> list[PickedStep] | None:
    """The automatic picks in run.h5, if they were made from what `key` describes."""
    try:
        with (run.path / ARCHIVE).open("rb") as stream, h5py.File(stream, "r") as file:
            if file["cache/key"][()].decode() == key:
                return decode_readings(file["cache/picks"][()])
    except (OSError, KeyError, ValueError, TypeError, RuntimeError):
        pass  # The file is derived: an absent or damaged one is made again.
    return None


def write_archive(
    results: Results,
    key: str,
    automatic: Sequence[PickedStep],
    *,
    keep_waveforms: bool,
    progress: Progress | None,
) -> None:
    """With `keep_waveforms`, the present file's waveforms are current and are copied as bytes."""
    run = RunDirectory(results.path)
    path = run.path / ARCHIVE
    # HDF5 can crash the process when the disk fills under it, so that is ruled out first.
    needed = sum(run.step_path(record.number).stat().st_size + 8000 for record in results.records)
    if shutil.disk_usage(run.path).free < 1.1 * needed + _SPARE_BYTES:
        raise OSError(errno.ENOSPC, "not enough room on the disk to write it", str(path))
    with replacing(path) as stream:
        if keep_waveforms:
            with path.open("rb") as present:
                shutil.copyfileobj(present, stream, 1 << 20)
        with h5py.File(stream, "r+" if keep_waveforms else "w") as file:
            if not keep_waveforms:
                _write_steps(file.create_group("steps"), run, results, progress)
                file["cache/key"] = key
                file["cache/picks"] = encode_readings(automatic)
            for name in ("results", "files", "picker"):
                file.pop(name, None)
            file.attrs["format_version"] = FORMAT_VERSION
            file.attrs["labctl_version"] = __version__
            file.attrs["sample"] = _storable(results.sample.name)
            _write_results(file.create_group("results"), results)
            picker = run_picker(run)
            file.create_group("picker").attrs.update(name=picker.name, version=picker.version)
            file.create_group("picker/settings").attrs.update(vars(picker.settings))
            for name in (RIG, SAMPLE, PLAN, CALIBRATION, CORRECTIONS):
                if (run.path / name).exists():
                    file[f"files/{name}"] = _storable(read_text(run.path / name))


def _write_steps(
    group: Any, run: RunDirectory, results: Results, progress: Progress | None
) -> None:
    for done, record in enumerate(results.records, start=1):
        write_step(group.create_group(f"{record.number:04d}").id, run.read_step(record.number))
        if progress:
            progress(f"Writing {ARCHIVE}", done, len(results.records))


def _write_results(group: Any, results: Results) -> None:
    for name in results.columns:
        if "/" in name or name == ".":
            continue  # HDF5 would take it for a path.
        if (values := results.column(name)).dtype == object:
            cells = [_storable(str(cell or "")) for cell in values]
            group.create_dataset(
                name, data=np.array(cells, dtype=object), dtype=h5py.string_dtype()
            )
            continue
        dataset = group.create_dataset(name, data=values.astype(int) if name == "step" else values)
        bare = name.removesuffix("_sd")
        dataset.attrs["units"] = next((u for end, u in _UNITS.items() if bare.endswith(end)), "1")


def _storable(text: str) -> str:
    """HDF5 text is UTF-8 with no NUL."""
    return text.replace("\0", " ").encode(errors="replace").decode()
