"""Telling the received signal from the trigger, the sync pulse and the unused channels."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from labctl.errors import InputError
from labctl.readers.delimited import fold
from labctl.readers.model import Channel
from labctl.trace import Trace

_SIGNAL_NAME = re.compile(r"signal|receiv|response|(^|_)rx")
_SYNC_NAME = re.compile(r"trig|sync|pulser|excit|drive|gate|transmit|(^|_)(ext|tx|ttl|trg)(_|$)")
_BLOCKS = 200


def named_channel(channels: Sequence[Channel], wanted: str) -> Channel:
    """The channel of that name. `2`, `CH2`, `C2` and `Channel 2` are one name.

    Where no channel has a number in its name, a number counts from 1.
    """
    for key in (fold, _bare):
        if found := [channel for channel in channels if key(channel.name) == key(wanted)]:
            return found[0]
    numbered = any(_bare(channel.name).isdecimal() for channel in channels)
    for position, channel in enumerate(channels, 1):
        if not numbered and _bare(wanted) == str(position):
            return channel
    names = ", ".join(channel.name for channel in channels[:16]) + ", …" * (len(channels) > 16)
    raise InputError(f"has no channel '{wanted}'; its channels are {names}")


def _bare(name: str) -> str:
    return re.sub(r"^(channel|chan|kanal|canal|ch|c(?=\d))_?", "", fold(name))


@dataclass(frozen=True)
class _Shape:
    """What a channel's waveform looks like."""

    channel: Channel
    flat: bool
    logic: bool
    """It rests at two levels and is hardly ever between them."""
    pulse: bool
    """All that it does is one event at the trigger."""
    rings: bool
    """It swings to both sides of its baseline, well clear of its noise."""
    prompt: bool
    """Its swings are at their largest from the trigger on, with no wait for an arrival."""


def signal_channels(channels: Sequence[Channel]) -> list[Channel]:
    """The channels that look most like a received wave. More than one is a real doubt."""
    if len(channels) == 1:
        return list(channels)
    shapes = [_shape(channel) for channel in channels]
    tests: list[Callable[[_Shape], object]] = [
        lambda shape: not shape.flat,
        lambda shape: not _SYNC_NAME.search(fold(shape.channel.name)),
        lambda shape: _SIGNAL_NAME.search(fold(shape.channel.name)),
        lambda shape: not shape.logic,
        lambda shape: not shape.pulse,
        lambda shape: shape.rings,
        lambda shape: not shape.prompt,
    ]
    for test in tests:
        shapes = [shape for shape in shapes if test(shape)] or shapes
    return [shape.channel for shape in shapes]


def _shape(channel: Channel) -> _Shape:
    trace = channel.trace
    low, high = trace.volts.min(), trace.volts.max()
    if high == low or len(trace.volts) < 64:
        return _Shape(channel, bool(high == low), False, False, False, False)
    level = (trace.volts - low) / (high - low)
    between = np.mean((level > 0.35) & (level < 0.65))
    logic = between < 0.02 and 0.04 < np.mean(level > 0.5) < 0.96
    swing = level - np.median(level)
    quiet = min(part.std() for part in np.array_split(swing, min(32, len(swing) // 16)))
    steps = np.abs(np.diff(level))
    threshold = max(7 * quiet, 2.5 * steps[steps > 0].min() * (len(np.unique(level)) > 4), 0.004)
    signs = np.sign(swing[np.abs(swing) > threshold])
    rings = np.count_nonzero(np.diff(signs)) >= 2
    active = np.abs(swing) > threshold
    strong = np.abs(swing) > 0.8 * np.abs(swing).max()
    # Some files count time from the first sample, and their trigger is not at zero.
    prompt = _after_trigger(trace, int(strong.argmax())) <= (0.02 if trace.t0 < 0 else 0.12)
    return _Shape(channel, False, bool(logic), _one_event(trace, active), bool(rings), prompt)


def _after_trigger(trace: Trace, sample: int) -> float:
    """How far a sample lies after the trigger, as a share of the record."""
    return (sample - max(-trace.t0 / trace.dt, 0)) / len(trace.volts)


def _one_event(trace: Trace, active: np.ndarray) -> bool:
    """Whether the activity starts at the trigger, and never resumes once it has died away."""
    size = max(len(active) // _BLOCKS, 1)
    blocks = np.unique(np.flatnonzero(active) // size)
    if not len(blocks):
        return False
    total = len(active) / size
    at_trigger = _after_trigger(trace, int(blocks[0]) * size) <= 0.02
    unbroken = np.diff(blocks).max(initial=0) <= 0.03 * total
    return bool(at_trigger and unbroken and blocks[-1] - blocks[0] < 0.4 * total)
