"""The rig file: the instruments on the bench, what it can bear, and how it is to be driven."""

import shlex
from pathlib import Path
from typing import Annotated, Self

from pydantic import BeforeValidator, Field, PrivateAttr, model_validator

from drivers.roles import PumpRating
from labctl.atomic import write_atomic
from labctl.config import toml
from labctl.config.calibration import Calibration, load_calibration, parse_zero_times
from labctl.config.channels import Channels, Ram, Sensors, check_channels
from labctl.config.fields import (
    Count,
    FileName,
    Flow,
    Frequency,
    Pressure,
    PressureRate,
    Temperature,
    Time,
    Voltage,
    Volume,
    parse_fraction,
    quantity,
)
from labctl.config.instruments import (
    HeaterConfig,
    InstrumentConfig,
    PulserConfig,
    PumpConfig,
    ScopeConfig,
    SwitchConfig,
    Waves,
)
from labctl.config.notifications import Notifications
from labctl.config.toml import KeyProblem
from labctl.config.virtual import VirtualConfig
from labctl.errors import InputError
from labctl.trace import WAVES, Wave
from labctl.units import USUAL_VENTED, parse_quantity

_ORIGIN = ".origin"
_TABLES = ("scope", "pulser", "switch", "confining_pump", "pore_pump", "axial_pump", "heater")

TemperatureDifference = Annotated[float, quantity("temperature_difference")]
TemperatureRate = Annotated[float, quantity("temperature_rate")]
Compliance = Annotated[float, quantity("compliance")]


def _accuracy(value: object) -> tuple[float, float]:
    """Read "0.05 MPa", "0.25 %" of the reading, or the sum "0.01 MPa + 0.1 %"."""
    terms = [term.strip(" ±") for term in str(value).replace("+/-", "").split("+")]
    fixed = sum(parse_quantity(term, "pressure") for term in terms if not term.endswith("%"))
    share = sum(parse_fraction(term) for term in terms if term.endswith("%"))
    if not (0 <= fixed <= 5e6 and share <= 0.1):
        raise InputError("should be from zero to 5 MPa, or to 10 % of the reading")
    return float(fixed), float(share)


class Limits(toml.Table):
    """What the vessel and its plumbing can bear, and what keeps the jacket whole."""

    confining: Pressure | None = Field(None, gt=0)
    pore: Pressure | None = Field(None, gt=0)
    differential: Pressure | None = Field(None, gt=0)
    temperature: Temperature | None = Field(None, gt=0)
    margin: Pressure = Field(1e6, gt=0)
    """The least by which confining must exceed pore pressure, unless the pores are vented."""
    vented: Pressure = Field(USUAL_VENTED, gt=0)
    """Pore pressure up to this counts as vented."""
    overshoot: Pressure = Field(0.5e6, gt=0)
    """The most by which differential pressure may pass a step's value on the way there."""
    gauge_accuracy: Annotated[tuple[float, float], BeforeValidator(_accuracy)] = (0.0, 0.0)
    """The most by which a zeroed pump gauge may be wrong: a pressure, and a share of its value."""


class Control(toml.Table):
    """How pressure and temperature are moved and watched."""

    confining_rate: PressureRate = Field(2e6 / 60, gt=0)
    pore_rate: PressureRate = Field(2e6 / 60, gt=0)
    temperature_rate: TemperatureRate = Field(1 / 60, gt=0)
    pressure_tolerance: Pressure = Field(0.05e6, gt=0)
    temperature_tolerance: TemperatureDifference = Field(1.0, gt=0)
    leak_flow: Flow = Field(0.1e-6 / 60, gt=0)
    """A pump that feeds more than this to hold a steady pressure is feeding a leak."""
    unload_temperature: Temperature = Field(323.15, gt=0)
    """Pressure is kept until the vessel has cooled to this."""
    watch_period: Time = Field(2.0, ge=0.01, le=600)


class VesselConfig(toml.Table):
    """Estimates from which the pump volume that a plan needs is foreseen."""

    compliance: Compliance = Field(0.4e-12, gt=0)
    """Fluid taken up per unit of confining pressure, the pump's own cylinder included."""
    pore_compliance: Compliance = Field(0.1e-12, gt=0)
    """The same for the pore lines, without the sample."""
    downstream_compliance: Compliance | None = Field(None, gt=0)
    """Of a closed reservoir at the core's far end. With one, the pump feeds the near end only."""
    volume: Volume = Field(150e-6, gt=0)
    """Of the confining fluid that the heater warms."""
    expansion: float = Field(7e-4, ge=0, le=0.01)
    """Of that fluid, as a fraction of its volume per kelvin."""


