"""Campaigns: how often the tensor of a known shale is within 2 sd, and the cost of 200 runs.

`--seeds N` sets the number of shales, and `--only tensor` or `--only speed` runs one half.
"""

import argparse
import os
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from benchmarks.common import row
from labctl import api, assembly
from labctl.bench.standards import climb
from labctl.campaign import load_campaign
from labctl.config import toml
from labctl.config.rig import parse_rig
from labctl.config.sample import Sample
from labctl.store.run import CALIBRATION, SAMPLE, RunDirectory

RIG = """
scope = {{ model = "tek-dpo3000" }}
pulser = {{ model = "keysight-33500b", amplitude = "20 V" }}
switch = {{ model = "keysight-34970a" }}
confining_pump = {{ model = "isco", type = "260D" }}
limits = {{ confining = "5 MPa" }}
heads = {{ frequency = "1 MHz" }}
acquisition = {{ points = 10000 }}
[virtual]
seed = {seed}
[virtual.rock]
preset = "shale"
softening = 0
dry_bulk = "{bulk} GPa"
dry_shear = "{shear} GPa"
epsilon = {epsilon}
gamma = {gamma}
delta = {delta}
"""
DENSITY, DIAMETER = 2440.0, 25.4


def plug(angle: int, length: float, diameter: float, mass: float) -> str:
    return (
        f'name = "{angle}"\norientation = "{angle} deg"\nlength = "{length:.4f} mm"\n'
        f'diameter = "{diameter:.4f} mm"\ndry_mass = "{mass:.4f} g"\n'
    )


def shale_errors(seed: int, folder: Path) -> dict[str, list[float]]:
    """Each quantity's error over its sd, at each pressure. NaN where there is no value."""
    draw = np.random.default_rng(seed)
    bulk, shear = draw.uniform(12, 20), draw.uniform(7, 11)
    epsilon, gamma, delta = (
        draw.uniform(0.1, 0.35),
        draw.uniform(0.1, 0.35),
        draw.uniform(-0.05, 0.2),
    )
    thomsen = {"epsilon": epsilon, "gamma": gamma, "delta": delta}
    c33 = bulk + 4 / 3 * shear
    truth = thomsen | {
        "c11_gpa": c33 * (1 + 2 * epsilon),
        "c33_gpa": c33,
        "c44_gpa": shear,
        "c66_gpa": shear * (1 + 2 * gamma),
        "c13_gpa": np.sqrt(2 * delta * c33 * (c33 - shear) + (c33 - shear) ** 2) - shear,
    }
    config = parse_rig(RIG.format(seed=seed, bulk=bulk, shear=shear, **thomsen))
    calibration = assembly.zero_times(config)
    assert calibration is not None
    for angle in (0, 45, 90):
        length = draw.uniform(30, 45)
        exact = np.array([length, DIAMETER, DENSITY * np.pi / 4 * DIAMETER**2 * length * 1e-6])
        # The rig gets the plug as it is, and the analysis gets it as a person would measure it.
        measured = exact + draw.normal(0, [0.02, 0.02, 0.01])
        files = {SAMPLE: plug(angle, *measured), CALIBRATION: calibration.to_toml()}
        run = RunDirectory.create(folder / f"{seed}-{angle}", files)
        with assembly.open_rig(config, toml.loads(plug(angle, *exact), Sample, SAMPLE)) as rig:
            for step in climb(rig):
                run.write_step(step)
    tensor = load_campaign(folder).tensor or [{}]
    return {
        name: [(r[name] - value) / r[f"{name}_sd"] if r.get(name) else np.nan for r in tensor]
        for name, value in truth.items()
    }


def tensor(seeds: int) -> None:
    errors = []
    for seed in range(seeds):
        with tempfile.TemporaryDirectory() as folder:
            errors.append(shale_errors(seed, Path(folder)))
    for name in errors[0]:
        within = sum(bool(np.all(np.abs(one[name]) <= 2)) for one in errors)
        pooled = np.concatenate([one[name] for one in errors])
        rms, empty = np.sqrt(np.nanmean(pooled**2)), int(np.isnan(pooled).sum())
        what = f"{name} within 2 sd at every pressure (rms {rms:.2f} sd, {empty} empty)"
        row(what, f"{within} of {seeds}", "90%", within >= 0.9 * seeds)


def speed(count: int) -> None:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        first = api.demo(folder / "demo").path
        text = (first / SAMPLE).read_text(encoding="utf-8")
        for number in range(count):
            run = shutil.copytree(first, folder / "runs" / f"plug-{number}", copy_function=os.link)
            (run / SAMPLE).unlink()
            labels = f'well = "W{number % 5}"\ndepth = "{1000 + number} m"\n'
            own = text.replace("Virtual sandstone", f"plug {number}")
            own = own.replace('"19 %"', f'"{15 + number / 25} %"')
            (run / SAMPLE).write_text(labels + own, encoding="utf-8")
        script = (
            "import sys, time; from labctl.cli.main import main; code = main(sys.argv[1:]);"
            "from benchmarks.common import peak_megabytes;"
            "print(time.process_time(), peak_megabytes()); sys.exit(code)"
        )
        command = ["campaign", str(folder / "runs"), "--out", str(folder / "out"), "--at", "20MPa"]
        start = time.perf_counter()
        done = subprocess.run(
            [sys.executable, "-c", script, *command], capture_output=True, check=True
        )
        wall = time.perf_counter() - start
    cpu, megabytes = map(float, done.stdout.split()[-2:])
    what = f"a campaign of {count} analysed runs of 13 steps"
    row(f"{what}: CPU time", f"{cpu:.1f} s", "10 s", cpu < 10)
    row(f"{what}: wall time", f"{wall:.1f} s")
    row(f"{what}: memory", f"{megabytes:.0f} MB", "300 MB", megabytes < 300)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="fewer trials")
    parser.add_argument("--seeds", type=int)
    parser.add_argument("--only", choices=("tensor", "speed"))
    options = parser.parse_args()
    if options.only != "tensor":
        speed(200)
    if options.only != "speed":
        tensor(options.seeds or (10 if options.quick else 100))
