"""Gassmann's prediction from a dry run, beside what was measured on the saturated plug."""

from dataclasses import dataclass, field
from itertools import compress

import numpy as np

from labctl import rockphysics
from labctl.analysis import Results
from labctl.errors import InputError
from labctl.field import steps
from labctl.field.core import frame_coefficient
from labctl.rockphysics.checks import Array, Impossible, collected_warnings

_NUDGE = 1e-3
_ISOTROPIC = 0.02
"""The most splitting that passes without a remark."""


def _nothing() -> Array:
    return np.empty(0)


@dataclass(frozen=True, eq=False)
class Elastic:
    """Velocities and moduli through a run.

    At each step, in m/s and Pa. NaN where there is no trustworthy value.
    """

    vp: Array = field(default_factory=_nothing)
    vs: Array = field(default_factory=_nothing)
    bulk: Array = field(default_factory=_nothing)
    shear: Array = field(default_factory=_nothing)


@dataclass(frozen=True, eq=False)
class GassmannComparison:
    """The measured and the predicted properties of a plug at each saturated step."""

    reason: str | None
    """Why there is no prediction; the arrays are then empty."""
    assumptions: tuple[str, ...] = ()
    steps: Array = field(default_factory=_nothing)
    """The numbers of the saturated steps that lie within the dry run's pressures."""
    fluids: tuple[str, ...] = ()
    differential: Array = field(default_factory=_nothing)
    """In Pa."""
    predicted: Elastic = Elastic()
    measured: Elastic = Elastic()
    predicted_sd: Elastic = Elastic()
    """From the dry velocities, the porosity and the density. The mineral is taken as exact."""
    measured_sd: Elastic = Elastic()


def gassmann_comparison(
    dry: Results, saturated: Results, *, k_mineral: float | None = None
) -> GassmannComparison:
    """Saturate the dry frame at each saturated step's effective pressure and fluid.

    One run with both kinds of step may be given twice. Runs that do not suit give a `reason`.
    """
    try:
        return _compare(dry, saturated, k_mineral)
    except InputError as error:
        return GassmannComparison(error.cause if isinstance(error, Impossible) else str(error))


def _compare(dry: Results, saturated: Results, k_mineral: float | None) -> GassmannComparison:
    wet = ~steps.dry_steps(saturated)
    if not steps.dry_steps(dry).any():
        raise InputError(f"{dry.path.name} has no dry steps")
    if not wet.any():
        raise InputError(f"{saturated.path.name} has no saturated steps")
    porosity = steps.plug_property("porosity", dry, saturated)
    density = steps.plug_property("dry_density_kg_m3", dry, saturated)
    if porosity is None or density is None:
        missing = "density" if porosity else "porosity"
        raise InputError(f"the plug's {missing} is not known: give it in sample.toml")
    phi, rho = porosity[0], density[0]
    mineral, guess = (k_mineral, None) if k_mineral else steps.mineral_modulus(dry, saturated)

    differential = steps.pressure(saturated)
    coefficient, stress_note = frame_coefficient(saturated)
    (vp_dry, vp_sd), (vs_dry, vs_sd) = np.where(wet, _frame(dry, saturated, coefficient), np.nan)
    covered = np.isfinite(vp_dry + vs_dry)
    if not covered.any():
        raise InputError("no saturated step is within the dry run's pressures")

    def predict(vp: Array, vs: Array, rho: float, phi: float) -> rockphysics.Medium:
        frame = rockphysics.moduli(vp=vp, vs=vs, density=rho)
        return rockphysics.saturate(
            k_dry=frame.bulk,
            shear=frame.shear,
            k_mineral=mineral,
            grain_density=rho / (1 - phi),
            porosity=phi,
            fluid=fluid,
        )

    with collected_warnings() as cautions:
        fluid = steps.pore_fluid(saturated, covered)
        rock = predict(vp_dry, vs_dry, rho, phi)
    with collected_warnings():
        nudged = [
            predict(vp_dry - _NUDGE * vp_sd, vs_dry, rho, phi),
            predict(vp_dry, vs_dry + _NUDGE * vs_sd, rho, phi),
            predict(vp_dry, vs_dry, rho - _NUDGE * density[1], phi),
            predict(vp_dry, vs_dry, rho, phi - _NUDGE * porosity[1]),
        ]
    predicted_sd = (
        np.linalg.norm([getattr(n, name) - getattr(rock, name) for n in nudged], axis=0) / _NUDGE
        for name in ("vp", "vs", "bulk", "shear")
    )
    measured_sd = (
        saturated.column(f"{name}_sd") * size
        for name, size in (("vp_m_s", 1), ("vs_m_s", 1), ("bulk_gpa", 1e9), ("shear_gpa", 1e9))
    )
    vp, vs = (steps.trusted_values(saturated, name) for name in ("vp_m_s", "vs_m_s"))
    own = saturated.column("density_kg_m3")
    found = rockphysics.moduli(vp=vp, vs=vs, density=np.where(np.isnan(own), rock.density, own))
    notes = [
        f"Porosity {phi:.3g}, mineral modulus {mineral / 1e9:.3g} GPa, and pores full of the named "
        "fluid at each step's pressure and temperature.",
        "The frame is the dry one at the same effective pressure, and the frequency is low: "
        "squirt flow makes a measurement faster, and clay that softens makes it slower.",
        stress_note,
        guess,
        _path_remark(dry, saturated, covered),
        *_remarks(dry, int(np.sum(wet & ~covered))),
        *(f"{text[0].upper()}{text[1:]}." for text in cautions),
    ]
    return GassmannComparison(
        None,
        tuple(filter(None, notes)),
        steps.step_numbers(saturated)[covered],
        tuple(row["fluid"] for row in compress(saturated.rows, covered)),
        differential[covered],
        Elastic(*(x[covered] for x in (rock.vp, rock.vs, rock.bulk, rock.shear))),
        Elastic(*(x[covered] for x in (vp, vs, found.bulk, found.shear))),
        Elastic(*(sd[covered] for sd in predicted_sd)),
        Elastic(*(sd[covered] for sd in measured_sd)),
    )


