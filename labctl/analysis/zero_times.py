"""Zero times from recordings of the heads face to face, or on standards of several lengths."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from typing import NamedTuple

import numpy as np

from labctl.analysis.measures import FOOT_SHARE, feature_time
from labctl.analysis.uncertainty import Array
from labctl.config.calibration import (
    FEATURES,
    Calibration,
    Feature,
    StandardVelocity,
    ZeroTime,
    zero_time_point,
)
from labctl.errors import InputError
from labctl.picking import Pick, pick_sweep
from labctl.store.step import Step
from labctl.trace import WAVES, Wave
from labctl.units import ROOM_TEMPERATURE, ZERO_CELSIUS

# Typical P and S speeds in m/s. Alloy and temper move them by a percent or two.
MATERIALS = {
    "aluminium": (6350.0, 3120.0),
    "steel": (5900.0, 3230.0),
    "stainless": (5750.0, 3130.0),
    "titanium": (6130.0, 3150.0),
    "fused-silica": (5970.0, 3760.0),
    "acrylic": (2730.0, 1390.0),
}
DENSITIES = {
    "aluminium": 2700.0,
    "steel": 7850.0,
    "stainless": 7900.0,
    "titanium": 4430.0,
    "fused-silica": 2200.0,
    "acrylic": 1190.0,
}
_VELOCITY_TOLERANCE = 0.03
_VP_VS = 1.2, 3.5
"""Between which every solid standard lies."""
_SAME_PRESSURE = 0.25e6
_SAME_TEMPERATURE = 10.0
_SAME_LENGTH = 1e-3
"""Standards closer in length than this cannot give a slope."""


@dataclass(frozen=True)
class Standard:
    """Recordings through one length of a standard. Length 0 is the heads face to face."""

    length: float
    steps: Sequence[Step]
    length_sd: float = 0.01e-3


_Picks = dict[Wave, list[Pick | None]]
_Picked = tuple[Standard, _Picks]


class _StandardTimes(NamedTuple):
    """One feature's time on one standard, by rising pressure."""

    standard: Standard
    pressure: Array
    time: Array
    sd: Array
    """Without `foot`, the error that every standard shares, and so does not tilt the line."""
    foot: Array


def calibrate(
    standards: Sequence[Standard], expected: Mapping[Wave, float] | None = None
) -> Calibration:
    """Zero times per wave, feature, pressure and temperature.

    `expected` is the standard's known velocity, which is checked at the lowest temperature.
    """
    lengths = sorted(standard.length for standard in standards)
    check_lengths(lengths)
    isotherms = _isotherms([(standard, _pick(standard)) for standard in standards])
    points: list[ZeroTime] = []
    checks: list[StandardVelocity] = []
    warnings: list[str] = []
    for temperature, picked in isotherms.items():
        found, lines, doubts = _at_one_temperature(picked)
        if temperature is not None and len(isotherms) > 1:
            found = [point.model_copy(update={"temperature": temperature}) for point in found]
            doubts = [f"At {temperature - ZERO_CELSIUS:.0f} C: {doubt}" for doubt in doubts]
        if not points:
            known = expected or {}
            checks = [_velocity(w, line, known.get(w), warnings) for w, line in lines.items()]
        points += found
        warnings += doubts
    if not points:
        raise InputError(
            "no sure arrival was found in the recordings; look at them with 'labctl pick --plot', "
            "and give the zero times by hand if need be"
        )
    listed = ", ".join(f"{length * 1e3:.5g}" for length in dict.fromkeys(lengths))
    lowest = next(iter(isotherms))
    return Calibration(
        temperature=None if lowest is None else f"{lowest:.2f} K",  # type: ignore[arg-type]
        method=f"regression on standards of {listed} mm" if lengths[-1] else "face to face",
        measured_at=datetime.now(UTC).isoformat(timespec="seconds"),
        warnings=tuple(warnings),
        zero_times=tuple(points),
        standard=tuple(checks),
    )


