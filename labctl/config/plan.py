"""The plan file: stages of pressure and temperature, and when a step counts as settled."""

import math
import re
from functools import partial
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, model_validator

from labctl.config import toml
from labctl.config.calibration import WaveName
from labctl.config.fields import (
    Count,
    Flow,
    Fraction,
    Number,
    Pressure,
    PressureRate,
    Temperature,
    Time,
    Volume,
    quantity,
)
from labctl.config.instruments import Waves
from labctl.config.toml import KeyProblem
from labctl.errors import InputError
from labctl.units import parse_quantity

MOST_STEPS = 100_000
STEP_TYPES = ("skempton", "steady_flow", "pressure_decay")
_KEYS_OF = {
    "fluid": {"pore_volumes", "volume", "flow", "drive", "saturation"},
    "skempton": {"drive", "within", "least_b"},
    "steady_flow": {"drive", "within", "viscosity", "flow"},
    "pressure_decay": {"drive", "within", "viscosity"},
    "own": {"options"},
}
"""The keys of a stage that only a fluid change, or some types of step, can have."""
_LONGEST_WAIT = 366 * 86400.0

_TO = r"(?:\s+to\s+|\s*(?:\.\.\.?|…|–|—|->|→)\s*|(?<=[\d\s])(?<![eE])-(?=\s*\d))"
_RANGE = re.compile(
    rf"(?:from\s+)?(?P<first>\S.*?){_TO}(?P<last>.+?)"
    r"(?:,?\s+(?:(?:by|every|step|in steps of)\s+(?P<by>.+)|in\s+(?P<count>\d{1,9})\s+steps?))?",
    re.IGNORECASE,
)
_UNIT = re.compile(r"[-+−\d.,' ]*(?:[eE][-+]?\d+)?\s*(.*)", re.DOTALL)

TemperatureRate = Annotated[float, quantity("temperature_rate")]


def _with_unit(texts: list[str]) -> list[str]:
    """Lend the unit of one quantity in a range to those that have none."""
    units = [match[1] if (match := _UNIT.fullmatch(text)) else "" for text in texts]
    lent = units[1] or next(filter(None, units), "")
    return [text if unit else f"{text} {lent}" for text, unit in zip(texts, units, strict=True)]


def _range_in(value: object) -> re.Match[str] | None:
    return _RANGE.fullmatch(" ".join(value.split())[:200]) if isinstance(value, str) else None


def _spread(match: re.Match[str], dimension: str) -> list[float]:
    """The values of "5 to 40 MPa by 5" or "5 to 40 MPa in 8 steps". Both ends are among them."""
    ends = _with_unit([text for text in match.group("first", "last", "by") if text])
    first, last = (parse_quantity(text, dimension) for text in ends[:2])
    if match["by"]:
        of = "temperature_difference" if dimension == "temperature" else dimension
        size = abs(parse_quantity(ends[2], of))
        if not size:
            raise InputError(f"'{match[0]}' has steps of zero")
        gaps = abs(last - first) / size
    elif match["count"]:
        gaps = int(match["count"]) - 1
        if gaps < 1:
            raise InputError(f"'{match[0]}' needs at least 2 steps")
        size = abs(last - first) / gaps
    else:
        raise InputError(f'\'{match[0]}\' needs its steps: add "by 5" or "in 8 steps"')
    if gaps > MOST_STEPS:
        raise InputError(f"'{match[0]}' is more than {MOST_STEPS:,} steps")
    signed = math.copysign(size, last - first)
    return [*(first + signed * n for n in range(math.ceil(gaps - 1e-6))), last]


def _values(value: object, dimension: str) -> tuple[float, ...]:
    values: list[float] = []
    for item in value if isinstance(value, list) else [value]:
        if isinstance(item, dict | list) or re.search(r"[,;]\s+\d", str(item)[:200]):
            raise InputError('write a list like ["5 MPa", "10 MPa"], or "5 to 40 MPa by 5"')
        match = _range_in(item)
        values += _spread(match, dimension) if match else [parse_quantity(item, dimension)]
        if len(values) > MOST_STEPS:
            raise InputError(f"is more than {MOST_STEPS:,} steps")
    if not values:
        raise InputError("is an empty list")
    return tuple(values)


