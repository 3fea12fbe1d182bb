"""What the four screens have in common: the top bar, the banner and the keys at the foot."""

from textual.app import ComposeResult
from textual.screen import Screen

from labctl.tui.keybar import KeyBar
from labctl.tui.panels.panel import Panel
from labctl.tui.panels.status import Banner, TopBar
from labctl.tui.station import Station


class Page(Screen[None]):
    """A widget of the class `wide` or `tall` is shown only in such a terminal."""

    AUTO_FOCUS = ""

    def __init__(self, station: Station, name: str) -> None:
        super().__init__(name=name)
        self.station = station
        self._panels: list[Panel] = []

    def compose(self) -> ComposeResult:
        yield TopBar(str(self.name))
        yield Banner()
        yield from self.body()
        yield KeyBar()

    def body(self) -> ComposeResult:
        raise NotImplementedError

    def poll(self) -> None:
        """Bring the screen up to date. Called many times a second while it is in view."""
        board, trend = self.station.board, self.station.trend
        self.set_class(trend is not None, "-trend")
        self.set_class(bool(board.channels) or "axial" in board.history, "-channels")
        self.set_class(len(board.groups) > 1, "-groups")
        for panel in self._panels:
            if (size := panel.size).width or isinstance(panel, Banner):
                panel.keep_up(self.station, size)

    def on_mount(self) -> None:
        self._panels = self.walk_children(Panel)
