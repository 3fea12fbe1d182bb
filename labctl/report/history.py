"""The pressures and temperature that a sample went through, as measured."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from labctl.analysis import Results
from labctl.analysis.branches import span
from labctl.analysis.uncertainty import Array
from labctl.report.plot import BLACK, Curve, Dashes, Plot, Subplot
from labctl.store.journal import read_telemetry
from labctl.units import ZERO_CELSIUS, from_si

_BINS = 1000
_LINES: dict[str, Dashes] = {
    "confining": "solid",
    "pore": "dashed",
    "differential": "dotted",
    "axial": "dashdot",
}
_READING: np.dtype[Any] = np.dtype((np.float64, 5))


def history_plot(results: Results, unit: str) -> Plot:
    """From the telemetry where there is some, and otherwise from the steps alone."""
    telemetry = _telemetry(results.path)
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

    x_label = "Time (h)" if timed else "Step"
    pressurised = bool((curves["pore"][1] > 0.05e6).any())
    shown = {
        "confining": bool((curves["confining"][1] > 0.1e6).any()),
        "pore": pressurised,
        "differential": pressurised,
        "axial": bool(np.nansum(steps["axial"])),
    }
    lines = []
    for style, (name, dashes) in enumerate(_LINES.items()):
        if shown[name]:
            times, values = curves[name][0], from_si(curves[name][1], unit, "pressure")
            lines.append(
                Curve(name, times, values, style=style, markers=False, line=dashes, weight=1.0)
            )
    if lines:
        measured = from_si(steps[lines[0].label], unit, "pressure")
        lines.append(Curve("steps", at_steps, measured, colour=BLACK))
    subplots = [Subplot(x_label, f"Pressure ({unit})", lines)]
    if span(curves["temperature"][1]) > 2:
        heat = Curve(
            "temperature", *curves["temperature"], markers=False, line="solid", colour=BLACK
        )
        subplots.append(Subplot(x_label, "Temperature (°C)", [replace(heat, in_legend=False)]))
    return Plot(
        "pressure-path",
        "The conditions that the plug went through, as measured.",
        subplots,
        across=1,
        height=130.0,
    )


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
