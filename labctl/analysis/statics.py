"""Static moduli from logged stress and strain.

Young's modulus and Poisson's ratio are tangents on first loading, between 40% and 60% of the peak
axial stress. The bulk modulus is the slope of differential pressure against volumetric strain,
while the ram is off the plug and the pore pressure is steady.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from labctl.analysis.load_path import (
    Leg,
    Rows,
    Slope,
    first_loading,
    legs_of,
    slope_between,
    steady_parts,
    stretches,
    windows,
)
from labctl.analysis.strain import StressStrain, noise_of
from labctl.analysis.uncertainty import Array, Input, Values, propagate
from labctl.config.sample import Sample

TANGENT = 0.4, 0.6
_STEADY_PORE = 0.1e6
_SMALLEST_LOOP = 0.2e6
_STIFFEST = 500e9
"""Pa. No rock or metal standard is stiffer."""
_CREEP_SHARE = 0.15

Branch = Literal["loading", "unloading"]


@dataclass(frozen=True)
class Tangent:
    """Moduli in Pa over one window of stress. One that the strains cannot give is None."""

    load: Literal["axial", "hydrostatic"]
    path: Branch
    low: float
    high: float
    differential: float
    """The mean differential pressure meanwhile."""
    young: Slope | None = None
    poisson: Slope | None = None
    bulk: Slope | None = None


@dataclass(frozen=True)
class AxialTest:
    """Axial loading from one confining pressure."""

    peak: Slope
    failed: bool
    tangent: Tangent | None
    curve: Sequence[Tangent]
    """Tangents all along the first loading."""
    rows: Rows


@dataclass(frozen=True)
class Statics:
    """All the static moduli of a run."""

    tests: Sequence[AxialTest] = ()
    bulk: Sequence[Tangent] = ()
    loops: Sequence[Tangent] = ()
    """Each from the unloading side of its loop."""
    warnings: Sequence[str] = ()

    @property
    def main(self) -> AxialTest | None:
        """The test that reached the highest stress."""
        return max(self.tests, key=lambda test: test.peak.value, default=None)


def static_moduli(
    log: StressStrain, sample: Sample, between: tuple[float, float] | None = None
) -> Statics:
    """`between` is a window of differential pressure for the bulk modulus, in place of many."""
    known = np.isfinite(log.differential + log.axial)
    if not log.strains or np.count_nonzero(known) < 2:
        return Statics(warnings=log.warnings)
    stages = _axial_stages(log, np.flatnonzero(known))
    tests, loops, free = [], [], known.copy()
    for episodes in stages:
        test, own_loops = _axial_test(log, sample, episodes)
        tests.append(test)
        loops += own_loops
        for rows in episodes:
            free[rows[0] + 1 : None if test.failed else rows[-1]] = False
        if test.failed:
            break
    bulk, hydrostatic_loops = _hydrostatic(log, sample, np.flatnonzero(free), between)
    found = Statics(tests, bulk, [*hydrostatic_loops, *loops])
    return Statics(found.tests, found.bulk, found.loops, [*log.warnings, *_doubts(log, found)])


def _axial_stages(log: StressStrain, rows: Rows) -> list[list[Rows]]:
    """The spells under axial load, grouped by the confining pressure that each began at."""
    axial, differential = log.axial[rows], log.differential[rows]
    resting = max(float(np.percentile(axial, 2)), 0.0)
    height, noise = float(axial.max()) - resting, noise_of(axial)
    least = max(20 * noise, 0.01 * float(differential.max()), 0.02e6)
    if height <= least:
        return []
    stages: list[list[Rows]] = []
    began = math.nan
    for spell in stretches(axial > resting + max(5 * noise, min(0.01 * height, least))):
        if axial[spell].max() - resting <= max(least, 0.03 * height):
            continue
        whole = np.arange(max(spell[0] - 1, 0), min(spell[-1] + 2, len(rows)))
        if not abs(differential[whole[0]] - began) < max(0.5e6, 0.05 * began):
            stages.append([])
            began = float(differential[whole[0]])
        stages[-1].append(rows[whole])
    return stages


def _axial_test(
    log: StressStrain, sample: Sample, episodes: Sequence[Rows]
) -> tuple[AxialTest, list[Tangent]]:
    rows = np.concatenate(episodes)
    top = int(rows[np.argmax(log.axial[rows])])
    peak, failed = float(log.axial[top]), _has_failed(log, top, rows[rows >= top])
    intact = [part[part <= top] if failed else part for part in episodes]
    legs = [leg for part in intact for leg in legs_of(log.axial, part, 0.01 * peak)]
    pieces = first_loading(log.axial, legs)

    def tangent(low: float, high: float) -> Tangent | None:
        return _under_ram(log, sample, pieces, low, high, "loading")

    curve = (tangent(*window) for window in windows(0.0, peak, 8))
    loops = (
        _under_ram(log, sample, [leg.rows], *_ends(log.axial[leg.rows]), "unloading")
        for leg in legs
        if not leg.rising and np.ptp(log.axial[leg.rows]) > _SMALLEST_LOOP
    )
    sd = math.hypot(noise_of(log.axial[rows]), peak * _area_error(sample))
    middle = tangent(TANGENT[0] * peak, TANGENT[1] * peak)
    test = AxialTest(Slope(peak, sd), failed, middle, [t for t in curve if t], rows)
    return test, [loop for loop in loops if loop]


def _has_failed(log: StressStrain, top: int, later: Rows) -> bool:
    """A plug that is unloaded grows longer. One that has failed goes on shortening."""
    shortening = log.strains.get("axial_strain")
    if shortening is None or not (known := np.flatnonzero(np.isfinite(shortening[: top + 1]))).size:
        return False
    weaker = later[log.axial[later] < 0.9 * log.axial[top]]
    at_peak = shortening[known[-1]]
    lost = 1 - log.axial[weaker] / log.axial[top]
    gained = shortening[weaker] - at_peak
    clear = max(10 * noise_of(shortening), 0.02 * abs(at_peak))
    return bool(((gained > clear) & (lost > 0.2)).any() and at_peak > shortening[known[0]])


def _ends(stress: Array) -> tuple[float, float]:
    return float(stress.min()), float(stress.max())


def _area_error(sample: Sample) -> float:
    return 2 * sample.diameter_sd / sample.diameter if sample.diameter else 0.0


def _strain_slope(
    log: StressStrain, strain: str, load: str, pieces: Sequence[Rows], low: float, high: float
) -> Input:
    """With the sd of the fit and of the apparatus's correction. NaN if it is not known."""
    stress = log.axial if load == "axial" else log.differential
    values = log.strains.get(strain)
    found = None if values is None else slope_between(stress, values, pieces, low, high)
    if found is None:
        return Input(math.nan)
    return Input(found.value, math.hypot(found.sd, log.slope_sds.get((strain, load), 0.0)))


