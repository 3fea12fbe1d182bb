"""The items of a plan as a table of text, for a dry run and for the Set-up screen."""

import textwrap
from collections.abc import Sequence

from labctl.events import duration_text
from labctl.sweep.forecast import Preview
from labctl.sweep.programme import Flush, Item, Measure, Wait
from labctl.units import format_quantity, from_si

_NARROWEST_STAGE = 12


def plan_table(preview: Preview, unit: str, width: int | None = None) -> list[str]:
    """Axial stress and temperature are shown if the plan sets them.

    A stage's name wraps to `width` on its first row, and is cut short on the others.
    """
    items = preview.programme.items
    goals = [item.goal for item in items]
    columns = [["step", "", *map(_number, items)]]
    for name in ("confining", "pore", "differential", *["axial"] * any(g.axial for g in goals)):
        columns.append(_column(name, [getattr(goal, name) for goal in goals], unit, "pressure"))
    if any(goal.temperature is not None for goal in goals):
        columns.append(_column("temp.", [goal.temperature for goal in goals], "C", "temperature"))
    columns.append(["ends", "", *map(duration_text, preview.ends)])
    sizes = [max(map(len, column)) for column in columns]
    lines, before = [], ""
    for *cells, stage in zip(*columns, ["stage", "", *map(_stage, items)], strict=True):
        left = "".join(f"{cell:>{size}}  " for cell, size in zip(cells, sizes, strict=True))
        parts = [stage]
        if width:
            room, most = max(width - len(left), _NARROWEST_STAGE), 1 if stage == before else None
            parts = textwrap.wrap(stage, room, max_lines=most, placeholder="...")
        before = stage
        lines += [f"{left}{''.join(parts[:1])}".rstrip(), *(" " * len(left) + p for p in parts[1:])]
    return lines


def _column(title: str, values: Sequence[float | None], unit: str, dimension: str) -> list[str]:
    cells = ("" if value is None else f"{from_si(value, unit, dimension):.6g}" for value in values)
    return [title, f"({unit})", *cells]


def _number(item: Item) -> str:
    return str(item.number) if isinstance(item, Measure) else type(item).__name__.lower()


def _stage(item: Item) -> str:
    text = item.stage
    if isinstance(item, Wait):
        text += f": {item.text}"
    elif isinstance(item, Flush):
        text += f": {format_quantity(item.volume, 'mL', 'volume', 3)} of {item.fluid}"
    elif item.procedure is not None:
        text += f": {item.procedure.title}"
    elif item.ramp is not None:
        text += ": on the move"
    return " ".join(text.split())
