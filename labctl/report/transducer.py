"""Plots of heads: responses, waveforms, a sweep, a choice of cap and a fit."""

from collections.abc import Sequence
from typing import Any

import matplotlib
import numpy as np
from matplotlib import ticker
from matplotlib.figure import Figure

from labctl.heads.assessment import QUANTITIES, Assessed
from labctl.report import style
from labctl.report.transducer_figures import HEADLINE
from transducer_sim import CapChoice, Head, Response
from transducer_sim.media import WAVES, Wave
from transducer_sim.pulse import Recorder
from transducer_sim.twoport import Array

_MOST_CURVES = 12
_WAVE_COLOURS = {"p": style.WAVE_COLOURS["p"], "s": style.WAVE_COLOURS["s1"]}


def plotted_frequencies(head: Head, wave: Wave) -> Array:
    """Up to just beyond the third harmonic."""
    return np.linspace(0.02, 3.5, 1500) * head.resonance(wave)


def _curves(results: Sequence[Assessed]) -> list[tuple[Assessed, dict[str, Any]]]:
    """At most a legible number of results, evenly chosen, each with its colour and label."""
    count = min(len(results), _MOST_CURVES)
    shown = [results[round(index)] for index in np.linspace(0, len(results) - 1, count)]
    colours: Any = style.COLOURS
    if count > len(colours):
        colours = matplotlib.colormaps["viridis"](np.linspace(0, 0.9, count))
    return [(e, {"color": colours[n], "label": style.plain(e.label)}) for n, e in enumerate(shown)]


def _panels(results: Sequence[Assessed], rows: Sequence[str], across: str) -> tuple[Figure, Any]:
    """A row of axes for each label in `rows`, with a column for each wave."""
    waves = [wave for wave in WAVES if any(wave in each.waves for each in results)]
    drawing = style.figure(2.5 + 3.5 * len(waves), 0.9 + 1.8 * len(rows))
    grid = drawing.subplots(len(rows), len(waves), sharex="col", squeeze=False)
    for axes, label in zip(grid[:, 0], rows, strict=True):
        axes.set_ylabel(label)
    for wave, column in zip(waves, grid.T, strict=True):
        column[0].set_title(wave.upper())
        column[-1].set_xlabel(across)
    return drawing, dict(zip(waves, grid.T, strict=True))


def _logarithmic(axis: Any) -> None:
    """A logarithmic axis with plain numbers and no minor ticks, which are slow to lay out."""
    axis.axes.set(**{f"{axis.axis_name}scale": "log"})
    axis.set_major_locator(ticker.LogLocator(subs=(1, 3), numticks=9))
    axis.set_major_formatter("{x:g}")
    axis.set_minor_locator(ticker.NullLocator())


