"""The report's tables: flags, corrections, amendments, alarms, and the runs of a comparison."""

from collections.abc import Iterator, Mapping, Sequence

from labctl.analysis import Results
from labctl.analysis.attenuation import Q_FLAGS
from labctl.analysis.doubts import MEANINGS, step_list
from labctl.analysis.short_table import ShortTable, run_table
from labctl.events import (
    Alarm,
    Amended,
    Finished,
    Note,
    OperatorNote,
    Resumed,
    StepSkipped,
    describe,
)
from labctl.report import facts
from labctl.report.curves import has_pressure
from labctl.report.section import ReportSection, TextTable
from labctl.store.journal import read_events
from labctl.trace import WAVES
from labctl.units import from_si

_MOST_EVENTS = 200


def as_text(table: ShortTable, flags: Sequence[str] = ()) -> TextTable:
    """With `flags`, one for each row, as its last column."""
    rows = [[str(entry) for entry in row] for row in table.rows]
    if not any(flags):
        return TextTable([*table.head, ""], [[*row, ""] for row in rows], numbers=True)
    flagged = [[*row, text] for row, text in zip(rows, flags, strict=True)]
    return TextTable([*table.head, "Flags"], flagged, numbers=True)


def brief_flags(flags: str) -> str:
    """A step's flags, with one that every wave has written once, without its wave."""
    own = flags.split(";")
    words = ((flag, flag.rpartition(":")[2]) for flag in own)
    brief = (w if all(f"{wave}:{w}" in own for wave in WAVES) else flag for flag, w in words)
    return " ".join(dict.fromkeys(brief))


def record_sections(results: Results, unit: str) -> Iterator[ReportSection]:
    """What was flagged, corrected, amended, noted or disturbed."""
    flags, corrections = _flags(results), _corrections(results)
    notes = ["No step is flagged."] * (not flags.rows)
    notes += ["No pick was corrected by a person."] * (not corrections.rows)
    yield ReportSection(
        "Flags and corrections", notes, tables=[t for t in (flags, corrections) if t.rows]
    )
    amendments, remarks, disturbances = [], [], []
    for event in read_events(results.path):
        hours = f"{event.time / 3600:.2f}"
        if isinstance(event, Amended):
            amendments.append([hours, _minute(event.at), event.by, " ".join(event.changes)])
        elif isinstance(event, OperatorNote):
            remarks.append([hours, _minute(event.at), event.by, event.text])
        elif isinstance(event, Alarm | Resumed | StepSkipped) or (
            (isinstance(event, Note) and event.warning)
            or (isinstance(event, Finished) and event.outcome != "completed")
        ):
            disturbances.append([hours, describe(event, unit) or ""])
    if (more := len(disturbances) - _MOST_EVENTS) > 0:
        disturbances[_MOST_EVENTS:] = [["", f"and {more} more, in events.jsonl"]]
    for title, head, rows in (
        ("Amendments to the plan", ["Time (h)", "Made (UTC)", "By", "Change"], amendments),
        ("Notes", ["Time (h)", "Made (UTC)", "By", "Note"], remarks),
        ("Alarms and interruptions", ["Time (h)", "Event"], disturbances),
    ):
        yield ReportSection(title, tables=[TextTable(head, rows)] * bool(rows))


def _minute(stamp: str | None) -> str:
    return (stamp or "")[:16].replace("T", " ")


def _flags(results: Results) -> TextTable:
    steps: dict[str, list[int]] = {}
    for row in results.rows:
        for flag in filter(None, row["flags"].split(";")):
            steps.setdefault(flag, []).append(row["step"])
    # A flag that several waves have at the same steps takes one row.
    together: dict[tuple[str, str], list[str]] = {}
    for flag in sorted(steps):
        key = flag.rpartition(":")[2], step_list(steps[flag], most=30)
        together.setdefault(key, []).append(flag)
    meanings = {**MEANINGS, **Q_FLAGS}
    rows = [[" ".join(flags), meanings.get(word, ""), at] for (word, at), flags in together.items()]
    return TextTable(["Flag", "Meaning", "Where"], rows)


def _corrections(results: Results) -> TextTable:
    rows = [
        [
            str(c.step),
            c.wave.upper(),
            c.action,
            "" if c.time is None else f"{c.time * 1e6:.3f}",
            _minute(c.at),
            c.reason,
        ]
        for c in results.in_force.values()
    ]
    return TextTable(["Step", "Wave", "Action", "Time (µs)", "Made (UTC)", "Reason"], rows)


def runs_section(runs: Mapping[str, Results], unit: str) -> ReportSection:
    """One row for each run. What all of them have in common is said once, above the table."""
    described = [_described(results, unit) for results in runs.values()]
    names = list(dict.fromkeys(name for one in described for name in one))
    common = [name for name in names if len({one.get(name) for one in described}) == 1]
    varying = [name for name in names if name not in common]
    rows = [
        [label, *(one.get(name, "") for name in varying)]
        for label, one in zip(runs, described, strict=True)
    ]
    tables = [TextTable(["Run", *varying], rows)]
    notes = ["Each run's own report has its waveforms, flags, corrections and every step."]
    if all(len(results.rows) == 1 for results in runs.values()):
        short = [run_table(results, {"pressure": unit}) for results in runs.values()]
        cells = [dict(zip(t.head[1:], map(str, t.rows[0][1:]), strict=True)) for t in short]
        head = list(dict.fromkeys(name for one in cells for name in one))
        values = [
            [label, *(one.get(name, "") for name in head), ""]
            for label, one in zip(runs, cells, strict=True)
        ]
        tables.append(TextTable(["Run", *head, ""], values, numbers=True))
        notes.append(max((table.note for table in short), key=len))
    return ReportSection(
        "Runs", notes, [(name, described[0][name]) for name in common], tables=tables
    )


def _described(results: Results, unit: str) -> dict[str, str]:
    found = {"Sample": results.sample.name, **dict(facts.sample_facts(results))}
    for name in ("Diameter", "Grain density", "Notes"):
        found.pop(name, None)
    found["Steps"] = str(len(results.rows))
    if has_pressure(results):
        pressures = results.column("differential_mpa") * from_si(1e6, unit, "pressure")
        found["Differential pressure"] = facts.range_text(pressures.round(1), unit)
    found |= dict(facts.measurement_facts(results))
    found |= {name: text for name, text in facts.rig_facts(results) if name == "Virtual"}
    found["Flagged steps"] = str(sum(bool(row["flags"]) for row in results.rows))
    found["Corrected picks"] = str(len(results.in_force))
    return found
