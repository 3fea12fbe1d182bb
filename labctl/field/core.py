"""What a run says of its rock: the effective-stress coefficient and cracks."""

from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from labctl import rockphysics
from labctl.analysis import Results
from labctl.errors import InputError
from labctl.field import steps
from labctl.field.run_fits import RunFit, fit_run
from labctl.rockphysics.checks import Array, Impossible, caution, collected_warnings
from labctl.rockphysics.cracks import MOST_SPLITTING, uncracked_bulk
from labctl.rockphysics.fitting import StressFit

__all__ = [
    "Cracks",
    "RunFit",
    "crack_densities",
    "effective_stress",
    "fit_run",
    "frame_coefficient",
]

_FLUID_TAKEN_OUT, _FLUID_LEFT_IN = 0.01, 0.05
"""The relative sd that a pore fluid adds to a crack density."""
_USABLE_COEFFICIENT = 0.1
"""A run's effective-stress coefficient is used if its sd is below this."""


@dataclass(frozen=True)
class StressCoefficient:
    """The n of Pe = Pc − n·Pp."""

    fluid: str
    quantity: str
    """The frame's "shear" or "dry_bulk", or "vp", which includes the stiffening of the fluid."""
    coefficient: float
    sd: float
    points: int


@dataclass(frozen=True, eq=False)
class Cracks:
    """Crack densities through a run, from shear-wave splitting.

    At each step that has a sure splitting.
    """

    steps: Array
    differential: Array
    """In Pa."""
    splitting: Array
    crack_density: Array
    sd: Array


def dry_bulk(results: Results, at: Array, k_mineral: float, porosity: float) -> tuple[Array, Array]:
    """The frame's bulk modulus in Pa at the steps `at`, by Gassmann, and its slope by Ksat."""
    measured = np.where(at, steps.trusted_values(results, "bulk_gpa") * 1e9, np.nan)
    k_fluid = steps.pore_fluid(results, at).bulk
    found, nudged = (
        rockphysics.gassmann_dry(
            k_saturated=k, k_mineral=k_mineral, k_fluid=k_fluid, porosity=porosity
        )
        for k in (measured, measured + 1e3)
    )
    return found, (nudged - found) / 1e3


def effective_stress(results: Results) -> list[StressCoefficient]:
    """The coefficient for each pore fluid whose steps vary both pore and differential pressure.

    It is given for the shear modulus, which the fluid does not stiffen; for the dry bulk modulus,
    where sample.toml has the porosity and the mineral's modulus; and for Vp as measured.
    """
    found, cause = [], "it has no saturated steps"
    for fluid, holds in _wet_fluids(results).items():
        for quantity, (values, sd) in _gauges(results, holds).items():
            try:
                fit = _fit_stress(results, holds, values, sd)
            except Impossible as error:
                cause = error.cause
            else:
                found.append(
                    StressCoefficient(fluid, quantity, fit.coefficient, fit.sd, fit.points)
                )
    if not found:
        raise InputError(f"{results.path}: no effective-stress coefficient: {cause}")
    return found


def frame_coefficient(*runs: Results) -> tuple[float, str]:
    """The surest coefficient of the shear modulus in these runs, or 1, and a note of which."""
    fits = []
    for run in runs:
        shear = steps.trusted_values(run, "shear_gpa"), steps.own_sd(run, "shear_gpa")
        for holds in _wet_fluids(run).values():
            with collected_warnings(), suppress(Impossible):
                fits.append(_fit_stress(run, holds, *shear))
    best = min(fits, key=lambda fit: fit.sd, default=None)
    if best is None or best.sd > _USABLE_COEFFICIENT:
        return 1.0, "The effective-stress coefficient is taken as 1, since no run gives it."
    text = f"The effective-stress coefficient is the measured {best.coefficient:.3f}"
    return best.coefficient, f"{text} (sd {best.sd:.2g})."


