"""What the report says about the picking."""

from labctl.analysis import Results
from labctl.analysis.corrections import load_picks_file
from labctl.analysis.review import needing_a_person
from labctl.picking import Pick
from labctl.report.section import ReportSection, TextTable
from labctl.store.run import RunDirectory

_MOST_ROWS = 40


def picking_sections(results: Results, unit: str) -> list[ReportSection]:
    """`unit` is the unit in which the report gives pressures."""
    choice, picks = load_picks_file(RunDirectory(results.path)), results.picks
    facts = [(f"Setting {name}", f"{value:g}") for name, value in choice.settings.items()]
    if facts or choice.picker != "labctl":
        facts.insert(0, ("Picker", choice.picker))
    rows = [
        [str(results.records[index].number), wave.upper(), *_cells(pick)]
        for wave, index in needing_a_person(picks, results.rows)
        if (pick := picks[wave][index]) and pick.time is not None
    ]
    head = ["Step", "Wave", "Pick (µs)", "Confidence", "Runners-up (µs)"]
    note = f"The first {_MOST_ROWS} of {len(rows)} doubtful picks are listed."
    return [
        ReportSection(
            "Picks to review" if rows else "Picker",
            paragraphs=[note] * (len(rows) > _MOST_ROWS),
            facts=facts,
            tables=[TextTable(head, rows[:_MOST_ROWS], numbers=True)] if rows else [],
        )
    ]


def _cells(pick: Pick) -> list[str]:
    return [
        f"{(pick.time or 0) * 1e6:.2f}",
        "" if pick.confidence is None else f"{pick.confidence:.2f}",
        ", ".join(f"{other.time * 1e6:.2f}" for other in pick.runners_up),
    ]
