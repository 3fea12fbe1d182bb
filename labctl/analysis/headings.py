"""Names and numbers as they are printed for a reader: headings, fluids and rounding."""

import math
import re

_HEADINGS = {
    "name": "Plug",
    "depth_m": "Depth (m)",
    "orientation_deg": "Angle (°)",
    "confining_mpa": "Confining pressure (MPa)",
    "pore_mpa": "Pore pressure (MPa)",
    "differential_mpa": "Differential pressure (MPa)",
    "axial_mpa": "Axial stress (MPa)",
    "temperature_c": "Temperature (°C)",
    "elapsed_s": "Time (s)",
    "length_mm": "Length (mm)",
    "density_kg_m3": "Density (kg/m³)",
    "dry_density_kg_m3": "Dry density (kg/m³)",
    "grain_density_kg_m3": "Grain density (kg/m³)",
    "bulk_gpa": "Bulk modulus (GPa)",
    "shear_gpa": "Shear modulus (GPa)",
    "lambda_gpa": "Lamé's λ (GPa)",
    "young_gpa": "Young's modulus (GPa)",
    "poisson": "Poisson's ratio",
    "vp_vs": "Vp/Vs",
    "shear_delay_us": "S2 after S1 (µs)",
    "epsilon": "ε",
    "gamma": "γ",
    "delta": "δ",
    **{name: name.capitalize() for name in ("step", "porosity", "splitting", "fluid", "stage")},
    **{name: name.capitalize() for name in ("well", "lithology", "operator", "branch", "flags")},
    **{name: name.capitalize() for name in ("run", "set", "stable")},
    **{f"v{wave}_m_s": f"V{wave} (m/s)" for wave in ("p", "s", "s1", "s2")},
    **{f"t{wave}_us": f"{wave.upper()} break (µs)" for wave in ("p", "s1", "s2")},
    **{f"q{wave}": f"Q{wave}" for wave in ("p", "s1", "s2")},
    **{f"inverse_q{wave}": f"1/Q{wave}" for wave in ("p", "s1", "s2")},
    **{f"c{index}_gpa": f"C{index} (GPa)" for index in (11, 33, 44, 66, 13)},
}
_FORMULAS = {"co2": "CO₂", "n2": "N₂", "h2": "H₂", "ch4": "CH₄", "h2o": "H₂O", "h2s": "H₂S"}
_FORMULA = re.compile(rf"(?<![\w-])({'|'.join(_FORMULAS)})(?![\w-])", re.IGNORECASE)
_CELSIUS = re.compile(r"(?<=\d) C(?![\w-])")

AMBIGUOUS_MARK = "?"
"""Follows a printed value that rests on an ambiguous pick."""


def heading(column: str) -> str:
    """Such as "Vp (m/s)" for `vp_m_s`. A user's own column keeps its name."""
    return _HEADINGS.get(column, column)


def proper_name(text: str) -> str:
    """As a journal prints it: "co2" is "CO₂", and "60 C" is "60 °C"."""
    return _CELSIUS.sub(" °C", _FORMULA.sub(lambda found: _FORMULAS[found[0].lower()], text))


def decimal_places(sd: float) -> int:
    """The places that show an sd to one figure, or to two if it starts with 1 or 2."""
    return -math.floor(math.log10(sd / 3))


def rounded(value: float, sd: float | None) -> tuple[str, str]:
    """A value and its sd, written to the same place. With no sd, the second text is empty."""
    if not sd or not math.isfinite(sd) or sd < 1e-9 * abs(value):
        return f"{value:z.5g}", ""
    places = decimal_places(sd)
    value_text, sd_text = (f"{round(x, places):z.{max(places, 0)}f}" for x in (value, sd))
    return value_text, sd_text


def with_sd(value: float | None, sd: float | None) -> str:
    """Such as "3512 ± 14"."""
    return "" if value is None else " ± ".join(filter(None, rounded(value, sd)))
