"""What every panel shares: it is drawn again only when what it shows has changed."""

import time
from typing import ClassVar

from textual.content import Content
from textual.geometry import Size
from textual.widget import Widget
from textual.widgets import Static

from labctl.tui.board import Topic
from labctl.tui.station import Station


class Panel(Widget):
    """A mixin. It comes last among the bases, since Textual takes styles from the first alone."""

    TOPICS: ClassVar[tuple[Topic, ...]] = ()
    """With none, `show` is called at every tick."""
    REST: ClassVar[float] = 0.0
    """The least time between two drawings of new data, in seconds."""

    _setting: object = None
    _changes: object = None
    _shown_at = 0.0

    def show(self, station: Station) -> None:
        raise NotImplementedError

    def keep_up(self, station: Station, size: Size) -> None:
        setting: tuple[object, ...] = (
            station.feed,
            station.unit,
            station.watched,
            station.connecting,
            size,
        )
        setting += (station.axis, station.trend, station.silent)
        changes, now = [station.board.changes[topic] for topic in self.TOPICS], time.monotonic()
        news = (changes != self._changes or not changes) and now >= self._shown_at + self.REST
        if news or setting != self._setting:
            self._setting, self._changes, self._shown_at = setting, changes, now
            self.show(station)


class Text(Static):
    """Text that is never read as markup, and costs nothing to set to what it already is."""

    def __init__(self, *, id: str | None = None, classes: str = "", title: str = "") -> None:
        super().__init__(Content(), id=id, classes=classes, markup=False)
        self.border_title = title or None
        self.text = Content()

    def say(self, text: str | Content) -> None:
        text = Content(text) if isinstance(text, str) else text
        if not text.is_same(self.text):
            self.text = text
            self.update(text, layout=self.styles.is_auto_height or self.styles.is_auto_width)


def lines(rows: list[Content]) -> Content:
    return Content("\n").join(rows)


def bar(share: float, width: int, style: str = "$text-primary") -> Content:
    filled = round(min(max(share, 0.0), 1.0) * width)
    return Content.assemble(("━" * filled, style), ("┄" * (width - filled), "$text-muted"))


def retitle(widget: Widget, title: str, subtitle: str = "") -> None:
    """Write on a widget's border, as plain text."""
    for name, text in (("border_title", title), ("border_subtitle", subtitle)):
        if (getattr(widget, name) or "") != Content(text).markup:
            setattr(widget, name, Content(text))
