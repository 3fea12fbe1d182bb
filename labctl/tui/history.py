"""The readings so far, for the charts."""

import math
from array import array

import numpy as np

from labctl.events import Reading
from labctl.tui.canvas import Floats

_MOST_READINGS = 40_000


class ReadingHistory:
    """Each measured quantity by name. When it is full, its older half is thinned, never cut off."""

    def __init__(self) -> None:
        self._times = array("d")
        self._columns: dict[str, array[float]] = {}

    def __contains__(self, name: str) -> bool:
        return name in self._columns

    def add(self, reading: Reading) -> None:
        values: dict[str, float | None] = {
            "confining": reading.confining,
            "pore": reading.pore,
            "axial": reading.axial,
            "temperature": reading.temperature,
            "temperature set-point": reading.temperature_setpoint,
            **{f"channel {name}": value for name, value in reading.channels.items()},
        }
        for name, value in values.items():
            if value is not None and name not in self._columns:
                self._columns[name] = array("d", [math.nan]) * len(self._times)
        self._times.append(reading.time)
        for name, column in self._columns.items():
            column.append(math.nan if (value := values.get(name)) is None else value)
        if len(self._times) > _MOST_READINGS:
            self._thin()

    def _thin(self) -> None:
        """Evenly in time, so that the start of a long run keeps as much detail as its middle."""
        times, older = np.array(self._times), _MOST_READINGS // 2
        wanted = np.searchsorted(times[:older], np.linspace(times[0], times[older - 1], older // 2))
        kept = np.concatenate([np.unique(wanted.clip(max=older - 1)), np.arange(older, len(times))])
        self._times = array("d", times[kept].tobytes())
        self._columns = {
            name: array("d", np.array(column)[kept].tobytes())
            for name, column in self._columns.items()
        }

    def between(self, first: float, last: float, *names: str) -> list[Floats]:
        """The times from `first` to `last`, and then each named quantity at those times."""
        times = np.array(self._times)
        inside = (first <= times) & (times <= last)
        absent = np.full(len(times), math.nan)
        return [times[inside], *(np.array(self._columns.get(n, absent))[inside] for n in names)]
