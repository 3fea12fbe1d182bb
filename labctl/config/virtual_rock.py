"""The `[virtual.rock]` table of a rig file."""

from typing import Annotated, Literal

from pydantic import BeforeValidator, Field

from labctl.config import toml
from labctl.config.fields import Angle, Density, Fraction, Pressure, Time, quantity

Preset = Literal["sandstone", "marly", "vuggy", "tight", "oil_sand", "shale"]


def _preset_name(value: object) -> object:
    return toml.fold_key(value) if isinstance(value, str) else value


class RockConfig(toml.Table):
    """The simulated rock. A key left out comes from the sample file, or else from the preset."""

    preset: Annotated[Preset, BeforeValidator(_preset_name)] = "sandstone"
    dry_bulk: Pressure | None = Field(None, ge=1e7, le=3e11)
    dry_shear: Pressure | None = Field(None, ge=1e7, le=3e11)
    """These two are the frame's with its cracks closed, along its symmetry axis."""
    mineral_modulus: Pressure | None = Field(None, ge=1e9, le=5e11)
    grain_density: Density | None = Field(None, ge=500, le=23_000)
    porosity: Fraction | None = Field(None, ge=0.001, le=0.7)
    softening: Fraction | None = Field(None, le=0.9)
    """The share of each dry modulus that is lost with no load."""
    closing_pressure: Pressure | None = Field(None, ge=1e4)
    """That loss falls by a factor of e with each such rise in effective pressure."""
    stress_coefficient: float | None = Field(None, ge=0, le=1.5)
    hysteresis: Fraction | None = None
    """The share of the way back from its highest load that the rock does not feel."""
    creep: Fraction | None = None
    """The share of a change in load that the rock feels only with the lag `creep_time`."""
    creep_time: Time | None = Field(None, ge=1e-3)
    crack_density: float | None = Field(None, ge=0, le=0.1)
    """Of one set of aligned cracks, with no load."""
    crack_closure: Fraction | None = None
    """The share of those cracks that load closes. Zero if only `crack_density` is given."""
    epsilon: float | None = Field(None, ge=0, le=1)
    gamma: float | None = Field(None, ge=0, le=1)
    delta: float | None = Field(None, ge=-0.2, le=0.5)
    """Thomsen's parameters of the dry frame's layering, with its cracks closed."""
    fast_direction: Angle | None = None
    """From the S1 crystals towards the S2 crystals."""
    qp: float | None = Field(None, ge=3, le=1e6)
    qs: float | None = Field(None, ge=3, le=1e6)
    thermal_softening: float | None = Field(None, ge=0, le=0.01)
    """The share of each dry modulus that is lost per kelvin."""
    permeability: Annotated[float, quantity("permeability")] | None = Field(None, gt=0)
    skempton: Fraction | None = None
    """The share of a rise in confining pressure that the pores take before they drain.

    Left out, it follows from the moduli of the frame and the fluid.
    """
    variation: Fraction | None = Field(None, le=0.3)
    """How far the seed may move the preset's moduli, softening and crack density."""
