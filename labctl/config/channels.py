"""The rig file's tables for sensors, their channels, and the axial ram."""

import itertools
import math
import re
from collections.abc import Mapping
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, model_validator

from drivers.errors import SetupError
from drivers.registry import driver_class
from drivers.sensor import PROBES
from labctl.config import toml
from labctl.config.fields import AnyCase, Area, Force, Length, Number, Pressure, PressureRate
from labctl.config.instruments import InstrumentConfig
from labctl.config.toml import KeyProblem, fold_key
from labctl.errors import InputError, suggestion
from labctl.quantities import QUANTITIES, STRAINS, Measurand, Quantity
from labctl.units import parse_quantity

MOST_CHANNELS = 60
_RESERVED = ("confining", "pore", "axial", "differential", "temperature", "time", "elapsed")
_CAN_MEASURE: dict[Measurand, tuple[Quantity, ...]] = {
    "confining": ("pressure",),
    "pore": ("pressure",),
    "downstream": ("pressure",),
    "temperature": ("temperature",),
    "axial": ("force", "pressure"),
    "axial_strain": ("strain", "length"),
    "radial_strain": ("strain", "length"),
    "volumetric_strain": ("strain",),
}


def _word(value: object) -> object:
    named = isinstance(value, str | int) and not isinstance(value, bool)
    return fold_key(str(value)) if named else value


def _probe(value: object) -> str:
    """Take "K" for "type K", and "RTD" for "pt100"."""
    text = re.sub(r"[\s_-]+|type|thermocouple", "", str(value).lower()).replace("rtd", "pt100")
    for probe in PROBES:
        if text == re.sub(r"[\s-]+|type", "", probe.lower()):
            return probe
    raise InputError(f"should be one of {', '.join(PROBES)}, not '{str(value)[:40]}'")


def _by_name(value: object) -> object:
    if not isinstance(value, dict):
        return value
    named = {fold_key(name): table for name, table in value.items()}
    if len(named) < len(value):
        raise InputError("a name is given twice")
    for name in value:
        if not re.fullmatch(r"[a-z][a-z0-9_]{0,39}", fold_key(name)):
            raise KeyProblem(name, "a name is up to 40 letters, digits and _, from a letter on")
    return named


def _named_channels(value: object) -> object:
    """A channel with the name of a strain measures that strain."""
    named = _by_name(value)
    if not isinstance(named, dict):
        return named
    for name in (*STRAINS, "downstream"):
        if isinstance(table := named.get(name), dict) and "measures" not in map(fold_key, table):
            named[name] = table | {"measures": name}
    return named


Word = Annotated[str, BeforeValidator(_word), Field(min_length=1, max_length=60)]


class SensorConfig(InstrumentConfig):
    """One `[sensors.NAME]` table: an instrument that only measures."""

    role = "sensor"

    unit: int | None = Field(None, ge=0, le=247)

    def _own_options(self) -> dict[str, Any]:
        return {"unit": self.unit}


