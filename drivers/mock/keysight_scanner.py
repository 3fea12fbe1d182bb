"""An emulated Keysight 34970A with multiplexer cards and its meter, beside any switch cards."""

import math
import re
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, Literal

from drivers.mock.base import Now
from drivers.mock.keysight_34970a import Cards, Keysight34970AEmulator
from drivers.mock.scpi import Call, block
from drivers.mock.scpi_values import Flag, Kind, Number, Refusal, Word, nearest

_MULTIPLEXERS = {"34901A": 20, "34902A": 16, "34908A": 40}
_OVERLOAD = 9.9e37
_JUNCTION = 23.0
"""°C at the card's terminals, by which a thermocouple reads low if that is taken for 0 °C."""
_CYCLES = Number(0.02, 200, nearest(0.02, 0.2, 1, 2, 10, 20, 100, 200))
_PER_CHANNEL: dict[str, tuple[str, Kind]] = {
    "[SENSe:]VOLTage[:DC]:NPLCycles": ("cycles", _CYCLES),
    "[SENSe:]TEMPerature:NPLCycles": ("cycles", _CYCLES),
    "INPut:IMPedance:AUTO": ("high impedance", Flag()),
    "UNIT:TEMPerature": ("unit", Word("C", "F", "K")),
    "[SENSe:]TEMPerature:TRANsducer:TCouple:RJUNction:TYPE": (
        "junction",
        Word("INTernal", "EXTernal", "FIXed"),
    ),
    "[SENSe:]TEMPerature:TRANsducer:TCouple:CHECk": ("check", Flag()),
}
_AFTER_CONF = {"cycles": 1, "high impedance": False, "unit": "C", "junction": "FIXed"}
_FIELDS = ("UNIT", "TIME", "CHANnel", "ALARm")

Multiplexers = Mapping[Literal[1, 2, 3], Literal["34901A", "34902A", "34908A"]]


