"""What the report says about load, strain and flow."""

from labctl.analysis import Results
from labctl.report.section import ReportSection


def experiment_sections(results: Results, unit: str) -> list[ReportSection]:
    """`unit` is the unit in which the report gives pressures."""
    return []
