"""Static moduli, pore volume, Skempton's B and permeability, against the truth and the real logs.

Each virtual run has every imperfection of the harder bench at once, in sizes drawn from its seed.
"""

import argparse
import json
import math
import random
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from benchmarks.common import SHARED, row
from labctl import assembly
from labctl.analysis import Results, analyze
from labctl.analysis.static_results import require_statics
from labctl.rehearsal import bench_files, rehearse
from labctl.rehearsal.rehearsal import Rehearsal
from labctl.store.run import CALIBRATION
from labctl.virtual.fluids import pore_fluid

Table = dict[str, Any]
_SCANNED = {"sensor": "scanner"}
_THERMOCOUPLE = _SCANNED | {
    "input": 205, "quantity": "temperature", "probe": "type K", "measures": "temperature",
}  # fmt: skip
_STRAINS = {
    "lvdt": _SCANNED | {
        "input": 201, "quantity": "length", "measures": "axial_strain",
        "calibration": [["-5 V", "-2.5 mm"], ["5 V", "2.5 mm"]],
    },
    "radial_strain": _SCANNED | {
        "input": 202, "excitation": 203, "quantity": "strain", "gauge_factor": 2.1,
    },
}  # fmt: skip
_ROCKS = {"sandstone": 0.19, "marly": 0.29, "vuggy": 0.133, "oil_sand": 0.31}


class Found(NamedTuple):
    """One result beside the truth."""

    what: str
    value: float | None
    sd: float | None
    true: float
    flagged: bool = False

    @property
    def error(self) -> float:
        return math.inf if self.value is None else abs(self.value / self.true - 1)


def harder_bench(draw: random.Random, seed: int, rock: Table) -> Table:
    virtual: Table = {
        "seed": seed,
        "rock": rock,
        "pump_overshoot": round(draw.uniform(0, 0.05), 3),
        "trapped_air": f"{draw.uniform(0.5, 30):.1f} mL",
        "room_swing": f"{draw.uniform(0.5, 3):.1f} K",
        "reply_delay": f"{draw.uniform(0.01, 0.2):.3f} s",
    }
    for line, weep in (("confining", 0.01), ("pore", 0.003)):
        virtual[f"{line}_offset"] = f"{draw.uniform(-0.35, 0.35):.3f} MPa"
        virtual[f"{line}_gain_error"] = f"{draw.uniform(-0.5, 0.5):.3f} %"
        virtual[f"{line}_weep"] = f"{draw.uniform(0, weep):.5f} mL/min"
    return {
        "zero_times": None,
        "virtual": virtual,
        "limits": {"gauge_accuracy": "0.5 %"},
        "control": {
            "confining_rate": "3 MPa/min",
            "pore_rate": "3 MPa/min",
            "watch_period": f"{draw.uniform(5, 20):.1f} s",
        },
        "sensors": {"scanner": {"model": "keysight-34970a-scanner", "timeout": "10 s"}},
        "channels": {"jacket": _THERMOCOUPLE},
    }


@contextmanager
def run(
    plan: str, rig: Table, sample: Table, at_step: Callable[[Rehearsal], object] = id
) -> Iterator[tuple[Rehearsal, Results]]:
    with rehearse(*bench_files("unload = false\n" + plan, rig, sample)) as bench:
        calibration = assembly.zero_times(bench.setup.rig, bench.setup.sample)
        assert calibration is not None
        (bench.run.path / CALIBRATION).write_text(calibration.to_toml(), encoding="utf-8")
        bench.after_step = lambda _: at_step(bench)
        with bench.controller() as controller:
            bench.until_halted(controller)
            if alarms := controller.status.alarms:
                raise RuntimeError(alarms[0].message)
        yield bench, analyze(bench.run.path)


def _rock(seed: int) -> tuple[Table, Table]:
    preset = list(_ROCKS)[seed % len(_ROCKS)]
    fluid = ("water", "brine 50000 ppm", "water")[seed % 3]
    return {"preset": preset}, {"porosity": _ROCKS[preset], "fluid": fluid}


