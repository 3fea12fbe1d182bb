"""The calibration file: the delay through the heads, and what the apparatus adds to strains."""

import re
from pathlib import Path
from typing import Annotated, Any, Literal, Self

import numpy as np
import tomli_w
from pydantic import BeforeValidator, Field, model_validator

from labctl.config import toml
from labctl.config.apparatus import ApparatusEffect
from labctl.config.fields import AnyCase, Pressure, Temperature, Time, Velocity
from labctl.errors import InputError
from labctl.trace import WAVES, Wave, parse_wave
from labctl.units import ROOM_TEMPERATURE, format_quantity, parse_quantity

Feature = Literal["break", "trough", "peak"]
FEATURES: tuple[Feature, ...] = ("break", "trough", "peak")
WaveName = Annotated[Wave, BeforeValidator(parse_wave)]

TYPED_SD = 0.03e-6
"""For a zero time given with no uncertainty: what a careful pick by hand achieves."""
_LONGEST = 1e-3
_SAME_TEMPERATURE = 20.0
"""Kelvin beyond the calibrated temperatures within which a zero time is taken to hold."""


class ZeroTime(toml.Table):
    """The delay through the heads for one feature of one wave, at one pressure and temperature."""

    wave: WaveName
    feature: Annotated[Feature, AnyCase] = "break"
    confining: Pressure = 0.0
    temperature: Temperature | None = Field(None, gt=0)
    """Left out, it is the temperature of the whole file."""
    time: Time
    sd: Time = Field(TYPED_SD, ge=0)
    sd_foot: Time = Field(0.0, ge=0)
    """The part of `sd` that the picker repeats on a sample: where on its foot a pulse begins."""

    @model_validator(mode="after")
    def _plausible(self) -> Self:
        if abs(self.time) > _LONGEST:
            raise toml.KeyProblem("time", f"{self.time:g} s is no head's delay; check the unit")
        if self.sd_foot > self.sd:
            raise toml.KeyProblem("sd_foot", "is a part of sd, so it cannot be the larger")
        return self


class StandardVelocity(toml.Table):
    """The slope of the regression on standards, kept as a check on the calibration."""

    wave: WaveName
    velocity: Velocity
    sd: Velocity
    expected: Velocity | None = None


