"""Rock physics as functions of arrays, from the core to the seismic response.

Everything is SI: Pa, kg/m³, m/s, kelvin, radians, and fractions from 0 to 1. A fluid's pressure is
absolute. Arguments and results go by name, and arrays broadcast. Impossible input raises a
`ValueError` with the cause, input outside a correlation's range gives a `RangeWarning`, and NaN
gives NaN.
"""

from labctl.rockphysics.anisotropy import (
    Stiffness,
    backus,
    brown_korringa,
    phase_velocities,
    stiffness_from_plugs,
    thomsen,
)
from labctl.rockphysics.checks import RangeWarning
from labctl.rockphysics.cracks import crack_density, hudson
from labctl.rockphysics.elastic import Medium, moduli, velocities
from labctl.rockphysics.fitting import LawFit, fit_effective_stress, fit_pressure_law
from labctl.rockphysics.fluids import (
    Fluid,
    brine,
    bubble_point,
    dead_oil,
    gas,
    live_oil,
    max_gas_oil_ratio,
)
from labctl.rockphysics.frames import (
    critical_porosity_frame,
    grain_density,
    hashin_shtrikman,
    hill,
    reuss,
    scale_to_porosity,
    voigt,
)
from labctl.rockphysics.laws import (
    ExponentialLaw,
    PowerLaw,
    effective_pressure,
    loose_sand_vp_vs,
    scale_to_log,
)
from labctl.rockphysics.mixing import mix_fluids
from labctl.rockphysics.named import named_fluid
from labctl.rockphysics.oils import (
    cole_cole,
    heavy_oil,
    hydrocarbon,
    oil_viscosity,
    oil_with_co2,
    walther_viscosity,
)
from labctl.rockphysics.pure import co2, pure_fluid, steam
from labctl.rockphysics.reflection import (
    aki_richards,
    avo_attributes,
    ps_elastic_impedance,
    ps_exponents,
    shuey,
    zoeppritz,
)
from labctl.rockphysics.seismic import nrms, ricker, synthetic_gather, time_shift, vp_vs_from_times
from labctl.rockphysics.shear import (
    castagna_vs,
    greenberg_castagna_vs,
    greenberg_castagna_vs_in_fluid,
    gregory_vs,
)
from labctl.rockphysics.substitution import (
    gassmann,
    gassmann_dry,
    saturate,
    saturate_in_patches,
    solid_host,
    substitute,
)

__all__ = [
    "ExponentialLaw",
    "Fluid",
    "LawFit",
    "Medium",
    "PowerLaw",
    "RangeWarning",
    "Stiffness",
    "aki_richards",
    "avo_attributes",
    "backus",
    "brine",
    "brown_korringa",
    "bubble_point",
    "castagna_vs",
    "co2",
    "cole_cole",
    "crack_density",
    "critical_porosity_frame",
    "dead_oil",
    "effective_pressure",
    "fit_effective_stress",
    "fit_pressure_law",
    "gas",
    "gassmann",
    "gassmann_dry",
    "grain_density",
    "greenberg_castagna_vs",
    "greenberg_castagna_vs_in_fluid",
    "gregory_vs",
    "hashin_shtrikman",
    "heavy_oil",
    "hill",
    "hudson",
    "hydrocarbon",
    "live_oil",
    "loose_sand_vp_vs",
    "max_gas_oil_ratio",
    "mix_fluids",
    "moduli",
    "named_fluid",
    "nrms",
    "oil_viscosity",
    "oil_with_co2",
    "phase_velocities",
    "ps_elastic_impedance",
    "ps_exponents",
    "pure_fluid",
    "reuss",
    "ricker",
    "saturate",
    "saturate_in_patches",
    "scale_to_log",
    "scale_to_porosity",
    "shuey",
    "solid_host",
    "steam",
    "stiffness_from_plugs",
    "substitute",
    "synthetic_gather",
    "thomsen",
    "time_shift",
    "velocities",
    "voigt",
    "vp_vs_from_times",
    "walther_viscosity",
    "zoeppritz",
]
