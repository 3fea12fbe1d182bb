"""HDF5 files in memory, through h5py's low-level calls.

A step has eighteen attributes, and h5py's `attrs` takes longer over each than the disk takes over
a trace. The files are ordinary HDF5. A `place` is the `id` of an h5py file, group or dataset.
"""

import itertools
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import h5py
import numpy as np
from h5py import h5a, h5d, h5f, h5p, h5s, h5t
from numpy.typing import NDArray

_SCALAR = h5s.create(h5s.SCALAR)
_UNDATED = h5p.create(h5p.DATASET_CREATE)
_UNDATED.set_obj_track_times(False)
_DTYPES = {str: h5py.string_dtype(), float: np.dtype("<f8"), int: np.dtype("<i8")}
_IN_FILE = {kind: h5t.py_create(dtype, logical=True) for kind, dtype in _DTYPES.items()}
_IN_MEMORY = {kind: h5t.py_create(dtype) for kind, dtype in _DTYPES.items()}
# HDF5 takes two open files of one name for the same file, even in memory.
_serial = itertools.count()


@contextmanager
def memory_file(image: bytes | None = None) -> Iterator[Any]:
    """A new file, whose bytes `image_of` gives, or one read from its bytes."""
    access = h5p.create(h5p.FILE_ACCESS)
    access.set_fapl_core(block_size=1 << 18, backing_store=False)
    name = f"labctl in memory {next(_serial)}".encode()
    if image is None:
        creation = h5p.create(h5p.FILE_CREATE)
        creation.set_obj_track_times(False)
        file = h5f.create(name, h5f.ACC_EXCL, fapl=access, fcpl=creation)
    else:
        access.set_file_image(image)
        file = h5f.open(name, h5f.ACC_RDONLY, fapl=access)
    try:
        yield file
    finally:
        file.close()


def image_of(file: Any) -> bytes:
    h5f.flush(file)
    return bytes(file.get_file_image())


def write_array(place: Any, name: str, values: NDArray[np.float64]) -> Any:
    """Create a float64 dataset, and return it as a place for attributes."""
    values = np.ascontiguousarray(values, dtype=_DTYPES[float])
    space = h5s.create_simple(values.shape)
    dataset = h5d.create(place, name.encode(), _IN_FILE[float], space, _UNDATED)
    dataset.write(h5s.ALL, h5s.ALL, values, _IN_MEMORY[float])
    return dataset


def open_array(place: Any, name: str) -> Any:
    """The dataset of that name, or None."""
    return h5d.open(place, name.encode()) if place.links.exists(name.encode()) else None


def read_array(dataset: Any) -> NDArray[np.float64]:
    values = np.empty(dataset.shape, dtype=_DTYPES[float])
    dataset.read(h5s.ALL, h5s.ALL, values, _IN_MEMORY[float])
    return values


def extent(dataset: Any, file_size: int) -> slice | None:
    """Where a dataset lies in its file's bytes, if it is one plain row of float64 there."""
    start, shape = dataset.get_offset(), dataset.shape
    if start is None or len(shape) != 1 or dataset.get_type() != _IN_FILE[float]:
        return None
    end = start + shape[0] * _DTYPES[float].itemsize
    return slice(start, end) if end <= file_size else None


def write_attributes(place: Any, values: Mapping[str, str | float | int]) -> None:
    for name, value in values.items():
        kind = type(value)
        attribute = h5a.create(place, name.encode(), _IN_FILE[kind], _SCALAR)
        attribute.write(np.array(value, dtype=_DTYPES[kind]), _IN_MEMORY[kind])


def read_attribute(place: Any, name: str, kind: type) -> Any:
    """`kind` is str, float or int. Text comes as UTF-8 bytes."""
    attribute = h5a.open(place, name.encode())
    if attribute.shape != ():
        raise ValueError(f"{name} is not a single value")
    value = np.empty((), dtype=_DTYPES[kind])
    attribute.read(value, _IN_MEMORY[kind])
    return value.item()