class Calibration(toml.Document):
    """What the bench itself adds to a measurement, in SI."""

    method: str = "typed in"
    measured_at: str | None = None
    temperature: Temperature | None = None
    """Of the heads. Left out, they were at the room's."""
    warnings: tuple[str, ...] = ()
    zero_times: tuple[ZeroTime, ...] = Field(min_length=1, max_length=10_000)
    standard: tuple[StandardVelocity, ...] = ()
    apparatus: tuple[ApparatusEffect, ...] = Field(default=(), max_length=200)

    @model_validator(mode="after")
    def _each_once(self) -> Self:
        seen = set()
        for point in self.zero_times:
            key = (point.wave, point.feature, point.confining, self._temperature_of(point))
            if key in seen:
                what = f"the {point.wave} {point.feature} at {point.confining / 1e6:g} MPa"
                raise InputError(f"{what} has two zero times")
            seen.add(key)
        return self

    def points(self, wave: Wave, feature: Feature = "break") -> list[ZeroTime]:
        """The zero times of one feature, by rising pressure."""
        chosen = (p for p in self.zero_times if (p.wave, p.feature) == (wave, feature))
        return sorted(chosen, key=lambda point: point.confining)

    def _temperature_of(self, point: ZeroTime) -> float:
        return point.temperature or self.temperature or ROOM_TEMPERATURE

    @property
    def temperatures(self) -> list[float]:
        """Those at which there are zero times, from the lowest."""
        return sorted({self._temperature_of(point) for point in self.zero_times})

    def covers(self, temperature: float, wave: Wave) -> bool:
        """Whether a wave's zero times were measured at, around or near this temperature."""
        known = [self._temperature_of(point) for point in self.points(wave)] or self.temperatures
        return min(known) - _SAME_TEMPERATURE <= temperature <= max(known) + _SAME_TEMPERATURE

    def zero_time(
        self, wave: Wave, feature: Feature = "break", confining: Any = 0.0, temperature: Any = None
    ) -> tuple[Any, Any] | None:
        """The zero time and its sd, at one pressure and temperature or at arrays of them.

        Linear between the calibrated values, and constant beyond them. A temperature of None or
        NaN is the room's.
        """
        points = self.points(wave, feature)
        if not points:
            return None
        time, sd = (self._between(points, key, confining, temperature) for key in ("time", "sd"))
        return time, sd

    def foot_sd(self, wave: Wave, confining: Any, temperature: Any = None) -> Any:
        """`sd_foot` of the first break, at one pressure and temperature or at arrays of them."""
        if not (points := self.points(wave)):
            return np.zeros(np.shape(confining))
        sd = self._between(points, "sd", confining, temperature)
        return np.clip(self._between(points, "sd_foot", confining, temperature), 0.0, sd)

    def _between(self, points: list[ZeroTime], key: str, confining: Any, temperature: Any) -> Any:
        """A temperature with few pressures borrows its change with pressure from the fullest."""
        isotherms: dict[float, list[tuple[float, float]]] = {}
        for point in points:
            value = point.confining, getattr(point, key)
            isotherms.setdefault(self._temperature_of(point), []).append(value)
        kelvins = sorted(isotherms)
        curves = [np.array(isotherms[kelvin]).T for kelvin in kelvins]
        fullest = max(curves, key=lambda curve: curve.shape[1])
        at = np.nan_to_num(np.array(temperature, dtype=np.float64), nan=ROOM_TEMPERATURE)
        total = 0.0
        for (pressures, values), weights in zip(curves, np.eye(len(curves)), strict=True):
            if key == "time":
                beyond = np.clip(confining, pressures[0], pressures[-1])
                shape = np.interp(confining, *fullest) - np.interp(beyond, *fullest)
            else:
                shape = 0.0
            own = np.interp(confining, pressures, values) + shape
            total = total + own * np.interp(at, kelvins, weights)
        return total

    def typical_times(self) -> dict[Wave, float]:
        """One first-break zero time per wave, which is enough to tell the picker where to look."""
        points = {wave: self.points(wave) for wave in WAVES}
        return {wave: found[len(found) // 2].time for wave, found in points.items() if found}

    def to_toml(self) -> str:
        head = self.model_dump(exclude={"zero_times", "standard", "apparatus"}, exclude_none=True)
        if self.temperature is not None:
            head["temperature"] = format_quantity(self.temperature, "C", "temperature", 4)
        standard = [
            {"wave": check.wave}
            | {
                key: format_quantity(speed, "m/s", "velocity", 5)
                for key, speed in check.model_dump(exclude={"wave"}, exclude_none=True).items()
            }
            for check in self.standard
        ]
        tables = {
            "zero_times": [_written(point) for point in self.zero_times],
            "standard": standard,
            "apparatus": [effect.written() for effect in self.apparatus],
        }
        return tomli_w.dumps({key: value for key, value in (head | tables).items() if value})


def _written(point: ZeroTime) -> dict[str, str]:
    table = {
        "wave": point.wave,
        "feature": point.feature,
        "confining": format_quantity(point.confining, "MPa", "pressure", 7),
        "time": format_quantity(point.time, "us", "time", 7),
        "sd": format_quantity(point.sd, "us", "time", 3),
    }
    if point.temperature is not None:
        table["temperature"] = format_quantity(point.temperature, "C", "temperature", 5)
    if point.sd_foot:
        table["sd_foot"] = format_quantity(point.sd_foot, "us", "time", 3)
    return table


def load_calibration(path: Path) -> Calibration:
    return toml.load(path, Calibration)


def parse_zero_times(text: str) -> Calibration:
    """Read `p=4.8us,s1=6.4us,s2=6.1us`. `s=` sets both shear waves; `4.8us+-20ns` gives the sd."""
    points: dict[Wave, ZeroTime] = {}
    try:
        # A comma starts a new entry only before a name, so that "4,8us" stays one number.
        for entry in re.split(r"[,;\s]+(?=[A-Za-z]\w*\s*=)", text.strip(" ,;")):
            name, equals, value = (part.strip() for part in entry.partition("="))
            if not equals:
                raise InputError("write them like p=4.8us,s1=6.4us,s2=6.1us")
            time, *error = re.split(r"\+/?-|±", value, maxsplit=1)
            waves: list[Wave] = ["s1", "s2"] if name.lower() == "s" else [parse_wave(name)]
            for wave in waves:
                if wave in points:
                    raise InputError(f"{wave} is given twice")
                points[wave] = _typed(wave, time, error[0] if error else None)
    except InputError as error:
        raise InputError(f"zero times '{text[:80]}': {str(error)[:200]}") from None
    return Calibration(zero_times=tuple(points.values()))


def _typed(wave: Wave, time: str, sd: str | None) -> ZeroTime:
    seconds = parse_quantity(time, "time")
    spread = TYPED_SD if sd is None else abs(parse_quantity(sd, "time"))
    if abs(seconds) > _LONGEST:
        raise InputError(f"{time} is no head's delay; check the unit")
    return zero_time_point(wave, "break", 0.0, seconds, spread)


def zero_time_point(
    wave: Wave, feature: Feature, confining: float, time: float, sd: float, sd_foot: float = 0.0
) -> ZeroTime:
    """A `ZeroTime` from SI numbers, which a file may not hold without their units."""
    return ZeroTime.model_construct(
        wave=wave, feature=feature, confining=confining, time=time, sd=sd, sd_foot=sd_foot
    )
