"""The board's charts and its table of results."""

import math
from collections.abc import Sequence

from textual.content import Content

from labctl.trace import Wave
from labctl.tui.canvas import Floats
from labctl.tui.chart import Chart, Series
from labctl.tui.panels.panel import Panel, Text
from labctl.tui.rows import Row, group_legend, results_table, show_velocities
from labctl.tui.station import Station
from labctl.tui.wording import PressureUnit, channel_values, one_line, time_axis

_RECENT = 1800.0
_PRESSURES = (("Pc", "confining"), ("Pp", "pore"), ("Ax", "s1"))


def show_pressures(
    chart: Chart, title: str, columns: Sequence[Floats] | Floats, unit: PressureUnit, notice: str
) -> None:
    """`columns` are times, confining pressures, pore pressures and perhaps axial stresses."""
    times, time_unit = time_axis(columns[0])
    series = [
        Series(name, times, unit.values(values), ink)
        for (name, ink), values in zip(_PRESSURES, columns[1:], strict=False)
    ]
    chart.plot(f"{title}, {unit.name}", time_unit, series, notice, least_span=unit.least_span)


def _rows(station: Station) -> list[Row]:
    return [row for _, row in sorted(station.board.rows.items())]


class HistoryChart(Chart, Panel):
    """The whole of a run up to its end, or else the last while, in which a ramp can be seen."""

    TOPICS = ("readings",)
    REST = 0.5

    def __init__(self, whole_run: bool = False) -> None:
        super().__init__()
        self._whole_run = whole_run

    def columns(self, station: Station, *names: str) -> list[Floats]:
        board = station.board
        first, last = board.time - _RECENT, math.inf
        if self._whole_run:
            first, last = 0.0, board.finished.time if board.finished and board.planned else math.inf
        return board.history.between(first, last, *names)


class PressureHistory(HistoryChart):
    """Confining pressure, pore pressure and axial stress against time."""

    def show(self, station: Station) -> None:
        columns = self.columns(station, "confining", "pore", "axial")
        show_pressures(self, "Pressure", columns, station.unit, "No reading yet")


class TrendHistory(HistoryChart):
    """Temperature, or the channel that the operator has chosen, against time."""

    def show(self, station: Station) -> None:
        if (name := station.trend) is None:
            return
        heat = name == "temperature"
        quantity = "temperature" if heat else station.board.channels[name.removeprefix("channel ")]
        seconds, measured, wanted = self.columns(station, name, f"{name} set-point")
        times, time_unit = time_axis(seconds)
        values, unit = channel_values(measured, quantity, station.unit)
        series = [
            Series("", times, channel_values(wanted, quantity, station.unit)[0], "faint"),
            Series("", times, values, "s1"),
        ]
        title = "Temperature" if heat else one_line(name.removeprefix("channel "))
        least = {"temperature": 2.0, "pressure": station.unit.least_span}.get(quantity, 1e-3)
        self.plot(f"{title}, {unit}", time_unit, series, "No reading yet", least_span=least)


class Velocities(Chart, Panel):
    """Velocity against the chosen axis."""

    TOPICS = ("rows",)

    def __init__(self, waves: Sequence[Wave]) -> None:
        super().__init__()
        self._waves = waves

    def show(self, station: Station) -> None:
        show_velocities(self, _rows(station), self._waves, station.unit, axis=station.axis)


class Legend(Text, Panel):
    """Which marker stands for which stage and fluid."""

    TOPICS = ("rows",)

    def show(self, station: Station) -> None:
        entries = [one_line(entry) for entry in group_legend(_rows(station))]
        while len(entries) > 1 and len("  ".join(entries)) > self.size.width:
            del entries[0]
        self.say(Content("  ".join(entries)))


class LatestResults(Text, Panel):
    """The last rows of the results."""

    TOPICS = ("rows",)

    def show(self, station: Station) -> None:
        self.say(results_table(_rows(station)[-max(1, self.size.height - 1) :], station.unit, None))