def _estimates(
    model: Callable[[Values], Values], inputs: dict[str, Input]
) -> dict[str, Slope | None]:
    unknown_sd = any(np.isfinite(i.value) and np.isnan(i.sd) for i in inputs.values())
    return {
        name: Slope(float(e.value[0]), math.nan if unknown_sd else float(e.sd[0]))
        if np.isfinite(e.value[0])
        else None
        for name, e in propagate(model, inputs, 1).items()
    }


def _under_ram(
    log: StressStrain, sample: Sample, pieces: Sequence[Rows], low: float, high: float, path: Branch
) -> Tangent | None:
    """Hooke's law for an isotropic plug, along a path on which confining may rise with the load."""
    rise = slope_between(log.axial, log.differential, pieces, low, high)
    if rise is None:
        return None
    inputs = {
        "along": _strain_slope(log, "axial_strain", "axial", pieces, low, high),
        "across": _strain_slope(log, "radial_strain", "axial", pieces, low, high),
        "rise": Input(rise.value if abs(rise.value) > 0.005 else 0.0),
        "scale": Input(1.0, math.hypot(_area_error(sample), sample.length_sd / sample.length)),
    }

    def hooke(x: Values) -> Values:
        along, across, c = x["along"], x["across"], x["rise"]
        poisson = (along * c - across * (1 + c)) / (along * (1 + 2 * c) - 2 * across * c)
        young = np.where(c == 0, 1, 1 + c - 2 * poisson * c) / along
        return {"young": young * x["scale"], "poisson": poisson}

    found = _estimates(hooke, inputs)
    rows = np.concatenate(pieces)
    nearest = rows[np.argmin(np.abs(log.axial[rows] - (low + high) / 2))]
    pressure = float(log.differential[nearest])
    return Tangent("axial", path, low, high, pressure, **found) if found["young"] else None


