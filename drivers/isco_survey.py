"""What an ISCO controller's replies show about the points that its sources leave open."""

import re
from collections.abc import Callable
from typing import Any

from drivers.assumptions import NO_ECHO, Assumption, Assumptions
from drivers.errors import SettingRefused

ASSUMPTIONS: Assumptions = {
    "echo": NO_ECHO,
    "min_psi": Assumption(10, "the least set-point is 10 psi"),
    "minimum_query": Assumption("answered", "MINPRESS gives the least set-point"),
    "below_minimum": Assumption("refuse", "a set-point below the least is refused"),
    "unit_case": Assumption("upper", "units are written in capitals"),
    "unit_suffix": Assumption(False, "no unit follows a number"),
    "setpoint_key": Assumption("PRESS", "the set-point comes back under the key PRESS"),
    "trailing_comma": Assumption(False, "no comma follows a single value"),
    "pressure_decimals": Assumption(1, "pressures in psi have one decimal"),
    "status_key": Assumption("", "the status string has no key"),
    "status_words": Assumption("short", "STATUS gives the motor's state first"),
    "found_units": Assumption("PSI", "the controller is found in psi"),
    "range_units": Assumption("psi", "RANGE is in psi whatever unit is selected"),
    "units_reply": Assumption("ack", "a change of unit is only acknowledged"),
    "counts_per_psi": Assumption(None, "the status string has its model's scale"),
    "while_running": Assumption("accept", "the mode can be chosen while the motor runs"),
}


def reply_forms(ask: Callable[[str], str], letter: str) -> dict[str, Any]:
    """`ask` sends a query and returns the reply as it came."""
    units, setpoint = ask("UNITSA"), ask(f"SETPRESS{letter}")
    key, _, value = setpoint.replace(" ", "").upper().partition("=")
    found: dict[str, Any] = {
        "unit_case": "upper" if units == units.upper() else "mixed",
        "unit_suffix": bool(re.search("PSI|BAR|KPA|ATM", value)),
        "setpoint_key": "SETPRESS" if key.startswith("SET") else "PRESS",
        "trailing_comma": value.endswith(","),
        "status_key": ask("G&").rpartition("=")[0].strip(),
    }
    if "PSI" in units.upper():
        found["pressure_decimals"] = len(re.sub(r"\D", "", value.partition(".")[2]))
    try:
        short = re.match(r"STATUS.?=(STOP|RUN|REFILL|HOLD|EQUIL)", ask(f"STATUS{letter}"))
    except SettingRefused:
        return found
    return found | {"status_words": "short" if short else "long"}