def _dwell(value: object) -> tuple[float, float]:
    """Read "5 min", or "2 to 30 min", as the least and the longest dwell."""
    match = _range_in(value)
    if isinstance(value, dict | list) or (match and (match["by"] or match["count"])):
        raise InputError('write it like "5 min", or "2 to 30 min" to settle by measurement')
    ends = _with_unit([match["first"], match["last"]]) if match else [str(value)] * 2
    least, longest = (parse_quantity(text, "time") for text in ends)
    if not 0 <= least <= longest <= _LONGEST_WAIT:
        raise InputError("should lie between zero and a year, with the least dwell first")
    return least, longest


def _as_list(value: object) -> object:
    """Take a lone `[stage]` for `[[stage]]`."""
    return [value] if isinstance(value, dict) else value


def _step_type(value: object) -> object:
    """labctl's own types may be typed in any case, and with spaces."""
    if not isinstance(value, str):
        return value
    return word if (word := toml.fold_key(value)) in STEP_TYPES else value.strip()


_Pressures = Annotated[tuple[float, ...], BeforeValidator(partial(_values, dimension="pressure"))]
_Temperatures = Annotated[
    tuple[float, ...], BeforeValidator(partial(_values, dimension="temperature"))
]
_Dwell = Annotated[tuple[float, float], BeforeValidator(_dwell)]
_Name = Annotated[str, BeforeValidator(lambda v: str(v) if type(v) is int else v)]


class Settle(toml.Table):
    """The drifts below which a step is settled."""

    pressure: PressureRate = Field(0.02e6 / 60, gt=0)
    temperature: TemperatureRate = Field(0.05 / 60, gt=0)
    pore_flow: Flow = Field(0.002e-6 / 60, gt=0)
    travel_time: Annotated[float, quantity("time_drift")] = Field(1e-9 / 60, gt=0)
    wave: WaveName | None = None
    """Whose travel time is followed. Left out, the first that is recorded."""
    interval: Time = Field(30.0, ge=0.01, le=86400)
    """Between looks at the travel time."""
    channels: dict[str, str] = Field({}, max_length=60)
    """By channel, a drift such as "2 ue/min". Its unit depends on the rig file."""


