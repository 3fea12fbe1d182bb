"""A scenario's reservoir: the rock and its fluids, in one state or in a million cells."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from labctl import rockphysics
from labctl.errors import InputError
from labctl.field.rock import RockModel, rock_from_numbers
from labctl.field.scenario_file import (
    ConditionsTable,
    FluidSpec,
    LogTable,
    RockTable,
    Scenario,
    StateTable,
    load_scenario,
)
from labctl.rockphysics import Fluid, Medium
from labctl.rockphysics.checks import (
    Array,
    Impossible,
    collected_warnings,
    floats,
    located,
    pore_fraction,
    refuse,
    shares,
)
from labctl.rockphysics.cracks import CrackedRock, saturate_cracked
from labctl.rockphysics.frames import harmonic_mean
from labctl.rockphysics.mixing import GAS_BELOW
from labctl.rockphysics.named import parse_fluid
from labctl.rockphysics.substitution import grains_in_host
from labctl.trace import Progress

_TIE_ROUNDS = 12


@dataclass(frozen=True, kw_only=True, eq=False)
class Cells:
    """The conditions in a reservoir, in SI: each one number, or one a cell. NaN is "not given"."""

    porosity: Array
    pore: Array
    confining: Array
    temperature: Array
    saturations: Mapping[str, Array]
    mixing: Any = "wood"
    brie_exponent: float = 3.0
    crack_density: float = 0.0
    dissolved_gas: Mapping[str, Array] = field(default_factory=dict)
    """A simulator's gas-oil ratio, by the label of its oil."""
    densities: Mapping[str, Array] = field(default_factory=dict)
    """A simulator's own densities, by the fluid's label."""


@dataclass(frozen=True, eq=False)
class RockResponse:
    """The saturated rock as a vertical wave sees it, with its fluid and effective pressure."""

    rock: Medium
    """Its Vs is that of the fast shear wave."""
    slow_vs: Array
    fluid: Fluid
    effective: Array


