"""The stiffness tensor of a transversely isotropic rock, from plugs cut at three angles.

The plug along the symmetry axis gives C33 and C44, and the plug across it C11 and C66. The P wave
of an oblique plug gives C13. The three are taken to be one rock, with one density.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, Literal

import numpy as np

from labctl.analysis.branches import fluid_key, tolerance
from labctl.analysis.uncertainty import Array, Input, Values, propagate
from labctl.campaign.plugs import CampaignPlug, Measured
from labctl.rockphysics.anisotropy import oblique_c13

Oblique = Literal["phase", "group"]
STIFFNESSES = ("c11_gpa", "c33_gpa", "c44_gpa", "c66_gpa", "c13_gpa")
THOMSEN = ("epsilon", "gamma", "delta")

_ALIGNED, _OBLIQUE = 3.0, (20.0, 70.0)
"""Degrees: how far a plug may be from 0 or 90, and the angles from which C13 can be had."""
_SAME_DEPTH = 1.0
_MOST_PRESSURES = 25
_MISMATCH = 0.02
"""Plugs that differ by more than this, and by three sd, are not quite the same rock."""
_UNKNOWN = Measured(math.nan, 0.0)


@dataclass(frozen=True)
class PlugSet:
    """Plugs of one rock with one pore fluid. Several at one angle are averaged."""

    name: str
    along: Sequence[CampaignPlug]
    oblique: Sequence[CampaignPlug]
    across: Sequence[CampaignPlug]

    @property
    def plugs(self) -> list[CampaignPlug]:
        return [*self.along, *self.oblique, *self.across]


def _degrees(plug: CampaignPlug) -> float:
    return math.degrees(plug.sample.orientation or 0.0)


def _plug_set(name: str, plugs: Sequence[CampaignPlug]) -> PlugSet:
    oblique = [plug for plug in plugs if _OBLIQUE[0] <= _degrees(plug) <= _OBLIQUE[1]]
    best = min(map(_degrees, oblique), key=lambda angle: abs(angle - 45), default=0.0)
    return PlugSet(
        name,
        [plug for plug in plugs if _degrees(plug) <= _ALIGNED],
        [plug for plug in oblique if abs(_degrees(plug) - best) < 0.01],
        [plug for plug in plugs if _degrees(plug) >= 90 - _ALIGNED],
    )


def find_sets(plugs: Sequence[CampaignPlug], key: str | None, warnings: list[str]) -> list[PlugSet]:
    """The sets that have a plug along the axis and one across it.

    Plugs belong together if they have the same value of `key`. With no key, they do if they share
    well and lithology and lie within a metre of depth, or if there is just one at each angle.
    """
    by_fluid: dict[str, list[CampaignPlug]] = {}
    for plug in (plug for plug in plugs if plug.sample.orientation is not None):
        by_fluid.setdefault(fluid_key(plug.fluid), []).append(plug)
    sets = []
    for members in by_fluid.values():
        fluid = members[0].fluid if len(by_fluid) > 1 else ""
        groups = _groups(members, key)
        made = [_plug_set(", ".join(filter(None, (n, fluid))), g) for n, g in groups.items()]
        sets += (whole := [one for one in made if one.along and one.across])
        used = {plug.run for one in whole for plug in one.plugs}
        unused = [plug.run for plug in members if plug.run not in used]
        if unused and len({round(_degrees(plug)) for plug in members}) > 1:
            listed = ", ".join(unused[:8]) + " and others" * (len(unused) > 8)
            warnings.append(
                f"No stiffness tensor uses {listed}. A tensor needs plugs of one rock at 0, 45 "
                "and 90 degrees; --sets names the key that says which plugs belong together."
            )
    return sets


def _groups(plugs: Sequence[CampaignPlug], key: str | None) -> dict[str, list[CampaignPlug]]:
    groups: dict[str, list[CampaignPlug]] = {}
    if key is not None:
        for plug in plugs:
            if (value := plug.identity().get(key)) is not None:
                groups.setdefault(str(value), []).append(plug)
        return groups
    rocks = {(plug.sample.well, plug.sample.lithology) for plug in plugs}
    if len(rocks) == 1 and len({round(_degrees(plug)) for plug in plugs}) == len(plugs):
        return {"": list(plugs)}
    tops: dict[tuple[str | None, str | None], float] = {}
    for plug in sorted(plugs, key=lambda plug: plug.sample.depth or 0.0):
        rock, depth = (plug.sample.well, plug.sample.lithology), plug.sample.depth
        if depth is not None and depth - tops.get(rock, -math.inf) > _SAME_DEPTH:
            tops[rock] = depth
        name = ", ".join(filter(None, [*rock, "" if depth is None else f"{tops[rock]:.6g} m"]))
        groups.setdefault(name, []).append(plug)
    return groups


def tensor_rows(
    plugs: PlugSet, extra: Sequence[float], path: str, oblique: Oblique, warnings: list[str]
) -> list[dict[str, Any]]:
    """At the pressures that all the plugs reached, and at `extra`, in MPa."""
    pressures = _pressures(plugs, extra, path)
    name = f" of {plugs.name}" * bool(plugs.name)
    if not pressures:
        warnings.append(f"There is no tensor{name}: its plugs have no pressure in common.")
        return []
    notes: list[str] = []
    readings = [_velocities(plugs, pressure, path, notes) for pressure in pressures]
    inputs = {
        key: Input([r[key].value for r in readings], [r[key].sd for r in readings])
        for key in readings[0]
    }
    for angle, members in (("0", plugs.along), ("45", plugs.oblique), ("90", plugs.across)):
        inputs[f"length_{angle}"] = Input(1.0, _length_error(members))
    cut = [plug.sample for plug in plugs.oblique]
    angle_sd = math.hypot(*(sample.orientation_sd for sample in cut)) / max(len(cut), 1)
    inputs["angle"] = Input((cut[0].orientation or 0.0) if cut else math.pi / 4, angle_sd)
    found = propagate(partial(_model, oblique), inputs, len(pressures))
    rows = []
    for index, pressure in enumerate(pressures):
        row: dict[str, Any] = {"set": plugs.name, "fluid": plugs.along[0].fluid}
        row |= {"differential_mpa": pressure, "differential_mpa_sd": 0.0}
        for column in (*STIFFNESSES, *THOMSEN, "density_kg_m3"):
            value, sd = (float(x[index]) for x in (found[column].value, found[column].sd))
            row[column] = value if math.isfinite(value) else None
            row[f"{column}_sd"] = sd if math.isfinite(sd) else None
        conditions = {text: float(found[text].value[index]) for text in CONDITIONS}
        failed = [text for text, margin in conditions.items() if margin <= 0]
        known = all(map(math.isfinite, conditions.values()))
        row |= {"stable": False if failed else known or None, "violates": "; ".join(failed)}
        rows.append(row)
        speeds = [readings[index][key].value for key in ("vp_0", "vs_0", "vp_45", "vp_90")]
        if row["delta"] is None and all(map(math.isfinite, speeds)):
            notes.append("the oblique plug's Vp is too low to go with the others, so C13 is empty")
        notes += [f"it is not that of a stable solid, which needs {text}" for text in failed]
    if not plugs.oblique:
        notes.append("there is no plug near 45 degrees, so C13 and delta are empty")
    warnings += [f"The tensor{name}: {note}." for note in dict.fromkeys(notes)]
    return rows


CONDITIONS = ("C44 > 0", "C11 > |C12|", "(C11 + C12) C33 > 2 C13²")
"""What a stable solid meets, with C12 = C11 − 2 C66."""


def _model(oblique: Oblique, x: Values) -> dict[str, Array]:
    """Per unit of density first, so that Thomsen's parameters need none."""
    c33, c44 = ((x[name] * x["length_0"]) ** 2 for name in ("vp_0", "vs_0"))
    c11, c66 = ((x[name] * x["length_90"]) ** 2 for name in ("vp_90", "vsh_90"))
    c13 = oblique_c13(
        c11=c11,
        c33=c33,
        c44=c44,
        modulus=(x["vp_45"] * x["length_45"]) ** 2,
        angle=x["angle"],
        group=oblique == "group",
    )
    c12 = c11 - 2 * c66
    margins = c44, c11 - np.abs(c12), (c11 + c12) * c33 - 2 * c13**2
    stiffnesses = (c * x["density"] / 1e9 for c in (c11, c33, c44, c66, c13))
    return {
        **dict(zip(STIFFNESSES, stiffnesses, strict=True)),
        **dict(zip(CONDITIONS, margins, strict=True)),
        "epsilon": (c11 - c33) / (2 * c33),
        "gamma": (c66 - c44) / (2 * c44),
        "delta": ((c13 + c44) ** 2 - (c33 - c44) ** 2) / (2 * c33 * (c33 - c44)),
        "density_kg_m3": x["density"],
    }


