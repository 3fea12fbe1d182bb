"""The stand-in for dials and meters that a person reads."""

import math
from collections.abc import Mapping
from types import MappingProxyType
from typing import Any

from drivers.errors import SetupError
from drivers.roles import Operator
from drivers.sensor import SensorReadings

_POSSIBLE = {
    "pressure": (-0.2e6, 2e9),
    "temperature": (200.0, 1500.0),
    "voltage": (-1e3, 1e3),
    "length": (-1.0, 1.0),
    "force": (-1e7, 1e7),
    "strain": (-1.0, 1.0),
}
"""A reading outside these, in SI, is taken for a slip of the keys."""


class ManualSensor:
    """Dials that a person reads.

    Each input is the name of a dial, which the operator is asked to read.
    """

    role = "sensor"
    manual = True
    default_inputs: Mapping[str, str] = MappingProxyType({"gauge": "pressure"})

    def __init__(self, operator: Operator, *, name: str = "sensor") -> None:
        self._operator = operator
        self.identity = f"{name}, read by hand"

    @staticmethod
    def check_inputs(inputs: Mapping[str, str]) -> None:
        for signal in inputs.values():
            if signal not in _POSSIBLE:
                raise SetupError(f"a person cannot read a {signal} probe", "leave the probe out")

    def read(self, inputs: Mapping[str, str]) -> SensorReadings:
        self.check_inputs(inputs)
        answers = {name: self._ask(name, signal) for name, signal in inputs.items()}
        return SensorReadings(
            values={name: value for name, value in answers.items() if math.isfinite(value)},
            faults={
                name: "three readings were typed that cannot be right"
                for name, value in answers.items()
                if not math.isfinite(value)
            },
        )

    def _ask(self, name: str, signal: Any) -> float:
        low, high = _POSSIBLE[signal]
        for doubt in ("", *["That cannot be right. "] * 2):
            value = self._operator.read(f"{doubt}What {signal} does {name!r} read?", signal)
            if low <= value <= high:
                return value
        return math.nan