class Stage(toml.Table):
    """A wait, then a fluid change, then steps: whichever of them it has."""

    name: _Name = Field("", max_length=200)
    confining: _Pressures | None = None
    pore: _Pressures | None = None
    differential: _Pressures | None = None
    axial: _Pressures | None = None
    """Stress above confining pressure."""
    stress_ratio: Number | None = Field(None, ge=1, le=1000)
    """Effective axial stress over differential pressure, in place of `axial`."""
    temperature: _Temperatures | None = None
    ramp: PressureRate | None = Field(None, gt=0)
    """Go through the pressures at this rate, and measure without stopping."""
    cycles: Count = Field(0, ge=0, le=MOST_STEPS)
    """How many times to go through the pressures and back."""
    repeat: Count = Field(1, ge=1, le=MOST_STEPS)
    every: Time | None = Field(None, ge=0, le=_LONGEST_WAIT)
    dwell: _Dwell | None = None
    waves: Waves | None = None

    type: Annotated[str, BeforeValidator(_step_type)] | None = Field(
        None, min_length=1, max_length=60
    )
    """What is done at each step before its waves: one of `STEP_TYPES`, or a user's own."""
    within: Time = Field(12 * 3600.0, gt=0, le=_LONGEST_WAIT)
    viscosity: Annotated[float, quantity("viscosity")] | None = Field(None, gt=0)
    least_b: Fraction | None = None
    options: dict[str, Any] = Field({}, max_length=100)

    wait: str | None = Field(None, min_length=1, max_length=2000)
    fluid: str | None = Field(None, min_length=1, max_length=200)
    saturation: Fraction | None = Field(None, gt=0)
    """The share of the pores that the new fluid takes. The fluid before it keeps the rest."""
    pore_volumes: Number | None = Field(None, gt=0, le=1000)
    volume: Volume | None = Field(None, gt=0, le=0.1)
    flow: Flow = Field(1e-6 / 60, gt=0)
    drive: Pressure | None = Field(None, gt=0)
    """The most by which the inlet may exceed the back pressure during the flush or test."""
    pore_floor: Pressure | None = Field(None, ge=0)

    @property
    def pressures(self) -> dict[str, tuple[float, ...]]:
        named = {"confining": self.confining, "pore": self.pore, "differential": self.differential}
        named["axial"] = self.axial
        return {key: values for key, values in named.items() if values is not None}

    @property
    def measures(self) -> bool:
        """The conditions of a fluid change are those of its flush, and no step."""
        other = {"repeat", "dwell", "stress_ratio", "type"} & self.model_fields_set
        return self.fluid is None and bool(self.pressures or self.temperature or other)

    @model_validator(mode="after")
    def _makes_sense(self) -> Self:
        if len(self.pressures.keys() - {"axial"}) == 3:
            raise KeyProblem("differential", "give at most two of confining, pore and differential")
        lengths = {key: len(values) for key, values in self.pressures.items() if len(values) > 1}
        if len(set(lengths.values())) > 1:
            (one, many), *_, (other, more) = sorted(lengths.items(), key=lambda item: item[1])
            raise KeyProblem(other, f"has {more} values, but {one} has {many}")
        if self.every is not None and self.repeat == 1:
            raise KeyProblem("every", "needs repeat, the number of measurements")
        if self.cycles and not lengths:
            raise KeyProblem("cycles", "needs several pressures to go through")
        if self.stress_ratio is not None and self.axial is not None:
            raise KeyProblem("stress_ratio", "sets the axial stress: leave axial out")
        if self.ramp is not None and not lengths:
            raise KeyProblem("ramp", "needs several pressures, at which to measure on the way")
        if self.ramp is not None and (self.type or self.repeat > 1):
            raise KeyProblem("ramp", "does not stop, so it goes with neither repeat nor type")
        if self.fluid is not None:
            self._check_flush()
        self._check_own_keys()
        if not self.measures and self.wait is None and self.fluid is None:
            raise InputError("has nothing to do: give pressures, a temperature, a wait or a fluid")
        return self

    def _check_own_keys(self) -> None:
        kind = self.type and (self.type if self.type in STEP_TYPES else "own")
        allowed = _KEYS_OF.get("fluid" if self.fluid else kind or "", set())
        for key in sorted(self.model_fields_set - allowed):
            names = {"fluid": "a fluid change: name the fluid", "own": "a step type of your own"}
            owners = [k for k in reversed(_KEYS_OF) if key in _KEYS_OF[k]]
            if owners:
                message = " or to ".join(names.get(k, f'type = "{k}"') for k in owners)
                raise KeyProblem(key, f"belongs to {message}")

    def _check_flush(self) -> None:
        if (self.pore_volumes is None) == (self.volume is None):
            raise KeyProblem("fluid", "say how much to flush, with either pore_volumes or volume")
        conditions = {**self.pressures, "temperature": self.temperature or ()}
        several = {key for key, values in conditions.items() if len(values) > 1}
        if stray := several | {"repeat", "dwell", "waves", "type"} & self.model_fields_set:
            cause = "a fluid change is made at one state: put the steps in a stage after it"
            raise KeyProblem(min(stray), cause)


class Plan(toml.Document):
    """A plan as written, in SI. `labctl.sweep.programme.expand` turns it into steps."""

    name: _Name = Field("", max_length=200)
    dwell: _Dwell = (120.0, 1800.0)
    waves: Waves | None = None
    pore_floor: Pressure = Field(0.0, ge=0)
    pore_lag: Time | None = Field(None, ge=0, le=_LONGEST_WAIT)
    """The time constant with which the core's pore pressure follows the pump's."""
    confining_rate: PressureRate | None = Field(None, gt=0)
    pore_rate: PressureRate | None = Field(None, gt=0)
    axial_rate: PressureRate | None = Field(None, gt=0)
    temperature_rate: TemperatureRate | None = Field(None, gt=0)
    """A plan may slow the rig's rates, and cannot raise them."""
    temperature: Temperature | None = Field(None, gt=0)
    """The sample's, on a rig that neither sets nor measures it."""
    unload: bool = True
    settle: Settle = Settle.model_construct()
    stage: Annotated[tuple[Stage, ...], BeforeValidator(_as_list)] = Field(
        min_length=1, max_length=10_000
    )


def load_plan(path: Path) -> Plan:
    return toml.load(path, Plan)