def _pressures(plugs: PlugSet, extra: Sequence[float], path: str) -> list[float]:
    """Those of the plug that has the most steps within the range of all."""

    def steps(plug: CampaignPlug) -> list[float]:
        curves = [curve for curve in plug.curves if curve.direction == path] or plug.curves
        measured = (round(p, 1) + 0.0 for curve in curves for p in curve.pressures.tolist())
        return sorted({p for p in measured if shared(p)})

    def shared(pressure: float) -> bool:
        return all(plug.curve_at(pressure, path) for plug in plugs.plugs)

    own = max(map(steps, plugs.plugs), key=len)
    own = own[:: -(-len(own) // _MOST_PRESSURES) or 1]
    chosen = list(filter(shared, extra))
    for pressure in own:
        if all(abs(pressure - other) > tolerance(pressure) for other in chosen):
            chosen.append(pressure)
    return sorted(chosen)


def _length_error(plugs: Sequence[CampaignPlug]) -> float:
    """Relative, of their mean velocity. It is the same in P and S, so it is kept apart."""
    errors = [plug.sample.length_sd / plug.sample.length for plug in plugs]
    return math.hypot(*errors) / max(len(errors), 1)


def _velocities(
    plugs: PlugSet, pressure: float, path: str, notes: list[str]
) -> dict[str, Measured]:
    """The five velocities, without the error of the lengths, and the density."""
    along, oblique, across = (
        [(plug, plug.at(pressure, path)) for plug in members]
        for members in (plugs.along, plugs.oblique, plugs.across)
    )

    def sure(plug: CampaignPlug, values: Mapping[str, Measured], name: str) -> list[Measured]:
        if (found := values.get(name)) is None:
            return []
        if found.ambiguous:
            notes.append(f"ambiguous picks of {plug.run} are left out")
            return []
        from_length = found.value * plug.sample.length_sd / plug.sample.length
        return [Measured(found.value, math.sqrt(max(found.sd**2 - from_length**2, 0.0)))]

    found = {
        f"vp_{angle}": _mean([v for pair in members for v in sure(*pair, "vp_m_s")])
        for angle, members in ((0, along), (45, oblique), (90, across))
    }
    found["vs_0"] = _mean([v for pair in along for v in sure(*pair, "vs_m_s")])
    shears = [sure(*pair, "vs1_m_s") + sure(*pair, "vs2_m_s") for pair in across]
    found["vsh_90"] = _mean([v for both in shears for v in _sh(both, found["vs_0"], notes)])
    everything = (values for _, values in (*along, *oblique, *across))
    densities = [values["density_kg_m3"] for values in everything if "density_kg_m3" in values]
    found["density"] = _mean(densities)
    if any(_differ(density, found["density"]) for density in densities):
        notes.append("the plugs differ in density, so they may not be one rock")
    return found


def _sh(shears: Sequence[Measured], along: Measured, notes: list[str]) -> Iterator[Measured]:
    """Across the axis, SV is as fast as the shear wave along it. SH is the other one."""
    if len(shears) == 2:
        sv, sh = sorted(shears)
        if abs(sh.value - along.value) < abs(sv.value - along.value):
            sv, sh = sh, sv
        if _differ(sv, along):
            notes.append(
                "neither shear wave at 90 degrees matches the one at 0 degrees, so the crystals "
                "may not lie along and across the bedding, or the plugs may differ"
            )
        yield sh
    elif shears and shears[0].value - along.value > 3 * math.hypot(shears[0].sd, along.sd):
        notes.append("the only sure shear wave at 90 degrees is taken as SH")
        yield shears[0]
    elif shears:
        notes.append("the only sure shear wave at 90 degrees may be SV, so C66 is empty")


def _differ(one: Measured, other: Measured) -> bool:
    gap = abs(one.value - other.value)
    return gap > 3 * math.hypot(one.sd, other.sd) and gap > _MISMATCH * other.value


def _mean(values: Sequence[Measured]) -> Measured:
    """Its sd is from theirs, or from their scatter where that is larger."""
    if not values:
        return _UNKNOWN
    numbers, count = [each.value for each in values], len(values)
    scatter = float(np.std(numbers, ddof=1)) / count**0.5 if count > 1 else 0.0
    own = math.hypot(*(each.sd for each in values)) / count
    return Measured(sum(numbers) / count, max(own, scatter))
