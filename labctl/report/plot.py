"""A figure described as data. The drawing and its CSV file are both made from this."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

Dashes = Literal["", "solid", "dashed", "dotted", "dashdot"]

# The Okabe-Ito palette, which readers with colour blindness can tell apart.
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000")
WAVE_COLOURS = {"p": COLOURS[0], "s1": COLOURS[1], "s2": COLOURS[2]}
BLACK, GREY = "#000000", "#777777"
FORMATS = ("svg", "png", "pdf")
ERROR_BARS = "Bars are one standard deviation."


@dataclass(frozen=True)
class Curve:
    """One series of points, in the units of the axes. A NaN leaves a gap."""

    label: str
    """Its name in the legend and the CSV. Curves of one figure that share it get one entry.
    A curve with no label only guides the eye, and is in neither."""
    x: ArrayLike
    y: ArrayLike
    y_sd: ArrayLike | None = None
    x_sd: ArrayLike | None = None
    style: int = 0
    """Chooses a colour and a marker together, so that series differ in greyscale too."""
    markers: bool = True
    line: Dashes = ""
    hollow: bool = False
    """Open markers, as for unloading."""
    ambiguous: ArrayLike | None = None
    """True at each point that rests on an ambiguous pick. It is drawn as a grey cross."""
    pattern: int = 0
    """From 1 on, a partly filled marker, for the further stages of one fluid."""
    colour: str | None = None
    marker: str | None = None
    """These two replace what `style` gives."""
    weight: float = 0.8
    """Of the line, in points."""
    band: tuple[ArrayLike, ArrayLike] | None = None
    """The lower and upper edge of a shaded band."""
    through: tuple[ArrayLike, ArrayLike] | None = None
    """The x and y that the line follows, if it is not simply from point to point."""
    in_legend: bool = True
    names: Sequence[object] | None = None
    """Of each point in the CSV, such as its step or its plug."""

    def numbers(self, values: ArrayLike | None) -> NDArray[np.float64]:
        """One of its fields, with a number or NaN for each point."""
        given = np.asarray(np.nan if values is None else values, dtype=np.float64)
        return np.broadcast_to(given, (np.size(self.x),))

    @property
    def doubted(self) -> NDArray[np.bool_]:
        return self.numbers(self.ambiguous) > 0


@dataclass(frozen=True)
class Subplot:
    """One pair of axes. Each label names its unit, as in "Vp (m/s)"."""

    x_label: str
    y_label: str
    curves: Sequence[Curve]
    y_down: bool = False
    """The y axis increases downwards, as for depth."""
    y_ticks: Mapping[float, str] | None = None
    """In place of round numbers."""

    @property
    def is_empty(self) -> bool:
        return not any(np.isfinite(c.numbers(c.x) + c.numbers(c.y)).any() for c in self.curves)


@dataclass(frozen=True)
class Plot:
    """A whole figure. Its subplots get letters, and share one legend."""

    name: str
    """Of its files, without the ending."""
    caption: str
    subplots: Sequence[Subplot]
    across: int | None = None
    """The subplots in a row at two columns' width. By default it follows from their number."""
    height: float | None = None
    """Of each subplot, in points."""

    @property
    def filled(self) -> list[Subplot]:
        """The subplots that have something to show."""
        return [subplot for subplot in self.subplots if not subplot.is_empty]
