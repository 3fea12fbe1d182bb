"""Finding a piece of one waveform in another, to a small fraction of a sample."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from labctl.picking.signal import Resampled, cubic, summits, vertex

_STRETCH_PRIOR = 0.1
"""How much longer or shorter a pulse is likely to be than its template."""


@dataclass(frozen=True)
class Template:
    """A pulse, and the point of it whose time is wanted in other records."""

    signal: Resampled
    pivot: float
    before: float
    """How long before the pivot the pulse begins."""
    after: float
    lead: float = 0.0
    """Quiet time before the pulse. It is what tells the first cycle from the others."""
    tail: float = 0.0
    """Further time after the pulse that helps to recognise it, but not to time it."""


class Match(NamedTuple):
    """A place in a record that resembles a template."""

    time: float
    """Of the pivot."""
    correlation: float
    gain: float


@dataclass(frozen=True)
class Alignment:
    """A template laid over a record as closely as it will go."""

    time: float
    sd: float
    stretch: float
    stretch_sd: float
    correlation: float


def matches(template: Template, signal: Resampled, earliest: float, latest: float) -> list[Match]:
    """Every extreme of the normalised cross-correlation with the pivot between two times."""
    source, dt = template.signal, signal.dt
    room = min(template.pivot - source.t0, (earliest + latest) / 2 - signal.t0)
    back = int(max(min(template.before + template.lead, room), 0) / dt)
    room = min(source.times[-1] - template.pivot, signal.times[-1] - (earliest + latest) / 2)
    forth = int(min(template.after + template.tail, max(room, template.after / 2)) / dt)
    first = max(signal.index(earliest) - back - 1, 0)
    part = signal.smooth[first : signal.index(latest) + forth + 2]
    size = back + forth + 1
    if size < 4 or len(part) < size + 2:
        return []
    offsets = np.arange(-back, forth + 1) * dt
    shape = cubic(source.smooth, (template.pivot + offsets - source.t0) / source.dt)
    # Level and slope are taken out of both, so that drift does not count as a difference.
    ramp = np.linspace(-1, 1, size)
    ramp /= np.linalg.norm(ramp)
    shape -= shape.mean() + ramp * (shape @ ramp)
    part = part - part.mean()
    ones = np.ones(size)
    energy = np.correlate(part**2, ones) - np.correlate(part, ones) ** 2 / size
    energy = np.maximum(energy - np.correlate(part, ramp) ** 2, size * signal.floor**2)
    norm = float(shape @ shape) + 1e-30
    product = np.correlate(part, shape)
    correlation = product / np.sqrt(energy * norm)
    strength = np.abs(correlation)
    return [
        Match(
            signal.time(first + back + vertex(strength, k)),
            float(correlation[k]),
            abs(float(product[k])) / norm,
        )
        for k in summits(strength).tolist()
        if strength[k] > 0.3
    ]


def refine(
    template: Template, signal: Resampled, time: float, *, stretchy: bool = True
) -> Alignment | None:
    """The top of the correlation near `time`, by least squares on gain, level, shift and stretch.

    Clipped samples are left out. The sd comes from the misfit, so it grows as the shapes part.
    """
    source, length = template.signal, template.before + template.after
    part = slice(signal.index(time - template.before), signal.index(time + template.after) + 1)
    times, values = signal.times[part], signal.smooth[part]
    if len(times) < 6:
        return None
    start, scale, gain = time, 1.0, 0.0
    for _ in range(4):
        offsets = (times - time) / scale
        at = (template.pivot + offsets - source.t0) / source.dt
        early, late = cubic(source.smooth, np.stack([at - 0.25, at + 0.25]))
        shape, slope = (early + late) / 2, (late - early) * 2 / source.dt
        edge = np.minimum(offsets + template.before, template.after - offsets) / (0.15 * length)
        weight = np.minimum(np.maximum(edge, 0), 1)
        railed = signal.railed[part] | source.railed.take(at.astype(np.intp), mode="clip")
        weight[railed] *= 0.02
        total = weight.sum() + 1e-30
        shape, data = shape - shape @ weight / total, values - values @ weight / total
        energy, power = shape**2 @ weight, data**2 @ weight
        if min(energy, power) < 1e-20:
            return None
        gain = shape * data @ weight / energy
        misfit = data - gain * shape
        columns = np.stack([shape, -gain * slope * length, -gain * slope * offsets * stretchy])
        columns -= (columns @ weight / total)[:, None]
        independent = total * signal.dt / signal.noise_span
        variance = max(misfit**2 @ weight / total, signal.floor**2 * 0.5)
        variance *= total / max(independent - 2, 1)
        normal = (columns * weight) @ columns.T
        prior = variance / _STRETCH_PRIOR**2
        inverse = np.linalg.inv(normal + np.diag([1e-12, 1e-12, prior]))
        _, shift, grow = inverse @ (columns @ (misfit * weight) - [0, 0, prior * (scale - 1)])
        time += min(max(shift, -0.1), 0.1) * length * scale
        scale = min(max(scale * (1 + grow), 0.6), 1.6)
        if abs(shift) < 5e-4 and abs(grow) < 2e-3:
            break
    if abs(time - start) > signal.period / 4:
        return None
    sd, stretch_sd = np.sqrt(variance * np.diag(inverse)[1:])
    correlation = gain * np.sqrt(energy / power)
    return Alignment(
        float(time), float(sd * length), float(scale), float(stretch_sd), float(correlation)
    )
