"""A scenario's rock from the runs of a plug: its frame is fitted to their moduli."""

from labctl import rockphysics
from labctl.analysis import Results
from labctl.errors import InputError
from labctl.field import steps
from labctl.field.core import dry_bulk, frame_coefficient
from labctl.field.rock import RockModel
from labctl.field.scenario_file import RockTable
from labctl.rockphysics.checks import Array, Impossible, located


def rock_from_runs(rock: RockTable, runs: list[Results]) -> RockModel:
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
