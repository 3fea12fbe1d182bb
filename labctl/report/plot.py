"""A figure described as data. The drawing and its CSV file are both made from this."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from numpy.typing import ArrayLike

Dashes = Literal["", "solid", "dashed", "dotted", "dashdot"]


@dataclass(frozen=True)
class Curve:
    """One series of points, in the units of the axes. A NaN leaves a gap."""

    label: str
    """Its name in the legend and the CSV. Curves of one figure that share it get one entry."""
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


@dataclass(frozen=True)
class Subplot:
    """One pair of axes. Each label names its unit, as in "Vp (m/s)"."""

    x_label: str
    y_label: str
    curves: Sequence[Curve]
    y_down: bool = False
    """The y axis increases downwards, as for depth."""


@dataclass(frozen=True)
class Plot:
    """A whole figure. Its subplots get letters, and share one legend."""

    name: str
    """Of its files, without the ending."""
    caption: str
    subplots: Sequence[Subplot]
