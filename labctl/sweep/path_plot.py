"""The plot of a dry run: pressure and temperature against time."""

from pathlib import Path

import numpy as np

from labctl.report import style
from labctl.sweep.forecast import Preview
from labctl.sweep.programme import Flush, Measure, Wait
from labctl.units import from_si


def plot_path(preview: Preview, path: Path, unit: str = "MPa") -> None:
    """Save the path as SVG, PNG or PDF."""
    drawing = style.figure(9.0, 4.0 if preview.temperature is None else 5.5)
    heights = [3] if preview.temperature is None else [3, 1]
    axes = drawing.subplots(len(heights), sharex=True, height_ratios=heights, squeeze=False)[:, 0]
    time_unit = "h" if preview.duration > 7200 else "min"
    times = from_si(np.array(preview.times), time_unit, "time")
    confining, pore = (
        from_si(np.array(p), unit, "pressure") for p in (preview.confining, preview.pore)
    )
    top = axes[0]
    top.plot(times, confining, label="confining")
    if pore.any():
        top.plot(times, pore, linestyle="--", label="pore")
        top.plot(times, confining - pore, linestyle=":", label="differential")
    if any(preview.axial):
        axial = from_si(np.array(preview.axial), unit, "pressure")
        top.plot(times, axial, linestyle="-.", label="axial")
    items = list(zip(preview.programme.items, preview.ends, strict=True))
    marks = ((Measure, "o", "measurement"), (Flush, "D", "flush done"), (Wait, "x", "wait"))
    for kind, marker, label in marks:
        at = from_si(np.array([end for i, end in items if isinstance(i, kind)]), time_unit, "time")
        if len(at):
            height = np.interp(at, times, confining)
            size = 3 if kind is Measure else 6
            top.plot(at, height, marker, color="black", markersize=size, label=label)
    top.set_ylabel(f"Pressure ({unit})")
    top.set_title(style.plain(preview.programme.plan.name), loc="left")
    drawing.legend(loc="outside lower center", ncols=6)
    if preview.temperature is not None:
        celsius = from_si(np.array(preview.temperature), "C", "temperature")
        axes[1].plot(times, celsius, color=style.COLOURS[3])
        axes[1].set_ylabel("Temperature (°C)")
    axes[-1].set_xlabel(f"Time, with every dwell at its least ({time_unit})")
    style.save(drawing, path)
