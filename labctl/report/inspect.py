"""The plot of a saved scope file."""

import numpy as np
from matplotlib.figure import Figure
from numpy.typing import NDArray

from labctl.readers import Channel, ScopeFile
from labctl.report import style
from labctl.trace import Trace
from labctl.units import from_si, time_unit_for

_MOST_PANELS = 16
_COLUMNS = 4000


def plot_file(file: ScopeFile, signal: Channel | None) -> Figure:
    """One panel per channel, with the signal in colour. Of many traces, an even selection."""
    channels = list(file.channels[:: -(-len(file.channels) // _MOST_PANELS)])
    drawing = style.figure(8, 1.2 + 1.6 * len(channels))
    panels = drawing.subplots(len(channels), sharex=True, squeeze=False)[:, 0]
    unit = time_unit_for(channels[0].trace.end - channels[0].trace.t0)
    for panel, channel in zip(panels, channels, strict=True):
        times, volts = _outline(channel.trace)
        colour = style.COLOURS[0] if signal in (channel, None) else "#777777"
        panel.plot(from_si(times, unit, "time"), volts, color=colour, linewidth=0.7)
        panel.set_ylabel(style.plain(f"{channel.name} ({channel.unit})"))
        panel.margins(x=0)
    shown = f", {len(channels)} of {len(file.channels)} channels"
    title = f"{file.path.name} ({file.format}{shown * (len(channels) < len(file.channels))})"
    panels[0].set_title(style.plain(title))
    panels[-1].set_xlabel(f"Time ({unit.replace('u', 'µ')})")
    return drawing


def _outline(trace: Trace) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """A long record as the extremes of each stretch, so that no spike is lost."""
    if len(trace.volts) <= 4 * _COLUMNS:
        return trace.times, trace.volts
    starts = np.linspace(0, len(trace.volts), _COLUMNS, endpoint=False).astype(int)
    extremes = [np.minimum.reduceat(trace.volts, starts), np.maximum.reduceat(trace.volts, starts)]
    return np.repeat(trace.t0 + trace.dt * starts, 2), np.column_stack(extremes).ravel()