class HeadsConfig(toml.Table):
    """The transducer heads: their waves, their frequency and what they can bear."""

    waves: Waves | None = None
    """Left out, they are all that the switch or the scope's channels reach."""
    frequency: Frequency | None = Field(None, ge=10e3, le=50e6)
    design: FileName | None = None
    """A `labctl transducer` design, from which a virtual rig makes its waveforms."""
    max_pressure: Pressure | None = Field(None, gt=0)
    max_temperature: Temperature | None = Field(None, gt=0)
    max_voltage: Voltage | None = Field(None, gt=0)


class Acquisition(toml.Table):
    """How the scope records a wave."""

    averages: Count = Field(64, ge=1, le=65536)
    quick_averages: Count = Field(4, ge=1, le=65536)
    points: Count | None = Field(None, ge=500, le=10_000_000)
    """Left out, it is enough to draw the wave."""
    window: Time | None = Field(None, ge=1e-6, le=1)
    """The length of a record. Left out, it follows the signal."""
    range: Voltage | None = Field(None, gt=0)
    """From the middle of the screen to its top. Left out, it follows the signal."""


def _command(value: object) -> object:
    """Split a command line into words. Backslashes are Windows paths, not escapes."""
    if not isinstance(value, str):
        return value
    words = shlex.shlex(value, posix=True)
    words.whitespace_split, words.escape, words.commenters = True, "", ""
    return list(words)


def _zero_times(value: object) -> object:
    """Take a table of times, or the text of `--zero-time`."""
    text = ",".join(f"{k}={v}" for k, v in value.items()) if isinstance(value, dict) else value
    if isinstance(text, str):
        parse_zero_times(text)
    return text


