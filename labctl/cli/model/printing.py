"""A result on standard output, as JSON or as text under the same names."""

import math
from collections.abc import Sequence
from typing import Any

from labctl.cli.model.options import Result
from labctl.cli.output import format_table, print_json, warn
from labctl.cli.parsing import fill


def show(result: Result, warnings: Sequence[str], *, as_json: bool) -> None:
    plain = _plain(result)
    plain["warnings"] = [*plain.pop("warnings", []), *warnings]
    for text in plain["warnings"]:
        warn(text)
    if as_json:
        print_json(plain)
        return
    del plain["warnings"]
    singles = [[key, _cell(value)] for key, value in plain.items() if not isinstance(value, list)]
    blocks = [format_table(singles, left=2)]
    for items in (value for value in plain.values() if isinstance(value, list) and value):
        is_table = isinstance(items[0], dict)
        blocks.append(_table(items) if is_table else "\n".join(fill(_cell(x)) for x in items))
    print("\n\n".join(filter(None, blocks)))


def _plain(value: Any) -> Any:
    """Without numpy's types, and with None for what is not a finite number."""
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    value = value.item() if hasattr(value, "item") else value
    if isinstance(value, float):
        return value + 0.0 if math.isfinite(value) else None
    return value


def _cell(value: Any) -> str:
    if isinstance(value, float):
        return f"{round(value, 10) + 0.0:.5g}"
    text = "-" if value is None else str(value)
    return "".join(char if char.isprintable() else " " for char in text)


def _table(rows: Sequence[Result]) -> str:
    """A line for each row, or a line for each column where that takes fewer blocks."""
    keys = list(dict.fromkeys(key for row in rows for key in row))
    cells = [keys, *([_cell(row.get(key)) for key in keys] for row in rows)]
    across, down = format_table(cells), format_table(list(zip(*cells, strict=True)))
    if "\n\n" in across:  # Numbers tie each row to its parts in the other blocks.
        across = format_table([[str(number or "#"), *line] for number, line in enumerate(cells)])
    return min(across, down, key=lambda text: text.count("\n\n"))
