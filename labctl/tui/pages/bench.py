"""Bench: the readings and live traces, for seating a sample and for work by hand."""

from typing import ClassVar

from textual.app import ComposeResult
from textual.binding import Binding, BindingType
from textual.containers import Horizontal, Vertical

from labctl.assembly import may_fire_unasked
from labctl.tui.pages.page import Page
from labctl.tui.panels.gauges import Channels, Gauges, Links, Pumps
from labctl.tui.panels.plots import LatestResults, PressureHistory, TrendHistory
from labctl.tui.panels.progress import Log
from labctl.tui.panels.waveforms import Waveforms
from labctl.tui.station import Station


class BenchPage(Page):
    """The screen for work by hand."""

    BINDINGS: ClassVar[list[BindingType]] = [
        Binding("k", "app.connect", "Connect", tooltip="To the rig chosen in Set-up"),
        Binding("g", "app.rig('go_to')", "Go to"),
        Binding("m", "app.rig('measure')", "Measure"),
        Binding("l", "live", "Live", tooltip="Live traces on or off"),
        Binding("c", "app.rig('proceed')", "Continue"),
        Binding("u", "app.rig('unload')", "Unload"),
        Binding("n", "app.rig('note')", "Note"),
        Binding("y", "app.trend", show=False),
        Binding("e", "app.events", "Events"),
        Binding("plus,equals_sign", "zoom(0.5)", "Zoom", key_display="+-"),
        Binding("minus", "zoom(2)", show=False),
        Binding("comma", "zoom(1, -0.25)", show=False),
        Binding("full_stop", "zoom(1, 0.25)", show=False),
        Binding("0", "fit", show=False),
    ]

    def __init__(self, station: Station) -> None:
        super().__init__(station, "bench")
        self.live: bool | None = None
        """Whether the operator wants live traces; None until they say."""
        self._waveforms = Waveforms()

    def body(self) -> ComposeResult:
        yield Gauges()
        yield Channels()
        with Horizontal(id="plumbing"):
            yield Pumps(title="Pumps")
            yield Links(title="Links")
        with Horizontal(classes="fill"):
            yield self._waveforms
            with Vertical(id="side", classes="wide"):
                yield PressureHistory()
                yield TrendHistory()
                yield LatestResults(title="Measurements", classes="tall")
        yield Log(classes="tall")

    @property
    def wants_live(self) -> bool:
        if self.live is not None:
            return self.live
        session = self.station.session
        return (
            session is not None and may_fire_unasked(session.config) and not self.station.sweeping
        )

    def check_action(self, action: str, parameters: tuple[object, ...]) -> bool | None:
        return action != "live" or self.station.session is not None

    def action_live(self) -> None:
        self.live = not self.wants_live

    def action_zoom(self, factor: float, shift: float = 0.0) -> None:
        self._waveforms.zoom(factor, shift)

    def action_fit(self) -> None:
        self._waveforms.fit()
