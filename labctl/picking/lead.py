"""From the followed body of a pulse back to its first break.

Correlation times the body, which falls behind the break as the pulse widens. Each step's own break
is a noisy measure of that lead, and together they fix it as a line in the pulse's stretch. Pressure
and the order of the steps play no part, so nothing is smoothed.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from labctl.picking.arrival import UNMISTAKABLE, Arrival
from labctl.picking.follow import Followed

_SLOPE_PRIOR = 0.7
"""The relative sd about a lead that grows in proportion to the pulse."""
_NEIGHBOURS = 50
_AS_LONG = 1 / 16
"""In periods: travel times this close count as the same."""
_FINEST = 0.002
"""In periods: the least error of a step."""


@dataclass(frozen=True)
class Lead:
    """How far the first break lies before the pivot: `level + slope * (stretch - 1)`."""

    level: float
    slope: float
    slope_sd: float
    centre: float = 1.0
    """The stretch at which the line is known best."""
    sd: float = 0.0
    """Of the level, and so common to all steps."""
    scatter: float = 0.0
    """Of the steps about the line, beyond what their noise explains."""

    def first_break(self, link: Followed, own: Arrival | None) -> tuple[float, float]:
        """The time, and the step's own error."""
        time = link.pivot - self.level - self.slope * (link.stretch - 1)
        parts = [link.sd, self.slope * link.stretch_sd, self.scatter, _FINEST * link.lobes.period]
        variance = sum(x**2 for x in (*parts, self.slope_sd * (link.stretch - self.centre)))
        if own and (excess := (own.time - time) ** 2 - 6 * own.sd**2) > 0:
            # The pulse has changed in a way that stretching does not describe, or noise has misled
            # the trace's own pick. Only a very clear pulse rules out the second.
            share = excess / (excess + own.sd**2) * (own.clarity > UNMISTAKABLE)
            time += share * (own.time - time)
            variance += own.sd**2
        return time, float(np.sqrt(variance))


def pool_stretches(links: Mapping[int, Followed]) -> dict[int, Followed]:
    """Steady each pulse's length with those of the pulses that took as long to arrive.

    A length is measured far less exactly than a time, above all in a clipped trace. One that
    stands clear of its own error is kept.
    """
    order = sorted(links, key=lambda index: links[index].pivot)
    pivots, stretches = (
        np.array([getattr(links[index], name) for index in order]) for name in ("pivot", "stretch")
    )
    pooled = dict(links)
    for place, index in enumerate(order):
        link, near = links[index], slice(max(place - _NEIGHBOURS, 0), place + _NEIGHBOURS + 1)
        # A weighted line, so that the result does not jump as a pulse passes its neighbours.
        x = (pivots[near] - link.pivot) / (_AS_LONG * link.lobes.period)
        weight = np.exp(-(x**2) / 2)
        count, tilt, spread = weight.sum(), weight @ x, weight @ x**2 + 0.05
        usual = weight * (spread - tilt * x) @ stretches[near] / (count * spread - tilt**2)
        own = link.stretch - float(usual)
        doubt = (2 * link.stretch_sd) ** 2
        share = doubt / (doubt + own**2 + 1e-30)
        sd = link.stretch_sd * float(1 - share + share / count) ** 0.5
        pooled[index] = replace(link, stretch=link.stretch - share * own, stretch_sd=sd)
    return pooled


def fit_lead(pairs: Sequence[tuple[Followed, Arrival]], lever: float) -> Lead:
    """`lever` is the lead in the trace where the chain began."""
    if not pairs:
        return Lead(lever, lever, _SLOPE_PRIOR * lever)
    lead, stretch, sd, shape = np.array(
        [(link.pivot - own.time, link.stretch, own.sd, own.sd_shape) for link, own in pairs]
    ).T
    noise = sd**2 - shape**2
    weight = 1 / (noise + (shape.mean() / 3) ** 2)
    centre, mean = np.average(stretch, weights=weight), np.average(lead, weights=weight)
    x, prior = stretch - centre, 1 / (_SLOPE_PRIOR * lever) ** 2
    precision = weight @ x**2 + prior
    slope = (weight * x @ lead + prior * lever) / precision
    typical = np.average(noise, weights=weight)
    scatter = np.average((lead - mean - slope * x) ** 2, weights=weight)
    # Averaging removes most of the noise, but none of the doubt about the foot of the flank.
    shared = np.average(shape, weights=weight) ** 2 + typical * (0.25 + 0.75 / len(pairs))
    return Lead(
        level=float(mean - slope * (centre - 1)),
        slope=float(slope),
        slope_sd=float(precision**-0.5),
        centre=float(centre),
        sd=float(np.sqrt(shared)),
        scatter=float(np.sqrt(max(scatter - typical, 0.0))),
    )
