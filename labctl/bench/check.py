"""The wiring check: what answers, whether it suits the rig's limits, and how each wave looks."""

import shutil
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import combinations
from typing import Any, Literal

import numpy as np

from drivers.assumptions import Preflight
from drivers.errors import InstrumentError
from drivers.roles import Heater, Pump, Sensor, Switch
from labctl import picking
from labctl.bench.acquisition import voltage_ratings
from labctl.bench.channels import read_channels
from labctl.bench.rig import Rig
from labctl.config.rig import RigConfig
from labctl.errors import InputError
from labctl.quantities import UNITS
from labctl.trace import Trace, Wave
from labctl.units import format_quantity

Status = Literal["ok", "warning", "failed"]

_GOOD_SNR_DB = 20.0
_SAMPLES_PER_PERIOD = 10
_LOW_STROKE = 0.1
_HIGHEST_MINIMUM = 0.35e6
_CUT_OUT_ROOM = 30.0


@dataclass(frozen=True)
class Finding:
    """One line of the check, about an instrument's table, a wave or a file."""

    subject: str
    status: Status
    text: str
    hint: str = ""
    """What to try."""
    snr_db: float | None = None
    time_us: float | None = None


def failure(subject: str, error: InstrumentError) -> Finding:
    return Finding(subject, "failed", error.problem, error.hint)


def _mpa(pressure: float) -> str:
    return format_quantity(round(pressure, -4) + 0.0, "MPa", "pressure")


def check_file(config: RigConfig, self_calibrating: bool) -> Iterator[Finding]:
    """What the rig file names outside itself. A `self_calibrating` rig needs no zero times."""
    try:
        calibration = config.load_calibration()
    except InputError as error:
        yield Finding("calibration", "failed", str(error), "make one with 'labctl calibrate'")
    else:
        missing = [w for w in config.waves if calibration is None or not calibration.points(w)]
        if missing and (calibration is not None or not self_calibrating):
            text = f"no zero time for {', '.join(missing)}, so no velocity"
            yield Finding("calibration", "warning", text, "measure them with 'labctl calibrate'")
    if config.notify and not (
        shutil.which(config.notify[0]) or config.resolve(config.notify[0]).is_file()
    ):
        text = f"the program '{config.notify[0]}' is not found"
        yield Finding("notify", "warning", text, "give its full path")


def check_instruments(config: RigConfig, instruments: Mapping[str, Any]) -> Iterator[Finding]:
    """Only asks: no pump is moved or taken from its keypad, and no heater is set."""
    for name, instrument in instruments.items():
        yield Finding(name, "ok", instrument.identity)
        try:
            if name == "switch":
                yield from _check_switch(config, instrument)
            elif name == "heater" and not instrument.manual:
                yield from _check_heater(config, instrument)
            elif name.startswith("sensors.") and not instrument.manual:
                yield from _check_sensor(config, name, instrument)
            elif config.instruments[name].role == "pump":
                yield from _check_rating(config, name.removesuffix("_pump"), instrument)
                if not instrument.manual:
                    yield from _check_pump(name, instrument)
            if not instrument.manual and isinstance(instrument, Preflight):
                yield from (Finding(name, "warning", text) for text in instrument.preflight())
        except InstrumentError as error:
            yield failure(name, error)


def _check_switch(config: RigConfig, switch: Switch) -> Iterator[Finding]:
    if config.pulser is None:
        if not switch.manual:
            text = "it will move while the pulser runs, because the rig file has no [pulser]"
            yield Finding("switch", "warning", text, 'add one, with model = "manual" if need be')
        return
    peak = config.pulser.peak_voltage
    ratings = [rating for name, rating in voltage_ratings(config, switch) if name == "switch"]
    if not ratings:
        text = f"its rating is not known, and the pulse peaks at {peak:g} V"
        yield Finding("switch", "warning", text, "give switch.max_voltage in the rig file")
    elif peak > min(ratings):
        text = f"the pulse peaks at {peak:g} V, above its rating of {min(ratings):g} V"
        yield Finding("switch", "failed", text, "lower pulser.amplitude, or use another switch")
    else:
        yield Finding("switch", "ok", f"rated {min(ratings):g} V; the pulse peaks at {peak:g} V")


def _check_rating(config: RigConfig, line: str, pump: Pump) -> Iterator[Finding]:
    name, rating, limit = f"{line}_pump", pump.rating, getattr(config.limits, line, None)
    if rating.min_pressure > _HIGHEST_MINIMUM:
        text = f"it cannot be set below {_mpa(rating.min_pressure)}, so its line cannot be vented"
        yield Finding(name, "failed", text, "lower the minimum pressure on the pump's keypad")
    if limit is None:
        if rating.max_pressure is not None:
            yield Finding(name, "ok", f"rated {_mpa(rating.max_pressure)}")
    elif rating.max_pressure is None:
        text = f"its rating is not known, so only the limit of {_mpa(limit)} guards it"
        yield Finding(name, "warning", text, f"give {name}.max_pressure from its nameplate")
    elif rating.max_pressure < limit:
        text = f"rated {_mpa(rating.max_pressure)}, below limits.{line} of {_mpa(limit)}"
        yield Finding(name, "warning", text, "runs will stay within the pump's rating")
    else:
        yield Finding(name, "ok", f"rated {_mpa(rating.max_pressure)}; the limit is {_mpa(limit)}")
    if rating.max_flow is not None and getattr(config, name).max_flow > rating.max_flow * 1.001:
        most = format_quantity(rating.max_flow, "mL/min", "flow")
        yield Finding(name, "warning", f"it gives at most {most}", f"lower {name}.max_flow")


