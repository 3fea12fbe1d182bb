"""The role of an instrument that only measures: a gauge, a scanner, or a dial read by hand."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Protocol, runtime_checkable

__all__ = ["Sensor", "SensorReadings"]

THERMOCOUPLES = tuple(f"type {letter}" for letter in "BEJKNRST")
PROBES = (*THERMOCOUPLES, "pt100", "pt100 4-wire")
"""The thermometers that a scanner can be told of. Each is read in kelvin."""


@dataclass(frozen=True, kw_only=True)
class SensorReadings:
    """One fresh measurement. Each input that was asked for is in exactly one of the two."""

    values: Mapping[str, float]
    """Finite, and in SI."""
    faults: Mapping[str, str] = field(default_factory=dict)
    """Why an input has no value, in words, such as "overload or open circuit"."""


@runtime_checkable
class Sensor(Protocol):
    """An instrument with named inputs. Calibration is the caller's job."""

    @property
    def identity(self) -> str:
        """What the instrument said it is when it was opened."""

    @property
    def manual(self) -> bool:
        """A person reads it. Each reading is a question to them, so do not poll it."""

    @property
    def default_inputs(self) -> Mapping[str, str]:
        """Inputs that it can read as it stands, in the form that `read` takes."""

    def read(self, inputs: Mapping[str, str]) -> SensorReadings:
        """Measure each input as the signal given for it, like `{"201": "voltage"}`.

        A signal is "voltage", "pressure", "temperature", or one of `PROBES`. One broken input
        does not spoil the others. Raises `SetupError` for an input that the instrument lacks.
        """
