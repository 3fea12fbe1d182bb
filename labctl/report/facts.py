"""The report's tables and its method paragraph, as plain text."""

import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from labctl.analysis import Results, plug_properties
from labctl.analysis.doubts import MEANINGS, step_list
from labctl.config import toml
from labctl.errors import InputError
from labctl.events import Alarm, Finished, Note, Resumed, StepSkipped, describe
from labctl.store.journal import read_events
from labctl.store.run import RIG
from labctl.trace import WAVES
from labctl.units import format_quantity, from_si

Facts = list[tuple[str, str]]
_MOST_EVENTS = 200
_COLUMNS = {
    "vp_m_s": "Vp (m/s)",
    "vs1_m_s": "Vs1 (m/s)",
    "vs2_m_s": "Vs2 (m/s)",
    "bulk_gpa": "K (GPa)",
    "shear_gpa": "μ (GPa)",
    "poisson": "Poisson's ratio",
    "splitting": "Splitting",
}


class Table(NamedTuple):
    head: Sequence[str]
    rows: Sequence[Sequence[str]]


def with_sd(value: float | None, sd: float | None) -> str:
    """Such as "3512 ± 14": the sd to one or two figures, and the value to the same place."""
    if value is None:
        return ""
    if not sd:
        return f"{value:.5g}"
    places = max(0, -math.floor(math.log10(sd / 3)))
    return f"{value:.{places}f} ± {sd:.{places}f}"


def sample_facts(results: Results) -> Facts:
    sample = results.sample
    facts = [("Length", f"{with_sd(sample.length * 1e3, sample.length_sd * 1e3)} mm")]
    if sample.diameter is not None:
        facts.append(("Diameter", f"{with_sd(sample.diameter * 1e3, sample.diameter_sd * 1e3)} mm"))
    plug = plug_properties(sample)
    for key, name, unit in (
        ("porosity", "Porosity", ""),
        ("dry_density_kg_m3", "Dry density", " kg/m³"),
        ("grain_density_kg_m3", "Grain density", " kg/m³"),
    ):
        if key in plug:
            facts.append((name, with_sd(*plug[key]) + unit))
    if sample.density is not None and "dry_density_kg_m3" not in plug:
        facts.append(("Density", f"{with_sd(sample.density, sample.density_sd)} kg/m³"))
    fluids = dict.fromkeys(row["fluid"] for row in results.rows) or [sample.fluid]
    unstated = "fluid" not in sample.model_fields_set and list(fluids) == [sample.fluid]
    facts.append(("Pore fluid", "not stated; taken as dry" if unstated else ", then ".join(fluids)))
    return facts + [("Notes", sample.notes)] * bool(sample.notes)


def rig_facts(results: Results) -> Facts:
    """The name and the models. Addresses and the notify command stay out of a shared page."""
    dates = [record.recorded_at for record in results.records if record.recorded_at]
    facts = [("First step", dates[0][:16].replace("T", " ") + " UTC")] if dates else []
    path = results.path / RIG
    if not path.exists():
        return [("Source", "imported from saved files"), *facts]
    try:
        rig = {toml.fold_key(k): v for k, v in toml.parse(toml.read_text(path), RIG).items()}
    except InputError as error:
        return [("Rig file", str(error)), *facts]
    if rig.get("name"):
        facts.insert(0, ("Name", str(rig["name"])))
    if "virtual" in rig:
        facts.append(("Virtual", "a simulated rock and emulated instruments, not a measurement"))
    for role, table in rig.items():
        if isinstance(table, dict):
            models = [str(value) for key, value in table.items() if toml.fold_key(key) == "model"]
            facts += [(role.replace("_", " ").capitalize(), model) for model in models]
    return facts


def calibration_facts(results: Results, unit: str) -> Facts:
    if (calibration := results.calibration) is None:
        return [("Zero times", "none given, so there are no velocities")]
    facts = [("Method", calibration.method)]
    if calibration.measured_at:
        facts.append(("Measured", calibration.measured_at[:10]))
    for wave in WAVES:
        points = calibration.points(wave)
        ends = [f"{with_sd(point.time * 1e6, point.sd * 1e6)} µs" for point in points]
        if len(points) > 1:
            at = [format_quantity(abs(round(p.confining, -4)), unit, "pressure", 3) for p in points]
            ends = [f"{ends[index]} at {at[index]}" for index in (0, -1)]
        if ends:
            facts.append((f"{wave.upper()} zero time", " to ".join(ends)))
    for check in calibration.standard:
        facts.append((f"Standard's V{check.wave}", f"{with_sd(check.velocity, check.sd)} m/s"))
    return facts


