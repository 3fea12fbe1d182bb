"""Keysight (HP, Agilent) 34970A and 34972A, as a scanner of volts and thermometers."""

import re
import threading
from collections.abc import Iterator, Mapping
from typing import Literal

from drivers.errors import LinkError, SettingRefused, SetupError
from drivers.sensor import PROBES, THERMOCOUPLES, SensorReadings
from drivers.transport.link import Link
from drivers.transport.scpi import Scpi
from drivers.transport.settings import LinkSettings

_CARDS = {"34901A": 20, "34902A": 16, "34908A": 40}
"""How many channels each multiplexer has."""
_OVERLOAD = 1e37
_ZERO_CELSIUS = 273.15
_SLOWEST_MAINS = 50.0
_RELAY_TIME = 0.1
_RECONFIGURED = (LinkError, SettingRefused)


class Keysight34970AScanner:
    """Inputs are channels such as "201". The same mainframe may be the crystals' switch.

    `cycles` is the integration time in mains cycles. `*RST` is never sent: it would move the
    switch's relays.
    """

    role = "sensor"
    manual = False
    link_defaults = LinkSettings(baud=57600, flow_control="xonxoff")

    def __init__(self, link: Link, *, cycles: Literal[1, 2, 10, 20] = 1) -> None:
        link.distrust()  # so that it is asked who it is, though the switch has already asked
        self._scpi = scpi = Scpi(link, r"3497[02]A", "a Keysight 34970A or 34972A")
        self.identity = scpi.identity
        self._cycles = cycles
        self._lock = threading.Lock()
        self._configured: dict[int, str] | None = None
        if not scpi.retry(lambda: scpi.number("INST:DMM:INST?")):
            raise SetupError(f"the {scpi.model} has no internal meter, so it cannot measure")
        self._cards = {slot: self._card(slot) for slot in (1, 2, 3)}
        slots = [slot for slot, card in self._cards.items() if card in _CARDS]
        if not slots:
            raise SetupError(f"the {scpi.model} has no multiplexer", f"fit a {' or '.join(_CARDS)}")
        self.default_inputs: Mapping[str, str] = {f"{slots[0]}01": "voltage"}

    def _card(self, slot: int) -> str:
        reply = self._scpi.retry(lambda: self._scpi.query(f"SYST:CTYP? {slot}00"))
        return [*reply.split(","), ""][1].strip()

    @staticmethod
    def check_inputs(inputs: Mapping[str, str]) -> None:
        for name, signal in inputs.items():
            if not re.fullmatch(r"[123](0[1-9]|[1-3][0-9]|40)", name):
                hint = "give the slot (1 to 3) and two digits, such as input = 201"
                raise SetupError(f"the scanner has no input {name!r}", hint)
            if signal != "voltage" and signal not in PROBES:
                hint = 'give a calibration from volts, or a probe such as "type K"'
                raise SetupError(f"the scanner cannot read a {signal} as it is", hint)

    def _check_cards(self, wanted: Mapping[int, str]) -> None:
        for channel, signal in wanted.items():
            slot, card = channel // 100, self._cards[channel // 100]
            if card not in _CARDS:
                held = "nothing" if card == "0" else f"a {card}"
                raise SetupError(f"slot {slot} holds {held}", f"use one of {', '.join(_CARDS)}")
            if channel % 100 > _CARDS[card]:
                raise SetupError(f"the {card} in slot {slot} has no channel {channel}")
            half = _CARDS[card] // 2
            if signal == "pt100 4-wire" and (card == "34908A" or channel % 100 > half):
                raise SetupError(f"channel {channel} of a {card} cannot take four wires")
            if signal == "pt100 4-wire" and channel + half in wanted:
                raise SetupError(f"channel {channel + half} carries the sense wires of {channel}")

    def read(self, inputs: Mapping[str, str]) -> SensorReadings:
        self.check_inputs(inputs)
        wanted = dict(sorted((int(name), signal) for name, signal in inputs.items()))
        self._check_cards(wanted)
        with self._lock:
            try:
                found = self._sweep(wanted)
            except _RECONFIGURED:  # a power cut or another program may have changed the settings
                found = self._sweep(wanted)
        values, faults = {}, {}
        for (channel, signal), value in zip(wanted.items(), found, strict=True):
            if abs(value) > _OVERLOAD:
                faults[str(channel)] = "overload or open circuit"
            else:
                values[str(channel)] = value + (0.0 if signal == "voltage" else _ZERO_CELSIUS)
        return SensorReadings(values=values, faults=faults)

    def _sweep(self, wanted: dict[int, str]) -> list[float]:
        """Each reading carries its channel. Any `CONF` or reset turns that off, and so shows."""
        if not wanted:
            return []
        configured, self._configured = self._configured, None
        if configured != wanted:
            self._configure(wanted)
        each = 2 * self._cycles / _SLOWEST_MAINS + _RELAY_TIME
        reply = self._scpi.query(
            "READ?", timeout=self._scpi.link.settings.timeout + each * len(wanted)
        )
        numbers = [self._scpi.parse(field) for field in reply.split(",")]
        if numbers[1::2] != list(wanted) or len(numbers) % 2:
            raise self._scpi.garbled(reply)
        self._configured = wanted
        return numbers[::2]

    def _configure(self, wanted: Mapping[int, str]) -> None:
        scpi = self._scpi
        scpi.write("ABOR", "*CLS")
        for channel, signal in wanted.items():
            # A question after each channel keeps within the input buffer of a serial line.
            scpi.query(*self._settings(signal, f"(@{channel})"), "*OPC?")
        # Last, because each CONF replaces the scan list and the format.
        scpi.write(f"ROUT:SCAN (@{','.join(map(str, wanted))})", "TRIG:SOUR IMM", "TRIG:COUN 1")
        unwanted = (f"FORM:READ:{field} OFF" for field in ("UNIT", "TIME", "ALAR"))
        scpi.write("FORM:READ:CHAN ON", *unwanted)
        scpi.check_errors("setting up the scan")
        for channel in (c for c, signal in wanted.items() if signal in THERMOCOUPLES):
            if scpi.query(f"TEMP:TRAN:TC:RJUN:TYPE? (@{channel})") != "INT":
                raise SettingRefused(f"channel {channel} will not use the card's cold junction")

    def _settings(self, signal: str, channel: str) -> Iterator[str]:
        if signal == "voltage":
            yield f"CONF:VOLT:DC AUTO,{channel}"
            yield f"VOLT:DC:NPLC {self._cycles},{channel}"
            yield f"INP:IMP:AUTO ON,{channel}"
            return
        if signal in THERMOCOUPLES:
            yield f"CONF:TEMP TC,{signal[-1]},{channel}"
            yield f"TEMP:TRAN:TC:RJUN:TYPE INT,{channel}"
            yield f"TEMP:TRAN:TC:CHEC ON,{channel}"
        else:
            yield f"CONF:TEMP {'RTD' if signal == 'pt100' else 'FRTD'},85,{channel}"
        yield f"UNIT:TEMP C,{channel}"
        yield f"TEMP:NPLC {self._cycles},{channel}"
