"""Reading an impedance curve, as an analyser or a spreadsheet saved it."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from labctl.errors import InputError
from labctl.readers.table import Column, DataTable, read_table
from transducer_sim.twoport import Array

_FREQUENCY = ("frequency", "freq", "f")
_WIDEST_RADIANS = 3.2
# What a header may hold for each part. The first that fits decides: "impedance phase" is a phase.
_PARTS = {
    "other": r"\b(admittance|conductance|susceptance|y|s11)\b",
    "phase": r"phase|theta|θ|φ|\b(angle|arg|phi|th)\b",
    "imaginary": r"imag|reactance|\b(z?im|imz|xs?)\b|z ?(''|\"|″|′′)",
    "real": r"real|resistance|\b(z?re|rez|rs?)\b|z ?['′]",
    "magnitude": r"impedance|magnitude|\b(z|z?mag|zmod|abs)\b",
}
_NEGATED = re.compile(r"^\s*[-−–]|[\s:][-−–]\w")
"""Such as "-Im(Z)", which analysers write so that a capacitor plots upwards."""


def read_impedance(path: Path) -> tuple[Array, Array]:
    """Frequencies in hertz, and ohms: complex, or real if the file has only magnitudes."""
    table = read_table(path, expect=_FREQUENCY)
    frequencies = table.quantity(table.require(*_FREQUENCY), "frequency", required=True)
    impedance = _impedance(table)
    for bad, cause in (
        (frequencies <= 0, "a frequency must be above zero"),
        (impedance == 0, "an impedance cannot be zero"),
    ):
        if bad.any():
            raise InputError(f"{table.place(int(np.argmax(bad)))}: {cause}")
    return frequencies, impedance


def _parts(table: DataTable) -> dict[str, Column]:
    found: dict[str, Column] = {}
    for column in table.columns:
        words = column.header.casefold().replace("_", " ")
        part = next((part for part, form in _PARTS.items() if re.search(form, words)), "other")
        if part in found:
            both = f"'{found[part].header}' and '{column.header}'"
            raise InputError(f"{table.path}: the columns {both} mean the same; keep one")
        if part != "other":
            # The brackets of Re(Z) hold no unit.
            found[part] = replace(column, unit=None) if column.unit in ("Z", "z") else column
    return found


def _impedance(table: DataTable) -> Array:
    parts = _parts(table)
    if "real" in parts and "imaginary" in parts:
        reactance = _sign(parts["imaginary"]) * _ohms(table, parts["imaginary"])
        return np.asarray(_ohms(table, parts["real"]) + 1j * reactance)
    if "magnitude" not in parts:
        raise InputError(
            f"{table.path}: no impedance: name the columns 'real (ohm)' and 'imag (ohm)', or"
            " 'magnitude (ohm)' and 'phase (deg)'"
        )
    size = _ohms(table, parts["magnitude"])
    if (size < 0).any():
        place = table.place(int(np.argmax(size < 0)), parts["magnitude"])
        raise InputError(f"{place}: a magnitude cannot be negative")
    if "phase" not in parts:
        return size
    angle = table.quantity(parts["phase"], "angle", default_unit="rad", required=True)
    # A crystal is nearly a capacitor off resonance, so a phase in degrees goes far beyond π.
    if parts["phase"].unit is None and np.abs(angle).max(initial=0) > _WIDEST_RADIANS:
        angle = table.quantity(parts["phase"], "angle", default_unit="deg", required=True)
    return np.asarray(size * np.exp(1j * _sign(parts["phase"]) * angle))


def _sign(column: Column) -> int:
    return -1 if _NEGATED.search(column.header) else 1


def _ohms(table: DataTable, column: Column) -> Array:
    return table.quantity(column, "resistance", default_unit="ohm", required=True)
