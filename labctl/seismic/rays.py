"""Rays through flat layers from a surface source to a receiver in a vertical well."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from labctl.rockphysics.checks import Array


@dataclass(frozen=True, eq=False)
class FlatLayers:
    """Layers by the depths of their tops. The first starts at zero; the last goes on for ever."""

    top: Array
    vp: Array
    vs: Array

    def between(self, upper: Array | float, lower: Array | float) -> Array:
        """The thickness of each layer between two depths, along a new last axis."""
        bottom = np.append(self.top[1:], np.inf)
        low, high = np.asarray(upper)[..., None], np.asarray(lower)[..., None]
        return np.asarray(np.maximum(np.minimum(bottom, high) - np.maximum(self.top, low), 0))

    def index(self, depth: Array | float, side: Literal["left", "right"] = "left") -> Array:
        """The layer at a depth. On an interface, "left" is the one above."""
        return np.asarray(np.maximum(np.searchsorted(self.top, depth, side) - 1, 0))


@dataclass(frozen=True, eq=False)
class Ray:
    """One ray for each pair of source and receiver. Angles are from the vertical."""

    time: Array
    distance: Array
    """From the well to where the ray is reflected."""
    incidence: Array
    """The angle at which the P wave meets the reflector."""
    arrival: Array
    """The angle at the receiver."""
    spreading: Array
    """A point source's displacement falls as one over this length."""


def trace_ray(
    layers: FlatLayers,
    offset: Array,
    receiver: Array,
    reflector: float | None = None,
    wave: Literal["pp", "ps"] = "pp",
) -> Ray:
    """The direct P wave, or its reflection from below the receivers, by Snell's law."""
    deepest = receiver if reflector is None else np.full_like(receiver, reflector)
    rising = layers.vp if wave == "pp" else layers.vs
    thickness = np.hstack([layers.between(0, deepest), layers.between(receiver, deepest)])
    speed = np.where(thickness > 0, np.append(layers.vp, rising), 0)
    ratio = speed / speed.max(axis=1, keepdims=True)
    # The offset is concave in the tangent of the fastest leg's angle, so Newton's method from
    # zero rises to the root without overshooting.
    tangent = np.zeros((len(offset), 1))
    for _ in range(60):
        root = np.sqrt(1 + tangent**2 * (1 - ratio**2))
        across = thickness * ratio * tangent / root
        short = offset - across.sum(axis=1)
        if np.all(np.abs(short) < 1e-6):
            break
        tangent = tangent + (short / (thickness * ratio / root**3).sum(axis=1))[:, None]
    cosine = root / np.sqrt(1 + tangent**2)
    slowness = (tangent / np.sqrt(1 + tangent**2))[:, 0] / speed.max(axis=1)
    at_receiver = layers.index(receiver, "left" if reflector is None else "right")
    arrival = np.arcsin(slowness * (layers.vp if reflector is None else rising)[at_receiver])
    incidence = np.arcsin(slowness * layers.vp[layers.index(deepest)])
    stretch = [(thickness * speed / cosine**power).sum(axis=1) for power in (1, 3)]
    return Ray(
        time=(thickness / np.where(speed > 0, speed, 1) / cosine).sum(axis=1),
        distance=across[:, len(layers.top) :].sum(axis=1),
        incidence=incidence,
        arrival=arrival,
        spreading=np.sqrt(stretch[0] * stretch[1]) * cosine[:, 0] / layers.vp[0],
    )


def to_radial(first: Array, second: Array, vertical: Array, window: Array) -> tuple[Array, Array]:
    """The horizontal traces turned to the direct P wave's line of motion, and across it.

    `window` is true on the direct wave. Radial is positive away from the source, given that
    the vertical is positive downwards: the direct wave then has one sign on both.
    """
    a, b = first * window, second * window
    azimuth = np.arctan2(2 * np.vecdot(a, b), np.vecdot(a, a) - np.vecdot(b, b))[:, None] / 2
    radial = first * np.cos(azimuth) + second * np.sin(azimuth)
    transverse = second * np.cos(azimuth) - first * np.sin(azimuth)
    sign = np.where(np.vecdot(radial * window, vertical) < 0, -1, 1)[:, None]
    return sign * radial, sign * transverse


def upgoing_waves(
    radial: Array, down: Array, p_angle: Array, s_angle: Array
) -> tuple[Array, Array]:
    """The upgoing P and S that make this motion, with the signs of Aki and Richards.

    P moves along (sin i, −cos i) and S along (cos j, sin j), in (radial, down).
    """
    both = np.cos(p_angle - s_angle)
    p_wave = (radial * np.sin(s_angle) - down * np.cos(s_angle)) / both
    return p_wave, (radial * np.cos(p_angle) + down * np.sin(p_angle)) / both
