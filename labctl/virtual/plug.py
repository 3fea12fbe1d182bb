"""What is mounted in the virtual vessel: a preset rock, made to suit the sample file."""

import math
import random
from dataclasses import asdict, dataclass, replace

from labctl.analysis.density import is_dry, plug_properties
from labctl.analysis.zero_times import DENSITIES, MATERIALS
from labctl.bench.tasks import Mount
from labctl.config.sample import DRY, Sample
from labctl.config.virtual import VirtualConfig
from labctl.config.virtual_rock import Preset
from labctl.errors import InputError, suggestion
from labctl.units import ROOM_TEMPERATURE
from labctl.virtual.fluids import pore_fluid

_MILLIDARCY = 9.869233e-16
_STANDARD_Q = 5000.0


@dataclass(frozen=True, kw_only=True)
class Plug:
    """The true properties of a virtual plug, in SI. `RockConfig` says what each one means."""

    dry_bulk: float
    dry_shear: float
    mineral_modulus: float
    grain_density: float
    porosity: float
    permeability: float
    softening: float = 0.0
    closing_pressure: float = 10e6
    stress_coefficient: float = 1.0
    hysteresis: float = 0.0
    creep: float = 0.0
    creep_time: float = 60.0
    crack_density: float = 0.0
    crack_closure: float = 0.0
    epsilon: float = 0.0
    gamma: float = 0.0
    delta: float = 0.0
    orientation: float = math.pi / 2
    """From the symmetry axis, which is normal to the cracks and the layers, to the plug's."""
    fast_direction: float = 0.0
    qp: float = 200.0
    qs: float = 200.0
    thermal_softening: float = 0.0
    skempton: float | None = None
    variation: float = 0.0
    length: float = 50.8e-3
    """Zero: the heads are face to face."""
    diameter: float = 25.4e-3
    fluid: str = DRY
    fluid_density: float | None = None

    @property
    def area(self) -> float:
        return math.pi / 4 * self.diameter**2

    @property
    def pore_volume(self) -> float:
        return self.porosity * self.area * self.length


_ROCK = Plug(
    dry_bulk=16e9,
    dry_shear=14e9,
    mineral_modulus=37e9,
    grain_density=2650.0,
    porosity=0.19,
    permeability=150 * _MILLIDARCY,
    softening=0.35,
    closing_pressure=12e6,
    stress_coefficient=0.95,
    hysteresis=0.12,
    creep=0.05,
    crack_density=0.035,
    crack_closure=0.55,
    thermal_softening=3e-4,
    variation=0.05,
)
# Marly and Vuggy meet the dry moduli, and their rise with load, measured on Weyburn cores.
PRESETS: dict[Preset, Plug] = {
    "sandstone": _ROCK,
    "marly": replace(
        _ROCK, dry_bulk=16.6e9, dry_shear=8.5e9, mineral_modulus=83e9, grain_density=2720.0,
        porosity=0.29, permeability=10 * _MILLIDARCY, softening=0.25, closing_pressure=8e6,
        stress_coefficient=0.9, crack_density=0.04, crack_closure=0.25, qp=150.0, qs=150.0,
    ),
    "vuggy": replace(
        _ROCK, dry_bulk=32.3e9, dry_shear=18.4e9, mineral_modulus=72e9, grain_density=2700.0,
        porosity=0.133, permeability=103 * _MILLIDARCY, softening=0.065, closing_pressure=8e6,
        stress_coefficient=0.85, crack_density=0.01,
    ),
    "tight": replace(
        _ROCK, dry_bulk=25e9, dry_shear=24e9, porosity=0.06, permeability=2e-5 * _MILLIDARCY,
        softening=0.4, closing_pressure=18e6, stress_coefficient=0.9, creep_time=300.0,
    ),
    "oil_sand": replace(
        _ROCK, dry_bulk=2.6e9, dry_shear=2.2e9, porosity=0.31, permeability=3000 * _MILLIDARCY,
        softening=0.6, closing_pressure=9e6, stress_coefficient=1.0, hysteresis=0.3, creep=0.1,
        crack_density=0.0, qp=60.0, qs=50.0,
    ),
    "shale": replace(
        _ROCK, dry_bulk=14e9, dry_shear=9e9, mineral_modulus=30e9, porosity=0.08,
        permeability=1e-4 * _MILLIDARCY, softening=0.15, closing_pressure=20e6, crack_density=0.0,
        epsilon=0.22, gamma=0.25, delta=0.1, orientation=0.0, qp=60.0, qs=50.0,
    ),
}  # fmt: skip


