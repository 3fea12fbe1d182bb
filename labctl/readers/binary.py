"""Fields and samples of a binary file, each checked against the bytes that are really there."""

import struct
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from labctl.errors import InputError
from labctl.readers.model import require_within_limits

PEAK_DETECT = "peak-detect record: each minimum and maximum is read as their midpoint"


@dataclass(frozen=True)
class Bytes:
    """A file's bytes, and the byte order of its fields."""

    data: bytes
    order: str = "<"

    def require(self, offset: int, size: int, what: str) -> None:
        if offset < 0 or size < 0:
            raise InputError(f"is damaged: it gives {what} a negative size or position")
        if offset + size > len(self.data):
            raise InputError(
                f"is cut off or damaged: {what} should end at byte {offset + size}, "
                f"but the file has {len(self.data)} bytes"
            )

    def _field(self, code: str, offset: int) -> Any:
        self.require(offset, struct.calcsize(self.order + code), "the header")
        return struct.unpack_from(self.order + code, self.data, offset)[0]

    def integer(self, offset: int, code: str = "i") -> int:
        return int(self._field(code, offset))

    def double(self, offset: int) -> float:
        return float(self._field("d", offset))

    def single(self, offset: int) -> float:
        """A float32 as the shortest decimal that it stands for: 1e-09, not 9.9999997e-10."""
        return float(str(np.float32(self._field("f", offset))))

    def text(self, offset: int, size: int) -> str:
        return bytes(self._field(f"{size}s", offset)).split(b"\0")[0].decode("latin-1").strip()

    def samples(self, offset: int, count: int, kind: str) -> NDArray[Any]:
        dtype = np.dtype(self.order + kind)
        self.require(offset, count * dtype.itemsize, "the samples")
        require_within_limits(count)
        if count < 2:
            raise InputError("has fewer than two samples")
        return np.frombuffer(self.data, dtype, count, offset)


def at_full_scale(raw: NDArray[Any]) -> bool:
    """Whether stored codes reach the end of their range, where a scope puts what it clipped."""
    if raw.dtype.kind == "f" or not raw.size:
        return False
    limits = np.iinfo(raw.dtype)
    return bool(raw.max() >= limits.max or raw.min() <= limits.min + (raw.dtype.kind == "i"))


def midpoints(values: NDArray[np.float64]) -> NDArray[np.float64]:
    """The middle of each pair of minimum and maximum along the last axis."""
    pairs = values.shape[-1] // 2 * 2
    return (values[..., 0:pairs:2] + values[..., 1:pairs:2]) / 2