def _remarks(dry: Results, left_out: int) -> list[str]:
    splitting = steps.trusted_values(dry, "splitting")[steps.dry_steps(dry)]
    most = np.nan_to_num(splitting).max()
    split = f"The rock is taken as isotropic, though its shear waves split by up to {most:.1%}."
    outside = f"Saturated steps outside the dry run's pressures are left out: {left_out}."
    return [split] * bool(most > _ISOTROPIC) + [outside] * bool(left_out)


def _path_remark(dry: Results, saturated: Results, covered: Array) -> str | None:
    """Where the dry run has not been along a saturated step's path."""
    first = _first_loading(saturated)
    if dry.loading[steps.dry_steps(dry)].all() and not first[covered].all():
        return "The dry run has no unloading steps, so hysteresis makes saturated ones look fast."
    if (covered & saturated.loading & ~first).any():
        return "Steps that reload a plug which has borne more take the dry unloading curve."
    return None


def _first_loading(run: Results) -> Array:
    """Rock remembers its highest load, and below that it stays near its unloading curve."""
    load = steps.pressure(run)
    return np.asarray(run.loading & (load >= 0.9 * np.maximum.accumulate(load)))


def _frame(dry: Results, saturated: Results, coefficient: float) -> Array:
    """Dry Vp and Vs, each with its sd, at each saturated step, from the same path if it can be."""
    vp, vs = (steps.trusted_values(dry, name) for name in ("vp_m_s", "vs_m_s"))
    usable = steps.dry_steps(dry) & np.isfinite(vp + vs)
    if not usable.any():
        raise InputError(f"{dry.path.name} has no dry step with a sure Vp and Vs")
    known, wanted = (steps.effective(run, coefficient) for run in (dry, saturated))
    speeds = []
    for speed, name in ((vp, "vp_m_s_sd"), (vs, "vs_m_s_sd")):
        up, down = (
            _along(known[at], speed[at], wanted) for at in steps.by_path(dry, usable).values()
        )
        same, other = np.where(_first_loading(saturated), [up, down], [down, up])
        order = np.argsort(known[usable])
        sd = np.interp(wanted, known[usable][order], dry.column(name)[usable][order])
        speeds.append([np.where(np.isnan(same), other, same), sd])
    return np.array(speeds)


def _along(known: Array, values: Array, wanted: Array) -> Array:
    """The fitted law, or straight lines where the points are too few; NaN beyond them."""
    if not known.size:
        return np.full_like(wanted, np.nan)
    slack = 0.1e6 + 0.02 * wanted
    inside = (wanted >= known.min() - slack) & (wanted <= known.max() + slack)
    try:
        curve = rockphysics.fit_pressure_law(pressure=known, values=values).law(wanted)
    except Impossible:
        order = np.argsort(known)
        curve = np.interp(wanted, known[order], values[order])
    return np.where(inside, curve, np.nan)
