"""What the report says about load, strain and flow."""

import math
from typing import Any

import numpy as np

from labctl.analysis import Results
from labctl.analysis.static_results import find_statics
from labctl.report.plot import Curve, Plot, Subplot
from labctl.report.section import ReportSection, TextTable
from labctl.report.static_plots import moduli_plot, stress_strain_plot
from labctl.units import from_si

_FLOW = {
    "pore_volume_change_ml": "Pore volume change (mL)",
    "porosity": "Porosity",
    "skempton_b": "Skempton's B",
    "permeability_md": "Permeability (mD)",
}
_UNRESOLVED = {"skempton_unresolved": "B", "permeability_unresolved": "permeability"}
_TANGENT = "tangent at 40–60% of the peak"


def experiment_sections(results: Results, unit: str) -> list[ReportSection]:
    """`unit` is the unit in which the report gives pressures."""
    return [*_statics(results, unit), *_flow(results, unit)]


def _with_sd(row: dict[str, Any], key: str, scale: float = 1.0) -> str:
    value, sd = row.get(key), row.get(f"{key}_sd")
    if value is None:
        return ""
    if not (sd and math.isfinite(sd)):
        return f"{value * scale:.3g}"
    decimals = min(max(1 - math.floor(math.log10(sd * scale)), 0), 9)
    return f"{value * scale:.{decimals}f} ± {sd * scale:.{decimals}f}"


def _flow(results: Results, unit: str) -> list[ReportSection]:
    columns = {
        key: title
        for key, title in _FLOW.items()
        if any(row.get(key) is not None for row in results.rows)
    }
    if not columns.keys() - {"porosity"}:
        return []
    scale, subplots = from_si(1e6, unit, "pressure"), []
    pressure = results.column("differential_mpa") * scale
    for key, title in columns.items():
        y, sd = results.column(key), results.column(f"{key}_sd")
        if np.count_nonzero(known := np.isfinite(y)) > 1 and key != "porosity":
            curve = Curve(title, pressure[known], y[known], sd[known], in_legend=False)
            subplots.append(Subplot(f"Differential pressure ({unit})", title, [curve]))
    rows = []
    for row, differential in zip(results.rows, pressure, strict=True):
        if any(cells := [_with_sd(row, key) for key in columns]):
            doubts = [name for word, name in _UNRESOLVED.items() if word in row["flags"]]
            doubts += ["pore volume"] * bool(row.get("pore_volume_flag"))
            rows.append([str(row["step"]), f"{differential:.4g}", *cells, ", ".join(doubts)])
    head = ["Step", f"Differential ({unit})", *columns.values(), "Unresolved"]
    plots = [Plot("pumps", "From the pore pump's volume and pressure.", subplots)] * bool(subplots)
    table = TextTable(head, rows, numbers=True)
    return [ReportSection("Pore volume and flow", [], [], plots, [table])]


def _statics(results: Results, unit: str) -> list[ReportSection]:
    found = find_statics(results)
    if found is None or not found.log.strains:
        return []
    summary, scale = found.summary(), from_si(1e6, unit, "pressure")
    facts = {
        f"Peak axial stress ({unit})": _with_sd(summary, "peak_axial_mpa", scale),
        f"Young's modulus (GPa), {_TANGENT}": _with_sd(summary, "young_gpa"),
        f"Poisson's ratio, {_TANGENT}": _with_sd(summary, "poisson"),
    }
    rows = [
        [
            f"{row['from_mpa'] * scale:.4g} to {row['to_mpa'] * scale:.4g}",
            *(_with_sd(row, key) for key in ("bulk_gpa", "young_gpa", "poisson")),
            f"{row['load']} loop" if "load" in row else f"hydrostatic {row['path']}",
        ]
        for row in [*summary["bulk"], *summary["loops"]]
    ]
    head = [f"Stress ({unit})", "K (GPa)", "E (GPa)", "Poisson's ratio", "Path"]
    plots = [stress_strain_plot(found, unit), moduli_plot(found, unit)]
    section = ReportSection(
        "Static moduli",
        summary["warnings"],
        [(name, value) for name, value in facts.items() if value],
        [plot for plot in plots if plot.subplots],
        [TextTable(head, rows, numbers=True)] * bool(rows),
    )
    return [section]
