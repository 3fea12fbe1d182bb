"""Putting a measured crystal into a design."""

from dataclasses import replace
from typing import Any

from labctl.heads.design_edits import EditedDesign
from labctl.units import format_quantity
from transducer_sim import Fit, HalfSpace, Head
from transducer_sim.media import ROOM_TEMPERATURE, Wave


def bare_crystal(head: Head, wave: Wave) -> Head:
    """The driven crystal alone in air, with no tuning."""
    crystal = replace(
        head.layers[head.driven_index(wave)], piezo=replace(head.piezo(wave), tuning=())
    )
    return Head(head.diameter, (crystal,), HalfSpace(0, 0), HalfSpace(0, 0))


def with_fitted_crystal(draft: EditedDesign, wave: Wave, fit: Fit) -> EditedDesign:
    """The draft with the fitted values, which the file holds at room temperature."""
    crystal = fit.head.layers[fit.head.driven_index(wave)].at(ROOM_TEMPERATURE)
    values: dict[str, Any] = {
        "thickness": format_quantity(crystal.thickness, "mm", "length", 7),
        f"v{wave}": format_quantity(crystal.material.speed(wave), "m/s", "velocity", 6),
        f"q{wave}": float(f"{crystal.material.q(wave):.4g}"),
    }
    for key in ("coupling", "permittivity", "loss_tangent"):
        values[f"piezo.{key}"] = float(f"{getattr(crystal.piezo, key):.5g}")
    number = draft.design.head.driven_index(wave) + 1
    return draft.changed([(f"layer{number}.{key}", value) for key, value in values.items()])
