"""The demo's sweep on another rig, and how far its velocities lie from the truth."""

import csv
import tempfile
import tomllib
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import tomli_w
from numpy.typing import NDArray

from labctl import sweep
from labctl.analysis import analyze
from labctl.sweep.running import drive

Tables = dict[str, dict[str, Any] | None]
COLUMNS = ("vp_m_s", "vs1_m_s", "vs2_m_s")
MANUAL = {"model": "manual"}
OTHER_RIGS: dict[str, Tables] = {
    "vindum": {"confining_pump": {"model": "vindum"}, "pore_pump": {"model": "vindum"}},
    "keysight-33220a, numato-relay": {
        "pulser": {"model": "keysight-33220a", "amplitude": "20 V"},
        "switch": {"model": "numato-relay"},
    },
    "a channel for each wave": {
        "scope": {"model": "tek-mso5", "channels": {"p": 1, "s1": 2, "s2": 3}},
        "switch": None,
    },
    "all by hand": dict.fromkeys(("scope", "switch", "confining_pump", "pore_pump"), MANUAL)
    | {"pulser": MANUAL | {"amplitude": "50 V"}},
}


@dataclass
class DemoOutcome:
    """A row for each step and a column for each wave."""

    velocities: NDArray[np.float64]
    sds: NDArray[np.float64]
    truth: NDArray[np.float64]
    splitting: NDArray[np.float64]
    flags: set[str]

    @property
    def error(self) -> float:
        return float(np.abs(self.velocities / self.truth - 1).max())

    @property
    def splitting_error(self) -> float:
        shear = self.truth[:, 1:]
        return float(np.abs(self.splitting - (1 - shear.min(axis=1) / shear.max(axis=1))).max())

    def apart(self, other: "DemoOutcome") -> tuple[float, float]:
        """The largest difference: as a share, and in units of the smaller stated sd."""
        gap = np.abs(self.velocities - other.velocities)
        sds = np.minimum(self.sds, other.sds)
        return float((gap / other.velocities).max()), float((gap / sds).max())


def write_demo(folder: Path, tables: Tables, plan: str | None = None) -> Path:
    """The files of `labctl init`, with `tables` in place of the rig's own. None removes one."""
    rig = sweep.init(folder) / "rig.toml"
    merged = tomllib.loads(rig.read_text(encoding="utf-8")) | tables
    text = tomli_w.dumps({name: table for name, table in merged.items() if table is not None})
    rig.write_text(text, encoding="utf-8")
    if plan is not None:
        (folder / "plan.toml").write_text(plan, encoding="utf-8")
    return rig


def demo_on(tables: Tables, plan: str | None = None) -> DemoOutcome:
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as scratch:
        return demo_in(write_demo(Path(scratch), tables, plan).parent)


def demo_in(folder: Path) -> DemoOutcome:
    files, run = [folder / f"{n}.toml" for n in ("rig", "sample", "plan")], folder / "run"
    finished = drive(sweep.open_run(sweep.load_setup(*files), run, truth=True))
    if finished.outcome != "completed":
        raise RuntimeError(finished.message)
    results = analyze(run)
    with (run / "truth.csv").open(encoding="utf-8") as file:
        truths = list(csv.DictReader(file))
    names = [name for name in COLUMNS if truths[0][name]]
    return DemoOutcome(
        velocities=np.column_stack([results.column(name) for name in names]),
        sds=np.column_stack([results.column(f"{name}_sd") for name in names]),
        truth=np.array([[float(truth[name]) for name in names] for truth in truths]),
        splitting=results.column("splitting"),
        flags={flag for r in results.rows for flag in (r["flags"] or "").split(";") if flag},
    )
