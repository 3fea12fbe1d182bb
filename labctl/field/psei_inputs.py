"""What a PSEI inversion needs besides its stacks: a wavelet, and the reservoir's states."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np

from labctl.errors import InputError
from labctl.field.scenario import run_scenario
from labctl.field.substitution import named_curve
from labctl.readers.las import is_las, read_las
from labctl.readers.table import read_table
from labctl.rockphysics.checks import Array, caution, located, positive, refuse
from labctl.rockphysics.seismic import ricker
from labctl.seismic.psei import RockClass

_MOST_CLASSES = 20
_ENOUGH_SAMPLES = 10
"""A state with fewer samples than this takes the stated spread instead of its own."""
_LEAST_SPREAD = 0.005
_LABELS = ("state", "class", "facies", "label")


@dataclass(frozen=True, eq=False)
class Wavelet:
    """The amplitude at any time from a reflection, and how far from it the wavelet reaches."""

    at: Callable[[Array], Array]
    reach: float


def ricker_wavelet(frequency: float) -> Wavelet:
    return Wavelet(
        partial(ricker, frequency=frequency), 1.5 / float(positive("frequency", frequency))
    )


def read_wavelet(path: Path) -> Wavelet:
    """A table of time, with its unit, and amplitude. Time zero is the reflection's."""
    from scipy.interpolate import CubicSpline

    table = read_table(path, expect=("time", "amplitude"))
    time = table.quantity(column := table.require("time", "t"), "time", required=True)
    others = [each for each in table.columns if each.index != column.index]
    size = others[0] if len(others) == 1 else table.require("amplitude")
    values = table.numbers(size, required=True)
    if time.size < 5 or (np.diff(time) <= 0).any():
        raise InputError(f"{path}: a wavelet needs five samples or more, at rising times")
    peak = float(time[np.abs(values).argmax()])
    text = "{}: its peak is at {:g} ms, and time zero is taken as the reflection's time"
    caution(time[0] >= 0 and peak > 0.4 * time[-1], text, str(path), peak * 1e3)
    spline = CubicSpline(time, values, extrapolate=False)
    return Wavelet(lambda times: np.nan_to_num(spline(times)), float(np.abs(time).max()))


def read_classes(path: Path, spread: Sequence[float], curve: str | None = None) -> list[RockClass]:
    """A scenario's states, or those of a labelled table or LAS log.

    `spread` is the relative sd of density and of Vs, for a state too few samples describe.
    """
    if path.suffix.lower() == ".toml":
        found = run_scenario(path)
        for text in found.warnings:
            caution(True, "{}", text)
        labels = [row["state"] for row in found.rows]
        vp, vs, density = np.array([[x.vp, x.vs, x.density] for x in found.rocks], float).T
    else:
        labels, vp, vs, density = _log_labels(path, curve) if is_las(path) else _table_labels(path)
    usable = (vs > 0) & (density > 0) & (np.array(labels) != "")
    names = list(dict.fromkeys(np.array(labels)[usable].tolist()))
    with located(path):
        refuse(not names, "has no labelled sample with both Vs and density")
        refuse(len(names) > _MOST_CLASSES, f"has {len(names)} states; the limit is {_MOST_CLASSES}")
    classes = []
    for name in names:
        rows = usable & (np.array(labels) == name)
        logs = np.log([density[rows], vs[rows]])
        covariance = np.diag(np.square(spread))
        if rows.sum() >= _ENOUGH_SAMPLES:
            covariance = np.cov(logs) + _LEAST_SPREAD**2 * np.eye(2)
        classes.append(RockClass(name, logs.mean(axis=1), covariance, float(np.mean(vp[rows]))))
    return classes


def _table_labels(path: Path) -> tuple[list[str], Array, Array, Array]:
    table = read_table(path, expect=(*_LABELS, "vs", "density"))
    vs = table.quantity(table.require("vs"), "velocity", typical=(30, 6000))
    density = table.quantity(
        table.require("density", "rho", "rhob"), "density", typical=(800, 6000)
    )
    column = table.find("vp")
    vp = table.quantity(column, "velocity", typical=(300, 1e4)) if column else np.nan * vs
    return table.text(table.require(*_LABELS)), vp, vs, density


def _log_labels(path: Path, curve: str | None) -> tuple[list[str], Array, Array, Array]:
    log = read_las(path)
    with located(path):
        name = curve or next((x.upper() for x in _LABELS if x.upper() in log.curves), "STATE")
        labels = ["" if np.isnan(x) else f"{name} {x:g}" for x in named_curve(log, name)]
        values = log.elastic({})
        refuse("vs" not in values, "has no Vs curve, which a state needs")
    return labels, values["vp"], values["vs"], values["density"]