def make_plug(config: VirtualConfig, sample: Sample | None) -> Plug:
    """The rig file's word comes first, then the sample file's, then the preset's."""
    stated = config.rock.model_dump(exclude={"preset"}, exclude_none=True)
    preset = PRESETS[config.rock.preset]
    plug = _varied(preset, stated.get("variation"), config.seed)
    if sample is not None:
        plug = _suited(plug, sample, stated.get("porosity"))
    scale = _frame_share(stated.get("porosity", plug.porosity)) / _frame_share(preset.porosity)
    plug = replace(plug, dry_bulk=plug.dry_bulk * scale, dry_shear=plug.dry_shear * scale)
    if "crack_density" in stated:
        plug = replace(plug, crack_closure=0.0)
    plug = replace(plug, **stated)
    bound = (1 - plug.porosity) * plug.mineral_modulus
    if "dry_bulk" in stated and plug.dry_bulk >= bound:
        raise InputError(
            f"virtual.rock.dry_bulk: a frame of this mineral and porosity cannot be stiffer than "
            f"{bound / 1e9:.3g} GPa"
        )
    if "dry_bulk" in stated or plug.dry_bulk <= 0.9 * bound:
        return plug
    shrink = 0.9 * bound / plug.dry_bulk
    shear = stated.get("dry_shear", plug.dry_shear * shrink)
    return replace(plug, dry_bulk=plug.dry_bulk * shrink, dry_shear=shear)


def _frame_share(porosity: float) -> float:
    """A dry frame's modulus over its mineral's (Krief and others 1990), floored for loose sand."""
    return max(float((1 - porosity) ** (3 / (1 - porosity))), 0.02)


def _varied(plug: Plug, variation: float | None, seed: int) -> Plug:
    draw, values = random.Random(seed), asdict(plug)
    spread = plug.variation if variation is None else variation
    names = ("dry_bulk", "dry_shear", "softening", "crack_density")
    return replace(plug, **{n: values[n] * (1 + draw.uniform(-spread, spread)) for n in names})


def _suited(plug: Plug, sample: Sample, porosity: float | None) -> Plug:
    known = {name: value for name, (value, _) in plug_properties(sample).items()}
    porosity = min(max(porosity or known.get("porosity", plug.porosity), 0.001), 0.7)
    dry = known.get("dry_density_kg_m3")
    if dry is None and sample.density is not None:
        filling = pore_fluid(sample.fluid, 0.0, ROOM_TEMPERATURE, sample.fluid_density).density
        dry = sample.density - porosity * filling
    return replace(
        plug,
        length=sample.length,
        diameter=sample.diameter or plug.diameter,
        orientation=plug.orientation if sample.orientation is None else sample.orientation,
        porosity=porosity,
        grain_density=plug.grain_density if dry is None else max(dry, 50.0) / (1 - porosity),
        mineral_modulus=sample.mineral_modulus or plug.mineral_modulus,
        permeability=sample.permeability or plug.permeability,
        fluid=DRY if is_dry(sample.fluid) else sample.fluid,
        fluid_density=sample.fluid_density,
    )


def make_standard(mount: Mount) -> Plug:
    """A solid that does not change with pressure."""
    if mount.material not in MATERIALS:
        hint = suggestion(mount.material, MATERIALS) or f"; use one of {', '.join(MATERIALS)}"
        raise InputError(f"the virtual rig has no standard of '{mount.material}'{hint}")
    (vp, vs), density = MATERIALS[mount.material], DENSITIES[mount.material]
    bulk = density * (vp**2 - 4 / 3 * vs**2)
    return Plug(
        length=mount.length,
        dry_bulk=bulk,
        dry_shear=density * vs**2,
        mineral_modulus=bulk,
        grain_density=density,
        porosity=0.0,
        permeability=0.0,
        fluid=mount.fluid,
        qp=_STANDARD_Q,
        qs=_STANDARD_Q,
    )
