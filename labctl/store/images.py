"""The bytes of a small HDF5 file, made quickly when many files have the same layout.

The HDF5 library takes longer to lay out a step's file than the disk takes to store it. The steps
of a run mostly differ only in samples and text, so the library lays the file out once and these
are copied into their places. A layout is reused only if that gave the library's own bytes.
"""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from labctl.store import hdf5

Attributes = Mapping[str, str | float | int]
_MARK_SIZE = 8
_TEXT_BLOCK = 256
_MOST_LAYOUTS = 16
_LARGEST_REUSED = 4_000_000


class FileContent(NamedTuple):
    """The attributes of a file or a group, and by name each array in it with its attributes."""

    attributes: Attributes
    arrays: Mapping[str, tuple[NDArray[np.float64], Attributes]]


class _FileLayout(NamedTuple):
    """A laid-out file, and the offset in it of each value that can be replaced."""

    image: bytes
    offsets: Sequence[int]


_templates: dict[object, _FileLayout | None] = {}


def padded(json_text: str) -> str:
    """JSON with trailing spaces, so that texts of nearly the same length share a layout."""
    return json_text + " " * (-len(json_text) % _TEXT_BLOCK)


def write_content(place: Any, content: FileContent) -> None:
    """Write into an open file or group, through the library."""
    hdf5.write_attributes(place, content.attributes)
    for name, (values, attributes) in content.arrays.items():
        hdf5.write_attributes(hdf5.write_array(place, name, values), attributes)


def library_image(content: FileContent) -> bytes:
    """The file as the library builds it: in memory, because HDF5 can crash on a full disk."""
    with hdf5.memory_file() as file:
        write_content(file, content)
        return hdf5.image_of(file)


def image(content: FileContent) -> bytes:
    """The same bytes as `library_image`."""
    values = list(_values(content))
    layout = (
        tuple(content.attributes),
        tuple((name, np.shape(array), *keys) for name, (array, keys) in content.arrays.items()),
        tuple((type(v), len(_stored(v))) if _is_replaceable(v) else repr(v) for v in values),
    )
    replacements = [_stored(value) for value in values if _is_replaceable(value)]
    if template := _templates.get(layout):
        return _filled(template, replacements)
    built = library_image(content)
    if layout in _templates and len(built) <= _LARGEST_REUSED:
        template = _marked_template(content)
        _templates[layout] = template if _filled(template, replacements) == built else None
    else:
        # A template is worth its cost only when a layout comes a second time.
        if len(_templates) >= _MOST_LAYOUTS:
            _templates.clear()
        _templates[layout] = None
    return built


def _values(content: FileContent) -> Iterator[Any]:
    yield from content.attributes.values()
    for array, attributes in content.arrays.values():
        yield array
        yield from attributes.values()


def _is_replaceable(value: object) -> bool:
    """Numbers lie under the file's checksums, and a short text cannot hold a mark."""
    if isinstance(value, np.ndarray):
        return value.size > 0
    return isinstance(value, str) and len(value) >= _MARK_SIZE


def _stored(value: str | NDArray[np.float64]) -> bytes | memoryview:
    if isinstance(value, str):
        return value.encode()
    return np.ascontiguousarray(value, "<f8").reshape(-1).view(np.uint8).data


def _filled(template: _FileLayout, values: Sequence[bytes | memoryview]) -> bytes:
    parts: list[bytes | memoryview] = []
    done, source = 0, memoryview(template.image)
    for offset, number in sorted((offset, n) for n, offset in enumerate(template.offsets)):
        parts += [source[done:offset], values[number]]
        done = offset + len(values[number])
    return b"".join([*parts, source[done:]])


def _marked_template(content: FileContent) -> _FileLayout:
    """Lay the file out with a mark in place of each text and array, and find the marks."""
    marks: list[bytes] = []

    def marked(value: Any) -> Any:
        if not _is_replaceable(value):
            return value
        marks.append(b"@~%05d@" % len(marks))
        data = marks[-1].ljust(len(_stored(value)))
        return data.decode() if isinstance(value, str) else np.frombuffer(data).reshape(value.shape)

    def all_marked(attributes: Attributes) -> Attributes:
        return {name: marked(value) for name, value in attributes.items()}

    attributes = all_marked(content.attributes)
    arrays = {name: (marked(a), all_marked(keys)) for name, (a, keys) in content.arrays.items()}
    built = library_image(FileContent(attributes, arrays))
    return _FileLayout(built, [built.index(mark) for mark in marks])