@dataclass(frozen=True)
class Reservoir:
    """A scenario with its rock built, ready to be given conditions."""

    path: Path
    scenario: Scenario
    rock: RockModel

    def cells(self, state: ConditionsTable | None = None) -> Cells:
        """The conditions of a state. With none, those of `[reservoir]`, and no fluids."""

        def setting(key: str, default: Any = np.nan) -> Any:
            value = self.scenario.setting(state or self.scenario.reservoir, key)
            return default if value is None else value

        fluids = state.saturations if isinstance(state, StateTable) else {}
        return Cells(
            porosity=floats(setting("porosity", self.rock.porosity)),
            pore=floats(setting("pore")),
            confining=floats(setting("confining")),
            temperature=floats(setting("temperature")),
            saturations={label: floats(share) for label, share in fluids.items()},
            mixing=setting("mixing", "wood"),
            brie_exponent=setting("brie_exponent", 3.0),
            crack_density=setting("crack_density", self.scenario.rock.crack_density),
        )

    def respond(self, cells: Cells) -> RockResponse:
        rock, porosity = self.rock, pore_fraction(cells.porosity)
        parts = shares("saturation", list(cells.saturations.values()), len(cells.saturations))
        refuse(
            cells.pore > cells.confining,
            "a pore pressure of {:.4g} MPa is above the confining {:.4g} MPa: the rock would part",
            cells.pore / 1e6,
            cells.confining / 1e6,
        )
        specs = [self.scenario.fluid(label) for label in cells.saturations]
        fluids = [
            self._fluid(label, cells, part)
            for label, part in zip(cells.saturations, parts, strict=True)
        ]
        mixture = rockphysics.mix_fluids(
            fluids=fluids,
            saturations=parts,
            method="patchy" if cells.mixing == "gassmann-hill" else cells.mixing,
            exponent=cells.brie_exponent,
            gaseous=[_is_gaseous(spec) for spec in specs],
        )
        effective = rockphysics.effective_pressure(
            confining=cells.confining, pore=cells.pore, coefficient=rock.stress_coefficient
        )
        load = effective if self.scenario.rock.feels_pressure else floats(0)
        fill = self._filler(load, porosity, cells.crack_density)
        if cells.mixing != "gassmann-hill":
            filled = fill(mixture)
            return RockResponse(filled.fast, filled.slow_vs, mixture, effective)
        patches = [fill(fluid) for fluid in fluids]
        fast = [patch.fast for patch in patches]
        patchy = rockphysics.saturate_in_patches(patches=fast, saturations=parts)
        slow = harmonic_mean(parts, [patch.fast.density * patch.slow_vs**2 for patch in patches])
        return RockResponse(patchy, np.sqrt(slow / patchy.density), mixture, effective)

    def _filler(
        self, effective: Array, porosity: Array, cracks: float
    ) -> Callable[[Fluid], CrackedRock]:
        rock = self.rock
        if self.scenario.rock.solid_host:
            refuse(cracks > 0, "a solid host has no frame to crack")

            def hosted(fluid: Fluid) -> CrackedRock:
                medium = grains_in_host(
                    k_mineral=rock.k_mineral,
                    shear_mineral=rock.shear_mineral or np.nan,
                    grain_density=rock.grain_density,
                    porosity=porosity,
                    host=fluid,
                )
                return CrackedRock(medium, medium.vs)

            return hosted
        frame = rock.frame(effective, porosity)
        return lambda fluid: saturate_cracked(
            frame,
            crack_density=cracks,
            k_mineral=rock.k_mineral,
            shear_mineral=rock.shear_mineral,
            grain_density=rock.grain_density,
            porosity=porosity,
            fluid=fluid,
        )

    def _fluid(self, label: str, cells: Cells, saturation: Array) -> Fluid:
        fluid = self._modelled_fluid(label, cells, saturation)
        if (given := cells.densities.get(label)) is None:
            return fluid
        density = np.where(given > 0, given, fluid.density)
        return Fluid(density=density, bulk=fluid.bulk, shear=fluid.shear)

    def _modelled_fluid(self, label: str, cells: Cells, saturation: Array) -> Fluid:
        """Computed only where there is some of it, so that an absent fluid gives no warning."""
        spec = self.scenario.fluid(label)
        if spec.name is None:
            return Fluid(density=spec.density or 0.0, bulk=spec.bulk or 0.0, shear=spec.shear)
        shape = np.broadcast_shapes(saturation.shape, cells.pore.shape, cells.temperature.shape)
        present = np.broadcast_to(saturation > 0, shape)
        if not present.any():
            return Fluid(density=1.0, bulk=1.0)
        state = [cells.pore, cells.temperature]
        state += [cells.dissolved_gas[label]] if label in cells.dissolved_gas else []
        if present.all() or not any(x.ndim for x in state):
            return self._named(spec, *state)
        try:
            some = self._named(spec, *(x[present] if x.ndim else x for x in state))
        except Impossible as error:
            index = None if error.index is None else int(np.flatnonzero(present)[error.index])
            raise Impossible(error.cause, index) from None

        def spread(values: Array, elsewhere: float) -> Array:
            whole = np.full(shape, elsewhere)
            whole[present] = values
            return whole

        shear = spread(some.shear, 0.0) if some.shear.any() else 0.0
        return Fluid(density=spread(some.density, 1.0), bulk=spread(some.bulk, 1.0), shear=shear)

    def _named(
        self, spec: FluidSpec, pore: Array, temperature: Array, dissolved_gas: Array | None = None
    ) -> Fluid:
        rheology: dict[str, ArrayLike] = {
            "glass_shear": spec.glass_shear,
            "exponent": spec.exponent,
        }
        if spec.viscosity:
            rheology["viscosity"] = rockphysics.walther_viscosity(
                temperature,
                temperatures=[point.temperature for point in spec.viscosity],
                viscosities=[point.viscosity for point in spec.viscosity],
            )
        recipe = parse_fluid(spec.name or "")
        if dissolved_gas is not None:
            solution: dict[str, ArrayLike] = {
                "gas_oil_ratio": dissolved_gas,
                "keep_dissolved": True,
            }
            recipe = replace(recipe, arguments={**recipe.arguments, **solution})
        return recipe.at(pore, temperature, self.scenario.seismic.frequency, **rheology)


def _is_gaseous(spec: FluidSpec) -> bool:
    return parse_fluid(spec.name).gaseous if spec.name else (spec.bulk or 0) < GAS_BELOW


