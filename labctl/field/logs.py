"""A stack of layers, from a LAS log or from a table."""

from collections.abc import Mapping
from dataclasses import dataclass
from os import PathLike
from pathlib import Path

import numpy as np

from labctl import rockphysics
from labctl.errors import InputError
from labctl.readers.las import is_las, read_las
from labctl.readers.table import read_table
from labctl.rockphysics import Medium
from labctl.rockphysics.checks import Array, Impossible, caution, located, refuse

PLAUSIBLE = {"vp": (300, 10_000), "vs": (30, 6000), "density": (800, 6000)}


@dataclass(frozen=True, eq=False)
class Layers:
    """A stack of flat layers. From the top down, in SI. Each sample of a log is a layer."""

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
    if is_las(file):
        log = read_las(file)
        with located(file):
            return layers_of_log(log.depth, log.elastic(curves or {}), top, bottom, lithology)
    table = read_table(file, expect=("vp", "density", "thickness", "depth"))
    names = {"vp": ("vp",), "vs": ("vs",), "density": ("density", "rho", "rhob")}
    names |= {key: (name,) for key, name in (curves or {}).items()}
    values = {
        key: table.quantity(
            table.require(*found),
            "density" if key == "density" else "velocity",
            typical=PLAUSIBLE[key],
        )
        for key, found in names.items()
        if key != "vs" or "vs" in (curves or {}) or table.find(*found)
    }
    if not table.find("thickness") and (column := table.find("depth", "dept", "md", "tvd")):
        depth = table.quantity(column, "length", required=True)
        with located(file):
            return layers_of_log(depth, values, top, bottom, lithology)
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
    kept = {key: getattr(layers.medium, key)[keep] for key in PLAUSIBLE}
    return Layers(Medium(**kept), layers.thickness[keep], layers.top[keep])


def layers_of_log(
    depth: Array,
    values: dict[str, Array],
    top: float | None = None,
    bottom: float | None = None,
    lithology: Mapping[str, float] | None = None,
) -> Layers:
    """From curves of "vp", "density" and perhaps "vs" in SI, with their gaps bridged."""
    return _as_layers(*_log_samples(depth, values, top, bottom), lithology)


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
        low, high = PLAUSIBLE[key]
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