def _isotherms(picked: Sequence[_Picked]) -> dict[float | None, list[_Picked]]:
    """The recordings by temperature, from the lowest. One with none was made at the room's."""
    measured = [step.record.conditions.temperature for s, _ in picked for step in s.steps]
    if all(temperature is None for temperature in measured):
        return {None: list(picked)}
    levels: list[list[float]] = []
    for kelvin in sorted(temperature or ROOM_TEMPERATURE for temperature in measured):
        if not levels or kelvin - levels[-1][0] > _SAME_TEMPERATURE:
            levels.append([])
        levels[-1].append(kelvin)

    def part(standard: Standard, picks: _Picks, level: list[float]) -> _Picked:
        kelvins = (s.record.conditions.temperature or ROOM_TEMPERATURE for s in standard.steps)
        rows = [row for row, kelvin in enumerate(kelvins) if level[0] <= kelvin <= level[-1]]
        steps = [standard.steps[row] for row in rows]
        return replace(standard, steps=steps), {w: [picks[w][row] for row in rows] for w in picks}

    return {float(np.mean(level)): [part(*each, level) for each in picked] for level in levels}


def _at_one_temperature(
    picked: Sequence[_Picked],
) -> tuple[list[ZeroTime], dict[Wave, "_Line"], list[str]]:
    """The zero times, each wave's line through the standards, and warnings."""
    points: list[ZeroTime] = []
    lines: dict[Wave, _Line] = {}
    warnings: list[str] = []
    for wave in WAVES:
        for feature in FEATURES:
            curves = [c for s, picks in picked if (c := _curve(s, wave, feature, picks[wave]))]
            if curves and _enough([curve.standard.length for curve in curves]):
                found, line = _fit(curves, wave, feature)
                points += found
                if feature == "break" and line is not None:
                    lines[wave] = line
            elif feature == "break":
                break
        ratio = lines[wave].slowness / lines["p"].slowness if {wave, "p"} <= lines.keys() else None
        if wave != "p" and ratio is not None and not _VP_VS[0] < ratio < _VP_VS[1]:
            points = [point for point in points if point.wave != wave]
            del lines[wave]
            warnings.append(
                f"{wave.upper()} has no zero time: its picks give the standard a Vp/Vs of"
                f" {ratio:.2g}, so one of them is on the wrong arrival."
            )
            continue
        warnings += _doubts(wave, [pick for _, picks in picked for pick in picks[wave]], points)
    return points, lines, warnings


def check_lengths(lengths: Sequence[float]) -> None:
    if not lengths or not _enough(lengths):
        raise InputError(
            "zero times need the heads face to face, or standards of two or more lengths"
        )


def _enough(lengths: Sequence[float]) -> bool:
    return max(lengths) == 0 or max(lengths) - min(lengths) >= _SAME_LENGTH


def _pick(standard: Standard) -> _Picks:
    traces = {wave: [step.traces.get(wave) for step in standard.steps] for wave in WAVES}
    return pick_sweep(traces, length=standard.length)


def _curve(
    standard: Standard, wave: Wave, feature: Feature, picks: Sequence[Pick | None]
) -> _StandardTimes | None:
    found = []
    for step, pick in zip(standard.steps, picks, strict=True):
        time, sd = feature_time(pick, feature)
        if pick and pick.sure and time is not None:
            state = step.record.wave_conditions.get(wave, step.record.conditions)
            foot = FOOT_SHARE * (pick.sd_shared or 0.0) * (feature == "break")
            found.append(
                (state.confining, time, max((sd or 0.0) ** 2 - foot**2, 1e-20) ** 0.5, foot)
            )
    levels: list[list[tuple[float, float, float, float]]] = []
    for point in sorted(found):
        if levels and point[0] - levels[-1][0][0] < max(_SAME_PRESSURE, 0.02 * point[0]):
            levels[-1].append(point)
        else:
            levels.append([point])
    if not levels:
        return None
    period = np.median([1 / pick.frequency for pick in picks if pick and pick.frequency])
    if (apart := max(np.ptp([point[1] for point in level]) for level in levels)) > period / 2:
        if feature != "break":
            return None
        raise InputError(
            f"the {wave} recordings of one length and pressure arrive {apart * 1e6:.3g} us apart, "
            "so they are not repeats; if they are of several standards, give each one's length"
        )
    # Repeats share the error of the onset, so averaging them does not shrink the sd.
    means = np.array([np.mean(level, axis=0) for level in levels])
    scatter = np.array([np.std(level, axis=0)[1] for level in levels])
    return _StandardTimes(
        standard, means[:, 0], means[:, 1], np.hypot(means[:, 2], scatter), means[:, 3]
    )