def open_reservoir(path: Path, progress: Progress | None = None) -> Reservoir:
    """Read a scenario file that has states, and the runs that it names."""
    scenario = load_scenario(path)
    if not scenario.states:
        raise InputError(f"{path}: state is missing: give at least one [[state]]")
    return build_reservoir(path, scenario, progress)


def build_reservoir(path: Path, scenario: Scenario, progress: Progress | None = None) -> Reservoir:
    """Build the scenario's rock, and tie it to the log if there is one."""
    with located(path):
        reservoir = Reservoir(path, scenario, _build_rock(scenario.rock, path.parent, progress))
    if scenario.log is None:
        return reservoir
    with located(f"{path}: log, in state '{scenario.states[0].name}'"), collected_warnings():
        cells = reservoir.cells(scenario.states[0])
        log, uncracked = scenario.log, replace(cells, crack_density=0.0)
        tied = _tied_to_log(reservoir, uncracked, log)
        # The log saw the cracks too, so the uncracked frame must be faster by what they take off.
        for _ in range(_TIE_ROUNDS if cells.crack_density else 0):
            short = scenario.log.vp / float(tied.respond(cells).rock.vp)
            log = log.model_copy(update={"vp": log.vp * short})
            tied = _tied_to_log(reservoir, uncracked, log)
        return tied


def _build_rock(rock: RockTable, folder: Path, progress: Progress | None) -> RockModel:
    if not rock.run:
        return rock_from_numbers(rock)
    # The analysis of runs takes most of a second to load.
    from labctl.analysis import load_results
    from labctl.field.measured_rock import rock_from_runs

    return rock_from_runs(rock, [load_results(folder / name, progress) for name in rock.run])


def _tied_to_log(reservoir: Reservoir, cells: Cells, log: LogTable) -> Reservoir:
    """Multiply the frame by the factors that give the log's velocities in these conditions."""
    porosity = float(cells.porosity)
    if porosity == 0:
        raise InputError("a rock with no porosity says nothing of its dry frame")
    rock = replace(reservoir.rock, log_porosity=porosity)
    first = replace(reservoir, rock=replace(rock, grain_density=1e3)).respond(cells)
    if log.density is not None:
        grain = (log.density - porosity * float(first.fluid.density)) / (1 - porosity)
        refuse(grain <= 0, "the pore fluid alone weighs more than the rock")
        rock = replace(rock, grain_density=grain)

    def scaled(bulk: float, shear: float) -> Reservoir:
        return replace(reservoir, rock=replace(rock, log_factors=(bulk, shear)))

    def wave(bulk: float, shear: float) -> Medium:
        return scaled(bulk, shear).respond(cells).rock

    load = first.effective if reservoir.scenario.rock.feels_pressure else floats(0)
    frame = rock.frame(load, cells.porosity)
    most_bulk = (1 - porosity) * rock.k_mineral / float(frame.bulk)
    most_shear = (1 - porosity) * (rock.shear_mineral or 1.5 * rock.k_mineral) / float(frame.shear)
    if log.vs is None:
        bulk = shear = _factor(lambda x: wave(x, x).vp, log.vp, min(most_bulk, most_shear), "Vp")
    else:
        shear = _factor(lambda x: wave(1, x).vs, log.vs, most_shear, "Vs")
        bulk = _factor(lambda x: wave(x, shear).vp, log.vp, most_bulk, "Vp")
    if reservoir.scenario.rock.run or reservoir.scenario.rock.k_dry:
        note = f"To meet the log, the frame's moduli are scaled by {bulk:.3f} and {shear:.3f}."
        rock = replace(rock, notes=(*rock.notes, note))
    return scaled(bulk, shear)


def _factor(speed: Callable[[float], Array], wanted: float, most: float, name: str) -> float:
    from scipy.optimize import brentq

    least = most * 1e-9
    if not speed(least) <= wanted <= speed(most):
        raise InputError(
            f"a {name} of {wanted:.5g} m/s is outside the bounds ({speed(least):.0f} to "
            f"{speed(most):.0f} m/s) for this mineral, fluid and porosity"
        )
    return float(brentq(lambda x: speed(x) - wanted, least, most))
