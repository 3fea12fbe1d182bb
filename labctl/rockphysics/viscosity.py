"""The viscosity of pore fluids, for Darcy's law."""

import math

from labctl.errors import InputError
from labctl.rockphysics.named import parse_fluid
from labctl.rockphysics.pure import PURE_FLUIDS
from labctl.rockphysics.saturations import split_mixture
from labctl.units import ZERO_CELSIUS

_SALT = 0.05844
"""kg/mol of NaCl."""
_HOTTEST = 150.0
"""°C, for the water correlation."""


def brine_viscosity(temperature: float, salinity: float = 0.0) -> float:
    """In Pa·s, from 0 to 150 °C and good to about 2% below 40 MPa. `salinity` is a mass fraction.

    Water by Kestin, Sokolov and Wakeham (1978), and the salt by Phillips and others (1981).
    """
    celsius = temperature - ZERO_CELSIUS
    below = 20 - celsius
    series = 1.2378 - 1.303e-3 * below + 3.06e-6 * below**2 + 2.55e-8 * below**3
    water = 1.002e-3 * 10 ** (below / (celsius + 96) * series)
    molal = salinity / (1 - salinity) / _SALT
    salt = 0.0816 * molal + 0.0122 * molal**2 + 1.28e-4 * molal**3
    return float(water * (1 + salt - 6.29e-4 * celsius * math.expm1(-0.7 * molal)))


def named_viscosity(name: str, pressure: float, temperature: float) -> float:
    """Of water, brine or a pure fluid, at an absolute pressure. Any other must be measured."""
    recipe = None if split_mixture(name) else parse_fluid(name)
    if recipe and recipe.kind == "brine" and 0 <= temperature - ZERO_CELSIUS <= _HOTTEST:
        salinity = recipe.arguments.get("salinity", 0.0)
        assert isinstance(salinity, float)
        return brine_viscosity(temperature, salinity)
    if recipe and recipe.kind in PURE_FLUIDS:
        from CoolProp.CoolProp import PropsSI

        try:
            return float(PropsSI("V", "P", pressure, "T", temperature, PURE_FLUIDS[recipe.kind]))
        except ValueError:
            pass
    celsius = temperature - ZERO_CELSIUS
    raise InputError(f"labctl does not know the viscosity of '{name[:60]}' at {celsius:.0f} C")
