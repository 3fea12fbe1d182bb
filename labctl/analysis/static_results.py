"""A run's static moduli beside its dynamic ones, named and in units as they are printed."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from labctl.analysis.load_path import Slope
from labctl.analysis.plug_size import strains_of
from labctl.analysis.statics import AxialTest, Statics, Tangent, static_moduli
from labctl.analysis.strain import StressStrain
from labctl.analysis.uncertainty import Array
from labctl.errors import InputError

if TYPE_CHECKING:
    from labctl.analysis.results import Results

USUAL_DENSITY = Slope(2300.0, 250.0)
"""kg/m³. Only for drawing dynamic moduli where the sample file gives no density."""
_SCALES = {"young": ("young_gpa", 1e9), "poisson": ("poisson", 1.0), "bulk": ("bulk_gpa", 1e9)}


@dataclass(frozen=True)
class StaticResults:
    """A run's stresses and strains, and the moduli fitted to them."""

    results: "Results"
    log: StressStrain
    statics: Statics

    def summary(self) -> dict[str, Any]:
        """What `labctl model static` prints."""
        statics = self.statics
        found = _test_row(statics.main)
        found["stages"] = [_test_row(test) for test in statics.tests if len(statics.tests) > 1]
        found["bulk"] = [self._row(tangent, "bulk") for tangent in statics.bulk]
        found["loops"] = [self._row(loop, "young", "poisson", "bulk") for loop in statics.loops]
        found["warnings"] = list(statics.warnings)
        return found

    def _row(self, tangent: Tangent, *names: str) -> dict[str, Any]:
        row: dict[str, Any] = {"load": tangent.load} if len(names) > 1 else {"path": tangent.path}
        row |= {"from_mpa": tangent.low / 1e6, "to_mpa": tangent.high / 1e6}
        row["differential_mpa"] = tangent.differential / 1e6
        for name in names:
            row |= _with_sd(*_SCALES[name], getattr(tangent, name))
        return row

    @property
    def density_is_assumed(self) -> bool:
        return not np.isfinite(self.results.column("density_kg_m3")).any()

    def dynamic(self, name: str) -> tuple[Array, Array]:
        """A column of the results and its sd. With no density, from `USUAL_DENSITY`."""
        results = self.results
        if name == "poisson" or not self.density_is_assumed:
            return results.column(name), results.column(f"{name}_sd")
        vp, vs = results.column("vp_m_s"), results.column("vs_m_s")
        per_density = vp**2 - 4 / 3 * vs**2
        if name == "young_gpa":
            per_density = 2 * vs**2 * (1 + results.column("poisson"))
        return per_density * USUAL_DENSITY.value / 1e9, np.abs(per_density) * USUAL_DENSITY.sd / 1e9


def _with_sd(key: str, scale: float, found: Slope | None) -> dict[str, float | None]:
    return {key: found and found.value / scale, f"{key}_sd": found and found.sd / scale}


def _test_row(test: AxialTest | None) -> dict[str, Any]:
    tangent = test and test.tangent
    row: dict[str, Any] = _with_sd("peak_axial_mpa", 1e6, test.peak if test else None)
    for name in ("young", "poisson"):
        row |= _with_sd(*_SCALES[name], getattr(tangent, name, None))
    pressure = tangent.differential / 1e6 if tangent else None
    return row | {"differential_mpa": pressure, "failed": test and test.failed}


def find_statics(
    results: "Results", between: tuple[float, float] | None = None
) -> StaticResults | None:
    """None for a run that has no strains."""
    log = strains_of(results.path, results.sample, results.calibration, results.records)
    if log is None:
        return None
    return StaticResults(results, log, static_moduli(log, results.sample, between))


def require_statics(results: "Results", between: tuple[float, float] | None) -> StaticResults:
    """As `find_statics`, with an error that says what is lacking."""
    if between is not None and not 0 <= between[0] < between[1]:
        raise InputError("--between: give the lower pressure first, like --between 40MPa 60MPa")
    found = find_statics(results, between)
    if found is None or not found.log.strains:
        cause = " ".join(found.log.warnings) if found else ""
        hint = "give the rig strain channels, or import its log with --column axial_strain=HEADER"
        raise InputError(f"{results.path}: has no strains; {cause or hint}")
    if between is not None and not found.statics.bulk:
        raise InputError(f"{results.path}: has no hydrostatic loading across most of that window")
    if not (found.statics.tests or found.statics.bulk):
        raise InputError(
            f"{results.path}: gives no modulus. Young's needs axial stress and axial strain; the"
            " bulk modulus needs volumetric strain, or both axial and radial, while confining"
            " pressure changes at a steady pore pressure"
        )
    return found
