"""From runs, logs and scenario files to the field: the reading side of `labctl.rockphysics`.

The public names load on first use, so that a command on SEG-Y files does not wait for the code
that analyses runs.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from labctl.field.cells import model_cells
    from labctl.field.comparison import gassmann_comparison
    from labctl.field.core import crack_densities, effective_stress
    from labctl.field.logs import read_layers
    from labctl.field.run_fits import fit_run
    from labctl.field.scenario import run_scenario

__all__ = [
    "crack_densities",
    "effective_stress",
    "fit_run",
    "gassmann_comparison",
    "model_cells",
    "read_layers",
    "run_scenario",
]

_MODULES = {
    "crack_densities": "core",
    "effective_stress": "core",
    "fit_run": "run_fits",
    "gassmann_comparison": "comparison",
    "model_cells": "cells",
    "read_layers": "logs",
    "run_scenario": "scenario",
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        if name not in _MODULES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(import_module(f"{__name__}.{_MODULES[name]}"), name)

    def __dir__() -> list[str]:
        return sorted({*globals(), *__all__})
