"""The readings, large enough to be read from the other side of the rig."""

from textual.app import ComposeResult
from textual.containers import Horizontal, Vertical
from textual.content import Content
from textual.widgets import Digits

from labctl.tui.panels.panel import Panel, Text, bar, lines, retitle
from labctl.tui.station import Station
from labctl.tui.wording import UNKNOWN, celsius, channel_values, fixed, one_line
from labctl.units import from_si

_WRONG = "bold $text-error"
_ACOUSTIC = ("scope", "pulser", "switch")


class Gauge(Vertical):
    """One reading in large figures, with a line of text under it."""

    def __init__(self, id: str) -> None:
        super().__init__(id=id)
        self.digits, self.note = Digits("-"), Text()

    def compose(self) -> ComposeResult:
        yield from (self.digits, self.note)

    def show(self, title: str, number: str, note: str | Content, stale: bool = False) -> None:
        retitle(self, title, "✗ stale" if stale else "")
        self.set_class(stale, "-stale")
        if (number := number.replace(UNKNOWN, "-")) != self.digits.value:
            self.digits.update(number)
        self.note.say(note)


class Gauges(Horizontal, Panel):
    """The row of gauges. On a rig with a ram and no heater, the last shows axial stress."""

    TOPICS = ("readings",)
    REST = 0.15

    def __init__(self, classes: str = "") -> None:
        super().__init__(classes=classes)
        self._gauges = [Gauge(name) for name in ("confining", "pore", "differential", "heater")]

    def compose(self) -> ComposeResult:
        yield from self._gauges

    def show(self, station: Station) -> None:
        now, unit = station.board.reading, station.unit
        self.set_class(not station.watched or station.silent, "-past")
        confining, pore, differential, heater = self._gauges
        for gauge, value, setpoint in (
            (confining, now.confining, now.confining_setpoint),
            (pore, now.pore, now.pore_setpoint),
        ):
            title = f"{str(gauge.id).capitalize()} {unit.name}"
            note = _setting(unit.number(setpoint), value, station, f"{gauge.id}_pump")
            gauge.show(title, unit.number(value), note, gauge.id in now.stale)
        differential.show(
            f"{'Differential' if differential.size.width > 20 else 'Pc − Pp'} {unit.name}",
            unit.number(now.differential),
            _margin(station),
            "confining" in now.stale or "pore" in now.stale,
        )
        if "axial" in station.board.history and "temperature" not in station.board.history:
            note = _setting(unit.number(now.axial_setpoint), now.axial, station, "axial_pump")
            heater.show(f"Axial {unit.name}", unit.number(now.axial), note, "axial" in now.stale)
            return
        note = _setting(celsius(now.temperature_setpoint), now.temperature, station, "heater")
        heater.show("Temperature °C", celsius(now.temperature), note, "heater" in now.stale)


def _setting(setpoint: str, value: float | None, station: Station, part: str) -> str:
    """What to write under a reading. `part` is the instrument's table in the rig file."""
    if station.session is not None and getattr(station.session.config, part) is None:
        return f"no {part.replace('_', ' ')}"
    if value is None:
        return "no reading" if station.board.changes["readings"] else ""
    return "not set" if setpoint == UNKNOWN else f"set {setpoint}"


def _margin(station: Station) -> Content:
    now, opened = station.board.reading, station.board.opened
    if opened is None or now.differential is None:
        return Content()
    if (now.pore or 0.0) <= opened.vented:
        return Content("pores vented")
    margin = station.unit.number(opened.margin)
    if now.differential >= opened.margin:
        return Content.assemble(("✓", "$text-success"), f" margin {margin}")
    return Content.styled(f"✗ margin {margin}", _WRONG)


class Channels(Text, Panel):
    """Axial stress and the read-only channels, in a line. A stale one shows no number.

    The line may be cut off, so those that are stale come first, and then the one that is charted.
    """

    TOPICS = ("readings",)
    REST = 0.3

    def show(self, station: Station) -> None:
        board, now, unit = station.board, station.board.reading, station.unit
        shown = {}
        if "axial" in board.history and "axial" not in now.stale:
            wanted = (
                "" if now.axial_setpoint is None else f" (set {unit.number(now.axial_setpoint)})"
            )
            shown["axial"] = unit.text(now.axial) + wanted
        for name, value in now.channels.items():
            if name not in now.stale and value is not None:
                quantity = board.channels.get(name, "")
                number, its_unit = channel_values(value, quantity, unit)
                text = f"{round(number, 5):z.5g} {its_unit}"
                shown[name] = unit.text(value) if quantity == "pressure" else text
        names = sorted(
            dict.fromkeys([*["axial"] * ("axial" in board.history), *board.channels]),
            key=lambda name: (name in shown, name != "axial", f"channel {name}" != station.trend),
        )
        chips = [
            Content.assemble((one_line(f"{name} "), "$text-muted"), shown[name])
            if name in shown
            else Content.styled(one_line(f"✗ {name}"), _WRONG)
            for name in names
        ]
        self.say(Content("   ").join(chips))


class Pumps(Text, Panel):
    """What is left in each pump, and how fast it is going."""

    TOPICS = ("readings",)
    REST = 0.3

    def show(self, station: Station) -> None:
        now, opened = station.board.reading, station.board.opened
        rows = []
        for line, volume, flow in (
            ("confining", now.confining_volume, now.confining_flow),
            ("pore", now.pore_volume, now.pore_flow),
        ):
            row = Content(f"{line.capitalize():<10}")
            if volume is None:
                rows.append(row + Content.styled(UNKNOWN, "$text-muted"))
                continue
            if capacity := opened and opened.capacities.get(line):
                row += bar(volume / capacity, max(4, self.size.width - 35))
            millilitres = fixed(from_si(volume, "mL", "volume"), 1)
            rate = fixed(None if flow is None else from_si(flow, "mL/min", "flow"), 2)
            rows.append(row + f"{millilitres:>7} mL{rate:>7} mL/min")
        self.say(lines(rows))


class Links(Text, Panel):
    """Whether each instrument answered when it was last asked."""

    TOPICS = ("readings", "status")
    REST = 0.3

    def show(self, station: Station) -> None:
        board, now = station.board, station.board.reading
        if not station.watched or station.silent:
            self.say(Content.styled("not connected", "$text-muted"))
            return
        present = {"confining": now.confining, "pore": now.pore, "heater": now.temperature}
        present["axial"] = now.axial
        names = [name for name, value in present.items() if value is not None or name in now.stale]
        config = station.session.config if station.session else None
        acoustic = [name for name in _ACOUSTIC if config and getattr(config, name)]
        silent = {*now.stale, *(alarm.source for alarm in board.alarms if alarm.fault == "link")}
        doubted, roomy = station.live_failure is not None, self.size.width > 40
        brief = {"confining": "Pc", "pore": "Pp", "axial": "Ax"} if len(names) > 3 else {}
        rows = [
            [_link(n if roomy else brief.get(n, n), n in silent, False) for n in names],
            [_link(name, name in silent, doubted) for name in acoustic],
        ]
        self.say(lines([Content("   " if roomy else " ").join(row) for row in rows]))


def _link(name: str, silent: bool, doubted: bool) -> Content:
    if silent:
        return Content.styled(f"✗ {name}", _WRONG)
    if doubted:
        return Content.styled(f"? {name}", "bold $text-warning")
    return Content.assemble(("✓", "$text-success"), f" {name}")
