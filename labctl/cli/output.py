"""What commands print: text that fits the terminal, JSON, warnings and progress bars."""

import json
import os
import shutil
import sys
import textwrap
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, TextIO


def print_json(value: Any) -> None:
    print(json.dumps(value, indent=2, allow_nan=False))


def _width() -> int:
    return max(shutil.get_terminal_size().columns, 20)


def say(text: str, stream: TextIO | None = None) -> None:
    """Print text wrapped to the terminal. In a pipe, lines stay whole unless COLUMNS is set."""
    stream = stream or sys.stdout
    if stream.isatty() or "COLUMNS" in os.environ:
        text = "\n".join(
            textwrap.fill(line, _width(), subsequent_indent="  ", break_on_hyphens=False)
            for line in text.split("\n")
        )
    print(text, file=stream)


def warn(message: str) -> None:
    say(f"labctl: warning: {message}", sys.stderr)


def format_table(lines: Sequence[Sequence[str]], left: int = 1, keys: int = 1) -> str:
    """Align cells in columns, the first `left` of them to the left.

    A table wider than the terminal goes on in further blocks, which repeat the first `keys`
    columns. A cell that is too wide even so is wrapped.
    """
    if not lines:
        return ""
    room = _width()
    cells = [["".join(c if c.isprintable() else " " for c in cell) for cell in x] for x in lines]
    widths = [max(1, *map(len, column)) for column in zip(*cells, strict=True)]
    keys = min(keys, len(widths) - 1, room // 10)
    while sum(widths[:keys]) + 2 * keys + max(widths[keys:]) > room:
        widths[widths.index(max(widths))] -= 1
    blocks: list[list[int]] = []
    for column in range(keys, len(widths)):
        if not blocks or sum(widths[c] + 2 for c in blocks[-1]) + widths[column] > room:
            blocks.append(list(range(keys)))
        blocks[-1].append(column)

    def written(line: Sequence[str], block: Sequence[int]) -> Iterator[str]:
        parts = {
            c: [line[c]] if len(line[c]) <= widths[c] else textwrap.wrap(line[c], widths[c])
            for c in block
        }
        for level in range(max(map(len, parts.values()))):
            texts = ((c, "".join(parts[c][level : level + 1])) for c in block)
            yield "  ".join(
                text.ljust(widths[c]) if c < left else text.rjust(widths[c]) for c, text in texts
            ).rstrip()

    return "\n\n".join(
        "\n".join(part for line in cells for part in written(line, block)) for block in blocks
    )


@contextmanager
def progress_bar() -> Iterator[Callable[[str, int, int], None]]:
    """Yield `progress(what, done, total)`, which draws a bar if standard error is a terminal."""
    if not sys.stderr.isatty():
        yield lambda what, done, total: None
        return
    from rich.console import Console
    from rich.markup import escape
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), transient=True, redirect_stdout=False) as bar:
        task = bar.add_task("", total=None)
        yield lambda what, done, total: bar.update(
            task, description=escape(what), completed=done, total=total
        )