def _check_pump(name: str, pump: Pump) -> Iterator[Finding]:
    status, stroke = pump.status(), pump.rating.volume
    pump.setpoint()  # a run reads it back after every command
    parts = [f"{status.state} at {_mpa(status.pressure)}"]
    if status.volume is not None:
        parts.append(f"{format_quantity(status.volume, 'mL', 'volume', 3)} left")
    if not status.remote:
        parts.append("on its keypad")
    yield Finding(name, "ok", ", ".join(parts))
    if status.fault not in (None, "empty", "full"):
        text = f"it reports a fault: {str(status.fault).replace('_', ' ')}"
        yield Finding(name, "failed", text, "clear it at the pump")
    if status.volume is not None and stroke and status.volume < _LOW_STROKE * stroke:
        yield Finding(name, "warning", "it is nearly empty", "isolate and refill it before a run")


def _check_heater(config: RigConfig, heater: Heater) -> Iterator[Finding]:
    status = heater.status()
    text = f"at {format_quantity(status.temperature, 'C', 'temperature')}"
    if status.fault:
        yield Finding("heater", "failed", f"{text}; it reports: {status.fault}", "clear that first")
    elif status.temperature > (config.limits.temperature or np.inf):
        yield Finding("heater", "failed", f"{text}, above limits.temperature", "cut the heat")
    else:
        yield Finding("heater", "ok", text)
    cut_out, limit = getattr(heater, "cut_out", None), config.limits.temperature
    if cut_out and limit and not limit < cut_out <= limit + _CUT_OUT_ROOM:
        effect = "will trip before" if cut_out <= limit else "is too high to guard"
        shown = format_quantity(cut_out, "C", "temperature")
        text = f"its cut-out, at {shown}, {effect} limits.temperature"
        yield Finding("heater", "warning", text, "set its screw a little above that limit")


def _check_sensor(config: RigConfig, table: str, sensor: Sensor) -> Iterator[Finding]:
    opened = {table.removeprefix("sensors."): sensor}
    readings = read_channels(opened, config.sensors, config.channels)
    for name, value in readings.values.items():
        channel = config.channels[name]
        unit = UNITS[channel.quantity].unit
        text = f"{name} reads {format_quantity(value, unit, channel.quantity)}"
        low = -np.inf if channel.min is None else channel.min
        if low <= value <= (np.inf if channel.max is None else channel.max):
            yield Finding(table, "ok", text)
        else:
            yield Finding(table, "failed", f"{text}, outside its min and max", "check its wiring")
    for name, why in readings.faults.items():
        yield Finding(table, "failed", f"{name} has no reading: {why}", "check its wiring")


def check_waves(
    rig: Rig, frequencies: Mapping[Wave, float], length: float | None
) -> Iterator[Finding]:
    """Fire each wave, and leave the pulser off."""
    traces: dict[Wave, Trace] = {}
    try:
        for wave in rig.waves:
            traces[wave] = rig.acquire(wave)
    except InstrumentError as error:
        yield failure(rig.waves[len(traces)], error)
    try:
        rig.rest()
    except InstrumentError as error:
        yield failure("pulser", error)
    picks = picking.LivePicker(length=length).add(traces) if traces else {}
    for wave, trace in traces.items():
        yield from _judge(wave, trace, picks[wave], frequencies[wave])
    for (one, a), (other, b) in combinations(traces.items(), 2):
        if "p" in (one, other) and _alike(a, b):
            hint = "check the switch's routes and cables: it may not be switching"
            yield Finding(other, "failed", f"it is the same waveform as {one}", hint)


def _alike(a: Trace, b: Trace) -> bool:
    """They differ by no more than their noise."""
    if not (a.settings["arrival_seen"] and b.settings["arrival_seen"]):
        return False
    late = a.times > 0.05 * a.end
    first, second = a.volts[late], np.interp(a.times, b.times, b.volts)[late]
    strong = np.abs(first - np.median(first)) > 0.3 * np.ptp(first) / 2
    return bool(np.std((first - second)[strong]) < 0.15 * np.std(first[strong]))


def _judge(wave: Wave, trace: Trace, pick: picking.Pick, frequency: float) -> Iterator[Finding]:
    if pick.time is None or not trace.settings["arrival_seen"]:
        hint = (
            "check the cables to the heads, the scope's channel and the switch's route; dry faces"
            " may pass no shear wave until 2 MPa or so of confining pressure seats them"
        )
        yield Finding(wave, "failed", "the scope triggers, but there is no arrival", hint)
        return
    snr = trace.settings["snr_db"] if pick.snr_db is None else round(pick.snr_db, 1)
    text = f"first break at {pick.time * 1e6:.2f} us, signal to noise {snr:.0f} dB"
    status: Status = "ok"
    hint = ""
    if trace.clipped:
        status, text = "warning", f"{text}, clipped"
        hint = "leave acquisition.range out of the rig file, or lower the gain"
    elif snr < _GOOD_SNR_DB:
        status, hint = (
            "warning",
            "raise acquisition.averages or pulser.amplitude; renew the couplant",
        )
    yield Finding(wave, status, text, hint, snr, round(pick.time * 1e6, 4))
    if (samples := 1 / (trace.dt * frequency)) < _SAMPLES_PER_PERIOD:
        hint = "raise acquisition.points, or shorten acquisition.window"
        yield Finding(wave, "warning", f"only {samples:.1f} samples a period", hint)
