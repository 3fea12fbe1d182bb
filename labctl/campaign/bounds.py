"""The Hashin-Shtrikman bounds that a campaign's plugs should lie between."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from labctl import rockphysics
from labctl.analysis.branches import fluid_key
from labctl.analysis.headings import proper_name
from labctl.analysis.uncertainty import Array
from labctl.campaign.study import Campaign, Row
from labctl.errors import InputError
from labctl.rockphysics.checks import collected_warnings
from labctl.units import ROOM_PRESSURE, ROOM_TEMPERATURE, ZERO_CELSIUS


class BoundingMineral(NamedTuple):
    """A mineral's density and moduli, in SI."""

    name: str
    density: float
    bulk: float
    shear: float


# From the appendix of The Rock Physics Handbook.
MINERALS = (
    BoundingMineral("quartz", 2650.0, 37e9, 44e9),
    BoundingMineral("calcite", 2710.0, 76.8e9, 32e9),
    BoundingMineral("dolomite", 2870.0, 94.9e9, 45e9),
)
_ROCKS = {"sand": 0, "quartz": 0, "lime": 1, "chalk": 1, "calcite": 1, "dolo": 2}


class PorosityBounds(NamedTuple):
    """The lowest and highest value of each column at each porosity, and what they assume."""

    porosity: Array
    limits: dict[str, tuple[Array, Array]]
    assumption: str


def porosity_bounds(campaign: Campaign) -> PorosityBounds | None:
    """The envelope over the plugs' minerals and fluids. None if no plug has a porosity."""
    rows = [row for row in campaign.plugs if row["porosity"] is not None]
    fluids = _fluids(rows)
    if not fluids:
        return None
    stated = {plug.run: plug.sample.mineral_modulus for plug in campaign.members}
    minerals = list(dict.fromkeys(_mineral(row, stated[row["run"]]) for row in rows))
    phi = np.linspace(0.0, min(1.15 * max(row["porosity"] for row in rows) + 0.01, 0.99), 61)
    phi = np.insert(phi, 1, 1e-5)  # The lower bound drops at once.
    cases = [_bounded(m, *fluid, phi) for m in minerals for fluid in fluids.values()]
    limits = {}
    for name in cases[0]:
        lows, highs = zip(*(case[name] for case in cases), strict=True)
        limits[name] = np.min(lows, axis=0), np.max(highs, axis=0)
    names = " and ".join(dict.fromkeys(mineral.name for mineral in minerals))
    return PorosityBounds(phi, limits, f"{names}, with pores that are {' or '.join(fluids)}")


def _mineral(row: Row, bulk: float | None) -> BoundingMineral:
    """By the sample file's mineral modulus, or else its lithology, or else its grain density."""
    if bulk is not None:
        nearest = min(MINERALS, key=lambda mineral: abs(mineral.bulk - bulk))
        return nearest._replace(bulk=bulk)
    lithology = str(row.get("lithology") or "").casefold()
    if words := [word for word in _ROCKS if word in lithology]:
        return MINERALS[_ROCKS[max(words, key=lithology.rfind)]]
    density = row["grain_density_kg_m3"] or MINERALS[0].density
    return min(MINERALS, key=lambda mineral: abs(mineral.density - density))


def _fluids(rows: Sequence[Row]) -> dict[str, tuple[float, float]]:
    """The density and bulk modulus of each known fluid, at the conditions of its first plug."""
    found = {}
    for key, row in {fluid_key(row["fluid"]): row for row in reversed(rows)}.items():
        if key == "dry":
            found["empty"] = 0.0, 0.0
            continue
        pressure = max(row["pore_mpa"] or 0.0, 0.0) * 1e6 + ROOM_PRESSURE
        celsius = row["temperature_c"]
        kelvin = ROOM_TEMPERATURE if celsius is None else celsius + ZERO_CELSIUS
        try:
            with collected_warnings():
                fluid = rockphysics.named_fluid(row["fluid"], pressure, kelvin)
        except InputError:
            continue
        found[f"full of {proper_name(row['fluid'])}"] = float(fluid.density), float(fluid.bulk)
    return found


def _bounded(
    mineral: BoundingMineral, fluid_density: float, fluid_bulk: float, phi: Array
) -> dict[str, tuple[Array, Array]]:
    """Hashin and Shtrikman (1963) for a solid and a fluid. The lower bound is Reuss's average."""
    k, mu, solid = mineral.bulk, mineral.shear, 1 - phi
    k_fluid, zeta = max(fluid_bulk, 1e-3), mu / 6 * (9 * k + 8 * mu) / (k + 2 * mu)
    stiff = 4 / 3 * mu
    bulk = (
        1 / (solid / k + phi / k_fluid),
        1 / (solid / (k + stiff) + phi / (k_fluid + stiff)) - stiff,
    )
    shear = np.where(phi > 0, 0.0, mu), 1 / (solid / (mu + zeta) + phi / zeta) - zeta
    density = solid * mineral.density + phi * fluid_density
    vp = [np.sqrt((a + 4 / 3 * b) / density) for a, b in zip(bulk, shear, strict=True)]
    return {
        "vp_m_s": (vp[0], vp[1]),
        "vs_m_s": (np.sqrt(shear[0] / density), np.sqrt(shear[1] / density)),
        "bulk_gpa": (bulk[0] / 1e9, bulk[1] / 1e9),
        "shear_gpa": (shear[0] / 1e9, shear[1] / 1e9),
    }
