"""The slope of a noisy series."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

Series = Sequence[tuple[float, float]]
"""Times and values."""


@dataclass(frozen=True)
class Drift:
    """A straight line through a series."""

    slope: float
    error: float
    """The standard error of the slope; zero for two points."""

    @classmethod
    def of(cls, series: Series) -> "Drift":
        count = len(series)
        t_mean = sum(t for t, _ in series) / count
        y_mean = sum(y for _, y in series) / count
        spread = sum((t - t_mean) ** 2 for t, _ in series)
        if not spread:
            return cls(0.0, 0.0)
        slope = sum((t - t_mean) * (y - y_mean) for t, y in series) / spread
        misfit = sum((y - y_mean - slope * (t - t_mean)) ** 2 for t, y in series)
        return cls(slope, math.sqrt(misfit / (count - 2) / spread) if count > 2 else 0.0)
