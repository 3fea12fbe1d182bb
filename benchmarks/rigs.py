"""The demo's sweep on every scope and pump model, on reduced and hand-worked rigs, and by seed."""

from typing import get_args

import numpy as np

from benchmarks.common import is_quick, row
from drivers.isco import Model, rating_of
from tests.drivers.emulated import SCOPES
from tests.rig.demos import OTHER_RIGS, DemoOutcome, Tables, demo_on

DEMO_PRESSURE = 41e6
LOW_PLAN = """
dwell = "10 min"
[[stage]]
confining = "4 to 12 MPa by 4"
pore = "2 MPa"
cycles = 1
"""
"""For pumps that cannot reach the demo's pressure."""


def compare(name: str, found: DemoOutcome, usual: DemoOutcome) -> None:
    share, sds = found.apart(usual)
    flags = "".join(f"; {flag}" for flag in sorted(found.flags))
    what = f"{name} ({found.error:.2%} from truth{flags})"
    row(what, f"{share:.3%}, {sds:.2f} sd", "within 1 sd", sds <= 1)


def models(quick: bool) -> None:
    usual, low = demo_on({}), demo_on({}, LOW_PLAN)
    row("Largest difference in velocity from the demo's own rig:", "")
    for model in SCOPES[:: 4 if quick else 1]:
        compare(model, demo_on({"scope": {"model": model}}), usual)
    for name, tables in OTHER_RIGS.items():
        compare(name, demo_on(tables), usual)
    for size in ("260D", "1000x") if quick else get_args(Model):
        pump = {"model": "isco", "type": size}
        tables: Tables = {"confining_pump": pump, "pore_pump": pump}
        if (rating_of(size).max_pressure or 0.0) > DEMO_PRESSURE:
            compare(f"isco {size}", demo_on(tables), usual)
        else:
            compare(f"isco {size}, to 12 MPa", demo_on(tables, LOW_PLAN), low)


def seeds(count: int) -> None:
    outcomes = [demo_on({"virtual": {"seed": seed}}) for seed in range(count)]
    error = np.max([outcome.error for outcome in outcomes])
    splitting = np.max([outcome.splitting_error for outcome in outcomes])
    flagged = sum(bool(outcome.flags) for outcome in outcomes)
    row(f"demo, worst velocity of {count} seeds", f"{error:.3%}", "within 0.3%", error <= 0.003)
    row("demo, worst splitting", f"{splitting:.5f}", "within 0.002", splitting <= 0.002)
    row("demo, seeds with any flag", str(flagged))


def main() -> None:
    quick = is_quick()
    models(quick)
    seeds(3 if quick else 100)


if __name__ == "__main__":
    main()
