"""What a design does: its figures of merit, its responses and the pulse that it receives."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from labctl.heads.design import Design
from transducer_sim import DesignError, Figures, HalfSpace, Head, Response, assess
from transducer_sim.cautions import head_cautions, pulse_cautions
from transducer_sim.media import ZERO_CELSIUS, Wave
from transducer_sim.pulse import Recorder
from transducer_sim.twoport import Array


class FigureOfMerit(NamedTuple):
    """One figure of merit: its heading, and its value in the heading's unit."""

    label: str
    of: Callable[[Figures], float | None]


QUANTITIES = {
    "centre_frequency_khz": FigureOfMerit(
        "centre frequency (kHz)", lambda f: f.centre_frequency / 1e3
    ),
    "bandwidth_khz": FigureOfMerit("bandwidth, -6 dB (kHz)", lambda f: f.bandwidth / 1e3),
    "bandwidth_percent": FigureOfMerit(
        "bandwidth, -6 dB (%)", lambda f: 100 * f.bandwidth / f.centre_frequency
    ),
    "insertion_loss_db": FigureOfMerit("insertion loss (dB)", lambda f: f.insertion_loss),
    "peak_stress_kpa": FigureOfMerit("peak stress sent (kPa)", lambda f: f.stress.peak / 1e3),
    "peak_v": FigureOfMerit("peak received (V)", lambda f: f.pulse.peak),
    "first_peak_v": FigureOfMerit("first peak (V)", lambda f: f.pulse.first_peak),
    "rise_time_us": FigureOfMerit("rise time (us)", lambda f: f.pulse.rise_time * 1e6),
    "sharpness_v_per_us": FigureOfMerit("sharpness (V/us)", lambda f: f.pulse.sharpness / 1e6),
    "ring_down_us": FigureOfMerit("ring-down, -20 dB (us)", lambda f: f.pulse.ring_down * 1e6),
    "delay_us": FigureOfMerit("delay, one head (us)", lambda f: f.delay * 1e6),
    "echo_delay_us": FigureOfMerit(
        "backing echo (us)", lambda f: f.echo.delay * 1e6 if f.echo else None
    ),
    "echo_level_db": FigureOfMerit("backing echo (dB)", lambda f: f.echo.level if f.echo else None),
}


@dataclass(frozen=True)
class Assessed:
    """A design under one `label`, with its `figures` for those of `waves` that reach the load."""

    label: str
    design: Design
    waves: tuple[Wave, ...]
    figures: dict[Wave, Figures]
    warnings: list[str]

    def values(self, wave: Wave) -> dict[str, float | None]:
        return {key: quantity.of(self.figures[wave]) for key, quantity in QUANTITIES.items()}

    def as_json(self) -> dict[str, Any]:
        kelvin = self.design.head.layers[0].material.temperature
        return {
            "name": self.label,
            "temperature_c": round(kelvin - ZERO_CELSIUS, 9),
            **{wave: self.values(wave) for wave in self.figures},
            "warnings": self.warnings,
        }


def radiates(head: Head, wave: Wave) -> bool:
    """Whether the crystal is coupled at all, and the load can carry its wave."""
    return head.piezo(wave).coupling > 0 and bool(np.any(head.load.impedance(wave, np.ones(1))))


def assess_design(label: str, design: Design, waves: Sequence[Wave]) -> Assessed:
    head = design.head
    warnings, figures = head_cautions(head), {}
    for wave in waves:
        if radiates(head, wave):
            figures[wave] = assess(head, wave, design.drive, design.sample)
            warnings += pulse_cautions(head, figures[wave], design.quiet_time)
        else:
            warnings.append(f"no {wave.upper()} wave enters the load, so it has only an impedance")
    for key, end in (("backing", head.backing), ("load", head.load)):
        if len(waves) > 1 and isinstance(end, HalfSpace) and end.p == end.s > 0:
            warnings.append(f"{key}_impedance serves both P and S; give {{ p = ..., s = ... }}")
    return Assessed(label, design, tuple(waves), figures, warnings)


def response_columns(head: Head, wave: Wave, frequencies: Array) -> dict[str, list[float]]:
    """The impedance, and the magnitude of each response."""
    with np.errstate(all="ignore"):
        response = Response(head, wave, frequencies)
        impedance = response.impedance()
        columns = {
            "frequency_hz": frequencies,
            "impedance_real_ohm": impedance.real,
            "impedance_imag_ohm": impedance.imag,
            "stress_pa_per_v": np.abs(response.stress_per_volt()),
            "transmit_pa_per_v": np.abs(response.transmit()),
            "receive_v_per_pa": np.abs(response.receive()),
            "pitch_catch_v_per_v": np.abs(response.pitch_catch()),
        }
    if not all(np.isfinite(values).all() for values in columns.values()):
        raise DesignError("the response is beyond the range of a number: check the values")
    return {key: values.tolist() for key, values in columns.items()}


def waveform_columns(design: Design, wave: Wave) -> dict[str, list[float]]:
    """The pulse that one such head receives from another, against the time since firing."""
    pulse = Recorder(design.head, wave, design.drive, design.sample).received()
    times = (pulse.times + pulse.onset) * 1e6
    return {"time (us)": times.tolist(), "received (V)": pulse.values.tolist()}


def warnings_of(results: Sequence[Assessed]) -> list[str]:
    """Each warning once, with the designs that it is about unless it is about all of them."""
    about: dict[str, list[str]] = {}
    for each in results:
        for warning in each.warnings:
            about.setdefault(warning, []).append(each.label)
    return [
        warning if len(labels) == len(results) else f"{', '.join(labels)}: {warning}"
        for warning, labels in about.items()
    ]
