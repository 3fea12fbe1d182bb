"""Fluid substitution along a LAS log: the new log, its changes, and gathers before and after."""

import io
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from labctl import rockphysics
from labctl.atomic import write_atomic
from labctl.errors import InputError, suggestion
from labctl.field.columns import write_numbers
from labctl.field.logs import PLAUSIBLE, layers_of_log
from labctl.field.output import OutputFolder
from labctl.field.volume_writer import line_of, write_volume
from labctl.readers.las import WellLog, read_las
from labctl.rockphysics import Fluid
from labctl.rockphysics.checks import Array, caution, collected_warnings, located, refuse
from labctl.rockphysics.logs import archie_saturation, density_porosity, substitute_log
from labctl.rockphysics.mixing import Mixing
from labctl.rockphysics.seismic import Gather
from labctl.seismic.traces import TimeAxis

UNTOUCHED, SUBSTITUTED, IMPOSSIBLE, MISSING = range(4)
_PERCENT = ("%", "pu", "p.u.", "p.u", "pct", "percent", "perc")
_FRACTION = (
    "",
    "v/v",
    "frac",
    "fraction",
    "dec",
    "decp",
    "m3/m3",
    "ft3/ft3",
    "cfcf",
    "-",
    "unitless",
)
_RESISTIVITY = ("RT", "ILD", "LLD", "RD", "RDEP", "RESD", "AT90")
_NULL = -999.25
_ROUNDS = 50


@dataclass(frozen=True, kw_only=True)
class Substitution:
    """What is in the pores and what takes its place, between two depths. All SI."""

    k_mineral: float
    shear_mineral: float | None
    grain_density: float
    water: Fluid
    hydrocarbon: Fluid | None
    new_hydrocarbon: Fluid | None
    saturation: float | str | None
    """Of water, as logged: a number or a curve's name. None is Archie's."""
    new_saturation: float | None
    """None keeps the logged one."""
    porosity: float | str | None = None
    """None is from the density."""
    archie: Mapping[str, float] = field(default_factory=dict)
    resistivity: str | None = None
    mixing: Mixing = "wood"
    top: float = -np.inf
    bottom: float = np.inf
    curves: Mapping[str, str] = field(default_factory=dict)

    def fluid(self, water: Array, other: Fluid | None) -> Fluid:
        cause = "Sw is below 1, so --hydrocarbon must say what fills the rest of the pores"
        refuse(other is None and bool(np.any(water < 1)), cause)
        fluids = [self.water, other or self.water]
        return rockphysics.mix_fluids(
            fluids=fluids, saturations=[water, 1 - water], method=self.mixing
        )