def _wet_fluids(results: Results) -> dict[str, Array]:
    return {name: holds for name, holds in steps.by_fluid(results).items() if name != "dry"}


def _fit_stress(results: Results, holds: Array, values: Array, sd: Array) -> StressFit:
    return rockphysics.fit_effective_stress(
        confining=steps.pressure(results, "confining"),
        pore=steps.pressure(results, "pore"),
        values=np.where(holds, values, np.nan),
        sd=sd,
    )


def _gauges(results: Results, holds: Array) -> dict[str, tuple[Array, Array]]:
    """The quantities that the coefficient can be read from, each with its own sd."""

    def column(name: str) -> tuple[Array, Array]:
        return steps.trusted_values(results, name), steps.own_sd(results, name)

    gauges = {"shear": column("shear_gpa")}
    porosity, mineral = steps.plug_property("porosity", results), results.sample.mineral_modulus
    if porosity and mineral:
        try:
            frame, slope = dry_bulk(results, holds, mineral, porosity[0])
        except InputError as error:
            caution(True, "the dry bulk modulus is left out: {}", str(error))
        else:
            gauges["dry_bulk"] = frame / 1e9, slope * steps.own_sd(results, "bulk_gpa")
    gauges["vp"] = column("vp_m_s")
    return {name: gauge for name, gauge in gauges.items() if np.isfinite(gauge[0][holds]).any()}


def crack_densities(results: Results) -> Cracks:
    """Hudson's crack density from the splitting, for waves that run along one set of cracks.

    The uncracked rock is found from Vp and the fast Vs, with the pore fluid taken out where its
    name, the porosity and the mineral's modulus are known. Otherwise the sd allows for it.
    """
    splitting, vp = (steps.trusted_values(results, name) for name in ("splitting", "vp_m_s"))
    fast = np.fmax(results.column("vs1_m_s"), results.column("vs2_m_s"))
    at = np.isfinite(splitting + vp + fast) & (3 * vp**2 > 4 * fast**2)
    # Only ratios of moduli matter in a dry plug, so any density serves where none is known.
    density = np.nan_to_num(results.column("density_kg_m3"), nan=2500.0)
    p_wave, shear = np.where(at, density * np.array([vp, fast]) ** 2, np.nan)
    beyond = splitting > MOST_SPLITTING
    text = "a splitting of {:.3g} is far beyond Hudson's model, and is left out"
    caution(beyond, text, splitting)
    at &= ~beyond
    if not at.any():
        raise InputError(f"{results.path}: no step has a sure Vp and splitting")
    splitting = np.where(at, splitting, np.nan)

    filling, relative = _filling(results, at)
    bulk = uncracked_bulk(c11=p_wave, shear=shear, splitting=splitting, **filling)
    cracks = rockphysics.crack_density(splitting=splitting, bulk=bulk, shear=shear)
    with collected_warnings():
        more = rockphysics.crack_density(splitting=splitting + 1e-6, bulk=bulk, shear=shear)
    slope = (more - cracks) / 1e-6
    sd = np.hypot(slope * results.column("splitting_sd"), relative * cracks)
    numbers, differential = steps.step_numbers(results), steps.pressure(results)
    return Cracks(*(x[at] for x in (numbers, differential, splitting, cracks, sd)))


def _filling(results: Results, at: Array) -> tuple[dict[str, Array], Array]:
    """What `uncracked_bulk` needs of the pores, and the relative error that is left."""
    wet = ~steps.dry_steps(results)
    porosity, mineral = steps.plug_property("porosity", results), results.sample.mineral_modulus
    if porosity and mineral and np.isfinite(results.column("density_kg_m3")[at]).all():
        try:
            known = {"k_fluid": steps.pore_fluid(results, at).bulk}
        except InputError:
            pass
        else:
            known |= {"k_mineral": np.array(mineral), "porosity": np.array(porosity[0])}
            return known, wet * _FLUID_TAKEN_OUT
    return {}, wet * _FLUID_LEFT_IN
