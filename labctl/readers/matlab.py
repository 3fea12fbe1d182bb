"""MATLAB files of versions 4, 5 and 7.3: Tektronix's and PicoScope's exports, and a lab's own."""

import io
import re
import struct
import zlib
from typing import Any

import numpy as np

from labctl.errors import InputError
from labctl.readers import hdf5
from labctl.readers.binary import Bytes
from labctl.readers.model import Contents, Request, require_within_limits
from labctl.readers.variable_traces import read_variables
from labctl.readers.variables import Variables

LIBRARY = "scipy.io"
_COMPRESSED = 15


def matches(head: bytes) -> bool:
    return (head.startswith(b"MATLAB") and head[124:128] != b"" and b"\0" in head[:140]) or (
        _is_version_4(head)
    )


def _is_version_4(head: bytes) -> bool:
    """It has no signature. It starts with a type, two sides, a flag and the first name."""
    if len(head) < 24:
        return False
    kind, rows, columns, imaginary, length = struct.unpack_from("<5i", head)
    named = re.fullmatch(rb"[A-Za-z]\w{0,62}\0", head[20 : 20 + min(max(length, 0), 64)])
    plain = 0 <= kind <= 52 and kind % 10 <= 2 and min(rows, columns) >= 0 and imaginary in (0, 1)
    return plain and named is not None


def read(request: Request) -> Contents:
    with request.path.open("rb") as stream:
        if hdf5.matches(stream.read(1024)):
            import h5py

            with h5py.File(stream, "r") as root:
                return _traces(hdf5.contents(root, request, matlab=True), request)
    import scipy.io

    data = request.path.read_bytes()
    if data.startswith(b"MATLAB"):
        require_within_limits(0, _unpacked_size(data), len(data))
    file = Variables(len(data))
    for name, value in scipy.io.loadmat(io.BytesIO(data)).items():
        if not name.startswith("__"):
            _add(file, name, value)
    return _traces(file, request)


def _unpacked_size(data: bytes) -> int:
    """Of version 5. A compressed variable states its size in its first bytes."""
    file = Bytes(data, "<" if data[126:128] == b"IM" else ">")
    position, total = 128, 0
    while position + 8 <= len(data):
        kind, size = file.integer(position), file.integer(position + 4, "I")
        file.require(position + 8, size, "a variable")
        start = data[position + 8 : position + 8 + min(size, 4096)]
        packed = kind == _COMPRESSED
        inner = Bytes(zlib.decompressobj().decompress(start, 8), file.order) if packed else None
        total += inner.integer(4, "I") if inner else size
        position += 8 + size
    return total


def _add(file: Variables, path: str, value: Any) -> None:
    """Take in an array, each field of a structure, or each element of a cell array."""
    if not isinstance(value, np.ndarray) or type(value).__name__.startswith("Matlab"):
        return  # Sparse arrays, functions, and objects such as tables.
    if not value.dtype.hasobject:
        file.add(path, value)
        return
    for number, element in enumerate(value.ravel(order="F"), 1):
        own = path if value.size == 1 else f"{path}/{number}"
        for name in value.dtype.names or ():
            _add(file, f"{own}/{name}", element[name])
        if not value.dtype.names:
            _add(file, own, element)


def _traces(file: Variables, request: Request) -> Contents:
    keys, kind = file.keys_for(""), "matlab"
    if "tinterval" in keys and "tstart" in keys and "length" in keys:
        kind = "picoscope-mat"
    elif "sampleinterval" in keys and "recordlength" in keys and "horizontalunits" in keys:
        kind = "tek-mat"
        if (waveform := keys.text("waveformtype")).lower() not in ("analog", ""):
            raise InputError(f"holds a waveform of the type {waveform[:40]}, not an analog one")
        step, zero = keys.step(True), keys.number("zeroindex")
        file.settings[""] += [("XOrg", -zero * step)] if step and zero is not None else []
    elif any({"XInc", "XOrg", "YInc"} <= dict(pairs).keys() for pairs in file.settings.values()):
        kind = "keysight-mat"
    if kind != "matlab":
        file.in_si, file.unit = True, "V"
    return kind, read_variables(file, request)
