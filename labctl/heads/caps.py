"""Choosing the end cap of a design: its material and its thickness."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from labctl.errors import InputError
from labctl.heads.assessment import radiates
from labctl.heads.design import Design
from labctl.heads.design_edits import EditedDesign
from labctl.units import format_quantity
from transducer_sim import CapChoice, Material, optimise_cap
from transducer_sim.materials import find
from transducer_sim.media import Wave

USUAL_CAPS = ("steel", "titanium", "aluminium", "Torlon", "PEEK", "polycarbonate")


@dataclass(frozen=True)
class CapSearch:
    """The best cap of each material, best first, and the design with the best of them all."""

    choices: list[CapChoice]
    best: EditedDesign
    warnings: list[str]


def cap_materials(design: Design, names: Sequence[str] | None) -> list[Material]:
    """The named materials, or the usual ones and the present one, at the design's temperature."""
    found = [find(name, design.materials).plain for name in names or USUAL_CAPS]
    if design.temperature is not None:
        found = [material.at(design.temperature) for material in found]
    if names is None and design.head.cap:
        found.append(design.head.cap.material)
    return list({material.name: material for material in found}.values())


def search_caps(
    draft: EditedDesign,
    materials: Sequence[Material],
    thicknesses: tuple[float, float],
    goal: Any,
    waves: Sequence[Wave],
    progress: Callable[[str, int, int], None],
) -> CapSearch:
    """Try each material that can stand the design's temperature, over a range of thickness."""
    design, warnings = draft.design, []
    usable = [material for material in materials if not material.too_hot]
    if not usable:
        raise InputError("every cap material is above its working temperature")
    if hot := [material.name or "the present cap" for material in materials if material.too_hot]:
        warnings.append(f"left out, as above their working temperature: {', '.join(hot)}")
    options: dict[str, Any] = {"goal": goal, "drive": design.drive, "sample": design.sample}
    waves = [wave for wave in waves if radiates(design.head, wave)]
    choices = []
    for done, material in enumerate(usable):
        progress("Trying caps", done, len(usable))
        choices += optimise_cap(design.head, [material], thicknesses, waves=waves, **options)
    choices.sort(key=lambda choice: -choice.score)
    if thicknesses[0] < thicknesses[1] and choices[0].cap.thickness in thicknesses:
        warnings.append(
            "the best thickness is at an end of the range; set --thickness from what the cap"
            " must bear, which the model does not know"
        )
    return CapSearch(choices, _with_cap(draft, choices[0]), warnings)


def _with_cap(draft: EditedDesign, choice: CapChoice) -> EditedDesign:
    cap, head = choice.cap, draft.design.head
    values: dict[str, Any] = {"thickness": format_quantity(cap.thickness, "mm", "length")}
    if head.cap is None:
        layers = [*draft.tables["layer"], {"name": "cap", "material": cap.material.name} | values]
        return draft.changed([("layer", layers)])
    if cap.material != head.cap.material:
        values = {"material": cap.material.name} | values
    return draft.changed([(f"layer{len(head.layers)}.{key}", text) for key, text in values.items()])
