"""Tektronix ISF: the scope's replies to `WFMOutpre?` and `CURVe?`, once for each channel."""

import re
from typing import Any

import numpy as np
from numpy.typing import NDArray

from labctl.errors import InputError
from labctl.readers.binary import PEAK_DETECT, Bytes, at_full_scale, midpoints
from labctl.readers.model import (
    CHANNEL_LIMIT,
    Channel,
    Contents,
    Request,
    make_channel,
    require_time,
)

_LONGEST_PREAMBLE = 8192
_CURVE = re.compile(rb"(?<![A-Z])CURVE?\s+(?=[-+#\d])", re.IGNORECASE)
_SETTING = re.compile(r'(?:^|[;:])\s*([A-Za-z_]+) +("[^"]*"|[^;]*)')
# A key may be cut anywhere after these letters.
_KEYS = (
    *("BYT_N", "BYT_O", "BN_F", "NR_P", "PT_F", "PT_OR", "PT_O", "WFI"),
    *("XIN", "XZE", "XUN", "YMU", "YOF", "YZE", "YUN"),
)
_KINDS = {"RI": "i", "RP": "u", "FP": "f"}


def matches(head: bytes) -> bool:
    return re.match(rb"(?i)\s*:?(WFM[A-Z]*:|BYT_NR? |NR_PT? )", head) is not None


def read(data: bytes, request: Request) -> Contents:
    channels: list[Channel] = []
    position = 0
    sampled: set[str] = set()
    while curve := _CURVE.search(data, position, position + _LONGEST_PREAMBLE):
        if len(channels) == CHANNEL_LIMIT:
            raise InputError(f"has more than the limit of {CHANNEL_LIMIT} channels")
        settings = _settings(data[position : curve.start()].decode("latin-1"))
        source, envelope = settings.get("WFI", "").split(",")[0], _is_envelope(settings)
        reader = _block if data[curve.end()] == ord("#") else _listed
        raw, position = reader(data, curve.end(), settings)
        if envelope and source in sampled:
            request.note("the envelope that is stored beside the samples is left out")
            continue
        sampled |= set() if envelope else {source}
        channels.append(_channel(raw, settings, str(len(channels) + 1), request))
    if not channels or matches(data[position : position + 100].lstrip(b";")):
        raise InputError("is cut off or damaged: no :CURVE follows the preamble")
    return "tek-isf", channels


def _settings(preamble: str) -> dict[str, str]:
    settings = {}
    for key, value in _SETTING.findall(preamble):
        if short := next((short for short in _KEYS if key.upper().startswith(short)), None):
            settings[short] = value.strip().strip('"')
    return settings


def _is_envelope(settings: dict[str, str]) -> bool:
    return settings.get("PT_F", "").upper().startswith("ENV")


def _number(settings: dict[str, str], key: str, default: float | None = None) -> float:
    if key not in settings and default is not None:
        return default
    try:
        return float(settings[key])
    except (KeyError, ValueError):
        raise InputError(f"is damaged: its preamble gives no number for {key}") from None


def _block(data: bytes, at: int, settings: dict[str, str]) -> tuple[NDArray[Any], int]:
    digits = data[at + 1 : at + 2]
    start = at + 2 + (int(digits) if digits.isdigit() else 0)
    if digits == b"0":  # A block of unstated length runs to a closing line feed.
        size = len(data.removesuffix(b"\n")) - start
    elif data[at + 2 : start].isdigit():
        size = int(data[at + 2 : start])
    else:
        raise InputError("is cut off or damaged: the curve has no length")
    kind = f"{_KINDS.get(settings.get('BN_F', 'RI').upper())}{_number(settings, 'BYT_N'):g}"
    if kind not in ("i1", "i2", "i4", "u1", "u2", "u4", "f4", "f8"):
        raise InputError("is damaged: BN_FMT and BYT_NR name no sample type")
    file = Bytes(data, "<" if settings.get("BYT_O", "").upper().startswith("L") else ">")
    return file.samples(start, size // int(kind[1]), kind), start + size


def _listed(data: bytes, at: int, settings: dict[str, str]) -> tuple[NDArray[Any], int]:
    stop = re.compile(rb"[;:\r\n]").search(data, at)
    end = stop.start() if stop else len(data)
    try:
        raw = np.loadtxt([data[at:end].decode("latin-1")], delimiter=",", comments=None, ndmin=1)
    except ValueError:
        raise InputError("is cut off or damaged: the curve is not a list of numbers") from None
    if stop is None and len(raw) < _number(settings, "NR_P", 0):
        raise InputError(f"is cut off: it has {len(raw)} of {settings['NR_P']} samples")
    return raw, end


def _channel(raw: NDArray[Any], settings: dict[str, str], number: str, request: Request) -> Channel:
    require_time(settings.get("XUN", "s"))
    volts = (raw.astype(np.float64) - _number(settings, "YOF", 0)) * _number(settings, "YMU")
    volts += _number(settings, "YZE", 0)
    dt = _number(settings, "XIN")
    t0 = _number(settings, "XZE", 0) - _number(settings, "PT_O", 0) * dt
    if _is_envelope(settings):
        volts, dt = midpoints(volts), 2 * dt
        request.note(PEAK_DETECT)
    name = settings.get("WFI", "").split(",")[0] or number
    return make_channel(name, settings.get("YUN"), volts, t0, dt, at_full_scale(raw))
