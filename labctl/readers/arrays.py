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
from labctl.readers.model import Contents, Request, require_within_limits
from labctl.readers.variable_traces import read_variables
from labctl.readers.variables import Variables

_NPY = b"\x93NUMPY"


def matches(head: bytes) -> bool:
    return head.startswith(_NPY) or (head.startswith(b"PK\x03\x04") and b".npy" in head[:1000])


def read(data: bytes, request: Request) -> Contents:
    single = data.startswith(_NPY)
    file = Variables(len(data), is_numpy=True)
    for key, array in ({"": _array(data)} if single else _archive(data)).items():
        file.add(key, array)
    return "numpy-npy" if single else "numpy-npz", read_variables(file, request)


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
    require_within_limits(count)
    flat = np.frombuffer(data, dtype, count, stream.tell())
    return flat.reshape(shape, order="F" if fortran else "C")


def _archive(data: bytes) -> dict[str, NDArray[Any]]:
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            members = [member for member in archive.infolist() if member.filename.endswith(".npy")]
            require_within_limits(0, sum(member.file_size for member in members), len(data))
            contents = {m.filename[:-4]: archive.open(m).read(m.file_size) for m in members}
    except InputError:
        raise
    except Exception:  # zipfile lets through the errors of each decompressor.
        raise InputError("is cut off or damaged: it cannot be unpacked") from None
    return {name: _array(content) for name, content in contents.items()}
