"""A head's figures as people and scripts read them: tables, JSON and CSV."""

import csv
import io
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from labctl.heads.design import Design
from labctl.spreadsheet import spreadsheet_text
from transducer_sim import DesignError, Figures, HalfSpace, Head, Response, assess
from transducer_sim.cautions import head_cautions, pulse_cautions
from transducer_sim.materials import Stock
from transducer_sim.media import ZERO_CELSIUS, Material, Wave
from transducer_sim.twoport import Array


class Quantity(NamedTuple):
    label: str
    of: Callable[[Figures], float | None]


QUANTITIES = {
    "centre_frequency_khz": Quantity("centre frequency (kHz)", lambda f: f.centre_frequency / 1e3),
    "bandwidth_khz": Quantity("bandwidth, -6 dB (kHz)", lambda f: f.bandwidth / 1e3),
    "bandwidth_percent": Quantity(
        "bandwidth, -6 dB (%)", lambda f: 100 * f.bandwidth / f.centre_frequency
    ),
    "insertion_loss_db": Quantity("insertion loss (dB)", lambda f: f.insertion_loss),
    "peak_stress_kpa": Quantity("peak stress sent (kPa)", lambda f: f.stress.peak / 1e3),
    "peak_v": Quantity("peak received (V)", lambda f: f.pulse.peak),
    "first_peak_v": Quantity("first peak (V)", lambda f: f.pulse.first_peak),
    "rise_time_us": Quantity("rise time (us)", lambda f: f.pulse.rise_time * 1e6),
    "sharpness_v_per_us": Quantity("sharpness (V/us)", lambda f: f.pulse.sharpness / 1e6),
    "ring_down_us": Quantity("ring-down, -20 dB (us)", lambda f: f.pulse.ring_down * 1e6),
    "delay_us": Quantity("delay, one head (us)", lambda f: f.delay * 1e6),
    "echo_delay_us": Quantity(
        "backing echo (us)", lambda f: f.echo.delay * 1e6 if f.echo else None
    ),
    "echo_level_db": Quantity("backing echo (dB)", lambda f: f.echo.level if f.echo else None),
}
HEADLINE = (
    "centre_frequency_khz",
    "bandwidth_percent",
    "insertion_loss_db",
    "peak_v",
    "sharpness_v_per_us",
    "ring_down_us",
)


@dataclass(frozen=True)
class Assessed:
    """A design under one `label`, with its `figures` for those of `waves` that reach the load."""

    label: str
    design: Design
    waves: tuple[Wave, ...]
    figures: dict[Wave, Figures]
    warnings: list[str]

    def values(self, wave: Wave) -> dict[str, float | None]:
        return {key: quantity.of(self.figures[wave]) for key, quantity in QUANTITIES.items()}

    def as_json(self) -> dict[str, Any]:
        kelvin = self.design.head.layers[0].material.temperature
        return {
            "name": self.label,
            "temperature_c": round(kelvin - ZERO_CELSIUS, 9),
            **{wave: self.values(wave) for wave in self.figures},
            "warnings": self.warnings,
        }


def radiates(head: Head, wave: Wave) -> bool:
    """Whether the crystal is coupled at all, and the load can carry its wave."""
    return head.piezo(wave).coupling > 0 and bool(np.any(head.load.impedance(wave, np.ones(1))))


def assess_design(label: str, design: Design, waves: Sequence[Wave]) -> Assessed:
    head = design.head
    warnings, figures = head_cautions(head), {}
    for wave in waves:
        if radiates(head, wave):
            figures[wave] = assess(head, wave, design.drive, design.sample)
            warnings += pulse_cautions(head, figures[wave], design.quiet_time)
        else:
            warnings.append(f"no {wave.upper()} wave enters the load, so it has only an impedance")
    for key, end in (("backing", head.backing), ("load", head.load)):
        if len(waves) > 1 and isinstance(end, HalfSpace) and end.p == end.s > 0:
            warnings.append(f"{key}_impedance serves both P and S; give {{ p = ..., s = ... }}")
    return Assessed(label, design, tuple(waves), figures, warnings)


def response_columns(head: Head, wave: Wave, frequencies: Array) -> dict[str, list[float]]:
    """The impedance, and the magnitude of each response."""
    with np.errstate(all="ignore"):
        response = Response(head, wave, frequencies)
        impedance = response.impedance()
        columns = {
            "frequency_hz": frequencies,
            "impedance_real_ohm": impedance.real,
            "impedance_imag_ohm": impedance.imag,
            "stress_pa_per_v": np.abs(response.stress_per_volt()),
            "transmit_pa_per_v": np.abs(response.transmit()),
            "receive_v_per_pa": np.abs(response.receive()),
            "pitch_catch_v_per_v": np.abs(response.pitch_catch()),
        }
    if not all(np.isfinite(values).all() for values in columns.values()):
        raise DesignError("the response is beyond the range of a number: check the values")
    return {key: values.tolist() for key, values in columns.items()}


def cell(value: float | str | None, digits: int = 3) -> str:
    if value is None or isinstance(value, str):
        return "-" if value is None else "".join(c if c.isprintable() else " " for c in value)
    return f"{value:.0f}" if 10**digits <= abs(value) + 0.5 < 1e9 else f"{value:.{digits}g}"


def text_table(rows: Sequence[Sequence[float | str | None]], digits: int = 3) -> str:
    """The first column to the left, and the others to the right."""
    cells = [[cell(value, digits) for value in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    lines = (
        "  ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])]) for row in cells
    )
    return "\n".join(line.rstrip() for line in lines)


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
    notes = (f"[{number}] {cell(source)}" for number, source in enumerate(sources, 1))
    return "\n".join([text_table(table), "", "At 20 C and 1 MHz.", *notes])
