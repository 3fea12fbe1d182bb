"""What a sensor must do. Its default inputs need a steady signal."""

import math

from drivers.conformance.subject import Subject, opened, require, require_error, require_near
from drivers.errors import SetupError
from drivers.sensor import Sensor

# For each signal: the least and most that it can be in SI, and how far a steady one may wander.
_POSSIBLE = {"pressure": (-0.2e6, 2e9, 0.2e6), "voltage": (-400.0, 400.0, 0.05)}
_TEMPERATURE = (150.0, 2000.0, 2.0)


def exercise(sensor: Sensor, subject: Subject, turn: int) -> None:
    inputs = dict(sensor.default_inputs)
    require(inputs, "`default_inputs` must name an input")
    first, second = sensor.read(inputs), sensor.read(inputs)
    for readings in (first, second):
        require(not readings.faults, f"an input failed: {readings.faults}")
        require(readings.values.keys() == inputs.keys(), "each input asked for needs a value")
    for name, signal in inputs.items():
        low, high, wander = _POSSIBLE.get(signal, _TEMPERATURE)
        value = first.values[name]
        require(math.isfinite(value) and low <= value <= high, f"{name} reads {value:g} (SI)")
        require_near(f"the second reading of {name}", second.values[name], value, wander)


def readings_are_finite_steady_and_in_si(subject: Subject) -> None:
    with opened(subject) as sensor:
        exercise(sensor, subject, 0)


def only_what_is_asked_for_is_read(subject: Subject) -> None:
    with opened(subject) as sensor:
        exercise(sensor, subject, 0)
        readings = sensor.read({})
        require(not readings.values and not readings.faults, "inputs came that nobody asked for")
        exercise(sensor, subject, 1)


def an_input_that_it_lacks_is_refused(subject: Subject) -> None:
    with opened(subject) as sensor:
        name, signal = next(iter(sensor.default_inputs.items()))
        require_error(SetupError, "an unknown signal", lambda: sensor.read({name: "colour"}))
        if not sensor.manual:
            require_error(SetupError, "an unknown input", lambda: sensor.read({"nowhere": signal}))
        exercise(sensor, subject, 0)


CHECKS = (
    readings_are_finite_steady_and_in_si,
    only_what_is_asked_for_is_read,
    an_input_that_it_lacks_is_refused,
)
