"""The virtual rig's sensors: what each input of each emulator is wired to."""

import math
import random
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

from drivers.errors import SetupError
from drivers.mock import make_emulator
from labctl.config.channels import ChannelConfig, SensorConfig, along, input_of
from labctl.config.rig import RigConfig
from labctl.errors import InputError
from labctl.quantities import Quantity
from labctl.virtual.plug import Plug
from labctl.virtual.strains import Strains

_SCANNER = "keysight-34970a-scanner"
_EXCITATION = 5.0
_NOISE: dict[Quantity, float] = {
    "pressure": 500.0,
    "temperature": 0.02,
    "force": 2.0,
    "length": 0.05e-6,
    "strain": 0.5e-6,
    "voltage": 20e-6,
    "volume": 1e-10,
}
# What the apparatus adds to a sensor's reading: for each pascal of confining pressure, and for
# each newton of axial load. A displacement sensor also spans the end caps.
_APPARATUS = {
    ("axial_strain", "length"): (1.5e-13, 1.2e-9),
    ("radial_strain", "length"): (4e-14, 0.0),
    ("axial_strain", "strain"): (-6e-13, 0.0),
    ("radial_strain", "strain"): (-6e-13, 0.0),
}
_UNSET_ZERO = {"length": 0.3e-3, "strain": 400e-6}
"""No strain sensor is mounted at exactly its zero."""


@dataclass(frozen=True, kw_only=True)
class Sensed:
    """The true state of the bench, in SI, where sensors can feel it."""

    plug: Plug
    strains: Strains
    confining: float
    pore: float
    downstream: float
    temperature: float
    room: float
    axial: float = 0.0
    """Stress in the plug above confining."""
    ram_pressure: float = 0.0


class VirtualSensors:
    """The emulated sensors of a virtual rig.

    `emulators` is by table name, such as "sensors.gauge". `sensed` tells the truth now.

    `errors` spoils channels by name: a function from the true value to the one read, or to NaN.
    """

    def __init__(
        self, config: RigConfig, now: Callable[[], float], sensed: Callable[[], Sensed]
    ) -> None:
        self._config, self._sensed = config, sensed
        self._random = random.Random(config.virtual.seed + 7 if config.virtual else 0)
        self.errors: dict[str, Callable[[float], float]] = {}
        self.emulators: dict[str, Any] = {}
        for name, sensor in config.sensors.items():
            if not sensor.manual:
                self.emulators[f"sensors.{name}"] = emulator = self._emulator(name, sensor, now)
                emulator.signal = partial(self._signal, self._wiring(name))

    def _wiring(self, sensor: str) -> dict[str, str | None]:
        """The channel on each input. None is a bridge's excitation."""
        own = {n: c for n, c in self._config.channels.items() if c.sensor == sensor}
        supplies = dict.fromkeys(c.excitation for c in own.values() if c.excitation)
        table = self._config.sensors[sensor]
        return {**supplies, **{input_of(name, c, table): name for name, c in own.items()}}

    def _emulator(self, name: str, sensor: SensorConfig, now: Callable[[], float]) -> Any:
        place = f"{self._config.path or 'rig.toml'}: sensors.{name}"
        given = sensor.driver_options()
        options: dict[str, Any] = {key: given[key] for key in ("unit", "reference") if key in given}
        if sensor.model == _SCANNER:
            inputs = [int(wire) for wire in self._wiring(name)]
            options["multiplexers"] = {wire // 100: "34901A" for wire in inputs}
            options["multiplexers"] |= {wire // 100: "34908A" for wire in inputs if wire % 100 > 20}
        elif sensor.model == "keller":
            options["max_pressure"] = 1.5 * (self._config.limits.confining or 100e6)
        try:
            return make_emulator(sensor.model, now=now, **options | sensor.emulator)
        except SetupError as error:
            raise InputError(f"{place}: {error}") from None

    def _signal(self, wiring: dict[str, str | None], wire: str) -> float:
        if wire not in wiring:
            return self._sensed().room if wire == "tob1" else math.nan
        if (name := wiring[wire]) is None:
            return _EXCITATION
        channel, value = self._config.channels[name], self.reading(name)
        if math.isnan(value):
            return value
        if channel.gauge_factor is not None:
            value = value * channel.gauge_factor / (4 - 2 * value * channel.gauge_factor)
        elif channel.calibration:
            value = along(tuple(sorted((y, x) for x, y in channel.calibration)), value)
        return value * (_EXCITATION if channel.excitation else 1.0)

    def reading(self, name: str) -> float:
        """What a channel's sensor shows now, before its `zero` is taken off."""
        channel = self._config.channels[name]
        value = _felt(channel, self._sensed()) + self._random.gauss(0.0, _NOISE[channel.quantity])
        return (self.errors[name](value) if name in self.errors else value) + channel.zero

    def dial(self, question: str) -> float:
        """What the hand-read dial that an operator is asked about shows."""
        for name, channel in self._config.channels.items():
            sensor = self._config.sensors[channel.sensor]
            if sensor.manual and repr(wire := input_of(name, channel, sensor)) in question:
                return self._signal({wire: name}, wire)
        return _EXCITATION


def _felt(channel: ChannelConfig, state: Sensed) -> float:
    plug, measures, quantity = state.plug, channel.measures, channel.quantity
    force = state.axial * plug.area
    if measures is None:
        return state.room if quantity == "temperature" else 0.0
    if measures == "axial":
        return force if quantity == "force" else state.ram_pressure
    if not measures.endswith("_strain"):
        return float(getattr(state, measures))
    value = float(getattr(state.strains, measures.removesuffix("_strain")))
    if quantity == "length":
        value *= plug.length if measures == "axial_strain" else plug.diameter
    by_pressure, by_load = _APPARATUS.get((measures, quantity), (0.0, 0.0))
    return value + by_pressure * state.confining + by_load * force + _UNSET_ZERO[quantity]
