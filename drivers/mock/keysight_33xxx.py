"""Emulated Keysight 33220A and 33522B function generators."""

import math
from collections.abc import Mapping
from functools import partial
from typing import Any, ClassVar

from drivers.mock.base import Now
from drivers.mock.scpi import Call, ScpiEmulator
from drivers.mock.scpi_values import Flag, Number, QuotedText, Refusal, Word, parse_number
from drivers.roles import Burst

_INFINITE = 9.9e37
_SOURCE = "[SOURce#:]"
_SHAPES = ("SINusoid", "SQUare", "RAMP", "PULSe", "NOISe", "DC")
_POLARITY = Word("NORMal", "INVerted")


class _Generator(ScpiEmulator):
    """Amplitudes are kept in volts peak to peak, for the load that the generator assumes."""

    switches: ClassVar[Mapping[str, tuple[Any, ...]]] = {
        "no_error": ('+0,"No error"', "0,No error"),
        "sync_when_off": (True, False),
        "found_burst": ("triggered", "gated"),
    }
    shapes: tuple[str, ...]
    triggers: tuple[str, ...] = ("IMMediate", "EXTernal", "BUS")
    digits: int
    top_frequency: float
    most_cycles: int
    longest_period: float
    short_period_error: int

    def __init__(self, now: Now, identity: str) -> None:
        super().__init__(now, identity)
        self.command("SYSTem:ERRor", ask=self.next_error)
        self.command("SYSTem:VERSion", ask=lambda _: "1994.0")
        self.action("SYSTem:BEEPer[:IMMediate]", lambda: None)
        self.setting("SYSTem:BEEPer:STATe", "beeper", Flag(), True)
        panel = Word("LOCal", "REMote", "RWLock")
        self.setting("SYSTem:COMMunicate:RLSTate", "panel", panel, "LOCal")
        self.setting("DISPlay[:STATe]", "screen", Flag(), True)
        self.setting("DISPlay:TEXT", "text", QuotedText(), "")
        self.action("DISPlay:TEXT:CLEar", lambda: self.values.update(text=""))
        self._declare_wave()
        self._declare_burst()

    def apply_switches(self) -> None:
        self.no_error = self.switch["no_error"]
        if self.switch["found_burst"] == "gated":
            self.values["burst mode1"] = "GATed"

    def _declare_wave(self) -> None:
        s, setting = _SOURCE, self.setting
        setting(f"{s}FUNCtion", "shape", Word(*self.shapes), "SINusoid", self._fit_burst)
        setting(
            f"{s}FREQuency", "frequency", Number(1e-6, self.top_frequency), 1e3, self._fit_burst
        )
        setting(f"{s}VOLTage", "amplitude", Number(0, 20), 0.1)
        self.command(f"{s}VOLTage", lambda c: self._set_amplitude(c.n, c.arg), self._amplitude)
        setting(f"{s}VOLTage:UNIT", "unit", Word("VPP", "VRMS", "DBM"), "VPP")
        setting(f"{s}VOLTage:OFFSet", "offset", self._offset_kind, 0.0)
        setting(f"{s}VOLTage:RANGe:AUTO", "auto range", Flag(), True)
        for name, sign in (("HIGH", 1), ("LOW", -1)):
            level = partial(self._set_level, sign), partial(self._level, sign)
            self.command(f"{s}VOLTage:{name}", *level)
        setting(f"{s}FUNCtion:SQUare:DCYCle", "duty", Number(0.01, 99.99), 50.0)
        setting(f"{s}FUNCtion:RAMP:SYMMetry", "symmetry", Number(0, 100), 100.0)
        setting(f"{s}FUNCtion:PULSe:HOLD", "hold", Word("WIDTh", "DCYCle"), "WIDTh")
        setting(f"{s}FUNCtion:PULSe:WIDTh", "width", Number(16e-9, 1e6), 1e-4)
        self.command(f"{s}FUNCtion:PULSe:DCYCle", self._set_pulse_duty, self._pulse_duty)
        setting(f"{s}FUNCtion:PULSe:TRANsition[:BOTH]", "edge", Number(5e-9, 1e-6), 1e-8)
        setting("OUTPut#[:STATe]", "output", Flag(), False)
        setting("OUTPut#:LOAD", "load", Number(1, 1e4, infinite=True), 50.0, self._rescale)
        setting("OUTPut#:POLarity", "polarity", _POLARITY, "NORMal")
        for shape in self.shapes:
            self.command(f"{s}APPLy:{shape}", partial(self._apply, shape))
        self.command(f"{s}APPLy", ask=self._applied)

    def _declare_burst(self) -> None:
        s, setting = _SOURCE, self.setting
        setting(f"{s}BURSt:MODE", "burst mode", Word("TRIGgered", "GATed"), "TRIGgered")
        cycles = Number(1, self.most_cycles, round, infinite=True)
        setting(f"{s}BURSt:NCYCles", "burst count", cycles, 1, self._fit_burst)
        period = Number(1e-6, self.longest_period)
        setting(f"{s}BURSt:INTernal:PERiod", "burst period", period, 0.01, self._fit_period)
        setting(f"{s}BURSt:PHASe", "burst phase", Number(-360, 360), 0.0)
        setting(f"{s}BURSt:STATe", "burst", Flag(), False, self._fit_burst)
        setting(f"{s}BURSt:GATE:POLarity", "gate", _POLARITY, "NORMal")
        setting(f"{s}SWEep:STATe", "sweep", Flag(), False)
        setting("TRIGger#:SOURce", "trigger", Word(*self.triggers), "IMMediate", self._fit_burst)
        setting("TRIGger#:SLOPe", "slope", Word("POSitive", "NEGative"), "POSitive")
        setting("OUTPut:SYNC", "sync", Flag(), True)
        setting("OUTPut:TRIGger", "trigger out", Flag(), False)
        setting("OUTPut:TRIGger:SLOPe", "out slope", Word("POSitive", "NEGative"), "POSitive")
        self.action("*TRG", self._bus_trigger)
        self.action("TRIGger#", lambda: None)

    def declare_pulse_period(self, pattern: str) -> None:
        def do(call: Call) -> None:
            period = self.parse(Number(1 / self.top_frequency, 1e6), call.arg, "pulse period")
            self.values[f"frequency{call.n}"] = 1 / period

        self.command(pattern, do, lambda call: self.real(1 / self.values[f"frequency{call.n}"]))

    def burst(self, channel: int = 1) -> Burst | None:
        """What reaches an open circuit, if counted bursts are being sent."""
        v, rate = self.values, self._burst_rate(channel)
        if not (rate and v[f"output{channel}"]):
            return None
        return Burst(
            frequency=v[f"frequency{channel}"],
            amplitude=v[f"amplitude{channel}"] / self._delivered(channel),
            cycles=int(v[f"burst count{channel}"]),
            rate=rate,
        )

    def sync_rate(self, channel: int = 1) -> float:
        """Sync pulses a second that mark this channel's bursts, with the output on or off."""
        follows = self.values.get("sync source", "CH1") == f"CH{channel}"
        follows &= self.switch["sync_when_off"] or self.values[f"output{channel}"]
        return self._burst_rate(channel) if self.values["sync"] and follows else 0.0

    def _burst_rate(self, n: int) -> float:
        v = self.values
        if not v[f"burst{n}"] or v[f"burst mode{n}"] != "TRIGgered":
            return 0.0
        period = {"IMMediate": "burst period", "TIMer": "timer"}.get(v[f"trigger{n}"])
        return 1 / float(v[f"{period}{n}"]) if period else 0.0

    def real(self, value: float) -> str:
        return f"{value + 0:+.{self.digits}E}"

    def _delivered(self, n: int, load: float | None = None) -> float:
        """The part of the open-circuit voltage that the assumed load gets from 50 ohms."""
        load = load or self.values[f"load{n}"]
        return load / (load + 50)

    def _rescale(self, n: int, old: float) -> None:
        for name in (f"amplitude{n}", f"offset{n}"):
            self.values[name] *= self._delivered(n) / self._delivered(n, old)

    def _offset_kind(self, n: int) -> Number:
        top = 10 * self._delivered(n) - self.values[f"amplitude{n}"] / 2
        return Number(-top, top)

    def _crest(self, n: int) -> float:
        """Peak to peak over root mean square."""
        shape = self.values[f"shape{n}"]
        return {"SINusoid": 8**0.5, "RAMP": 12**0.5, "TRIangle": 12**0.5}.get(shape, 2.0)

    def _dbm_volts(self, n: int) -> float:
        return math.sqrt(1e-3 * min(self.values[f"load{n}"], 1e4)) * self._crest(n)

    def _amplitude(self, call: Call) -> str:
        n = call.n
        volts = self.values[f"amplitude{n}"]
        if call.args:
            volts = self._limit(n, self.parse(Word("MINimum", "MAXimum"), call.arg))
        decibels = 20 * math.log10(volts / self._dbm_volts(n))
        shown = {"VPP": volts, "VRMS": volts / self._crest(n), "DBM": decibels}
        return self.real(shown[self.values[f"unit{n}"]])

    def _limit(self, n: int, which: str) -> float:
        return {"MINimum": 0.02, "MAXimum": 20.0, "DEFault": 0.2}[which] * self._delivered(n)

    def _set_amplitude(self, n: int, text: str) -> None:
        if limit := Word("MINimum", "MAXimum", "DEFault").find(text):
            volts = self._limit(n, limit)
        else:
            volts, unit = parse_number(text, units=True)
            unit = unit if unit in ("VPP", "VRMS", "DBM") else self.values[f"unit{n}"]
            if unit == "DBM":
                volts = 10 ** (min(volts, 100) / 20) * self._dbm_volts(n)
            volts *= self._crest(n) if unit == "VRMS" else 1
        limits = self._limit(n, "MINimum"), self._limit(n, "MAXimum")
        self.values[f"amplitude{n}"] = self.clip(volts, *limits, "amplitude")
        room, offset = self._offset_kind(n).high, self.values[f"offset{n}"]
        if abs(offset) > room + 1e-9:
            self.values[f"offset{n}"] = math.copysign(room, offset)
            self.complain(-221, "Settings conflict; offset changed due to amplitude")

    def _peak(self, sign: int, n: int) -> float:
        return float(self.values[f"offset{n}"] + sign * self.values[f"amplitude{n}"] / 2)

    def _level(self, sign: int, call: Call) -> str:
        return self.real(self._peak(sign, call.n))

    def _set_level(self, sign: int, call: Call) -> None:
        n, top, least = call.n, 10 * self._delivered(call.n), self._limit(call.n, "MINimum")
        kind = Number(least - top, top) if sign > 0 else Number(-top, top - least)
        level, other = self.parse(kind, call.arg, "level"), self._peak(-sign, n)
        if sign * (level - other) < least * (1 - 1e-9):
            other = level - sign * least
            self.complain(-221, "Settings conflict; other level changed")
        self.values |= {f"amplitude{n}": abs(level - other), f"offset{n}": (level + other) / 2}

    def _pulse_duty(self, call: Call) -> str:
        return self.real(100 * self.values[f"width{call.n}"] * self.values[f"frequency{call.n}"])

    def _set_pulse_duty(self, call: Call) -> None:
        duty = self.parse(Number(0, 100), call.arg, "duty cycle")
        self.values[f"width{call.n}"] = duty / 100 / self.values[f"frequency{call.n}"]

    def _shortest_period(self, n: int) -> float:
        v = self.values
        counted = v[f"burst{n}"] and v[f"trigger{n}"] == "IMMediate"
        return float(v[f"burst count{n}"] / v[f"frequency{n}"] + 200e-9) if counted else 0.0

    def _fit_burst(self, n: int, _: object) -> None:
        v = self.values
        if v[f"burst count{n}"] == _INFINITE and v[f"trigger{n}"] == "IMMediate":
            v[f"trigger{n}"] = "BUS"
            self.complain(-221, "Settings conflict; infinite burst changed trigger source to BUS")
        if v[f"burst{n}"] and v[f"burst count{n}"] != _INFINITE and v[f"frequency{n}"] > 6e6:
            v[f"frequency{n}"] = 6e6
            self.complain(-221, "Settings conflict; frequency reduced for burst mode")
        if v[f"burst period{n}"] < self._shortest_period(n):
            v[f"burst period{n}"] = self._shortest_period(n)
            self.complain(-221, "Settings conflict; burst period increased to fit entire burst")

    def _fit_period(self, n: int, _: object) -> None:
        if self.values[f"burst period{n}"] < self._shortest_period(n):
            self.values[f"burst period{n}"] = self._shortest_period(n)
            self.complain(self.short_period_error)

    def _bus_trigger(self) -> None:
        v, channels = self.values, range(1, self.channels + 1)
        if not any(
            v[f"trigger{n}"] == "BUS" and (v[f"burst{n}"] or v[f"sweep{n}"]) for n in channels
        ):
            raise Refusal(-211)

    def _apply(self, shape: str, call: Call) -> None:
        """The trap: a continuous wave goes out at once."""
        n = call.n
        if len(call.args) > 3:
            raise Refusal(-108)
        self.values |= {f"shape{n}": shape, f"burst{n}": False, f"trigger{n}": "IMMediate"}
        for header, arg in zip(("FREQ", "VOLT", "VOLT:OFFS"), call.args, strict=False):
            self.execute(f"SOUR{n}:{header}", [arg], "")
        self.values[f"output{n}"] = True

    def _applied(self, call: Call) -> str:
        numbers = (self.values[f"{name}{call.n}"] for name in ("frequency", "amplitude", "offset"))
        return f'"{self.word(self.values[f"shape{call.n}"])} {",".join(map(self.real, numbers))}"'