class Keysight34970AScannerEmulator(Keysight34970AEmulator):
    """An emulated 34970A with its internal meter.

    `signal("201")` is the truth on a channel, in V or K. NaN is an open circuit.

    `cards` are switch cards in the same mainframe.
    """

    def __init__(
        self,
        now: Now = None,
        *,
        multiplexers: Multiplexers | None = None,
        cards: Cards | None = None,
        meter: bool = True,
    ) -> None:
        self._scan: list[int] = []
        self._setup: dict[int, dict[str, Any]] = {}
        super().__init__(now, cards=cards or {})
        self._multiplexers = {int(n): card for n, card in (multiplexers or {2: "34901A"}).items()}
        self._meter = meter
        self._swept_at = 0.0
        self.signal: Callable[[str], float] = self._on_the_bench
        self.command("SYSTem:CTYPe", ask=self._any_card)
        self.command("INSTrument:DMM:INSTalled", ask=lambda _: str(int(meter)))
        self.command("CONFigure:VOLTage[:DC]", partial(self._configure, "voltage"))
        self.command("CONFigure:TEMPerature", partial(self._configure, "temperature"))
        for pattern, (name, kind) in _PER_CHANNEL.items():
            self.command(pattern, partial(self._set, name, kind), partial(self._get, name, kind))
        for name in _FIELDS:
            self.setting(f"FORMat:READing:{name}", name, Flag(), False)
        self.setting("TRIGger:SOURce", "trigger", Word("IMMediate", "BUS", "TIMer"), "IMMediate")
        self.setting("TRIGger:COUNt", "sweeps", Number(1, 50_000, whole=True), 1)
        self.command("ROUTe:SCAN", self._set_scan, self._scan_list)
        self.command("ROUTe:CLOSe", self._close_free, partial(self._states, True))
        self.action("ABORt", lambda: None)
        self.command("READ", ask=self._read)

    def _on_the_bench(self, channel: str) -> float:
        return 295.15 if self._setup[int(channel)]["function"] != "voltage" else int(channel) / 1e3

    def reset(self) -> None:
        super().reset()
        self._scan, self._setup = [], {}

    def must_wait(self, header: str) -> bool:
        if not (self.real_time and header.endswith("READ?")):
            return super().must_wait(header)
        lasts = sum(2 * self._setup[channel]["cycles"] / 50 for channel in self._scan)
        self._swept_at = self._swept_at or self.now() + lasts
        if self.now() >= self._swept_at:
            self._swept_at = 0.0
        return bool(self._swept_at)

    def _any_card(self, call: Call) -> str:
        card = self._multiplexers.get(self._slot(call.arg))
        return f"HEWLETT-PACKARD,{card},0,1.0" if card else self._card_type(call)

    def _inputs(self, call: Call) -> list[int]:
        text = "".join(call.args[-1].split()) if call.args else ""
        if not re.fullmatch(r"\(@(\d{3}(:\d{3})?(,\d{3}(:\d{3})?)*)?\)", text):
            raise Refusal(-102, "Syntax error")
        legal = [
            100 * slot + n + 1
            for slot, card in sorted(self._multiplexers.items())
            for n in range(_MULTIPLEXERS[card])
        ]
        channels = []
        for item in filter(None, text[2:-1].split(",")):
            ends = [int(end) for end in item.split(":")]
            if any(end not in legal for end in ends):
                raise Refusal(112, "Channel list: channel number out of range")
            channels += [channel for channel in legal if min(ends) <= channel <= max(ends)]
        return channels

    def _configure(self, function: str, call: Call) -> None:
        channels, first = self._inputs(call), call.args[0].upper()
        span = 300.0
        if function == "temperature":
            kinds = {"TC": tuple("BEJKNRST"), "RTD": ("85", "91"), "FRTD": ("85", "91")}
            if len(call.args) != 3 or call.args[1].upper() not in kinds.get(first, ()):
                raise Refusal(-224)
            function = first
        elif len(call.args) > 1 and first not in ("AUTO", "DEF"):
            span = self.parse(Number(0.1, 300), first, "range")
        for channel in channels:
            self._setup[channel] = _AFTER_CONF | {"function": function, "range": span, "check": 0}
        self._scan = sorted(channels)
        self.values.update(dict.fromkeys(_FIELDS, False))

    def _settings_of(self, channel: int) -> dict[str, Any]:
        untouched = _AFTER_CONF | {"function": "voltage", "range": 300.0, "check": 0}
        return self._setup.setdefault(channel, untouched)

    def _set(self, name: str, kind: Kind, call: Call) -> None:
        for channel in self._inputs(call):
            self._settings_of(channel)[name] = self.parse(kind, call.args[0], name)

    def _get(self, name: str, kind: Kind, call: Call) -> str:
        return ",".join(self.show(kind, self._settings_of(c)[name]) for c in self._inputs(call))

    def _set_scan(self, call: Call) -> None:
        self._scan = sorted(set(self._inputs(call)))
        for channel in self._scan:
            self._settings_of(channel)

    def _scan_list(self, _: Call) -> bytes:
        return block(f"(@{','.join(map(str, self._scan))})".encode())

    def _close_free(self, call: Call) -> None:
        slots = {int(number[0]) for number in re.findall(r"\d{3}", call.arg)}
        if slots & {channel // 100 for channel in self._scan}:
            raise Refusal(301, "Module currently committed to scan")
        self._close(call)

    def _read(self, _: Call) -> str:
        if not self._meter or not self._scan or self.values["trigger"] != "IMMediate":
            raise Refusal(-221)
        fields = []
        for channel in self._scan * self.values["sweeps"]:
            setup = self._setup[channel]
            unit = " VDC" if setup["function"] == "voltage" else f" {setup['unit']}"
            fields.append(self.real(self._measure(channel)) + unit * self.values["UNIT"])
            fields += ["00000000.017"] * self.values["TIME"]
            fields += [str(channel)] * self.values["CHANnel"] + ["0"] * self.values["ALARm"]
        return ",".join(fields)

    def _measure(self, channel: int) -> float:
        setup, name = self._setup[channel], str(channel)
        value = self.trouble.readings.get(name, self.signal(name))
        if math.isnan(value) or self.trouble.broken_sensor:
            unnoticed = setup["function"] == "TC" and not setup["check"]
            return 31.0 + math.sin(self.now() / 60) if unnoticed else _OVERLOAD
        if setup["function"] == "voltage":
            return value if abs(value) <= 1.2 * setup["range"] else math.copysign(_OVERLOAD, value)
        celsius = value - 273.15
        if setup["function"] == "TC" and setup["junction"] != "INTernal":
            celsius -= _JUNCTION
        return {"C": celsius, "F": 32 + 1.8 * celsius, "K": celsius + 273.15}[setup["unit"]]
