"""The file in which a rig's latches outlive the process."""

import json
import math
from pathlib import Path
from typing import Any

from labctl.atomic import write_atomic
from labctl.safety.faults import FAULTS
from labctl.safety.latches import Latches
from labctl.safety.limits import AXES, Axis

FORMAT_VERSION = 2
_BREACH = ("jacket_breach", "pore", "the jacket was found breached")
_WORST = Latches(isolated=dict.fromkeys(AXES, 0.0), pores_loaded=True)
"""What a damaged file is taken to say. The operator is then asked about each valve."""


def load_latches(path: Path | None) -> Latches:
    if path is None or not path.is_file():
        return Latches()
    try:
        data = json.loads(path.read_bytes())
        return _parse(data) if "format_version" in data else _parse_version_1(data)
    except (OSError, ValueError, TypeError, KeyError, AttributeError):
        return _WORST


def save_latches(path: Path, latches: Latches) -> None:
    if latches == Latches():
        path.unlink(missing_ok=True)
    else:
        write_atomic(path, json.dumps({"format_version": FORMAT_VERSION, **latches._asdict()}))


def _number(value: Any) -> float:
    if not math.isfinite(number := float(value)):
        raise ValueError(value)
    return number


def _by_axis(table: Any) -> dict[Axis, float]:
    return {axis: _number(table[axis]) for axis in AXES if axis in table}


def _parse(data: Any) -> Latches:
    return Latches(
        stopped=bool(data["stopped"]),
        alarms=tuple((a, str(b), str(c)) for a, b, c in data["alarms"] if a in FAULTS),
        pending_stops=tuple(map(str, data["pending_stops"])),
        isolated=_by_axis(data["isolated"]),
        back_pressure=None if data["back_pressure"] is None else _number(data["back_pressure"]),
        lines_open=bool(data["lines_open"]),
        zeros=_by_axis(data["zeros"]),
        driven=bool(data["driven"]),
        pores_loaded=bool(data["pores_loaded"]),
        lag=None if data["lag"] is None else abs(_number(data["lag"])),
    )


def _parse_version_1(data: Any) -> Latches:
    """The pressure shut in on each line, and a key for a breach."""
    return Latches(alarms=(_BREACH,) * ("jacket_breach" in data.keys()), isolated=_by_axis(data))  # noqa: SIM118
