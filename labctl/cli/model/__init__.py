"""Rock physics, from the core to the reservoir: fluids, substitution, cracks and seismic response.

Give each quantity with its unit (18MPa, 63C, 2870kg/m3), and a negative one as --temperature=-5C.
"""

import argparse
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from labctl.cli.model import anisotropy, fluids, rocks, runs, scenarios, seismic, static
from labctl.cli.model.printing import show

EXAMPLE = """
labctl model fluid co2 --pressure 18MPa --temperature 63C
labctl model fit my-run --plot laws.svg
labctl model scenario examples/scenarios/weyburn.toml --out weyburn-4d
"""

_QUICK_COOLPROP = "COOLPROP_DISABLE_SUPERANCILLARIES_ENTIRELY"


def configure(parser: argparse.ArgumentParser) -> None:
    choices = parser.add_subparsers(title="models", metavar="MODEL", required=True)
    for module in (fluids, rocks, anisotropy, runs, static, seismic, scenarios):
        module.configure(choices)


def run(args: argparse.Namespace) -> int:
    from labctl.rockphysics.checks import collected_warnings

    with _quick_coolprop(), collected_warnings() as warnings:
        result = args.compute(args)
    show(result, warnings, as_json=args.json)
    return 0


@contextmanager
def _quick_coolprop() -> Iterator[None]:
    """Have CoolProp, if it is needed, load in a tenth of the time.

    The switch skips saturation tables that it would build for every fluid it knows. CoolProp then
    announces that on standard output, from C++, so that is shut meanwhile.
    """
    if "CoolProp" in sys.modules:
        yield
        return
    sys.stdout.flush()
    was_set, output = _QUICK_COOLPROP in os.environ, os.dup(1)
    os.environ.setdefault(_QUICK_COOLPROP, "1")
    try:
        with Path(os.devnull).open("wb") as nowhere:
            os.dup2(nowhere.fileno(), 1)
        yield
    finally:
        os.dup2(output, 1)
        os.close(output)
        if not was_set:
            del os.environ[_QUICK_COOLPROP]