@dataclass(frozen=True, eq=False)
class LogSubstitution:
    """A log before and after: "vp", "vs", "density" and "sw" at each depth, NaN for a null."""

    log: WellLog
    porosity: Array
    before: dict[str, Array]
    after: dict[str, Array]
    flag: Array
    gathers: dict[str, tuple[Gather, Gather]]
    """Before and after, for "pp" and "ps"."""

    @property
    def changes(self) -> dict[str, Array]:
        ratio = {key: self.after[key] / self.before[key] for key in PLAUSIBLE}
        ratio["p_impedance"] = ratio["vp"] * ratio["density"]
        ratio["vp_vs"] = ratio["vp"] / ratio["vs"]
        return {f"{key}_change_percent": 100 * (x - 1) for key, x in ratio.items()}

    def summary(self) -> dict[str, float]:
        """Counts, means over the substituted samples, and the delay of what lies below."""
        done = self.flag == SUBSTITUTED
        names = {"substituted": SUBSTITUTED, "impossible": IMPOSSIBLE, "missing": MISSING}
        found: dict[str, float] = {
            name: int(np.sum(self.flag == flag)) for name, flag in names.items()
        }
        values = {"porosity": self.porosity} | self._after_columns() | self.changes
        for name, column in values.items():
            known = column[done & np.isfinite(column)]
            found[name] = float(known.mean()) if known.size else np.nan
        spacing = np.abs(np.gradient(self.log.depth))
        slower = spacing * (1 / self.after["vp"] - 1 / self.before["vp"])
        return found | {"pp_shift_ms": 2e3 * float(slower[done].sum())}

    def _after_columns(self) -> dict[str, Array]:
        return dict(
            zip(("vp_m_s", "vs_m_s", "density_kg_m3", "sw"), self.after.values(), strict=True)
        )

    def write(self, out: OutputFolder) -> None:
        new = self._after_columns()
        old = {f"logged_{name}": x for name, x in zip(new, self.before.values(), strict=True)}
        places = {"depth_m": self.log.depth, "flag": self.flag, "porosity": self.porosity}
        write_numbers(out.file("changes.csv"), places | new | old | self.changes)
        write_atomic(out.file("substituted.las"), self._las())
        for wave, pair in self.gathers.items():
            for name, gather in zip(("before", "after"), pair, strict=True):
                axis = TimeAxis(0.0, float(gather.time[1]), gather.time.size)
                degrees = np.degrees(gather.angles)
                title = f"Synthetic {wave} gather {name} substitution. X is the angle in degrees."
                path = out.file(f"{wave}-{name}.sgy")
                write_volume(path, gather.traces, axis, title, line_of(degrees.size, degrees))

    def _las(self) -> str:
        """The new curves under the usual names, and the file's own with _IN after theirs."""
        import lasio

        las = lasio.LASFile()
        las.well["WELL"].value, las.well["NULL"].value = self.log.well, _NULL
        las.well["DATE"].value = ""
        las.append_curve("DEPT", self.log.depth, "M", "depth")
        curves = {
            "VP": (self.after["vp"], "M/S", "P velocity after substitution"),
            "VS": (self.after["vs"], "M/S", "S velocity after substitution"),
            "RHOB": (self.after["density"] / 1e3, "G/C3", "density after substitution"),
            "PHI": (self.porosity, "V/V", "porosity used"),
            "SW": (self.after["sw"], "V/V", "water saturation after substitution"),
            "FLAG": (self.flag, "", "0 outside, 1 substituted, 2 impossible frame, 3 null input"),
        }
        for name, curve in self.log.curves.items():
            try:
                curves[f"{name}_IN"] = (curve.values, curve.unit, "as in the input")
            except InputError:
                caution(True, "the curve {} is not numbers, and is left out", name)
        for name, (values, unit, text) in curves.items():
            if name != "VS" or np.isfinite(values).any():
                las.append_curve(name, values, unit, text)
        text_file = io.StringIO()
        las.write(text_file, version=2.0, fmt="%.10g", len_numeric_field=14)
        return text_file.getvalue()


def substitute_along_log(
    path: Path, change: Substitution, angles: Sequence[float], frequency: float
) -> LogSubstitution:
    """Substitute between the two depths. The rest of the log stays as it is."""
    log = read_las(path)
    with located(path):
        inside = (log.depth >= change.top) & (log.depth <= change.bottom)
        span = f"{log.depth.min():g} to {log.depth.max():g} m"
        refuse(not inside.any(), f"has no sample at these depths; it runs from {span}")
        before = _elastic(log, change)
        density = np.where(inside, before["density"], np.nan)
        porosity, water = _porosity_and_saturation(log, change, density)
        new_water = water if change.new_saturation is None else 0 * water + change.new_saturation
        known = np.isfinite(before["vp"] + density + porosity + water)
        no_vs = known & np.isnan(before["vs"])
        cause = "has no Vs here, and Gassmann's equation for the P modulus needs --shear-mineral"
        refuse(change.shear_mineral is None and no_vs.any(), cause)
        caution(no_vs, "Vs is missing, so Gassmann's equation is applied to the P modulus")
        new = substitute_log(
            **before,
            porosity=porosity,
            before=change.fluid(water, change.hydrocarbon),
            after=change.fluid(new_water, change.new_hydrocarbon or change.hydrocarbon),
            k_mineral=change.k_mineral,
            shear_mineral=change.shear_mineral or np.nan,
        )
        cause = (
            "no sample at these depths has a possible frame: check the mineral, porosity and fluid"
        )
        refuse(
            not new.done.any(), cause if known.any() else "every sample at these depths has a null"
        )
        flag = np.select([new.done, known, inside], [SUBSTITUTED, IMPOSSIBLE, MISSING], UNTOUCHED)
        text = "the frame is impossible at {:.1f} m; such samples are flagged and left as logged"
        caution(flag[inside] == IMPOSSIBLE, text, log.depth[inside])
        after = {"vp": new.vp, "vs": new.vs, "density": new.density}
        gathers = _gathers(log.depth, before, after, angles, frequency)
    after["sw"] = np.where(new.done, new_water, water)
    return LogSubstitution(log, porosity, before | {"sw": water}, after, flag, gathers)