class ChannelConfig(toml.Table):
    """One `[channels.NAME]` table: an input of a sensor, and what its signal stands for.

    Every value here is in the SI unit of `quantity`. Compression and shortening are positive.
    """

    sensor: Word
    input: Word | None = None
    """Left out, it is the sensor's only or usual input."""
    quantity: Annotated[Quantity, AnyCase]
    measures: Annotated[Measurand, BeforeValidator(_word)] | None = None
    probe: Annotated[str, BeforeValidator(_probe)] | None = None
    """The thermometer on a scanner's input."""
    calibration: tuple[tuple[float, float], ...] = Field((), max_length=200)
    """Pairs of signal and value, by rising signal. The end segments run on beyond them."""
    excitation: Word | None = None
    """The input that reads a bridge's supply. The signal is then volts per volt."""
    gauge_factor: Number | None = None
    """Of a strain gauge in a quarter bridge. Negative if the bridge is wired the other way."""
    zero: float = 0.0
    """What the channel shows when the true value is zero. It is taken off."""
    accuracy: float = Field(0.0, ge=0)
    """The most by which the channel may be wrong, from its certificate."""
    min: float | None = None
    max: float | None = None

    @model_validator(mode="before")
    @classmethod
    def _in_si(cls, data: Any) -> Any:
        if not isinstance(data, dict):
            return data
        keys = {fold_key(key): key for key in data}
        kind = str(data.get(keys.get("quantity"), "")).strip().lower()
        if kind not in QUANTITIES:
            return data
        span = "temperature_difference" if kind == "temperature" else kind
        signal = "bridge_ratio" if "excitation" in keys else "voltage"
        parsed = dict(data)
        for name, key in keys.items():
            try:
                if name in ("zero", "accuracy", "min", "max"):
                    parsed[key] = parse_quantity(data[key], kind if name[0] == "m" else span)
                elif name == "calibration":
                    parsed[key] = _points(data[key], signal, kind)
            except InputError as error:
                raise KeyProblem(key, str(error)) from None
        return parsed

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.measures and self.quantity not in (kinds := _CAN_MEASURE[self.measures]):
            raise KeyProblem("quantity", f"{self.measures} is measured as a {' or '.join(kinds)}")
        if self.probe and (self.quantity != "temperature" or self.calibration or self.excitation):
            raise KeyProblem("probe", "goes with a temperature that has no calibration")
        if self.gauge_factor is not None:
            if self.quantity != "strain" or self.calibration or not self.excitation:
                raise KeyProblem("gauge_factor", "needs a strain, an excitation and no calibration")
            if not 0.1 <= abs(self.gauge_factor) <= 500:
                raise KeyProblem("gauge_factor", "should be about 2 for a foil gauge")
        elif self.excitation and not self.calibration:
            raise KeyProblem("excitation", "a bridge needs a calibration or a gauge_factor")
        if self.excitation and self.excitation == self.input:
            raise KeyProblem("excitation", "is the bridge's own input")
        if self.min is not None and self.max is not None and self.min >= self.max:
            raise KeyProblem("min", "is not below max")
        return self

    @property
    def signal(self) -> str:
        """What the sensor is asked to read."""
        return self.probe or ("voltage" if self.calibration or self.excitation else self.quantity)

    def value_of(self, signal: float) -> float:
        """The channel's value for a signal, which for a bridge is in volts per volt."""
        if self.gauge_factor is not None:
            signal = 4 * signal / (self.gauge_factor * (1 + 2 * signal))
        elif self.calibration:
            signal = along(self.calibration, signal)
        return signal - self.zero


def along(points: tuple[tuple[float, float], ...], x: float) -> float:
    """The broken line through `points`, carried on straight beyond its ends."""
    segments = list(itertools.pairwise(points))
    (x0, y0), (x1, y1) = next((pair for pair in segments if x <= pair[1][0]), segments[-1])
    return y0 + (y1 - y0) * (x - x0) / (x1 - x0)


def _points(value: object, signal: str, kind: str) -> list[tuple[float, float]]:
    pairs = value if isinstance(value, list) else []
    if len(pairs) < 2 or not all(isinstance(pair, list) and len(pair) == 2 for pair in pairs):
        raise InputError('should be two or more pairs, like [["0 V", "0 mm"], ["10 V", "5 mm"]]')
    points = sorted((parse_quantity(x, signal), parse_quantity(y, kind)) for x, y in pairs)
    rises = [(b[1] - a[1]) * (b[0] > a[0]) for a, b in itertools.pairwise(points)]
    if not (min(rises) > 0 or max(rises) < 0):
        raise InputError("the values should all rise, or all fall, as the signal rises")
    return points


Sensors = Annotated[dict[str, SensorConfig], BeforeValidator(_by_name), Field(max_length=16)]
Channels = Annotated[
    dict[str, ChannelConfig], BeforeValidator(_named_channels), Field(max_length=MOST_CHANNELS)
]


