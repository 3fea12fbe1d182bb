"""A result on standard output, as JSON or as text under the same names."""

import math
from collections.abc import Sequence
from typing import Any

from labctl.cli.model.options import Result
from labctl.cli.output import format_table, print_json, warn
from labctl.cli.parsing import fill, terminal_width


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
    columns = {key: [key, *(_cell(row.get(key)) for row in rows)] for key in keys}
    plain = format_table(list(zip(*columns.values(), strict=True)))
    if not _blocks(plain):
        return plain
    # Too wide: text that every row has is said once, and every block says which row is which.
    text = [key for key in keys if all(isinstance(row.get(key), str | None) for row in rows)]
    same = [key for key in text if len(set(columns[key][1:])) == 1]
    common = [columns[key][:2] for key in same if columns[key][1] != "-"]
    names = [columns[key] for key in text if key not in same]
    rest = [columns[key] for key in keys if key not in text]
    repeated = len(names) or 1
    if sum(max(map(len, name)) + 2 for name in names) > terminal_width() // 2:
        names, repeated = [["#", *map(str, range(1, len(rows) + 1))], *names], 1
    lines = list(zip(*names, *rest, strict=True))
    across = format_table(lines, left=len(names) or 1, keys=repeated)
    body = min(across, format_table([*names, *rest]), key=_blocks)
    return "\n".join(filter(None, [format_table(common, left=2), body]))


def _blocks(table: str) -> int:
    return table.count("\n\n")