def _elastic(log: WellLog, change: Substitution) -> dict[str, Array]:
    values, found = log.elastic(change.curves), {}
    for key, (low, high) in PLAUSIBLE.items():
        x = values.get(key, np.full(log.depth.size, np.nan))
        wild = (x < low) | (x > high)
        if wild.sum() > np.isfinite(x).sum() / 2:
            raise InputError(
                f"no rock has a {key} of {np.median(x[wild]):.4g} (SI); check its unit"
            )
        caution(wild, f"{key} is impossible at {{:.1f}} m, and is taken as missing", log.depth)
        found[key] = np.where(wild, np.nan, x)
    return found


def named_curve(log: WellLog, name: str) -> Array:
    if name.upper() not in log.curves:
        listing = f"; its curves are {', '.join(list(log.curves)[:30])}"
        raise InputError(f"has no curve {name}{suggestion(name, log.curves) or listing}")
    return log.curves[name.upper()].values


def _fractions(log: WellLog, given: float | str) -> Array:
    if not isinstance(given, str):
        return np.full(log.depth.size, given)
    name, _, unit = given.partition(":")
    values = named_curve(log, name)
    unit = (unit or log.curves[name.upper()].unit).strip().lower()
    if unit not in (*_PERCENT, *_FRACTION):
        raise InputError(
            f"the curve {name} has the unknown unit '{unit}'; give {name}:v/v or {name}:%"
        )
    values = values / 100 if unit in _PERCENT else values
    if np.sum(values > 1.5) > np.isfinite(values).sum() / 10:
        raise InputError(f"the curve {name} is not a fraction; if it is in per cent, give {name}:%")
    return np.clip(values, 0, 1)


def _porosity_and_saturation(log: WellLog, change: Substitution, density: Array) -> list[Array]:
    """Density porosity needs the fluid, and Archie's Sw the porosity, so the two are iterated."""
    blank = 0 * density
    if change.saturation is None:
        name = change.resistivity or next((x for x in _RESISTIVITY if x in log.curves), "RT")
        resistivity, water = named_curve(log, name), blank + 1
    else:
        water = blank + _fractions(log, change.saturation)
    for _ in range(_ROUNDS):
        if change.porosity is None:
            porosity = density_porosity(
                density=density,
                grain_density=change.grain_density,
                fluid_density=change.fluid(water, change.hydrocarbon).density,
            )
        else:
            porosity = blank + _fractions(log, change.porosity)
        if change.saturation is not None:
            break
        found = archie_saturation(resistivity=resistivity, porosity=porosity, **change.archie)
        water, last = np.where(porosity <= 0, 1, found), water
        if np.allclose(water, last, rtol=0, atol=1e-9, equal_nan=True):
            break
    return [porosity, water]


def _gathers(
    depth: Array,
    before: dict[str, Array],
    after: dict[str, Array],
    angles: Sequence[float],
    frequency: float,
) -> dict[str, tuple[Gather, Gather]]:
    """A Vs that was not logged is estimated once, before the change: the shear modulus stays."""
    old = layers_of_log(depth, before)
    centres = old.top + old.thickness / 2
    order = np.argsort(depth)

    def factor(key: str) -> Array:
        ratio = np.nan_to_num(after[key] / before[key], nan=1)[order]
        return np.interp(centres, depth[order], ratio)

    rock = old.medium
    vp, vs = rock.vp * factor("vp"), rock.vs / np.sqrt(factor("density"))
    new = rockphysics.Medium(
        vp=vp, vs=np.minimum(vs, np.sqrt(0.75) * vp), density=rock.density * factor("density")
    )
    dt = next((dt for dt in (1e-3, 5e-4, 2.5e-4, 1e-4) if dt * frequency <= 0.1), 1e-5)
    found = {}
    for wave in ("pp", "ps"):
        back = [each.vp if wave == "pp" else each.vs for each in (rock, new)]
        times = [old.thickness @ (1 / m.vp + 1 / v) for m, v in zip((rock, new), back, strict=True)]
        with collected_warnings():
            first, second = (
                rockphysics.synthetic_gather(
                    each,
                    thickness=old.thickness,
                    angles=angles,
                    frequency=frequency,
                    wave="pp" if wave == "pp" else "ps",
                    dt=dt,
                    duration=float(np.max(times)) + 0.5 / frequency,
                )
                for each in (rock, new)
            )
        found[wave] = first, second
    return found