def statics(seed: int) -> Iterator[Found]:
    """The truth is the plug's own strain against its own stress, sampled along the same run."""
    draw, (rock, sample) = random.Random(f"statics {seed}"), _rock(seed)
    rig = harder_bench(draw, seed, rock)
    rig["channels"] |= _STRAINS
    rig["axial_pump"] = {"model": "isco", "pump": "C", "timeout": "10 s"}
    rig["ram"] = {"area": "20 cm2", "rod_area": "5.07 cm2", "max_force": "80 kN"}
    peak = draw.uniform(25, 45)
    plan = f"""dwell = "1 min"
        [[stage]]
        confining = ["2 MPa", "22 MPa"]
        [[stage]]
        axial = ["2 MPa", "{peak:.1f} MPa"]"""
    path: list[tuple[float, ...]] = []

    def follow(bench: Rehearsal) -> None:
        vessel = bench.vessel
        hydraulics = vessel.hydraulics

        def note() -> None:
            loads = hydraulics.confining, hydraulics.mean_pore, hydraulics.axial
            strains = hydraulics.state.deformation.strains(vessel.rock.plug, *loads)
            path.append((loads[0], loads[2], strains.axial, strains.radial, strains.volumetric))

        vessel.observer = note

    with run(plan, rig, sample | {"fluid": "dry"}, follow) as (_, results):
        found = require_statics(results, (10e6, 20e6)).summary()
    confining, axial, along, across, volume = np.array(path).T
    top = float(axial.max())

    def slope(stress: Any, strain: Any, low: float, high: float) -> float:
        inside = (stress > low) & (stress < high)
        return float(np.polyfit(stress[inside], strain[inside], 1)[0])

    shortening, bulging = (slope(axial, each, 0.4 * top, 0.6 * top) for each in (along, across))
    yield Found("static", found["young_gpa"], found["young_gpa_sd"], 1e-9 / shortening)
    yield Found("static", found["poisson"], found["poisson_sd"], -bulging / shortening)
    bulk = found["bulk"][0]
    yield Found(
        "static", bulk["bulk_gpa"], bulk["bulk_gpa_sd"], 1e-9 / slope(confining, volume, 10e6, 20e6)
    )


def pores(seed: int) -> Iterator[Found]:
    """True B is the rise in pore pressure that keeps the fluid's mass, by Biot's equations."""
    draw, (rock, sample) = random.Random(f"pores {seed}"), _rock(seed)
    plan = """dwell = "5 to 20 min"
        [[stage]]
        confining = "12 MPa"
        pore = "5 MPa"
        type = "skempton"
        [[stage]]
        confining = ["20 MPa", "30 MPa"]
        [[stage]]
        pore = "12 MPa" """
    if seed % 5 == 4:
        rock = {"preset": "tight", "permeability": "0.002 mD"}
        sample |= {"porosity": 0.06, "permeability": "0.002 mD"}
    lost: list[float] = []
    true_b: list[float] = []

    def note(bench: Rehearsal) -> None:
        vessel = bench.vessel
        hydraulics, plug = vessel.hydraulics, vessel.rock.plug
        state, outer, inner = hydraulics.state.deformation, hydraulics.confining, hydraulics.pore

        def loss(confining: float, pore: float) -> float:
            crept = replace(state, crept=confining - pore)
            return crept.strains(plug, confining, pore).pore

        lost.append(state.strains(plug, outer, inner).pore * plug.area * plug.length * 1e6)
        fluid = plug.porosity / pore_fluid(plug.fluid, inner, vessel.oven.temperature).bulk * 2e6
        here = loss(outer, inner)
        true_b.append((here - loss(outer - 2e6, inner)) / (here - loss(outer, inner + 2e6) + fluid))

    with run(plan, harder_bench(draw, seed, rock), sample, note) as (_, results):
        first, *later = results.rows
    flagged = "skempton_unresolved" in first["flags"]
    yield Found("Skempton's B", first["skempton_b"], first["skempton_b_sd"], true_b[0], flagged)
    for step, true in zip(later, lost[1:], strict=True):
        change, sd = step["pore_volume_change_ml"], step["pore_volume_change_ml_sd"]
        yield Found("pore volume", change, sd, lost[0] - true, bool(step["pore_volume_flag"]))


