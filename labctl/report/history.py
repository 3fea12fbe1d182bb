"""The pressures and temperature that a sample went through, as measured."""

from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from labctl.analysis import Results
from labctl.analysis.uncertainty import Array
from labctl.report.style import COLOURS, figure
from labctl.store.journal import read_telemetry
from labctl.units import ZERO_CELSIUS, from_si

_BINS = 1000
_LINES = {"confining": "-", "pore": "--", "differential": ":", "axial": "-."}
_READING: np.dtype[Any] = np.dtype((np.float64, 5))


def draw_history(results: Results, unit: str) -> Figure | None:
    """From the telemetry where there is some, and otherwise from the steps alone."""
    telemetry = _telemetry(results.path)
    if not results.rows and not len(telemetry):
        return None
    steps = {name: results.column(f"{name}_mpa") * 1e6 for name in _LINES}
    steps["temperature"] = results.column("temperature_c")
    hours = results.column("elapsed_s") / 3600
    timed = bool(np.isfinite(hours).all())
    at_steps = hours if timed else results.column("step")
    curves = {name: (at_steps, values) for name, values in steps.items()}
    if timed and len(telemetry):
        names = ("confining", "pore", "differential", "temperature")
        for name, values in zip(names, telemetry.T[1:], strict=True):
            curves[name] = _thinned(telemetry[:, 0] / 3600, values)

    heated = _span(curves["temperature"][1]) > 2
    drawing = figure(7.6, 4.6 if heated else 3.0)
    axes = drawing.add_subplot(1 + heated, 1, 1)
    pressurised = bool((curves["pore"][1] > 0.05e6).any())
    shown = {"pore": pressurised, "differential": pressurised, "axial": np.nansum(steps["axial"])}
    for (name, dashes), colour in zip(_LINES.items(), COLOURS, strict=False):
        if shown.get(name, True):
            times, values = curves[name]
            axes.plot(times, from_si(values, unit, "pressure"), dashes, color=colour, label=name)
    measured = from_si(steps["confining"], unit, "pressure")
    axes.plot(at_steps, measured, "o", ms=2.5, color="black", label="steps")
    axes.set_ylabel(f"Pressure ({unit})")
    drawing.legend(loc="outside upper center", ncols=5)
    if heated:
        axes = drawing.add_subplot(2, 1, 2, sharex=axes)
        axes.plot(*curves["temperature"], color=COLOURS[1])
        axes.set_ylabel("Temperature (°C)")
    axes.set_xlabel("Time (h)" if timed else "Step")
    return drawing


def _telemetry(run: Path) -> Array:
    """Rows of time, confining, pore and differential pressure, and degrees Celsius."""
    rows = (
        (r.time, r.confining, r.pore, r.differential, r.temperature) for r in read_telemetry(run)
    )
    table: Array = np.fromiter(([np.nan if v is None else v for v in r] for r in rows), _READING)
    table[:, 4] -= ZERO_CELSIUS
    return table


def _thinned(times: Array, values: Array) -> tuple[Array, Array]:
    """The lowest and highest reading of each stretch, so that no excursion is hidden."""
    known = np.isfinite(values)
    times, values = times[known], values[known]
    if len(values) <= 2 * _BINS:
        return times, values
    kept = {0, len(values) - 1}
    for stretch in np.array_split(np.arange(len(values)), _BINS):
        kept |= {stretch[values[stretch].argmin()], stretch[values[stretch].argmax()]}
    return times[sorted(kept)], values[sorted(kept)]


def _span(values: Array) -> float:
    known = values[np.isfinite(values)]
    return float(np.ptp(known)) if len(known) else 0.0
