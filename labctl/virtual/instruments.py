"""The emulators that a rig file calls for, and the controls of its hand-operated instruments."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from drivers.errors import SetupError
from drivers.mock import EMULATORS, make_emulator
from drivers.mock.plant import Cylinder, Oven, Signal
from labctl.config.instruments import VIRTUAL_PUMP, Instrument, PumpConfig
from labctl.config.rig import RigConfig
from labctl.errors import InputError
from labctl.trace import Wave
from labctl.virtual.waveforms import spike
from transducer_sim import Burst
from transducer_sim.signals import Drive

_FIRST_RELAY = {"keysight-34970a": 101, "numato-relay": 0}
_HAND_PUMP_FLOW = 2e-6
_UNLISTED_PULSER = 100.0
"""The spike, in volts, of a pulser that the rig file does not mention."""


@dataclass
class Knobs:
    """Where the hand-operated pulser and switch stand."""

    pulsing: bool = False
    route: str | None = None


class Instruments:
    """`emulators` and `options` are by table name. Two pumps may share one emulator."""

    def __init__(self, config: RigConfig, signal: Signal, now: Callable[[], float]) -> None:
        self._config, self._now = config, now
        self.emulators: dict[str, Any] = {}
        self.options: dict[str, dict[str, Any]] = {name: {} for name in config.instruments}
        """What a driver needs beyond the rig file's own options."""
        self.knobs = Knobs()
        self.cylinders: dict[str, Cylinder] = {}
        self.letters: dict[str, str] = {}
        self._routes: dict[Wave, set[int]] = {}
        sync = config.scope.sync
        self._add("scope", signal=signal, sync_channel=None if sync == "external" else sync)
        self._add("pulser")
        self._add_switch()
        self._add_pumps()
        heater = self._add("heater", **self._taken("heater", "unit", "series"))
        self.oven: Oven = Oven() if heater is None else heater.oven

    def _taken(self, name: str, *keys: str) -> dict[str, Any]:
        instrument = self._config.instruments.get(name)
        options = instrument.driver_options() if instrument else {}
        return {key: options[key] for key in keys if key in options}

    def _add(self, name: str, **options: Any) -> Any:
        instrument: Instrument | None = self._config.instruments.get(name)
        if instrument is None or instrument.manual:
            return None
        model = "tek-dpo3000" if instrument.model == "tektronix" else instrument.model
        place = f"{self._config.path or 'rig.toml'}: {name}"
        if model not in EMULATORS:
            raise InputError(f"{place}: '{model}' has no emulator, so it cannot be virtual")
        try:
            options |= instrument.emulator
            self.emulators[name] = make_emulator(model, now=self._now, **options)
        except SetupError as error:
            raise InputError(f"{place}: {error}") from None
        return self.emulators[name]

    def _add_switch(self) -> None:
        switch = self._config.switch
        if switch is None or switch.manual:
            return
        first = _FIRST_RELAY.get(switch.model, 0)
        routes = switch.routes or {wave: (first + n,) for n, wave in enumerate(self._config.waves)}
        self._routes = {wave: set(relays) for wave, relays in routes.items()}
        self.options["switch"] = {"routes": {wave: list(r) for wave, r in routes.items()}}
        options = self._taken("switch", "relays")
        if switch.model == "keysight-34970a":
            used = sorted(set().union(*self._routes.values()))
            card = "34905A" if "park" in switch.options else "34903A"
            options["cards"] = {n // 100: card for n in used}
            options["cards"] |= {n // 100: "34904A" for n in used if n % 100 > 24}
        self._add("switch", **options)

    def _add_pumps(self) -> None:
        pumps = {
            name.removesuffix("_pump"): table
            for name, table in self._config.instruments.items()
            if isinstance(table, PumpConfig)
        }
        self.letters = {line: (pump.pump or "a").upper() for line, pump in pumps.items()}
        for line, pump in pumps.items():
            name = f"{line}_pump"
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
            options = self._taken(name, "unit", "max_pressure")
            if pump.model == "isco":
                options["pumps"] = {self.letters[n]: pumps[n].type or VIRTUAL_PUMP for n in lines}
            for n in lines:  # one controller, so any of its tables may hold its switches
                options |= pumps[n].emulator
            if line == lines[0]:
                self._add(name, **options)
            else:
                self.emulators[name] = self.emulators[f"{lines[0]}_pump"]
            self.cylinders[line] = self.emulators[name].cylinders[self.letters[line]]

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
