"""The tables that `labctl transducer` prints."""

from collections.abc import Mapping, Sequence
from typing import Any

from labctl.cli.output import format_table
from labctl.heads.assessment import QUANTITIES, Assessed
from labctl.report.transducer_figures import HEADLINE


def cell(value: float | str | None, digits: int = 3) -> str:
    if value is None or isinstance(value, str):
        return "-" if value is None else "".join(c if c.isprintable() else " " for c in value)
    return f"{value:.0f}" if 10**digits <= abs(value) + 0.5 < 1e9 else f"{value:.{digits}g}"


def text_table(rows: Sequence[Sequence[float | str | None]], digits: int = 3) -> str:
    return format_table([[cell(value, digits) for value in row] for row in rows])


def side_by_side(results: Sequence[Assessed]) -> str:
    """Every figure, with a column for each design and wave."""
    columns = [(each, wave) for wave in ("p", "s") for each in results if wave in each.figures]
    if not columns:
        return "No figures."
    values = [each.values(wave) for each, wave in columns]
    rows: list[Sequence[float | str | None]] = [["", *(wave.upper() for _, wave in columns)]]
    if len(results) > 1:
        rows.insert(0, ["", *(each.label for each, _ in columns)])
    else:
        rows[0] = [results[0].label, *rows[0][1:]]
    rows += [[q.label, *(column[key] for column in values)] for key, q in QUANTITIES.items()]
    return text_table(rows)


def one_per_row(heading: str, results: Sequence[Assessed]) -> str:
    """The headline figures, with a row for each design and wave."""
    labels = [QUANTITIES[key].label.split(" (") for key in HEADLINE]
    rows: list[Sequence[float | str | None]] = [
        [heading, "wave", *(name.split(",")[0] for name, _ in labels)],
        ["", "", *(f"({unit}" for _, unit in labels)],
    ]
    for wave in ("p", "s"):
        for each in (each for each in results if wave in each.figures):
            values = each.values(wave)
            rows.append([each.label, wave.upper(), *(values[key] for key in HEADLINE)])
    return text_table(rows)


def materials_text(rows: Sequence[Mapping[str, Any]]) -> str:
    sources = list(dict.fromkeys(row["source"] for row in rows))
    headings = {
        "density_kg_m3": "kg/m3", "vp_m_s": "vp m/s", "vs_m_s": "vs m/s", "qp": "Qp", "qs": "Qs",
        "coupling": "k", "permittivity": "eps", "max_temperature_c": "max C",
    }  # fmt: skip
    table: list[list[Any]] = [["material", *headings.values(), "vp %/100K", "vs %/100K", "source"]]
    for row in rows:
        name = f"  {row['crystal'].upper()} crystal" if row["crystal"] else row["name"]
        slopes = (row[key] * 1e4 or None for key in ("vp_slope", "vs_slope"))
        note = f"[{sources.index(row['source']) + 1}]"
        table.append([name, *(row.get(key) for key in headings), *slopes, note])
    notes = (f"[{n}] {cell(source)}" for n, source in enumerate(sources, 1))
    return "\n".join([text_table(table), "", "At 20 C and 1 MHz.", *notes])
