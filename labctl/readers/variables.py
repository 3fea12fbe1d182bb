"""The named arrays and settings of a MATLAB, HDF5, TDMS or NumPy file."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from labctl.errors import InputError
from labctl.readers import header_keys
from labctl.readers.header_keys import HeaderKeys, key_of

VARIABLE_LIMIT = 100_000
AXIS_KEYS = {*header_keys.STEP, *header_keys.RATE, *header_keys.START}


@dataclass(eq=False)
class Variable:
    """An array of real numbers, which is loaded only if it is needed."""

    path: str
    """With a slash after each group or structure that holds it."""
    shape: tuple[int, ...]
    """Without the sides of length 1."""
    dtype: np.dtype[Any]
    load: Callable[[], NDArray[Any]]
    traces_in: str | None = None
    """Where the way it is stored settles that."""

    @property
    def parent(self) -> str:
        return self.path.rpartition("/")[0]

    @property
    def name(self) -> str:
        return self.path.rpartition("/")[2]

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @cached_property
    def values(self) -> NDArray[np.float64]:
        return np.asarray(self.load(), dtype=np.float64).reshape(self.shape)


@dataclass
class Variables:
    """All that a file holds: its arrays, and its single numbers and words by what holds them."""

    file_size: int
    arrays: list[Variable] = field(default_factory=list)
    settings: dict[str, list[tuple[str, str | float]]] = field(default_factory=dict)
    in_si: bool = False
    """An instrument wrote the file, so that a step or start with no unit is in seconds."""
    unit: str | None = None
    """Of decimals, where the file states none but the format does."""
    is_numpy: bool = False

    def add(self, path: str, value: Any, traces_in: str | None = None) -> None:
        """Take in a value that is already in memory, or each field of a structured array."""
        array = np.asarray(value)
        for name in array.dtype.names or ():
            by_record = array.ndim == 1 and array[name].ndim == 2
            self.add(f"{path}/{name}".lstrip("/"), array[name], "rows" if by_record else None)
        if array.size == 1 and array.dtype.kind in "iufSU":
            # As bytes, because a damaged file may hold characters that Python cannot.
            order = "be" if array.dtype.byteorder == ">" else "le"
            is_text = array.dtype.kind == "U"
            item = array.tobytes().decode(f"utf-32-{order}", "replace") if is_text else array.item()
            item = item.decode("latin-1") if isinstance(item, bytes) else item
            parent, _, name = path.rpartition("/")
            setting = item.strip("\0 ")[:200] if isinstance(item, str) else float(item)
            self.settings.setdefault(parent, []).append((name, setting))
        else:
            self.add_array(path, array.shape, array.dtype, lambda: array, traces_in)

    def add_array(
        self,
        path: str,
        shape: Sequence[int],
        dtype: np.dtype[Any],
        load: Callable[[], NDArray[Any]],
        traces_in: str | None = None,
    ) -> None:
        if len(self.arrays) + len(self.settings) > VARIABLE_LIMIT:
            raise InputError(f"has more than the limit of {VARIABLE_LIMIT} variables")
        if dtype.kind in "iuf" and math.prod(shape) > 1:
            sides = tuple(side for side in shape if side > 1)
            self.arrays.append(Variable(path, sides, dtype, load, traces_in))

    def keys_for(self, path: str) -> HeaderKeys:
        """The settings of an array, then of each group around it, then of groups of settings."""
        nearby = [pair for holder in outwards(path) for pair in self.settings.get(holder, ())]
        return HeaderKeys([*nearby, *self._elsewhere])

    @cached_property
    def _elsewhere(self) -> list[tuple[str, str | float]]:
        """Settings of the time axis that stand apart from the traces, and only once."""
        found: dict[str, set[tuple[str, str | float]]] = {}
        holders = {
            holder for array in self.arrays if array.size > 64 for holder in outwards(array.path)
        }
        for holder, pairs in self.settings.items():
            for name, value in pairs if holder not in holders else ():
                if key_of(name) in AXIS_KEYS:
                    found.setdefault(key_of(name), set()).add((name, value))
        return [pairs.pop() for pairs in found.values() if len(pairs) == 1]

    @cached_property
    def by_parent(self) -> dict[str, list[Variable]]:
        groups: dict[str, list[Variable]] = {}
        for array in self.arrays:
            groups.setdefault(array.parent, []).append(array)
        return groups


def outwards(path: str) -> list[str]:
    """The path, and then each group around it."""
    parts = path.split("/") if path else []
    return ["/".join(parts[:count]) for count in range(len(parts), -1, -1)]
