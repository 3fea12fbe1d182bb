"""A stack of layers, from a LAS log or from a table."""

import io
import logging
import re
from collections.abc import Mapping
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from labctl import rockphysics
from labctl.config.text import decode, read_bytes
from labctl.errors import InputError, suggestion
from labctl.readers.table import read_table
from labctl.rockphysics import Medium
from labctl.rockphysics.checks import Array, Impossible, caution, located, refuse

_SIZE_LIMIT = 200_000_000
_FOOT = 0.3048
_MNEMONICS = {
    "vp": ("DT", "DTC", "DTCO", "DTP", "DT4P", "AC", "SONIC", "VP", "PVEL", "VELP"),
    "vs": ("DTS", "DTSM", "DTSH", "DT4S", "ACS", "VS", "SVEL", "VELS"),
    "density": ("RHOB", "RHOZ", "DEN", "ZDEN", "DENS", "RHO", "DENSITY"),
}
# Units, without their punctuation, in SI. A slowness is marked by a negative number.
_SPEEDS = {
    "us/f": -1e-6 / _FOOT, "us/m": -1e-6, "m/s": 1.0, "km/s": 1e3, "f/s": _FOOT,
    "kf/s": 1e3 * _FOOT,
}  # fmt: skip
_DENSITIES = {"g/c3": 1e3, "k/m3": 1.0}
_DEPTHS = {"m": 1.0, "f": _FOOT, "1in": 0.00254}
_SPELLINGS = {
    "ft|feet|foot": "f", "sec": "s", "met(er|re)s?": "m", "cm3|cc": "c3", "gm|gr": "g", "kg": "k",
    "^uspf$": "us/f", "^uspm$": "us/m",
}  # fmt: skip
_PLAUSIBLE = {"vp": (300, 10_000), "vs": (30, 6000), "density": (800, 6000)}


@dataclass(frozen=True, eq=False)
class Layers:
    """From the top down, in SI. Each sample of a log is a layer."""

    medium: Medium
    thickness: Array
    top: Array
    """The depth of each layer's top."""


def read_layers(
    path: str | PathLike[str],
    *,
    top: float | None = None,
    bottom: float | None = None,
    curves: Mapping[str, str] | None = None,
    lithology: Mapping[str, float] | None = None,
) -> Layers:
    """Read a LAS log, or a table with vp, vs, density and thickness or depth, between two depths.

    `curves` names the "vp", "vs" or "density" curve, as "DT" or with its unit as "DT:us/ft". A
    missing Vs comes from `lithology` (Greenberg–Castagna) or the mudrock line, with a warning.
    """
    file = Path(path)
    data = read_bytes(file, _SIZE_LIMIT)
    if file.suffix.lower() == ".las" or re.search(r"^\s*~[Vv]", decode(data[:4096]), re.MULTILINE):
        with located(file):
            depth, values = _read_las(decode(data), curves or {})
            return _as_layers(*_log_samples(depth, values, top, bottom), lithology)
    table = read_table(file, expect=("vp", "density", "thickness", "depth"))
    names = {"vp": ("vp",), "vs": ("vs",), "density": ("density", "rho", "rhob")}
    names |= {key: (name,) for key, name in (curves or {}).items()}
    values = {
        key: table.quantity(
            table.require(*found),
            "density" if key == "density" else "velocity",
            typical=_PLAUSIBLE[key],
        )
        for key, found in names.items()
        if key != "vs" or "vs" in (curves or {}) or table.find(*found)
    }
    if not table.find("thickness") and (column := table.find("depth", "dept", "md", "tvd")):
        depth = table.quantity(column, "length", required=True)
        with located(file):
            return _as_layers(*_log_samples(depth, values, top, bottom), lithology)
    thickness = table.quantity(table.require("thickness"), "length", required=True)
    try:
        refuse(thickness < 0, "the thickness is negative")
        refuse(np.isnan(values["vp"] + values["density"]), "a layer needs vp and density")
        refuse(values["density"] < 50, "no rock has {:g} kg/m3; check the unit", values["density"])
        edges = np.clip(np.append(0, np.cumsum(thickness)), top, bottom)
        layers = _as_layers(edges, values, lithology)
        keep = (layers.thickness > 0) | ((thickness == 0) & (top is None) & (bottom is None))
        refuse(not keep.any(), "has no layers at these depths")
    except Impossible as error:
        place = file if error.index is None else table.place(error.index)
        raise InputError(f"{place}: {error.cause}") from None
    kept = {key: getattr(layers.medium, key)[keep] for key in _MNEMONICS}
    return Layers(Medium(**kept), layers.thickness[keep], layers.top[keep])


def _as_layers(
    edges: Array, values: dict[str, Array], lithology: Mapping[str, float] | None
) -> Layers:
    vp = values["vp"]
    vs = values.get("vs", np.full_like(vp, np.nan))
    source = "Greenberg and Castagna's trend" if lithology else "the mudrock line"
    if caution(np.isnan(vs), f"Vs is missing, and is estimated by {source} for brine"):
        lacking = np.where(np.isnan(vs), vp, np.nan)
        if lithology:
            estimate = rockphysics.greenberg_castagna_vs(lacking, lithology=lithology)
        else:
            estimate = rockphysics.castagna_vs(lacking)
        vs = np.where(np.isnan(vs), estimate, vs)
    return Layers(Medium(vp=vp, vs=vs, density=values["density"]), np.diff(edges), edges[:-1])


