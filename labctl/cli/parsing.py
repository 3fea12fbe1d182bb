"""The argument parser of every command: one-line errors, and help that fits the terminal."""

import argparse
import re
import shutil
import textwrap
from typing import Any, NoReturn

from labctl.errors import InputError


def terminal_width() -> int:
    return max(shutil.get_terminal_size().columns, 40)


def fill(text: str, label: str = "") -> str:
    """Wrap `text` to the terminal, after `label` on the first line and indented as far below."""
    return textwrap.fill(
        text,
        terminal_width() - 1,
        initial_indent=label,
        subsequent_indent=" " * len(label),
        break_on_hyphens=False,
    )


def _fit(line: str, width: int) -> list[str]:
    """Break a line that is too wide, keeping its indent. A command goes on after a backslash."""
    if len(line) <= width:
        return [line]
    indent = line[: len(line) - len(line.lstrip())]
    is_command = line.lstrip().startswith("labctl ")
    # Spaces inside quotes are hidden, so that a command is not broken there.
    hidden = re.sub(r'"[^"]*"', lambda quoted: quoted[0].replace(" ", "\0"), line)
    parts = textwrap.wrap(
        hidden if is_command else line,
        width - 2 * is_command,
        subsequent_indent=indent[: width // 2] + "  " * bool(indent),
        break_on_hyphens=False,
    )
    return (" \\\n" if is_command else "\n").join(parts).replace("\0", " ").split("\n")


def _reflow(text: str) -> str:
    """Wrap the paragraphs of plain prose. Indented lines are tables or examples, and stay."""
    paragraphs = text.strip("\n").split("\n\n")
    return "\n\n".join(
        part if re.search(r"^[ -]|  ", part, re.MULTILINE) else fill(part) for part in paragraphs
    )


class CommandParser(argparse.ArgumentParser):
    """Parses one command or subcommand. A value such as `-10C` is not taken for an option."""

    def __init__(self, **options: Any) -> None:
        options.setdefault("formatter_class", argparse.RawDescriptionHelpFormatter)
        options.setdefault("allow_abbrev", False)
        super().__init__(**options)
        # The pattern of Python 3.14. Earlier versions let only a bare negative number through.
        self._negative_number_matcher = re.compile(r"-\.?\d")

    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message} (see '{self.prog} --help')")

    def format_help(self) -> str:
        self.description = self.description and _reflow(self.description)
        lines = super().format_help().split("\n")
        return "\n".join(part for line in lines for part in _fit(line, terminal_width() - 1))
