"""What the Review screen says about a step and about its run."""

from functools import partial

from textual.content import Content

from labctl.analysis import Results
from labctl.analysis.headings import AMBIGUOUS_MARK
from labctl.trace import Wave
from labctl.tui.reviewer import REASON
from labctl.tui.rows import Row, wave_flags
from labctl.tui.wording import UNKNOWN, fixed, printable


def _measured(results: Results, index: int, key: str, decimals: int, unit: str = "") -> str:
    row: Row = results.rows[index]
    if row.get(key) is None:
        return UNKNOWN
    spread = "" if key == "vp_vs" else f" ± {fixed(row.get(f'{key}_sd'), decimals)}"
    mark = "" if results.trusted(key)[index] else AMBIGUOUS_MARK
    return f"{fixed(row[key], decimals)}{mark}{spread} {unit}".rstrip()


def step_summary(results: Results, index: int, wave: Wave, moved_to: float | None) -> Content:
    """Two lines: the chosen wave's pick and velocity, and the step's moduli."""
    row, pick = results.rows[index], results.picks[wave][index]
    measured = partial(_measured, results, index)
    first = measured(f"t{wave}_us", 3, "µs")
    if moved_to is not None:
        first = f"{moved_to * 1e6:.3f} µs (saving)"
    flags = wave_flags(row, wave)
    confidence = pick.confidence if pick and pick.method != "manual" else None
    return Content.assemble(
        "Pick ",
        (first, "bold"),
        f"  V{wave} ",
        (measured(f"v{wave}_m_s", 0, "m/s"), "bold"),
        f"  {fixed(pick and pick.snr_db, 0)} dB  ",
        "" if confidence is None else f"{confidence:.0%} sure  ",
        (printable(f"! {', '.join(flags)}") if flags else "", "bold $text-warning"),
        f"\nK {measured('bulk_gpa', 2, 'GPa')}   μ {measured('shear_gpa', 2, 'GPa')}"
        f"   ν {measured('poisson', 3)}   Vp/Vs {measured('vp_vs', 3)}",
    )


def run_notes(results: Results, corrections: int) -> Content:
    """The newest `corrections`, then the sample's notes and the analysis's warnings."""
    lines = [
        f"Step {c.step} {c.wave.upper()}: {c.action}"
        + ("" if c.time is None else f" at {c.time * 1e6:.3f} µs")
        + (f" ({c.reason})" if c.reason not in ("", REASON) else "")
        for c in results.corrections[::-1][:corrections]
    ]
    lines += [results.sample.notes, *(f"! {warning}" for warning in results.warnings)]
    return Content(printable("\n".join(filter(None, lines)) or "None"))