def input_of(name: str, channel: ChannelConfig, sensor: SensorConfig) -> str:
    """The input that a channel reads. A dial is known by its channel's name."""
    if channel.input is not None or sensor.manual:
        return channel.input or name
    usual = getattr(driver_class(sensor.driver), "default_inputs", None)
    if not isinstance(usual, Mapping) or not usual:
        raise InputError(f"input is missing: say which input of the {sensor.model} this is")
    return str(next(iter(usual)))


def inputs_of(
    sensor: str, sensors: Mapping[str, SensorConfig], channels: Mapping[str, ChannelConfig]
) -> dict[str, str]:
    """What to pass to the `read` of one sensor."""
    inputs: dict[str, str] = {}
    for name, channel in channels.items():
        if channel.sensor != sensor:
            continue
        own = input_of(name, channel, sensors[sensor])
        for wire in filter(None, (own, channel.excitation)):
            if inputs.setdefault(wire, channel.signal) != channel.signal:
                raise InputError(f"input {wire} is already read as {inputs[wire]}")
    return inputs


def check_channels(
    sensors: Mapping[str, SensorConfig], channels: Mapping[str, ChannelConfig]
) -> None:
    """Raise `KeyProblem` unless every channel can be read from its sensor."""
    seen: dict[str, ChannelConfig] = {}
    for name, channel in channels.items():
        try:
            _check_channel(name, channel, sensors, seen)
        except (InputError, SetupError) as error:
            raise KeyProblem("channels", f"{name}: {error}") from None
    if idle := [name for name in sensors if all(c.sensor != name for c in channels.values())]:
        raise KeyProblem("sensors", f"{idle[0]}: no [channels.NAME] table reads this sensor")


def _check_channel(
    name: str,
    channel: ChannelConfig,
    sensors: Mapping[str, SensorConfig],
    seen: dict[str, ChannelConfig],
) -> None:
    if name in _RESERVED:
        raise InputError(f'this name is taken; try [channels.{name}_gauge], measures = "{name}"')
    if channel.sensor not in sensors:
        hint = suggestion(channel.sensor, sensors)
        raise InputError(f"there is no [sensors.{channel.sensor}]{hint}")
    twin = next((n for n, other in seen.items() if other.measures == channel.measures), None)
    if twin and channel.measures and channel.measures not in STRAINS:
        raise InputError(f"{twin} already measures {channel.measures}")
    seen[name] = channel
    inputs = inputs_of(channel.sensor, sensors, seen)
    if check := getattr(driver_class(sensors[channel.sensor].driver), "check_inputs", None):
        check(inputs)


class Ram(toml.Table):
    """The `[ram]` table: the piston that loads the plug along its axis.

    `[axial_pump]` drives it; with `model = "manual"` there, a person sets the load. Axial stress
    always means the stress above confining pressure.
    """

    area: Area = Field(gt=0, le=1)
    """On which the axial pump's pressure acts."""
    rod_area: Area = Field(0.0, ge=0, le=1)
    """On which confining pressure pushes the ram back. Zero for a balanced ram."""
    max_force: Force = Field(gt=0)
    """What the frame and the heads can bear, above confining pressure."""
    rate: PressureRate = Field(2e6 / 60, gt=0)
    """Of axial stress in the plug."""
    seating: Pressure = Field(0.0, ge=0)
    """The least confining pressure under which the plug may be loaded."""
    travel: Length = Field(0.01, gt=0)
    """How far the piston can move."""

    def stress(self, ram_pressure: float, confining: float, plug_area: float) -> float:
        """Axial stress in the plug. It is negative while the ram has not yet reached the plug."""
        return (ram_pressure * self.area - confining * self.rod_area) / plug_area

    def pressure(self, stress: float, confining: float, plug_area: float) -> float:
        """The pump pressure that gives this axial stress."""
        return (stress * plug_area + confining * self.rod_area) / self.area

    def max_stress(self, plug_area: float) -> float:
        return self.max_force / plug_area


def circle_area(diameter: float) -> float:
    return math.pi * diameter**2 / 4