class _Line(NamedTuple):
    """A straight line of travel time against a standard's length.

    time = zero + slowness * length.
    """

    zero: float
    zero_sd: float
    slowness: float
    slowness_sd: float
    misfit: float
    """The rms residual, in units of the expected error; 0 with only two points."""


def _fit(
    curves: Sequence[_StandardTimes], wave: Wave, feature: Feature
) -> tuple[list[ZeroTime], _Line | None]:
    """The zero time at each pressure, and the line at the highest, where coupling is best."""
    lengths = np.array([curve.standard.length for curve in curves])
    length_sds = np.array([c.standard.length_sd * bool(c.standard.length) for c in curves])
    points, line = [], None
    for pressure in max((curve.pressure for curve in curves), key=len):
        times = np.array([np.interp(pressure, curve.pressure, curve.time) for curve in curves])
        sds = np.array([np.interp(pressure, curve.pressure, curve.sd) for curve in curves])
        if lengths.any():
            line = _regress(lengths, length_sds, times, sds)
            zero, sd = line.zero, line.zero_sd
            if line.slowness <= 0:
                raise InputError(
                    f"the {wave} wave arrives no later through a longer standard; check the lengths"
                )
        else:
            zero, sd = float(times.mean()), float(np.hypot(sds.mean(), times.std()))
        foot = float(np.mean([np.interp(pressure, curve.pressure, curve.foot) for curve in curves]))
        sd = float(np.hypot(sd, foot))
        points.append(zero_time_point(wave, feature, float(pressure), zero, sd, foot))
    return points, line


def _regress(lengths: Array, length_sds: Array, times: Array, sds: Array) -> _Line:
    errors = np.hypot(sds, length_sds * np.ptp(times) / np.ptp(lengths))
    (slowness, zero), covariance = np.polyfit(lengths, times, 1, w=1 / errors, cov="unscaled")
    residuals = (times - zero - slowness * lengths) / errors
    misfit = float(np.sqrt(np.sum(residuals**2) / (len(times) - 2))) if len(times) > 2 else 0.0
    slowness_sd, zero_sd = np.sqrt(np.diag(covariance)) * max(misfit, 1.0)
    return _Line(float(zero), float(zero_sd), float(slowness), float(slowness_sd), misfit)


def _velocity(
    wave: Wave, line: _Line, expected: float | None, warnings: list[str]
) -> StandardVelocity:
    velocity, sd = 1 / line.slowness, line.slowness_sd / line.slowness**2
    if expected and abs(velocity - expected) > _VELOCITY_TOLERANCE * expected + 2 * sd:
        warnings.append(
            f"{wave.upper()} crosses the standard at {velocity:.0f} m/s, not {expected:.0f}; check "
            "the lengths and the picks."
        )
    if line.misfit > 4:
        warnings.append(f"The {wave.upper()} times do not lie on one line; check the lengths.")
    return StandardVelocity.model_construct(wave=wave, velocity=velocity, sd=sd, expected=expected)


def _doubts(wave: Wave, picks: Sequence[Pick | None], points: Sequence[ZeroTime]) -> list[str]:
    recorded = [pick for pick in picks if pick is not None]
    name, own = wave.upper(), [point.time for point in points if point.wave == wave]
    if recorded and not own:
        return [f"{name} has no zero time, because too few of its arrivals were sure."]
    doubts = []
    if unsure := sum(not pick.sure for pick in recorded):
        doubts.append(f"{unsure} of {len(recorded)} {name} traces had no sure arrival.")
    if own and min(own) < 0:
        doubts.append(f"The {name} zero time is negative; check the trigger and the lengths.")
    return doubts
