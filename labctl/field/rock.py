"""A scenario's rock: its dry frame at any effective pressure and porosity."""

from dataclasses import dataclass

import numpy as np

from labctl import rockphysics
from labctl.field.scenario_file import RockTable
from labctl.rockphysics.checks import (
    Array,
    check_range,
    floats,
    refuse,
)
from labctl.rockphysics.elastic import Frame
from labctl.rockphysics.laws import PressureLaw
from labctl.rockphysics.substitution import check_frame


@dataclass(frozen=True, kw_only=True)
class RockModel:
    """A dry frame's pressure laws, with its mineral and the porosity that they hold at."""

    k_dry: PressureLaw
    shear: PressureLaw
    k_mineral: float
    shear_mineral: float | None
    grain_density: float
    porosity: float
    """That of the plug, for which the laws hold."""
    critical_porosity: float | None
    stress_coefficient: float = 1.0
    measured: tuple[float, float] | None = None
    """The range of effective pressure behind the laws."""
    log_porosity: float | None = None
    log_factors: tuple[float, float] = (1.0, 1.0)
    """What the bulk and shear modulus are multiplied by at `log_porosity`."""
    notes: tuple[str, ...] = ()

    def frame(self, effective: Array, porosity: Array) -> Frame:
        if self.measured:
            low, high = self.measured
            # A law is trusted a little beyond its points, whose pressures are never round.
            span = ("effective pressure", effective / 1e6, round(0.95e-6 * low, 1))
            check_range("The run's pressure law", (*span, round(1.05e-6 * high, 1), "MPa"))
        frame = Frame(bulk=self.k_dry(effective), shear=self.shear(effective))
        cause = "the rock's pressure law gives no stiffness at {:.4g} MPa"
        refuse((frame.bulk <= 0) | (frame.shear <= 0), cause, effective / 1e6)
        check_frame(frame.bulk, floats(self.k_mineral), floats(self.porosity))
        if self.log_porosity is None:
            return self._moved(frame, self.porosity, porosity)
        frame = self._moved(frame, self.porosity, floats(self.log_porosity))
        frame = Frame(
            bulk=frame.bulk * self.log_factors[0], shear=frame.shear * self.log_factors[1]
        )
        return self._moved(frame, self.log_porosity, porosity)

    def _moved(self, frame: Frame, old: float, new: Array) -> Frame:
        """Without the mineral's shear modulus, the frame keeps its Poisson's ratio."""
        if np.all(new == old):
            return frame

        def scaled(modulus: Array, mineral: float) -> Array:
            return rockphysics.scale_to_porosity(
                modulus=modulus,
                porosity=old,
                new_porosity=new,
                mineral_modulus=mineral,
                critical_porosity=self.critical_porosity,
            )

        bulk = scaled(frame.bulk, self.k_mineral)
        if self.shear_mineral is None:
            return Frame(bulk=bulk, shear=frame.shear * bulk / frame.bulk)
        return Frame(bulk=bulk, shear=scaled(frame.shear, self.shear_mineral))


def rock_from_numbers(rock: RockTable) -> RockModel:
    """The rock of a table that names no run."""
    assert rock.k_mineral is not None
    if rock.from_mineral:
        assert rock.shear_mineral and rock.critical_porosity
        porosity = rock.porosity or rock.critical_porosity / 2
        frame = rockphysics.critical_porosity_frame(
            k_mineral=rock.k_mineral,
            shear_mineral=rock.shear_mineral,
            porosity=porosity,
            critical_porosity=rock.critical_porosity,
        )
        start = [float(frame.bulk), float(frame.shear)]
    else:
        assert rock.porosity is not None
        porosity = rock.porosity
        # Where a log alone gives the frame, any soft one serves as the start.
        start = [0.01 * (1 - porosity) * min(rock.k_mineral, rock.shear_mineral or np.inf)] * 2
    bulk, shear = (rockphysics.ExponentialLaw(limit=x, deficit=0.0, scale=1.0) for x in start)
    return RockModel(
        k_dry=rock.k_dry.law if rock.k_dry else bulk,
        shear=rock.shear.law if rock.shear else shear,
        k_mineral=rock.k_mineral,
        shear_mineral=rock.shear_mineral,
        grain_density=rock.grain_density or np.nan,
        porosity=porosity,
        critical_porosity=rock.critical_porosity,
        stress_coefficient=1.0 if rock.stress_coefficient is None else rock.stress_coefficient,
    )
