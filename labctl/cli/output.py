"""What commands print: text that fits the terminal, JSON, warnings and progress bars."""

import json
import os
import shutil
import sys
import textwrap
import unicodedata
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from itertools import chain, repeat
from typing import Any, TextIO

_FILLER = "\0"


def print_json(value: Any) -> None:
    print(json.dumps(value, indent=2, allow_nan=False))


def _width(stream: TextIO | None = None) -> int:
    """Of the terminal that `stream` goes to, which standard output may not."""
    fallback = 80
    with suppress(OSError, ValueError):
        fallback = os.get_terminal_size((stream or sys.stdout).fileno()).columns or fallback
    return max(shutil.get_terminal_size((fallback, 24)).columns, 20)


def _padded(text: str) -> str:
    """With a filler after each character that takes two columns, so that `len` is its width."""
    if text.isascii():
        return text
    return "".join(c + _FILLER * (unicodedata.east_asian_width(c) in "WF") for c in text)


def _wrapped(line: str, width: int, indent: int = 0) -> list[str]:
    """A padded line, broken at spaces where it can be. Further lines are indented."""
    if len(line) <= width:
        return [line]
    # A break may part a wide character from its filler, so one column is kept spare.
    room = max(width - (_FILLER in line), 1)
    hanging = " " * min(indent, room // 3)
    return textwrap.wrap(line, room, subsequent_indent=hanging, break_on_hyphens=False) or [""]


def say(text: str = "", stream: TextIO | None = None, *, label: str = "") -> None:
    """Print text wrapped to the terminal. In a pipe, lines stay whole unless COLUMNS is set.

    `label` goes first, and the rest of a wrapped line lines up after it.
    """
    stream, text = stream or sys.stdout, label + text
    if stream.isatty() or "COLUMNS" in os.environ:
        lines = _padded(text).expandtabs().split("\n")
        indents = (len(label) or len(line) - len(line.lstrip()) + 2 for line in lines)
        parts = map(_wrapped, lines, repeat(_width(stream)), indents)
        text = "\n".join(chain(*parts)).replace(_FILLER, "")
    print(text, file=stream, flush=True)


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
    plain = (["".join(c if c.isprintable() else " " for c in cell) for cell in x] for x in lines)
    cells = [list(map(_padded, line)) for line in plain]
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
        parts = {c: _wrapped(line[c], widths[c]) for c in block}
        for level in range(max(map(len, parts.values()))):
            texts = ((c, "".join(parts[c][level : level + 1])) for c in block)
            yield "  ".join(
                text.ljust(widths[c]) if c < left else text.rjust(widths[c]) for c, text in texts
            ).rstrip()

    return "\n\n".join(
        "\n".join(part for line in cells for part in written(line, block)) for block in blocks
    ).replace(_FILLER, "")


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
