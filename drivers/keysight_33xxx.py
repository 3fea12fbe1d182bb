"""Keysight (Agilent) 33220A and 33500B function generators, as burst pulsers."""

from collections.abc import Mapping
from typing import Any, Literal

from drivers.assumptions import Assumption
from drivers.checks import confirm, within
from drivers.errors import SettingRefused, SetupError
from drivers.roles import Burst
from drivers.transport.link import Link
from drivers.transport.scpi import Scpi

_RELAY_SETTLING = 0.02  # the output relay lets glitches through as it closes


class Keysight33xxx:
    """A Keysight 33220A or 33500B generator, used as a pulser.

    It sends counted sine bursts, and never turns its output on outside burst mode.
    """

    role = "pulser"
    manual = False
    assumptions: Mapping[str, Assumption] = {
        "no_error": Assumption('+0,"No error"', 'an empty error queue reads +0,"No error"'),
        "sync_when_off": Assumption(True, "the sync goes on while the output is off"),
    }

    def __init__(self, link: Link, *, channel: Literal[1, 2] = 1) -> None:
        self._scpi = Scpi(link, r"33220A|335[012]\d[AB]", "a Keysight 33220A or 33500B")
        self.identity = self._scpi.identity
        self._channel = channel
        self._two_channels = self._scpi.model[:5] in ("33510", "33512", "33520", "33522")
        if channel == 2 and not self._two_channels:
            raise SetupError(f"the {self._scpi.model} has one channel")
        self._source, self._suffix = ("SOUR2:", "2") if channel == 2 else ("", "")

    def configure(self, burst: Burst) -> Burst:
        # The generator would clip a bad value and apply it, so none is sent.
        within("the burst's frequency", burst.frequency, 1.0, 6e6, "Hz")
        within("the burst's peak-to-peak amplitude", burst.amplitude, 0.02, 20.0, "V")
        within("the number of cycles", burst.cycles, 1, 50_000)
        fastest = 1 / (burst.cycles / burst.frequency + 1e-6)
        within("the rate of bursts", burst.rate, 1 / 500, fastest, "Hz")
        return self._scpi.retry(lambda: self._configure(burst))

    def _configure(self, burst: Burst) -> Burst:
        scpi, source, output = self._scpi, self._source, f"OUTP{self._suffix}"
        settings: dict[str, str | float] = {
            output: 0,
            f"{output}:LOAD": "INF",
            f"{source}FUNC": "SIN",
            f"{source}FREQ": burst.frequency,
            f"{source}VOLT:UNIT": "VPP",
            f"{source}VOLT:OFFS": 0,
            f"{source}VOLT": burst.amplitude,
            f"{source}BURS:MODE": "TRIG",
            f"{source}BURS:NCYC": burst.cycles,
            f"{source}BURS:INT:PER": 1 / burst.rate,
            f"{source}BURS:PHAS": 0,
            f"TRIG{self._suffix}:SOUR": "IMM",
            f"{source}BURS:STAT": 1,
            "OUTP:SYNC": 1,
        }
        if self._two_channels:
            settings["OUTP:SYNC:SOUR"] = f"CH{self._channel}"
        commands = [f"{header} {value}" for header, value in settings.items()]
        # On the way from other settings, coupled values conflict and are moved: only the errors of
        # a second pass count.
        scpi.write(commands[0], f"{source}BURS:STAT 0", *commands[1:])
        scpi.write("*CLS", *commands)
        scpi.check_errors("the burst was being set")
        replies = scpi.fields(*(f"{header}?" for header in settings))
        found = {}
        for (header, wanted), reply in zip(settings.items(), replies, strict=True):
            if wanted == "INF" or not isinstance(wanted, str):
                number = 9.9e37 if isinstance(wanted, str) else wanted
                found[header] = scpi.parse(reply)
                confirm(f"the pulser's {header}", number, found[header], 2e-3 * number)
            elif reply != wanted:
                raise SettingRefused(f"the pulser's {header} was set to {wanted} but reads {reply}")
        return Burst(
            frequency=found[f"{source}FREQ"],
            amplitude=found[f"{source}VOLT"],
            cycles=round(found[f"{source}BURS:NCYC"]),
            rate=1 / found[f"{source}BURS:INT:PER"],
        )

    def set_output(self, on: bool) -> None:
        self._scpi.retry(lambda: self._set_output(on))
        if on:
            self._scpi.link.clock.sleep(_RELAY_SETTLING)

    def _set_output(self, on: bool) -> None:
        scpi = self._scpi
        if on and scpi.number(f"{self._source}BURS:STAT?") != 1:
            raise SettingRefused(
                "the pulser is not in burst mode, and would send a continuous wave",
                "configure the burst first",
            )
        scpi.write("*CLS", f"OUTP{self._suffix} {'ON' if on else 'OFF'}")
        if self._output() != on:
            raise SettingRefused(
                f"the pulser's output did not turn {'on' if on else 'off'}",
                "a voltage fed back into the output turns it off",
            )
        scpi.check_errors("its output was being switched")

    def observe(self) -> Mapping[str, Any]:
        return {"no_error": self._scpi.query("*CLS", "SYST:ERR?")}

    def output(self) -> bool:
        return self._scpi.retry(self._output)

    def _output(self) -> bool:
        reply = self._scpi.query(f"OUTP{self._suffix}?")
        if reply not in ("0", "1"):
            raise self._scpi.garbled(reply)
        return reply == "1"