def _permeability(seed: int, kind: str, millidarcy: float) -> Found:
    draw = random.Random(f"{kind} {seed}")
    tight = millidarcy < 0.01
    rock = {"preset": "tight" if tight else "sandstone", "permeability": f"{millidarcy} mD"}
    rig = harder_bench(draw, seed, rock)
    if kind == "pressure decay":
        rig["vessel"] = {"downstream_compliance": f"{draw.uniform(0.001, 0.005):.5f} mL/MPa"}
        rig["sensors"]["gauge"] = {"model": "keller", "timeout": "10 s"}
        rig["channels"]["downstream"] = {"sensor": "gauge", "quantity": "pressure"}
    if tight:
        rig["control"]["watch_period"] = "60 s"
    # The sample file's guess only paces the ramps, and is wrong on purpose.
    sample = {"porosity": 0.06 if tight else 0.19, "permeability": f"{millidarcy * 0.7} mD"}
    plan = f"""dwell = "2 to 240 min"
        [[stage]]
        confining = "8 MPa"
        pore = "3 MPa"
        type = "{kind}" """
    with run(plan, rig, sample) as (_, results):
        [step] = results.rows
    flagged = "permeability_unresolved" in step["flags"]
    return Found(kind, step["permeability_md"], step["permeability_md_sd"], millidarcy, flagged)


def flow(seed: int) -> Iterator[Found]:
    yield _permeability(seed, "steady flow", 10.0 ** (2 - seed % 7))


def decay(seed: int) -> Iterator[Found]:
    yield _permeability(seed, "pressure decay", 10.0 ** (2 - seed % 7))


def _berea(name: str, *options: str) -> dict[str, Any]:
    source = SHARED / "data" / name
    columns = ("axial=SigD", "axial_strain=Ex", "radial_strain=Ey", "volumetric_strain=Ev")
    with tempfile.TemporaryDirectory() as folder:
        out, labctl = f"{folder}/run", [sys.executable, "-m", "labctl"]
        importing = [
            *(*labctl, "import", str(source / "index.csv"), "--out", out, "--no-report"),
            *("--sample", str(source / "sample.toml"), "--zero-time", "p=4.8us,s1=6.4us,s2=6.1us"),
            *("--pressure-log", str(source / "frame-log.clf")),
            *(word for column in columns for word in ("--column", column)),
        ]
        subprocess.run(importing, check=True, capture_output=True)
        static = [*labctl, "model", "static", out, "--json", *options]
        return dict(json.loads(subprocess.run(static, check=True, capture_output=True).stdout))


def real_logs() -> None:
    if not (SHARED / "data" / "berea").is_dir():
        row("the Berea logs", "not here")
        return
    broken = _berea("berea-unconfined")
    loading, unloading = _berea("berea", "--between", "40MPa", "60MPa")["bulk"]
    for what, value, true in (
        ("unconfined: peak (MPa)", broken["peak_axial_mpa"], 54.66),
        ("unconfined: Young's modulus (GPa)", broken["young_gpa"], 15.4),
        ("unconfined: Poisson's ratio", broken["poisson"], 0.54),
        ("bulk modulus on loading (GPa)", loading["bulk_gpa"], 8.95),
        ("bulk modulus on unloading (GPa)", unloading["bulk_gpa"], 11.7),
    ):
        row(f"Berea, {what}", f"{value:.4g}", f"{true} ± 3%", abs(value / true - 1) <= 0.03)


TRIALS = {"statics": (statics, 4), "pores": (pores, 10), "flow": (flow, 7), "decay": (decay, 14)}
WITHIN = {"static": 0.03, "Skempton's B": 0.05, "pore volume": 0.05}


def main() -> None:
    parser = argparse.ArgumentParser()
    parser.add_argument("parts", nargs="*", help=f"of logs, {', '.join(TRIALS)}")
    parser.add_argument("--quick", action="store_true", help="fewer trials")
    parser.add_argument("--seeds", type=int, nargs="+", help="these runs, with every result shown")
    args = parser.parse_args()
    for part in args.parts or ["logs", *TRIALS]:
        if part == "logs":
            real_logs()
            continue
        trial, count = TRIALS[part]
        results = []
        for seed in args.seeds or range(2 if args.quick else count):
            for found in trial(seed):
                results.append(found)
                if args.seeds:
                    print(seed, found, f"{found.error:.1%}", flush=True)
        for what in dict.fromkeys(found.what for found in results):
            group = [found for found in results if found.what == what]
            errors = [found.error for found in group if not found.flagged]
            worst, within = max(errors, default=0.0), WITHIN.get(what, 0.1)
            title = f"{what}: worst error of {len(errors)}; {len(group) - len(errors)} unresolved"
            row(title, f"{worst:.1%}", f"{within:.0%}", worst <= within)


if __name__ == "__main__":
    main()