def _log_samples(
    depth: Array, values: dict[str, Array], top: float | None, bottom: float | None
) -> tuple[Array, dict[str, Array]]:
    """The edges of the samples between two depths, with null ends cut off and gaps bridged."""
    depth, order = np.unique(depth, return_index=True)
    caution(order.size < values["vp"].size, "where a depth is repeated, its first sample is used")
    inside = depth == np.clip(depth, top, bottom)
    depth, values = depth[inside], {key: x[order][inside] for key, x in values.items()}
    for key, x in values.items():
        low, high = _PLAUSIBLE[key]
        wild = (x < low) | (x > high)
        if key == "vs":
            wild |= 4 * x**2 > 3 * values["vp"] ** 2
        if wild.sum() > np.isfinite(x).sum() / 2:
            raise InputError(
                f"no rock has a {key} of {np.median(x[wild]):.4g} (SI); check its unit"
            )
        caution(wild, f"{key} is impossible at {{:.1f}} m, and is taken as missing", depth)
        x[wild] = np.nan
    logged = np.flatnonzero(np.isfinite(values["vp"] + values["density"]))
    if logged.size < 2:
        raise InputError("fewer than two samples at these depths have both Vp and density")
    span = slice(logged[0], logged[-1] + 1)
    depth, values = depth[span], {key: x[span] for key, x in values.items()}
    for key, x in values.items():
        if (known := np.isfinite(x)).any():
            gap = ~known & (depth > depth[known][0]) & (depth < depth[known][-1])
            caution(gap, f"a gap in {key} at {{:.1f}} m is bridged by a straight line", depth)
            x[gap] = np.interp(depth[gap], depth[known], x[known])
    if "vs" in values:
        values["vs"] = np.minimum(values["vs"], np.sqrt(0.75) * values["vp"])
    return np.concatenate([depth[:1], (depth[1:] + depth[:-1]) / 2, depth[-1:]]), values


def _read_las(text: str, chosen: Mapping[str, str]) -> tuple[Array, dict[str, Array]]:
    import lasio

    # What lasio would log is either harmless or comes up below as an error.
    logging.getLogger("lasio").setLevel(logging.ERROR)
    if re.search(r"^\s*DLM\s*\.\s+COMMA", text, re.MULTILINE):
        # lasio counts the columns by their spaces, whatever the delimiter.
        text = text.replace(",", ", ")
    try:
        log = lasio.read(io.StringIO(text.rstrip("\x1a\n")), ignore_header_errors=True)
    except Exception as error:
        cause = str(error).strip().splitlines()[-1:] or [type(error).__name__]
        raise InputError(f"cannot be read as LAS: {cause[0][:200]}") from None
    if len(log.curves) < 3 or not np.size(log.curves[0].data):
        raise InputError("has no data for depth, sonic and density")
    # A second curve of one name is "DT:2" to lasio; the first is the one that is meant.
    curves = {curve.original_mnemonic.upper(): curve for curve in reversed(log.curves[1:])}
    index = log.curves[0]
    start = log.well["STRT"].unit if "STRT" in log.well else ""
    depth = _in_si(index, index.unit or start, _DEPTHS, "")
    refuse(bool(np.isnan(depth).any()), "a depth is missing")
    values = {}
    for key, usual in _MNEMONICS.items():
        name, _, unit = chosen.get(key, "").partition(":")
        name = name.strip().upper() or next((each for each in usual if each in curves), "")
        if name in curves:
            units = _DENSITIES if key == "density" else _SPEEDS
            hint = f"; give it as --{key}-curve {name}:{next(iter(units))}"
            values[key] = _in_si(curves[name], unit or curves[name].unit, units, hint)
        elif name or key != "vs":
            listing = f"; choose one of {', '.join(sorted(curves)[:30])} with --{key}-curve"
            raise InputError(f"has no {name or key} curve{suggestion(name, curves) or listing}")
    return depth, values


def _in_si(curve: Any, unit: str, units: Mapping[str, float], hint: str) -> Array:
    plain = re.sub(r"[\s.^()\[\]*]", "", unit.lower()).translate(str.maketrans("µμ³", "uu3"))
    for spelling, standard in _SPELLINGS.items():
        plain = re.sub(spelling, standard, plain)
    if plain not in units:
        cause = f"has the unknown unit '{unit}'" if unit else "has no unit"
        raise InputError(f"the curve {curve.original_mnemonic} {cause}{hint}")
    try:
        values = np.array(curve.data, dtype=float)
    except ValueError as error:
        raise InputError(f"the curve {curve.original_mnemonic}: {error}") from None
    values[np.isin(values, (-999.25, -999, -9999, -9999.25))] = np.nan
    with np.errstate(divide="ignore"):
        return np.asarray(values * units[plain] if units[plain] > 0 else -1 / units[plain] / values)
