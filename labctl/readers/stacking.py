"""Averaging repeats of one shot."""

from collections.abc import Sequence

import numpy as np

from labctl.errors import InputError
from labctl.trace import Trace


def stack(traces: Sequence[Trace]) -> Trace:
    """The mean of the traces, aligned on the trigger, over the time that they all cover.

    The result has the samples of the most finely sampled trace. The others are interpolated.
    """
    if len(traces) == 1:
        return traces[0]
    grid = min(traces, key=lambda trace: float(f"{trace.dt:.4g}"))
    times = grid.times
    # Triggers fall between samples, so records of one sequence start up to a sample apart.
    start = max(trace.t0 for trace in traces) - grid.dt * 0.999
    end = min(trace.end for trace in traces) + grid.dt * 0.999
    times = times[(times >= start) & (times <= end)]
    if len(times) < 2:
        raise InputError("the repeats cover different times, so they cannot be stacked")
    total = np.zeros(len(times))
    for trace in traces:
        total += np.interp(times, trace.times, trace.volts)
    clipped = any(trace.clipped for trace in traces)
    return Trace(total / len(traces), float(times[0]), grid.dt, clipped)


def repeats_agree(repeats: Sequence[Trace], stacked: Trace) -> bool:
    """Whether the repeats differ from their mean by noise alone, and not by a wave."""
    times, mean = stacked.times, stacked.volts - np.median(stacked.volts)
    late = times > 0.1 * stacked.end
    loud = late & (np.abs(mean) > 0.3 * np.abs(mean[late]).max(initial=0.0))
    for repeat in repeats if loud.any() else ():
        own = np.interp(times, repeat.times, repeat.volts - np.median(repeat.volts))
        left = own - mean * (own[loud] @ mean[loud]) / (mean[loud] @ mean[loud])
        noise = 1.5 * np.median(np.abs(left))
        if left[loud].std() > max(0.25 * mean[loud].std(), 2.5 * noise):
            return False
    return True