class Keysight33220A(_Generator):
    """One channel, up to 20 MHz."""

    shapes = (*_SHAPES, "USER")
    digits = 13
    top_frequency = 20e6
    most_cycles = 50_000
    longest_period = 500.0
    short_period_error = -222

    def __init__(self, now: Now = None) -> None:
        super().__init__(now, "Agilent Technologies,33220A,MY44000000,2.07-2.06-22-2")
        self.declare_pulse_period(f"{_SOURCE}PULSe:PERiod")
        self.setting(f"{_SOURCE}PULSe:WIDTh", "width", Number(20e-9, 2000), 1e-4)
        for panel in ("LOCal", "REMote", "RWLock"):
            self.action(f"SYSTem:{panel}", partial(self._set_panel, panel))

    def _set_panel(self, panel: str) -> None:
        self.values["panel"] = panel


class Keysight33500B(_Generator):
    """A 33522B: two channels, up to 30 MHz."""

    channels = 2
    shapes = (*_SHAPES, "TRIangle", "PRBS", "ARBitrary")
    triggers = (*_Generator.triggers, "TIMer")
    digits = 15
    top_frequency = 30e6
    most_cycles = 100_000_000
    longest_period = 8000.0
    short_period_error = -221

    def __init__(self, now: Now = None) -> None:
        super().__init__(now, "Agilent Technologies,33522B,MY57800000,4.00-1.19-2.00-58-00")
        s, setting = _SOURCE, self.setting
        self.declare_pulse_period(f"{s}FUNCtion:PULSe:PERiod")
        setting(f"{s}FREQuency:MODE", "tuning", Word("CW", "LIST", "SWEep", "FIXed"), "CW")
        setting(f"{s}PHASe", "phase", Number(-360, 360), 0.0)
        self.action(f"{s}PHASe:SYNChronize", lambda: None)
        for edge in ("LEADing", "TRAiling"):
            setting(f"{s}FUNCtion:PULSe:TRANsition:{edge}", "edge", Number(8.4e-9, 1e-6), 1e-8)
        setting("TRIGger#:COUNt", "trigger count", Number(1, 1e6, round), 1)
        setting("TRIGger#:DELay", "delay", Number(0, 1000), 0.0)
        setting("TRIGger#:TIMer", "timer", Number(1e-6, 8000), 1.0)
        setting("OUTPut:SYNC:SOURce", "sync source", Word("CH1", "CH2"), "CH1")
        setting("OUTPut#:SYNC:POLarity", "sync polarity", _POLARITY, "NORMal")
        arbitrary = f"{s}FUNCtion:ARBitrary"
        setting(arbitrary, "arbitrary", QuotedText(), "INT:\\BUILTIN\\EXP_RISE.ARB")
        setting(f"{arbitrary}:ADVance", "advance", Word("TRIGger", "SRATe"), "SRATe")
        setting(f"{arbitrary}:FILTer", "filter", Word("NORMal", "STEP", "OFF"), "STEP")
        setting(f"{arbitrary}:SRATe", "sample rate", Number(1e-6, 250e6), 40e3)
        self.action(f"{s}DATA:VOLatile:CLEar", lambda: None)
        self.command(f"{s}DATA:ARBitrary", partial(self._check_points, 1))
        self.command(f"{s}DATA:ARBitrary:DAC", partial(self._check_points, 32767))

    def _check_points(self, top: int, call: Call) -> None:
        """An arbitrary waveform is checked, and not kept: nothing here plays it."""
        points = [parse_number(text, units=False)[0] for text in call.args[1:]]
        if len(points) < 8 or max(map(abs, points)) > top:
            raise Refusal(-222)
