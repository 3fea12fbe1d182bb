"""Velocities from picks on loose scope files, where there is no run and no calibration."""

from typing import NamedTuple

from labctl.picking import Pick, Splitting


class ShearSpeeds(NamedTuple):
    """The two shear waves of a split pulse. The velocities are None if the length is not known."""

    fast: float | None
    slow: float | None
    splitting: float
    """(fast − slow) / fast."""
    splitting_sd: float
    thomsen_gamma: float


def velocity(pick: Pick, length: float, zero_time: float) -> float | None:
    """None if the trace was declined, or the pick is no later than the zero time."""
    if pick.time is None or pick.time <= zero_time:
        return None
    return length / (pick.time - zero_time)


def implied_zero_time(arrival: float, length: float, speed: float) -> float:
    """The delay through the heads, from an arrival through a solid of known speed."""
    return arrival - length / speed


def shear_speeds(found: Splitting, zero_time: float, length: float | None) -> ShearSpeeds | None:
    """None if the delay was not measured, or the fast wave is no later than the zero time."""
    if found.time is None or found.delay is None or found.delay_sd is None:
        return None
    if (fast := found.time - zero_time) <= 0:
        return None
    slow = fast + abs(found.delay)
    return ShearSpeeds(
        fast=length and length / fast,
        slow=length and length / slow,
        splitting=1 - fast / slow,
        splitting_sd=found.delay_sd * fast / slow**2,
        thomsen_gamma=((slow / fast) ** 2 - 1) / 2,
    )
