"""A scenario's reservoir: the rock and its fluids, in one state or in a million cells."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from labctl import rockphysics
from labctl.errors import InputError
from labctl.field.rock import RockModel, build_rock
from labctl.field.scenario_file import FluidSpec, Scenario, State, load_scenario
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
from labctl.rockphysics.mixing import GAS_BELOW
from labctl.rockphysics.named import parse_fluid
from labctl.trace import Progress


@dataclass(frozen=True, kw_only=True, eq=False)
class Cells:
    """Conditions in SI: each one number, or one for each cell. NaN is "not given"."""

    porosity: Array
    pore: Array
    confining: Array
    temperature: Array
    saturations: Mapping[str, Array]
    mixing: Any = "wood"
    brie_exponent: float = 3.0


@dataclass(frozen=True, eq=False)
class Response:
    rock: Medium
    fluid: Fluid
    effective: Array


@dataclass(frozen=True)
class Reservoir:
    path: Path
    scenario: Scenario
    rock: RockModel

    def cells(self, state: State) -> Cells:
        def setting(key: str, default: Any = np.nan) -> Any:
            value = self.scenario.setting(state, key)
            return default if value is None else value

        return Cells(
            porosity=floats(setting("porosity", self.rock.porosity)),
            pore=floats(setting("pore")),
            confining=floats(setting("confining")),
            temperature=floats(setting("temperature")),
            saturations={label: floats(share) for label, share in state.saturations.items()},
            mixing=setting("mixing", "wood"),
            brie_exponent=setting("brie_exponent", 3.0),
        )

    def respond(self, cells: Cells) -> Response:
        rock, porosity = self.rock, pore_fraction(cells.porosity)
        parts = shares("saturation", list(cells.saturations.values()), len(cells.saturations))
        refuse(
            cells.pore > cells.confining,
            "a pore pressure of {:.4g} MPa is above the confining {:.4g} MPa: the rock would part",
            cells.pore / 1e6,
            cells.confining / 1e6,
        )
        specs = [self.scenario.fluid(label) for label in cells.saturations]
        fluids = [self._fluid(spec, cells, part) for spec, part in zip(specs, parts, strict=True)]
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
        fill = self._filler(effective if self.scenario.feels_pressure else floats(0), porosity)
        if cells.mixing != "gassmann-hill":
            return Response(fill(mixture), mixture, effective)
        patches = [fill(fluid) for fluid in fluids]
        patchy = rockphysics.saturate_in_patches(patches=patches, saturations=parts)
        return Response(patchy, mixture, effective)

    def _filler(self, effective: Array, porosity: Array) -> Callable[[Fluid], Medium]:
        rock = self.rock

        def hosted(fluid: Fluid) -> Medium:
            host = rockphysics.solid_host(
                k_mineral=rock.k_mineral,
                shear_mineral=rock.shear_mineral or np.nan,
                k_host=fluid.bulk,
                shear_host=fluid.shear,
                porosity=porosity,
            )
            density = (1 - porosity) * rock.grain_density + porosity * fluid.density
            shear = np.maximum(host.shear, 0)
            return rockphysics.velocities(bulk=host.bulk, shear=shear, density=density)

        if self.scenario.rock.solid_host:
            return hosted
        frame = rock.frame(effective, porosity)
        return lambda fluid: rockphysics.saturate(
            k_dry=frame.bulk,
            shear=frame.shear,
            k_mineral=rock.k_mineral,
            shear_mineral=rock.shear_mineral,
            grain_density=rock.grain_density,
            porosity=porosity,
            fluid=fluid,
        )

    def _fluid(self, spec: FluidSpec, cells: Cells, saturation: Array) -> Fluid:
        """Computed only where there is some of it, so that an absent fluid gives no warning."""
        if spec.name is None:
            return Fluid(density=spec.density or 0.0, bulk=spec.bulk or 0.0, shear=spec.shear)
        shape = np.broadcast_shapes(saturation.shape, cells.pore.shape, cells.temperature.shape)
        present = np.broadcast_to(saturation > 0, shape)
        if not present.any():
            return Fluid(density=1.0, bulk=1.0)
        if present.all() or not (cells.pore.ndim or cells.temperature.ndim):
            return self._named(spec, cells.pore, cells.temperature)
        pore, temperature = (x[present] if x.ndim else x for x in (cells.pore, cells.temperature))
        try:
            some = self._named(spec, pore, temperature)
        except Impossible as error:
            index = None if error.index is None else int(np.flatnonzero(present)[error.index])
            raise Impossible(error.cause, index) from None

        def spread(values: Array, elsewhere: float) -> Array:
            whole = np.full(shape, elsewhere)
            whole[present] = values
            return whole

        shear = spread(some.shear, 0.0) if some.shear.any() else 0.0
        return Fluid(density=spread(some.density, 1.0), bulk=spread(some.bulk, 1.0), shear=shear)

    def _named(self, spec: FluidSpec, pore: Array, temperature: Array) -> Fluid:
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
        return recipe.at(pore, temperature, self.scenario.seismic.frequency, **rheology)


def _is_gaseous(spec: FluidSpec) -> bool:
    return parse_fluid(spec.name).gaseous if spec.name else (spec.bulk or 0) < GAS_BELOW


def open_reservoir(path: Path, progress: Progress | None = None) -> Reservoir:
    """Read a scenario file and the runs that it names, and tie the rock to the log."""
    scenario = load_scenario(path)
    with located(path):
        reservoir = Reservoir(path, scenario, build_rock(scenario.rock, path.parent, progress))
    with located(f"{path}: log, in state '{scenario.states[0].name}'"), collected_warnings():
        return _tied_to_log(reservoir)


def _tied_to_log(reservoir: Reservoir) -> Reservoir:
    """Multiply the frame by the factors that give the log's velocities in the first state."""
    if (log := reservoir.scenario.log) is None:
        return reservoir
    cells = reservoir.cells(reservoir.scenario.states[0])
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

    load = first.effective if reservoir.scenario.feels_pressure else floats(0)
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
