"""NumPy's .npy and .npz. Pickled objects are never loaded."""

import io
import math
import warnings
import zipfile
from typing import Any

import numpy as np
from numpy.typing import NDArray

from labctl.errors import InputError
from labctl.readers.binary import Bytes
from labctl.readers.columns import Layout, SampleColumn, to_channels
from labctl.readers.delimited import fold, name_and_unit
from labctl.readers.model import CHANNEL_LIMIT, SAMPLE_LIMIT, Contents, Request
from labctl.units import to_si

_NPY = b"\x93NUMPY"
_UNPACKED_LIMIT = 500_000_000


def matches(head: bytes) -> bool:
    return head.startswith((_NPY, b"PK\x03\x04"))


def read(data: bytes, request: Request) -> Contents:
    single = data.startswith(_NPY)
    layout = Layout([])
    for key, array in ({"": _array(data)} if single else _archive(data)).items():
        if array.size == 1 and array.dtype.kind in "iuf":
            _scalar(layout, key, float(array.flat[0]), request)
        elif array.dtype.names:
            layout.series += [s for name in array.dtype.names for s in _series(name, array[name])]
        else:
            layout.series += _series(key, array)
    if not layout.series:
        raise InputError("holds no array of real numbers")
    longest = max(len(series.values) for series in layout.series)
    # Settings, such as a window's two ends, are often saved beside the samples.
    layout.series = [series for series in layout.series if len(series.values) > longest / 10]
    if any(len(series.values) < longest for series in layout.series):
        raise InputError("its arrays differ in length, so they share no time axis")
    return "numpy-npy" if single else "numpy-npz", to_channels(layout, request)


def _array(data: bytes) -> NDArray[Any]:
    stream = io.BytesIO(data)
    npy = np.lib.format
    try:
        with warnings.catch_warnings(action="ignore"):
            old = npy.read_magic(stream) == (1, 0)
            header = (npy.read_array_header_1_0 if old else npy.read_array_header_2_0)(stream)
    except Exception:  # The header is Python source, and fails in as many ways.
        raise InputError("is cut off or damaged: its NumPy header cannot be read") from None
    shape, fortran, dtype = header
    if dtype.hasobject:
        raise InputError("holds pickled Python objects, which are not safe to load")
    count = math.prod(shape)
    if min(shape, default=1) <= 0 or not dtype.itemsize or dtype.shape or len(shape) > 8:
        return np.empty(0, dtype=str)
    Bytes(data).require(stream.tell(), count * dtype.itemsize, "the array")
    if count > SAMPLE_LIMIT:
        raise InputError(f"{count} samples are over the limit of {SAMPLE_LIMIT}")
    flat = np.frombuffer(data, dtype, count, stream.tell())
    return flat.reshape(shape, order="F" if fortran else "C")


def _archive(data: bytes) -> dict[str, NDArray[Any]]:
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            members = [member for member in archive.infolist() if member.filename.endswith(".npy")]
            if sum(member.file_size for member in members) > _UNPACKED_LIMIT:
                raise InputError(f"unpacks to more than the limit of {_UNPACKED_LIMIT / 1e6:g} MB")
            contents = {m.filename[:-4]: archive.open(m).read(m.file_size) for m in members}
    except InputError:
        raise
    except Exception:  # zipfile lets through the errors of each decompressor.
        raise InputError("is cut off or damaged: it cannot be unpacked") from None
    return {name: _array(content) for name, content in contents.items()}


def _scalar(layout: Layout, key: str, value: float, request: Request) -> None:
    name, unit = name_and_unit(key)
    if fold(name) in ("dt", "sample_interval", "t0"):
        if unit is None and request.time_unit is None:
            request.note("no time unit is given, so s was inferred; --time-unit sets it")
        seconds = to_si(value, unit or request.time_unit or "s", "time")
        setattr(layout, "start" if fold(name) == "t0" else "step", seconds)
    elif fold(name) in ("fs", "sample_rate", "sampling_rate") and value > 0:
        layout.step = 1 / to_si(value, unit or "Hz", "frequency")


def _series(key: str, array: NDArray[Any]) -> list[SampleColumn]:
    """The columns of an array, taking its longer side as time."""
    if array.dtype.kind not in "iuf" or array.size < 2:
        return []
    array = np.atleast_2d(array.squeeze())
    if array.ndim > 2 or min(array.shape) > CHANNEL_LIMIT:
        raise InputError(f"an array of shape {array.shape} is not a few columns of samples")
    rows = (array if array.shape[1] > array.shape[0] else array.T).astype(np.float64)
    name, unit = ("", None) if key.startswith("arr_") else name_and_unit(key)
    if (missing := np.isnan(rows).any(axis=0)).any():
        raise InputError(f"sample {missing.argmax() + 1} is NaN, and a waveform cannot have holes")
    return [SampleColumn(row, name if len(rows) == 1 else "", unit) for row in rows]