def _hydrostatic(
    log: StressStrain, sample: Sample, rows: Rows, between: tuple[float, float] | None
) -> tuple[list[Tangent], list[Tangent]]:
    """The bulk modulus against pressure, and that of each loop."""
    pressure = log.differential
    if "volumetric_strain" not in log.strains or len(rows) < 2:
        return [], []
    tolerance = _STEADY_PORE + 8 * noise_of(log.pore)
    free = np.zeros(len(pressure), dtype=bool)
    free[rows] = True
    legs: list[Leg] = []
    for spell in stretches(free | np.isnan(pressure + log.axial)):
        if len(spell := spell[free[spell]]):
            for part in steady_parts(log.pore, spell, tolerance):
                legs += legs_of(pressure, part, _SMALLEST_LOOP)
    legs = [leg for leg in legs if np.ptp(pressure[leg.rows]) > 4 * tolerance]
    if not legs:
        return [], []

    def tangent(pieces: Sequence[Rows], low: float, high: float, path: Branch) -> Tangent | None:
        inputs = {
            "slope": _strain_slope(log, "volumetric_strain", "confining", pieces, low, high),
            "scale": Input(1.0, _area_error(sample) / 2),
        }
        found = _estimates(lambda x: {"bulk": x["scale"] / x["slope"]}, inputs)["bulk"]
        return found and Tangent("hydrostatic", path, low, high, (low + high) / 2, bulk=found)

    low, high = _ends(pressure[np.concatenate([leg.rows for leg in legs])])
    falling = [leg.rows for leg in legs if not leg.rising]
    branches: dict[Branch, list[Rows]] = {
        "loading": first_loading(pressure, legs),
        "unloading": sorted(falling, key=lambda rows: -np.ptp(pressure[rows]))[:1],
    }
    curve = [
        tangent(pieces, *window, path)
        for path, pieces in branches.items()
        for window in ([between] if between else windows(low, high, 5))
    ]
    loops = [
        tangent([leg.rows], *_ends(pressure[leg.rows]), "unloading")
        for index, leg in enumerate(legs)
        if not leg.rising and any(later.rising for later in legs[index + 1 :])
    ]
    return [t for t in curve if t], [t for t in loops if t]


def _doubts(log: StressStrain, found: Statics) -> list[str]:
    doubts = []
    main = found.main
    tangent = main.tangent if main else None
    moduli = [t.bulk for t in found.bulk] + [tangent.young if tangent else None]
    values = [modulus.value for modulus in moduli if modulus]
    if values and np.median(values) < 0:
        doubts.append(
            "The plug grows under load. Compression is positive here: if the log has it negative,"
            " import it with a minus sign, as in --column axial_strain=-Ex."
        )
    elif values and not 0.01e9 < np.median(values) < _STIFFEST:
        doubts.append("The static moduli are not a rock's; check the strains' unit.")
    if tangent and tangent.poisson and tangent.poisson.value > 0.5:
        doubts.append(
            f"Poisson's ratio is {tangent.poisson.value:.2f}, above the elastic limit of 0.5: the"
            " plug is already dilating at 40-60% of the peak, so these are not elastic moduli."
        )
    if tangent and tangent.poisson and tangent.poisson.value < 0:
        doubts.append("The plug narrows under axial load; check the radial strain's sign.")
    if main and not main.failed:
        doubts.append("The plug did not fail, so the peak is the highest load, not its strength.")
    if main and not tangent:
        doubts.append("There is no axial strain on first loading at 40-60% of the peak.")
    if _creep_share(log) > _CREEP_SHARE:
        doubts.append(
            "Much of the strain came while the stress was held, by creep or slow drainage, so the"
            " moduli depend on how fast the plug was loaded."
        )
    return doubts


def _creep_share(log: StressStrain) -> float:
    """Of all the strain, the share that came during the longer holds."""
    strain, stress = next(iter(log.strains.values())), log.differential + log.axial
    rows = np.flatnonzero(np.isfinite(strain + stress))
    if len(rows) < 100 or not np.ptp(stress[rows]):
        return 0.0
    tolerance = max(6 * noise_of(stress), 0.002 * float(np.ptp(stress[rows])))
    parts = steady_parts(stress, rows, tolerance)
    usual = float(np.median([len(part) for part in parts]))
    held = [part for part in parts if len(part) > 10 * usual]
    crept = sum(abs(strain[part[-3:]].mean() - strain[part[:3]].mean()) for part in held)
    travelled = np.abs(np.diff([strain[part].mean() for part in parts])).sum()
    return float(crept / travelled) if travelled else 0.0
