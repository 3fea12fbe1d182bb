"""A head's figures as CSV, and the table of materials."""

import csv
import io
import math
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
