"""The usual picker, for comparison: the minimum of Akaike's criterion in a window (Maeda 1985)."""

from collections.abc import Mapping, Sequence

import numpy as np

from labctl.picking import repair
from labctl.picking.pick import NO_ARRIVAL, Pick
from labctl.trace import WAVES, Trace, Wave

_FASTEST = {"p": 7500.0, "s1": 4200.0, "s2": 4200.0}
_CROSSTALK = 2e-6
_LEAST_RATIO = 1.3


def windowed_aic(
    traces: Mapping[Wave, Sequence[Trace | None]],
    *,
    length: float | None = None,
    zero_times: Mapping[Wave, float] | None = None,
) -> dict[Wave, list[Pick | None]]:
    """Each window runs from the soonest likely arrival to the largest swing after it.

    For S, the soonest is 1.3 times the P pick if there is one. No pick is ever flagged.
    """
    picks: dict[Wave, list[Pick | None]] = {}
    for wave in (wave for wave in WAVES if wave in traces):
        soonest = (zero_times or {}).get(wave, 0.0) + (length or 0.0) / _FASTEST[wave]
        p_times = {i: p.time for i, p in enumerate(picks.get("p", ())) if p and p.time}
        picks[wave] = [
            _pick(trace, max(soonest, _CROSSTALK, _LEAST_RATIO * p_times.get(index, 0)))
            if trace
            else None
            for index, trace in enumerate(traces[wave])
        ]
    return picks


def _pick(trace: Trace, soonest: float) -> Pick:
    start = max(int((soonest - trace.t0) / trace.dt), 0)
    volts = repair.finite(trace.volts)[start:]
    if len(volts) > 1:
        volts = volts - np.median(volts)
        volts = volts[: np.abs(volts).argmax() + 1]
    if len(volts) < 8:
        return Pick(flags=(NO_ARRIVAL,))
    count, least = np.arange(1, len(volts) + 1), 1e-8 * volts[-1] ** 2

    def cost(values: repair.Array) -> repair.Array:
        variance = np.cumsum(values**2) / count - (np.cumsum(values) / count) ** 2
        return np.asarray(count * np.log(np.maximum(variance, least)))

    best = 3 + int((cost(volts)[:-1] + cost(volts[::-1])[-2::-1])[3:-3].argmin())
    return Pick(trace.t0 + (start + best) * trace.dt, method="onset")
