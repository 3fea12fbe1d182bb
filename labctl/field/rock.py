"""A scenario's rock: its dry frame at any effective pressure and porosity."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from labctl import rockphysics
from labctl.analysis import Results, load_results
from labctl.errors import InputError
from labctl.field import steps
from labctl.field.core import dry_bulk, frame_coefficient
from labctl.field.scenario_file import RockTable
from labctl.rockphysics.checks import (
    Array,
    Impossible,
    check_range,
    floats,
    located,
    refuse,
)
from labctl.rockphysics.elastic import Frame
from labctl.rockphysics.laws import PressureLaw
from labctl.rockphysics.substitution import check_frame
from labctl.trace import Progress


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


def build_rock(rock: RockTable, folder: Path, progress: Progress | None = None) -> RockModel:
    """From the file's numbers, or from its runs, which lie relative to `folder`."""
    if rock.run:
        return _from_runs(rock, [load_results(folder / name, progress) for name in rock.run])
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


def _from_runs(rock: RockTable, runs: list[Results]) -> RockModel:
    found = steps.plug_property("porosity", *runs)
    if (porosity := rock.porosity or (found and found[0])) is None:
        raise InputError("rock.porosity is missing, and the run's sample.toml has none")
    if (density := steps.plug_property("dry_density_kg_m3", *runs)) is None:
        raise InputError(f"{runs[0].path}: the plug's dry density is not known: see sample.toml")
    grain = rock.grain_density or density[0] / (1 - porosity)
    mineral, guess = (rock.k_mineral, None) if rock.k_mineral else steps.mineral_modulus(*runs)
    coefficient, source = (
        frame_coefficient(*runs)
        if rock.stress_coefficient is None
        else (rock.stress_coefficient, None)
    )

    run = next((run for run in runs if steps.dry_steps(run).any()), runs[0])
    fluids = steps.by_fluid(run)
    if not fluids:
        raise InputError(f"{run.path}: has no steps")
    fluid = "dry" if "dry" in fluids else next(iter(fluids))
    with located(run.path):
        path, bulk, shear = _fit_frame(rock, run, fluids[fluid], mineral, porosity, coefficient)
    origin = (
        f"The frame is fitted to the {fluid} {path} steps of {run.path.resolve().name}, "
        f"{bulk.lowest / 1e6:.3g} to {bulk.highest / 1e6:.3g} MPa"
        + ("." if fluid == "dry" else ", with the fluid taken out by Gassmann's equation.")
    )
    return RockModel(
        k_dry=bulk.law,
        shear=shear.law,
        k_mineral=mineral,
        shear_mineral=rock.shear_mineral,
        grain_density=grain,
        porosity=porosity,
        critical_porosity=rock.critical_porosity,
        stress_coefficient=coefficient,
        measured=(bulk.lowest, bulk.highest),
        notes=tuple(filter(None, (origin, guess, source))),
    )


def _fit_frame(
    rock: RockTable, run: Results, holds: Array, mineral: float, porosity: float, coefficient: float
) -> tuple[str, rockphysics.LawFit, rockphysics.LawFit]:
    effective = steps.effective(run, coefficient)
    bulk, slope = dry_bulk(run, holds, mineral, porosity)
    shear = steps.trusted_values(run, "shear_gpa") * 1e9

    def fit(values: Array, sd: Array, at: Array) -> rockphysics.LawFit:
        return rockphysics.fit_pressure_law(
            pressure=effective[at], values=values[at], sd=sd[at] * 1e9, form=rock.law
        )

    causes = []
    for path, at in steps.by_path(run, holds).items():
        if rock.path in (None, path):
            try:
                of_bulk = fit(bulk, slope * steps.own_sd(run, "bulk_gpa"), at)
                return path, of_bulk, fit(shear, steps.own_sd(run, "shear_gpa"), at)
            except Impossible as error:
                causes.append(f"{path}: {error.cause}")
    raise InputError(f"too few steps have sure moduli: {'; '.join(causes)}")
