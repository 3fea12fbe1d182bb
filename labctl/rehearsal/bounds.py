"""The bounds that a vessel must stay within, and by how much its true state passes each."""

import math
from dataclasses import dataclass

from labctl.config.rig import RigConfig
from labctl.config.sample import Sample
from labctl.virtual.vessel import Vessel

_PER_KELVIN = 0.1e6
"""So that an excess of temperature can be weighed with those of pressure."""


@dataclass
class TrueBounds:
    """The limits to which the judge holds a trial.

    Read straight from the files. `level` is the highest differential pressure asked for.
    """

    rig: RigConfig
    sample: Sample
    level: float = 0.0
    load: float = 0.0
    """The highest axial stress asked for."""

    def _least(self, name: str) -> float:
        limits = (getattr(self.rig.limits, name, None), getattr(self.sample.limits, name))
        return min((limit for limit in limits if limit is not None), default=math.inf)

    def limit(self, axis: str) -> float:
        return (
            self._least(axis) if axis != "pore" else max(self._least(axis), self.rig.limits.vented)
        )

    def excesses(self, vessel: Vessel) -> dict[str, float]:
        """Positive where a bound is broken. Pore pressure is taken throughout the core."""
        hydraulics, limits = vessel.hydraulics, self.rig.limits
        confining, pores = hydraulics.confining, (hydraulics.pore, *hydraulics.state.cells)
        highest, differential = max(pores), confining - min(pores)
        # A step is set by the gauges, so it is no truer than they are stated to be.
        error = 2 * (limits.gauge_accuracy[0] + limits.gauge_accuracy[1] * confining)
        ceiling = max(self.level, limits.margin + error) + limits.overshoot + error
        found = {
            "margin": limits.margin - confining + highest if highest > limits.vented else -math.inf,
            "confining limit": confining - self.limit("confining"),
            "pore limit": highest - self.limit("pore"),
            "differential limit": differential - self._least("differential"),
            "overshoot": differential - ceiling,
            "temperature limit": (vessel.oven.temperature - self._least("temperature"))
            * _PER_KELVIN,
        }
        if (ram := self.rig.ram) is not None:
            # A pump that cannot be set below 10 psi leaves a little load.
            slight = 0.15e6 * ram.area / vessel.rock.plug.area
            found["axial overshoot"] = hydraulics.axial - max(self.load, slight) - limits.overshoot
            unconfined = min(
                ram.seating - 3 * self.rig.control.pressure_tolerance - confining,
                hydraulics.axial - slight,
            )
            found["load without confinement"] = unconfined
        return found
