"""The help screen: every key, also those that the footer has no room for."""

from textual.content import Content

from labctl.tui.panels.panel import lines

_KEYS = {
    "Everywhere": {
        "h  F8  Ctrl-C": "Hold: keep pressure and temperature, and go on watching",
        "x  F9": "Stop: motors and heat off, at once",
        "1 2 3 4": "Bench, Set-up, Run, Review (F1 to F4 while typing)",
        "!": "Show the alarm or the prompt again",
        "p": "MPa or psi",
        "t": "Dark or light",
        "Ctrl-P": "The command palette",
        "q  Ctrl-Q": "Quit; under pressure, it asks whether to detach, hold or unload",
    },
    "Bench": {
        "k": "Connect to the rig chosen in Set-up",
        "g": "Go to a pressure, axial stress or temperature, through the interlocks",
        "m": "Store one measurement in a run",
        "l": "Live traces on or off; they fire the pulser",
        "+ -  , .  0": "Zoom, pan and fit the traces",
    },
    "Set-up": {
        "↑ ↓  Tab  Esc": "Move between the fields, or leave them",
        "Ctrl-O": "Browse for the file of this field",
        "v": "View the steps of the plan",
        "s  Ctrl-S": "Start the run",
    },
    "Run": {
        "c": "Continue after a hold, a stop or an alarm",
        "m": "Measure now, without waiting to settle",
        "s": "Skip this step",
        "u": "Unload: cool, then ramp down",
        "a": "Amend the plan: change the steps that are still to come",
        "n": "Add a note to the log (on Bench too)",
        "v": "Draw velocity against the next axis: Pd, temperature, time…",
        "y": "Chart the next channel in place of temperature",
        "e": "The whole event log",
        "r": "Resume the open run, if it was left unfinished",
    },
    "Review": {
        "↑ ↓  PgUp PgDn": "Choose a step, or click its trace",
        "w": "The next wave: P, S1, S2",
        "n  N": "The next or the previous pick that needs a person",
        "Space  Enter": "Move the pick to its next runner-up (△); accept it as it is",
        "← →": "Move the pick; Shift moves it ten times as far; or click",
        "a": "Make this pick the anchor, which guides the other steps",
        "A": "Go to the trace where an anchor would settle the most others",
        "r": "Reject this trace",
        "Del": "Go back to the automatic pick",
        "z": "Undo the last correction",
        "+ -  , .  0": "Zoom (or the wheel), pan and fit",
        "[ ]": "Less or more gain, to see a weak first break",
        "v  f": "Overlay the neighbouring steps; filter the traces as drawn",
        "i": "Corrections, the sample's notes and the analysis's warnings",
        "o": "Open another run",
    },
}


def help_text(page: str) -> Content:
    """The keys of every screen, those of `page` first."""
    rows = []
    for title in sorted(_KEYS, key=lambda title: title not in ("Everywhere", page)):
        rows.append(Content.styled(title, "bold underline"))
        for keys, meaning in _KEYS[title].items():
            rows.append(Content.assemble((f"{keys:<15}", "bold $text-accent"), meaning))
        rows.append(Content())
    return lines(rows[:-1])
