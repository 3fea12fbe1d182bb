"""The files of a small, quick virtual rig and its plug, to rehearse a plan on."""

from typing import Any

import tomli_w

_RIG: dict[str, Any] = {
    "zero_times": "p=4.8us",
    "scope": {"model": "tek-dpo3000"},
    "pulser": {"model": "keysight-33500b"},
    "confining_pump": {"model": "isco", "timeout": "10 s"},
    "pore_pump": {"model": "isco", "pump": "B", "timeout": "10 s"},
    "limits": {"confining": "60 MPa", "pore": "40 MPa", "temperature": "150 C"},
    "control": {"confining_rate": "10 MPa/min", "pore_rate": "10 MPa/min", "watch_period": "5 s"},
    "acquisition": {"averages": 16, "points": 2000},
    "virtual": {"seed": 1},
}
_SAMPLE = {
    "name": "plug",
    "length": "50 mm",
    "diameter": "25.4 mm",
    "porosity": "19 %",
    "permeability": "100 mD",
    "fluid": "water",
}


def _changed(table: dict[str, Any], changes: dict[str, Any]) -> dict[str, Any]:
    merged = {
        key: _changed(table.get(key, {}), value) if isinstance(value, dict) else value
        for key, value in changes.items()
    }
    return {key: value for key, value in (table | merged).items() if value is not None}


def bench_files(
    plan: str, rig: dict[str, Any] | None = None, sample: dict[str, Any] | None = None
) -> tuple[str, str, str]:
    """A small, quick rig and its plug, with these changes. None takes a key out."""
    tables = _changed(_RIG, rig or {}), _changed(_SAMPLE, sample or {})
    return tomli_w.dumps(tables[0]), tomli_w.dumps(tables[1]), plan
