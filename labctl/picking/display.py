"""Filters that make a first break easier to see. They are for the eye: no pick uses them."""

from typing import Literal

import numpy as np

from labctl.picking import repair
from labctl.picking.signal import Recording, block_means, gaussian
from labctl.trace import Trace

DisplayFilter = Literal["none", "low-pass", "band-pass"]
DISPLAY_FILTERS: tuple[DisplayFilter, ...] = ("none", "low-pass", "band-pass")


def filtered(trace: Trace, kind: DisplayFilter, frequency: float | None = None) -> Trace:
    """A copy filtered about the pulse's frequency, by default the record's strongest.

    The low-pass is a Gaussian, and the band-pass also takes off the mean of the past two periods.
    Neither rings, so neither puts a false lobe before the break.
    """
    if kind == "none" or len(trace.volts) < 16:
        return trace
    period = 1 / frequency if frequency else Recording(trace).dominant_period()
    cycle = min(max(period / trace.dt, 2), len(trace.volts) / 4)
    block = max(int(cycle / 48), 1)
    volts = gaussian(block_means(repair.finite(trace.volts), block), cycle / block / 12)
    if kind == "band-pass":
        count = round(2 * cycle / block)
        total = np.concatenate([np.full(count, volts[0]), volts]).cumsum()
        volts = volts - (total[count:] - total[:-count]) / count
    return Trace(volts, trace.t0 + trace.dt * (block - 1) / 2, trace.dt * block)