def _legend(drawing: Figure) -> Figure:
    lines = {str(line.get_label()): line for axes in drawing.axes for line in axes.get_lines()}
    named = {label: line for label, line in lines.items() if not label.startswith("_")}
    if named:
        columns = max(1, min(6, 60 // max(map(len, named))))
        drawing.legend(named.values(), named, loc="outside upper center", ncols=columns)
    return drawing


def responses(results: Sequence[Assessed]) -> Figure:
    rows = ("|Z| (Ω)", "phase of Z (°)", "transmit (Pa/V)", "receive (µV/Pa)", "pitch-catch (dB)")
    drawing, columns = _panels(results, rows, "frequency (kHz)")
    for each, look in _curves(results):
        for wave in each.waves:
            f = plotted_frequencies(each.design.head, wave)
            response = Response(each.design.head, wave, f)
            z, gain = response.impedance(), np.abs(response.pitch_catch() / response.through())
            level = 20 * np.log10(np.maximum(gain, max(gain.max() * 1e-3, 1e-30)))
            sent, received = np.abs(response.transmit()), np.abs(response.receive()) * 1e6
            curves = (np.abs(z), np.angle(z, deg=True), sent, received, level)
            for axes, curve in zip(columns[wave], curves, strict=True):
                axes.plot(f / 1e3, curve, **look)
            _logarithmic(columns[wave][0].yaxis)
    return _legend(drawing)


def waveforms(results: Sequence[Assessed]) -> Figure:
    """The stress sent and the voltage received. One design is shown with its backing's echo."""
    rows = ("stress sent (kPa)", "received (V)")
    drawing, columns = _panels(results, rows, "time after the first break (µs)")
    ends = dict.fromkeys(columns, 0.0)
    for each, look in _curves(results):
        for wave, figures in each.figures.items():
            sent, received = figures.stress, figures.pulse
            if len(results) == 1 and figures.echo:
                design = each.design
                recorder = Recorder(design.head, wave, design.drive, design.sample)
                sent, received = recorder.sent(), recorder.received()
            for axes, pulse, scale in zip(columns[wave], (sent, received), (1e-3, 1), strict=True):
                axes.plot(pulse.times * 1e6, pulse.values * scale, **look)
            ends[wave] = max(ends[wave], min(1.6 * received.ring_down, received.times[-1]) * 1e6)
    for wave, end in ends.items():
        if end:
            columns[wave][0].set_xlim(-0.04 * end, end)
    return _legend(drawing)


def sweep(label: str, values: Sequence[float] | None, results: Sequence[Assessed]) -> Figure:
    """The headline figures against `values`, or against the results' labels if those are words."""
    drawing = style.figure(9, 5.2)
    grid = drawing.subplots(2, 3, sharex=True)
    places = np.arange(len(results)) if values is None else np.asarray(values)
    for axes, key in zip(grid.flat, HEADLINE, strict=True):
        axes.set_title(QUANTITIES[key].label.replace("us)", "µs)"))
        for wave, marker in zip(WAVES, style.MARKERS, strict=False):
            found = [e.values(wave)[key] if wave in e.figures else np.nan for e in results]
            if any(wave in each.figures for each in results):
                line = "none" if values is None else "-"
                look = {"color": _WAVE_COLOURS[wave], "marker": marker, "ms": 4, "ls": line}
                axes.plot(places, found, label=wave.upper(), **look)
    for axes in grid[-1]:
        axes.set_xlabel(style.plain(label))
        if values is None:
            names = [style.plain(each.label) for each in results]
            axes.set_xticks(places, names, rotation=30, ha="right")
    return _legend(drawing)


def caps(choices: Sequence[CapChoice], goal: str) -> Figure:
    drawing = style.figure()
    axes = drawing.subplots()
    axes.axhline(1, color="grey", ls=":", label="the present design")
    for choice in choices:
        sizes, scores = np.transpose(choice.curve)
        name = style.plain(choice.cap.material.name or "the present material")
        (line,) = axes.plot(sizes * 1e3, scores, label=name)
        axes.plot(choice.cap.thickness * 1e3, choice.score, "o", color=line.get_color())
    axes.set(xlabel="cap thickness (mm)", ylabel=f"score for the goal '{goal}'")
    _logarithmic(axes.xaxis)
    return _legend(drawing)


def fit(frequencies: Array, measured: Array, before: Head, after: Head, wave: Wave) -> Figure:
    phased = np.iscomplexobj(measured)
    drawing = style.figure(7, 5 if phased else 3.5)
    column = drawing.subplots(1 + phased, sharex=True, squeeze=False)[:, 0]
    f, step = np.linspace(frequencies.min(), frequencies.max(), 2000), len(measured) // 2000 + 1
    curves: list[tuple[Array, Array, dict[str, Any]]] = [
        (frequencies[::step], measured[::step], {"label": "measured", "ls": "none", "marker": "."}),
        (f, Response(before, wave, f).impedance(), {"label": "design", "ls": ":", "color": "grey"}),
        (f, Response(after, wave, f).impedance(), {"label": "fitted"}),
    ]
    for hertz, z, look in curves:
        column[0].plot(hertz / 1e3, np.abs(z), ms=2, **look)
        if phased:
            column[1].plot(hertz / 1e3, np.angle(z, deg=True), ms=2, **look)
            column[1].set_ylabel("phase of Z (°)")
    _logarithmic(column[0].yaxis)
    column[0].set_ylabel("|Z| (Ω)")
    column[-1].set_xlabel("frequency (kHz)")
    return _legend(drawing)
