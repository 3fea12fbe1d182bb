"""The emulators that a rig file calls for, and the controls of its hand-operated instruments."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from drivers.errors import SetupError
from drivers.mock import emulator_class, make_emulator
from drivers.mock.plant import Cylinder, InputSignal, Oven
from drivers.registry import driver_class
from labctl.config.instruments import InstrumentConfig, PumpConfig
from labctl.config.rig import RigConfig
from labctl.errors import InputError
from labctl.trace import Wave
from labctl.virtual.waveforms import spike
from transducer_sim import Burst
from transducer_sim.signals import Drive

_HAND_PUMP_FLOW = 2e-6
_UNLISTED_PULSER = 100.0
"""The spike, in volts, of a pulser that the rig file does not mention."""
_NEEDED = {
    "pulser": ("burst", "sync_rate"),
    "switch": ("closed",),
    "pump": ("cylinders",),
    "heater": ("oven",),
}
"""What an emulator of each role must have, for the rest of the virtual rig to reach it."""
_SATURATION = 1.2
"""A receiver's output stops at this multiple of the most that it amplifies faithfully."""


@dataclass
class Knobs:
    """Where the hand-operated pulser, receiver and switch stand. `gain` is in dB."""

    pulsing: bool = False
    route: str | None = None
    gain: float = 0.0


class _Received:
    """A signal after a knob-set receiver."""

    def __init__(self, signal: InputSignal, gain: Callable[[], float], max_output: float) -> None:
        self._signal, self._gain, self._limit = signal, gain, _SATURATION * max_output

    def pulse_rate(self) -> float:
        return self._signal.pulse_rate()

    def record(
        self, channel: int, t0: float, dt: float, count: int, averages: int
    ) -> NDArray[np.float64]:
        volts = self._signal.record(channel, t0, dt, count, averages) * 10 ** (self._gain() / 20)
        return np.clip(volts, -self._limit, self._limit)


class Instruments:
    """The emulators of a virtual rig.

    `emulators` and `options` are by table name. Several pumps may share one emulator.
    """

    def __init__(self, config: RigConfig, signal: InputSignal, now: Callable[[], float]) -> None:
        self._config, self._now = config, now
        self.emulators: dict[str, Any] = {}
        self.options: dict[str, dict[str, Any]] = {name: {} for name in config.instruments}
        """What a driver needs beyond the rig file's own options."""
        self.knobs = Knobs()
        self.cylinders: dict[str, Cylinder] = {}
        self.letters: dict[str, str] = {}
        self._routes: dict[Wave, set[int]] = {}
        self.signal = signal
        """As it reaches the scope."""
        if config.pulser and (receiver := config.pulser.receiver):
            self.signal = _Received(signal, lambda: self.knobs.gain, receiver.max_output)
        sync = config.scope.sync
        self._add(["scope"], signal=self.signal, sync_channel=None if sync == "external" else sync)
        self._add(["pulser"])
        self._add_switch()
        self._add_pumps()
        heater = self._add(["heater"])
        self.oven: Oven = Oven() if heater is None else heater.oven

    def _add(self, names: Sequence[str], **wiring: Any) -> Any:
        """One emulator for the tables `names`, which are of one model."""
        tables: list[InstrumentConfig] = [
            self._config.instruments[n] for n in names if n in self.options
        ]
        if not tables or tables[0].manual:
            return None
        model, place = tables[0].model, f"{self._config.path or 'rig.toml'}: {names[0]}"
        try:
            asked = [
                t.driver_options() | self.options[n] for n, t in zip(names, tables, strict=True)
            ]
            options = emulator_class(model).options_for(asked) | wiring
            for table in tables:
                options |= table.emulator
            emulator = make_emulator(model, now=self._now, **options)
        except SetupError as error:
            cause = (
                f"{error.problem}, so it cannot be virtual"
                if "no emulator" in error.problem
                else error
            )
            raise InputError(f"{place}: {cause}") from None
        if lacking := [n for n in _NEEDED.get(tables[0].role, ()) if not hasattr(emulator, n)]:
            raise InputError(f"{place}: the emulator of '{model}' needs `{lacking[0]}`")
        self.emulators |= dict.fromkeys(names, emulator)
        return emulator

    def _add_switch(self) -> None:
        switch = self._config.switch
        if switch is None or switch.manual:
            return
        first = getattr(driver_class(switch.driver), "first_relay", 0)
        routes = switch.routes or {wave: (first + n,) for n, wave in enumerate(self._config.waves)}
        self._routes = {wave: set(relays) for wave, relays in routes.items()}
        self.options["switch"] = {"routes": {wave: list(r) for wave, r in routes.items()}}
        self._add(["switch"])

    def _add_pumps(self) -> None:
        pumps = {
            name.removesuffix("_pump"): table
            for name, table in self._config.instruments.items()
            if isinstance(table, PumpConfig)
        }
        self.letters = {line: (pump.pump or "a").upper() for line, pump in pumps.items()}
        for line, pump in pumps.items():
            if pump.manual:
                rated = pump.max_pressure or 1e9
                self.cylinders[line] = Cylinder(
                    capacity=None,
                    rated_pressure=rated,
                    max_pressure=rated,
                    rated_flow=_HAND_PUMP_FLOW,
                    flow_limit=_HAND_PUMP_FLOW,
                )
                continue
            place = pump.model, pump.address, pump.unit
            lines = [n for n, p in pumps.items() if (p.model, p.address, p.unit) == place]
            if len({self.letters[n] for n in lines}) < len(lines):
                lines = [line]  # the same letter twice, so these are separate controllers
            if line == lines[0]:
                self._add([f"{n}_pump" for n in lines])
            self.cylinders[line] = self.emulators[f"{line}_pump"].cylinders[self.letters[line]]

    def pulse_rate(self) -> float:
        pulser = self._config.pulser
        if pulser is None:
            return 100.0
        if pulser.manual:
            return pulser.rate * self.knobs.pulsing
        return float(self.emulators["pulser"].sync_rate(pulser.options.get("channel", 1)))

    def drive(self, frequency: float) -> Drive | None:
        """What the crystals are given, or None with the pulser off."""
        pulser = self._config.pulser
        if pulser is None:
            return spike(_UNLISTED_PULSER, frequency)
        if pulser.manual:
            return spike(pulser.peak_voltage, frequency) if self.knobs.pulsing else None
        burst = self.emulators["pulser"].burst(pulser.options.get("channel", 1))
        return burst and Burst(burst.frequency, burst.cycles, burst.amplitude / 2 * pulser.gain)

    def routed(self) -> list[Wave]:
        """The waves whose crystals are connected: more than one if relays were left closed."""
        config = self._config
        if config.switch is None:
            return list(config.waves)
        if config.switch.manual:
            return [wave for wave in config.waves if wave == self.knobs.route]
        closed = self.emulators["switch"].closed
        return [wave for wave, relays in self._routes.items() if relays <= closed]