def results_table(results: Results, unit: str) -> Table:
    def known(column: str) -> bool:
        return any(row[column] for row in results.rows)

    columns = [column for column in _COLUMNS if known(column)]
    head = [_COLUMNS[column] for column in columns]
    if not columns:
        columns = [f"t{wave}_us" for wave in WAVES if known(f"t{wave}_us")]
        head = [f"{column[1:-3].upper()} break (µs)" for column in columns]
    per_mpa = from_si(1e6, unit, "pressure")
    places = max(0, 2 - math.floor(math.log10(per_mpa)))
    states = {
        "confining_mpa": (f"Pc ({unit})", per_mpa, places),
        "pore_mpa": (f"Pp ({unit})", per_mpa, places),
        "temperature_c": ("T (°C)", 1.0, 1),
    }
    states = {name: form for name, form in states.items() if known(name)}
    rows = [
        [
            str(row["step"]),
            *(
                "" if row[name] is None else f"{row[name] * scale:z.{decimals}f}"
                for name, (_, scale, decimals) in states.items()
            ),
            *(with_sd(row[column], row[f"{column}_sd"]) for column in columns),
            row["flags"].replace(";", " "),
        ]
        for row in results.rows
    ]
    return Table(["Step", *(title for title, *_ in states.values()), *head, "Flags"], rows)


def flags_table(results: Results) -> Table:
    steps: dict[str, list[int]] = {}
    for row in results.rows:
        for flag in filter(None, row["flags"].split(";")):
            steps.setdefault(flag, []).append(row["step"])
    rows = [
        [flag, MEANINGS.get(flag.partition(":")[2], ""), step_list(steps[flag], most=30)]
        for flag in sorted(steps)
    ]
    return Table(["Flag", "Meaning", "Where"], rows)


def corrections_table(results: Results) -> Table:
    rows = [
        [
            str(c.step),
            c.wave.upper(),
            c.action,
            "" if c.time is None else f"{c.time * 1e6:.3f}",
            c.at[:16].replace("T", " "),
            c.reason,
        ]
        for c in results.in_force.values()
    ]
    return Table(["Step", "Wave", "Action", "Time (µs)", "Made (UTC)", "Reason"], rows)


def events_table(results: Results, unit: str) -> Table:
    """What disturbed the run: alarms, gaps, skipped steps, and an end before its time."""
    rows = [
        [f"{event.time / 3600:.2f}", describe(event, unit) or ""]
        for event in read_events(results.path)
        if isinstance(event, Alarm | Resumed | StepSkipped)
        or (isinstance(event, Note) and event.warning)
        or (isinstance(event, Finished) and event.outcome != "completed")
    ]
    if (more := len(rows) - _MOST_EVENTS) > 0:
        rows[_MOST_EVENTS:] = [["", f"and {more} more, in events.jsonl"]]
    return Table(["Time (h)", "Event"], rows)


def method(runs: Iterable[Results]) -> str:
    shortening = {
        "none": "The length is not corrected for load.",
        "static": "Length and density are corrected for load with the static bulk modulus.",
        "dynamic": "Length and density are corrected for load with the measured dynamic moduli.",
    }
    kinds = dict.fromkeys(results.sample.length_correction for results in runs)
    length = shortening[next(iter(kinds))] if len(kinds) == 1 else (
        "The runs differ in how length is corrected for load; each run's own report says how."
    )  # fmt: skip
    return (
        "Velocities were measured by pulse transmission, as the length over the first-break time "
        "less the zero time of the heads. First breaks were picked automatically where the signal "
        "is best, and carried through the sweep by sub-sample cross-correlation. They were not "
        "smoothed against pressure, and every correction by a person is listed. "
        f"{length} Moduli assume an isotropic rock: μ = ρVs², K = ρVp² − 4μ/3, with Vs the mean of "
        "the two shear velocities and ρ the bulk density with the pore fluid at the step's "
        "conditions. Splitting is (fast − slow) / fast, from the delay between S1 and S2; unless "
        "the heads were aligned with the rock's axes it is a lower bound. Each uncertainty is one "
        "standard deviation, propagated to first order from the pick, zero time, length and "
        "density. The last three are shared by all steps, so changes within a run are known "
        "better than the error bars suggest."
    )
