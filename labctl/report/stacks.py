"""The waveforms of a run, one above the other, with their picks."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from labctl.analysis import Results
from labctl.analysis.headings import proper_name
from labctl.analysis.uncertainty import Array
from labctl.picking import Pick
from labctl.report.curves import Abscissa
from labctl.report.plot import BLACK, WAVE_COLOURS, Curve, Plot, Subplot
from labctl.store.run import RunDirectory
from labctl.trace import WAVES, Trace, Wave

MOST_TRACES = 80
_MOST_POINTS = 700
_MOST_LABELS = 40
_MARKS = {"first break": "bar", "ambiguous pick": "cross", "picked by a person": "diamond"}

_View = tuple[Array, Array]
"""The times and the scaled values of the part of a trace that is drawn."""


def stack_plots(results: Results, along: Abscissa | None) -> Iterator[Plot]:
    """A figure for each wave of a run, labelled by step and by the value of `along`."""
    chosen = {}
    for wave in WAVES:
        recorded = [(row, pick) for row, pick in enumerate(results.picks[wave]) if pick]
        chosen[wave] = dict(recorded[index] for index in _evenly(len(recorded)))
    windows = {wave: _window(list(picks.values())) for wave, picks in chosen.items()}
    views: dict[Wave, list[_View | None]] = {wave: [] for wave in WAVES}
    run = RunDirectory(results.path)
    for row in sorted({row for picks in chosen.values() for row in picks}):
        waves = tuple(wave for wave in WAVES if row in chosen[wave])
        traces = run.read_step(results.records[row].number, waves).traces
        for wave in waves:
            views[wave].append(_in_view(traces[wave], windows[wave]))
    labels, title = [str(record.number) for record in results.records], "Step"
    if along is not None:
        values = along.values(results)
        digits = 0 if np.nanmax(values, initial=0) > 500 else 1
        labels = [f"{step}: {at:z.{digits}f}" for step, at in zip(labels, values, strict=True)]
        title = f"Step: {along.name} ({along.unit})"
    fluids = [proper_name(row["fluid"]) for row in results.rows]
    if len(set(fluids)) > 1:
        # The first word is enough, unless it would make two fluids look alike.
        brief = [fluid.partition(" ")[0] for fluid in fluids]
        named = brief if len(set(brief)) == len(set(fluids)) else fluids
        labels = [f"{fluid[:24]}, {label}" for fluid, label in zip(named, labels, strict=True)]
        title = f"Fluid, s{title[1:]}"
    for wave, picks in chosen.items():
        plot = _stack(views[wave], list(picks.values()), wave, [labels[r] for r in picks], title)
        if (count := sum(pick is not None for pick in results.picks[wave])) > MOST_TRACES:
            plot = replace(plot, caption=f"{plot.caption} {MOST_TRACES} of {count} are shown.")
        yield plot


def draw_traces(
    traces: Sequence[Trace | None],
    picks: Sequence[Pick],
    wave: Wave,
    labels: Sequence[str],
    ylabel: str,
) -> Plot:
    """Up to `MOST_TRACES` traces, evenly chosen, each scaled to its own largest swing in view."""
    rows = _evenly(len(picks))
    picks = [picks[row] for row in rows]
    window = _window(picks)
    views = [None if (trace := traces[row]) is None else _in_view(trace, window) for row in rows]
    return _stack(views, picks, wave, [labels[row] for row in rows], ylabel)


def _evenly(count: int) -> list[int]:
    return [round(row) for row in np.linspace(0, count - 1, min(count, MOST_TRACES)).tolist()]


def _stack(
    views: Sequence[_View | None],
    picks: Sequence[Pick],
    wave: Wave,
    labels: Sequence[str],
    ylabel: str,
) -> Plot:
    swing = 0.9 if len(picks) < 30 else 1.6
    line = Curve("", [], [], markers=False, line="solid", weight=0.5, in_legend=False)
    curves = []
    for level, (view, pick, label) in enumerate(zip(views, picks, labels, strict=True)):
        if view is not None:
            colour = "#aaaaaa" if pick.time is None else WAVE_COLOURS[wave]
            x, y = view[0] * 1e6, level + swing * view[1]
            curves.append(replace(line, label=label, x=x, y=y, colour=colour))
    labelled = range(0, len(picks), -(-len(picks) // _MOST_LABELS) or 1)
    ticks = {float(level): labels[level] for level in labelled}
    curves += _marks(picks, labels, _window(picks))
    caption = (
        f"{wave.upper()} waveforms in the order measured, from the bottom up, each scaled to its "
        "largest swing in view. A pale grey trace has no pick."
    )
    subplot = Subplot("Time after the trigger (µs)", ylabel, curves, y_ticks=ticks)
    return Plot(f"waveforms-{wave}", caption, [subplot], height=min(60.0 + 12 * len(picks), 560.0))


def _window(picks: Sequence[Pick]) -> tuple[float, float] | None:
    """From a little before the earliest sure pick to a few cycles after the latest."""
    times = [pick.time for pick in picks if pick.time is not None]
    sure = [pick.time for pick in picks if pick.time is not None and pick.sure]
    if not times:
        return None
    if len(sure) > 0.9 * len(times):
        times = sure
    frequencies = [pick.frequency for pick in picks if pick.frequency]
    period = 1 / float(np.median(frequencies)) if frequencies else max(0.1 * abs(times[0]), 1e-6)
    return min(times) - 2.5 * period, max(times) + 4 * period


def _in_view(trace: Trace, window: tuple[float, float] | None) -> tuple[Array, Array]:
    times, volts = trace.times, trace.volts
    if window is not None:
        inside = slice(*np.searchsorted(times, window))
        times, volts = times[inside], volts[inside]
    if len(volts) == 0:
        return times, volts
    if (run := len(volts) // _MOST_POINTS + 1) > 1:
        whole = len(volts) // run * run
        blocks = volts[:whole].reshape(-1, run)
        times = times[:whole].reshape(-1, run).mean(axis=1)
        if window is not None:
            volts = blocks.mean(axis=1)
        else:
            # A whole record may hold more cycles than points, which a mean would erase.
            times, volts = times.repeat(2), np.column_stack([blocks.min(1), blocks.max(1)]).ravel()
    volts = volts - np.median(volts)
    return times, volts / (np.abs(volts).max() or 1.0)


def _marks(
    picks: Sequence[Pick], labels: Sequence[str], window: tuple[float, float] | None
) -> Iterator[Curve]:
    """One curve for each kind of pick. One outside the window is an arrowhead at its edge."""
    marks: dict[tuple[str, str], list[tuple[float, int]]] = {}
    for level, pick in enumerate(picks):
        if pick.time is None or window is None:
            continue
        label = "first break" if pick.sure else "ambiguous pick"
        if {"manual", "anchor"}.intersection(pick.flags):
            label = "picked by a person"
        marker, shown = _MARKS[label], min(max(pick.time, window[0]), window[1])
        if shown != pick.time:
            label, marker = f"{label}, off scale", "left" if shown > pick.time else "right"
        marks.setdefault((label, marker), []).append((shown * 1e6, level))
    for (label, marker), points in marks.items():
        times, levels = zip(*points, strict=True)
        names = [labels[level] for level in levels]
        yield Curve(label, times, levels, colour=BLACK, marker=marker, hollow=True, names=names)
