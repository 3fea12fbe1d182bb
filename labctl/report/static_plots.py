"""Figures of stress against strain, and of static beside dynamic moduli."""

from collections.abc import Sequence

import numpy as np

from labctl.analysis.static_results import USUAL_DENSITY, StaticResults
from labctl.analysis.statics import Tangent
from labctl.report.plot import Curve, Plot, Subplot
from labctl.units import from_si

_MOST_POINTS = 1500
_MODULI = {
    "bulk": ("bulk_gpa", "Bulk modulus (GPa)", 1e9),
    "young": ("young_gpa", "Young's modulus (GPa)", 1e9),
    "poisson": ("poisson", "Poisson's ratio", 1.0),
}


def stress_strain_plot(found: StaticResults, unit: str) -> Plot:
    log, subplots = found.log, []
    rows = np.arange(0, len(log.seconds), len(log.seconds) // _MOST_POINTS + 1)
    loads = {
        "Differential pressure": (log.differential, found.statics.bulk or not found.statics.tests),
        "Axial stress": (log.axial, found.statics.tests),
    }
    for name, (stress, shown) in loads.items():
        if shown:
            y = from_si(stress[rows], unit, "pressure")
            curves = [
                Curve(strain.replace("_", " "), 100 * x[rows], y, None, None, n, False, "solid")
                for n, (strain, x) in enumerate(sorted(log.strains.items()))
            ]
            subplots.append(Subplot("Strain (%)", f"{name} ({unit})", curves))
    return Plot("stress-strain", "Stress against strain. Compression is positive.", subplots)


def moduli_plot(found: StaticResults, unit: str) -> Plot:
    statics, subplots = found.statics, []
    if statics.bulk:
        subplots.append(_subplot(found, "bulk", statics.bulk, unit))
    if (main := statics.main) and main.curve:
        names = ["young", *["poisson"] * any(tangent.poisson for tangent in main.curve)]
        subplots += [_subplot(found, name, main.curve, unit) for name in names]
    caption = "Static moduli from the strains, and dynamic moduli from the velocities."
    if found.density_is_assumed:
        caption += (
            f" The sample file gives no density, so the dynamic moduli are drawn for an assumed"
            f" {USUAL_DENSITY.value:.0f} ± {USUAL_DENSITY.sd:.0f} kg/m³."
        )
    return Plot("static-dynamic", caption, subplots)


def _subplot(found: StaticResults, name: str, tangents: Sequence[Tangent], unit: str) -> Subplot:
    column, label, scale = _MODULI[name]
    load = tangents[0].load
    groups = {
        "static, first loading": [t for t in tangents if t.path == "loading"],
        "static, unloading": [t for t in tangents if t.path == "unloading"],
        "static, unloading loops": [t for t in found.statics.loops if t.load == load],
    }
    curves = []
    for style, (title, group) in enumerate(groups.items()):
        if group := [tangent for tangent in group if getattr(tangent, name)]:
            x = from_si(np.array([(t.low + t.high) / 2 for t in group]), unit, "pressure")
            y, sd = np.array([getattr(tangent, name) for tangent in group]).T / scale
            line = style < 2
            curves.append(Curve(title, x, y, sd, style=style, line="solid" if line else ""))
    results = found.results
    axial = np.nan_to_num(results.column("axial_mpa")) * 1e6
    rows = _dynamic_rows(found, load == "axial", axial)
    stress = axial if load == "axial" else results.column("differential_mpa") * 1e6
    y, sd = found.dynamic(column)
    assumed = found.density_is_assumed and name != "poisson"
    rows &= np.isfinite(y)
    unsure = ~results.trusted("poisson")[rows]
    x = from_si(stress[rows], unit, "pressure")
    title = "dynamic, with an assumed density" if assumed else "dynamic"
    curves.append(Curve(title, x, y[rows], sd[rows], style=3 + assumed, ambiguous=unsure))
    x_label = "Axial stress" if load == "axial" else "Differential pressure"
    return Subplot(f"{x_label} ({unit})", label, curves)


def _dynamic_rows(found: StaticResults, under_ram: bool, axial: np.ndarray) -> np.ndarray:
    """The steps of the main axial test up to its peak, or those with the ram off the plug."""
    log, main = found.log, found.statics.main
    if main is None:
        return np.ones(len(axial), dtype=bool)
    times = found.results.column("elapsed_s")
    start, peak = log.seconds[main.rows[0]], log.seconds[main.rows[np.argmax(log.axial[main.rows])]]
    if under_ram:
        at_peak = (axial > 0.98 * main.peak.value) & (not main.failed)
        return np.asarray((times >= start) & ((times <= peak) | at_peak))
    return np.asarray((axial < 0.03 * main.peak.value) & ~(main.failed & (times > peak)))
