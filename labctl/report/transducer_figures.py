"""A head's figures as people and scripts read them: tables, JSON and CSV."""

import csv
import io
import math
import shutil
import textwrap
from collections.abc import Mapping, Sequence
from typing import Any

from labctl.heads.assessment import QUANTITIES, Assessed
from labctl.spreadsheet import spreadsheet_text
from transducer_sim.materials import Stock
from transducer_sim.media import ZERO_CELSIUS, Material

HEADLINE = (
    "centre_frequency_khz",
    "bandwidth_percent",
    "insertion_loss_db",
    "peak_v",
    "sharpness_v_per_us",
    "ring_down_us",
)


def cell(value: float | str | None, digits: int = 3) -> str:
    if value is None or isinstance(value, str):
        return "-" if value is None else "".join(c if c.isprintable() else " " for c in value)
    return f"{value:.0f}" if 10**digits <= abs(value) + 0.5 < 1e9 else f"{value:.{digits}g}"


def text_table(rows: Sequence[Sequence[float | str | None]], digits: int = 3) -> str:
    """The first column to the left and the others to the right, in blocks that fit the terminal."""
    room = shutil.get_terminal_size().columns
    cells = [[cell(value, digits) for value in row] for row in rows]
    cells = [[_shortened(text, room // 2 - 1) for text in row] for row in cells]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    first = [row[0].ljust(widths[0]) for row in cells]
    blocks = [first]
    for column, width in enumerate(widths[1:], start=1):
        if len(blocks[-1][0]) + 2 + width > room:
            blocks.append(first)
        pairs = zip(blocks[-1], cells, strict=True)
        blocks[-1] = [f"{line}  {row[column]:>{width}}" for line, row in pairs]
    return "\n\n".join("\n".join(line.rstrip() for line in block) for block in blocks)


def _shortened(text: str, most: int) -> str:
    """Cut from the middle, because the names of designs often differ only at their ends."""
    keep = max(most - 3, 2) // 2
    return text if len(text) <= most else f"{text[:keep]}...{text[-keep:]}"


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


def as_csv(columns: Mapping[str, Sequence[Any]]) -> str:
    buffer = io.StringIO()
    writer = csv.writer(buffer)
    writer.writerow(columns)
    for row in zip(*columns.values(), strict=True):
        writer.writerow(spreadsheet_text(item) if isinstance(item, str) else item for item in row)
    return buffer.getvalue()


def figures_csv(results: Sequence[Assessed]) -> str:
    rows = [
        {"name": each.label, "wave": wave, **each.values(wave)}
        for each in results
        for wave in each.figures
    ]
    return as_csv({key: [row[key] for row in rows] for key in ("name", "wave", *QUANTITIES)})


def material_rows(stocks: Mapping[str, Stock]) -> list[dict[str, Any]]:
    """One row for each material, and one for each crystal that is made of it."""
    rows = []
    for stock in stocks.values():
        rows.append(_material_row(stock.plain))
        for wave, (cut, piezo) in stock.cuts.items():
            keys = ("coupling", "permittivity", "loss_tangent")
            slopes = ("coupling_slope", "permittivity_slope")
            values = {key: getattr(piezo, key) for key in keys + slopes}
            rows.append(_material_row(cut) | {"crystal": wave} | values)
    return rows


def _material_row(material: Material) -> dict[str, Any]:
    row = {
        "name": material.name,
        "crystal": None,
        "density_kg_m3": material.density,
        "vp_m_s": material.vp,
        "vs_m_s": material.vs,
        "qp": material.qp,
        "qs": material.qs,
        "vp_slope": material.vp_slope,
        "vs_slope": material.vs_slope,
        "q_slope": material.q_slope,
        "max_temperature_c": round(material.max_temperature - ZERO_CELSIUS, 9),
        "source": material.source,
    }
    return {key: None if value == math.inf else value for key, value in row.items()}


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
    room = shutil.get_terminal_size().columns
    notes = (textwrap.fill(f"[{n}] {cell(source)}", room) for n, source in enumerate(sources, 1))
    return "\n".join([text_table(table), "", "At 20 C and 1 MHz.", *notes])
