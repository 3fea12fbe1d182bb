"""Events and the status as JSON data. Only these classes can be made from what a link carries."""

import base64
import math
from collections.abc import Mapping
from dataclasses import fields
from typing import Any

import numpy as np

from labctl.control.status import Status
from labctl.events import Event
from labctl.trace import Trace

_KIND = "$"
_KINDS: dict[str, Any] = {"Status": Status, **{k.__name__: k for k in Event.__subclasses__()}}
_MOST_POINTS = 20_000
"""A longer trace is averaged down for display. The stored one is untouched."""


def encode(value: Any) -> Any:
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if value is None or isinstance(value, str | int):
        return value
    if isinstance(value, Event | Status):
        named = {field.name: encode(getattr(value, field.name)) for field in fields(value)}
        return {_KIND: type(value).__name__, **named}
    if isinstance(value, Mapping):
        return {str(key): encode(part) for key, part in value.items()}
    if isinstance(value, list | tuple):
        return [encode(part) for part in value]
    return _encode_trace(value) if isinstance(value, Trace) else str(value)


def _encode_trace(trace: Trace) -> dict[str, Any]:
    block = max(1, math.ceil(len(trace.volts) / _MOST_POINTS))
    volts = trace.volts[: len(trace.volts) // block * block].reshape(-1, block).mean(axis=1)
    return {
        _KIND: "Trace",
        "volts": base64.b64encode(volts.astype("<f4").tobytes()).decode(),
        "t0": float(trace.t0 + trace.dt * (block - 1) / 2),
        "dt": float(trace.dt * block),
        "clipped": bool(trace.clipped),
    }


def decode(data: Any) -> Any:
    """Fields that a later release added are left out."""
    if isinstance(data, list):
        return tuple(decode(part) for part in data)
    if not isinstance(data, dict):
        return data
    name = str(data.get(_KIND))
    if name == "Trace":
        volts = np.frombuffer(base64.b64decode(data["volts"]), "<f4").astype(np.float64)
        return Trace(volts, data["t0"], data["dt"], data["clipped"])
    if (kind := _KINDS.get(name)) is None:
        return {key: decode(part) for key, part in data.items()}
    return kind(**{f.name: decode(data[f.name]) for f in fields(kind) if f.name in data})
