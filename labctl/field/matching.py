"""The windows in which two surveys are compared, and how a monitor is matched to its baseline."""

from dataclasses import dataclass

import numpy as np

from labctl.errors import InputError
from labctl.rockphysics.checks import Array, caution
from labctl.seismic import difference, shifts
from labctl.seismic.traces import TimeAxis, cut

FEWEST_SAMPLES = 5
_MOST_LAGS = 500


@dataclass(frozen=True, kw_only=True)
class Matching:
    """What is done to a monitor before it is subtracted. Times are in s."""

    design_window: tuple[float, float] | None = None
    """Where the cross-equalisation filter is designed. None is no filter."""
    filter_points: int = 41
    per_trace: bool = False
    warp_window: float | None = None
    """The length of the sliding window. None is no warping."""
    most_shift: float = 0.02

    def most_samples(self, axis: TimeAxis) -> int:
        if self.most_shift > _MOST_LAGS * axis.dt:
            raise InputError(f"--max-shift is over the limit of {_MOST_LAGS} samples")
        return max(int(np.ceil(self.most_shift / axis.dt - 1e-9)), 1)

    def sliding_shift(self, base: Array, monitor: Array, axis: TimeAxis) -> Array:
        """In samples."""
        assert self.warp_window is not None
        length = min(round(self.warp_window / axis.dt) + 1, axis.count)
        if length < 2 * FEWEST_SAMPLES:
            raise InputError(f"--warp-window holds fewer than {2 * FEWEST_SAMPLES} samples")
        return shifts.sliding_shift(base, monitor, length, self.most_samples(axis))


@dataclass(frozen=True, eq=False)
class SampleWindow:
    """The samples that are compared: as many on each trace, from each one's own first."""

    first: Array
    count: int
    valid: Array
    """False where the horizon has a gap, or takes the window off the record."""

    def start(self, rows: slice | Array, origin: int = 0) -> Array | int:
        """One number where all these traces start together."""
        first = self.first[rows] - origin
        return first if np.ptp(first) else int(first[0])


def sample_window(
    flag: str, times: tuple[float, float], axis: TimeAxis, count: int, hung: Array | None = None
) -> SampleWindow:
    """A window on `count` traces: at fixed times, or at times counted from those of `hung`."""
    shown = f"{flag} {times[0] * 1e3:g} to {times[1] * 1e3:g} ms"
    if times[0] >= times[1]:
        raise InputError(f"{shown}: its start is not before its end")
    if hung is None:
        first, length = axis.span(max(times[0], axis.start), min(times[1], axis.end))
        starts, valid = np.broadcast_to(first, count), np.broadcast_to(True, count)
        beyond = times[0] < axis.start - 1.5 * axis.dt or times[1] > axis.end + 1.5 * axis.dt
        caution(beyond and length >= FEWEST_SAMPLES, f"{shown} is cut to the record")
    else:
        length = round((times[1] - times[0]) / axis.dt) + 1
        exact = np.rint((hung + times[0] - axis.start) / axis.dt)
        valid = (exact >= 0) & (exact + length <= axis.count)
        starts = np.where(valid, exact, exact[valid][0] if valid.any() else 0).astype(int)
        off = ~valid & np.isfinite(hung)
        caution(off & valid.any(), f"{shown} runs off the record, which leaves a gap")
    if length < FEWEST_SAMPLES or not valid.any():
        raise InputError(f"{shown} holds fewer than {FEWEST_SAMPLES} of the record's {axis}")
    return SampleWindow(starts, length, valid)


def design_window(
    matching: Matching, axis: TimeAxis, count: int, hung: Array | None = None
) -> SampleWindow:
    """The window of `--equalise`, which must be well over the filter's length."""
    assert matching.design_window is not None
    window = sample_window("--equalise", matching.design_window, axis, count, hung)
    needed = matching.filter_points * (2 if matching.per_trace or count == 1 else 1)
    if window.count < needed:
        raise InputError(
            f"--equalise holds {window.count} samples, and a filter of {matching.filter_points} "
            f"points needs {needed}; widen it, or lower --filter-points"
        )
    return window


def equations(
    window: SampleWindow, rows: slice | Array, points: int, base: Array, monitor: Array
) -> tuple[Array, Array]:
    """The normal equations of each trace's matching filter, in the design window."""
    first = window.start(rows)
    wider = cut(monitor, first - points // 2, window.count + points - 1)
    return difference.normal_equations(cut(base, first, window.count), wider)
