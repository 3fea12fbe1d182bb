"""From opened sensors to named readings in SI."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field

from drivers.errors import InstrumentError
from drivers.sensor import Sensor, SensorReadings
from labctl.config.channels import ChannelConfig, SensorConfig, input_of, inputs_of

_LEAST_EXCITATION = 0.1
"""Volts. Below this a bridge's supply is off, and the ratio would be noise."""


@dataclass(frozen=True)
class ChannelReadings:
    """The value of each channel that was read, and the fault of each that was not.

    Every channel of the sensors that were read is in exactly one of the two.
    """

    values: dict[str, float] = field(default_factory=dict)
    faults: dict[str, str] = field(default_factory=dict)
    """Why a channel has no value, in words."""


def read_channels(
    opened: Mapping[str, Sensor],
    sensors: Mapping[str, SensorConfig],
    channels: Mapping[str, ChannelConfig],
) -> ChannelReadings:
    """Read each of the `opened` sensors once. A sensor that fails spoils only its own channels."""
    readings = ChannelReadings()
    for sensor, driver in opened.items():
        inputs = inputs_of(sensor, sensors, channels)
        try:
            signals = driver.read(inputs)
        except InstrumentError as error:
            signals = SensorReadings(values={}, faults=dict.fromkeys(inputs, str(error)))
        for name, channel in channels.items():
            if channel.sensor == sensor:
                result = _value(channel, input_of(name, channel, sensors[sensor]), signals)
                if isinstance(result, str):
                    readings.faults[name] = result
                else:
                    readings.values[name] = result
    return readings


def _value(channel: ChannelConfig, own: str, signals: SensorReadings) -> float | str:
    """The calibrated value, or why there is none."""
    for wire in filter(None, (own, channel.excitation)):
        if not math.isfinite(signals.values.get(wire, math.nan)):
            return signals.faults.get(wire, "the sensor gave no reading")
    signal = signals.values[own]
    if channel.excitation:
        supply = signals.values[channel.excitation]
        if abs(supply) < _LEAST_EXCITATION:
            return "the bridge has no excitation"
        signal /= supply
        if channel.gauge_factor is not None and abs(signal) > 0.25:
            return "the strain gauge is open or shorted"
    return channel.value_of(signal)
