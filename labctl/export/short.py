"""A short table for a paper, as a workbook or as LaTeX."""

import re
from collections.abc import Mapping
from typing import Any

from labctl.analysis.headings import AMBIGUOUS_MARK
from labctl.analysis.short_table import Entry, ShortTable
from labctl.export.table import RoundedNumber, workbook_bytes

_LATEX = {
    **{char: f"\\{char}" for char in "&%$#_{}"},
    "\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}",
    "<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}", "[": "{[}", "]": "{]}",
    "*": "{*}", "±": r"$\pm$", "°": r"$^\circ$", "²": "$^2$", "³": "$^3$", "₂": "$_2$",
    "₄": "$_4$", "µ": r"$\mu$", "μ": r"$\mu$", "λ": r"$\lambda$", "ε": r"$\varepsilon$",
    "γ": r"$\gamma$", "δ": r"$\delta$", "−": "$-$",
}  # fmt: skip
_SYMBOL = re.compile(r"^([VQPC])(p|s[12]?|c|d|\d\d)\b")
_ROWS_ON_A_PAGE = 40


def short_xlsx(tables: Mapping[str, ShortTable]) -> bytes:
    """A sheet for each table. A value and its sd are numbers, in columns side by side."""
    return workbook_bytes({title: _sheet(table) for title, table in tables.items()})


def _sheet(table: ShortTable) -> list[list[Any]]:
    columns: list[list[Any]] = []
    for title, entries in zip(table.head, zip(*table.rows, strict=True), strict=True):
        columns.append([title, *(_number(e.text) if e.number else e.text for e in entries)])
        if any(entry.sd for entry in entries):
            columns.append(["±", *(_number(e.sd) if e.sd else None for e in entries)])
    marked = [
        ", ".join(title for title, entry in zip(table.head, row, strict=True) if entry.ambiguous)
        for row in table.rows
    ]
    if any(marked):
        columns.append([f"Ambiguous ({AMBIGUOUS_MARK})", *marked])
    return [*map(list, zip(*columns, strict=True)), [], [f"{table.caption} {table.note}"]]


def _number(text: str) -> RoundedNumber:
    return RoundedNumber(float(text), None if "e" in text else len(text.partition(".")[2]))


def short_latex(table: ShortTable) -> bytes:
    """It needs the booktabs package, and longtable too if it is longer than a page."""
    numeric = [any(row[n].number for row in table.rows) for n in range(len(table.head))]
    columns = "".join("r" if number else "l" for number in numeric)
    names, units = zip(*map(_name_and_unit, table.head), strict=True) if table.head else ((), ())
    head = [r"\toprule", _row(names), *[_row(units)] * any(units), r"\midrule"]
    body = [*(_row([_cell(entry) for entry in row]) for row in table.rows), r"\bottomrule"]
    caption = rf"\caption{{{_escaped(f'{table.caption} {table.note}')}}}"
    size = r"\footnotesize\setlength{\tabcolsep}{3pt}"
    if len(table.rows) > _ROWS_ON_A_PAGE:
        start = [r"% Needs \usepackage{booktabs,longtable}", f"{{{size}"]
        start += [rf"\begin{{longtable}}{{{columns}}}", rf"{caption} \\", *head, r"\endfirsthead"]
        lines = [*start, *head, r"\endhead", *body, r"\end{longtable}}"]
    else:
        start = [r"% Needs \usepackage{booktabs}", r"\begin{table*}", rf"\centering{size}", caption]
        start.append(rf"\begin{{tabular}}{{{columns or 'l'}}}")
        lines = [*start, *head, *body, r"\end{tabular}", r"\end{table*}"]
    return "\n".join([*lines, ""]).encode(errors="replace")


def _row(cells: "list[str] | tuple[str, ...]") -> str:
    return " & ".join(cells) + r" \\"


def _name_and_unit(title: str) -> tuple[str, str]:
    name, bracket, unit = title.partition(" (")
    return _SYMBOL.sub(r"$\1_\\mathrm{\2}$", _escaped(name)), _escaped(bracket.strip() + unit)


def _cell(entry: Entry) -> str:
    if not entry.number:
        return _escaped(entry.text)
    spread = rf" \pm {entry.sd}" * bool(entry.sd)
    return f"${entry.text}{spread}$" + f"~{AMBIGUOUS_MARK}" * entry.ambiguous


def _escaped(text: str) -> str:
    return "".join(_LATEX.get(char, char if char.isprintable() else " ") for char in text)
