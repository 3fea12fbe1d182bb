"""What the report says about load, strain and flow."""

import math
from typing import Any

from labctl.analysis import Results
from labctl.analysis.static_results import find_statics
from labctl.report.section import ReportSection, TextTable
from labctl.report.static_plots import moduli_plot, stress_strain_plot
from labctl.units import from_si

_TANGENT = "tangent at 40–60% of the peak"


def experiment_sections(results: Results, unit: str) -> list[ReportSection]:
    """`unit` is the unit in which the report gives pressures."""
    return _statics(results, unit)


def _with_sd(row: dict[str, Any], key: str, scale: float = 1.0) -> str:
    value, sd = row.get(key), row.get(f"{key}_sd")
    if value is None:
        return ""
    if not (sd and math.isfinite(sd)):
        return f"{value * scale:.3g}"
    decimals = min(max(1 - math.floor(math.log10(sd * scale)), 0), 9)
    return f"{value * scale:.{decimals}f} ± {sd * scale:.{decimals}f}"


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
