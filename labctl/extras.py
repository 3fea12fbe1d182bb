"""Optional libraries, and the message that names the extra to install when one is missing."""

import importlib
from typing import Any

from labctl.errors import InputError

EXTRAS = {
    "RigolWFM": "formats",
    "apprise": "notify",
    "nptdms": "formats",
    "pandas": "pandas",
    "picosdk": "picoscope",
    "resfo": "field",
    "segyio": "field",
}
"""The extra of the distribution that brings each optional library."""


def missing_library(library: str, purpose: str) -> InputError:
    """The error for an optional `library` that `purpose` needs and that is not installed."""
    return InputError(
        f"{purpose} needs {library}, which is not installed: "
        f'pip install "rockphys-labctl[{EXTRAS[library]}]"'
    )


def require(module: str, purpose: str) -> Any:
    """Import an optional module: `segyio = require("segyio", "Reading SEG-Y")`."""
    library = module.partition(".")[0]
    try:
        return importlib.import_module(module)
    except ModuleNotFoundError as error:
        if (error.name or "").partition(".")[0] != library:
            raise
        raise missing_library(library, purpose) from None
