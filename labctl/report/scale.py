"""An axis of a figure: its range, and the round numbers along it."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from labctl.analysis.uncertainty import Array
from labctl.report.plot import Curve

_PADDING = 0.06


@dataclass(frozen=True)
class AxisRange:
    """The values at the two ends of an axis."""

    low: float
    high: float

    def share(self, values: Array | float) -> Array:
        """How far along the axis each value lies, from 0 to 1."""
        return np.asarray((values - self.low) / (self.high - self.low), dtype=np.float64)

    def ticks(self, most: int) -> dict[float, str]:
        """From two to about `most` round numbers, each with its label."""
        power = math.floor(math.log10((self.high - self.low) / most))
        steps = [(size * 10.0**p, p) for p in (power + 1, power) for size in (5, 2, 1)]
        found: dict[float, str] = {}
        for step, exponent in steps:
            numbers = range(math.ceil(self.low / step), math.floor(self.high / step) + 1)
            if len(numbers) > most and len(found) >= 2:
                break
            form = f"z.{max(-exponent, 0)}f" if -6 <= exponent <= 6 else "z.6g"
            found = {n * step: format(n * step, form).replace("-", "−") for n in numbers}
        return found


def range_of(curves: Iterable[Curve], axis: str, rows: Iterable[float] | None = None) -> AxisRange:
    """It holds every sure point with its error bar. A wild ambiguous one does not stretch it.

    `rows` are the places of named rows, each of which gets half a unit on either side.
    """
    sure_parts, doubted_parts = [np.array([row - 0.5, row + 0.5]) for row in rows or ()], []
    for curve in curves:
        values = curve.numbers(getattr(curve, axis))
        sd = np.nan_to_num(curve.numbers(getattr(curve, f"{axis}_sd")))
        shown, doubted = np.isfinite(curve.numbers(curve.x) + curve.numbers(curve.y)), curve.doubted
        sure_parts += [(values + side * sd)[shown & ~doubted] for side in (-1, 1)]
        doubted_parts.append(values[shown & doubted])
        if curve.through is not None:
            route = np.array(curve.through, dtype=np.float64)
            sure_parts.append(route["xy".index(axis), np.isfinite(route).all(axis=0)])
        if axis == "y" and curve.band is not None:
            sure_parts += [curve.numbers(edge) for edge in curve.band]
    sure, others = np.concatenate(sure_parts), np.concatenate(doubted_parts)
    sure = sure[np.isfinite(sure)]
    if len(sure) and (reach := np.ptp(sure) / 2):
        others = np.clip(others, sure.min() - reach, sure.max() + reach)
    everything = np.concatenate([sure, others])
    low, high = float(everything.min()), float(everything.max())
    spare = (high - low) * _PADDING
    if rows:
        spare = min(spare, 0.3)
    if spare <= 1e-9 * abs(high):
        spare = 0.05 * abs(high) or 1.0
    return AxisRange(low - spare, high + spare)
