"""HDF5: Keysight's and Tektronix's exports, MATLAB 7.3, and a lab's own groups and datasets."""

import re
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from labctl.errors import InputError
from labctl.readers.header_keys import HeaderKeys
from labctl.readers.model import (
    SEGMENT_LIMIT,
    Array,
    Channel,
    Contents,
    Request,
    make_channel,
    require_within_limits,
)
from labctl.readers.variable_traces import read_variables
from labctl.readers.variables import VARIABLE_LIMIT, Variables
from labctl.units import is_unit

LIBRARY = "h5py"
SIGNATURE = b"\x89HDF\r\n\x1a\n"
_DEEPEST = 16


def matches(head: bytes) -> bool:
    return any(head.startswith(SIGNATURE, at) for at in (0, 512, 1024, 2048))


def read(request: Request) -> Contents:
    import h5py

    with request.path.open("rb") as stream, h5py.File(stream, "r") as root:
        if "Waveforms" in root and "FileType" in root:
            return "keysight-hdf5", list(_keysight(root["Waveforms"], request))
        file = contents(root, request, matlab=False)
        stated = dict(file.settings.get("", ()))
        if "Spacing" in stated and "StartTime" in stated:
            file.settings[""] += [("XInc", stated["Spacing"])]
            file.in_si, file.unit = True, "V"
        return "tek-hdf5" if file.in_si else "hdf5", read_variables(file, request)


def contents(root: Any, request: Request, matlab: bool) -> Variables:
    """The datasets and attributes of an open file. Links to other files are not followed."""
    import h5py

    file = Variables(request.path.stat().st_size)
    waiting, visited = [("", root)], 0
    while waiting:
        path, node = waiting.pop()
        if (visited := visited + 1) > VARIABLE_LIMIT or path.count("/") > _DEEPEST:
            raise InputError(f"has more than the limit of {VARIABLE_LIMIT} variables, or a loop")
        for name, value in _attributes(node).items() if not matlab else ():
            if np.size(value) == 1:
                file.add(f"{path}/{name}", value)
        inner = []
        if isinstance(node, h5py.Group):
            names = (
                n for n in node if not isinstance(node.get(n, getlink=True), h5py.ExternalLink)
            )
            own = [name for name in names if isinstance(name, str) and not name.startswith("#")]
            inner = [(name, node.get(name)) for name in sorted(own, key=_by_number)]
        elif isinstance(node, h5py.Dataset) and not (node.external or node.is_virtual):
            if matlab and h5py.check_dtype(ref=node.dtype) and node.size <= VARIABLE_LIMIT:
                inner = [(str(n), root[cell]) for n, cell in enumerate(node[()].ravel(), 1)]
            elif node.shape is not None:
                _add_dataset(file, path, node, matlab)
        waiting += [(f"{path}/{n}".lstrip("/"), c) for n, c in reversed(inner) if c is not None]
    return file


def _by_number(name: str) -> str:
    """So that shot 9 comes before shot 10."""
    return re.sub(r"\d+", lambda digits: digits[0].zfill(20), name)


def _attributes(node: Any) -> dict[str, Any]:
    found = {}
    for name in node.attrs:
        try:
            found[str(name)] = node.attrs[name]
        except (OSError, TypeError):
            continue  # Of a type that NumPy lacks, so no setting of a trace.
    return found


def _add_dataset(file: Variables, path: str, node: Any, matlab: bool) -> None:
    kind = node.attrs.get("MATLAB_class", b"") if matlab else b""
    if matlab and ("MATLAB_empty" in node.attrs or kind == b"logical" or node.dtype.names):
        return
    if kind == b"char":
        if node.size <= 200:
            file.add(path, "".join(map(chr, node[()].ravel())))
    elif node.size == 1 or node.dtype.names:
        require_within_limits(node.size, node.size * node.dtype.itemsize, file.file_size)
        file.add(path, node[()])
    elif matlab:  # MATLAB stores its arrays with their sides in the other order.
        file.add_array(path, node.shape[::-1], node.dtype, lambda: node[()].T)
    else:
        file.add_array(path, node.shape, node.dtype, lambda: node[()])


def _keys(node: Any) -> HeaderKeys:
    file = Variables(0)
    for name, value in _attributes(node).items():
        file.add(name, value)
    return HeaderKeys(file.settings.get("", ()))


def _keysight(waveforms: Any, request: Request) -> Iterator[Channel]:
    """A group for each channel, with a dataset for each segment: codes, or volts as decimals."""
    request.saw("waveforms", list(map(str, waveforms)))
    samples = unpacked = 0
    for name, group in waveforms.items():
        keys = _keys(group)
        step, start = keys.number("xinc"), keys.number("xorg")
        parts = [group[part] for part in sorted(group, key=_by_number) if part.endswith("Data")]
        timed = is_unit(keys.time_unit or "s", "time")
        if not parts or not timed or name.lower().startswith("digital"):
            request.note(f"'{name[:40]}' is no analog waveform, and is left out")
            continue
        if len(parts) > SEGMENT_LIMIT:
            raise InputError(f"has more than the limit of {SEGMENT_LIMIT} segments")
        if step is None or start is None:
            raise InputError(f"is damaged: '{name[:40]}' lacks its XInc or XOrg")
        samples += sum(part.size for part in parts)
        unpacked += sum(part.size * part.dtype.itemsize for part in parts)
        require_within_limits(samples, unpacked, request.path.stat().st_size)
        segments = []
        for part in parts:
            own = _keys(part).number("segmentedxorg") if len(parts) > 1 else None
            segments.append(make_channel(name, keys.unit, _volts(part, keys), own or start, step))
        yield replace(segments[0], segments=tuple(each.segments[0] for each in segments))


def _volts(part: Any, keys: HeaderKeys) -> Array:
    if part.external or part.is_virtual or part.ndim != 1:
        raise InputError(f"'{part.name[:80]}' is not stored as one row of samples")
    values: Array = part[()].astype(np.float64)
    if part.dtype.kind == "f":
        return values
    if not (gain := keys.number("yinc")):
        raise InputError(f"is damaged: '{part.name[:80]}' has codes but no YInc")
    # Beside signed codes, YReference is 0 or 1, and is not taken off.
    zero = (keys.number("yreference") or 0) * (part.dtype.kind == "u")
    return np.asarray((values - zero) * gain + (keys.number("yorg") or 0))