class RigConfig(toml.Document):
    """A rig, in SI. An instrument that the bench lacks is None."""

    name: str = Field("", max_length=200)
    calibration: FileName | None = None
    zero_times: Annotated[str, BeforeValidator(_zero_times)] | None = None
    notify: Annotated[tuple[str, ...], BeforeValidator(_command)] = ()
    """A program and its arguments, run when a run ends or needs a person."""
    temperature: Temperature | None = Field(None, gt=0)
    """The sample's, where neither a heater nor a channel measures it."""
    wire_log: FileName | None = None
    """A file to which every byte sent and received is added."""

    scope: ScopeConfig
    pulser: PulserConfig | None = None
    switch: SwitchConfig | None = None
    confining_pump: PumpConfig | None = None
    pore_pump: PumpConfig | None = None
    heater: HeaterConfig | None = None
    axial_pump: PumpConfig | None = None
    """It drives the ram. With `model = "manual"`, the load is set by hand."""
    ram: Ram | None = None
    sensors: Sensors = Field({})
    channels: Channels = Field({})

    notifications: Notifications = Notifications.model_construct()
    limits: Limits = Limits.model_construct()
    control: Control = Control.model_construct()
    vessel: VesselConfig = VesselConfig.model_construct()
    heads: HeadsConfig = HeadsConfig.model_construct()
    acquisition: Acquisition = Acquisition.model_construct()
    virtual: VirtualConfig | None = None

    _path: Path | None = PrivateAttr(None)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        for name, instrument in self.instruments.items():
            if self.virtual is None and not instrument.manual and instrument.address is None:
                cause = "needs an address (or add a [virtual] table, for a simulated rig)"
                raise KeyProblem(name, cause)
        self._check_waves()
        self._check_limits()
        self._check_voltage()
        self._check_ram()
        check_channels(self.sensors, self.channels)
        window, pulser = self.acquisition.window, self.pulser
        if window and pulser and window * pulser.rate >= 1:
            raise KeyProblem("acquisition", "the window takes in the next pulse: lower pulser.rate")
        if self.calibration is not None and self.zero_times is not None:
            raise KeyProblem("zero_times", "give either this or calibration, not both")
        for fault in self.virtual.faults if self.virtual else ():
            struck = self.instruments.get(fault.table)
            if fault.part == "sensor":
                struck = next((each for each in self.sensors.values() if not each.manual), None)
            if struck is None or (struck.manual and fault.needs_link):
                lack = f"no [{fault.table}]" if struck is None else f"a manual [{fault.table}]"
                raise KeyProblem("virtual", f"a rig with {lack} cannot have the fault {fault.kind}")
        return self

    def _check_waves(self) -> None:
        waves, switch = self.waves, self.switch
        if len(set(waves)) < len(waves):
            raise KeyProblem("heads", "a wave is given twice")
        if switch is None:
            if len({self.scope.channel_of(wave) for wave in waves}) < len(waves):
                cause = "with no [switch], each wave needs its own: channels = {p = 1, s1 = 2}"
                raise KeyProblem("scope", cause)
        elif not switch.manual and (self.virtual is None or switch.routes):
            if missing := [wave for wave in waves if wave not in switch.routes]:
                cause = f"routes should name the relays of {', '.join(missing)}"
                raise KeyProblem("switch", f"{cause}, like routes = {{p = [101, 104]}}")
            if len({frozenset(relays) for relays in switch.routes.values()}) < len(switch.routes):
                raise KeyProblem("switch", "two waves have the same route")
        if self.scope.sync in [self.scope.channel_of(wave) for wave in waves]:
            raise KeyProblem("scope", f"channel {self.scope.sync} is both trigger and signal")

    def _check_limits(self) -> None:
        limits, confining, pore = self.limits, self.confining_pump, self.pore_pump
        if pore is not None and confining is None:
            raise KeyProblem("pore_pump", "pore pressure needs a [confining_pump] to hold it in")
        needs = {"confining": confining, "pore": pore, "temperature": self.heater}
        for key, instrument in needs.items():
            if instrument is not None and getattr(limits, key) is None:
                raise KeyProblem("limits", f"{key} is missing: say what the vessel can bear")
        if limits.confining is not None and limits.margin >= limits.confining:
            raise KeyProblem("limits", "margin is not below the confining limit")
        if confining and pore and self.virtual is None and confining.is_same_pump(pore):
            cause = 'is the confining pump again: give it its own address, unit or pump = "B"'
            raise KeyProblem("pore_pump", cause)

    def _check_ram(self) -> None:
        if self.ram is None and self.axial_pump is not None:
            raise KeyProblem("axial_pump", "needs a [ram] table, with the ram's area and limit")
        if self.ram is not None and self.axial_pump is None:
            raise KeyProblem(
                "ram", 'needs an [axial_pump]; for a load set by hand, model = "manual"'
            )
        for other in (self.confining_pump, self.pore_pump) if self.virtual is None else ():
            if self.axial_pump and other and self.axial_pump.is_same_pump(other):
                raise KeyProblem("axial_pump", "is another line's pump: give it its own address")

    def _check_voltage(self) -> None:
        ratings = {
            "switch": self.switch and self.switch.max_voltage,
            "heads": self.heads.max_voltage,
        }
        for name, rating in ratings.items():
            if self.pulser and rating and (peak := self.pulser.peak_voltage) > rating:
                cause = f"its peak of {peak:g} V is above {name}.max_voltage, {rating:g} V"
                raise KeyProblem("pulser", cause)

    @property
    def instruments(self) -> dict[str, InstrumentConfig]:
        """Those that the rig has, by the name of their table."""
        tables = {name: found for name in _TABLES if (found := getattr(self, name)) is not None}
        return tables | {f"sensors.{name}": sensor for name, sensor in self.sensors.items()}

    @property
    def waves(self) -> tuple[Wave, ...]:
        """The waves that a step records."""
        if self.heads.waves is not None:
            return self.heads.waves
        if self.switch is not None:
            return tuple(wave for wave in WAVES if wave in (self.switch.routes or WAVES))
        return tuple(wave for wave in WAVES if wave in self.scope.channels) or ("p",)

    def pump_rating(self, line: str) -> PumpRating:
        """What the file tells of the "confining" or "pore" pump, without asking the pump."""
        pump: PumpConfig | None = getattr(self, f"{line}_pump")
        if pump is None:
            return PumpRating(max_pressure=None, max_flow=None, volume=None)
        return pump.rating(virtual=self.virtual is not None)

    @property
    def speed(self) -> float | None:
        """How many times faster than real time the file says that waits pass, if it does."""
        return self.virtual.speed if self.virtual else None

    @property
    def path(self) -> Path | None:
        """The rig's own file. Names in it are relative to this, and a virtual rig lives by it."""
        return self._path

    def resolve(self, name: str) -> Path:
        return (self._path.parent if self._path else Path()) / Path(name).expanduser()

    def leave_origin(self, run: Path) -> None:
        """Note, beside the copy of this file in `run`, which rig it is a copy of."""
        copy = run / "rig.toml"
        if self._path is not None and self._path.resolve() != copy.resolve():
            write_atomic(copy.with_suffix(_ORIGIN), str(self._path.resolve()))

    def load_calibration(self) -> Calibration | None:
        """The zero times that the file names or states, if it does."""
        if self.calibration is not None:
            return load_calibration(self.resolve(self.calibration))
        return None if self.zero_times is None else parse_zero_times(self.zero_times)


def load_rig(path: Path) -> RigConfig:
    """Read a rig file. A run's copy stands for its original, for as long as that folder exists."""
    config = toml.load(path, RigConfig)
    config._path = path
    if (note := path.with_suffix(_ORIGIN)).is_file():
        original = Path(toml.read_text(note).strip())
        if original.is_absolute() and original.parent.is_dir():
            config._path = original
    return config


def parse_rig(text: str, source: str = "rig.toml") -> RigConfig:
    """Read a rig that has no file of its own."""
    return toml.loads(text, RigConfig, source)
