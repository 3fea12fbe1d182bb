"""What the report says about the picking."""

from labctl.analysis import Results
from labctl.report.section import ReportSection


def picking_sections(results: Results, unit: str) -> list[ReportSection]:
    """`unit` is the unit in which the report gives pressures."""
    return []
