"""Run: a sweep as it goes."""

from typing import ClassVar

from textual.app import ComposeResult
from textual.binding import Binding, BindingType
from textual.containers import Horizontal, Vertical

from labctl.tui.pages.page import Page
from labctl.tui.panels.gauges import Channels, Gauges
from labctl.tui.panels.plots import LatestResults, Legend, PressureHistory, TrendHistory, Velocities
from labctl.tui.panels.progress import Log, Progress
from labctl.tui.panels.waveforms import Waveforms
from labctl.tui.station import Station


class RunPage(Page):
    """The screen that follows a sweep."""

    BINDINGS: ClassVar[list[BindingType]] = [
        Binding("c", "app.rig('proceed')", "Continue"),
        Binding("m", "app.rig('measure_now')", "Measure"),
        Binding("s", "app.rig('skip')", "Skip"),
        Binding("u", "app.rig('unload')", "Unload"),
        Binding("r", "app.resume", "Resume", tooltip="Go on with this unfinished run"),
        Binding("d", "app.demo", "Demo", tooltip="A sweep on the virtual rig"),
        Binding("a", "app.rig('amend')", "Amend"),
        Binding("n", "app.rig('note')", "Note"),
        Binding("v", "app.axis", "Axis", tooltip="What velocity is drawn against"),
        Binding("y", "app.trend", "Trend", tooltip="Chart the next channel"),
        Binding("e", "app.events", "Events"),
    ]

    def __init__(self, station: Station) -> None:
        super().__init__(station, "run")

    def body(self) -> ComposeResult:
        yield Progress()
        yield Gauges(classes="tall")
        yield Channels()
        with Horizontal(id="charts"):
            with Vertical(id="histories"):
                yield PressureHistory(whole_run=True)
                yield TrendHistory(whole_run=True)
            yield Velocities(["p"])
            yield Velocities(["s1", "s2"])
        yield Legend()
        with Horizontal(id="latest", classes="tall"):
            yield Waveforms()
            yield LatestResults(title="Results", classes="wide")
        yield Log()
